"""Fisher scoring with lower bounds, which finds every maximum and every sampler's start."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

Height = Callable[[np.ndarray], float]
Derivatives = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # score and information


class Peak(NamedTuple):
    location: np.ndarray
    information: np.ndarray
    converged: bool


def climb(
    height: Height,
    derivatives: Derivatives,
    start: np.ndarray,
    *,
    positive: np.ndarray | None = None,
    max_steps: int = 200,
    close: float = 1e-13,
) -> Peak:
    """Maximise `height`, given its score and information, with `positive` entries at least 0.

    It stops when the squared length of the next step, in standard errors, is below `close`.
    """
    point = start
    with np.errstate(all="ignore"):  # a trial step may overflow; it is then halved
        level = height(point)
        for _ in range(max_steps):
            score, information = derivatives(point)
            step = _newton_step(score, information, point, positive)
            if step @ information @ step < close:
                return Peak(point + step, information, converged=True)
            for _ in range(40):
                trial = height(point + step)
                if trial >= level - 1e-9 * (1 + abs(level)):  # allow for rounding near the top
                    break
                step = step / 2
            else:
                break
            point, level = point + step, trial
    return Peak(point, information, converged=False)


def climb_along(
    free: np.ndarray, height: Height, derivatives: Derivatives, start: np.ndarray, max_steps: int
) -> np.ndarray:
    """The point that `climb` reaches when only the `free` entries may move."""

    def restricted(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        score, information = derivatives(point)
        return score * free, information * np.outer(free, free) + np.diag(~free)

    return climb(height, restricted, start, max_steps=max_steps).location


def _newton_step(
    score: np.ndarray, information: np.ndarray, point: np.ndarray, positive: np.ndarray | None
) -> np.ndarray:
    # Scaled to a unit diagonal, a tiny ridge keeps flat directions solvable and moves no peak.
    scale = np.sqrt(np.maximum(np.diag(information), 1e-12))
    root = linalg.cholesky(information / np.outer(scale, scale) + 1e-11 * np.eye(len(point)))
    target = linalg.solve_triangular(root, score / scale, trans="T")
    if positive is None or not positive.any():
        return linalg.solve_triangular(root, target) / scale
    lowest = np.where(positive, -point, -np.inf)
    solved = optimize.lsq_linear(root, target, (lowest * scale, np.inf), method="bvls", tol=1e-14)
    return np.maximum(solved.x / scale, lowest)


def best_dispersion(height: Callable[[float], float]) -> float:
    """The dispersion between 0.0001 and 5 at which `height` is largest."""
    optimum = optimize.minimize_scalar(
        lambda log: -height(np.exp(log)), bounds=np.log([1e-4, 5.0]), method="bounded"
    )
    return float(np.exp(optimum.x))
