"""Put group labels in order, poorest first, by what they mean."""

from collections.abc import Sequence

import pandas as pd

from bayes_ndc.data.labels import group_label, parse_area
from bayes_ndc.data.notes import listed
from bayes_ndc.data.numerals import clean
from bayes_ndc.data.tables.gather import Gathered
from bayes_ndc.data.tables.label_order import by_meaning, with_known_in_order
from bayes_ndc.data.tables.totals import mean_at_an_end
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

_AREAS = ("village", "rural", "town", "urban", "city")


def rank_groups(
    incomes: pd.Series, mortality: pd.Series, order: Sequence[str | int] | None, data: Gathered
) -> list[str]:
    """Sort the labels in the index of `incomes`, poorest first. Incomes may be missing.

    `mortality` is each group's, standardised for age. It orders groups only in a suggested fix.
    """
    labels, notes = list(incomes.index), data.notes
    if order is not None:
        return _as_ordered(labels, order, data)
    columns = [t.names[i] for t in data.tables for i in t.having("group", "percentile")]
    by_label = by_meaning(labels, columns)
    known = incomes.notna().all() and incomes.is_unique
    by_income = list(incomes.sort_values().index) if known else None
    if by_income and (by_label is None or by_label == by_income[::-1]):
        notes.append(_("The groups are ordered by their mean income."))
        return by_income
    ranked = by_label or _by_area(labels, notes) or _by_code(labels, data)
    if ranked := ranked or _from_left_to_right(mortality, data):
        return ranked
    by_mortality = Fix(
        order=with_known_in_order(list(mortality.sort_values(ascending=False).index))
    )
    raise InputError(
        _(
            "{table!s}: cannot tell which of the groups {groups!s} is poorest. List them from "
            "poorest to richest with {order}, or give their incomes with {incomes}. Name any that "
            "is a total with {totals}.",
            table=data.source,
            groups=listed(labels),
            order=Fix(order=[...]),
            incomes=Fix(incomes=...),
            totals=Fix(totals=[...]),
        ),
        fixes=[
            *(
                Fix(totals=[own]).saying(_("leaves those out"))
                for own in _odd_one_out(mortality, data)
            ),
            by_mortality.saying(_("a guess from the mortality, which assumes a gradient")),
        ],
    )


def _odd_one_out(mortality: pd.Series, data: Gathered) -> list[str]:
    """Find a likely total: the one word among numbers, or an end column at the others' mean."""
    words = [label for label in mortality.index if not any(map(str.isdecimal, label))]
    if len(words) == 1 and len(mortality) > 3:
        return words
    return list(filter(None, [mean_at_an_end(mortality[_across(mortality, data)])]))


def _across(mortality: pd.Series, data: Gathered) -> list[str]:
    """List the groups that stand side by side, from the left."""
    across = (group_label(h.group) for table in data.tables for h in table.headings if h.group)
    return [label for label in dict.fromkeys(across) if label and label in mortality.index]


def _as_ordered(labels: list[str], order: Sequence[str | int], data: Gathered) -> list[str]:
    own = {_key(label): label for label in labels}
    given = [_key(clean(label)) for label in order]
    if sorted(given) == sorted(map(_key, labels)):
        return [own[label] for label in given]
    omitted = Fix(totals=[label for key, label in own.items() if key not in given])
    raise InputError(
        _(
            "order must name each group of {table!s} once, poorest first. The groups are: "
            "{groups!s}. To leave some out, use where or totals.",
            table=data.source,
            groups=listed(labels),
        ),
        fixes=[omitted.saying(_("leaves those out"))],
    )


def _from_left_to_right(mortality: pd.Series, data: Gathered) -> list[str] | None:
    """Order groups as their columns stand, if mortality is highest first and lowest last."""
    ranked = _across(mortality, data)
    if len(ranked) < len(mortality) or [mortality.idxmax(), mortality.idxmin()] != [
        ranked[0],
        ranked[-1],
    ]:
        return None
    data.notes.append(_("The groups are taken to run from the poorest on the left to the richest."))
    return ranked


def _key(label: str) -> str:
    return parse_area(label) or (group_label(label) or label).casefold()


def _by_area(labels: list[str], notes: list[str]) -> list[str] | None:
    if not set(map(parse_area, labels)) <= set(_AREAS):
        return None
    notes.append(_("The more urban an area is, the richer it is taken to be."))
    return sorted(labels, key=lambda label: _AREAS.index(str(parse_area(label))))


def _by_code(labels: list[str], data: Gathered) -> list[str] | None:
    """Order groups by the codes behind their labels, which statistical packages keep."""
    for table in data.tables:
        for position in table.having("group"):
            kind = table.body[position].dtype
            if isinstance(kind, pd.CategoricalDtype) and kind.ordered:
                coded = [_key(clean(category)) for category in kind.categories]
                if set(map(_key, labels)) <= set(coded):
                    data.notes.append(_("The groups are ordered by their codes, poorest first."))
                    return sorted(labels, key=lambda label: coded.index(_key(label)))
    return None
