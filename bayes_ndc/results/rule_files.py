"""A user's own rules, read from small tables: divisors by age and year, and schedules by income.

Each is kept as plain lists, so that a saved study needs no file.
"""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BaseModel

from bayes_ndc import pension
from bayes_ndc.data.numerals import clean, detect_decimal, to_numbers
from bayes_ndc.data.tables.sheets import Sheet, load_sheets
from bayes_ndc.errors import InputError
from bayes_ndc.pension.arguments import Ages, age_text
from bayes_ndc.pension.rule import BY_BRACKET

# Below this many months, a divisor is a life of three years or so: surely it is in years.
FEWEST_MONTHS = 40

_UNITS = {"months": 1, "years": 12, "divisor": 1}
_INCOMES = ("income_to", "income")
_METHODS: dict[tuple[str, str], Literal[1, 2, 3, 4]] = {
    ("income_to", "divisor"): 1,
    ("income", "divisor"): 2,
    ("income_to", "marginal"): 3,
    ("income", "marginal"): 4,
}


class DivisorTable(BaseModel, frozen=True):
    """Months by age, and perhaps by `year` of retirement or by `cohort`, the year of birth."""

    age: list[float]
    months: list[float]
    year: list[int] | None = None
    cohort: list[int] | None = None

    @classmethod
    def read(cls, source: Any) -> Self:
        rows = _Rows.read(source, ["age"])
        cure = "age, then months or years, and perhaps year or cohort"
        rows.column(["age"], cure)
        unit = rows.column(_UNITS, cure)
        keys: dict[str, Any] = {"age": rows.ages()}
        if rows.cells.columns.isin(["year", "cohort"]).any():
            name = rows.column(["year", "cohort"], cure)
            years = rows.numbers(name)
            odd = (years % 1 != 0) | ~years.between(1800, 2300)
            rows.refuse(odd, name, "is not a calendar year. Write it like 1960.")
            keys[name] = years.astype(int)
        again = pd.DataFrame(keys).duplicated()
        rows.refuse(again, "age", "has a divisor in an earlier row. Keep one of them.")
        months = rows.numbers(unit) * _UNITS[unit]
        rows.refuse(months <= 0, unit, "is not above zero. Correct it.")
        if unit == "years":
            problem = "looks like months. Name the column months."
            rows.refuse(months > 12 * 2 * FEWEST_MONTHS, unit, problem)
        elif unit == "divisor" or months.max() < FEWEST_MONTHS:
            rows.refuse(months < FEWEST_MONTHS, unit, "looks like years. Name the column years.")
        return cls(months=months.tolist(), **{name: own.tolist() for name, own in keys.items()})

    def in_year(self, year: int, retirement_age: Ages) -> xr.DataArray:
        """The divisors of those who retire in `year`. A row holds until a later one replaces it."""
        ages = pension.retirement_ages(retirement_age)
        each = map(pension.retirement_ages, ages.values.flat)
        found = [pension.divisor_months(age, self._rows(year, age.item())) for age in each]
        months = ages.copy(data=np.reshape(found, ages.shape)).rename("divisor")
        interpolated = max(one.attrs["interpolated"] for one in found)
        return months.assign_attrs(divisor="custom", interpolated=interpolated)

    def last_year(self, age: float) -> int | None:
        """The last year of retirement that has rows of its own in the table."""
        if self.cohort:
            return max(self.cohort) + math.floor(age)
        return max(self.year) if self.year else None

    def _rows(self, year: int, age: float) -> pd.Series:
        months = pd.Series(self.months, self.age)
        if (since := self.year or self.cohort) is None:
            return months
        wanted = year - math.floor(age) if self.cohort else year
        if wanted < min(since):
            raise InputError(
                f"The table of divisors starts with the {'cohort' if self.cohort else 'year'} "
                f"{min(since)}, so it has none for those who retire at {age_text(age)} in {year}. "
                "Add rows, or set a later valuation.year."
            )
        return months[np.equal(since, max(first for first in since if first <= wanted))]


class Schedule(BaseModel, frozen=True):
    """Months by income, in the form of one of Methods 1 to 4."""

    method: Literal[1, 2, 3, 4]
    incomes: list[float]  # the bounds between brackets, or the incomes at the knots
    months: list[float]

    @classmethod
    def read(cls, source: Any) -> Self:
        if isinstance(source, Mapping) and source.keys() == cls.model_fields.keys():
            return cls(**source)  # as a study saved it
        rows = _Rows.read(source, _INCOMES)
        cure = "income_to (brackets) or income (knots), and divisor or marginal"
        names = (
            rows.column(_INCOMES, cure),
            rows.column(["divisor", "marginal"], cure),
        )
        method, (by, held) = _METHODS[names], names
        months = rows.numbers(held)
        rows.refuse(months <= 0, held, "is not above zero. Correct it.")
        rows.refuse(months < FEWEST_MONTHS, held, "looks like years. Multiply it by 12.")
        if method in BY_BRACKET:
            top = rows.cells[by].iloc[-1:]
            problem = "closes the last bracket, which leaves higher incomes no divisor. Empty it."
            rows.refuse(~top.map(clean).isin(["", "inf"]), by, problem)
            rows = _Rows(rows.sheet, rows.cells.iloc[:-1])
        elif len(months) < 2:
            raise InputError(f"{rows.sheet.name} has one knot. Give two or more.")
        incomes = rows.numbers(by)
        rows.refuse(incomes < 0, by, "is negative. Correct it.")
        falls = incomes.diff() <= 0
        rows.refuse(falls, by, "is not above the row before. List incomes from the lowest up.")
        return cls(method=method, incomes=incomes.tolist(), months=months.tolist())

    def rule(self, phi: float) -> pension.Rule:
        knots, incomes = (
            xr.DataArray(self.months, dims="group", name="knots"),
            np.array(self.incomes),
        )
        if self.method not in BY_BRACKET:
            return pension.Rule(self.method, knots, knots, incomes, None, phi, exact=True)
        starts = np.r_[0, incomes]
        return pension.Rule(self.method, knots, knots, starts, incomes, phi, exact=True)


@dataclass(frozen=True)
class _Rows:
    """The cells under a header, by its names in lower case."""

    sheet: Sheet
    cells: pd.DataFrame

    @classmethod
    def read(cls, source: Any, keys: Collection[str]) -> Self:
        """The header is the first row that names one of `keys`, so a title may stand above it."""
        if isinstance(source, Mapping):
            columns = {name: own for name, own in source.items() if own is not None}
            if len(shapes := set(map(np.shape, columns.values()))) != 1 or shapes == {()}:
                raise InputError("Give a file, or a list of the same length for each column.")
            source = pd.DataFrame(columns)
        sheet, *others = load_sheets(source)
        if others:
            raise InputError(f"{sheet.file} holds several tables. Save the one meant by itself.")
        cells = sheet.cells[(sheet.cells.map(clean) != "").any(axis=1)]
        if sheet.names:
            header = sheet.names[-1]
        elif len(cells):
            top = int(cells.map(_heading).isin(keys).any(axis=1).argmax())
            header, cells = cells.iloc[top].tolist(), cells.iloc[top + 1 :]
        if cells.empty:
            raise InputError(f"{sheet.name} has no rows under a header. Add them.")
        return cls(sheet, cells.set_axis(list(map(_heading, header)), axis=1))

    def column(self, choices: Collection[str], needed: str) -> str:
        """The one name among `choices` that the table has as a column."""
        found = [name for name in self.cells if name in choices]
        if len(found) != 1:
            raise InputError(
                f"{self.sheet.name} has the columns {', '.join(self.cells)}, and needs exactly "
                f"one named {' or '.join(choices)}. Its header must name: {needed}."
            )
        return found[0]

    def numbers(self, name: str) -> pd.Series:
        numbers = to_numbers(self.cells[name], self._decimal(name))[0].astype(float)
        self.refuse(~np.isfinite(numbers), name, "is not a number. Write one there.")
        return numbers

    def _decimal(self, name: str) -> str:
        """A column's decimal mark. Where its own cells fit both marks, the others' may decide."""
        likely = "." if self.sheet.delimiter in (",", " ") else None
        own = self.cells[name]
        for columns in [own], [column for _name, column in self.cells.items()]:
            with suppress(InputError):  # its advice is an option that these tables do not take
                return detect_decimal(columns, self.sheet.name, likely=likely)
        line = own.map(clean).str.contains("[.,]").idxmax()
        raise InputError(
            f"{self.sheet.place(line)}: the mark in {name} {clean(own[line])!r} could be a decimal "
            "mark or a thousands separator. Remove a separator, or give a fourth decimal."
        )

    def ages(self) -> pd.Series:
        def age(line: int) -> float:
            try:
                return pension.retirement_ages(clean(self.cells["age"][line])).item()
            except InputError as error:
                raise InputError(f"{self.sheet.place(line)}: {error}") from None

        return self.cells.index.to_series().map(age)

    def refuse(self, wrong: pd.Series, name: str, problem: str) -> None:
        if wrong.any():
            line = wrong.idxmax()
            cell = clean(self.cells[name][line])
            raise InputError(f"{self.sheet.place(line)}: {name} {cell!r} {problem}")


def _heading(cell: object) -> str:
    return clean(cell).casefold().replace(" ", "_")
