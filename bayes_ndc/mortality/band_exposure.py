"""How an age band's exposure is spread over its single ages, for the nation and for groups."""

import numpy as np
import xarray as xr

from bayes_ndc.data import bands
from bayes_ndc.mortality.surface import Surface


def shares_within_bands(weights: np.ndarray, band: np.ndarray) -> np.ndarray:
    """Each row of `weights` as a share of the rows that have the same number in `band`."""
    totals = np.zeros((band.max() + 1, *weights.shape[1:]))
    np.add.at(totals, band, weights)
    return weights / totals[band]


def person_years(hazard: np.ndarray) -> np.ndarray:
    """The approximate years lived at each consecutive age, per person alive at the first."""
    return np.exp(hazard / 2 - hazard.cumsum())


def national_age_pattern(
    surface: Surface, national: xr.Dataset | None, ages: np.ndarray, years: np.ndarray
) -> xr.DataArray:
    """The national exposure on (age, year), each year taken from the nearest that has data.

    Within the nation's own age bands, and at ages with no data, numbers fall as in its life table.
    """
    every = np.arange(surface.ages[0], max(ages[-1], surface.ages[-1]) + 1)
    hazard = np.exp(surface.level(every).mean(["chain", "draw"]).values)
    alive = xr.DataArray(person_years(hazard), {"age": every})
    if national is None:
        return alive.sel(age=ages).expand_dims(year=years, axis=1)
    exposure = national.exposure.transpose("age", "year")
    exposure = exposure.sel(year=exposure.sum("age") > 0)
    first, last = bands.first_and_last(exposure, "year")
    nearest = np.maximum(first - years[:, None], years[:, None] - last).argmin(axis=1)
    holds = bands.membership(exposure, "age", every)
    scale = holds.T @ (exposure.values[:, nearest] / (holds @ alive.values)[:, None])
    filled = xr.DataArray(scale, {"age": every, "year": years}).to_pandas().replace(0, np.nan)
    return (alive * xr.DataArray(filled.ffill().bfill())).sel(age=ages)
