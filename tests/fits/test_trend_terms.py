"""Bands, shock years, the residual and the cohort term, from data to valuation."""

import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

import bayes_ndc as bn
from bayes_ndc import checks
from tests import simulated
from tests.mortality.test_national_cells import in_periods
from tests.simulated import TRUTH, fit_trend, z_scores

RESIDUAL_SCALE, COHORT_SCALE = 0.015, 0.02
SHORT = {"chains": 2, "draws": 400, "tune": 150}
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*Sampling failed")]


@pytest.fixture(scope="module")
def truth():
    """A full-rank Matérn residual and an AR(1) cohort term, made without the model's bases."""
    rng, truth = np.random.default_rng(3), simulated.true_trend(range(2006, 2021))
    distance = np.sqrt(3) * np.abs(np.subtract.outer(*2 * [truth.age.values])) / 12
    steps = rng.multivariate_normal(np.zeros(40), (1 + distance) * np.exp(-distance), 15)
    walk = RESIDUAL_SCALE * (steps - steps.mean(axis=1, keepdims=True)).cumsum(axis=0)
    births = np.arange(2006 - 89, 2020 - 50 + 1)
    gamma = signal.lfilter([COHORT_SCALE], [1, -np.exp(-1 / 5)], rng.normal(size=len(births)))
    truth = truth.assign(
        u=(("year", "age"), walk - walk[-1]), gamma=("birth_year", signal.detrend(gamma))
    )
    truth = truth.assign_coords(birth_year=births)
    cohort = truth.gamma.sel(birth_year=truth.year - truth.age, drop=True)
    return truth.assign(change=truth.beta * truth.kappa + truth.u + cohort.reset_coords(drop=True))


@pytest.fixture(scope="module")
def full(truth):
    data = simulated.counts(truth.alpha + truth.change, 2e5, seed=1)
    return fit_trend(data, residual=True, cohort=True, **SHORT)


@pytest.fixture(scope="module")
def pooled():
    data = simulated.banded(simulated.national(TRUTH), range(50, 90, 5))
    return fit_trend(in_periods(data, 2), **SHORT)


def test_the_added_terms_are_recovered(full, truth):
    posterior = full.idata.posterior
    for draws, right in (
        (np.log(full.hazard(truth.year.values)), truth.alpha + truth.change),
        (posterior["gamma"], truth.gamma),
    ):
        z = z_scores(draws, right)
        assert np.abs(z).max() < 4
        assert 0.5 < z.std() < 1.4
    assert np.corrcoef(posterior["gamma"].mean(["chain", "draw"]), truth.gamma)[0, 1] > 0.8
    assert posterior["residual_scale"].median() == pytest.approx(RESIDUAL_SCALE, rel=0.3)
    assert posterior["cohort_scale"].median() == pytest.approx(COHORT_SCALE, rel=0.3)


def test_every_draw_meets_the_constraints(full):
    posterior = full.idata.posterior
    np.testing.assert_allclose(posterior["beta"].sum("age"), 1, atol=1e-12)
    assert not posterior["kappa"].sel(year=2020).any()
    assert not posterior["residual"].sel(year=2020).any()
    line = np.vander(posterior["birth_year"] - 1940, 2)
    np.testing.assert_allclose(posterior["gamma"].values @ line, 0, atol=1e-10)


@pytest.mark.parametrize("name", ["full", "pooled"])
def test_the_surface_gives_the_deaths_that_the_pymc_model_expects(name, request):
    fit = request.getfixturevalue(name)
    draw, model = fit.idata.posterior.to_dataset().isel(chain=1, draw=7), fit.model
    load = (
        model["deaths"]
        .owner.inputs[2]
        .eval(
            {rv: draw[rv.name].values for rv in model.free_RVs},
            on_unused_input="ignore",
            mode="FAST_COMPILE",
        )
    )
    found = fit.log_likelihood().isel(chain=1, draw=7)
    np.testing.assert_allclose(found, stats.poisson.logpmf(found.deaths, load), atol=1e-6)


@pytest.mark.parametrize("name", ["full", "pooled"])
def test_a_saved_fit_projects_and_checks_as_before(name, request, tmp_path):
    fit = request.getfixturevalue(name)
    fit.save(tmp_path / "fit.nc")
    loaded = bn.load(tmp_path / "fit.nc")
    before, after = (f.counting_months(year=2030, table="cohort") for f in (fit, loaded))
    xr.testing.assert_identical(before, after)
    assert checks.predictive(loaded).inside.mean() > 0.9
    assert checks.predictive(loaded, prior=True).eval("upper / (lower + 1e-9)").min() > 100


def test_the_terms_reach_the_groups(full, truth):
    """Without them, the groups' deaths scatter too much and their rates are missed."""
    right = simulated.BASELINES + truth.change
    fit = simulated.fit_groups(simulated.counts(right, 5e3, seed=2), full, **SHORT)
    error = np.log(fit.hazard([2008, 2020])).mean(["chain", "draw"]) - right
    added = truth.change - truth.beta * truth.kappa
    assert error.std() < added.std() / 2


def test_bands_and_periods_give_single_ages_and_years(pooled):
    assert pooled.log_likelihood().sizes["cell"] == 8 * 10
    assert pooled.reference_year == 2020
    rates = np.log(pooled.hazard(TRUTH.year.values))
    error = rates.mean(["chain", "draw"]) - TRUTH.alpha - TRUTH.beta * TRUTH.kappa
    assert error.shape == (40, 20)
    assert error.std() < 0.02
    assert abs(z_scores(pooled.idata.posterior["drift"], -0.02 * 40)) < 3


def test_a_wide_open_band_is_said_to_hide_its_rates():
    data = simulated.banded(simulated.national(TRUTH), range(50, 85, 5), open_end=True)
    with pytest.warns(bn.AnalysisWarning, match=r"open band 80\+"):
        assert fit_trend(data, **SHORT).last_age == 110


def test_a_shock_year_moves_neither_the_drift_nor_the_start():
    calm = simulated.national(TRUTH, exposure=1e4)
    shocked = calm.assign(deaths=calm.deaths * xr.where(calm.year == 2020, 1.2, 1))
    with pytest.warns(bn.AnalysisWarning, match=r"2020 differs.*shock_years=\[2020\]"):
        fit_trend(shocked, **SHORT)
    fit = fit_trend(shocked, shock_years=[2020], **SHORT)
    xr.testing.assert_equal(
        fit.hazard(2040), fit_trend(calm.sel(year=slice(2019)), **SHORT).hazard(2040)
    )
    assert "without 2020" in repr(fit)
