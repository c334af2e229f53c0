"""Tables as one Excel workbook, in which text is never a formula.

openpyxl makes the sheets and styles. The rows are written here, which is ten times as fast.
"""

import math
import re
from collections.abc import Mapping
from datetime import date
from io import BytesIO
from itertools import count
from typing import Any, BinaryIO
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.utils.datetime import to_excel

from bayes_ndc.language import joined
from bayes_ndc.report.descriptions import describe
from bayes_ndc.summary import caveats

_ABOUT = "About"
_LONGEST_TITLE = 31
_LONGEST_FOOTER = 250


def write_workbook(tables: Mapping[str, pd.DataFrame], file: BinaryIO) -> None:
    """Write a sheet for each table, after a first sheet that describes them all."""
    book, contents, rows = Workbook(write_only=True), [], {}
    about = book.create_sheet(_ABOUT)
    for name, table in tables.items():
        sheet = book.create_sheet(_title(name, book.sheetnames))
        sheet.oddFooter.left.text = joined(caveats(table.attrs))[:_LONGEST_FOOTER]  # for print
        rows[sheet] = _lay_out(sheet, table, [max(14, len(str(heading)) + 3) for heading in table])
        contents.append((sheet.title, name, describe(table)))
    listing = pd.DataFrame(contents, columns=["sheet", "table", "what it holds"])
    wrapped = _style(about, alignment=Alignment(wrap_text=True, vertical="top"))
    rows[about] = _lay_out(about, listing, [28, 28, 100], wrapped)

    book.save(empty := BytesIO())
    by_path = {sheet.path.lstrip("/"): xml for sheet, xml in rows.items()}
    with ZipFile(empty) as source, ZipFile(file, "w", ZIP_DEFLATED, compresslevel=2) as filled:
        for path in source.namelist():
            content = source.read(path)
            if path in by_path:
                before, after = re.split(rb"<sheetData\s*/>|<sheetData></sheetData>", content)
                content = before + f"<sheetData>{by_path[path]}</sheetData>".encode() + after
            filled.writestr(path, content)


def _lay_out(sheet: Any, table: pd.DataFrame, widths: list[int], style: str = "") -> str:
    """Set the sheet's columns, and give the XML of its rows."""
    letters = [get_column_letter(column) for column in range(1, len(widths) + 1)]
    for letter, width in zip(letters, widths, strict=True):
        sheet.column_dimensions[letter].width = width
    sheet.freeze_panes = "A2"

    def row(number: int, values: Any, style: str) -> str:
        cells = zip(letters, values, strict=True)
        xml = "".join([_cell(sheet, f"{letter}{number}", value, style) for letter, value in cells])
        return f'<row r="{number}">{xml}</row>'

    body = enumerate(table.itertuples(index=False, name=None), 2)
    heading = row(1, table.columns, _style(sheet, font=Font(bold=True)))
    return heading + "".join(row(number, values, style) for number, values in body)


def _cell(sheet: Any, place: str, value: Any, style: str) -> str:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool):
        return f'<c r="{place}"{style} t="b"><v>{value:d}</v></c>'
    if isinstance(value, float | int) and math.isfinite(value):
        return f'<c r="{place}"{style}><v>{value!r}</v></c>'
    if not isinstance(value, str) and pd.isna(value) is True:
        return ""
    if isinstance(value, date) and not getattr(value, "tzinfo", None):
        return _cell(sheet, place, to_excel(value), _style(sheet, value))
    # Excel's own notation for the characters that XML cannot hold.
    text = ILLEGAL_CHARACTERS_RE.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
    text = f'<is><t xml:space="preserve">{escape(text)}</t></is>'
    return f'<c r="{place}"{style} t="inlineStr">{text}</c>'


def _style(sheet: Any, example: Any = None, **looks: Any) -> str:
    """The XML attribute of a style with these `looks`, and the number format of `example`."""
    cell = WriteOnlyCell(sheet, example)
    for name, look in looks.items():
        setattr(cell, name, look)
    return f' s="{cell.style_id}"'


def _title(name: str, taken: list[str]) -> str:
    """The nearest name that Excel allows and no other sheet has."""
    base = re.sub(r"[\x00-\x1f\[\]:*?/\\']", " ", name).strip() or "Table"
    used = {title.casefold() for title in taken}
    endings = (f" {number}" if number > 1 else "" for number in count(1))
    titles = (base[: _LONGEST_TITLE - len(ending)] + ending for ending in endings)
    return next(title for title in titles if title.casefold() not in used)
