"""Panels: people seen at waves, whose deaths are known only to lie between two of them."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.data.sexes import by_sex_attrs, spells_by_sex
from bayes_ndc.data.survey.account import Account, income_steps, selection_steps
from bayes_ndc.data.survey.counting import annualised, exact_intervals
from bayes_ndc.data.survey.incomes import (
    Grouping,
    constant_prices,
    form_classes,
    form_groups,
    percentiles,
)
from bayes_ndc.data.survey.lexis import whole
from bayes_ndc.data.survey.records import POOLED_SEX, Records
from bayes_ndc.data.survey.reliability import reliability_attrs
from bayes_ndc.data.survey.settings import Settings
from bayes_ndc.errors import warn
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

MEAN_RANK_BIAS = _(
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
    account.keep(_("not traced at any later wave"), _people(account, followed["person"]))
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
        cells.attrs |= reliability_attrs(ranked, _weights(ranked, settings), settings.rank)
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
    revived = _people(account, visits["person"][after_death & (visits["died"] == 0)])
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
        account.keep(step, _people(account, visits["person"][eligible]))
    return eligible


def _grouping(ranked: pd.DataFrame, account: Account, settings: Settings) -> Grouping:
    person, time = ranked["person"].to_numpy(), ranked["time"].to_numpy()
    weight = _weights(ranked, settings)
    first = ~ranked["person"].duplicated().to_numpy() & account.kept[person]
    if settings.order is not None:
        return form_classes(ranked["income"].to_numpy()[first], weight[first], account, settings)
    # Incomes at the last wave rank nobody on their own, so they need no price index.
    used = np.ones(len(ranked), dtype=bool) if settings.rank == "mean" else ranked["end"].notna()
    income = np.array(ranked["income"])
    income[used] = constant_prices(income[used], whole(time[used]), account, settings.prices)
    if settings.rank == "first":
        rank = percentiles(ranked["income"].to_numpy(), weight, time)[first]
        account.notes.append(_("People were ranked on their first income, within its wave."))
    else:
        income = pd.Series(income).groupby(person).transform("mean").to_numpy()
        rank = percentiles(income[first], weight[first], np.zeros(first.sum()))
        account.notes.append(MEAN_RANK_BIAS)
        warn(MEAN_RANK_BIAS)
    return form_groups(rank, income[first], weight[first], account, settings)


def _note_gaps(followed: pd.DataFrame, times: np.ndarray, account: Account) -> None:
    people = followed.groupby("person")
    skips = np.searchsorted(times, followed["end"]) - np.searchsorted(times, followed["time"]) > 1
    lost = (people["end"].last() < times[-1]) & (people["next_died"].last() == 0)
    if late := (people["time"].first() > times[0]).sum():
        account.notes.append(
            _("{n:,} people entered after the first wave, and count from their entry.", n=late)
        )
    if absent := followed["person"][skips].nunique():
        account.notes.append(
            _("{n:,} people missed a wave, and count over the longer interval.", n=absent)
        )
    if lost.any():
        account.notes.append(
            _(
                "{n:,} people were lost, and count until last known alive, as if loss were "
                "unrelated to death.",
                n=lost.sum(),
            )
        )


def _people(account: Account, person: pd.Series) -> np.ndarray:
    """Mark, among all the people in the file, those who appear in `person`."""
    return np.bincount(person, minlength=len(account.kept)) > 0
