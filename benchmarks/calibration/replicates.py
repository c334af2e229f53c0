"""One simulated data set, fitted and held against its truth."""

import copy
import warnings
from functools import cache

import numpy as np
import pymc as pm
import xarray as xr

from bayes_ndc.data.china import china_national
from bayes_ndc.errors import AnalysisWarning
from bayes_ndc.fits.settings import GroupSettings
from bayes_ndc.fits.specification import build_spec
from bayes_ndc.fits.trend import fit_lee_carter, lee_carter_model
from bayes_ndc.inference.group_design import GroupDesign
from bayes_ndc.inference.sampling import evaluate_draws
from bayes_ndc.inference.trend_uncertainty import propagate_trend
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.likelihoods import Likelihood
from benchmarks.calibration import misfits, tables
from benchmarks.calibration.resampler import DRAWS, Resampler, resampler
from benchmarks.calibration.surveys import (
    DESIGN,
    china_trend,
    months,
    panel,
    resurveyed,
    true_alpha,
)

Records = list[dict[str, object]]


def fixed_truth(name: str, ordered: bool, rng: np.random.Generator) -> Records:
    """Both steps of a fit to a survey. The true trend is a draw of the national posterior."""
    spec, alpha = panel(ordered), true_alpha(name)
    survey = resurveyed(
        spec, spec.cells.cumulative_hazard(alpha, _true_trend(spec.cells.years, rng)), rng
    )
    return _in_two_steps(survey, alpha, resampler(spec, "panel", ordered), rng)


def banded_table(widening: float, rng: np.random.Generator) -> Records:
    """Both steps of a fit to a table in bands, with group trends if the truth has them."""
    level = tables.true_level(widening)
    table = tables.banded_table(level + _true_trend(tables.YEARS, rng), rng)
    spec = build_spec(table, china_trend(), GroupSettings(group_trends=bool(widening)))
    return _in_two_steps(spec, level[..., -1], resampler(spec, "bands", widening), rng)


def _in_two_steps(
    spec: Baseline, alpha: np.ndarray, sampler: Resampler, rng: np.random.Generator
) -> Records:
    given, diverged = sampler.sample(spec, rng)
    paired = propagate_trend(spec, given, sampler.prior, china_trend().surface)
    return records(valued(np.exp(alpha)), valued(np.exp(paired.alpha.values)), flagged=diverged)


def misfit(deaths: int, name: str, smooth: bool, rng: np.random.Generator) -> Records:
    """A fit to one year's table, whose truth need not be of the model's form."""
    table = misfits.simulated_table(name, deaths, rng)
    spec = build_spec(table, china_trend(), GroupSettings(smooth=smooth))
    draws, diverged = resampler(spec, "misfit", smooth).sample(spec, rng)
    truth = valued(np.exp(misfits.true_log_rates(name)))
    fitted = records(truth, valued(np.exp(draws.alpha.values)), flagged=diverged)
    return [*fitted, direct_gap(table, truth["gap"], rng)]


def direct_gap(
    table: xr.Dataset, truth: np.ndarray, rng: np.random.Generator, last_age: int = 120
) -> dict[str, object]:
    """The gap on the last year's observed rates, with a Poisson bootstrap of its deaths."""
    deaths = table.deaths.isel(year=-1).values
    again = valued(direct_rates(table, rng.poisson(deaths, (DRAWS, *deaths.shape))), last_age)
    return records({"direct gap": truth}, {"direct gap": again["gap"]}, flagged=False)[0]


def direct_rates(table: xr.Dataset, deaths: np.ndarray) -> np.ndarray:
    """(..., group, age): `deaths` over the last year's exposure, level in and past the bands."""
    band = np.searchsorted(table.age, DESIGN.ages, side="right") - 1
    return (deaths / table.exposure.isel(year=-1).values)[..., band]


def price_of_smoothness(deaths: int, rng: np.random.Generator) -> Records:
    """The smooth and the ordered fit to one table whose truth is HSM-III."""
    ordered = misfit(deaths, "HSM-III", False, copy.deepcopy(rng))
    gap = next(record for record in ordered if record["quantity"] == "gap")
    return [*misfit(deaths, "HSM-III", True, rng), gap | {"quantity": "ordered gap"}]


def groups_under_prior(ordered: bool, rng: np.random.Generator) -> Records:
    """The group model given the trend, with a truth drawn from its prior."""
    spec = panel(ordered)
    matrix, sampler = GroupDesign(spec).matrix, resampler(spec, "panel", ordered)
    truth = spec.parameters(_one_draw(sampler.model, rng))[0, 0]
    survey = resurveyed(spec, spec.cumulative_hazard(matrix @ truth), rng)
    draws, diverged = sampler.sample(survey, rng)

    def quantities(parameters: np.ndarray) -> dict[str, np.ndarray]:
        parameters = parameters.reshape(-1, len(truth))
        by_name = valued(np.exp(DESIGN.effect(parameters)))
        return (
            {name: by_name[name] for name in ("gap", "months 1", "months 5")}
            | dict(zip(("theta", "omega", "mu0", "mu1"), parameters.T, strict=False))
            | {"last increment": parameters[:, -1]}
            | {"log likelihood": survey.log_likelihood(parameters @ matrix.T, 0.0).sum(-1)}
        )

    return records(quantities(truth), quantities(spec.parameters(draws)), flagged=diverged)


def nation_under_prior(national: xr.Dataset, rng: np.random.Generator) -> Records:
    """A default fit of the Poisson Lee-Carter model, on the exposures of `national`."""
    truth = _one_draw(lee_carter_model(national), rng).isel(chain=0, draw=0)
    expected = national.exposure * np.exp(truth.alpha + truth.beta * truth.kappa)
    data = national.assign(deaths=expected.copy(data=1.0 * rng.poisson(expected)))
    with warnings.catch_warnings(action="ignore", category=AnalysisWarning):
        fit = fit_lee_carter(data, seed=int(rng.integers(2**32)), progress=False)
    cells, poisson = fit.cells, Likelihood(overdispersed=False)

    def quantities(values: xr.Dataset) -> dict[str, np.ndarray]:
        alpha, beta, kappa = values.alpha.values, values.beta.values, values.kappa.values
        rates = np.exp(alpha[..., None] + beta[..., None] * kappa[..., None, :])
        cumhaz = cells.exposure * rates[..., cells.observed]
        return {
            "first alpha": alpha[..., 0],
            "first beta": beta[..., 0],
            "first kappa": kappa[..., 0],
            "drift": values.drift.values,
            "volatility": values.volatility.values,
            "log likelihood": poisson.log_density(cells.deaths, cumhaz, 0, 0.0).sum(-1),
        }

    drawn = quantities(fit.idata.posterior.to_dataset())
    return records(quantities(truth), drawn, flagged=not fit.diagnostics.ok)


def small_nation() -> xr.Dataset:
    return china_national(ages=(60, 79), years=(2006, 2020))


def _one_draw(model: pm.Model, rng: np.random.Generator) -> xr.Dataset:
    return evaluate_draws(model, {}, shape=(1, 1), seed=int(rng.integers(2**32)))


def _true_trend(years: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(age, year): one draw of the national posterior."""
    change = _trends(tuple(years))
    return change[rng.integers(len(change)), rng.integers(change.shape[1])]


@cache
def _trends(years: tuple[int, ...]) -> np.ndarray:
    change = china_trend().surface.change(tables.AGES, xr.DataArray(list(years), dims="year"))
    return change.transpose("chain", "draw", "age", "year").values


def valued(hazard: np.ndarray, last_age: int = 120) -> dict[str, np.ndarray]:
    by_group = np.moveaxis(months(hazard, last_age), -1, 0)
    named = {f"months {j}": values for j, values in enumerate(by_group, start=1)}
    return {"gap": by_group[-1] - by_group[0]} | named


def records(
    truths: dict[str, np.ndarray], draws: dict[str, np.ndarray], *, flagged: bool
) -> Records:
    """For each quantity: the truth, the share of draws below it, and the 95% interval.

    `flagged` is a failed check, or in the short runs of the group model a divergence.
    """
    rows: Records = []
    for name, values in draws.items():
        truth = truths[name].item()
        # Between these quantiles of few draws lies, on average, 95% of the posterior.
        lower, median, upper = np.quantile(values, [0.025, 0.5, 0.975], method="weibull")
        interval = {"lower": lower, "median": median, "upper": upper}
        rank = np.mean(values < truth)
        rows.append(
            {"quantity": name, "truth": truth, "rank": rank, **interval, "flagged": flagged}
        )
    return rows
