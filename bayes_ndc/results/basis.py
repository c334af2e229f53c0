"""The sentences that state a figure's basis: on what terms, and for whom, it holds."""

from collections.abc import Iterator

from bayes_ndc.data import bands
from bayes_ndc.language import _
from bayes_ndc.messages import Fix, with_commas
from bayes_ndc.pension import benchmark
from bayes_ndc.pension.arguments import age_text
from bayes_ndc.pension.payout import Payout
from bayes_ndc.results.data_error import DataError
from bayes_ndc.results.quantities import Quantities
from bayes_ndc.results.rule_files import DivisorTable
from bayes_ndc.results.terms import Terms
from bayes_ndc.summary import median_of_any_draws

SEXES = {"all": _("Both sexes"), "male": _("Men"), "female": _("Women")}
SEXES["unknown"] = _("Sex unknown")
NO_INTERVAL = _(
    "The life tables came with no counts of deaths, so they are valued as they stand, and there is "
    "no interval."
)
TABLES = {"period": _("period life tables"), "cohort": _("cohort life tables")}
_TIMINGS = {"middle": _("Paid in the middle of each period"), "arrears": _("Paid in arrears")}
_PROJECTIONS = {
    "shared": _("Later years assume that all groups share the national trend."),
    "groups": _("Later years come from a fit in which each group has its own trend."),
    "contradicted": _(
        "The data contradict a trend that all groups share, so the gap in later years is not to be "
        "relied on. Fit with {fix}.",
        fix=Fix(group_trends=True),
    ),
}


def population(results: Quantities, table: str) -> str:
    return _("{sex}, on {table}.", sex=SEXES[results.sex], table=TABLES[table])


def years_of_data(results: Quantities) -> str | None:
    """The years of the groups' deaths, which may lie long before the year that is valued."""
    if results.model is None:
        return None
    return _("Groups observed in {years}", years=bands.extent(results.fit.data, "year"))


def projection(results: Quantities) -> str:
    return _PROJECTIONS[results.projection]


def payment(terms: Terms, *, by_rate: bool = False) -> str:
    """The discount rate, the indexation, and what becomes of the balance on death."""
    rate = _("as shown") if by_rate else percent(terms.rate)
    benefits = _("level benefits")
    if terms.indexation:
        benefits = _("benefits rising {growth} a year", growth=percent(terms.indexation))
    if not terms.inheritance:
        said = _(
            "The discount rate is {rate}, with {benefits} and no inheritance.",
            rate=rate,
            benefits=benefits,
        )
        for sentence in _further_terms(terms.payout):
            said = _("{said} {more}", said=said, more=sentence)
        return said
    return _(
        "The discount rate is {rate}, with {benefits}. The unpaid balance earns {credited} and "
        "goes to the heirs.",
        rate=rate,
        benefits=benefits,
        credited=percent(terms.credited_rate),
    )


def payout_in_brief(terms: Terms) -> list[str]:
    """A few words for each term of `payout` that is in use."""
    timing: list[str] = [_TIMINGS[terms.payout.timing]] if terms.payout.delay else []
    return timing + ([_("With a survivor's pension")] if terms.payout.survivor else [])


def _further_terms(payout: Payout) -> Iterator[str]:
    if payout.delay:
        yield _("{sentence}.", sentence=_TIMINGS[payout.timing])
    if (survivor := payout.survivor) is None:
        return
    yield _(
        "A surviving spouse gets {share} of the pension for life, the share of retirees who are "
        "married is {married}, and the two lives are independent.",
        share=_for_each(survivor.share),
        married=_for_each(survivor.married),
    )
    yield _(
        "Where both sexes are valued apart, the spouse has the other sex's death rates in the same "
        "group, and wives are {years} years younger. Elsewhere the spouse has the retiree's own "
        "age and death rates.",
        years=survivor.wife_younger_by,
    )


def _for_each(shares: float | dict[str, float]) -> str:
    if not isinstance(shares, dict):
        return percent(shares)
    sexes = {"male": _("men"), "female": _("women")}
    return with_commas(
        _("{share} ({whose})", share=percent(share), whose=sexes[label])
        if label in sexes
        else _("{share} ({group!s})", share=percent(share), group=label)
        for label, share in shares.items()
    )


def retirement(results: Quantities, *, every_age: bool = False) -> str:
    """The divisor's value at the headline age, or at every age."""
    paid_by = list(divisors(results).items())[: None if every_age else 1]
    sentence = _("{divisor} at {age}", divisor=divisor(results), age=age_text(paid_by[0][0]))
    for age, months in paid_by[1:]:
        sentence = _(
            "{earlier}, and {months:g} at {age}",
            earlier=sentence,
            months=round(months, 1),
            age=age_text(age),
        )
    if results.year is None:
        return for_sex(results, _("{divisors}.", divisors=sentence))
    return for_sex(results, _("{divisors}, in {year}.", divisors=sentence, year=results.year))


def divisor(results: Quantities) -> str:
    """The headline's divisor, and whose it is, as the subject of a sentence."""
    months, kind = round(divisors(results)[results.terms.first_age], 1), results.terms.divisor
    if kind == "pooled":
        return _("The pooled divisor of {months:g}", months=months)
    if kind == "national":
        return _("The national divisor of {months:g}", months=months)
    if kind == "official":
        return _("China's official divisor of {months:g}", months=months)
    return _("The divisor of {months:g}", months=months)


def divisors(results: Quantities) -> dict[float, float]:
    """The divisor in force at each retirement age. Of one with draws, the median."""
    return median_of_any_draws(results.divisor).to_series().to_dict()


def for_sex(results: Quantities, sentence: str) -> str:
    if results.sex in ("all", "unknown"):
        return sentence
    return _("{sex}: {sentence}", sex=SEXES[results.sex], sentence=sentence)


def percent(rate: float) -> str:
    return f"{100 * rate:g}%"


def errors(error: DataError) -> str:
    """The errors assumed, as the object of a sentence."""
    return _(
        "errors of {level} in the level of the death rates and {groups} in each group's own",
        level=percent(error.level),
        groups=percent(error.groups),
    )


def data_error(terms: Terms) -> list[str]:
    """What the intervals assume of the data. Nothing, if no error was stated."""
    if not terms.data_error:
        return []
    sentence = _(
        "Intervals allow for {errors}. These standard deviations are assumptions, not estimates.",
        errors=errors(terms.data_error),
    )
    return [sentence]


def paid_back(results: Quantities, subsidy: float = 0.0) -> str:
    """What an account of 100 brings back, with its unit."""
    unit = results.currency or _("units")
    return _("{amount:.0f} {money}", amount=100 * (1 + subsidy), money=unit)


def ends(results: Quantities) -> dict[str, str]:
    if results.places:
        return {"rich": _("the richest places"), "poor": _("the poorest places")}
    return {"rich": _("the richest"), "poor": _("the poorest")}


def later_divisors(results: Quantities) -> list[str]:
    """How the divisor in force changes from year to year, if it does."""
    given = results.terms.divisor
    if given == "national":
        sentence = _(
            "The national divisor is the fair one on the nation's own life table, set anew each "
            "year."
        )
        return [sentence]
    last = given.last_year(results.terms.first_age) if isinstance(given, DivisorTable) else None
    if last is None or last >= results.years[-1]:
        return []
    return [
        _(
            "The table of divisors ends with those who retire in {year}, and later years keep its "
            "last rows.",
            year=last,
        )
    ]


def balances(results: Quantities) -> list[str]:
    valued = _(
        "Each pension is valued at retirement, on a balance of {phi:g} years of income, with "
        "incomes as they are today.",
        phi=results.terms.phi,
    )
    return [valued, *trimmed(results)]


def currency_column(results: Quantities) -> dict[str, str]:
    return {"currency": results.currency} if results.currency else {}


def trimmed(results: Quantities) -> list[str]:
    return benchmark.trimmed(results.fit.data.attrs.get("trim", 0.0))


def money(results: Quantities) -> str:
    return results.currency or _("the incomes' money")


def rule_names(results: Quantities) -> dict[str, str]:
    """Only China's divisor is called official. Any other in force is the current one."""
    return {} if results.terms.divisor == "official" else {"official": "current"}
