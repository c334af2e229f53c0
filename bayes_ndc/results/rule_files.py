"""A user's own rules, read from small tables: divisors by age and year, and schedules by income.

Each is kept as plain lists, so that a saved study needs no file.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BaseModel

from bayes_ndc import pension
from bayes_ndc.data.labels import is_total
from bayes_ndc.data.notes import listed
from bayes_ndc.data.numerals import MISSING
from bayes_ndc.data.small_tables import SmallTable
from bayes_ndc.data.vocabulary import squeezed, words
from bayes_ndc.errors import InputError, warn
from bayes_ndc.language import _
from bayes_ndc.pension.arguments import Ages, age_text
from bayes_ndc.pension.rule import BY_BRACKET

# Below this many months, a divisor is a life of three years or so: surely it is in years.
FEWEST_MONTHS = 40

_STILL_YOUNG = 70  # up to this age, no divisor is as low as that
_OLDEST = 125
_FAR_OFF = 10  # bounds this many times beyond every income are in other units
_UNITS = {"months": 1, "years": 12, "divisor": 1, "fair": 1}
_SEXES = {"female": "women", "male": "men", "all": "both sexes together"}
_INCOMES = ("income_to", "income")
_METHODS: dict[tuple[str, str], Literal[1, 2, 3, 4]] = {
    ("income_to", "divisor"): 1,
    ("income", "divisor"): 2,
    ("income_to", "marginal"): 3,
    ("income", "marginal"): 4,
}


class DivisorTable(BaseModel, frozen=True):
    """Months by age, and perhaps by `year` of retirement or by `cohort`, and by `sex`."""

    age: list[float]
    months: list[float]
    year: list[int] | None = None
    cohort: list[int] | None = None
    sex: list[str] | None = None

    @classmethod
    def read(cls, source: Any) -> Self:
        table = SmallTable.read(source, [["age"]], [*_UNITS, "year", "cohort", "sex", "group"])
        unit, file = table.which(*_UNITS), table.source.sheet.name
        exported = unit == "divisor" and "fair" in table  # as divisor_table.csv has both
        if sum(role in table for role in _UNITS) != 1 + exported or not unit:
            raise InputError(f"{file} needs exactly one column named months or years.")
        if "year" in table and "cohort" in table:
            raise InputError(f"{file} goes by both year and cohort. Keep one of those columns.")
        if exported:
            warn(
                f"{file}: the column {table.heading(unit)!r} is read. To use the fair divisors "
                f"under {table.heading('fair')!r}, remove that column."
            )
        if "group" in table:
            everyone = table.text("group").map(is_total).astype(bool)
            problem = "is one group. Divisors that differ by income are a schedule."
            table.refuse(~everyone & (not everyone.any()), "group", problem)
            table = table.only(everyone)
        keys: dict[str, Any] = {"age": table.ages()}
        keys |= {role: table.years(role) for role in ("year", "cohort") if role in table}
        keys |= {"sex": table.sexes()} if "sex" in table else {}
        months = table.numbers(unit) * _UNITS[unit]
        rows = pd.DataFrame(keys | {"months": months})
        again = rows.duplicated(list(keys)) & ~rows.duplicated()
        table.refuse(again, "age", "has a divisor in an earlier row. Keep one of them.")
        table.refuse(months <= 0, unit, "is not above zero. Correct it.")
        too_long = months > 12 * (_OLDEST - rows["age"])
        if unit == "years":
            table.refuse(too_long, unit, "looks like months. Name the column months.")
        elif unit == "divisor" or months.max() < FEWEST_MONTHS:
            table.refuse(months < FEWEST_MONTHS, unit, "looks like years. Name the column years.")
        too_short = (months < FEWEST_MONTHS) & (rows["age"] <= _STILL_YOUNG)
        table.refuse(too_short | too_long, unit, "is no divisor at that age. Correct it.")
        return cls(**rows.drop_duplicates().to_dict("list"))

    def in_year(self, year: int, retirement_age: Ages, sex: str = "all") -> xr.DataArray:
        """The divisors of those who retire in `year`. A row holds until a later one replaces it."""
        ages = pension.retirement_ages(retirement_age)
        each = map(pension.retirement_ages, ages.values.flat)
        by_age = [pension.divisor_months(age, self._rows(year, age.item(), sex)) for age in each]
        months = ages.copy(data=np.reshape(by_age, ages.shape)).rename("divisor")
        interpolated = max(one.attrs["interpolated"] for one in by_age)
        return months.assign_attrs(divisor="custom", interpolated=interpolated)

    @property
    def left_out(self) -> str | None:
        """A sentence on the first year or cohort that lacks some of the earlier ones' ages."""
        for _sex, rows in self._table.groupby("sex"):
            for since, revision in rows.groupby("since"):
                if ages := sorted(set(rows["age"][rows["since"] < since]) - set(revision["age"])):
                    return _(
                        "The divisors for {since} leave out the ages {ages}. An age that is left "
                        "out keeps the last divisor that it was given.",
                        since=since,
                        ages=listed(map(age_text, ages), 8),
                    )
        return None

    def last_year(self, age: float) -> int | None:
        """The last year of retirement that has rows of its own in the table."""
        if self.cohort:
            return max(self.cohort) + math.floor(age)
        return max(self.year) if self.year else None

    @cached_property
    def _table(self) -> pd.DataFrame:
        columns = {"age": self.age, "months": self.months, "sex": self.sex or "all"}
        rows = pd.DataFrame(columns | {"since": self.year or self.cohort or 0})
        return rows.sort_values("since", kind="stable")

    def _rows(self, year: int, age: float, sex: str) -> pd.Series:
        """The months by age that hold for those of one sex who retire at `age` in `year`."""
        rows = self._table[self._table["since"] <= year - (math.floor(age) if self.cohort else 0)]
        if rows.empty:
            raise InputError(
                f"The table of divisors starts with the {'cohort' if self.cohort else 'year'} "
                f"{self._table['since'].min()}, so it has none for those who retire at "
                f"{age_text(age)} in {year}. Add rows, or set a later valuation.year."
            )
        by_sex = {
            whose: part.groupby("age")["months"].last() for whose, part in rows.groupby("sex")
        }
        if list(by_sex) == ["all"]:
            return by_sex["all"]
        cover = {whose: m for whose, m in by_sex.items() if m.index[0] <= age <= m.index[-1]}
        if whose := next((whose for whose in (sex, "all") if whose in cover), None):
            return cover[whose]
        # At an age at which only one sex retires, or both on the same terms, that is everyone's.
        if (
            sex not in ("female", "male")
            and len({np.interp(age, m.index, m) for m in cover.values()}) == 1
        ):
            return cover.popitem()[1]
        held = (
            f"{whose} at {age_text(m.index[0])} to {age_text(m.index[-1])}"
            for whose, m in by_sex.items()
        )
        raise InputError(
            f"The table of divisors has none for {_SEXES.get(sex, _SEXES['all'])} at "
            f"{age_text(age)} in {year}. It has: {listed(held)}. Add rows, whose sex may be all, "
            "or value another age or one sex."
        )


class Schedule(BaseModel, frozen=True):
    """Months by income, in the form of one of Methods 1 to 4."""

    method: Literal[1, 2, 3, 4]
    incomes: list[float]  # the bounds between brackets, or the incomes at the knots
    months: list[float]

    @classmethod
    def read(cls, source: Any) -> Self:
        if isinstance(source, Mapping) and source.keys() == cls.model_fields.keys():
            return cls(**source)  # as a study saved it
        table = SmallTable.read(source, [_INCOMES, ["divisor", "months", "marginal"]])
        by = "income_to" if "income_to" in table else "income"
        held = table.which("divisor", "months") or "marginal"
        method = _METHODS[by, "marginal" if held == "marginal" else "divisor"]
        months = table.numbers(held)
        table.refuse(months <= 0, held, "is not above zero. Correct it.")
        table.refuse(months < FEWEST_MONTHS, held, "looks like years. Multiply it by 12.")
        if method in BY_BRACKET:
            last = table.only(slice(-1, None))
            top = last.text(by).item().casefold()
            is_open = top in MISSING or squeezed(top) in ("", *words("rules", "bounds")["none"])
            problem = "closes the last bracket, which leaves higher incomes no divisor. Empty it."
            last.refuse([not is_open], by, problem)
            table = table.only(slice(-1))
        elif len(months) < 2:
            raise InputError(f"{table.source.sheet.name} has one knot. Give two or more.")
        incomes = table.numbers(by)
        table.refuse(incomes < 0, by, "is negative. Correct it.")
        falls = incomes.diff() <= 0
        table.refuse(falls, by, "is not above the row before. List incomes from the lowest up.")
        return cls(method=method, incomes=incomes.tolist(), months=months.tolist())

    def misfit(self, means: Sequence[float]) -> str | None:
        """A sentence if the groups' mean incomes all lie on one side of the schedule's.

        If they lie far to one side, the schedule is in other units, and is refused.
        """
        steps = [income for income in self.incomes if income > 0]
        if not steps or (apart := max(min(means) / steps[-1], steps[0] / max(means))) <= 1:
            return None
        sentence = _(
            "The schedule's incomes run from {first:,g} to {last:,g}, and the groups' means from "
            "{poorest:,g} to {richest:,g}, so all groups fall at one end of it. Check that both "
            "are in the same money, for the same period.",
            first=steps[0],
            last=steps[-1],
            poorest=min(means),
            richest=max(means),
        )
        if apart > _FAR_OFF:
            raise InputError(sentence)
        return sentence

    def rule(self, phi: float) -> pension.Rule:
        knots, incomes = (
            xr.DataArray(self.months, dims="group", name="knots"),
            np.array(self.incomes),
        )
        if self.method not in BY_BRACKET:
            return pension.Rule(self.method, knots, knots, incomes, None, phi, exact=True)
        starts = np.r_[0, incomes]
        return pension.Rule(self.method, knots, knots, starts, incomes, phi, exact=True)
