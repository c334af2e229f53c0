"""The whole scheme over a career: all contributions against both pensions and the refunds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from bayes_ndc.errors import InputError, warn
from bayes_ndc.options import Options
from bayes_ndc.pension.accounts import pooled_divisor
from bayes_ndc.pension.arguments import (
    HIGHEST_RATE,
    LOWEST_RATE,
    SAME_TIME,
    age_text,
    qualified,
    require_groups,
    retirement_ages,
    yearly_rates,
)
from bayes_ndc.pension.cash_flows import payment_times, survivors
from bayes_ndc.pension.divisors import Divisor, divisor_months, groups_first, is_pooled
from bayes_ndc.pension.life_tables import by_age, from_age, require_valid, warn_if_cut_short
from bayes_ndc.pension.payout import FurtherTerms, Payout, WithinYear
from bayes_ndc.pension.roots import SharedRates

_RETURNS = SharedRates(-0.15, 0.3, 32)


class Scheme(Options):
    """A pension scheme's rules, for `whole_scheme`. The defaults are China's for urban employees.

    Parameters
    ----------
    account_rate, pool_rate : float, default 0.08 and 0.16
        Contributions to the account and to the pooled fund, as fractions of the base.
    floor, cap : float, default 0.6 and 3
        The contribution base is the wage, held between these multiples of the average wage.
    accrual, flat_share : float, default 0.01 and 0.5
        Each year of contributions earns a basic pension of ``accrual * (flat_share + (1 -
        flat_share) * base)`` times the average wage.
    """

    account_rate: float = Field(default=0.08, ge=0, lt=1)
    pool_rate: float = Field(default=0.16, ge=0, lt=1)
    floor: float = Field(default=0.6, ge=0)
    cap: float = Field(default=3.0, gt=0)
    accrual: float = Field(default=0.01, ge=0, lt=0.2)
    flat_share: float = Field(default=0.5, ge=0, le=1)

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.floor > self.cap:
            raise ValueError(f"the floor {self.floor:g} is above the cap {self.cap:g}. Lower it.")
        if not (self.account_rate or (self.pool_rate and self.accrual)):
            raise ValueError("nothing is paid in, or nothing out. Raise account_rate.")
        return self


class Career(Options):
    """A working life, for `whole_scheme`. It is the same in every group but for the wage.

    Parameters
    ----------
    wages : list of float
        Each group's wage as a multiple of the average wage, poorest first.
    entry_age, years : float, optional
        The age at which contributions start, and how many years they last. By default they end at
        retirement, and last 30 years unless `entry_age` is given.
    wage_growth : float, default 0.04
        The yearly growth of the average wage.
    credited_rate : float, optional
        The yearly interest on the account before retirement. By default, the same as after.
    """

    wages: list[float] | None = None
    entry_age: float | None = Field(default=None, ge=0)
    years: float | None = Field(default=None, ge=1)
    wage_growth: float = Field(default=0.04, gt=LOWEST_RATE, lt=HIGHEST_RATE)
    credited_rate: float | None = Field(default=None, gt=LOWEST_RATE, lt=HIGHEST_RATE)

    @model_validator(mode="after")
    def _relative_wages(self) -> Self:
        if not all(0 < wage < 100 for wage in self.wages or ()):
            raise ValueError("wages are multiples of the average wage, such as [0.6, 1, 2.5].")
        return self

    def span(self, retirement_age: float) -> tuple[float, float]:
        """The age at the first contribution, and the years of contributions.

        :meta private:
        """
        entry = retirement_age - (self.years or 30) if self.entry_age is None else self.entry_age
        years = self.years or retirement_age - entry
        if entry < 0 or years < 1 or entry + years > retirement_age + SAME_TIME:
            raise InputError(
                f"A career of {years:g} years from age {entry:g} does not fit before retirement "
                f"at {age_text(retirement_age)}. Change its entry_age or years."
            )
        return entry, years


def whole_scheme(
    hazard: xr.DataArray,
    career: Career | Mapping[str, Any],
    retirement_age: float | str = 60,
    rate: float = 0.07,
    divisor: Divisor = "official",
    *,
    scheme: Scheme | Mapping[str, Any] | None = None,
    payments_per_year: int = 12,
    within_year: WithinYear = "constant-force",
    indexation: float = 0.0,
    inheritance: bool = True,
    credited_rate: float = 0.0,
    payout: FurtherTerms = None,
) -> xr.Dataset:
    """Compare each group's pensions and refunds with its contributions, over a whole career.

    Both the account's pension and the basic pension count, and so do the employer's contributions.

    Parameters
    ----------
    hazard : xarray.DataArray
        On `group` and `age`. Other dimensions pass through. Nobody dies before its first age.
    career : Career, or a mapping of its fields
        It must have `wages`.
    scheme : Scheme, or a mapping of its fields
        By default, China's rules for urban employees.
    retirement_age, rate, divisor, payments_per_year, within_year, indexation, credited_rate, payout
        As in `refund_months`, with one age and one rate.
    inheritance : bool
        Whether the account is refunded on death after retirement. Before retirement it always is.

    Returns
    -------
    xarray.Dataset
        On (..., mortality, group): the `ratio` of pensions and refunds to contributions, in present
        value, and the yearly internal rate of return `irr`. Along `mortality`, each group has its
        "own" death rates, or all have "equal" ones.

    Examples
    --------
    >>> hazard = xr.DataArray([0.05, 0.04], dims="group").expand_dims(age=range(60, 121))
    >>> career = {"wages": [0.6, 3], "wage_growth": 0.04}
    >>> found = whole_scheme(hazard, career, 60, 0.04, credited_rate=0.04)
    >>> found.ratio.round(2).values.tolist()
    [[1.01, 0.77], [1.06, 0.74]]
    """
    career = Career.checked(dict(career), "career")
    scheme = Scheme.checked(dict(scheme or {}), "scheme")
    terms = Payout.of(
        payments_per_year, within_year, indexation, inheritance, credited_rate, payout
    )
    terms.require_plain("The whole scheme")
    age, rates = retirement_ages(retirement_age), yearly_rates(rate, "rate")
    require_groups(hazard, "The whole scheme")
    if age.ndim or rates.ndim:
        raise InputError("The whole scheme is valued for one retirement_age and one rate.")
    if len(career.wages or ()) != hazard.sizes["group"]:
        raise InputError(
            f"The career needs wages for the {hazard.sizes['group']} groups, as multiples of the "
            f"average wage, not {career.wages}."
        )
    if is_pooled(divisor) and (problem := terms.no_fair_divisor(rate)):
        raise InputError(f"{problem} Give the divisor as a number.")
    from_age(hazard, age)
    paid_by = (
        pooled_divisor(hazard, age, rate, terms).mean()  # one divisor is enacted for all draws
        if is_pooled(divisor)
        else divisor_months(age, divisor)
    )
    entry, years = career.span(age.item())
    # Contributions fall on the pension's own calendar, so entry moves to its nearest date.
    working = round((age.item() - entry) * terms.payments_per_year)
    entry = age.item() - working / terms.payments_per_year
    tables, shares = groups_first(_from_entry(by_age(hazard), int(entry)))
    require_valid(tables)
    group_rates = np.asarray(tables.values, dtype=float).reshape(len(tables), len(shares), -1)
    equal = _mixture(group_rates, shares, int(age) - int(entry))

    life = _Life(career, scheme, terms, paid_by.item(), working, years, len(group_rates), entry % 1)
    by_group = [
        [life.returns(table, wage, rate) for table in (group_rates[:, group], equal)]
        for group, wage in enumerate(career.wages or ())
    ]
    labels = tables.isel(age=0, drop=True).assign_coords(wage=("group", career.wages))
    labels = labels.assign_coords(retirement_age=age.item(), rate=rate)
    labels = labels.expand_dims(mortality=np.array(["own", "equal"], dtype=object))
    ratio, irr = (
        labels.copy(data=values.reshape(labels.shape)).transpose(..., "mortality", "group")
        for values in np.transpose(by_group, (2, 1, 0, 3))
    )
    warn_if_cut_short(hazard)
    if irr.isnull().any():
        lowest, highest, _nodes = _RETURNS
        warn(f"Some rates of return lie outside {lowest:.0%} to {highest:.0%}, and are NaN.")
    return qualified({"ratio": ratio, "irr": irr}, hazard, paid_by.assign_attrs(terms.attrs))


@dataclass(frozen=True)
class _Life:
    """A career and the retirement after it, in units of the yearly average wage at entry."""

    career: Career
    scheme: Scheme
    payout: Payout
    divisor: float
    working: int  # periods from entry to retirement
    years: float
    ages: int  # in the life table
    start: float

    def returns(self, hazard: np.ndarray, wage: float, rate: float) -> np.ndarray:
        """The ratio and the rate of return, as (2, table)."""
        count, times = self.payout.payments_per_year, self._times
        forces = np.log1p(np.vstack([[rate], _RETURNS.rates]))
        contributions, pensions, refunds = self._flows(wage)
        discount = np.exp(-forces * times)
        # A refund on death in a period is one for being alive at its start, less one at its end.
        on_death = np.diff(refunds * discount * np.exp(-forces / count), prepend=0)
        flows = np.stack([pensions * discount + on_death, contributions * discount])
        got, paid = np.zeros((2, len(forces), hazard.shape[1]))
        for dates, alive in survivors(hazard, self.start, self.payout):
            got += flows[0, :, dates] @ alive
            if dates.start < self.working:
                paid += flows[1, :, dates] @ alive
        ratio = got / paid
        return np.array([ratio[0], _RETURNS.root(np.log(ratio[1:]))])

    @property
    def _times(self) -> np.ndarray:
        return payment_times(self.ages, self.start, self.payout)

    def _flows(self, wage: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What is paid in and out at each date if alive, and on death in each period."""
        career, scheme, payout = self.career, self.scheme, self.payout
        count, times, working = payout.payments_per_year, self._times, self.working
        periods = min(round(self.years * count), working)
        base = np.clip(wage, scheme.floor, scheme.cap)
        average = (1 + career.wage_growth) ** times
        earned = base * average / count * (np.arange(times.size) < periods)

        credited = payout.credited_rate if career.credited_rate is None else career.credited_rate
        interest = (1 + credited) ** times[: working + 1]
        saved = np.cumsum(scheme.account_rate * earned[:working] / interest[:-1]) * interest[1:]

        from_account = saved[-1] / self.divisor
        mean = scheme.flat_share + (1 - scheme.flat_share) * base
        last_year = average[working] / (1 + career.wage_growth)
        basic = scheme.accrual * periods / count * mean * last_year / 12
        retired = times[: times.size - working]
        left = np.maximum(self.divisor - payout.drawn(retired), 0) * payout.inheritance
        left *= (1 + payout.credited_rate) ** (retired + 1 / count)
        return (
            (scheme.account_rate + scheme.pool_rate) * earned,
            np.r_[np.zeros(working), (from_account + basic) * payout.payments(retired)],
            np.r_[saved, from_account * left],
        )


def _from_entry(hazard: xr.DataArray, entry: int) -> xr.DataArray:
    return hazard.reindex(age=range(entry, int(hazard["age"].max()) + 1), fill_value=0.0)


def _mixture(hazard: np.ndarray, shares: np.ndarray, retirement: int) -> np.ndarray:
    """The hazards of all groups together, whose shares are those at the row `retirement`."""
    hazard = np.minimum(hazard, 50)  # certain death, without emptying the mixture
    log_alive = hazard - hazard.cumsum(axis=0)
    log_alive -= log_alive[retirement]
    alive = shares * np.exp(log_alive - log_alive.max(axis=1, keepdims=True))
    return -np.log((alive * np.exp(-hazard)).sum(axis=1) / alive.sum(axis=1))
