import numpy as np
import pytest
import xarray as xr

import bayes_ndc as bn
from bayes_ndc.data.simulate import simulate_panel
from tests.data.following import TOY_FIGURES

pytestmark = TOY_FIGURES

HAZARD = xr.DataArray(np.full((2, 30), 0.005), {"group": [1, 2], "age": range(55, 85)})


def panel(noise):
    """Lasting log incomes have a variance of 1."""
    return simulate_panel(HAZARD, people=8000, waves=[2011, 2013, 2015], seed=1, income_noise=noise)


@pytest.mark.parametrize("reliability", [0.5, 0.74])
def test_the_waves_tell_how_much_of_the_variance_lasts(reliability):
    groups = bn.read_survey(panel(np.sqrt(1 / reliability - 1))).groups
    assert groups.attrs["reliability"] == pytest.approx(reliability, abs=0.02)


def test_a_mean_of_three_waves_has_a_third_of_the_noise():
    with pytest.warns(bn.AnalysisWarning, match="mean income"):
        groups = bn.read_survey(panel(1.0), rank="mean").groups
    assert groups.attrs["reliability"] == pytest.approx(0.75, abs=0.02)


def test_one_income_repeated_at_every_wave_tells_nothing():
    assert "reliability" not in bn.read_survey(panel(0.0)).groups.attrs
