"""Matrices that turn independent weights into the models' terms."""

import numpy as np
from scipy import interpolate, linalg

_VARIANCE_KEPT = 0.99


def walk(years: np.ndarray, reference_year: int) -> np.ndarray:
    """(year, step): adds steps up from the reference year, whose row is zero."""
    totals = np.tri(len(years), len(years) - 1, k=-1)
    return totals - totals[years == reference_year]


def through_bands(middles: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """(age, band): the natural cubic spline through a value for each band, straight outside."""
    if len(middles) == len(ages):
        return np.eye(len(ages))
    spline = interpolate.CubicSpline(middles, np.eye(len(middles)), bc_type="natural")
    inside = ages.clip(middles[0], middles[-1])
    return spline(inside) + (ages - inside)[:, None] * spline(inside, 1)


def zero_sum_between_bands(middles: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """(age, one fewer than the bands): straight from band to band, and level outside them."""
    contrasts = linalg.helmert(len(middles))
    lines = np.column_stack([np.interp(ages, middles, contrast) for contrast in contrasts])
    return lines - lines.mean(axis=0)


def smooth_zero_sum(ages: np.ndarray, length: float) -> np.ndarray:
    """(age, mode): the main modes of a Matérn 3/2 process of unit variance, less its mean."""
    distance = np.sqrt(3) * np.abs(ages - ages[:, None]) / length
    centring = np.eye(len(ages)) - 1 / len(ages)
    variances, modes = linalg.eigh(centring @ ((1 + distance) * np.exp(-distance)) @ centring)
    variances, modes = variances[::-1], modes[:, ::-1]
    count = 1 + np.searchsorted(variances.cumsum(), _VARIANCE_KEPT * variances.sum())
    return (modes * np.where(modes[0] < 0, -1, 1))[:, :count] * np.sqrt(variances[:count])


def trendless(count: int, persistence: float) -> np.ndarray:
    """(value, step): a stationary AR(1) series from its steps, less its mean and straight line."""
    series = np.tril(linalg.toeplitz(persistence ** np.arange(count)))
    series[:, 0] /= np.sqrt(1 - persistence**2)
    line = linalg.orth(np.vander(np.arange(count), 2))
    return series - line @ (line.T @ series)


def group_steps(count: int) -> np.ndarray:
    """(group, step): each step parts two neighbours. Richest less poorest has a variance of one."""
    is_richer = np.tri(count, count - 1, k=-1)
    return (is_richer - is_richer.mean(axis=0)) / np.sqrt(count - 1)
