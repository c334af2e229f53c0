import numpy as np
import pytest
from scipy import stats

from bayes_ndc.mortality.likelihoods import Likelihood

LOAD, PEOPLE, DISPERSION = 0.4, 30, 0.3
SHAPE = DISPERSION**-2
REFERENCES = {
    Likelihood(False): stats.poisson(LOAD),
    Likelihood(True): stats.nbinom(SHAPE, SHAPE / (SHAPE + LOAD)),
    Likelihood(False, True): stats.binom(PEOPLE, 1 - np.exp(-LOAD)),
    Likelihood(True, True): stats.betabinom(PEOPLE, SHAPE, SHAPE / np.expm1(LOAD)),
}


@pytest.mark.parametrize("likelihood", REFERENCES, ids=str)
def test_density_moments_and_draws_match_scipy(likelihood):
    reference, deaths = REFERENCES[likelihood], np.arange(20)
    dispersion = DISPERSION * likelihood.overdispersed
    np.testing.assert_allclose(
        likelihood.log_density(deaths, LOAD, PEOPLE, dispersion), reference.logpmf(deaths)
    )
    np.testing.assert_allclose(likelihood.moments(LOAD, PEOPLE, dispersion), reference.stats())
    size = np.ones(200_000)
    draws = likelihood.simulate(np.random.default_rng(0), LOAD * size, PEOPLE * size, dispersion)
    np.testing.assert_allclose([draws.mean(), draws.var()], reference.stats(), rtol=0.02)


def test_fractional_deaths_count_in_full():
    means = np.linspace(1, 4, 301)
    assert means[Likelihood(False).log_density(2.7, means, 0, 0).argmax()] == pytest.approx(2.7)
