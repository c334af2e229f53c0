"""Keep the ages and years asked for, and catch a year that was mistyped."""

import numpy as np
import pandas as pd

from bayes_ndc.data.labels import OPEN_END, written
from bayes_ndc.data.notes import counted, listed, spans
from bayes_ndc.data.tables.gather import Gathered
from bayes_ndc.data.tables.options import Options
from bayes_ndc.errors import InputError, warn
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

_PART_YEAR = 0.75  # of the deaths expected. The fall after a pandemic is smaller
_MANY_DEATHS = 400  # enough that chance moves that share by 5% or so
_STRAY_SHARE = 0.15  # of the cells that a usual year has


def select(cells: pd.DataFrame, axis: str, options: Options, data: Gathered) -> pd.DataFrame:
    """Keep the cells within the ages or years asked for. A band is kept or dropped whole."""
    asked = getattr(options, f"{axis}s")
    if asked is None:
        return cells
    first, last = cells[axis], cells[f"last_{axis}"]
    reaches = options.wants(cells, [axis])
    cut = reaches & (last != OPEN_END) & ((first < asked[0]) | (last > asked[1]))
    if not (reaches & ~cut).any():
        held = span_labels(cells, axis) if (last > first).mean() > 0.5 else spans(first.unique())
        raise InputError(
            f"{data.source} has no {axis}s from {asked[0]} to {asked[1]}. Choose among {held}."
        )
    if cut.any():
        data.notes.append(
            _(
                "Left out {spans}, not wholly within the {axis}s asked for.",
                spans=span_labels(cells[cut], axis),
                axis=axis,
            )
        )
    return cells[reaches & ~cut]


def span_labels(rows: pd.DataFrame, axis: str) -> str:
    """List the distinct bands or periods of some rows, for a message."""
    ends = rows[[axis, f"last_{axis}"]].drop_duplicates().to_numpy().tolist()
    return listed(written(first, last) for first, last in sorted(ends))


def check_stray_years(cells: pd.DataFrame, options: Options, data: Gathered) -> None:
    """Query a year with only a few cells. As the last, it would set the level of mortality."""
    cells = cells[cells["deaths"].notna() & options.wants(cells)]
    sizes = cells["year"].value_counts()
    usual = cells["year"].map(sizes).median()
    for year in sizes.index[sizes <= _STRAY_SHARE * usual]:
        keys = ["group", "part", "sex", "age"]
        own = cells[cells["year"] == year]
        # The years that have this cell's neighbours on both sides, but not the cell itself.
        same = cells.merge(own[keys[:-1]].head(1))
        age, held = own["age"].iloc[0], same.groupby("year")["age"].agg(set)
        fullest = max(held, key=len)
        holes = [other for other, ages in held.items() if ages == fullest - {age} and len(ages) > 1]
        problem = _(
            "{place!s}: the year {year} has only {cells}, where other years have about "
            "{usual:,.0f}",
            place=data.place(own.iloc[0]),
            year=year,
            cells=counted(len(own), "cell"),
            usual=usual,
        )
        if holes:
            raise InputError(
                _(
                    "{problem}, and {years} lacks this one. Correct the year, or leave it out with "
                    "{example}.",
                    problem=problem,
                    years=spans(holes),
                    example=Fix(years=(..., ...)),
                )
            )
        if year > sizes.index[sizes > _STRAY_SHARE * usual].max():
            data.notes.append(
                _(
                    "{problem}. If it is a slip, correct it or leave it out with years=.",
                    problem=problem,
                )
            )
            warn(data.notes[-1])


def check_last_year(cells: pd.DataFrame, data: Gathered) -> None:
    """Name a last year with far too few deaths, as when it was downloaded before it ended."""
    live = cells[~cells["left_out"] & (cells["exposure"] > 0)]
    if live["year"].nunique() < 2:
        return
    before, last = np.unique(live["year"])[-2:]
    sums = live[live["year"] >= before].groupby(["year", "age"])[["deaths", "exposure"]].sum()
    expected = (
        sums.loc[before, "deaths"] / sums.loc[before, "exposure"] * sums.loc[last, "exposure"]
    ).dropna()
    found = sums.loc[last, "deaths"][expected.index].sum()
    if last == before + 1 and expected.sum() > _MANY_DEATHS and found < _PART_YEAR * expected.sum():
        data.notes.append(
            _(
                "The last year, {year}, has {share:.0%} of the deaths that the year before leads "
                "one to expect. If it is a part year, leave it out with {fix}.",
                year=int(last),
                share=found / expected.sum(),
                fix=Fix(years=(int(live["year"].min()), int(before))),
            )
        )
        warn(data.notes[-1])
