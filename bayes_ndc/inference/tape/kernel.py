"""The Numba functions that run a tape, with reverse-mode differentiation.

Every number has a slot in `values`: first the position, last the log density. A step fills the
slots from `out` to `out + size`. Indices are unsigned, which spares Numba a test at each look-up.
"""

import math
from enum import IntEnum, auto
from typing import Any

import numba
import numpy as np

_inner = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)


class Step(IntEnum):
    SPARSE = auto()  # offsets + (a sparse matrix) @ values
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
    POWER = auto()
    MAXIMUM = auto()
    LESS = auto()
    EQUAL = auto()
    WHEN = auto()  # y where x is true, and 0 elsewhere even if y is not finite
    ERFC = auto()
    ERFCX = auto()
    SIN = auto()
    ARCTAN = auto()


@_inner
def _digamma(x: float) -> float:
    """By its recurrence up to 10, then its asymptotic series. Only positive x is meant."""
    if not x > 0:
        return math.nan
    total = 0.0
    while x < 10:
        total -= 1 / x
        x += 1
    r = 1 / (x * x)
    series = r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))
    return total + math.log(x) - 0.5 / x - series


@_inner
def _elementwise(step: int, x: float, y: float) -> tuple[float, float, float]:
    """The function's value, and its derivatives by x and by y."""
    if step == Step.EXP.value:
        value = math.exp(x)
        return value, value, 0.0
    if step == Step.LOG.value:
        return math.log(x), 1 / x, 0.0
    if step == Step.RECIPROCAL.value:
        value = 1 / x
        return value, -value * value, 0.0
    if step == Step.SQRT.value:
        value = math.sqrt(x)
        return value, 0.5 / value, 0.0
    if step == Step.LOG1P.value:
        return math.log1p(x), 1 / (1 + x), 0.0
    if step == Step.EXPM1.value:
        return math.expm1(x), math.exp(x), 0.0
    if step == Step.SOFTPLUS.value:
        small = math.exp(-abs(x))
        return math.log1p(small) + (x if x > 0 else 0.0), (1 if x > 0 else small) / (1 + small), 0.0
    if step == Step.LOG_GAMMA.value:
        return math.lgamma(x), _digamma(x), 0.0
    if step == Step.POWER.value:
        value = x**y
        return value, y * x ** (y - 1), value * math.log(x) if x > 0 else 0.0
    if step == Step.MAXIMUM.value:
        return (y, 0.0, 1.0) if x < y else (x, 1.0, 0.0)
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
        elif step == Step.PRODUCT.value:
            for i in range(size):
                values[out + i] = values[x + i] * values[y + i]
        elif step == Step.DENSE.value:  # it has y columns
            matrix = constants[first : first + size * y].reshape((np.int64(size), np.int64(y)))
            np.dot(matrix, values[x : x + y], values[out : out + size])
        else:
            for i in range(size):
                at = out + i
                values[at], by_x[at], by_y[at] = _elementwise(step, values[x + i], values[y + i])


@_inner
def _backwards(steps: Any, indices: Any, constants: Any, work: Any) -> None:
    """Pass slopes back. One of zero passes nothing, so a branch not taken may be infinite."""
    values, slopes, by_x, by_y = work[0], work[1], work[2], work[3]
    for row in range(len(steps) - 1, -1, -1):
        step, out, size = steps[row, 0], steps[row, 1], steps[row, 2]
        x, y, first = steps[row, 3], steps[row, 4], steps[row, 5]
        if step == Step.SPARSE.value:
            for i in range(y):
                slopes[indices[x + y + i]] += constants[first + i] * slopes[out + indices[x + i]]
        elif step == Step.PRODUCT.value:
            for i in range(size):
                slope = slopes[out + i]
                slopes[x + i] += slope * values[y + i] if slope != 0 else 0.0
                slopes[y + i] += slope * values[x + i] if slope != 0 else 0.0
        elif step == Step.DENSE.value:
            matrix = constants[first : first + size * y].reshape((np.int64(size), np.int64(y)))
            passed = np.dot(slopes[out : out + size], matrix)
            for i in range(y):
                slopes[x + i] += passed[i]
        else:
            for i in range(size):
                slope = slopes[out + i]
                if slope != 0:
                    slopes[x + i] += slope * by_x[out + i]
                    slopes[y + i] += slope * by_y[out + i]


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
