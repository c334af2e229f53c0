"""Coordinates in which the baseline posterior is nearly a standard Normal.

Positive parameters pass through a softplus. It is linear where the data hold a parameter away
from zero, so correlations stay straight, and exponential where the order binds. The free
parameters then follow the positive ones by regression, and an affine map whitens what is left.

Smooth curves can fit a few age bands exactly. The dispersion is then uncertain, and the weights'
posterior widens and narrows with it. The map does the same, which leaves the sampler no funnel.
"""

from typing import Any, NamedTuple, cast

import numpy as np
import xarray as xr
from scipy import linalg, special

from bayes_ndc.inference.coordinates import (
    NUMPY,
    dispersion_at,
    log_normal_penalty,
    log_scale_moments,
)
from bayes_ndc.inference.fisher_scoring import Peak, climb
from bayes_ndc.inference.group_design import GroupDesign, curvature_of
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
    log_dispersion = _log_dispersion_moments(design, prior)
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
    rows, widening = _free_directions(design, peak.location, dispersion, precision)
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


def _log_dispersion_moments(design: GroupDesign, prior: xr.Dataset) -> np.ndarray:
    """The log dispersion's mean and standard deviation, by Laplace's method; 0 if Poisson."""
    spec = design.spec
    if not spec.likelihood.overdispersed:
        return np.zeros(2)
    stand_in, (centre, precision) = log_normal_like(prior.dispersion), design.normal_prior(prior)
    weights = design.peak_given(stand_in["median"], centre, precision).location
    log_rates, cells = design.matrix @ weights, spec.cells
    slopes, cumhaz = design.linearised(log_rates, 0.0)[0], spec.cumulative_hazard(log_rates)

    def log_density(log: float) -> float:
        given = cells.deaths, cumhaz, cells.at_risk, np.exp(log)
        score, information = spec.likelihood.score_and_information(*given)
        root = linalg.cholesky(curvature_of(slopes, information) + np.diag(precision))
        rise = linalg.solve_triangular(root, score @ slopes - precision * (weights - centre), "T")
        height = spec.likelihood.log_density(*given).sum() + rise @ rise / 2
        return height - np.log(np.diag(root)).sum() - log_normal_penalty(log, stand_in)

    return log_scale_moments(log_density, stand_in["median"])


class Widening(NamedTuple):
    """How each direction of the weights responds to the dispersion, at its central value."""

    from_data: Any  # the share of its precision that the deaths give
    from_scatter: Any  # the share of those deaths' variance that is extra scatter
    pull: Any  # the slope of the log likelihood

    def position(self, z: Any, log_ratio: Any, xp: Any) -> tuple[Any, Any]:
        """The move along each direction, and its log Jacobian, given log(dispersion / centre)."""
        gain = 1 / (1 + self.from_scatter * (xp.exp(2 * log_ratio[..., None]) - 1)) - 1
        precision = 1 + gain * self.from_data
        return gain * self.pull / precision + z / xp.sqrt(precision), -xp.log(precision).sum(-1) / 2


def _free_directions(
    design: GroupDesign, weights: np.ndarray, dispersion: float, precision: np.ndarray
) -> tuple[np.ndarray, Widening]:
    """Directions that whiten the unconstrained weights, nearly independent at any dispersion."""
    log_rates, free = design.matrix @ weights, ~design.positive
    slopes, score, information = design.linearised(log_rates, dispersion)
    slopes = slopes[:, free]
    curvature = curvature_of(slopes, information)
    from_data, columns = linalg.eigh(curvature, curvature + np.diag(precision[free]))
    along = slopes @ columns
    doubled = design.linearised(log_rates, 2 * dispersion)[2]
    loss = (information @ along**2 + 1e-12) / (doubled @ along**2 + 1e-12)
    from_data, from_scatter = np.clip([from_data, (loss - 1) / 3], 0, 1 - 1e-9)
    return columns.T, Widening(from_data, from_scatter, pull=score @ along)
