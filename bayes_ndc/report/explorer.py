"""The values behind the report's controls: one grid of terms, from all draws."""

import math
from collections.abc import Mapping
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.errors import InputError
from bayes_ndc.language import _, tr, translate
from bayes_ndc.parallel import Jobs, run_jobs
from bayes_ndc.pension.arguments import age_text, retirement_ages
from bayes_ndc.results.basis import percent
from bayes_ndc.results.quantities import Quantities
from bayes_ndc.summary import summarise

# Work is counted in inherited accounts, and not timed, so that every machine makes the same grid.
_BUDGET = 10_500_000
_TABLE_COST = 4  # of making and traversing one life table
_CREDITED = (0.0, 0.015, 0.03)
_YEAR_STEP = 10
_SCALES = {"months": 1, "subsidy": 100}  # the subsidy is shown in percent
_YOUNGER, _OLDER = 10, 4  # years of age offered beyond the study's own
# The order in which the controls lose half of their values, round and round, while over budget.
_THINNING = ("rate", "credited", "credited", "rate", "year", "age")
_VARYING = {
    "pooled": _("The divisor is the fair one for all groups together."),
    "national": _("The divisor is the fair one on the nation's own life table."),
}

Grid = dict[str, list]


def explorer_jobs(results: Quantities) -> Jobs:
    """A job for each year of the grid, which any core may run."""
    grid = choose_grid(results)
    return {str(year): partial(_values, results, grid, year) for year in grid["year"]}


def explorer_values(results: Quantities, done: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Everything that the page's script shows, as it is to be printed.

    Every combination of the controls has its values, so that none has to move another. `bases` is
    nested as [basis][quantity][year][age][rate][row][statistic]. `done` has what `explorer_jobs`
    gave, if those were run beside other work.
    """
    grid, done = choose_grid(results), done or run_jobs(explorer_jobs(results))
    by_basis = zip(*(done[str(year)] for year in grid["year"]), strict=True)
    start = {axis: grid[axis].index(values[0]) for axis, values in _of_the_study(results).items()}
    return {
        "labels": {
            "rate": list(map(percent, grid["rate"])),
            "age": [translate(age_text(age)) for age in grid["age"]],
            "year": [str(year) if results.year else tr("unknown") for year in grid["year"]],
            "credited": list(map(percent, grid["credited"])),
        },
        "bases": [{name: [year[name] for year in years] for name in _SCALES} for years in by_basis],
        "divisors": [_divisors(results, year, grid["age"]) for year in grid["year"]],
        "start": start | {"inheritance": results.terms.inheritance},
        "intervals": results.has_intervals,
        "words": {
            "interval": tr("({low} to {high})", low="{low}", high="{high}"),  # the script fills it
            "unfair": tr("No divisor is fair while the balance earns the discount rate or more."),
            "none": tr("none"),
        },
    }


def choose_grid(results: Quantities) -> Grid:
    """The study's own values, and as many others as the budget allows."""
    terms, kept = results.terms, _of_the_study(results)
    hazard = results.source(results.years[0]).hazard()
    first, last = hazard.age.values[[0, -1]]
    youngest, oldest = math.floor(min(kept["age"])), math.ceil(max(kept["age"]))
    nearby = range(youngest - _YOUNGER, oldest + _OLDER + 1)
    others: Grid = {
        "rate": sorted(terms.rates),
        "age": [age for age in nearby if first <= age < last and _has_divisor(results, age)],
        "year": [year for year in results.projected_years if year % _YEAR_STEP == 0],
        "credited": list(_CREDITED),
    }
    thinned = cycle(_THINNING)
    while True:
        grid = {axis: sorted({*kept[axis], *others[axis]}) for axis in kept}
        rates, ages, years, credited = map(len, grid.values())
        tables = ages if terms.table == "cohort" else 1
        work = hazard.isel(age=0).size * years * credited * (tables * _TABLE_COST + ages * rates)
        if work <= _BUDGET or not any(others.values()):
            return grid
        axis = next(thinned)
        others[axis] = others[axis][::2] if len(others[axis]) > 2 else []


def _of_the_study(results: Quantities) -> Grid:
    """The study's own values, with the headline's first."""
    terms, years = results.terms, results.projected_years
    return {
        "rate": [terms.rate],
        "age": retirement_ages(terms.retirement_age).values.tolist(),
        "year": [years[0], years[-1]],
        "credited": [terms.credited_rate],
    }


def _values(results: Quantities, grid: Grid, year: int) -> list[dict[str, list]]:
    """The year's values on each basis: without inheritance, and then at each credited rate.

    The rows are the groups and then the gap.
    """
    bases: list[dict[str, Any]] = [{"inheritance": False}]
    if not results.terms.payout.further:  # which cannot go with inheritance
        bases += [{"inheritance": True, "credited_rate": rate} for rate in grid["credited"]]
    probability = results.terms.probability
    return [
        {name: _rows(draws[name], probability, scale) for name, scale in _SCALES.items()}
        for draws in (results.at(grid["age"], grid["rate"], year, **basis) for basis in bases)
    ]


def _has_divisor(results: Quantities, age: int) -> bool:
    try:
        if results.terms.divisor_is_fair:
            return age >= results.youngest_age
        years = results.years if results.terms.divisor_varies else results.years[:1]
        return all(results.divisor_in(year, age) for year in years)
    except InputError:  # the table of divisors does not reach it
        return False


def _divisors(results: Quantities, year: int, ages: list) -> list[str]:
    """A sentence on the divisor at each age."""
    kind = results.terms.divisor
    if results.terms.divisor_is_fair:
        return [translate(_VARYING[str(kind)])] * len(ages)
    return [
        tr("China's official divisor is {months:g}.", months=months)
        if kind == "official"
        else tr("The divisor is {months:g}.", months=months)
        for months in results.divisor_in(year, ages).values.round(1)
    ]


def _rows(draws: xr.DataArray, probability: float, scale: float) -> list:
    draws = draws.transpose("retirement_age", "rate", ...)
    options: dict[str, Any] = {"probability": probability, "warn_missing": False}
    tables = (summarise(part, **options) for part in (draws, pension.gap(draws)))
    shape = (*draws.shape[:2], -1, 3)
    parts = [table[["median", "lower", "upper"]].to_numpy().reshape(shape) for table in tables]
    rounded = np.round(scale * np.concatenate(parts, axis=2), 1)
    return np.ma.masked_invalid(rounded).tolist()  # None, which JSON can hold
