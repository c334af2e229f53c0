"""The choices that prepare records for analysis, checked before any file is read."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from numbers import Real
from typing import Any, Self

import pandas as pd

from bayes_ndc import limits
from bayes_ndc.data.notes import listed
from bayes_ndc.data.options import SharedOptions, is_whole
from bayes_ndc.data.published import china_price_index
from bayes_ndc.data.sheets import Source
from bayes_ndc.data.survey.dates import FIRST_YEAR, FORMS, LAST_YEAR
from bayes_ndc.errors import InputError

OLDEST = 125
WIDE_LAYOUTS = ("harmonized", "charls")
_RANGES = {"min_age": (0, OLDEST), "top_age": (1, OLDEST), "n_groups": (2, limits.MAX_GROUPS)}
_CHOICES = {
    "layout": ("panel", "follow-up", *WIDE_LAYOUTS),
    "rank": ("first", "mean"),
    "deaths": ("exact", "annualised"),
    "dates": FORMS,
}


@dataclass(kw_only=True)
class Settings(SharedOptions):
    """The keywords of `read_survey`, which documents them."""

    layout: str | None
    columns: Mapping[str, str | int] | None
    min_age: int
    top_age: int | None
    prices: pd.Series | None
    rank: str
    trim: float
    n_groups: int
    deaths: str
    weights: bool
    wave_years: Mapping | None
    wave_2020: Source | None
    follow_up_end: float | None
    dates: str | None
    missing: list | dict[str, list] | None

    @classmethod
    def of(cls, keywords: dict[str, Any]) -> Self:
        """Convert the keywords that the user may write in several ways, and check them all."""
        converted: dict[str, Any] = {
            "prices": price_index(keywords["prices"]),
            "follow_up_end": _last_day(keywords["follow_up_end"]),
            "missing": _unknown_codes(keywords["missing"]),
        }
        return cls(**keywords | converted)

    def __post_init__(self) -> None:
        """Refuse a setting that is out of range."""
        super().__post_init__()
        for name in "min_age", "rank", "trim", "n_groups", "deaths", "weights":
            if getattr(self, name) is None:
                raise InputError(f"{name} cannot be None. Leave it out for its default.")
        for name, (least, most) in _RANGES.items():
            valid = is_whole(getattr(self, name), least, most)
            self.require(name, valid, f"a whole number from {least} to {most}")
        for name, choices in _CHOICES.items():
            valid = getattr(self, name) in choices
            self.require(name, valid, f"one of {listed(map(repr, choices))}")
        for name, example in ("columns", '{"income": "pension"}'), ("wave_years", "{1: 2011}"):
            valid = isinstance(getattr(self, name), Mapping)
            self.require(name, valid, f"a mapping such as {example}")
        is_share = isinstance(self.trim, Real) and 0 <= self.trim < 0.5
        self.require("trim", is_share, "the share cut at each end, such as 0.025")
        is_flag = isinstance(self.weights, bool)
        self.require("weights", is_flag, "true or false (columns names theirs)")
        self.order = None if self.order is None else list(self.order)
        self.require("order", len(self.order or ()) > 1, "two or more classes, poorest first")

    def missing_codes(self, role: str) -> list | None:
        """Return the user's codes for unknown in a role. An empty list says that there are none."""
        return self.missing.get(role) if isinstance(self.missing, dict) else self.missing


def _unknown_codes(missing: object) -> list | dict[str, list] | None:
    """Check the `missing` option: a list of codes, or a list for each role."""
    if isinstance(missing, Mapping):
        return {role: _code_list(codes) for role, codes in missing.items()}
    return None if missing is None else _code_list(missing)


def _last_day(end: object) -> float | None:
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
    given = list(codes) if isinstance(codes, list | tuple | set | range) else [codes]
    if not all(isinstance(code, Real | str | date) for code in given):
        raise InputError(
            f'missing must be codes such as [99999, -9] or {{"age": [99]}}, not {codes!r}.'
        )
    return given
