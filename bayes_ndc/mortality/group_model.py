"""The groups' model in PyMC."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.terms.base import LinearTerm
from bayes_ndc.mortality.variables import new_model, observe


def baseline(spec: Baseline) -> pm.Model:
    """Build log m(j, x, t) = α(j, x) + national change(x, t) + the terms that vary by year."""
    cells = spec.cells
    with new_model({"group": list(cells.groups), "age": cells.ages, "cell": cells.labels}) as model:
        for term in spec.terms:
            term.declare(model, cells.years)
        parts = [_part_of_alpha(term, model) for term in spec.terms if not term.varies_by_year]
        shape = model.dim_lengths["group"], model.dim_lengths["age"]
        alpha = pm.Deterministic("alpha", pt.add(*parts).reshape(shape), dims=("group", "age"))
        cumhaz = cumulative_hazards(spec, alpha, model)
        observe(cells.deaths, cumhaz, cells.at_risk, spec.likelihood, spec.priors)
    return model


def cumulative_hazards(spec: Baseline, alpha: Any, model: pm.Model) -> Any:
    """Each cell's cumulative hazard, from α(group, age) and the yearly terms in `model`."""
    log_rate = alpha.ravel()[pm.Data("place_rate", spec.rate_points.rate)]
    for term in spec.yearly_terms:
        log_rate += _yearly_log_rates(spec, term, model)
    segments = spec.exposure.tocoo()
    cell, point = pm.Data("piece_cell", segments.row), pm.Data("piece_place", segments.col)
    amounts = pm.Data("effective_exposure", segments.data) * pt.exp(log_rate)[point]
    return pt.zeros(pm.modelcontext(None).dim_lengths["cell"])[cell].inc(amounts)


def _part_of_alpha(term: LinearTerm, model: pm.Model) -> Any:
    basis = pm.Data(f"{term.name}_by_age", np.vstack(list(term.by_age)))
    return basis @ term.weights(model, pt)


def _yearly_log_rates(spec: Baseline, term: LinearTerm, model: pm.Model) -> Any:
    """The term's part of each distinct log rate.

    Weights that share a pattern over the years are summed first, which is quicker.
    """
    rates, rate = np.unique(spec.rate_points.rate, return_inverse=True)
    by_year = term.by_year(spec.cells.years[: spec.rate_points.year.max() + 1])
    patterns, pattern = np.unique(by_year, axis=1, return_inverse=True)
    by_age = pm.Data(f"{term.name}_by_age", np.vstack(list(term.by_age))[rates])
    follows = pm.Data(f"{term.name}_pattern", np.eye(patterns.shape[1])[pattern])
    by_pattern = by_age @ (term.weights(model, pt)[:, None] * follows)
    log_rates = by_pattern @ pm.Data(f"{term.name}_by_year", patterns.T)
    return log_rates.ravel()[
        pm.Data(f"{term.name}_place", rate * len(by_year) + spec.rate_points.year)
    ]
