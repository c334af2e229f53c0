import numpy as np
import pytest
import xarray as xr

from bayes_ndc.pension.benchmark import Benchmark
from bayes_ndc.pension.incomes import Distribution
from bayes_ndc.pension.payout import Payout
from bayes_ndc.pension.policies import Cohort, Outcome

MEANS, EDGES = np.array([10.0, 30.0]), np.array([5.0, 15.0, 45.0])  # so each group is uniform
RATE, PHI = 0.04, 2.0
RETIREES = [(2030, "male", 62.25, 700), (2030, "female", 55, 300), (2033, "male", 63, 500)]


def in_force(year, sex, age, incomes):
    """It has two draws, which differ."""
    return np.array([[200.0, 215.0]]) - 3 * (age - 55) + 10 * (year > 2031)


def schedule(year, sex, age, incomes):
    by_income = np.where(incomes > 20, 190 + incomes / 2, 150)
    return (by_income + 15 * (sex == "female") - 2 * (age - 60) + year - 2030)[:, None]


def rates(year, sex, draw):
    """(group, age from 50)."""
    level = 0.004 * (0.6 if sex == "female" else 1) * 0.98 ** (year - 2030) * (1 + 0.2 * draw)
    return np.outer([1.4, 0.8], level * np.exp(0.1 * np.arange(55)))


def cohort(year, sex, age, count):
    hazard = xr.DataArray(
        [rates(year, sex, draw) for draw in (0, 1)],
        {"age": range(50, 105)},
        ("draw", "group", "age"),
    )
    spread = Distribution(MEANS, EDGES, np.array([0.6, 0.4]))
    people, benchmark = spread.population(np.array([20.0])), Benchmark.of_groups("paper", spread)
    return Cohort(year, sex, age, count, people, benchmark, lambda: hazard)


def simulated(policy, year, sex, age, draw, payout, size=30_000):
    """Each retiree's income, pension and worth, and the mean payments of each calendar year."""
    rank = (np.arange(size) + 0.5) / size
    income = np.interp(rank, [0, 0.6, 1], EDGES)
    # An even spread of lifetimes within every range of income, which needs far fewer retirees.
    luck = -np.log((np.arange(size) * (np.sqrt(5) - 1) / 2 + 0.3) % 1)
    divisors = np.broadcast_to(policy(year, sex, age, income), (size, 2))[:, draw]
    balance, logs = PHI * income, np.log(rates(year, sex, draw))
    pension, worth, paid = balance / divisors, np.zeros(size), np.zeros(2100)
    first = round(12 * (age - 50))
    for month in range(12 * 55 - first):
        if month == 0 or (first + month) % 12 == 0:
            hazard = np.exp(np.interp(income, MEANS, logs[:, (first + month) // 12]))
        alive = luck > 0
        due = alive * pension * (1 + payout.indexation) ** (month / 12)
        balance = np.maximum(balance - due, 0) * (1 + payout.credited_rate) ** (1 / 12)
        luck = luck - hazard / 12
        refund = payout.inheritance * balance * (alive & (luck <= 0))
        for when, amounts in (month, due), (month + 1, refund):
            worth += amounts / (1 + RATE) ** (when / 12)
            paid[year + (6 + when) // 12] += amounts.mean()
    return income, pension, worth, paid


@pytest.mark.parametrize("indexation", [0, 0.02])
@pytest.mark.parametrize("inheritance", [False, True])
def test_every_figure_equals_a_simulation_of_retirees(inheritance, indexation):
    payout = Payout(indexation=indexation, inheritance=inheritance, credited_rate=0.015)
    policies = {"official": in_force, "schedule": schedule}
    outcome = Outcome(policies, [cohort(*row) for row in RETIREES], RATE, payout, PHI)
    for rule, draw in ("official", 1), ("schedule", 0):
        total = 0
        for index, (year, sex, age, count) in enumerate(RETIREES):
            income, _, worth, paid = simulated(policies[rule], year, sex, age, draw, payout)
            found = outcome.values.sel(rule=rule).isel(draw=draw, cohort=index)
            assert found.present_value == pytest.approx(worth.mean(), rel=3e-4)
            assert found.mean_subsidy == pytest.approx(np.mean(worth / PHI / income) - 1, abs=3e-4)
            total = total + count * paid
        found = outcome.payments.payments.sel(rule=rule).isel(draw=draw)
        # One simulated death moves a year's refunds by 0.04% of the largest year's payments.
        np.testing.assert_allclose(found, total[found.year], atol=2e-3 * total.max())
        assert found.sum() == pytest.approx(total.sum(), rel=3e-4)
    values = outcome.values.present_value
    np.testing.assert_allclose(
        outcome.payments.present_value.sum("year"), values.dot(values["count"]), rtol=1e-12
    )


def test_winners_and_losers_equal_a_count_of_retirees():
    policies = {"official": in_force, "schedule": schedule}
    outcome = Outcome(policies, [cohort(*row) for row in RETIREES], RATE, Payout(), PHI)
    income = np.interp((np.arange(10**5) + 0.5) / 10**5, [0, 0.6, 1], EDGES)
    for index, (*who, _count) in enumerate(RETIREES):
        divisors, found = schedule(*who, income)[:, 0], outcome.pensions.isel(cohort=index)
        losing = np.mean(divisors > in_force(*who, income).mean())
        assert 0.05 < losing < 0.5
        np.testing.assert_allclose(found.share_losing, [0, losing], atol=2e-4)
        assert found.pension[1] == pytest.approx(np.mean(PHI * income / divisors), rel=1e-4)
