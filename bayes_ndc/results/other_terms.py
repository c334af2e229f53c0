"""The same mortality at other discount rates, on other life tables, and under another divisor."""

from operator import attrgetter

import xarray as xr

from bayes_ndc import pension
from bayes_ndc.language import _
from bayes_ndc.pension.arguments import age_text
from bayes_ndc.results import basis, sensitivities
from bayes_ndc.results.estimates import estimates, with_gap
from bayes_ndc.results.quantities import Quantities, gaps, once
from bayes_ndc.results.table import Table
from bayes_ndc.results.topic import Sentences, Tables, Topic

topic = Topic("explorer")


@once
def _by_rate(results: Quantities) -> xr.Dataset:
    terms = results.terms
    return results.at(terms.retirement_age, sorted({*terms.rates, terms.rate}), results.years[0])


def subsidy_by_rate(results: Quantities) -> xr.DataArray:
    """The first year's subsidy, on (chain, draw, group, retirement_age, rate)."""
    return _by_rate(results)["subsidy"]


@once
def gap_by_rate(results: Quantities) -> xr.Dataset:
    """The first year's `gap`, on (chain, draw, retirement_age, rate)."""
    return gaps(_by_rate(results))


@topic.finding
def life_table(results: Quantities) -> Sentences:
    """Sentences on which kind of life table is used, and what the other kind would change."""
    months = sensitivities.added_by_cohort_table(results)
    if results.terms.table == "cohort":
        used = _("These figures use cohort life tables, which follow mortality into the future")
        other = _(
            "{used}, and that changes the fair divisor by {months:+z.1f} months.",
            used=used,
            months=months or 0,
        )
    else:
        used = _("These figures use period life tables, which hold death rates still")
        other = _(
            "{used}; cohort tables, which follow their trend, would change the fair divisor by "
            "{months:+z.1f} months.",
            used=used,
            months=months or 0,
        )
    yield _("{sentence}.", sentence=used) if months is None else other


@topic.finding
def other_terms(results: Quantities) -> Sentences:
    if (reversal := sensitivities.reversal(results)) is None:
        return
    ends = basis.ends(results)
    whom = {"all": _("the average retiree"), "poorest": ends["poor"], "richest": ends["rich"]}
    other = sensitivities.on_each_table(results)[reversal.other_table].sel(rate=reversal.other_rate)
    lead, other_lead = (
        pension.gap(one["subsidy"]).median().item() for one in (results.headline, other)
    )
    yield _(
        "Whether retirees or the fund gain turns on the terms: for {whom}, {hundred} brings back "
        "{own} at {rate} on {table}, but {other} at {other_rate} on {other_table}, where the lead "
        "of {rich} is {other_lead:z.1f} in place of {lead:z.1f}.",
        rich=ends["rich"],
        lead=100 * lead,
        other_lead=100 * other_lead,
        whom=whom[reversal.whose],
        hundred=basis.paid_back(results),
        own=basis.paid_back(results, reversal.subsidy),
        rate=basis.percent(results.terms.rate),
        table=basis.TABLES[results.terms.table],
        other=basis.paid_back(results, reversal.other_subsidy),
        other_rate=basis.percent(reversal.other_rate),
        other_table=basis.TABLES[reversal.other_table],
    )


@topic.table
def _rates(results: Quantities) -> Tables:
    subsidy = subsidy_by_rate(results)
    columns = {
        _("Poorest's subsidy %"): estimates(results, subsidy.isel(group=0), 100),
        _("Richest's subsidy %"): estimates(results, subsidy.isel(group=-1), 100),
        _("Gap in months"): estimates(results, gap_by_rate(results)["months"]),
    }
    title = _("By discount rate, at {age}", age=age_text(results.terms.first_age))
    names = {rate: basis.percent(rate) for rate in subsidy["rate"].values}
    yield Table.of("rates", title, _("Discount rate"), columns, names=names)


@topic.table
def _under_each_divisor(results: Quantities) -> Tables:
    if pooled := results.under_pooled_divisor:
        columns = {
            basis.divisor(one): with_gap(one, one.headline["subsidy"], 100)
            for one in (results, pooled)
        }
        yield Table.of("pooled", _("Subsidy % under each divisor"), "group", columns)


topic.export(
    "subsidy_by_rate",
    _("The subsidy in the first year at each discount rate, both as fractions."),
    subsidy_by_rate,
)
topic.export(
    "gap_by_rate",
    _("Richest minus poorest in the first year at each discount rate (a fraction)."),
    gap_by_rate,
)
topic.export(
    "pooled_subsidy",
    _("The subsidy under one divisor that is fair for all groups together."),
    attrgetter("subsidy"),
    of=attrgetter("under_pooled_divisor"),
)
