"""What the sampler needs of a change of coordinates.

Each model is sampled in coordinates `z` in which its posterior is close to a standard Normal.
The map and its Jacobian are exact, so a poor approximation costs time and never accuracy.
"""

from types import SimpleNamespace
from typing import Any, Protocol

import numpy as np

NUMPY = SimpleNamespace(
    where=np.where,
    exp=lambda x: np.maximum(np.exp(x), np.finfo(float).tiny),  # as on a tape, never zero
    log=np.log,
    sqrt=np.sqrt,
    softplus=lambda x: np.logaddexp(0, x),
)


class Coordinates(Protocol):
    """A named tuple. In the log density, PyTensor variables stand in for its arrays."""

    @property
    def size(self) -> int:
        """The length of `z`."""

    def to_model(self, z: Any, xp: Any = NUMPY) -> tuple[dict[str, Any], Any]:
        """The model's variables at `z` (last axis), and the log Jacobian up to a constant."""

    def _asdict(self) -> dict[str, Any]: ...


def dispersion_at(z: Any, moments: Any, xp: Any) -> tuple[Any, Any]:
    """The dispersion, which takes `z[0]`, and its log Jacobian.

    A model without one has `moments` of zero, and `z[0]` is then a spare standard Normal.
    """
    log = moments[0] + moments[1] * z[..., 0]
    return xp.exp(log), log - xp.where(moments[1] > 0, 0.0, 0.5) * z[..., 0] ** 2


def log_scale_moments(log_density: Any, guess: float) -> np.ndarray:
    """Mean and standard deviation of a scale's log, from its density on ever finer grids."""
    mean, deviation = np.log(guess), 1.5
    for _ in range(5):
        grid, spacing = np.linspace(mean - 4 * deviation, mean + 4 * deviation, 11, retstep=True)
        heights = np.array([log_density(log) for log in grid])
        weights = np.exp(heights - heights.max())
        mean = np.average(grid, weights=weights)
        spread = np.sqrt(np.average((grid - mean) ** 2, weights=weights))
        deviation = max(spread, spacing / 4)
        if spread > 0.6 * spacing:  # a Normal's moments are then right to about 2%
            break
    return np.array([mean, deviation])


def log_normal_penalty(log: float, prior: dict[str, float], scale: float = 1.0) -> float:
    return ((log - np.log(scale * prior["median"])) / prior["sigma"]) ** 2 / 2
