"""The columns of a life table."""

import numpy as np
import xarray as xr

from bayes_ndc.pension.arguments import qualified
from bayes_ndc.pension.life_tables import by_age, require_valid
from bayes_ndc.pension.payout import Payout, WithinYear
from bayes_ndc.pension.recursion import years_lived

RADIX = 100_000


def life_table(hazard: xr.DataArray, *, within_year: WithinYear = "constant-force") -> xr.Dataset:
    """Write hazards out as a life table, which closes at the end of its last age.

    Parameters
    ----------
    hazard, within_year
        As in `counting_months`.

    Returns
    -------
    xarray.Dataset
        On the dimensions of `hazard`, with `age` last: the hazard `mx`, the probability `qx` of
        dying within the year, the survivors `lx` of 100,000 at the first age, and the complete
        expectation of life `ex`, in years.

    Examples
    --------
    >>> hazard = xr.DataArray(np.full(61, 0.25), coords={"age": range(60, 121)})
    >>> life_table(hazard).sel(age=61).to_dataarray().round(3).values.tolist()
    [0.25, 0.221, 77880.078, 4.0]
    """
    uniform = Payout(within_year=within_year).uniform
    hazard = by_age(hazard).transpose("age", ...)
    require_valid(hazard)
    mx = np.asarray(hazard.values, dtype=float).reshape(hazard.sizes["age"], -1)
    qx, lx = -np.expm1(-mx), np.full(mx.shape, float(RADIX))
    for row in range(1, len(mx)):
        lx[row] = lx[row - 1] * (1 - qx[row - 1])
    columns = {"mx": mx, "qx": qx, "lx": lx, "ex": years_lived(mx, np.arange(len(mx)), uniform)}
    table = {name: hazard.copy(data=part.reshape(hazard.shape)) for name, part in columns.items()}
    return qualified(table, hazard).transpose(..., "age")
