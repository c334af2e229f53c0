"""Fit a user's own PyMC model of national or group mortality."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import xarray as xr

from bayes_ndc.errors import InputError, warn
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.custom_steps import GroupStep, NationalStep
from bayes_ndc.fits.specification import GroupData
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.inference.prior import draw_prior
from bayes_ndc.inference.sampling import Sampled, Sampling, evaluate_draws, sample
from bayes_ndc.inference.threads import one_thread
from bayes_ndc.inference.user_draws import check_user_draws

if TYPE_CHECKING:
    import pymc as pm


def fit_model(
    model: "pm.Model",
    data: GroupData,
    trend: TrendFit | None = None,
    *,
    name: str = "Own model",
    log_rate: str | None = None,
    idata: Any = None,
    draws: int = 1000,
    tune: int = 500,
    chains: int = 4,
    seed: int | None = None,
    progress: bool = True,
    **options: Any,
) -> TrendFit | BaselineFit:
    """Fit your own PyMC model, and get a fit that values, compares, reports and saves like ours.

    Parameters
    ----------
    model
        A national model has the Deterministic `log_rate(age, year)`, and for later years
        `projected_log_rate(age, future_year)`. A group model has `alpha(group, age)`, the log rates
        in the trend's reference year. The deaths are added: Poisson, or negative binomial if the
        model has a variable `dispersion`. The model itself is not changed.
    data
        National data, or with a `trend`, group data.
    trend
        The national fit that a group model follows.
    name
        What to call the model in reports.
    log_rate
        The name of another Deterministic to take for `log_rate` or `alpha`, such as one of ours
        with a term added.
    idata
        What `pm.sample` returned for this model, to be used in place of sampling.
    draws, tune, chains, seed, progress
        As in `fit_lee_carter`.
    **options
        `reference_year` and `shock_years` as in `fit_lee_carter`; `level`, `tail` and `pool_years`
        as in `fit_baseline`; and keywords of `pm.sample` as in both.

    Warns
    -----
    AnalysisWarning
        For each sentence in the result's `warnings`, and for variables that nothing depends on.
    """
    from bayes_ndc.mortality import custom_model

    with one_thread():
        step, sampler = _step(model, data, trend, log_rate, options, rewire=idata is None)
        sampling = Sampling.checked(draws, tune, chains, seed, **sampler)
        sampled, settings = custom_model.sampled_part(step.model), sampling.settings
        if idata is None:
            step.require_room(sampling.chains * sampling.draws)
            values, statistics = sample(
                sampled,
                None,
                sampling,
                step.stream,
                form=f"{step.kind} model ({name})",
                target_accept=0.9,
                progress=progress,
            )
        else:
            values, statistics = check_user_draws(sampled, idata)
            chains, draws = statistics.diverging.shape
            settings = {"draws": draws, "chains": chains, "seed": sampling.seed}
            step.require_room(chains * draws)
        settings |= {"model": str(name), "statement": custom_model.statement(step.model)}
        prior, posterior = _prior(sampled, sampling.seed), evaluate_draws(sampled, values)
        fit = step.fit(Sampled(sampled, prior, posterior, statistics), settings)
    fit.model = step.model
    for sentence in fit.warnings:
        warn(sentence)
    return fit


def observe_deaths(
    model: "pm.Model",
    data: GroupData,
    trend: TrendFit | None = None,
    *,
    log_rate: str | None = None,
    **options: Any,
) -> "pm.Model":
    """A copy of your model with the deaths observed, for `pm.sample`.

    Arguments are as in `fit_model`, which takes this copy and its draws.
    """
    step, others = _step(model, data, trend, log_rate, options, rewire=True)
    if others:
        raise InputError(f"Unknown keyword {next(iter(others))!r}. Use {list(step.OPTIONS)}.")
    return step.model


def _step(
    model: "pm.Model", data: Any, trend: Any, log_rate: str | None, options: dict, *, rewire: bool
) -> tuple[NationalStep | GroupStep, dict[str, Any]]:
    """The step that `model` stands in for, and the options that are left for the sampler."""
    kind = NationalStep if trend is None else GroupStep
    own = {key: value for key, value in options.items() if key in kind.OPTIONS}
    others = {key: value for key, value in options.items() if key not in own}
    if trend is None:
        return NationalStep(model, data, log_rate or "log_rate", rewire, **own), others
    return GroupStep(model, data, trend, log_rate or "alpha", rewire, **own), others


def _prior(model: "pm.Model", seed: int) -> xr.Dataset | None:
    """None where the graph does not show how to draw from it."""
    with suppress(NotImplementedError):
        return None if model.potentials else draw_prior(model, seed)
    return None
