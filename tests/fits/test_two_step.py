import numpy as np
import pytest

import bayes_ndc as bn
from bayes_ndc.data.china import china_rates
from bayes_ndc.data.simulate import simulate_panel
from bayes_ndc.mortality.hsm import VARIANTS
from tests import simulated
from tests.simulated import BASELINES, TRUTH, fit_groups

pytestmark = pytest.mark.slow


def test_known_baselines_and_their_gap_are_recovered(known_fit):
    alpha = known_fit.idata.posterior["alpha"].sel(age=slice(50, 89))
    assert np.abs(simulated.z_scores(alpha, BASELINES)).max() < 3.5
    gap = bn.gap(known_fit.counting_months())
    assert abs(simulated.z_scores(gap, bn.gap(bn.counting_months(np.exp(BASELINES))))) < 3
    assert gap.std() < 0.3


def test_every_draw_meets_the_papers_three_restrictions(fit):
    posterior = fit.idata.posterior
    theta, mu0 = posterior["theta"].diff("group"), posterior["mu0"].diff("group")
    assert (theta <= 0).all()
    assert (mu0 >= 0).all() and (posterior["mu0"] >= 0).all()
    assert (mu0 <= -3 * theta + 1e-12).all()
    assert (posterior["omega"].diff("group") == 0).all()
    assert (posterior["mu1"].diff("group") == 0).all()


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("variant", VARIANTS)
def test_every_variant_converges_on_china_and_crosses_only_unordered(
    china, trend, variant, ordered
):
    fit = fit_groups(china, trend, variant=variant, ordered=ordered)
    assert fit.diagnostics.ok
    assert (fit.idata.posterior["alpha"].diff("group") <= 1e-12).all() == ordered


def test_a_poisson_fit_to_overdispersed_groups_names_the_cure(known_trend):
    data = simulated.groups(BASELINES, TRUTH, exposure=1e5, dispersion=0.2)
    with pytest.warns(bn.AnalysisWarning, match="overdispersed.*negative-binomial"):
        fit_groups(data, known_trend)


# With no gap to share out, a draw or two in thousands may diverge, and the fit says so.
@pytest.mark.filterwarnings("ignore:.* [1-5] draws diverged")
def test_the_order_invents_little_gap_where_there_is_none(trend):
    hazard = china_rates().expand_dims(group=5)
    medians, deaths = [], []
    for seed in range(6):
        records = simulate_panel(
            hazard,
            people=17_000,
            waves=[2011, 2015, 2020],
            seed=seed,
            ages={age: 0.935**age for age in range(50, 95)},
        )
        fit = fit_groups(bn.read_survey(records), trend, seed=seed)
        medians.append(bn.gap(fit.counting_months()).median())
        deaths.append(fit.data.died.sum())
    assert 2_000 < np.mean(deaths) < 3_500
    assert np.mean(medians) < 2


def test_groups_do_not_move_the_trend(known_fit):
    rates = np.log(known_fit.hazard(2040) / known_fit.hazard(2020)).sel(age=slice(50, 89))
    national = np.log(known_fit.trend.hazard(2040) / known_fit.trend.hazard(2020))
    assert abs(rates - national).max() < 1e-12


def test_two_groups_other_ages_and_other_numbers_of_draws(known_fit, known_trend):
    data = known_fit.data.isel(group=[0, 2]).assign_coords(group=["poor", "rich"])
    with pytest.warns(bn.AnalysisWarning, match="Left out 10 cells.*x0=55"):
        fit = fit_groups(data, known_trend, x0=55, x1=110, chains=3, draws=1500)
    months = fit.counting_months([60, 63], year=[2020, 2040])
    assert dict(months.sizes) == {
        "chain": 3,
        "draw": 1500,
        "group": 2,
        "retirement_age": 2,
        "year": 2,
    }
    expected = bn.gap(known_fit.counting_months()).mean().item()
    assert bn.gap(months)[:, :, 0, 0].mean() == pytest.approx(expected, abs=0.3)


def test_group_years_outside_the_national_years(known_fit, known_trend):
    data = known_fit.data
    with pytest.warns(bn.AnalysisWarning, match=r"\[2021, 2022\] outside the national data"):
        fit_groups(data.assign_coords(year=data.year + 2), known_trend)
    with pytest.raises(bn.InputError, match="more than 10 years outside"):
        fit_groups(data.assign_coords(year=data.year + 20), known_trend)


def test_a_model_can_be_built_without_sampling(known_fit):
    model = bn.baseline_model(known_fit.data, bn.lee_carter_mle(known_fit.trend.data))
    shares = ["concentration", "step_shares", "kind_shares"]
    assert [rv.name for rv in model.free_RVs] == ["curve", "slope", "total_gap", *shares]
    assert [rv.name for rv in model.observed_RVs] == ["deaths"]
