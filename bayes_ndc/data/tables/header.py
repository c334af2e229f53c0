"""Find the header among titles and blank rows, and work out what each column holds."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from itertools import dropwhile, pairwise
from operator import itemgetter

from bayes_ndc import limits
from bayes_ndc.data import vocabulary
from bayes_ndc.data.notes import listed
from bayes_ndc.data.numerals import clean, to_number
from bayes_ndc.data.tables.headings import Heading, is_named, parse_heading
from bayes_ndc.data.tables.labels import is_total, is_unknown, parse_age, parse_period
from bayes_ndc.data.tables.publishers import Publisher, find_publisher
from bayes_ndc.data.tables.sheets import Sheet
from bayes_ndc.data.tables.table import Table, within
from bayes_ndc.errors import InputError

_ROWS_SEARCHED = 60
_LABELS = (None, "year", "age", "sex", "group", "percentile", "mean_income", "place", "cause")


def find_table(sheet: Sheet, columns: Mapping[str, str | int]) -> Table | None:
    """The table on a sheet, or None if no row reads as a header."""
    if sheet.cells.shape[1] > limits.MAX_TABLE_COLUMNS:
        raise InputError(
            f"{sheet.name} has {sheet.cells.shape[1]:,} columns, and the limit for a table is "
            f"{limits.MAX_TABLE_COLUMNS:,}. Survey records are read with read_survey."
        )
    rows = top_rows(sheet)
    mapped = {clean(name).casefold(): role for role, name in columns.items()}
    parsed = [[_heading(cell, mapped) for cell in row] for row in rows]
    candidates = [i for i, row in enumerate(rows) if _is_header(row, parsed[i])]
    if columns and all(
        name.isdecimal() and not any(name in rows[i] for i in candidates) for name in mapped
    ):
        return _by_position(sheet, rows, {int(name): role for name, role in mapped.items()})
    if not candidates:
        return None
    first = last = max(candidates, key=lambda i: sum(h.understood for h in parsed[i]))
    while first > 0 and _is_upper_header(rows[first - 1], parsed[first - 1]):
        first -= 1
    while last + 1 < len(rows) and not is_data(rows[last + 1]):
        last += 1
    header = [i for i in range(first, last + 1) if any(rows[i][1:])]
    title = (
        " ".join(c for i in range(last + 1) if i not in header for c in rows[i] if c) or sheet.title
    )
    stacks = list(zip(*_spread([rows[i] for i in header]), strict=True))
    names = [" ".join(filter(None, stack)) for stack in stacks]
    headings = [
        _merged([_heading(cell, mapped) for cell in stack])
        if name.casefold() not in mapped or name in stack
        else _heading(name, mapped)
        for name, stack in zip(names, stacks, strict=True)
    ]
    body = sheet.cells.iloc[max(0, last + 1 - len(sheet.names)) :]
    table = Table(
        sheet, title, names, headings, body, find_publisher(sheet.first_cell, title, names)
    )
    _settle(table, mapped)
    return table


def _by_position(sheet: Sheet, rows: list[list[str]], roles: dict[int, str]) -> Table | None:
    """A table with no header, whose columns the user has numbered."""
    numbers = range(1, sheet.cells.shape[1] + 1)
    if sheet.cells.empty:
        return None
    if absent := set(roles) - set(numbers):
        raise InputError(
            f"{sheet.name} has the columns 1 to {len(numbers)}, not {listed(absent)}. "
            "Count them from 1."
        )
    rows = rows[len(sheet.names) :]
    first = next((i for i, row in enumerate(rows) if is_data(row)), 0)
    title = " ".join(cell for row in rows[:first] for cell in row)
    headings = [Heading(roles.get(number)) for number in numbers]
    return Table(
        sheet, title, list(map(str, numbers)), headings, sheet.cells.iloc[first:], Publisher()
    )


def top_rows(sheet: Sheet) -> list[list[str]]:
    """The cleaned rows among which a header is looked for."""
    rows = [*sheet.names, *sheet.cells.head(_ROWS_SEARCHED).to_numpy(dtype=object)]
    return [[clean(cell)[:300] for cell in row] for row in rows]


def _heading(cell: str, mapped: dict[str, str]) -> Heading:
    heading = parse_heading(cell) if cell else Heading()
    if role := mapped.get(cell.casefold()):
        same_kind = (role, heading.role) in {
            ("group", "percentile"),
            ("exposure", "initial"),
            ("rate", "central_rate"),
            ("rate", "probability"),
        }
        return Heading(heading.role if same_kind else role, per=heading.per, scale=heading.scale)
    return heading


def _is_header(row: list[str], headings: list[Heading]) -> bool:
    return (any(h.role == "age" for h in headings) and sum(map(bool, row)) > 1) or _is_axis(row)


def _is_axis(row: list[str]) -> bool:
    """Whether the row is the years, or the ages, along the top of a matrix."""
    if not row or parse_age(row[0]) or parse_period(row[0]) or is_total(row[0]):
        return False
    cells = [cell for cell in row if cell and not (is_total(cell) or is_unknown(cell))]
    cells = list(dropwhile(lambda cell: not (parse_period(cell) or parse_age(cell)), cells))
    if len(cells) > 1 and all(map(parse_period, cells)):
        return True
    ages = [span for cell in cells if (span := parse_age(cell))]
    steps = [b[0] - a[1] for a, b in pairwise(ages)]
    first_ages = len(ages) > 3 and set(steps[2 if ages[0][0] == 0 else 0 :]) in ({5}, {10})
    bands = sum(first < last for first, last in ages)
    if bands > 1:  # some may be unreadable, as when a spreadsheet has made 5-9 a date
        return 2 * len(ages) > len(cells)
    return len(ages) == len(cells) and (first_ages or (len(ages) > 2 and set(steps) == {1}))


def _is_upper_header(row: list[str], headings: list[Heading]) -> bool:
    opens_well = not row[0] or headings[0].role in ("age", "year", "sex", "place")
    return opens_well and any(heading.understood for heading in headings[1:])


def is_data(row: list[str]) -> bool:
    """Whether a row holds figures, and not just the ages or years along the top."""
    numeric = (c for c in row if any(map(str.isdecimal, c)))
    return not _is_axis(row) and any(
        parse_age(c) or to_number(c, ".") is not None or to_number(c, ",") is not None
        for c in numeric
    )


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


def _merged(stack: list[Heading]) -> Heading:
    """One heading from those above each other, the upper taking precedence."""
    return Heading(**{k: v for h in reversed(stack) for k, v in asdict(h).items() if v})


def _settle(table: Table, mapped: dict[str, str]) -> None:
    """Fill in what a column's own heading leaves open, from the rest of the header."""
    headings, names = table.headings, [name.casefold() for name in table.names]
    for i, name in enumerate(names):
        if (
            role := table.publisher.roles.get(vocabulary.squeezed(name))
        ) and "exposure" not in mapped.values():
            headings[i] = Heading(role)
    # A column that the user named outranks a usual name, and a usual name a vague one.
    ranks = [
        2 if any(within(m, n) for m in mapped) else int(not is_named(n, "vague")) for n in names
    ]
    best = {
        h.role: rank for rank, h in sorted(zip(ranks, headings, strict=True), key=itemgetter(0))
    }
    for i, heading in enumerate(headings):
        if heading.role and ranks[i] < best[heading.role]:
            headings[i] = Heading()
    if {"female", "male"} <= {heading.sex for heading in headings}:
        _extend_over_sexes(headings)
    if any(heading.role == "age" for heading in headings):
        table.headings = [replace(heading, age=None) for heading in headings]
    else:
        _name_corner(table)


def _extend_over_sexes(headings: list[Heading]) -> None:
    """In "Deaths, Male, Female" the sexes belong to the quantity before them."""
    for i in range(1, len(headings)):
        left, own = headings[i - 1], headings[i]
        if own.sex and not own.role and left.role not in _LABELS:
            headings[i] = replace(
                left, sex=own.sex, year=own.year or left.year, age=own.age or left.age
            )


def _name_corner(table: Table) -> None:
    """The corner of a matrix may be blank, or name either axis."""
    headings = table.headings
    corner = next((i for i, h in enumerate(headings) if h.age or h.year), 0) - 1
    if corner < 0:
        return
    if not any(heading.age for heading in headings):
        headings[corner] = Heading("age")
    elif not table.having("year") and not headings[corner].sex:
        cells = [text for text in map(clean, table.body[corner].head(_ROWS_SEARCHED)) if text]
        years = sum(bool(parse_period(text)) for text in cells)
        if years and (headings[corner].role == "age" or 2 * years >= len(cells)):
            headings[corner] = Heading("year")
