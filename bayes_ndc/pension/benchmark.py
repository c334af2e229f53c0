"""The continuous fair benchmark: counting months at any income."""

import numpy as np
import xarray as xr

from bayes_ndc.errors import InputError, warn
from bayes_ndc.pension.annuity import fair_months
from bayes_ndc.pension.arguments import Ages, Numbers, provenance, require_groups, retirement_ages
from bayes_ndc.pension.cash_flows import Accounts
from bayes_ndc.pension.incomes import between_means, group_incomes, income_axis
from bayes_ndc.pension.life_tables import (
    by_age,
    each_age,
    from_age,
    require_valid,
    warn_if_cut_short,
)
from bayes_ndc.pension.payout import Payout, WithinYear

# Interpolated hazards held at a time.
_BLOCK = 2**22


def fair_benchmark(
    hazard: xr.DataArray,
    incomes: Numbers,
    at: Numbers,
    retirement_age: Ages = 60,
    rate: Numbers = 0.07,
    *,
    payments_per_year: int = 12,
    within_year: WithinYear = "constant-force",
    indexation: float = 0.0,
    inheritance: bool = False,
    credited_rate: float = 0.0,
) -> xr.DataArray:
    """Find the fair counting months at any income.

    Log mortality is taken to be linear in income between the groups' means, and constant beyond
    them.

    Parameters
    ----------
    hazard : xarray.DataArray
        On `group`, poorest first, and `age`. Other dimensions pass through.
    incomes : list of float
        Each group's mean income.
    at : float or list of float
        The incomes to value.
    retirement_age, rate, payments_per_year, within_year, indexation, inheritance, credited_rate
        As in `counting_months`.

    Returns
    -------
    xarray.DataArray
        Months, as from `counting_months` but without `group`, and last on `income` if `at` is a
        list.

    Examples
    --------
    >>> hazard = xr.DataArray([0.08, 0.02], dims="group").expand_dims(age=range(60, 121))
    >>> fair_benchmark(hazard, [1000, 3000], [0, 1000, 2000, 3000]).round(1).values.tolist()
    [81.8, 81.8, 111.8, 136.7]
    """
    hazard = by_age(hazard)
    require_groups(hazard, "The benchmark")
    income = income_axis(at)
    if hazard.sizes["group"] < 2 or income.size == 0:
        raise InputError("The benchmark needs at least two groups, and an income to value.")
    means = group_incomes(incomes, hazard.sizes["group"])
    payout = Payout(payments_per_year, within_year, indexation, inheritance, credited_rate)
    months = months_by_income(hazard, means, income, retirement_age, rate, payout)
    warn_if_cut_short(hazard)
    if problem := payout.no_fair_divisor(months["rate"].min().item()):
        warn(problem)
    return months


def months_by_income(
    hazard: xr.DataArray,
    means: np.ndarray,
    income: xr.DataArray,
    retirement_age: Ages,
    rate: Numbers,
    terms: Payout,
) -> xr.DataArray:
    """`fair_benchmark` without its checks and warnings."""
    distinct, position = _distinct(income.values, means)

    def value(tables: xr.DataArray, age: xr.DataArray) -> xr.DataArray:
        by_income = IncomeTables(tables, means, age)
        labels = by_income.labels
        blocks = min(distinct.size, 1 + distinct.size * labels.size // _BLOCK)
        parts = []
        for block in np.array_split(distinct, blocks):
            mixed = by_income.at(block).reshape(len(labels), -1, *labels.shape[1:])
            dims = ("age", "_point", *labels.dims[1:])
            parts.append(fair_months(xr.DataArray(mixed, labels.coords, dims), age, rate, terms))
        return xr.concat(parts, "_point", coords="minimal", compat="override")

    months = each_age(value, hazard, retirement_ages(retirement_age))
    months = months.isel(_point=income.copy(data=position.reshape(income.shape)))
    return months.transpose(..., *income.dims).assign_attrs(provenance(hazard))


class IncomeTables:
    """The life tables of any incomes, from the year of age in which `age` falls."""

    def __init__(self, hazard: xr.DataArray, means: np.ndarray, age: xr.DataArray) -> None:
        hazard = from_age(hazard, age).transpose("age", "group", ...)
        require_valid(hazard)
        # Hazards of 0 and infinity are valid; these limits stand in for them in logarithms.
        values = np.ascontiguousarray(hazard.values, dtype=float).clip(1e-300, 1e300)
        self._log_hazard = np.log(values).reshape(*hazard.shape[:2], -1)
        self.means, self.start = means, age.item() % 1
        self.labels = hazard.isel(group=0, drop=True)

    def at(self, incomes: np.ndarray) -> np.ndarray:
        """Hazards as (age, table), with each income's tables together."""
        poorer, fraction = between_means(self.means, incomes)
        weights = np.zeros((poorer.size, self.means.size))
        weights[np.arange(poorer.size), poorer] = 1 - fraction
        weights[np.arange(poorer.size), poorer + 1] = fraction
        mixed = weights @ self._log_hazard
        return np.exp(mixed, out=mixed).reshape(len(mixed), -1)

    def with_refunds(
        self, annuity: xr.DataArray, divisors: xr.DataArray, terms: Payout
    ) -> tuple[xr.DataArray, xr.DataArray]:
        """The fair divisors with inheritance, and what a pension is worth under each of `divisors`.

        `annuity` is the months without inheritance, and `divisors` is on (rule, income).
        """
        annuity = annuity.transpose("income", *self.labels.dims[1:])
        months = annuity.values.reshape(len(annuity), -1)
        fair, worth = np.empty_like(months), np.empty((len(divisors), *months.shape))
        distinct, position = _distinct(annuity["income"].values, self.means)
        rate = annuity["rate"].values.reshape(1, 1)
        for index, income in enumerate(distinct[:, None]):
            same = np.flatnonzero(position == index)
            accounts = Accounts(self.at(income), self.start, rate, terms)
            fair[same] = accounts.fair_divisor(months[same[:1]])
            refunds = accounts.refund(divisors.values[:, same].reshape(-1, 1))
            worth[:, same] = months[same] + refunds.reshape(len(divisors), same.size, -1)
        by_rule = annuity.expand_dims(rule=divisors.get_index("rule"))
        return (
            annuity.copy(data=fair.reshape(annuity.shape)).assign_attrs(terms.attrs),
            by_rule.copy(data=worth.reshape(by_rule.shape)),
        )


def _distinct(incomes: np.ndarray, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All incomes beyond an outer mean share its life table, which need be valued only once."""
    return np.unique(incomes.clip(means[0], means[-1]), return_inverse=True)
