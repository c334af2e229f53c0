"""Carry the national posterior's uncertainty into the group draws.

The baselines are sampled with the trend at its posterior mean. Each draw is then paired with one
national draw. The terms' weights move as they would had that draw's trend been used. Only the
increments stay, so that the order holds. The trend itself never moves.
"""

from typing import TypeVar

import numpy as np
import xarray as xr

from bayes_ndc.inference.group_design import GroupDesign
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.surface import Surface
from bayes_ndc.mortality.terms.base import split_by_term

Draws = TypeVar("Draws", xr.Dataset, xr.DataArray)


def paired_draws(posterior: Draws, chains: int, draws: int) -> Draws:
    """`posterior` thinned or repeated to (chains, draws), in its own order."""
    have = posterior.sizes["chain"], posterior.sizes["draw"]
    if have == (chains, draws):
        return posterior
    total, wanted = have[0] * have[1], chains * draws
    positions = np.arange(wanted) * max(total, wanted) // wanted % total
    indices = np.unravel_index(positions.reshape(chains, draws), have)
    chain, draw = (xr.DataArray(index, dims=("chain", "draw")) for index in indices)
    picked = posterior.drop_vars(["chain", "draw"]).isel(chain=chain, draw=draw)
    return picked.assign_coords(chain=np.arange(chains), draw=np.arange(draws))


def paired_trends(spec: Baseline, draws: xr.Dataset, surface: Surface) -> np.ndarray:
    """The national change in log rates that goes with each draw: (chain, draw, age, year)."""
    trends = surface.change(spec.cells.ages, xr.DataArray(spec.cells.years, dims="year"))
    trends = paired_draws(trends, *draws.alpha.shape[:2])
    return trends.transpose("chain", "draw", "age", "year").values


def propagate_trend(
    spec: Baseline, given: xr.Dataset, prior: xr.Dataset, surface: Surface
) -> xr.Dataset:
    """The draws `given`, each moved to suit one draw of the national trend."""
    design = GroupDesign(spec)
    gain = _gain(design, *spec.posterior_mean(given), design.normal_prior(prior)[1])
    shift = np.tensordot(
        paired_trends(spec, given, surface) - spec.trend, gain, axes=([2, 3], [1, 2])
    )

    moved = given.copy()
    for term, part in split_by_term(spec.terms, shift):
        for name, values in term.shifted(given, part).items():
            moved[name] = given[name].copy(data=values)
        moved = moved.assign(term.derived(moved))
    return moved.assign(alpha=given.alpha.copy(data=spec.alpha(moved)))


def _gain(
    design: GroupDesign, log_rates: np.ndarray, dispersion: float, precision: np.ndarray
) -> np.ndarray:
    """(parameter, age, year): the linear response to the trend, under priors of `precision`."""
    spec, cells, moves = design.spec, design.spec.cells, ~design.is_increment
    slopes, _, information = design.linearised(log_rates, dispersion)
    slopes = slopes[:, moves]
    weighted = information[:, None] * slopes
    curvature = slopes.T @ weighted + np.diag(precision[moves])

    # The trend at one age and year moves a cell by that segment's share of its cumulative hazard.
    hazard = np.exp(log_rates)[spec.rate_points.of_segment]
    shares = (
        cells.effective_time(spec.trend)
        * hazard
        / spec.cumulative_hazard(log_rates)[cells.segments.cell]
    )
    by_age_and_year = cells.by_cell(shares, cells.trend_index, spec.trend.size).T @ weighted
    gain = np.zeros((len(moves), *spec.trend.shape))
    gain[moves] = -np.linalg.solve(curvature, by_age_and_year.T).reshape(-1, *spec.trend.shape)
    return gain
