"""Move the fitted curves to the observed rates, to show what their form does to a result."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.random_streams import Stream

_BAND = 5


def observed_curves(fitted: xr.Dataset, spec: Baseline, seed: int) -> xr.Dataset:
    """Scale `fitted` by actual / expected deaths in each group and five-year band of age.

    The ratios are drawn with their sampling noise. Where there are data, the result assumes neither
    the form of the curves nor the order of the groups.
    """
    cells = spec.cells
    cumhaz = spec.cumulative_hazard(spec.posterior_mean(fitted)[0])
    expected = spec.likelihood.moments(cumhaz, cells.at_risk, 0.05)[0]
    start = cells.table.age.to_numpy()
    first_ages = pd.Series(start).groupby(start // _BAND).min().to_numpy()
    sums = np.ones((2, len(cells.groups), len(first_ages)))  # from 1, to keep the logs finite
    band_of_cell = cells.group_index, np.searchsorted(first_ages, start, side="right") - 1
    for total, by_cell in zip(sums, (cells.deaths, expected), strict=True):
        np.add.at(total, band_of_cell, by_cell)

    rng = Stream.CURVES.generator(seed, 1)
    size = (*fitted.alpha.shape[:2], *sums.shape[1:])
    misfit = rng.normal(np.log(sums[0] / sums[1]), sums[0] ** -0.5, size)
    by_age = misfit[..., np.searchsorted(first_ages, cells.ages, side="right") - 1]
    covered = (cells.ages >= first_ages[0]) & (cells.ages <= cells.segments.age.max())
    moved = fitted.assign(alpha=fitted.alpha + by_age * covered)
    return moved.assign(end_misfit=0 * fitted.end_misfit) if "end_misfit" in fitted else moved
