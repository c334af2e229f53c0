"""Each group's share of the people."""

import math

import numpy as np
import xarray as xr

from bayes_ndc.data import bands

_NEARBY = 2  # ages on each side, since a survey has few people at any one


def shares_at(groups: xr.Dataset, age: float | None) -> xr.DataArray:
    """Each group's share of the exposure around `age`, or over all ages if that is None.

    The range of ages widens until every group has some exposure in it.
    """
    first, last = bands.first_and_last(groups, "age")
    exposure = groups.exposure.transpose("group", "age", "year").values
    if age is not None:
        distance = np.maximum(first - int(age), int(age) - last).clip(min=0)
        needed = np.where(exposure.any(axis=2), distance, np.inf).min(axis=1).max()
        # A band that holds the age is wide enough alone.
        reach = _NEARBY if (first == last)[distance.argmin()] else 0
        exposure = exposure[:, distance <= needed + reach]
    # An exact sum does not depend on the layout in memory, which saving changes.
    totals = np.array([math.fsum(group.flat) for group in exposure])
    return xr.DataArray(totals / totals.sum(), {"group": groups.group.values})
