"""Fit a user's own PyMC model of national or group mortality."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Never

import numpy as np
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
    reference_year: int | None = None,
    shock_years: Sequence[int] | None = None,
    level: str | None = None,
    tail: str | None = None,
    pool_years: bool | None = None,
    target_accept: float | None = None,
    max_treedepth: int | None = None,
    cores: int | None = None,
    random_seed: int | np.random.Generator | None = None,
    progressbar: bool | None = None,
    nuts_sampler: str = "nutpie",
    **unknown: Never,
) -> TrendFit | BaselineFit:
    """Fit your own PyMC model, and get a fit that is valued, checked and saved like a built-in one.

    Parameters
    ----------
    model
        A national model has the Deterministic `log_rate` on (age, year), and for later years
        `projected_log_rate` on (age, future_year). A group model has `alpha` on (group, age), the
        log rates in the trend's reference year. The deaths are added to a copy of the model: as
        Poisson counts, or as negative binomial ones if it has a variable `dispersion`.
    data
        National data, or with a `trend`, group data.
    trend
        The national fit that a group model follows. Leave it out for a national model.
    name
        What to call the model in reports.
    log_rate
        The name of another Deterministic to use in place of `log_rate` or `alpha`, such as a
        built-in model's with a term added.
    idata
        What `pm.sample` returned for this model, to be used in place of sampling.
    draws, tune, chains, seed, progress
        As in `fit_lee_carter`.
    reference_year, shock_years
        For a national model, as in `fit_lee_carter`.
    level, tail, pool_years
        For a group model, as in `fit_baseline`.
    target_accept, max_treedepth, cores, random_seed, progressbar, nuts_sampler
        As in `fit_lee_carter`.
    **unknown
        Any other keyword raises an `InputError` that lists the known ones.

    Returns
    -------
    TrendFit or BaselineFit
        A `BaselineFit` if a `trend` was given. Its posterior holds your model's variables.

    Warns
    -----
    AnalysisWarning
        For each sentence in the result's `warnings`, and for variables that nothing depends on.

    Examples
    --------
    A straight line of log death rates for each of the bundled, simulated groups:

    >>> import pymc as pm
    >>> import bayes_ndc as bn
    >>> trend = bn.fit_lee_carter(bn.china_national(), seed=1, progress=False)
    >>> groups, ages = bn.china_groups().groups, np.arange(50, 121)
    >>> with pm.Model(coords={"group": groups.group.values, "age": ages}) as lines:
    ...     at_80 = pm.Normal("at_80", -3, 1, dims="group")[:, None]
    ...     slope = pm.Normal("slope", 0.1, 0.03)
    ...     alpha = pm.Deterministic("alpha", at_80 + slope * (ages - 80), dims=("group", "age"))
    >>> fit = bn.fit_model(lines, groups, trend, name="Parallel lines", seed=1, progress=False)
    >>> fit.counting_months(retirement_age=60, rate=0.07).dims
    ('chain', 'draw', 'group')
    """
    from bayes_ndc.mortality import custom_model

    options = _given(
        reference_year=reference_year,
        shock_years=shock_years,
        level=level,
        tail=tail,
        pool_years=pool_years,
    )
    with one_thread():
        step, others = _step(model, data, trend, log_rate, options | unknown, rewire=idata is None)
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
            **others,
        )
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
    reference_year: int | None = None,
    shock_years: Sequence[int] | None = None,
    level: str | None = None,
    tail: str | None = None,
    pool_years: bool | None = None,
    **unknown: Never,
) -> "pm.Model":
    """Add the likelihood of the deaths to a copy of your model, so that `pm.sample` can fit it.

    Parameters
    ----------
    model, data, trend, log_rate, reference_year, shock_years, level, tail, pool_years
        As in `fit_model`.
    **unknown
        Any other keyword raises an `InputError` that lists the known ones.

    Returns
    -------
    pymc.Model
        The copy, which observes `deaths` on (cell,). Give it to `fit_model`, with its draws as
        `idata`.
    """
    options = _given(
        reference_year=reference_year,
        shock_years=shock_years,
        level=level,
        tail=tail,
        pool_years=pool_years,
    )
    step, others = _step(model, data, trend, log_rate, options | unknown, rewire=True)
    if others:
        raise InputError(f"Unknown keyword {next(iter(others))!r}. Use {list(step.OPTIONS)}.")
    return step.model


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _step(
    model: "pm.Model", data: Any, trend: Any, log_rate: str | None, options: dict, *, rewire: bool
) -> tuple[NationalStep | GroupStep, dict[str, Any]]:
    """The step that `model` stands in for, and those `options` that this step does not take."""
    kind = NationalStep if trend is None else GroupStep
    of_step = {key: value for key, value in options.items() if key in kind.OPTIONS}
    others = {key: value for key, value in options.items() if key not in of_step}
    if trend is None:
        return NationalStep(model, data, log_rate or "log_rate", rewire, **of_step), others
    return GroupStep(model, data, trend, log_rate or "alpha", rewire, **of_step), others


def _prior(model: "pm.Model", seed: int) -> xr.Dataset | None:
    """Draws from the prior, or None if the model has a potential or cannot be drawn from."""
    with suppress(NotImplementedError):
        return None if model.potentials else draw_prior(model, seed)
    return None
