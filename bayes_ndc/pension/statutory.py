"""China's legal retirement ages, under the Standing Committee's decision of 13 September 2024."""

import datetime
import re
from typing import Literal, get_args

from bayes_ndc.errors import InputError
from bayes_ndc.pension.legislation import CHINA, LegalAges

Category = Literal["worker", "cadre"]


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
