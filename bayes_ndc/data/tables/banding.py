"""Give all cells the same age bands and periods, by dropping subtotals and summing finer cells."""

import numpy as np
import pandas as pd

from bayes_ndc.data.labels import written
from bayes_ndc.data.notes import counted
from bayes_ndc.data.tables.gather import Gathered
from bayes_ndc.data.tables.options import Options
from bayes_ndc.data.tables.pairing import CELL
from bayes_ndc.data.tables.selection import span_labels
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

_COUNTS = ["deaths", "exposure"]


def drop_subtotals(entries: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Drop the bands and periods that contain narrower ones of the same table."""
    for axis, other in (("age", "year"), ("year", "age")):
        last, scope = f"last_{axis}", ["table", "group", other]
        is_wide = entries[last] > entries[axis]
        if not is_wide.any():
            continue
        keys = [*scope, axis, last]
        wide = entries.loc[is_wide, keys]
        inner = entries.loc[entries["value"].notna(), keys].drop_duplicates()
        pairs = wide.drop_duplicates().merge(inner, on=scope, suffixes=("", "_in"))
        before, after = pairs[f"{axis}_in"] - pairs[axis], pairs[last] - pairs[f"{last}_in"]
        holding = pairs.loc[(before >= 0) & (after >= 0) & (before + after > 0), keys]
        if holding.empty:
            continue
        dropped = wide.index[pd.MultiIndex.from_frame(wide).isin(pd.MultiIndex.from_frame(holding))]
        lines = entries.loc[dropped, ["table", "line"]].drop_duplicates()
        entries = entries.drop(dropped)
        if len(lines.merge(entries[["table", "line"]])):  # they were columns
            notes.append(_("Passed over the subtotals {spans}.", spans=span_labels(holding, axis)))
        else:
            notes.append(_("Passed over {rows}.", rows=counted(len(lines), "subtotal row")))
    return entries


def on_common_spans(
    cells: pd.DataFrame, axis: str, options: Options, data: Gathered
) -> pd.DataFrame:
    """Sum cells into the finest bands or periods that all groups, years and both counts share."""
    last = f"last_{axis}"
    series = [key for key in (*CELL, "sex") if key not in (axis, last)]
    for count in _COUNTS:
        cells = _without_overlaps(cells, count, series, axis, options, data)
    valued = cells[_COUNTS].notna().any(axis=1)
    if not valued.any():
        return cells
    spans = cells.loc[valued, [axis, last]].drop_duplicates().sort_values([axis, last])
    starts_anew = spans[axis] > spans[last].cummax().shift(fill_value=-1)
    common = spans.groupby(starts_anew.cumsum()).agg({axis: "min", last: "max"})
    number = (common[axis].searchsorted(cells[axis], side="right") - 1).clip(0)
    ends = pd.DataFrame(common.to_numpy()[number], cells.index, [axis, last])
    fits = (ends == cells[[axis, last]]).all(axis=1)
    if (summed := valued & ~fits & options.wants(ends, [axis])).any():
        data.notes.append(
            _(
                "The {axis}s are not divided alike throughout, so finer cells are summed into "
                "{spans}.",
                axis=axis,
                spans=span_labels(ends[summed], axis),
            )
        )
    width = cells[last] - cells[axis] + 1
    covered = {f"{count}_width": width.where(cells[count].notna(), 0) for count in _COUNTS}
    rules = dict.fromkeys([*_COUNTS, *covered], "sum") | {"excess": "any"}
    rules |= dict.fromkeys(["table", "line"], "first") | {"income": "mean"}
    cells = cells.assign(**covered, **ends.to_dict("series"))[valued | fits]
    cells = cells.groupby([*CELL, "sex"], as_index=False).agg(rules)
    for count in _COUNTS:  # a band with a piece missing is empty
        whole = cells.pop(f"{count}_width") == cells[last] - cells[axis] + 1
        cells[count] = cells[count].where(whole, np.nan)
    return cells


def _without_overlaps(
    cells: pd.DataFrame, count: str, series: list[str], axis: str, options: Options, data: Gathered
) -> pd.DataFrame:
    last = f"last_{axis}"
    ordered = cells[cells[count].notna()].sort_values([axis, last])
    earlier = ordered.groupby(series)[[axis, last]].shift()
    overlaps = ordered[ordered[axis] <= earlier[last]]
    if len(wanted := overlaps[options.wants(overlaps)]):
        cell = wanted.iloc[0]
        ends = wanted.iloc[-1]
        last_period = Fix(years=(int(ends["year"]), int(ends["last_year"])))
        other = written(*map(int, earlier.loc[wanted.index[0]]))
        raise InputError(
            _(
                "{place!s}: the {axis}s {span} overlap {other}, so some would count twice. Correct "
                "them, or choose rows with {where} or {ends}.",
                place=data.place(cell),
                axis=axis,
                span=written(cell[axis], cell[last]),
                other=other,
                where=Fix(where={...: ...}),
                ends=Fix({f"{axis}s": (..., ...)}),
            ),
            fixes=[last_period.saying(_("leaves out the other rows"))] if axis == "year" else [],
        )
    return cells.drop(overlaps.index)
