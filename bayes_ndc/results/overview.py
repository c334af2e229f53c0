"""Small tables of medians and intervals as text, for a terminal or a page."""

from typing import Any

import pandas as pd
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.language import _
from bayes_ndc.pension.arguments import age_text
from bayes_ndc.results import basis, rule_overview, sensitivities
from bayes_ndc.results.findings import money_form, texts
from bayes_ndc.results.quantities import Quantities
from bayes_ndc.results.text_tables import (
    Tables,
    age_labels,
    column,
    estimates,
    money_name,
    side_by_side,
    some_years,
)
from bayes_ndc.summary import intervals


def headline_table(results: Quantities) -> pd.DataFrame:
    """Months and subsidy by group, and their gaps, in the first year."""
    probability, columns = results.terms.probability, {}
    for age in results.months.retirement_age.values:
        for heading, draws, scale in (
            (_("Fair months at {age}", age=age_text(age)), results.months, 1),
            (_("Subsidy % at {age}", age=age_text(age)), results.subsidy, 100),
        ):
            at = draws.sel(retirement_age=age).isel(year=0)
            parts = (intervals(part, probability, scale=scale) for part in (at, pension.gap(at)))
            columns[heading] = [text for part in parts for text in part]
    labels = [*map(str, results.months.group.values), _("gap")]
    return pd.DataFrame(columns, pd.Index(labels, name="group"))


def details(results: Quantities) -> dict[str, pd.DataFrame]:
    """The tables of the other quantities, by title. Each has a short ``attrs["name"]``."""
    parts = (
        *(_groups, _rates, _bases, _money, rule_overview.at_same_cost, rule_overview.brackets),
        *(rule_overview.fitted_rule, _ages, _sexes, _whole_scheme),
        *(rule_overview.notice, rule_overview.divisors, rule_overview.pensions),
        *(rule_overview.costs, rule_overview.over_time, _uncertainty, _assumptions),
    )
    found = {}
    for name, title, table in (table for part in parts for table in part(results)):
        table.attrs = {"name": name, "basis": table.attrs.get("basis", ())}
        found[basis.for_sex(results, title)] = table
    return found


def _with_gap(results: Quantities, draws: xr.DataArray, **style: Any) -> pd.Series:
    gap = pd.Series(texts(results, pension.gap(draws), **style), [_("gap")])
    return pd.concat([column(results, draws, **style), gap])


def _groups(results: Quantities) -> Tables:
    columns = {_("Years of life left"): column(results, results.life_expectancy)}
    if (rates := results.break_even_rate) is not None:
        columns[_("Break-even rate %")] = column(results, rates, scale=100, form="z.2f")
    yield (
        "groups",
        _("By group, at {age}", age=age_text(results.terms.first_age)),
        side_by_side(columns),
    )


def _rates(results: Quantities) -> Tables:
    subsidy = results.subsidy_by_rate
    columns = {
        _("Poorest's subsidy %"): column(results, subsidy.isel(group=0), scale=100),
        _("Richest's subsidy %"): column(results, subsidy.isel(group=-1), scale=100),
        _("Gap in months"): column(results, results.gap_by_rate["months"]),
    }
    title = _("By discount rate, at {age}", age=age_text(results.terms.first_age))
    yield "rates", title, side_by_side(columns, "rate").rename(basis.percent)


def _bases(results: Quantities) -> Tables:
    """The same mortality on other terms."""
    if pooled := results.under_pooled_divisor:
        columns = {
            basis.divisor(each): _with_gap(each, each.subsidy, scale=100)
            for each in (results, pooled)
        }
        yield "pooled", _("Subsidy % under each divisor"), side_by_side(columns)
    if law := results.law:
        columns = {
            _("Fair months"): _with_gap(results, results.months),
            _("Fair months, inherited"): _with_gap(law, law.months),
            _("Subsidy %"): _with_gap(results, results.subsidy, scale=100),
            _("Subsidy %, inherited"): _with_gap(law, law.subsidy, scale=100),
        }
        title = _(
            "The paper's basis, and the law's with the account earning {credited}",
            credited=basis.percent(law.terms.credited_rate),
        )
        yield "law", title, side_by_side(columns)
    if (account := (law or results).account) is not None:
        empty_at = account["empty_at"]
        if results.terms.divisor != "pooled":  # it is then the same in every draw
            empty_at = empty_at.isel(chain=[0], draw=[0])
        columns = {
            _("Refund, in months"): column(results, account["refund"]),
            _("Empty at age"): column(results, empty_at),
            _("Outlive it %"): column(results, account["outlives"], scale=100),
            _("Pool pays, % of balance"): column(results, account["pool_pays"], scale=100),
        }
        yield "account", _("The inherited account, until it runs out"), side_by_side(columns)


def _money(results: Quantities) -> Tables:
    if (split := results.who_pays) is not None:
        headings = {
            "total": _("Transfer for life"),
            "level": _("From the divisor's level"),
            "between": _("Between groups"),
        }
        form = money_form(split["total"])
        columns = {text: column(results, split[key], form=form) for key, text in headings.items()}
        title = _("Who pays whom, in {money} for each retiree", money=money_name(results))
        yield "who_pays", title, side_by_side(columns)
    books = results.books
    columns = {_("Fair divisor"): column(results, books["divisor"])}
    if "break_even_rate" in books:
        rates = column(results, books["break_even_rate"], scale=100, form="z.2f")
        columns[_("Break-even rate %")] = rates
    weights = {"people": _("people"), "balances": _("balances")}
    yield "books", _("All groups together"), side_by_side(columns, _("weighted by")).rename(weights)


def _ages(results: Quantities) -> Tables:
    for each in results, *results.sexes.values():
        if (path := each.statutory) is None:
            continue
        path = path.sel(year=some_years(each.projected_years)).rename(year="when")
        ages = path["retirement_age"].to_series()
        subsidy = path["subsidy"].reset_coords(drop=True)
        columns = {
            _("Legal age"): ages.map(age_labels(ages)),
            _("Poorest's subsidy %"): column(each, subsidy.isel(group=0), scale=100),
            _("Richest's subsidy %"): column(each, subsidy.isel(group=-1), scale=100),
            _("Gap in months"): column(each, pension.gap(path["months"])),
        }
        title = _("At each year's legal retirement age")
        name = "statutory" if each is results else f"statutory_{each.sex}"
        yield (
            name,
            title if each is results else basis.for_sex(each, title),
            side_by_side(columns, "year"),
        )


def _sexes(results: Quantities) -> Tables:
    columns = {}
    for sex, each in results.sexes.items():
        first = each.first_year
        who = {"sex": basis.SEXES[sex], "age": age_text(each.terms.first_age)}
        columns[_("{sex}: fair months at {age}", **who)] = _with_gap(each, first["months"])
        subsidy = _with_gap(each, first["subsidy"], scale=100)
        columns[_("{sex}: subsidy % at {age}", **who)] = subsidy
    if columns:
        legal = results.legislation is not None
        title = _("Men and women, each at their legal age") if legal else _("Men and women")
        yield "sexes", title, side_by_side(columns)
    if (split := results.sex_split) is not None:
        columns = {}
        for sex in results.sexes:
            own, label = split.sel(sex=sex), basis.SEXES[sex]
            for heading, name in (
                (_("{sex}: between sexes", sex=label), "between_sexes"),
                (_("{sex}: between incomes", sex=label), "between_incomes"),
            ):
                columns[heading] = column(results, own[name], scale=100)
        yield (
            "sex_split",
            _("Transfers between retirees, in % of their balance"),
            side_by_side(columns),
        )


def _whole_scheme(results: Quantities) -> Tables:
    if (found := results.whole_scheme) is None:
        return
    own, equal = (found.sel(mortality=name) for name in ("own", "equal"))
    wage = _("Example wage") if found.attrs["example"] else _("Wage")
    columns = {
        wage: found["wage"].to_series().map("{:.2f}".format),
        _("Out over in"): column(results, own["ratio"], form=".2f"),
        _("Out over in, equal mortality"): column(results, equal["ratio"], form=".2f"),
        _("Return %"): column(results, own["irr"], scale=100, form="z.2f"),
        _("Return %, equal mortality"): column(results, equal["irr"], scale=100, form="z.2f"),
    }
    title = _("The whole scheme: pensions and refunds against contributions")
    yield "whole_scheme", title, side_by_side(columns)


def _uncertainty(results: Quantities) -> Tables:
    if (table := sensitivities.uncertainty(results)) is None:
        return
    gap, months = (rows.set_index("source") for _name, rows in table.groupby("quantity"))
    columns = {
        _("Gap in months"): estimates(gap),
        _("Gap's interval, wider by"): gap["added"][1:].map("{:z.1f}".format),
        _("Fair months of all"): estimates(months),
        _("Their interval, wider by"): months["added"][1:].map("{:z.1f}".format),
    }
    if (gap["year"] != results.year).any():
        columns = {_("Retiring in"): gap["year"].astype(str)} | columns
    title = _("What each source of doubt adds to sampling, in months")
    yield "uncertainty", title, side_by_side(columns, _("source")).rename(sensitivities.SOURCES)


def _assumptions(results: Quantities) -> Tables:
    if (table := results.assumptions) is None:
        return
    columns = {
        _("Setting"): table["setting"].to_numpy(),
        _("Gap in months"): estimates(table).to_numpy(),
    }
    index = pd.Index(table["choice"].to_numpy(), name=_("choice"))
    yield "assumptions", _("What the assumptions do to the gap"), pd.DataFrame(columns, index)
