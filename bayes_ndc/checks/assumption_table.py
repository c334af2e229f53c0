"""The gap under each choice that the data cannot settle."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.checks.alternatives import alternatives
from bayes_ndc.checks.common import (
    findings,
    one_gap,
    quantile_levels,
    require_groups_fit,
)
from bayes_ndc.errors import InputError
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.inference.group_design import GroupDesign
from bayes_ndc.language import _
from bayes_ndc.mortality.random_streams import Stream
from bayes_ndc.mortality.terms.tail import SHORTEST
from bayes_ndc.pension.payout import FurtherTerms, Payout, WithinYear
from bayes_ndc.summary import COLUMNS

CONVERGENCE_AGES = (90, 115)
MISSED = 0.1  # of the poorest's deaths, in the scenario for users who give no completeness
_FEW_DEATHS = 0.95  # of those at national rates
_LOOSE = 100  # posterior deviations: a penalty that only keeps a maximum finite


class Row(NamedTuple):
    choice: str
    setting: str
    fit: BaselineFit
    why_apart: str | None = None  # from the range, which holds only what could be true


def assumptions(
    fit: BaselineFit,
    retirement_age: float | str = 60,
    rate: float = 0.07,
    *,
    completeness: Sequence[float] | None = None,
    completeness_sd: float | Sequence[float] = 0.0,
    others: Mapping[str, BaselineFit] | None = None,
    refit: bool = True,
    probability: float = 0.95,
    progress: bool = False,
    year: int | None = None,
    table: str = "period",
    payments_per_year: int = 12,
    within_year: WithinYear = "constant-force",
    indexation: float = 0.0,
    inheritance: bool = False,
    credited_rate: float = 0.0,
    payout: FurtherTerms = None,
) -> pd.DataFrame:
    """Change one assumption at a time, and show the gap in counting months under each.

    The assumptions are the rule for the oldest ages, the level of mortality, the closing age `x1`,
    the form of the curves, group trends, and the completeness of the recorded deaths.

    Parameters
    ----------
    fit
        From `fit_baseline`. The rows for the oldest ages, the level and missed deaths reuse its
        draws.
    retirement_age, rate
        One age at retirement, and one yearly discount rate as a fraction.
    completeness, completeness_sd
        The share of each group's deaths that is recorded, and its standard deviation. Without them,
        a scenario misses 10% of the poorest's deaths and none of the richest's.
    others
        Fits already made with another `x1`, `variant`, `smooth` or `group_trends`, by name. By
        default, `fit.companions`.
    refit
        Whether to sample such fits, with short chains: those that `fit.companions` lacks, or all
        of them if `others` is given and has none.
    probability
        The probability inside the intervals.
    progress
        Whether to say when refitting starts.
    year, table, payments_per_year, within_year, indexation, inheritance, credited_rate, payout
        As in `BaselineFit.counting_months`, with one year.

    Returns
    -------
    pandas.DataFrame
        A row for each `choice` and `setting`, with the fit itself first. `median`, `lower` and
        `upper` are of the gap, in months. ``attrs["range"]`` holds the lowest and the highest
        median of the rows that are `in_range`. That leaves out a shared trend that the data reject,
        and the scenario of missed deaths unless the fit takes its level from a nation that has
        clearly more deaths.
    """
    paid = Payout.of(payments_per_year, within_year, indexation, inheritance, credited_rate, payout)
    terms = {"year": year, "table": table, **paid.keywords}
    require_groups_fit(fit, "assumptions")
    levels = quantile_levels(probability)
    check_completeness(fit.data.sizes["group"], completeness, completeness_sd)
    refits = list(_refitted(fit, fit.companions if others is None else others))
    if refit and (others is None or not refits):
        refits += list(_refitted(fit, alternatives(fit, progress=progress)))

    def rows() -> Iterator[Row]:  # one at a time, since each holds a copy of the draws
        yield Row(_("as fitted"), "", fit)
        yield from _tails(fit)
        yield _other_level(fit)
        yield from refits
        yield _observed_rates(fit)
        yield _missed_deaths(fit, completeness, completeness_sd)

    gaps, apart = [], []
    for choice, setting, each, why_apart in rows():
        gap = np.quantile(one_gap(each, retirement_age, rate, **terms), levels)
        gaps.append((choice, setting, *gap, why_apart is None))
        if why_apart:
            sentence = _("Outside that range, it is {gap:z.1f} {case}.", case=why_apart, gap=gap[0])
            apart.append(sentence)
    # dtype=object keeps the labels as messages, which a report can translate.
    columns = ["choice", "setting", *COLUMNS[1:], "in_range"]
    by_setting = pd.DataFrame(gaps, columns=columns, dtype=object)
    by_setting = by_setting.astype(dict.fromkeys(COLUMNS[1:], float) | {"in_range": bool})

    lowest, highest = by_setting["median"][by_setting["in_range"]].agg(["min", "max"])
    verdict = _(
        "Changing one assumption at a time, the gap lies between {lowest:z.1f} and {highest:z.1f} "
        "months.",
        lowest=lowest,
        highest=highest,
    )
    for sentence in apart:  # one message still, so that a report can translate it
        verdict = _("{first} {second}", first=verdict, second=sentence)
    notes = [
        _("The fit for {setting} had divergent draws, so do not rely on its row.", setting=setting)
        for _choice, setting, each, _why_apart in refits
        if each.idata.sample_stats["diverging"].any()
    ]
    if not refits:
        notes.append(_("Other values of x1, other variants and other trends were not tried."))
    attrs: dict[str, Any] = fit.provenance | {"range": [lowest, highest]}
    return findings(by_setting, verdict, probability=probability, notes=notes, **attrs)


def is_short_of_deaths(fit: BaselineFit) -> bool:
    """Whether the groups stand for the nation, whose level they take, but lack 5% of its deaths."""
    return fit.config.level == "national" and fit.level_check.ratio.iloc[-1] <= _FEW_DEATHS


def check_completeness(
    groups: int, completeness: Sequence[float] | None, deviation: float | Sequence[float] = 0.0
) -> None:
    if completeness is None:
        return
    share, deviations = np.asarray(completeness, dtype=float), np.asarray(deviation, dtype=float)
    if share.shape != (groups,) or not ((share > 0) & (share <= 2)).all():
        raise InputError(
            f"completeness is {completeness!r}. Give the share of deaths recorded in each of the "
            f"{groups} groups, poorest first, as fractions such as 0.85."
        )
    if deviations.shape not in ((), (groups,)) or not ((deviations >= 0) & (deviations < 1)).all():
        raise InputError(
            f"completeness_sd is {deviation!r}. Give one fraction such as 0.05, or one for each "
            f"of the {groups} groups."
        )


def _tails(fit: BaselineFit) -> Iterator[Row]:
    choice, curves, last_age = _("oldest ages"), fit.curves, fit.spec.cells.last_age
    if fit.config.tail == "spline":
        if last_age < fit.ages[-1] - SHORTEST:
            yield Row(choice, _("converge on the nation"), fit.with_draws(curves, tail="national"))
        return
    yield Row(choice, _("the curves go on"), fit.with_draws(curves, tail="spline"))
    every = xr.ones_like(curves.convergence_age)
    for age in CONVERGENCE_AGES:
        if age >= last_age + SHORTEST:
            fixed = curves.assign(convergence_age=age * every, ratios_last=0 * every)
            yield Row(choice, _("converge at {age}", age=age), fit.with_draws(fixed))
    if fit.spec.priors["lasting_ratios"]["probability"]:
        yield Row(choice, _("never converge"), fit.with_draws(curves.assign(ratios_last=every)))


def _other_level(fit: BaselineFit) -> Row:
    other = "groups" if fit.config.level == "national" else "national"
    setting = _("the nation's") if other == "national" else _("the groups' own")
    return Row(_("level of mortality"), setting, fit.with_draws(fit.curves, level=other))


def _observed_rates(fit: BaselineFit) -> Row:
    return Row(_("form of the curves"), _("none: the observed rates"), fit.at_observed_rates)


def _refitted(fit: BaselineFit, others: Mapping[str, BaselineFit]) -> Iterator[Row]:
    """Yield a row for each fit in `others` that differs from `fit` in exactly one setting."""
    keys = "x1", "variant", "smooth", "group_trends", "ordered"
    for other in others.values():
        settings = other.config
        if other.data.attrs["sex"] != fit.data.attrs["sex"] or other.data.sizes != fit.data.sizes:
            continue
        match [key for key in keys if getattr(settings, key) != getattr(fit.config, key)]:
            case ["x1"]:
                yield Row(_("end of the curves"), _("age {age}", age=settings.x1), other)
            case ["variant"]:
                yield Row(_("form of the curves"), settings.variant or str(settings.model), other)
            case ["smooth"]:
                form = _("with a smooth residual") if settings.smooth else _("no smooth residual")
                yield Row(_("form of the curves"), form, other)
            case ["group_trends"]:
                setting = _("one for each group") if settings.group_trends else _("one for all")
                rejected = other.trend_test and other.trend_test.rejected
                why_apart = (
                    _("under one trend for all, which the data reject") if rejected else None
                )
                yield Row(_("trends"), setting, other, why_apart)


def _missed_deaths(
    fit: BaselineFit, completeness: Sequence[float] | None, deviation: float | Sequence[float]
) -> Row:
    curves = fit.curves
    count = curves.sizes["group"]
    why_apart = None
    if completeness is None:
        setting = _("{share:.0%} of the poorest's, as a scenario", share=MISSED)
        recorded = np.linspace(1 - MISSED, 1, count)
        if not is_short_of_deaths(fit):
            why_apart = _("if {share:.0%} of the poorest's deaths were missed", share=MISSED)
    else:
        setting, recorded = _("as given"), np.asarray(completeness, dtype=float)
    rng = Stream.COMPLETENESS.generator(fit.config.seed)
    doubt = rng.normal(0, deviation / recorded, curves.alpha.shape[:-1])
    corrected = curves.alpha + _correction(fit, recorded) + doubt[..., None]
    return Row(
        _("missed deaths"), setting, fit.with_draws(curves.assign(alpha=corrected)), why_apart
    )


def _correction(fit: BaselineFit, recorded: np.ndarray) -> np.ndarray:
    """The change in log rates, on (group, age), if only the shares `recorded` of deaths were seen.

    The curves are fitted again to reduced exposure. Dividing the fitted rates by the shares would
    keep the distortion that the missed deaths gave to curves of a fixed form.
    """
    if not fit.spec.is_rigid:  # curves of no fixed form are not distorted
        return -np.log(recorded)[:, None]
    spec, segments, draws = fit.spec, fit.spec.cells.segments, fit.spec.parameters(fit.curves)
    seen = replace(
        spec.cells, segments=segments.assign(time=segments.time * recorded[segments.group])
    )
    loosely = draws.mean(axis=(0, 1)), (_LOOSE * draws.std(axis=(0, 1))) ** -2
    designs = GroupDesign(spec), GroupDesign(replace(spec, cells=seen))
    before, after = (design.peak(*loosely)[0].location for design in designs)
    curves = spec.terms[0]
    return curves.effect((after - before)[: curves.size])
