"""How each group's log mortality moves away from the national trend over the years."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from bayes_ndc.mortality.streams import Stream

_STRETCH = 5  # years between the points at which a path may bend


@dataclass(frozen=True)
class Departures:
    """A random walk with drift for each contrast, straight between knots and zero in `anchor`.

    The first contrast moves all groups together. Each other one parts two neighbours, so groups
    that are close in income have similar trends.
    """

    groups: tuple
    first: int
    last: int
    anchor: int

    @classmethod
    def over(cls, groups: tuple, years: np.ndarray, reference_year: int) -> "Departures":
        first, last = int(years[0]), int(years[-1])
        return cls(groups, first, last, min(max(reference_year, first), last))

    @property
    def contrasts(self) -> list[str]:
        return ["all groups", *(f"from {group}" for group in self.groups[1:])]

    @property
    def stretches(self) -> list[str]:
        return [f"to {year}" for year in self._knots[1:]]

    @cached_property
    def loadings(self) -> np.ndarray:
        """(group, contrast), scaled so that a contrast's prior is that of richest less poorest."""
        count = len(self.groups)
        is_richer = np.tri(count, count - 1, k=-1)
        return np.column_stack(
            [np.ones(count), (is_richer - is_richer.mean(0)) / (count - 1) ** 0.5]
        )

    def basis(self, years: np.ndarray) -> np.ndarray:
        """(year, term): the drift's term, then one for each stretch. Flat outside the data."""
        years = np.append(np.clip(years, self.first, self.last), self.anchor)[:, None]
        length = np.diff(self._knots)
        terms = np.hstack([years, np.clip(years - self._knots[:-1], 0, length) / np.sqrt(length)])
        return terms[:-1] - terms[-1]

    def paths(
        self, posterior: xr.Dataset, years: np.ndarray, scale: float, seed: int
    ) -> np.ndarray:
        """(chain, draw, group, year). Outside the data the drift is damped, and shocks go on.

        Each year has its own seeded shock, so a path does not depend on which years are asked for.
        """
        drift, damping = posterior.group_drift.values, posterior.damping.values[..., None]
        terms = np.concatenate([drift[..., None], posterior.group_wander.values], axis=-1)
        paths = terms @ self.basis(years).T
        for edge, way in (self.last, 1), (self.first, -1):
            moved = np.zeros_like(drift)
            for ahead in range(1, (way * (years - edge)).max() + 1):
                year = edge + way * ahead
                shock = Stream.GROUP_SHOCKS.generator(seed, abs(year)).standard_normal(drift.shape)
                moved = moved + way * drift * damping**ahead + scale * shock
                paths[..., years == year] += moved[..., None]
        return self.loadings @ paths

    @cached_property
    def _knots(self) -> np.ndarray:
        count = -((self.first - self.last) // _STRETCH)
        return np.linspace(self.first, self.last, count + 1).round().astype(int)
