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


@pytest.mark.parametrize("intervals", [False, True])
@pytest.mark.parametrize("dispersion", [0.05, 0.0071, 0.007, 1e-4, 1e-7, 1e-12])
def test_the_density_keeps_its_digits_as_the_dispersion_nears_zero(intervals, dispersion):
    def rising(shape, count):  # log Γ(shape + count) - log Γ(shape) - count log shape, term by term
        return np.log1p(np.arange(count) / shape).sum()

    deaths, people, shape = 3000, 10_000, dispersion**-2
    if intervals:
        cumhaz, other = LOAD, shape / np.expm1(LOAD)
        expected = stats.binom.logpmf(deaths, people, -np.expm1(-LOAD)) + rising(shape, deaths)
        expected += rising(other, people - deaths) - rising(shape + other, people)
    else:
        cumhaz = 3100
        expected = stats.poisson.logpmf(deaths, cumhaz) + rising(shape, deaths)
        expected += cumhaz - (deaths + shape) * np.log1p(cumhaz / shape)
    found = Likelihood(True, intervals).log_density(deaths, cumhaz, people, dispersion)
    assert found == pytest.approx(expected, abs=1e-9)


def test_with_no_dispersion_the_beta_binomial_has_the_binomials_moments():
    found = Likelihood(True, intervals=True).moments(LOAD, PEOPLE, 0.0)
    np.testing.assert_allclose(found, REFERENCES[Likelihood(False, True)].stats())


def test_fractional_deaths_count_in_full():
    means = np.linspace(1, 4, 301)
    assert means[Likelihood(False).log_density(2.7, means, 0, 0).argmax()] == pytest.approx(2.7)
