"""Tell overdispersion of the groups' deaths from a systematic misfit of their curves."""

from dataclasses import replace

import numpy as np
import xarray as xr

from bayes_ndc.fits.settings import DEFAULT_VARIANT, GroupSettings
from bayes_ndc.fits.specification import build_spec
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.inference.diagnostics import excess_scatter, overdispersion_warning
from bayes_ndc.inference.group_design import GroupDesign
from bayes_ndc.language import _
from bayes_ndc.messages import Fix
from bayes_ndc.mortality.baseline import Baseline

_LEAST_FREEDOM = 5
_WORSE = 1.25  # a fit has misfit if its chi-square is this many times that of smooth curves


def scatter_about(spec: Baseline, log_rates: np.ndarray) -> float | None:
    """Pearson's chi-square per degree of freedom, or None if Poisson deaths can explain it."""
    moments = spec.likelihood.moments(spec.cumulative_hazard(log_rates), spec.cells.at_risk, 0.0)
    return excess_scatter(spec.cells.deaths, *moments, _effective_parameters(spec, log_rates))


def _effective_parameters(spec: Baseline, log_rates: np.ndarray) -> float:
    design = GroupDesign(spec)
    slopes, _score, information = design.linearised(log_rates, 0.0)
    curvature = slopes.T @ (information[:, None] * slopes)
    return np.trace(np.linalg.solve(curvature + np.diag(design.vague_prior()[1]), curvature))


def scatter_about_smooth_curves(
    groups: xr.Dataset, trend: TrendFit, settings: GroupSettings
) -> float | None:
    """The overdispersion that remains about smooth curves, and so needs a negative binomial.

    Such curves pass through a few pooled cells however they scatter, so then the years are used.
    """
    free = replace(
        settings, variant=DEFAULT_VARIANT, smooth=True, ordered=False, likelihood="poisson"
    )
    design = GroupDesign(build_spec(groups, trend, free))
    spec, log_rates = design.spec, design.matrix @ design.best_fit()
    freedom = len(spec.cells.deaths) - _effective_parameters(spec, log_rates)
    if free.pools_years and freedom < _LEAST_FREEDOM:
        return scatter_about_smooth_curves(groups, trend, replace(free, pool_years=False))
    return scatter_about(spec, log_rates)


def scatter_warnings(
    ratio: float, groups: xr.Dataset, trend: TrendFit, settings: GroupSettings
) -> list[str]:
    """Warn of misfit, overdispersion or both, at `ratio` times the assumed variance of deaths."""
    left = ratio if settings.smooth else scatter_about_smooth_curves(groups, trend, settings)
    sentences = [overdispersion_warning(groups.attrs["source"], left)] if left else []
    if left and ratio < _WORSE * left:
        return sentences
    misfit = _(
        "The curves miss the deaths in {source} in a smooth pattern, with {ratio:.1f} times the "
        "variance assumed, so the intervals may miss too. The negative binomial is no cure for "
        "that. {cure}",
        source=groups.attrs["source"],
        ratio=ratio,
        cure=smooth_advice(settings),
    )
    return [misfit, *sentences]


def smooth_advice(settings: GroupSettings) -> str:
    if settings.model is not None:
        return _("Give the model's curves more freedom.")
    return _("Report both.") if settings.smooth else _("Use {fix}.", fix=Fix(smooth=True))
