"""Find a sheet's header, look up its columns, and read them.

Records, incomes and rules are flat: one row names their columns. Tables of deaths may have several
such rows, and `tables/` finds those, but looks up columns in the same way.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from bayes_ndc.data import text, vocabulary
from bayes_ndc.data.cells import Column
from bayes_ndc.data.formats import open_sheets
from bayes_ndc.data.labels import parse_year
from bayes_ndc.data.notes import listed
from bayes_ndc.data.numerals import MISSING, clean, is_number, text_column, with_numbers
from bayes_ndc.data.sheets import SAMPLE_ROWS, VALUES_PER_CHUNK, Sheet, Source
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

_TOTALS = ["Total", "total", "TOTAL", "Grand Total", "Sum", "合计", "总计"]


@dataclass(frozen=True)
class Headed:
    """A sheet split into its title, its header and its body.

    A column's `stack` is the cells of its header, from the top.
    """

    sheet: Sheet
    title: str
    stacks: list[tuple[str, ...]]
    body: pd.DataFrame

    @cached_property
    def names(self) -> list[str]:
        return [" ".join(filter(None, stack)) for stack in self.stacks]

    def number(self, position: int) -> int:
        """A column's position on the sheet, counted from 1."""
        return position + 1

    def find(self, column: str | int) -> list[int]:
        """List the columns with this name, in any row of their heading, or at this position.

        Letter case counts only where it tells columns apart, as it does N and n.
        """
        name = clean(column)
        forms = enumerate([name, name, loosely(name), loosely(name), name])
        return next(filter(None, map(self._positions.get, forms)), [])

    @cached_property
    def _positions(self) -> dict[tuple[int, str], list[int]]:
        """The columns that each form of a name finds. Surveys have many thousands."""
        positions: dict[tuple[int, str], list[int]] = {}
        for i, (name, stack) in enumerate(zip(self.names, self.stacks, strict=True)):
            cells = list(filter(None, stack))
            forms = [name], cells, [loosely(name)], map(loosely, cells), [str(self.number(i))]
            for key in {(rank, spelling) for rank, form in enumerate(forms) for spelling in form}:
                positions.setdefault(key, []).append(i)
        return positions

    def position(self, column: str | int) -> int:
        """Where the column that the user named is."""
        if positions := self.find(column):
            return positions[0]
        raise InputError(f"{self.sheet.name} has no column {column!r}. It has: {self.shown}.")

    def column(self, position: int, rows: pd.Index | None = None, decimal: str = ".") -> Column:
        """Return a column's cells in these rows, or in all, ready to be parsed."""
        cells = self.body[position] if rows is None else self.body.loc[rows, position]
        cells = cells.rename(self.names[position]).rename_axis(str(self.sheet.unit))
        return Column(self.sheet.name, cells, decimal=decimal)

    @property
    def shown(self) -> str:
        """The columns' names, as a list for a message."""
        return listed(filter(None, self.names), 30)


def loosely(name: str) -> str:
    """Spell a column's name in lower case, with spaces for underscores."""
    return name.casefold().replace("_", " ")


def full_rows(rows: list[list[str]]) -> list[int]:
    """List the rows that are about as full as the fullest, which titles and footnotes are not."""
    filled = [sum(map(bool, row)) for row in rows]
    return [i for i, count in enumerate(filled) if count and count >= 0.6 * max(filled)]


def flat_header(
    sheet: Sheet, known: Callable[[list[str]], int]
) -> tuple[str, list[tuple], pd.DataFrame]:
    """Split a sheet into the title, the stacks and the body of a flat table.

    The header is the row above the first figures that has the most `known` names, or else the
    first full row.
    """
    if sheet.names:
        stacks = [tuple(map(clean, stack)) for stack in zip(*sheet.names, strict=True)]
        return sheet.title, stacks, sheet.cells
    rows = sheet.top_rows
    if not (full := full_rows(rows)):
        return "", [], sheet.cells
    header = full[0]
    for below in full[1:]:
        if figures := [
            j for j, cell in enumerate(rows[below]) if is_number(cell) and not parse_year(cell)
        ]:
            # A first row with no figure is no header, whatever its labels say.
            above = [i for i in range(below) if rows[i][figures[-1]].casefold() not in MISSING]
            claims = {i: known(rows[i]) for i in reversed(above) if sum(map(bool, rows[i])) > 1}
            header = max(claims, key=claims.__getitem__) if any(claims.values()) else header
            break
    title = " ".join(cell for row in rows[:header] for cell in row if cell)
    return title, [(cell,) for cell in rows[header]], sheet.cells.iloc[header + 1 :]


@dataclass(frozen=True)
class RecordFile(Headed):
    """An open file of records, one row for each person or interview, which is read in chunks."""

    decimal: str | None = None

    @property
    def name(self) -> str:
        return self.sheet.file

    @property
    def columns(self) -> list[str]:
        """The names of the columns that have one."""
        return list(filter(None, self.names))

    def position(self, column: str | int) -> int:
        if (count := len(self.find(column))) > 1:
            raise InputError(f"{self.name} has {count} columns named {column!r}. Keep one.")
        return super().position(column)

    def name_of(self, column: str | int) -> str:
        """Return the name of a column that was given by its position, and any other as it is."""
        return (str(column).isdecimal() and self.names[self.position(column)]) or str(column)

    def read(
        self, columns: Sequence[str], *, text_columns: Sequence[str] = (), chunk_rows: int = 500_000
    ) -> Iterator[pd.DataFrame]:
        """Yield these columns in chunks, under the names given, with `text_columns` kept as text.

        The index is the line or row number, and is named "line" or "row". Empty cells are missing
        values. In a column of numbers, a cell that is no number stays as text for the caller to
        report. A column with value labels gives its codes.
        """
        positions = {name: self.position(name) for name in columns}
        as_text = set(map(self.position, text_columns))
        wanted = sorted(set(positions.values()))
        sample = (
            self.body[p].head(SAMPLE_ROWS) for p in wanted if p not in as_text and p in self.body
        )
        mark = self.decimal or self.sheet.decimal_mark(sample, None if self.sheet.path else ".")
        for chunk in self._chunks(wanted, as_text, chunk_rows, mark):
            chunk = with_numbers(chunk[wanted], as_text, mark).rename_axis(str(self.sheet.unit))
            cells = {p: text_column(chunk[p]) if p in as_text else chunk[p] for p in wanted}
            yield pd.DataFrame({name: cells[p] for name, p in positions.items()})

    def labelled(self, cells: pd.Series) -> pd.Series:
        """Write each code that has a value label together with that label, as in "1 Died"."""
        written = {
            code: clean(code) + " " + re.sub(rf"^{clean(code)}[ .]+(?=\D)", "", label)
            for code, label in self.sheet.labels.get(self.position(str(cells.name)), {}).items()
            if not isinstance(code, str)
        }
        return cells.map(written).astype(object).fillna(cells) if written else cells

    def _chunks(
        self, positions: list[int], as_text: set[int], size: int, mark: str
    ) -> Iterator[pd.DataFrame]:
        if self.sheet.chunks:
            first = 1
            for chunk in self.sheet.chunks(positions, size):
                rows = pd.RangeIndex(first, first := first + len(chunk))
                yield chunk.set_axis(positions, axis=1).set_axis(rows)
        elif self.sheet.path and len(self.body):
            yield from map(_blank_totals, self._lines(self.sheet.path, as_text, size, mark))
        else:
            body = self.body if self.sheet.names else _blank_totals(self.body.infer_objects())
            yield from (body.iloc[first : first + size] for first in range(0, len(body), size))

    def _lines(self, path: Path, as_text: set[int], size: int, mark: str) -> Iterator[pd.DataFrame]:
        """Read a text file with pandas, which is fast, but needs rows of a known width."""
        sheet, delimiter, first = self.sheet, str(self.sheet.delimiter), self.body.index[0]
        width = len(self.names) + 1  # a spare column shows up rows with too many cells
        with text.opened(path, str(sheet.encoding), first - 1) as (lines_above, file):
            above = text.split_rows(lines_above, delimiter, sheet.file)
            header = [row for _line, row in above if any(row)][-1]
            named = max(len(header), self.names.index(self.columns[-1]) + 1)
            for chunk in pd.read_csv(
                file,
                sep=r"\s+" if delimiter == " " else delimiter,
                decimal=mark,
                names=range(width),
                dtype=dict.fromkeys(as_text, str),
                na_values=["", ".", "NA", "NaN"],
                keep_default_na=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
                chunksize=max(1, min(size, VALUES_PER_CHUNK // width)),
            ):
                chunk.index += first
                if (spilt := chunk.iloc[:, named:].notna().any(axis=1)).any():
                    raise InputError(
                        f"{sheet.place(spilt.idxmax())}: more cells than the header has names. Put "
                        f"quotation marks around values that hold {delimiter!r}."
                    )
                yield chunk.dropna(how="all")


@contextmanager
def open_records(
    source: Source,
    encoding: str | None = None,
    decimal: str | None = None,
    tabs: Sequence[str] = (),
) -> Iterator[RecordFile]:
    """Open a DataFrame or a file of any format. By default a workbook's longest sheet is read."""
    with open_sheets(source, tabs, encoding, whole=False) as sheets:
        if len(files := dict.fromkeys(sheet.file for sheet in sheets)) > 1:
            archive = Path(str(source)).name
            raise InputError(
                f"{archive} holds {listed(files)}. Unpack it, and name the records' file."
            )
        longest = sorted(sheets, key=lambda sheet: -len(sheet.cells))
        if len(sheets) > 1 and sheets[0].names:
            effect = _("reads that one alone")
            raise InputError(
                _(
                    "{file!s} holds the data frames {names!s}. Choose one.",
                    file=sheets[0].file,
                    names=listed(sheet.tab for sheet in sheets),
                ),
                fixes=[Fix(sheet=sheet.tab).saying(effect) for sheet in longest[:3]],
            )
        file = RecordFile(longest[0], *flat_header(longest[0], _names_of_records), decimal)
        if not file.columns:
            raise InputError(f"{file.name} holds no table. Save it again.")
        yield file


def _names_of_records(row: list[str]) -> int:
    """Count the usual names in a row. One alone may be a cell, such as "dead"."""
    usual = vocabulary.meanings("records", "columns")
    return max(0, sum(vocabulary.squeezed(cell) in usual for cell in row) - 1)


def _blank_totals(rows: pd.DataFrame) -> pd.DataFrame:
    """Empty a spreadsheet's row of totals. The row stays, so that the caller can count it."""
    if rows[0].dtype.kind != "O" or not (total := rows[0].isin(_TOTALS)).any():
        return rows
    return rows[~total].reindex(rows.index)
