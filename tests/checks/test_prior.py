import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bayes_ndc as bn
from bayes_ndc.checks.common import log_prior, prior_draws

OLD = Path(__file__).parents[1] / "fits/format_1.nc"


def assert_follows(draws, distribution):
    assert stats.kstest(np.ravel(draws), distribution.cdf).pvalue > 0.001


def test_a_file_of_format_1_gets_the_priors_that_it_was_fitted_with():
    fit = bn.load(OLD)
    posterior, found, drawn = fit.idata.posterior, log_prior(fit), prior_draws(fit)
    expected = {
        "curve": stats.norm([-5, 0, 2], [2, 1, 4]).logpdf(posterior["curve"]).sum(-1),
        "slope": stats.truncnorm(-1.5, np.inf, 6, 4).logpdf(posterior["slope"]),
        "total_gap": stats.halfnorm(0, 1.5).logpdf(posterior["total_gap"]),
        "shares": 0,  # flat on two shares
    }
    assert set(found) == set(expected)
    for name, values in expected.items():
        assert found[name].values == pytest.approx(values)
    assert_follows(drawn.increments.sum("increment"), stats.halfnorm(0, 1.5))
    assert_follows(drawn.slope, stats.truncnorm(-1.5, np.inf, 6, 4))


def test_a_variable_is_drawn_given_its_parents(trend):
    drawn = prior_draws(trend)
    ages, step = drawn.sizes["age"], drawn.kappa.diff("year")
    assert_follows(drawn.volatility / ages, stats.lognorm(1, scale=0.015))
    elapsed = drawn.year.diff("year")
    shocks = (step - drawn.drift * elapsed) / (drawn.volatility * np.sqrt(elapsed))
    assert_follows(shocks, stats.norm())
    np.testing.assert_allclose(drawn.beta.sum("age"), 1)


def test_a_saved_fit_is_checked_without_pymc(small_fit, tmp_path):
    small_fit.save(tmp_path / "fit.nc")
    script = (
        "import sys, bayes_ndc as bn; fit = bn.load(sys.argv[1]); bn.checks.sensitivity(fit); "
        "[bn.checks.predictive(each, prior=True) for each in (fit, fit.trend)]; "
        "assert 'pytensor' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "fit.nc"], check=True)
