"""The table that a government would publish: fair divisors by year, age, sex and group."""

from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.pension.accounts import pooled_and_own_divisors
from bayes_ndc.results import basis
from bayes_ndc.results.estimates import age_labels, some_years, summarised
from bayes_ndc.results.quantities import Quantities, once
from bayes_ndc.results.table import Table, numbers
from bayes_ndc.results.topic import Tables, Topic
from bayes_ndc.summary import COLUMNS, SAMPLE_DIMS, interval_name, median_of_any_draws, summarise

topic = Topic("divisors")


@once
def divisor_table(results: Quantities) -> pd.DataFrame | None:
    """A row for each year, age, sex and group, with "all" for the sexes or the groups together."""
    if not results.terms.has_fair_divisor:
        return None
    rows = pd.concat(map(_fair, [results, *results.sexes.values()]), ignore_index=True)
    keys = ["year", "retirement_age"]
    rows = rows.drop_duplicates([*keys, "sex", "group"])  # a nation's one group is "all"
    if results.terms.divisor == "pooled":
        together = rows[(rows["sex"] == results.sex) & (rows["group"] == "all")]
        in_force = together.set_index(keys)["median"]
    else:
        years = rows.groupby("year")["retirement_age"].unique().items()
        in_force = pd.concat({year: _in_force(results, year, ages) for year, ages in years})
    table = rows.join(in_force.rename("divisor"), on=keys).sort_values(keys, kind="stable")
    table["divisor"] = table["divisor"] if results.has_divisor_in_force else np.nan
    labels = ["year", "retirement_age", "sex", "group", "divisor"]
    legal = ["legal_age_of", "first_month"] if results.legislation else []
    table = table[[*labels, *COLUMNS, *legal]].reset_index(drop=True)
    table.attrs = {"interval": interval_name(results.terms.probability)}
    return table


class LegalAge(NamedTuple):
    who: str
    first_month: str
    in_july: bool


def legal_ages(results: Quantities, year: int) -> dict[float, LegalAge]:
    """Each legal age at which people of this sex retire in `year`, as far as the tables reach."""
    if (law := results.legislation) is None or results.year is None:
        return {}
    by_age: dict[float, LegalAge] = {}
    for who, ages in law.legal_ages.items():
        if results.sex in ("all", "unknown", ages.sex):
            july, reached = ages.in_july(year), ages.reached_in(year).items()
            by_age |= {age: LegalAge(who, first, age == july) for age, first in reached}
    return {age: legal for age, legal in by_age.items() if age >= results.youngest_age}


def _fair(results: Quantities) -> pd.DataFrame:
    """One sex's rows, or those of both together."""
    terms, both = results.terms, results.both_sexes or results
    groups, rows = ["all", *results.fit.data["group"].values.tolist()], []
    for year in both.projected_years:
        legal = legal_ages(results, year)
        ages = sorted({*both.terms.ages, *legal})
        summary = summarise(_draws(results, ages, year), probability=terms.probability)
        for (age, group), values in zip(product(ages, groups), summary.to_numpy(), strict=True):
            rows.append((year, age, group, *values, *legal.get(age, (None, None))[:2]))
    columns = ["year", "retirement_age", "group", *COLUMNS, "legal_age_of", "first_month"]
    return pd.DataFrame(rows, columns=columns).assign(sex=results.sex)


def _draws(results: Quantities, ages: list[float], year: int) -> xr.DataArray:
    """Fair months, with a row at each age for all groups together and then for each group."""
    terms = results.terms
    dims = ("retirement_age", "group", *SAMPLE_DIMS)
    months = results.annuity_months(ages, terms.rate, year)
    if terms.inheritance:  # the refund depends on the divisor, so groups' months do not average
        solve = partial(pooled_and_own_divisors, annuities=months, terms=terms.payout)
        rows = results.source(year).apply(solve, ages, year, terms.table).transpose(*dims).values
    else:
        together = pension.pooled(months).transpose("retirement_age", *SAMPLE_DIMS)
        rows = np.concatenate([together.values[:, None], months.transpose(*dims).values], axis=1)
    return xr.DataArray(rows.reshape(-1, *rows.shape[2:]), dims=("row", *SAMPLE_DIMS))


def _in_force(results: Quantities, year: int, ages: np.ndarray) -> pd.Series:
    """The divisor in force at `ages`: its median if it has draws, and NaN outside its table."""
    try:
        months = results.divisor_in(year, ages)
    except InputError:
        if len(ages) == 1:
            return pd.Series(np.nan, ages)
        return pd.concat([_in_force(results, year, age) for age in ages[:, None]])
    return pd.Series(median_of_any_draws(months).values, ages)


@topic.table
def _some_years(results: Quantities) -> Tables:
    """Some years of the table of divisors, at the study's ages and the legal ones of July."""
    if (table := divisor_table(results)) is None:
        return
    shown = [
        (year, age)
        for year in some_years(results.projected_years)
        for age in sorted({*results.terms.ages, *_in_july(results, year)})
    ]
    rows = table.set_index(["year", "retirement_age"]).loc[shown]
    rows = rows if results.year else rows.droplevel("year")

    def of(sex: str, group: object) -> pd.DataFrame:
        return rows[(rows["sex"] == sex) & (rows["group"] == group)]

    poorest, richest = results.fit.data["group"].values[[0, -1]]
    fair = {_("Fair for all"): of(results.sex, "all")}
    fair |= {basis.SEXES[sex]: of(sex, "all") for sex in results.sexes}
    if poorest != richest:
        fair |= {_("Poorest group"): of(results.sex, poorest)}
        fair |= {_("Richest group"): of(results.sex, richest)}
    columns = {_("In force"): numbers(rows["divisor"])} if results.has_divisor_in_force else {}
    columns |= {heading: summarised(part, results.has_intervals) for heading, part in fair.items()}
    yield Table.of(
        "divisor_table",
        _("Fair divisors by year and retirement age"),
        ("year", _("age")) if results.year else _("age"),
        columns,
        *terms_of_table(results),
        *basis.data_error(results.terms),
        _("Every year and age is in divisor_table.csv and in the workbook."),
        names=age_labels(age for _year, age in shown),
        own_basis=True,
    )


def _in_july(results: Quantities, year: int) -> list[float]:
    return [age for age, legal in legal_ages(results, year).items() if legal.in_july]


def terms_of_table(results: Quantities) -> list[str]:
    return [basis.population(results, results.terms.table), basis.payment(results.terms)]


topic.export(
    "divisor_table",
    _(
        "The fair divisor in months by year, retirement age, sex and group, beside the "
        "divisor in force. The label all stands for the sexes or the groups together."
    ),
    divisor_table,
)
