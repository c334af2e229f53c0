"""Deaths and exposures by sex for groups that pool both, kept in `attrs["by_sex"]` by age band."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

BAND = 5
_KEYS = ["group", "sex", "age"]


def by_sex_attrs(counts: pd.DataFrame, labels: Sequence[Any]) -> dict[str, str]:
    """Make the `by_sex` attribute, or an empty mapping unless the rows hold both sexes.

    `counts` has the columns `group` (from 0), `sex`, `age`, `deaths` and `exposure`.
    """
    if set(counts["sex"]) != {"female", "male"}:
        return {}
    banded = counts.assign(age=counts["age"].astype(int) // BAND * BAND)
    totals = banded.groupby(_KEYS, as_index=False)[["deaths", "exposure"]].sum().round(3)
    totals["group"] = [str(labels[int(position)]) for position in totals["group"]]
    return {"by_sex": json.dumps(totals.to_dict("list"), ensure_ascii=False)}


def spells_by_sex(spells: pd.DataFrame, female: np.ndarray) -> pd.DataFrame:
    """Sum spells of life into the rows that `by_sex_attrs` takes.

    `spells` has `group`, `age`, `years`, `weight` and `died`. `female` is 1, 0 or NaN for each
    spell.
    """
    known = ~np.isnan(female)
    if not known.any():
        return pd.DataFrame(columns=[*_KEYS, "deaths", "exposure"])
    start, years, weight, died, group = (
        spells[name].to_numpy()[known] for name in ("age", "years", "weight", "died", "group")
    )
    end, cell, size = start + years, 2 * group.astype(int) + (female[known] == 1), group.max() + 1
    cells = pd.MultiIndex.from_product([range(size), ["male", "female"]], names=_KEYS[:2])
    bands = []
    for age in range(int(start.min()) // BAND * BAND, int(end.max()) + 1, BAND):
        lived = end.clip(age, age + BAND) - start.clip(age, age + BAND)
        dies = died & (end >= age) & (end < age + BAND)
        deaths, exposure = (np.bincount(cell, weight * part, len(cells)) for part in (dies, lived))
        bands.append(pd.DataFrame({"age": age, "deaths": deaths, "exposure": exposure}, cells))
    return pd.concat(bands).reset_index()


def counts_by_sex(groups: xr.Dataset) -> xr.Dataset | None:
    """`deaths` and `exposure` on (group, sex, age), where `age` is the first of its band."""
    if "by_sex" not in groups.attrs or groups.attrs.get("sex") != "all":
        return None
    counts = pd.DataFrame(json.loads(groups.attrs["by_sex"])).set_index(_KEYS).to_xarray()
    labels = list(map(str, groups["group"].values))
    if not set(labels) <= set(counts["group"].values):  # the user has made other groups
        return None
    return counts.sel(group=labels).assign_coords(group=groups["group"].values).fillna(0)
