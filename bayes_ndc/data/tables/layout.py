"""A table's `Layout`, and the rows of its header, found among titles unless the user gives them."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import dropwhile, pairwise
from typing import Self

import pandas as pd

from bayes_ndc import limits
from bayes_ndc.data.flat_tables import Headed, full_rows
from bayes_ndc.data.labels import is_total, is_unknown, parse_age, parse_period
from bayes_ndc.data.notes import listed
from bayes_ndc.data.numerals import clean, to_number
from bayes_ndc.data.options import as_many
from bayes_ndc.data.sheets import ROWS_SEARCHED, Sheet
from bayes_ndc.data.tables.headings import Heading, parse_heading
from bayes_ndc.data.tables.options import FIGURES, Column, Options
from bayes_ndc.data.vocabulary import Publisher, find_publisher
from bayes_ndc.errors import InputError

MOST_CODES = 20  # smaller numbers along the top are likelier groups than ages


@dataclass(frozen=True)
class Layout(Headed):
    """A table with its header found, and a heading for each column that says what it holds."""

    header: list[int]  # the first and last row, or [0] for none, or [] if the format keeps it apart
    headings: Sequence[Heading]
    numbers: Sequence[int]  # positions on the sheet, counted from 1
    references: Sequence[Column]  # what names each column, and no other
    publisher: Publisher = field(default_factory=Publisher)
    stated: frozenset[int] = frozenset()  # the columns whose role the user gave
    has_sections: bool = False  # the last column is made of the headings between the rows

    @classmethod
    def of(
        cls,
        sheet: Sheet,
        title: str,
        stacks: list[tuple[str, ...]],
        body: pd.DataFrame,
        header: list[int],
    ) -> Self:
        """Make a layout in which no column has a role yet."""
        names, numbers = Headed(sheet, title, stacks, body).names, range(1, len(stacks) + 1)
        named, cells = Counter(names), Counter(cell for stack in stacks for cell in stack)

        def reference(stack: tuple[str, ...], name: str, number: int) -> Column:
            if stack[-1] and cells[stack[-1]] == 1:
                return stack[-1]
            return name if name and named[name] == 1 else number

        references = numbers if header == [0] else list(map(reference, stacks, names, numbers))
        publisher = find_publisher(sheet.first_cell, title, names)
        headings = (Heading(),) * len(stacks)
        return cls(sheet, title, stacks, body, header, headings, numbers, references, publisher)

    def number(self, position: int) -> int:
        return self.numbers[position]

    def having(self, *roles: str | None) -> list[int]:
        """List the positions of the columns with any of these roles."""
        return [i for i, heading in enumerate(self.headings) if heading.role in roles]

    def mentions(self, column: Column) -> bool:
        """Whether `find` finds the column, or its name is some of the words of another's."""
        words = f" {clean(column)} ".casefold()
        names = (f" {name} ".casefold() for name in self.names)
        return bool(self.find(column)) or any(words in name for name in names)

    def with_headings(self, changes: Mapping[int, Heading], stated: bool = False) -> Self:
        """Change some columns' headings, on the user's word if they are `stated`."""
        headings = tuple(changes.get(i, heading) for i, heading in enumerate(self.headings))
        return replace(self, headings=headings, stated=self.stated.union(changes if stated else ()))

    def with_role(self, positions: Iterable[int], role: str, stated: bool = False) -> Self:
        return self.with_headings(
            {i: replace(self.headings[i], role=role) for i in positions}, stated
        )

    def without_roles(self, positions: Iterable[int]) -> Self:
        return self.with_headings(dict.fromkeys(positions, Heading()))

    def part(self, positions: Sequence[int], rows: pd.Series | slice = slice(None)) -> Self:
        """Make a table of some of the columns and rows."""
        return replace(
            self,
            stacks=[self.stacks[i] for i in positions],
            headings=[self.headings[i] for i in positions],
            numbers=[self.numbers[i] for i in positions],
            references=[self.references[i] for i in positions],
            body=self.body.loc[rows, list(positions)].set_axis(range(len(positions)), axis=1),
            stated=frozenset(new for new, old in enumerate(positions) if old in self.stated),
        )

    @property
    def has_ages(self) -> bool:
        """Whether ages run down a column or across the header."""
        return any(heading.role == "age" or heading.age for heading in self.headings)


def find_header(sheet: Sheet, options: Options) -> Layout | None:
    """Split a sheet into title, header and body, or return None if it holds no table.

    The header is the row that names the ages, or that runs through the ages or the years.
    Failing that, it is the row above the first figures. Columns get their roles later.
    """
    if sheet.cells.shape[1] > limits.MAX_TABLE_COLUMNS:
        raise InputError(
            f"{sheet.name} has {sheet.cells.shape[1]:,} columns, and the limit for a table is "
            f"{limits.MAX_TABLE_COLUMNS:,}. Survey records are read with read_survey."
        )
    if options.last_row:
        sheet = replace(sheet, cells=sheet.cells.loc[: options.last_row])
    if options.header == 0:
        return _without_header(sheet, options)
    if options.header is not None:
        return _with_stated_header(sheet, [int(row) for row in as_many(options.header)])
    rows = sheet.top_rows
    mapped = {clean(name).casefold(): role for role, name in options.named}
    parsed = [[_heading(cell, mapped) for cell in row] for row in rows]
    candidates = [i for i, row in enumerate(rows) if _is_header(row, parsed[i])]
    if "age" in mapped.values() and all(
        name.isdecimal() and not any(name in rows[i] for i in candidates) for name in mapped
    ):
        return _without_header(sheet, options)
    filled = [sum(map(bool, row)) for row in rows]
    with_figures = (i for i in full_rows(rows) if i >= len(sheet.names) and _has_figures(rows[i]))
    start = next(with_figures, None)
    if not candidates and start is None:
        return None
    above = [i for i in range(start or 0) if filled[i] > 1 and not _has_figures(rows[i])]
    if not candidates and not above:
        return _without_header(sheet, options)
    understood = {i: sum(heading.understood for heading in parsed[i]) for i in candidates}
    first = last = max(candidates, key=understood.__getitem__) if candidates else above[-1]
    while first > 0 and (
        _is_upper_header(rows[first - 1], parsed[first - 1])
        or (filled[first - 1] > 1 and _has_repeats(rows[first : last + 1]))
    ):
        first -= 1
    while last + 1 < len(rows) and not is_data(rows[last + 1]):
        last += 1
    header = [i for i in range(first, last + 1) if any(rows[i][1:]) or parsed[i][0].role == "age"]
    return _split(sheet, rows, header, last + 1)


def _split(sheet: Sheet, rows: list[list[str]], header: list[int], start: int) -> Layout:
    """Make a table. `header` and `start`, where the body starts, are positions in `rows`."""
    title = " ".join(c for i in range(start) if i not in header for c in rows[i] if c)
    stacks = list(zip(*_spread([rows[i] for i in header]), strict=True))
    ends = [] if sheet.names else sheet.cells.index[[header[0], header[-1]]].tolist()
    body = sheet.cells.iloc[max(0, start - len(sheet.names)) :]
    return Layout.of(sheet, title or sheet.title, stacks, body, ends)


def _with_stated_header(sheet: Sheet, ends: list[int]) -> Layout | None:
    """Split at the user's header rows. Text between them and any figures above is the title."""
    above = sheet.cells.loc[: ends[0] - 1].tail(ROWS_SEARCHED // 2)
    figures = [line for line, row in above.iterrows() if _has_figures(list(map(clean, row)))]
    begin = figures[-1] + 1 if figures else min(above.index, default=ends[0])
    sheet = replace(sheet, cells=sheet.cells.loc[begin:], names=[])
    rows = sheet.top_rows
    header = [
        i for i, line in enumerate(sheet.cells.index[: len(rows)]) if ends[0] <= line <= ends[-1]
    ]
    return _split(sheet, rows, header, header[-1] + 1) if header else None


def _without_header(sheet: Sheet, options: Options) -> Layout | None:
    """Make a table whose columns are named by their positions, counted from 1."""
    numbers = range(1, sheet.cells.shape[1] + 1)
    if sheet.cells.empty:
        return None
    if absent := {clean(name) for _role, name in options.named} - set(map(str, numbers)):
        raise InputError(
            f"{sheet.name} has the columns 1 to {len(numbers)}, not {listed(absent)}. "
            "Count them from 1."
        )
    rows = sheet.top_rows[len(sheet.names) :]
    first = next((i for i, row in enumerate(rows) if _has_figures(row)), 0)
    title = " ".join(cell for row in rows[:first] for cell in row)
    stacks: list[tuple[str, ...]] = [(str(number),) for number in numbers]
    return Layout.of(sheet, title, stacks, sheet.cells.iloc[first:], [0])


def _heading(cell: str, mapped: dict[str, str]) -> Heading:
    if role := mapped.get(cell.casefold()):
        return Heading(FIGURES.get(role, role))
    return parse_heading(cell) if cell else Heading()


def _has_repeats(header: list[list[str]]) -> bool:
    """Whether some columns have the same name, so that a row above must tell them apart."""
    stacks = Counter(stack for stack in zip(*_spread(header), strict=True) if any(stack))
    return any(count > 1 for count in stacks.values())


def _has_figures(row: list[str]) -> bool:
    cells = list(filter(None, row))
    return len(cells) > 1 and any(map(_is_plain_number, cells)) and is_data(row)


def _is_header(row: list[str], headings: list[Heading]) -> bool:
    return (any(h.role == "age" for h in headings) and sum(map(bool, row)) > 1) or _is_axis(row)


def _is_axis(row: list[str]) -> bool:
    """Whether the row is the years, or the ages, along the top of a matrix."""
    if not row or parse_age(row[0]) or parse_period(row[0]) or is_total(row[0]):
        return False
    cells = [cell for cell in row if cell and not (is_total(cell) or is_unknown(cell))]
    if cells and parse_period(cells[-1]):  # before years, age5 is the name of a column
        cells = [cell for cell in cells if not re.fullmatch(r"(?i)age_?\d", cell)]
    cells = list(dropwhile(lambda cell: not (parse_period(cell) or parse_age(cell)), cells))
    if len(cells) > 1 and all(map(parse_period, cells)):
        return True
    ages = [span for cell in cells if (span := parse_age(cell))]
    if ages and ages[-1][1] <= MOST_CODES and "" in row[row.index(cells[0]) : -1]:
        return False  # the numbers of groups, each above several columns
    steps = [b[0] - a[1] for a, b in pairwise(ages)]
    first_ages = len(ages) > 3 and set(steps[2 if ages[0][0] == 0 else 0 :]) in ({5}, {10})
    # A row of data may hold two bands, such as an age and a range of percentiles, before its
    # counts, and small counts look like ages.
    bands = {(first, last) for first, last in ages if first < last}
    ends_in_figures = set(steps) != {1} and any(map(_is_plain_number, cells[-2:]))
    if len(bands) > 1 + ends_in_figures:
        return 2 * len(ages) > len(cells)  # a spreadsheet may have made a band such as 5-9 a date
    return len(ages) == len(cells) and (first_ages or (len(ages) > 2 and set(steps) == {1}))


def _is_plain_number(cell: str) -> bool:
    return any(to_number(cell, mark) is not None for mark in ".,")


def _is_upper_header(row: list[str], headings: list[Heading]) -> bool:
    opens_well = not row[0] or headings[0].role in ("age", "year", "sex", "place")
    return opens_well and any(heading.understood for heading in headings[1:])


def is_data(row: list[str]) -> bool:
    """Whether a row holds figures, and not just the ages or years along the top."""
    numeric = (c for c in row if any(map(str.isdecimal, c)))
    return not _is_axis(row) and any(parse_age(c) or _is_plain_number(c) for c in numeric)


def _spread(rows: list[list[str]]) -> list[list[str]]:
    """Repeat a merged heading over the columns that it spans."""
    rows = [list(row) for row in rows]
    for level, row in enumerate(rows[:-1]):
        for i in range(1, len(row)):
            same_block = all(upper[i] == upper[i - 1] for upper in rows[:level])
            below = [parse_heading(lower[i]) for lower in rows[level + 1 :] if lower[i]]
            # A column that names its own quantity does not take its neighbour's.
            clashes = parse_heading(row[i - 1]).role and any(h.role for h in below)
            if not row[i] and same_block and below and not clashes:
                row[i] = row[i - 1]
    return rows
