"""Ordered classes, such as occupations, in place of incomes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayes_ndc.data.advice import FROM_MORTALITY
from bayes_ndc.data.cells import Column
from bayes_ndc.data.flat_tables import RecordFile
from bayes_ndc.data.labels import by_meaning, by_word, is_unknown, with_known_in_order
from bayes_ndc.data.notes import listed
from bayes_ndc.data.numerals import clean
from bayes_ndc.data.plausibility import PENSION_AGES
from bayes_ndc.data.survey.layouts import MOST_CLASSES
from bayes_ndc.data.survey.settings import Settings
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

UNORDERED = "classes in no order"  # the id of that refusal


def class_order(file: RecordFile, name: str, settings: Settings) -> list:
    """List a column's classes, poorest first: as the user gives them, or else by their names."""
    held = _classes(file, name, settings)
    if settings.order is not None:
        column = Column(file.name, pd.Series(held, dtype=object))
        if absent := [own for own in settings.order if not column.equals(own).any()]:
            raise InputError(
                f"{file.name} has no class {listed(absent)} under {name!r}. It has: {listed(held)}."
            )
        return list(settings.order)
    known = [own for own in held if not is_unknown(own)]
    if len(known) > 1 and (ranked := by_meaning(known, [name])):
        return [int(own) for own in ranked] if all(map(str.isdecimal, ranked)) else ranked
    raise InputError(
        _(
            "{file!s}: cannot tell which of the classes {classes!s} under {column!r} is poorest. "
            "List them from poorest to richest with {order}. People of any other class are left "
            "out.",
            file=file.name,
            classes=listed(held),
            column=name,
            order=Fix(order=[...]),
        ),
        fixes=[Fix(order=held)] if 1 < len(held) <= MOST_CLASSES else [],
        id=UNORDERED,
    )


def orders_to_offer(groups: xr.Dataset) -> list[Fix]:
    """Offer all classes by their standardised mortality, then those whose names give an order."""
    counts = groups[["deaths", "exposure"]].sum("year")
    counts = counts.sel(age=slice(min(PENSION_AGES[0], int(groups["age"].max())), None))
    pooled = counts.sum("group")
    expected = counts["exposure"] * pooled["deaths"] / pooled["exposure"]
    ratio = (counts["deaths"].sum("age") / expected.sum("age")).to_series()
    fix = Fix(order=with_known_in_order(ratio.sort_values(ascending=False).index.tolist()))
    fixes = [fix.saying(FROM_MORTALITY)]
    named = by_word([label for label in map(str, fix["order"]) if by_word([label])]) or []
    if 1 < len(named) < len(ratio):
        fixes.append(Fix(order=named).saying(_("leaves out the other classes")))
    return fixes


def class_numbers(column: Column, order: Sequence) -> NDArray:
    """Each cell's place in the order, from 0, or NaN if it is in none of the classes."""
    return np.select([column.equals(own) for own in order], np.arange(len(order)), np.nan)


def _classes(file: RecordFile, name: str, settings: Settings) -> list[str]:
    """List the distinct classes, in the order of their value labels or of first appearance."""
    held: dict[str, str] = {}
    for chunk in file.read([name]):
        column = Column(file.name, file.labelled(chunk[name].dropna().drop_duplicates()))
        at, words = column.words
        unknown = column.equals(settings.missing_codes("group") or []) | (np.array(words)[at] == "")
        for label in map(clean, column.cells[~unknown]):
            held.setdefault(label.casefold(), label)
    levels = [clean(label) for label in file.sheet.labels.get(file.position(name), {}).values()]
    return sorted(
        held.values(), key=lambda own: levels.index(own) if own in levels else len(levels)
    )
