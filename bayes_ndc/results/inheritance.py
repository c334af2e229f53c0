"""The balance that goes to the heirs, and the whole scheme over a career."""

from operator import attrgetter

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.language import _
from bayes_ndc.messages import Fix
from bayes_ndc.pension.arguments import age_text
from bayes_ndc.results import basis
from bayes_ndc.results.estimates import POINTS, SIGNED_PERCENT, ends_of, estimates, texts, with_gap
from bayes_ndc.results.quantities import Quantities, once
from bayes_ndc.results.table import Table, numbers
from bayes_ndc.results.topic import Basis, Sentences, Tables, Topic, basis_columns

topic = Topic("transfers")

# Without wages, the whole scheme is shown for wages that rise evenly in ratio between these.
EXAMPLE_WAGES = (0.6, 3.0)


@once
def account(results: Quantities) -> xr.Dataset | None:
    """With `inheritance`: the refund and when the account runs out. See `pension.account`."""
    terms = results.terms
    if not terms.inheritance:
        return None
    options = {"rate": terms.rate, "divisor": results.enacted, **terms.payment}
    return results.in_first_year(pension.account, **options).drop_vars("subsidy")


@once
def whole_scheme(results: Quantities) -> xr.Dataset | None:
    """With a `career`: the `ratio` and `irr` of `pension.whole_scheme`, with inheritance."""
    terms = results.terms
    if (career := terms.career) is None:
        return None
    # A cohort's table starts at retirement, so the years before it take that year's rates.
    retired, year = results.headline_hazard, results.years[0]
    period = results.source(year).hazard(year)
    working = period.sel(age=period["age"] < retired["age"].min())
    hazard = xr.concat([working, retired], "age", coords="minimal", compat="override")
    hazard = hazard.assign_coords(retired.drop_vars("age").coords.variables)
    wages = career.wages or np.geomspace(*EXAMPLE_WAGES, hazard.sizes["group"]).tolist()
    returns = pension.whole_scheme(
        hazard,
        career.model_copy(update={"wages": wages}),
        terms.first_age,
        terms.rate,
        results.enacted,
        scheme=terms.scheme,
        **results.terms.changed(inheritance=True).payment,
    )
    return returns.assign_attrs(example=int(not career.wages), first_age=int(hazard["age"][0]))


def career(results: Quantities) -> list[str]:
    """What the figures for the whole scheme assume. Nothing, if there are none."""
    terms, returns = results.terms, whole_scheme(results)
    if terms.career is None or returns is None:
        return []
    entry, years = terms.career.span(terms.first_age)
    credited = terms.career.credited_rate
    sentences: list[str] = [
        _(
            "The whole scheme is valued for a career of {years:.3g} years from age {entry}, with "
            "wages growing {growth} a year and the account earning {credited} until retirement "
            "and {later} after it. The unpaid balance goes to the heirs.",
            years=years,
            entry=age_text(entry),
            later=basis.percent(terms.credited_rate),
            growth=basis.percent(terms.career.wage_growth),
            credited=basis.percent(terms.credited_rate if credited is None else credited),
        ),
    ]
    if entry < returns.attrs["first_age"]:
        sentences.append(
            _("The whole scheme counts no deaths before age {age}.", age=returns.attrs["first_age"])
        )
    if returns.attrs["example"]:
        sentences.append(
            _(
                "The whole scheme's wages, {lowest:g} to {highest:g} times the average, are an "
                "example and not the groups' own. Set {fix}.",
                fix=Fix({"valuation.career.wages": [...]}),
                lowest=returns["wage"].values[0],
                highest=returns["wage"].values[-1],
            )
        )
    return sentences


def if_inherited(results: Quantities) -> str:
    if results.is_chinas:
        return _("If, as by law, the unpaid balance goes to the heirs")
    return _("If the unpaid balance goes to the heirs")


@topic.finding
def _law(results: Quantities) -> Sentences:
    if law := results.law:
        yield _(
            "{heirs} and earns {credited}, the subsidy is "
            "{poorest} for the poorest and {richest} for the richest, a gap of {points}.",
            heirs=if_inherited(results),
            credited=basis.percent(law.terms.credited_rate),
            points=texts(law, pension.gap(law.headline["subsidy"]), scale=100, unit=POINTS)[0],
            **ends_of(law, law.headline["subsidy"], **SIGNED_PERCENT),
        )


@topic.finding
def _account(results: Quantities) -> Sentences:
    if (inherited := account(results)) is None:
        return
    empty_at = inherited["empty_at"].isel(retirement_age=0)
    if empty_at.isnull().any():
        yield _("The account may never run out, since its interest pays the pension.")
        return
    yield _(
        "The account is empty at age {age:.1f}, and the pool pays from then on. Of the poorest, "
        "{poorest} live that long, and of the richest {richest}.",
        age=empty_at.median().item(),
        **ends_of(results, inherited["outlives"], scale=100, form=".0f", unit="%"),
    )


@topic.finding
def _whole_scheme(results: Quantities) -> Sentences:
    if (returns := whole_scheme(results)) is None:
        return
    unequal, equal = (
        ends_of(results, returns["ratio"].sel(mortality=name), form=".2f")
        for name in ("own", "equal")
    )
    yield _(
        "Over {career}, the whole scheme pays the poorest {poorest} for each 1 paid in, and the "
        "richest {richest}. With equal mortality it would pay {equal_poorest} and {equal_richest}.",
        career=_("a career with example wages") if returns.attrs["example"] else _("a career"),
        equal_poorest=equal["poorest"],
        equal_richest=equal["richest"],
        **unequal,
    )


@topic.table
def _on_both_bases(results: Quantities) -> Tables:
    if law := results.law:
        columns = {
            _("Fair months"): with_gap(results, results.headline["months"]),
            _("Fair months, inherited"): with_gap(law, law.headline["months"]),
            _("Subsidy %"): with_gap(results, results.headline["subsidy"], 100),
            _("Subsidy %, inherited"): with_gap(law, law.headline["subsidy"], 100),
        }
        title = _(
            "Without inheritance, and with it when the account earns {credited}",
            credited=basis.percent(law.terms.credited_rate),
        )
        yield Table.of("law", title, "group", columns)


@topic.table
def _until_empty(results: Quantities) -> Tables:
    if (inherited := account(results.law or results)) is None:
        return
    empty_at = inherited["empty_at"]
    if results.terms.divisor != "pooled":  # it is then the same in every draw
        empty_at = empty_at.isel(chain=[0], draw=[0])
    columns = {
        _("Refund, in months"): estimates(results, inherited["refund"]),
        _("Empty at age"): estimates(results, empty_at),
        _("Outlive it %"): estimates(results, inherited["outlives"], 100),
        _("Pool pays, % of balance"): estimates(results, inherited["pool_pays"], 100),
    }
    yield Table.of("account", _("The inherited account, until it runs out"), "group", columns)


@topic.table
def _against_contributions(results: Quantities) -> Tables:
    if (returns := whole_scheme(results)) is None:
        return
    unequal, equal = (returns.sel(mortality=name) for name in ("own", "equal"))
    wage = _("Example wage") if returns.attrs["example"] else _("Wage")
    columns = {
        wage: numbers(returns["wage"].to_series(), ".2f"),
        _("Out over in"): estimates(results, unequal["ratio"], form=".2f"),
        _("Out over in, equal mortality"): estimates(results, equal["ratio"], form=".2f"),
        _("Return %"): estimates(results, unequal["irr"], 100, "z.2f"),
        _("Return %, equal mortality"): estimates(results, equal["irr"], 100, "z.2f"),
    }
    title = _("The whole scheme: pensions and refunds against contributions")
    yield Table.of("whole_scheme", title, "group", columns)


def _months_and_subsidy(results: Quantities) -> xr.Dataset:
    return xr.Dataset({"months": results.months, "subsidy": results.subsidy})


def _over_a_career(results: Quantities, table: pd.DataFrame) -> Basis:
    terms = results.terms.changed(inheritance=True)
    sentences = [basis.population(results, terms.table), basis.payment(terms)]
    sentences += [*career(results), basis.retirement(results)]
    inherited = {"inheritance": True, "credited_rate": terms.credited_rate}
    return Basis(sentences, basis_columns(results) | inherited)


topic.export(
    "account",
    _(
        "The refund to heirs in months of pension, the age at which the account is empty, the "
        "chance of reaching it, and what the pool then pays as a fraction of the balance."
    ),
    account,
    of=lambda results: results.law or results,
)
topic.export(
    "whole_scheme",
    _(
        "Pensions and refunds over contributions, and the internal rate of return, under each "
        "group's own mortality and under equal mortality."
    ),
    whole_scheme,
    _over_a_career,
)
topic.export(
    "law",
    _("Fair counting months and the subsidy with inheritance."),
    _months_and_subsidy,
    of=attrgetter("law"),
)
topic.export(
    "law_gap",
    _("Richest minus poorest with inheritance, in months and in subsidy (a fraction)."),
    attrgetter("gap"),
    of=attrgetter("law"),
)
