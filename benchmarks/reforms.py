"""Time the calibration of Methods 3 and 4 against a SciPy call for each draw.

Run as ``python -m benchmarks.reforms``. The draws are simulated.
"""

from collections.abc import Callable
from functools import partial
from timeit import repeat

import numpy as np
import xarray as xr
from scipy.optimize import least_squares
from scipy.special import exprel

from bayes_ndc.data.china import QUINTILE_EDGES, QUINTILE_MEANS, china_rates
from bayes_ndc.pension import counting_months, evaluate_reforms, reform

DRAWS, LOOPED_DRAWS = 4000, 100


def errors(
    method: int, knots: np.ndarray, months: np.ndarray, incomes: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    """The paper's proportional errors in the pension at each mean income."""
    if method == 3:
        lower = np.r_[0, bounds]
        earned = np.r_[0, np.cumsum(np.diff(lower) / knots[:-1])] + (incomes - lower) / knots
    else:
        between = np.diff(incomes) / knots[:-1] / exprel(np.diff(np.log(knots)))
        earned = np.cumsum(np.r_[incomes[0] / knots[0], between])
    return earned * months / incomes - 1


def scipy_knots(
    method: int,
    months: np.ndarray,
    incomes: np.ndarray,
    bounds: np.ndarray,
    tolerance: float | None = None,
) -> np.ndarray:
    """One draw's rising knots from SciPy's general solver, by default at its own tolerances."""
    stop = dict.fromkeys(("ftol", "xtol", "gtol"), tolerance) if tolerance else {}
    fit = least_squares(
        lambda rises: 100 * errors(method, rises.cumsum(), months, incomes, bounds),
        np.r_[months[0], np.ones(months.size - 1)],
        bounds=(0, np.inf),
        **stop,
    )
    return fit.x.cumsum()


def seconds(task: Callable[[], object]) -> float:
    return min(repeat(task, number=1, repeat=3))


def main() -> None:
    relative = np.random.default_rng(1).lognormal(np.linspace(0.2, -0.2, 5), 0.03, (DRAWS, 5))
    national = china_rates().reindex(age=range(50, 121), method="ffill")
    hazard = xr.DataArray(relative, dims=("draw", "group")) * national
    months, incomes, bounds = counting_months(hazard), QUINTILE_MEANS, QUINTILE_EDGES[1:-1]

    def loop(method: int) -> list[np.ndarray]:
        return [scipy_knots(method, row, incomes, bounds) for row in months.values[:LOOPED_DRAWS]]

    print(f"Calibration in {DRAWS:,} simulated draws; SciPy is scaled up from {LOOPED_DRAWS}")
    for method in (3, 4):
        batch = partial(reform, method, months, incomes=incomes, bounds=bounds)
        ours, theirs = seconds(batch), seconds(partial(loop, method)) * DRAWS / LOOPED_DRAWS
        apart = np.abs(batch().knots.values[:LOOPED_DRAWS] - loop(method)).max()
        print(
            f"  Method {method}: {ours:.3f} s against {theirs:.1f} s for least_squares, "
            f"{theirs / ours:.0f} times as fast (target 30); knots within {apart:.1e} months"
        )
    whole = seconds(lambda: evaluate_reforms(hazard, incomes=incomes, bounds=bounds).tables())
    print(f"  evaluate_reforms and its tables: {whole:.2f} s")


if __name__ == "__main__":
    main()
