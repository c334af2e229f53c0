"""Building blocks for the small tables of text in `overview` and `rule_overview`."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd
import xarray as xr

from bayes_ndc.language import _
from bayes_ndc.pension.arguments import age_text
from bayes_ndc.results.findings import texts
from bayes_ndc.results.quantities import Quantities

# Each table with its name and its title.
Tables = Iterator[tuple[str, str, pd.DataFrame]]

YEAR_STEP = 5


def column(results: Quantities, draws: xr.DataArray, **style: Any) -> pd.Series:
    first = draws.isel(retirement_age=0, year=0, missing_dims="ignore")
    return pd.Series(texts(results, first, **style), first.get_index(first.dims[-1]))


def side_by_side(columns: Mapping[Any, pd.Series], index: str = "group") -> pd.DataFrame:
    return pd.concat(columns, axis=1, sort=False).fillna("").rename_axis(index)


def estimates(table: pd.DataFrame) -> pd.Series:
    """Each row's median and interval, as text."""
    rows = table[["median", "lower", "upper"]].to_dict("records")
    texts = [_("{median:z.1f} ({lower:z.1f} to {upper:z.1f})", **row) for row in rows]
    return pd.Series(texts, table.index, object)


def age_labels(ages: Iterable[float]) -> dict[float, str]:
    """The label of each age in a column. Beside 62y11m, a whole age has its unit too."""
    labels = {age: age_text(age) for age in ages}
    if all(age % 1 == 0 for age in labels):
        return labels
    return labels | {age: _("{years}y", years=labels[age]) for age in labels if age % 1 == 0}


def some_years(years: list[int]) -> list[int]:
    return sorted({years[0], years[-1], *(year for year in years if year % YEAR_STEP == 0)})


def stating(table: pd.DataFrame, *sentences: str) -> pd.DataFrame:
    table.attrs = {"basis": sentences}
    return table


def money_name(results: Quantities) -> str:
    return results.currency or _("the incomes' money")
