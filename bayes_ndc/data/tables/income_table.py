"""Read a table of incomes by place: long, or with a column for each kind of area or each year."""

import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from bayes_ndc.data.numerals import MISSING, clean, detect_decimal, money_unit, to_numbers
from bayes_ndc.data.tables import rows
from bayes_ndc.data.tables.columns import holds_areas
from bayes_ndc.data.tables.header import is_data, top_rows
from bayes_ndc.data.tables.headings import parse_heading
from bayes_ndc.data.tables.labels import parse_year
from bayes_ndc.data.tables.options import Options
from bayes_ndc.data.tables.sheets import Sheet
from bayes_ndc.data.tables.titles import YEAR, money_scale, named_in
from bayes_ndc.errors import InputError

_INCOME = re.compile(r"income|earning|wage|salar|收入|工资", re.IGNORECASE)
_LABELS = ("group", "percentile", "place")


def income_columns(sheet: Sheet, options: Options) -> Iterator[pd.DataFrame]:
    """For each column of incomes: place, area, year, income, and `at` for where the row is."""
    top = top_rows(sheet)
    full = [i for i, row in enumerate(top) if sum(map(bool, row)) > 1]
    first = next((i for i in full[1:] if is_data(top[i])), None)
    if first is None:
        return
    chosen = {role: clean(name).casefold() for role, name in options.named}
    # A first place with no income is no header, though it may say "urban" as a heading does.
    figures = [j for j, cell in enumerate(top[first]) if is_data([cell])]
    above = full[: full.index(first)]
    above = [
        i for i in above if any(top[i][j].casefold() not in MISSING for j in figures[-1:])
    ] or above
    header = max(above, key=lambda i: (len(_incomes_in(top[i], chosen)), i))
    start = next(i for i in full if i > above[-1])
    names = top[header]
    title = " ".join(cell for i in range(start) if i != header for cell in top[i])
    body = sheet.cells.iloc[start - len(sheet.names) :]
    body = body[sum(rows.holds(body[i], clean) for i in body) > 1]  # footnotes fill one cell
    values = _incomes_in(names, chosen) or [1] * (len(names) == 2)
    labels = _labels(body.drop(columns=values), names, chosen)
    likely = "." if sheet.delimiter in (",", " ") else None
    decimal = options.decimal or detect_decimal(
        (body[i] for i in values), sheet.name, unit=sheet.unit, likely=likely
    )
    for i in values:
        scale = parse_heading(names[i]).scale or max(money_unit(names[i])[0], money_scale(title))
        column = labels.assign(income=_numbers(body[i], decimal, sheet) * scale)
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
        text = rows.each(body[i], clean)
        if parse_heading(names[i]).role == "year":
            labels["year"] = rows.each(text, parse_year).astype(float)
        elif names[i] or i == 0:
            key = "area" if holds_areas(text.unique()) else "place"
            labels[key] = rows.each(text, rows.group_label).fillna("(blank)")
    return labels


def _numbers(cells: pd.Series, decimal: str, sheet: Sheet) -> pd.Series:
    numbers, unreadable = to_numbers(cells, decimal)
    if (wrong := unreadable | (numbers <= 0)).any():
        line = wrong.idxmax()
        raise InputError(
            f"{sheet.place(line)}: {clean(cells[line])!r} is not an income above zero. Correct "
            "it, or empty the cell to leave the place out."
        )
    return numbers
