"""Small tables of text on the rules: divisors to publish, winners, costs and later years."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayes_ndc import pension
from bayes_ndc.data.notes import spans
from bayes_ndc.language import _, spoken
from bayes_ndc.pension.arguments import age_text
from bayes_ndc.pension.reforms import doubt_of_fitted_rule
from bayes_ndc.results import basis, later_years
from bayes_ndc.results.divisor_table import divisor_table, legal_ages
from bayes_ndc.results.quantities import Quantities
from bayes_ndc.results.text_tables import (
    YEAR_STEP,
    Tables,
    age_labels,
    column,
    estimates,
    money_name,
    side_by_side,
    some_years,
    stating,
)
from bayes_ndc.summary import intervals

_LEGAL_AGE_OF = {
    "men": _("Men"),
    "women (cadre)": _("Women, formerly at 55"),
    "women (worker)": _("Women, formerly at 50"),
}
_SCALES: dict[float, Callable[[str], str]] = {
    1: lambda money: money,
    1e4: lambda money: _("ten thousands of {money}", money=money),
    1e6: lambda money: _("millions of {money}", money=money),
    1e8: lambda money: _("hundred millions of {money}", money=money),
    1e9: lambda money: _("billions of {money}", money=money),
}
_SCALES_OF = {"en": (1, 1e6, 1e9), "zh": (1, 1e4, 1e8)}  # the units that each language counts in


def divisors(results: Quantities) -> Tables:
    """Some years of the table of divisors, at the study's ages and the legal ones of July."""
    if (table := divisor_table(results)) is None:
        return
    own = pension.retirement_ages(results.terms.retirement_age).values.tolist()
    shown = [
        (year, age)
        for year in some_years(results.projected_years)
        for age in sorted({*own, *_in_july(results, year)})
    ]
    rows = table.set_index(["year", "retirement_age"]).loc[shown]

    def fair(sex: str, group: object) -> pd.Series:
        chosen = rows[(rows["sex"] == sex) & (rows["group"] == group)]
        return estimates(chosen) if results.has_intervals else chosen["median"].map(_months)

    poorest, richest = results.fit.data["group"].values[[0, -1]]
    columns = {_("In force"): rows["divisor"].groupby(level=[0, 1]).first().map(_months)}
    columns[_("Fair for all")] = fair(results.sex, "all")
    columns |= {basis.SEXES[sex]: fair(sex, "all") for sex in results.sexes}
    columns[_("Poorest group")], columns[_("Richest group")] = (
        fair(results.sex, poorest),
        fair(results.sex, richest),
    )
    found = (
        pd.concat(columns, axis=1)
        .fillna("")
        .rename(age_labels(age for _year, age in shown), level=1)
        .rename_axis(["year", _("age")])
    )
    found = found.droplevel("year") if results.year is None else found
    where = _("Every year, age and group is in divisor_table.csv and in the workbook.")
    yield (
        "divisor_table",
        _("Fair divisors by year and retirement age"),
        stating(found, *_terms(results), *basis.data_error(results.terms), where),
    )


def notice(results: Quantities) -> Tables:
    """The divisors for all groups together, as a government would print them."""
    if (table := divisor_table(results)) is None or results.year is None:
        return
    terms, law, years = results.terms, results.legislation, results.projected_years
    together = table[(table["sex"] == results.sex) & (table["group"] == "all")]
    fair = together.set_index(["year", "retirement_age"])
    rising = [year for year in years if law and year >= law.first_year]
    legal = {year: _in_july(results, year) for year in rising}
    own = pension.retirement_ages(terms.retirement_age).values.tolist()
    labels = age_labels(age for ages in legal.values() for age in ages)
    rows: dict[int, dict[str, str]] = {year: {} for year in rising or years}
    shown = []
    for year, row in rows.items():
        ages = legal.get(year) or dict.fromkeys(own, "")
        for age, who in ages.items():
            if who:
                row[_("{who}: age", who=who)] = labels[age]
            heading = _("{who}: divisor", who=who) if who else _("At {age}", age=age_text(age))
            row[heading] = _months(fair["median"][year, age])
            shown.append((year, age))
    found = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="year")).fillna("")
    said = _basis_of_notice(results, fair.loc[shown], at_legal_ages=bool(rising))
    yield "notice", _("Fair divisors for a notice, in months"), stating(found, *said)


def _basis_of_notice(results: Quantities, shown: pd.DataFrame, at_legal_ages: bool) -> list[str]:
    """A notice is copied out alone, so it carries its terms, its data and its uncertainty."""
    said = _terms(results)
    if at_legal_ages and results.sex == "all":
        said.append(
            _(
                "Every column uses the death rates of both sexes together, so the columns differ "
                "only in their ages."
            )
        )
    if observed := basis.years_of_data(results):
        said.append(_("{sentence}.", sentence=observed))
    if results.projection in ("shared", "groups"):
        said.append(basis.projection(results))
    if results.has_intervals:
        ends = shown[["lower", "upper"]].sub(shown["median"], axis=0)
        said.append(
            _(
                "The figures are medians, and their {level} intervals reach up to {months:.1f} "
                "months either side.",
                level=basis.percent(results.terms.probability),
                months=ends.abs().to_numpy().max(),
            )
        )
        said += basis.data_error(results.terms)
    if at_legal_ages:
        said.append(
            _(
                "Ages are the legal ones of July. Those of the other months are in "
                "divisor_table.csv."
            )
        )
    return said


def _in_july(results: Quantities, year: int) -> dict[float, str]:
    ages = legal_ages(results, year).items()
    return {age: _LEGAL_AGE_OF[legal.who] for age, legal in ages if legal.in_july}


def _terms(results: Quantities) -> list[str]:
    return [basis.population(results, results.terms.table), basis.payment(results.terms)]


def _months(months: float) -> str:
    return "" if pd.isna(months) else f"{months:.1f}"


def scorecards(results: Quantities) -> Tables:
    """The scorecard at the fair level. The paper's has a measured one beside it."""
    for name, reforms in compared(results).items():
        title = _(
            "Reforms at the fair level, judged on {benchmark}, in percent",
            benchmark=reforms.judged_on.name,
        )
        yield name, title, reforms.printed(results.terms.probability)


def compared(results: Quantities) -> dict[str, pension.Reforms]:
    """The reforms on each benchmark that is reported, by the name of its scorecard."""
    if (own := results.reforms) is None or (measured := results.measured_reforms) is None:
        return {}
    return {"reforms": own} | ({} if measured is own else {"measured": measured})


def reform_notes(results: Quantities) -> list[str]:
    notes = (note for reforms in compared(results).values() for note in reforms.notes)
    return list(dict.fromkeys(notes))


def at_same_cost(results: Quantities) -> Tables:
    if (reforms := results.reforms) is not None:
        title = _(
            "Reforms at unchanged total cost, judged on {benchmark}, in percent",
            benchmark=reforms.judged_on.name,
        )
        yield "same_cost", title, reforms.printed(results.terms.probability, same_cost=True)


def brackets(results: Quantities) -> Tables:
    if (reforms := results.reforms) is None:
        return
    bounds = _incomes(np.asarray(reforms.rules["method 1"].bounds))
    table = _to_enact(reforms, "method 1", {_("Income up to"): [*bounds, _("no limit")]})
    title = _("A divisor for each bracket (Method 1), in {money}", money=money_name(results))
    yield "brackets", title, stating(table, *basis.trimmed(results))


def fitted_rule(results: Quantities) -> Tables:
    if (reforms := results.measured_reforms) is None:
        return
    table = _to_enact(
        reforms, "fitted", {_("At income"): _incomes(reforms.rules["fitted"].incomes)}
    )
    title = _(
        "A divisor fitted to {benchmark}, in {money}",
        benchmark=reforms.judged_on.name,
        money=money_name(results),
    )
    shape = _(
        "The divisor runs in straight lines between these incomes, and is constant beyond them. "
        "More income never lowers the pension."
    )
    said = shape, *doubt_of_fitted_rule(reforms.scorecard), *basis.trimmed(results)
    yield "fitted_rule", title, stating(table, *said)


def _to_enact(reforms: pension.Reforms, rule: str, incomes: dict[str, list[str]]) -> pd.DataFrame:
    rows = reforms.brackets[reforms.brackets["rule"] == rule].set_index("group")
    fair, same = (rows[rows["cost"] == cost] for cost in ("fair", "unchanged"))

    def change(part: pd.DataFrame) -> list[str]:
        pairs = zip(part["change"], part["change_fraction"], strict=True)
        return [f"{money:+z,.2f} ({fraction:+z.1%})" for money, fraction in pairs]

    columns = {
        _("Divisor, same cost"): same["knot"].map(_months),
        _("Monthly change, same cost"): change(same),
        _("Divisor, fair"): fair["knot"].map(_months),
        _("Monthly change, fair"): change(fair),
    }
    return pd.DataFrame(incomes | columns, same.index)


def _incomes(amounts: np.ndarray) -> list[str]:
    return [format(amount, ",.0f" if amounts.max() >= 1000 else ",.3g") for amount in amounts]


def pensions(results: Quantities) -> Tables:
    if (reforms := results.reforms) is None:
        return
    rows = reforms.pensions.query("cost == 'unchanged'").set_index(["rule", "group"])
    amount = "{:,.0f}" if rows["before"].min() >= 100 else "{:,.2f}"
    columns: dict[str, pd.Series] = {_("Before"): rows.loc["official", "before"].map(amount.format)}
    for rule in list(reforms.rules)[2:]:
        after = rows.loc[rule]
        pairs = zip(after["after"], after["share_losing"], strict=True)
        cells = [f"{amount.format(mean)} ({share:.0%})" for mean, share in pairs]
        columns[rule] = pd.Series(cells, after.index)
    title = _(
        "Mean monthly pensions at unchanged cost, in {money}, with the share of people who lose",
        money=money_name(results),
    )
    yield "pensions", title, side_by_side(columns)


def costs(results: Quantities) -> Tables:
    if (found := later_years.total_cost(results) or later_years.costs(results)) is None:
        return
    total, money = found["present_value"].median().item(), money_name(results)
    scale = max(size for size in _SCALES_OF[spoken()] if size == 1 or 100 * size <= total)
    style: dict[str, Any] = {
        "scale": 1 / scale,
        "form": "z,.0f" if total >= 1e4 * scale else "z,.1f",
    }
    columns = {
        _("Cost, fair level"): column(results, found["present_value"].sel(cost="fair"), **style),
        _("Extra, fair level"): column(results, found["extra"].sel(cost="fair"), **style),
        _("Extra, same cost"): column(results, found["extra"].sel(cost="unchanged"), **style),
    }
    money = _SCALES[scale](money)
    title = _("What each rule costs, in {money} for each retiree", money=money)
    if retirees := results.terms.retirees:
        title = _(
            "What each rule costs, in {money} for the {count:,.0f} who retire in {years}",
            money=money,
            count=sum(retirees.values()),
            years=spans(retirees),
        )
    yield (
        "costs",
        title,
        stating(_by_rule(results, side_by_side(columns, "rule")), *basis.costing(results)),
    )


def over_time(results: Quantities) -> Tables:
    """The subsidy left in the last year before each five-yearly revision, when it is largest."""
    if (found := later_years.rules_if_asked(results)) is None:
        return
    years = sorted(
        {results.years[0], results.years[-1], *results.years[YEAR_STEP - 1 :: YEAR_STEP]}
    )
    rules = [rule for rule in found["rule"].values if rule in ("official", "method 1", "schedule")]
    left = found["mean_subsidy"].sel(rule=rules, year=years)
    columns = {}
    for every in left["revised_every"].values:
        heading = (
            _("Revised every {years} years", years=every) if every > 1 else _("Revised yearly")
        )
        cells = intervals(left.sel(revised_every=every), results.terms.probability, scale=100)
        columns[heading if every else _("Never revised")] = cells
    table = pd.DataFrame(
        columns, pd.MultiIndex.from_product([rules, years], names=["rule", "year"])
    )
    title = _("The mean subsidy that a rule leaves to later retirees, in percent")
    said = basis.payment(results.terms), basis.revision(results), *basis.data_error(results.terms)
    yield "over_time", title, stating(_by_rule(results, table), *said)


def _by_rule(results: Quantities, table: pd.DataFrame) -> pd.DataFrame:
    return table if results.terms.divisor == "official" else table.rename({"official": "current"})
