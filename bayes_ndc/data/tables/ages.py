"""What ages mean where their labels do not say: bands given by first ages, and open last ages."""

from numbers import Integral

import numpy as np
import pandas as pd

from bayes_ndc.data.labels import OPEN_END, parse_age, written
from bayes_ndc.data.notes import counted, listed, spans
from bayes_ndc.data.numerals import clean, to_numbers
from bayes_ndc.data.tables.columns import MEASURES, RATES
from bayes_ndc.data.tables.gather import Gathered
from bayes_ndc.data.tables.options import Options
from bayes_ndc.data.tables.table import Table
from bayes_ndc.errors import InputError, warn
from bayes_ndc.language import _

_LOWEST_OPEN = 65
_USUALLY_OPEN = 85
_LEAST_AGEING = 0.08  # the rise in an adult's log death rate for each year of age
_OPEN_RISE = 1.3  # an open band's log rate rises this many times as much as the band's before it


def is_band(rows: pd.DataFrame) -> pd.Series:
    """Which rows span several ages, but not all higher ones."""
    return rows["last_age"].between(rows["age"] + 1, OPEN_END - 1)


def closing_age(tables: list[Table]) -> int | None:
    """Find the open age of counts that stand beside a life table: the age at which qx is 1."""
    for table in tables:
        if table.having("deaths") and (ages := table.having("age")):
            for i in table.having("probability"):
                closing = table.body[ages[0]][to_numbers(table.body[i], ".")[0] == 1]
                bands = {parse_age(clean(age)) for age in closing}
                if len(bands) == 1 and (band := bands.pop()):
                    return band[0]
    return None


def widen_first_ages(entries: pd.DataFrame, data: Gathered, options: Options) -> pd.DataFrame:
    """Take ages such as 50, 55, 60 as the bands that start at them."""
    last_ages = entries["last_age"].copy()
    for _table, rows in entries[options.wants(entries, ["year"])].groupby("table"):
        ends, top = _band_ends(rows, data, options), rows["age"].max()
        singles = rows["age"][rows["age"] == rows["last_age"]]
        if top in singles.values and options.open_age in (None, "keep"):
            # A spreadsheet drops the plus of 85+.
            after_band = (
                top >= _LOWEST_OPEN and (is_band(rows) & (rows["last_age"] == top - 1)).any()
            )
            if after_band or (top in ends and _ends_open(entries, top, ends[top] - top + 1)):
                ends[top] = OPEN_END
            asked = options.ages is None or top <= options.ages[1]
            if asked and top in ends and (note := _taken_as(top, ends[top])) not in data.notes:
                data.notes.append(note)
                warn(note)
        starts = singles[singles.isin(ends)]
        last_ages[starts.index] = starts.map(ends)
    return entries.assign(last_age=last_ages)


def _band_ends(rows: pd.DataFrame, data: Gathered, options: Options) -> dict[int, int]:
    """Infer the last age of each band, where ages lie too far apart to be single ones."""
    asked = rows[options.wants(rows)]
    judged = asked if asked["age"].nunique() > 1 else rows
    if is_band(judged).any() or rows["age"].nunique() < 2:
        return {}
    every = np.unique(rows["age"])
    steps = pd.Series(np.diff(every), every[:-1]).reindex(every).ffill().astype(int)
    singles = judged[judged["age"] == judged["last_age"]]
    by_year = singles.groupby("year")["age"].unique().map(np.sort)
    fewest = 2 if singles["age"].nunique() == 2 else 3
    sparse = [
        y for y, ages in by_year.items() if len(ages) >= fewest and np.median(np.diff(ages)) >= 4
    ]
    in_fives = (steps.isin([5, 10]) & (steps.index % 5 == 0)).iloc[:-1]
    wide = steps[np.unique(singles["age"])].loc[lambda step: step > 1]
    if not sparse and not ((in_fives & in_fives.shift(fill_value=False)).any() and len(wide)):
        return {}
    usual = wide.drop(1) if wide.get(1) == 4 else wide  # 0, 1, 5 start most abridged tables
    if usual.nunique() == 1 and usual.iloc[0] >= 4:
        data.notes.append(
            _("The ages {ages} are taken as the first ages of bands.", ages=listed(wide.index, 4))
        )
        return {age: age + step - 1 for age, step in wide.items()}
    year = sparse[0] if sparse else by_year.index[0]
    first = singles[(singles["year"] == year) & singles["age"].isin(by_year[year][1:])].iloc[0]
    raise InputError(
        f"{data.place(first)}: the ages in {year} are {spans(by_year[year])}, which look like age "
        "bands of uneven widths. Write each band in full, such as 50-54."
    )


def _ends_open(entries: pd.DataFrame, top: int, step: int) -> bool:
    """Whether a last band is open. Only at lower ages do its death rates tell."""
    if top >= _USUALLY_OPEN:
        return True

    def total(roles: tuple[str, ...]) -> pd.Series:
        own = entries[entries["measure"].isin(roles)]
        return own.groupby("age")["value"].sum().reindex([top - 2 * step, top - step, top])

    rates = (total(("deaths",)) / total(MEASURES["exposure"])).fillna(total(RATES))
    before, last = np.diff(np.log(rates.where(rates.between(0, np.inf, "neither"))))
    return bool(last > _OPEN_RISE * max(before, _LEAST_AGEING * step))


def _taken_as(first: int, last: int) -> str:
    values = {"age": first, "band": written(first, last)}
    if last == OPEN_END:
        return _(
            "The last age, {age}, is taken as {band}. If it is not open, set open_age to false.",
            **values,
        )
    return _(
        "The last age, {age}, is taken as {band}. If it is open, set open_age to {age}.", **values
    )


def mark_open_age(cells: pd.DataFrame, options: Options, notes: list[str]) -> pd.DataFrame:
    """Mark a last age that stands for all higher ones, although it is written as a plain number."""
    if options.open_age is False:
        return cells
    if isinstance(options.open_age, Integral):
        is_open = cells["age"] >= options.open_age
        if is_band(cells[options.wants(cells)]).any():
            is_open &= cells["age"] == cells.groupby("year")["age"].transform("max")
        return cells.assign(last_age=cells["last_age"].mask(is_open, OPEN_END))
    cells = cells.copy()
    tops = cells[cells["exposure"].notna()].groupby("year")["last_age"].max()
    for age, years in tops.groupby(tops).groups.items():
        asked = options.ages is None or options.ages[0] <= age <= options.ages[1]
        if not (asked and _LOWEST_OPEN <= age < OPEN_END):
            continue
        in_years = cells["year"].isin(years)
        if not (in_years & (cells["age"] == age)).any():  # the end of a band
            continue
        if _piles_up(cells[in_years].groupby("age")["exposure"].sum(), age):
            cells.loc[in_years & (cells["age"] == age), "last_age"] = OPEN_END
            notes.append(
                _(
                    "Age {age} holds too many people for a single age, so it is taken as {age}+. "
                    "If it is a single age, set open_age to false.",
                    age=age,
                )
            )
            if options.ages is not None:
                warn(notes[-1])
        elif age >= 85 and _is_round(age):
            notes.append(
                _(
                    "The last age, {age}, is taken as a single age. If it means {age}+, set "
                    "open_age to {age}.",
                    age=age,
                )
            )
    return cells


def _is_round(age: int) -> bool:
    return age % 5 == 0 or age == 99


def _piles_up(exposure: pd.Series, age: int) -> bool:
    """Whether the last age has many more people than the decline before it leads one to expect.

    Where numbers fall by a factor r a year, an open age holds 1 / (1 - r) times as many as a single
    one: several times as many at 90, but only about 1.5 times at 100.
    """
    earlier, before, last = exposure.reindex([age - 3, age - 1, age]).to_numpy()
    if not _is_round(age) and last < 100:  # the last few survivors come in any numbers
        return False
    if not (earlier > 0 and before > 0):
        return bool(last > 2 * before)
    expected = before * np.sqrt(before / earlier)
    return bool(last > (1.25 if age >= 95 and _is_round(age) else 2) * expected)


def without_open_age(cells: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Drop an open age that follows single ages, with a note of its deaths."""
    is_open = cells["last_age"] == OPEN_END
    if is_open.any():
        names = listed(f"{age}+" for age in sorted(cells["age"][is_open].unique()))
        deaths = counted(cells["deaths"][is_open].sum(), "death")
        notes.append(_("Left out the open age {ages} ({deaths}).", ages=names, deaths=deaths))
    return cells[~is_open]
