"""Known truths, recovered from simulated records by the package's own fit."""

import numpy as np
import pytest
import xarray as xr

import bayes_ndc as bn
from bayes_ndc.data.simulate import simulate_panel

pytestmark = pytest.mark.slow

WAVES = [2011, 2013, 2015, 2018, 2020]
AGES, YEARS = np.arange(50, 121), np.arange(2011, 2021)
# The true trend: the rates of the fixture `gompertz` fall by 2% a year to 2020.
TREND = xr.Dataset(
    {"beta": ("age", np.ones(len(AGES))), "kappa": ("year", -0.02 * (YEARS - 2020))},
    {"age": AGES, "year": YEARS},
)


def true_months(multiple):
    """Counting months at 60 and 7% in 2020, summed month by month."""
    hazard = np.repeat(multiple * 0.004 * np.exp(0.1 * (np.arange(60, 121) - 50)), 12) / 12
    return np.sum(np.exp(hazard - hazard.cumsum()) / 1.07 ** (np.arange(len(hazard)) / 12))


def fitted_months(survey):
    """Unordered, so that a gap of either sign can show."""
    alpha = bn.baseline_mle(survey, TREND, variant="Gompertz", ordered=False)["alpha"]
    return bn.counting_months(np.exp(alpha), retirement_age=60, rate=0.07).values


def test_the_exact_likelihood_recovers_the_true_months(gompertz):
    multiples = [1.3, 0.7]
    panel = simulate_panel(gompertz(multiples), people=300_000, waves=WAVES, seed=1)
    # Survivors and the dead alike miss the wave of 2015.
    missed = (panel["wave"] == 2015) & (panel["person"] % 5 == 0)
    panel.loc[missed & (panel["died"] == 1), "wave"] = 2018
    panel = panel[~(missed & (panel["died"] == 0))]
    truth = [true_months(multiple) for multiple in multiples]
    exact = fitted_months(bn.read_survey(panel, n_groups=2))
    np.testing.assert_allclose(exact, truth, atol=0.5)


def test_growing_incomes_invent_a_gap_only_under_the_mean_ranking(gompertz):
    panel = simulate_panel(
        gompertz([1.0]), people=100_000, waves=WAVES, seed=1, income_growth=0.07, income_noise=0.6
    )
    first = fitted_months(bn.read_survey(panel))
    with pytest.warns(bn.AnalysisWarning, match="invents a gradient"):
        mean = fitted_months(bn.read_survey(panel, rank="mean"))
    assert abs(first[-1] - first[0]) < 1.5  # About three standard errors.
    assert mean[-1] - mean[0] > 8
