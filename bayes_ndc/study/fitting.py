"""A study's main fit, and the further ones that say how far to trust it and are saved with it."""

from functools import partial

from bayes_ndc.checks import ordered_curves
from bayes_ndc.checks.alternatives import alternatives
from bayes_ndc.errors import warn
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.fit_baseline import refit
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.parallel import run_jobs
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
    jobs = {
        "assumptions": partial(_under_other_assumptions, fit, plan),
        "curve": partial(_by_income_rank, fit, plan),
        "unordered": partial(_without_the_order, fit, plan),
    }
    notice = "Fitting the groups again, under other assumptions." if progress else ""
    for companions in run_jobs(jobs, notice).values():
        for name, companion in companions.items():
            companion.trend = fit.trend  # one from another core comes with a copy
            _add(fit, name, companion)
    for sex, of_sex in sexes.items():
        say(f"Fitting the {sex} sex alone.", progress)
        fit.companions[sex] = main_fit(of_sex, of_sex.fit_trend(progress), progress)
        _add_projection(fit.companions[sex], of_sex, progress)


def _under_other_assumptions(fit: BaselineFit, plan: Plan) -> dict[str, BaselineFit]:
    papers = {}
    if fit.config.smooth:
        papers[ordered_curves.COMPANION] = refit(fit, **ordered_curves.SETTINGS)
        fit.companions |= papers  # which spares `alternatives` a short fit of the same
    if (asked := plan.study.checks.assumptions) is False:
        return papers
    return papers | alternatives(fit, every_curve=bool(asked))


def _by_income_rank(fit: BaselineFit, plan: Plan) -> dict[str, BaselineFit]:
    curve = fitted_curve(fit, plan.study)
    return {"curve": curve} if curve else {}


def _without_the_order(fit: BaselineFit, plan: Plan) -> dict[str, BaselineFit]:
    wanted = plan.study.checks.unordered and fit.config.ordered
    return {"unordered": refit(fit, ordered=False)} if wanted else {}


def _add_projection(fit: BaselineFit, plan: Plan, progress: bool) -> None:
    """Add a fit with group trends for projections, if the data reject the shared trend."""
    if fit.trend_test and fit.trend_test.rejected:
        with_trends = plan.fit_groups(fit.trend, progress, group_trends=True, pool_years=None)
        _add(fit, "group_trends", with_trends)


def _add(fit: BaselineFit, name: str, other: BaselineFit) -> None:
    # The main fit has warned of anything that is wrong with the data.
    fit.companions[name] = other
    if name in _NAMES and not other.diagnostics.ok:  # the short refits give only a median
        warn(f"Group model {_NAMES[name]}: {other.diagnostics.verdict}")
