"""The values behind the report's controls: grids of rates, ages and years, from all draws."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.errors import InputError
from bayes_ndc.language import _, tr, translate
from bayes_ndc.pension.arguments import age_text, retirement_ages
from bayes_ndc.results.valuation import Results
from bayes_ndc.summary import summarise

# Work is counted in annuities, and not timed, so that every machine makes the same grid.
_BUDGET = 30_000_000
_OTHER_BASIS = 5_000_000  # for each besides the study's own
_TABLE_COST = 50  # the work of making and traversing one life table, in annuities
_REFUND_COST = 10  # the work of finding one fair divisor with inheritance, in annuities
_CREDITED = (0.0, 0.015, 0.03)
_YEAR_STEP = 5
_SPARE = {"rate": 2, "age": 1, "year": 1}  # rates are thinned sooner than ages or years
_YOUNGER, _OLDER = 10, 7  # years of age offered beyond the study's own
_VARYING = {
    "pooled": _("The divisor is the fair one for all groups together."),
    "national": _("The divisor is the fair one on the nation's own life table."),
}
_FROM_A_TABLE = _("The divisor is that of the table given, for this age and year.")

Grid = dict[str, list]


class Offer(NamedTuple):
    ages: list[int]  # those near the study's own that can be valued
    annuities: int  # for each point of a grid: groups times draws


def explorer_values(results: Results) -> dict[str, Any]:
    """Everything that the page's script shows, as it is to be printed.

    The first of `grids` is without inheritance, and one for each `credited` rate follows.
    """
    terms = results.terms
    credited = sorted({*_CREDITED, terms.credited_rate})
    bases: list[dict[str, Any]] = [
        {"inheritance": False},
        *({"inheritance": True, "credited_rate": r} for r in credited),
    ]
    start = {"year": results.years[0], "age": _own_ages(results)[0], "rate": terms.rate}
    start |= {"inheritance": terms.inheritance, "credited": credited.index(terms.credited_rate)}
    offer = on_offer(results)
    grids = (choose_grid(results, offer, **basis) for basis in bases)
    return {
        "grids": [
            _values(results, grid, **basis) for grid, basis in zip(grids, bases, strict=True)
        ],
        "credited": [f"{100 * rate:g}%" for rate in credited],
        "start": start,
        "intervals": results.has_intervals,
        "words": {  # the script fills these in
            "interval": tr("({low} to {high})", low="{low}", high="{high}"),
            "divisor": tr("China's official divisor is {months}.", months="{months}")
            if terms.divisor == "official"
            else tr("The divisor is {months}.", months="{months}"),
            "pooled": translate(_VARYING.get(str(terms.divisor), _FROM_A_TABLE)),
            "unfair": tr("No divisor is fair while the balance earns the discount rate or more."),
            "none": tr("none"),
        },
    }


def on_offer(results: Results) -> Offer:
    ages, hazard = _own_ages(results), results.source(results.years[0]).hazard()
    first, last = hazard.age.values[[0, -1]]
    nearby = range(math.floor(min(ages)) - _YOUNGER, math.ceil(max(ages)) + _OLDER + 1)
    covered = [age for age in nearby if first <= age < last and _has_divisor(results, age)]
    return Offer(covered, hazard.isel(age=0).size)


def choose_grid(results: Results, offer: Offer, **changes: Any) -> Grid:
    """The study's own values, and as many others as the budget allows.

    On another basis than the study's, that budget is small, and only the first year is offered.
    """
    terms, ages = results.terms.model_copy(update=changes), _own_ages(results)
    changed, effort = (
        terms.model_dump() != results.terms.model_dump(),
        _REFUND_COST if terms.inheritance else 1,
    )
    budget = _OTHER_BASIS if changed else _BUDGET
    years = results.years[:1] if changed else results.projected_years
    own: Grid = {"rate": [terms.rate], "age": ages, "year": [years[0], years[-1]]}
    others: Grid = {
        "rate": sorted(terms.rates),
        "age": offer.ages,
        "year": [year for year in years if year % _YEAR_STEP == 0],
    }

    def cost(others: Grid) -> int:
        rates, ages, years = (len({*own[axis], *others[axis]}) for axis in own)
        tables = ages if terms.table == "cohort" else 1
        return offer.annuities * years * (tables * _TABLE_COST + effort * ages * rates)

    def halved(axis: str) -> Grid:
        return others | {axis: others[axis][::2] if len(others[axis]) > 1 else []}

    while (now := cost(others)) > budget and any(others.values()):
        # Halve the axis that saves the most work, preferring long ones and rates.
        gains = {a: _SPARE[a] * len(others[a]) * (1 + now - cost(halved(a))) for a in others}
        others = halved(max(gains, key=gains.__getitem__))
    return {axis: sorted({*own[axis], *others[axis]}) for axis in own}


def _values(results: Results, grid: Grid, **changes: Any) -> dict[str, Any]:
    """`months` and `subsidy` (in percent) are nested as [year][age][rate][row][statistic].

    The rows are the groups and then the gap. `divisor` is [age], or None if it varies.
    """
    terms = results.terms
    by_year = [results.at(grid["age"], grid["rate"], year, **changes) for year in grid["year"]]
    return {
        "values": grid,
        "labels": {
            "rate": [f"{100 * rate:g}%" for rate in grid["rate"]],
            "age": [translate(age_text(age)) for age in grid["age"]],
            "year": [str(year) if results.year else tr("unknown") for year in grid["year"]],
        },
        "divisor": None if terms.divisor_varies else _divisors(results, grid["age"]),
        "months": [_rows(values.months, terms.probability, 1) for values in by_year],
        "subsidy": [_rows(values.subsidy, terms.probability, 100) for values in by_year],
    }


def _own_ages(results: Results) -> list[float]:
    return retirement_ages(results.terms.retirement_age).values.tolist()


def _has_divisor(results: Results, age: int) -> bool:
    try:
        if results.terms.divisor_is_fair:
            return age >= results.youngest_age
        years = results.years if results.terms.divisor_varies else results.years[:1]
        return all(results.divisor_in(year, age) for year in years)
    except InputError:  # the table of divisors does not reach it
        return False


def _divisors(results: Results, ages: list) -> list[str]:
    divisor = results.divisor_in(results.years[0], ages)
    return [f"{round(months, 1):g}" for months in divisor.values.tolist()]


def _rows(draws: xr.DataArray, probability: float, scale: float) -> list:
    draws = draws.transpose("retirement_age", "rate", ...)
    options: dict[str, Any] = {"probability": probability, "warn_missing": False}
    tables = (summarise(part, **options) for part in (draws, pension.gap(draws)))
    shape = (*draws.shape[:2], -1, 3)
    parts = [table[["median", "lower", "upper"]].to_numpy().reshape(shape) for table in tables]
    rounded = np.round(scale * np.concatenate(parts, axis=2), 1)
    return np.ma.masked_invalid(rounded).tolist()  # None, which JSON can hold
