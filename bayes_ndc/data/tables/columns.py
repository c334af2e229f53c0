"""What a column seems to hold, and which columns are read as labels and as figures."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_ndc.data import labels
from bayes_ndc.data.advice import Guess
from bayes_ndc.data.notes import listed
from bayes_ndc.data.numerals import MISSING, clean, to_numbers
from bayes_ndc.data.tables.headings import Heading, first_named, is_named, parse_heading
from bayes_ndc.data.tables.layout import Layout
from bayes_ndc.data.tables.options import FIGURES
from bayes_ndc.errors import InputError
from bayes_ndc.language import _

_SAMPLE_ROWS = 3000
_MAJORITY = 0.8  # of the cells. The others may be footnotes or slips
_FEW_CODES = 7
_ADULT = 40
RATES = ("central_rate", "rate", "probability")
# In order of preference, where a table has more than one of a kind.
MEASURES = {
    "deaths": ("deaths", *RATES),
    "exposure": ("exposure", "initial", "population", "january", "census_day"),
}
LIFE_MEASURES = ("probability", "central_rate", "rate", "survivors")
FIGURE_ROLES = (*MEASURES["deaths"], *MEASURES["exposure"], "survivors", "expectancy")
_LABELS = {
    "year": ("year",),
    "age": ("age",),
    "sex": ("sex",),
    "group": ("group", "percentile"),
    "mean_income": ("mean_income",),
}
_LONGEST_EXPECTANCY = 100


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
    specific = counts[[not (labels.is_total(t) or labels.is_unknown(t)) for t in counts.index]]
    if specific.empty:
        return "label"

    def mostly(parse: Callable[[str], Any]) -> list:
        parsed = [parse(text) for text in specific.index]
        read = [meaning is not None for meaning in parsed]
        is_most = specific[read].sum() >= _MAJORITY * specific.sum()
        return sorted(filter(None, parsed)) if is_most else []

    if (years := mostly(labels.parse_period)) and _is_regular(years):
        return "year"
    if (ages := mostly(labels.parse_age)) and ages[-1][1] >= _ADULT and _is_regular(ages):
        return "age"
    if mostly(labels.parse_sex):
        return "sex"
    numbers = numbers_in(column).dropna()
    if len(numbers) < _MAJORITY * specific.sum():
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
    return not len(steps) or bool(np.mean(steps == np.median(steps)) >= _MAJORITY)


def with_life_table_marked(table: Layout) -> Layout:
    """Keep ex and lx from passing for exposures, and dx for deaths, in a life table."""
    # Beneath the name of a group, a column still has its own.
    names = [next((c for c in stack if parse_heading(c).role), "") for stack in table.stacks]
    rates = table.having(*RATES)
    if not rates and not table.having("survivors"):
        return table
    for i in table.having(*MEASURES["exposure"]):
        if is_expectancy(table, i):
            table = table.with_role([i], "expectancy")
        elif rates and is_named(names[i], "survivors"):
            table = table.with_role([i], "survivors")
    synthetic = [i for i in table.having("survivors") if "L" in names[i] and "x" in names[i]]  # Lx
    if table.having("survivors", "expectancy"):
        counted = table.having(*MEASURES["exposure"])
        synthetic += [
            i
            for i in table.having("deaths")
            if is_named(names[i], "table_deaths") and (not counted or (rates and "d" in names[i]))
        ]
    return table.without_roles(set(synthetic) - table.stated)


def is_expectancy(table: Layout, position: int) -> bool:
    """Whether a column holds life expectancies. Ex is also the actuary's name for an exposure."""
    if table.headings[position].role == "expectancy":
        return True
    named = any(is_named(cell, "expectancy") for cell in table.stacks[position])
    if not named or position in table.stated:
        return False
    return numbers_in(table.body[position]).quantile(0.95, "higher") < _LONGEST_EXPECTANCY


def without_redundant_labels(table: Layout) -> Layout:
    """Of two columns with the same information, such as a code and its label, keep the first."""
    for key, roles in _LABELS.items():
        if len(positions := table.having(*roles)) < 2:
            continue
        pairs = table.body[positions].astype(object).map(clean).drop_duplicates()
        first = next((i for i in positions if (pairs[i] != "").any()), positions[0])
        for i in set(positions) - {first}:
            both = pairs[[first, i]].drop_duplicates()
            same = both[first].is_unique and both[i].is_unique
            if parse := labels.SPAN_PARSERS.get(key):
                same = all(parse(a) == parse(b) or not parse(b) for a, b in both.to_numpy())
            if same or (pairs[i] == "").all():
                table = table.without_roles([i])
    return table


def label_columns(table: Layout) -> dict[str, int]:
    """Find the position of each column of labels: year, age, sex, group, place and so on."""
    position_of = {}
    for key, roles in _LABELS.items():
        positions = table.having(*roles)
        _refuse_rivals(table, key, positions)
        if positions:
            position_of[key] = positions[0]
    # With no other group column, "income" is as likely to hold low, middle and high.
    if "group" not in position_of and "mean_income" in position_of:
        position = position_of.pop("mean_income")
        if table.names[position].casefold() in ("income", "收入"):
            position_of["group"] = position
    # Of several columns of places, such as province and county, the finest tells rows apart.
    for i in sorted(table.having("place"), key=lambda i: table.body[i].nunique()):
        position_of["area" if holds_areas(table.body[i].unique()) else "place"] = i
    if causes := table.having("cause"):
        position_of["cause"] = causes[0]
    return position_of


def holds_areas(cells: Iterable[object]) -> bool:
    """Whether labels are kinds of area, such as town and village, apart from totals and remarks."""
    texts = [text for text in map(clean, cells) if text and not labels.is_total(text)]
    return sum(bool(labels.parse_area(text)) for text in texts) > len(texts) / 2


def life_columns(table: Layout) -> dict[int, Heading]:
    """Find the columns of a life table from which a hazard can be computed."""
    measures = {i: table.headings[i] for i in table.having(*LIFE_MEASURES)}
    _refuse_rival_figures(table, measures)
    if not measures:
        return {i: h for i, h in value_columns(table, None).items() if h.role in RATES}
    # A life expectancy gives the hazard of the open band.
    years_left = {i: table.headings[i] for i in table.having("expectancy")}
    return measures | (years_left if len(set(years_left.values())) == len(years_left) else {})


def value_columns(table: Layout, side: str | None) -> dict[int, Heading]:
    """Find the columns of deaths (or rates) and of exposures, by position.

    `side` is "deaths" or "exposure" for one file of a pair.
    """
    figures = _named_values(table, side)
    if figures is None:
        figures = _unnamed_values(table, side)
    kind = table.publisher.exposure or "population"
    return {i: replace(h, role=kind) if h.role == "population" else h for i, h in figures.items()}


def _named_values(table: Layout, side: str | None) -> dict[int, Heading] | None:
    across = any(heading.age for heading in table.headings)  # then a column with no age is a total
    headings = {i: h for i, h in enumerate(table.headings) if h.age or not across}
    if not any(h.role in roles for h in headings.values() for roles in MEASURES.values()):
        return None
    figures: dict[int, Heading] = {}
    for kind, roles in MEASURES.items():
        role = next((r for r in roles if any(h.role == r for h in headings.values())), None)
        same = {i: h for i, h in headings.items() if role and h.role == role}
        _refuse_rival_figures(table, same)
        if side in (None, kind):
            figures |= same
    return figures


def _unnamed_values(table: Layout, side: str | None) -> dict[int, Heading]:
    """Name the figures of a matrix from its sheet, title or file, as its headings do not."""
    values = {
        i: h
        for i, h in enumerate(table.headings)
        if h.role == "value" or (h.understood and not h.role)
    }
    if any(h.year or h.age for h in values.values()):  # a "Total" column sums the others
        values = {i: h for i, h in values.items() if h.year or h.age}
    if not values:
        return {}
    role = first_named([table.sheet.tab, table.title, table.names[0]], "measure")
    if role is None:
        # Eurostat names its table in the first cell of every row.
        names = Path(table.sheet.file).stem, *table.body.iloc[:1, :2].to_numpy().ravel()
        by_name = first_named(names, "measure")
        role = by_name if side is None or by_name in MEASURES[side] else side
        if role == "exposure" and table.publisher.exposure:
            role = "population"
    return {i: replace(heading, role=role) for i, heading in values.items() if role}


def figure_name(heading: Heading) -> str:
    """Return the name that the `columns` option uses for a heading's figure."""
    names = {role: name for name, role in FIGURES.items()}
    return names.get(heading.role or "", "exposure")


def _refuse_rival_figures(table: Layout, figures: dict[int, Heading]) -> None:
    for heading in figures.values():
        _refuse_rivals(table, figure_name(heading), [i for i in figures if figures[i] == heading])


def _refuse_rivals(table: Layout, role: str, positions: list[int]) -> None:
    if len(positions) > 1:
        raise InputError(
            _(
                "{table!s}: the columns {names!s} could each be the {role!s}. Choose one, or "
                "remove the others.",
                table=table.sheet.name,
                names=listed(repr(table.names[i]) for i in positions),
                role=role,
            ),
            fixes=[Guess(columns={role: table.references[i]}) for i in positions],
            id=f"several columns of {role}",
        )
