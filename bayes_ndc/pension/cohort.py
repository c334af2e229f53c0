"""Cohort life tables from hazards by age and calendar year."""

import numpy as np
import xarray as xr

from bayes_ndc.errors import InputError
from bayes_ndc.pension.arguments import Ages, Numbers, labels, numbers, provenance, retirement_ages
from bayes_ndc.pension.life_tables import from_age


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
