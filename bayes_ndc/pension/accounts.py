"""The account after retirement, as China's law keeps it: what is left goes to the heirs."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

import numpy as np
import xarray as xr

from bayes_ndc.errors import InputError, warn
from bayes_ndc.pension.annuity import fair_months
from bayes_ndc.pension.arguments import (
    Ages,
    Numbers,
    provenance,
    qualified,
    retirement_ages,
    yearly_rates,
)
from bayes_ndc.pension.cash_flows import Accounts, pool
from bayes_ndc.pension.divisors import (
    Divisor,
    divisor_months,
    group_shares,
    groups_first,
    is_pooled,
    pooled,
    subsidy_at,
    subsidy_of,
)
from bayes_ndc.pension.life_tables import (
    apply_kernel,
    by_age,
    each_age,
    from_age,
    warn_if_cut_short,
)
from bayes_ndc.pension.payout import FurtherTerms, Payout, WithinYear
from bayes_ndc.pension.recursion import annuity_values

# (accounts, their months without inheritance, their divisors) -> one array for each quantity
Measure = Callable[[Accounts, np.ndarray, np.ndarray], Sequence[np.ndarray]]


def refund_months(
    hazard: xr.DataArray,
    retirement_age: Ages = 60,
    rate: Numbers = 0.07,
    divisor: Divisor = "official",
    *,
    payments_per_year: int = 12,
    within_year: WithinYear = "constant-force",
    indexation: float = 0.0,
    inheritance: bool = True,
    credited_rate: float = 0.0,
    payout: FurtherTerms = None,
) -> xr.DataArray:
    """Value the balance that the heirs get.

    The balance opens at the divisor. Each payment is taken from it, what is left earns
    `credited_rate`, and the heirs get it at the end of the month of death.

    Parameters
    ----------
    hazard, retirement_age, rate, payments_per_year, within_year, indexation, credited_rate, payout
        As in `counting_months`.
    divisor : str, float, mapping, Series or DataArray
        As in `divisor_months`. The pooled divisor allows for the refund.
    inheritance : bool
        Must be True, since there is no refund without it.

    Returns
    -------
    xarray.DataArray
        The present value, in months of the first pension, on the same dimensions as the result of
        `counting_months`.

    Examples
    --------
    >>> hazard = xr.DataArray(np.full(61, 0.05), coords={"age": range(60, 121)})
    >>> round(refund_months(hazard, 60, 0.07, divisor=139, credited_rate=0.015).item(), 1)
    28.9
    """
    terms = Payout.of(
        payments_per_year, within_year, indexation, inheritance, credited_rate, payout
    )
    _require_inheritance(terms)

    def measure(accounts: Accounts, annuity: np.ndarray, divisors: np.ndarray) -> list[np.ndarray]:
        return [accounts.refund(divisors)]

    values = _measured(measure, ["refund"], hazard, retirement_age, rate, divisor, terms)
    _warn_of_limits(hazard, values["rate"], divisor, terms)
    return values["refund"]


def account(
    hazard: xr.DataArray,
    retirement_age: Ages = 60,
    rate: Numbers = 0.07,
    divisor: Divisor = "official",
    *,
    payments_per_year: int = 12,
    within_year: WithinYear = "constant-force",
    indexation: float = 0.0,
    inheritance: bool = True,
    credited_rate: float = 0.0,
    payout: FurtherTerms = None,
) -> xr.Dataset:
    """Follow an inherited account until it runs out.

    Parameters
    ----------
    hazard, retirement_age, rate, divisor
        As in `refund_months`.
    payments_per_year, within_year, indexation, inheritance, credited_rate, payout
        As in `refund_months`.

    Returns
    -------
    xarray.Dataset
        On the same dimensions as the result of `counting_months`:

        - `refund`: the present value of what the heirs get, in months of the first pension.
        - `subsidy`: (the annuity in months + `refund`) / divisor - 1.
        - `empty_at`: the age at the first payment that the account cannot meet, or NaN if the
          account outlasts the life table.
        - `outlives`: the probability of living to that age.
        - `pool_pays`: the present value of all that the account does not pay, as a fraction of its
          opening balance.

    Examples
    --------
    >>> hazard = xr.DataArray(np.full(61, 0.05), coords={"age": range(60, 121)})
    >>> kept = account(hazard, 60, 0.07, divisor=120)
    >>> kept.empty_at.item(), round(kept.outlives.item(), 3)
    (70.0, 0.607)
    """
    terms = Payout.of(
        payments_per_year, within_year, indexation, inheritance, credited_rate, payout
    )
    _require_inheritance(terms)

    def measure(accounts: Accounts, annuity: np.ndarray, divisors: np.ndarray) -> list[np.ndarray]:
        refund, (years, outlives, unfunded) = accounts.refund(divisors), accounts.run_out(divisors)
        return [
            subsidy_of(annuity + refund, divisors),
            refund,
            years,
            outlives,
            unfunded / divisors,
        ]

    names = ["subsidy", "refund", "empty_at", "outlives", "pool_pays"]
    values = _measured(measure, names, hazard, retirement_age, rate, divisor, terms)
    values["empty_at"] += values["retirement_age"]
    _warn_of_limits(hazard, values["rate"], divisor, terms)
    return values


def months_and_subsidy(
    hazard: xr.DataArray, retirement_age: Ages, rate: Numbers, divisor: Divisor, terms: Payout
) -> xr.Dataset:
    """The fair `months` and the `subsidy` on any terms, with no warnings.

    A divisor that was already looked up is used as it is, so one with draws gives each its own.
    """
    if not terms.inheritance:
        months = fair_months(hazard, retirement_age, rate, terms)
        paid = subsidy_at(months, _looked_up(months, divisor))
        return xr.Dataset({"months": months, "subsidy": paid}, attrs=paid.attrs)

    def measure(accounts: Accounts, annuity: np.ndarray, divisors: np.ndarray) -> list[np.ndarray]:
        return [
            accounts.fair_divisor(annuity),
            subsidy_of(annuity + accounts.refund(divisors), divisors),
        ]

    return _measured(measure, ["months", "subsidy"], hazard, retirement_age, rate, divisor, terms)


def pooled_divisor(
    hazard: xr.DataArray, retirement_age: Ages, rate: Numbers, terms: Payout
) -> xr.DataArray:
    """The one divisor that is fair for all groups together."""
    if not terms.inheritance:
        return pooled(fair_months(hazard, retirement_age, rate, terms))

    def measure(accounts: Accounts, annuity: np.ndarray, divisors: np.ndarray) -> list[np.ndarray]:
        return [divisors]

    values = _measured(measure, ["months"], hazard, retirement_age, rate, "pooled", terms)
    return values["months"].isel(group=0, drop=True)


def pooled_and_own_divisors(
    hazard: xr.DataArray, retirement_age: Ages, annuities: xr.DataArray, terms: Payout
) -> xr.DataArray:
    """Fair divisors with inheritance. Along `group`, the pooled one comes before the groups' own.

    `annuities` are the months without inheritance, at one rate, with the shares of each age.
    """
    ages, rates = retirement_ages(retirement_age), annuities["rate"].values.reshape(1, 1)
    tables = from_age(hazard, ages).transpose("age", "group", ...)
    table, dims = tables.values.reshape(len(tables), -1), ("retirement_age", *tables.dims[1:])
    annuities = annuities.sel(retirement_age=ages.values).transpose(*dims)
    by_group = group_shares(annuities).broadcast_like(annuities["retirement_age"])

    def at(start: float, annuity: np.ndarray, shares: np.ndarray) -> np.ndarray:
        def pooled_and_own(values: np.ndarray) -> np.ndarray:
            return np.concatenate([pool(values, shares[:, None]), values], axis=-1)

        accounts = Accounts(table, start, rates, terms)
        divisors = accounts.fair_divisor(annuity.reshape(1, -1), pooled_and_own)
        return divisors.reshape(-1, *annuity.shape[1:])

    starts = ages.values - tables["age"].values[0]
    at_each_age = map(at, starts, annuities.values, by_group.transpose(*dims[:2]).values)
    return xr.DataArray(np.stack(list(at_each_age)), {"retirement_age": ages}, dims)


def _require_inheritance(payout: Payout) -> None:
    if not payout.inheritance:
        raise InputError("Without inheritance there is no refund. Use counting_months.")


def _warn_of_limits(
    hazard: xr.DataArray, rates: xr.DataArray, divisor: Divisor, terms: Payout
) -> None:
    warn_if_cut_short(hazard)
    if is_pooled(divisor) and (problem := terms.no_fair_divisor(rates.min().item())):
        warn(problem)


def _looked_up(months: xr.DataArray, divisor: Divisor) -> xr.DataArray:
    is_known = isinstance(divisor, xr.DataArray) and "divisor" in divisor.attrs
    return cast(xr.DataArray, divisor) if is_known else divisor_months(months, divisor)


def _by_case(
    divisors: xr.DataArray, age: float, rates: xr.DataArray, tables: xr.DataArray
) -> np.ndarray:
    """The divisors at one age as (rate, table), or as (1, 1) if all share one."""
    if "retirement_age" in divisors.dims:
        divisors = divisors.sel(retirement_age=age)
    if not divisors.ndim:
        return divisors.values.reshape(1, 1)
    sizes = {**rates.sizes, **{dim: size for dim, size in tables.sizes.items() if dim != "age"}}
    return divisors.variable.set_dims(sizes).values.reshape(rates.size, -1)


def _measured(
    measure: Measure,
    names: list[str],
    hazard: xr.DataArray,
    retirement_age: Ages,
    rate: Numbers,
    divisor: Divisor,
    terms: Payout,
) -> xr.Dataset:
    """Apply `measure` to the accounts at every retirement age, and label its results `names`."""
    hazard, ages = by_age(hazard), retirement_ages(retirement_age)
    rates, quantities = yearly_rates(rate, "rate"), xr.DataArray(names, dims="_name", name="_name")
    column, pooling = rates.values.reshape(-1, 1), is_pooled(divisor)
    paid_by = xr.DataArray(attrs={"divisor": "pooled"}) if pooling else _looked_up(ages, divisor)

    def at(tables: xr.DataArray, ages: xr.DataArray) -> xr.DataArray:
        laid_out, shares = groups_first(tables) if pooling else (tables, np.ones((1, 1)))

        def kernel(table: np.ndarray, starts: np.ndarray) -> np.ndarray:
            annuities = 12 * annuity_values(table, starts, column, terms)
            out = np.empty((starts.size, len(column), len(names), table.shape[1]))
            for row, (start, age) in enumerate(zip(starts, ages.values.flat, strict=True)):
                accounts = Accounts(table, start, column, terms)
                if pooling:
                    for_all = accounts.fair_divisor(annuities[row], partial(pool, shares=shares))
                    divisors = np.tile(for_all, len(shares))
                else:
                    divisors = _by_case(paid_by, age, rates, laid_out)
                for index, values in enumerate(measure(accounts, annuities[row], divisors)):
                    out[row, :, index] = values
            return out

        values = apply_kernel(kernel, laid_out, ages, rates, quantities)
        return values.transpose(*(dim for dim in tables.dims if dim != "age"), ...)

    cohorts = "retirement_age" in hazard.dims
    values = each_age(at, hazard, ages) if cohorts else at(hazard, ages)
    values = values.transpose(..., *ages.dims, *rates.dims)
    values.attrs = provenance(hazard, paid_by) | terms.attrs
    return qualified({name: values.sel(_name=name, drop=True) for name in names}, values)
