"""Tell the rows of data from totals and footnotes, and read the labels that they carry."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_ndc.data import labels
from bayes_ndc.data.notes import counted, listed
from bayes_ndc.data.numerals import clean, each, holds, is_number, to_number
from bayes_ndc.data.tables.options import Options
from bayes_ndc.data.tables.table import Table
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix


def data_rows(
    table: Table, positions: dict[str, int], values: list[int], options: Options, notes: list[str]
) -> pd.DataFrame:
    """Return the cleaned labels of the rows that hold data, indexed by line."""
    body, sheet = table.body, table.sheet
    filters = {table.position(name): wanted for name, wanted in (options.where or {}).items()}
    keys = {key: i for key, i in positions.items() if key != "mean_income"}
    text = pd.DataFrame({i: each(body[i], clean) for i in {0, *keys.values(), *filters}})

    remark = _remarks(table, text, keys, values)
    if count := (remark & (text != "").any(axis=1)).sum():
        notes.append(
            _(
                "Passed over {rows} of text in {table!s}.",
                rows=counted(count, "row"),
                table=sheet.name,
            )
        )
    text = text[~remark]
    # A row of totals may say so in a column of notes, and leave blank what it sums over.
    incomplete = text.index[(text[list(keys.values())] == "").any(axis=1)]
    for i in {0, *table.find("Notes")} - {*keys.values(), *filters}:
        noted = holds(body.loc[incomplete, i], lambda cell: labels.is_total(clean(cell)))
        text = text.drop(incomplete[noted], errors="ignore")

    # Merged cells, or a label written once for its block, leave most of a column blank.
    blank = text == ""
    merged = {i for i in {*keys.values(), *filters} if blank[i].mean() >= 0.5}
    for i in sorted(merged):
        if not blank[i].iloc[0]:
            text[i] = text[i].mask(blank[i]).ffill()
            notes.append(
                _(
                    "Blank cells under {column!r} repeat the label above them.",
                    column=table.names[i],
                )
            )
    axes = [keys[key] for key in ("year", "age") if key in keys]
    says_total = pd.DataFrame({i: holds(text[i], labels.is_total) for i in text})
    lacks_axis = (text[axes] == "").any(axis=1)
    text = text[~(says_total[axes].any(axis=1) | (says_total.any(axis=1) & lacks_axis))]
    text = _filtered(table, text, filters)
    return pd.DataFrame({key: text[i] for key, i in keys.items()}, index=text.index)


def _remarks(
    table: Table, text: pd.DataFrame, keys: dict[str, int], values: list[int]
) -> pd.Series:
    """Which rows are footnotes, headings of sections or the header again."""
    parsers: dict[str, Callable[[str], Any]] = {
        "age": labels.parse_age,
        "year": labels.parse_period,
    }
    axis = next((key for key in parsers if key in keys), "")
    position = keys.get(axis, 0)
    label, parse = text[position], parsers.get(axis, lambda _text: False)
    unlabelled, footnote = ~holds(label, parse), holds(text[0], labels.is_footnote)
    suspects = table.body.loc[unlabelled | footnote, values]
    has_number = suspects.map(is_number).astype(bool).any(axis=1)
    repeats_header = (label == table.names[position]) & (label != "")
    return (
        ~has_number.reindex(text.index, fill_value=True) | (unlabelled & footnote) | repeats_header
    )


def refuse_overflow(table: Table, lines: pd.Index) -> None:
    """Refuse numbers past the last heading, which mean that a delimiter has split a value."""
    if table.sheet.delimiter is None:
        return
    last = len(table.names) - table.has_sections
    named = max((i for i, name in enumerate(table.names[:last]) if name), default=last)
    for i in set(range(named + 1, last)) - table.stated:
        if (spilt := holds(table.body.loc[lines, i], is_number)).any():
            raise InputError(
                f"{table.sheet.place(spilt.idxmax())}: more numbers than the header has names. "
                "Name every column, and put quotation marks around values that hold "
                f"{table.sheet.delimiter!r}."
            )


def _filtered(table: Table, text: pd.DataFrame, filters: Mapping[int, object]) -> pd.DataFrame:
    for i, wanted in filters.items():
        choices = {clean(v).casefold() for v in np.array(wanted, dtype=object).ravel()}
        keep = each(text[i], str.casefold).isin(choices)
        if not keep.any():
            raise InputError(
                f"{table.sheet.name} has no row where {table.names[i]} is {wanted!r}. "
                f"It has: {listed(text[i].unique())}."
            )
        text = text[keep]
    return text


def parsed(
    table: Table,
    column: pd.Series,
    parse: Callable[[str], Any],
    needed: pd.Series,
    cure: str,
    fixes: Sequence[Fix] = (),
) -> pd.Series:
    """Parse a column of labels. One that cannot be parsed is an error in a `needed` row."""
    meanings = each(column, parse)
    if (wrong := meanings.isna() & needed).any():
        line = wrong.idxmax()
        about = {"place": table.sheet.place(line), "role": column.name, "cure": cure}
        message = (
            _("{place!s}: cannot read {text!r} as the {role}. {cure}", text=column[line], **about)
            if column[line]
            else _("{place!s}: there is no {role}. {cure}", **about)
        )
        raise InputError(message, fixes=fixes, id=f"unreadable {column.name}")
    return meanings


def sex_parser(
    table: Table, column: pd.Series, position: int, options: Options, notes: list[str]
) -> Callable[[str], str | None]:
    """Make a function that reads a column's words or codes as "female", "male" or "all"."""

    def code(text: str) -> float | None:
        return to_number(text, "," if "," in text else ".")

    present = set(map(code, column.unique()))
    picked = any(table.position(other) == position for other in options.where or {})
    if picked and column.nunique() == 1 and not labels.parse_sex(column.iloc[0]):
        return lambda _text: options.one_sex or "all"
    if present == {1, 2} or (present == {0, 1} and options.one_sex is None):
        if options.one_sex:
            notes.append(
                _(
                    "Under {column!r}, 1 is taken as male and 2 as female.",
                    column=table.names[position],
                )
            )
        return lambda text: "male" if code(text) == 1 else "female"
    return labels.parse_sex
