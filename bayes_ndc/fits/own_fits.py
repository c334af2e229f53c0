"""Fits of users' own models. They rest on stored log rates, so they need no code to be opened."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.errors import InputError
from bayes_ndc.fits.base import Fit
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.inference.diagnostics import Diagnostics, diagnose
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.stored_surface import FACTORS, StoredSurface
from bayes_ndc.mortality.surface import Surface
from bayes_ndc.summary import SAMPLE_DIMS, caveats, summarise

if TYPE_CHECKING:
    import pymc as pm

WEAK = 4.0**-2  # the precision of a prior that only keeps our curves' coefficients finite


class _Own(Fit):
    @cached_property
    def model(self) -> "pm.Model":
        """The user's model with the deaths. `fit_model` sets it, and no file holds it."""
        raise InputError(
            f"A saved fit holds no code, so it has no model. Build {self.settings['model']} again."
        )


class OwnTrendFit(_Own, TrendFit):
    """A user's national model. `idata.posterior` holds its variables and its log rates."""

    @cached_property
    def surface(self) -> Surface:
        factors = self.idata.posterior.to_dataset()[list(FACTORS)]
        return StoredSurface(factors, self.cells.years, self.reference_year)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        log_rate = self.surface.level(self.surface.ages)[..., ::5].rename(age="surface_age")
        quantities = self.idata.posterior.to_dataset().drop_vars(FACTORS)
        quantities = quantities.drop_vars("surface_age").assign(log_rate=log_rate)
        return diagnose(quantities, self.idata.sample_stats.to_dataset())

    def kappa(self, years: Sequence[int] | np.ndarray) -> xr.DataArray:
        raise InputError(f"{self.settings['model']} projects rates, not κ. Use hazard(years).")

    def _display(self) -> tuple[str, pd.DataFrame, Sequence[str]]:
        posterior = self.idata.posterior.to_dataset()
        shown = posterior[[name for name in posterior if posterior[name].dims == SAMPLE_DIMS]]
        age = int(np.clip(60, self.ages[0], self.last_age))
        expectancy = self.life_expectancy(age).reset_coords(drop=True)
        shown = shown.assign({f"life expectancy at {age} in {self.reference_year}": expectancy})
        table = summarise(shown.assign_attrs(simulated=int(self.simulated)))
        title = f"{self.settings['model']} ({self.likelihood}) on {self.data.attrs['source']}"
        verdict = [self.diagnostics.verdict] if self.diagnostics.ok else []
        return title, table, [*caveats(table.attrs), *verdict, *self.warnings]


class OwnBaselineFit(_Own, BaselineFit):
    """A user's group model. `fitted_alpha` is its `alpha` before the tail and the level."""

    def with_draws(self, posterior: xr.Dataset, **changes: str) -> Self:
        return super().with_draws(posterior.assign(fitted_alpha=posterior.alpha), **changes)

    @property
    def curves(self) -> xr.Dataset:
        posterior = self.idata.posterior.to_dataset().drop_vars("level_shift", errors="ignore")
        return posterior.assign(alpha=posterior.get("fitted_alpha", posterior.alpha))

    def _is_outlasted(self, observed: Self) -> bool:
        return False  # the form of these curves is not known

    @cached_property
    def _centre(self) -> np.ndarray:
        return nearest_of_ours(self.spec)

    def _display(self) -> tuple[str, pd.DataFrame, Sequence[str]]:
        title, table, sentences = super()._display()
        return title.replace(self.settings["variant"], self.settings["model"], 1), table, sentences


def nearest_of_ours(spec: Baseline) -> np.ndarray:
    """The parameters of our curves on the same cells, for sums that need some smooth curves."""
    start = spec.rough_start()
    return spec.peak(start, np.full(len(start), WEAK))[0].location
