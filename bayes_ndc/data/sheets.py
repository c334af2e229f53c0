"""The sheet of raw cells that a file of any format gives, and the limits on its size."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from bayes_ndc import limits
from bayes_ndc.data.notes import line_or_row, listed
from bayes_ndc.data.numerals import clean, detect_decimal
from bayes_ndc.errors import InputError
from bayes_ndc.language import _

Source: TypeAlias = str | Path | pd.DataFrame
Rows = list[tuple[int, Sequence[object]]]
ROWS_SEARCHED = 60
SAMPLE_ROWS = 2000
VALUES_PER_CHUNK = 5_000_000


class Request(NamedTuple):
    """A file to open, with what `load_sheets` or `open_sheets` was asked for."""

    path: Path
    format: str
    tabs: Sequence[str]
    encoding: str | None
    whole: bool
    where: Mapping | None


@dataclass(frozen=True)
class Sheet:
    """Raw cells, indexed by line or row number, with nothing yet known about their meaning.

    A large file is not held whole. Then `chunks(positions, size)` yields some of its columns in
    frames of up to `size` rows; or, if it is text, `cells` are the first rows of that at `path`.
    """

    file: str
    cells: pd.DataFrame = field(default_factory=pd.DataFrame)
    names: Sequence[Sequence[object]] = ()  # header rows that the format keeps apart
    labels: Mapping[int, Mapping[Any, str]] = field(default_factory=dict)  # by column, by code
    chunks: Callable[[Sequence[int], int], Iterator[pd.DataFrame]] | None = None
    path: Path | None = None
    tab: str = ""
    delimiter: str | None = None
    encoding: str | None = None
    first_cell: str = ""
    title: str = ""  # where the format keeps one apart from the cells

    @property
    def name(self) -> str:
        """The file, and the sheet within it, as messages name them."""
        return listed([self.file, _("sheet {name!r}", name=self.tab)]) if self.tab else self.file

    @property
    def unit(self) -> str:
        """What a position is called: "line" in a text file, and otherwise "row"."""
        return _("line") if self.delimiter else _("row")

    def place(self, line: int) -> str:
        """Name the file, the sheet and the line or row, for a message."""
        return listed([self.name, line_or_row(self.unit, line)])

    @cached_property
    def top_rows(self) -> list[list[str]]:
        """The first rows, cleaned, among which a header is looked for."""
        rows = [*self.names, *self.cells.head(ROWS_SEARCHED).to_numpy(dtype=object)]
        return [[clean(cell)[:300] for cell in row] for row in rows]

    def decimal_mark(self, columns: Iterable[pd.Series], likely: str | None = None) -> str:
        """Find the decimal mark of some columns. Between commas or spaces it is likely a point."""
        likely = "." if self.delimiter in (",", " ") else likely
        return detect_decimal(columns, self.name, unit=self.unit, likely=likely)


def existing_file(source: object, max_bytes: int) -> Path:
    """Return the path of a file, refusing one that is missing, unreadable, empty or too large."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected a file name or a DataFrame, not {type(source).__name__}.")
    path = Path(source).expanduser()
    try:
        if not path.is_file():
            problem = "is not a regular file" if path.exists() else "does not exist"
            raise InputError(f"{path} {problem}. Check the name and the folder.")
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from None
    size = path.stat().st_size
    if size == 0:
        raise InputError(f"{path.name} is empty. Save or download it again.")
    check_size(path.name, size, max_bytes)
    return path


def check_size(name: str, size: int, max_bytes: int) -> None:
    """Refuse content of more than `max_bytes`."""
    if size > max_bytes:
        raise InputError(
            f"{name} holds {size / 2**20:,.0f} MB, and the limit is {max_bytes / 2**20:,.0f} MB. "
            "Keep only the rows and columns that you need."
        )


def check_values(name: str, count: int) -> None:
    """Refuse a table whose rows times columns pass the limit."""
    if count > limits.MAX_TABLE_VALUES:
        raise InputError(
            f"{name} has more than {limits.MAX_TABLE_VALUES:,} values (rows times columns), "
            "which is the limit. Keep only the rows and columns that you need. Records of "
            "people may be larger, if saved as CSV, Stata or Parquet and read with read_survey."
        )


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Report a library's failure on a damaged file, whatever it raises, as bad input."""
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a panic in a Rust library is no Exception
        raise InputError(
            f"{path.name} cannot be read as {kind} ({str(error).strip()}). It may be damaged "
            "or protected by a password. Save it again, or as CSV."
        ) from error


def as_list(source: Source | Sequence[Source]) -> list[Source]:
    """One source or several, as a list."""
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("The list of files is empty. Name at least one.")
    return sources


def named_sheets(file: str, available: Sequence[str], asked: Sequence[str]) -> list[str]:
    """Return the file's own spelling of each sheet asked for, refusing any that it lacks."""
    spelling = {name.strip().casefold(): name for name in available}
    for name in asked:
        if name.strip().casefold() not in spelling:
            raise InputError(f"{file} has no sheet {name!r}. It has: {', '.join(available)}.")
    return [spelling[name.strip().casefold()] for name in asked]


def collect_rows(rows: Iterable[tuple[int, Sequence[object]]], name: str) -> Rows:
    """Keep the non-empty rows, without their trailing blanks, up to the limit on values."""
    kept: Rows = []
    width = 0
    for number, row in rows:
        end = len(row)
        while end and (row[end - 1] is None or not str(row[end - 1]).strip()):
            end -= 1
        if end:
            kept.append((number, row[:end]))
            width = max(width, end)
            check_values(name, len(kept) * width)
    return kept


def as_frame(rows: Rows) -> pd.DataFrame:
    """Numbered rows as a DataFrame of untouched cells, with columns counted from 0."""
    width = max((len(row) for _number, row in rows), default=0)
    padded = [
        row if len(row) == width else [*row, *[None] * (width - len(row))] for _number, row in rows
    ]
    return pd.DataFrame(padded, index=[number for number, _row in rows], dtype=object)
