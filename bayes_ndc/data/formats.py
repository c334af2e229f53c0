"""The one way to open a file, an archive or a DataFrame. A format is judged by the content."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

import pandas as pd

from bayes_ndc import limits
from bayes_ndc.data.r_files import read_r
from bayes_ndc.data.sheets import (
    VALUES_PER_CHUNK,
    Request,
    Sheet,
    Source,
    check_values,
    existing_file,
    reading,
)
from bayes_ndc.data.stata_spss_sas import open_spss_or_sas, open_stata
from bayes_ndc.data.text import guess_encoding, open_text
from bayes_ndc.data.workbooks import open_workbook
from bayes_ndc.errors import InputError
from bayes_ndc.files import temporary_folder

_DOCUMENTS = (".pdf", ".doc", ".docx", ".xml")
_UTF8_FLAG = 0x800


class _Format(NamedTuple):
    signature: bytes  # a pattern for the first bytes
    open: Callable[[Request], list[Sheet]] | None = None
    decompress: Callable | None = None


def _open_parquet(request: Request) -> list[Sheet]:
    from pyarrow import parquet

    path = request.path
    if request.whole:  # a small file can unpack to a huge table, so its size is checked first
        metadata = parquet.read_metadata(path)
        check_values(path.name, metadata.num_rows * metadata.num_columns)
        return [_from_frame(path.name, pd.read_parquet(path))]
    header = parquet.read_schema(path).names

    def chunks(positions: Sequence[int], size: int) -> Iterator[pd.DataFrame]:
        with reading(path, "Parquet"), parquet.ParquetFile(path) as file:
            for batch in file.iter_batches(size, columns=[header[p] for p in positions]):
                yield batch.to_pandas(ignore_metadata=True, date_as_object=False)

    return [Sheet(path.name, names=[header], chunks=chunks)]


def _open_r(request: Request) -> list[Sheet]:
    max_bytes = limits.MAX_TABLE_BYTES if request.whole else limits.MAX_R_BYTES
    with _unpacked(request.path, _by_signature(request.path), max_bytes) as (plain,):
        return read_r(request, plain, max_bytes)


_FORMATS = {
    "xlsx": _Format(rb"PK\x03\x04", open_workbook),
    "zip": _Format(rb"PK\x03\x04"),  # told from xlsx by its members
    "xls": _Format(rb"\xd0\xcf\x11\xe0", open_workbook),
    "Parquet": _Format(rb"PAR1", _open_parquet),
    # Before release 13: the release, a byte order and a 1.
    "Stata": _Format(rb"<stata_dta>|[f-s][\x01\x02]\x01", open_stata),
    "SPSS": _Format(rb"\$FL[23]", partial(open_spss_or_sas, "read_sav")),
    "SAS transport": _Format(rb"HEADER RECORD\*{7}LIB", partial(open_spss_or_sas, "read_xport")),
    "SAS": _Format(rb"\0{12}\xc2\xea\x81\x60", partial(open_spss_or_sas, "read_sas7bdat")),
    "R": _Format(rb"X\n\0\0\0[\x02\x03]|RDX[23]\n", _open_r),
    "gzip": _Format(rb"\x1f\x8b", decompress=gzip.open),
    "bzip2": _Format(rb"BZh[1-9]1AY&SY", decompress=bz2.open),
    "xz": _Format(rb"\xfd7zXZ", decompress=lzma.open),
    "text": _Format(rb""),  # any other
}


def load_sheets(
    source: Source,
    tabs: Sequence[str] = (),
    encoding: str | None = None,
    where: Mapping | None = None,
) -> list[Sheet]:
    """Load a workbook's sheets, a page's tables, an archive's files or a single table, whole.

    Of a publisher's file that is past the limit, only the rows that may meet `where` are loaded.
    """
    with open_sheets(source, tabs, encoding, whole=True, where=where) as sheets:
        return list(map(_filled, sheets))


@contextmanager
def open_sheets(
    source: Source,
    tabs: Sequence[str],
    encoding: str | None,
    whole: bool,
    where: Mapping | None = None,
) -> Iterator[list[Sheet]]:
    """Open a source. Unless it is to be held `whole`, it has the larger limits of records."""
    if isinstance(source, pd.DataFrame):
        indexed = whole or any(source.index.names)
        yield [_from_frame("DataFrame", source if indexed else source.reset_index(drop=True))]
        return
    max_bytes = limits.MAX_TABLE_BYTES if whole else limits.MAX_RECORD_BYTES
    path = existing_file(source, max_bytes)
    with _unpacked(path, file_format(path), max_bytes) as files:
        files = [file for file in files if file.suffix.lower() not in _DOCUMENTS] or files
        requests = (Request(f, file_format(f), tabs, encoding, whole, where) for f in files)
        yield [sheet for request in requests for sheet in _open(request)]


def _open(request: Request) -> list[Sheet]:
    if opener := _FORMATS[request.format].open:
        with reading(request.path, request.format):
            return opener(request)
    return open_text(request)


def _from_frame(name: str, frame: pd.DataFrame) -> Sheet:
    headings = [list(c) if isinstance(c, tuple) else [c] for c in frame.columns]
    columns = [frame.iloc[:, i].array for i in range(frame.shape[1])]
    index = frame.index
    if any(index.names) or not index.equals(pd.RangeIndex(len(frame))):
        for level in reversed(range(index.nlevels)):
            label = index.names[level]
            if label is None or [label] not in headings:
                headings.insert(0, [label] + [None] * (frame.columns.nlevels - 1))
                columns.insert(0, index.get_level_values(level).array)
    cells = pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(1, len(frame) + 1), copy=False)
    return Sheet(name, cells, list(zip(*headings, strict=True)))


def _filled(sheet: Sheet) -> Sheet:
    """Read all of a sheet. A column with a label for every value becomes an ordered category."""
    cells = sheet.cells.copy(deep=False)
    if sheet.chunks:
        positions, parts = range(len(sheet.names[0])), []
        for chunk in sheet.chunks(positions, max(1, VALUES_PER_CHUNK // max(1, len(positions)))):
            parts.append(chunk.set_axis(positions, axis=1))
            check_values(sheet.file, sum(part.size for part in parts))
        cells = pd.concat(parts) if parts else pd.DataFrame(columns=positions)
        cells.index = pd.RangeIndex(1, len(cells) + 1)
    check_values(sheet.file, cells.size)
    for position, labels in sheet.labels.items():
        codes = set(cells[position].dropna().unique())
        if codes <= labels.keys():
            order = list(dict.fromkeys(label for code, label in labels.items() if code in codes))
            cells[position] = pd.Categorical(cells[position].map(labels), order, ordered=True)
        elif codes & labels.keys():
            cells[position] = cells[position].map(labels).astype(object).fillna(cells[position])
    return replace(sheet, cells=cells, labels={}, chunks=None)


def file_format(path: Path) -> str:
    """Name a file's format from its first bytes. Any that has no signature is "text"."""
    kind = _by_signature(path)
    if decompress := _FORMATS[kind].decompress:  # R packs its files itself
        with suppress(OSError, EOFError, lzma.LZMAError, zlib.error):
            return "R" if _by_signature(path, decompress) == "R" else kind
    return "zip" if kind == "xlsx" and _is_plain_zip(path) else kind


def _by_signature(path: Path, opener: Callable = open) -> str:
    with opener(path, "rb") as file:
        head = file.read(32)
    return next(kind for kind in _FORMATS if re.match(_FORMATS[kind].signature, head))


def _is_plain_zip(path: Path) -> bool:
    """Tell an ordinary zip archive from an xlsx or ODS workbook, which is a zip file too."""
    with reading(path, "xlsx or zip"), zipfile.ZipFile(path) as archive:
        return not {"[Content_Types].xml", "mimetype"} & set(archive.namelist())


@contextmanager
def _unpacked(path: Path, kind: str, max_bytes: int) -> Iterator[list[Path]]:
    """Yield temporary copies of the files in an archive, or the path itself if it is no archive."""
    if kind != "zip" and not _FORMATS[kind].decompress:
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
    if decompress := _FORMATS[kind].decompress:
        named = path.suffix.lower() in (".gz", ".bz2", ".xz")
        yield path.stem if named else path.name, decompress(path)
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
