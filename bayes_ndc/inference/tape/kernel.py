"""The Numba functions that run a tape, with reverse-mode differentiation.

Every number has a slot in `values`: first the position, last the log density. A step fills the
slots from `out` to `out + size`. Indices are unsigned, which spares Numba a test at each look-up.
"""

import math
from collections.abc import Callable
from enum import IntEnum, auto
from typing import Any

import numba
import numpy as np

from bayes_ndc.inference.tape import elementary

_OPTIONS = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_inner = numba.njit(**_OPTIONS)


class Step(IntEnum):
    SPARSE = auto()  # offsets + (a sparse matrix) @ values
    ADD_EACH = auto()  # to each slot of a run, a multiple of the matching slot of another
    ADD_ONE = auto()  # to each slot of a run, a multiple of one slot
    ADD_SUM = auto()  # to one slot, a weighted sum of a run
    DENSE = auto()  # matrix @ (a run of values)
    PRODUCT = auto()
    EXP = auto()
    LOG = auto()
    RECIPROCAL = auto()
    SQRT = auto()
    LOG1P = auto()
    EXPM1 = auto()
    SOFTPLUS = auto()
    LOG_GAMMA = auto()
    POWER = auto()  # this and those below are rare, and take one number at a time
    MAXIMUM = auto()
    LESS = auto()
    EQUAL = auto()
    WHEN = auto()  # y where x is true, and 0 elsewhere even if y is not finite
    ERFC = auto()
    ERFCX = auto()
    SIN = auto()
    ARCTAN = auto()


def _over_a_run(function: Callable) -> Callable:
    """A loop of its own for `function`, which lets Numba take several numbers at once."""

    def loop(values: Any, derivatives: Any, out: int, size: int, x: int) -> None:
        for i in range(size):
            values[out + i], derivatives[out + i] = function(values[x + i])

    return _inner(loop)


_exp = _over_a_run(elementary.exp)
_log = _over_a_run(elementary.log)
_reciprocal = _over_a_run(elementary.reciprocal)
_sqrt = _over_a_run(elementary.sqrt)
_log1p = _over_a_run(elementary.log1p)
_expm1 = _over_a_run(elementary.expm1)
_softplus = _over_a_run(elementary.softplus)
_positive_log_gamma = _over_a_run(elementary.log_gamma)


@_inner
def _log_gamma(values: Any, derivatives: Any, out: int, size: int, x: int) -> None:
    """Negative numbers are rare, and take Euler's reflection one at a time."""
    _positive_log_gamma(values, derivatives, out, size, x)
    for i in range(size):
        number = values[x + i]
        if number < 0:
            values[out + i] = math.lgamma(number)
            _, reflected = elementary.log_gamma(1 - number)
            derivatives[out + i] = reflected - math.pi / math.tan(math.pi * number)


@numba.njit(fastmath={"reassoc", "contract"}, **_OPTIONS)
def _weighted_sum(weights: Any, first: int, numbers: Any, start: int, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += weights[first + i] * numbers[start + i]
    return total


@_inner
def _rare(step: int, x: float, y: float) -> tuple[float, float, float]:
    """The function's value, and its derivatives by x and by y."""
    if step == Step.POWER.value:
        value = x**y
        return value, y * x ** (y - 1), value * math.log(x) if x > 0 else 0.0
    if step == Step.MAXIMUM.value:
        return (y, 0.0, 1.0) if x < y or math.isnan(y) else (x, 1.0, 0.0)
    if step == Step.LESS.value:
        return 1.0 if x < y else 0.0, 0.0, 0.0
    if step == Step.EQUAL.value:
        return 1.0 if x == y else 0.0, 0.0, 0.0
    if step == Step.WHEN.value:
        return (y, 0.0, 1.0) if x != 0 else (0.0, 0.0, 0.0)
    if step == Step.ERFC.value:
        return math.erfc(x), -2 / math.sqrt(math.pi) * math.exp(-x * x), 0.0
    if step == Step.ERFCX.value:
        r = 0.5 / (x * x)
        far = (1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r)))) / (x * math.sqrt(math.pi))
        value = math.exp(x * x) * math.erfc(x) if x < 25 else far
        return value, 2 * x * value - 2 / math.sqrt(math.pi), 0.0
    if step == Step.SIN.value:
        return math.sin(x), math.cos(x), 0.0
    return math.atan(x), 1 / (1 + x * x), 0.0


@_inner
def _forwards(steps: Any, indices: Any, constants: Any, work: Any) -> None:
    values, by_x, by_y = work[0], work[2], work[3]
    for row in range(len(steps)):
        step, out, size = steps[row, 0], steps[row, 1], steps[row, 2]
        x, y, first = steps[row, 3], steps[row, 4], steps[row, 5]
        if step == Step.SPARSE.value:  # it has y entries, whose rows and then columns are at x
            for i in range(size):
                values[out + i] = constants[first + y + i]
            for i in range(y):
                values[out + indices[x + i]] += constants[first + i] * values[indices[x + y + i]]
        elif step == Step.ADD_EACH.value:
            for i in range(size):
                values[out + i] += constants[first + i] * values[x + i]
        elif step == Step.ADD_ONE.value:
            value = values[x]
            for i in range(size):
                values[out + i] += constants[first + i] * value
        elif step == Step.ADD_SUM.value:
            values[out] += _weighted_sum(constants, first, values, x, size)
        elif step == Step.PRODUCT.value:
            for i in range(size):
                values[out + i] = values[x + i] * values[y + i]
        elif step == Step.DENSE.value:  # it has y columns
            matrix = constants[first : first + size * y].reshape((np.int64(size), np.int64(y)))
            np.dot(matrix, values[x : x + y], values[out : out + size])
        elif step == Step.EXP.value:
            _exp(values, by_x, out, size, x)
        elif step == Step.LOG.value:
            _log(values, by_x, out, size, x)
        elif step == Step.RECIPROCAL.value:
            _reciprocal(values, by_x, out, size, x)
        elif step == Step.SQRT.value:
            _sqrt(values, by_x, out, size, x)
        elif step == Step.LOG1P.value:
            _log1p(values, by_x, out, size, x)
        elif step == Step.EXPM1.value:
            _expm1(values, by_x, out, size, x)
        elif step == Step.SOFTPLUS.value:
            _softplus(values, by_x, out, size, x)
        elif step == Step.LOG_GAMMA.value:
            _log_gamma(values, by_x, out, size, x)
        else:
            for i in range(size):
                at = out + i
                values[at], by_x[at], by_y[at] = _rare(step, values[x + i], values[y + i])


@_inner
def _pass_back(slopes: Any, out: int, size: int, to: int, derivatives: Any, first: int) -> None:
    """The chain rule. A slope of zero passes nothing, so a branch not taken may be infinite."""
    for i in range(size):
        slope = slopes[out + i]
        passed = slope * derivatives[first + i]
        slopes[to + i] += passed if slope != 0 else 0.0


@_inner
def _backwards(steps: Any, indices: Any, constants: Any, work: Any) -> None:
    values, slopes, by_x, by_y = work[0], work[1], work[2], work[3]
    for row in range(len(steps) - 1, -1, -1):
        step, out, size = steps[row, 0], steps[row, 1], steps[row, 2]
        x, y, first = steps[row, 3], steps[row, 4], steps[row, 5]
        if step == Step.SPARSE.value:
            for i in range(y):
                slopes[indices[x + y + i]] += constants[first + i] * slopes[out + indices[x + i]]
        elif step == Step.ADD_EACH.value:
            _pass_back(slopes, out, size, x, constants, first)
        elif step == Step.ADD_ONE.value:
            slopes[x] += _weighted_sum(constants, first, slopes, out, size)
        elif step == Step.ADD_SUM.value:
            slope = slopes[out]
            for i in range(size):
                slopes[x + i] += constants[first + i] * slope
        elif step == Step.PRODUCT.value:
            _pass_back(slopes, out, size, x, values, y)
            _pass_back(slopes, out, size, y, values, x)
        elif step == Step.DENSE.value:
            matrix = constants[first : first + size * y].reshape((np.int64(size), np.int64(y)))
            passed = np.dot(slopes[out : out + size], matrix)
            for i in range(y):
                slopes[x + i] += passed[i]
        else:
            _pass_back(slopes, out, size, x, by_x, out)
            if step >= Step.POWER.value:
                _pass_back(slopes, out, size, y, by_y, out)


def log_density(size: Any, position: Any, gradient: Any, log_p: Any, tape: Any) -> int:
    """The C function that nutpie calls. `tape` points to what `Tape.packed` gives."""
    n_slots, n_steps, n_indices, n_constants = tape[0], tape[1], tape[2], tape[3]
    first_index = 4 + 6 * n_steps
    words = numba.carray(tape, (first_index + n_indices + n_constants,))
    steps = words[4:first_index].view(np.uint64).reshape((n_steps, 6))
    indices = words[first_index : first_index + n_indices].view(np.uint64)
    constants = words[first_index + n_indices :].view(np.float64)

    # For each slot: its value, the log density's slope in it, and its derivatives by x and by y.
    work = np.empty((4, n_slots))
    values, slopes = work[0], work[1]
    for i in range(size):
        values[i] = position[i]
    _forwards(steps, indices, constants, work)
    for i in range(n_slots):
        slopes[i] = 0.0
    slopes[-1] = 1.0
    _backwards(steps, indices, constants, work)

    log_p[0] = total = values[-1]
    for i in range(size):
        gradient[i] = slopes[i]
        total += slopes[i]
    return 0 if math.isfinite(total) else 4  # nutpie takes a positive code as a divergence


def copy_draw(size: Any, n_stored: Any, position: Any, stored: Any, tape: Any) -> int:
    """The C function that tells nutpie what to store of a draw: its position."""
    for i in range(size):
        stored[i] = position[i]
    return 0
