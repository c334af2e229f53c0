"""Short refits under the settings that the data cannot choose between."""

from typing import Any

from bayes_ndc.checks import ordered_curves
from bayes_ndc.checks.common import require_groups_fit
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.fit_baseline import refit
from bayes_ndc.mortality.hsm import VARIANTS
from bayes_ndc.mortality.terms.tail import SHORTEST
from bayes_ndc.progress import say

CLOSING_AGES = (100, 110, 120)
# A median is then good to about a twentieth of a standard deviation.
_SHORT: dict[str, Any] = {"chains": 2, "draws": 400}


def alternatives(
    fit: BaselineFit, *, every_curve: bool = True, progress: bool = False
) -> dict[str, BaselineFit]:
    """Refit with each other closing age, variant, choice of `smooth` and choice of `group_trends`.

    Put the result in `fit.companions`, and `assumptions` values it on any terms without sampling.
    Fits that are there already are not made again. Without `every_curve`, a smooth fit keeps its
    closing age and variant, since its residual makes up for them.
    """
    require_groups_fit(fit, "alternatives")
    if not fit.is_built_in:
        return {}
    settings = fit.config
    changes: dict[str, dict[str, Any]] = {}
    if every_curve or not settings.smooth:
        lowest = max(fit.spec.cells.last_age, 70) + SHORTEST
        changes |= {f"x1_{x1}": {"x1": x1} for x1 in CLOSING_AGES if lowest <= x1 != settings.x1}
        # LOO does not target the gap, so no variant is left out for predicting worse.
        changes |= {f"variant_{v}": {"variant": v} for v in VARIANTS if v != settings.variant}
    if not (settings.smooth and settings.ordered and ordered_curves.COMPANION in fit.companions):
        changes["not_smooth" if settings.smooth else "smooth"] = {"smooth": not settings.smooth}
    if settings.group_trends:
        changes["shared_trend"] = {"group_trends": False}
    elif fit.trend_test and "group_trends" not in fit.companions:
        changes["short_group_trends"] = {"group_trends": True, "pool_years": None}

    missing = [name for name in changes if name not in fit.companions]
    say("Fitting again under other assumptions.", progress and bool(missing))
    return {name: refit(fit, **_SHORT, **changes[name]) for name in missing}
