"""A map from a nearly standard Normal vector to a density's variables, which follows its scales.

A term with a Normal prior of scale σ adds W / σ² to the precision of the other variables. One basis
makes that nearly diagonal for every σ, so the map can widen and narrow with σ and leave no funnel.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from bayes_ndc.inference import gaussian
from bayes_ndc.inference.coordinates import NUMPY

_NUDGE = 0.4  # of a scale's log
_MOST_SCALES = 20


class Whitening(NamedTuple):
    centre: Any
    rows: Any  # (direction, variable)
    log_scales: Any  # (scale, direction): how far each scale's log is from the centre
    stiffness: Any  # (scale, direction): the share of the precision that goes as 1 / σ²
    pull: Any  # (scale, direction): and of the slope

    @classmethod
    def linear(cls, centre: np.ndarray, rows: np.ndarray) -> "Whitening":
        return cls(centre, rows, *np.zeros((3, 1, len(centre))))

    def position(self, z: Any, xp: Any = NUMPY) -> tuple[Any, Any]:
        """The variables at `z` (last axis), and the log Jacobian up to a constant."""
        tightening = xp.exp(-2 * (z @ self.log_scales.T)) - 1
        precision = 1 + tightening @ self.stiffness
        along = (tightening @ self.pull) / precision + z / xp.sqrt(precision)
        return self.centre + along @ self.rows, -xp.log(precision).sum(-1) / 2

    def composed(self, density: gaussian.Density, z: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density of one `z`, and its gradient by the chain rule through `position`."""
        position, log_jacobian = self.position(z)
        log_p, gradient = density(position)
        tightening = np.exp(-2 * self.log_scales @ z) - 1
        precision = 1 + tightening @ self.stiffness
        root, by_along = np.sqrt(precision), self.rows @ gradient
        shrinking = tightening @ self.pull / precision + z / root / 2
        by_precision = -(by_along * shrinking + 1 / 2) / precision
        by_tightening = self.pull @ (by_along / precision) + self.stiffness @ by_precision
        by_scales = -2 * (tightening + 1) * by_tightening
        return log_p + log_jacobian, by_along / root + by_scales @ self.log_scales


def whitening(density: gaussian.Density, start: np.ndarray, governing: np.ndarray) -> Whitening:
    """Find the map for `density`, searching from `start`.

    `governing` marks the variables that may be logs of scales. Trials show which of them are.
    """
    centre, rows = gaussian.approximate(density, start, governing)
    root = np.linalg.inv(rows)

    def trial(places: list[int]) -> tuple[np.ndarray, np.ndarray, dict]:
        """Fit a Normal with the variables at `places` held, and find how it responds to each."""
        others = np.setdiff1d(np.arange(len(centre)), places)
        given = (
            np.linalg.inv(np.linalg.qr(root[others].T, mode="r")).T @ np.eye(len(centre))[others]
        )
        mean = centre
        for seed in range(2):
            mean, given = gaussian.matched(density, mean, given, 1.0, seed)
        responses = {place: _response(density, mean, given, place) for place in places}
        return mean, given, {place: response for place, response in responses.items() if response}

    candidates = np.flatnonzero(governing)[:_MOST_SCALES].tolist()
    mean, given, responses = trial(candidates) if candidates else (centre, rows, {})
    while responses and list(responses) != candidates:
        mean, given, responses = trial(candidates := list(responses))
    if not responses:
        return Whitening.linear(centre, rows)

    pulls, stiffnesses = map(np.array, zip(*responses.values(), strict=True))
    # Unequal weights keep apart the directions of different scales.
    _, basis = linalg.eigh(np.tensordot(np.linspace(1, 2, len(responses)), stiffnesses, 1))
    shares = ((stiffnesses @ basis) * basis).sum(axis=1).clip(0)
    shares /= np.maximum(shares.sum(axis=0) / 0.999, 1)  # so the precision stays positive
    deviations = np.diag(np.linalg.norm(rows, axis=0))[candidates]
    rows = np.vstack([deviations, basis.T @ given])
    log_scales = np.pad(deviations[:, candidates], ((0, 0), (0, len(given))))
    after_scales = (0, 0), (len(responses), 0)
    return Whitening(
        mean, rows, log_scales, np.pad(shares, after_scales), np.pad(pulls @ basis, after_scales)
    )


def _response(
    density: gaussian.Density, centre: np.ndarray, rows: np.ndarray, place: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """The slope and curvature that go as 1 / σ², if the variable at `place` acts as log σ."""
    nudges = np.array([-_NUDGE, 0, _NUDGE])
    points = centre + np.outer(nudges, np.arange(len(centre)) == place)
    trials = [gaussian.averages(density, point, rows, seed=0) for point in points]
    if None in trials:
        return None
    slopes, curvatures = map(np.array, zip(*trials, strict=True))  # type: ignore[misc]
    steps = np.diff(np.exp(-2 * nudges))
    stiffness, again = np.diff(curvatures, axis=0) / steps[:, None, None]
    if not linalg.norm(stiffness - again) < 0.3 * linalg.norm(stiffness):
        return None
    return (slopes[1] - slopes[0]) / steps[0], stiffness
