"""The table that a government would publish: fair divisors by year, age, sex and group."""

from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.errors import InputError
from bayes_ndc.pension.accounts import pooled_and_own_divisors
from bayes_ndc.results.quantities import Quantities, once
from bayes_ndc.summary import COLUMNS, SAMPLE_DIMS, interval_name, summarise


@once
def divisor_table(results: Quantities) -> pd.DataFrame | None:
    """A row for each year, age, sex and group, with "all" for the sexes or the groups together."""
    if not results.terms.has_fair_divisor:
        return None
    rows = pd.concat(map(_fair, [results, *results.sexes.values()]), ignore_index=True)
    keys = ["year", "retirement_age"]
    if results.terms.divisor == "pooled":
        together = rows[(rows["sex"] == results.sex) & (rows["group"] == "all")]
        in_force = together.set_index(keys)["median"]
    else:
        ages = rows.groupby("year")["retirement_age"].unique()
        in_force = pd.concat({year: _in_force(results, year, own) for year, own in ages.items()})
    table = rows.join(in_force.rename("divisor"), on=keys).sort_values(keys, kind="stable")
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
    found: dict[float, LegalAge] = {}
    for who, ages in law.legal_ages.items():
        if results.sex in ("all", "unknown", ages.sex):
            july, reached = ages.in_july(year), ages.reached_in(year).items()
            found |= {age: LegalAge(who, first, age == july) for age, first in reached}
    return {age: legal for age, legal in found.items() if age >= results.youngest_age}


def _fair(results: Quantities) -> pd.DataFrame:
    """One sex's rows, or those of both together."""
    terms, both = results.terms, results.both_sexes or results
    own = pension.retirement_ages(both.terms.retirement_age).values.tolist()
    groups, rows = ["all", *results.fit.data["group"].values.tolist()], []
    for year in both.projected_years:
        legal = legal_ages(results, year)
        ages = sorted({*own, *legal})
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
    return pd.Series(months.median(set(SAMPLE_DIMS) & set(months.dims)).values, ages)
