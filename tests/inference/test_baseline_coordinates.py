import numpy as np
import pytest

from bayes_ndc.inference.baseline_coordinates import baseline_coordinates
from bayes_ndc.inference.group_design import GroupDesign
from tests import simulated
from tests.simulated import BASELINES, TRUTH


def assert_exact_jacobian(coordinates, others, moving):
    """Up to a constant, against central differences in the places `moving` of `z`."""

    def free_values(z):
        values, _ = coordinates.to_model(z)
        shares = values["step_shares"][:-1], values["kind_shares"][:, :-1]
        rest = (values[name] for name in ("curve", "slope", "total_gap", "concentration", *others))
        return np.concatenate([np.ravel(part) for part in (*shares, *rest)])

    differences, free = [], np.eye(coordinates.size)[moving]
    for z in np.random.default_rng(0).standard_normal((6, len(free))) @ free:
        slopes = [(free_values(z + step) - free_values(z - step)) / 2e-6 for step in 1e-6 * free]
        differences.append(np.linalg.slogdet(slopes)[1] - coordinates.to_model(z)[1])
    assert np.ptp(differences) == pytest.approx(0, abs=1e-4)


def coordinates_of(fit):
    return baseline_coordinates(GroupDesign(fit.spec), fit.idata.prior.to_dataset())


def test_the_jacobian_of_uneven_steps_equals_a_numerical_one(fit):
    assert_exact_jacobian(coordinates_of(fit), [], slice(1, None))  # z[0] is spare for Poisson


@pytest.fixture(scope="module")
def saturated(known_trend):
    """Smooth curves have a weight for every one of these few, very large cells."""
    one_year = simulated.groups(BASELINES, TRUTH, exposure=5e6, years=[2020], dispersion=0.01)
    bands = simulated.banded(one_year, range(50, 90, 5))
    return simulated.fit_groups(bands, known_trend, smooth=True, likelihood="negative-binomial")


def test_weights_that_widen_with_the_dispersion_keep_an_exact_jacobian(saturated):
    coordinates = coordinates_of(saturated)
    assert coordinates.widening[1].max() > 0.5
    assert_exact_jacobian(coordinates, ["smooth_weight", "dispersion"], slice(None))


def test_a_dispersion_that_the_data_leave_open_makes_no_funnel(saturated):
    assert np.log(saturated.idata.posterior["dispersion"]).std() > 0.25
    assert saturated.diagnostics.ok
    assert saturated.idata.sample_stats["n_steps"].mean() < 25
