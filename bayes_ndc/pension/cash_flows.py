"""NumPy kernels that go forward from retirement, for payments that depend on the time since.

Hazards are (age, table). A period runs from one payment date to the next.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_ndc.pension.arguments import SAME_TIME
from bayes_ndc.pension.payout import Payout
from bayes_ndc.pension.recursion import survival_in_year
from bayes_ndc.pension.survivor import Spouses

# A year at a time: which payment dates or periods, and a probability for each as (date, table).
Years = Iterator[tuple[slice, np.ndarray]]
# A year at a time: when sums fall due, the sums as (date, case, table or 1), and their chances.
Flows = Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]
# Values with tables on the last axis -> averages of those tables.
Mix = Callable[[np.ndarray], np.ndarray]

_MID_YEAR = 0.5  # when in a calendar year its retirees are taken to retire


def payment_times(ages: int, start: float, terms: Payout) -> np.ndarray:
    """Years from retirement to each payment, in a table of so many ages."""
    count, delay = terms.payments_per_year, terms.delay
    return delay + np.arange(np.ceil((ages - start - delay - SAME_TIME) * count)) / count


def survivors(hazard: np.ndarray, start: float, terms: Payout) -> Years:
    """The probability of living from `start` to each payment date."""
    dates = start + payment_times(len(hazard), start, terms)
    first = np.searchsorted(dates, np.arange(len(hazard) + 1) - SAME_TIME)
    reached = np.ones(hazard.shape[-1])
    for row in range(int(start), len(hazard)):
        year, spent = slice(first[row], first[row + 1]), max(start - row, 0)
        alive, survives = survival_in_year(hazard[row], spent, dates[year] - row - spent, terms)
        if len(alive):  # the first date may fall after the first birthday
            alive *= reached
            yield year, alive
        reached = reached * survives


def deaths(hazard: np.ndarray, start: float, terms: Payout) -> Years:
    """The probability of dying in each period. All who are left die in the table's last."""
    before, done = np.ones(hazard.shape[1]), 0
    for year, alive in survivors(hazard, start, terms):
        dying = np.empty_like(alive)
        np.subtract(before, alive[0], out=dying[0])
        np.subtract(alive[:-1], alive[1:], out=dying[1:])
        before, first, done = alive[-1], done, year.stop - 1
        if done > first:  # no period ends on the first date of all
            yield slice(first, done), dying[first - done :]
    yield slice(done, done + 1), before[None]


@dataclass(frozen=True)
class Accounts:
    """The accounts of those who retire at `start`, in units of the first monthly pension.

    Each opens at the divisor. Rates and divisors are (case, 1), or (case, table) to give each
    table its own, and results are (case, table).
    """

    hazard: np.ndarray
    start: float
    rates: np.ndarray
    terms: Payout
    spouses: Spouses | None = None

    @cached_property
    def times(self) -> np.ndarray:
        return payment_times(len(self.hazard), self.start, self.terms)

    @cached_property
    def drawn(self) -> np.ndarray:
        return self.terms.drawn(self.times)

    def pensions(self) -> Flows:
        """All that is paid for a first monthly pension of 1, apart from the refund."""
        terms, spouses = self.terms, self.spouses
        assert (spouses is None) == (terms.survivor is None)
        lives: list[tuple[np.ndarray, np.ndarray | None]] = [(self.hazard, None)]
        if spouses:  # they are paid while they live, less while both do
            joint = spouses.joint(self.hazard, terms.uniform)
            lives += [(spouses.hazard, spouses.share), (joint, -spouses.share)]
        for hazard, share in lives:
            times = payment_times(len(hazard), self.start, terms)
            for dates, alive in survivors(hazard, self.start, terms):
                amounts = terms.payments(times[dates, None, None])
                yield times[dates], amounts, alive if share is None else share * alive

    def refunds(self, divisors: np.ndarray, pensions: np.ndarray) -> Flows:
        """What the heirs get of accounts that open at `divisors` times the first `pensions`."""
        ends = self.times + 1 / self.terms.payments_per_year
        for periods, dying in deaths(self.hazard, self.start, self.terms):
            left = np.maximum(divisors - self.drawn[periods, None, None], 0)
            if not left.any():
                break
            growth = (1 + self.terms.credited_rate) ** ends[periods, None, None]
            yield ends[periods], left * pensions * growth, dying

    def refund(self, divisors: np.ndarray | float) -> np.ndarray:
        """The present value of what the heirs get at the end of the period of death."""
        divisors, total = divisors + np.zeros((len(self.rates), 1)), np.zeros((1, 1))
        least, most = (bound.reduce(divisors, 1, keepdims=True) for bound in (np.fmin, np.fmax))
        for periods, dying in deaths(self.hazard, self.start, self.terms):
            drawn = self.drawn[periods, None, None]
            kept = self._kept(periods) * np.ones_like(least)
            # Until the smallest account runs out, what any table's holds beyond it stays level.
            total = total + expected(np.maximum(least - drawn, 0) * kept, dying)
            if divisors.shape[1] > 1:
                total += (divisors - least) * expected((drawn <= least) * kept, dying)
                for period, case in np.argwhere((least < drawn) & (drawn < most))[:, :2]:
                    left = np.maximum(divisors[case] - drawn[period, 0], 0)
                    total[case] += left * kept[period, case] * dying[period]
            if not (drawn[-1] < most).any():
                break
        return total

    def fair_divisor(self, annuity: np.ndarray, mix: Mix = np.asarray) -> np.ndarray:
        """The divisor that pays for `annuity` months and its own refund. NaN where none does.

        If the account lasts K periods, the refund is linear in the divisor D: it is D W - X, where
        W sums the discounted probabilities of dying in the first K periods, and X weights them by
        what was drawn. A wrong K understates the refund, so the fair D is the largest (annuity - X)
        / (1 - W) over K.

        Rates are (case, 1). `mix` averages the tables that are to share a divisor, as `pool` does.
        """
        annuity, has_one = mix(annuity), self.rates > self.terms.credited_rate
        fair, unsettled = np.where(has_one, annuity, np.nan), np.flatnonzero(has_one).tolist()
        # Summed by parts, W and X need only survival: the change in weight at each date, for all
        # who reach it, less the last weight for those who outlive the account.
        kept = self._growth[0] ** np.arange(1, self.times.size + 1)
        weights = kept[:, None] * [np.ones_like(self.drawn), self.drawn]
        changes = np.diff(weights, prepend=0)
        sums, drawn_before = np.zeros((len(fair), 2, 1, fair.shape[1])), -np.inf
        for dates, alive in survivors(self.hazard, self.start, self.terms):
            alive, drawn, count = mix(alive), self.drawn[dates][-1], len(alive)
            for case in unsettled:
                change, weight = changes[case, :, None, dates], weights[case, :, None, dates]
                if drawn > fair[case].min():
                    to_date = change * np.tri(count) - weight * np.eye(count)
                    w, x = to_date[:, -1:] @ alive + sums[case]
                    by_year_end = (annuity[case] - x[0]) / (1 - w[0])
                    # Only the accounts that run out within this year need its every date.
                    ending = np.flatnonzero((drawn_before < fair[case]) & (by_year_end <= drawn))
                    w, x = to_date @ alive.take(ending, -1) + sums[case].take(ending, -1)
                    by_year_end[ending] = ((annuity[case, ending] - x) / (1 - w)).max(axis=0)
                    fair[case] = np.maximum(fair[case], by_year_end)
                sums[case, :, 0] += change[:, 0] @ alive
            if not (unsettled := [case for case in unsettled if drawn < fair[case].max()]):
                break
            drawn_before = drawn
        return fair

    def run_out(self, divisors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """When the account runs out, and what follows.

        The three arrays are the years to the first payment that the account cannot meet, the
        probability of living to it, and the present value of all that the account does not pay.
        """
        first = np.searchsorted(self.drawn, divisors * (1 + SAME_TIME))
        outlives = unfunded = np.zeros((1, 1))
        for dates, alive in survivors(self.hazard, self.start, self.terms):
            times, drawn = self.times[dates, None, None], self.drawn[dates, None, None]
            due = self.terms.payments(times)
            short = np.clip((drawn - divisors) * (1 + self.terms.credited_rate) ** times, 0, due)
            unfunded = unfunded + expected(short / (1 + self.rates) ** times, alive)
            is_first = np.arange(dates.start, dates.stop)[:, None, None] == first
            outlives = outlives + expected(np.where(np.isnan(divisors), np.nan, is_first), alive)
        return np.append(self.times, np.nan)[first], outlives, unfunded

    def _kept(self, periods: slice) -> np.ndarray:
        """Today's value of 1 kept in the account to each period's end, as (period, case, table)."""
        growth, within_year = self._growth
        return within_year[: periods.stop - periods.start] * growth**periods.start

    @cached_property
    def _growth(self) -> tuple[np.ndarray, np.ndarray]:
        count = self.terms.payments_per_year
        growth = ((1 + self.terms.credited_rate) / (1 + self.rates)) ** (1 / count)
        return growth, growth ** np.arange(1, count + 1)[:, None, None]


def by_calendar_year(flows: Flows, rate: float, total: np.ndarray) -> None:
    """Add `flows` to `total`, which is (paid or discounted, years since retiring, case, table)."""
    for times, amounts, chances in flows:
        years = (times + _MID_YEAR + SAME_TIME).astype(int)
        in_year = years[:, None, None] == np.arange(years[0], years[-1] + 1)
        weights = in_year * (1 + rate) ** -np.outer(times, [0, 1])[..., None]
        sums = weights[..., None, None] * amounts[:, None, None]
        paid = expected(sums.reshape(len(times), -1, sums.shape[-1]), chances)
        total[:, years[0] : years[-1] + 1] += paid.reshape(*sums.shape[1:-1], -1)


def expected(amounts: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Sum over dates. Amounts that all tables share cost one matrix product."""
    if amounts.shape[2] == 1:
        return amounts[..., 0].T @ chances
    return np.einsum("dct,dt->ct", amounts, chances)


def pool(values: np.ndarray, shares: np.ndarray | None) -> np.ndarray:
    """Average the tables on the last axis over groups, whose `shares` are (group, the rest)."""
    if shares is None:
        return values
    return np.einsum("...gt,gt->...t", values.reshape(*values.shape[:-1], len(shares), -1), shares)
