import numpy as np
import pytest

from bayes_ndc.inference.whitening import whitening

pytestmark = pytest.mark.slow

SEEN = np.random.default_rng(1).normal(0, 1.1, 12)


def hierarchy(point):
    """log σ is Normal, twelve effects are Normal(0, σ), and each is seen with a noise of 1."""
    log, effects = point[0], point[1:]
    tight = np.exp(-2 * log)
    height = -(log**2 + tight * effects @ effects + (SEEN - effects) @ (SEEN - effects)) / 2
    slope = np.r_[tight * effects @ effects - 12 - log, SEEN - effects - tight * effects]
    return height - 12 * log, slope


def test_a_correlated_normal_becomes_a_standard_one():
    rng = np.random.default_rng(0)
    root, mean = rng.normal(size=(6, 6)) * np.logspace(-2, 3, 6), rng.normal(size=6)

    def normal(point):
        whitened = root @ (point - mean)
        return -whitened @ whitened / 2, -whitened @ root

    found = whitening(normal, np.zeros(6), governing=np.arange(6) == 2)
    assert root @ (found.centre - mean) == pytest.approx(0, abs=1e-3)
    assert found.rows @ root.T @ root @ found.rows.T == pytest.approx(np.eye(6), abs=1e-3)
    assert not found.stiffness.any()


def test_the_map_follows_a_scale_down_its_funnel_and_its_jacobian_is_exact():
    found = whitening(hierarchy, np.zeros(13), governing=np.arange(13) == 0)
    misses = []
    for first in (-6.0, 0.0, 4.0):
        z = np.r_[first, np.zeros(12)]
        point, log_jacobian = found.position(z)
        slopes = (found.position(z + 1e-6 * np.eye(13))[0] - point) / 1e-6
        variance = 1 / (1 + np.exp(-2 * point[0]))  # of each effect, given σ
        assert point[1:] == pytest.approx(variance * SEEN, abs=1e-3)
        assert slopes[1:, 1:].T @ slopes[1:, 1:] == pytest.approx(variance * np.eye(12), abs=1e-3)
        misses.append(np.linalg.slogdet(slopes)[1] - log_jacobian)
    assert np.ptp(misses) < 1e-4
