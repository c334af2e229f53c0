"""Decide which files and sheets make one set of data, and collect their entries."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from bayes_ndc.data.formats import load_sheets
from bayes_ndc.data.labels import NO_YEAR
from bayes_ndc.data.notes import Notes, listed
from bayes_ndc.data.sheets import Sheet, Source, as_list, check_values
from bayes_ndc.data.tables.columns import (
    FIGURE_ROLES,
    MEASURES,
    RATES,
    figure_name,
    kind_of,
    label_columns,
    life_columns,
    value_columns,
)
from bayes_ndc.data.tables.extracting import list_entries
from bayes_ndc.data.tables.guessing import tables_on
from bayes_ndc.data.tables.headings import Heading, hmd_country
from bayes_ndc.data.tables.layout import Layout
from bayes_ndc.data.tables.options import LABEL_ROLES, Options
from bayes_ndc.data.tables.suggestions import no_ages, no_figures, no_years
from bayes_ndc.errors import InputError

Sides = dict[str | None, list[Layout]]  # tables by what they were given as, if anything
_HMD = "Human Mortality Database"
_GIVEN = ("header", "last_row", "figures", "sum_over", "totals", "where", "year", "rate_per")


@dataclass(frozen=True)
class Origin:
    """The tables that the entries' `table` points into, and what was assumed in reading them."""

    grouped: bool | None  # whether groups are wanted. None leaves it to the tables
    notes: Notes
    tables: list[Layout] = field(default_factory=list)
    layouts: list[str] = field(default_factory=list)
    used: set[str] = field(default_factory=set)  # columns read, whether or not understood
    attrs: dict[str, Any] = field(default_factory=dict)  # learnt on the way, for the Dataset
    guesses: dict[str, Any] = field(default_factory=dict)  # what was settled, as options

    @property
    def source(self) -> str:
        """The names of the files, for a message."""
        return listed(dict.fromkeys(table.sheet.file for table in self.tables), 4)

    @property
    def is_hmd(self) -> bool:
        """Whether every table is the Human Mortality Database's."""
        return set(self.layouts) == {_HMD}

    def place(self, entry: pd.Series) -> str:
        """Name the file and line of an entry or a cell."""
        return self.tables[int(entry["table"])].sheet.place(int(entry["line"]))

    @property
    def group_names(self) -> list[str]:
        """The names of the columns of groups."""
        return [t.names[i] for t in self.tables for i in t.having("group", "percentile")]

    def use(self, key: str) -> None:
        """Record that the columns of places, areas or causes were needed after all."""
        for table in self.tables:
            if (position := label_columns(table).get(key)) is not None:
                self.used.add(table.names[position])

    @property
    def unread(self) -> list[str]:
        """The names of the columns that were neither understood nor used."""
        pairs = (pair for t in self.tables for pair in zip(t.names, t.headings, strict=True))
        names = dict.fromkeys(name for name, heading in pairs if name and not heading.understood)
        return [name for name in names if name not in self.used]


def find_tables(source: Source, tabs: list[str], options: Options, notes: Notes) -> list[Layout]:
    """Find the tables in one file. Sheets without one, such as a cover, are passed over."""
    identity = id(source) if isinstance(source, pd.DataFrame) else source
    key = identity, *tabs, options.encoding, str(options.where)
    if key not in options.loaded:
        options.loaded[key] = load_sheets(source, tabs, options.encoding, options.where)
    sheets: list[Sheet] = options.loaded[key]
    by_sheet = [tables_on(sheet, options) for sheet in sheets]
    if not any(table.has_ages for on_sheet in by_sheet for table in on_sheet):
        sheet, tables = max(zip(sheets, by_sheet, strict=True), key=lambda both: both[0].cells.size)
        raise no_ages(sheet, tables, options)
    if not all(_is_prose(table) for on_sheet in by_sheet for table in on_sheet if table.has_ages):
        by_sheet = [[table for table in on_sheet if not _is_prose(table)] for on_sheet in by_sheet]
    for sheet, on_sheet in zip(sheets, by_sheet, strict=True):
        if not any(table.has_ages for table in on_sheet) and not sheet.cells.empty:
            notes.say("Passed over {table!s}, which has no header with ages.", table=sheet.name)
        elif sheet.encoding and not sheet.encoding.startswith("utf"):
            notes.say("Text is read as {encoding!s}.", encoding=sheet.encoding)
    return [table for on_sheet in by_sheet for table in on_sheet if table.has_ages]


def _is_prose(table: Layout) -> bool:
    """Whether a table only speaks of ages, as one on a workbook's sheet of methods may."""
    ages = table.having("age")
    if not ages or table.having(*FIGURE_ROLES):
        return False
    return kind_of(table.body[ages[0]]) in ("label", "empty")


def gather(sides: Sides, origin: Origin, options: Options, counts: bool) -> pd.DataFrame:
    """List the entries of tables of deaths and exposures, or of life tables if not `counts`."""
    parts = []
    countries = set()
    _refuse_unused_names([table for tables in sides.values() for table in tables], options)
    for side, tables in sides.items():
        for table in tables:
            countries.add(country := hmd_country(table.sheet, table.title))
            if not (values := value_columns(table, side) if counts else life_columns(table)):
                kind = (side or "deaths") if counts else "rate"
                raise no_figures([table], kind, options, side)
            part = list_entries(table, values, options, origin.notes, origin.guesses, counts)
            chosen = map(table.position, (*(options.where or {}), *options.summed))
            origin.used.update(table.names[position] for position in (*chosen, *values))
            parts.append(part.assign(table=len(origin.tables)))
            origin.tables.append(table)
            origin.layouts.append(
                _HMD if country else table.publisher.name or _layout(table, values)
            )
            check_values(origin.source, sum(map(len, parts)))
    if len(named := sorted(filter(None, countries))) > 1:
        raise InputError(
            f"{origin.source} are for different countries ({listed(named)}). Use one country's."
        )
    entries = pd.concat(parts, ignore_index=True)
    if counts:
        measures = set(entries["measure"].unique())
        for kind, roles in MEASURES.items():
            if measures.isdisjoint(roles):
                raise no_figures(origin.tables, kind, options, rates_only=measures <= set(RATES))
        _share_the_year(entries, origin, options)
    return entries


def _share_the_year(entries: pd.DataFrame, origin: Origin, options: Options) -> None:
    """Give a table of populations that names no year the single year of the deaths."""
    period = ["year", "last_year"]
    undated = entries["year"] == NO_YEAR
    if not undated.any():
        return
    is_deaths = entries["measure"].isin(MEASURES["deaths"])
    periods = entries.loc[is_deaths, period].drop_duplicates()
    if len(periods) > 1 or (undated & is_deaths).any():
        table = origin.tables[entries["table"][undated].iloc[0]]
        raise no_years(table, options)
    entries.loc[undated, period] = periods.to_numpy()[0]
    origin.notes.say("The population is taken to be for the same year as the deaths.")


def _refuse_unused_names(tables: list[Layout], options: Options) -> None:
    for role, name in options.named:
        elsewhere = role == "mean_income" and options.incomes is not None
        if not elsewhere and not any(table.mentions(name) for table in tables):
            tables[0].position(name)


def _layout(table: Layout, values: dict[int, Heading]) -> str:
    if any(heading.year or heading.age for heading in values.values()):
        return "age-by-year matrix"
    if table.having("year"):
        return "long table"
    return "yearbook (one table for each year)"


class Bundle(NamedTuple):
    """The tables that make one set of data, the notes on them, and where they came from."""

    sides: Sides
    notes: Notes
    sources: list[Source]


def sort_files(paths: Source | Sequence[Source], options: Options) -> list[Bundle]:
    """Pair and join the files into sets of data, in the order in which they were given."""
    bundles: dict[object, Bundle] = {}
    seen: dict[object, int] = {}
    for number, path in enumerate(as_list(paths)):
        notes = Notes()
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
        bundle = bundles.setdefault(key, Bundle({}, Notes(), []))
        bundle.sides.setdefault(side, []).extend(tables)
        bundle.notes.extend(notes)
        bundle.sources.append(path)
    # A file that found no partner is not known to hold deaths.
    for bundle in bundles.values():
        if len(bundle.sides) == 1:
            bundle.sides[None] = bundle.sides.popitem()[1]
    return list(bundles.values())


def _kinds(tables: list[Layout]) -> set[str]:
    """Which of deaths and exposure the tables say that they hold."""
    try:
        roles = {h.role for table in tables for h in value_columns(table, None).values()}
    except InputError:  # any fault but a missing name is raised again when the table is read
        return set()
    return {kind for kind, names in MEASURES.items() if roles & set(names)}


def stated_layout(origin: Origin, options: Options) -> dict[str, Any]:
    """Collect each part of the layout, guessed or given, that holds for all the tables read."""
    tables = origin.tables
    layout: dict[str, Any] = {}
    tabs = list(dict.fromkeys(table.sheet.tab for table in tables))
    if all(tabs) and len({table.sheet.file for table in tables}) == 1:
        layout["sheet"] = tabs if len(tabs) > 1 else tabs[0]
    header = tables[0].header
    if header and all(table.header == header for table in tables):
        layout["header"] = header if header[0] != header[-1] else header[0]
    columns = _columns(tables, origin.used)
    if options.figures:  # it says what they hold, and the user may yet correct that
        kept = (*LABEL_ROLES, *(options.columns or {}))
        columns = {role: column for role, column in columns.items() if role in kept}
    if columns:
        layout["columns"] = columns
    roles = {heading.role for table in tables for heading in table.headings}
    kinds = (roles | {table.publisher.exposure for table in tables}) & {"initial", "january"}
    implied = kinds.pop() if len(kinds) == 1 and "exposure" not in roles else None
    if kind := options.exposure_type or implied:
        layout["exposure_type"] = kind
    given = {name: getattr(options, name) for name in _GIVEN if getattr(options, name) is not None}
    return layout | origin.guesses | given


def _columns(tables: list[Layout], used: set[str]) -> dict[str, Any]:
    """Make the `columns` option, less roles that tables name differently or hold as a matrix."""
    references: dict[str, dict[str, set]] = {}
    for table in tables:
        for role, i in label_columns(table).items():
            if role in LABEL_ROLES and table.stacks[i][-1] and table.headings[i].role != "place":
                references.setdefault(role, {}).setdefault("", set()).add(table.references[i])
        for i in table.having(*FIGURE_ROLES):
            heading = table.headings[i]
            if table.names[i] in used and heading.role != "expectancy":
                column = None if heading.age or heading.year else table.references[i]
                by_label = references.setdefault(figure_name(heading), {})
                by_label.setdefault(_label(heading), set()).add(column)
    columns = {
        role: {label: next(iter(candidates)) for label, candidates in by_label.items()}
        for role, by_label in references.items()
        if all(len(candidates) == 1 and None not in candidates for candidates in by_label.values())
    }
    figures = [columns[role].get("") for role in columns if role not in LABEL_ROLES]
    shared = {name for name in figures if name and figures.count(name) > 1}  # one column of values
    return {
        role: labelled[""] if list(labelled) == [""] else labelled
        for role, labelled in columns.items()
        if labelled.get("") not in shared
    }


def _label(heading: Heading) -> str:
    sex = "total" if heading.sex == "all" else heading.sex
    return " ".join(filter(None, [heading.group, sex]))
