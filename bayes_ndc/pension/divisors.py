"""The divisors that pensions are paid by, and the subsidy that each implies."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.errors import InputError
from bayes_ndc.pension.arguments import (
    Ages,
    age_text,
    numbers,
    positive_number,
    provenance,
    require_groups,
    retirement_ages,
)
from bayes_ndc.pension.legislation import CHINA

Divisor: TypeAlias = str | float | Mapping[Any, float] | pd.Series | xr.DataArray
Months = TypeVar("Months", np.ndarray, xr.DataArray)


def official_months(retirement_age: Ages) -> xr.DataArray:
    """Look up China's official counting months.

    Parameters
    ----------
    retirement_age : float, str or list of them
        From 40 to 70, such as ``60`` or ``"60y1m"``.

    Returns
    -------
    xarray.DataArray
        Months, on `retirement_age` if that is a list. Between whole ages the table is interpolated
        linearly, and ``attrs["interpolated"]`` is then 1.

    Examples
    --------
    >>> official_months([60, "60y1m", 63]).round(1).values.tolist()
    [139.0, 138.4, 117.0]
    """
    return _look_up(CHINA.divisors, retirement_ages(retirement_age), "official")


def divisor_months(months: xr.DataArray, divisor: Divisor = "official") -> xr.DataArray:
    """Find the divisor in force, with which `subsidy` compares the fair months.

    Parameters
    ----------
    months : DataArray
        Fair counting months. A table of divisors is read at their `retirement_age` coordinate.
    divisor : {"official", "pooled"}, float, mapping, Series or DataArray
        China's table, the fair divisor of all groups together, one number, or your own table
        from retirement age to months.

    Returns
    -------
    xarray.DataArray
        Months, on dimensions that broadcast against `months`. ``attrs["divisor"]`` names the kind
        of divisor, and ``attrs["interpolated"]`` is 1 if any age fell between the rows of a table.

    Examples
    --------
    >>> months = xr.DataArray(150.0, coords={"retirement_age": 61})
    >>> divisor_months(months, {60: 140, 62: 130}).item()
    135.0
    """
    if not isinstance(months, xr.DataArray):
        raise InputError("months must be a DataArray, such as the result of counting_months.")
    if isinstance(divisor, Real):
        attrs = {"divisor": "fixed", "interpolated": 0}
        return xr.DataArray(positive_number(divisor, "divisor"), name="divisor", attrs=attrs)
    if is_pooled(divisor):
        refuse_inherited(months)
        return pooled(months).rename("divisor").assign_attrs(divisor="pooled", interpolated=0)
    official = isinstance(divisor, str) and divisor == "official"
    table = CHINA.divisors if official else _own_table(divisor)
    if "retirement_age" not in months.coords:
        raise InputError(
            "The months do not say at which age they start. Add it with "
            "months.assign_coords(retirement_age=60), or give the divisor as a number."
        )
    ages = months["retirement_age"].reset_coords(drop=True)
    ages = ages.assign_coords(retirement_age=ages.variable)
    return _look_up(table, ages, "official" if official else "custom")


def subsidy(months: xr.DataArray, divisor: Divisor = "official") -> xr.DataArray:
    """Find what a pension is worth beyond the balance that bought it: months / divisor - 1.

    Parameters
    ----------
    months : xarray.DataArray
        Fair counting months without inheritance. With inheritance, use `pension.account`.
    divisor : {"official", "pooled"}, float, mapping, Series or DataArray
        China's table, the fair divisor of all groups together, one number of months, or your own
        table from retirement age to months.

    Returns
    -------
    xarray.DataArray
        A fraction of the balance, on the dimensions of `months`. At 0.1, the pension is worth 10%
        more than the balance.

    Examples
    --------
    >>> months = xr.DataArray([157.0, 161.1], dims="group", coords={"retirement_age": 60})
    >>> subsidy(months).round(3).values.tolist()
    [0.129, 0.159]
    """
    paid_by = divisor_months(months, divisor)
    refuse_inherited(months)
    return subsidy_at(months, paid_by)


def subsidy_at(months: xr.DataArray, paid_by: xr.DataArray) -> xr.DataArray:
    """`subsidy` under divisors that were already looked up, and that may have draws."""
    result = subsidy_of(months, paid_by.reset_coords(drop=True))
    result.attrs = provenance(months, paid_by)
    return result.rename("subsidy")


def subsidy_of(worth: Months, divisor: Months) -> Months:
    """The subsidy, from what all that is paid is `worth` in months of the first pension."""
    result = worth / divisor
    result -= 1  # in place, since it can take hundreds of megabytes
    return result


def pooled(months: xr.DataArray) -> xr.DataArray:
    """Average over groups. For counting months, that is the fair divisor of all groups together.

    Parameters
    ----------
    months : xarray.DataArray
        Any values on `group`. They are weighted by the coordinate `share` if there is one, and
        otherwise equally.

    Returns
    -------
    xarray.DataArray
        The mean, in the same units, without the dimension `group`.

    Examples
    --------
    >>> months = xr.DataArray([120.0, 140.0], dims="group", coords={"share": ("group", [3, 1])})
    >>> pooled(months).item()
    125.0
    """
    result = (months * group_shares(months)).sum("group", skipna=False)
    result.attrs = provenance(months)
    return result.rename(months.name)


def group_shares(values: xr.DataArray) -> xr.DataArray:
    """Each group's share of retirees, summing to 1."""
    require_groups(values, "Pooling")
    if "share" not in values.coords:
        return xr.DataArray(np.full(values.sizes["group"], 1 / values.sizes["group"]), dims="group")
    by_age = "share_by_age" in values.coords and values["share"].attrs.get("first_age_only")
    share = values["share_by_age" if by_age else "share"].reset_coords(drop=True)
    weights = numbers(share, "The `share` coordinate")
    if "group" not in share.dims or (weights < 0).any() or (share.sum("group") <= 0).any():
        raise InputError("The `share` coordinate must give each group a weight of zero or more.")
    return share / share.sum("group")


def with_shares_by_age(values: Any) -> Any:
    """Move shares that differ by retirement age to `share_by_age`, with the first age's in `share`.

    The values then still merge with others, and a `share` that the user assigns takes precedence.
    """
    if "retirement_age" not in getattr(values.coords.get("share"), "dims", ()):
        return values
    shares = values["share"].variable
    first = xr.Variable("group", shares.isel(retirement_age=0).values, {"first_age_only": 1})
    return values.assign_coords(share=first, share_by_age=shares)


def groups_first(hazard: xr.DataArray) -> tuple[xr.DataArray, np.ndarray]:
    """Hazards laid out for a kernel that pools groups, and their shares as (group, the rest)."""
    weights = group_shares(hazard)
    hazard = hazard.transpose("age", "group", ...)
    weights = weights.broadcast_like(hazard.isel(age=0)).transpose(*hazard.dims[1:])
    return hazard, weights.values.reshape(hazard.sizes["group"], -1)


def is_pooled(divisor: Divisor) -> bool:
    return isinstance(divisor, str) and divisor == "pooled"


def refuse_inherited(months: xr.DataArray) -> None:
    """Refuse months with inheritance: their subsidy is not their ratio to the divisor."""
    if months.attrs.get("inheritance"):
        raise InputError(
            "These months allow for inheritance, so the subsidy is not their ratio to the divisor. "
            "Take it from pension.account(hazard, ...) or value(fit, inheritance=True)."
        )


def gap(values: xr.DataArray) -> xr.DataArray:
    """Subtract the poorest group's value from the richest's.

    Parameters
    ----------
    values : xarray.DataArray
        Any values on `group`, poorest first, such as counting months or subsidies.

    Returns
    -------
    xarray.DataArray
        The last group less the first, in the same units, without the dimension `group`.

    Examples
    --------
    >>> gap(xr.DataArray([157.0, 158.5, 161.0], dims="group")).item()
    4.0
    """
    require_groups(values, "The gap")
    if values.sizes["group"] < 2:
        raise InputError("The gap needs at least two groups.")
    result = values.isel(group=-1, drop=True) - values.isel(group=0, drop=True)
    result.attrs = provenance(values)
    return result.rename(f"{values.name}_gap" if values.name else "gap")


def _own_table(divisor: Divisor) -> pd.Series:
    if isinstance(divisor, xr.DataArray) and divisor.ndim == 1:
        divisor = divisor.to_series()
    if not isinstance(divisor, Mapping | pd.Series) or len(divisor) == 0:
        raise InputError(
            "divisor must be 'official', 'pooled', a number, or a table from retirement age to "
            f"months such as {{60: 139, 65: 101}}, not {divisor!r}."
        )
    ages, values = zip(*divisor.items(), strict=True)
    table = pd.Series(numbers(values, "The table of divisors"), retirement_ages(ages).values)
    for age in table.index[table <= 0]:
        raise InputError(f"The divisor at age {age_text(age)} is not positive. Give it in months.")
    return table.sort_index()


def _look_up(table: pd.Series, ages: xr.DataArray, kind: str) -> xr.DataArray:
    known = table.index.to_numpy()
    for age in ages.values[(ages.values < known[0]) | (ages.values > known[-1])]:
        raise InputError(
            f"The {kind} table of divisors covers ages {age_text(known[0])} to "
            f"{age_text(known[-1])}, not {age_text(age)}. Choose an age in that range, give "
            "a table that covers it, or use divisor='pooled'."
        )
    result = ages.copy(data=np.interp(ages.values, known, table.to_numpy(float)))
    result.attrs = {"divisor": kind, "interpolated": int(not np.isin(ages.values, known).all())}
    return result.rename("divisor")
