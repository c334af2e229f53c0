"""Normal terms in a form that generic coordinates can sample.

A smooth residual can stand in for the Hermite curves, so many data tie the two together along a
ridge. That ridge is straight in the increments, but bent in their total and shares, and no linear
map follows it. So the sampler draws w = u + R h in place of the residual's weights u, where h is
the other terms' weights and R h is their least-squares copy. The data then see w alone.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from bayes_ndc.inference.group_design import GroupDesign
from bayes_ndc.mortality.hsm import group_model
from bayes_ndc.mortality.terms.base import split_by_term


def absorbing_model(design: GroupDesign, prior: xr.Dataset) -> pm.Model:
    """The group model in terms of w, with the same posterior."""
    spec = design.spec
    normal = [term for term in spec.terms if term.deviations is not None]
    others = [term for term in spec.terms if term.deviations is None]
    if not normal:
        return group_model(spec)
    is_normal = np.concatenate([[term.deviations is not None] * term.size for term in spec.terms])
    information = design.peak(*design.normal_prior(prior))[0].information[is_normal]
    copying = np.linalg.solve(information[:, is_normal], information[:, ~is_normal])

    def declare(model: pm.Model) -> list[Any]:
        parts = [term.declare(model, spec.cells.years) for term in others]
        copy = copying @ pt.concatenate([term.weights(model, pt) for term in others])
        both = pm.Normal("absorbing", copy, design.vague_prior()[1][is_normal] ** -0.5)
        for term, weights in split_by_term(normal, both - copy):
            for name, variable in term.variables(weights).items():
                pm.Deterministic(name, variable)
            parts.append(None if term.varies_by_year else term.effect(weights, xp=pt))
        return parts

    return group_model(spec, declare)
