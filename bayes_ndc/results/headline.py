"""Each group's fair months and subsidy, and the gap between the richest and the poorest."""

from operator import attrgetter

import pandas as pd
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.language import _
from bayes_ndc.pension.arguments import age_text
from bayes_ndc.results import basis
from bayes_ndc.results.estimates import MONTHS, POINTS, SIGNED_PERCENT, ends_of, texts, with_gap
from bayes_ndc.results.quantities import Quantities, gaps
from bayes_ndc.results.table import Table
from bayes_ndc.results.topic import Sentences, Topic, flattened, unvalued
from bayes_ndc.summary import summarise

topic = Topic("finding")

_LIFE_TABLE_STEP = 10  # years between the life tables that are written, besides the first and last


@topic.finding
def _doubt(results: Quantities) -> Sentences:
    if (gap := results.unordered_gap) is None:
        return
    ends = summarise(gap, probability=results.terms.probability).iloc[0]
    if ends["lower"] <= 0 <= ends["upper"]:
        yield _(
            "The data do not establish a gap: with no order assumed it is {gap}.",
            gap=texts(results, gap, unit=MONTHS)[0],
        )
    elif ends["upper"] < 0 and results.model and results.model.config.ordered:
        yield _(
            "The data contradict the order that the model assumes: without it the gap is {gap}.",
            gap=texts(results, gap, unit=MONTHS)[0],
        )


@topic.finding
def _months(results: Quantities) -> Sentences:
    terms = results.terms
    if problem := terms.payout.no_fair_divisor(terms.rate):
        yield problem
        return
    when = age_text(terms.first_age)
    if results.year is not None:
        when = _("{age} in {year}", age=when, year=results.year)
    yield _(
        "For someone who retires at {when}, the fair counting month is {poorest} in the poorest "
        "group and {richest} in the richest.",
        when=when,
        **ends_of(results, results.headline["months"]),
    )


@topic.finding
def _subsidy(results: Quantities) -> Sentences:
    for each in filter(None, [results, results.under_pooled_divisor]):
        yield _(
            "{divisor} gives the poorest a subsidy of {poorest} of their account, and the richest "
            "{richest}.",
            divisor=basis.divisor(each),
            **ends_of(each, each.headline["subsidy"], **SIGNED_PERCENT),
        )


@topic.finding
def _gap(results: Quantities) -> Sentences:
    gap = gaps(results.headline)
    points = texts(results, gap["subsidy"], scale=100, unit=POINTS)[0]
    if not results.terms.has_fair_divisor:
        yield _("The gap, richest minus poorest, is {points}.", points=points)
        return
    values = {"months": texts(results, gap["months"], unit=MONTHS)[0], "points": points}
    if (table := results.assumptions) is None or len(table) < 2:
        yield _("The gap, richest minus poorest, is {months}, or {points}.", **values)
        return
    yield _(
        "The gap, richest minus poorest, is {months}, or {points}. Other assumptions that the data "
        "cannot settle put it between {lowest:z.1f} and {highest:z.1f} months.",
        lowest=table.attrs["range"][0],
        highest=table.attrs["range"][1],
        **values,
    )


def headline_table(results: Quantities) -> Table:
    columns = {}
    for age in results.first_year["retirement_age"].values:
        at, when = results.first_year.sel(retirement_age=age), age_text(age)
        columns[_("Fair months at {age}", age=when)] = with_gap(results, at["months"])
        columns[_("Subsidy % at {age}", age=when)] = with_gap(results, at["subsidy"], 100)
    title = _("Fair counting months and subsidies, poorest first")
    return Table.of("headline", title, "group", columns)


def _life_tables(results: Quantities) -> pd.DataFrame:
    """The life tables, summarised a year and a group at a time so that few draws are held."""
    years, terms = results.years, results.terms
    parts = []
    for year in sorted({years[0], years[-1], *(y for y in years if y % _LIFE_TABLE_STEP == 0)}):
        hazard = results.source(year).hazard(year).drop_vars("year").expand_dims(year=[year])
        groups = (hazard.isel(group=[index]) for index in range(hazard.sizes["group"]))
        columns = (pension.life_table(one, within_year=terms.within_year) for one in groups)
        table = pd.concat(flattened(one, terms.probability) for one in columns)
        parts += [rows for _name, rows in table.groupby("quantity", sort=False)]
    return pd.concat(parts, ignore_index=True)


def _reported_gap(results: Quantities) -> xr.Dataset:
    return results.gap.isel(year=[0]) if results.projection == "contradicted" else results.gap


topic.export(
    "counting_months",
    _("Fair counting months: the balance that pays for a pension of 1 a month."),
    attrgetter("months"),
)
topic.export(
    "subsidy",
    _("What a pension is worth beyond its balance, as a fraction of that balance."),
    attrgetter("subsidy"),
)
topic.export(
    "gap", _("Richest minus poorest, in months and in subsidy (a fraction)."), _reported_gap
)
topic.export(
    "life_expectancy",
    _("Years of life left at retirement, in the first year."),
    attrgetter("life_expectancy"),
)
topic.export(
    "life_tables",
    _(
        "Period life tables: the death rate mx, the probability of death qx, the survivors lx "
        "and the years of life left ex. They close at the end of the last age."
    ),
    _life_tables,
    unvalued,
)
