"""The group model as a design matrix: its derivatives, its mode, and its maximum likelihood."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import xarray as xr

from bayes_ndc.errors import warn
from bayes_ndc.inference.fisher_scoring import Peak, best_dispersion, climb
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.hsm import HermiteCurves
from bayes_ndc.mortality.priors import VAGUE


@dataclass(frozen=True)
class GroupDesign:
    """The log rates of `spec` as a matrix times its parameters, the terms' weights end to end."""

    spec: Baseline

    @cached_property
    def matrix(self) -> np.ndarray:
        """On (point, parameter). Each term is linear, so its columns are what unit weights add."""
        spec = self.spec
        return np.hstack([spec.at_points(term, np.eye(term.size)).T for term in spec.terms])

    @property
    def is_increment(self) -> np.ndarray:
        return np.concatenate([term.is_increment for term in self.spec.terms])

    @property
    def positive(self) -> np.ndarray:
        return np.concatenate([term.positive for term in self.spec.terms])

    def normal_prior(self, prior: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
        """Mean and precision of a Normal with about the scale of the draws in `prior`."""
        means, deviations = zip(
            *(term.normal_prior(prior) for term in self.spec.terms), strict=True
        )
        return np.concatenate(means), np.concatenate(deviations) ** -2

    def vague_prior(self) -> tuple[np.ndarray, np.ndarray]:
        """As `normal_prior`, with no draws: Normal terms keep their priors, others are vague."""
        deviations = [
            np.full(term.size, VAGUE) if term.deviations is None else term.deviations
            for term in self.spec.terms
        ]
        return self.rough_start(), np.concatenate(deviations) ** -2

    def linearised(
        self, log_rates: np.ndarray, dispersion: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each cell's gradient of log cumulative hazard, and its score and information in that."""
        hazard, cumhaz = np.exp(log_rates), self.spec.cumulative_hazard(log_rates)
        slopes = self.spec.exposure @ (hazard[:, None] * self.matrix) / cumhaz[:, None]
        score, information = self.spec.likelihood.score_and_information(
            self.spec.cells.deaths, cumhaz, self.spec.cells.at_risk, dispersion
        )
        return slopes, score, information

    def best_fit(self) -> np.ndarray:
        """The parameters at the mode under `vague_prior`."""
        return self.peak(*self.vague_prior())[0].location

    def peak(self, centre: np.ndarray, precision: np.ndarray) -> tuple[Peak, float]:
        """The mode under the order and a Normal penalty, and the dispersion there."""
        peak = self.peak_given(0.05, centre, precision)
        if not self.spec.likelihood.overdispersed:
            return peak, 0.0

        def height(dispersion: float) -> float:
            return self.spec.log_likelihood(log_rates, dispersion).sum()

        for _ in range(30):
            before, log_rates = peak.location, self.matrix @ peak.location
            dispersion = best_dispersion(height)
            peak = self.peak_given(dispersion, centre, precision, before)
            if np.allclose(peak.location, before, atol=1e-5):
                break
        return peak, dispersion

    def peak_given(
        self,
        dispersion: float,
        centre: np.ndarray,
        precision: np.ndarray,
        start: np.ndarray | None = None,
    ) -> Peak:
        """As `peak`, with the dispersion held."""
        start = self.rough_start() if start is None else start
        dispersion *= self.spec.likelihood.overdispersed

        def height(point: np.ndarray) -> float:
            penalty = precision @ (point - centre) ** 2 / 2
            return self.spec.log_likelihood(self.matrix @ point, dispersion).sum() - penalty

        def derivatives(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            slopes, score, information = self.linearised(self.matrix @ point, dispersion)
            curvature = curvature_of(slopes, information) + np.diag(precision)
            return score @ slopes - precision * (point - centre), curvature

        return climb(height, derivatives, start, positive=self.positive)

    def rough_start(self) -> np.ndarray:
        """A typical human curve, moved up or down to give about the deaths observed."""
        curves, typical = self.spec.terms[0], -5.5 + 0.08 * (self.spec.cells.ages - 50)
        basis = curves.effect(np.eye(curves.size)[~curves.is_increment])[:, 0].T
        start = np.zeros(self.matrix.shape[1])
        start[: basis.shape[1]] = np.linalg.lstsq(basis, typical)[0]
        expected = self.spec.expected_deaths(self.matrix @ start)
        shift = np.log((self.spec.cells.deaths.sum() + 0.5) / expected.sum())
        start[: basis.shape[1]] = np.linalg.lstsq(basis, typical + shift)[0]
        return start


def curvature_of(slopes: np.ndarray, information: np.ndarray) -> np.ndarray:
    """The parameters' Fisher information, from each cell's. A matrix times itself costs half."""
    scaled = np.sqrt(information)[:, None] * slopes
    return scaled.T @ scaled


def maximum_likelihood(spec: Baseline) -> xr.Dataset:
    """`alpha` and each coefficient by group, with the information criteria in `attrs`."""
    design, curves = GroupDesign(spec), cast(HermiteCurves, spec.terms[0])
    nothing = np.zeros(design.matrix.shape[1])
    with np.errstate(over="ignore"):  # with no prior, a curve may soar where there are no data
        peak, dispersion = design.peak(nothing, nothing)
        height = float(spec.log_likelihood(design.matrix @ peak.location, dispersion).sum())
    if not peak.converged:
        warn(
            f"The likelihood of {curves.variant} has no clear maximum on these data. "
            "Use a simpler variant, or fit_baseline, whose priors keep it finite."
        )
    by_group = curves.coefficients(**curves.variables(peak.location[: curves.size]))
    variables: dict = {name: ("group", values) for name, values in by_group.items()}
    variables["alpha"] = ("group", "age"), curves.spline(by_group)
    if spec.likelihood.overdispersed:
        variables["dispersion"] = dispersion
    count = len(nothing) + spec.likelihood.overdispersed
    criteria = {
        "log_likelihood": height,
        "parameters": count,
        "aic": 2 * count - 2 * height,
        "bic": count * np.log(len(spec.cells.deaths)) - 2 * height,
    }
    return xr.Dataset(variables, {"group": list(curves.groups), "age": curves.ages}, criteria)
