"""The discount rate at which a divisor is fair."""

import numpy as np
import xarray as xr

from bayes_ndc.errors import InputError, warn
from bayes_ndc.pension.arguments import HIGHEST_RATE, LOWEST_RATE, Ages, provenance, retirement_ages
from bayes_ndc.pension.cash_flows import Accounts, pool
from bayes_ndc.pension.divisors import Divisor, divisor_months, groups_first, is_pooled
from bayes_ndc.pension.life_tables import by_age, each_age, lives, warn_if_cut_short
from bayes_ndc.pension.payout import FurtherTerms, Payout, WithinYear
from bayes_ndc.pension.recursion import annuity_values
from bayes_ndc.pension.roots import SharedRates, roots
from bayes_ndc.pension.survivor import Spouses, apply_to_pensions

_USUAL = SharedRates(0, 0.12, 14)


def break_even_rate(
    hazard: xr.DataArray,
    retirement_age: Ages = 60,
    divisor: Divisor = "official",
    *,
    pool_groups: bool = False,
    payments_per_year: int = 12,
    within_year: WithinYear = "constant-force",
    indexation: float = 0.0,
    inheritance: bool = False,
    credited_rate: float = 0.0,
    payout: FurtherTerms = None,
) -> xr.DataArray:
    """Find the discount rate at which the fair counting months equal the divisor.

    At any lower rate the pension is subsidised.

    Parameters
    ----------
    hazard, retirement_age
        As in `counting_months`.
    payments_per_year, within_year, indexation, inheritance, credited_rate, payout
        As in `counting_months`.
    divisor : "official", float, mapping, Series or DataArray
        As in `divisor_months`, but not "pooled", which is fair at every rate.
    pool_groups : bool
        Whether to find the one rate at which the divisor is fair for all groups together.

    Returns
    -------
    xarray.DataArray
        The yearly rate as a fraction, on the other dimensions of `hazard`, and on `retirement_age`
        if that is a list. It is NaN, with a warning, where no rate from -50% to 100% makes the
        divisor fair.

    Examples
    --------
    >>> hazard = xr.DataArray(np.full(61, 0.05), coords={"age": range(60, 121)})
    >>> round(break_even_rate(hazard, 60).item(), 4)
    0.0369
    """
    if is_pooled(divisor):
        raise InputError(
            "The pooled divisor is fair at every rate, so it has no break-even rate. "
            "Give 'official', a number or your own table."
        )
    terms = Payout.of(
        payments_per_year, within_year, indexation, inheritance, credited_rate, payout
    )
    hazard, ages = by_age(hazard), retirement_ages(retirement_age)
    attrs = provenance(hazard, divisor_months(ages, divisor)) | terms.attrs

    def solve(tables: xr.DataArray, age: xr.DataArray) -> xr.DataArray:
        target = divisor_months(age, divisor).item()
        one = lives(tables)[0]  # a kernel sees the retirees, and with spouses one sex at a time
        one = one.isel(sex=0, missing_dims="ignore") if terms.survivor else one
        shares = groups_first(one)[1] if pool_groups else np.ones((1, 1))
        tables = tables.transpose("group", ...) if pool_groups else tables

        def kernel(table: np.ndarray, starts: np.ndarray, spouses: Spouses | None) -> np.ndarray:
            def excess(rates: np.ndarray) -> np.ndarray:
                worth = 12 * annuity_values(table, starts, rates, terms, spouses)[0]
                if terms.inheritance:
                    worth += Accounts(table, starts[0], rates, terms).refund(target)
                return np.log(pool(worth, shares) / target)

            def at_own(rates: np.ndarray) -> np.ndarray:
                return excess(np.tile(rates, (1, len(shares))))[0]

            # For usual rates the interpolated start is already within the tolerance.
            near = np.nan_to_num(_USUAL.root(excess(_USUAL.rates)), nan=0.07)
            found = roots(at_own, near, LOWEST_RATE, HIGHEST_RATE)
            return np.tile(found, len(shares))

        rates = apply_to_pensions(kernel, tables, terms.survivor, age)
        return rates.isel(group=0, drop=True) if pool_groups else rates

    result = each_age(solve, hazard, ages).rename("break_even_rate").assign_attrs(attrs)
    warn_if_cut_short(hazard)
    if missing := int(result.isnull().sum()):
        warn(
            f"In {missing} of {result.size} cases no rate from {LOWEST_RATE:.0%} to "
            f"{HIGHEST_RATE:.0%} makes the divisor fair, so the break-even rate is NaN."
        )
    return result
