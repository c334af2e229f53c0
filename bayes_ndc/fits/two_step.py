"""Step two: sample the groups' baselines given the trend, then let the trend's uncertainty in."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import xarray as xr

from bayes_ndc.errors import InputError, warn
from bayes_ndc.fits.assembly import build_group_fit
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.settings import DEFAULT_VARIANT, GroupSettings
from bayes_ndc.fits.specification import GroupData, build_spec, check_settings, group_data
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.inference.baseline_sampling import sample_baseline
from bayes_ndc.inference.sampling import Sampling
from bayes_ndc.inference.threads import one_thread
from bayes_ndc.mortality.group_priors import group_priors
from bayes_ndc.mortality.priors import PriorOverrides
from bayes_ndc.mortality.terms.extra import checked_terms


def fit_baseline(
    groups: GroupData,
    trend: TrendFit,
    *,
    variant: str = DEFAULT_VARIANT,
    ordered: bool = GroupSettings.ordered,
    smooth: bool = GroupSettings.smooth,
    level: str = GroupSettings.level,
    tail: str | None = None,
    group_trends: bool = GroupSettings.group_trends,
    pool_years: bool | None = None,
    x0: int = GroupSettings.x0,
    x1: int = GroupSettings.x1,
    likelihood: str = GroupSettings.likelihood,
    priors: PriorOverrides | None = None,
    extra_terms: Mapping[str, Mapping[str, Any]] | None = None,
    draws: int = GroupSettings.draws,
    tune: int = 400,
    chains: int = GroupSettings.chains,
    seed: int | None = None,
    target_accept: float | None = None,
    progress: bool = True,
    **sampler: Any,
) -> BaselineFit:
    """Sample each group's baseline α(j, x), given the national trend.

    Parameters
    ----------
    groups
        From `read_groups` or `read_survey`, poorest group first; or a file or DataFrame that
        `read_groups` reads with no options.
    trend
        From `fit_lee_carter`. Its uncertainty reaches the result; the groups do not move it.
    variant
        "HSM-I", "HSM-II", "HSM-III", "HSM-IV" or "Gompertz".
    ordered
        Whether a richer group's mortality must be lower at every age, on the `variant`'s curves.
    smooth
        Whether to add a smooth residual over age to those curves, which is not ordered. Without it
        the interval is too narrow wherever the data are many and not of the variant's form.
    level
        "groups" takes the level of mortality from the groups, as the paper does. "national" takes
        only the gradient from them, and makes their mix reproduce national mortality.
    tail
        Above the groups' last age, "national" makes them converge on the national rates, at an
        uncertain age or never. "spline" continues their curves, as the paper does. By default it is
        "national" where the national data reach older ages than the groups'.
    group_trends
        Whether each group may depart from the national trend. It needs two periods or more.
    pool_years
        Whether a cell pools its years, as in the paper. By default it does without group trends.
    x0, x1
        The first age of the curves, and the last, at whose end the life table closes.
    likelihood
        "poisson" or "negative-binomial". Survey deaths known only between waves get the exact
        counterparts, binomial and beta-binomial.
    extra_terms
        Terms of your own, by name, such as ``{"bump": {"by_age": {60: 1, 61: 1}, "sigma": 0.1}}``.
        Each adds weight × `by_age` × `by_year` to the log rates, with a Normal prior of `sigma` on
        each group's weight, or on one weight times `by_group`. It may have a `description`.
    priors, draws, tune, chains, seed, target_accept, progress, **sampler
        As in `fit_lee_carter`.

    Warns
    -----
    AnalysisWarning
        For each sentence in the result's `warnings`.
    """
    if not isinstance(trend, TrendFit):
        raise InputError("trend must be the result of fit_lee_carter.")
    sampling = Sampling.checked(draws, tune, chains, seed, target_accept=target_accept, **sampler)
    settings = GroupSettings(
        variant=variant,
        ordered=ordered,
        smooth=smooth,
        extra_terms=checked_terms(extra_terms),
        level=level,
        tail=tail,
        group_trends=group_trends,
        pool_years=pool_years,
        x0=x0,
        x1=x1,
        likelihood=likelihood,
        priors=group_priors(priors),
        **sampling.settings,
    )
    fit = sample_group_fit(group_data(groups), trend, settings, sampling, progress)
    for sentence in fit.warnings:
        warn(sentence)
    return fit


def refit(fit: BaselineFit, *, progress: bool = False, **changes: Any) -> BaselineFit:
    """Sample again with some arguments of `fit_baseline` changed. Warnings are kept, not raised."""
    return sample_group_fit(fit.data, fit.trend, replace(fit.config, **changes), progress=progress)


def sample_group_fit(
    groups: xr.Dataset,
    trend: TrendFit,
    settings: GroupSettings,
    sampling: Sampling | None = None,
    progress: bool = False,
) -> BaselineFit:
    """A fit that has not yet been checked. `sampling` may add options that do not change draws."""
    check_settings(groups, trend.data, settings)
    with one_thread():
        spec = build_spec(groups, trend, settings)
        sampled = sample_baseline(spec, sampling or settings.sampling, progress=progress)
        return build_group_fit(sampled, groups, trend, spec, settings)
