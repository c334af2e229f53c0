"""Check a tape against its graph, before any draw is made from it."""

import math
from collections.abc import Callable, Sequence

import numpy as np

Run = Callable[[np.ndarray], tuple[float, np.ndarray]]

_NO_MASS = 700  # this far below the log density at the centre, overflow may differ between the two
_STEPS = (1e-4, 1e-2, 1e-6, 1e-8)  # a long one may cross a kink, and a short one meet rounding


def verify(run: Run, points: np.ndarray, expected: Sequence[float]) -> None:
    """Raise unless the tape has the graph's `expected` values at `points`, and their gradients.

    The first point is near the centre.
    """
    rng = np.random.default_rng(1)
    for point, value in zip(points, expected, strict=True):
        taped, gradient = run(point)
        if not np.isfinite(taped + value):
            agrees = not np.fmax(taped, value) > np.fmax(expected[0], -np.inf) - _NO_MASS
        else:
            agrees = math.isclose(taped, value, rel_tol=1e-9, abs_tol=1e-3)
        if not agrees:
            raise ArithmeticError(f"the tape gives a log density of {taped}, not {value}")
        if np.isfinite(taped) and not _is_gradient(run, point, gradient, rng):
            raise ArithmeticError("the tape's gradient is not that of its log density")


def _is_gradient(run: Run, at: np.ndarray, gradient: np.ndarray, rng: np.random.Generator) -> bool:
    """By central differences along a random direction, which spares PyTensor a second graph."""
    direction = rng.normal(size=len(at)) / np.sqrt(len(at))
    tolerance = 1e-3 * (1 + abs(gradient * direction).sum())
    slopes = ((run(at + h * direction)[0] - run(at - h * direction)[0]) / (2 * h) for h in _STEPS)
    with np.errstate(invalid="ignore"):
        return any(abs(slope - gradient @ direction) < tolerance for slope in slopes)
