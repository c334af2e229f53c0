"""Policies held against those who retire: what each costs, when, and who loses by it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.pension.arguments import provenance, retirement_ages
from bayes_ndc.pension.benchmark import Benchmark, IncomeTables
from bayes_ndc.pension.cash_flows import Accounts, by_calendar_year, expected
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
        parts = []
        for cohort in self.cohorts:
            tables, shares = cohort.tables(), cohort.people.values
            incomes, divisors = cohort.people["income"].values, self._divisors(cohort, tables)
            for_life = replace(self.payout, inheritance=False)
            months = tables.months(cohort.people["income"], self.rate, for_life)
            worth = months.values.reshape(-1, incomes.size).T
            if self.payout.inheritance:
                refunds = (
                    self._accounts(tables, income).refund(divisors[:, index])
                    for index, income in enumerate(incomes)
                )
                worth = worth + np.stack(list(refunds), axis=1)
            returned = worth / divisors
            found = {
                "present_value": (self.phi * incomes * shares) @ returned,
                "mean_subsidy": shares @ returned - 1,
                "remaining_gap": returned[:, -1] - returned[:, 0],
            }
            parts.append(self._labelled(found, tables, {}))
        return self._by_cohort(parts)

    @cached_property
    def payments(self) -> xr.Dataset:
        """All cohorts' pensions and refunds in each calendar year, on (draws, rule, year).

        `payments` are as paid. In `present_value` each is discounted to its retiree's retirement.
        """

        def added(total: xr.Dataset, own: xr.Dataset) -> xr.Dataset:
            total, own = xr.align(total, own, join="outer", fill_value=0)
            return (total + own).assign_attrs(own.attrs)

        def of(cohort: Cohort) -> xr.Dataset:
            tables = cohort.tables()
            paid, discounted = cohort.count * self._paid(cohort, tables).swapaxes(1, 2)
            years = {"year": cohort.year + np.arange(paid.shape[1])}
            return self._labelled({"payments": paid, "present_value": discounted}, tables, years)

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
            divisors = (np.median(own, axis=1) for own in self._each(cohort, incomes))
            pensions = np.array([self.phi * incomes / own for own in divisors])
            found = {"pension": pensions, "share_losing": loses(pensions[0], pensions)}
            means = {name: ("rule", values @ people.values) for name, values in found.items()}
            parts.append(xr.Dataset(means, {"rule": self._rules}))
        return self._by_cohort(parts)

    def _paid(self, cohort: Cohort, tables: IncomeTables) -> np.ndarray:
        """One retiree's, as (paid or discounted, years since retiring, rule, draw)."""
        incomes, divisors = cohort.people["income"].values, self._divisors(cohort, tables)
        pensions = (self.phi * incomes * cohort.people.values)[:, None] / divisors
        years = tables.years + 2
        total = np.zeros((2, years, len(divisors), tables.labels[0].size))
        blocks = -(-incomes.size // _INCOMES_AT_ONCE)
        for block in np.array_split(np.arange(incomes.size), blocks):
            # A pension of 1 is the same under every rule, so it is followed only once.
            of_one = np.zeros((block.size, 2, years, 1, total.shape[-1]))
            for own, index in zip(of_one, block, strict=True):
                accounts = self._accounts(tables, incomes[index])
                by_calendar_year(accounts.pensions(), self.rate, own)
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

    def _divisors(self, cohort: Cohort, tables: IncomeTables) -> np.ndarray:
        """As (rule, income, draw), with one draw unless some policy has more."""
        incomes, draws = cohort.people["income"].values, np.arange(tables.labels[0].size)
        # A benchmark may have been fitted with other numbers of draws than the divisor was.
        each = (
            own.take(draws, axis=1, mode="wrap") if own.shape[1] > 1 else own
            for own in self._each(cohort, incomes)
        )
        return np.array(np.broadcast_arrays(incomes[:, None], *each)[1:])

    def _accounts(self, tables: IncomeTables, income: float) -> Accounts:
        rate, own = np.full((1, 1), self.rate), tables.at(at := np.array([income]))
        return Accounts(own, tables.start, rate, self.payout, tables.spouses(at, own, self.payout))

    @property
    def _rules(self) -> pd.Index:
        return pd.Index(list(self.policies), name="rule", dtype=object)

    def _labelled(
        self, arrays: Mapping[str, np.ndarray], tables: IncomeTables, coords: dict[str, np.ndarray]
    ) -> xr.Dataset:
        """Label arrays that are (rule, *coords, draw), and put the draws first."""
        draws = tables.labels.isel(age=0).reset_coords(drop=True)
        dims = ("rule", *coords, *draws.dims)
        variables = {
            name: (dims, values.reshape(*values.shape[:-1], *draws.shape))
            for name, values in arrays.items()
        }
        attrs = provenance(draws) | self.payout.attrs
        found = xr.Dataset(variables, {"rule": self._rules, **coords, **draws.coords}, attrs)
        return found.transpose(*draws.dims, ...)

    def _by_cohort(self, parts: list[xr.Dataset]) -> xr.Dataset:
        labels = {
            name: ("cohort", [getattr(cohort, name) for cohort in self.cohorts])
            for name in ("year", "sex", "age", "count")
        }
        return xr.concat(parts, "cohort").assign_coords(labels).transpose(..., "cohort")
