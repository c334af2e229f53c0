"""The sampler's own exp, log and log gamma against NumPy's and SciPy's."""

import numpy as np
import pytest
from scipy import special

from bayes_ndc.inference.tape.kernel import Step
from bayes_ndc.inference.tape.machine_code import machine_code
from bayes_ndc.inference.tape.steps import Tape

RNG = np.random.default_rng(0)
TINY_TO_HUGE = 10 ** RNG.uniform(-300, 300, 300)
NEAR_ZERO = RNG.choice([-1, 1], 300) * 10 ** RNG.uniform(-20, 0, 300)
EXPONENTS = np.r_[RNG.uniform(-700, 700, 300), RNG.normal(0, 2, 300), NEAR_ZERO, 0]
POSITIVE = np.r_[TINY_TO_HUGE, RNG.uniform(0, 30, 300), 1 + NEAR_ZERO, 1, 2, 10]

FUNCTIONS = {
    Step.EXP: (np.exp, np.exp, EXPONENTS),
    Step.EXPM1: (np.expm1, np.exp, EXPONENTS),
    Step.SOFTPLUS: (lambda x: np.logaddexp(0, x), special.expit, EXPONENTS),
    Step.LOG: (np.log, np.reciprocal, np.r_[POSITIVE, 1e-308]),
    Step.LOG1P: (np.log1p, lambda x: 1 / (1 + x), np.r_[POSITIVE, NEAR_ZERO]),
    Step.LOG_GAMMA: (special.gammaln, special.digamma, np.r_[POSITIVE, -0.3, -1.5, -20.7]),
}


def at(step, points):
    """Values and derivatives. Each is the first of a run, which is long enough to be vectorised."""
    tape = Tape(1)
    values = tape.apply(step, tape.position.take(np.zeros(64, int)))
    packed = tape.packed(values.take(np.array(0)))
    found = [machine_code().run(packed, [x]) for x in points]
    return np.array([(value, slope) for value, [slope] in found]).T


@pytest.mark.parametrize("step", FUNCTIONS, ids=lambda step: step.name)
def test_values_and_derivatives_are_right_to_the_last_digits(step):
    function, derivative, points = FUNCTIONS[step]
    tolerance = {"rtol": 1e-13, "atol": 1e-13} if step is Step.LOG_GAMMA else {"rtol": 1e-15}
    np.testing.assert_allclose(
        at(step, points), [function(points), derivative(points)], **tolerance
    )


@pytest.mark.parametrize(
    ("step", "outside"),
    [
        (Step.EXP, [710, 1e300, np.inf]),
        (Step.EXPM1, [710, 1e300, np.inf]),
        (Step.SOFTPLUS, [np.inf]),
        (Step.LOG, [0, -1e-310, -1, -np.inf, np.inf]),
        (Step.LOG1P, [-1, -2, np.inf]),
        (Step.LOG_GAMMA, [0, -1, np.inf]),
    ],
)
def test_a_point_with_no_finite_value_is_a_divergence(step, outside):
    assert (at(step, [*outside, np.nan])[0] == -np.inf).all()


def test_far_below_zero_exp_is_tiny_but_never_zero():
    values = at(Step.EXP, [-745, -1e4, -1e300, -np.inf])[0]
    assert ((values[:3] > 0) & (values[:3] < 1e-307)).all()
    assert values[3] == 0
    assert (at(Step.EXPM1, [-745, -1e300, -np.inf])[0] == -1).all()
