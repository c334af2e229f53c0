"""Dates as people write them, turned into decimal years. A doubtful form is asked about."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_ndc.data.advice import Question
from bayes_ndc.data.cells import Column
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

FORMS = ("day-first", "month-first", "year.month", "decimal-year", "excel", "ages")
FIRST_YEAR, LAST_YEAR = 1700, 2200

_DAYS = ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y年%m月%d日", "%d%b%Y", "%d %b %Y", "%d-%b-%Y"]
_DAYS += ["%d %B %Y", "%b %d, %Y", "%B %d, %Y", "%b %d %Y", "%B %d %Y"]
_MONTHS = ["%Y-%m", "%Y/%m", "%Y年%m月", "%YM%m", "%m/%Y", "%m-%Y", "%b %Y", "%B %Y", "%b-%Y"]
_SPAN = r"^(\d{4})(?: ?[-–/] ?(\d{4})|年)$"
_TIME_OF_DAY = re.compile(r"[T ]+(?:[上下]午 ?)?\d{1,2}:\d{2}.*")
_EXCEL_ZERO = "1899-12-30"
# From 1980 to 2100. Stata, SAS and R count from 1960 or 1970, which keeps their numbers below this.
_EXCEL_RECENT, _EXCEL_LAST = 29_221, 73_051
_OLDEST = 125
_SURE_MONTHS = 6  # Decimal years would hardly take so many of .01 to .12, and nothing else.
_NOTES = {
    "excel": _(
        "Dates written as counts of days were read as Excel's, in which 2011-07-15 is 40739."
    ),
    "year.month": _("Times such as 2011.07 were read as a year and a month."),
    "tenths": _(
        "Times such as 2011.7 were read as decimal years. {fix} reads months.",
        fix=Fix(dates="year.month"),
    ),
    "month": _("Dates known only to the month were put at its middle."),
    "span": _(
        "Times known only to a span of years were put at its middle, so the calendar years of the "
        "cells are approximate."
    ),
}


@dataclass
class _Draft:
    """A partly parsed column of dates. `numbers` and `either_order` hold the ambiguous cells."""

    column: Column
    years: NDArray
    numbers: NDArray
    either_order: tuple[NDArray, NDArray] | None = None
    to_month: bool = False


@dataclass
class DateReader:
    """Reads the dates of one file, chunk by chunk. What one column proves holds for the others."""

    form: str | None = None
    to_month: set[str] = field(default_factory=set)
    _seen: set[str] = field(default_factory=set)
    _day_first: bool | None = None
    _numbers: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """Take the form of dates that the user gave as already settled."""
        self._day_first = {"day-first": True, "month-first": False}.get(self.form or "")

    @property
    def notes(self) -> list[str]:
        """What was assumed so far."""
        seen = self._seen | set(self._numbers.values()) | ({"month"} if self.to_month else set())
        return [note for name, note in _NOTES.items() if name in seen]

    def read(self, columns: Mapping[str, Column]) -> dict[str, tuple[NDArray, NDArray]]:
        """For each role, decimal years and a mask of those written as plain years."""
        drafts = {role: self._draft(column) for role, column in columns.items()}
        self._settle_order(list(drafts.values()))
        for role, draft in drafts.items():
            self._settle_serials(role, draft)
        self._settle_fractions(drafts)
        times = {}
        for role, draft in drafts.items():
            plain = ~np.isnan(draft.numbers)
            years = np.where(plain, draft.numbers, draft.years)
            draft.column.refuse_unless_unknown(
                (years < FIRST_YEAR) | (years > LAST_YEAR),
                _(
                    "is neither a calendar year nor a date from {first} to {last}. Write it as "
                    "2011-07-15, or use {excel} for Excel's counts of days, or {ages} for ages.",
                    first=FIRST_YEAR,
                    last=LAST_YEAR,
                    excel=Fix(dates="excel"),
                    ages=Fix(dates="ages"),
                ),
                [] if self.form else _forms_of(draft.numbers),
            )
            self.to_month |= {role} if draft.to_month else set()
            times[role] = years, plain
        return times

    def _draft(self, column: Column) -> _Draft:
        empty = np.full(len(column.cells), np.nan)
        if column.cells.dtype.kind == "M":
            return _Draft(column, _decimal_years(column.cells), empty)
        numbers, text = column.numbers_and_text()
        draft = _Draft(column, empty, numbers)
        if text.any():
            self._read_text(draft, text)
        if (packed := _within_years(numbers / 10_000)).any():  # 20110715
            at, distinct = pd.factorize(numbers[packed])
            draft.years[packed] = _parsed(pd.Series(distinct).map("{:.0f}".format), "%Y%m%d")[at]
            numbers[packed] = np.nan
            column.refuse(packed & np.isnan(draft.years), "is not a date. Write it as 2011-07-15.")
        if (packed := _within_years(numbers / 100)).any():  # 201107
            _set_months(draft, packed, numbers // 100, numbers % 100)
        return draft

    def _read_text(self, draft: _Draft, text: NDArray) -> None:
        at, words = draft.column.words
        texts = pd.Series([_TIME_OF_DAY.sub("", word.upper()) for word in words], dtype=str)
        unparsed = np.bincount(at[text], minlength=len(words)) > 0
        years = np.full(len(words), np.nan)
        for form in (*_DAYS, *_MONTHS):
            if unparsed.any():
                years[unparsed] = _parsed(texts[unparsed], form)
                draft.to_month |= form in _MONTHS and not np.isnan(years[unparsed]).all()
                unparsed &= np.isnan(years)
        if unparsed.any():
            span = texts[unparsed].str.extract(_SPAN).astype(float)
            years[unparsed] = (span[0] + span[1].fillna(span[0]) + 1) / 2
            self._seen |= {"span"} if span[1].notna().any() else set()
            unparsed &= np.isnan(years)
        if unparsed.any():
            slashed = texts.str.replace(r"[-.]", "/", regex=True).where(unparsed)
            day, month = (_parsed(slashed, form) for form in ("%d/%m/%Y", "%m/%d/%Y"))
            if self.form != "month-first":  # Where points are used, the day comes first.
                month = np.where(texts.str.contains(".", regex=False), day, month)
            draft.either_order = day[at], month[at]
            unparsed &= np.isnan(day) & np.isnan(month)
        draft.column.refuse_unless_unknown(
            unparsed[at], "is not a date. Write it as 2011-07-15, with all four digits of the year."
        )
        draft.years = years[at]

    def _settle_order(self, drafts: list[_Draft]) -> None:
        unsettled = [(draft, *draft.either_order) for draft in drafts if draft.either_order]
        votes = sum(int(np.isnan(month).sum() - np.isnan(day).sum()) for _, day, month in unsettled)
        if self._day_first is None and votes:
            self._day_first = votes > 0
        for draft, day, month in unsettled:
            written = ~(np.isnan(day) & np.isnan(month))
            if self._day_first is None:
                draft.column.refuse(
                    np.abs(day - month) > 0,
                    _("could have the day or the month first."),
                    [Question(dates="day-first"), Question(dates="month-first")],
                )
            years, first = (month, "month") if self._day_first is False else (day, "day")
            draft.column.refuse(
                written & np.isnan(years),
                f"is no date with the {first} first, as the others are. Write it as 2011-07-15.",
            )
            draft.years[written] = years[written]

    def _settle_serials(self, role: str, draft: _Draft) -> None:
        numbers = draft.numbers
        present = numbers[~np.isnan(numbers)]
        if role not in self._numbers and len(present) and _within_years(present).mean() < 0.5:
            # A few numbers among written dates are more likely to be codes.
            alone = np.isnan(draft.years).all()
            typical = np.median(present) >= (LAST_YEAR if role == "birth" else _EXCEL_RECENT)
            if self.form == "excel" or (alone and typical and np.median(present) <= _EXCEL_LAST):
                self._numbers[role] = "excel"
        if self._numbers.get(role) == "excel":
            serial = (numbers >= 1) & (numbers <= _EXCEL_LAST)
            if role != "birth" and self.form != "excel":
                serial &= numbers > LAST_YEAR
            days = pd.to_datetime(pd.Series(numbers[serial] // 1), unit="D", origin=_EXCEL_ZERO)
            draft.years[serial], numbers[serial] = _decimal_years(days), np.nan

    def _settle_fractions(self, drafts: Mapping[str, _Draft]) -> None:
        """Decide whether 2019.12 means December, as in many registers, or a decimal year."""
        hundredths = {
            role: np.where(_within_years(d.numbers), np.round(d.numbers % 1 * 100, 1), 0)
            for role, d in drafts.items()
        }
        fractions = {role: pd.unique(parts[parts > 0]) for role, parts in hundredths.items()}
        monthly = {role for role, parts in fractions.items() if np.isin(parts, range(1, 13)).all()}
        sure = len({month for role in monthly for month in fractions[role]}) >= _SURE_MONTHS
        for role, draft in drafts.items():
            distinct, fractional = fractions[role], hundredths[role] > 0
            if not len(distinct):
                continue
            tenths = np.isin(distinct, range(10, 100, 10))
            unpadded = not tenths.all() and (tenths | np.isin(distinct, (11, 12))).all()
            if self.form in ("year.month", "decimal-year"):
                self._numbers[role] = self.form
            elif role not in self._numbers:
                draft.column.refuse(
                    fractional & (not sure if role in monthly else unpadded),
                    _("could be a year and a month, or a decimal year."),
                    [Question(dates="year.month"), Question(dates="decimal-year")],
                )
                decimal = "tenths" if tenths.all() and set(distinct) != {50} else "decimal-year"
                self._numbers[role] = "year.month" if role in monthly else decimal
            if self._numbers[role] == "year.month":
                month = hundredths[role]
                one_digit = np.isin(month, range(20, 100, 10))
                draft.column.refuse(
                    (month == 10) & one_digit.any(),
                    "could be January or October, as other months have one digit. Write it as "
                    "2011-01 or 2011-10.",
                )
                month = np.where(one_digit, month / 10, month)
                _set_months(draft, fractional, draft.numbers // 1, month)


def month_middle(year: NDArray, month: NDArray) -> NDArray:
    """Return the middle of a month as a decimal year."""
    return year + (month - 0.5) / 12


def _forms_of(numbers: NDArray) -> list[Fix]:
    """List the forms of date that a column could hold, when its numbers are mostly not years."""
    present = numbers[~np.isnan(numbers)]
    if not len(present) or _within_years(present).mean() >= 0.5 or present.max() > _EXCEL_LAST:
        return []
    return [Fix(dates="ages" if np.median(present) <= _OLDEST else "excel")]


def _set_months(draft: _Draft, cells: NDArray, year: NDArray, month: NDArray) -> None:
    draft.column.refuse_unless_unknown(
        cells & ~np.isin(month, range(1, 13)), "is no year and month. Write it as 2011-07."
    )
    draft.years[cells], draft.numbers[cells] = month_middle(year, month)[cells], np.nan
    draft.to_month = True


def _within_years(numbers: NDArray) -> NDArray:
    return (numbers >= FIRST_YEAR) & (numbers <= LAST_YEAR)


def _parsed(texts: pd.Series, form: str) -> NDArray:
    dates = pd.to_datetime(texts, format=form, errors="coerce")
    if form in _MONTHS:
        return month_middle(dates.dt.year.to_numpy(float), dates.dt.month.to_numpy(float))
    return _decimal_years(dates)


def _decimal_years(dates: pd.Series) -> NDArray:
    days = 365 + dates.dt.is_leap_year.to_numpy(dtype=float)
    return np.array(dates.dt.year + (dates.dt.day_of_year - 1) / days, dtype=float)
