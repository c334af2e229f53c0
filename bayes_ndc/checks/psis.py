"""Pareto-smoothed importance sampling, by ArviZ, with a verdict on tails that it cannot fit."""

from contextlib import suppress

import numpy as np

from bayes_ndc.errors import InputError

MIN_DRAWS = 100


def reliable_k(draws: int) -> float:
    """The largest Pareto k at which this many draws give a usable estimate."""
    return min(1 - 1 / np.log10(draws), 0.7)


def smoothed_weights(log_ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weights on (row, draw) that sum to one in each row, and each row's Pareto k."""
    draws = log_ratios.shape[1]
    if draws < MIN_DRAWS:
        raise InputError(
            f"This check needs {MIN_DRAWS} draws, and the fit has {draws}. Raise draws."
        )
    weights, k = zip(*map(_smoothed, log_ratios), strict=True)
    return np.array(weights), np.array(k)


def _smoothed(log_ratios: np.ndarray) -> tuple[np.ndarray, float]:
    from arviz_stats.base import array_stats

    with suppress(ValueError), np.errstate(all="ignore"):  # a tail of ties has no fit
        log_weights, k = array_stats.psislw(-log_ratios, r_eff=1)
        if np.isfinite(k) and not np.isnan(log_weights).any():
            return np.exp(log_weights), float(k)
    # Ties at the top bound the weights. Ties below it mean that a few draws carry them all.
    weights = np.exp(log_ratios - log_ratios.max())
    is_bounded = (weights > 0.5).sum() > min(len(weights) / 5, 3 * np.sqrt(len(weights)))
    return weights / weights.sum(), -np.inf if is_bounded else np.inf
