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
_SHORT: dict[str, Any] = {"chains": 2, "draws": 400, "tune": 150}


def alternatives(fit: BaselineFit, *, progress: bool = False) -> dict[str, BaselineFit]:
    """Refit with each other closing age, variant, choice of `smooth` and choice of `group_trends`.

    Put the result in `fit.companions`, and `assumptions` values it on any terms without sampling.
    """
    require_groups_fit(fit, "alternatives")
    if not fit.is_built_in:
        return {}
    settings = fit.config
    say("Fitting again under other assumptions.", progress)

    def changed(**changes: Any) -> BaselineFit:
        return refit(fit, **_SHORT, **changes)

    lowest = max(fit.spec.cells.last_age, 70) + SHORTEST
    found = {f"x1_{x1}": changed(x1=x1) for x1 in CLOSING_AGES if lowest <= x1 != settings.x1}

    # LOO does not target the gap, so no variant is left out for predicting worse.
    found |= {f"variant_{v}": changed(variant=v) for v in VARIANTS if v != settings.variant}
    if not (settings.smooth and settings.ordered and ordered_curves.COMPANION in fit.companions):
        found["not_smooth" if settings.smooth else "smooth"] = changed(smooth=not settings.smooth)

    if settings.group_trends and "shared_trend" not in fit.companions:
        found["shared_trend"] = changed(group_trends=False)
    elif fit.trend_test and "group_trends" not in fit.companions:
        found["short_group_trends"] = changed(group_trends=True, pool_years=None)
    return found
