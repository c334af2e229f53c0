"""Coordinates in which the Lee-Carter posterior is nearly a standard Normal.

Given the scales of its random steps, the other parameters are close to Normal, with the Fisher
information plus the prior's curvature as precision. One basis makes that precision diagonal for
every value of the scales: exactly for one scale, and nearly for several. So the map follows the
scales, and has no funnel whether the data pin the steps down or their prior does.

The product β κ bends the posterior in two ways, which the map follows too: see `_gauge` and
`_shear`.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import linalg, optimize

from bayes_ndc.inference.coordinates import (
    NUMPY,
    dispersion_at,
    log_normal_penalty,
    log_scale_moments,
)
from bayes_ndc.inference.fisher_scoring import Derivatives, Height, climb
from bayes_ndc.inference.national_design import NationalDesign
from bayes_ndc.mortality.likelihoods import Likelihood
from bayes_ndc.mortality.priors import log_normal_like, normal_like

_MAX_ROUNDS = 8
# Unequal weights keep the terms' directions apart. The volatility ranges widest, so κ comes first.
_BLEND = (1e4, 1.0, -0.8)
_MOST_STRETCH = 0.12  # as a standard deviation, so that no draw comes near a stretch of zero


class TrendCoordinates(NamedTuple):
    log_dispersion: Any  # centre and spread
    log_scales: Any  # (centre and spread, scale): the volatility, then those of the terms in use
    data_precision: Any  # each direction's precision is this plus Σ step_precision / scale²
    step_precision: Any  # (scale, direction)
    data_pull: Any  # likewise its mean's move from the peak, times its precision
    step_pull: Any
    directions: Any  # (direction, parameter); the last two parameters are the drift and the stretch
    peak: Any
    ends: Any  # of each term among the parameters
    stretch_power: Any  # in the Jacobian
    shear: Any

    @property
    def size(self) -> int:
        return 1 + sum(self.step_precision.shape)

    def to_model(self, z: Any, xp: Any = NUMPY) -> tuple[dict[str, Any], Any]:
        dispersion, log_jacobian = dispersion_at(z, self.log_dispersion, xp)
        count = self.step_precision.shape[0]
        log_scales = self.log_scales[0] + self.log_scales[1] * z[..., 1 : 1 + count]
        scales, stiffness = xp.exp(log_scales), xp.exp(-2 * log_scales)
        precision = self.data_precision + stiffness @ self.step_precision
        pull = self.data_pull + stiffness @ self.step_pull
        position = pull / precision + z[..., 1 + count :] / xp.sqrt(precision)
        move = position @ self.directions
        stretch = self.peak[-1] + move[..., -1]
        places = [slice(self.ends[i], self.ends[i + 1]) for i in range(5)]
        alpha, _, kappa, residual, cohort = (self.peak[at] + move[..., at] for at in places)
        beta_move, kappa_move = move[..., places[1]], move[..., places[2]]
        beta = self.peak[places[1]] + beta_move / stretch[..., None]
        by_mode = (*tuple(z.shape)[:-1], -1, kappa.shape[-1])
        undone = (kappa_move @ self.shear).reshape(by_mode)
        residual = residual.reshape(by_mode) - undone * beta_move[..., : undone.shape[-2], None]
        # Each form of the model picks its own variables from these.
        values = {
            "alpha": alpha,
            "alpha_band": alpha,
            "beta_departure": beta,
            "beta_weight": beta,
            "kappa_step": kappa * stretch[..., None],
            "residual_step": residual,
            "cohort_step": cohort,
            "drift": (self.peak[-2] + move[..., -2]) * stretch,
            "volatility": scales[..., 0] * stretch,
            "residual_scale": scales[..., count // 2],  # the second, if there is one
            "cohort_scale": scales[..., -1],
            "dispersion": dispersion,
        }
        log_jacobian += log_scales.sum(-1) + self.stretch_power * xp.log(stretch)
        return values, log_jacobian - xp.log(precision).sum(-1) / 2


class _Steps(NamedTuple):
    """Independent Normal steps with one log-normal scale."""

    roughness: np.ndarray  # their precision on the parameters, at a scale of 1
    number: int
    prior: dict[str, float]


class _Prior(NamedTuple):
    """A Normal stand-in for the prior on the design's vector and the drift."""

    centre: np.ndarray
    precision: np.ndarray
    steps: list[_Steps]

    def curvature(self, scales: np.ndarray) -> np.ndarray:
        pairs = zip(self.steps, scales, strict=True)
        return np.diag(self.precision) + sum(steps.roughness / scale**2 for steps, scale in pairs)


def trend_coordinates(
    design: NationalDesign, likelihood: Likelihood, draws: xr.Dataset
) -> TrendCoordinates:
    """Find the posterior's peak and curvature, in turn with its scales and dispersion.

    `draws` are from the model's prior, which is all that is known of it here.
    """
    prior = _normal_prior(design, draws)
    log_scales = np.array([[np.log(steps.prior["median"]), 1.0] for steps in prior.steps]).T
    scatter = log_normal_like(draws.dispersion) if likelihood.overdispersed else {"median": 1.0}
    log_dispersion = np.array([np.log(scatter["median"]), 0.0])
    dispersion = scatter["median"] * likelihood.overdispersed
    point = _start(design, likelihood, dispersion, draws)
    for _ in range(_MAX_ROUNDS):
        scales = np.exp(log_scales[0])
        posterior = _posterior(design, likelihood, dispersion, prior, scales)
        point, information, _converged = climb(*posterior, point, max_steps=12, close=0.01)
        gauge, information = _gauge(design, point, information, prior.curvature(scales))
        basis, shape = _diagonal_form(point, information, prior.steps, scales**-2)

        before = np.append(log_scales[0], log_dispersion[0])
        log_scales = _scale_moments(shape, prior.steps, point, log_scales[0])
        if likelihood.overdispersed:
            log_dispersion = _dispersion_moments(design, likelihood, scatter, point, dispersion)
            dispersion = np.exp(log_dispersion[0])
        centres, spreads = np.column_stack([log_scales, log_dispersion])
        if (np.abs(centres - before) <= np.maximum(spreads / 2, 0.05)).all():
            break

    columns = np.column_stack([point, basis])
    parts = {name: columns[part] for name, part in design.parts.items()}
    power = len(parts["kappa"]) + 1 - len(parts["beta"])
    if design.free_beta:
        parts["beta"] = design.beta_basis @ parts["beta"]
    rows = np.vstack([*parts.values(), columns[-1], np.append(1, -gauge @ basis)])
    return TrendCoordinates(  # type: ignore[misc]  # mypy cannot count `shape`
        log_dispersion,
        log_scales,
        *shape,
        directions=np.ascontiguousarray(rows[:, 1:].T),
        peak=rows[:, 0].copy(),
        ends=np.cumsum([0, *map(len, parts.values())]),
        stretch_power=np.float64(power),
        shear=_shear(design, information, scales[len(scales) // 2] ** -2),
    )


def _normal_prior(design: NationalDesign, draws: xr.Dataset) -> _Prior:
    elapsed, parts = np.diff(design.cells.years), design.parts
    centre, deviation = np.zeros(design.size + 1), np.full(design.size + 1, np.inf)
    alpha = draws.alpha_band if design.cells.banded else draws.alpha
    beta = (
        draws.beta_departure.values @ design.beta_basis if design.free_beta else draws.beta_weight
    )
    for place, values in (parts["alpha"], alpha), (parts["beta"], beta), (-1, draws.drift):
        centre[place], deviation[place] = normal_like(values)

    def steps(term: str, variances: Any, scale: str) -> _Steps:
        shocks = np.eye(len(centre))[parts[term]]
        if term == "kappa":
            shocks[:, -1] = -elapsed
        roughness = shocks.T / np.resize(variances, len(shocks)) @ shocks
        return _Steps(roughness, len(shocks), log_normal_like(draws[scale]))

    walks = [steps("kappa", elapsed, "volatility")]
    if design.residual:
        walks.append(steps("residual", elapsed, "residual_scale"))
    if design.cohort:
        walks.append(steps("cohort", 1.0, "cohort_scale"))
    return _Prior(centre, deviation**-2, walks)


def _gauge(
    design: NationalDesign, peak: np.ndarray, information: np.ndarray, curvature: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The share by which κ shrinks to offset a move in β, and the information once it does.

    Σβ = 1 leans on ages with few deaths, which leaves a curved ridge: a larger β at the other ages
    with a smaller κ. So κ, its drift and its volatility stretch as β shrinks. A residual that sums
    to zero over age offsets β by itself, and needs none of this.
    """
    gauge, along = np.zeros((2, len(peak)))
    if design.residual:
        return gauge, information
    alpha, beta, kappa = (design.parts[name] for name in ("alpha", "beta", "kappa"))
    along[kappa], along[-1] = peak[kappa], peak[-1]
    data = information - curvature
    pull = data @ along
    pull -= data[:, alpha] @ linalg.solve(information[alpha, alpha], pull[alpha])  # α adjusts too
    gauge[beta] = pull[beta] / (along @ pull + len(design.cells.ages))  # the last is β's prior
    spread = float(np.sqrt(gauge @ np.linalg.solve(information, gauge)))
    gauge *= _MOST_STRETCH / max(spread, _MOST_STRETCH)
    change = np.eye(len(peak)) - np.outer(along, gauge)
    return gauge, change.T @ data @ change + curvature


def _shear(design: NationalDesign, information: np.ndarray, stiffness: float) -> np.ndarray:
    """(κ's step, the residual's step): how much of a product of moves in β and κ it must undo.

    β and the residual share their modes, and ample data fix the sum of the two terms. That bends
    the posterior, since β κ is a product. Where the prior fixes the residual, nothing is undone.
    """
    elapsed, block = np.diff(design.cells.years), design.parts["residual"]
    modes = np.arange(block.start, block.stop).reshape(-1, len(elapsed))
    totals = information[modes[:, :, None], modes[:, None, :]]
    shares = np.linalg.solve(totals, totals - np.diag(stiffness / elapsed))
    return np.ascontiguousarray(shares.reshape(-1, len(elapsed)).T)


def _posterior(
    design: NationalDesign,
    likelihood: Likelihood,
    dispersion: float,
    prior: _Prior,
    scales: np.ndarray,
) -> tuple[Height, Derivatives]:
    pull, curvature = prior.precision * prior.centre, prior.curvature(scales)

    def height(point: np.ndarray) -> float:
        log_prior = point @ (pull - curvature @ point / 2)
        return design.log_likelihood(point[:-1], likelihood, dispersion) + log_prior

    def derivatives(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        score, information = design.derivatives(point[:-1], dispersion)
        slope = np.append(score, 0) + pull - curvature @ point
        return slope, np.pad(information, (0, 1)) + curvature

    return height, derivatives


def _start(
    design: NationalDesign, likelihood: Likelihood, dispersion: float, draws: xr.Dataset
) -> np.ndarray:
    """The peak without the added terms, which is cheap to search for."""
    bare = replace(design, residual=False, cohort=False)
    prior = _normal_prior(bare, draws)
    scales = np.array([prior.steps[0].prior["median"]])
    point = bare.start(*_posterior(bare, likelihood, dispersion, prior, scales), extra=1)
    return np.insert(point, -1, np.zeros(design.size - bare.size))


def _diagonal_form(
    peak: np.ndarray, information: np.ndarray, steps: list[_Steps], stiffness: np.ndarray
) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """Directions in which `information` is the identity, with their precisions and pulls."""
    roughness = np.array([step.roughness for step in steps])
    blend = np.tensordot(_BLEND[: len(steps)] * stiffness, roughness, 1)
    basis = linalg.eigh(blend, information)[1]
    bent = roughness @ basis
    step_precision, step_pull = np.maximum((basis * bent).sum(axis=1), 0), -peak @ bent
    data_precision = np.maximum(1 - stiffness @ step_precision, 1e-10)
    return basis, (data_precision, step_precision, -stiffness @ step_pull, step_pull)


def _scale_moments(
    shape: tuple[np.ndarray, ...], steps: list[_Steps], peak: np.ndarray, centres: np.ndarray
) -> np.ndarray:
    """The peak and spread of each log scale, with the other parameters integrated out."""
    data_precision, step_precision, data_pull, step_pull = shape
    squares = np.array([peak @ step.roughness @ peak for step in steps])

    def depth(logs: np.ndarray) -> float:
        stiffness = np.exp(-2 * logs)
        precision = data_precision + stiffness @ step_precision
        pull = data_pull + stiffness @ step_pull
        evidence = (pull**2 / precision - np.log(precision)).sum() - stiffness @ squares
        pairs = zip(logs, steps, strict=True)
        return (
            sum(s.number * log + log_normal_penalty(log, s.prior) for log, s in pairs)
            - evidence / 2
        )

    # With several scales the basis is only good nearby.
    reach = 0.7 if len(steps) > 1 else 6
    logs = optimize.minimize(depth, centres, bounds=centres[:, None] + [-reach, reach]).x
    nudges = 0.05 * np.eye(len(logs))
    bends = [(depth(logs + by) + depth(logs - by) - 2 * depth(logs)) / 0.05**2 for by in nudges]
    return np.array([logs, np.maximum(bends, 1) ** -0.5])


def _dispersion_moments(
    design: NationalDesign, likelihood: Likelihood, prior: dict, point: np.ndarray, guess: float
) -> np.ndarray:
    deaths, expected = design.cells.deaths, design.expected(point[:-1])

    def log_density(log: float) -> float:
        penalty = log_normal_penalty(log, prior)
        return likelihood.log_density(deaths, expected, 0, np.exp(log)).sum() - penalty

    return log_scale_moments(log_density, guess)
