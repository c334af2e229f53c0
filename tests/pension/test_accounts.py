import numpy as np
import pytest
import xarray as xr

from bayes_ndc import AnalysisWarning, InputError, pension


def kept_by_month(table, age, rate, divisor, credited, indexation=0.0, count=12, uniform=False):
    """One account, written up like a passbook: refund, pensions, what the pool pays, and when."""
    force = dict(zip(table.age.values.tolist(), table.values.tolist(), strict=True))
    end = max(force) + 1

    def alive(at):
        if at >= end - 1e-9:
            return 0.0
        whole = np.exp(-sum(force[x] for x in range(int(age), int(at))))
        part, mu = at - int(at), force[int(at)]
        return whole * (1 + part * np.expm1(-mu) if uniform else np.exp(-part * mu))

    balance, refund, pensions, pool, empty = divisor, 0.0, 0.0, 0.0, None
    k, now = 0, 1.0
    while now:
        later = alive(age + (k + 1) / count) / alive(age)
        due, discount = 12 / count * (1 + indexation) ** (k / count), (1 + rate) ** (-k / count)
        if due > balance and empty is None:
            empty = age + k / count, now
        pensions += now * due * discount
        pool += now * max(due - balance, 0) * discount
        balance = max(balance - due, 0) * (1 + credited) ** (1 / count)
        refund += (now - later) * balance * discount / (1 + rate) ** (1 / count)
        k, now = k + 1, later
    return refund, pensions, pool, empty or (np.nan, 0.0)


@pytest.mark.parametrize("seed", range(25))
def test_the_account_equals_one_kept_month_by_month(table, seed):
    random = np.random.default_rng(seed)
    age = random.choice([random.integers(50, 71), random.integers(600, 840) / 12, 57.3])
    rate, credited, indexation = random.uniform([-0.01, -0.01, 0], [0.1, 0.1, 0.05])
    divisor, count, uniform = random.uniform(20, 400), int(random.choice([12, 12, 1, 4])), seed % 2
    terms = {"credited_rate": credited, "indexation": indexation, "payments_per_year": count}
    terms["within_year"] = "uniform-deaths" if uniform else "constant-force"
    refund, pensions, pool, empty = kept_by_month(
        table, age, rate, divisor, credited, indexation, count, uniform
    )
    found = pension.account(table, age, rate, divisor, **terms)
    expected = [(pensions + refund) / divisor - 1, refund, *empty, pool / divisor]
    np.testing.assert_allclose(found.to_dataarray(), expected, atol=1e-9)
    assert pension.refund_months(table, age, rate, divisor=divisor, **terms) == found.refund


@pytest.mark.filterwarnings("ignore:The hazards end at age")
@pytest.mark.parametrize("years", [1, 3, 70])
@pytest.mark.parametrize("seed", range(8))
def test_the_fair_divisor_pays_for_an_account_kept_month_by_month(table, seed, years):
    random = np.random.default_rng(seed)
    age, count = [60, 57.3, 62 + 11 / 12][seed % 3], [12, 1, 4, 12][seed // 2]
    table, uniform = table.sel(age=slice(None, int(age) + years - 1)), seed % 2
    rate, indexation = random.uniform([-0.01, 0], [0.1, 0.05])
    credited = rate - 10 ** random.uniform(-4, -1)
    terms = {"credited_rate": credited, "indexation": indexation, "payments_per_year": count}
    terms["within_year"] = "uniform-deaths" if uniform else "constant-force"
    fair = pension.counting_months(table, age, rate, inheritance=True, **terms).item()
    kept = kept_by_month(table, age, rate, fair, credited, indexation, count, uniform)
    assert kept[0] + kept[1] == pytest.approx(fair, rel=1e-10)


def test_those_alive_when_the_table_closes_leave_their_balance_too():
    immortal = xr.DataArray(np.zeros(41), {"age": range(60, 101)})
    assert pension.refund_months(immortal, 60, 0, 1000) == pytest.approx(1000 - 41 * 12)


@pytest.mark.parametrize("seed", range(10))
def test_identities_hold_on_random_terms(hazard, seed):
    random = np.random.default_rng(seed)
    age, (rate, indexation) = random.integers(600, 840) / 12, random.uniform(0.01, [0.1, 0.05])
    at_par = pension.account(hazard, age, rate, credited_rate=rate, indexation=indexation)
    np.testing.assert_allclose(at_par.subsidy, at_par.pool_pays, atol=1e-12)

    terms = {"credited_rate": rate - 10 ** random.uniform(-5, -1), "indexation": indexation}
    fair = pension.counting_months(hazard, age, rate, inheritance=True, **terms)
    breaks_even = pension.break_even_rate(hazard, age, inheritance=True, **terms)
    for cell in ({"chain": 0, "draw": 3, "group": 0}, {"chain": 1, "draw": 7, "group": 4}):
        for at in (rate, fair[cell].item()), (breaks_even[cell].item(), "official"):
            assert abs(pension.account(hazard[cell], age, *at, **terms).subsidy) < 1e-9

    together = pension.account(hazard, age, rate, "pooled", **terms).subsidy
    assert abs(pension.pooled(together)).max() < 1e-12 < pension.gap(together).min()
    one = hazard.isel(chain=0, draw=0)
    rate = pension.break_even_rate(one, age, pool_groups=True, inheritance=True, **terms).item()
    assert abs(pension.pooled(pension.account(one, age, rate, **terms).subsidy)) < 1e-9


def test_lists_of_ages_and_rates_give_what_each_gives_alone(hazard):
    ages, rates = [60, "62y5m"], [0.03, 0.07]
    cohorts = hazard.expand_dims(retirement_age=pension.retirement_ages(ages).values)
    for divisor in "official", "pooled":
        alone = pension.account(hazard, ages[1], rates[0], divisor, credited_rate=0.02)
        for tables in hazard, cohorts:
            both = pension.account(tables, ages, rates, divisor, credited_rate=0.02)
            assert both.refund.dims == ("chain", "draw", "group", "retirement_age", "rate")
            xr.testing.assert_allclose(both.isel(retirement_age=1, rate=0), alone)
            assert both.subsidy.attrs["simulated"] == both.attrs["inheritance"] == 1


def test_no_divisor_is_fair_once_the_account_earns_the_discount_rate(table):
    with pytest.warns(AnalysisWarning, match="No divisor is fair at a discount rate of 2%"):
        fair = pension.counting_months(
            table, 60, [0.02, 0.04, 0.05], inheritance=True, credited_rate=0.04
        )
    assert fair.isnull().values.tolist() == [True, True, False]


def test_a_fair_divisor_with_inheritance_is_not_taken_for_a_value(hazard):
    fair = pension.counting_months(hazard, inheritance=True)
    with pytest.raises(InputError, match=r"pension\.account"):
        pension.subsidy(fair)
    with pytest.raises(InputError, match="for life only"):
        pension.annuity_due(hazard, 60, 0.07, inheritance=True)
    with pytest.raises(InputError, match=r"for 1\.5% write 0\.015"):
        pension.refund_months(hazard, credited_rate=1.5)
