"""Those who retire in later years: their gap, and what a rule that was enacted once leaves them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.language import _
from bayes_ndc.pension.accounts import pooled_divisor, subsidy_under
from bayes_ndc.pension.arguments import age_text, concatenated, qualified
from bayes_ndc.results import basis
from bayes_ndc.results.estimates import SIGNED_PERCENT, YEAR_STEP, estimates, gap_text, texts
from bayes_ndc.results.quantities import Quantities, gaps, once
from bayes_ndc.results.reforms import reforms
from bayes_ndc.results.sexes import statutory
from bayes_ndc.results.table import Table
from bayes_ndc.results.topic import Basis, Sentences, Tables, Topic, basis_columns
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
    if (found := reforms(results)) is not None:
        incomes = found.rules["official"].incomes
        rows = {name: rule.average(incomes).values for name, rule in found.rules.items()}
    else:
        own = results.headline["months"].mean(SAMPLE_DIMS).values
        flat = {"official": results.headline_divisor, "age-only": pooled}
        rows = {name: np.full_like(own, months) for name, months in flat.items()} | {
            "method 1": own
        }
    return xr.DataArray(
        list(rows.values()), {"rule": pd.Index(list(rows), dtype=object)}, ("rule", "group")
    )


@topic.finding
def _projection(results: Quantities) -> Sentences:
    if results.projection == "none":
        return
    if results.projection == "contradicted":
        yield _("No gap is projected, since the data contradict a trend that all groups share.")
        return
    when: object = results.years[-1]
    gap = results.gap.isel(year=-1)
    if (path := statutory(results)) is not None:
        last = path.isel(year=-1)
        gap = gaps(last)
        age = age_text(last["retirement_age"].item())
        when = _("{year}, at the legal age of {age},", year=when, age=age)
    later = gap_text(results, gap)
    if results.projection == "shared":
        yield _(
            "If the national trend goes on, the gap in {when} is {gap}. This assumes that all "
            "groups share the trend.",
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
    if (found := rules_if_asked(results)) is None or len(results.years) < 2:
        return
    rule = "schedule" if results.terms.schedule else "method 1"
    left = found["mean_subsidy"].sel(rule=rule).rename(year="when")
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


@topic.table
def _subsidy_left(results: Quantities) -> Tables:
    """The subsidy left in the last year before each five-yearly revision, when it is largest."""
    if (found := rules_if_asked(results)) is None:
        return
    years = results.years
    years = sorted({years[0], years[-1], *years[YEAR_STEP - 1 :: YEAR_STEP]})
    rules = [rule for rule in found["rule"].values if rule in ("official", "method 1", "schedule")]
    left = found["mean_subsidy"].sel(rule=rules, year=years).rename(year="when")
    columns = {
        _revised(every): estimates(results, left.sel(revised_every=every), 100)
        for every in left["revised_every"].values
    }
    title = _("The mean subsidy that a rule leaves to later retirees, in percent")
    said = basis.payment(results.terms), _revision(results), *basis.data_error(results.terms)
    names = basis.rule_names(results)
    yield Table.of(
        "over_time", title, ("rule", "year"), columns, *said, names=names, own_basis=True
    )


def _revised(every: int) -> str:
    if every > 1:
        return _("Revised every {years} years", years=every)
    return _("Revised yearly") if every else _("Never revised")


def _revision(results: Quantities) -> str:
    return _(
        "Each rule is enacted in {year}. A revision scales its divisors by the change in the fair "
        "divisor of all groups together, on {table}. The subsidy is judged on cohort life tables.",
        year=results.year,
        table=basis.TABLES[results.terms.table],
    )


def _on_cohorts(results: Quantities, table: pd.DataFrame) -> Basis:
    sentences = [basis.population(results, "cohort"), basis.payment(results.terms)]
    sentences += [basis.retirement(results), _revision(results)]
    return Basis(sentences, basis_columns(results) | {"life_table": "cohort"})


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
