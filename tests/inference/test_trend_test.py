import numpy as np
import pytest

import bayes_ndc as bn
from bayes_ndc.fits.settings import GroupSettings
from bayes_ndc.fits.specification import build_spec, group_data
from bayes_ndc.inference.group_design import GroupDesign
from bayes_ndc.inference.trend_test import shared_trend_test
from tests import simulated
from tests.simulated import BASELINES, TRUTH


@pytest.fixture(scope="module")
def trend_test():
    nation = bn.lee_carter_mle(simulated.national(TRUTH))

    def test(data):
        spec = build_spec(group_data(data), nation, GroupSettings(pool_years=False))
        design = GroupDesign(spec)
        return shared_trend_test(spec, design.matrix @ design.best_fit())

    return test


def test_a_shared_trend_passes_despite_scatter_and_shocks_that_hit_all_groups(trend_test):
    years = TRUTH.year.sel(year=slice(2011, 2020))
    tests = [
        trend_test(
            simulated.groups(BASELINES + 0.1 * np.sin(years), TRUTH, seed=seed, dispersion=0.05)
        )
        for seed in range(20)
    ]
    z = np.array([test.yearly_change / test.standard_error for test in tests])
    assert sum(test.rejected for test in tests) <= 1
    assert 0.5 < np.sqrt(np.mean(z**2)) < 1.6


def test_a_known_widening_is_found(trend_test):
    widening = 0.01 * (2 - BASELINES.group) * (TRUTH.year - 2020)
    test = trend_test(simulated.groups(BASELINES + widening, TRUTH))
    assert test.rejected and "group_trends=True" in test.verdict
    assert test.yearly_change == pytest.approx(0.02, abs=0.005)


def test_one_period_cannot_be_tested(trend_test):
    assert trend_test(simulated.groups(BASELINES, TRUTH, years=slice(2020, 2020))) is None
