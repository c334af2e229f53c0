"""Files of records, one row for each person or interview, read in chunks."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_ndc import limits
from bayes_ndc.data import text, web_pages
from bayes_ndc.data.archives import unpacked
from bayes_ndc.data.formats import FRAME_NAME, Source, existing_file, file_format, reading
from bayes_ndc.data.notes import listed
from bayes_ndc.data.numerals import check_decimal, clean, detect_decimal, text_column, with_numbers
from bayes_ndc.data.stata_spss_sas import open_statistical, statistical_format
from bayes_ndc.data.workbooks import Rows, as_frame, collect_rows, read_workbook
from bayes_ndc.errors import InputError

_VALUES_PER_CHUNK = 5_000_000
_SAMPLE_ROWS = 2000
_TOTALS = ["Total", "total", "TOTAL", "Grand Total", "Sum", "合计", "总计"]


@dataclass(frozen=True)
class RecordFile:
    """An open file of records.

    `chunks(positions, as_text, size)` yields frames of up to `size` rows, with the columns at
    `positions`, of which those in `as_text` stay text. `labels` holds each column's value
    labels.
    """

    name: str
    header: list[str]
    chunks: Callable[[list[int], set[int], int], Iterator[pd.DataFrame]]
    labels: Mapping[int, Mapping[Any, str]] = field(default_factory=dict)

    @property
    def columns(self) -> list[str]:
        """The names of the columns that have one."""
        return [name for name in self.header if name]

    @cached_property
    def positions(self) -> dict[str, list[int]]:
        """Where the columns of each loosely spelled name are. Surveys have many thousands."""
        found: dict[str, list[int]] = {}
        for position, name in enumerate(self.header):
            found.setdefault(normalised_name(name), []).append(position)
        return found

    def position(self, name: str) -> int:
        """Where the column of this name is, in any letter case."""
        wanted = clean(name)
        alike = self.positions.get(normalised_name(wanted), [])
        found = [position for position in alike if self.header[position] == wanted] or alike
        if len(found) > 1:
            raise InputError(f"{self.name} has {len(found)} columns named {name!r}. Keep one.")
        if not found:
            shown = listed(self.columns, 30)
            raise InputError(f"{self.name} has no column {name!r}. It has: {shown}.")
        return found[0]

    def read(
        self, columns: Sequence[str], *, text_columns: Sequence[str] = (), chunk_rows: int = 500_000
    ) -> Iterator[pd.DataFrame]:
        """Yield these columns in chunks, under the names given, with `text_columns` kept as text.

        The index is the line or row number, and is named "line" or "row". Empty cells are missing
        values. In a column of numbers, a cell that is no number stays as text for the caller to
        report. A column with value labels gives its codes.
        """
        positions = {name: self.position(name) for name in columns}
        as_text = {self.position(name) for name in text_columns}
        for chunk in self.chunks(sorted(set(positions.values())), as_text, chunk_rows):
            yield pd.DataFrame(
                {
                    n: text_column(chunk[p]) if p in as_text else chunk[p]
                    for n, p in positions.items()
                }
            )

    def labelled(self, cells: pd.Series) -> pd.Series:
        """Write each code that has a value label together with that label, as in "1 Died"."""
        labels = self.labels.get(self.position(str(cells.name)), {})
        written = {
            code: _with_code(clean(code), label)
            for code, label in labels.items()
            if not isinstance(code, str)
        }
        return cells.map(written).astype(object).fillna(cells) if written else cells


@contextmanager
def open_records(
    source: Source,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Iterator[RecordFile]:
    """Open a DataFrame or a file of any format. By default a workbook's longest sheet is read."""
    check_decimal(decimal)
    if isinstance(source, pd.DataFrame):
        frame = source.reset_index() if any(source.index.names) else source
        body = _numbered(frame, range(frame.shape[1]), 1)
        yield _in_memory(FRAME_NAME, list(frame.columns), body, decimal)
        return
    path = existing_file(source, limits.MAX_RECORD_BYTES)
    if statistical_format(path):  # R packs its files itself.
        yield _statistical(path, encoding, sheet)
        return
    with unpacked(path, limits.MAX_RECORD_BYTES) as paths:
        if len(paths) > 1:
            held = listed(own.name for own in paths)
            raise InputError(f"{path.name} holds {held}. Unpack it, and name the records' file.")
        yield _open(paths[0], encoding, decimal, sheet)


def normalised_name(name: str) -> str:
    """Normalise a column's name: lower case, with spaces for underscores."""
    return name.casefold().replace("_", " ")


def _with_code(code: str, label: str) -> str:
    """Join a code to its label, without repeating a code that the label already starts with."""
    return code + " " + re.sub(rf"^{code}[ .]+(?=\D)", "", label)


def _open(path: Path, encoding: str | None, decimal: str | None, sheet: str | None) -> RecordFile:
    if statistical_format(path):
        return _statistical(path, encoding, sheet)
    kind = file_format(path)
    if kind == "Parquet":
        return _parquet(path)
    if kind != "text":
        sheets = list(read_workbook(path, kind, [sheet] if sheet else []).values())
    elif web_pages.has_table(text.read_text(path, encoding, text.SAMPLE_BYTES)[0]):
        page = text.read_text(existing_file(path, limits.MAX_TABLE_BYTES), encoding)[0]
        sheets = [
            collect_rows(enumerate(t, 1), path.name) for t in web_pages.page_tables(page, path.name)
        ]
    else:
        return _delimited(path, encoding, decimal)
    rows = max(sheets, key=len, default=[])
    top = _header_row(rows, path.name)
    body = as_frame(rows[top + 1 :])
    body = body.reindex(columns=range(len(rows[top][1]))).rename_axis("row").infer_objects()
    return _in_memory(path.name, rows[top][1], _blank_totals(body), decimal)


def _header_row(rows: Rows, name: str) -> int:
    """Find the first row that is about as full as the table, so that titles are passed over."""
    filled = [sum(bool(clean(cell)) for cell in row) for _, row in rows[:100]]
    if not any(filled):
        raise InputError(f"{name} holds no table. Save it again.")
    return next(i for i, count in enumerate(filled) if count >= 0.6 * max(filled))


def _blank_totals(rows: pd.DataFrame) -> pd.DataFrame:
    """Empty a spreadsheet's row of totals. The row stays, so that the caller can count it."""
    if rows[0].dtype.kind != "O" or not (total := rows[0].isin(_TOTALS)).any():
        return rows
    return rows[~total].reindex(rows.index)


def _in_memory(
    name: str, header: Sequence[object], body: pd.DataFrame, decimal: str | None
) -> RecordFile:
    def chunks(positions: list[int], as_text: set[int], size: int) -> Iterator[pd.DataFrame]:
        numeric = [p for p in positions if p not in as_text]
        sample = (body[p].iloc[:_SAMPLE_ROWS] for p in numeric)
        mark = decimal or detect_decimal(sample, name, unit="row", likely=".")
        for start in range(0, len(body), size):
            yield with_numbers(body.iloc[start : start + size][positions], as_text, mark)

    return RecordFile(name, [clean(cell) for cell in header], chunks)


def _delimited(path: Path, encoding: str | None, decimal: str | None) -> RecordFile:
    head, codec = text.read_text(path, encoding, text.SAMPLE_BYTES)
    delimiter = text.detect_delimiter(head)
    rows: Rows = list(
        islice(text.split_rows(head, delimiter, path.name, whole=False), _SAMPLE_ROWS)
    )
    top = _header_row(rows, path.name)
    header = rows[top][1]
    first_line = rows[top + 1][0] if len(rows) > top + 1 else 0
    sample = as_frame(rows[top + 1 :])
    # One spare column shows up rows with too many cells, whose values would be misplaced.
    width = max(len(row) for _, row in rows[top:]) + 1

    def chunks(positions: list[int], as_text: set[int], size: int) -> Iterator[pd.DataFrame]:
        numeric = [p for p in positions if p not in as_text]
        mark = decimal or detect_decimal(
            (sample[p] for p in numeric if p in sample),
            path.name,
            likely="." if delimiter == "," else None,
        )
        try:
            with pd.read_csv(
                path,
                encoding=codec,
                sep=r"\s+" if delimiter == " " else delimiter,
                decimal=mark,
                names=range(width),
                skiprows=top + 1,
                dtype=dict.fromkeys(as_text, str),
                na_values=["", ".", "NA", "NaN"],
                keep_default_na=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
                chunksize=max(1, min(size, _VALUES_PER_CHUNK // width)),
            ) as reader:
                for chunk in reader:
                    chunk.index = (chunk.index + first_line).rename("line")
                    spare = chunk.iloc[:, len(header) :].notna().any(axis=1)
                    if spare.any():
                        raise InputError(
                            f"{path.name}, line {spare.idxmax()}: more cells than the header has "
                            f"names. Put quotation marks around values that hold {delimiter!r}."
                        )
                    chunk = _blank_totals(chunk.dropna(how="all"))
                    yield with_numbers(chunk[positions], as_text, mark)
        except UnicodeError:
            raise text.wrong_encoding(path, codec) from None
        except pd.errors.ParserError as error:
            raise InputError(f"{path.name}: {str(error).strip()}. Mend that line.") from None

    return RecordFile(path.name, [clean(cell) for cell in header], chunks)


def _statistical(path: Path, encoding: str | None, sheet: str | None) -> RecordFile:
    file = open_statistical(path, encoding, sheet)

    def chunks(positions: list[int], as_text: set[int], size: int) -> Iterator[pd.DataFrame]:
        first = 1
        for chunk in file.chunks(positions, size):
            yield with_numbers(_numbered(chunk, positions, first), as_text, ".")
            first += len(chunk)

    return RecordFile(path.name, [clean(name) for name in file.header], chunks, file.labels)


def _parquet(path: Path) -> RecordFile:
    from pyarrow import parquet

    with reading(path, "Parquet"):
        header = parquet.read_schema(path).names

    def chunks(positions: list[int], as_text: set[int], size: int) -> Iterator[pd.DataFrame]:
        first = 1
        with reading(path, "Parquet"), parquet.ParquetFile(path) as file:
            for batch in file.iter_batches(size, columns=[header[p] for p in positions]):
                frame = batch.to_pandas(ignore_metadata=True, date_as_object=False)
                yield with_numbers(_numbered(frame, positions, first), as_text, ".")
                first += len(frame)

    return RecordFile(path.name, [clean(name) for name in header], chunks)


def _numbered(frame: pd.DataFrame, positions: Sequence[int], first: int) -> pd.DataFrame:
    rows = pd.RangeIndex(first, first + len(frame), name="row")
    return frame.set_axis(list(positions), axis=1).set_axis(rows)
