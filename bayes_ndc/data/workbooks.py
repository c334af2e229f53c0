"""The rows of Excel workbooks, old and new, and of OpenDocument spreadsheets."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from pathlib import Path, PurePosixPath
from typing import IO
from xml.etree import ElementTree

import pandas as pd

from bayes_ndc import limits
from bayes_ndc.data.formats import Sheet, check_size, check_values, reading
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

Rows = list[tuple[int, Sequence[object]]]
# By sheet: the row, column and text of each value such as #REF!, which calamine gives as a blank.
Errors = dict[str, list[tuple[int, int, str]]]
_XML_BYTES_PER_TABLE_BYTE = 5
_SLACK = 4  # blank rows are dropped later, so a sheet's rectangle may be somewhat past the limit
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
_ERROR_CELL = re.compile(
    rb'<c r="([A-Z]{1,3})(\d+)"[^>]* t="e"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>(#[^<]*)</v>'
)


def read_workbook(path: Path, kind: str, sheets: Sequence[str]) -> list[Sheet]:
    """Read the named sheets, or else every visible sheet."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with reading(path, kind), path.open("rb") as file:
        errors = _survey_xlsx(path) if kind == "xlsx" else _xls_errors(path)
        book = CalamineWorkbook.from_filelike(file)
        held = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        chosen = named_sheets(path.name, [sheet.name for sheet in held], sheets) or [
            sheet.name for sheet in held if sheet.visible == SheetVisibleEnum.Visible
        ]
        if not chosen:
            raise InputError(
                _("{file!s} has no visible sheet.", file=path.name),
                fixes=[Fix(sheet=sheet.name) for sheet in held],
            )
        found = []
        for name in chosen:
            cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for row, column, text in errors.get(name, ()):
                cells[row - 1][column - 1] = text
            rows = ([None if cell == "" else cell for cell in row] for row in cells)
            cells = as_frame(collect_rows(enumerate(rows, 1), path.name))
            found.append(Sheet(path.name, cells, tab=name))
    return found


def named_sheets(file: str, held: Sequence[str], asked: Sequence[str]) -> list[str]:
    """Return the file's own spelling of each sheet asked for, refusing any that it lacks."""
    own = {name.strip().casefold(): name for name in held}
    for name in asked:
        if name.strip().casefold() not in own:
            raise InputError(f"{file} has no sheet {name!r}. It has: {', '.join(held)}.")
    return [own[name.strip().casefold()] for name in asked]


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


def _xls_errors(path: Path) -> Errors:
    import xlrd

    errors: Errors = {}
    options = {"ragged_rows": True, "ignore_workbook_corruption": True, "logfile": io.StringIO()}
    with xlrd.open_workbook(path, **options) as book:
        for sheet in book.sheets():
            errors[sheet.name] = [
                (row + 1, column + 1, xlrd.error_text_from_code[sheet.cell_value(row, column)])
                for row in range(sheet.nrows)
                for column, kind in enumerate(sheet.row_types(row))
                if kind == xlrd.XL_CELL_ERROR
            ]
    return errors


def _survey_xlsx(path: Path) -> Errors:
    """Check the size of each sheet, and find its error values.

    Calamine lays out a sheet's whole rectangle, so one far cell could exhaust the memory.
    """
    errors = {}
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_size(
            f"{path.name}, unpacked,", unpacked, _XML_BYTES_PER_TABLE_BYTE * limits.MAX_TABLE_BYTES
        )
        if "content.xml" in archive.namelist():
            with archive.open("content.xml") as content:
                _check_ods(content, path.name)
        for name, xml in _sheet_sources(archive):
            height, letters = 0, {b""}
            for cell in _FILLED_CELL.finditer(xml):
                height = max(height, int(cell[2]))
                letters.add(cell[1])
            check_values(path.name, height * max(map(_column_number, letters)) // _SLACK)
            found = _ERROR_CELL.findall(xml) if b' t="e"' in xml else []
            errors[name] = [(int(row), _column_number(c), text.decode()) for c, row, text in found]
    return errors


def _check_ods(content: IO[bytes], name: str) -> None:
    """Refuse an ODS sheet past the limit. Repeat counts let a few bytes span millions of cells."""
    height = width = column = 0
    filled = False
    for _event, element in ElementTree.iterparse(content):
        tag = element.tag.rpartition("}")[2]
        about = {key.rpartition("}")[2]: value for key, value in element.items()}
        if tag in ("table-cell", "covered-table-cell"):
            column += int(about.get("number-columns-repeated", 1))
            if len(element) or about.keys() & {"value-type", "formula"}:
                filled, width = True, max(width, column)
        elif tag == "table-row":
            height += int(about.get("number-rows-repeated", 1))
            if filled:
                check_values(name, height * width // _SLACK)
            column, filled = 0, False
            element.clear()
        elif tag == "table":
            height = width = 0


def _sheet_sources(archive: zipfile.ZipFile) -> Iterator[tuple[str, bytes]]:
    if "xl/workbook.xml" not in archive.namelist():  # OpenDocument, or a binary workbook
        return
    members = {PurePosixPath(name).name: name for name in archive.namelist()}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    files = {link.get("Id"): PurePosixPath(link.get("Target", "")).name for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        if member := members.get(files.get(link, "")):
            yield sheet.attrib["name"], archive.read(member)


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("A") + 1, letters, 0)
