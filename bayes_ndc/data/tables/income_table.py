"""Read a table of incomes by place: long, or with a column for each kind of area or each year."""

import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from bayes_ndc.data.flat_tables import Headed, flat_header
from bayes_ndc.data.formats import Sheet
from bayes_ndc.data.labels import group_label, parse_year
from bayes_ndc.data.numerals import (
    clean,
    each,
    holds,
    is_number,
    money_unit,
    to_numbers,
)
from bayes_ndc.data.tables.columns import holds_areas
from bayes_ndc.data.tables.headings import parse_heading
from bayes_ndc.data.tables.options import Options
from bayes_ndc.data.tables.titles import YEAR, money_scale, named_in

_INCOME = re.compile(r"income|earning|wage|salar|收入|工资", re.IGNORECASE)
_LABELS = ("group", "percentile", "place")


def income_columns(sheet: Sheet, options: Options) -> Iterator[pd.DataFrame]:
    """For each column of incomes: place, area, year, income, and `at` for where the row is."""
    chosen = {role: clean(name).casefold() for role, name in options.named}
    table = Headed(sheet, *flat_header(sheet, lambda row: len(_incomes_in(row, chosen))))
    names, title = table.names, table.title
    if not (values := _incomes_in(names, chosen) or [1] * (len(names) == 2)):
        return
    body = table.body[sum(holds(table.body[i], clean) for i in table.body) > 1]  # no footnotes
    # A second row of the header may translate the first.
    is_text = to_numbers(body[values[-1]], ".")[1] & ~holds(body[values[-1]], is_number)
    body = body[~is_text.cummin()]
    labels = _labels(body.drop(columns=values), names, chosen)
    decimal = options.decimal or sheet.decimal_mark(body[i] for i in values)
    for i in values:
        scale = parse_heading(names[i]).scale or max(money_unit(names[i])[0], money_scale(title))
        cells = table.column(i, body.index, decimal)
        incomes = cells.figures()
        cells.refuse(incomes <= 0, "is not an income above zero. Correct it, or empty the cell.")
        column = labels.assign(income=incomes * scale)
        texts = [names[i], title, sheet.tab, Path(sheet.file).stem]
        if year := re.search(YEAR, names[i]):
            column["year"] = float(year[0])
        elif len(values) > 1:
            texts = texts[:1]
        if (labels["area"] == "").all():
            column["area"] = next(filter(None, (named_in(text, "area") for text in texts)), "")
        yield column.assign(at=list(map(sheet.place, body.index)))


def _incomes_in(names: list[str], chosen: dict[str, str]) -> list[int]:
    named = [i for i, name in enumerate(names) if name.casefold() == chosen.get("mean_income")]
    return named or [
        i
        for i, name in enumerate(names)
        if parse_heading(name).role not in _LABELS
        and (_INCOME.search(name) or parse_year(name) or named_in(name, "area"))
    ]


def _labels(body: pd.DataFrame, names: list[str], chosen: dict[str, str]) -> pd.DataFrame:
    """Find the places: in the column that the user named, one with a usual name, or the first."""

    def claim(i: int) -> tuple[bool, bool, int]:
        by_user = names[i].casefold() == chosen.get("group")
        return by_user, parse_heading(names[i]).role in _LABELS, -i

    labels = pd.DataFrame({"place": "", "area": "", "year": float("nan")}, body.index)
    for i in sorted(body.columns, key=claim):
        text = each(body[i], clean)
        if parse_heading(names[i]).role == "year":
            labels["year"] = each(text, parse_year).astype(float)
        elif names[i] or i == 0:
            key = "area" if holds_areas(text.unique()) else "place"
            labels[key] = each(text, group_label).fillna("(blank)")
    return labels
