"""How old each person of follow-up records was at entry, and how long they were then followed."""

from calendar import isleap

import numpy as np
import pandas as pd

from bayes_ndc.data.survey.lexis import INSTANT
from bayes_ndc.data.survey.records import Records
from bayes_ndc.data.survey.settings import OLDEST, Settings
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

_PER_YEAR = {"years": 1.0, "months": 12.0, "days": 365.25}


def add_age_and_years(records: Records, settings: Settings) -> None:
    """Reduce the dates and times of the records' frame to `entry`, `age`, `years` and `died`."""
    frame, end = records.frame, settings.follow_up_end
    if "entry" not in frame:
        frame["entry"] = frame.pop("birth") + frame["age"]
        records.notes.append(_("Entries are timed by age, and dated from the birth."))
    elif "birth" in frame:
        frame["age"] = frame["entry"] - frame.pop("birth")
        records.refuse(frame["age"] < 0, "the entry is before the birth. Correct the dates.")
    if "exit" in frame:
        frame["years"] = _since_entry(records, "exit", "exit")
    elif "exit_age" in frame:
        frame["years"] = frame.pop("exit_age") - frame["age"]
        records.refuse(
            frame["years"] < -_slack(records, "exit_age", "age"),
            "the age at exit is below that at entry. Correct the ages.",
        )
        frame["years"] = frame["years"].clip(lower=0)
    elif unit := next((unit for unit in _PER_YEAR if unit in frame), None):
        frame["years"] = frame.pop(unit) / _PER_YEAR[unit]
    elif end is None:
        raise InputError(
            _(
                "{file!s} has dates of death, but no exits of the living. Say when follow-up "
                "ended.",
                file=records.name,
            ),
            fixes=_likely_ends(frame["entry"], frame["death_date"]),
        )
    else:
        frame["years"] = np.nan
    if "death_date" in frame:
        _end_at_deaths(records)
    if end is not None:
        _end_at(end, records)
    records.refuse(
        frame["age"] + frame["years"] > OLDEST,
        f"this person is followed past age {OLDEST}. Check the dates, and whether the time "
        'followed has the right role among the columns: "years", "months" or "days".',
    )
    _check_outcomes_are_recorded(records)
    if records.whole:
        roles = " and ".join(sorted(records.whole))
        records.notes.append(_("Whole years of {roles!s} were taken at their middle.", roles=roles))


def _likely_ends(*times: pd.Series) -> list[Fix]:
    """Suggest ends of follow-up: the end of the month and of the year of the last event."""
    if np.isnan(last := pd.concat(times).max()):
        return []
    year = int(last)
    day = pd.Timestamp(year, 1, 1) + pd.Timedelta(days=round(last % 1 * (365 + isleap(year))))
    ends = [day + pd.offsets.MonthEnd(0), day + pd.offsets.YearEnd(0)]
    said = _("the last event is on {day}", day=f"{day:%Y-%m-%d}")
    return [Fix(follow_up_end=f"{end:%Y-%m-%d}").saying(said) for end in dict.fromkeys(ends)]


def _since_entry(records: Records, role: str, event: str) -> pd.Series:
    years = records.frame.pop(role) - records.frame["entry"]
    records.refuse(
        years < -_slack(records, role, "entry"),
        f"the {event} is before the entry. Correct the dates.",
    )
    return years.clip(lower=0)


def _slack(records: Records, *roles: str) -> float:
    """Return by how many years these times may be out of order because some were rounded."""
    halves = dict.fromkeys(records.to_month, 1 / 24 + 0.005) | dict.fromkeys(records.whole, 0.5)
    return INSTANT + max(halves.get(role, 0) for role in roles)


def _end_at_deaths(records: Records) -> None:
    frame = records.frame
    to_death = _since_entry(records, "death_date", "death")
    slack = _slack(records, "death_date", "exit")
    # A death after the exit was not seen in the follow-up.
    seen = to_death.notna() & ~(to_death > frame["years"] + slack)
    if "died" in frame:
        records.refuse(
            seen & (frame["died"] == 0),
            _("this person is recorded as alive, and has a date of death. Correct one."),
            [Fix(columns={"death_date": ""}).saying(_("passes over all the dates of death"))],
        )
        frame["died"] = frame["died"].mask(seen, 1)
    else:
        frame["died"] = seen.astype(np.float32)
        records.notes.append(_("People without a date of death were taken to be alive."))
    if late := int((to_death.notna() & ~seen & (frame["died"] == 0)).sum()):
        records.notes.append(
            _("{late:,} deaths came after the person's exit, and do not count.", late=late)
        )
    frame["years"] = frame["years"].mask(seen, to_death)


def _end_at(end: float, records: Records) -> None:
    frame = records.frame
    room = (end - frame["entry"]).clip(lower=0)
    staying = frame["years"].isna() & (frame["died"] == 0)
    later = frame["years"] > room + INSTANT
    records.notes.append(
        _(
            "Follow-up ended at {end:.2f} for {staying:,} living people without an exit, and for "
            "{later:,} with a later one. {deaths:,} later deaths do not count.",
            end=end,
            staying=staying.sum(),
            later=later.sum(),
            deaths=(later & (frame["died"] == 1)).sum(),
        )
    )
    frame["years"] = frame["years"].mask(staying | later, room)
    frame["died"] = frame["died"].mask(later & (frame["died"] == 1), 0)


def _check_outcomes_are_recorded(records: Records) -> None:
    """Refuse records whose empty cells belong mostly to one outcome, which would bias mortality."""
    died, untimed = records.frame["died"], records.frame["years"].isna()
    if (died == 1).any() and not (died == 0).any():
        records.refuse(
            died.isna(),
            "the vital status is empty, and nobody is recorded as alive. Write 0 for the living.",
        )
    living, dead = untimed[died == 0].mean(), untimed[died == 1].mean()
    if living > 0.1 + 3 * dead:
        records.refuse(
            untimed & (died == 0),
            _(
                "this person, like many of the living, has no exit or time followed. Say when "
                "follow-up ended, or fill in the last date at which each was known to be alive."
            ),
            _likely_ends(records.frame["entry"], records.frame["entry"] + records.frame["years"]),
        )
    if dead > 0.05 + 3 * living:
        records.warn(
            _(
                "{share:.0%} of the dead have no exit or time followed, and were left out, which "
                "makes mortality too low. Fill in their dates of death, even roughly.",
                share=dead,
            )
        )
