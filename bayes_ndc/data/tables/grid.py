"""Lay cells out on the grid of groups, ages and years."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.data import bands
from bayes_ndc.data.labels import OPEN_END
from bayes_ndc.data.notes import counted, spans
from bayes_ndc.data.tables.gather import Gathered
from bayes_ndc.data.tables.options import Options
from bayes_ndc.data.validate import check_grid_size
from bayes_ndc.errors import InputError
from bayes_ndc.language import _


def _live(cells: pd.DataFrame) -> pd.DataFrame:
    return cells[~cells["left_out"] & (cells["exposure"] > 0)]


def check_totals(cells: pd.DataFrame, data: Gathered) -> None:
    """Refuse cells that, taken together, cannot be deaths and exposures."""
    live = _live(cells)
    if live.empty:
        raise InputError(
            f"{data.source} has no age with both deaths and exposure in the years and ages "
            "chosen. Widen them, and check that the cells hold values and not formulas."
        )
    deaths, exposure = live[live["age"] < 90][["deaths", "exposure"]].sum()
    if deaths > exposure:
        raise InputError(
            f"{data.source} has more deaths ({deaths:,.0f}) than years of exposure "
            f"({exposure:,.0f}) below age 90. Check that the two are not swapped, and that both "
            "count single people."
        )


def to_grid(
    cells: pd.DataFrame, position: pd.Series, data: Gathered, options: Options
) -> xr.Dataset:
    """Sum the cells onto (group, age, year), given the position of each one's group."""
    live = _live(cells)
    ends = {axis: live.groupby(axis)[f"last_{axis}"].max() for axis in ("age", "year")}
    if (ends["age"] == ends["age"].index).all():
        singles = np.arange(live["age"].min(), live["age"].max() + 1)
        ends["age"] = pd.Series(singles, singles)
    ages, years = (ends[axis].index.to_numpy() for axis in ends)
    shape = (int(position.max()) + 1, len(ages), len(years))
    check_grid_size(data.source, shape)

    def total(part: pd.DataFrame, values: pd.Series | float) -> np.ndarray:
        grid = np.zeros(shape)
        place = (
            position[part.index],
            ages.searchsorted(part["age"]),
            years.searchsorted(part["year"]),
        )
        np.add.at(grid, tuple(np.asarray(index) for index in place), np.asarray(values))
        return grid

    dims = ("group", "age", "year")
    grid = xr.Dataset(
        {name: (dims, total(live, live[name])) for name in ("deaths", "exposure")},
        coords={"age": ages, "year": years},
    )
    for axis, last in ends.items():
        widths = np.where(last == OPEN_END, np.inf, last - last.index + 1)
        grid.coords[f"{axis}_width"] = axis, widths
    on_grid = cells[cells["age"].isin(ages) & cells["year"].isin(years)]
    in_file = total(on_grid, 1.0) > 0
    if absent := int(np.sum(~in_file)):
        data.notes.append(
            _("The table has no figures for {cells} of the grid.", cells=counted(absent, "cell"))
        )
    zero = in_file & (grid["exposure"].to_numpy() == 0) & (total(on_grid, on_grid["left_out"]) == 0)
    if zero.any():
        data.notes.append(
            _("Left out {cells} with no exposure.", cells=counted(zero.sum(), "cell"))
        )
    for axis, kept, asked in (("age", ages, options.ages), ("year", years, options.years)):
        if bare := set(cells[axis].unique()) - set(kept):
            data.notes.append(
                _("Left out {axis}s with no usable cell: {spans}.", axis=axis, spans=spans(bare))
            )
        if asked is not None and (kept[0] > asked[0] or ends[axis].iloc[-1] < asked[1]):
            cover = bands.extent(grid, axis) if bands.is_banded(grid, axis) else spans(kept)
            data.notes.append(
                _(
                    "Of the {axis}s {first}-{last} asked for, the data cover {cover}.",
                    axis=axis,
                    first=asked[0],
                    last=asked[1],
                    cover=cover,
                )
            )
    return grid
