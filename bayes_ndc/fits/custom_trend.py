"""The fit of a custom national model. It stores log rates, so it loads without the code."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.errors import InputError
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.inference.diagnostics import Diagnostics, diagnose
from bayes_ndc.mortality.stored_surface import FACTORS, StoredSurface
from bayes_ndc.mortality.surface import Surface
from bayes_ndc.summary import SAMPLE_DIMS, caveats, summarise


class CustomTrendFit(TrendFit):
    """A `TrendFit` from `fit_model`. Its posterior holds the model's variables and log rates."""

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
        raise InputError(f"{self.config.model} projects rates, not κ. Use hazard(years).")

    def _display(self) -> tuple[str, pd.DataFrame, Sequence[str]]:
        posterior = self.idata.posterior.to_dataset()
        shown = posterior[[name for name in posterior if posterior[name].dims == SAMPLE_DIMS]]
        age = int(np.clip(60, self.ages[0], self.last_age))
        expectancy = self.life_expectancy(age).reset_coords(drop=True)
        shown = shown.assign({f"life expectancy at {age} in {self.reference_year}": expectancy})
        table = summarise(shown.assign_attrs(simulated=int(self.simulated)))
        title = f"{self.config.model} ({self.likelihood}) on {self.data.attrs['source']}"
        verdict = [self.diagnostics.verdict] if self.diagnostics.ok else []
        return title, table, [*caveats(table.attrs), *verdict, *self.warnings]
