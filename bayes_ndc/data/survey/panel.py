"""Panels: people seen at waves, whose deaths are known only to lie between two of them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.data.cells import Column
from bayes_ndc.data.notes import listed
from bayes_ndc.data.numerals import clean
from bayes_ndc.data.sexes import by_sex_attrs, spells_by_sex
from bayes_ndc.data.survey import ranking
from bayes_ndc.data.survey.account import Account, income_steps, selection_steps
from bayes_ndc.data.survey.counting import annualised, exact_intervals, whole
from bayes_ndc.data.survey.dates import DateReader
from bayes_ndc.data.survey.records import POOLED_SEX, Records, tidy
from bayes_ndc.data.survey.settings import OLDEST, Settings
from bayes_ndc.errors import InputError, warn
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

_MEAN_RANK_BIAS = _(
    "People were ranked on their mean income over the waves, as in the paper. When real incomes "
    "grow, those who die early rank poorer for that reason alone, which invents a gradient. "
    "{fix} avoids this.",
    fix=Fix(rank="first"),
)
_DEATH_NOTES = {
    "exact": _("Deaths are known only between waves, and enter the exact interval likelihood."),
    "annualised": _(
        "Deaths were divided by the years between waves and booked at the starting age, as in "
        "the paper. This widens the intervals and overstates mortality at most ages."
    ),
}
_GOLDEN = (5**0.5 - 1) / 2
_UNTRACED_SHARE = 0.1  # Of the expected deaths.
_ENOUGH_DEATHS = 20  # For that share to be beyond chance.
_AGE_SLACK = 2  # Years by which a reported age may stray from the person's first.


def panel_groups(
    visits: pd.DataFrame, records: Records, settings: Settings
) -> tuple[xr.Dataset, Account]:
    """Select, rank and group the people, and count them between the waves."""
    dead = visits["died"] == 1
    account = Account(records.name, dead.groupby(visits["person"]).any().to_numpy(), records.notes)
    visits = _known_status(visits, account)
    ranked = visits[_eligible(visits, account, settings)]

    # Time before a person's first income is left out. Nobody who is ranked can have died in it.
    entry = ranked.groupby("person")["time"].first()
    followed = visits[visits["end"].notna() & (visits["time"] >= visits["person"].map(entry))]
    account.keep(_("not traced at any later wave"), _person_mask(account, followed["person"]))
    grouping = _grouping(ranked, account, settings)

    followed = followed[account.kept[followed["person"]]]
    who = (account.kept.cumsum() - 1)[followed["person"]]
    spells = followed[["age", "time", "end"]].rename(columns={"time": "start"})
    spells = spells.astype({"age": int}).assign(
        died=followed["next_died"] == 1, group=grouping.group[who], weight=grouping.weight[who]
    )
    _note_gaps(followed, np.unique(visits["time"]), account)
    account.notes.append(_DEATH_NOTES[settings.deaths])
    count = exact_intervals if settings.deaths == "exact" else annualised
    cells = count(spells, settings.n_groups).assign(grouping.incomes)
    if settings.order is None:
        cells.attrs |= ranking.reliability_attrs(ranked, _weights(ranked, settings), settings.rank)
    if POOLED_SEX in visits:
        female = followed["person"].map(visits.groupby("person")[POOLED_SEX].first())
        years = (spells["end"] - spells["start"]) / (1 + spells["died"])  # the dead live half
        by_sex = spells_by_sex(spells.assign(years=years), female.to_numpy())
        cells.attrs |= by_sex_attrs(by_sex, cells["group"].values.tolist())
    return cells, account


def _weights(visits: pd.DataFrame, settings: Settings) -> np.ndarray:
    return visits["weight"].to_numpy() if settings.weights else np.ones(len(visits))


def _known_status(visits: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Keep visits up to each first report of death, with the next interval's `end` and outcome."""
    first_wave = visits["time"] == visits["time"].min()
    if early := int((first_wave & (visits["died"] == 1)).sum()):
        warn(
            f"{account.source}: {early:,} people are dead at the first wave. A record's status "
            "must be that at its own wave, not whether the person died later."
        )
    visits = visits[visits["died"].notna()]
    after_death = visits.groupby("person")["died"].cumsum() > visits["died"]
    revived = _person_mask(account, visits["person"][after_death & (visits["died"] == 0)])
    if revived.mean() > 0.01:
        warn(
            f"{account.source}: {revived.sum():,} people are alive after a report of their "
            "death, and were left out. Check what the codes of the status column mean."
        )
    account.keep(_("reported alive after death"), ~revived)
    visits = visits[~after_death & ~revived[visits["person"]]]
    following = visits.groupby("person")[["time", "died"]].shift(-1)
    return visits.assign(end=following["time"], next_died=following["died"])


def _eligible(visits: pd.DataFrame, account: Account, settings: Settings) -> pd.Series:
    """Keep the visits at which a person could enter, and count out those who have none."""
    if "sex" in visits:
        visits = visits.assign(sex=visits.groupby("person")["sex"].transform("first"))
    steps = selection_steps(visits, settings)
    steps[_("never seen alive")] = visits["died"] == 0
    if "top_coded" in visits:
        steps[_("age top-coded")] = visits["age"].notna() | ~visits["top_coded"]
    steps[_("age missing")] = visits["age"].notna()
    too_young = _("never seen at age {age} or over", age=settings.min_age)
    steps[too_young] = visits["age"] >= settings.min_age
    eligible = pd.Series(True, index=visits.index)
    for step, passes in (steps | income_steps(visits, settings)).items():
        eligible &= passes
        account.keep(step, _person_mask(account, visits["person"][eligible]))
    return eligible


def _grouping(ranked: pd.DataFrame, account: Account, settings: Settings) -> ranking.Grouping:
    person, time = ranked["person"].to_numpy(), ranked["time"].to_numpy()
    income, weight = np.array(ranked["income"]), _weights(ranked, settings)
    first = ~ranked["person"].duplicated().to_numpy() & account.kept[person]
    if settings.order is not None:
        return ranking.form_classes(income[first], weight[first], account, settings)
    # Incomes at the last wave rank nobody on their own, so they need no price index.
    used = np.ones(len(ranked), dtype=bool) if settings.rank == "mean" else ranked["end"].notna()
    year = whole(time[used])
    income[used] = ranking.constant_prices(income[used], year, account, settings.prices)
    if settings.rank == "first":
        rank = ranking.percentiles(ranked["income"].to_numpy(), weight, time)[first]
        account.notes.say("People were ranked on their first income, within its wave.")
    else:
        income = pd.Series(income).groupby(person).transform("mean").to_numpy()
        rank = ranking.percentiles(income[first], weight[first], np.zeros(first.sum()))
        account.notes.append(_MEAN_RANK_BIAS)
        warn(_MEAN_RANK_BIAS)
    return ranking.form_groups(rank, income[first], weight[first], account, settings)


def _note_gaps(followed: pd.DataFrame, times: np.ndarray, account: Account) -> None:
    people = followed.groupby("person")
    skips = np.searchsorted(times, followed["end"]) - np.searchsorted(times, followed["time"]) > 1
    lost = (people["end"].last() < times[-1]) & (people["next_died"].last() == 0)
    if late := (people["time"].first() > times[0]).sum():
        account.notes.say(
            "{n:,} people entered after the first wave, and count from their entry.", n=late
        )
    if absent := followed["person"][skips].nunique():
        account.notes.say(
            "{n:,} people missed a wave, and count over the longer interval.", n=absent
        )
    if lost.any():
        account.notes.say(
            "{n:,} people were lost, and count until last known alive, as if loss were "
            "unrelated to death.",
            n=lost.sum(),
        )


def _person_mask(account: Account, person: pd.Series) -> np.ndarray:
    """Mark, among all the people in the file, those who appear in `person`."""
    return np.bincount(person, minlength=len(account.kept)) > 0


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
    untraced = later["died"] < _UNTRACED_SHARE * expected
    expected_in_wave = waves["years"] * earlier["died"] / earlier["years"]
    untraced &= waves["died"] < _UNTRACED_SHARE * expected_in_wave
    untraced &= (expected >= _ENOUGH_DEATHS) & (earlier["died"] >= _ENOUGH_DEATHS)
    if not untraced.any():
        return visits
    first = untraced.idxmax()
    records.caution(
        "The waves from {first:.2f} on report {deaths:,.0f} deaths, where earlier waves' rate "
        "gives {expected:,.0f}. Deaths seem no longer to be traced, so those waves were left "
        "out.",
        first=first,
        deaths=later["died"][first],
        expected=expected[first],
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
    records.notes.say("The waves were dated {times}.", times=dated)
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
    birth = time - reported + (offset if "age" in records.whole else 0)
    birth = birth.groupby(person).transform("first")
    if "birth" in visits:
        given = visits["birth"] + (offset if "birth" in records.whole else 0)
        birth = birth.fillna(given.groupby(person).transform("first"))
    strays = (reported - (time - birth)).abs() > _AGE_SLACK
    if strays.any():
        records.notes.say(
            "{count:,} reported ages were more than {years} years out of line with the "
            "person's first, and were worked out from that one.",
            count=strays.sum(),
            years=_AGE_SLACK,
        )
    return np.floor(reported.mask(strays).fillna(time - birth)).groupby(person).cummax()
