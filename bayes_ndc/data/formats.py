"""Files and archives: their format, judged by content, their limits, and the sheet of any."""

import bz2
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import IO, Any, TypeAlias

import pandas as pd

from bayes_ndc import limits
from bayes_ndc.data.notes import line_or_row, listed
from bayes_ndc.data.numerals import clean, detect_decimal
from bayes_ndc.data.text import guess_encoding
from bayes_ndc.errors import InputError
from bayes_ndc.files import temporary_folder
from bayes_ndc.language import _

Source: TypeAlias = str | Path | pd.DataFrame
FRAME_NAME = "DataFrame"
ROWS_SEARCHED = 60
VALUES_PER_CHUNK = 5_000_000
_SIGNATURES = {
    "xlsx": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1",
    "Stata": rb"<stata_dta>|[f-s][\x01\x02]\x01",  # before 13: the release, a byte order and a 1
    "SPSS": rb"\$FL[23]",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "SAS": rb"\0{12}\xc2\xea\x81\x60",
    "R": rb"X\n\0\0\0[\x02\x03]|RDX[23]\n",
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9]1AY&SY",
    "xz": rb"\xfd7zXZ",
}
_UTF8_FLAG = 0x800
_OPENERS: dict[str, Callable] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}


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


def file_format(path: Path) -> str:
    """Name a file's format from its first bytes. Any that has no signature is "text"."""
    with path.open("rb") as file:
        kind = _signed(file.read(32))
    if kind in _OPENERS:  # R packs its files itself
        with suppress(OSError, EOFError, lzma.LZMAError, zlib.error), _OPENERS[kind](path) as file:
            return "R" if _signed(file.read(32)) == "R" else kind
    return "zip" if kind == "xlsx" and _is_plain_zip(path) else kind


def _signed(head: bytes) -> str:
    return next((kind for kind, mark in _SIGNATURES.items() if re.match(mark, head)), "text")


def _is_plain_zip(path: Path) -> bool:
    """Tell an ordinary zip archive from an xlsx or ODS workbook, which is a zip file too."""
    with reading(path, "xlsx or zip"), zipfile.ZipFile(path) as archive:
        return not {"[Content_Types].xml", "mimetype"} & set(archive.namelist())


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


@contextmanager
def unpacked(path: Path, max_bytes: int) -> Iterator[list[Path]]:
    """Yield temporary copies of the files in an archive, or the path itself if it is no archive."""
    if (kind := file_format(path)) == "R":
        with path.open("rb") as file:
            kind = _signed(file.read(32))
    if kind != "zip" and kind not in _OPENERS:
        yield [path]
        return
    with temporary_folder() as folder:
        files, size = [], 0
        with reading(path, kind):
            for number, (name, stream) in enumerate(_members(path, kind, max_bytes)):
                files.append(Path(folder, str(number), name))
                files[-1].parent.mkdir()
                with stream, files[-1].open("wb") as copy:
                    while block := stream.read(2**20):
                        _check_unpacked(path, size := size + copy.write(block), max_bytes)
        if not size:
            raise InputError(f"{path.name} is an empty archive. Download it again.")
        yield files


def _check_unpacked(path: Path, size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise InputError(
            f"{path.name} unpacks to more than the limit of {max_bytes / 2**20:,.0f} MB. Unpack "
            "it, and keep what you need."
        )


def _members(path: Path, kind: str, max_bytes: int) -> Iterator[tuple[str, IO[bytes]]]:
    if kind != "zip":
        named = path.suffix.lower() in (".gz", ".bz2", ".xz")
        yield path.stem if named else path.name, _OPENERS[kind](path)
        return
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        _check_unpacked(path, sum(member.file_size for member in members), max_bytes)
        for member, full_name in zip(members, _names(members), strict=True):
            name = PurePosixPath(full_name.replace("\\", "/")).name
            # macOS adds a hidden twin of each file.
            if member.file_size and name and not name.startswith("."):
                yield name, archive.open(member)


def _names(members: list[zipfile.ZipInfo]) -> list[str]:
    """Decode the members' names. Windows uses its own code page, which zipfile takes to be 437."""
    raw = {m: m.filename.encode("cp437", "ignore") for m in members if not m.flag_bits & _UTF8_FLAG}
    encoding = guess_encoding(b" ".join(raw.values()))
    if encoding not in ("utf-8", "gb18030"):  # too few bytes to tell any other
        raw = {}
    return [raw[m].decode(encoding, "replace") if m in raw else m.filename for m in members]
