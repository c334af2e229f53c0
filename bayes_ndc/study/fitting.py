"""A study's main fit, and the further ones that say how far to trust it and are saved with it."""

from bayes_ndc.checks import ordered_curves
from bayes_ndc.checks.alternatives import alternatives
from bayes_ndc.errors import warn
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.fit_baseline import refit
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.progress import say
from bayes_ndc.study.cli_hints import working_on
from bayes_ndc.study.curve import fitted_curve
from bayes_ndc.study.plan import Plan
from bayes_ndc.study.reading import recorded_keys

_NAMES = {
    "unordered": "without the order",
    "group_trends": "with trends by group",
    "curve": "by income rank",
    ordered_curves.COMPANION: "without the smooth residual",
}


def main_fit(plan: Plan, trend: TrendFit, progress: bool) -> BaselineFit:
    fit = plan.fit_groups(trend, progress)
    fit.idata.attrs["study"] = recorded_keys(plan.study)
    with working_on("baseline"):
        for sentence in plan.warnings_of(fit):
            warn(sentence)
    return fit


def add_companions(fit: BaselineFit, plan: Plan, sexes: dict[str, Plan], progress: bool) -> None:
    _add_projection(fit, plan, progress)
    if fit.config.smooth:
        paper = refit(fit, progress=progress, **ordered_curves.SETTINGS)
        _add(fit, ordered_curves.COMPANION, paper)
    if (asked := plan.study.checks.assumptions) is not False:
        fit.companions |= alternatives(fit, every_curve=bool(asked), progress=progress)
    if plan.study.checks.unordered and fit.config.ordered:
        _add(fit, "unordered", refit(fit, progress=progress, ordered=False))
    if curve := fitted_curve(fit, plan.study, progress):
        _add(fit, "curve", curve)
    for sex, own in sexes.items():
        say(f"Fitting the {sex} sex alone.", progress)
        fit.companions[sex] = main_fit(own, own.fit_trend(progress), progress)
        _add_projection(fit.companions[sex], own, progress)


def _add_projection(fit: BaselineFit, plan: Plan, progress: bool) -> None:
    """Add a fit with group trends for projections, if the data reject the shared trend."""
    if fit.trend_test and fit.trend_test.rejected:
        own = plan.fit_groups(fit.trend, progress, group_trends=True, pool_years=None)
        _add(fit, "group_trends", own)


def _add(fit: BaselineFit, name: str, other: BaselineFit) -> None:
    # The main fit has warned of anything that is wrong with the data.
    fit.companions[name] = other
    if not other.diagnostics.ok:
        warn(f"Group model {_NAMES[name]}: {other.diagnostics.verdict}")
