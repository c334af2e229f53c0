"""Those who retire in later years: their gap, and what a rule that was enacted once leaves them."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.language import _
from bayes_ndc.pension.accounts import pooled_divisor
from bayes_ndc.pension.arguments import age_text, qualified
from bayes_ndc.pension.policies import Policy
from bayes_ndc.results import basis, policies
from bayes_ndc.results.estimates import (
    SIGNED_PERCENT,
    YEAR_STEP,
    age_labels,
    estimates,
    gap_text,
    texts,
)
from bayes_ndc.results.quantities import Quantities, gaps, once
from bayes_ndc.results.reforms import reforms
from bayes_ndc.results.rule_files import DivisorTable
from bayes_ndc.results.sexes import statutory
from bayes_ndc.results.table import Table
from bayes_ndc.results.topic import Basis, Sentences, Tables, Topic
from bayes_ndc.summary import SAMPLE_DIMS

topic = Topic("divisors")

NEVER = 0
REVISIONS = (1, 5, 10)


def rules_if_asked(results: Quantities) -> xr.Dataset | None:
    """`rules_over_time` takes a cohort table for every year, so a report has it only if asked."""
    asked = results.terms.revise_every is not None or results.terms.schedule is not None
    return rules_over_time(results) if asked else None


@once
def rules_over_time(results: Quantities) -> xr.Dataset | None:
    """The `mean_subsidy` and `remaining_gap` that each rule leaves to later retirees.

    Both are fractions of the balance, on cohort tables, on (chain, draw, rule, revised_every,
    year). `revised_every` is in years, and 0 stands for a rule that is never revised. Where men and
    women retire at their legal ages, `mean_subsidy_male` and `mean_subsidy_female` part them.
    """
    if (by_cohort := _by_cohort(results)) is None:
        return None
    left = policies.by_year(by_cohort, mean=True)
    for sex in sexes if len(sexes := np.unique(by_cohort["sex"])) > 1 else ():
        of_sex = by_cohort.isel(cohort=by_cohort["sex"] == sex)
        left[f"mean_subsidy_{sex}"] = policies.by_year(of_sex, mean=True)["mean_subsidy"]
    left = left.transpose(*SAMPLE_DIMS, "rule", "revised_every", "year")
    return qualified(dict(left), by_cohort)


@once
def _by_cohort(results: Quantities) -> xr.Dataset | None:
    terms = results.terms
    if not terms.has_fair_divisor or not results.has_cohorts(results.years[-1]):
        return None
    periods = sorted({NEVER, *(REVISIONS if terms.revise_every is None else terms.revise_every)})
    rules = _rules(results)
    revised = {
        every: {name: _revised_every(every, rule, results) for name, rule in rules.items()}
        for every in periods
    }
    if _follows_its_own_path(results):
        revised = {
            every: by_name | {"official": rules["official"]} for every, by_name in revised.items()
        }
    rows = policies.usual_retirees(results, results.years)
    cohorts = [policies.by_group(results, row, "cohort") for row in rows]
    left = policies.outcome(results, revised, cohorts).values[["mean_subsidy", "remaining_gap"]]
    return policies.unstacked(left, revised, "revised_every")


def _rules(results: Quantities) -> dict[str, Policy]:
    """The reforms. Without incomes, Method 1 goes by group."""
    if (comparison := reforms(results)) is not None:
        return policies.as_enacted(results, comparison, same_cost=False)
    by_group = results.headline["months"].mean(SAMPLE_DIMS).values
    pooled = np.full_like(by_group, _fair_for_all(results)[results.years[0]].mean())
    return {
        "official": policies.in_force(results),
        "age-only": policies.enacted(results, lambda _incomes: pooled, fair=True),
        "method 1": policies.enacted(results, lambda _incomes: by_group, fair=True),
    }


def _follows_its_own_path(results: Quantities) -> bool:
    """Whether the divisor in force already changes from year to year, and so is not revised."""
    divisor = results.terms.divisor
    by_year = isinstance(divisor, DivisorTable) and divisor.last_year(results.terms.first_age)
    return bool(results.terms.divisor_is_fair or by_year)


def _revised_every(every: int, policy: Policy, results: Quantities) -> Policy:
    """A revision scales all of a rule's divisors by the change in each draw's fair divisor."""
    first = results.years[0]

    def revised(year: int, *who: Any) -> np.ndarray:
        last = year - (year - first) % every if every else first
        fair = _fair_for_all(results)
        return policy(year, *who) * (1 if last == first else fair[last] / fair[first].mean())

    return revised


@once
def _fair_for_all(results: Quantities) -> dict[int, np.ndarray]:
    terms = results.terms
    recorded = results.variant(data_error=None)  # whoever revises cannot see the errors
    at = partial(
        recorded.each_age, pooled_divisor, terms.first_age, rate=terms.rate, terms=terms.payout
    )
    return {year: at(year).values.ravel() for year in results.years}


@topic.finding
def _projection(results: Quantities) -> Sentences:
    if results.projection == "none":
        return
    if results.projection == "contradicted":
        yield _("No gap is projected, since the data contradict a trend that all groups share.")
        return
    terms, horizon = results.terms, results.years[-1]
    when: object = horizon
    if (path := statutory(results)) is None:
        gap = gaps(results.at(terms.first_age, terms.rate, horizon))
    else:
        gap, age = gaps(path.isel(year=-1)), age_text(path["retirement_age"][-1].item())
        when = _("{year}, at the legal age of {age},", year=horizon, age=age)
    later = gap_text(results, gap)
    if results.projection == "shared":
        yield _(
            "If the national trend goes on, the gap in {when} is {gap}. This assumes that all "
            "groups share the trend, so where the gap narrows, it narrows by assumption.",
            when=when,
            gap=later,
        )
    elif results.trends is None:
        yield _("With a trend for each group, the gap in {when} is {gap}.", when=when, gap=later)
    else:
        # The headline may come from the other fit, so a change is only to be read within this one.
        start = replace(results, fit=results.trends, trends=None).first_year
        yield _(
            "The data contradict a shared trend, so years beyond them come from a fit with a trend "
            "for each group. On it, the gap is {start} in {first}, and in {when} it is {gap}.",
            start=gap_text(results, gaps(start)),
            first=results.year,
            when=when,
            gap=later,
        )


@topic.finding
def _over_time(results: Quantities) -> Sentences:
    if (over_time := rules_if_asked(results)) is None or len(results.years) < 2:
        return
    rule = "schedule" if results.terms.schedule else "method 1"
    left = over_time["mean_subsidy"].sel(rule=rule).rename(year="when")
    first, last = texts(results, left.isel(revised_every=0, when=[0, -1]), **SIGNED_PERCENT)
    yield _(
        "If it is never revised, {rule} leaves a subsidy of {first} to those who retire in "
        "{year}, and {last} to those of {horizon}, on cohort life tables.",
        rule=_("the proposed schedule")
        if results.terms.schedule
        else _("a divisor that is fair for each group"),
        first=first,
        year=results.year,
        last=last,
        horizon=results.years[-1],
    )
    if "mean_subsidy_male" in over_time:
        today = over_time.sel(rule="official", revised_every=NEVER).isel(year=-1)
        ages = {row.sex: row.age for row in policies.usual_retirees(results, results.years[-1:])}
        yield _(
            "In {year} the divisor in force leaves {male} to men, who retire at {men_at}, and "
            "{female} to women, at {women_at}.",
            year=results.years[-1],
            men_at=age_text(ages["male"]),
            women_at=age_text(ages["female"]),
            **{
                sex: texts(results, today[f"mean_subsidy_{sex}"], **SIGNED_PERCENT)[0]
                for sex in ages
            },
        )


@topic.table
def _subsidy_left(results: Quantities) -> Tables:
    """The subsidy left in the last year before each five-yearly revision, when it is largest."""
    if rules_if_asked(results) is None or (by_cohort := _by_cohort(results)) is None:
        return
    years = results.years
    shown = by_cohort["year"].isin([years[0], years[-1], *years[YEAR_STEP - 1 :: YEAR_STEP]])
    rules = [
        rule for rule in by_cohort["rule"].values if rule in ("official", "method 1", "schedule")
    ]
    left = by_cohort["mean_subsidy"].sel(rule=rules).isel(cohort=shown).sortby(["sex", "year"])
    ages = age_labels(left["age"].values)
    who = zip(*(left[name].values.tolist() for name in ("year", "sex", "age")), strict=True)
    labels = [(year, basis.SEXES[sex], ages[age]) for year, sex, age in who]
    columns = {}
    for every in left["revised_every"].values:
        cells = estimates(results, left.sel(revised_every=every).reset_coords(drop=True), 100)
        columns[_revised(every)] = {(rule, *labels[row]): one for (rule, row), one in cells.items()}
    yield Table.of(
        "over_time",
        _("The mean subsidy that a rule leaves to later retirees, in percent"),
        ("rule", "year", _("Sex"), _("age")),
        columns,
        basis.payment(results.terms),
        *_assumed(results),
        *basis.data_error(results.terms),
        names=basis.rule_names(results),
        own_basis=True,
        in_sections=True,
    )


def _revised(every: int) -> str:
    if every > 1:
        return _("Revised every {years} years", years=every)
    return _("Revised yearly") if every else _("Never revised")


def _assumed(results: Quantities) -> list[str]:
    revision = _(
        "Each rule is enacted in {year}. A revision scales its divisors by the change in the fair "
        "divisor of all groups together, on {table}. The subsidy is judged on cohort life tables.",
        year=results.year,
        table=basis.TABLES[results.terms.table],
    )
    said: list[str] = [revision]
    if _follows_its_own_path(results):
        said.append(_("The divisor in force already changes by year, and is not revised further."))
    rows = policies.usual_retirees(results, results.years)
    who = [*policies.who_retires(results, rows, []), *policies.at_other_ages(results, rows)]
    return [*said, *who]


def _on_cohorts(results: Quantities, table: pd.DataFrame) -> Basis:
    rows = policies.usual_retirees(results, results.years)
    (_population, *terms), columns = policies.basis_for(results, table, rows)
    sentences = [basis.population(results, "cohort"), *terms, *_assumed(results)]
    return Basis(sentences, columns | {"life_table": "cohort"})


topic.export(
    "rules_over_time",
    _(
        "The mean subsidy and the gap that each rule leaves to each year's retirees, as "
        "fractions, by the years between its revisions. Zero stands for a rule that is never "
        "revised."
    ),
    rules_if_asked,
    _on_cohorts,
)
