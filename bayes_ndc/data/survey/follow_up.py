"""Follow-up records: one row for each person, with an entry, a time followed and an outcome."""

from calendar import isleap

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayes_ndc.data.sexes import by_sex_attrs, spells_by_sex
from bayes_ndc.data.survey.account import Account, income_steps, selection_steps
from bayes_ndc.data.survey.counting import INSTANT, split_spells, whole
from bayes_ndc.data.survey.ranking import constant_prices, form_classes, form_groups, percentiles
from bayes_ndc.data.survey.records import POOLED_SEX, Records, tidy
from bayes_ndc.data.survey.settings import OLDEST, Settings
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

_RANKED_PER_GROUP = 20
_AGE_SLACK = 2  # years, by which whole ages and years can misplace a birth
_ONE_DAY = 1 / 365.25
_PER_YEAR = {"years": 1.0, "months": 12.0, "days": 365.25}


def follow_up_groups(records: Records, settings: Settings) -> tuple[xr.Dataset, Account]:
    """Select, rank and group the people, and split their time by age and calendar year."""
    if (settings.rank, settings.deaths) != ("first", "exact"):
        raise InputError(
            f"{records.name} holds follow-up records, with one income and an exact time for each "
            "person. Leave out rank and deaths, which are for panels."
        )
    tidy(records, settings)
    _add_age_and_years(records, settings)
    account = _select(records, settings)
    kept = account.kept.copy()

    # Each column leaves the frame once it is used, since a register can be large.
    def take(role: str, rows: NDArray) -> NDArray:
        return records.frame.pop(role).to_numpy()[rows]

    income = take("income", kept)
    weight = take("weight", kept) if settings.weights else np.ones(len(income))
    if settings.order is not None:
        grouping = form_classes(income, weight, account, settings)
    else:
        year = whole(records.frame["entry"].to_numpy()[kept]).astype(np.int16)
        income = constant_prices(income, year, account, settings.prices)
        rank = percentiles(income, weight, _waves(year, account, settings.n_groups))
        grouping = form_groups(rank, income, weight, account, settings)
        del year, rank
    del income, weight

    age, start, years = (take(role, account.kept) for role in ("age", "entry", "years"))
    too_young = np.maximum(settings.min_age - age, 0)
    age += too_young
    start += too_young
    years -= too_young
    spells = {"age": age, "start": start, "years": years, "died": account.died[account.kept]}
    spells |= {"group": grouping.group, "weight": grouping.weight}
    lives = pd.DataFrame(spells, copy=False)
    cells = split_spells(lives, settings.n_groups).assign(grouping.incomes)
    if POOLED_SEX in records.frame:
        by_sex = spells_by_sex(lives, take(POOLED_SEX, account.kept))
        cells.attrs |= by_sex_attrs(by_sex, cells["group"].values.tolist())

    account.notes.say(
        "Time lived from age {age} on was split by age and calendar year.", age=settings.min_age
    )
    unexposed = (cells["deaths"] > 0) & (cells["exposure"] == 0)
    if unexposed.any():
        cells["exposure"] += unexposed * cells["deaths"] * _ONE_DAY
        account.notes.say(
            "In {count} cells, deaths at the moment of entry were the only records. Each was "
            "given a day of exposure.",
            count=int(unexposed.sum()),
        )
    return cells, account


def _select(records: Records, settings: Settings) -> Account:
    frame = records.frame
    steps = _without_repeats(records) if "person_tag" in frame else {}
    account = Account(records.name, (frame["died"] == 1).to_numpy(), records.notes)
    steps |= selection_steps(frame, settings)
    if settings.follow_up_end:
        steps[_("entered after follow-up ended")] = ~(frame["entry"] > settings.follow_up_end)
    steps[_("vital status unknown")] = frame["died"].notna()
    timed = frame[["entry", "age", "years"]].notna().all(axis=1)
    steps[_("entry, age or time followed missing")] = timed
    if "top_coded" in frame:
        steps[_("age top-coded")] = ~frame["top_coded"]
    old_enough = frame["age"] + frame["years"] > settings.min_age + INSTANT
    steps[_("not followed at age {age} or over", age=settings.min_age)] = old_enough
    for step, stays in (steps | income_steps(frame, settings)).items():
        account.keep(step, stays)
    return account


def _without_repeats(records: Records) -> dict[str, pd.Series]:
    """Warn of identifiers that occur twice, and give the step that leaves out exact copies."""
    frame = records.frame
    tags = frame["person_tag"].to_numpy()
    ordered = np.sort(tags)
    shared = np.isin(tags, ordered[1:][(ordered[1:] == ordered[:-1]) & (ordered[1:] != 0)])
    again, copy = np.zeros((2, len(frame)), dtype=bool)
    again[shared] = frame["person_tag"][shared].duplicated()
    copy[shared] = frame[shared].duplicated()
    spells = np.zeros(len(frame), dtype=bool)
    spells[shared & ~copy] = _follow_each_other(frame[shared & ~copy])
    del frame["person_tag"]
    if later := (again & spells).sum():
        records.notes.say(
            "The {rows:,} rows are spells of {people:,} people. Each spell is ranked on its "
            "own, and counts as a person in the account.",
            rows=(~copy).sum(),
            people=(~copy).sum() - later,
        )
    if (other := again & ~copy & ~spells).any():
        records.caution(
            "{count:,} rows, from {place!s} on, have the ID of an earlier row with other "
            "values. Each counts as a person of its own. Keep one row for each person, or use "
            "{fix} if that column does not tell people apart.",
            fix=Fix(columns={"person": ""}),
            count=other.sum(),
            place=records.place(other),
        )
    if not copy.any():
        return {}
    records.caution(
        "{count:,} rows, from {place!s} on, repeat an earlier row's ID and values, and were "
        "left out.",
        count=copy.sum(),
        place=records.place(copy),
    )
    return {_("copies of an earlier row"): pd.Series(~copy)}


def _follow_each_other(rows: pd.DataFrame) -> NDArray:
    """Whether each row's ID has spells of one life: apart in time, with any death in the last."""
    spells = rows.reset_index(drop=True).sort_values(["person_tag", "entry", "years"])
    spells["end"] = spells["entry"] + spells["years"]
    spells["birth"] = spells["entry"] - spells["age"]
    before = spells.groupby("person_tag")[["end", "birth", "died"]].shift()
    clashes = (
        (spells["entry"] < before["end"] - 2 * _ONE_DAY)
        | ((spells["birth"] - before["birth"]).abs() > _AGE_SLACK)
        | (before["died"] == 1)
    )
    return ~clashes.groupby(spells["person_tag"]).transform("any").sort_index().to_numpy(bool)


def _waves(year: NDArray, account: Account, n_groups: int) -> NDArray:
    """Years of entry, joined to their neighbours where they have too few people to rank."""
    counts, enough = np.bincount(year), _RANKED_PER_GROUP * n_groups
    wave_of = np.zeros(len(counts), dtype=np.int16)
    wave, filled, left = 0, 0, len(year)
    for entry in np.flatnonzero(counts):
        if filled >= enough and left >= enough:
            wave, filled = wave + 1, 0
        wave_of[entry] = wave
        filled, left = filled + counts[entry], left - counts[entry]
    note = _("People were ranked on income among those who entered in the same year.")
    if wave + 1 < np.count_nonzero(counts):
        note = _(
            "{note} Years with fewer than {count} entrants were joined to their neighbours.",
            note=note,
            count=enough,
        )
    account.notes.append(note)
    return wave_of[year]


def _add_age_and_years(records: Records, settings: Settings) -> None:
    """Reduce the dates and times of the records' frame to `entry`, `age`, `years` and `died`."""
    frame, end = records.frame, settings.follow_up_end
    if "entry" not in frame:
        frame["entry"] = frame.pop("birth") + frame["age"]
        records.notes.say("Entries are timed by age, and dated from the birth.")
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
        records.notes.say("Whole years of {roles!s} were taken at their middle.", roles=roles)


def _likely_ends(*times: pd.Series) -> list[Fix]:
    """Suggest ends of follow-up: the end of the month and of the year of the last event."""
    if np.isnan(last := pd.concat(times).max()):
        return []
    year = int(last)
    day = pd.Timestamp(year, 1, 1) + pd.Timedelta(days=round(last % 1 * (365 + isleap(year))))
    ends = [day + pd.offsets.MonthEnd(0), day + pd.offsets.YearEnd(0)]
    effect = _("the last event is on {day}", day=f"{day:%Y-%m-%d}")
    return [Fix(follow_up_end=f"{end:%Y-%m-%d}").saying(effect) for end in dict.fromkeys(ends)]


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
        records.notes.say("People without a date of death were taken to be alive.")
    if late := int((to_death.notna() & ~seen & (frame["died"] == 0)).sum()):
        records.notes.say(
            "{late:,} deaths came after the person's exit, and do not count.", late=late
        )
    frame["years"] = frame["years"].mask(seen, to_death)


def _end_at(end: float, records: Records) -> None:
    frame = records.frame
    years_to_end = (end - frame["entry"]).clip(lower=0)
    staying = frame["years"].isna() & (frame["died"] == 0)
    later = frame["years"] > years_to_end + INSTANT
    records.notes.say(
        "Follow-up ended at {end:.2f} for {staying:,} living people without an exit, and for "
        "{later:,} with a later one. {deaths:,} later deaths do not count.",
        end=end,
        staying=staying.sum(),
        later=later.sum(),
        deaths=(later & (frame["died"] == 1)).sum(),
    )
    frame["years"] = frame["years"].mask(staying | later, years_to_end)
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
        records.caution(
            "{share:.0%} of the dead have no exit or time followed, and were left out, which "
            "makes mortality too low. Fill in their dates of death, even roughly.",
            share=dead,
        )
