"""Tables as one Excel workbook, in which text is never a formula."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from functools import cache
from io import BytesIO
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from rich.cells import cell_len
from xlsxwriter import Workbook

from bayes_ndc.language import joined
from bayes_ndc.results.table import Number, Table, description
from bayes_ndc.summary import caveats

_ABOUT = "About"
_LONGEST_TITLE = 31
_LONGEST_FOOTER = 250
_COLUMN, _LINE = 16, 15  # a column's width in characters, and a line's height in points
_WRAPPED: dict[str, Any] = {"text_wrap": True, "valign": "top"}


def workbook(exported: Mapping[str, pd.DataFrame], printed: Mapping[str, Table]) -> bytes:
    """A sheet for each table. A first sheet describes the `exported` ones, if there are any.

    Those that are `printed` are rounded as on the page, and have their own title and notes.
    """
    book = Workbook(file := BytesIO(), {"in_memory": True, "default_date_format": "yyyy-mm-dd"})
    book.set_properties({"created": datetime(2000, 1, 1)})  # the same results, the same bytes
    style = cache(lambda **looks: book.add_format(looks))

    def add_sheet(name: str) -> Any:
        return book.add_worksheet(_title(name, list(book.sheetnames)))

    def fill(sheet: Any, headings: Sequence, rows: Any, top: int = 0, **looks: Any) -> None:
        for column, heading in enumerate(headings):
            sheet.write_string(top, column, str(heading), style(bold=True, **_WRAPPED))
        sheet.repeat_rows(top)
        plain = style(**looks) if looks else None
        for row, cells in enumerate(rows, top + 1):
            for column, cell in enumerate(cells):
                if isinstance(cell, Number):
                    rounded = float(cell.bare or "nan")
                    _write(sheet, row, column, rounded, style(num_format=_format(cell.form)))
                else:
                    _write(sheet, row, column, cell, plain)

    about, contents = add_sheet(_ABOUT) if exported else None, []
    for name, table in printed.items():
        sheet, (headings, rows) = add_sheet(name), table.for_spreadsheets()
        sheet.set_column(0, last := max(len(headings), 4) - 1, _COLUMN)
        sheet.set_column(0, 0, max(_COLUMN, *(cell_len(str(row[0])) + 1 for row in rows)))
        sheet.fit_to_pages(1, 0)
        paragraphs = [text for text in (table.title, joined(table.preface)) if text]
        for row, text in enumerate([*paragraphs, joined(table.notes)]):
            sheet.merge_range(row, 0, row, last, "", looks := style(bold=not row, **_WRAPPED))
            sheet.write_string(row, 0, text, looks)
            sheet.set_row(row, _LINE * (2 + cell_len(text) // (_COLUMN * (last + 1))))
        fill(sheet, headings, rows, len(paragraphs) + 1)
        contents.append((sheet.name, table.name, table.title))
    for name, frame in exported.items():
        sheet = add_sheet(name)
        if footer := joined(caveats(frame.attrs)).replace("&", "&&"):
            sheet.set_footer("&L" + footer[:_LONGEST_FOOTER].rstrip("&"))
        sheet.freeze_panes(1, 0)
        for column, heading in enumerate(frame):
            sheet.set_column(column, column, max(14, len(str(heading)) + 3))
        fill(sheet, frame.columns, frame.itertuples(index=False, name=None))
        contents.append((sheet.name, name, joined(description(frame))))
    if about:
        about.set_column(0, 1, 28)
        about.set_column(2, 2, 100)
        fill(about, ["sheet", "table", "what it holds"], contents, **_WRAPPED)
    book.close()
    return file.getvalue()


def _write(sheet: Any, row: int, column: int, value: Any, style: Any) -> None:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value, style)
    elif isinstance(value, float | int) and math.isfinite(value):
        sheet.write_number(row, column, value, style)
    elif isinstance(value, str) or pd.isna(value) is not True:
        if isinstance(value, date) and not getattr(value, "tzinfo", None):
            sheet.write_datetime(row, column, value)
        else:
            sheet.write_string(row, column, str(value), style)


def _format(form: str) -> str:
    """Excel's format for one of Python's, such as "+z,.1f"."""
    if not form.endswith("f"):
        return "General"
    digits = format(0, form.lstrip("+"))
    digits = f"#,##{digits}" if "," in form else digits
    return f"+{digits};-{digits};{digits}" if "+" in form else digits


def _title(name: str, taken: list[str]) -> str:
    """The nearest name that Excel allows and no other sheet has."""
    base = re.sub(r"[\x00-\x1f\[\]:*?/\\']", " ", name).strip() or "Table"
    used = {title.casefold() for title in taken}
    endings = (f" {number}" if number > 1 else "" for number in count(1))
    titles = (base[: _LONGEST_TITLE - len(ending)] + ending for ending in endings)
    return next(title for title in titles if title.casefold() not in used)
