"""Groups on the income scale: their means, their bounds, and a grid that stands for everyone."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr
from scipy.special import ndtri

from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.pension.arguments import Numbers, numbers

# Steps of the income grid in all, when there are few enough groups.
_GRID_STEPS = 80
_RANK_STEPS = 64  # of a grid that is even in the normal score
_RANKING_FINENESS = 25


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


@dataclass(frozen=True, eq=False)
class Distribution:
    """How retirees are spread over income.

    Within its `edges` a group is spread evenly on each side of its mean, in the proportions that
    keep that mean. `trim` is the share of all people that was left out at each end.
    """

    means: np.ndarray
    edges: np.ndarray
    shares: np.ndarray
    trim: float = 0.0
    notes: tuple[str, ...] = ()  # what was assumed about the edges

    @classmethod
    def of_groups(
        cls,
        shares: np.ndarray,
        incomes: Numbers,
        bounds: Numbers | None = None,
        income_range: Numbers | None = None,
        trim: float = 0.0,
        long_tails: bool = True,
    ) -> Self:
        """Check the groups' incomes, and fill in the edges that were not given.

        With `long_tails`, a quarter of each outer group lies beyond its mean, about as in a Pareto
        tail. Without, each outer mean is the geometric midpoint of its bracket.
        """
        means, notes = group_incomes(incomes, shares.size), []
        if means.size < 2:
            raise InputError("Evaluating reforms needs at least two groups.")
        if not 0 <= trim < 0.5:
            raise InputError(f"trim is the share cut at each end, such as 0.025, not {trim!r}.")
        if bounds is None:
            bounds = np.sqrt(means[:-1] * means[1:])
            notes.append(
                _(
                    "No income bounds were given, so brackets meet at the geometric midpoints of "
                    "the groups' mean incomes."
                )
            )
        inner = group_bounds(bounds, means)
        if income_range is None:
            outer, bound = means[[0, -1]], inner[[0, -1]]
            ends = (outer + 3 * (outer - bound)).clip(0) if long_tails else outer * (outer / bound)
            notes.append(
                _(
                    "No income range was given, so incomes are taken to run from about "
                    "{lowest:,.12g} to {highest:,.12g}.",
                    lowest=float(f"{ends[0]:.3g}"),
                    highest=float(f"{ends[1]:.3g}"),
                )
            )
        else:
            ends = numbers(income_range, "income_range")
        if ends.shape != (2,) or not 0 <= ends[0] <= means[0] or ends[1] < means[-1]:
            raise InputError(
                f"income_range must be a lowest income, from 0 to {means[0]:g}, and a highest, at "
                f"least {means[-1]:g}; not {ends.tolist()}."
            )
        return cls(means, np.r_[ends[0], inner, ends[1]], shares, trim, tuple(notes))

    def population(self, jumps: np.ndarray | None = None, fineness: int = 1) -> xr.DataArray:
        """The share of retirees that each point of an income grid stands for.

        The grid holds every mean, and both sides of every bound and of any other `jumps` in a rule.
        """
        means, edges, shares = self.means, self.edges, self.shares
        steps = fineness * max(_GRID_STEPS // (2 * means.size), 2)
        jumps = np.empty(0) if jumps is None else jumps
        lower, upper = np.r_[edges[0], np.nextafter(edges[1:-1], np.inf)], edges[1:]
        width = upper - lower
        below = np.divide(upper - means, width, out=np.ones(means.size), where=width > 0)
        halves = np.c_[
            np.r_[lower, means], np.r_[means, upper], np.r_[shares * below, shares * (1 - below)]
        ]
        points, weights = [], []
        for low, high, share in halves:
            inside = jumps[(jumps >= low) & (jumps < high)]
            even = np.linspace(low, high, steps + 1)
            at = np.sort(np.r_[even, inside, np.nextafter(inside, np.inf)])
            parts = np.diff(at) / (high - low) if high > low else np.full(steps, 1 / steps)
            points.append(at)
            weights.append(share * (np.r_[0, parts] + np.r_[parts, 0]) / 2)
        grid, position = np.unique(np.concatenate(points), return_inverse=True)
        return xr.DataArray(np.bincount(position, np.concatenate(weights)), {"income": grid})

    def population_by_rank(self, points: np.ndarray, jumps: np.ndarray) -> xr.DataArray:
        """`population` on a grid that is even in the normal score, and so is fine in the tails.

        Its size does not grow with the number of groups. It holds `points` and both sides of
        `jumps`. Each person is shared between the two nearest points, which keeps the mean income.
        """
        incomes, scores = self._ranked
        even = np.interp(np.linspace(scores[0], scores[-1], _RANK_STEPS + 1), scores, incomes)
        jumps = jumps[(jumps >= self.edges[0]) & (jumps < self.edges[-1])]
        grid = np.unique(
            np.r_[self.edges[[0, -1]], even, points, jumps, np.nextafter(jumps, np.inf)]
        )
        people = self.population(grid)
        shared = people.values @ interpolation_weights(grid, people["income"].values)
        return xr.DataArray(shared, {"income": grid})

    def normal_score(self, incomes: np.ndarray) -> np.ndarray:
        """The standard Normal quantile of each income's rank."""
        return np.interp(incomes, *self._ranked)

    @cached_property
    def _ranked(self) -> tuple[np.ndarray, np.ndarray]:
        people = self.population(fineness=_RANKING_FINENESS)
        ranks = (people.values.cumsum() - people.values / 2).clip(1e-3, 1 - 1e-3)
        return people["income"].values, ndtri(self.trim + (1 - 2 * self.trim) * ranks)


def mean_normal_scores(shares: np.ndarray, trim: float = 0.0) -> np.ndarray:
    """Each group's mean normal score of rank, such as 0, ±0.53 and ±1.40 for fifths."""
    ranks = trim + (1 - 2 * trim) * np.r_[0, shares.cumsum()] / shares.sum()
    density = np.exp(-(ndtri(ranks.clip(0, 1)) ** 2) / 2) / np.sqrt(2 * np.pi)
    return -np.diff(density) / np.diff(ranks)


def interpolation_weights(nodes: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The matrix (at, node) that joins values at `nodes` by straight lines, flat beyond them."""
    before, fraction = between_means(nodes, at)
    weights = np.zeros((at.size, nodes.size))
    weights[np.arange(at.size), before] = 1 - fraction
    weights[np.arange(at.size), before + 1] = fraction
    return weights
