"""Check labelled hazards, follow cohorts through them, and lay them out for the kernels."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from bayes_ndc.errors import InputError, warn
from bayes_ndc.language import _
from bayes_ndc.pension.arguments import (
    Ages,
    Numbers,
    age_text,
    labels,
    numbers,
    provenance,
    retirement_ages,
)

# (hazards as (age, table), starts in years since the first age) -> values, with tables last
Kernel = Callable[[np.ndarray, np.ndarray], np.ndarray]

# A table that ends before this age with more than this share alive was probably cut short.
_FULL_TABLE_AGE = 95
_MOST_LEFT_ALIVE = 0.1


def cohort_hazard(
    hazard: xr.DataArray, retirement_age: Ages, year: Numbers, *, hold_last_year: bool = False
) -> xr.DataArray:
    """Follow those who retire in `year` along the diagonal of a table by age and year.

    Parameters
    ----------
    hazard : DataArray
        On `age` and `year`. Other dimensions pass through.
    retirement_age : float, str or list of them
        The year of age in which it falls is lived in `year`, the next in `year + 1`, and so on.
        A list adds a dimension, and each cohort is NaN before it retires.
    year : int or list of int
        The year of retirement. A list keeps `year` as a dimension.
    hold_last_year : bool
        Use the table's last year for all later ones. Otherwise it must reach the cohort's end.

    Returns
    -------
    xarray.DataArray
        Hazards on `age`, from retirement on, for `counting_months` at the same `retirement_age`.

    Examples
    --------
    >>> table = xr.DataArray([[1, 2], [3, 4]], coords={"age": [60, 61], "year": [2020, 2021]})
    >>> cohort_hazard(table / 10, 60, 2020).values.tolist()
    [0.1, 0.4]
    """
    ages = retirement_ages(retirement_age)
    hazard = from_age(hazard, ages)
    calendar = hazard.indexes.get("year")
    if calendar is None or calendar.dtype.kind not in "fiu" or not calendar.is_unique:
        raise InputError("Cohorts need hazards with a `year` dimension of distinct whole years.")
    given = numbers(year, "year")
    if (given % 1).any():
        raise InputError(f"year must be whole, not {year!r}.")
    retires = labels(given.astype(int), "year").variable

    rows = xr.Variable("age", np.arange(hazard.sizes["age"]))
    elapsed = hazard["age"].variable.to_base_variable() - ages.variable // 1
    lived_in = elapsed.clip(min=0) + retires
    needed = np.minimum(lived_in.values, calendar.max()) if hold_last_year else lived_in.values
    for missing in np.setdiff1d(needed, calendar):
        cure = "Project them further, or pass hold_last_year=True."
        raise InputError(
            f"The cohort needs hazards up to {needed.max():g}, and there are none for "
            f"{missing:g}. {cure if missing > calendar.max() else 'Give every year of its life.'}"
        )
    columns = lived_in.copy(data=calendar.get_indexer(needed.ravel()).reshape(needed.shape))
    diagonal = hazard.variable.isel(age=rows, year=columns).where(elapsed >= 0)
    coords = {name: c.variable for name, c in hazard.coords.items() if "year" not in c.dims}
    coords |= {"retirement_age": ages.variable, "year": retires}
    return xr.DataArray(
        diagonal.values, coords, diagonal.dims, name=hazard.name, attrs=provenance(hazard)
    )


def apply_kernel(
    kernel: Kernel, hazard: xr.DataArray, ages: xr.DataArray, *rates: xr.DataArray
) -> xr.DataArray:
    """Run a kernel on every life table. Its result has axes for `ages`, `rates` and the tables."""
    hazard = lives(by_age(hazard))[0]
    if "retirement_age" in hazard.dims:
        result = each_age(lambda table, age: apply_kernel(kernel, table, age, *rates), hazard, ages)
        return result.transpose(..., *(dim for axis in (ages, *rates) for dim in axis.dims))
    if rates and "rate" in hazard.dims:
        raise InputError("The hazards have a dimension named `rate`. Rename it.")
    labels, table = laid_out(hazard, ages)
    values = kernel(table, np.atleast_1d(ages.values) - int(ages.values.min()))

    added = {dim: size for axis in (ages, *rates) for dim, size in axis.sizes.items()}
    coords: dict[Any, Any] = {name: coord.variable for name, coord in labels.coords.items()}
    coords |= {axis.name: axis.variable for axis in (ages, *rates)}
    result = xr.DataArray(
        values.reshape((*added.values(), *labels.shape)),
        dims=(*added, *labels.dims),
        coords=coords,
        attrs=provenance(hazard),
    )
    return result.transpose(*labels.dims, *added)


def laid_out(hazard: xr.DataArray, ages: xr.DataArray) -> tuple[xr.DataArray, np.ndarray]:
    """The tables' labels, and their hazards as (age, table) from the youngest of `ages` on."""
    used = from_age(hazard, ages).transpose("age", ...)
    require_valid(used)
    table = np.asarray(used.values, dtype=float).reshape(used.sizes["age"], -1)
    return used.isel(age=0, drop=True), table


def lives(hazard: xr.DataArray) -> list[xr.DataArray]:
    """The retirees' hazards, and for couples then the spouses', each to its own last age."""
    if "life" not in hazard.dims or "last_age" not in hazard.coords:
        return [hazard]
    each = (hazard.isel(life=index) for index in (0, 1))
    return [one.sel(age=slice(one["last_age"].item())).drop_vars("last_age") for one in each]


def each_age(
    value: Callable[[xr.DataArray, xr.DataArray], xr.DataArray],
    hazard: xr.DataArray,
    ages: xr.DataArray,
) -> xr.DataArray:
    """Call `value(hazard, age)` for one retirement age at a time, on that age's own cohort."""
    if ages.ndim:
        parts = [each_age(value, hazard, age) for age in ages]
        joined = xr.concat(parts, "retirement_age", coords="different", compat="equals")
        return joined.transpose(..., "retirement_age")
    if "retirement_age" in hazard.dims:
        held = hazard["retirement_age"].values.tolist()
        if ages.item() not in held:
            raise InputError(
                f"The hazards hold cohorts that retire at {', '.join(map(age_text, held))}, and "
                f"none at {age_text(ages.item())}. Ask for the same retirement ages."
            )
        hazard = hazard.isel(retirement_age=held.index(ages.item()))
    return value(hazard, ages)


def from_age(hazard: xr.DataArray, ages: xr.DataArray) -> xr.DataArray:
    """Keep the years of age from the youngest of `ages` on."""
    hazard = by_age(hazard)
    first, last = hazard["age"].values[[0, -1]]
    for age in ages.values[(ages.values < first) | (ages.values >= last + 1)]:
        raise InputError(
            f"The hazards cover ages {first:g} to {last:g}, so they cannot be valued from age "
            f"{age_text(age)}. Choose an age in that range."
        )
    return hazard.isel(age=slice(int(ages.values.min()) - int(first), None))


def by_age(hazard: xr.DataArray) -> xr.DataArray:
    """Check that hazards are labelled by consecutive whole ages, and put them in that order."""
    if not isinstance(hazard, xr.DataArray) or "age" not in hazard.indexes:
        raise InputError(
            "The hazards must be a DataArray with a labelled `age` dimension, such as "
            "xr.DataArray(rates, coords={'age': range(50, 121)})."
        )
    if hazard.size == 0 or hazard.dtype.kind not in "fiu":
        raise InputError("The hazards are empty or not numeric. Give a death rate at each age.")
    if hazard["age"].dtype.kind not in "fiu":
        raise InputError("The hazards' ages are not numbers. Label them 50, 51, 52 and so on.")
    if not hazard.indexes["age"].is_monotonic_increasing:
        hazard = hazard.sortby("age")
    ages = hazard["age"].values
    for row in np.flatnonzero(ages != np.floor(ages[0]) + np.arange(ages.size)):
        raise InputError(
            f"The hazards' ages must be whole and consecutive, but break at {ages[row]:g}. "
            "Give one hazard for each single year of age."
        )
    return hazard


def require_valid(hazard: xr.DataArray) -> None:
    """Refuse negative or missing hazards. Infinity is valid: it is a death probability of 1."""
    if hazard.values.min() >= 0:
        return
    first = np.unravel_index(np.argmin(hazard.values >= 0), hazard.shape)
    where = ", ".join(
        f"{dim} {hazard[dim].values[index]}" for dim, index in zip(hazard.dims, first, strict=True)
    )
    raise InputError(
        f"The hazard at {where} is {hazard.values[first]:g}. Give a death rate of zero or more "
        "(not its logarithm) at every age from retirement on."
    )


def cut_short(hazard: xr.DataArray) -> str | None:
    """A sentence if the table ends too early to stand for a whole life."""
    last = int(hazard["age"].max())
    if last >= _FULL_TABLE_AGE:
        return None
    alive = float(np.exp(-hazard.sum("age").values).max())
    if alive <= _MOST_LEFT_ALIVE:
        return None
    return _(
        "The hazards end at age {last} with up to {alive:.0%} of people still alive, and nothing "
        "is counted after that age. For a whole-life value, extend them to the oldest ages.",
        last=last,
        alive=alive,
    )


def warn_if_cut_short(hazard: xr.DataArray) -> None:
    if problem := cut_short(hazard):
        warn(problem)
