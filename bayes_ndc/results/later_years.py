"""Rules that are enacted once and then meet later retirees: what they leave, and what they cost."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.pension.accounts import pooled_divisor, subsidy_under
from bayes_ndc.pension.arguments import concatenated, qualified
from bayes_ndc.pension.benchmark import IncomeTables
from bayes_ndc.results.quantities import Quantities, once
from bayes_ndc.summary import SAMPLE_DIMS

NEVER = 0
REVISIONS = (1, 5, 10)


def rules_if_asked(results: Quantities) -> xr.Dataset | None:
    """`rules_over_time` takes a cohort table for every year, so a report has it only if asked."""
    asked = results.terms.revise_every is not None or results.terms.schedule is not None
    return rules_over_time(results) if asked else None


@once
def rules_over_time(results: Quantities) -> xr.Dataset | None:
    """The `mean_subsidy` and `remaining_gap` that each rule leaves to each year's retirees.

    They are valued on cohort tables. `revised_every` is the years between revisions, with 0 for
    never. A revision scales all of a rule's divisors by the change in the fair divisor of all
    groups together, as each draw has it in that year, on the results' own kind of life table.
    """
    terms, years = results.terms, results.years
    if not terms.has_fair_divisor or not results.has_cohorts(years[-1]):
        return None
    age, options = (
        pension.retirement_ages(terms.first_age),
        {"rate": terms.rate, "terms": terms.payout},
    )
    recorded = results.variant(data_error=None)  # whoever revises cannot see the errors
    fair = {year: recorded.each_age(pooled_divisor, age, year, **options) for year in years}
    enacted, first = _by_group(results, fair[years[0]].mean().item()), fair[years[0]]
    change = {
        year: months.reset_coords(drop=True) / first.mean().item() for year, months in fair.items()
    }
    change[years[0]] = xr.ones_like(change[years[0]])
    periods = sorted({NEVER, *(REVISIONS if terms.revise_every is None else terms.revise_every)})
    cohorts, parts = results.variant(table="cohort"), []
    for year in years:
        revised = [year - (year - years[0]) % every if every else years[0] for every in periods]
        factors = xr.concat(
            [change[last] for last in revised], pd.Index(periods, name="revised_every")
        )
        hazard = cohorts.source(year).hazard_from(age, year, "cohort")
        left = subsidy_under(hazard, age, terms.rate, enacted * factors, terms.payout)
        parts.append(
            qualified(
                {"mean_subsidy": pension.pooled(left), "remaining_gap": pension.gap(left)}, left
            )
        )
    return concatenated(parts, "year").transpose(*SAMPLE_DIMS, "rule", "revised_every", "year")


def _by_group(results: Quantities, pooled: float) -> xr.DataArray:
    """Each rule's divisor at each group's mean income. Without incomes, Method 1 goes by group."""
    if (reforms := results.reforms) is not None:
        incomes = reforms.rules["official"].incomes
        rows = {name: rule.average(incomes).values for name, rule in reforms.rules.items()}
    else:
        own = results.headline["months"].mean(SAMPLE_DIMS).values
        flat = {"official": results.headline_divisor, "age-only": pooled}
        rows = {name: np.full_like(own, months) for name, months in flat.items()} | {
            "method 1": own
        }
    return xr.DataArray(
        list(rows.values()), {"rule": pd.Index(list(rows), dtype=object)}, ("rule", "group")
    )


@once
def costs(results: Quantities) -> xr.Dataset | None:
    """Each rule's `present_value` and what it costs `extra`, at fair and at unchanged `cost`.

    They are for each retiree, or with `retirees`, for all those of each `year`.
    """
    if (reforms := results.reforms) is None:
        return None
    if (retirees := results.terms.retirees) is None:
        return reforms.costs()
    terms, age, parts = results.terms, pension.retirement_ages(results.terms.first_age), []
    divisors = reforms.divisors()
    for year, count in sorted(retirees.items()):
        # Where the divisor in force changes from year to year, every rule moves with it.
        moved = results.divisor_in(year, age).median().item() / results.headline_divisor
        hazard = results.benchmark_hazard(reforms.judged_on.kind, age, year)
        tables = IncomeTables(hazard, reforms.judged_on, age)
        left = tables.subsidy(divisors * moved, terms.rate, terms.payout)
        each = reforms.costs(left)
        parts.append((count * each).assign_attrs(each.attrs).assign_coords(year=year))
    return concatenated(parts, "year").transpose(..., "year")


def total_cost(results: Quantities) -> xr.Dataset | None:
    """`costs` summed over the years of `retirees`."""
    found = costs(results) if results.terms.retirees else None
    return None if found is None else found.sum("year", skipna=False, keep_attrs=True)
