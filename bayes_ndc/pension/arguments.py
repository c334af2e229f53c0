"""Read and check what users pass to the valuation: ages, rates and groups."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from bayes_ndc.errors import InputError

Ages = float | str | Sequence[float | str] | np.ndarray | xr.DataArray
Numbers = float | Sequence[float] | np.ndarray | xr.DataArray

# Times closer than this, in years, differ only by floating-point error.
SAME_TIME = 1e-9

# Outside these, a rate was surely meant as a percentage.
LOWEST_RATE, HIGHEST_RATE = -0.5, 1.0

_YEARS_AND_MONTHS = re.compile(r"\s*(\d+)\s*y\s*(?:(\d+)\s*m)?\s*", re.IGNORECASE)


def retirement_ages(ages: Ages) -> xr.DataArray:
    """Read retirement ages given in years, or in years and months.

    Parameters
    ----------
    ages : float, str or list of them
        Such as ``60``, ``60.5``, ``"63"`` or ``"60y1m"``.

    Returns
    -------
    xarray.DataArray
        Ages in years: a scalar for one age, and otherwise on the dimension `retirement_age`.
        They are integers if all are whole.

    Examples
    --------
    >>> retirement_ages([60, "60y6m"]).values.tolist()
    [60.0, 60.5]
    """
    given = np.asarray(ages, dtype=object)
    years = np.array([_years(age) for age in given.flat]).reshape(given.shape)
    whole = (years == np.floor(years)).all()
    return labels(years.astype(int) if whole else years, "retirement_age")


def by_year_of_age(ages: xr.DataArray) -> list[xr.DataArray]:
    """Split a list of ages, in its order, into runs that fall within one year of age.

    Such ages share a cohort's life table, and one mix of the groups.
    """
    whole = ages.values.astype(int)
    ends = [0, *np.flatnonzero(np.diff(whole)) + 1, len(whole)]
    return [ages[first:last] for first, last in pairwise(ends)]


def _years(age: Any) -> float:
    if isinstance(age, str) and (match := _YEARS_AND_MONTHS.fullmatch(age)):
        months = int(match[2] or 0)
        if months > 11:
            raise InputError(f"The age {age!r} has {months} months. Give 0 to 11 months.")
        return int(match[1]) + months / 12
    try:
        years = float(age)
    except (TypeError, ValueError):
        years = np.nan
    if not 0 <= years < 1000:
        raise InputError(f"Cannot read the age {age!r}. Write it like 60, 60.5 or '60y1m'.")
    # Snapping to the month makes 60 + 1/12 and 721/12 the same label as "60y1m".
    whole, months = divmod(round(years * 12), 12)
    on_month = whole + months / 12
    return on_month if abs(on_month - years) < SAME_TIME else years


def age_text(age: float) -> str:
    """Write an age as users do: 60, 60y1m or 60.3."""
    whole, months = divmod(round(age * 12), 12)
    on_month = months and abs(whole + months / 12 - age) < SAME_TIME
    return f"{whole}y{months}m" if on_month else f"{age:g}"


def labels(values: np.ndarray, name: str) -> xr.DataArray:
    """Make one value a scalar coordinate, and a list of them a dimension."""
    if values.ndim > 1 or values.size == 0:
        raise InputError(f"{name} must be one value or a flat list of at least one.")
    if np.unique(values).size < values.size:
        raise InputError(f"{name} repeats a value: {values.tolist()}. Give each once.")
    dims = (name,) * values.ndim
    return xr.DataArray(values, dims=dims, coords={name: (dims, values)}, name=name)


def numbers(values: Any, name: str) -> np.ndarray:
    """Convert to finite floats."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numeric, not {values!r}.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} has a missing or infinite value. Give finite numbers.")
    return array


def positive_number(value: Any, name: str) -> float:
    """Check for one finite number above zero."""
    if not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{name} must be one positive number, not {value!r}.")
    return float(value)


def yearly_rates(rates: Numbers, name: str) -> xr.DataArray:
    """Check yearly rates, which are fractions and not percentages."""
    values = numbers(rates, name)
    for rate in values[(values <= LOWEST_RATE) | (values >= HIGHEST_RATE)]:
        raise InputError(
            f"{name}={rate:g} would be {rate:.0%} a year. Rates are fractions between "
            f"{LOWEST_RATE:g} and {HIGHEST_RATE:g}: for {rate:g}% write {rate / 100:g}."
        )
    return labels(values, name)


def require_groups(values: xr.DataArray, purpose: str) -> None:
    """Refuse an array that has no `group` dimension."""
    if not isinstance(values, xr.DataArray) or "group" not in values.dims:
        raise InputError(f"{purpose} needs a DataArray with a `group` dimension, poorest first.")


def provenance(*sources: xr.DataArray | xr.Dataset) -> dict[str, Any]:
    """The attributes that qualify a result, and so must follow it into whatever is derived."""
    kept = ("simulated", "divisor", "interpolated", "inheritance", "unit")
    attrs = {key: source.attrs[key] for source in sources for key in kept if key in source.attrs}
    if any(source.attrs.get("simulated") for source in sources):
        attrs["simulated"] = 1
    return attrs


def qualified(
    variables: Mapping[Any, xr.DataArray], *sources: xr.DataArray | xr.Dataset
) -> xr.Dataset:
    """Gather variables in a Dataset; it and each of them carry the provenance of `sources`."""
    attrs = provenance(*sources)
    marked = {name: array.copy(deep=False) for name, array in variables.items()}
    for array in marked.values():
        array.attrs = dict(attrs)  # `drop_attrs` would copy the draws
    return xr.Dataset(marked, attrs=attrs)


def concatenated(parts: list[Any], dim: Any, **options: Any) -> Any:
    """Concatenate in the usual order of dimensions, keeping any part's mark of interpolation."""
    options = {"coords": "minimal", "compat": "override"} | options
    if isinstance(parts[0], xr.Dataset):
        variables = {
            name: concatenated([p[name] for p in parts], dim, **options) for name in parts[0]
        }
        return qualified(variables, *variables.values())
    whole = xr.concat(parts, dim, join="exact", **options)
    if any(part.attrs.get("interpolated") for part in parts):
        whole.attrs["interpolated"] = 1
    order = ("chain", "draw", "group", "retirement_age", "year", ...)
    return whole.transpose(*order, missing_dims="ignore")
