"""The notice: the fair divisors as a government would print them, and what they would change."""

import pandas as pd
import xarray as xr

from bayes_ndc.data.notes import spans
from bayes_ndc.language import _
from bayes_ndc.messages import with_commas
from bayes_ndc.pension.accounts import pooled_divisor
from bayes_ndc.pension.arguments import age_text
from bayes_ndc.pension.legislation import CHINA
from bayes_ndc.pension.policies import Outcome
from bayes_ndc.results import basis, policies
from bayes_ndc.results.divisor_table import divisor_table, terms_of_table
from bayes_ndc.results.estimates import age_labels, texts
from bayes_ndc.results.quantities import Quantities, once
from bayes_ndc.results.reforms import reforms
from bayes_ndc.results.retirees import Retiring
from bayes_ndc.results.table import Number, Table, numbers
from bayes_ndc.results.topic import Sentences, Tables, Topic
from bayes_ndc.summary import SAMPLE_DIMS

topic = Topic("divisors")

_WHO = {
    "men": _("Men"),
    "women (cadre)": _("Women, formerly at 55"),
    "women (worker)": _("Women, formerly at 50"),
}
_RATES = (0.07, 0.04, 0.015)  # about what China's accounts earned in 2017, 2023 and 2025
_BALANCED = 0.005  # pensions that are worth their balances to within this share


@once
def _rows(results: Quantities) -> pd.DataFrame | None:
    """The rows of `divisor_table` for all together, with the `change` in the pension.

    Under China's rules they are those of the legal ages, from the year in which those rise.
    """
    if (table := divisor_table(results)) is None or results.year is None:
        return None
    rows = table[(table["sex"] == results.sex) & (table["group"] == "all")]
    if law := results.legislation:
        legal = rows[rows["legal_age_of"].notna() & (rows["year"] >= law.first_year)]
        applies = len(legal) and not results.under_pooled_divisor  # not by default, abroad
        rows = legal if applies else rows.assign(legal_age_of=None)
    if not _by_month(rows):
        rows = rows[rows["retirement_age"].isin(results.terms.ages)]
    fair = rows["median"].map(lambda months: round(months, 1))
    return rows.assign(fair=fair, change=rows["divisor"].round(1) / fair - 1)


def _by_month(rows: pd.DataFrame) -> bool:
    return "legal_age_of" in rows and bool(rows["legal_age_of"].notna().all())


def what_it_changes(results: Quantities) -> Sentences:
    """The largest cut and the largest rise in a pension, and the cost."""
    if (rows := _rows(results)) is None or not results.has_divisor_in_force:
        return
    if rows["change"].isna().all():
        yield _("The table of divisors in force does not reach these ages.")
    elif not rows["change"].fillna(0).any():
        yield _("They are the divisors already in force, so no pension would change.")
    else:
        low, high = (rows.loc[row] for row in (rows["change"].idxmin(), rows["change"].idxmax()))
        yield _(
            "Against the divisors in force, account pensions would change by between {low:+z.1%} "
            "(at {low_age} in {low_year}) and {high:+z.1%} (at {high_age} in {high_year}).",
            low=low["change"],
            low_age=age_text(low["retirement_age"]),
            low_year=low["year"],
            high=high["change"],
            high_age=age_text(high["retirement_age"]),
            high_year=high["year"],
        )
        if (cost := _cost(results)) is not None:
            yield _(
                "For those who retire in {year}, the cost would change by {change:+z.1%}.",
                year=rows["year"].min(),
                change=cost["change"].median().item(),
            )


def years(results: Quantities) -> str | None:
    return None if (rows := _rows(results)) is None else spans(sorted(set(rows["year"])))


def _first_retirees(results: Quantities, rows: pd.DataFrame) -> list[Retiring]:
    year = int(rows["year"].min())
    if not _by_month(rows):
        return [Retiring(year, 1.0, results.sex, results.terms.first_age)]
    legal = policies.at_legal_ages(results, Retiring(year, sex=results.sex))
    return [row for row in legal if row.age >= results.youngest_age]


@once
def _cost(results: Quantities) -> xr.Dataset | None:
    """For its first year's retirees: the `change` in cost, and their `subsidy` over balances."""
    if (rows := _rows(results)) is None or (comparison := reforms(results)) is None:
        return None
    cohorts = [
        policies.by_income(results, comparison, row) for row in _first_retirees(results, rows)
    ]
    priced = rows["divisor"][rows["year"] == rows["year"].min()].notna().all()
    if not cohorts or not priced:
        return None
    rules = {"official": policies.in_force(results), "fair table": policies.fair_table(results)}
    terms = results.terms
    values = Outcome(rules, cohorts, terms.rate, terms.payout, terms.phi).values["present_value"]
    today, new = values.dot(values["count"]).transpose("rule", ...).drop_vars("rule")
    held = sum(one.count * terms.phi * one.people.dot(one.people["income"]) for one in cohorts)
    return xr.Dataset({"change": new / today - 1, "subsidy": new / held - 1})


def _balance(results: Quantities) -> str:
    if (cost := _cost(results)) is None:
        return _(
            "The divisors are fair for the average retiree. If larger balances belong to those who "
            "live longer, they do not balance the fund."
        )
    worth = texts(results, 100 * (1 + cost["subsidy"]))[0]
    if abs(cost["subsidy"].median()) < _BALANCED:
        return _(
            "The table about balances the fund: each 100 of balances buys pensions worth {worth}.",
            worth=worth,
        )
    return _(
        "The table is fair for the average retiree, but does not balance the fund: each 100 of "
        "balances buys pensions worth {worth}.",
        worth=worth,
    )


def _choice_of_rate(results: Quantities, rows: pd.DataFrame) -> str:
    terms, year = results.terms, int(rows["year"].min())
    age = rows["retirement_age"][rows["year"] == year].sub(terms.first_age).abs().idxmin()
    age, rates = rows["retirement_age"][age], sorted({terms.rate, *_RATES}, reverse=True)
    fair = results.each_age(pooled_divisor, age, year, rate=rates, terms=terms.payout)
    each = [
        _("{months:.1f} at {rate}", months=months, rate=basis.percent(rate))
        for rate, months in fair.median(SAMPLE_DIMS).to_series().dropna().items()
    ]
    return _(
        "The discount rate is a choice, and the divisor rests on it: at {age} in {year} it is "
        "{each}.",
        age=age_text(age),
        year=year,
        each=with_commas(each),
    )


def _basis(results: Quantities, rows: pd.DataFrame) -> Sentences:
    """A notice is handed on alone, so it carries its terms, its data and its uncertainty."""
    if _by_month(rows):
        yield _("Each row starts in the month shown, and holds for that age until the year ends.")
        if results.sex not in ("male", "female"):
            yield _("Men and women have the same divisor, from the death rates of both sexes.")
        if (youngest := results.youngest_age) > min(a.old_age for a in CHINA.legal_ages.values()):
            yield _("The life tables start at {age}, so younger ages are missing.", age=youngest)
    if observed := basis.years_of_data(results):
        yield _("{sentence}.", sentence=observed)
    if results.projection in ("shared", "groups"):
        yield basis.projection(results)
    if results.has_intervals:
        ends = rows[["lower", "upper"]].sub(rows["median"], axis=0)
        yield _(
            "The figures are medians, and their {level} intervals reach up to {months:.1f} "
            "months either side.",
            level=basis.percent(results.terms.probability),
            months=ends.abs().to_numpy().max(),
        )
        yield from basis.data_error(results.terms)
    if _cost(results) is not None:
        first, *rest = policies.who_retires(results, _first_retirees(results, rows), [])
        yield from [_("For the cost: {assumed}", assumed=first), *rest]


@topic.table
def _notice(results: Quantities) -> Tables:
    if (rows := _rows(results)) is None:
        return
    labels = {"year": "year", "retirement_age": _("age")}
    if by_month := _by_month(rows):
        labels = {
            "legal_age_of": _("Retirees"),
            "first_month": _("From"),
            "retirement_age": _("age"),
        }
    cells = rows.set_index(list(labels)).sort_index()
    columns = {
        _("Divisor in force"): {row: Number(months) for row, months in cells["divisor"].items()},
        _("New divisor"): numbers(cells["fair"]),
        _("Change in the pension, %"): numbers(100 * cells["change"], "+z.1f"),
    }
    if not results.has_divisor_in_force:
        columns = {_("Fair divisor"): numbers(cells["fair"])}
    preface = [*terms_of_table(results), *what_it_changes(results), _balance(results)]
    preface.append(_choice_of_rate(results, rows))
    if results.fit.simulated:
        preface.append(_("Simulated data."))
    yield Table.of(
        "notice",
        _("Fair divisors for a notice, in months"),
        list(labels.values()),
        columns,
        *_basis(results, rows),
        names=_WHO | age_labels(rows["retirement_age"]),
        own_basis=True,
        preface=preface,
        in_sections=by_month,
    )
