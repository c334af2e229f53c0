import numpy as np
import pytest

from bayes_ndc.inference.baseline_coordinates import baseline_coordinates


def test_the_jacobian_of_uneven_steps_equals_a_numerical_one(fit):
    coordinates = baseline_coordinates(fit.spec.stacked(), fit.idata.prior.to_dataset())

    def free_values(z):
        values, _ = coordinates.to_model(z)
        shares = values["step_shares"][:-1], values["kind_shares"][:, :-1]
        rest = (values[name] for name in ("curve", "slope", "total_gap", "concentration"))
        return np.concatenate([np.ravel(part) for part in (*shares, *rest)])

    differences = []
    for z in np.random.default_rng(0).standard_normal((6, coordinates.size)):
        z[0] = 0  # the spare place of the dispersion
        steps = 1e-6 * np.eye(len(z))[1:]
        slopes = [(free_values(z + step) - free_values(z - step)) / 2e-6 for step in steps]
        differences.append(np.linalg.slogdet(slopes)[1] - coordinates.to_model(z)[1])
    assert np.ptp(differences) == pytest.approx(0, abs=1e-4)
