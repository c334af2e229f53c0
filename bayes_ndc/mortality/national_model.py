"""The national model in PyMC."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_ndc.mortality.lee_carter import LeeCarter
from bayes_ndc.mortality.likelihoods import Likelihood
from bayes_ndc.mortality.national_cells import NationalCells
from bayes_ndc.mortality.priors import Priors
from bayes_ndc.mortality.variables import (
    log_normal,
    new_model,
    normal,
    observe,
    zero_sum_normal,
)


def lee_carter(design: LeeCarter, likelihood: Likelihood, prior: Priors) -> pm.Model:
    """Build log m(x, t) = α(x) + β(x) κ(t), where Σβ = 1 and κ is a random walk with drift."""
    cells = design.cells
    with new_model(national_coords(cells) | {"step": cells.years[1:]}) as model:
        n_ages = pm.Data("n_ages", float(len(cells.ages)))
        elapsed = pm.Data("elapsed", np.diff(cells.years).astype(float), dims="step")
        walk = pm.Data("walk", cells.walk, dims=("year", "step"))

        alpha = _alpha(model, design, prior)
        beta = pm.Deterministic("beta", 1 / n_ages + _departure(model, design, prior), dims="age")

        drift = normal("drift", prior["drift"], scale=n_ages)
        volatility = log_normal("volatility", prior["volatility"], scale=n_ages)
        steps = pm.Normal("kappa_step", drift * elapsed, volatility * pt.sqrt(elapsed), dims="step")
        kappa = pm.Deterministic("kappa", walk @ steps, dims="year")

        log_rate = alpha[:, None] + beta[:, None] * kappa
        if design.residual:
            log_rate += _residual(model, prior)
        if design.cohort:
            log_rate += _cohort(model, design, prior)
        log_rate = pm.Deterministic("log_rate", log_rate, dims=("age", "year"))
        expected = expected_deaths(cells, log_rate)
        observe(cells.deaths, expected, np.zeros(len(cells.deaths)), likelihood, prior)
    return model


def national_coords(cells: NationalCells) -> dict[str, np.ndarray]:
    return {"age": cells.ages, "year": cells.years, "cell": np.arange(len(cells.deaths))}


def expected_deaths(cells: NationalCells, log_rate: Any) -> Any:
    """Each cell's expected deaths, from log rates on (age, year)."""
    segments = cells.spread.tocoo()
    exposure, observed = pm.Data("exposure", segments.data), pm.Data("observed", segments.col)
    deaths = pt.exp(pt.log(exposure) + log_rate.ravel()[observed])
    if not cells.banded:
        return deaths
    totals = pt.zeros(pm.modelcontext(None).dim_lengths["cell"])
    return totals[pm.Data("cell_of_piece", segments.row)].inc(deaths)


def _alpha(model: pm.Model, design: LeeCarter, prior: dict) -> Any:
    """α(x): free at each age, or for banded data a spline through one value for each band."""
    if not design.cells.banded:
        return normal("alpha", prior["alpha"], dims="age")
    model.add_coord("band", design.cells.data.age.values)
    by_band = normal("alpha_band", prior["alpha"], dims="band")
    spline = pm.Data("alpha_basis", design.alpha_basis, dims=("age", "band"))
    return pm.Deterministic("alpha", spline @ by_band, dims="age")


def _departure(model: pm.Model, design: LeeCarter, prior: dict) -> Any:
    """β less its mean."""
    mean = 1 / model["n_ages"]
    if design.free_beta:
        return zero_sum_normal("beta_departure", prior["beta"], scale=mean, dims="age")
    model.add_coord("mode", np.arange(design.beta_basis.shape[1]))
    modes = pm.Data("modes", design.beta_basis, dims=("age", "mode"))
    return modes @ normal("beta_weight", prior["beta"], scale=mean, dims="mode")


def _residual(model: pm.Model, prior: dict) -> Any:
    """u(x, t): a random walk with no drift for each smooth mode over age."""
    scale = log_normal("residual_scale", prior["residual_scale"])
    steps = pm.Normal("residual_step", 0, scale * pt.sqrt(model["elapsed"]), dims=("mode", "step"))
    weights = pm.Deterministic("residual", steps @ model["walk"].T, dims=("mode", "year"))
    return model["modes"] @ weights


def _cohort(model: pm.Model, design: LeeCarter, prior: dict) -> Any:
    """γ(t - x): an AR(1) series over years of birth, less its mean and its straight line."""
    model.add_coord("birth_year", design.births)
    scale = log_normal("cohort_scale", prior["cohort_scale"])
    steps = pm.Normal("cohort_step", 0, scale, dims="birth_year")
    series = pm.Data("cohort_basis", design.cohort_basis)
    gamma = pm.Deterministic("gamma", series @ steps, dims="birth_year")
    return gamma[pm.Data("born", design.born.ravel())].reshape(
        (model.dim_lengths["age"], model.dim_lengths["year"])
    )
