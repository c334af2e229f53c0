"""Collect the entries of all the files and sheets that make up one set of data."""

from dataclasses import dataclass, field

import pandas as pd

from bayes_ndc.data.formats import LifeTableError, NoTableError, Source
from bayes_ndc.data.notes import listed
from bayes_ndc.data.tables import columns
from bayes_ndc.data.tables.entries import list_entries
from bayes_ndc.data.tables.header import find_table, is_data, top_rows
from bayes_ndc.data.tables.headings import Heading
from bayes_ndc.data.tables.labels import NO_YEAR
from bayes_ndc.data.tables.options import Options
from bayes_ndc.data.tables.sheets import Sheet, load_sheets
from bayes_ndc.data.tables.table import Table
from bayes_ndc.data.tables.titles import hmd_country
from bayes_ndc.data.workbooks import check_values
from bayes_ndc.errors import InputError
from bayes_ndc.language import _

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

    @property
    def source(self) -> str:
        return listed(dict.fromkeys(table.sheet.file for table in self.tables), 4)

    @property
    def is_hmd(self) -> bool:
        return set(self.layouts) == {_HMD}

    def place(self, entry: pd.Series) -> str:
        """The file and line of an entry or a cell."""
        return self.tables[int(entry["table"])].sheet.place(int(entry["line"]))

    def used(self, key: str) -> None:
        """Record that the columns of places, areas or causes were needed after all."""
        for table in self.tables:
            if (position := columns.label_columns(table).get(key)) is not None:
                table.used.add(table.names[position])

    def finished_notes(self) -> str:
        """The notes, each once, with each table's unused columns after its own notes."""
        notes = list(self.notes)
        for table, end in zip(self.tables[::-1], self.ends_of_notes[::-1], strict=True):
            if table.unread:
                notes.insert(end, _("Columns not used: {columns!s}.", columns=listed(table.unread)))
        return "\n".join(dict.fromkeys(notes))


def find_tables(source: Source, tabs: list[str], options: Options, notes: list[str]) -> list[Table]:
    """The tables in one file. Sheets without one, such as a cover, are passed over."""
    sheets = load_sheets(source, tabs, options.encoding)
    found = [find_table(sheet, options.columns or {}) for sheet in sheets]
    if not any(found):
        raise _no_header(max(sheets, key=lambda sheet: sheet.cells.size))
    for sheet, table in zip(sheets, found, strict=True):
        if table is None and not sheet.cells.empty:
            notes.append(
                _("Passed over {table!s}, which has no header with ages.", table=sheet.name)
            )
        elif sheet.encoding and not sheet.encoding.startswith("utf"):
            notes.append(_("Text is read as {encoding!s}.", encoding=sheet.encoding))
        if table:
            columns.mark_life_table(table)
    return [table for table in found if table]


def gather(sides: Sides, options: Options, notes: list[str], counts: bool = True) -> Gathered:
    """List the entries of tables of deaths and exposures, or of life tables if not `counts`."""
    result, parts = Gathered(notes=list(notes)), []
    countries = set()
    for side, tables in sides.items():
        for table in tables:
            countries.add(country := hmd_country(table.sheet, table.title))
            chosen = set(options.columns or {})
            values = (
                columns.value_columns(table, side, chosen)
                if counts
                else columns.life_columns(table)
            )
            if not values:
                raise _lacking([table], (side or "deaths") if counts else "rate")
            part = list_entries(table, values, options, result.notes, counts)
            table.used |= {table.names[table.position(name)] for name in options.where or {}}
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
    _refuse_unused_names(result.tables, options)
    result.entries = pd.concat(parts, ignore_index=True)
    if counts:
        measures = set(result.entries["measure"].unique())
        for kind, roles in columns.MEASURES.items():
            if measures.isdisjoint(roles):
                raise _lacking(result.tables, kind, rates_only=measures <= set(columns.RATES))
        _share_the_year(result)
    return result


def _share_the_year(data: Gathered) -> None:
    """A table of populations that names no year takes that of the deaths, if they have one."""
    entries, period = data.entries, ["year", "last_year"]
    undated = entries["year"] == NO_YEAR
    if not undated.any():
        return
    is_deaths = entries["measure"].isin(columns.MEASURES["deaths"])
    periods = entries.loc[is_deaths, period].drop_duplicates()
    if len(periods) > 1 or (undated & is_deaths).any():
        table = data.tables[entries["table"][undated].iloc[0]]
        raise InputError(
            f"{table.sheet.name} has no column of years, and no single year in its title or name. "
            f'It has: {table.shown}. Name the column with columns={{"year": ...}}, or give the '
            "year, as in year=2015."
        )
    entries.loc[undated, period] = periods.to_numpy()[0]
    data.notes.append(_("The population is taken to be for the same year as the deaths."))


def _refuse_unused_names(tables: list[Table], options: Options) -> None:
    for role, name in (options.columns or {}).items():
        elsewhere = role == "mean_income" and options.incomes is not None
        if not elsewhere and not any(table.mentions(str(name)) for table in tables):
            tables[0].position(str(name))


def _no_header(sheet: Sheet) -> InputError:
    rows = top_rows(sheet) or [[]]
    if len(rows) > 1 and sum(map(bool, rows[0])) > 1 and all(map(is_data, rows[:2])):
        return InputError(
            f"{sheet.name} has no header: its first row is {listed(rows[0], 10)}. Add one, or give "
            'the columns by position, counted from 1, as in columns={"age": 1, "deaths": 2, '
            '"exposure": 3}.'
        )
    fullest = listed(filter(None, max(rows, key=lambda row: sum(map(bool, row)))), 10)
    return NoTableError(
        f"{sheet.name}: found no header with a column of ages among: {fullest or 'nothing'}. "
        "A table needs year, age, deaths and exposure. Give other names as in "
        'columns={"age": "Leeftijd"}; if the names look garbled, set encoding.'
    )


def _lacking(tables: list[Table], kind: str, rates_only: bool = False) -> InputError:
    names, shown = listed(table.sheet.name for table in tables), tables[0].shown
    if kind == "rate":
        return NoTableError(
            f"{names}: found no qx, mx or lx among the columns {shown}. Name the column with "
            'columns={"rate": ...}, or read deaths and exposures with read_groups.'
        )
    if rates_only or any(t.having("survivors") and not t.having("deaths") for t in tables):
        return LifeTableError(
            f"{names} is a life table: found no exposure among the columns {shown}, and neither "
            "lx nor ex counts people. It cannot be fitted. Read it with read_life_tables, and "
            "value it with no interval; or give the exposures as a second file."
        )
    return (NoTableError if kind == "deaths" else InputError)(
        f"{names}: found no {kind} among the columns {shown}. Name the column with "
        f'columns={{"{kind}": ...}}, or give deaths and exposures as two files.'
    )


def _layout(table: Table, values: dict[int, Heading]) -> str:
    if any(heading.year or heading.age for heading in values.values()):
        return "age-by-year matrix"
    if table.having("year"):
        return "long table"
    return "yearbook (one table for each year)"
