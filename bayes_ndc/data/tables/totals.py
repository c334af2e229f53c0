"""Find totals that are not labelled as such: a group that sums the others, or a stray code."""

import re

import numpy as np
import pandas as pd

from bayes_ndc.data.labels import group_label, is_unknown
from bayes_ndc.data.notes import Notes, counted, listed
from bayes_ndc.data.numerals import clean
from bayes_ndc.data.tables.columns import MEASURES
from bayes_ndc.data.tables.extracting import SPANS
from bayes_ndc.data.tables.gathering import Origin
from bayes_ndc.data.tables.options import Options
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

_COUNTS = ("deaths", *MEASURES["exposure"])
_ROUNDING = 0.002  # of a total, beyond half a unit for each figure
_UNALLOCATED = 0.1  # the most of a total that people of no known group could make up
_FEWEST_CELLS = 4
_STRAY = re.compile(r"9*[6-9]|8{2,}|10{2,}|-\d+")


def by_cell(entries: pd.DataFrame, key: str, absent: float = np.nan) -> pd.DataFrame:
    """Tabulate the counts: a column for each label, and a row for each cell that all have.

    `absent` is the count of a label that has no row in a cell.
    """
    counts = entries[entries["measure"].isin(_COUNTS)]
    cells = counts.groupby(["measure", "sex", *SPANS, key])["value"].sum(min_count=1)
    if cells.empty:
        return pd.DataFrame()
    return cells.unstack(key, absent)[counts[key].unique()].dropna()


def adds_up(total: pd.Series, parts: pd.DataFrame) -> bool:
    """Whether the parts add up to the total in nearly every cell, but for rounding."""
    # Offices round counts, often deaths to fives and populations to hundreds.
    unit = pd.concat([total, parts], axis=1).groupby(level="measure").apply(_rounding_unit)
    rounding = unit.reindex(total.index, level="measure") * (parts.shape[1] + 1) / 2
    rounding = rounding.clip(upper=_UNALLOCATED * total)
    close = (total - parts.sum(axis=1)).abs() <= rounding + _ROUNDING * total
    return (total > 0).sum() >= _FEWEST_CELLS and close.mean() >= 0.95


def _rounding_unit(counts: pd.DataFrame) -> int:
    return next((unit for unit in (1000, 100, 50, 10, 5) if not (counts % unit).any(axis=None)), 1)


def with_totals_marked(
    entries: pd.DataFrame, key: str, origin: Origin, options: Options
) -> pd.DataFrame:
    """Relabel each total as "", whether the user named it or it sums the others."""
    if options.totals is not None:
        stated = {_spelled(label) for label in options.totals}
        totals = [label for label in entries[key].unique() if _spelled(label) in stated]
    else:
        totals = _sum_of_the_others(entries, key, origin, options)
    return entries.assign(**{key: entries[key].mask(entries[key].isin(totals), "")})


def without_stray_codes(entries: pd.DataFrame, origin: Origin, options: Options) -> pd.DataFrame:
    """Drop a code such as 99 among groups numbered 1, 2, 3: it is a total or the unknown."""
    labels = [label for label in entries["group"].unique() if label]
    if not may_guess(options) or not all(re.fullmatch(r"-?\d+", label) for label in labels):
        return entries
    numbers = set(map(int, labels))
    first = 0 if 0 in numbers else 1
    run = set(range(first, next(n for n in range(first, len(numbers) + 2) if n not in numbers)))
    strays = [str(number) for number in sorted(numbers - run)]
    far = all(int(code) < 0 or int(code) > max(run, default=0) + 2 for code in strays)
    if len(run) < 2 or not far or not all(map(_STRAY.fullmatch, strays)):
        return entries
    for code in strays:
        deaths = entries[(entries["group"] == code) & (entries["measure"] == "deaths")]
        pass_over(code, origin, counted(deaths["value"].sum(), "death") if len(deaths) else "")
    return entries[~entries["group"].isin(strays)]


def without_the_unknown(entries: pd.DataFrame, notes: Notes, options: Options) -> pd.DataFrame:
    """Drop the people of no known group, unless `order` gives them a place."""
    ordered = set(map(_spelled, () if options.order is None else options.order))
    labels = filter(is_unknown, entries["group"].unique())
    unplaced = [label for label in labels if _spelled(label) not in ordered]
    unknown = entries["group"].isin(unplaced)
    if not unplaced or unknown.all():
        return entries
    deaths = entries["value"][unknown & (entries["measure"] == "deaths")].sum()
    notes.caution(
        "Left out the people of no known group: {labels!s} ({deaths}).",
        labels=listed(unplaced),
        deaths=counted(deaths, "death"),
    )
    return entries[~unknown]


def average_at_an_end(hazards: pd.DataFrame) -> str | None:
    """Find an end code, such as 0 or 6 beside 1 to 5, whose life table is the others' mean."""
    if len(hazards) < 4 or not all(label.isdecimal() for label in hazards.index):
        return None
    level = (hazards / hazards.mean()).mean(axis=1)
    return mean_at_an_end(level.sort_index(key=lambda codes: codes.astype(int)))


def mean_at_an_end(mortality: pd.Series) -> str | None:
    """Find a first or last label whose mortality is the mean of the others' steady gradient."""
    for label in mortality.index[[0, -1]] if len(mortality) > 3 else ():
        others = mortality.drop(label)
        steady = others.is_monotonic_decreasing or others.is_monotonic_increasing
        if steady and abs(mortality[label] - others.mean()) < 0.15 * np.ptp(others.to_numpy()):
            return str(label)
    return None


def may_guess(options: Options) -> bool:
    """Whether the user has left open which labels are groups."""
    return options.totals is None and options.order is None


def pass_over(label: str, origin: Origin, deaths: str = "") -> None:
    """Warn that a code is taken for no group."""
    origin.notes.caution(
        "Passed over the code {code!s}, which looks like a total or like people of no known "
        "group. If it is a group, use {fix}.",
        code=_("{code!s} ({deaths})", code=label, deaths=deaths) if deaths else label,
        fix=Fix(totals=[]),
    )
    origin.guesses.setdefault("totals", []).append(label)


def _sum_of_the_others(
    entries: pd.DataFrame, key: str, origin: Origin, options: Options
) -> list[str]:
    if entries[key].nunique() < 3:
        return []
    cells = by_cell(entries[entries[key] != ""], key)
    if cells.shape[1] < 3 or not len(cells):
        return []
    label = cells.sum().idxmax()
    total, parts = cells[label], cells.drop(columns=label)
    if options.order is not None and _spelled(label) in map(_spelled, options.order):
        return []
    if adds_up(total, parts):
        origin.notes.say(
            "{label!s} is the sum of the others, so it is taken as their total.", label=label
        )
        origin.guesses.setdefault("totals", []).append(label)
        return [label]
    excess = (total - parts.sum(axis=1))[total > 0] / total[total > 0]
    if len(excess) >= _FEWEST_CELLS and excess.min() >= 0 and excess.max() < _UNALLOCATED:
        origin.notes.caution(
            "{label!s} has a little more than all the others together, in every cell. If it is "
            "their total, use {fix}.",
            label=label,
            fix=Fix(totals=[label]),
        )
    return []


def _spelled(label: object) -> str:
    return (group_label(clean(label)) or "").casefold()
