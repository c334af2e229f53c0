"""Coordinates for the group model's dispersion, and for the weights whose spread follows it.

Smooth curves can fit a few age bands exactly. The dispersion is then uncertain, and the weights'
posterior widens and narrows with it. A map that does the same leaves the sampler no funnel.
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import linalg

from bayes_ndc.inference.coordinates import log_normal_penalty, log_scale_moments
from bayes_ndc.inference.group_design import GroupDesign
from bayes_ndc.mortality.priors import log_normal_like


def log_dispersion_moments(design: GroupDesign, prior: xr.Dataset) -> np.ndarray:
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
        root = linalg.cholesky(slopes.T @ (information[:, None] * slopes) + np.diag(precision))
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


def free_directions(
    design: GroupDesign, weights: np.ndarray, dispersion: float, precision: np.ndarray
) -> tuple[np.ndarray, Widening]:
    """Directions that whiten the unconstrained weights, nearly independent at any dispersion."""
    log_rates, free = design.matrix @ weights, ~design.positive
    slopes, score, information = design.linearised(log_rates, dispersion)
    slopes = slopes[:, free]
    curvature = slopes.T @ (information[:, None] * slopes)
    from_data, columns = linalg.eigh(curvature, curvature + np.diag(precision[free]))
    along = slopes @ columns
    doubled = design.linearised(log_rates, 2 * dispersion)[2]
    loss = (information @ along**2 + 1e-12) / (doubled @ along**2 + 1e-12)
    from_data, from_scatter = np.clip([from_data, (loss - 1) / 3], 0, 1 - 1e-9)
    return columns.T, Widening(from_data, from_scatter, pull=score @ along)
