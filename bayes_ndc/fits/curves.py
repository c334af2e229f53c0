"""From the fitted curves to life tables: the rules that no likelihood sees."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.inference.pairing import paired_draws
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.level import national_shift
from bayes_ndc.mortality.streams import Stream
from bayes_ndc.mortality.surface import Surface
from bayes_ndc.mortality.tail import convergence_ages, end_misfit, remaining, with_national_tail
from bayes_ndc.summary import SAMPLE_DIMS

_BAND = 5


def with_assumptions(
    posterior: xr.Dataset, fitted: xr.Dataset, spec: Baseline, tail: str, seed: int
) -> xr.Dataset:
    """Add draws of where the tails start and meet, and of how long drifts last.

    `fitted` is the fit's own curves, where `posterior` may be others.
    """
    rng, shape = Stream.CURVES.generator(seed), posterior.alpha.shape[:2]
    if tail == "spline":
        posterior = posterior.drop_vars(["convergence_age", "end_misfit"], errors="ignore")
    elif "convergence_age" not in posterior:
        ages = convergence_ages(spec.priors["convergence_age"], spec.cells.last_age, shape, rng)
        moments = end_misfit(spec, *mean_curves(fitted, spec))
        misfit = rng.multivariate_normal(*moments, shape, method="cholesky")
        posterior = posterior.assign(
            convergence_age=(SAMPLE_DIMS, ages), end_misfit=((*SAMPLE_DIMS, "misfit"), misfit)
        ).assign_coords(misfit=["level", "log gradient"])
    if spec.departures and "damping" not in posterior:
        prior = spec.priors["damping"]
        posterior = posterior.assign(
            damping=(SAMPLE_DIMS, rng.beta(prior["alpha"], prior["beta"], shape))
        )
    return posterior


def mean_curves(fitted: xr.Dataset, spec: Baseline) -> tuple[np.ndarray, np.ndarray, float]:
    """At the posterior mean: α(group, age), each cell's load, and the dispersion."""
    present = [name for name in ("alpha", "departure", "dispersion") if name in fitted]
    mean = fitted[present].mean(SAMPLE_DIMS)
    departure = mean.departure.values[None] if spec.departures else None
    (load,) = spec.curve_load(mean.alpha.values[None], departure)
    return mean.alpha.values, load, float(mean.get("dispersion", 0.0))


def observed_curves(fitted: xr.Dataset, spec: Baseline, seed: int) -> xr.Dataset:
    """`fitted`, moved to the observed rates in each group's bands of age, with their noise.

    No form is then imposed where there are data, and nor is the order.
    """
    cells = spec.cells
    expected = spec.likelihood.moments(mean_curves(fitted, spec)[1], cells.at_risk, 0.05)[0]
    start = cells.table.age.to_numpy()
    first_ages = pd.Series(start).groupby(start // _BAND).min().to_numpy()
    sums = np.ones((2, len(cells.groups), len(first_ages)))  # one death, so that none is no trouble
    places = cells.group_index, np.searchsorted(first_ages, start, side="right") - 1
    for total, by_cell in zip(sums, (cells.deaths, expected), strict=True):
        np.add.at(total, places, by_cell)

    rng = Stream.CURVES.generator(seed, 1)
    size = (*fitted.alpha.shape[:2], *sums.shape[1:])
    misfit = rng.normal(np.log(sums[0] / sums[1]), sums[0] ** -0.5, size)
    by_age = misfit[..., np.searchsorted(first_ages, cells.ages, side="right") - 1]
    covered = (cells.ages >= first_ages[0]) & (cells.ages <= cells.pieces.age.max())
    moved = fitted.assign(alpha=fitted.alpha + by_age * covered)
    return moved.assign(end_misfit=0 * fitted.end_misfit) if "end_misfit" in fitted else moved


def completed(
    posterior: xr.Dataset, last_age: int, surface: Surface, shares: xr.DataArray | None
) -> xr.Dataset:
    """`posterior`, whose `alpha` is the fitted curves, with the tail and the level in it.

    The tail is the nation's if there is a `convergence_age`, and the level if there are `shares`.
    """
    alpha, ages = posterior.alpha.values, posterior.age.values
    paired = paired_draws(surface.level(ages), *alpha.shape[:2])
    national = paired.transpose(*SAMPLE_DIMS, "age").values
    if "convergence_age" in posterior:
        ends, misfit = posterior.convergence_age.values, posterior.end_misfit.values
        alpha = with_national_tail(alpha, national, ages, last_age, ends, misfit)
    if shares is not None:
        shift = national_shift(alpha, national, shares.values)
        posterior = posterior.assign(level_shift=((*SAMPLE_DIMS, "age"), shift))
        alpha = alpha + shift[..., None, :]
    return posterior.assign(alpha=posterior.alpha.copy(data=alpha))


def departure(
    idata: xr.DataTree,
    spec: Baseline,
    ages: np.ndarray,
    years: xr.DataArray,
    shares: xr.DataArray | None,
    seed: int,
) -> xr.DataArray:
    """h(age) δ(group, year) for every draw. A mix in `shares` keeps to the nation's trend."""
    assert spec.departures is not None
    posterior, distinct, design = idata.posterior.to_dataset(), np.unique(years), spec.design
    wander = idata.constant_data["wander_scale"].item()
    paths = spec.departures.paths(posterior, distinct, wander, seed)
    if shares is not None:
        paths -= (shares.values @ paths)[..., None, :]
    by_year = xr.DataArray(paths, {"year": distinct}, (*SAMPLE_DIMS, "group", "year"))

    fading = design.fading[ages - design.x0]
    if "convergence_age" in posterior:
        last = spec.cells.last_age
        left = remaining(ages, last, posterior.convergence_age.values)
        fading = np.where(ages > last, design.fading[last - design.x0] * left, fading)
    by_age = xr.DataArray(fading, {"age": ages}, (*SAMPLE_DIMS, "age")[-fading.ndim :])
    return by_year.sel(year=years) * by_age
