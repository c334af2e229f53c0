"""The group model on its cells, given the national trend: its log rates and likelihood."""

import operator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from bayes_ndc.mortality.group_cells import GroupCells
from bayes_ndc.mortality.likelihoods import Likelihood
from bayes_ndc.mortality.priors import Priors
from bayes_ndc.mortality.terms.base import LinearTerm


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

    @property
    def keeps_order(self) -> bool:
        """Whether a richer group's rates in the reference year are lower in every draw."""
        return all(term.keeps_order for term in self.terms)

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
    def exposure(self) -> sparse.csr_array:
        """The time at risk on (cell, point), times exp of the national trend."""
        time = self.cells.effective_time(self.trend)
        return self.cells.by_cell(time, self.rate_points.of_segment, len(self.rate_points.rate))

    def parameters(self, values: Any) -> np.ndarray:
        """The parameters on (..., parameter), from the model's variables."""
        return np.concatenate([term.weights(values) for term in self.terms], axis=-1)

    def alpha(self, values: Any) -> np.ndarray:
        """(..., group, age): the log rates in the reference year, from the model's variables."""
        parts = (term.alpha(values) for term in self.terms if not term.varies_by_year)
        return reduce(operator.iadd, parts, next(parts).copy())

    def log_rates(self, values: Any) -> np.ndarray:
        """The log rates on (..., point), from `alpha` and the terms that vary by year."""
        log_rates = np.asarray(values["alpha"])[..., self.rate_points.group, self.rate_points.age]
        for term in self.yearly_terms:
            log_rates += self.at_points(term, term.weights(values))
        return log_rates

    def at_points(self, term: LinearTerm, weights: Any, xp: Any = np) -> Any:
        """What `term` adds to the log rates with these `weights`, on (..., point)."""
        points, years = self.rate_points, self.cells.years
        places, place = np.unique(points.age * len(years) + points.year, return_inverse=True)
        effect = term.effect(weights, places // len(years), years[places % len(years)], xp)
        by_point = effect.reshape((*tuple(weights.shape)[:-1], -1))
        return by_point[..., points.group * len(places) + place]

    def posterior_mean(self, draws: xr.Dataset) -> tuple[np.ndarray, float]:
        """The posterior means of the log rates and of the dispersion."""
        mean = draws.mean(["chain", "draw"], skipna=False)
        return self.log_rates(mean), float(mean.get("dispersion", 0.0))

    def cumulative_hazard(self, log_rates: np.ndarray) -> np.ndarray:
        """Each cell's cumulative hazard, for one vector of log rates or a row for each draw."""
        return (self.exposure @ np.exp(log_rates).T).T

    def expected_deaths(self, log_rates: np.ndarray) -> np.ndarray:
        """Each cell's mean deaths, which no dispersion changes."""
        cumhaz = self.cumulative_hazard(log_rates)
        return self.likelihood.moments(cumhaz, self.cells.at_risk, 0.05)[0]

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
