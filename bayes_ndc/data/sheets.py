"""The one way to open a file or a DataFrame: as sheets of raw cells."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path

import pandas as pd

from bayes_ndc import limits
from bayes_ndc.data import text
from bayes_ndc.data.advice import LayoutError
from bayes_ndc.data.formats import (
    FRAME_NAME,
    VALUES_PER_CHUNK,
    Sheet,
    Source,
    check_values,
    existing_file,
    file_format,
    reading,
    unpacked,
)
from bayes_ndc.data.numerals import clean
from bayes_ndc.data.options import as_many
from bayes_ndc.data.publishers import find_publisher, spread_out
from bayes_ndc.data.r_files import read_r
from bayes_ndc.data.stata_spss_sas import open_spss_or_sas, open_stata
from bayes_ndc.data.workbooks import Rows, as_frame, collect_rows, read_workbook
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

SAMPLE_ROWS = 2000
_DOCUMENTS = (".pdf", ".doc", ".docx", ".xml")


def as_list(source: Source | Sequence[Source]) -> list[Source]:
    """One source or several, as a list."""
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("The list of files is empty. Name at least one.")
    return sources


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
        yield [_from_frame(FRAME_NAME, source if indexed else source.reset_index(drop=True))]
        return
    most = limits.MAX_TABLE_BYTES if whole else limits.MAX_RECORD_BYTES
    path = existing_file(source, most)
    if file_format(path) == "R":
        yield _open(path, tabs, encoding, whole)
        return
    with unpacked(path, most) as files:
        files = [file for file in files if file.suffix.lower() not in _DOCUMENTS] or files
        yield [sheet for file in files for sheet in _open(file, tabs, encoding, whole, where)]


def _open(
    path: Path, tabs: Sequence[str], encoding: str | None, whole: bool, where: Mapping | None = None
) -> list[Sheet]:
    with reading(path, kind := file_format(path)):
        match kind:
            case "xlsx" | "xls":
                return read_workbook(path, kind, tabs)
            case "R":
                most = limits.MAX_TABLE_BYTES if whole else limits.MAX_R_BYTES
                return read_r(path, tabs, encoding, most)
            case "Stata":
                return [open_stata(path, encoding)]
            case "SPSS" | "SAS" | "SAS transport":
                return [open_spss_or_sas(path, kind, encoding)]
            case "Parquet":
                return [_from_parquet(path, whole)]
    content, codec = text.read_text(path, encoding, -1 if whole else text.SAMPLE_BYTES)
    if text.has_table(content):
        return _from_page(path, encoding)
    return [_from_text(path, content, codec, whole, where)]


def _from_page(path: Path, encoding: str | None) -> list[Sheet]:
    page, codec = text.read_text(existing_file(path, limits.MAX_TABLE_BYTES), encoding)
    with reading(path, "HTML"):
        tables = [
            collect_rows(enumerate(t, 1), path.name) for t in text.page_tables(page, path.name)
        ]
    return [Sheet(path.name, as_frame(rows), encoding=codec) for rows in tables or [[]]]


def _from_text(path: Path, content: str, codec: str, whole: bool, where: Mapping | None) -> Sheet:
    name = path.name
    if content.lstrip().startswith(("<!", "<?", "<html", "<HTML", "<table", "{", "[{", "%PDF")):
        raise InputError(
            f"{name} is a web page or a document, not a table. Download it again, or open "
            "it and save the table as CSV or xlsx."
        )
    if re.match(r"(?:CHARSET|AXIS-VERSION|MATRIX)=.*;", content):
        message = _(
            "{file!s} is a PC-Axis (.px) file, which is not read. Export it as CSV.", file=name
        )
        raise LayoutError(message).showing([[line] for line in content[:1000].splitlines()])
    delimiter = text.detect_delimiter(content)
    if whole and delimiter != " ":
        if content.count(delimiter) + content.count("\n") > limits.MAX_TABLE_VALUES:
            content = _chosen_lines(name, content, delimiter, where)
        check_values(name, content.count(delimiter) + len(re.findall(r".\n", content)))
    lines = text.split_rows(content, delimiter, name, whole)
    rows = collect_rows(lines if whole else islice(lines, SAMPLE_ROWS), name)
    if _has_row_names(rows, content, delimiter):
        rows[0] = rows[0][0], ["", *rows[0][1]]
    first = str(rows[0][1][0]) if rows else ""
    cells = as_frame(spread_out(rows, find_publisher(first)))
    sheet = Sheet(name, cells, delimiter=delimiter, encoding=codec, first_cell=first)
    return sheet if whole else replace(sheet, path=path)


def _chosen_lines(name: str, content: str, delimiter: str, where: Mapping | None) -> str:
    """Empty the lines of a publisher's whole file that lack a value of `where`."""
    header, *lines = content.splitlines()
    names = header.replace('"', "").split(delimiter)
    if not find_publisher(names[0], names=names).names_each_row:
        return content
    if not where:
        raise InputError(
            _(
                "{file!s} holds all countries, and is past the limit on size. Choose one, as in "
                "{example}.",
                file=name,
                example=Fix(where={"geo": "FR"}),
            )
        )
    for column, wanted in where.items():
        values = "|".join(re.escape(clean(value)) for value in as_many(wanted))
        pattern = re.compile(rf"(?<!\w)(?:{values})(?!\w)", re.IGNORECASE)
        lines = [line if line and pattern.search(line) else "" for line in lines]
        if not any(lines):
            raise InputError(f"{name} has no row where {column} is {wanted!r}. Check the code.")
    return "\n".join([header, *lines])


def _has_row_names(rows: Rows, content: str, delimiter: str) -> bool:
    """Whether each row starts with a name that has no heading, as R's write.table leaves it."""
    if len(rows) < 3 or any(len(row) != len(rows[0][1]) + 1 for _line, row in rows[1:]):
        return False
    names = [row[0] for _line, row in rows[1:]]
    quoted = all(line.startswith('"') for line in content[: text.SAMPLE_BYTES].splitlines()[:3])
    counting = delimiter != "," and names == [str(n) for n in range(1, len(rows))]
    return counting or (quoted and len(set(names)) == len(names))


def _from_parquet(path: Path, whole: bool) -> Sheet:
    from pyarrow import parquet

    if whole:  # a small file can unpack to a huge table, so its size is checked first
        about = parquet.read_metadata(path)
        check_values(path.name, about.num_rows * about.num_columns)
        return _from_frame(path.name, pd.read_parquet(path))
    header = parquet.read_schema(path).names

    def chunks(positions: Sequence[int], size: int) -> Iterator[pd.DataFrame]:
        with reading(path, "Parquet"), parquet.ParquetFile(path) as file:
            for batch in file.iter_batches(size, columns=[header[p] for p in positions]):
                yield batch.to_pandas(ignore_metadata=True, date_as_object=False)

    return Sheet(path.name, names=[header], chunks=chunks)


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
