"""Number the groups from the poorest, by what their labels mean, and merge fine ones."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.data.advice import FROM_MORTALITY
from bayes_ndc.data.labels import by_meaning, group_label, parse_area, with_known_in_order
from bayes_ndc.data.notes import Notes, listed
from bayes_ndc.data.numerals import clean
from bayes_ndc.data.plausibility import PENSION_AGES
from bayes_ndc.data.tables.gathering import Origin
from bayes_ndc.data.tables.layout import Layout
from bayes_ndc.data.tables.options import Options
from bayes_ndc.data.tables.totals import mean_at_an_end
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

_MERGED_BY_DEFAULT = 5
_MANY_PLACES = 10
_FINE_GROUPS = 50  # with so many, neighbours' mean incomes lie close to the bound between them
_PENSION_AGE = 60
_AREAS = ("village", "rural", "town", "urban", "city")


def number_groups(
    cells: pd.DataFrame, origin: Origin, options: Options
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
        ranked = _rank_groups(incomes, _mortality(cells), options.order, origin)
    percentiles = any(table.having("percentile") for table in origin.tables)
    fine = len(ranked) >= _FINE_GROUPS
    many = (percentiles and fine) or (options.incomes is not None and len(ranked) > _MANY_PLACES)
    count = options.n_groups or (_MERGED_BY_DEFAULT if many else len(ranked))
    if len(ranked) < max(count, 2):
        raise InputError(
            f"{origin.source} has only the groups {listed(ranked)}, and {max(count, 2)} are "
            "needed. Check n_groups, where and the column of groups."
        )
    merged = np.arange(len(ranked)) * count // len(ranked)
    labels: list[int] | list[str] = ranked
    if count < len(ranked):
        labels = list(range(1, count + 1))
        if by_size:
            merged = _merge_by_size(cells, ranked, count, origin)
        else:
            sizes = " or ".join(map(str, np.unique(np.bincount(merged))))
            origin.notes.say(
                "The {given} groups are merged into {count}, of {sizes} each.",
                given=len(ranked),
                count=count,
                sizes=sizes,
            )
    elif all(label.removeprefix("-").isdecimal() and len(label) < 10 for label in ranked):
        labels = [int(label) for label in ranked]

    if count == len(ranked) and options.incomes is None:
        origin.guesses["order"] = labels
    elif count < len(ranked):
        origin.guesses["n_groups"] = count
        origin.attrs["merged_from"] = len(ranked)
    position = cells["group"].map(dict(zip(ranked, merged, strict=True))).astype(int)
    groups = xr.Dataset(coords={"group": labels})
    if incomes.notna().all():
        groups["mean_income"] = "group", _mean_income(cells, position).to_numpy()
        if options.incomes is not None or ((fine or by_size) and count < len(ranked)):
            above = np.flatnonzero(np.diff(merged)) + 1
            means = incomes[ranked].to_numpy()
            groups["income_bound"] = "boundary", (means[above - 1] + means[above]) / 2
            origin.notes.say(
                "Each bound of income is halfway between the mean incomes on either side of it."
            )
            if by_size:
                groups["income_range"] = "end", [means.min(), means.max()]
    elif incomes.notna().any():
        lacking = listed(incomes.index[incomes.isna()])
        origin.notes.say(
            "Mean incomes are not used, because some groups have none: {groups!s}.", groups=lacking
        )
    return position, groups


def _merge_by_size(
    cells: pd.DataFrame, ranked: list[str], count: int, origin: Origin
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
    origin.attrs["members"] = json.dumps(members, ensure_ascii=False)
    origin.notes.say(
        "The {places} places are merged whole into {groups} groups, with about as many people "
        "aged {age} and over in each.",
        places=len(ranked),
        groups=count,
        age=(old if len(old) else cells["age"]).min(),
    )
    for (k, places), share in zip(members.items(), np.bincount(merged, shares), strict=True):
        origin.notes.say(
            "Group {group} ({share:.1%} of them): {places!s}.",
            group=k,
            share=share,
            places=listed(places, 40),
        )
    return merged


def _mortality(cells: pd.DataFrame) -> pd.Series:
    """Each group's deaths at pension ages, over those at the rates of all groups together."""
    live = cells[~cells["left_out"]].dropna(subset=["deaths", "exposure"])
    if (old := live["last_age"] >= PENSION_AGES[0]).any():
        live = live[old]
    pooled = live.groupby("age")[["deaths", "exposure"]].transform("sum")
    expected = live["exposure"] * pooled["deaths"] / pooled["exposure"]
    ratio = live["deaths"].groupby(live["group"]).sum() / expected.groupby(live["group"]).sum()
    return ratio.reindex(cells["group"].unique()).fillna(1)


def _mean_income(cells: pd.DataFrame, groups: pd.Series) -> pd.Series:
    """Means weighted by exposure, taken about each group's lowest so that a constant is kept."""
    income = cells["income"]
    weight = cells["exposure"].where(income.notna() & ~cells["left_out"], 0)
    excess = (income - income.groupby(groups).transform("min")) * weight
    lowest = income.groupby(groups).min()
    return lowest + excess.groupby(groups).sum() / weight.groupby(groups).sum()


def _rank_groups(
    incomes: pd.Series, mortality: pd.Series, order: Sequence[str | int] | None, origin: Origin
) -> list[str]:
    """Sort the labels in the index of `incomes`, poorest first. Incomes may be missing.

    `mortality` is each group's, standardised for age. It orders groups only in a suggested fix.
    """
    labels, notes = list(incomes.index), origin.notes
    if order is not None:
        return _as_ordered(labels, order, origin.source)
    by_label = by_meaning(labels, origin.group_names)
    known = incomes.notna().all() and incomes.is_unique
    by_income = list(incomes.sort_values().index) if known else None
    if by_income and (by_label is None or by_label == by_income[::-1]):
        notes.say("The groups are ordered by their mean income.")
        return by_income
    ranked = by_label or _by_area(labels, notes) or _by_code(labels, origin)
    if ranked := ranked or _from_left_to_right(mortality, origin):
        return ranked
    by_mortality = with_known_in_order(list(mortality.sort_values(ascending=False).index))
    totals = _likely_totals(mortality, origin.tables)
    fixes = [Fix(totals=[label]).saying(_("leaves those out")) for label in totals]
    raise InputError(
        _(
            "{table!s}: cannot tell which of the groups {groups!s} is poorest. List them from "
            "poorest to richest with {order}, or give their incomes with {incomes}. Name any that "
            "is a total with {totals}.",
            table=origin.source,
            groups=listed(labels),
            order=Fix(order=[...]),
            incomes=Fix(incomes=...),
            totals=Fix(totals=[...]),
        ),
        fixes=[*fixes, Fix(order=by_mortality).saying(FROM_MORTALITY)],
    )


def _likely_totals(mortality: pd.Series, tables: list[Layout]) -> list[str]:
    """Find a likely total: the one word among numbers, or an end column at the others' mean."""
    words = [label for label in mortality.index if not any(map(str.isdecimal, label))]
    if len(words) == 1 and len(mortality) > 3:
        return words
    return list(filter(None, [mean_at_an_end(mortality[_across(mortality, tables)])]))


def _across(mortality: pd.Series, tables: list[Layout]) -> list[str]:
    """List the groups that stand side by side, from the left."""
    across = (group_label(h.group) for table in tables for h in table.headings if h.group)
    return [label for label in dict.fromkeys(across) if label and label in mortality.index]


def _as_ordered(labels: list[str], order: Sequence[str | int], source: str) -> list[str]:
    label_of = {_key(label): label for label in labels}
    given = [_key(clean(label)) for label in order]
    if sorted(given) == sorted(map(_key, labels)):
        return [label_of[label] for label in given]
    omitted = Fix(totals=[label for key, label in label_of.items() if key not in given])
    raise InputError(
        _(
            "order must name each group of {table!s} once, poorest first. The groups are: "
            "{groups!s}. To leave some out, use where or totals.",
            table=source,
            groups=listed(labels),
        ),
        fixes=[omitted.saying(_("leaves those out"))],
    )


def _from_left_to_right(mortality: pd.Series, origin: Origin) -> list[str] | None:
    """Order groups as their columns stand, if mortality is highest first and lowest last."""
    ranked = _across(mortality, origin.tables)
    extremes = [mortality.idxmax(), mortality.idxmin()]
    if len(ranked) < len(mortality) or extremes != [ranked[0], ranked[-1]]:
        return None
    origin.notes.say(
        "The groups are taken to run from the poorest on the left to the richest, because "
        "mortality at pension ages falls that way. Their order is no evidence of a gradient."
    )
    return ranked


def _key(label: str) -> str:
    return parse_area(label) or (group_label(label) or label).casefold()


def _by_area(labels: list[str], notes: Notes) -> list[str] | None:
    if not set(map(parse_area, labels)) <= set(_AREAS):
        return None
    notes.say("The more urban an area is, the richer it is taken to be.")
    return sorted(labels, key=lambda label: _AREAS.index(str(parse_area(label))))


def _by_code(labels: list[str], origin: Origin) -> list[str] | None:
    """Order groups by the codes behind their labels, which statistical packages keep."""
    for table in origin.tables:
        for position in table.having("group"):
            kind = table.body[position].dtype
            if isinstance(kind, pd.CategoricalDtype) and kind.ordered:
                coded = [_key(clean(category)) for category in kind.categories]
                if set(map(_key, labels)) <= set(coded):
                    origin.notes.say("The groups are ordered by their codes, poorest first.")
                    return sorted(labels, key=lambda label: coded.index(_key(label)))
    return None
