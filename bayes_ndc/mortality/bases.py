"""Basis matrices, which turn independent weights into the models' terms."""

import numpy as np
from scipy import interpolate, linalg

_VARIANCE_KEPT = 0.99


def walk(years: np.ndarray, reference_year: int) -> np.ndarray:
    """The (year, step) matrix that sums a random walk's steps, from zero in the reference year."""
    totals = np.tri(len(years), len(years) - 1, k=-1)
    return totals - totals[years == reference_year]


def through_bands(middles: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """The (age, band) basis of a natural cubic spline through the bands, linear beyond them."""
    if len(middles) == len(ages):
        return np.eye(len(ages))
    spline = interpolate.CubicSpline(middles, np.eye(len(middles)), bc_type="natural")
    inside = ages.clip(middles[0], middles[-1])
    return spline(inside) + (ages - inside)[:, None] * spline(inside, 1)


def zero_sum_between_bands(middles: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """An (age, bands - 1) basis that sums to zero over age: linear between bands, flat beyond."""
    contrasts = linalg.helmert(len(middles))
    lines = np.column_stack([np.interp(ages, middles, contrast) for contrast in contrasts])
    return lines - lines.mean(axis=0)


def smooth_zero_sum(ages: np.ndarray, length: float) -> np.ndarray:
    """The (age, mode) basis of the leading modes of a centred Matérn 3/2 process of variance 1."""
    distance = np.sqrt(3) * np.abs(ages - ages[:, None]) / length
    centring = np.eye(len(ages)) - 1 / len(ages)
    variances, modes = linalg.eigh(centring @ ((1 + distance) * np.exp(-distance)) @ centring)
    variances, modes = variances[::-1], modes[:, ::-1]
    count = 1 + np.searchsorted(variances.cumsum(), _VARIANCE_KEPT * variances.sum())
    return (modes * np.where(modes[0] < 0, -1, 1))[:, :count] * np.sqrt(variances[:count])


def trendless(count: int, persistence: float) -> np.ndarray:
    """The matrix from innovations to a stationary AR(1) series with its linear trend removed."""
    series = np.tril(linalg.toeplitz(persistence ** np.arange(count)))
    series[:, 0] /= np.sqrt(1 - persistence**2)
    line = linalg.orth(np.vander(np.arange(count), 2))
    return series - line @ (line.T @ series)


def group_steps(count: int) -> np.ndarray:
    """The (group, step) basis in which each step separates two neighbouring groups.

    With standard Normal weights, the richest less the poorest has a variance of one.
    """
    is_richer = np.tri(count, count - 1, k=-1)
    return (is_richer - is_richer.mean(axis=0)) / np.sqrt(count - 1)
