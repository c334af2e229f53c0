"""Groups on the income scale: their means, their bounds, and a grid that stands for everyone."""

import numpy as np
import xarray as xr

from bayes_ndc.errors import InputError
from bayes_ndc.pension.arguments import Numbers, numbers

# Steps of the income grid in all, when there are few enough groups.
_GRID_STEPS = 80


def group_incomes(incomes: Numbers, groups: int) -> np.ndarray:
    """Check for one positive mean income a group, rising from the poorest."""
    means = numbers(incomes, "incomes")
    if means.shape != (groups,):
        raise InputError(
            f"There are {groups} groups and {means.size} incomes. Give a flat list with the mean "
            "income of each group."
        )
    if (np.diff(means, prepend=0) <= 0).any():
        raise InputError(
            f"incomes must be positive and rise from the poorest group, not {means.tolist()}."
        )
    return means


def group_bounds(bounds: Numbers, incomes: np.ndarray) -> np.ndarray:
    """Check that each inner bound lies between the mean incomes on its two sides."""
    edges = np.atleast_1d(numbers(bounds, "bounds"))
    if edges.shape != (incomes.size - 1,):
        raise InputError(
            f"{incomes.size} groups need {incomes.size - 1} bounds, not {edges.size}. Give only "
            "those between groups, without the lowest and highest incomes."
        )
    for j in np.flatnonzero((edges < incomes[:-1]) | (edges >= incomes[1:])):
        raise InputError(
            f"Bound {j + 1} is {edges[j]:g}, but must lie between the mean incomes of its two "
            f"groups, {incomes[j]:g} and {incomes[j + 1]:g}. Check that both are in the same units."
        )
    return edges


def income_axis(income: Numbers) -> xr.DataArray:
    """Label incomes by themselves. A DataArray keeps its own dimensions."""
    values = numbers(income, "income")
    if (values < 0).any():
        raise InputError(f"An income of {values.min():g} is negative. Give zero or more.")
    if isinstance(income, xr.DataArray):
        return income.copy(data=values).assign_coords(income=(income.dims, values))
    if values.ndim > 1:
        raise InputError("income must be one number, a flat list or a DataArray.")
    dims = ("income",) * values.ndim
    return xr.DataArray(values, dims=dims, coords={"income": (dims, values)})


def between_means(incomes: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The poorer of the two groups around each income, and the fraction of the way to the richer.

    The fraction is clamped to 0 below the first mean and to 1 above the last.
    """
    poorer = np.clip(np.searchsorted(incomes, at) - 1, 0, incomes.size - 2)
    return poorer, np.clip((at - incomes[poorer]) / np.diff(incomes)[poorer], 0, 1)


def population(
    incomes: np.ndarray,
    edges: np.ndarray,
    shares: np.ndarray,
    jumps: np.ndarray | None = None,
    fineness: int = 1,
) -> xr.DataArray:
    """The share of retirees that each point of an income grid stands for.

    Within its `edges` a group is spread evenly on each side of its mean, in the proportions that
    keep that mean. The grid holds every mean, and both sides of every bound and of any other
    `jumps` in a rule.
    """
    steps = fineness * max(_GRID_STEPS // (2 * incomes.size), 2)
    jumps = np.empty(0) if jumps is None else jumps
    lower, upper = np.r_[edges[0], np.nextafter(edges[1:-1], np.inf)], edges[1:]
    width = upper - lower
    below = np.divide(upper - incomes, width, out=np.ones(incomes.size), where=width > 0)
    halves = np.c_[
        np.r_[lower, incomes], np.r_[incomes, upper], np.r_[shares * below, shares * (1 - below)]
    ]
    points, weights = [], []
    for low, high, share in halves:
        inside = jumps[(jumps >= low) & (jumps < high)]
        at = np.sort(np.r_[np.linspace(low, high, steps + 1), inside, np.nextafter(inside, np.inf)])
        parts = np.diff(at) / (high - low) if high > low else np.full(steps, 1 / steps)
        points.append(at)
        weights.append(share * (np.r_[0, parts] + np.r_[parts, 0]) / 2)
    grid, position = np.unique(np.concatenate(points), return_inverse=True)
    return xr.DataArray(np.bincount(position, np.concatenate(weights)), coords={"income": grid})
