"""The discount rate at which a divisor is fair."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from bayes_ndc.errors import InputError, warn
from bayes_ndc.pension.arguments import (
    HIGHEST_RATE,
    LOWEST_RATE,
    Ages,
    Numbers,
    labels,
    provenance,
    retirement_ages,
)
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
    weights = [1.0 if pool_groups else None]
    return break_even_rates(hazard, retirement_age, divisor, terms, weights)[0]


def break_even_rates(
    hazard: xr.DataArray,
    retirement_age: Ages,
    divisor: Divisor,
    terms: Payout,
    weights: Sequence[Numbers | None],
) -> list[xr.DataArray]:
    """`break_even_rate` for several ways to pool the groups, which share most of the work.

    Each of `weights` multiplies the groups' shares. None leaves each group its own rate.
    """
    hazard, ages = by_age(hazard), retirement_ages(retirement_age)
    attrs = provenance(hazard, divisor_months(ages, divisor)) | terms.attrs
    ways = labels(np.arange(len(weights)), "_way")

    def solve(tables: xr.DataArray, age: xr.DataArray) -> xr.DataArray:
        target = divisor_months(age, divisor).item()
        one = lives(tables)[0]  # a kernel sees the retirees, and with spouses one sex at a time
        one = one.isel(sex=0, missing_dims="ignore") if terms.survivor else one
        mixes = [_shares(one, by_group) for by_group in weights]

        def kernel(table: np.ndarray, starts: np.ndarray, spouses: Spouses | None) -> np.ndarray:
            def worth(rates: np.ndarray) -> np.ndarray:
                months = 12 * annuity_values(table, starts, rates, terms, spouses)[0]
                if terms.inheritance:
                    months += Accounts(table, starts[0], rates, terms).refund(target)
                return months / target

            at_usual_rates = worth(_USUAL.rates)
            return np.array([_rates(worth, at_usual_rates, shares) for shares in mixes])

        laid_out = tables.transpose("group", ..., missing_dims="ignore")
        rates = apply_to_pensions(kernel, laid_out, terms.survivor, age, ways)
        return rates.transpose(*(dim for dim in tables.dims if dim in rates.dims), ...)

    solved = each_age(solve, hazard, ages).rename("break_even_rate").assign_attrs(attrs)
    warn_if_cut_short(hazard)
    by_way = []
    for way, by_group in enumerate(weights):
        rates = solved.isel({"_way": way} | ({} if by_group is None else {"group": 0}), drop=True)
        if missing := int(rates.isnull().sum()):
            warn(
                f"In {missing} of {rates.size} cases no rate from {LOWEST_RATE:.0%} to "
                f"{HIGHEST_RATE:.0%} makes the divisor fair, so the break-even rate is NaN."
            )
        by_way.append(rates)
    return by_way


def _shares(hazard: xr.DataArray, weights: Numbers | None) -> np.ndarray:
    """The shares in which tables are pooled, as (group, the rest)."""
    if weights is None:
        return np.ones((1, 1))
    shares = groups_first(hazard)[1] * np.reshape(weights, (-1, 1))
    return shares / shares.sum(axis=0)


def _rates(
    worth: Callable[[np.ndarray], np.ndarray], at_usual_rates: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """The rate at which each pool's pensions are `worth` 1, repeated for each of its tables."""

    def excess(rates: np.ndarray) -> np.ndarray:
        return np.log(pool(worth(np.tile(rates, (1, len(shares)))), shares))[0]

    # For usual rates the interpolated start is already within the tolerance.
    near = np.nan_to_num(_USUAL.root(np.log(pool(at_usual_rates, shares))), nan=0.07)
    return np.tile(roots(excess, near, LOWEST_RATE, HIGHEST_RATE), len(shares))
