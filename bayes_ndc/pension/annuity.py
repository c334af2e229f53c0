"""Life annuities, life expectancy and the columns of a life table, from labelled hazards."""

from numbers import Integral

import numpy as np
import xarray as xr

from bayes_ndc.errors import InputError, warn
from bayes_ndc.pension.arguments import Ages, Numbers, qualified, retirement_ages, yearly_rates
from bayes_ndc.pension.cash_flows import Accounts
from bayes_ndc.pension.life_tables import apply_kernel, by_age, require_valid, warn_if_cut_short
from bayes_ndc.pension.payout import FurtherTerms, Payout, WithinYear
from bayes_ndc.pension.recursion import annuity_values, years_lived
from bayes_ndc.pension.survivor import Spouses, apply_to_pensions

RADIX = 100_000


def annuity_due(
    hazard: xr.DataArray,
    retirement_age: Ages,
    rate: Numbers,
    *,
    payments_per_year: int = 12,
    within_year: WithinYear = "constant-force",
    indexation: float = 0.0,
    inheritance: bool = False,
    credited_rate: float = 0.0,
    payout: FurtherTerms = None,
) -> xr.DataArray:
    """Value a life annuity of 1 a year, by default paid in advance.

    With m payments a year and v = (1 + indexation) / (1 + rate), the value is the sum over k = 0,
    1, ... of ``v**(k / m) * S(k / m) / m``, where S(t) is the probability of living t more years.

    Parameters
    ----------
    hazard, retirement_age, rate, payments_per_year, within_year, indexation, payout
        As in `counting_months`.
    inheritance, credited_rate
        Accepted so that one set of keywords serves every function. An annuity pays nothing to
        heirs, so ``inheritance=True`` is refused.

    Returns
    -------
    xarray.DataArray
        The present value, in years of the first pension. It is on the dimensions of `hazard` other
        than `age`, and then on `retirement_age` and `rate` if those are lists.

    Examples
    --------
    >>> hazard = xr.DataArray(np.full(61, 0.05), coords={"age": range(60, 121)})
    >>> round(annuity_due(hazard, 60, 0.04).item(), 3)
    11.201
    """
    terms = Payout.of(
        payments_per_year, within_year, indexation, inheritance, credited_rate, payout
    )
    value = annuity(hazard, retirement_age, rate, terms.for_life_only("annuity_due"))
    warn_if_cut_short(hazard)
    return value.rename("annuity")


def counting_months(
    hazard: xr.DataArray,
    retirement_age: Ages = 60,
    rate: Numbers = 0.07,
    *,
    payments_per_year: int = 12,
    within_year: WithinYear = "constant-force",
    indexation: float = 0.0,
    inheritance: bool = False,
    credited_rate: float = 0.0,
    payout: FurtherTerms = None,
) -> xr.DataArray:
    """Find the fair divisor: the balance that pays for a pension of 1 a month.

    Without inheritance it is 12 times `annuity_due`.

    Parameters
    ----------
    hazard : xarray.DataArray
        The force of mortality in each year of `age`, so that ``q = 1 - exp(-hazard)``. The table
        closes at the end of its last age. Other dimensions pass through. If `retirement_age` is
        among them, as for cohorts, each table is valued at its own age.
    retirement_age : float, str or list of them
        The age at retirement, such as ``60`` or ``"60y1m"``.
    rate : float or list of float
        The effective yearly discount rate, as a fraction.
    payments_per_year : int
        The number of instalments in a year. By default the first is paid on the day of retirement.
    within_year : {"constant-force", "uniform-deaths"}
        How deaths fall within a year of age.
    indexation : float
        The yearly growth of the pension, applied smoothly from the first payment.
    inheritance : bool
        Whether the balance left at death goes to the heirs. The divisor must then also pay for that
        refund (see `refund_months`).
    credited_rate : float
        The effective yearly interest on the balance after retirement. It matters only with
        `inheritance`.
    payout : mapping, optional
        Further terms, none of which can go with `inheritance`. `timing` puts each period's payment
        in "advance" (the default), in the "middle" or in "arrears". `survivor` is a mapping, such
        as ``{"share": 0.6, "married": {"male": 0.85, "female": 0.7}, "wife_younger_by": 3}``: that
        `share` of the pension goes on for the spouse's life, and the two lives are independent.
        `share` and `married` (by default 1) are numbers, or mappings by the retiree's sex or group.
        If `hazard` has a dimension `sex`, the spouse has the other sex's rates in the same group.
        If not, the spouse has the retiree's age and rates, and terms by sex are averaged with the
        survivor's `female_share`.

    Returns
    -------
    xarray.DataArray
        Months. They are on the dimensions of `hazard` other than `age`, and then on
        `retirement_age` and `rate` if those are lists. With inheritance they are NaN, with a
        warning, where `credited_rate` is not below `rate`.

    Examples
    --------
    >>> hazard = xr.DataArray(np.full(61, 0.05), coords={"age": range(60, 121)})
    >>> counting_months(hazard, 60, [0.04, 0.07]).round(1).values.tolist()
    [134.4, 102.4]
    >>> counting_months(hazard, 60, 0.07, inheritance=True).round(1).item()
    124.6
    """
    terms = Payout.of(
        payments_per_year, within_year, indexation, inheritance, credited_rate, payout
    )
    months = fair_months(hazard, retirement_age, rate, terms)
    warn_if_cut_short(hazard)
    if problem := terms.no_fair_divisor(months["rate"].min().item()):
        warn(problem)
    return months


def life_expectancy(
    hazard: xr.DataArray, age: Ages, *, within_year: WithinYear = "constant-force"
) -> xr.DataArray:
    """Find the complete expectation of life, up to the end of the table's last age.

    Parameters
    ----------
    hazard, within_year
        As in `counting_months`.
    age : float, str or list of them
        The exact age.

    Returns
    -------
    xarray.DataArray
        Years of life left, on the other dimensions of `hazard`, and on `age` if that is a list.

    Examples
    --------
    >>> hazard = xr.DataArray(np.full(61, 0.25), coords={"age": range(60, 121)})
    >>> round(life_expectancy(hazard, 60).item(), 3)
    4.0
    """
    uniform = Payout(within_year=within_year).uniform
    years = apply_kernel(
        lambda table, starts: years_lived(table, starts, uniform), hazard, retirement_ages(age)
    )
    warn_if_cut_short(hazard)
    return years.rename(retirement_age="age").rename("life_expectancy")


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


def share_beyond(
    hazard: xr.DataArray,
    last_age: int,
    retirement_age: Ages = 60,
    rate: Numbers = 0.07,
    *,
    payments_per_year: int = 12,
    within_year: WithinYear = "constant-force",
    indexation: float = 0.0,
    inheritance: bool = False,
    credited_rate: float = 0.0,
    payout: FurtherTerms = None,
) -> xr.DataArray:
    """Find the share of an annuity's value that is paid after the year of age `last_age`.

    Parameters
    ----------
    last_age : int
        With the last age of the data, the share is how much of the annuity rests on extrapolation.
    hazard, retirement_age, rate
        As in `counting_months`.
    payments_per_year, within_year, indexation, inheritance, credited_rate, payout
        As in `annuity_due`.

    Returns
    -------
    xarray.DataArray
        A fraction, on the same dimensions as the result of `annuity_due`.

    Examples
    --------
    >>> hazard = xr.DataArray(np.full(61, 0.05), coords={"age": range(60, 121)})
    >>> round(share_beyond(hazard, 79, 60, 0.07).item(), 3)
    0.094
    """
    if not isinstance(last_age, Integral):
        raise InputError(f"last_age must be one whole age, not {last_age!r}.")
    terms = Payout.of(
        payments_per_year, within_year, indexation, inheritance, credited_rate, payout
    )
    terms = terms.for_life_only("share_beyond")
    whole = annuity(hazard, retirement_age, rate, terms)
    years_beyond = max(int(hazard["age"].max()) - last_age, 0)
    within = annuity(hazard, retirement_age, rate, terms, end_early=years_beyond)
    return whole.copy(data=1 - within.values / whole.values).rename("share_beyond")


def fair_months(
    hazard: xr.DataArray, retirement_age: Ages, rate: Numbers, terms: Payout
) -> xr.DataArray:
    """`counting_months` without its warnings."""
    rates = yearly_rates(rate, "rate")

    def kernel(table: np.ndarray, starts: np.ndarray, spouses: Spouses | None) -> np.ndarray:
        return fair_values(table, starts, rates.values, terms, spouses)

    ages = retirement_ages(retirement_age)
    months = apply_to_pensions(kernel, hazard, terms.survivor, ages, rates)
    return months.rename("months").assign_attrs(terms.attrs)


def fair_values(
    table: np.ndarray, starts: np.ndarray, rates: np.ndarray, terms: Payout, spouses: Spouses | None
) -> np.ndarray:
    """The kernel of `fair_months`, which gives (start, rate, table)."""
    column = rates.reshape(-1, 1)
    months = annuity_values(table, starts, column, terms, spouses)
    months *= 12  # in place, since the result can take hundreds of megabytes
    if terms.inheritance:
        for row, start in enumerate(starts):
            months[row] = Accounts(table, start, column, terms).fair_divisor(months[row])
    return months


def annuity(
    hazard: xr.DataArray,
    retirement_age: Ages,
    rate: Numbers,
    terms: Payout,
    end_early: int = 0,
) -> xr.DataArray:
    """Value an annuity of 1 a year that stops `end_early` years before the table does."""
    rates = yearly_rates(rate, "rate")

    def cut(table: np.ndarray) -> np.ndarray:
        return table[: max(len(table) - end_early, 0)]

    def kernel(table: np.ndarray, starts: np.ndarray, spouses: Spouses | None) -> np.ndarray:
        spouses = spouses and spouses._replace(hazard=cut(spouses.hazard))
        return annuity_values(cut(table), starts, rates.values.reshape(-1, 1), terms, spouses)

    return apply_to_pensions(kernel, hazard, terms.survivor, retirement_ages(retirement_age), rates)
