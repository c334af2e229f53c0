"""Group data as the cells of a likelihood, with the national trend folded into their exposure."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from bayes_ndc.data import bands
from bayes_ndc.errors import InputError
from bayes_ndc.mortality.band_exposure import shares_within_bands

# An open band's deaths say little of the ages that hold the last quarter of its people.
_OPEN_BAND_REACH = 0.75
_RATIOS_MEET = 105  # about the age by which groups have the same death rates


@dataclass(frozen=True)
class GroupCells:
    """Observed deaths by cell, and the Lexis segments that each cell spans.

    A segment is the part of a cell that lies in one year of age and one calendar year. For counts,
    a cell is one group in one age band, in one period or pooled over all as in the paper, and a
    segment's time is in person-years. For survey intervals, a cell is the people of one group who
    start one interval at one age, and a segment's time is what one survivor would live in it.
    """

    # group, age, deaths, at_risk; for counts age_width, and unless pooled year and year_width;
    # for intervals their start and end
    table: pd.DataFrame
    segments: pd.DataFrame  # cell, group (a position), age, year, time
    groups: tuple
    ages: np.ndarray  # of the baseline curve
    left_out: int = 0

    @classmethod
    def from_groups(
        cls, groups: xr.Dataset, pattern: xr.DataArray, pool_years: bool = True
    ) -> "GroupCells":
        """Make the cells that have exposure and lie within the ages of `pattern`.

        A band's exposure is spread over its ages in proportion to `pattern`, thinned by its group's
        own excess mortality. A period's exposure is spread evenly over its years.
        """
        ages = pattern.age.values
        if "at_risk" in groups:
            table, segments = _interval_cells(groups)
        else:
            table, segments = _count_cells(groups, pattern, pool_years)
        cells = cls(table, segments, tuple(groups.group.values.tolist()), ages)
        cells = cells.without(segments.cell[~segments.age.isin(ages)].unique())
        if empty := [group for group in cells.groups if group not in set(cells.table.group)]:
            raise InputError(
                f"{groups.attrs.get('source', 'group data')}: groups {empty} have no exposure at "
                f"ages {ages[0]}-{ages[-1]}. Remove them, or set x0 and x1 to cover their ages."
            )
        return cells

    def without(self, positions: np.ndarray | list[int]) -> "GroupCells":
        keep = ~np.isin(np.arange(len(self.table)), positions)
        segments = self.segments[keep[self.segments.cell]]
        return replace(
            self,
            left_out=self.left_out + int((~keep).sum()),
            table=self.table[keep].reset_index(drop=True),
            segments=segments.assign(cell=(np.cumsum(keep) - 1)[segments.cell]),
        )

    @property
    def intervals(self) -> bool:
        return "start" in self.table

    @cached_property
    def deaths(self) -> np.ndarray:
        return self.table.deaths.to_numpy(float, copy=True)

    @cached_property
    def at_risk(self) -> np.ndarray:
        return self.table.at_risk.to_numpy(float, copy=True)

    @cached_property
    def years(self) -> np.ndarray:
        return np.unique(self.segments.year)

    @property
    def pooled(self) -> bool:
        """Whether each cell sums its deaths over all years."""
        return not self.intervals and "year" not in self.table

    @cached_property
    def last_age(self) -> int:
        """The oldest age that the data inform, which in an open band is short of its end."""
        is_open = np.isinf(self.table.get("age_width", 0 * self.table.age)).to_numpy()
        time = self.segments[is_open[self.segments.cell]].groupby("age").time.sum()
        if time.empty:
            return int(self.segments.age.max())
        return int((time.cumsum() >= _OPEN_BAND_REACH * time.sum()).idxmax())

    @cached_property
    def labels(self) -> list[str]:
        def label(row: Any) -> str:
            if self.intervals:
                return f"group {row.group}, age {row.age}, {row.start:.2f}-{row.end:.2f}"
            name = f"group {row.group}, age {bands.label(row.age, row.age_width)}"
            return name if self.pooled else f"{name}, {bands.label(row.year, row.year_width)}"

        return [label(row) for row in self.table.itertuples()]

    def mean(self, by_segment: np.ndarray) -> np.ndarray:
        """Each cell's mean of `by_segment` over its segments, weighted by their time."""
        cell, time = self.segments.cell, self.segments.time
        return np.bincount(cell, time * by_segment) / np.bincount(cell, time)

    @cached_property
    def group_index(self) -> np.ndarray:
        """Each cell's position among the groups."""
        return self.segments.groupby("cell").group.first().to_numpy()

    @cached_property
    def rate_index(self) -> np.ndarray:
        """Each segment's index in a flattened (group, age) array."""
        return (self.segments.group * len(self.ages) + self.segments.age - self.ages[0]).to_numpy()

    @cached_property
    def year_index(self) -> np.ndarray:
        return np.searchsorted(self.years, self.segments.year)

    @cached_property
    def trend_index(self) -> np.ndarray:
        """Each segment's index in a flattened (age, year) array."""
        return (self.segments.age.to_numpy() - self.ages[0]) * len(self.years) + self.year_index

    def effective_time(self, trend: np.ndarray) -> np.ndarray:
        """Each segment's time at risk, times exp of the national `trend` on (age, year)."""
        return self.segments.time.to_numpy() * np.exp(trend.ravel()[self.trend_index])

    def cumulative_hazard(self, alpha: np.ndarray, trend: np.ndarray) -> np.ndarray:
        """Each cell's sum of time × death rate, from α(group, age) and trend(age, year)."""
        amounts = self.effective_time(trend) * np.exp(alpha.ravel()[self.rate_index])
        return np.bincount(self.segments.cell, amounts)

    def by_cell(self, amounts: np.ndarray, columns: np.ndarray, width: int) -> sparse.csr_array:
        """Sum an amount for each segment into a (cell, column) matrix."""
        rate_points = (self.segments.cell.to_numpy(), columns)
        return sparse.csr_array((amounts, rate_points), shape=(len(self.table), width))


def _count_cells(
    groups: xr.Dataset, pattern: xr.DataArray, pool_years: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    exposure = groups.exposure.transpose("group", "age", "year").values
    group, band, period = exposed = np.nonzero(exposure)
    table = pd.DataFrame(
        {
            "group": groups.group.values[group],
            "age": groups.age.values[band],
            "age_width": bands.widths(groups, "age")[band],
            "year": groups.year.values[period],
            "year_width": bands.widths(groups, "year")[period],
            "deaths": groups.deaths.transpose("group", "age", "year").values[exposed],
            "at_risk": 0.0,
        }
    )
    first, last = bands.first_and_last(groups, "age", open_end=int(pattern.age[-1]))
    n_ages, n_years = (last - first + 1)[band], table.year_width.to_numpy(int)
    cell = np.repeat(np.arange(len(table)), n_ages * n_years)
    older, later = np.divmod(np.arange(len(cell)) - np.searchsorted(cell, cell), n_years[cell])
    age, year = first[band[cell]] + older, table.year.to_numpy()[cell] + later

    # Ages outside the pattern get any weight: their cells are left out.
    weights = pattern.transpose("age", "year").reindex(age=np.arange(last[-1] + 1), fill_value=1.0)
    thinning = np.exp(-_excess_rates(groups)[group, band][cell] * older)
    weight = thinning * weights.values[age, np.searchsorted(pattern.year, year)]
    share = shares_within_bands(weight, band=cell * n_years.max() + later) / n_years[cell]
    time = exposure[exposed][cell] * share
    if pool_years:
        by_age = table.groupby([group, band])
        kept = by_age[["group", "age", "age_width"]].first()
        table = kept.assign(deaths=by_age.deaths.sum(), at_risk=0.0).reset_index(drop=True)
        owner = by_age.ngroup().to_numpy()[cell]
    else:
        owner = cell
    segments = {"cell": owner, "group": group[cell], "age": age, "year": year, "time": time}
    return table, pd.DataFrame(segments)


def _excess_rates(groups: xr.Dataset) -> np.ndarray:
    """Roughly how far each group's death rate lies above the pooled rate, on (group, band).

    A group that dies faster is younger within a band, and ignoring that would understate the gap.
    Each group has one excess ratio, which fades with age: a ratio for each band would count that
    band's noise twice.
    """
    totals = groups[["deaths", "exposure"]].sum("year").transpose("group", "age")
    rate = (totals.deaths.sum("group") / totals.exposure.sum("group")).fillna(0)
    middle = totals.age + (np.minimum(bands.widths(groups, "age"), 10) - 1) / 2
    expected, fading = totals.exposure * rate, (_RATIOS_MEET - middle).clip(min=1)
    ratio = (totals.deaths - expected).sum("age") / (expected * fading).sum("age")
    return (ratio.fillna(0) * fading * rate).values


def _interval_cells(groups: xr.Dataset) -> tuple[pd.DataFrame, pd.DataFrame]:
    at_risk = groups.at_risk.transpose("group", "start_age", "interval").values
    group, age, interval = followed = np.nonzero(at_risk)
    start, end = groups.interval_start.values[interval], groups.interval_end.values[interval]
    table = {
        "group": groups.group.values[group],
        "age": groups.start_age.values[age],
        "deaths": groups.died.transpose("group", "start_age", "interval").values[followed],
        "at_risk": at_risk[followed],
        "start": start,
        "end": end,
    }
    # Cut each path at every birthday (people start halfway between two) and every new year.
    length = (end - start)[:, None]
    counts = np.arange(np.ceil(length.max()) + 1)
    cuts = np.hstack([0 * length, 0 * length + 0.5 + counts, (-start % 1)[:, None] + counts])
    cuts = np.sort(np.minimum(cuts, length), axis=1)
    cell, part = np.nonzero(np.diff(cuts) > 1e-9)
    elapsed = (cuts[cell, part] + cuts[cell, part + 1]) / 2
    segments = {
        "cell": cell,
        "group": group[cell],
        "age": table["age"][cell] + np.floor(0.5 + elapsed).astype(int),
        "year": np.floor(start[cell] + elapsed).astype(int),
        "time": np.diff(cuts)[cell, part],
    }
    return pd.DataFrame(table), pd.DataFrame(segments)
