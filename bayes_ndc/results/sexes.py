"""Men and women: their legal ages, their subsidies, and the transfer between them."""

from collections.abc import Callable
from operator import attrgetter

import pandas as pd
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.language import _
from bayes_ndc.pension import transfers
from bayes_ndc.pension.arguments import age_text, concatenated, qualified
from bayes_ndc.pension.divisors import group_shares
from bayes_ndc.pension.legislation import statutory_age_in
from bayes_ndc.results import basis
from bayes_ndc.results.estimates import (
    SIGNED_PERCENT,
    age_labels,
    ends_of,
    estimates,
    some_years,
    texts,
    with_gap,
)
from bayes_ndc.results.quantities import Quantities, once
from bayes_ndc.results.table import Column, Heading, Table
from bayes_ndc.results.topic import Basis, Sentences, Tables, Topic, basis_columns, by_own_ages

topic = Topic("transfers")


@once
def statutory(results: Quantities) -> xr.Dataset | None:
    """With `statutory`: `months` and `subsidy` in each year, at that year's legal age."""
    terms = results.terms
    if not terms.statutory or results.by_sex:
        return None
    ages = {year: statutory_age_in(year, results.sex, terms.category) for year in results.years}
    parts = [results.at(age, terms.rate, year) for year, age in ages.items()]
    path = concatenated(parts, "year").assign_coords(retirement_age=("year", list(ages.values())))
    if terms.divisor_is_fair:
        return path
    divisors = [results.divisor_in(year, age) for year, age in ages.items()]
    path = qualified(dict(path.data_vars), path["subsidy"], concatenated(divisors, "year"))
    return path.assign_coords(divisor=("year", [months.item() for months in divisors]))


@once
def sex_split(results: Quantities) -> xr.Dataset | None:
    """The headline's subsidy split into a `level`, `between_sexes` and `between_incomes`.

    These are fractions of the balance, on (chain, draw, sex, group). `moved_between_sexes` and
    `moved_between_incomes` are what the gainers gain, as fractions of all balances. None unless
    both sexes were fitted.
    """
    if len(results.sexes) < 2:
        return None
    female = results.terms.female_share
    subsidies, balances = {}, {}
    for sex, each in results.sexes.items():
        subsidies[sex] = each.first_year["subsidy"].isel(retirement_age=0, drop=True)
        shares = group_shares(subsidies[sex])
        if all(one.incomes for one in results.sexes.values()):
            shares = transfers.by_balances(subsidies[sex], each.incomes["incomes"])["share"]
        balances[sex] = shares.values * (female if sex == "female" else 1 - female)
    return transfers.between_sexes(subsidies, balances)


def balances_by_sex(results: Quantities) -> str:
    terms = results.terms
    if not all(each.incomes for each in results.sexes.values()):
        return _(
            "Women are taken to be {share} of retirees, and all balances to be equal.",
            share=basis.percent(terms.female_share),
        )
    return _(
        "Women are taken to be {share} of retirees, with the same balance as men of equal income.",
        share=basis.percent(terms.female_share),
    )


def between_sexes(results: Quantities) -> Sentences:
    if len(results.sexes) < 2:
        return
    back = {
        sex: basis.paid_back(results, pension.pooled(each.headline["subsidy"]).median().item())
        for sex, each in results.sexes.items()
    }
    ages = {sex: age_text(each.terms.first_age) for sex, each in results.sexes.items()}
    legal = _("At legal ages of {female} and {male}", **ages)
    yield _(
        "{when}, {hundred} brings back {female} for women and {male} for men.",
        when=_("By sex") if results.legislation is None else legal,
        hundred=basis.paid_back(results),
        **back,
    )


@topic.finding
def _sexes(results: Quantities) -> Sentences:
    for each in results.sexes.values():
        age = age_text(each.terms.first_age)
        sentence = _(
            "{at}, the subsidy is {poorest} for the poorest and {richest} for the richest.",
            at=_("At China's legal age of {age}", age=age)
            if each.terms.statutory
            else _("At the age of {age}", age=age),
            **ends_of(each, each.first_year["subsidy"], **SIGNED_PERCENT),
        )
        yield basis.for_sex(each, sentence)
    yield from between_sexes(results)
    if (split := sex_split(results)) is not None:
        sexes, incomes = (
            texts(results, split[name], scale=100, form=".2f", unit="%")[0]
            for name in ("moved_between_sexes", "moved_between_incomes")
        )
        yield _(
            "Of all balances, {sexes} moves between the sexes, and {incomes} between incomes "
            "within each sex.",
            sexes=sexes,
            incomes=incomes,
        )


@topic.table
def _at_legal_ages(results: Quantities) -> Tables:
    for each in results, *results.sexes.values():
        if (path := statutory(each)) is None:
            continue
        path = path.sel(year=some_years(each.projected_years)).rename(year="when")
        ages, subsidy = path["retirement_age"].to_series(), path["subsidy"].reset_coords(drop=True)
        labels = age_labels(ages)
        columns: dict[str, Column] = {
            _("Legal age"): {year: labels[age] for year, age in ages.items()},
            _("Poorest's subsidy %"): estimates(each, subsidy.isel(group=0), 100),
            _("Richest's subsidy %"): estimates(each, subsidy.isel(group=-1), 100),
            _("Gap in months"): estimates(each, pension.gap(path["months"])),
        }
        name = "statutory"
        title: str = _("At each year's legal retirement age")
        if each is not results:
            name, title = f"statutory_{each.sex}", basis.for_sex(each, title)
        yield Table.of(name, title, "year", columns)


@topic.table
def _side_by_side(results: Quantities) -> Tables:
    columns = {}
    for sex, each in results.sexes.items():
        first, who, age = each.first_year, basis.SEXES[sex], age_text(each.terms.first_age)
        columns[Heading(_("fair months at {age}", age=age), who)] = with_gap(each, first["months"])
        subsidy = with_gap(each, first["subsidy"], 100)
        columns[Heading(_("subsidy % at {age}", age=age), who)] = subsidy
    if columns:
        legal = results.legislation is not None
        title = _("Men and women, each at their legal age") if legal else _("Men and women")
        yield Table.of("sexes", title, "group", columns)


@topic.table
def _split(results: Quantities) -> Tables:
    if (split := sex_split(results)) is not None:
        parts = {"between_sexes": _("between sexes"), "between_incomes": _("between incomes")}
        columns = {
            Heading(text, basis.SEXES[sex]): estimates(results, split[part].sel(sex=sex), 100)
            for sex in results.sexes
            for part, text in parts.items()
        }
        title = _("Transfers between retirees, in % of their balance")
        yield Table.of("sex_split", title, "group", columns)


def _of_both(results: Quantities, table: pd.DataFrame) -> Basis:
    terms, columns = results.terms, basis_columns(results)
    del columns["retirement_age"], columns["divisor"]
    ages = map(basis.retirement, results.sexes.values())
    return Basis([basis.payment(terms), *ages, balances_by_sex(results)], columns)


def _of_sex(sex: str) -> Callable[[Quantities], Quantities | None]:
    return lambda results: results.sexes.get(sex)


_AT_LEGAL_AGES = _("Fair counting months and the subsidy at each year's legal retirement age.")
topic.export("statutory", _AT_LEGAL_AGES, statutory, by_own_ages)
for _sex in "male", "female":
    topic.export(f"statutory_{_sex}", _AT_LEGAL_AGES, statutory, by_own_ages, _of_sex(_sex))
    topic.export(
        f"subsidy_{_sex}",
        _(
            "One sex's fair counting months and subsidy in the first year, under the divisor of "
            "both."
        ),
        attrgetter("first_year"),
        of=_of_sex(_sex),
    )
topic.export(
    "sex_split",
    _(
        "The subsidy's parts that are common to all, between the sexes and between incomes, as "
        "fractions of the balance; and the fractions of all balances that are moved."
    ),
    sex_split,
    _of_both,
)
