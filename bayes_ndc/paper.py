"""The published figures of Dong, Li, Zhou and Zhu beside ours.

The inputs are the paper's fair months at age 60, its quintile incomes, and the UN's rates for
China in 2020. Every other published figure here is only compared with.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.data.china import QUINTILE_EDGES, QUINTILE_MEANS, china_rates
from bayes_ndc.pension import (
    counting_months,
    gap,
    life_expectancy,
    official_months,
    reform,
    subsidy,
)

QUINTILES = ["Q1", "Q2", "Q3", "Q4", "Q5"]
_WITH_GAP = [*QUINTILES, "Q5 - Q1"]

# From the paper's table of fair months in 2020 at 7%, each row followed by its printed gap.
MONTHS = {
    60: (157.0, 158.1, 158.9, 160.0, 161.1, 4.0),
    63: (153.3, 154.5, 155.3, 156.5, 157.8, 4.4),
}
SUBSIDY_PERCENT = {
    60: (13.0, 13.8, 14.3, 15.1, 15.9, 2.9),
    63: (31.0, 32.0, 32.7, 33.8, 34.8, 3.8),
}
# From the paper's appendix, where that departs from the regulation.
MISPRINTED_MONTHS = {47: 207}
# From the paper's sections on Methods 2, 3 and 4.
EXAMPLE = {"average months at 51,499": 161.0960, "months on the next 100": 163.17}
EXACT_KNOTS = {3: (157.0, 160.0, 159.4, 162.8, 161.8), 4: (157.0, 160.4, 158.8, 163.8, 160.3)}


def paper_tables() -> dict[str, pd.DataFrame]:
    """Recompute the paper's figures from its fair months at age 60, then on national mortality.

    Returns
    -------
    dict of pandas.DataFrame
        By title, in reading order. The columns are `published`, `ours` and `difference`, except
        in the tables of the mortality that the published months imply and of its fall. These
        are for print, so subsidies are percentages, as in the paper.

    Examples
    --------
    >>> paper_tables()["Exact-matching knots of Method 3"]["ours"].round(1).tolist()
    [157.0, 160.0, 159.4, 162.8, 161.8]
    """
    given = xr.DataArray(list(MONTHS[60][:-1]), {"group": QUINTILES, "retirement_age": 60}, "group")
    national = china_rates(2020).reindex(age=range(60, 121), method="ffill")
    multiples = _multiples(national, given)
    predicted = counting_months(multiples * national, 63)

    tables = {
        "Subsidy at 60 (%), from the published months": _beside(
            SUBSIDY_PERCENT[60], _with_gap(100 * subsidy(given))
        ),
        "Fair months at 63, predicted from those at 60": _beside(MONTHS[63], _with_gap(predicted)),
        "Subsidy at 63 (%), from the predicted months": _beside(
            SUBSIDY_PERCENT[63], _with_gap(100 * subsidy(predicted))
        ),
        "The worked example of Method 2": _beside(list(EXAMPLE.values()), _example(given)),
    }
    for method, published in EXACT_KNOTS.items():
        rule = reform(
            method, given, incomes=QUINTILE_MEANS, bounds=QUINTILE_EDGES[1:-1], exact=True
        )
        tables[f"Exact-matching knots of Method {method}"] = _beside(
            published, rule.knots.to_series()
        )
    tables["The mortality that the published months imply"] = _implied(multiples, national)
    tables["The paper's table on national mortality, with the same relative gradient"] = (
        _on_national_level(multiples / multiples.mean() * national)
    )
    tables["The gap as every group's mortality falls alike, which the paper expects to widen"] = (
        _as_mortality_falls(multiples * national)
    )
    tables["The official table at age 47, where the paper misprints the regulation"] = _beside(
        list(MISPRINTED_MONTHS.values()), official_months(list(MISPRINTED_MONTHS)).to_series()
    )
    return tables


def _multiples(national: xr.DataArray, months: xr.DataArray) -> xr.DataArray:
    """The multiple of national mortality, at all ages, that gives each group its months at 60."""
    from scipy.optimize import newton

    def excess(multiples: np.ndarray) -> np.ndarray:
        return (
            counting_months(xr.DataArray(multiples, dims="group") * national).values - months.values
        )

    solved = newton(excess, np.full(months.size, 0.1), tol=1e-10)
    return xr.DataArray(solved, coords={"group": QUINTILES})


def _example(months: xr.DataArray) -> pd.Series:
    rule = reform(2, months, incomes=QUINTILE_MEANS)
    incomes = QUINTILE_MEANS[-1] - np.array([100, 0])
    average = rule.average(incomes).values
    return pd.Series([average[0], 100 / np.diff(incomes / average).item()], index=list(EXAMPLE))


def _implied(multiples: xr.DataArray, national: xr.DataArray) -> pd.DataFrame:
    multiples = multiples.reindex(group=[*QUINTILES, "nation"], fill_value=1.0)
    hazard = multiples * national
    columns = {
        "multiple of national rates": multiples,
        "death rate at 60-62 (%)": 100 * hazard.sel(age=slice(60, 62)).mean("age"),
        "life expectancy at 60": life_expectancy(hazard, 60),
        "fair months at 60": counting_months(hazard, 60),
    }
    table = pd.DataFrame({name: column.to_series() for name, column in columns.items()})
    return table.rename_axis(None)


def _on_national_level(hazard: xr.DataArray) -> pd.DataFrame:
    parts = {}
    for age in MONTHS:
        months = counting_months(hazard, age)
        parts[f"months at {age}"] = _beside(MONTHS[age], _with_gap(months))
        parts[f"subsidy at {age} (%)"] = _beside(
            SUBSIDY_PERCENT[age], _with_gap(100 * subsidy(months))
        )
    return pd.concat(parts)


def _as_mortality_falls(hazard: xr.DataArray) -> pd.DataFrame:
    fall = xr.DataArray([0, 0.25, 0.5], {"fall": ["none", "by a quarter", "by half"]})
    months = counting_months((1 - fall) * hazard, 60)
    columns = {
        "subsidy of Q1 at 60 (%)": 100 * subsidy(months).isel(group=0),
        "gap in months": gap(months),
    }
    return pd.DataFrame({name: c.to_series() for name, c in columns.items()}).rename_axis(None)


def _with_gap(values: xr.DataArray) -> pd.Series:
    return pd.Series([*values.values, gap(values).item()], index=_WITH_GAP)


def _beside(published: Sequence[float], ours: pd.Series) -> pd.DataFrame:
    table = pd.DataFrame({"published": published, "ours": ours.rename_axis(None)})
    return table.assign(difference=table["ours"] - table["published"])
