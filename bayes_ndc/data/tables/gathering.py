"""Decide which files and sheets make one set of data, and collect their entries."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from bayes_ndc.data.formats import LifeTableError, NoTableError, Sheet, Source, check_values
from bayes_ndc.data.labels import NO_YEAR
from bayes_ndc.data.notes import Notes, listed
from bayes_ndc.data.sheets import as_list, load_sheets
from bayes_ndc.data.tables import columns
from bayes_ndc.data.tables.columns import (
    FIGURE_ROLES,
    MEASURES,
    figure_name,
    kind_of,
    label_columns,
    value_columns,
)
from bayes_ndc.data.tables.extracting import list_entries
from bayes_ndc.data.tables.guessing import tables_on
from bayes_ndc.data.tables.header import Layout, is_data
from bayes_ndc.data.tables.headings import YEAR, Heading, hmd_country
from bayes_ndc.data.tables.options import LABEL_ROLES, Options
from bayes_ndc.data.tables.suggestions import columns_to_name
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

Sides = dict[str | None, list[Layout]]  # tables by what they were given as, if anything
_HMD = "Human Mortality Database"
_GIVEN = ("header", "last_row", "figures", "sum_over", "totals", "where", "year", "rate_per")


@dataclass
class Gathered:
    """Entries, the tables that their `table` column points into, and notes for the user."""

    entries: pd.DataFrame = field(default_factory=pd.DataFrame)
    tables: list[Layout] = field(default_factory=list)
    layouts: list[str] = field(default_factory=list)
    notes: Notes = field(default_factory=Notes)
    used: set[str] = field(default_factory=set)  # columns read, whether or not understood
    attrs: dict[str, str] = field(default_factory=dict)  # learnt on the way, for the Dataset
    guesses: dict[str, Any] = field(default_factory=dict)  # what was settled, as options
    grouped: bool | None = None  # whether groups are wanted. None leaves it to the tables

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

    def use(self, key: str) -> None:
        """Record that the columns of places, areas or causes were needed after all."""
        for table in self.tables:
            if (position := columns.label_columns(table).get(key)) is not None:
                self.used.add(table.names[position])

    @property
    def unread(self) -> list[str]:
        """The names of the columns that were neither understood nor used."""
        pairs = (pair for t in self.tables for pair in zip(t.names, t.headings, strict=True))
        names = dict.fromkeys(name for name, heading in pairs if name and not heading.understood)
        return [name for name in names if name not in self.used]


def find_tables(source: Source, tabs: list[str], options: Options, notes: Notes) -> list[Layout]:
    """Find the tables in one file. Sheets without one, such as a cover, are passed over."""
    key = id(source) if isinstance(source, pd.DataFrame) else source, *tabs, options.encoding
    if key not in options.loaded:
        options.loaded[key] = load_sheets(source, tabs, options.encoding)
    sheets: list[Sheet] = options.loaded[key]
    found = [tables_on(sheet, options) for sheet in sheets]
    if not any(table.has_ages for own in found for table in own):
        sheet, tables = max(zip(sheets, found, strict=True), key=lambda both: both[0].cells.size)
        raise _no_ages(sheet, tables, options)
    if not all(_is_prose(table) for own in found for table in own if table.has_ages):
        found = [[table for table in own if not _is_prose(table)] for own in found]
    for sheet, own in zip(sheets, found, strict=True):
        if not any(table.has_ages for table in own) and not sheet.cells.empty:
            notes.say("Passed over {table!s}, which has no header with ages.", table=sheet.name)
        elif sheet.encoding and not sheet.encoding.startswith("utf"):
            notes.say("Text is read as {encoding!s}.", encoding=sheet.encoding)
    return [table for own in found for table in own if table.has_ages]


def _is_prose(table: Layout) -> bool:
    """Whether a table only speaks of ages, as one on a workbook's sheet of methods may."""
    ages = table.having("age")
    if not ages or table.having(*columns.FIGURE_ROLES):
        return False
    return kind_of(table.body[ages[0]]) in ("label", "empty")


def gather(sides: Sides, options: Options, notes: Notes, counts: bool = True) -> Gathered:
    """List the entries of tables of deaths and exposures, or of life tables if not `counts`."""
    result, parts = Gathered(notes=Notes(notes)), []
    countries = set()
    _refuse_unused_names([table for tables in sides.values() for table in tables], options)
    for side, tables in sides.items():
        for table in tables:
            countries.add(country := hmd_country(table.sheet, table.title))
            if not (values := _figures(table, side, counts)):
                error = _lacking([table], (side or "deaths") if counts else "rate", options, side)
                error.fixes[:0] = _other_sheets(table, tables)
                raise error
            part = list_entries(table, values, options, result.notes, result.guesses, counts)
            chosen = map(table.position, (*(options.where or {}), *options.summed))
            result.used |= {table.names[position] for position in (*chosen, *values)}
            parts.append(part.assign(table=len(result.tables)))
            result.tables.append(table)
            result.layouts.append(
                _HMD if country else table.publisher.name or _layout(table, values)
            )
            check_values(result.source, sum(map(len, parts)))
    if len(named := sorted(filter(None, countries))) > 1:
        raise InputError(
            f"{result.source} are for different countries ({listed(named)}). Use one country's."
        )
    result.entries = pd.concat(parts, ignore_index=True)
    if counts:
        measures = set(result.entries["measure"].unique())
        for kind, roles in columns.MEASURES.items():
            if measures.isdisjoint(roles):
                raise _lacking(
                    result.tables, kind, options, rates_only=measures <= set(columns.RATES)
                )
        _share_the_year(result, options)
    return result


def _figures(table: Layout, side: str | None, counts: bool) -> dict[int, Heading]:
    return columns.value_columns(table, side) if counts else columns.life_columns(table)


def _other_sheets(table: Layout, tables: list[Layout]) -> list[Fix]:
    """Offer to read only those sheets of a workbook whose figures have known names."""
    roles = columns.FIGURE_ROLES
    tabs = [t.sheet.tab for t in tables if t.sheet.tab != table.sheet.tab and t.having(*roles)]
    fix = Fix(sheet=list(dict.fromkeys(tabs))).saying(_("leaves out the other sheets"))
    return [fix] if tabs else []


def _share_the_year(data: Gathered, options: Options) -> None:
    """Give a table of populations that names no year the single year of the deaths."""
    entries, period = data.entries, ["year", "last_year"]
    undated = entries["year"] == NO_YEAR
    if not undated.any():
        return
    is_deaths = entries["measure"].isin(columns.MEASURES["deaths"])
    periods = entries.loc[is_deaths, period].drop_duplicates()
    if len(periods) > 1 or (undated & is_deaths).any():
        table = data.tables[entries["table"][undated].iloc[0]]
        mentioned = sorted(set(re.findall(YEAR, f"{table.title} {table.sheet.name}")), reverse=True)
        raise InputError(
            _(
                "{table!s} has no column of years, and no single year in its title or name. It "
                "has: {columns!s}. Name the column with {column}, or give the year, as in {year}.",
                table=table.sheet.name,
                columns=table.shown,
                column=Fix(columns={"year": ...}),
                year=Fix(year=2015),
            ),
            fixes=columns_to_name(table, options) + [Fix(year=int(year)) for year in mentioned],
        )
    entries.loc[undated, period] = periods.to_numpy()[0]
    data.notes.say("The population is taken to be for the same year as the deaths.")


def _refuse_unused_names(tables: list[Layout], options: Options) -> None:
    for role, name in options.named:
        elsewhere = role == "mean_income" and options.incomes is not None
        if not elsewhere and not any(table.mentions(name) for table in tables):
            tables[0].position(name)


def _no_ages(sheet: Sheet, tables: list[Layout], options: Options) -> InputError:
    fixes = columns_to_name(tables[0], options) if tables else []
    fixes = [fix for fix in fixes if "age" in fix.get("columns", {})]
    rows = sheet.top_rows or [[]]
    if tables and tables[0].header == [0] and len(rows) > 1 and is_data(rows[0]):
        message = _(
            "{table!s} has no header: its first row is {row!s}. Add one, or give the columns by "
            "position, counted from 1, as in {example}.",
            table=sheet.name,
            row=listed(rows[0], 10),
            example=Fix(columns={"age": 1, "deaths": 2, "exposure": 3}),
        )
        return InputError(message, fixes=fixes, id="no ages")
    names = tables[0].names if tables else max(rows, key=lambda row: sum(map(bool, row)))
    message = _(
        "{table!s}: found no header with a column of ages among: {columns!s}. A table needs year, "
        "age, deaths and exposure. Name the column with {column}, or give the header's row with "
        "{row}. If the names look garbled, set encoding.",
        table=sheet.name,
        columns=listed(filter(None, names), 10) or _("nothing"),
        column=Fix(columns={"age": ...}),
        row=Fix(header=...),
    )
    return NoTableError(message, fixes=fixes, id="no ages")


def _lacking(
    tables: list[Layout],
    kind: str,
    options: Options,
    side: str | None = None,
    rates_only: bool = False,
) -> InputError:
    table = tables[0]
    about = {"table": listed(dict.fromkeys(t.sheet.name for t in tables)), "columns": table.shown}
    fixes = columns_to_name(table, options, side)
    if _holds_only_expectancies(table):
        message = _(
            "{table!s} holds only life expectancies (ex), which are rounded too coarsely to give "
            "death rates. Use the table of qx, mx or lx that they were worked out from.",
            table=about["table"],
        )
        return InputError(message)
    if rates_only or (
        kind != "rate" and any(t.having("survivors") and not t.having("deaths") for t in tables)
    ):
        message = _(
            "{table!s} is a life table: found no exposure among the columns {columns!s}, and "
            "neither lx nor ex counts people. It cannot be fitted. Read it with read_life_tables, "
            "and value it with no interval; or give the exposures as a second file.",
            **about,
        )
        return LifeTableError(
            message, fixes=[fix for fix in fixes if "exposure" in fix.get("columns", {})]
        )
    if not table.having(*columns.FIGURE_ROLES) and any(
        h.year or h.age or h.role == "value" for h in table.headings
    ):
        message = _(
            "{table!s} does not say whether its numbers are deaths or exposures, or rates. Give "
            "the deaths first and the exposures as a second file, name the sheets so, or say what "
            "they are with {example}.",
            table=about["table"],
            example=Fix(figures=...),
        )
        return InputError(message, fixes=fixes)
    if kind == "rate":
        message = _(
            "{table!s}: found no qx, mx or lx among the columns {columns!s}. Name one or several "
            "with {column}, or read deaths and exposures with read_groups.",
            column=Fix(columns={"qx": [...]}),
            **about,
        )
        fixes = [fix for fix in fixes if "exposure" not in fix.get("columns", {})]
    else:
        message = _(
            "{table!s}: found no {kind} among the columns {columns!s}. Name one or several with "
            "{column}, say what the numbers are with {figures} (deaths, qx, mx or lx), or give "
            "deaths and exposures as two files.",
            kind=kind,
            column=Fix(columns={kind: ...}),
            figures=Fix(figures=...),
            **about,
        )
    return (InputError if kind == "exposure" else NoTableError)(
        message, fixes=fixes, id=f"no {kind}"
    )


def _holds_only_expectancies(table: Layout) -> bool:
    figures = table.having(*columns.FIGURE_ROLES)
    return bool(figures) and all(columns.is_expectancy(table, i) for i in figures)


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
    return list(bundles.values())


def _kinds(tables: list[Layout]) -> set[str]:
    """Which of deaths and exposure the tables say that they hold."""
    try:
        roles = {h.role for table in tables for h in value_columns(table, None).values()}
    except InputError:  # any fault but a missing name is raised again when the table is read
        return set()
    return {kind for kind, names in MEASURES.items() if roles & set(names)}


def stated_layout(data: Gathered, options: Options) -> dict[str, Any]:
    """Collect each part of the layout, guessed or given, that holds for all the tables read."""
    tables = data.tables
    layout: dict[str, Any] = {}
    tabs = list(dict.fromkeys(table.sheet.tab for table in tables))
    if all(tabs) and len({table.sheet.file for table in tables}) == 1:
        layout["sheet"] = tabs if len(tabs) > 1 else tabs[0]
    header = tables[0].header
    if header and all(table.header == header for table in tables):
        layout["header"] = header if header[0] != header[-1] else header[0]
    columns = _columns(tables, data.used)
    if options.figures:  # it says what they hold, and the user may yet correct that
        given = options.columns or {}
        columns = {role: own for role, own in columns.items() if role in (*LABEL_ROLES, *given)}
    if columns:
        layout["columns"] = columns
    roles = {heading.role for table in tables for heading in table.headings}
    kinds = (roles | {table.publisher.exposure for table in tables}) & {"initial", "january"}
    if kind := options.exposure_type or (
        len(kinds) == 1 and "exposure" not in roles and kinds.pop()
    ):
        layout["exposure_type"] = kind
    given = {name: getattr(options, name) for name in _GIVEN}
    return layout | data.guesses | {name: own for name, own in given.items() if own is not None}


def _columns(tables: list[Layout], used: set[str]) -> dict[str, Any]:
    """Make the `columns` option, less roles that tables name differently or hold as a matrix."""
    found: dict[str, dict[str, set]] = {}
    for table in tables:
        for role, i in label_columns(table).items():
            if role in LABEL_ROLES and table.stacks[i][-1] and table.headings[i].role != "place":
                found.setdefault(role, {}).setdefault("", set()).add(table.references[i])
        for i in table.having(*FIGURE_ROLES):
            heading = table.headings[i]
            if table.names[i] in used and heading.role != "expectancy":
                column = None if heading.age or heading.year else table.references[i]
                by_label = found.setdefault(figure_name(heading), {})
                by_label.setdefault(_label(heading), set()).add(column)
    columns = {
        role: {label: next(iter(own)) for label, own in by_label.items()}
        for role, by_label in found.items()
        if all(len(own) == 1 and None not in own for own in by_label.values())
    }
    figures = [own[""] for role, own in columns.items() if "" in own and role not in LABEL_ROLES]
    shared = {column for column in figures if figures.count(column) > 1}  # one column of values
    return {
        role: own[""] if list(own) == [""] else own
        for role, own in columns.items()
        if own.get("") not in shared
    }


def _label(heading: Heading) -> str:
    sex = "total" if heading.sex == "all" else heading.sex
    return " ".join(filter(None, [heading.group, sex]))
