"""Knots of the rules. Those of the paper's four come from fair months as (case, group).

Methods 3 and 4 are calibrated on conversion rates, the reciprocals of the knots. The pension at
each mean income is linear in them under Method 3, and nearly so under Method 4. Written as a sum of
non-negative drops they can only fall with income, so each step is non-negative least squares.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from bayes_ndc.pension.incomes import interpolation_weights
from bayes_ndc.pension.schedules import exprel, slices

# Where the best fit would pay nothing on further income, knots stop at this multiple of the mean
# fair months, in place of infinity.
CEILING = 1e6

_TOLERANCE = 1e-10
_MAX_STEPS = 200
_BLOCK = 2**20  # matrix entries held at a time
_QUANTILES = 100  # that stand for the draws of the fair months at each income
_ROUNDED = 1e-5  # residuals below this count as their square, so that their sum has a slope

# Conversion rates as (case, knot) -> derivatives of the pensions, as (case, mean income, knot)
Jacobian = Callable[[np.ndarray], np.ndarray]


def pooled_reversals(months: np.ndarray) -> np.ndarray:
    """The rising knots of Methods 1 and 2: groups that are out of order share their mean."""
    knots = months.copy()
    for case in np.flatnonzero((np.diff(months) < 0).any(axis=1)):
        knots[case] = optimize.isotonic_regression(months[case]).x
    return knots


def monotone_steps(months: np.ndarray, incomes: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Method 3's rising knots that best fit the fair pensions."""
    parts = slices(bounds, incomes)
    return _calibrate(months, incomes, lambda rates: parts, linear=True)


def monotone_lines(months: np.ndarray, incomes: np.ndarray) -> np.ndarray:
    """Method 4's rising knots that best fit the fair pensions."""
    widths = np.diff(incomes)
    reached = np.tri(incomes.size)

    def jacobian(rates: np.ndarray) -> np.ndarray:
        growth = np.log(rates[:, :-1] / rates[:, 1:])
        earned, upper_share = widths * rates[:, :-1] / exprel(growth), _log_exprel_slope(growth)
        # Each knot acts on the segment that ends at it, and on the one that starts at it.
        ending = np.c_[np.full(len(rates), incomes[0]), earned * upper_share / rates[:, 1:]]
        starting = np.c_[earned * (1 - upper_share) / rates[:, :-1], np.zeros(len(rates))]
        return reached * ending[:, None] + np.tril(reached, -1) * starting[:, None]

    return _calibrate(months, incomes, jacobian, linear=False)


def exact_steps(months: np.ndarray, incomes: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Method 3's knots that match every fair pension; NaN from the first that cannot."""
    parts, knots = slices(bounds, incomes), np.empty_like(months)
    for j, income in enumerate(incomes):
        owed = income / months[:, j] - (parts[j, :j] / knots[:, :j]).sum(axis=1)
        knots[:, j] = parts[j, j] / np.where(owed > 0, owed, np.nan)
    return knots


def exact_lines(months: np.ndarray, incomes: np.ndarray) -> np.ndarray:
    """Method 4's knots that match every fair pension; NaN from the first that cannot."""
    owed, knots = np.diff(incomes / months), months.copy()
    for j, width in enumerate(np.diff(incomes)):
        ratio = width / np.where(owed[:, j] > 0, owed[:, j], np.nan) / knots[:, j]
        # A smaller ratio needs a knot under exp(-200) of the last, which is zero in all but name.
        knots[:, j + 1] = knots[:, j] * np.exp(
            _inverse_exprel(np.where(ratio > 1 / 200, ratio, np.nan))
        )
    return knots


def least_transfer(
    fair: np.ndarray, grid: np.ndarray, balances: np.ndarray, incomes: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """Method 2's knots at `incomes` with the least expected |fair / divisor - 1| over `balances`.

    `fair` is (draw, point of the `grid`). From one knot to the next the divisor may not fall, nor
    rise by a larger factor than income does, since the pension would then fall.
    """
    if len(fair) > _QUANTILES:
        fair = np.quantile(fair, (np.arange(_QUANTILES) + 0.5) / _QUANTILES, axis=0)
    lines, percent = interpolation_weights(incomes, grid), 100 * balances / balances.sum()

    def knots(steps: np.ndarray) -> np.ndarray:
        return start[0] * np.exp(steps.cumsum() / 100)

    def transfer(steps: np.ndarray) -> tuple[float, np.ndarray]:
        divisors = lines @ knots(steps)
        ratio = fair / divisors
        size = np.hypot(ratio - 1, _ROUNDED)
        by_divisor = -percent * ((ratio - 1) / size * ratio).mean(axis=0) / divisors
        by_log_knot = by_divisor @ lines * knots(steps)
        return size.mean(axis=0) @ percent, by_log_knot[::-1].cumsum()[::-1] / 100

    steepest = 100 * np.diff(np.log(incomes))
    limits = optimize.Bounds(np.r_[-np.inf, 0 * steepest], np.r_[np.inf, steepest])
    first = np.r_[0, (100 * np.diff(np.log(start))).clip(0, steepest)]
    stop = {"ftol": 1e-12, "gtol": 1e-9, "maxcor": 30}
    best = optimize.minimize(
        transfer, first, jac=True, method="L-BFGS-B", bounds=limits, options=stop
    )
    return knots(best.x)


def _calibrate(
    months: np.ndarray, incomes: np.ndarray, jacobian: Jacobian, *, linear: bool
) -> np.ndarray:
    scale = months.mean(axis=1, keepdims=True)
    blocks = min(len(months), 1 + months.size * incomes.size // _BLOCK)
    fair = np.array_split(incomes * scale / months, blocks)
    return scale / np.concatenate([_gauss_newton(block, jacobian, linear) for block in fair])


def _gauss_newton(fair: np.ndarray, jacobian: Jacobian, linear: bool) -> np.ndarray:
    """The falling conversion rates with the least squared proportional error in the pensions."""

    def linearise(drops: np.ndarray, pensions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Doubling every rate doubles every pension, so the Jacobian also gives the pensions.
        rates = _rates(drops)
        design = jacobian(rates) / pensions[..., None]
        return design, (((design @ rates[..., None]) - 1) ** 2).sum(axis=(1, 2))

    drops = np.zeros_like(fair)
    drops[:, -1] = 1
    unfinished = np.arange(len(fair))
    design, loss = linearise(drops, fair)
    for _ in range(_MAX_STEPS):
        now, pensions = drops[unfinished], fair[unfinished]
        target = 1 - design.sum(axis=2) / CEILING
        problems = zip(design.cumsum(axis=2), target, strict=True)
        step = np.array([optimize.nnls(*problem)[0] for problem in problems]) - now
        if linear:
            return _rates(now + step)
        design, new_loss = linearise(now + step, pensions)
        while (worse := (new_loss > loss) & (np.abs(step).max(axis=1) > _TOLERANCE)).any():
            step[worse] /= 4
            design[worse], new_loss[worse] = linearise((now + step)[worse], pensions[worse])
        drops[unfinished] = now + step
        going = np.abs(step).max(axis=1) > _TOLERANCE
        if not going.any():
            return _rates(drops)
        unfinished, design, loss = unfinished[going], design[going], new_loss[going]
    raise ArithmeticError(f"The calibration did not settle in {unfinished.size} cases.")


def _rates(drops: np.ndarray) -> np.ndarray:
    return drops[:, ::-1].cumsum(axis=1)[:, ::-1] + 1 / CEILING


def _log_exprel_slope(x: np.ndarray) -> np.ndarray:
    small = np.abs(x) < 1e-3
    safe = np.where(small, 1, x)
    return np.where(small, 0.5 + x / 12, -1 / np.expm1(-safe) - 1 / safe)


def _inverse_exprel(y: np.ndarray) -> np.ndarray:
    """Newton's method on log exprel, which is convex, from the root of its tangent at zero."""
    x = 2 * np.log(y)
    for _ in range(_MAX_STEPS):
        step = np.log(exprel(x) / y) / _log_exprel_slope(x)
        x -= step
        if not (np.abs(step) > _TOLERANCE).any():
            break
    return x
