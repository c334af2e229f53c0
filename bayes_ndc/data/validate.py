"""Check a Dataset of deaths and exposures, however it was made, and put it in standard form."""

import math
from typing import Any

import numpy as np
import xarray as xr

from bayes_ndc import limits
from bayes_ndc.data import bands
from bayes_ndc.data.advice import LifeTableError
from bayes_ndc.data.notes import counted, listed, notes_of, with_notes
from bayes_ndc.data.plausibility import PENSION_AGES
from bayes_ndc.data.survey import Survey
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

_COUNTS = ["deaths", "exposure"]
_DEFAULTS: dict[str, Any] = {"notes": "", "simulated": 0, "sex": "all"}
_REVERSAL_Z = 2.58  # one table in 200 with no gradient goes this far by chance


def check_national(national: xr.Dataset) -> xr.Dataset:
    """Check a Dataset of a nation's deaths and exposures, and return it in standard form.

    Parameters
    ----------
    national
        `deaths` and `exposure` on (age, year). Age bands and periods are given by their first age
        or year, with a coordinate `age_width` (infinite for an open band) or `year_width`. It is
        not changed.

    Returns
    -------
    xarray.Dataset
        The same as floats, with ages and years sorted. Missing values and skipped ages become
        cells with no deaths and no exposure, and are counted in ``attrs["notes"]``.

    Raises
    ------
    InputError
        If a variable or a coordinate is missing, or a count is impossible.
    """
    return _standard(national, ("age", "year"), _("national data"))


def check_groups(groups: xr.Dataset | Survey) -> xr.Dataset:
    """Check deaths and exposures on (group, age, year), as `check_national` does a nation's.

    The groups stay in their order, which must be poorest first.
    """
    groups = groups.groups if isinstance(groups, Survey) else groups
    groups = _standard(groups, ("group", "age", "year"), _("group data"))
    name, count = groups.attrs["source"], groups.sizes["group"]
    if count < 2:
        raise InputError(f"{name} has only one group, and a gap needs two. Add another.")
    bare = groups["exposure"].sum(["age", "year"]) == 0
    if bare.any():
        raise InputError(
            f"{name}: group {listed(groups['group'].values[bare.values])} has no exposure. "
            "Remove it, or widen the ages and years."
        )
    for key, size in {"mean_income": count, "income_bound": count - 1, "income_range": 2}.items():
        if key in groups and (groups[key].shape != (size,) or groups[key].isnull().any()):
            raise InputError(f"{name}: {key} must hold {counted(size, 'number')}, none missing.")
    if "at_risk" in groups or "died" in groups:
        _check_intervals(groups, name)
    return groups


def check_life_tables(tables: xr.Dataset) -> xr.Dataset:
    """Return `hazard` as floats on (group, age), at consecutive ages, or raise `InputError`."""
    attrs = _storable(_DEFAULTS | {"source": _("life tables"), "sex": "unknown"} | tables.attrs)
    name = attrs["source"]
    if "hazard" not in tables or set(tables["hazard"].dims) != {"group", "age"}:
        raise InputError(f"{name}: life tables need numbers named 'hazard' on (group, age).")
    tables = tables.sortby("age")
    ages = tables["age"].to_numpy()
    if not len(ages) or not np.array_equal(ages, np.arange(len(ages)) + int(ages[0])):
        raise InputError(f"{name}: the ages {listed(ages, 4)} must be whole and consecutive.")
    hazard = tables["hazard"].transpose("group", "age").astype(float)
    _refuse(name, ~((hazard >= 0) & (hazard < np.inf)), "no rate, or one that is not possible")
    return tables.assign(hazard=hazard).assign_coords(age=ages.astype(np.int64)).assign_attrs(attrs)


def check_grid_size(name: str, shape: tuple[int, ...]) -> None:
    """Refuse a grid of (group,) age and year that is past the limits."""
    if len(shape) == 3 and shape[0] > limits.MAX_GROUPS:
        raise InputError(
            f"{name} has {shape[0]:,} groups, and the limit is {limits.MAX_GROUPS}. Merge them.",
            fixes=[Fix(n_groups=5)],
        )
    if math.prod(shape) > limits.MAX_CELLS:
        raise InputError(
            f"{name} spans {math.prod(shape):,} cells, and the limit is {limits.MAX_CELLS:,}. "
            "Choose fewer ages, years or groups."
        )


def reversal_warning(groups: xr.Dataset | Survey) -> str | None:
    """Return a warning if mortality clearly rises with rank, as when the richest come first.

    This is the log-rank test for trend: each group's deaths are set against those expected at
    the pooled rate of the same age and year.
    """
    groups = check_groups(groups)
    deaths, exposure = groups["deaths"].to_numpy(), groups["exposure"].to_numpy()
    pooled = exposure.sum(axis=0)
    share = exposure / np.where(pooled > 0, pooled, 1)
    expected = share * deaths.sum(axis=0)
    rank = np.arange(len(deaths))[:, None, None]
    centred = rank - (share * rank).sum(axis=0)
    score, variance = (deaths * centred).sum(), (expected * centred**2).sum()
    if variance == 0 or score <= _REVERSAL_Z * np.sqrt(variance):
        return None
    first, last = groups["group"].values[[0, -1]]
    rise = np.expm1(score / variance)
    return _(
        "The groups of {source!s} look reversed: at the same age and year, mortality rises by "
        "about {rise:.1%} a group from {first!s} to {last!s}. An ordered fit will flatten "
        "them. List them from poorest to richest with order, or fit with {fix}.",
        fix=Fix(ordered=False),
        source=groups.attrs["source"],
        rise=rise,
        first=first,
        last=last,
    )


def reversal_of_life_tables(tables: xr.Dataset) -> str | None:
    """Return a warning if the last group's mortality is above the first's at most pension ages."""
    adult = slice(min(PENSION_AGES[0], int(tables["age"].max())), None)
    hazard = tables["hazard"].sel(age=adult).transpose("group", "age").to_numpy()
    if np.mean(hazard[-1] > hazard[0]) <= 0.5:
        return None
    groups = tables["group"].values.tolist()
    return _(
        "The groups of {source!s} look reversed: at most ages, mortality is higher in {last!s} "
        "than in {first!s}. If {last!s} is the poorest, use {fix}.",
        source=tables.attrs["source"],
        first=groups[0],
        last=groups[-1],
        fix=Fix(order=groups[::-1]),
    )


def _storable(attrs: dict) -> dict:
    """Turn NumPy strings and translatable messages into plain strings, which netCDF needs."""
    return {key: str(value) if isinstance(value, str) else value for key, value in attrs.items()}


def _standard(data: xr.Dataset, dims: tuple[str, ...], what: str) -> xr.Dataset:
    if not isinstance(data, xr.Dataset):
        reader = "read_groups" if "group" in dims else "read_national"
        raise InputError(
            f"The {what} must be an xarray Dataset, not {type(data).__name__}. Use {reader}."
        )
    attrs = _storable({"source": what} | _DEFAULTS | data.attrs)
    name = attrs["source"]
    if "hazard" in data and "exposure" not in data:
        raise LifeTableError(
            f"{name} holds life tables, which have no deaths and exposures to fit. Value them as "
            "they stand, with value."
        )
    for key in _COUNTS:
        if key not in data or set(data[key].dims) != set(dims) or data[key].dtype.kind not in "iuf":
            raise InputError(f"The {what} need numbers named {key!r} on ({listed(dims)}).")
    for dim in dims:
        if dim not in data.coords or not data.sizes[dim] or not data.indexes[dim].is_unique:
            raise InputError(f"{name}: {dim} needs a coordinate of distinct labels. Add one.")
    for dim, highest in (("age", 150), ("year", 9999)):
        values = data[dim].to_numpy()
        if values.dtype.kind not in "iuf" or not np.isin(values, np.arange(highest + 1)).all():
            raise InputError(f"{name}: each {dim} must be a whole number from 0 to {highest}.")
        data = data.assign_coords({dim: values.astype(np.int64)}).sortby(dim)
    data = _with_widths(data, "year", _checked_widths(data, "year", name))
    data = _with_every_age(data, name)
    check_grid_size(name, tuple(data.sizes[dim] for dim in dims))

    deaths, exposure = (data[key].transpose(*dims).astype(float) for key in _COUNTS)
    _refuse(name, (deaths < 0) | (exposure < 0), "a negative count")
    _refuse(name, (deaths == np.inf) | (exposure == np.inf), "an infinite count")
    _refuse(name, (deaths > 0) & (exposure == 0), "deaths without exposure")
    empty = deaths.isnull() | exposure.isnull()
    if empty.any():
        note = _("Left out {cells}.", cells=counted(int(empty.sum()), "empty cell"))
        attrs = with_notes(attrs, [*notes_of(attrs), note])
    data = data.assign(deaths=deaths.where(~empty, 0), exposure=exposure.where(~empty, 0))
    if not data["exposure"].any():
        raise InputError(f"{name} has no cell with exposure. Check the ages and years chosen.")
    attrs["simulated"] = int(attrs["simulated"])
    return data.assign_attrs(attrs)


def _checked_widths(data: xr.Dataset, dim: str, name: str) -> np.ndarray:
    key = f"{dim}_width"
    if key in data.variables and (data[key].dims != (dim,) or data[key].dtype.kind not in "iuf"):
        raise InputError(f"{name}: {key} must hold one number for each {dim}.")
    data = data.set_coords(key) if key in data.data_vars else data
    first, widths = data[dim].to_numpy(), bands.widths(data, dim)
    if not (np.isin(widths, np.arange(1, 151)) | ((widths == np.inf) & (dim == "age"))).all():
        open_band = ", or inf for an open band" if dim == "age" else ""
        raise InputError(f"{name}: each {key} must be a whole number from 1 to 150{open_band}.")
    if len(overlaps := np.flatnonzero(np.diff(first) < widths[:-1])):
        both = bands.labels(data, dim)[overlaps[0] :][:2]
        raise InputError(f"{name}: the {dim}s {both[0]} and {both[1]} overlap. Correct {key}.")
    return widths


def _with_widths(data: xr.Dataset, dim: str, widths: np.ndarray) -> xr.Dataset:
    data = data.drop_vars(f"{dim}_width", errors="ignore")
    if (widths == 1).all():
        return data
    widths = widths if dim == "age" else widths.astype(int)
    return data.assign_coords({f"{dim}_width": (dim, widths)})


def _with_every_age(data: xr.Dataset, name: str) -> xr.Dataset:
    """Put empty cells where ages are skipped: one for each age, or one band for each gap."""
    ages, widths = data["age"].to_numpy(), _checked_widths(data, "age", name)
    if (widths != 1).any():
        edges = np.union1d(ages, ages + widths)
        return _with_widths(data.reindex(age=edges[:-1].astype(np.int64)), "age", np.diff(edges))
    if len(ages) > 1 and np.diff(ages).min() > 1:
        raise InputError(
            f"{name}: the ages {listed(ages, 4)} look like age bands. Give their widths as a "
            "coordinate named age_width."
        )
    return _with_widths(data, "age", widths).reindex(age=np.arange(ages[0], ages[-1] + 1))


def _check_intervals(groups: xr.Dataset, name: str) -> None:
    dims = ("group", "start_age", "interval")
    counts = all(
        key in groups and set(groups[key].dims) == set(dims) for key in ("at_risk", "died")
    )
    if not (counts and {"start_age", "interval_start", "interval_end"} <= set(groups.variables)):
        raise InputError(
            f"{name}: deaths between waves need at_risk and died on ({listed(dims)}), with the "
            "coordinates start_age, interval_start and interval_end."
        )
    at_risk, died = groups["at_risk"], groups["died"]
    possible = (died >= 0) & (died <= at_risk * (1 + 1e-9)) & (at_risk < np.inf)
    _refuse(name, ~possible, "died is not a number from 0 to at_risk")
    _refuse(name, ~(groups["interval_end"] > groups["interval_start"]), "an interval of no length")


def _refuse(name: str, wrong: xr.DataArray, problem: str) -> None:
    if wrong.any():
        index = np.argwhere(wrong.to_numpy())[0]
        place = listed(f"{d} {wrong[d].values[i]}" for d, i in zip(wrong.dims, index, strict=True))
        raise InputError(f"{name}, {place}: {problem}. Correct it.")
