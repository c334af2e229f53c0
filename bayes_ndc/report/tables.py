"""Export tables to CSV, Excel and LaTeX, each with what qualifies it."""

import re
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import pandas as pd

from bayes_ndc.errors import InputError
from bayes_ndc.files import csv_text, replacing, replacing_files
from bayes_ndc.language import _, joined, speaking, tr, translate
from bayes_ndc.report.latex import to_latex
from bayes_ndc.report.workbook import workbook
from bayes_ndc.results.table import Table, description

_FORMATS = ("csv", "latex")
_NOT_FOLDERS = (".csv", ".tex", ".xls", ".xlsx")
_FILE_NAME = re.compile(r'[^.\x00-\x1f<>:"/\\|?*][^\x00-\x1f<>:"/\\|?*]{0,79}')
_INDENTED = textwrap.TextWrapper(90, " " * 4, " " * 4, break_on_hyphens=False)
_CSV_NOTE = _(
    "The CSV files are UTF-8. A label that a spreadsheet would run as a formula has an apostrophe "
    "in front. A spreadsheet may still take a label for a date, so use an .xlsx export there."
)


def export_tables(
    tables: Mapping[str, pd.DataFrame],
    path: str | Path,
    *,
    format: Literal["csv", "latex"] | None = None,
    language: str | None = None,
) -> list[Path]:
    """Write tables as one Excel workbook, or as a CSV or LaTeX file each.

    What a table's `attrs` say (`description`, `interval`, `simulated`) goes on the workbook's
    first sheet, under each LaTeX table, or in a `README.txt` beside the CSV files.

    Parameters
    ----------
    tables
        By name, as from `Results.tables`. An index that holds labels becomes the first columns.
    path
        A file that ends in `.xlsx`, or a folder.
    format
        For a folder: "csv", the default, or "latex". Any file of your own that is in the way is
        kept, under another name.
    language
        "en" or "zh", for what is said about the tables. Column names stay as they are.

    Returns
    -------
    list of Path
        The files written.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     files = export_tables({"divisors": pd.DataFrame({"months": [139]})}, folder)
    >>> [file.name for file in files]
    ['divisors.csv', 'README.txt']
    """
    path = Path(path)
    with speaking(language):
        if path.suffix.lower() == ".xlsx" and format is None:
            content = workbook(_flattened(tables), {})
            with replacing(path) as scratch:
                scratch.write_bytes(content)
            return [path]
        if format not in (None, *_FORMATS) or path.suffix.lower() in _NOT_FOLDERS:
            raise InputError(
                f"Cannot export to {path} with format={format!r}. Give a file that ends in .xlsx, "
                f"or a folder and one of the formats {_FORMATS}."
            )
        files = table_files(tables, format or "csv")
    with replacing_files(path, None) as new:
        write_files(files, new)
    return [path / name for name in files]


def table_files(tables: Mapping[str, pd.DataFrame], format: str = "csv") -> dict[str, bytes]:
    """The content of each CSV or LaTeX file, by its name."""
    flat = _flattened(tables)
    _require_file_names(list(flat))
    if format == "latex":
        texts = {
            f"{name}.tex": to_latex(Table.of_frame(name, table)) for name, table in flat.items()
        }
    else:
        texts = {f"{name}.csv": csv_text(table) for name, table in flat.items()}
        texts["README.txt"] = _readme(flat)
    return {name: text.encode() for name, text in texts.items()}


def write_files(files: Mapping[str, bytes], folder: Path) -> None:
    """Write into a folder that the caller makes atomic."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def _flattened(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    named = isinstance(tables, Mapping) and tables
    if not named or not all(isinstance(table, pd.DataFrame) for table in tables.values()):
        raise InputError('Give one or more DataFrames by name, such as {"gap": table}.')
    return {str(name): _flat(table) for name, table in tables.items()}


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    row_numbers = table.index.names == [None] and pd.api.types.is_integer_dtype(table.index)
    flat = table.reset_index(drop=row_numbers, allow_duplicates=True)
    if flat.columns.nlevels > 1:
        flat.columns = [" ".join(map(str, parts)).strip() for parts in flat.columns]
    return flat


def _require_file_names(names: list[str]) -> None:
    folded = [name.casefold() for name in names]
    for name in names:
        if not _FILE_NAME.fullmatch(name) or folded.count(name.casefold()) > 1:
            raise InputError(
                f"The table {name!r} cannot name a file. Give it a name of its own, of up to 80 "
                'characters, with no dot in front and none of < > : " / \\ | ? *'
            )


def _readme(tables: Mapping[str, pd.DataFrame]) -> str:
    entries = [textwrap.fill(translate(_CSV_NOTE), 90)]
    for name, table in tables.items():
        about = joined(description(table)) or tr("No description was given.")
        entries.append(f"{name}.csv\n{_INDENTED.fill(about)}")
    return "\n\n".join(entries) + "\n"
