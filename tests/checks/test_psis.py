import numpy as np
import pytest

import bayes_ndc as bn
from bayes_ndc.checks.psis import reliable_k, smoothed_weights


def test_k_recovers_a_known_pareto_tail():
    shapes = np.array([0.2, 0.6, 1.0])
    _, k = smoothed_weights(np.random.default_rng(1).exponential(shapes[:, None], (3, 200_000)))
    np.testing.assert_allclose(k, shapes, atol=0.1)


def test_equal_ratios_are_reliable_and_one_overwhelming_draw_is_not():
    log_ratios = np.zeros((2, 400))
    log_ratios[1, 7] = 2000
    weights, k = smoothed_weights(log_ratios)
    np.testing.assert_allclose(weights[0], 1 / 400)
    assert weights[1, 7] == 1
    assert k[0] < reliable_k(400) < k[1]


def test_too_few_draws_are_refused():
    with pytest.raises(bn.InputError, match="Raise draws"):
        smoothed_weights(np.zeros((1, 20)))
