"""Fit the groups' curves given the national trend: by sampling, or by maximum likelihood."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Never

import numpy as np
import xarray as xr

from bayes_ndc.errors import InputError, warn
from bayes_ndc.fits.assembly import build_group_fit
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.group_warnings import coverage_warnings
from bayes_ndc.fits.resampling import resampled_after_a_near_miss
from bayes_ndc.fits.settings import DEFAULT_VARIANT, GroupSettings, group_priors
from bayes_ndc.fits.specification import (
    GroupData,
    build_spec,
    check_settings,
    group_data,
    trend_surface,
)
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.inference.baseline_sampling import sample_baseline
from bayes_ndc.inference.group_design import maximum_likelihood
from bayes_ndc.inference.sampling import Sampling
from bayes_ndc.inference.threads import one_thread
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.hsm import group_model
from bayes_ndc.mortality.priors import PriorOverrides

if TYPE_CHECKING:
    import pymc as pm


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
    tune: int = 200,
    chains: int = GroupSettings.chains,
    seed: int | None = None,
    progress: bool = True,
    target_accept: float | None = None,
    max_treedepth: int | None = None,
    cores: int | None = None,
    random_seed: int | np.random.Generator | None = None,
    progressbar: bool | None = None,
    nuts_sampler: str = "nutpie",
    **unknown: Never,
) -> BaselineFit:
    """Fit mortality by income group, given the national trend.

    For group j at age x in year t, the model is ``log m(j, x, t) = α(j, x) + β(x) κ(t)``. The
    baseline α is each group's curve of log death rates in the reference year, and β κ comes from
    `trend`.

    Parameters
    ----------
    groups
        From `read_groups` or `read_survey`, poorest group first; or a file or DataFrame that
        `read_groups` reads with no options.
    trend
        From `fit_lee_carter`. Its uncertainty reaches the result, but the groups' data do not
        update it.
    variant
        The form of the curves. The cubic Hermite splines share some coefficients between groups: in
        "HSM-I" groups differ in the level and slope at `x0` and the level at `x1`, in "HSM-II" in
        the two levels, in "HSM-III" in the level and slope at `x0`, and in "HSM-IV" in the level at
        `x0` alone. "Gompertz" gives each group a straight line. "rank" fits many fine groups, such
        as percentiles, as one surface over age and income rank. It is always smooth and unordered.
    ordered
        Whether a richer group's curve must never lie above a poorer one's.
    smooth
        Whether to add a smooth residual over age to the curves. It is not ordered. Without it,
        intervals are too narrow where ample data depart from the variant's form.
    level
        "groups" takes the level of mortality from the groups' data, as the paper does. "national"
        takes only their ratios, and scales them so that their mix has the national death rates.
    tail
        The rule above the groups' last age with data. "national" makes them converge on the
        national rates, at an uncertain age or never. "spline" continues their curves, as the paper
        does. The default is "national" if the national data reach older ages than the groups'.
    group_trends
        Whether each group may depart from the national trend. It needs two periods or more.
    pool_years
        Whether a cell sums its deaths over all years, as in the paper. By default it does, unless
        `group_trends` is set.
    x0, x1
        The first and last ages of the curves. The life table closes at the end of age `x1`.
    likelihood
        "poisson" or "negative-binomial". Survey deaths known only between waves get the exact
        counterparts, binomial and beta-binomial.
    priors
        Changes to the priors by name: numbers, such as ``{"total_gap": {"sigma": 1.0}}``, or PyMC
        distributions made with `.dist`. ``fit.settings["priors"]`` lists them all.
    extra_terms
        Terms of your own, by name, such as ``{"bump": {"by_age": {60: 1, 61: 1}, "sigma": 0.1}}``.
        Each adds weight × `by_age` × `by_year` to the log rates, with a Normal prior of `sigma` on
        each group's weight, or on one weight times `by_group`. It may have a `description`.
    draws, tune, chains, seed, progress
        As in `fit_lee_carter`.
    target_accept, max_treedepth, cores, random_seed, progressbar, nuts_sampler
        As in `fit_lee_carter`.
    **unknown
        Any other keyword raises an `InputError` that lists the known ones.

    Returns
    -------
    BaselineFit
        The posterior, with `alpha` on (chain, draw, group, age). Its methods give life tables and
        counting months for every draw.

    Warns
    -----
    AnalysisWarning
        For each sentence in the result's `warnings`.

    Examples
    --------
    >>> import bayes_ndc as bn
    >>> trend = bn.fit_lee_carter(bn.china_national(), seed=1, progress=False)
    >>> fit = bn.fit_baseline(bn.china_groups(), trend, seed=1, progress=False)  # simulated groups
    >>> months = fit.counting_months(retirement_age=60, rate=0.07)
    >>> dict(months.sizes)
    {'chain': 4, 'draw': 1000, 'group': 5}
    >>> bn.summarise(bn.gap(months)).columns.tolist()
    ['mean', 'median', 'lower', 'upper']
    """
    if not isinstance(trend, TrendFit):
        raise InputError("trend must be the result of fit_lee_carter.")
    sampling = Sampling.checked(
        draws,
        tune,
        chains,
        seed,
        target_accept=target_accept,
        max_treedepth=max_treedepth,
        cores=cores,
        random_seed=random_seed,
        progressbar=progressbar,
        nuts_sampler=nuts_sampler,
        **unknown,
    )
    settings = GroupSettings(
        variant=variant,
        ordered=ordered,
        smooth=smooth,
        extra_terms=extra_terms,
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
    """Sample the group model that `settings` describe, without raising the fit's warnings.

    `sampling` may add options that do not change the draws, such as `cores`.
    """
    check_settings(groups, trend.data, settings)

    def fit_with(sampling: Sampling) -> BaselineFit:
        sampled = sample_baseline(spec, sampling, progress=progress)
        return build_group_fit(sampled, groups, trend, spec, settings)

    with one_thread():
        spec = build_spec(groups, trend, settings)
        return resampled_after_a_near_miss(fit_with, sampling or settings.sampling, progress)


def baseline_model(
    groups: GroupData,
    trend: TrendFit | xr.Dataset,
    *,
    variant: str = DEFAULT_VARIANT,
    ordered: bool = GroupSettings.ordered,
    x0: int = GroupSettings.x0,
    x1: int = GroupSettings.x1,
    likelihood: str = GroupSettings.likelihood,
    priors: PriorOverrides | None = None,
    group_trends: bool = GroupSettings.group_trends,
    pool_years: bool | None = None,
    smooth: bool = GroupSettings.smooth,
    extra_terms: Mapping[str, Mapping[str, Any]] | None = None,
) -> "pm.Model":
    """Build the groups' PyMC model without sampling it, with the trend at its posterior mean.

    Parameters
    ----------
    groups
        As in `fit_baseline`.
    trend
        From `fit_lee_carter` or `lee_carter_mle`.
    variant, ordered, x0, x1, likelihood, priors, group_trends, pool_years, smooth, extra_terms
        As in `fit_baseline`.

    Returns
    -------
    pymc.Model
        Its Deterministic `alpha`, on (group, age), holds the log death rates in the reference year.
        It observes `deaths`, on (cell,).
    """
    settings = GroupSettings(
        variant=variant,
        ordered=ordered,
        x0=x0,
        x1=x1,
        likelihood=likelihood,
        priors=group_priors(priors),
        group_trends=group_trends,
        pool_years=pool_years,
        smooth=smooth,
        extra_terms=extra_terms,
    )
    spec = _specify_and_warn(group_data(groups), trend, settings)
    return group_model(spec)


def baseline_mle(
    groups: GroupData,
    trend: TrendFit | xr.Dataset,
    *,
    variant: str = DEFAULT_VARIANT,
    ordered: bool = GroupSettings.ordered,
    x0: int = GroupSettings.x0,
    x1: int = GroupSettings.x1,
    likelihood: str = GroupSettings.likelihood,
) -> xr.Dataset:
    """Fit the groups' curves by maximum likelihood, as the paper does.

    Parameters
    ----------
    groups
        As in `fit_baseline`.
    trend
        From `lee_carter_mle`, or from `fit_lee_carter` for its posterior mean.
    variant, ordered, x0, x1, likelihood
        As in `fit_baseline`.

    Returns
    -------
    xarray.Dataset
        The log death rates `alpha` on (group, age), and each coefficient of the curves on (group,).
        `attrs` holds `log_likelihood`, `parameters`, `aic` and `bic`. Parameters that the order
        holds at zero still count.

    Examples
    --------
    >>> import bayes_ndc as bn
    >>> trend = bn.lee_carter_mle(bn.china_national())
    >>> estimate = bn.baseline_mle(bn.china_groups(), trend)  # simulated groups
    >>> dict(estimate.alpha.sizes)
    {'group': 5, 'age': 71}
    """
    settings = GroupSettings(variant=variant, ordered=ordered, x0=x0, x1=x1, likelihood=likelihood)
    groups = group_data(groups)
    spec = _specify_and_warn(groups, trend, settings)
    return maximum_likelihood(spec).assign_attrs(simulated=groups.attrs["simulated"])


def _specify_and_warn(
    groups: xr.Dataset, trend: TrendFit | xr.Dataset, settings: GroupSettings
) -> Baseline:
    spec = build_spec(groups, trend, settings)
    for sentence in coverage_warnings(groups, spec, trend_surface(trend).years):
        warn(sentence)
    return spec
