"""What each rule costs, in all and in each calendar year, and who loses by it."""

from collections.abc import Callable
from typing import Literal

import pandas as pd
import xarray as xr

from bayes_ndc.data.notes import spans
from bayes_ndc.language import _, spoken
from bayes_ndc.pension.arguments import age_text, qualified
from bayes_ndc.results import basis, policies
from bayes_ndc.results.estimates import YEAR_STEP, estimates, some_years, texts
from bayes_ndc.results.quantities import Quantities, once
from bayes_ndc.results.reforms import reforms
from bayes_ndc.results.retirees import Retiring
from bayes_ndc.results.table import Heading, Table, numbers
from bayes_ndc.results.topic import Basis, Sentences, Tables, Topic

topic = Topic("reforms")

_SCALES: dict[float, Callable[[str], str]] = {
    1: lambda money: money,
    1e4: lambda money: _("ten thousands of {money}", money=money),
    1e6: lambda money: _("millions of {money}", money=money),
    1e8: lambda money: _("hundred millions of {money}", money=money),
    1e9: lambda money: _("billions of {money}", money=money),
}


_SCALES_OF = {"en": (1, 1e6, 1e9), "zh": (1, 1e4, 1e8)}  # the units that each language counts in
_YEARS_SHOWN = 30  # of payments, after the last retirees'
_SHOWN_YEARLY = ("fair table", "schedule", "method 1", "fitted")


def _rows(results: Quantities) -> list[Retiring]:
    """The user's retirees, or else one of the headline's."""
    headline = Retiring(results.years[0], age=results.terms.first_age)
    return policies.retiring(results, results.terms.retiring or [headline])


@once
def _figures(
    results: Quantities, which: Literal["values", "payments", "pensions"]
) -> xr.Dataset | None:
    """`which` figures of the `Outcome` of every rule, at fair and at unchanged cost."""
    if (comparison := reforms(results)) is None:
        return None
    notice = policies.fair_table(results)
    at_each_cost = {
        "fair": policies.as_enacted(results, comparison, False) | {"fair table": notice},
        "unchanged": policies.as_enacted(results, comparison, True)
        | {"fair table": policies.at_todays_level(results, notice)},
    }
    cohorts = [policies.by_income(results, comparison, row) for row in _rows(results)]
    outcome = policies.outcome(results, at_each_cost, cohorts)
    return policies.unstacked(getattr(outcome, which), at_each_cost, "cost")


def _with_extra(figures: xr.Dataset, name: str) -> xr.Dataset:
    extra = figures[name] - figures[name].sel(rule="official", drop=True)
    return qualified({name: figures[name], "extra": extra} | dict(figures), figures)


@once
def costs(results: Quantities) -> xr.Dataset | None:
    """Each rule's `present_value` in money, and what is `extra` to the official rule's.

    Both are on (chain, draw, cost, rule), for each retiree. With `retirees` they are totals, and
    also on the `year` of retirement. The rules are those of `reforms`, and the "fair table" of the
    notice. None without incomes.
    """
    if (values := _figures(results, "values")) is None:
        return None
    values = policies.by_year(values[["present_value"]])
    values = values if results.terms.retirees else values.isel(year=0, drop=True)
    return _with_extra(values, "present_value")


@once
def yearly_costs(results: Quantities) -> xr.Dataset | None:
    """Each rule's `payments` in each calendar `year`, and what is `extra` to the official rule's.

    They are in money, on (chain, draw, cost, rule, year), for all `retirees` or else for one of the
    headline's, who retire in mid-year. `present_value` has each payment discounted to its retiree's
    retirement, so that it sums to the total of `costs`. None without incomes.
    """
    payments = _figures(results, "payments")
    return None if payments is None else _with_extra(payments, "payments")


def total_cost(results: Quantities) -> xr.Dataset | None:
    """`costs` summed over the years of `retirees`."""
    by_year = costs(results) if results.terms.retirees else None
    return None if by_year is None else by_year.sum("year", skipna=False, keep_attrs=True)


def _losers(results: Quantities) -> pd.DataFrame | None:
    if not results.terms.retirees or (pensions := _figures(results, "pensions")) is None:
        return None
    before = pensions["pension"].sel(rule="official", drop=True)
    table = (
        pensions.assign(before=before).rename(pension="after", age="retirement_age").to_dataframe()
    )
    columns = ["cost", "rule", "year", "sex", "retirement_age", "count"]
    return table.reset_index()[[*columns, "before", "after", "share_losing"]]


def _in_units(results: Quantities, total: xr.DataArray) -> tuple[str, tuple[float, str]]:
    """The unit in which to print sums of money near `total`, and their scale and format."""
    size = total.median().item()
    scale = max(one for one in _SCALES_OF[spoken()] if one == 1 or 100 * one <= size)
    form = "z,.0f" if size >= 1e4 * scale else "z,.1f"
    return _SCALES[scale](basis.money(results)), (1 / scale, form)


def _for_whom(results: Quantities, money: str) -> str:
    if not (rows := results.terms.retiring):
        return _("{money} for each retiree", money=money)
    return _(
        "{money} for the {count:,.0f} who retire in {years}",
        money=money,
        count=sum(row.number for row in rows),
        years=spans(sorted({row.year for row in rows})),
    )


def _assumed(results: Quantities) -> list[str]:
    who = policies.who_retires(results, _rows(results), results.terms.retiring)
    known = [_("Only mortality is taken as uncertain.")] if results.has_intervals else []
    ages = policies.at_other_ages(results, _rows(results))
    return [*who, *ages, *basis.balances(results), *known]


@topic.finding
def of_the_schedule(results: Quantities) -> Sentences:
    if not results.terms.schedule or (total := total_cost(results)) is None:
        return
    money, (scale, form) = _in_units(results, total["present_value"])
    extra = total["extra"].sel(cost="fair", rule="schedule")
    yield _(
        "The proposed schedule's extra cost is {extra}, in {money}.",
        extra=texts(results, extra, scale=scale, form=f"+{form}")[0],
        money=_for_whom(results, money),
    )


@topic.table
def _costs(results: Quantities) -> Tables:
    total = total_cost(results) or costs(results)
    pensions = _figures(results, "pensions")
    if total is None or pensions is None:
        return
    money, style = _in_units(results, total["present_value"])
    losing = 100 * pensions["share_losing"].weighted(pensions["count"]).mean("cohort")
    fair, same = _("At the fair level"), _("At the same cost")
    present_value = total["present_value"].sel(cost="fair")
    columns = {Heading(_("cost"), fair): estimates(results, present_value, *style)}
    for cost, under in ("fair", fair), ("unchanged", same):
        extra = total["extra"].sel(cost=cost)
        columns[Heading(_("extra"), under)] = estimates(results, extra, *style)
        columns[Heading(_("lose %"), under)] = numbers(losing.sel(cost=cost).to_series(), ".0f")
    title = _("What each rule costs, in {money}", money=_for_whom(results, money))
    level = _(
        "The same cost is that of those who retire at {age} in the first year.",
        age=age_text(results.terms.first_age),
    )
    said = [*_assumed(results), level]
    if results.terms.schedule:
        said.append(
            _("The proposed schedule is as given in the first columns, and scaled in the last.")
        )
    yield Table.of("costs", title, "rule", columns, *said, names=basis.rule_names(results))


@topic.table
def _in_each_year(results: Quantities) -> Tables:
    if not results.terms.retirees or (paid := yearly_costs(results)) is None:
        return
    years, last = paid["year"].values.tolist(), max(row.year for row in results.terms.retiring)
    shown = {*years[:YEAR_STEP], *some_years([y for y in years if y <= last + _YEARS_SHOWN])}
    paid = paid.sel(cost="fair", year=sorted(shown)).rename(year="when")
    today = paid["payments"].sel(rule="official")
    money, style = _in_units(results, today.max("when"))
    columns = {Heading(_("Paid under today's rule")): estimates(results, today, *style)}
    for rule in (rule for rule in _SHOWN_YEARLY if rule in paid["rule"]):
        extra = estimates(results, paid["extra"].sel(rule=rule), *style)
        columns[Heading(rule, _("Extra under"))] = extra
    title = _("What is paid in each calendar year, in {money}", money=_for_whom(results, money))
    where = _("All retire in mid-year. Every rule and year is in yearly_costs.csv.")
    yield Table.of("yearly_costs", title, "year", columns, *_assumed(results), where)


def _of_retirees(results: Quantities, table: pd.DataFrame) -> Basis:
    sentences, columns = policies.basis_for(results, table, _rows(results))
    return Basis([*sentences, *_assumed(results)], columns | basis.currency_column(results))


def _by_calendar_year(results: Quantities, table: pd.DataFrame) -> Basis:
    sentences, columns = _of_retirees(results, table.drop(columns="year"))
    return Basis(
        sentences, columns | {"divisor": "various"} if results.terms.divisor_varies else columns
    )


topic.export(
    "reform_cost",
    _(
        "The present value of the pensions under each rule, and what is extra to the current "
        "rule's: for each retiree, or if there is a year, for all who retire in it."
    ),
    costs,
    _of_retirees,
)
topic.export(
    "reform_total_cost",
    _(
        "The present value of the pensions under each rule, and what is extra to the current "
        "rule's, summed over all the years of retirees."
    ),
    total_cost,
    _of_retirees,
)
topic.export(
    "yearly_costs",
    _(
        "What each rule pays in each calendar year to all the retirees given, who retire in "
        "mid-year; what is extra to the current rule's; and its present value at retirement."
    ),
    lambda results: yearly_costs(results) if results.terms.retirees else None,
    _by_calendar_year,
)
topic.export(
    "reform_losers",
    _(
        "Under each rule, the mean first monthly pension of each year's retirees before and after, "
        "and the fraction of them who lose."
    ),
    _losers,
    _of_retirees,
)
