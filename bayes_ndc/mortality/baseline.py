"""The group model on its cells, given the national trend: log rates, likelihood and mode."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
from scipy import sparse

from bayes_ndc.mortality.fisher_scoring import Peak, best_dispersion, climb
from bayes_ndc.mortality.group_cells import GroupCells
from bayes_ndc.mortality.likelihoods import Likelihood
from bayes_ndc.mortality.priors import Priors
from bayes_ndc.mortality.terms.base import LinearTerm
from bayes_ndc.mortality.terms.normal import StackedTerms
from bayes_ndc.mortality.variants import VAGUE


class RatePoints(NamedTuple):
    """The distinct (group, age, year) points at which the cells need a death rate, as indices.

    If no term varies by year, all years share one point. `of_segment` is each Lexis segment's
    point.
    """

    rate: np.ndarray  # in a flattened (group, age) array
    group: np.ndarray
    age: np.ndarray
    year: np.ndarray
    of_segment: np.ndarray


@dataclass(frozen=True)
class Baseline:
    """The specification of one posterior of the groups: its cells, terms, likelihood and priors.

    The first of the `terms` is the groups' curves. The parameters are all terms' weights, end to
    end. Log rates are on (..., point), for the `rate_points`, and leave out the national trend.
    """

    cells: GroupCells
    trend: np.ndarray  # the national change in log rates, on the cells' ages and years
    terms: tuple[LinearTerm, ...]
    likelihood: Likelihood
    priors: Priors

    @property
    def yearly_terms(self) -> list[LinearTerm]:
        return [term for term in self.terms if term.varies_by_year]

    @property
    def is_rigid(self) -> bool:
        return all(term.is_rigid for term in self.terms)

    def stacked(self) -> Self:
        """The same model, with all terms that have Normal priors as one, which comes last."""
        normal = tuple(term for term in self.terms if term.deviations is not None)
        others = (term for term in self.terms if term.deviations is None)
        return replace(self, terms=(*others, StackedTerms(normal, self.terms[0].by_age.shape[:2])))

    @cached_property
    def rate_points(self) -> RatePoints:
        cells = self.cells
        varies = any(np.ptp(term.by_year(cells.years), axis=0).any() for term in self.yearly_terms)
        distinct, of_segment = np.unique(
            cells.rate_index * len(cells.years) + cells.year_index * varies, return_inverse=True
        )
        rate, year = np.divmod(distinct, len(cells.years))
        return RatePoints(rate, *np.divmod(rate, len(cells.ages)), year, of_segment)

    @cached_property
    def matrix(self) -> np.ndarray:
        """The design matrix, on (point, parameter)."""
        return np.hstack([self._basis(term) for term in self.terms])

    @cached_property
    def exposure(self) -> sparse.csr_array:
        """The time at risk on (cell, point), times exp of the national trend."""
        time = self.cells.effective_time(self.trend)
        return self.cells.by_cell(time, self.rate_points.of_segment, len(self.rate_points.rate))

    @property
    def is_increment(self) -> np.ndarray:
        return np.concatenate([term.is_increment for term in self.terms])

    @property
    def positive(self) -> np.ndarray:
        return np.concatenate([term.positive for term in self.terms])

    def parameters(self, values: Any) -> np.ndarray:
        """The parameters on (..., parameter), from the model's variables."""
        return np.concatenate([term.weights(values) for term in self.terms], axis=-1)

    def normal_prior(self, prior: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
        """Mean and precision of a Normal with about the scale of the draws in `prior`."""
        means, deviations = zip(*(term.normal_prior(prior) for term in self.terms), strict=True)
        return np.concatenate(means), np.concatenate(deviations) ** -2

    def vague_prior(self) -> tuple[np.ndarray, np.ndarray]:
        """As `normal_prior`, with no draws: Normal terms keep their priors, others are vague."""
        deviations = [
            np.full(term.size, VAGUE) if term.deviations is None else term.deviations
            for term in self.terms
        ]
        return self.rough_start(), np.concatenate(deviations) ** -2

    def alpha(self, values: Any) -> np.ndarray:
        """(..., group, age): the log rates in the reference year, from the model's variables."""
        return np.asarray(sum(term.alpha(values) for term in self.terms if not term.varies_by_year))

    def log_rates(self, values: Any) -> np.ndarray:
        """The log rates on (..., point), from `alpha` and the terms that vary by year."""
        log_rates = np.asarray(values["alpha"])[..., self.rate_points.group, self.rate_points.age]
        for term in self.yearly_terms:
            log_rates += term.weights(values) @ self._basis(term).T
        return log_rates

    def posterior_mean(self, draws: xr.Dataset) -> tuple[np.ndarray, float]:
        """The posterior means of the log rates and of the dispersion."""
        mean = draws.mean(["chain", "draw"], skipna=False)
        return self.log_rates(mean), float(mean.get("dispersion", 0.0))

    def cumulative_hazard(self, log_rates: np.ndarray) -> np.ndarray:
        """Each cell's cumulative hazard, for one vector of log rates or a row for each draw."""
        return (self.exposure @ np.exp(log_rates).T).T

    def cumulative_hazard_by_draw(self, log_rates: np.ndarray, trends: np.ndarray) -> np.ndarray:
        """As `cumulative_hazard`, but with each draw's own national trend, on (..., age, year)."""
        cells, samples = self.cells, log_rates.shape[:-1]
        time, cell = cells.segments.time.to_numpy(), cells.segments.cell.to_numpy()
        cumhaz = np.empty((*samples, len(cells.table)))
        for draw in np.ndindex(samples):  # all draws' segments at once could fill the memory
            segments = (
                log_rates[draw][self.rate_points.of_segment]
                + trends[draw].ravel()[cells.trend_index]
            )
            cumhaz[draw] = np.bincount(cell, time * np.exp(segments))
        return cumhaz

    def log_likelihood(self, log_rates: np.ndarray, dispersion: float | np.ndarray) -> np.ndarray:
        deaths, at_risk = self.cells.deaths, self.cells.at_risk
        return self.likelihood.log_density(
            deaths, self.cumulative_hazard(log_rates), at_risk, dispersion
        )

    def pointwise_log_likelihood(self, draws: xr.Dataset) -> np.ndarray:
        """The log likelihood on (chain, draw, cell), a chain at a time to bound the memory."""

        def of_chain(chain: xr.Dataset) -> np.ndarray:
            dispersion = np.reshape(np.asarray(chain.get("dispersion", 0.0)), (-1, 1))
            return self.log_likelihood(self.log_rates(chain), dispersion)

        return np.stack([of_chain(draws.isel(chain=c)) for c in range(draws.sizes["chain"])])

    def linearised(
        self, log_rates: np.ndarray, dispersion: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each cell's gradient of log cumulative hazard, and its score and information in that."""
        hazard, cumhaz = np.exp(log_rates), self.cumulative_hazard(log_rates)
        slopes = self.exposure @ (hazard[:, None] * self.matrix) / cumhaz[:, None]
        score, information = self.likelihood.score_and_information(
            self.cells.deaths, cumhaz, self.cells.at_risk, dispersion
        )
        return slopes, score, information

    def peak(self, centre: np.ndarray, precision: np.ndarray) -> tuple[Peak, float]:
        """The mode under the order and a Normal penalty, and the dispersion there."""
        peak = self.peak_given(0.05, centre, precision)
        if not self.likelihood.overdispersed:
            return peak, 0.0
        for _ in range(30):
            before, log_rates = peak.location, self.matrix @ peak.location
            dispersion = best_dispersion(lambda d, at=log_rates: self.log_likelihood(at, d).sum())  # type: ignore[misc]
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
        dispersion *= self.likelihood.overdispersed

        def height(point: np.ndarray) -> float:
            penalty = precision @ (point - centre) ** 2 / 2
            return self.log_likelihood(self.matrix @ point, dispersion).sum() - penalty

        def derivatives(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            slopes, score, information = self.linearised(self.matrix @ point, dispersion)
            curvature = slopes.T @ (information[:, None] * slopes) + np.diag(precision)
            return score @ slopes - precision * (point - centre), curvature

        return climb(height, derivatives, start, positive=self.positive)

    def rough_start(self) -> np.ndarray:
        """A typical human curve, moved up or down to give about the deaths observed."""
        curves, typical = self.terms[0], -5.5 + 0.08 * (self.cells.ages - 50)
        basis = curves.by_age[0][:, ~curves.is_increment]
        start = np.zeros(self.matrix.shape[1])
        start[: basis.shape[1]] = np.linalg.lstsq(basis, typical)[0]
        cumhaz = self.cumulative_hazard(self.matrix @ start)
        expected, _ = self.likelihood.moments(cumhaz, self.cells.at_risk, 0.05)
        shift = np.log((self.cells.deaths.sum() + 0.5) / expected.sum())
        start[: basis.shape[1]] = np.linalg.lstsq(basis, typical + shift)[0]
        return start

    def _basis(self, term: LinearTerm) -> np.ndarray:
        """The term's design matrix, on (point, weight)."""
        points = self.rate_points
        return term.by_age[points.group, points.age] * term.by_year(self.cells.years)[points.year]
