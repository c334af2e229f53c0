"""One simulated data set, fitted and held against its truth."""

import copy
import warnings
from functools import cache

import numpy as np
import pymc as pm
import xarray as xr

from bayes_ndc.data.china import china_national
from bayes_ndc.errors import AnalysisWarning
from bayes_ndc.fits.fit_baseline import fit_baseline, sample_group_fit
from bayes_ndc.fits.settings import GroupSettings
from bayes_ndc.fits.trend import fit_lee_carter, lee_carter_model
from bayes_ndc.inference.baseline_sampling import sample_baseline
from bayes_ndc.inference.group_design import GroupDesign
from bayes_ndc.inference.prior import draw_prior
from bayes_ndc.inference.sampling import Sampled, Sampling, evaluate_draws
from bayes_ndc.inference.score_test import shared_trend_test
from bayes_ndc.inference.trend_uncertainty import propagate_trend
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.hsm import group_model
from bayes_ndc.mortality.likelihoods import Likelihood
from benchmarks.calibration import misfits, tables
from benchmarks.calibration.surveys import (
    DESIGN,
    china_trend,
    months,
    panel,
    resurveyed,
    true_alpha,
)

DRAWS, TUNE, CHAINS = 300, 100, 2

Records = list[dict[str, object]]


def fixed_truth(name: str, ordered: bool, rng: np.random.Generator) -> Records:
    """Both steps of a fit to a survey. The true trend is a draw of the national posterior."""
    spec, alpha = panel(ordered), true_alpha(name)
    survey = resurveyed(
        spec, spec.cells.cumulative_hazard(alpha, _true_trend(spec.cells.years, rng)), rng
    )
    given = _sampled(survey, ordered, rng)
    paired = propagate_trend(survey, given.posterior, _model(ordered)[1], china_trend().surface)
    drawn = _valued(paired.alpha.values)
    test = shared_trend_test(survey, survey.posterior_mean(given.posterior)[0])
    flagged, rejected = bool(given.statistics.diverging.any()), bool(test and test.rejected)
    return _records(_valued(alpha), drawn, flagged=flagged, rejected=rejected)


def banded_table(widening: float, rng: np.random.Generator) -> Records:
    """A whole fit to a table in bands, with group trends if the truth has them."""
    level = tables.true_level(widening)
    table = tables.banded_table(level + _true_trend(tables.YEARS, rng), rng)
    options = _sampling(rng).settings
    with warnings.catch_warnings(action="ignore", category=AnalysisWarning):
        fit = fit_baseline(
            table, china_trend(), group_trends=bool(widening), progress=False, **options
        )
    flagged = bool(fit.idata.sample_stats["diverging"].any())
    rejected = bool(fit.trend_test and fit.trend_test.rejected)
    drawn = _valued(np.log(fit.hazard().values))
    return _records(_valued(level[..., -1]), drawn, flagged=flagged, rejected=rejected)


def misfit(deaths: int, name: str, smooth: bool, band: int, rng: np.random.Generator) -> Records:
    """A whole fit to one year's table, whose truth need not be of the model's form."""
    table = misfits.simulated_table(name, deaths, band, rng)
    sampling = _sampling(rng).settings
    fit = sample_group_fit(table, china_trend(), GroupSettings(smooth=smooth, **sampling))
    flagged = bool(fit.idata.sample_stats["diverging"].any())
    drawn = _valued(fit.idata.posterior["alpha"].values)
    return _records(_valued(misfits.true_log_rates(name)), drawn, flagged=flagged)


def price_of_smoothness(deaths: int, rng: np.random.Generator) -> Records:
    """The smooth and the ordered fit to one table whose truth is HSM-III."""
    ordered = misfit(deaths, "HSM-III", False, 1, copy.deepcopy(rng))
    gap = next(record for record in ordered if record["quantity"] == "gap")
    return [*misfit(deaths, "HSM-III", True, 1, rng), gap | {"quantity": "ordered gap"}]


def groups_under_prior(ordered: bool, rng: np.random.Generator) -> Records:
    """The group model given the trend, with a truth drawn from its prior."""
    spec = panel(ordered)
    matrix = GroupDesign(spec).matrix
    truth = spec.parameters(_one_draw(_model(ordered)[0], rng))[0, 0]
    survey = resurveyed(spec, spec.cumulative_hazard(matrix @ truth), rng)
    found = _sampled(survey, ordered, rng)

    def quantities(parameters: np.ndarray) -> dict[str, np.ndarray]:
        parameters = parameters.reshape(-1, len(truth))
        valued = _valued(DESIGN.effect(parameters))
        return (
            {name: valued[name] for name in ("gap", "months 1", "months 5")}
            | dict(zip(DESIGN.coefficients, parameters.T, strict=False))
            | {"last increment": parameters[:, -1]}
            | {"log likelihood": survey.log_likelihood(parameters @ matrix.T, 0.0).sum(-1)}
        )

    diverged = bool(found.statistics.diverging.any())
    return _records(
        quantities(truth), quantities(spec.parameters(found.posterior)), flagged=diverged
    )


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
    return _records(quantities(truth), drawn, flagged=not fit.diagnostics.ok)


def small_nation() -> xr.Dataset:
    return china_national(ages=(60, 79), years=(2006, 2020))


@cache
def _model(ordered: bool) -> tuple[pm.Model, xr.Dataset]:
    """The panel's model and its prior draws."""
    model = group_model(panel(ordered))
    return model, draw_prior(model, seed=1)


def _sampled(survey: Baseline, ordered: bool, rng: np.random.Generator) -> Sampled:
    return sample_baseline(survey, _sampling(rng), progress=False, prior=_model(ordered)[1])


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


def _sampling(rng: np.random.Generator) -> Sampling:
    return Sampling(DRAWS, TUNE, CHAINS, int(rng.integers(2**32)))


def _valued(alpha: np.ndarray) -> dict[str, np.ndarray]:
    by_group = np.moveaxis(months(alpha), -1, 0)
    named = {f"months {j}": values for j, values in enumerate(by_group, start=1)}
    return {"gap": by_group[-1] - by_group[0]} | named


def _records(
    truths: dict[str, np.ndarray],
    draws: dict[str, np.ndarray],
    *,
    flagged: bool,
    rejected: bool = False,
) -> Records:
    """For each quantity: the truth, the share of draws below it, and the 95% interval.

    `flagged` is a failed check, or in the short runs of the group model a divergence.
    `rejected` is whether the fit warned that the groups do not share a trend.
    """
    records: Records = []
    for name, values in draws.items():
        truth = truths[name].item()
        lower, median, upper = np.quantile(values, [0.025, 0.5, 0.975])
        records.append(
            {
                "quantity": name,
                "truth": truth,
                "rank": np.mean(values < truth),
                "lower": lower,
                "median": median,
                "upper": upper,
                "flagged": flagged,
                "rejected": rejected,
            }
        )
    return records
