"""Simulated survey panels with a known truth, for tests and calibration studies."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.special import ndtri

from bayes_ndc.data.survey.counting import lexis_segments
from bayes_ndc.errors import InputError


def simulate_panel(
    hazard: xr.DataArray,
    *,
    people: int,
    waves: Sequence[float],
    seed: int,
    ages: Mapping[int, float] | None = None,
    shares: Sequence[float] | None = None,
    incomes: Callable[[NDArray], NDArray] | None = None,
    income_growth: float = 0.0,
    income_noise: float = 0.0,
    attrition: float = 0.0,
) -> pd.DataFrame:
    """Simulate a long panel in which deaths are seen only at the next wave.

    Parameters
    ----------
    hazard
        The force of mortality on (group, age, year), poorest group first. It is constant within
        each whole age and calendar year, and the nearest value holds outside the array.
        Without a `year` dimension it is the same in all years.
    people
        How many are interviewed at the first wave.
    waves
        The times of the waves in decimal years. A whole year stands for its middle.
    seed
        The same seed gives the same panel.
    ages
        The relative number of people at each whole age at the first wave. By default, the
        survivors to each age of `hazard` under its average rates.
    shares
        The share of the people in each group. Equal by default.
    incomes
        Maps a person's lasting rank, between 0 and 1, to an income at the first wave. By default
        log-normal, with a median of 10,000 and a log standard deviation of 1.
    income_growth
        The yearly growth of all incomes.
    income_noise
        The standard deviation of a person's log income from wave to wave.
    attrition
        The chance, at each later wave, that a person is lost for good, whether alive or dead.

    Returns
    -------
    pandas.DataFrame
        A row for each person and wave, with `person`, `wave`, `age`, `income`, `died` and
        `true_group` (1 is poorest). The row that reports a death has no age or income.

    Examples
    --------
    >>> hazard = xr.DataArray([[0.04], [0.02]], {"group": [1, 2], "age": [60]})
    >>> panel = simulate_panel(hazard, people=1000, waves=[2011, 2013], seed=1)
    >>> panel.groupby("wave").size().to_dict()
    {2011: 1000, 2013: 1000}
    """
    labels = np.asarray(waves)
    times = labels + (0.5 if np.all(labels % 1 == 0) else 0.0)
    if len(times) < 2 or np.any(np.diff(times) <= 0):
        raise InputError(f"waves must be two or more years in rising order, not {list(waves)}.")
    hazard = _on_whole_grid(hazard, times)
    n_groups = hazard.sizes["group"]
    if shares is not None and len(shares) != n_groups:
        raise InputError(f"shares needs one value for each of the {n_groups} groups.")

    rng = np.random.default_rng(seed)
    rank = rng.random(people)
    cuts = np.cumsum(np.ones(n_groups) if shares is None else shares)
    group = np.searchsorted(cuts / cuts[-1], rank)
    pyramid = _survivors(hazard) if ages is None else pd.Series(ages)
    age = rng.choice(pyramid.index, people, p=pyramid / pyramid.sum()) + rng.random(people)
    lasting_income = (incomes or _log_normal)(rank)

    rows = []
    person, died = np.arange(people), np.zeros(people, dtype=bool)
    for i, time in enumerate(times):
        elapsed = time - times[0]
        change = (1 + income_growth) ** elapsed * rng.lognormal(0, income_noise, len(person))
        wave = {
            "person": person + 1,
            "wave": labels[i],
            "age": np.where(died, np.nan, np.floor(age[person] + elapsed)),
            "income": np.where(died, np.nan, lasting_income[person] * change),
            "died": died.astype(int),
            "true_group": group[person] + 1,
        }
        rows.append(pd.DataFrame(wave))
        if i + 1 < len(times):
            person = person[~died & (rng.random(len(person)) >= attrition)]
            risk = _cumulative_hazard(
                hazard, group[person], age[person] + elapsed, time, times[i + 1]
            )
            died = rng.exponential(size=len(person)) < risk
    return pd.concat(rows).sort_values(["person", "wave"], ignore_index=True)


def _on_whole_grid(hazard: xr.DataArray, times: NDArray) -> xr.DataArray:
    """Extend the hazard to every age in its range and every year of the panel."""
    if "year" not in hazard.dims:
        hazard = hazard.expand_dims(year=[int(times[0])])
    if set(hazard.dims) != {"group", "age", "year"} or not (hazard >= 0).all():
        raise InputError("hazard must hold rates of zero or more on (group, age, year).")
    ages = np.arange(int(hazard.age.min()), int(hazard.age.max()) + 1)
    years = np.arange(int(times[0]), int(times[-1]) + 1)
    hazard = hazard.sortby(["age", "year"]).reindex(age=ages, year=years, method="nearest")
    return hazard.transpose("group", "age", "year")


def _survivors(hazard: xr.DataArray) -> pd.Series:
    rates = hazard.mean(["group", "year"]).to_series()
    return np.exp(rates / 2 - rates.cumsum())


def _log_normal(rank: NDArray) -> NDArray:
    return 10_000 * np.exp(ndtri(rank))


def _cumulative_hazard(
    hazard: xr.DataArray, group: NDArray, age: NDArray, start: float, end: float
) -> NDArray:
    """Return each person's cumulative hazard from time `start` to time `end`."""
    rates, youngest, first_year = hazard.to_numpy(), int(hazard.age[0]), int(hazard.year[0])
    total = np.zeros(len(age))
    for segment in lexis_segments(age, np.full(len(age), start), np.full(len(age), end - start)):
        row = np.clip(segment.age - youngest, 0, rates.shape[1] - 1)
        rate = rates[group[segment.who], row, segment.year - first_year]
        total[segment.who] += segment.length * rate
    return total
