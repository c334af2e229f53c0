"""Collect the entries of all the files and sheets that make up one set of data."""

import re
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayes_ndc.data.formats import LifeTableError, NoTableError, Sheet, Source, check_values
from bayes_ndc.data.labels import NO_YEAR
from bayes_ndc.data.notes import listed
from bayes_ndc.data.sheets import load_sheets
from bayes_ndc.data.tables import columns
from bayes_ndc.data.tables.blocks import tables_on
from bayes_ndc.data.tables.column_kinds import kind_of
from bayes_ndc.data.tables.entries import list_entries
from bayes_ndc.data.tables.header import is_data
from bayes_ndc.data.tables.headings import Heading
from bayes_ndc.data.tables.options import Options
from bayes_ndc.data.tables.suggestions import columns_to_name
from bayes_ndc.data.tables.table import Table
from bayes_ndc.data.tables.titles import YEAR, hmd_country
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

Sides = dict[str | None, list[Table]]  # tables by what they were given as, if anything
_HMD = "Human Mortality Database"


@dataclass
class Gathered:
    """Entries, the tables that their `table` column points into, and notes for the user."""

    entries: pd.DataFrame = field(default_factory=pd.DataFrame)
    tables: list[Table] = field(default_factory=list)
    layouts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    ends_of_notes: list[int] = field(default_factory=list)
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

    def used(self, key: str) -> None:
        """Record that the columns of places, areas or causes were needed after all."""
        for table in self.tables:
            if (position := columns.label_columns(table).get(key)) is not None:
                table.used.add(table.names[position])

    def finished_notes(self) -> list[str]:
        """Return the notes, with each table's unused columns listed after its own notes."""
        notes = list(self.notes)
        for table, end in zip(self.tables[::-1], self.ends_of_notes[::-1], strict=True):
            if table.unread:
                notes.insert(end, _("Columns not used: {columns!s}.", columns=listed(table.unread)))
        return notes


def find_tables(source: Source, tabs: list[str], options: Options, notes: list[str]) -> list[Table]:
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
            notes.append(
                _("Passed over {table!s}, which has no header with ages.", table=sheet.name)
            )
        elif sheet.encoding and not sheet.encoding.startswith("utf"):
            notes.append(_("Text is read as {encoding!s}.", encoding=sheet.encoding))
    return [table for own in found for table in own if table.has_ages]


def _is_prose(table: Table) -> bool:
    """Whether a table only speaks of ages, as one on a workbook's sheet of methods may."""
    ages = table.having("age")
    if not ages or table.having(*columns.FIGURE_ROLES):
        return False
    return kind_of(table.body[ages[0]]) in ("label", "empty")


def gather(sides: Sides, options: Options, notes: list[str], counts: bool = True) -> Gathered:
    """List the entries of tables of deaths and exposures, or of life tables if not `counts`."""
    result, parts = Gathered(notes=list(notes)), []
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
            table.used |= {
                table.names[table.position(name)]
                for name in (*(options.where or {}), *options.summed)
            }
            table.used |= {table.names[position] for position in values}
            result.ends_of_notes.append(len(result.notes))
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


def _figures(table: Table, side: str | None, counts: bool) -> dict[int, Heading]:
    return columns.value_columns(table, side) if counts else columns.life_columns(table)


def _other_sheets(table: Table, tables: list[Table]) -> list[Fix]:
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
    data.notes.append(_("The population is taken to be for the same year as the deaths."))


def _refuse_unused_names(tables: list[Table], options: Options) -> None:
    for role, name in options.named:
        elsewhere = role == "mean_income" and options.incomes is not None
        if not elsewhere and not any(table.mentions(name) for table in tables):
            tables[0].position(name)


def _no_ages(sheet: Sheet, tables: list[Table], options: Options) -> InputError:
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
    tables: list[Table],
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


def _holds_only_expectancies(table: Table) -> bool:
    figures = table.having(*columns.FIGURE_ROLES)
    return bool(figures) and all(columns.is_expectancy(table, i) for i in figures)


def _layout(table: Table, values: dict[int, Heading]) -> str:
    if any(heading.year or heading.age for heading in values.values()):
        return "age-by-year matrix"
    if table.having("year"):
        return "long table"
    return "yearbook (one table for each year)"
