import numpy as np
import pytest
import xarray as xr
from scipy.optimize import brentq

from bayes_ndc.errors import AnalysisWarning, InputError
from bayes_ndc.pension import break_even_rate, counting_months, pooled
from bayes_ndc.pension.break_even import break_even_rates
from bayes_ndc.pension.payout import Payout
from bayes_ndc.pension.transfers import by_balances


@pytest.mark.parametrize("terms", [{}, {"within_year": "uniform-deaths", "indexation": 0.03}])
def test_the_divisor_is_fair_at_the_rate_found(hazard, terms):
    rates = break_even_rate(hazard, [50, "60y1m", 70], **terms)
    assert rates.dims == ("chain", "draw", "group", "retirement_age")
    assert rates.attrs == {"simulated": 1, "divisor": "official", "interpolated": 1}
    for cell in [(0, 0, 0), (1, 7, 3)]:
        for rate, divisor in zip(rates[cell], [195, 139 - 7 / 12, 56], strict=True):
            months = counting_months(hazard[cell], rate.retirement_age, rate.item(), **terms)
            assert months == pytest.approx(divisor, rel=1e-9)


def test_pooled_groups_share_one_rate(hazard):
    rates = break_even_rate(hazard, 60, pool_groups=True)
    expected = brentq(lambda r: pooled(counting_months(hazard[1, 3], 60, r)).item() - 139, 0, 0.2)
    assert rates.dims == ("chain", "draw")
    assert rates[1, 3] == pytest.approx(expected)


def test_several_poolings_solved_together_give_what_each_does_alone(hazard, quintiles):
    incomes, ages = quintiles["incomes"], [60, 63]
    together = break_even_rates(hazard, ages, "official", Payout(), [None, 1.0, incomes])
    alone = [
        break_even_rate(hazard, ages),
        break_even_rate(hazard, ages, pool_groups=True),
        break_even_rate(by_balances(hazard, incomes), ages, pool_groups=True),
    ]
    for rates, expected in zip(together, alone, strict=True):
        xr.testing.assert_allclose(rates, expected, rtol=1e-9)


@pytest.mark.parametrize("rate", [-0.3, -0.02, 0, 0.04, 0.07, 0.9])
def test_any_valid_rate_is_recovered(table, rate):
    divisor = counting_months(table, 60, rate).item()
    assert break_even_rate(table, 60, divisor) == pytest.approx(rate, abs=1e-8)


def test_thousands_of_tables_keep_their_own_rates(table):
    many = table * xr.DataArray(np.linspace(0.5, 2, 5000), dims="draw")
    assert break_even_rate(many)[-1] == pytest.approx(break_even_rate(2 * table).item())


def test_a_divisor_that_is_never_fair_gives_nan_and_a_warning(table):
    with pytest.warns(AnalysisWarning, match="1 of 2 cases"):
        rates = break_even_rate(table, [60, 61], {60: 5, 61: 130})
    assert rates.isnull().values.tolist() == [True, False]


def test_the_pooled_divisor_is_refused(hazard):
    with pytest.raises(InputError, match="fair at every rate"):
        break_even_rate(hazard, 60, "pooled")
