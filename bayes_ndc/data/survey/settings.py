"""The choices that prepare records for analysis, checked before any file is read."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from numbers import Integral, Real

import pandas as pd

from bayes_ndc import limits
from bayes_ndc.data.published import china_price_index
from bayes_ndc.data.survey.dates import FIRST_YEAR, FORMS, LAST_YEAR
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

OLDEST = 125


@dataclass(frozen=True)
class Settings:
    """The options of `read_survey` that all layouts share."""

    min_age: int
    top_age: int | None
    sex: str
    where: Mapping[str, object]
    prices: pd.Series | None
    rank: str
    trim: float
    n_groups: int
    deaths: str
    weights: bool
    follow_up_end: float | None
    dates: str | None
    missing: list | dict[str, list] | None
    encoding: str | None
    decimal: str | None
    sheet: str | None = None
    order: list | None = None  # of the classes that stand in place of incomes

    def __post_init__(self) -> None:
        """Refuse a setting that is out of range."""
        _check_whole("min_age", self.min_age, 0, OLDEST)
        if self.top_age is not None:
            _check_whole("top_age", self.top_age, 1, OLDEST)
        _check_whole("n_groups", self.n_groups, 2, limits.MAX_GROUPS)
        check_choice("rank", self.rank, ("first", "mean"))
        check_choice("deaths", self.deaths, ("exact", "annualised"))
        if self.dates is not None:
            check_choice("dates", self.dates, FORMS)
        if not (isinstance(self.trim, Real) and 0 <= self.trim < 0.5):
            raise InputError(
                f"trim is the share cut at each end, such as 0.025. It cannot be {self.trim!r}."
            )
        if not isinstance(self.weights, bool):
            raise InputError(
                _(
                    "weights must be true or false, not {given!r}. Name the column with {example}.",
                    given=self.weights,
                    example=Fix(columns={"weight": ...}),
                )
            )
        if self.order is not None and (not isinstance(self.order, list) or len(self.order) < 2):
            raise InputError(
                f"order must list two or more classes, poorest first, not {self.order!r}."
            )

    def missing_codes(self, role: str) -> list | None:
        """Return the user's codes for unknown in a role. An empty list says that there are none."""
        return self.missing.get(role) if isinstance(self.missing, dict) else self.missing


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Refuse a value that is not among the choices."""
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def as_mapping(name: str, value: object, example: str) -> dict:
    """Return an optional mapping as a dict, refusing any other value."""
    if value is not None and not isinstance(value, Mapping):
        raise InputError(f"{name} must be a mapping such as {example}, not {value!r}.")
    return dict(value or {})


def chosen_sex(sex: str | None) -> str:
    """One of "all", "female" and "male"."""
    chosen = "all" if sex is None else str(sex).strip().lower()
    check_choice("sex", chosen, ("female", "male", "all"))
    return chosen


def unknown_codes(missing: object) -> list | dict[str, list] | None:
    """Check the `missing` option: a list of codes, or a list for each role."""
    if isinstance(missing, Mapping):
        return {role: _code_list(codes) for role, codes in missing.items()}
    return None if missing is None else _code_list(missing)


def last_day(end: object) -> float | None:
    """Convert a date to a decimal year. A year or a month stands for its last day."""
    if end is None:
        return None
    if isinstance(end, float) and end % 1 and FIRST_YEAR < end < LAST_YEAR:
        if round(end % 1 * 100, 6) not in range(1, 13):  # 2019.12 may be meant as December.
            return end
    elif re.fullmatch(r"(1[89]|2[01])\d\d(-\d\d?){0,2}", text := _written(end)):
        with suppress(ValueError):
            day = pd.Period(text).end_time
            return day.year + (day.day_of_year - 1) / (365 + day.is_leap_year)
    raise InputError(f'follow_up_end must be a date such as "2019-12-31", not {end!r}.')


def price_index(prices: object) -> pd.Series | None:
    """Prices by year, equal to 1 in the base year, which is the name of the series."""
    if prices is None:
        return None
    if isinstance(prices, str) and prices == "china":
        return china_price_index().rename(2020)
    try:
        index = pd.Series({int(year): float(level) for year, level in prices.items()})  # type: ignore[attr-defined]
    except (AttributeError, TypeError, ValueError):
        index = pd.Series()
    if index.empty or not index.between(0, float("inf"), inclusive="neither").all():
        raise InputError(
            'prices must be "china" or a positive price index by year, such as '
            f"{{2011: 82.5, 2020: 100}}, not {prices!r}."
        )
    base = int(index.index.max())
    return (index / index[base]).rename(base)


def _written(end: object) -> str:
    return f"{end:%Y-%m-%d}" if isinstance(end, date) else str(end).strip().removesuffix(".0")


def _code_list(codes: object) -> list:
    listed = list(codes) if isinstance(codes, list | tuple | set | range) else [codes]
    if not all(isinstance(code, Real | str | date) for code in listed):
        raise InputError(
            f'missing must be codes such as [99999, -9] or {{"age": [99]}}, not {codes!r}.'
        )
    return listed


def _check_whole(name: str, value: int, lowest: int, highest: int) -> None:
    if not (lowest <= value <= highest if isinstance(value, Integral) else False):
        raise InputError(
            f"{name} must be a whole number from {lowest} to {highest}, not {value!r}."
        )
