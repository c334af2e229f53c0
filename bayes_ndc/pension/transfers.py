"""The subsidy in money."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.errors import InputError
from bayes_ndc.pension.arguments import Numbers, positive_number, qualified, require_groups
from bayes_ndc.pension.divisors import Divisor, divisor_months, group_shares, pooled, subsidy
from bayes_ndc.pension.incomes import group_incomes


def transfer(
    months: xr.DataArray, incomes: Numbers, divisor: Divisor = "official", *, phi: float = 2.4
) -> xr.Dataset:
    """Find what the divisor gives to, or takes from, a retiree on each group's mean income.

    Parameters
    ----------
    months : DataArray
        Fair counting months, with a `group` dimension.
    incomes : list of float
        Each group's mean yearly income, poorest first.
    divisor : str, float, mapping, Series or DataArray
        As in `divisor_months`.
    phi : float
        The account balance at retirement, in years of income.

    Returns
    -------
    xarray.Dataset
        `monthly`, the first month's pension less the fair one, and `present_value`, the worth of
        that difference for life. Both are in the money of `incomes`, on the dimensions of `months`.

    Examples
    --------
    >>> months = xr.DataArray([120.0, 150.0], dims="group")
    >>> transfer(months, [10_000, 50_000], 125).present_value.round().values.tolist()
    [-960.0, 24000.0]
    """
    require_groups(months, "The transfer")
    fraction = subsidy(months, divisor)
    return in_money(fraction, months, divisor_months(months, divisor), incomes, phi)


def in_money(
    subsidy: xr.DataArray, fair: xr.DataArray, divisor: xr.DataArray, incomes: Numbers, phi: float
) -> xr.Dataset:
    """`transfer` from a subsidy that is already known, as it must be with inheritance."""
    balance = _balances(subsidy, incomes, phi)
    monthly = balance / divisor - balance / fair
    money = {"monthly": monthly.transpose(*subsidy.dims), "present_value": subsidy * balance}
    return qualified(money, subsidy)


def who_pays(subsidy: xr.DataArray, incomes: Numbers, *, phi: float = 2.4) -> xr.Dataset:
    """Split each group's lifetime transfer by who pays it.

    Parameters
    ----------
    subsidy : DataArray
        With a `group` dimension, weighted as in `pooled`.
    incomes, phi
        As in `transfer`.

    Returns
    -------
    xarray.Dataset
        In money, on the dimensions of `subsidy`: the `total`; the part that comes from the
        divisor's `level`, which is the same fraction of every balance and is paid by the fund; and
        the part that moves `between` groups, which sums to zero over all retirees.

    Examples
    --------
    >>> subsidy = xr.DataArray([-0.1, 0.0], dims="group")
    >>> who_pays(subsidy, [10_000, 40_000]).between.round().values.tolist()
    [-1920.0, 1920.0]
    """
    balance = _balances(subsidy, incomes, phi)
    shared = pooled(by_balances(subsidy, incomes))
    parts = {"total": subsidy, "level": shared.broadcast_like(subsidy), "between": subsidy - shared}
    return qualified({name: part * balance for name, part in parts.items()}, subsidy)


def by_balances(values: xr.DataArray, incomes: Numbers) -> xr.DataArray:
    """Set `share` so that pooling weights groups by their balances, and not by their people."""
    weights = group_shares(values) * _balances(values, incomes, 1)
    return values.assign_coords(share=weights.variable)


def _balances(values: xr.DataArray, incomes: Numbers, phi: float) -> xr.DataArray:
    require_groups(values, "The transfer")
    means = group_incomes(incomes, values.sizes["group"])
    return xr.DataArray(positive_number(phi, "phi") * means, dims="group")


def between_sexes(
    subsidies: Mapping[str, xr.DataArray], balances: Mapping[str, np.ndarray]
) -> xr.Dataset:
    """Split subsidies on (chain, draw, group), given each sex's and group's part of all balances.

    The `level` is common to all, the part `between_sexes` to each sex, and the rest runs
    `between_incomes`. What is `moved` in each way is the gainers' gain, over all balances.
    """
    first, second = (values.reset_coords(drop=True) for values in subsidies.values())
    if first.shape != second.shape:
        raise InputError("The two sexes must be fitted with the same groups, chains and draws.")
    # Fits with one seed share their random numbers, but their errors are independent.
    second = first.copy(data=np.flip(second.values, first.get_axis_num("draw")))
    sex = pd.Index(list(subsidies), name="sex", dtype=object)
    subsidy = xr.concat([first, second], sex).transpose(..., "sex", "group")
    weights = xr.DataArray([balances[name] for name in sex], dims=("sex", "group"))
    weights = weights / weights.sum()
    level, of_sex = subsidy.dot(weights), subsidy.weighted(weights).mean("group", skipna=False)
    parts = {"between_sexes": of_sex - level, "between_incomes": subsidy - of_sex}
    parts = {name: part.broadcast_like(subsidy) for name, part in parts.items()}
    moved = {f"moved_{name}": abs(part).dot(weights) / 2 for name, part in parts.items()}
    return qualified(
        {"level": level.broadcast_like(subsidy), **parts, **moved}, *subsidies.values()
    )
