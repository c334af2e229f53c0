"""Which years to fit and which to value, where a study leaves that open."""

from collections.abc import Collection

import numpy as np
import xarray as xr

from bayes_ndc.data import bands
from bayes_ndc.language import _

_RECENT = 30  # as in the backtests
_LONG = 40
_PANDEMIC = range(2020, 2024)


def recent_years(national: xr.Dataset, groups: xr.Dataset | None = None) -> list[int] | None:
    """The last 30 years of a long series, and any before them that the groups cover.

    One drift is fitted to all the years, and that of past generations says little about the next.
    A series that ends in the pandemic stops before it, if the groups do.
    """
    first, last = span(national)
    groups = national.isel(year=[-1]) if groups is None else groups
    if last - first < _LONG:
        return None
    if last in _PANDEMIC and _last_full_year(groups) < _PANDEMIC[0]:
        last = _PANDEMIC[0] - 1
    return [max(first, min(last - _RECENT + 1, span(groups)[0])), last]


def nearest_year(national: xr.Dataset, groups: xr.Dataset, left_out: Collection[int] = ()) -> int:
    """The national year that is nearest to the groups' last."""
    years, last = bands.covered(national, "year").tolist(), _last_full_year(groups)
    return min(years, key=lambda year: (year in left_out, abs(year - last)))


def describe_years(national: xr.Dataset, groups: xr.Dataset, valued: int) -> str:
    return _(
        "The trend is fitted to {national} and the groups to {groups}. Pensions are valued in "
        "{valued}.",
        national=bands.extent(national, "year"),
        groups=bands.extent(groups, "year"),
        valued=valued,
    )


def span(data: xr.Dataset) -> tuple[int, int]:
    years = bands.covered(data, "year")
    return int(years[0]), int(years[-1])


def _last_full_year(groups: xr.Dataset) -> int:
    """Follow-up tails off, and a year with under half the usual exposure does not count."""
    exposure = groups.exposure.sum(["group", "age"]).values / bands.widths(groups, "year")
    full = exposure >= np.median(exposure[exposure > 0]) / 2
    return int(bands.first_and_last(groups, "year")[1][full][-1])
