"""Visits: a panel's records with numbered people, dated waves and an age at each wave."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_ndc.data.cells import Column
from bayes_ndc.data.notes import listed
from bayes_ndc.data.numerals import clean
from bayes_ndc.data.survey.cleaning import tidy
from bayes_ndc.data.survey.dates import DateReader
from bayes_ndc.data.survey.records import Records
from bayes_ndc.data.survey.settings import OLDEST, Settings
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

_GOLDEN = (5**0.5 - 1) / 2
_FEW, _ENOUGH_DEATHS = 0.1, 20  # A share of the expected deaths, and a count, beyond chance.
_AGE_SLACK = 2  # Years by which a reported age may stray from the person's first.


def to_visits(records: Records, settings: Settings) -> pd.DataFrame:
    """Sort the records by `person` (from 0) and `time`, with a whole `age` where it is known."""
    frame = tidy(records, settings)
    records.refuse(
        frame.duplicated(["person", "wave"]),
        "this person has a second record for this wave. Keep one, or check the person column.",
    )
    frame["time"] = frame["wave"].map(_wave_times(records, settings.wave_years or {}))
    frame["person"] = pd.factorize(frame["person"], sort=True)[0]
    visits = records.frame = frame.sort_values(["person", "time"])
    visits["age"] = _ages(records)
    records.refuse(
        (visits["died"] == 0) & (visits["age"] > OLDEST),
        f"this person would be older than {OLDEST}. Correct the age or the birth date.",
    )
    return _while_deaths_are_traced(visits.reset_index(drop=True), records)


def _while_deaths_are_traced(visits: pd.DataFrame, records: Records) -> pd.DataFrame:
    """Leave out last waves that report next to no deaths, as happens when linkage lags behind."""
    known = visits.loc[visits["died"].notna(), ["person", "time", "died"]]
    before = known.groupby("person")[["time", "died"]].shift()
    at_risk = known.assign(years=known["time"] - before["time"])[before["died"] == 0]
    waves = at_risk.groupby("time")[["died", "years"]].sum()
    # Each wave with all later ones, against the death rate of the earlier ones.
    later = waves[::-1].cumsum()[::-1]
    earlier = waves.sum() - later
    expected = later["years"] * earlier["died"] / earlier["years"]
    own = waves["years"] * earlier["died"] / earlier["years"]
    untraced = (later["died"] < _FEW * expected) & (waves["died"] < _FEW * own)
    untraced &= (expected >= _ENOUGH_DEATHS) & (earlier["died"] >= _ENOUGH_DEATHS)
    if not untraced.any():
        return visits
    first = untraced.idxmax()
    records.warn(
        _(
            "The waves from {first:.2f} on report {deaths:,.0f} deaths, where earlier waves' rate "
            "gives {expected:,.0f}. Deaths seem no longer to be traced, so those waves were left "
            "out.",
            first=first,
            deaths=later["died"][first],
            expected=expected[first],
        )
    )
    return visits.assign(died=visits["died"].where(visits["time"] < first))


def _wave_times(records: Records, wave_years: Mapping) -> pd.Series:
    """Date each wave: by the user's year, else by its mean date of interview, else by its label."""
    frame = records.frame
    labels = sorted(frame["wave"].unique(), key=lambda label: (len(label), label))
    given = {clean(wave): year for wave, year in wave_years.items()}
    if given and not given.keys() & set(labels):
        raise InputError(
            f"{records.name} has the waves {listed(labels)}, and wave_years names none of them. "
            "Use these as its keys."
        )
    times = _as_times(given).reindex(labels)
    if "date" in frame:
        # The date on a record of death may be that of the death.
        dates = frame["date"].where(frame["died"] == 0).groupby(frame["wave"])
        if (spread := dates.std().drop(list(given), errors="ignore")).max() > 1:
            raise InputError(
                f"{records.name}: the dates of wave {spread.idxmax()} are years apart. A wave is "
                "one round of interviews for everybody, so name each by its calendar year, or set "
                "wave_years."
            )
        times = times.fillna(dates.mean())
    undated = list(times.index[times.isna()])
    try:
        times = times.fillna(_as_times(dict(zip(undated, undated, strict=True))))
    except InputError:
        raise InputError(
            _(
                "{file!s}: the waves {waves!s} have no dates. Add a column of interview dates, or "
                "give their years, as in {example}.",
                file=records.name,
                waves=listed(undated),
                example=Fix(wave_years={1: 2011, 2: 2013}),
            )
        ) from None
    times = times.round(6).sort_values()  # So that the order of the rows leaves no trace.
    if len(times) < 2 or times.duplicated().any():
        raise InputError(
            f"{records.name}: a panel needs two or more waves at different times, and this one "
            f"has {listed([f'{wave} at {time:.2f}' for wave, time in times.items()])}. Check the "
            "wave column, or give each wave's decimal year in wave_years."
        )
    dated = listed((f"{time:.2f}" for time in times), len(times))
    records.notes.append(_("The waves were dated {times}.", times=dated))
    return times


def _as_times(years: Mapping[str, object]) -> pd.Series:
    cells = pd.Series(years, dtype=object, name="year").rename_axis("wave")
    times, plain = DateReader("decimal-year").read({"wave": Column("wave_years", cells)})["wave"]
    middle = 0.0 if np.any(times[plain] % 1) else 0.5
    return pd.Series(times + middle * plain, index=cells.index)


def _ages(records: Records) -> pd.Series:
    """Return reported ages, with gaps filled from each person's first age or date of birth."""
    visits = records.frame
    person, time = visits["person"], visits["time"]
    # Unknown birthdays are spread evenly over the year. At mid-year they would make everybody
    # in a mid-year wave half a year older or younger than the model takes them to be.
    offset = (person * _GOLDEN + 0.5) % 1 - 0.5
    reported = visits["age"] if "age" in visits else time * np.nan
    if "top_coded" in visits:
        reported = reported.mask(visits["top_coded"])
    birth = (time - reported + offset * ("age" in records.whole)).groupby(person).transform("first")
    if "birth" in visits:
        given = visits["birth"] + offset * ("birth" in records.whole)
        birth = birth.fillna(given.groupby(person).transform("first"))
    strays = (reported - (time - birth)).abs() > _AGE_SLACK
    if strays.any():
        records.notes.append(
            _(
                "{count:,} reported ages were more than {years} years out of line with the "
                "person's first, and were worked out from that one.",
                count=strays.sum(),
                years=_AGE_SLACK,
            )
        )
    return np.floor(reported.mask(strays).fillna(time - birth)).groupby(person).cummax()
