"""Draws as medians and intervals: in words for a sentence, or as numbers for a table."""

from collections.abc import Iterable
from typing import Any

import pandas as pd
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.language import _
from bayes_ndc.pension.arguments import age_text
from bayes_ndc.results.quantities import Quantities
from bayes_ndc.results.table import Number
from bayes_ndc.summary import intervals, summarise

SIGNED_PERCENT: dict[str, Any] = {"scale": 100, "form": "+z.1f", "unit": "%"}
MONTHS, POINTS = _(" months"), _(" points of subsidy")
YEAR_STEP = 5


def texts(results: Quantities, draws: xr.DataArray, **style: Any) -> list[str]:
    """Medians and intervals at the headline's age and year."""
    first = draws.isel(retirement_age=0, year=0, missing_dims="ignore")
    return intervals(first, results.terms.probability, **style)


def ends_of(results: Quantities, draws: xr.DataArray, **style: Any) -> dict[str, str]:
    poorest, richest = texts(results, draws.isel(group=[0, -1]), **style)
    return {"poorest": poorest, "richest": richest}


def gap_text(results: Quantities, gap: xr.Dataset) -> str:
    if results.terms.has_fair_divisor:
        return texts(results, gap["months"], unit=MONTHS)[0]
    return texts(results, gap["subsidy"], scale=100, unit=POINTS)[0]


def gap_median(results: Quantities, gap: xr.Dataset) -> str:
    return gap_text(results, gap.median().expand_dims("draw"))


def money_form(amounts: xr.DataArray) -> str:
    return "z,.0f" if abs(amounts).mean() >= 100 else "z.2f"


def estimates(
    results: Quantities, draws: xr.DataArray, scale: float = 1, form: str = "z,.1f"
) -> dict[Any, Number]:
    """A column of medians and intervals at the headline's age and year, by the other labels."""
    first = draws.isel(retirement_age=0, year=0, missing_dims="ignore")
    table = summarise(first, probability=results.terms.probability, warn_missing=False)
    return summarised(scale * table, len(table) < first.size, form)


def summarised(table: pd.DataFrame, with_intervals: bool, form: str = "z,.1f") -> dict[Any, Number]:
    """A column from the rows of a summary."""
    rows = table[["median", "lower", "upper"] if with_intervals else ["median"]].itertuples()
    return {label: Number(median, form, *ends) for label, median, *ends in rows}


def with_gap(results: Quantities, draws: xr.DataArray, scale: float = 1) -> dict[Any, Number]:
    (gap,) = estimates(results, pension.gap(draws), scale).values()
    return estimates(results, draws, scale) | {"gap": gap}


def age_labels(ages: Iterable[float]) -> dict[float, str]:
    """The label of each age in a column. Beside 62y11m, a whole age has its unit too."""
    labels = {age: age_text(age) for age in ages}
    if all(age % 1 == 0 for age in labels):
        return labels
    return labels | {age: _("{years}y", years=labels[age]) for age in labels if age % 1 == 0}


def some_years(years: list[int]) -> list[int]:
    return sorted({years[0], years[-1], *(year for year in years if year % YEAR_STEP == 0)})
