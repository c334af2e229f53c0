"""The result in sentences."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import xarray as xr

from bayes_ndc import pension
from bayes_ndc.language import _
from bayes_ndc.pension.arguments import age_text
from bayes_ndc.pension.reforms import doubt_of_fitted_rule
from bayes_ndc.results import basis, later_years, sensitivities
from bayes_ndc.results.quantities import Quantities, gaps
from bayes_ndc.summary import intervals, summarise

_SIGNED_PERCENT: dict[str, Any] = {"scale": 100, "form": "+z.1f", "unit": "%"}
_MONTHS, _POINTS = _(" months"), _(" points of subsidy")


def findings(results: Quantities) -> list[str]:
    parts = (
        *(_doubt, _months, _subsidy, _gap, _ordered_curves, _projection, noisy_ranks, mix_of_sexes),
        *(life_table, other_terms, _books, _who_pays, _reforms, _law, _account),
        *(_over_time, _sexes, _whole_scheme),
    )
    return [basis.for_sex(results, sentence) for part in parts for sentence in part(results)]


def texts(results: Quantities, draws: xr.DataArray, **style: Any) -> list[str]:
    """Medians and intervals at the headline's age and year."""
    first = draws.isel(retirement_age=0, year=0, missing_dims="ignore")
    return intervals(first, results.terms.probability, **style)


def money_form(amounts: xr.DataArray) -> str:
    return "z,.0f" if abs(amounts).mean() >= 100 else "z.2f"


def _ends(results: Quantities, draws: xr.DataArray, **style: Any) -> dict[str, str]:
    poorest, richest = texts(results, draws.isel(group=[0, -1]), **style)
    return {"poorest": poorest, "richest": richest}


def _doubt(results: Quantities) -> Iterator[str]:
    if (gap := results.unordered_gap) is None:
        return
    ends = summarise(gap, probability=results.terms.probability).iloc[0]
    if ends["lower"] <= 0 <= ends["upper"]:
        yield _(
            "The data do not establish a gap: with no order assumed it is {gap}.",
            gap=texts(results, gap, unit=_MONTHS)[0],
        )
    elif ends["upper"] < 0 and results.model and results.model.config.ordered:
        yield _(
            "The data contradict the order that the model assumes: without it the gap is {gap}.",
            gap=texts(results, gap, unit=_MONTHS)[0],
        )


def _months(results: Quantities) -> Iterator[str]:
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
        **_ends(results, results.months),
    )


def _subsidy(results: Quantities) -> Iterator[str]:
    for each in filter(None, [results, results.under_pooled_divisor]):
        yield _(
            "{divisor} gives the poorest a subsidy of {poorest} of their account, and the richest "
            "{richest}.",
            divisor=basis.divisor(each),
            **_ends(each, each.subsidy, **_SIGNED_PERCENT),
        )


def _gap(results: Quantities) -> Iterator[str]:
    points = texts(results, results.gap["subsidy"], scale=100, unit=_POINTS)[0]
    if not results.terms.has_fair_divisor:
        yield _("The gap, richest minus poorest, is {points}.", points=points)
        return
    values = {"months": texts(results, results.gap["months"], unit=_MONTHS)[0], "points": points}
    if (table := results.assumptions) is None or len(table) < 2:
        yield _("The gap, richest minus poorest, is {months}, or {points}.", **values)
        return
    yield _(
        "The gap, richest minus poorest, is {months}, or {points}. Other assumptions that the data "
        "cannot settle put it between {lowest:z.1f} and {highest:z.1f} months.",
        lowest=table["median"].min(),
        highest=table["median"].max(),
        **values,
    )


def _ordered_curves(results: Quantities) -> Iterator[str]:
    if (found := sensitivities.gap_on_ordered_curves(results)) is None:
        return
    gap, has_interval = found
    yield _(
        "The paper's ordered curves alone give {gap}. The figures here add a smooth residual to "
        "such Hermite curves, so that they follow the data{order}.",
        gap=(gap_text if has_interval else gap_median)(results, gap),
        order=_(", and only the Hermite part is ordered")
        if results.model and results.model.config.ordered
        else "",
    )


def _projection(results: Quantities) -> Iterator[str]:
    if results.projection == "none":
        return
    if results.projection == "contradicted":
        yield _("No gap is projected, since the data contradict a trend that all groups share.")
        return
    when: object = results.years[-1]
    gap = results.gap.isel(year=-1)
    if (path := results.statutory) is not None:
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


def gap_text(results: Quantities, gap: xr.Dataset) -> str:
    if results.terms.has_fair_divisor:
        return texts(results, gap["months"], unit=_MONTHS)[0]
    return texts(results, gap["subsidy"], scale=100, unit=_POINTS)[0]


def gap_median(results: Quantities, gap: xr.Dataset) -> str:
    return gap_text(results, gap.median().expand_dims("draw"))


def noisy_ranks(results: Quantities) -> Iterator[str]:
    if (gap := sensitivities.corrected_gap(results)) is not None:
        yield _(
            "Corrected for noise in the incomes, at {which} reliability of {reliability:.2f}, the "
            "gap is {gap}.",
            which=_("an assumed") if results.terms.reliability else _("an estimated"),
            reliability=results.reliability,
            gap=gap_text(results, gap),
        )


def mix_of_sexes(results: Quantities) -> Iterator[str]:
    if (gap := sensitivities.gap_at_common_mix(results)) is not None:
        yield _(
            "At one mix of the sexes in every group, the gap is {gap}.", gap=gap_text(results, gap)
        )


def life_table(results: Quantities) -> Iterator[str]:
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


def other_terms(results: Quantities) -> Iterator[str]:
    if (found := sensitivities.reversal(results)) is None:
        return
    ends = basis.ends(results)
    whom = {"all": _("the average retiree"), "poorest": ends["poor"], "richest": ends["rich"]}
    yield _(
        "Other plausible terms reverse who gains: for {whom}, {hundred} brings back {own} at "
        "{rate} on {table}, and {other} at {other_rate} on {other_table}.",
        whom=whom[found.whose],
        hundred=basis.paid_back(results),
        own=basis.paid_back(results, found.subsidy),
        rate=basis.percent(results.terms.rate),
        table=basis.TABLES[results.terms.table],
        other=basis.paid_back(results, found.other_subsidy),
        other_rate=basis.percent(found.other_rate),
        other_table=basis.TABLES[found.other_table],
    )


def _books(results: Quantities) -> Iterator[str]:
    books = results.books.isel(weighted_by=-1)
    if "break_even_rate" not in books:
        return
    rate = texts(results, books["break_even_rate"], scale=100, form="z.2f", unit="%")[0]
    if books["weighted_by"] == "people":
        yield _(
            "Weighted by people, the divisor is fair for all groups together at a discount rate of "
            "{rate}.",
            rate=rate,
        )
    elif results.terms.has_fair_divisor:
        yield _(
            "The fund's books balance at a discount rate of {rate}, or with a divisor of {months}.",
            rate=rate,
            months=texts(results, books["divisor"])[0],
        )
    else:
        yield _("The fund's books balance at a discount rate of {rate}.", rate=rate)


def _who_pays(results: Quantities) -> Iterator[str]:
    if (split := results.who_pays) is not None:
        unit = _(" {money}", money=results.currency) if results.currency else ""
        yield _(
            "Apart from the divisor's level, which all share, the lifetime transfer between groups "
            "is {poorest} for one of the poorest and {richest} for one of the richest.",
            **_ends(results, split["between"], form=f"+{money_form(split['between'])}", unit=unit),
        )


def _reforms(results: Quantities) -> Iterator[str]:
    if (reforms := results.measured_reforms) is None:
        return
    left = reforms.scorecard["transfer_left"]
    if left.isnull().any():  # there is no transfer
        return
    shown = left.sel(rule=["method 1", "method 2", "method 3", "method 4", "fitted"])
    one, two, three, four, fitted = texts(results, shown, scale=100, form=".0f", unit="%")
    yield _(
        "Judged on {benchmark}, Method 1 leaves {one} of the transfer between incomes, Method 2 "
        "{two}, Method 3 {three} and Method 4 {four}. A rule fitted to it leaves {fitted}.",
        benchmark=reforms.judged_on.name,
        one=one,
        two=two,
        three=three,
        four=four,
        fitted=fitted,
    )
    yield from doubt_of_fitted_rule(reforms.scorecard)


def _law(results: Quantities) -> Iterator[str]:
    if law := results.law:
        yield _(
            "By law the unpaid balance goes to the heirs. If it earns {credited}, the subsidy is "
            "{poorest} for the poorest and {richest} for the richest, a gap of {points}.",
            credited=basis.percent(law.terms.credited_rate),
            points=texts(law, law.gap["subsidy"], scale=100, unit=_POINTS)[0],
            **_ends(law, law.subsidy, **_SIGNED_PERCENT),
        )


def _account(results: Quantities) -> Iterator[str]:
    if (account := results.account) is None:
        return
    empty_at = account["empty_at"].isel(retirement_age=0)
    if empty_at.isnull().any():
        yield _("The account may never run out, since its interest pays the pension.")
        return
    yield _(
        "The account is empty at age {age:.1f}, and the pool pays from then on. Of the poorest, "
        "{poorest} live that long, and of the richest {richest}.",
        age=empty_at.median().item(),
        **_ends(results, account["outlives"], scale=100, form=".0f", unit="%"),
    )


def between_sexes(results: Quantities) -> Iterator[str]:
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


def _over_time(results: Quantities) -> Iterator[str]:
    if (found := later_years.rules_if_asked(results)) is None or len(results.years) < 2:
        return
    rule = "schedule" if results.terms.schedule else "method 1"
    left = found["mean_subsidy"].sel(rule=rule).rename(year="when")
    first, last = texts(results, left.isel(revised_every=0, when=[0, -1]), **_SIGNED_PERCENT)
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


def _sexes(results: Quantities) -> Iterator[str]:
    for each in results.sexes.values():
        age = age_text(each.terms.first_age)
        sentence = _(
            "{at}, the subsidy is {poorest} for the poorest and {richest} for the richest.",
            at=_("At China's legal age of {age}", age=age)
            if each.terms.statutory
            else _("At the age of {age}", age=age),
            **_ends(each, each.first_year["subsidy"], **_SIGNED_PERCENT),
        )
        yield basis.for_sex(each, sentence)
    yield from between_sexes(results)
    if (split := results.sex_split) is not None:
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


def _whole_scheme(results: Quantities) -> Iterator[str]:
    if (found := results.whole_scheme) is None:
        return
    own, equal = (
        _ends(results, found["ratio"].sel(mortality=name), form=".2f") for name in ("own", "equal")
    )
    yield _(
        "Over {career}, the whole scheme pays the poorest {poorest} for each 1 paid in, and the "
        "richest {richest}. With equal mortality it would pay {equal_poorest} and {equal_richest}.",
        career=_("a career with example wages") if found.attrs["example"] else _("a career"),
        equal_poorest=equal["poorest"],
        equal_richest=equal["richest"],
        **own,
    )
