"""From spells of life to the cells of a `groups` Dataset, split by whole age and calendar year."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayes_ndc import limits
from bayes_ndc.errors import InputError

# About 0.03 s. Rounding must not push a life that ends on a birthday into the next age.
INSTANT = 1e-9
_BLOCK = 50_000  # Spells walked at a time: few enough to stay in the processor's cache.
_DEATH_TIMES = (np.arange(24) + 0.5) / 24


class LexisSegment(NamedTuple):
    """A stretch of `length` years that the lives `who` spend within one whole `age` and `year`.

    `last` marks the lives whose follow-up ends in it.
    """

    who: NDArray
    age: NDArray
    year: NDArray
    length: NDArray
    last: NDArray


def whole(values: NDArray) -> NDArray:
    """Round exact ages or times down to completed years."""
    return np.floor(values + INSTANT).astype(np.intp)


def lexis_segments(age: NDArray, start: NDArray, years: NDArray) -> Iterator[LexisSegment]:
    """Split lives of exact `age` at `start`, followed for `years`, at birthdays and new years."""
    who, time, left = np.arange(len(age)), start, years
    while len(who):
        whole_age, year = whole(age), whole(time)
        length = np.minimum(whole_age + 1 - age, year + 1 - time)
        last = left <= length + INSTANT
        yield LexisSegment(who, whole_age, year, np.where(last, left, length), last)
        on = np.flatnonzero(~last)
        length = length[on]
        who, age, time, left = who[on], age[on] + length, time[on] + length, left[on] - length


def split_spells(spells: pd.DataFrame, n_groups: int) -> xr.Dataset:
    """Deaths and exposure by age and calendar year.

    `spells` has `group` (from 0), exact `age` and `start`, `years`, `weight` and `died`.
    """
    age, start, years = (spells[name].to_numpy() for name in ("age", "start", "years"))
    ages, calendar = _span(age, age + years), _span(start, start + years)
    shape = _checked((n_groups, len(ages), len(calendar)))
    deaths, exposure = np.zeros((2, np.prod(shape)))
    for first in range(0, len(spells), _BLOCK):
        rows = slice(first, first + _BLOCK)
        group, weight, died = (spells[n].to_numpy()[rows] for n in ("group", "weight", "died"))
        for segment in lexis_segments(age[rows], start[rows], years[rows]):
            at = (group[segment.who], segment.age - ages[0], segment.year - calendar[0])
            cell = np.ravel_multi_index(at, shape)
            np.add.at(exposure, cell, weight[segment.who] * segment.length)
            ended = segment.who[segment.last]
            np.add.at(deaths, cell[segment.last], weight[ended] * died[ended])
    cells = _dataset(deaths.reshape(shape), exposure.reshape(shape), ages, calendar)
    used = (cells["deaths"] + cells["exposure"]) > 0
    ends = {dim: used[dim][used.any(set(used.dims) - {dim})] for dim in ("age", "year")}
    return cells.sel({dim: slice(int(at[0]), int(at[-1])) for dim, at in ends.items()})


def exact_intervals(spells: pd.DataFrame, n_groups: int) -> xr.Dataset:
    """Count those at risk and those who die in each interval between waves.

    Both are also spread over ages and years. `spells` has `group` (from 0), whole `age`,
    `start`, `end`, `weight` and `died`.
    """
    keys = ["group", "age", "start", "end"]
    totals = spells.groupby([*keys, "died"], as_index=False)["weight"].sum()
    interval = totals.groupby(["start", "end"]).ngroup().to_numpy()
    times = totals.groupby(interval)[["start", "end"]].first()
    ages = _span(totals["age"], totals["age"])
    shape = (n_groups, len(ages), len(times))
    at = (totals["group"], totals["age"] - ages[0], interval)
    dims = ("group", "start_age", "interval")
    counts = xr.Dataset(
        {
            "at_risk": (dims, _summed(at, totals["weight"], shape)),
            "died": (dims, _summed(at, totals["weight"] * totals["died"], shape)),
        },
        {
            "start_age": ages,
            "interval_start": ("interval", times["start"].to_numpy()),
            "interval_end": ("interval", times["end"].to_numpy()),
        },
    )
    # The time of a death is unknown, so each is spread evenly over its interval.
    lives = totals.assign(age=totals["age"] + 0.5, years=totals["end"] - totals["start"])
    dead = lives[lives["died"]]
    spread = [
        dead.assign(years=dead["years"] * share, weight=dead["weight"] / len(_DEATH_TIMES))
        for share in _DEATH_TIMES
    ]
    cells = split_spells(pd.concat([lives[~lives["died"]], *spread]), n_groups)
    return cells.merge(counts, compat="no_conflicts", join="exact")


def annualised(spells: pd.DataFrame, n_groups: int) -> xr.Dataset:
    """Count as the paper does: people at a wave, and their deaths over the years to the next."""
    ages, calendar = _span(spells["age"], spells["age"]), _span(spells["start"], spells["start"])
    shape = (n_groups, len(ages), len(calendar))
    at = (spells["group"], spells["age"] - ages[0], whole(spells["start"]) - calendar[0])
    deaths = spells["weight"] * spells["died"] / (spells["end"] - spells["start"])
    exposure = _summed(at, spells["weight"], shape)
    return _dataset(_summed(at, deaths, shape), exposure, ages, calendar)


def _span(first: NDArray | pd.Series, last: NDArray | pd.Series) -> NDArray:
    return np.arange(int(whole(first.min())), int(whole(last.max())) + 1)


def _checked(shape: tuple[int, int, int]) -> tuple[int, int, int]:
    if np.prod(shape) > limits.MAX_CELLS:
        raise InputError(
            f"{shape[0]} groups, {shape[1]} ages and {shape[2]} periods make more than the limit "
            f"of {limits.MAX_CELLS:,} cells. Lower n_groups, or keep fewer years."
        )
    return shape


def _summed(at: tuple, values: pd.Series, shape: tuple[int, int, int]) -> NDArray:
    total = np.zeros(_checked(shape))
    np.add.at(total, tuple(np.asarray(index) for index in at), values.to_numpy())
    return total


def _dataset(deaths: NDArray, exposure: NDArray, ages: NDArray, years: NDArray) -> xr.Dataset:
    dims = ("group", "age", "year")
    coords = {"group": np.arange(1, len(deaths) + 1), "age": ages, "year": years}
    return xr.Dataset({"deaths": (dims, deaths), "exposure": (dims, exposure)}, coords)
