"""The five baseline curves, each as a design matrix.

Log mortality is `curve @ poorest + steps @ increments`. `poorest` holds the coefficients of the
poorest group. Each increment lowers one group and all richer ones by a shape that is nowhere
negative, so positive increments cannot make curves cross.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

# The Hermite coefficients (θ, ω, μ1, μ0) that one unit of each kind of increment adds. These are
# the Bernstein coefficients of the difference between neighbours, so they span the paper's order.
_HERMITE_STEPS = {"level": (-1, 0, 0, 0), "slope": (-1, 0, 0, 3), "end": (0, -1, 0, 0)}
_KINDS = {
    "HSM-I": ("level", "slope", "end"),
    "HSM-II": ("level", "end"),
    "HSM-III": ("level", "slope"),
    "HSM-IV": ("level",),
    "Gompertz": ("level", "slope"),
}
VARIANTS = tuple(_KINDS)
VAGUE = 4.0  # the standard deviation of a prior that only keeps the coefficients finite


def hermite_basis(t: np.ndarray) -> dict[str, np.ndarray]:
    """The cubic Hermite functions on [0, 1], named by the coefficient that each carries."""
    return {
        "theta": (1 + 2 * t) * (1 - t) ** 2,
        "omega": t**2 * (3 - 2 * t),
        "mu1": t**2 * (t - 1),
        "mu0": t * (1 - t) ** 2,
    }


def fading(ages: np.ndarray) -> np.ndarray:
    """From 1 at the first age to 0 at the last: the shape in which groups depart from the trend."""
    return hermite_basis((ages - ages[0]) / (ages[-1] - ages[0]))["theta"]


@dataclass(frozen=True)
class Design:
    """One variant on the ages x0 to x1, for the given groups (poorest first)."""

    variant: str
    groups: tuple
    x0: int
    x1: int

    @property
    def ages(self) -> np.ndarray:
        return np.arange(self.x0, self.x1 + 1)

    @cached_property
    def basis(self) -> xr.DataArray:
        """(age, coefficient). The last coefficient is the slope at x0, which is never negative."""
        t = (self.ages - self.x0) / (self.x1 - self.x0)
        gompertz = {"gompertz_level": np.ones_like(t), "gompertz_slope": t}
        columns = gompertz if self.variant == "Gompertz" else hermite_basis(t)
        coords = {"age": self.ages, "coefficient": list(columns)}
        return xr.DataArray(np.column_stack(list(columns.values())), coords)

    @property
    def coefficients(self) -> list[str]:
        return self.basis.coefficient.values.tolist()

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of increment that make up one step between neighbouring groups."""
        return _KINDS[self.variant]

    @property
    def increments(self) -> list[str]:
        return [f"{kind} {group}" for group in self.groups[1:] for kind in self.kinds]

    @cached_property
    def effects(self) -> np.ndarray:
        """(group, coefficient, increment): what each increment adds to each group's curve."""
        steps = self._gompertz_steps() if self.variant == "Gompertz" else _HERMITE_STEPS
        one_pair = np.array([steps[kind] for kind in self.kinds], dtype=float).T
        is_richer = np.tri(len(self.groups), len(self.groups) - 1, k=-1)
        return np.kron(is_richer[:, None, :], one_pair)

    @cached_property
    def matrix(self) -> np.ndarray:
        """(group × age, parameter), for the poorest group's coefficients, then the increments."""
        basis = self.basis.values
        shared = np.tile(basis, (len(self.groups), 1))
        return np.hstack([shared, (basis @ self.effects).reshape(len(shared), -1)])

    def alpha(self, parameters: np.ndarray) -> np.ndarray:
        """(..., group, age) from parameters in the order of `matrix`."""
        return self.group_coefficients(parameters) @ self.basis.values.T

    def group_coefficients(self, parameters: np.ndarray) -> np.ndarray:
        """(..., group, coefficient) from parameters in the order of `matrix`."""
        poorest, increments = np.split(parameters, [len(self.coefficients)], axis=-1)
        return poorest[..., None, :] + np.tensordot(increments, self.effects, axes=(-1, -1))

    def _gompertz_steps(self) -> dict[str, tuple[float, float]]:
        # The paper orders the line's slope and its value at age 0, so a slope step pivots there.
        # It is scaled to lower log mortality by one at the middle age.
        middle = (self.x0 + self.x1) / 2
        return {"level": (-1, 0), "slope": (-self.x0 / middle, -(self.x1 - self.x0) / middle)}
