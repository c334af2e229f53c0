"""Policies held against those who retire: what each costs, when, and who loses by it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.pension.arguments import provenance, retirement_ages
from bayes_ndc.pension.benchmark import Benchmark, IncomeTables
from bayes_ndc.pension.cash_flows import by_calendar_year, expected
from bayes_ndc.pension.divisors import subsidy_of
from bayes_ndc.pension.payout import Payout
from bayes_ndc.pension.reforms import FINE, loses

# (year of retirement, sex, age, incomes) -> divisors as (income, draw). Either may have length 1.
Policy = Callable[[int, str, float, np.ndarray], np.ndarray]

_INCOMES_AT_ONCE = 16


@dataclass(frozen=True)
class Cohort:
    """Those of one sex who retire at one age, in the middle of one year."""

    year: int
    sex: str
    age: float
    count: float
    people: xr.DataArray  # their shares on `income`
    benchmark: Benchmark
    hazard: Callable[[], xr.DataArray]  # of the benchmark's groups; too large to keep for all
    annuities: xr.DataArray | None = None  # months without inheritance by income, if known

    def tables(self) -> IncomeTables:
        return IncomeTables(self.hazard(), self.benchmark, retirement_ages(self.age))


@dataclass(frozen=True)
class Outcome:
    """What each of `policies` does to the `cohorts`. The first policy is the rule in force."""

    policies: Mapping[str, Policy]
    cohorts: Sequence[Cohort]
    rate: float
    payout: Payout
    phi: float

    @cached_property
    def values(self) -> xr.Dataset:
        """For one retiree, on (draws, rule, cohort): the `present_value` at retirement.

        `mean_subsidy` is over people, and `remaining_gap` is the highest income's subsidy less the
        lowest's. Both are fractions of the balance.
        """
        return self._by_cohort([self._values_of(cohort) for cohort in self.cohorts])

    @cached_property
    def payments(self) -> xr.Dataset:
        """All cohorts' pensions and refunds in each calendar year, on (draws, rule, year).

        `payments` are as paid. In `present_value` each is discounted to its retiree's retirement.
        """

        def added(total: xr.Dataset, part: xr.Dataset) -> xr.Dataset:
            total, part = xr.align(total, part, join="outer", fill_value=0)
            return (total + part).assign_attrs(part.attrs)

        def of(cohort: Cohort) -> xr.Dataset:
            tables = cohort.tables()
            paid, discounted = cohort.count * self._paid(cohort, tables).swapaxes(1, 2)
            years = {"year": cohort.year + np.arange(paid.shape[1])}
            figures = {"payments": paid, "present_value": discounted}
            return self._labelled(figures, tables.labels.isel(age=0), years)

        return reduce(added, map(of, self.cohorts))

    @cached_property
    def pensions(self) -> xr.Dataset:
        """The mean first monthly `pension` and the `share_losing`, on (rule, cohort).

        A divisor that has draws is taken at its median.
        """
        parts = []
        for cohort in self.cohorts:
            people = cohort.benchmark.people.population(cohort.people["income"].values, FINE)
            incomes = people["income"].values
            divisors = (np.median(draws, axis=1) for draws in self._each(cohort, incomes))
            pensions = np.array([self.phi * incomes / months for months in divisors])
            by_income = {"pension": pensions, "share_losing": loses(pensions[0], pensions)}
            means = {name: ("rule", values @ people.values) for name, values in by_income.items()}
            parts.append(xr.Dataset(means, {"rule": self._rules}))
        return self._by_cohort(parts)

    def _values_of(self, cohort: Cohort) -> xr.Dataset:
        income, shares, terms = cohort.people["income"], cohort.people.values, self.payout
        tables, annuities = cache(cohort.tables), cohort.annuities
        if annuities is None:
            annuities = tables().months(income, self.rate, replace(terms, inheritance=False))
        draws = annuities.isel(income=0)
        divisors = self._divisors(cohort, draws.size)
        worth = annuities.values.reshape(-1, income.size).T
        if terms.inheritance:
            worth = worth + tables().refunds(income.values, divisors, self.rate, terms)
        worth = np.broadcast_to(worth, (len(divisors), *worth.shape[-2:]))
        balances = self.phi * income.values * shares
        by_rule = [  # one at a time, since each rule's subsidies are on (income, draw)
            (balances.sum() + balances @ subsidy, shares @ subsidy, subsidy[-1] - subsidy[0])
            for subsidy in map(subsidy_of, worth, divisors)
        ]
        names = "present_value", "mean_subsidy", "remaining_gap"
        return self._labelled(dict(zip(names, np.stack(by_rule, axis=1), strict=True)), draws, {})

    def _paid(self, cohort: Cohort, tables: IncomeTables) -> np.ndarray:
        """One retiree's, as (paid or discounted, years since retiring, rule, draw)."""
        incomes, draws = cohort.people["income"].values, tables.labels[0].size
        divisors = self._divisors(cohort, draws)
        pensions = (self.phi * incomes * cohort.people.values)[:, None] / divisors
        years = tables.years + 2
        total = np.zeros((2, years, len(divisors), draws))
        blocks = -(-incomes.size // _INCOMES_AT_ONCE)
        for block in np.array_split(np.arange(incomes.size), blocks):
            # A pension of 1 is the same under every rule, so it is followed only once.
            of_one = np.zeros((block.size, 2, years, 1, draws))
            for by_year, index in zip(of_one, block, strict=True):
                accounts = tables.accounts(incomes[index], self.rate, self.payout)
                by_calendar_year(accounts.pensions(), self.rate, by_year)
                if self.payout.inheritance:
                    refunds = accounts.refunds(divisors[:, index], pensions[:, index])
                    by_calendar_year(refunds, self.rate, total)
            for kind, year in np.ndindex(2, years):
                amounts = pensions[:, block].swapaxes(0, 1)
                total[kind, year] += expected(amounts, of_one[:, kind, year, 0])
        return total

    def _each(self, cohort: Cohort, incomes: np.ndarray) -> list[np.ndarray]:
        who = cohort.year, cohort.sex, cohort.age
        return [policy(*who, incomes) for policy in self.policies.values()]

    def _divisors(self, cohort: Cohort, draws: int) -> np.ndarray:
        """As (rule, income, draw), with one draw unless some policy has more."""
        incomes = cohort.people["income"].values
        # A benchmark may have been fitted with other numbers of draws than the divisor was.
        each = (
            months.take(np.arange(draws), axis=1, mode="wrap") if months.shape[1] > 1 else months
            for months in self._each(cohort, incomes)
        )
        return np.array(np.broadcast_arrays(incomes[:, None], *each)[1:])

    @property
    def _rules(self) -> pd.Index:
        return pd.Index(list(self.policies), name="rule", dtype=object)

    def _labelled(
        self, arrays: Mapping[str, np.ndarray], draws: xr.DataArray, coords: dict[str, np.ndarray]
    ) -> xr.Dataset:
        """Label arrays that are (rule, *coords, draw), and put the draws first."""
        draws = draws.reset_coords(drop=True)
        dims = ("rule", *coords, *draws.dims)
        variables = {
            name: (dims, values.reshape(*values.shape[:-1], *draws.shape))
            for name, values in arrays.items()
        }
        attrs = provenance(draws) | self.payout.attrs
        labelled = xr.Dataset(variables, {"rule": self._rules, **coords, **draws.coords}, attrs)
        return labelled.transpose(*draws.dims, ...)

    def _by_cohort(self, parts: list[xr.Dataset]) -> xr.Dataset:
        labels = {
            name: ("cohort", [getattr(cohort, name) for cohort in self.cohorts])
            for name in ("year", "sex", "age", "count")
        }
        return xr.concat(parts, "cohort").assign_coords(labels).transpose(..., "cohort")
