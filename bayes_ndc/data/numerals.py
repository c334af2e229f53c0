"""Numbers as people write them: decimal commas, thousands separators, marks for "missing"."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from bayes_ndc.data.advice import Guess
from bayes_ndc.data.notes import line_or_row, listed
from bayes_ndc.errors import InputError
from bayes_ndc.language import _

MISSING = frozenset(
    {"", ".", "..", "...", ":", "-", "--", "–", "—", "na", "n/a", "n.a.", "nan", "null", "#n/a"}
    | {"not applicable", "not available", "suppressed", "unreliable"}
)
_CURRENCIES = "$€£¥元"
_ENOUGH_PROOFS = 200
_MULTIPLES = {"千": 1000, "万": 10_000, "百万": 10**6, "亿": 10**8}
_SCALED = re.compile(r"([^eE]{1,30}?) ?(千|百万|万|亿)[元人]?")
_MONEY_UNIT = re.compile(r"[(\[]? ?(?:单位 ?: ?)?(?:(千|百万|万|亿)元?|元)(?:/[人年])* ?[)\]]?$")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two are the Indian lakh and crore.
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{2,3}})*[{thousands} '’]\d{{3}}|\d+)"
    number = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"
    return re.compile(rf"[+-]?(?:[{_CURRENCIES}] ?)?{number}(?: ?[{_CURRENCIES}])?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {
    mark: str.maketrans(mark, ".", f"{other} '’{_CURRENCIES}") for mark, other in (".,", ",.")
}
_INVISIBLE = str.maketrans({"\ufeff": None, "\u200b": None, "\u200e": None, "−": "-"})
_TIDY = r"[A-Za-z0-9_-]*[0-9][A-Za-z0-9_-]*"
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'([^']*)'?""")


def clean(value: object) -> str:
    """Return a cell as plain text: half-width, single-spaced, and empty if it holds nothing."""
    if not isinstance(value, str):
        if pd.isna(value):
            return ""
        whole = isinstance(value, float | np.floating) and float(value).is_integer()
        return f"{value:.0f}" if whole else str(value)
    if not value.isascii():
        value = unicodedata.normalize("NFKC", value).translate(_INVISIBLE)
    text = " ".join(value.split())
    # Spreadsheets write ="007" or '007 to keep a value from being converted.
    if text.startswith(("=", "'")) and (kept := _KEPT_AS_TEXT.fullmatch(text)):
        return kept[1] or kept[2] or ""
    return text


def to_number(value: object, decimal: str = ".") -> float | None:
    """Parse a cell's number. Return NaN if the cell is empty, and None if it holds other text."""
    if isinstance(value, int | float | np.number):
        return float(value)
    text = clean(value)
    if _NUMBER[decimal].fullmatch(text):
        return float(text.translate(_PLAIN[decimal]))
    if (scaled := _SCALED.fullmatch(text)) and _NUMBER[decimal].fullmatch(scaled[1]):
        return float(Decimal(scaled[1].translate(_PLAIN[decimal])) * _MULTIPLES[scaled[2]])
    return np.nan if text.casefold() in MISSING else None


def is_number(cell: object) -> bool:
    """Whether a cell holds a number, with either decimal mark."""
    return any(pd.notna(to_number(cell, mark)) for mark in ".,")


def money_unit(heading: str) -> tuple[int, str]:
    """Split a heading into its unit in yuan and the rest of its name.

    >>> money_unit("收入（万元）"), money_unit("income")
    ((10000, '收入'), (1, 'income'))
    """
    text = clean(heading)
    unit = _MONEY_UNIT.search(text)
    return (_MULTIPLES.get(unit[1], 1), text[: unit.start()].strip(" _/")) if unit else (1, text)


def to_numbers(column: pd.Series, decimal: str) -> tuple[pd.Series, pd.Series]:
    """Parse a column as floats, and mark the cells that are neither numbers nor empty."""
    if pd.api.types.is_numeric_dtype(column):
        return column.astype(float), pd.Series(False, index=column.index)
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    parsed = [to_number(value, decimal) for value in distinct.tolist()]
    values = np.array(parsed, dtype=float)[codes]
    unreadable = np.array([number is None for number in parsed], dtype=bool)[codes]
    return pd.Series(values, index=column.index), pd.Series(unreadable, index=column.index)


def text_column(column: pd.Series) -> pd.Series:
    """Clean a column as text, with empty cells missing."""
    if isinstance(column.dtype, pd.StringDtype) and column.str.fullmatch(_TIDY, na=True).all():
        return column  # millions of identifiers need not be visited one by one
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    cleaned = (clean(value) for value in distinct.tolist())
    texts = pd.Series([None if text.casefold() in MISSING else text for text in cleaned])
    return texts.take(codes).set_axis(column.index)


def with_numbers(frame: pd.DataFrame, as_text: set[int], decimal: str) -> pd.DataFrame:
    """Turn text into numbers where it is numbers, except in the columns kept as text."""
    frame = frame.copy(deep=False)
    for key in set(frame.columns) - as_text:
        column = frame[key]
        if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype):
            continue
        numbers, other = to_numbers(column, decimal)
        if not other.any():
            frame[key] = numbers
        elif numbers.isna().all() and pd.api.types.infer_dtype(column) == "string":
            frame[key] = text_column(column)
        else:
            frame[key] = column.astype(object).where(other, numbers)
    return frame


def detect_decimal(
    columns: Iterable[pd.Series], name: str, *, unit: str = "line", likely: str | None = None
) -> str:
    """Find the decimal mark that these columns use.

    `1,234` fits both marks. If no other cell settles it, `likely` does, or else the user is
    asked.
    """
    proofs: Counter[str] = Counter()
    hints = set()
    doubt = None
    for column in columns:
        if pd.api.types.is_numeric_dtype(column):
            continue
        texts = {at: clean(v) for at, v in column.drop_duplicates().items() if isinstance(v, str)}
        either = {}
        for at, text in texts.items():
            if "." in text or "," in text:
                marks = [mark for mark, number in _NUMBER.items() if number.fullmatch(text)]
                if len(marks) == 1:
                    proofs.update(marks)
                elif marks:
                    either[at] = text
            if proofs.total() >= _ENOUGH_PROOFS:
                return proofs.most_common(1)[0][0]
        doubt = doubt or next(iter(either.items()), None)
        # A format that writes 665 without decimals would not pad 9.98 to 9.980.
        padded = next((text for text in either.values() if text.endswith("0")), None)
        if padded and any(text.isdecimal() and text != "0" for text in texts.values()):
            hints.add("," if "." in padded else ".")
    if proofs:
        return proofs.most_common(1)[0][0]
    if doubt is None or likely:
        return likely or "."
    if len(hints) == 1:
        return hints.pop()
    # Counts are likelier whole than given to 3 decimals.
    likeliest = ",." if "." in doubt[1] else ".,"
    raise InputError(
        _(
            "{place!s}: the mark in {text!r} could be a decimal mark or a thousands separator. Say "
            "which is the decimal mark.",
            place=listed([name, line_or_row(unit, doubt[0])]),
            text=doubt[1],
        ),
        fixes=[Guess(decimal=mark) for mark in likeliest],
    )


def each(column: pd.Series, function: Callable[[Any], Any]) -> pd.Series:
    """Apply a function once to each distinct value of a column."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    results = pd.Series([function(value) for value in distinct.tolist()], dtype=object)
    return results.take(codes).set_axis(column.index)


def holds(column: pd.Series, test: Callable[[Any], Any]) -> pd.Series:
    """Mark the cells of a column whose values pass a test."""
    return each(column, lambda value: bool(test(value))).astype(bool)
