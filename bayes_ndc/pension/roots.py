"""Many smooth, monotone equations solved together."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize.elementwise import find_root

_TOLERANCE = 1e-10


def roots(
    excess: Callable[[np.ndarray], np.ndarray], guess: np.ndarray, low: float, high: float
) -> np.ndarray:
    """Where each element of `excess` is zero, if not at `guess`. NaN if not in the range."""
    solutions = guess.copy()

    def of_some(x: np.ndarray, which: np.ndarray) -> np.ndarray:
        solutions[which] = x
        return excess(solutions)[which]

    if (unsolved := np.flatnonzero(~(np.abs(excess(guess)) <= _TOLERANCE))).size:
        stop = {"fatol": _TOLERANCE}
        solutions[unsolved] = find_root(of_some, (low, high), args=(unsolved,), tolerances=stop).x
    return solutions


class SharedRates(NamedTuple):
    """Rates at which to value every table, so as to read each one's root off a polynomial.

    All tables at many shared rates cost less than each table once at a rate of its own.
    """

    lowest: float
    highest: float
    nodes: int

    @property
    def rates(self) -> np.ndarray:
        """As (rate, 1)."""
        return self._rate(chebyshev.chebpts1(self.nodes))[:, None]

    def root(self, excess: np.ndarray) -> np.ndarray:
        """Where `excess`, given as (rate, table), is zero. NaN if not in the range."""
        basis = chebyshev.chebvander(chebyshev.chebpts1(self.nodes), self.nodes - 1)
        curve = np.linalg.inv(basis) @ excess
        guess = np.zeros(excess.shape[1])
        return self._rate(roots(lambda x: chebyshev.chebval(x, curve, False), guess, -1, 1))

    def _rate(self, node: np.ndarray) -> np.ndarray:
        low, high = np.log1p([self.lowest, self.highest])
        return np.expm1(low + (high - low) * (node + 1) / 2)
