"""A Normal approximation to a density of which only the value and the gradient are known.

The peak alone will not do: a scale and the terms that it governs have their joint peak where all
are zero. So Newton's method finds the peak with the scales held, and then the whole Normal moves
until, on average over its own draws, its slope and curvature are the density's.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]

_NEWTON_STEPS = 60
_FULL_STEPS = 6, 40  # at least and at most
_RATES = (*[0.5] * 4, 1 / 3, 1 / 4, 1 / 5, 1 / 6)  # of the last steps, which average out noise
_FEWEST_POINTS = 200


def approximate(
    density: Density, start: np.ndarray, held: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A centre and rows, so that `centre + z @ rows` is near the density for a standard z."""
    centre, rows = _peak(density, start, ~held)
    rows = np.vstack([rows, 0.05 * np.eye(len(start))[held]])
    for seed in range(_FULL_STEPS[1]):
        before, (centre, rows) = centre, matched(density, centre, rows, 1.0, seed)
        moved = np.abs(centre - before) / np.linalg.norm(rows, axis=0)
        if seed >= _FULL_STEPS[0] and moved.max() < 0.25:
            break
    for seed, rate in enumerate(_RATES, _FULL_STEPS[1]):
        centre, rows = matched(density, centre, rows, rate, seed)
    # Of all square roots, this one keeps each axis nearest to one variable. The sampler then tunes
    # a step for each, which serves a skewed scale.
    deviations = np.linalg.norm(rows, axis=0)
    return centre, linalg.polar(rows / deviations)[1] * deviations


def _peak(density: Density, point: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The peak along the `free` axes, and rows that whiten its curvature."""
    rows = 0.01 * np.eye(len(point))[free]
    height, slope = density(point)
    for _ in range(_NEWTON_STEPS if free.any() else 0):
        changes = np.array([slope - density(point + 1e-4 * row)[1] for row in rows]) / 1e-4
        curvature = np.nan_to_num(changes, posinf=0, neginf=0) @ rows.T
        values, vectors = linalg.eigh((curvature + curvature.T) / 2)
        rows = (vectors / np.sqrt(np.maximum(np.abs(values), 1e-2))).T @ rows
        step = rows.T @ (rows @ slope)
        if step @ slope < 1e-2 and np.abs(values).min() > 0.1:
            break
        for length in 0.5 ** np.arange(30):
            if (trial := density(point + length * step))[0] > height:
                point, (height, slope) = point + length * step, trial
                break
    return point, rows


def averages(
    density: Density, centre: np.ndarray, rows: np.ndarray, seed: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """The mean slope and curvature along `rows`, over the Normal's draws. None if one fails."""
    count = max(2 * len(rows), _FEWEST_POINTS)
    noise = np.random.default_rng(seed).normal(size=(count, len(rows)))
    z = np.sqrt(count) * linalg.qr(noise, mode="economic")[0]  # so that a quadratic comes out exact
    heights, slopes = zip(*map(density, centre + np.vstack([z, -z]) @ rows), strict=True)
    if not np.isfinite(heights).all():
        return None
    ahead, behind = np.split(np.array(slopes) @ rows.T, 2)
    curvature = z.T @ (behind - ahead) / (2 * count)
    return (ahead + behind).mean(axis=0) / 2, (curvature + curvature.T) / 2


def matched(
    density: Density, centre: np.ndarray, rows: np.ndarray, rate: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """One step towards the Normal whose mean slope is zero and whose mean curvature is its own."""
    if not (derivatives := averages(density, centre, rows, seed)):
        return centre, rows / 2
    slope, curvature = derivatives
    values, vectors = linalg.eigh(curvature)
    values = np.clip(values, 0.25, 100)
    step = vectors @ (vectors.T @ slope / np.maximum(values, 1))
    step *= rate * min(1, 3 / np.linalg.norm(step).clip(1e-12))
    return centre + step @ rows, (vectors * values ** (-rate / 2)).T @ rows
