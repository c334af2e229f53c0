"""The rows of Excel workbooks, old and new, and of OpenDocument spreadsheets."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import reduce
from pathlib import Path, PurePosixPath
from typing import IO
from xml.etree import ElementTree

from bayes_ndc import limits
from bayes_ndc.data import sheets
from bayes_ndc.data.sheets import Request, Sheet, check_values
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

# By sheet: the row, column and text of each value such as #REF!, which calamine gives as a blank.
Errors = dict[str, list[tuple[int, int, str]]]
_XML_BYTES_PER_TABLE_BYTE = 5
_SLACK = 4  # blank rows are dropped later, so a sheet's rectangle may be somewhat past the limit
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
_ERROR_CELL = re.compile(
    rb'<c r="([A-Z]{1,3})(\d+)"[^>]* t="e"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>(#[^<]*)</v>'
)


def open_workbook(request: Request) -> list[Sheet]:
    """Read the named sheets, or else every visible sheet."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    path = request.path
    errors = _xlsx_errors(path) if request.format == "xlsx" else _xls_errors(path)
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
        tabs = [tab for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
        visible = [tab.name for tab in tabs if tab.visible == SheetVisibleEnum.Visible]
        chosen = sheets.named_sheets(path.name, [tab.name for tab in tabs], request.tabs) or visible
        if not chosen:
            raise InputError(
                _("{file!s} has no visible sheet.", file=path.name),
                fixes=[Fix(sheet=tab.name) for tab in tabs],
            )
        loaded = []
        for name in chosen:
            cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for row, column, text in errors.get(name, ()):
                cells[row - 1][column - 1] = text
            rows = ([None if cell == "" else cell for cell in row] for row in cells)
            cells = sheets.as_frame(sheets.collect_rows(enumerate(rows, 1), path.name))
            loaded.append(Sheet(path.name, cells, tab=name))
    return loaded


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


def _xlsx_errors(path: Path) -> Errors:
    """Check the size of each sheet, and find its error values.

    Calamine lays out a sheet's whole rectangle, so one far cell could exhaust the memory.
    """
    errors = {}
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        sheets.check_size(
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
            cells = _ERROR_CELL.findall(xml) if b' t="e"' in xml else []
            errors[name] = [(int(row), _column_number(c), text.decode()) for c, row, text in cells]
    return errors


def _check_ods(content: IO[bytes], name: str) -> None:
    """Refuse an ODS sheet past the limit. Repeat counts let a few bytes span millions of cells."""
    height = width = column = 0
    filled = False
    for _event, element in ElementTree.iterparse(content):
        tag = element.tag.rpartition("}")[2]
        attributes = {key.rpartition("}")[2]: value for key, value in element.items()}
        if tag in ("table-cell", "covered-table-cell"):
            column += int(attributes.get("number-columns-repeated", 1))
            if len(element) or attributes.keys() & {"value-type", "formula"}:
                filled, width = True, max(width, column)
        elif tag == "table-row":
            height += int(attributes.get("number-rows-repeated", 1))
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
