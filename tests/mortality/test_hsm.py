import numpy as np
import pytest
from scipy import optimize, stats

import bayes_ndc as bn
from bayes_ndc.mortality.hsm import VARIANTS, HermiteCurves
from bayes_ndc.mortality.terms.gompertz import GompertzLines
from tests import simulated


def curves(variant, groups, x0, x1):
    kind = GompertzLines if variant == "Gompertz" else HermiteCurves
    return kind(variant, tuple(range(groups)), np.arange(x0, x1 + 1), ordered=True, priors={})


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("groups", [2, 7])
def test_positive_increments_never_let_curves_cross(variant, groups):
    term, rng = curves(variant, groups, 45, 110), np.random.default_rng(0)
    shared = rng.normal(0, 5, (200, len(term.basis)))
    increments = rng.exponential(1, (200, term.is_increment.sum())) ** 4
    assert np.diff(term.effect(np.hstack([shared, increments])), axis=1).max() < 1e-9


@pytest.mark.parametrize(
    ("variant", "free"),
    [("HSM-I", 16), ("HSM-II", 12), ("HSM-III", 12), ("HSM-IV", 8), ("Gompertz", 10)],
)
def test_five_groups_have_the_papers_number_of_parameters(variant, free):
    term = curves(variant, 5, 50, 120)
    assert np.linalg.matrix_rank(term.effect(np.eye(term.size)).reshape(term.size, -1)) == free


def test_constrained_maximum_matches_a_general_solver_on_the_papers_restrictions():
    truth = simulated.TRUTH
    crossing = simulated.hermite(theta=[-5.3, -5.6, -5.5], mu0=[5.0, 4.5, 5.8])
    data = simulated.groups(crossing, truth, exposure=500.0)
    exposure = (data.exposure * np.exp(truth.beta * truth.kappa)).sum("year").values
    deaths = data.deaths.sum("year").values

    def log_likelihood(p):
        alpha = simulated.hermite(p[:3], p[3:6], *p[6:]).values[:, : deaths.shape[1]]
        return stats.poisson.logpmf(deaths, exposure * np.exp(alpha)).sum()

    def restrictions(p):
        theta, mu0 = np.diff(p[:3]), np.diff(p[3:6])
        return np.r_[-theta, mu0, -3 * theta - mu0, p[3]]

    solved = optimize.minimize(
        lambda p: -log_likelihood(p) / 100,
        [-5.3, -5.4, -5.5, 5, 5, 5, 0, 1],
        constraints={"type": "ineq", "fun": restrictions},
        tol=1e-11,
    )
    ours = bn.baseline_mle(data, truth)
    assert np.abs(restrictions(solved.x)).min() < 1e-8  # the order binds
    assert ours.attrs["log_likelihood"] == pytest.approx(log_likelihood(solved.x), abs=1e-3)
    assert ours.attrs["aic"] == pytest.approx(16 - 2 * log_likelihood(solved.x), abs=1e-2)
    assert ours.attrs["bic"] - ours.attrs["aic"] == pytest.approx(8 * (np.log(120) - 2))
    np.testing.assert_allclose(ours.theta, solved.x[:3], atol=0.01)
