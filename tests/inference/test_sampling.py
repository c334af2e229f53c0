import arviz_stats as azs
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

from bayes_ndc.inference.sampling import Sampling, sample
from bayes_ndc.mortality import variables
from bayes_ndc.mortality.random_streams import Stream
from tests import simulated
from tests.inference.tiny import Shifted
from tests.simulated import BASELINES, TRUTH, fit_groups, fit_trend

pytestmark = pytest.mark.slow


def assert_same_posterior(tuned, untuned, names):
    for name in names:
        ours, theirs = tuned[name], untuned[name]
        error = np.hypot(*(azs.mcse(xr.Dataset({"x": d}), method="mean").x for d in (ours, theirs)))
        sample = ["chain", "draw"]
        assert (abs(ours.mean(sample) - theirs.mean(sample)) < 4 * error).all(), name
        np.testing.assert_allclose(ours.std(sample), theirs.std(sample), rtol=0.15, err_msg=name)


def test_the_national_coordinates_leave_the_posterior_unchanged(sample_plainly):
    # So few deaths that the posterior is far from Normal, and a wrong Jacobian would show.
    data = simulated.national(TRUTH, exposure=2000.0).isel(
        age=slice(30, 40), year=slice(0, None, 3)
    )
    fit = fit_trend(data, draws=2000)
    names = ["alpha", "beta", "kappa_step", "drift", "volatility"]
    assert_same_posterior(fit.idata.posterior, sample_plainly(fit.model), names)


def test_the_group_coordinates_leave_the_posterior_unchanged(known_trend, sample_plainly):
    data = simulated.groups(BASELINES, TRUTH, exposure=15.0)
    fit = fit_groups(data, known_trend, draws=2000)
    names = ["curve", "slope", "total_gap", "shares"]
    assert_same_posterior(fit.idata.posterior, sample_plainly(fit.model), names)


def test_new_data_and_priors_reach_the_sampler(known_fit):
    data = simulated.national(TRUTH, seed=9).isel(year=slice(5, None))
    trend = fit_trend(data, priors={"drift": {"sigma": 0.1}})
    flatter = simulated.hermite(theta=[-5.5, -5.6], mu0=[5.0, 5.1])
    priors = {"total_gap": {"sigma": 1.0}}
    fit = fit_groups(simulated.groups(flatter, TRUTH), trend, variant="HSM-IV", priors=priors)
    assert fit.idata.posterior["total_gap"].mean() == pytest.approx(0.09, abs=0.04)


def test_a_bounded_prior_is_sampled_in_generic_coordinates_up_to_its_bound():
    with variables.new_model({}) as model:
        x = variables.normal(
            "x", {"distribution": "Uniform", "lower": 0.0, "upper": 1.0}, scale=2.0
        )
        pm.Normal("seen", x, 1.0, observed=3.0)
    options = {"form": "tiny", "target_accept": 0.9, "progress": False}
    values, statistics = sample(
        model, Shifted(np.array(0.0)), Sampling(2000, 200, 2, 1), Stream.GROUP_SAMPLER, **options
    )
    assert not statistics.diverging.any()
    assert stats.kstest(values["x"][:, ::10].ravel(), stats.truncnorm(-3, -1, 3).cdf).pvalue > 0.001
