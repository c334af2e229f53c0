"""What each rule costs."""

from collections.abc import Callable

import xarray as xr

from bayes_ndc import pension
from bayes_ndc.data.notes import spans
from bayes_ndc.language import _, spoken
from bayes_ndc.pension.arguments import concatenated
from bayes_ndc.pension.benchmark import IncomeTables
from bayes_ndc.results import basis
from bayes_ndc.results.estimates import estimates
from bayes_ndc.results.quantities import Quantities, once
from bayes_ndc.results.reforms import benchmark_hazard, in_money, reforms
from bayes_ndc.results.table import Table
from bayes_ndc.results.topic import Tables, Topic

topic = Topic("reforms")

_SCALES: dict[float, Callable[[str], str]] = {
    1: lambda money: money,
    1e4: lambda money: _("ten thousands of {money}", money=money),
    1e6: lambda money: _("millions of {money}", money=money),
    1e8: lambda money: _("hundred millions of {money}", money=money),
    1e9: lambda money: _("billions of {money}", money=money),
}


_SCALES_OF = {"en": (1, 1e6, 1e9), "zh": (1, 1e4, 1e8)}  # the units that each language counts in


@once
def costs(results: Quantities) -> xr.Dataset | None:
    """Each rule's `present_value` and what it costs `extra`, at fair and at unchanged `cost`.

    They are for each retiree, or with `retirees`, for all those of each `year`.
    """
    if (found := reforms(results)) is None:
        return None
    if (retirees := results.terms.retirees) is None:
        return found.costs()
    terms, age, parts = results.terms, pension.retirement_ages(results.terms.first_age), []
    divisors = found.divisors()
    for year, count in sorted(retirees.items()):
        # Where the divisor in force changes from year to year, every rule moves with it.
        moved = results.divisor_in(year, age).median().item() / results.headline_divisor
        hazard = benchmark_hazard(results, found.judged_on.kind, age, year)
        tables = IncomeTables(hazard, found.judged_on, age)
        left = tables.subsidy(divisors * moved, terms.rate, terms.payout)
        each = found.costs(left)
        parts.append((count * each).assign_attrs(each.attrs).assign_coords(year=year))
    return concatenated(parts, "year").transpose(..., "year")


def total_cost(results: Quantities) -> xr.Dataset | None:
    """`costs` summed over the years of `retirees`."""
    found = costs(results) if results.terms.retirees else None
    return None if found is None else found.sum("year", skipna=False, keep_attrs=True)


@topic.table
def _costs(results: Quantities) -> Tables:
    if (found := total_cost(results) or costs(results)) is None:
        return
    total = found["present_value"].median().item()
    scale = max(size for size in _SCALES_OF[spoken()] if size == 1 or 100 * size <= total)
    style = 1 / scale, "z,.0f" if total >= 1e4 * scale else "z,.1f"
    fair, same = found.sel(cost="fair"), found.sel(cost="unchanged")
    columns = {
        _("Cost, fair level"): estimates(results, fair["present_value"], *style),
        _("Extra, fair level"): estimates(results, fair["extra"], *style),
        _("Extra, same cost"): estimates(results, same["extra"], *style),
    }
    money = _SCALES[scale](basis.money(results))
    title = _("What each rule costs, in {money} for each retiree", money=money)
    if retirees := results.terms.retirees:
        title = _(
            "What each rule costs, in {money} for the {count:,.0f} who retire in {years}",
            money=money,
            count=sum(retirees.values()),
            years=spans(retirees),
        )
    names = basis.rule_names(results)
    yield Table.of("costs", title, "rule", columns, *basis.costing(results), names=names)


topic.export(
    "reform_cost",
    _(
        "The present value of the pensions under each rule, and what is extra to the current "
        "rule's: for each retiree, or if there is a year, for all who retire in it."
    ),
    costs,
    in_money,
)
topic.export(
    "reform_total_cost",
    _(
        "The present value of the pensions under each rule, and what is extra to the current "
        "rule's, summed over all the years of retirees."
    ),
    total_cost,
    in_money,
)
