"""What qualifies the findings."""

from collections.abc import Iterator

import xarray as xr

from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.language import _
from bayes_ndc.results import basis
from bayes_ndc.results.quantities import Quantities
from bayes_ndc.summary import SAMPLE_DIMS


def alerts(results: Quantities) -> list[str]:
    """The caveats that could overturn the findings, the gravest first."""
    found = [*results.study.get("cautions", ()), *results.terms.cautions]
    found += [whose_divisor(results), *simulated_data(results)]
    if results.places:
        found.append(
            _(
                "The groups are places, not people. The gap between richer and poorer people may "
                "be wider or narrower than that between the places where they live."
            )
        )
    found += _warnings(results)
    for each in results.sexes.values():
        found += [basis.for_sex(each, said) for said in _warnings(each) if said not in found]
    return list(dict.fromkeys(filter(None, found)))


def caveats(results: Quantities) -> list[str]:
    terms, found = results.terms, alerts(results)
    found += [basis.payment(terms), *_other_terms(results), *basis.career(results)]
    if results.sex_split is not None:
        found.append(basis.balances_by_sex(terms))
    if results.subsidy.attrs.get("interpolated"):
        found.append(_("The divisor is interpolated linearly between the ages of its table."))
    if results.transfer is None:
        found.append(
            _("The groups have no incomes, so there are no reforms. Set valuation.incomes.")
        )
    found += results.fit.notes
    if results.model:
        found += _model(results, results.model)
    return list(dict.fromkeys(found))


def whose_divisor(results: Quantities) -> str | None:
    """Say so if China's table was used on the user's own national data only by default."""
    if results.under_pooled_divisor is None:
        return None
    return _(
        "No divisor was chosen, so subsidies are measured against China's official table, which "
        "may not apply to these data. The pooled divisor, which is fair for all groups together, "
        "is shown too. Set valuation.divisor to choose."
    )


def simulated_data(results: Quantities) -> list[str]:
    fit, found = results.fit, []
    sources = [(fit.data, _("The income groups are simulated."))]
    if results.model:
        sources.append((results.model.trend.data, _("The national data are simulated.")))
    for data, otherwise in sources:
        if data.attrs.get("simulated"):
            notes = data.attrs.get("notes", "").splitlines()
            found.append(next((note for note in notes if "simulated" in note), otherwise))
    return found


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
        return [basis.NO_INTERVAL, *results.fit.warnings]
    found = [*fit.trend.warnings, *fit.warnings]
    if trends is not None:
        if fit.trend_test and results.model_in(results.years[0]) is trends:  # its advice was taken
            found = [said for said in found if said != fit.trend_test.verdict]
        if not trends.diagnostics.ok:
            found.append(_("The fit with group trends failed its checks, so do not rely on it."))
    return found


def _other_terms(results: Quantities) -> Iterator[str]:
    """What another rate, and the law, would change."""
    terms = results.terms
    gaps = results.gap_by_rate["months"].isel(retirement_age=0).dropna("rate").median(SAMPLE_DIMS)
    if terms.has_fair_divisor:
        other = gaps.sel(rate=terms.rate - 0.03, method="nearest")
        if other["rate"] != terms.rate:
            yield _(
                "At a discount rate of {rate} the gap would be {gap:z.1f} months.",
                rate=basis.percent(other["rate"].item()),
                gap=other.item(),
            )
    if not (terms.inheritance or terms.show_law) and (
        terms.divisor == "official" or terms.credited_rate
    ):
        yield _(
            "China's law gives the unpaid balance to the heirs, which raises every subsidy and "
            "narrows the gap. Set valuation.inheritance to count it, with its credited_rate."
        )


def _model(results: Quantities, fit: BaselineFit) -> Iterator[str]:
    terms = results.terms
    if fit.settings["level"] == "national":
        yield _(
            "The level of mortality is the nation's. The groups, whose deaths are {ratio:.0%} of "
            "those at national rates, give only the gradient.",
            ratio=fit.level_check.ratio.iloc[-1],
        )
    if results.model_in(results.years[0]) is not fit:
        yield _(
            "The data contradict a trend that all groups share, so these figures, which reach "
            "beyond their years, come from a fit with a trend for each group."
        )
    if fit.settings["ordered"]:
        yield _(
            "The model assumes that richer groups live longer, so an interval above zero is no "
            "evidence that they do. {evidence}",
            evidence=evidence(results),
        )
    annuity, gap = results.share_beyond_data, results.gap_share_beyond_data
    if annuity is not None and gap is not None:
        yield _(
            "Ages beyond the data give {annuity} of an annuity's value, and {gap} of the gap.",
            annuity=_at_most(annuity),
            gap=_at_most(gap),
        )
    yield _(
        "Figures are posterior medians with {level} equal-tailed intervals. {population}",
        level=basis.percent(terms.probability),
        population=basis.population(results, terms.table),
    )


def _at_most(shares: xr.DataArray) -> str:
    share = abs(shares.isel(retirement_age=0).median(SAMPLE_DIMS)).max().item()
    return _("up to {share:.1%}", share=share) if share >= 0.001 else _("less than 0.1%")
