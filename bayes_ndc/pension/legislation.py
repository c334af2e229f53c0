"""A country's rules as data: its table of divisors, its legal ages, and who gets a balance."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

_JULY = 6


class LegalAges(NamedTuple):
    """An age that rises by a month at a time. Months are counted from January of the year 0."""

    sex: str
    old_age: int
    new_age: int
    step: int  # months of birth that share each further month of delay
    first_year: int

    def of_born(self, born: int) -> float:
        return _in_years(self._in_months(born))

    def in_july(self, year: int) -> float:
        """The age of the first people to reach theirs from July on."""
        return _in_years(next(age for month, age in self._reached(year) if month >= _JULY))

    def reached_in(self, year: int) -> dict[float, str]:
        """Each age at which people retire in `year`, with the first month in which they do."""
        latest_first = self._reached(year)[::-1]
        return dict(
            sorted(
                {_in_years(age): f"{year}-{month + 1:02}" for month, age in latest_first}.items()
            )
        )

    def _reached(self, year: int) -> list[tuple[int, int]]:
        """The month of the year, from 0, and the age in months, for each month of birth."""
        births = range(12 * (year - self.new_age), 12 * (year + 1 - self.old_age))
        retire = (
            (born + self._in_months(born) - 12 * year, self._in_months(born)) for born in births
        )
        return [(month, age) for month, age in retire if 0 <= month < 12]

    def _in_months(self, born: int) -> int:
        since = born + 12 * (self.old_age - self.first_year)
        return min(12 * self.old_age + max(since // self.step + 1, 0), 12 * self.new_age)


class Legislation(NamedTuple):
    divisors: pd.Series  # months by age
    legal_ages: Mapping[str, LegalAges]
    inheritance: bool  # whether heirs get the unpaid balance

    @property
    def first_year(self) -> int:
        """The year in which the legal ages begin to rise."""
        return min(ages.first_year for ages in self.legal_ages.values())


CHINA = Legislation(
    # State Council 2005 No. 38. The paper's appendix prints 207 at age 47 (docs/paper.md).
    divisors=pd.Series(
        [
            *(233, 230, 226, 223, 220, 216, 212, 208, 204, 199),
            *(195, 190, 185, 180, 175, 170, 164, 158, 152, 145),
            *(139, 132, 125, 117, 109, 101, 93, 84, 75, 65, 56),
        ],
        index=range(40, 71),
    ),
    # The Standing Committee's decision of 13 September 2024.
    legal_ages={
        "men": LegalAges("male", 60, 63, step=4, first_year=2025),
        "women (cadre)": LegalAges("female", 55, 58, step=4, first_year=2025),
        "women (worker)": LegalAges("female", 50, 55, step=2, first_year=2025),
    },
    inheritance=True,
)


def _in_years(months: int) -> float:
    return months // 12 + months % 12 / 12
