"""Turn the qx, mx or lx of life tables into hazards at single ages."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.data.notes import listed, spans
from bayes_ndc.data.tables.ages import is_band
from bayes_ndc.data.tables.columns import LIFE_MEASURES
from bayes_ndc.data.tables.gather import Gathered
from bayes_ndc.data.tables.grouping import number_groups
from bayes_ndc.data.tables.labels import NO_YEAR, OPEN_END, written
from bayes_ndc.data.tables.options import Options
from bayes_ndc.data.tables.pairing import distinct
from bayes_ndc.data.tables.selection import select
from bayes_ndc.data.tables.titles import named_in
from bayes_ndc.errors import InputError
from bayes_ndc.language import _

_ROW = ["group", "age", "last_age"]


def to_hazards(entries: pd.DataFrame, data: Gathered, options: Options) -> tuple[xr.Dataset, str]:
    """`hazard` on (group, age), with what is known of the groups, and the sex."""
    if (entries.groupby("group")["part"].nunique() > 1).any():
        raise InputError(
            f"{data.source}: life tables of several places cannot be summed. Use where=."
        )
    entries, period = _one_period(entries, data, options)
    entries, sex = _one_sex(entries, data, options)
    cells = select(_hazards(entries, data, options), "age", options, data)
    if is_band(cells).any():
        data.notes.append(
            _(
                "The hazard is taken as constant within each age band, and a qx as the probability "
                "of dying in the whole band."
            )
        )
    table = _by_single_age(cells, data)
    if list(table.index) == [""]:
        dataset = xr.Dataset({"hazard": (("group", "age"), table.to_numpy())}, {"group": ["all"]})
    else:
        dataset = _by_group(table, cells, data, options)
    dataset = dataset.assign_coords(age=table.columns.to_numpy())
    if period[0] != NO_YEAR:
        dataset.coords["year"] = period[0]
    if period[1] > period[0]:
        dataset.coords["year_width"] = period[1] - period[0] + 1
    return dataset, sex


def _one_period(
    entries: pd.DataFrame, data: Gathered, options: Options
) -> tuple[pd.DataFrame, tuple[int, int]]:
    if (entries["year"] != NO_YEAR).any():
        entries = select(entries, "year", options, data)
    periods = sorted(set(zip(entries["year"], entries["last_year"], strict=True)))
    first, last = periods[-1]
    if len(periods) > 1:
        data.notes.append(
            _(
                "Of {count} years or periods the last, {period}, is read. Choose another with "
                "years=.",
                count=len(periods),
                period=written(first, last),
            )
        )
    return entries[(entries["year"] == first) & (entries["last_year"] == last)], (first, last)


def _one_sex(entries: pd.DataFrame, data: Gathered, options: Options) -> tuple[pd.DataFrame, str]:
    present = sorted(entries["sex"].unique())
    if present == ["all"]:
        named = {named_in(Path(table.sheet.file).stem, "sex") or "all" for table in data.tables}
        present = list(named) if len(named) == 1 else present
        entries = entries.assign(sex=present[0])
    sex = options.sex or (present[0] if len(present) == 1 else "all")
    if sex not in present:
        raise InputError(
            f"{data.source} has life tables for: {listed(present)}. With no counts the sexes "
            "cannot be pooled or split, so choose among these with sex=."
        )
    return entries[entries["sex"] == sex], sex


def _hazards(entries: pd.DataFrame, data: Gathered, options: Options) -> pd.DataFrame:
    """Each row with the hazard from the first of its measures that gives one."""
    entries = pd.concat(
        distinct(own, data, options) for _measure, own in entries.groupby("measure")
    )
    cells = entries.groupby(_ROW)[["table", "line", "income"]].first()
    values = entries.pivot(index=_ROW, columns="measure", values="value")
    cells = cells.join(values.reindex(columns=list(LIFE_MEASURES))).reset_index()
    following = cells.groupby("group")[["age", "survivors"]].shift(-1)
    kept = (following["survivors"] / cells["survivors"]).where(
        following["age"] == cells["last_age"] + 1
    )
    problems = {
        "the probability of death is above 1. Correct it, or set rate_per": cells["probability"]
        > 1 + 1e-9,
        "the survivors rise after this age. Correct them": kept > 1,
    }
    for problem, wrong in problems.items():
        if (wrong := wrong & options.wants(cells)).any():
            raise InputError(f"{data.place(cells[wrong].iloc[0])}: {problem}.")
    width = (cells["last_age"] - cells["age"] + 1).where(cells["last_age"] < OPEN_END)

    def over_the_band(surviving: pd.Series) -> pd.Series:
        return -np.log(surviving.where(surviving > 0)) / width

    hazard = over_the_band(1 - cells["probability"]).fillna(cells["central_rate"])
    if (hazard.isna() & cells["rate"].notna()).any():
        data.notes.append(
            _("The rates are taken as central rates. Name the column qx if they are probabilities.")
        )
    return cells.assign(hazard=hazard.fillna(cells["rate"]).fillna(over_the_band(kept)))


def _by_single_age(cells: pd.DataFrame, data: Gathered) -> pd.DataFrame:
    """A row for each group, and a column for each age that all of them have."""
    last = cells["last_age"].mask(cells["last_age"] == OPEN_END, cells["age"])
    singles = cells.loc[cells.index.repeat(last - cells["age"] + 1)]
    singles = singles.assign(age=singles["age"] + singles.groupby(level=0).cumcount()).reset_index()
    if (again := singles.duplicated(["group", "age"])).any():
        raise InputError(
            f"{data.place(singles[again].iloc[0])}: age bands overlap. Correct the labels."
        )
    table = singles.pivot(index="group", columns="age", values="hazard")
    shared = table.dropna(axis=1).columns
    if shared.empty:
        raise InputError(f"{data.source} has no age with a rate for every group. Check the cells.")
    if others := set(table.columns) - set(range(shared[0], shared[-1] + 1)):
        data.notes.append(
            _(
                "Left out ages with no rate for some group, or with no survivors: {ages}.",
                ages=spans(others),
            )
        )
    return table.reindex(columns=range(shared[0], shared[-1] + 1))


def _by_group(
    table: pd.DataFrame, cells: pd.DataFrame, data: Gathered, options: Options
) -> xr.Dataset:
    """The groups in order. Merged ones start out equal, and are mixed by their survivors."""
    if table.isna().any(axis=None):
        group = table.isna().any(axis=1).idxmax()
        raise InputError(
            f"{data.source}: group {group} has no rate at the ages "
            f"{spans(table.columns[table.loc[group].isna()])}. Fill them in, or choose other ages."
        )
    position, about = number_groups(cells.assign(exposure=1.0, left_out=False), data, options)
    number = position.groupby(cells["group"]).first()
    hazard = table.loc[number.sort_values().index].to_numpy()
    if number.duplicated().any():
        survivors = np.exp(-table.cumsum(axis=1)).groupby(number).mean()
        hazard = -np.diff(np.log(survivors), axis=1, prepend=0)
        about["share"] = "group", number.value_counts(normalize=True).sort_index().to_numpy()
    return about.assign(hazard=(("group", "age"), hazard))
