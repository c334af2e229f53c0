"""The table that a government would publish: fair divisors by year, age, sex and group."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby, product
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.errors import InputError
from bayes_ndc.pension.accounts import pooled_divisor
from bayes_ndc.pension.annuity import fair_months
from bayes_ndc.pension.divisors import group_shares
from bayes_ndc.pension.payout import Payout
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
    return {
        age: LegalAge(who, first, age == ages.in_july(year))
        for who, ages in law.legal_ages.items()
        if results.sex in ("all", "unknown", ages.sex)
        for age, first in ages.reached_in(year).items()
        if age >= results.youngest_age
    }


def _fair(results: Quantities) -> pd.DataFrame:
    """One sex's rows, or those of both together."""
    terms, both = results.terms, results.both_sexes or results
    own = pension.retirement_ages(both.terms.retirement_age).values.tolist()
    legal = {year: legal_ages(results, year) for year in both.projected_years}
    ages = {year: sorted({*own, *legal[year]}) for year in legal}
    shares = _shares(results, sorted({int(age) for each in ages.values() for age in each}))
    groups, rows = ["all", *results.fit.data["group"].values.tolist()], []
    for year, batch in _batches(results, ages):
        hazard = results.source(year).hazard_from(
            pension.retirement_ages(batch[0]), year, terms.table
        )
        months = fair_months(hazard, batch, terms.rate, terms.payout)
        draws = months.transpose("retirement_age", "group", *SAMPLE_DIMS).values
        weights = np.array([shares[int(age)] for age in batch])
        if terms.inheritance:  # the refund depends on the divisor, so groups' months do not average
            mixed = hazard.assign_coords(share=("group", weights[0]))
            pooled = pooled_divisor(mixed, batch, terms.rate, terms.payout)
            together = pooled.transpose("retirement_age", *SAMPLE_DIMS).values
        else:
            together = np.einsum("ag,ag...->a...", weights, draws)
        draws = np.concatenate([together[:, None], draws], axis=1).reshape(-1, *draws.shape[2:])
        summary = summarise(
            xr.DataArray(draws, dims=("row", *SAMPLE_DIMS)), probability=terms.probability
        )
        for (age, group), values in zip(product(batch, groups), summary.to_numpy(), strict=True):
            rows.append((year, age, group, *values, *legal[year].get(age, (None, None))[:2]))
    columns = ["year", "retirement_age", "group", *COLUMNS, "legal_age_of", "first_month"]
    return pd.DataFrame(rows, columns=columns).assign(sex=results.sex)


def _batches(results: Quantities, ages: dict[int, list]) -> Iterator[tuple[int, list[float]]]:
    """The ages that can be valued together. A cohort, or a mix of groups, has one year of age."""
    apart = results.terms.table == "cohort" or results.terms.inheritance
    for year, own in ages.items():
        for _whole, batch in groupby(own, lambda age: int(age) if apart else None):
            yield year, list(batch)


def _shares(results: Quantities, ages: list[int]) -> dict[int, np.ndarray]:
    """Each group's share of those who retire at each whole age, which is the same in every year."""
    value = partial(fair_months, rate=0.0, terms=Payout())
    months = results.fit.apply(value, ages, results.fit.reference_year, "period")
    shares = group_shares(months).broadcast_like(months["retirement_age"])
    return dict(zip(ages, shares.transpose("retirement_age", "group").values, strict=True))


def _in_force(results: Quantities, year: int, ages: np.ndarray) -> pd.Series:
    """The divisor in force at `ages`: its median if it has draws, and NaN outside its table."""
    try:
        months = results.divisor_in(year, ages)
    except InputError:
        if len(ages) == 1:
            return pd.Series(np.nan, ages)
        return pd.concat([_in_force(results, year, age) for age in ages[:, None]])
    return pd.Series(months.median(set(SAMPLE_DIMS) & set(months.dims)).values, ages)
