"""Read a small table by the usual names of its columns: divisors, a schedule, or retirees."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from bayes_ndc.data import labels, vocabulary
from bayes_ndc.data.flat_tables import Headed, flat_header
from bayes_ndc.data.formats import load_sheets
from bayes_ndc.data.numerals import clean, each, holds, is_number, money_unit, to_number
from bayes_ndc.data.sheets import Sheet
from bayes_ndc.errors import InputError

_YEARS_AND_MONTHS = re.compile(
    r"(\d+) ?(?:y|years?|周?岁)[ ,零]*(?:(\d|1[01]) ?(?:m|months?|个?月))?", re.IGNORECASE
)


@dataclass(frozen=True)
class SmallTable:
    """The `rows` of a table, and the position of the column for each role that it has.

    The roles and their usual names are in `vocabulary/rules.toml`. Each method parses a column
    into a Series by line, and refuses a bad cell with its place.

    Examples
    --------
    >>> given = pd.DataFrame({"年份": [2030, 2031], "Retirees": [9000, "9 500"]})
    >>> table = SmallTable.read(given, needs=[["year"], ["count"]], may_have=["sex", "age"])
    >>> table.years("year").tolist(), table.numbers("count").tolist(), "sex" in table
    ([2030, 2031], [9000.0, 9500.0], False)
    """

    source: Headed
    roles: Mapping[str, int]
    rows: pd.Index

    @classmethod
    def read(
        cls, source: Any, needs: Sequence[Sequence[str]], may_have: Sequence[str] = ()
    ) -> Self:
        """Read a file, a DataFrame, a Series, or a mapping with a list for each column.

        The table must have exactly one role from each list in `needs`. Titles, footnotes, remarks
        and sheets of other things are passed over. Any other column is refused.
        """
        known = [*(role for choices in needs for role in choices), *may_have]
        tables = [_headed(sheet, known) for sheet in load_sheets(_as_frame(source, needs))]
        by_table = [[_role(name, known) for name in table.names] for table in tables]
        needs_met = [sum(not set(need).isdisjoint(roles) for need in needs) for roles in by_table]
        table, roles = tables[best := int(np.argmax(needs_met))], by_table[best]
        if needs_met.count(len(needs)) > 1:
            raise InputError(
                f"{table.sheet.file} holds several tables. Save the one meant by itself."
            )
        if (rows := _data_rows(table)).empty:
            raise InputError(f"{table.sheet.name} has no rows under a header. Add them.")
        for choices in needs:
            if sum(role in choices for role in roles) != 1:
                raise InputError(
                    f"{table.sheet.name} has the columns {table.shown}, and needs exactly one "
                    f"named {' or '.join(choices)}."
                )
        for i, role in enumerate(roles):
            if (not role or roles.index(role) < i) and not _is_ignorable(table, i, rows):
                raise InputError(
                    f"{table.sheet.name}: the column {table.names[i] or i + 1!r} is not "
                    f"understood. Remove it, or name it as one of: {', '.join(known)}."
                )
        return cls(table, {role: roles.index(role) for role in roles if role}, rows)

    def __contains__(self, role: str) -> bool:
        return role in self.roles

    def which(self, *roles: str) -> str | None:
        """Return the first of these roles that the table has."""
        return next((role for role in roles if role in self), None)

    def only(self, rows: Any) -> Self:
        """Keep some of the rows, chosen by a mask or a slice."""
        return type(self)(self.source, self.roles, self.rows[rows])

    def heading(self, role: str) -> str:
        return self.source.names[self.roles[role]]

    def text(self, role: str) -> pd.Series:
        return each(self.source.body.loc[self.rows, self.roles[role]], clean)

    def numbers(self, role: str) -> pd.Series:
        """Parse finite numbers, times any unit in the heading, such as 万人."""
        mark, cells = self._decimal_mark(role), self.source.body.loc[self.rows, self.roles[role]]
        numbers = each(cells, lambda cell: to_number(cell, mark)).astype(float)
        self.refuse(~np.isfinite(numbers), role, "is not a number. Write one there.")
        return numbers * _unit(self.heading(role))[0]

    def years(self, role: str) -> pd.Series:
        years = each(self.text(role), labels.parse_year)
        self.refuse(years.isna(), role, "is not a calendar year. Write it like 1960.")
        return years.astype(int)

    def ages(self) -> pd.Series:
        """Parse ages such as 60, 60.5, 60y6m and 60岁6个月, in years."""
        ages = each(self.text("age"), _age).astype(float)
        self.refuse(~ages.between(0, labels.OLDEST), "age", "is not an age, like 60 or 60y6m.")
        return ages

    def sexes(self) -> pd.Series:
        """Parse words for "female", "male" and "all"."""
        sexes = each(self.text("sex"), labels.parse_sex)
        self.refuse(sexes.isna(), "sex", "is not a sex. Write female, male or all.")
        return sexes

    def refuse(self, wrong: Any, role: str, problem: str) -> None:
        """Raise an error about the role's cell in the first row for which `wrong` holds."""
        self.source.column(self.roles[role], self.rows).refuse(wrong, problem)

    def _decimal_mark(self, role: str) -> str:
        """A column's decimal mark. Where its own cells fit both marks, the others' may decide."""
        body = self.source.body.loc[self.rows]
        for positions in [self.roles[role]], self.roles.values():
            with suppress(InputError):  # its advice is an option that these tables do not take
                return self.source.sheet.decimal_mark(body[i] for i in positions)
        self.refuse(
            self.text(role).str.contains("[.,]"),
            role,
            "has a mark that could be a decimal mark or a thousands separator. Remove a separator, "
            "or give a fourth decimal.",
        )
        return "."


def _as_frame(source: Any, needs: Sequence[Sequence[str]]) -> Any:
    if isinstance(source, pd.Series):
        source = source if any(source.index.names) else source.rename_axis(needs[0][0])
        return source.to_frame(source.name or needs[-1][0])
    if not isinstance(source, Mapping):
        return source
    columns = {name: cells for name, cells in source.items() if cells is not None}
    if len(shapes := set(map(np.shape, columns.values()))) != 1 or shapes == {()}:
        raise InputError("Give a file, or a list of the same length for each column.")
    return pd.DataFrame(columns)


def _headed(sheet: Sheet, known: list[str]) -> Headed:
    return Headed(sheet, *flat_header(sheet, lambda row: sum(bool(_role(c, known)) for c in row)))


def _unit(heading: str) -> tuple[int, str]:
    """Split a heading into its unit of people or money, and the rest of its name."""
    if thousands := re.search(r"\(?(?:in )?(thousand|million)s?\)?$", heading, re.IGNORECASE):
        return {"t": 1000, "m": 10**6}[thousands[1][0].lower()], heading[: thousands.start()]
    return money_unit(re.sub(r"(?<=[千万])人", "", heading))


def _role(heading: str, known: Sequence[str]) -> str | None:
    name = re.sub(
        r"\((?:months?|个?月|周?岁|人|yuan)\)$", "", _unit(heading)[1], flags=re.IGNORECASE
    )
    usual = vocabulary.words("rules", "columns")
    return next((role for role in known if vocabulary.squeezed(name) in usual[role]), None)


def _data_rows(table: Headed) -> pd.Index:
    """Leave out empty rows, and the footnotes below the last row of figures."""
    cells = table.body.astype(object).map(clean)
    rows = cells[(cells != "").any(axis=1)]

    def is_footnote(row: list[str]) -> bool:
        first, *rest = filter(None, row)
        return labels.is_footnote(first) or not (rest or first[0].isdecimal())

    while len(rows) and is_footnote(rows.iloc[-1].tolist()):
        rows = rows.iloc[:-1]
    return rows.index


def _is_ignorable(table: Headed, position: int, rows: pd.Index) -> bool:
    """Whether a column is empty, holds remarks, or numbers the rows as R and pandas do."""
    cells, name = table.body.loc[rows, position], table.names[position]
    numbers_rows = position == 0 and not name and cells.is_unique and holds(cells, is_number).all()
    years = holds(cells, lambda cell: labels.parse_year(clean(cell))).all()
    return bool(
        not holds(cells, clean).any() or _role(name, ["remarks"]) or (numbers_rows and not years)
    )


def _age(text: str) -> float | None:
    if written := _YEARS_AND_MONTHS.fullmatch(text):
        return int(written[1]) + int(written[2] or 0) / 12
    return to_number(text, "," if "," in text else ".")
