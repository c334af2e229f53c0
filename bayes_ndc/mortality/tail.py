"""Above their last age with data, the groups' death rates converge on the nation's."""

import numpy as np
from scipy import stats

from bayes_ndc.mortality.baseline import Baseline

SHORTEST = 5  # years of age, from the last with data to convergence
_SMOOTHED = 2  # ages on each side: one age's national rate is noisy, and the splines are not
_LAST_AGES = 3
_MISFIT = np.array([0.05, 0.15])  # prior deviations: of the level, and of the log of the gradient


def end_misfit(
    spec: Baseline, alpha: np.ndarray, load: np.ndarray, dispersion: float
) -> tuple[np.ndarray, np.ndarray]:
    """Mean and covariance of the curves' error at their last ages: in level, and in log gradient.

    A stiff curve is at its worst where it ends, and the tail would carry that on for decades. So
    the deaths there correct α(group, age), whose cells have `load`, as far as their number allows.
    """
    cells, last_age = spec.cells, spec.cells.last_age
    near = cells.pieces.groupby("cell").age.max().to_numpy() > last_age - _LAST_AGES
    end = alpha[:, last_age - cells.ages[0]]
    gradient = (end - end.mean())[cells.group_index]
    slopes = near[:, None] * np.column_stack([np.ones(len(near)), gradient])
    score, information = spec.likelihood.score_and_information(
        cells.deaths, load, cells.at_risk, dispersion
    )
    covariance = np.linalg.inv(slopes.T @ (information[:, None] * slopes) + np.diag(_MISFIT**-2))
    return covariance @ (score @ slopes), covariance


def convergence_ages(
    prior: dict[str, float], last_age: int, shape: tuple[int, ...], rng: np.random.Generator
) -> np.ndarray:
    """Draws from the prior, since no data bear on this age."""
    lowest = (last_age + SHORTEST - prior["mu"]) / prior["sigma"]
    return stats.truncnorm(lowest, np.inf, prior["mu"], prior["sigma"]).rvs(shape, rng)


def remaining(ages: np.ndarray, last_age: int, convergence_age: np.ndarray) -> np.ndarray:
    """(..., age): the share of a log ratio that is left, from 1 at `last_age` down to 0."""
    end = convergence_age[..., None]
    return np.clip((end - ages) / (end - last_age), 0, 1)


def with_national_tail(
    alpha: np.ndarray,
    national: np.ndarray,
    ages: np.ndarray,
    last_age: int,
    convergence_age: np.ndarray,
    misfit: np.ndarray,
) -> np.ndarray:
    """α(..., group, age), each group's log ratio to `national` fading in a line after `last_age`.

    `misfit` (..., 2) is as in `end_misfit`. All ratios are stretched and fade alike,
    so groups that are in order at `last_age` stay in order.
    """
    at = last_age - ages[0]
    reach = min(_SMOOTHED, at, len(ages) - 1 - at)
    middle = alpha[..., at].mean(-1, keepdims=True)
    end = middle + misfit[..., :1] + (alpha[..., at] - middle) * np.exp(misfit[..., 1:])
    ratio = end - national[..., at - reach : at + reach + 1].mean(-1, keepdims=True)
    left = remaining(ages, last_age, convergence_age)
    tail = national[..., None, :] + ratio[..., None] * left[..., None, :]
    return np.where(ages > last_age, tail, alpha)
