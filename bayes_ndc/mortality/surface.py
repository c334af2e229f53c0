"""National log death rates over age and year: all that later steps know of a national model."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np
import xarray as xr

from bayes_ndc.mortality.projection import Path, extend_alpha, extend_beta, require_reach


class Surface(Protocol):
    """Draws of national log death rates, on (chain, draw, ...).

    The `ages` that are asked for must be consecutive, and run to the end of the life table.
    """

    @property
    def ages(self) -> np.ndarray:
        """The single ages that were fitted."""

    @property
    def years(self) -> np.ndarray:
        """The years that were fitted."""

    def level(self, ages: np.ndarray) -> xr.DataArray:
        """Log rates in the reference year, apart from any cohort term."""

    def change(self, ages: np.ndarray, years: xr.DataArray) -> xr.DataArray:
        """Log rates less `level`. `years` is one year, lies along `year`, or lies along `age`."""


@dataclass(frozen=True)
class LeeCarterSurface:
    """The built-in model's surface. `posterior` also holds `modes` and `persistence`, if used."""

    posterior: xr.Dataset
    seed: int
    _tapered: dict[tuple, xr.DataArray] = field(default_factory=dict, repr=False)

    @classmethod
    def at_point(cls, estimate: xr.Dataset) -> "LeeCarterSurface":
        """A maximum-likelihood fit as one exact draw."""
        kappa, years = estimate.kappa, estimate.year
        drift = float(kappa[-1] - kappa[0]) / int(years[-1] - years[0])
        return cls(estimate.assign(drift=drift, volatility=0.0).expand_dims(chain=[0], draw=[0]), 0)

    @property
    def ages(self) -> np.ndarray:
        return self.posterior.age.values

    @property
    def years(self) -> np.ndarray:
        return self.posterior.year.values

    def level(self, ages: np.ndarray) -> xr.DataArray:
        return extend_alpha(self.posterior.alpha, ages)

    def change(self, ages: np.ndarray, years: xr.DataArray) -> xr.DataArray:
        change = self._on(ages, "beta") * self.kappa(years)
        if "residual" in self.posterior:
            weights = self._residual.at(years).reset_coords(drop=True)
            change += xr.dot(weights, self._on(ages, "modes"), dim="mode", optimize=True)
        if "gamma" in self.posterior:
            share = extend_beta(xr.DataArray(np.ones(len(self.ages)), {"age": self.ages}), ages)
            change += share * self._gamma.at(years - share.age).reset_coords(drop=True)
        return change

    def kappa(self, years: xr.DataArray) -> xr.DataArray:
        require_reach(self.years, years.values)
        return self._kappa.at(years)

    def _on(self, ages: np.ndarray, name: str) -> xr.DataArray:
        """A term's weight at each age. Above the data every term fades as β does."""
        if (key := (name, ages[0], ages[-1])) not in self._tapered:
            self._tapered[key] = extend_beta(self.posterior[name], ages)
        return self._tapered[key]

    @cached_property
    def _kappa(self) -> Path:
        draws = self.posterior
        return Path(draws.kappa, draws.volatility, self.seed, drift=draws.drift)

    @cached_property
    def _residual(self) -> Path:
        draws = self.posterior
        return Path(draws.residual, draws.residual_scale, self.seed, stream=(101,))

    @cached_property
    def _gamma(self) -> Path:
        draws, persistence = self.posterior, float(self.posterior.persistence)
        return Path(
            draws.gamma, draws.cohort_scale, self.seed, stream=(102,), persistence=persistence
        )
