"""Groups that pool the sexes in different mixes, and their death rates at one mix."""

import numpy as np
import xarray as xr

from bayes_ndc.data.sexes import BAND

_HALF_A_DEATH = 0.5  # added to each count, so that a band with none has a rate


def women_shares(counts: xr.Dataset, age: float) -> xr.DataArray:
    """Women's share of each group from `age` on, at the ages of all groups together."""
    exposure = counts["exposure"].sel(age=counts["age"] + BAND > age)
    women = exposure.sel(sex="female", drop=True) / exposure.sum("sex")
    return women.weighted(exposure.sum(["group", "sex"])).mean("age")


def at_common_mix(
    hazard: xr.DataArray, counts: xr.Dataset, rng: np.random.Generator
) -> xr.DataArray:
    """Each group's rates if, at every age, its share of women were that of all groups together.

    This is direct standardisation. With a ratio r of women's rate to men's and a share p of women,
    a pooled rate is men's times 1 + p (r - 1). Each draw's r has the sampling noise of the counts.
    """
    counts = counts.sel(age=counts["exposure"].sum(["group", "sex"]) > 0)
    exposure, deaths = counts["exposure"], counts["deaths"] + _HALF_A_DEATH
    own = exposure.sel(sex="female", drop=True) / exposure.sum("sex")
    common = own.weighted(exposure.sum("sex")).mean("group")
    rates = deaths / exposure.where(exposure > 0)
    ratio = rates.sel(sex="female", drop=True) / rates.sel(sex="male", drop=True)
    dims = ("chain", "draw", *ratio.dims)
    normal = xr.DataArray(rng.standard_normal((*hazard.shape[:2], *ratio.shape)), dims=dims)
    ratio = ratio * np.exp(normal * np.sqrt((1 / deaths).sum("sex")))
    factors = ((1 + common * (ratio - 1)) / (1 + own * (ratio - 1))).fillna(1)
    bands = np.searchsorted(counts["age"], hazard["age"], side="right") - 1
    return hazard * factors.drop_vars("age").isel(age=bands.clip(min=0))
