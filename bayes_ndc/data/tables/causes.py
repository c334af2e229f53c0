"""Deaths by cause, summed to deaths of all causes."""

import numpy as np
import pandas as pd

from bayes_ndc.data.notes import listed
from bayes_ndc.data.tables.columns import MEASURES
from bayes_ndc.data.tables.gather import Gathered
from bayes_ndc.data.tables.icd import ALL_CAUSES, overlap
from bayes_ndc.data.tables.pairing import SPANS
from bayes_ndc.data.tables.totals import adds_up, by_cell
from bayes_ndc.errors import warn
from bayes_ndc.language import _


def sum_causes(entries: pd.DataFrame, data: Gathered) -> pd.DataFrame:
    """Deaths of all causes: a table's own total, or else the sum. Its exposure counts once."""
    if entries["cause"].nunique() < 2:
        return entries
    data.used("cause")
    parts = []
    for _table, own in entries.groupby("table"):
        causes = own["cause"].unique()
        totals = [cause for cause in causes if ALL_CAUSES.match(cause)]
        totals = totals or _unnamed_total(own, data)
        if len(causes) > 1 and totals:
            data.notes.append(_("Only the rows for all causes together are read."))
            own = own[own["cause"] == totals[0]]
        elif len(causes) > 1:
            own = _summed(own, data.notes)
        parts.append(own)
    return pd.concat(parts)


def _unnamed_total(entries: pd.DataFrame, data: Gathered) -> list[str]:
    """Find a cause that is the sum of all others, and refuse one that is a subtotal."""
    # A cause has no row where nobody died of it, as one of women has none among men.
    deaths = by_cell(entries[entries["measure"] == "deaths"], "cause", absent=0)
    if deaths.empty:
        return []
    total = deaths.sum().idxmax()
    if deaths.shape[1] > 2 and adds_up(deaths[total], deaths.drop(columns=total)):
        data.notes.append(
            _(
                "The cause {cause!s} has as many deaths as all others together, so it is taken as "
                "their total.",
                cause=total,
            )
        )
        warn(data.notes[-1])
        return [total]
    for _sex, of_one_sex in entries[entries["measure"] == "deaths"].groupby("sex"):
        _refuse_subtotals(of_one_sex, data)
    return []


def _refuse_subtotals(entries: pd.DataFrame, data: Gathered) -> None:
    """Refuse a cause that is the sum of those listed just before or after it."""
    deaths = by_cell(entries, "cause", absent=0)
    deaths = deaths.loc[:, deaths.sum() > 0]
    sums, causes = deaths.sum(), list(deaths.columns)
    for i, cause in enumerate(causes):
        for neighbours in causes[i + 1 :], causes[:i][::-1]:
            count = (sums[neighbours].cumsum() <= sums[cause] * (1 + 1e-12)).sum()
            parts = deaths[neighbours[:count]].sum(axis=1)
            if count > 1 and np.allclose(deaths[cause], parts, rtol=1e-12):
                table = data.tables[entries["table"].iloc[0]]
                raise overlap(
                    data.source, cause, neighbours[0], table.names[table.having("cause")[0]]
                )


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
    # A row that is there twice stays apart, to be refused with the other duplicates.
    keys = ["group", "part", "place", "area", *SPANS, "sex", "measure"]
    entries = entries.assign(copy=entries.groupby([*keys, "cause"]).cumcount())
    cells = entries.groupby([*keys, "copy"])["value"]
    summed = cells.transform("sum").where(cells.transform("count") == cells.transform("size"))
    entries = entries.assign(value=summed.where(is_deaths, entries["value"]))
    return entries.drop_duplicates([*keys, "copy", "value"]).drop(columns="copy")
