"""Deaths by cause, summed to deaths of all causes unless the causes or their ICD codes overlap."""

import re
from collections.abc import Iterable
from itertools import combinations

import numpy as np
import pandas as pd

from bayes_ndc.data.notes import Notes, listed
from bayes_ndc.data.tables.columns import MEASURES
from bayes_ndc.data.tables.extracting import SPANS
from bayes_ndc.data.tables.gathering import Origin
from bayes_ndc.data.tables.layout import Layout
from bayes_ndc.data.tables.totals import adds_up, by_cell
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

_ALL_CAUSES = re.compile(r"$|all causes|A00-[UYZ]|A-R_V-Y", re.IGNORECASE)  # "" is a total
_CODE = r"[A-Z]\d\d(?:\.\d)?"
_RANGE = re.compile(rf"(?<![A-Za-z])({_CODE})(?: ?[-–] ?\*?({_CODE}))?(?!\d)")
_EXCEPTION = re.compile(r"\b(?:excl|except|without|minus|rest of|remainder)|_OTH|_X_", re.I)


def sum_causes(entries: pd.DataFrame, origin: Origin) -> pd.DataFrame:
    """Deaths of all causes: a table's own total, or else the sum. Its exposure counts once."""
    if entries["cause"].nunique() < 2:
        return entries
    origin.use("cause")
    parts = []
    for number, rows in entries.groupby("table"):
        causes = rows["cause"].unique()
        _refuse_overlapping_codes(origin.tables[number], causes)
        totals = [cause for cause in causes if _ALL_CAUSES.match(cause)]
        totals = totals or _unnamed_total(rows, origin)
        if len(causes) > 1 and totals:
            origin.notes.say("Only the rows for all causes together are read.")
            rows = rows[rows["cause"] == totals[0]]
        elif len(causes) > 1:
            rows = _summed(rows, origin.notes)
        parts.append(rows)
    return pd.concat(parts)


def _unnamed_total(entries: pd.DataFrame, origin: Origin) -> list[str]:
    """Find a cause that is the sum of all others, and refuse one that is a subtotal."""
    # A cause has no row where nobody died of it, as one of women has none among men.
    of_deaths = entries[entries["measure"] == "deaths"]
    deaths = by_cell(of_deaths, "cause", absent=0)
    if deaths.empty:
        return []
    total = deaths.sum().idxmax()
    if deaths.shape[1] > 2 and adds_up(deaths[total], deaths.drop(columns=total)):
        origin.notes.caution(
            "The cause {cause!s} has as many deaths as all others together, so it is taken as "
            "their total.",
            cause=total,
        )
        return [total]
    for _sex, of_one_sex in of_deaths.groupby("sex"):
        _refuse_subtotals(of_one_sex, origin)
    return []


def _refuse_subtotals(entries: pd.DataFrame, origin: Origin) -> None:
    """Refuse a cause that is the sum of those listed just before or after it."""
    deaths = by_cell(entries, "cause", absent=0)
    deaths = deaths.loc[:, deaths.sum() > 0]
    sums, causes = deaths.sum(), list(deaths.columns)
    for i, cause in enumerate(causes):
        for neighbours in causes[i + 1 :], causes[:i][::-1]:
            count = (sums[neighbours].cumsum() <= sums[cause] * (1 + 1e-12)).sum()
            parts = deaths[neighbours[:count]].sum(axis=1)
            if count > 1 and np.allclose(deaths[cause], parts, rtol=1e-12):
                table = origin.tables[entries["table"].iloc[0]]
                raise _overlap(origin.source, table, cause, neighbours[0])


def _summed(entries: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    is_deaths = entries["measure"].isin(MEASURES["deaths"])
    deaths = entries["value"].where(is_deaths).groupby(entries["cause"]).sum()
    notes.say(
        "Deaths are summed over {count} causes ({causes!s}). These must cover all deaths, and "
        "not overlap.",
        count=len(deaths),
        causes=listed(deaths.index, 6),
    )
    # A row that is there twice stays apart, to be refused with the other duplicates.
    keys = ["group", "part", "place", "area", *SPANS, "sex", "measure"]
    entries = entries.assign(copy=entries.groupby([*keys, "cause"]).cumcount())
    cells = entries.groupby([*keys, "copy"])["value"]
    summed = cells.transform("sum").where(cells.transform("count") == cells.transform("size"))
    entries = entries.assign(value=summed.where(is_deaths, entries["value"]))
    return entries.drop_duplicates([*keys, "copy", "value"]).drop(columns="copy")


def _refuse_overlapping_codes(table: Layout, causes: Iterable[str]) -> None:
    """Refuse causes that share a code, unless one of them is all causes and can be read alone."""
    ranges = {cause: _ranges(cause) for cause in causes}
    if any(map(_ALL_CAUSES.match, ranges)):
        return
    for (one, codes), (other, other_codes) in combinations(ranges.items(), 2):
        if any(a <= d and c <= b for a, b in codes for c, d in other_codes):
            raise _overlap(table.sheet.name, table, one, other)


def _overlap(source: str, table: Layout, one: str, other: str) -> InputError:
    """Make the error for two causes that count the same deaths.

    It offers no fix, since no choice of causes is sure to cover all deaths.
    """
    return InputError(
        _(
            "{table!s}: the causes {one!r} and {other!r} overlap, so the causes cannot be summed. "
            "Download the deaths of all causes together, or list causes that count each death "
            "once, with {example}.",
            table=source,
            one=one,
            other=other,
            example=Fix(where={table.names[table.having("cause")[0]]: [...]}),
        )
    )


def _ranges(cause: str) -> list[tuple[str, str]]:
    """List a cause's ranges of codes, padded so that they sort. A name with exceptions has none.

    >>> _ranges("Tuberculosis (A16-A19), B90.1")
    [('A16.0', 'A19.9'), ('B90.1', 'B90.1')]
    """
    ends = [] if _EXCEPTION.search(cause) else _RANGE.findall(cause)
    return [(f"{first}.0"[:5], f"{last or first}.9"[:5]) for first, last in ends]
