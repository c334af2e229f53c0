"""Normal terms in a form that generic coordinates can sample.

A smooth residual can stand in for the Hermite curves, so many data tie the two together along a
ridge. That ridge is straight in the increments, but bent in their total and shares, and no linear
map follows it. So the sampler draws w = u + R h in place of the residual's weights u, where h is
the other terms' weights and R h is their least-squares copy. The data then see w alone.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.terms.base import LinearTerm
from bayes_ndc.mortality.terms.normal import StackedTerms


@dataclass(frozen=True)
class AbsorbingTerms(StackedTerms):
    others: tuple[LinearTerm, ...]
    copying: np.ndarray  # R

    def declare(self, model: Any, years: np.ndarray) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        others = pt.concatenate([term.weights(model, pt) for term in self.others])
        copy = pm.Data("copying", self.copying) @ others
        model.add_coord(*self.labels)
        both = pm.Normal("absorbing", copy, pm.Data("scales", self.deviations), dims=self.labels[0])
        pm.Deterministic(self.variable, both - copy, dims=self.labels[0])


def absorbing(spec: Baseline, prior: xr.Dataset) -> Baseline:
    """Rewrite `spec` in terms of w. Its Normal terms must be stacked; its posterior is kept."""
    *others, stacked = spec.terms
    assert isinstance(stacked, StackedTerms)
    if not stacked.size:
        return spec
    information, first = spec.peak(*spec.normal_prior(prior))[0].information, -stacked.size
    copying = np.linalg.solve(information[first:, first:], information[first:, :first])
    last = AbsorbingTerms(stacked.terms, stacked.shape, tuple(others), copying)
    return replace(spec, terms=(*others, last))
