"""The table that a government would publish: fair divisors by year, age, sex and group."""

from functools import partial
from typing import Any

import pandas as pd

from bayes_ndc import pension
from bayes_ndc.errors import InputError
from bayes_ndc.pension.accounts import pooled_divisor
from bayes_ndc.pension.annuity import fair_months
from bayes_ndc.results.quantities import Quantities, once
from bayes_ndc.summary import COLUMNS, SAMPLE_DIMS, summarise

_LEGAL = ["retirement_age", "legal_age_of", "first_month", "mid_year"]


@once
def divisor_table(results: Quantities) -> pd.DataFrame | None:
    """A row for each year, age, sex and group, with "all" for the sexes or the groups together."""
    if not results.terms.has_fair_divisor:
        return None
    parts = []
    for year in results.projected_years:
        rows = pd.concat(_fair(each, year) for each in (results, *results.sexes.values()))
        if results.terms.divisor == "pooled":
            together = rows[(rows["sex"] == results.sex) & (rows["group"] == "all")]
            in_force = together.set_index("retirement_age")["median"]
        else:
            in_force = _in_force(results, rows["retirement_age"].unique().tolist(), year)
        parts.append(rows.assign(year=year, divisor=rows["retirement_age"].map(in_force)))
    table = pd.concat(parts).sort_values(["year", "retirement_age"], kind="stable")
    labels = ["year", "retirement_age", "sex", "group", "divisor"]
    legal = ["legal_age_of", "first_month"] if results.legislation else []
    table = table[[*labels, *COLUMNS, *legal]].reset_index(drop=True)
    table.attrs = {"interval": f"{100 * results.terms.probability:g}% equal-tailed"}
    return table


def legal_ages(results: Quantities, year: int) -> pd.DataFrame:
    """Each legal age at which people of this sex retire in `year`, as far as the tables reach."""
    if (law := results.legislation) is None or results.year is None:
        return pd.DataFrame(columns=_LEGAL)
    rows = [
        (age, who, first, age == ages.in_july(year))
        for who, ages in law.legal_ages.items()
        if results.sex in ("all", ages.sex)
        for age, first in ages.reached_in(year).items()
        if age >= results.youngest_age
    ]
    return pd.DataFrame(rows, columns=_LEGAL)


def _fair(results: Quantities, year: int) -> pd.DataFrame:
    terms, legal = results.terms, legal_ages(results, year)
    own = pension.retirement_ages((results.both_sexes or results).terms.retirement_age)
    ages = sorted({*own.values.tolist(), *legal["retirement_age"]})
    options: dict[str, Any] = {"rate": terms.rate, "terms": terms.payout}
    months = results.source(year).apply(partial(fair_months, **options), ages, year, terms.table)
    if terms.inheritance:  # the refund depends on the divisor, so groups' months do not average
        together = results.each_age(pooled_divisor, ages, year, **options)
    else:
        together = pension.pooled(months)
    tables = (
        summarise(
            draws.transpose(..., "retirement_age"), probability=terms.probability
        ).reset_index()
        for draws in (together, months)
    )
    rows = pd.concat([next(tables).assign(group="all"), next(tables).astype({"group": object})])
    # Two schedules meet only where one ends and another began, so in different years.
    about = legal.set_index("retirement_age")[["legal_age_of", "first_month"]]
    return pd.DataFrame(rows).join(about, on="retirement_age").assign(sex=results.sex)


def _in_force(results: Quantities, ages: list[float], year: int) -> dict[float, float]:
    """Of a divisor with draws, the median. A table may not reach every legal age."""
    try:
        months = results.divisor_in(year, ages)
    except InputError:
        if len(ages) == 1:
            return {}
        return {a: m for age in ages for a, m in _in_force(results, [age], year).items()}
    return months.median(set(SAMPLE_DIMS) & set(months.dims)).to_series().to_dict()
