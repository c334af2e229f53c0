import numpy as np
import pytest

import bayes_ndc as bn
from bayes_ndc.fits.group_warnings import restart_warning
from tests import simulated


def warning(levels, exposure=1e3):
    alpha = simulated.hermite(np.array(levels) - 5.5, [5.0] * len(levels))
    return restart_warning(
        simulated.groups(alpha, simulated.TRUTH, exposure).assign_attrs(source="x")
    )


def test_income_within_each_sex_is_not_one_ranking():
    assert "falls up to 3, jumps at 4" in warning([0.9, 0.5, 0.1, 0.5, 0.1, -0.3])


@pytest.mark.parametrize(
    "levels", [[0.8, 0.4, 0, -0.4], [0.8, 0.4, 0, 0.5], [0, 0.5, 0.1, -0.4], [0, 0.4, 0.8, 1.2]]
)
def test_one_ranking_with_a_group_out_of_place_is_no_restart(levels):
    assert warning(levels) is None


def test_noise_is_no_restart():
    assert warning([0.0] * 40, exposure=2.0) is None


def test_the_us_percentiles_are_one_ranking(shared):
    file = shared / "data/us_income_percentile_2001_2014.dta"
    assert restart_warning(bn.read_groups(file, ages=(50, 76), n_groups=100)) is None
