"""Score the projection on years that the fit has not seen."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, Never

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayes_ndc import pension
from bayes_ndc.checks.common import findings, quantile_levels
from bayes_ndc.data import bands
from bayes_ndc.errors import InputError
from bayes_ndc.fits.trend import TrendFit, fit_lee_carter
from bayes_ndc.language import _
from bayes_ndc.mortality.national_cells import National, NationalCells, as_national
from bayes_ndc.mortality.priors import PriorOverrides
from bayes_ndc.pension.arguments import age_text


def backtest(
    national: National,
    cutoff: int | Sequence[int],
    *,
    window: int | None = None,
    horizon: int | None = None,
    retirement_age: float | str = 60,
    rate: float = 0.07,
    probability: float = 0.95,
    reference_year: int | None = None,
    shock_years: Sequence[int] = (),
    residual: bool = False,
    cohort: bool = False,
    likelihood: str = "poisson",
    priors: PriorOverrides | None = None,
    draws: int = 1000,
    tune: int = 150,
    chains: int = 4,
    seed: int | None = None,
    progress: bool = True,
    target_accept: float | None = None,
    max_treedepth: int | None = None,
    cores: int | None = None,
    random_seed: int | np.random.Generator | None = None,
    progressbar: bool | None = None,
    nuts_sampler: str = "nutpie",
    **unknown: Never,
) -> pd.DataFrame:
    """Fit the national model up to `cutoff`, and score its forecast of each later year.

    The intervals are for observed rates, so they include the sampling noise of that year's deaths.

    Parameters
    ----------
    national
        As from `read_national`, with years on both sides of the cut-off.
    cutoff
        The last year that the fit sees, or a list of such years, each with a fit of its own.
    window, horizon
        How many years to fit up to each cut-off, and to score after it. All of them by default.
    retirement_age, rate
        The age and the discount rate of the counting months, which are on period tables.
    probability
        The probability inside the intervals.
    shock_years
        Years that are neither fitted nor scored, such as those of a pandemic.
    reference_year, residual, cohort, likelihood, priors, draws, tune, chains, seed, progress
        As in `fit_lee_carter`.
    target_accept, max_treedepth, cores, random_seed, progressbar, nuts_sampler
        As in `fit_lee_carter`.
    **unknown
        Any other keyword raises an `InputError` that lists the known ones.

    Returns
    -------
    pandas.DataFrame
        Indexed by `horizon` in years, and first by `cutoff` if that is a list. The columns are:

        - `year`: the year that is scored.
        - `rate_bias`, `rate_error`: the mean over ages of observed / forecast - 1, and of its
          absolute value.
        - `rate_coverage`: the share of ages whose deaths lie inside their interval.
        - `crps`: the mean continuous ranked probability score of log rates. Lower is better.
        - `log_score`: the mean log predictive density of the deaths. Higher is better.
        - `months_observed`, `months_forecast`, `months_lower`, `months_upper`: fair counting
          months.

        `attrs` holds the `verdict`, the `scores` over all rows, and the fits' warnings as `notes`.
    """
    national, levels = as_national(national), quantile_levels(probability)
    if np.ndim(retirement_age) or np.ndim(rate):
        raise InputError("A backtest values one retirement age at one rate. Give one of each.")
    age = pension.retirement_ages(retirement_age).item()
    cells = NationalCells(national, shock_years=shock_years)
    cutoffs = list(cutoff) if np.ndim(cutoff) and len(cutoff) else [cutoff]  # type: ignore[arg-type]
    splits = {year: _split(cells, year, window, horizon) for year in cutoffs}

    tables, notes = {}, []
    for year, (earlier, later) in splits.items():
        fit = fit_lee_carter(
            national.sel(year=earlier),
            reference_year=reference_year,
            residual=residual,
            cohort=cohort,
            likelihood=likelihood,
            priors=priors,
            draws=draws,
            tune=tune,
            chains=chains,
            seed=seed,
            progress=progress,
            target_accept=target_accept,
            max_treedepth=max_treedepth,
            cores=cores,
            random_seed=random_seed,
            progressbar=progressbar,
            nuts_sampler=nuts_sampler,
            **unknown,
        )
        rng = np.random.default_rng(fit.config.seed)
        rows = [_score(fit, cells, period, age, rate, levels, rng) for period in later]
        tables[year] = pd.DataFrame(rows, pd.Index(later - fit.cells.years[-1], name="horizon"))
        notes += [sentence for sentence in fit.warnings if sentence not in notes]
    table = pd.concat(tables, names=["cutoff"]) if np.ndim(cutoff) else tables[cutoff]

    averaged = ["rate_error", "rate_coverage", "crps", "log_score"]
    means = np.average(table[averaged], axis=0, weights=table.pop("cells"))
    inside = table.months_observed.between(table.months_lower, table.months_upper)
    scores = dict(zip(averaged, means.tolist(), strict=True))
    scores["months_coverage"] = float(inside.mean())
    verdict = _(
        "Fitted to {fitted}, the forecast misses the death rates of {first}-{last} by "
        "{rate_error:.1%} on average, and its {percent:g}% intervals hold {rate_coverage:.0%} of "
        "them. They hold the counting months at {age} and {rate:g}% in {inside} of {years} years. "
        "The CRPS of log rates is {crps:.4f}, and the log score {log_score:.2f} a cell.",
        fitted=", ".join(f"{earlier[0]}-{year}" for year, (earlier, _later) in splits.items()),
        first=table.year.min(),
        last=table.year.max(),
        percent=100 * probability,
        age=age_text(age),
        rate=100 * rate,
        inside=inside.sum(),
        years=len(table),
        **scores,
    )
    return findings(
        table, verdict, simulated=fit.simulated, probability=probability, notes=notes, scores=scores
    )


def crps(draws: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score of draws along the first axis."""
    count = len(draws)
    spread = (2 * np.arange(count) + 1 - count) @ np.sort(draws, axis=0) / (count * (count - 1))
    return np.abs(draws - observed).mean(axis=0) - spread


def _split(
    cells: NationalCells, cutoff: Any, window: int | None, horizon: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """The first year of each period to fit, and of each period to score."""
    for name, length in ("window", window), ("horizon", horizon):
        if length is not None and not (isinstance(length, Integral) and length > 0):
            raise InputError(f"{name} is {length!r}. Give a whole number of years, 1 or more.")
    first, last = bands.first_and_last(cells.data, "year")
    if isinstance(cutoff, Integral):
        earlier = first[(last <= cutoff) & (first > cutoff - (window or np.inf))]
        later = first[(first > cutoff) & (last <= cutoff + (horizon or np.inf))]
        if len(earlier) >= 3 and len(later):
            return earlier, later
    raise InputError(
        f"cutoff is {cutoff!r}, and {cells.source} covers {first[0]}-{last[-1]}. "
        "Give a year that leaves at least 3 years to fit and 1 to score."
    )


def _score(
    fit: TrendFit,
    cells: NationalCells,
    year: int,
    age: float,
    rate: float,
    levels: list[float],
    rng: np.random.Generator,
) -> dict[str, float]:
    """How well `fit` forecasts the cells of the period that starts in `year`."""
    held_out = cells.table[cells.table.year == year]
    deaths = held_out.deaths.to_numpy()
    years = np.arange(year, held_out.year_end.iloc[0])
    hazard = fit.hazard(years).transpose("chain", "draw", "age", "year")
    draws = hazard.values.reshape(-1, *hazard.shape[2:])
    spread = cells.spread[held_out.index].toarray().reshape(len(deaths), len(cells.ages), -1)
    spread = spread[..., np.isin(cells.years, years)]
    expected = np.tensordot(draws[:, : len(cells.ages)], spread, ([1, 2], [1, 2]))

    dispersion = np.reshape(np.asarray(fit.idata.posterior.get("dispersion", 0.0)), (-1, 1))
    replicated = fit.likelihood.simulate(rng, expected, 0, dispersion)
    lower, upper = np.quantile(replicated, levels[1:], axis=0)
    density = fit.likelihood.log_density(deaths, expected, 0, dispersion)

    # Each table is the median forecast, scaled in each cell to its deaths. Ages without data
    # cannot be scored, and keep the forecast.
    forecast = np.median(draws, axis=0)
    ratios = np.vstack([deaths, replicated]) / np.tensordot(spread, forecast[: len(cells.ages)])
    cell, age_index = np.nonzero(spread.any(axis=2))
    tables = np.tile(forecast.mean(axis=1), (len(ratios), 1))
    tables[:, age_index] *= ratios[:, cell]
    labelled = xr.DataArray(tables, {"age": hazard.age.values}, ("table", "age"))
    months = pension.counting_months(labelled, age, rate).values
    names = "months_forecast", "months_lower", "months_upper"
    return {
        "year": int(year),
        "cells": len(deaths),
        "rate_bias": (ratios[0] - 1).mean(),
        "rate_error": np.abs(ratios[0] - 1).mean(),
        "rate_coverage": np.mean((lower <= deaths) & (deaths <= upper)),
        "crps": crps(np.log(replicated + 0.5), np.log(deaths + 0.5)).mean(),  # no log of zero
        "log_score": (special.logsumexp(density, axis=0) - np.log(len(density))).mean(),
        "months_observed": months[0],
        **dict(zip(names, np.quantile(months[1:], levels), strict=True)),
    }
