"""Choose the columns to read: those that label a row, and those that hold the numbers."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from bayes_ndc.data.notes import listed
from bayes_ndc.data.numerals import clean, to_numbers
from bayes_ndc.data.tables.headings import Heading, is_named
from bayes_ndc.data.tables.labels import is_total, parse_area
from bayes_ndc.data.tables.table import Table
from bayes_ndc.data.tables.titles import named_in
from bayes_ndc.errors import InputError

RATES = ("central_rate", "rate", "probability")
# In order of preference, where a table has more than one of a kind.
MEASURES = {
    "deaths": ("deaths", *RATES),
    "exposure": ("exposure", "initial", "population", "january", "census_day"),
}
LIFE_MEASURES = ("probability", "central_rate", "rate", "survivors")
_LABELS = {
    "year": ("year",),
    "age": ("age",),
    "sex": ("sex",),
    "group": ("group", "percentile"),
    "mean_income": ("mean_income",),
}
_LONGEST_EXPECTANCY = 100


def mark_life_table(table: Table) -> None:
    """Keep ex and lx from passing for exposures, and dx for deaths, in a life table."""
    headings, names = table.headings, table.names
    rates = table.having(*RATES)
    if not rates and not table.having("survivors"):
        return
    for i in table.having(*MEASURES["exposure"]):
        if is_named(names[i], "expectancy"):  # Ex is also the actuary's name for an exposure
            if any(to_numbers(table.body[i], mark)[0].max() < _LONGEST_EXPECTANCY for mark in ".,"):
                headings[i] = Heading("expectancy")
        elif rates and is_named(names[i], "survivors"):
            headings[i] = Heading("survivors")
    if table.having("survivors", "expectancy"):
        counted = table.having(*MEASURES["exposure"])
        for i in table.having("deaths"):
            if is_named(names[i], "table_deaths") and (not counted or (rates and "d" in names[i])):
                headings[i] = Heading()
    for i in table.having("survivors"):
        if "L" in names[i] and "x" in names[i]:  # Lx is years lived
            headings[i] = Heading()


def label_columns(table: Table) -> dict[str, int]:
    """The position of each column that says which cell a row is about."""
    found = {}
    for key, roles in _LABELS.items():
        positions = table.having(*roles)
        _refuse_rivals(table, key, positions)
        if positions:
            found[key] = positions[0]
    # With no other group column, "income" is as likely to hold low, middle and high.
    if "group" not in found and "mean_income" in found:
        position = found.pop("mean_income")
        if table.names[position].casefold() in ("income", "收入"):
            found["group"] = position
    # Of several columns of places, such as province and county, the finest tells rows apart.
    for i in sorted(table.having("place"), key=lambda i: table.body[i].nunique()):
        found["area" if holds_areas(table.body[i].unique()) else "place"] = i
    if causes := table.having("cause"):
        found["cause"] = causes[0]
    return found


def holds_areas(cells: Iterable[object]) -> bool:
    """Whether labels are kinds of area, such as town and village, apart from totals and remarks."""
    texts = [text for text in map(clean, cells) if text and not is_total(text)]
    return sum(bool(parse_area(text)) for text in texts) > len(texts) / 2


def life_columns(table: Table) -> dict[int, Heading]:
    """The columns of a life table from which a hazard can be had."""
    found = {i: table.headings[i] for i in table.having(*LIFE_MEASURES)}
    for heading in found.values():
        _refuse_rivals(table, "rate", [i for i, h in found.items() if h == heading])
    return found or {i: h for i, h in value_columns(table, None, set()).items() if h.role in RATES}


def value_columns(table: Table, side: str | None, chosen: set[str]) -> dict[int, Heading]:
    """The columns of deaths (or rates) and of exposures, by position.

    `side` is "deaths" or "exposure" for one file of a pair. `chosen` are the roles that the user
    gave a column for.
    """
    found = _named_values(table, side, chosen)
    if found is None:
        found = _unnamed_values(table, side)
    kind = table.publisher.exposure
    return {
        i: replace(h, role=kind) if kind and h.role == "population" else h for i, h in found.items()
    }


def _named_values(table: Table, side: str | None, chosen: set[str]) -> dict[int, Heading] | None:
    across = any(heading.age for heading in table.headings)  # then a column with no age is a total
    headings = {i: h for i, h in enumerate(table.headings) if h.age or not across}
    if not any(h.role in roles for h in headings.values() for roles in MEASURES.values()):
        return None
    found: dict[int, Heading] = {}
    for kind, roles in MEASURES.items():
        if kind == "deaths" and "rate" in chosen and "deaths" not in chosen:
            roles = roles[1:]
        role = next((r for r in roles if any(h.role == r for h in headings.values())), None)
        same = {i: h for i, h in headings.items() if role and h.role == role}
        for heading in same.values():
            _refuse_rivals(table, kind, [i for i, h in same.items() if h == heading])
        if side in (None, kind):
            found |= same
    return found


def _unnamed_values(table: Table, side: str | None) -> dict[int, Heading]:
    """The numbers of a matrix, whose headings do not say what they are."""
    values = {
        i: h
        for i, h in enumerate(table.headings)
        if h.role == "value" or (h.understood and not h.role)
    }
    if any(h.year or h.age for h in values.values()):  # a "Total" column sums the others
        values = {i: h for i, h in values.items() if h.year or h.age}
    if not values:
        return {}
    texts = table.sheet.tab, table.title, table.names[0]
    role = next(filter(None, (named_in(text, "measure") for text in texts)), None)
    if role is None:
        by_name = named_in(Path(table.sheet.file).stem, "measure")
        role = by_name if side is None or by_name in MEASURES[side] else side
        if role == "exposure" and table.publisher.exposure:
            role = "population"
    if role is None:
        raise InputError(
            f"{table.sheet.name} does not say whether its numbers are deaths or exposures. Give "
            "the deaths first and the exposures as a second file, or name the sheets so."
        )
    return {i: replace(heading, role=role) for i, heading in values.items()}


def _refuse_rivals(table: Table, role: str, positions: list[int]) -> None:
    if len(positions) > 1:
        names = [table.names[i] for i in positions]
        raise InputError(
            f"{table.sheet.name}: the columns {listed(map(repr, names))} could each be the {role}. "
            f'Remove all but one, or choose with columns={{"{role}": "{names[0]}"}}.'
        )
