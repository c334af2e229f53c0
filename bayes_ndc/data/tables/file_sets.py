"""Decide which of several files belong together."""

from collections.abc import Sequence
from typing import NamedTuple

from bayes_ndc.data.formats import Source
from bayes_ndc.data.sheets import as_list
from bayes_ndc.data.tables.columns import MEASURES, label_columns, value_columns
from bayes_ndc.data.tables.gather import Sides, find_tables
from bayes_ndc.data.tables.options import Options
from bayes_ndc.data.tables.table import Table
from bayes_ndc.data.tables.titles import hmd_country
from bayes_ndc.errors import InputError


class Bundle(NamedTuple):
    """The tables that make one set of data, the notes on them, and where they came from."""

    sides: Sides
    notes: list[str]
    sources: list[Source]


def sort_files(paths: Source | Sequence[Source], options: Options) -> list[Bundle]:
    """Pair and join the files into sets of data, in the order in which they were given."""
    bundles: dict[object, Bundle] = {}
    seen: dict[object, int] = {}
    for number, path in enumerate(as_list(paths)):
        notes: list[str] = []
        tables = find_tables(path, options.tabs, options, notes)
        first = tables[0]
        labels = label_columns(first)
        kinds = _kinds(tables)
        side = None
        key: object = number
        grouped = "group" in labels or any(heading.group for heading in first.headings)
        if first.having("survivors", "expectancy") and "exposure" not in kinds:
            key = "life table", number
        elif "year" not in labels and not any(heading.year for heading in first.headings):
            key = "series", grouped
        elif len(kinds) < 2:
            # The nth file of deaths goes with the nth of exposures; unnamed matrices alternate.
            family = hmd_country(first.sheet, first.title), grouped
            deaths_due = seen.get((family, "deaths"), 0) <= seen.get((family, "exposure"), 0)
            side = kinds.pop() if kinds else "deaths" if deaths_due else "exposure"
            seen[family, side] = seen.get((family, side), 0) + 1
            key = family, seen[family, side]
        bundle = bundles.setdefault(key, Bundle({}, [], []))
        bundle.sides.setdefault(side, []).extend(tables)
        bundle.notes.extend(notes)
        bundle.sources.append(path)
    return list(bundles.values())


def _kinds(tables: list[Table]) -> set[str]:
    """Which of deaths and exposure the tables say that they hold."""
    try:
        roles = {h.role for table in tables for h in value_columns(table, None).values()}
    except InputError:  # any fault but a missing name is raised again when the table is read
        return set()
    return {kind for kind, names in MEASURES.items() if roles & set(names)}
