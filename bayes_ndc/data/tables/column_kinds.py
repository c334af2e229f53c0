"""What a column seems to hold, judged by its cells and not by its name."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayes_ndc.data import labels
from bayes_ndc.data.numerals import MISSING, clean, to_numbers

_SAMPLE_ROWS = 3000
_MOST = 0.8  # of the cells. The others may be footnotes or slips
_FEW_CODES = 7
_ADULT = 40


def sample(column: pd.Series) -> pd.Series:
    """Cells from all over a long column, the same rows for each column of a table."""
    if len(column) <= _SAMPLE_ROWS:
        return column
    return column.sample(_SAMPLE_ROWS, random_state=0).sort_index()


def numbers_in(column: pd.Series) -> pd.Series:
    """Parse the sampled cells as numbers, by the decimal mark that reads the most of them."""
    readings = [to_numbers(sample(column), mark)[0] for mark in ".,"]
    return max(readings, key=pd.Series.count)


def kind_of(column: pd.Series) -> str:
    """One of "empty", "year", "age", "sex", "label" and "number".

    >>> kind_of(pd.Series(["50-54", "55+"])), kind_of(pd.Series([1, 2, 1, 2]))
    ('age', 'label')
    >>> kind_of(pd.Series([61, 70, 83, 90]))
    'number'
    """
    counts = sample(column).astype(object).map(clean).value_counts()
    counts = counts[[text.casefold() not in MISSING for text in counts.index]]
    if counts.empty:
        return "empty"
    own = counts[[not (labels.is_total(t) or labels.is_unknown(t)) for t in counts.index]]
    if own.empty:
        return "label"

    def mostly(parse: Callable[[str], Any]) -> list:
        parsed = [parse(text) for text in own.index]
        read = [meaning is not None for meaning in parsed]
        return sorted(filter(None, parsed)) if own[read].sum() >= _MOST * own.sum() else []

    if (years := mostly(labels.parse_period)) and _is_regular(years):
        return "year"
    if (ages := mostly(labels.parse_age)) and ages[-1][1] >= _ADULT and _is_regular(ages):
        return "age"
    if mostly(labels.parse_sex):
        return "sex"
    numbers = numbers_in(column).dropna()
    if len(numbers) < _MOST * own.sum():
        return "label"
    repeats = numbers.value_counts()
    is_code = (
        (numbers % 1 == 0).all() and len(repeats) > 1 and 2 * repeats.min() > repeats.max() > 1
    )
    return "label" if is_code else "number"


def could_be_counts(column: pd.Series) -> bool:
    """Whether numbers that repeat as codes do could be populations, given once for each cause."""
    distinct = np.unique(numbers_in(column).dropna())
    return len(distinct) > _FEW_CODES and not _is_regular([(value, value) for value in distinct])


def _is_regular(spans: list[labels.Span]) -> bool:
    """Whether years or ages are written as spans, or go up in equal steps, as counts do not."""
    if any(first < last for first, last in spans):
        return True
    steps = np.diff([first for first, _last in spans])
    return not len(steps) or bool(np.mean(steps == np.median(steps)) >= _MOST)
