"""Number the groups from the poorest, merging fine ones such as percentiles."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.data.notes import listed
from bayes_ndc.data.tables.gather import Gathered
from bayes_ndc.data.tables.options import Options
from bayes_ndc.data.tables.ranking import rank_groups
from bayes_ndc.errors import InputError
from bayes_ndc.language import _

_MERGED_BY_DEFAULT = 5
_MANY_PLACES = 10
_FINE = 50  # with this many groups, neighbours' mean incomes lie close to the bound between them
_PENSION_AGE = 60


def number_groups(
    cells: pd.DataFrame, data: Gathered, options: Options
) -> tuple[pd.Series, xr.Dataset]:
    """Return the position of each cell's group, and the groups' labels and incomes."""
    # Places differ in size, so they are merged by their people of pension age and not by number.
    by_size = options.incomes is not None or options.unit == "places"
    if by_size and (old := cells["last_age"] >= _PENSION_AGE).any():
        # The young keep a trace of weight, so that a place with no old people has an income.
        cells = cells.assign(exposure=cells["exposure"].where(old, cells["exposure"] * 1e-12))
    incomes = _mean_income(cells, cells["group"])
    if options.incomes is not None and options.order is None:
        incomes = cells.groupby("group")["income"].first()
        ranked = list(incomes.sort_values(kind="stable").index)
    else:
        ranked = rank_groups(incomes, _mortality(cells), options.order, data)
    percentiles = any(table.having("percentile") for table in data.tables)
    fine = len(ranked) >= _FINE
    many = (percentiles and fine) or (options.incomes is not None and len(ranked) > _MANY_PLACES)
    count = options.n_groups or (_MERGED_BY_DEFAULT if many else len(ranked))
    if len(ranked) < max(count, 2):
        raise InputError(
            f"{data.source} has only the groups {listed(ranked)}, and {max(count, 2)} are needed. "
            "Check n_groups, where and the column of groups."
        )
    merged = np.arange(len(ranked)) * count // len(ranked)
    labels: list[int] | list[str] = ranked
    if count < len(ranked):
        labels = list(range(1, count + 1))
        if by_size:
            merged = _merge_by_size(cells, ranked, count, data)
        else:
            sizes = " or ".join(map(str, np.unique(np.bincount(merged))))
            data.notes.append(
                _(
                    "The {given} groups are merged into {count}, of {sizes} each.",
                    given=len(ranked),
                    count=count,
                    sizes=sizes,
                )
            )
    elif all(label.removeprefix("-").isdecimal() and len(label) < 10 for label in ranked):
        labels = [int(label) for label in ranked]

    if count == len(ranked) and options.incomes is None:
        data.guesses["order"] = labels
    elif count < len(ranked):
        data.guesses["n_groups"] = count
    position = cells["group"].map(dict(zip(ranked, merged, strict=True))).astype(int)
    about = xr.Dataset(coords={"group": labels})
    if incomes.notna().all():
        about["mean_income"] = "group", _mean_income(cells, position).to_numpy()
        if options.incomes is not None or ((fine or by_size) and count < len(ranked)):
            above = np.flatnonzero(np.diff(merged)) + 1
            means = incomes[ranked].to_numpy()
            about["income_bound"] = "boundary", (means[above - 1] + means[above]) / 2
            data.notes.append(
                _("Each bound of income is halfway between the mean incomes on either side of it.")
            )
            if by_size:
                about["income_range"] = "end", [means.min(), means.max()]
    elif incomes.notna().any():
        lacking = listed(incomes.index[incomes.isna()])
        data.notes.append(
            _(
                "Mean incomes are not used, because some groups have none: {groups!s}.",
                groups=lacking,
            )
        )
    return position, about


def _merge_by_size(
    cells: pd.DataFrame, ranked: list[str], count: int, data: Gathered
) -> np.ndarray:
    """Merge ranked places into groups, cutting between the places nearest to each quantile."""
    people = cells["exposure"].where(~cells["left_out"], 0).groupby(cells["group"]).sum()[ranked]
    shares = people.to_numpy() / people.sum()
    edges, cuts = np.cumsum(shares), [0]
    for k in range(1, count):
        nearest = int(np.abs(edges - k / count).argmin()) + 1
        cuts.append(min(max(nearest, cuts[-1] + 1), len(ranked) - count + k))  # none is empty
    merged = np.searchsorted(cuts, np.arange(len(ranked)), side="right") - 1
    members = {k + 1: [ranked[i] for i in np.flatnonzero(merged == k)] for k in range(count)}
    old = cells["age"][cells["last_age"] >= _PENSION_AGE]
    data.attrs["members"] = json.dumps(members, ensure_ascii=False)
    data.notes.append(
        _(
            "The {places} places are merged whole into {groups} groups, with about as many people "
            "aged {age} and over in each.",
            places=len(ranked),
            groups=count,
            age=(old if len(old) else cells["age"]).min(),
        )
    )
    data.notes += [
        _(
            "Group {group} ({share:.1%} of them): {places!s}.",
            group=k,
            share=share,
            places=listed(own, 40),
        )
        for (k, own), share in zip(members.items(), np.bincount(merged, shares), strict=True)
    ]
    return merged


def _mortality(cells: pd.DataFrame) -> pd.Series:
    """Each group's deaths over those expected at the rates of all groups together."""
    live = cells[~cells["left_out"]].dropna(subset=["deaths", "exposure"])
    pooled = live.groupby("age")[["deaths", "exposure"]].transform("sum")
    expected = live["exposure"] * pooled["deaths"] / pooled["exposure"]
    ratio = live["deaths"].groupby(live["group"]).sum() / expected.groupby(live["group"]).sum()
    return ratio.reindex(cells["group"].unique()).fillna(1)


def _mean_income(cells: pd.DataFrame, groups: pd.Series) -> pd.Series:
    """Means weighted by exposure, taken about each group's lowest so that a constant is kept."""
    income = cells["income"]
    weight = cells["exposure"].where(income.notna() & ~cells["left_out"], 0)
    excess = (income - income.groupby(groups).transform("min")) * weight
    return (
        income.groupby(groups).min() + excess.groupby(groups).sum() / weight.groupby(groups).sum()
    )
