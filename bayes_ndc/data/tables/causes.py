"""Deaths by cause, summed to deaths of all causes."""

import re

import pandas as pd

from bayes_ndc.data.notes import listed
from bayes_ndc.data.tables.columns import MEASURES
from bayes_ndc.data.tables.gather import Gathered
from bayes_ndc.data.tables.pairing import SPANS
from bayes_ndc.errors import warn
from bayes_ndc.language import _

_ALL_CAUSES = re.compile(r"$|all causes|A00-[UYZ]|A-R_V-Y", re.IGNORECASE)  # "" is a total


def sum_causes(entries: pd.DataFrame, data: Gathered) -> pd.DataFrame:
    """Deaths of all causes: a table's own total, or else the sum. Its exposure counts once."""
    if entries["cause"].nunique() < 2:
        return entries
    data.used("cause")
    parts = []
    for _table, own in entries.groupby("table"):
        causes = own["cause"].unique()
        totals = [cause for cause in causes if _ALL_CAUSES.match(cause)]
        if len(causes) > 1 and totals:
            data.notes.append(_("Only the rows for all causes together are read."))
            own = own[own["cause"] == totals[0]]
        elif len(causes) > 1:
            own = _summed(own, data.notes)
        parts.append(own)
    return pd.concat(parts)


def _summed(entries: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    is_deaths = entries["measure"].isin(MEASURES["deaths"])
    deaths = entries["value"].where(is_deaths).groupby(entries["cause"]).sum()
    notes.append(
        _(
            "Deaths are summed over {count} causes ({causes!s}). These must cover all deaths, and "
            "not overlap.",
            count=len(deaths),
            causes=listed(deaths.index, 6),
        )
    )
    if len(deaths) > 2 and 0 < 0.999 * deaths.sum() < 2 * deaths.max() < 1.001 * deaths.sum():
        notes.append(
            _(
                "The cause {cause!s} has as many deaths as all others together. If it is their "
                "total, choose it with where=.",
                cause=deaths.idxmax(),
            )
        )
        warn(notes[-1])
    # A row that is there twice stays apart, to be refused with the other duplicates.
    keys = ["group", "place", "area", *SPANS, "sex", "measure"]
    entries = entries.assign(copy=entries.groupby([*keys, "cause"]).cumcount())
    cells = entries.groupby([*keys, "copy"])["value"]
    summed = cells.transform("sum").where(cells.transform("count") == cells.transform("size"))
    entries = entries.assign(value=summed.where(is_deaths, entries["value"]))
    return entries.drop_duplicates([*keys, "copy", "value"]).drop(columns="copy")
