"""A country's rules: its table of divisors, its legal ages, and who gets a balance."""

import datetime
import re
from collections.abc import Mapping
from typing import Literal, NamedTuple, get_args

import pandas as pd

from bayes_ndc.errors import InputError

_JULY = 6
Category = Literal["worker", "cadre"]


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


def statutory_age(sex: str, born: str | datetime.date, category: Category = "worker") -> float:
    """Find the legal retirement age in China, under the schedule that began in 2025.

    Parameters
    ----------
    sex : {"male", "female"}
        The retiree's sex.
    born : str or date
        The month of birth, such as ``"1970-06"``.
    category : {"worker", "cadre"}
        For women: "worker" if the legal age was 50 before 2025, and "cadre" if it was 55.

    Returns
    -------
    float
        The age in years, which is a whole number of months.

    Examples
    --------
    >>> statutory_age("male", "1966-12"), statutory_age("female", "1990-01", "cadre")
    (60.5, 58.0)
    """
    written = re.fullmatch(r"(\d{4})-(0?[1-9]|1[0-2])(-\d\d?([ T].*)?)?", str(born).strip())
    if not written:
        raise InputError(f"Cannot read the month of birth {born!r}. Write it like '1970-06'.")
    month = 12 * int(written[1]) + int(written[2]) - 1
    return _schedule(sex, category).of_born(month)


def statutory_age_in(year: int, sex: str, category: Category) -> float:
    """The legal age of the first people to reach theirs from July of `year` on."""
    return _schedule(sex, category).in_july(year)


def _schedule(sex: str, category: Category) -> LegalAges:
    if sex not in ("male", "female"):
        raise InputError(f"The legal retirement age needs sex 'male' or 'female', not {sex!r}.")
    if category not in get_args(Category):
        raise InputError(f"category must be one of {get_args(Category)}, not {category!r}.")
    return CHINA.legal_ages["men" if sex == "male" else f"women ({category})"]
