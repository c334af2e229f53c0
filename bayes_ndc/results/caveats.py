"""The caveats that qualify the findings, ranked by how far they could move the gap."""

import json
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.data.china import simulation_note
from bayes_ndc.data.labels import parse_area
from bayes_ndc.data.notes import doubts_of
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.group_warnings import order_note
from bayes_ndc.language import _
from bayes_ndc.messages import Fix
from bayes_ndc.pension.divisors import group_shares
from bayes_ndc.pension.legislation import CHINA
from bayes_ndc.results import basis, sensitivities
from bayes_ndc.results.certainty import gap_share_beyond_data, share_beyond_data
from bayes_ndc.results.estimates import gap_median, gap_text
from bayes_ndc.results.feasibility import doubts_about_rules
from bayes_ndc.results.inheritance import career
from bayes_ndc.results.other_terms import gap_by_rate
from bayes_ndc.results.quantities import Quantities, once
from bayes_ndc.results.rule_files import DivisorTable
from bayes_ndc.results.sexes import balances_by_sex, sex_split
from bayes_ndc.summary import SAMPLE_DIMS

_GRAVE = 0.25
_FAR_FROM_FAIR = 0.05
_RURAL = ("rural", "village")


class Caveat(NamedTuple):
    """A sentence, and its `reach`: how far it could move the gap, as a share of the gap."""

    sentence: str | None
    reach: float = 0.0


def alerts(results: Quantities) -> list[str]:
    """The caveats that could overturn the findings, the gravest first."""
    return [sentence for sentence, reach in _ranked(results).items() if reach >= _GRAVE]


def caveats(results: Quantities) -> list[str]:
    return list(_ranked(results))


@once
def _ranked(results: Quantities) -> dict[str, float]:
    unranked = [Caveat(sentence, math.inf) for sentence in _unbounded(results)]
    unranked += [*_errors(results), *_ranks(results), uneven_mix(results)]
    unranked += map(Caveat, [*_kinds_of_place(results), *_terms(results), *results.fit.notes])
    unranked.append(Caveat(order_note(results.headline["months"])))
    if results.model:
        unranked += _model(results, results.model)
    ranked: dict[str, float] = {}
    for sentence, reach in sorted(unranked, key=lambda caveat: -caveat.reach):
        if sentence:
            ranked.setdefault(sentence, reach)
    return ranked


def _reach(results: Quantities, *others: xr.Dataset, of_interval: bool = False) -> float:
    """How far the `others`, or their intervals' ends, lie from the gap, as a share of it."""
    name = "months" if results.terms.has_fair_divisor else "subsidy"
    median = pension.gap(results.headline[name]).median().item()
    tail = (1 - results.terms.probability) / 2
    moved = [np.quantile(gap[name], [tail, 1 - tail] if of_interval else 0.5) for gap in others]
    return float(np.max(np.abs(np.subtract(moved, median)))) / (abs(median) or 1)


def _unbounded(results: Quantities) -> list[str | None]:
    """The caveats whose effect on the gap cannot be quantified. They rank first."""
    sentences = [*results.study.get("cautions", ()), *results.terms.cautions]
    sentences += [*doubts(results), whose_divisor(results)]
    sentences += [unstated_terms(results), *simulated_data(results), _not_people(results)]
    sentences += _warnings(results)
    for each in results.sexes.values():
        sentences += [
            basis.for_sex(each, said) for said in _warnings(each) if said not in sentences
        ]
    return sentences


def _errors(results: Quantities) -> Iterator[Caveat]:
    fit = results.model
    if fit and (gaps := sensitivities.gaps_with_missing_deaths(results)):
        shared, poorest = (gap_median(results, gap) for gap in gaps)
        sentence = _(
            "The groups have only {ratio:.0%} of the deaths that national rates imply. If the "
            "rest were missed, the gap is {shared} when they are spread over everyone, and "
            "{poorest} when they all belong to the poorest.",
            ratio=fit.level_check.ratio.iloc[-1],
            shared=shared,
            poorest=poorest,
        )
        yield Caveat(sentence, _reach(results, *gaps))
    yield from map(Caveat, basis.data_error(results.terms))
    if assumes_no_error(results):
        gap = sensitivities.gap_with_example_error(results)
        sentence = _(
            "The intervals assume that deaths and populations are recorded with no error. With "
            "{errors}, the gap would be {gap}. State your own with {fix}.",
            fix=Fix(data_error=...),
            errors=basis.errors(sensitivities.EXAMPLE_ERROR),
            gap=gap_text(results, gap),
        )
        yield Caveat(sentence, _reach(results, gap, of_interval=True))


def assumes_no_error(results: Quantities) -> bool:
    """Whether a fit to registered counts states no `data_error`. Survey panels are exempt."""
    between_waves = "at_risk" in results.fit.data
    return results.fitted and not (results.terms.data_error or between_waves)


def _ranks(results: Quantities) -> Iterator[Caveat]:
    if (gap := sensitivities.corrected_gap(results)) is not None:
        sentence = _(
            "The incomes that ranked people are a noisy measure of the earnings that build an "
            "account, which shrinks every gap but the corrected one. That is divided by the root "
            "of the reliability. It assumes that the noise is unrelated to health, and that "
            "counting months are linear in lasting log income."
        )
        yield Caveat(sentence, _reach(results, gap))
    poorest, richest = group_shares(results.headline["months"]).values[[0, -1]]
    yield Caveat(
        _(
            "The poorest group holds {poorest:.0%} of those who retire, and the richest "
            "{richest:.0%}. Narrower groups usually give a wider gap.",
            poorest=poorest,
            richest=richest,
        )
    )


def uneven_mix(results: Quantities) -> Caveat:
    shares, gap = sensitivities.women_shares(results), sensitivities.gap_at_common_mix(results)
    if shares is None or gap is None:
        return Caveat(None)
    sentence = _(
        "The groups differ in their mix of the sexes: women are {poorest:.0%} of the poorest and "
        "{richest:.0%} of the richest. The pooled gap is therefore partly one between men and "
        "women. Fit each sex too.",
        poorest=shares.values[0],
        richest=shares.values[-1],
    )
    return Caveat(sentence, max(_reach(results, gap), _GRAVE))


def _terms(results: Quantities) -> Iterator[str]:
    terms = results.terms
    yield from [basis.payment(terms), *_other_terms(results), *career(results)]
    yield from basis.later_divisors(results)
    if sex_split(results) is not None:
        yield balances_by_sex(results)
    by_year = isinstance(terms.divisor, DivisorTable)  # whose years may each have other ages
    if (results.subsidy if by_year else results.first_year["subsidy"]).attrs.get("interpolated"):
        yield _("The divisor is interpolated linearly between the ages of its table.")
    if not results.incomes:
        yield _(
            "The groups have no incomes, so there are no reforms. Set {fix}.",
            fix=Fix({"valuation.incomes": [...]}),
        )


def doubts(results: Quantities) -> list[str]:
    """What is odd about the tables that were read, and about the user's own rules."""
    tables = [results.fit.data, *([results.model.trend.data] if results.model else [])]
    of_data = [doubt for data in tables for doubt in doubts_of(data.attrs)]
    return [*dict.fromkeys(of_data), *doubts_about_rules(results.terms, results.fit.data)]


def whose_divisor(results: Quantities) -> str | None:
    """A sentence if China's table was applied to another country's data only by default."""
    if results.under_pooled_divisor is None:
        return None
    return _(
        "No divisor was chosen, so subsidies are measured against China's official table, which "
        "may not apply to these data. The pooled divisor, which is fair for all groups together, "
        "is shown too. Choose with {fix}.",
        fix=Fix(divisor=...),
    )


def unstated_terms(results: Quantities) -> str | None:
    """A sentence if the user's own divisor is far from the fair one of all groups together."""
    terms = results.terms
    if isinstance(terms.divisor, str) or not terms.has_fair_divisor:
        return None
    fair = pension.pooled(results.headline["months"]).median().item()
    if abs(apart := results.headline_divisor / fair - 1) <= _FAR_FROM_FAIR:
        return None
    return _(
        "The divisor given is {apart:.0%} {side} the fair one. That may be no subsidy, but a "
        "feature of the pension that was not stated: a survivor's pension, indexation, or the "
        "balances of those who die before retiring, which cannot be valued here.",
        apart=abs(apart),
        side=_("above") if apart > 0 else _("below"),
    )


def simulated_data(results: Quantities) -> list[str]:
    fit, notes = results.fit, []
    sources = [(fit.data, _("The income groups are simulated."))]
    if results.model:
        sources.append((results.model.trend.data, _("The national data are simulated.")))
    for data, otherwise in sources:
        if data.attrs.get("simulated"):
            notes.append(simulation_note(data) or otherwise)
    return notes


def _not_people(results: Quantities) -> str | None:
    if not results.places:
        return None
    sentence = _(
        "The groups are places, not people. People differ far more in income than places do, so "
        "this is not the gap between poor and rich people."
    )
    if (incomes := results.incomes.get("incomes")) is None:
        return sentence
    return _(
        "{sentence} The richest group's mean income is {ratio:.1f} times the poorest's.",
        sentence=sentence,
        ratio=incomes[-1] / incomes[0],
    )


def _kinds_of_place(results: Quantities) -> Iterator[str]:
    """Caveats that follow from the kinds of place in the poorest and the richest group."""
    if not results.places:
        return
    data = results.fit.data
    members = json.loads(data.attrs.get("members", "{}"))
    poorest, richest = (
        members.get(str(label), [str(label)]) for label in data.group.values[[0, -1]]
    )
    if members and _rural_share(poorest) - _rural_share(richest) > 0.5:
        yield _(
            "Of the poorest group's places {poorest:.0%} are rural, and of the richest's "
            "{richest:.0%}, so the gap is also one between the countryside and the towns.",
            poorest=_rural_share(poorest),
            richest=_rural_share(richest),
        )
    if _rural_share(poorest) > 0.5 and results.is_chinas and results.terms.divisor == "official":
        yield _(
            "Most villagers are in the residents' scheme and not the employees'. It also divides "
            "by 139."
        )
    if members and "mean_income" in data:
        yield _(
            "Places are ranked by the incomes given, which may be of another year than the deaths."
        )


def _rural_share(places: list[str]) -> float:
    """The share of `places` that are rural. Each name ends in its kind of area."""
    return float(np.mean([parse_area(place.rpartition(" ")[2]) in _RURAL for place in places]))


def evidence(results: Quantities) -> str:
    """What the data say about the sign of the gap when no order is imposed."""
    gap, free = results.unordered_gap, results.unordered or results.model
    if gap is None or free is None:
        return _(
            "Only a fit with no order assumed can test that, and none came with these results."
        )
    share = (gap > 0).mean().item()
    chance = (
        _("over 99.9%") if share > 0.999 else _("under 0.1%") if share < 0.001 else f"{share:.1%}"
    )
    sentence = _(
        "With no order assumed, the probability that the gap is positive is {chance} "
        "({positive:,.0f} of {draws:,} draws).",
        chance=chance,
        positive=share * gap.size,
        draws=gap.size,
    )
    if free.simulated:
        sentence = _("{evidence} This describes the simulated data only.", evidence=sentence)
    if not free.diagnostics.ok:
        sentence = _(
            "{evidence} That fit failed its checks, so do not rely on this.", evidence=sentence
        )
    return sentence


def _warnings(results: Quantities) -> list[str]:
    fit, trends = results.model, results.trends
    if fit is None:
        no_interval = [] if results.has_intervals else [basis.NO_INTERVAL]
        return [*no_interval, *results.fit.warnings]
    warnings = [*fit.trend.warnings, *fit.warnings_on(**results.terms.headline)]
    if trends is not None:
        if fit.trend_test and results.model_in(results.years[0]) is trends:  # its advice was taken
            warnings = [said for said in warnings if said != fit.trend_test.verdict]
        if not trends.diagnostics.ok:
            warnings.append(_("The fit with group trends failed its checks, so do not rely on it."))
    return warnings


def _other_terms(results: Quantities) -> Iterator[str]:
    """Sentences on what another discount rate, and inheritance, would change."""
    terms = results.terms
    gaps = gap_by_rate(results)["months"].isel(retirement_age=0).dropna("rate").median(SAMPLE_DIMS)
    if terms.has_fair_divisor:
        other = gaps.sel(rate=terms.rate - 0.03, method="nearest")
        if other["rate"] != terms.rate:
            yield _(
                "At a discount rate of {rate} the gap would be {gap:z.1f} months.",
                rate=basis.percent(other["rate"].item()),
                gap=other.item(),
            )
    by_law = results.is_chinas and CHINA.inheritance
    if by_law and not (terms.inheritance or terms.show_law or terms.payout.further):
        yield _(
            "China's law gives the unpaid balance to the heirs, which raises every subsidy and "
            "narrows the gap. Count it with {fix}.",
            fix=Fix(inheritance=True, credited_rate=...),
        )


def _model(results: Quantities, fit: BaselineFit) -> Iterator[Caveat]:
    yield from map(Caveat, _assumed(results, fit))
    annuity, gap = share_beyond_data(results), gap_share_beyond_data(results)
    if annuity is not None and gap is not None:
        sentence = _(
            "Ages beyond the data give {annuity} of an annuity's value, and {gap} of the gap.",
            annuity=_at_most(annuity),
            gap=_at_most(gap),
        )
        yield Caveat(sentence, round(_largest(gap), 2))
    yield Caveat(
        _(
            "Figures are posterior medians with {level} equal-tailed intervals. {population}",
            level=basis.percent(results.terms.probability),
            population=basis.population(results, results.terms.table),
        )
    )


def _assumed(results: Quantities, fit: BaselineFit) -> Iterator[str]:
    if fit.config.level == "national":
        yield _("The level of mortality is the nation's, and the groups give only the gradient.")
    if results.model_in(results.years[0]) is not fit:
        yield _(
            "The data contradict a trend that all groups share, so these figures, which reach "
            "beyond their years, come from a fit with a trend for each group."
        )
    if fit.config.ordered and not fit.spec.keeps_order:
        yield _(
            "The model's Hermite part assumes that richer groups live longer, which favours an "
            "interval above zero. {evidence}",
            evidence=evidence(results),
        )
    elif fit.config.ordered:
        yield _(
            "The model assumes that richer groups live longer, so an interval above zero is no "
            "evidence that they do. {evidence}",
            evidence=evidence(results),
        )


def _largest(shares: xr.DataArray) -> float:
    return abs(shares.isel(retirement_age=0).median(SAMPLE_DIMS)).max().item()


def _at_most(shares: xr.DataArray) -> str:
    share = _largest(shares)
    return _("up to {share:.1%}", share=share) if share >= 0.001 else _("less than 0.1%")
