"""Coordinates in which the baseline posterior is nearly a standard Normal.

Positive parameters pass through a softplus. It is linear where the data hold a parameter away
from zero, so correlations stay straight, and exponential where the order binds. The free
parameters then follow the positive ones by regression, and an affine map whitens what is left.
"""

from typing import Any, NamedTuple, cast

import numpy as np
import xarray as xr
from scipy import linalg, special

from bayes_ndc.inference.coordinates import NUMPY, dispersion_at
from bayes_ndc.inference.fisher_scoring import Peak, climb
from bayes_ndc.inference.group_design import GroupDesign
from bayes_ndc.inference.scatter_coordinates import (
    Widening,
    free_directions,
    log_dispersion_moments,
)
from bayes_ndc.mortality.hsm import HermiteCurves
from bayes_ndc.mortality.priors import log_normal_like
from bayes_ndc.mortality.terms.base import split_by_term


class BaselineCoordinates(NamedTuple):
    terms: tuple
    log_dispersion: Any  # centre and scale
    centre: Any
    whitening: Any  # (z, parameter)
    widening: Any  # the fields of `Widening`, as rows
    positive: Any  # 1 or 0 for each parameter
    to_weights: Any  # (parameter, weight)
    increments: Any  # its columns for the increments
    step_index: Any  # (step, kind): positions in the increments
    log_concentration: Any  # centre and scale

    @property
    def size(self) -> int:
        return 1 + len(self.centre)

    def to_model(self, z: Any, xp: Any = NUMPY) -> tuple[dict[str, Any], Any]:
        scaled, log_jacobian = self._scaled_weights(z[..., 0], z[..., 1:], xp)
        return self._named(z, scaled, log_jacobian, xp)

    def _scaled_weights(self, scatter: Any, z: Any, xp: Any) -> tuple[Any, Any]:
        widening = Widening(self.widening[0], self.widening[1], self.widening[2])
        along, log_jacobian = widening.position(z, self.log_dispersion[1] * scatter, xp)
        unconstrained = self.centre + along @ self.whitening
        softplus = xp.softplus(unconstrained)
        scaled = self.positive * softplus + (1 - self.positive) * unconstrained
        return scaled, log_jacobian + (self.positive * (unconstrained - softplus)).sum(-1)

    def _named(self, z: Any, scaled: Any, log_jacobian: Any, xp: Any) -> tuple[dict[str, Any], Any]:
        dispersion, more = dispersion_at(z, self.log_dispersion, xp)
        values = {"dispersion": dispersion}
        for term, weights in split_by_term(self.terms, scaled @ self.to_weights):
            values |= term.variables(weights)
        return values, log_jacobian + more


class OrderedCoordinates(BaselineCoordinates):
    """Coordinates for ordered curves, whose increments are a total and its shares."""

    def to_model(self, z: Any, xp: Any = NUMPY) -> tuple[dict[str, Any], Any]:
        values, log_jacobian = super().to_model(z, xp)
        total = values["increments"].sum(-1)
        values |= {"total_gap": total, "shares": values["increments"] / total[..., None]}
        return values, log_jacobian - (self.increments.shape[1] - 1) * xp.log(total)


class UnevenCoordinates(BaselineCoordinates):
    """Coordinates for ordered curves with a learnt Dirichlet concentration, which is `z[1]`.

    The lower it is, the more orders of magnitude a step near zero ranges over. So such steps are
    raised to a power that follows it, which leaves no funnel. Large steps are not touched.
    """

    @property
    def size(self) -> int:
        return 2 + len(self.centre)

    def to_model(self, z: Any, xp: Any = NUMPY) -> tuple[dict[str, Any], Any]:
        log_concentration = self.log_concentration[0] + self.log_concentration[1] * z[..., 1]
        n_steps, n_kinds = self.step_index.shape[0], self.step_index.shape[1]
        power = (n_kinds * xp.exp(-log_concentration) - 1)[..., None]
        scaled, log_jacobian = self._scaled_weights(z[..., 0], z[..., 2:], xp)

        in_step = 1.0 * (self.increments[:, self.step_index].sum(-1) * self.positive[:, None] > 0)
        size = scaled @ in_step
        saturation = 1 - xp.exp(-size)
        log_factor = power * xp.log(saturation)
        stretch = n_kinds * log_factor + xp.log(1 + power * size * xp.exp(-size) / saturation)
        shrunk = scaled * xp.exp(log_factor @ in_step.T)
        values, log_jacobian = self._named(z, shrunk, log_jacobian + stretch.sum(-1), xp)

        # Between tied groups a step can be too small for a float, so its share is made in logs.
        by_step = (scaled @ self.increments)[..., self.step_index]
        log_steps = xp.log(by_step.sum(-1)) + log_factor
        total = values["increments"].sum(-1)
        log_shares = log_steps - xp.log(total)[..., None]
        log_shares = xp.where(log_shares < 0, log_shares, 0.0)  # never rounded past 1
        values |= {
            "concentration": xp.exp(log_concentration),
            "total_gap": total,
            "step_shares": xp.exp(log_shares),
            "kind_shares": by_step / by_step.sum(-1)[..., None],
        }
        to_shares = (n_kinds - 1) * log_steps.sum(-1) + (n_steps - 1) * xp.log(total)
        return values, log_jacobian + log_concentration - to_shares


def baseline_coordinates(design: GroupDesign, prior: xr.Dataset) -> BaselineCoordinates:
    """Build the coordinates from the posterior's peak."""
    spec = design.spec
    centre, precision = design.normal_prior(prior)
    log_dispersion = log_dispersion_moments(design, prior)
    dispersion = np.exp(log_dispersion[0]) * spec.likelihood.overdispersed
    peak = design.peak_given(dispersion, centre, precision)
    slopes, score, _ = design.linearised(design.matrix @ peak.location, dispersion)
    # Where the order binds, the gradient at the peak is not zero.
    gradient = score @ slopes - precision * (peak.location - centre)

    to_weights = _regression(peak.information, design.positive)
    information = to_weights.T @ peak.information @ to_weights
    scaled = linalg.solve(to_weights, peak.location)
    mode = _unconstrained_peak(
        information, information @ scaled + gradient @ to_weights, scaled, design.positive
    )

    # The regression has parted the positive parameters from the free ones.
    signed, eye = np.flatnonzero(design.positive), np.eye(len(centre))
    of_positive = _whitening(mode.information[np.ix_(signed, signed)], design.is_increment[signed])
    rows, widening = free_directions(design, peak.location, dispersion, precision)
    whitening = np.vstack([of_positive @ eye[signed], rows @ eye[~design.positive]])

    curves = cast(HermiteCurves, spec.terms[0])
    increments = to_weights[design.is_increment]
    concentration = log_normal_like(prior.get("concentration", [[1.0]]))
    kind = OrderedCoordinates if curves.ordered else BaselineCoordinates
    return (UnevenCoordinates if curves.learns_concentration else kind)(
        terms=spec.terms,
        log_dispersion=log_dispersion,
        centre=mode.location,
        whitening=whitening,
        widening=np.pad(widening, ((0, 0), (len(signed), 0))),
        positive=design.positive.astype(float),
        to_weights=to_weights.T,
        increments=increments.T,
        step_index=np.arange(len(increments)).reshape(len(curves.groups) - 1, -1),
        log_concentration=np.array([np.log(concentration["median"]), concentration["sigma"]]),
    )


def _regression(information: np.ndarray, positive: np.ndarray) -> np.ndarray:
    """The matrix that scales the positive parameters, and lets the free ones follow them."""
    free = ~positive
    response = -linalg.solve(information[free][:, free], information[free][:, positive])
    marginal = information[positive][:, positive] + information[positive][:, free] @ response
    # The softplus bends over a width between a parameter's conditional and marginal deviation.
    width = (np.diag(linalg.inv(marginal)) / np.diag(marginal)) ** 0.25
    matrix = np.eye(len(positive))
    matrix[:, positive] *= width
    matrix[np.ix_(free, positive)] = response * width
    return matrix


def _unconstrained_peak(
    information: np.ndarray, pull: np.ndarray, start: np.ndarray, positive: np.ndarray
) -> Peak:
    """Peak and curvature of a Normal density seen through the softplus, with its Jacobian."""

    def softplus_where_positive(point: np.ndarray) -> np.ndarray:
        return np.where(positive, np.logaddexp(0, point), point)

    def height(point: np.ndarray) -> float:
        scaled = softplus_where_positive(point)
        return scaled @ (pull - information @ scaled / 2) + special.log_expit(point[positive]).sum()

    def derivatives(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slope = np.where(positive, special.expit(point), 1.0)
        residual_pull = pull - information @ softplus_where_positive(point)
        curvature = slope * (1 - slope) * (1 + np.maximum(-residual_pull, 0))
        return residual_pull * slope + 1 - slope, information * np.outer(slope, slope) + np.diag(
            curvature
        )

    return climb(height, derivatives, start, max_steps=50)


def _whitening(information: np.ndarray, increments: np.ndarray) -> np.ndarray:
    """Rows that make `information` the identity, the first of which moves all increments alike.

    Where the data allow no gap, the posterior has a long tail that way. Given an axis of its own,
    the sampler's diagonal adaptation can stretch to it.
    """
    root = linalg.cholesky(information)
    rotation, _ = linalg.qr((root @ increments)[:, None])
    return linalg.solve_triangular(root, rotation).T
