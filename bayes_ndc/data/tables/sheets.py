"""Any file or DataFrame as sheets of raw cells, with nothing yet known about their meaning."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from bayes_ndc import limits
from bayes_ndc.data import text, web_pages
from bayes_ndc.data.archives import unpacked
from bayes_ndc.data.formats import FRAME_NAME, Source, existing_file, file_format, reading
from bayes_ndc.data.notes import line_or_row, listed
from bayes_ndc.data.r_files import read_r
from bayes_ndc.data.stata_spss_sas import (
    from_r_frame,
    read_labelled,
    statistical_format,
    whole_table,
)
from bayes_ndc.data.tables.publishers import find_publisher, spread_out
from bayes_ndc.data.workbooks import (
    as_frame,
    check_values,
    collect_rows,
    named_sheets,
    read_workbook,
)
from bayes_ndc.errors import InputError
from bayes_ndc.language import _


@dataclass
class Sheet:
    """Cells indexed by line or row number. `names` are header rows that the format keeps apart."""

    file: str
    cells: pd.DataFrame
    names: list[list[object]] = field(default_factory=list)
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


def as_list(source: Source | Sequence[Source]) -> list[Source]:
    """One source or several, as a list."""
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("The list of files is empty. Name at least one.")
    return sources


def load_sheets(
    source: Source, tabs: Sequence[str] = (), encoding: str | None = None
) -> list[Sheet]:
    """Load a workbook's sheets, a page's tables, an archive's files, or a single table."""
    if isinstance(source, pd.DataFrame):
        return [_from_frame(FRAME_NAME, source)]
    path = existing_file(source, limits.MAX_TABLE_BYTES)
    if statistical_format(path):  # R compresses its own files
        return _from_file(path, tabs, encoding)
    with unpacked(path, limits.MAX_TABLE_BYTES) as files:
        documents = [f for f in files if f.suffix.lower() in (".pdf", ".doc", ".docx", ".xml")]
        tables = [file for file in files if file not in documents] or files
        return [sheet for file in tables for sheet in _from_file(file, tabs, encoding)]


def _from_file(path: Path, tabs: Sequence[str], encoding: str | None) -> list[Sheet]:
    if (package := statistical_format(path)) == "R":
        return _from_r(path, tabs, encoding)
    if package:
        return [_from_frame(path.name, read_labelled(path, encoding))]
    kind = file_format(path)
    if kind in ("xlsx", "xls"):
        book = read_workbook(path, kind, tabs)
        return [Sheet(path.name, as_frame(rows), tab=tab) for tab, rows in book.items()]
    if kind == "Parquet":
        with reading(path, kind):
            return [_from_frame(path.name, _parquet(path))]
    content, codec = text.read_text(path, encoding)
    if web_pages.has_table(content):
        with reading(path, "HTML"):
            pages = [
                collect_rows(enumerate(t, 1), path.name)
                for t in web_pages.page_tables(content, path.name)
            ]
        return [Sheet(path.name, as_frame(rows), encoding=codec) for rows in pages or [[]]]
    return [_from_text(path.name, content, codec)]


def _from_r(path: Path, tabs: Sequence[str], encoding: str | None) -> list[Sheet]:
    tables = read_r(path, encoding, limits.MAX_TABLE_BYTES)
    return [
        replace(
            _from_frame(path.name, whole_table(from_r_frame(tables[name].frame), path.name)),
            tab=name,
            title=tables[name].title,
        )
        for name in named_sheets(path.name, list(tables), tabs) or tables
    ]


def _from_text(name: str, content: str, codec: str) -> Sheet:
    if content.lstrip().startswith(("<!", "<?", "<html", "<HTML", "<table", "{", "[{", "%PDF")):
        raise InputError(
            f"{name} is a web page or a document, not a table. Download it again, or open "
            "it and save the table as CSV or xlsx."
        )
    delimiter = text.detect_delimiter(content)
    if delimiter != " ":
        check_values(name, content.count(delimiter) + content.count("\n"))
    rows = collect_rows(text.split_rows(content, delimiter, name), name)
    first = str(rows[0][1][0]) if rows else ""
    cells = as_frame(spread_out(rows, find_publisher(first)))
    return Sheet(name, cells, delimiter=delimiter, encoding=codec, first_cell=first)


def _parquet(path: Path) -> pd.DataFrame:
    from pyarrow import parquet

    # A small file can unpack to a huge table, so its size is checked first.
    metadata = parquet.read_metadata(path)
    check_values(path.name, metadata.num_rows * metadata.num_columns)
    return pd.read_parquet(path)


def _from_frame(name: str, frame: pd.DataFrame) -> Sheet:
    check_values(name, frame.size)
    headings = [list(c) if isinstance(c, tuple) else [c] for c in frame.columns]
    columns = [frame.iloc[:, i].array for i in range(frame.shape[1])]
    index = frame.index
    if any(index.names) or not index.equals(pd.RangeIndex(len(frame))):
        for level in reversed(range(index.nlevels)):
            label = index.names[level]
            if label is None or [label] not in headings:
                headings.insert(0, [label] + [None] * (frame.columns.nlevels - 1))
                columns.insert(0, index.get_level_values(level).array)
    cells = pd.DataFrame(dict(enumerate(columns))).set_axis(pd.RangeIndex(1, len(frame) + 1))
    return Sheet(name, cells, [list(row) for row in zip(*headings, strict=True)])
