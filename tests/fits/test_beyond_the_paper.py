"""Bands, the national tail, group trends and uneven steps, on simulated tables."""

import numpy as np
import pytest
import xarray as xr

import bayes_ndc as bn
from tests import simulated
from tests.simulated import BASELINES, TRUTH, fit_groups, z_scores

pytestmark = pytest.mark.slow

RICHER = xr.DataArray([-1.0, 0, 1], {"group": [1, 2, 3]})


@pytest.fixture(scope="module")
def in_bands(known_fit, known_trend):
    table = simulated.banded(known_fit.data, [50, 51, 55, *range(60, 90, 5)])
    periods = table.coarsen(year=5, coord_func="min").sum()
    periods = periods.assign_coords(year=periods.year.astype(int), year_width=("year", [5, 5]))
    return fit_groups(periods.assign_attrs(table.attrs), known_trend)


def test_bands_and_periods_give_the_gap_of_single_ages_and_no_narrower(in_bands, known_fit):
    banded, single = (bn.gap(fit.counting_months()) for fit in (in_bands, known_fit))
    assert banded.median() == pytest.approx(single.median().item(), abs=0.3)
    assert banded.std() > 0.95 * single.std()
    assert in_bands.idata.observed_data["deaths"].sum() == known_fit.data.deaths.sum()
    assert "national age pattern" in repr(in_bands)


def test_a_banded_fit_is_checked_and_saved(in_bands, tmp_path):
    in_bands.save(tmp_path / "fit.nc")
    fit = bn.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(fit.counting_months(), in_bands.counting_months())
    assert "group 2, age 51-54" in bn.checks.loo(fit).pointwise.index
    rates = bn.checks.predictive(fit)
    assert rates.inside.mean() > 0.85 and rates.age_end.loc[1].tolist() == [*range(55, 91, 5)]
    assert bn.checks.residuals(fit).loc["year"].index.tolist() == [2013, 2018]
    assert fit.level_check.actual["all"] == fit.data.deaths.sum()


@pytest.fixture(scope="module")
def converging():
    """Log ratios to the nation that fall in a line to nothing at 100."""
    return TRUTH.alpha - 0.5 * RICHER * (100 - TRUTH.age) / 50


@pytest.fixture(scope="module")
def young(converging, known_trend):
    return fit_groups(simulated.groups(converging.sel(age=slice(50, 70)), TRUTH), known_trend)


def test_above_their_data_groups_follow_the_nation_in_order(young, converging):
    assert young.settings["tail"] == "national"
    log_rate = np.log(young.hazard())
    assert np.abs(z_scores(log_rate.sel(age=slice(71, 89)), converging)).max() < 3
    assert (log_rate.diff("group") <= 1e-12).all()
    posterior = young.idata.posterior
    assert 0.9 < (posterior["convergence_age"] < 115).mean() < 1
    met = (posterior["convergence_age"] < 115) & (posterior["ratios_last"] == 0)
    assert abs(young.hazard() / young.trend.hazard() - 1).sel(age=115).where(met).max() < 1e-12


def test_in_a_third_of_the_draws_the_groups_never_meet_the_nation(young):
    lasting = young.idata.posterior["ratios_last"] == 1
    assert lasting.mean() == pytest.approx(1 / 3, abs=0.03)
    ratio = young.hazard() / young.trend.hazard()
    assert abs(ratio.sel(age=120) - ratio.sel(age=71)).where(lasting).max() < 1e-12
    assert "33% chance that they never do" in young.notes[-1]


def test_the_papers_tail_is_the_spline(young):
    spline = young.with_draws(young.curves, tail="spline").idata.posterior
    curves = simulated.hermite(*(spline[n][0, 0] for n in ("theta", "mu0", "omega", "mu1")))
    np.testing.assert_allclose(spline["alpha"][0, 0], curves.transpose("group", "age"))


def test_the_share_of_the_gap_beyond_the_data(young):
    hazard = young.hazard()
    cut = hazard.where(hazard.age <= 70, np.inf)
    # The cut table still makes the payment that is due on the 71st birthday.
    last_payment = np.exp(-hazard.sel(age=slice(60, 70)).sum("age")) * 1.07**-11
    within = bn.gap(bn.counting_months(cut) - last_payment)
    expected = 1 - within / bn.gap(young.counting_months())
    np.testing.assert_allclose(young.gap_share_beyond_data(), expected, rtol=1e-9)


def test_a_national_level_rests_on_data_only_as_far_as_the_nations_reach(known_fit):
    short = simulated.fit_trend(known_fit.trend.data.sel(age=slice(50, 79)))
    fit = fit_groups(known_fit.data, short, level="national")
    assert fit.last_age == 79
    assert fit.share_beyond_data().min() > 0.05


@pytest.fixture(scope="module")
def widening():
    fading = simulated.hermite(theta=[1.0], mu0=[0.0], omega=0, mu1=0).isel(group=0, drop=True)
    return BASELINES - 0.012 * RICHER * fading * (TRUTH.year - 2020)


@pytest.fixture(scope="module")
def parting(widening, known_trend):
    data = simulated.groups(widening, TRUTH).sel(age=slice(50, 89))
    with pytest.warns(bn.AnalysisWarning, match="do not share one trend.*group_trends=True"):
        shared = fit_groups(data, known_trend)
    return {"shared": shared, "own": fit_groups(data, known_trend, group_trends=True)}


def test_group_trends_recover_a_gap_that_grows(parting, widening):
    years = [2011, 2020]
    national = (TRUTH.beta * TRUTH.kappa).reindex(age=BASELINES.age, method="ffill")
    truth = bn.gap(bn.counting_months(np.exp(widening + national).sel(year=years)))
    shared, own = (bn.gap(fit.counting_months(year=years)) for fit in parting.values())
    assert np.abs(z_scores(own, truth)).max() < 3
    assert (own.diff("year") > 0).all() and (shared.diff("year") < 0).all()


def test_loo_prefers_group_trends_on_cells_that_keep_their_years(parting):
    table = bn.compare(parting, max_refits=0)
    assert table.attrs["verdict"].startswith("own predicts best")
    assert "shared: sampled again, on cells that keep their years." in table.attrs["notes"]


def test_projected_departures_are_uncertain_and_survive_saving(parting, tmp_path):
    own = parting["own"]
    own.companions["shared"] = parting["shared"]
    own.save(tmp_path / "fit.nc")
    loaded = bn.load(tmp_path / "fit.nc")
    months = own.counting_months(year=[2020, 2040], table="cohort")
    xr.testing.assert_identical(loaded.counting_months(year=[2020, 2040], table="cohort"), months)
    shared = bn.gap(loaded.companions["shared"].counting_months(year=2040, table="cohort"))
    assert bn.gap(months.sel(year=2040)).std() > 3 * shared.std()
    assert (own.hazard().diff("group") <= 1e-12).all()


def test_a_small_table_learns_little_of_trends_and_says_so(known_trend):
    data = simulated.groups(BASELINES, TRUTH, exposure=60.0, years=slice(2016, 2020))
    with pytest.warns(bn.AnalysisWarning, match="say little about whether the groups' trends"):
        fit_groups(data, known_trend, group_trends=True)


def test_even_steps_are_not_invented_unless_the_user_fixes_the_concentration(known_trend):
    one_apart = simulated.hermite(theta=[-5.2, *[-5.7] * 4], mu0=[5.0] * 5)
    data = simulated.groups(one_apart, TRUTH, exposure=200.0)
    learnt = fit_groups(data, known_trend)
    fixed = fit_groups(data, known_trend, priors={"shares": {"concentration": 1}})
    assert "concentration" not in fixed.idata.posterior
    assert learnt.idata.posterior["concentration"].median() < 0.5
    invented = [bn.gap(fit.counting_months()[..., 1:]).median() for fit in (learnt, fixed)]
    assert invented[0] < 0.6 * invented[1]


def test_groups_are_weighted_by_their_shares_at_each_retirement_age(known_trend):
    exposure = 1e4 * (1 + RICHER * (TRUTH.age - 60) / 40)
    fit = fit_groups(simulated.groups(BASELINES, TRUTH, exposure=exposure), known_trend)
    months = fit.counting_months([60, 70])
    np.testing.assert_allclose(months.share_by_age.sel(group=3), [1 / 3, 1.25 / 3], rtol=1e-9)
    older = months.sel(retirement_age=70)
    np.testing.assert_allclose(bn.pooled(older), older.values @ [0.75, 1, 1.25] / 3)
    own = older.assign_coords(share=("group", [1, 0, 0]))
    np.testing.assert_allclose(bn.pooled(own), older.sel(group=1))
    assert set(xr.Dataset({"months": months, "hazard": fit.hazard()})) == {"months", "hazard"}
    both = fit.break_even_rate([60, 70], pool_groups=True).sel(retirement_age=70)
    np.testing.assert_allclose(both, fit.break_even_rate(70, pool_groups=True))


def test_groups_of_one_sex_need_a_trend_of_that_sex(known_fit, known_trend):
    women = known_fit.data.assign_attrs(sex="female")
    men = bn.TrendFit(known_trend.idata, known_trend.data.assign_attrs(sex="male"))
    with pytest.raises(bn.InputError, match=r"female sex.*for the male"):
        fit_groups(women, men)
    with pytest.warns(bn.AnalysisWarning, match="women.*both sexes, so their counting months"):
        fit_groups(women, known_trend, level="national")


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"tail": "gompertz"}, "Unknown tail"),
        ({"group_trends": True}, "one period"),
        ({"group_trends": True, "pool_years": True}, "keep their years"),
    ],
)
def test_settings_that_cannot_work_are_refused(known_fit, options, problem):
    with pytest.raises(bn.InputError, match=problem):
        fit_groups(known_fit.data.sel(year=[2020]), known_fit.trend, **options)


def test_life_tables_give_the_reported_expectancy(known_fit):
    table = known_fit.life_table(year=2030).isel(chain=0, draw=0, group=0).sel(age=slice(60, None))
    lived = (table.lx * table.qx / table.mx).sum() / table.lx[0]
    reported = known_fit.life_expectancy(60, year=2030)[0, 0, 0]
    assert table.ex[0] == pytest.approx(reported.item()) == lived.item()


def test_a_gradient_that_lasts_is_warned_of_and_the_cure_finds_it(known_trend):
    lasting = BASELINES.sel(group=2, drop=True) - 0.4 * RICHER
    data = simulated.groups(lasting.sel(age=slice(50, 89)), TRUTH)
    with pytest.warns(bn.AnalysisWarning) as warned:
        fit_groups(data, known_trend, tail="spline")
    assert any(
        "outside the curves" in str(w.message) and "Use smooth=True" in str(w.message)
        for w in warned
    )

    cured = fit_groups(data, known_trend, tail="spline", smooth=True)
    truth = bn.gap(bn.counting_months(np.exp(lasting)))
    assert abs(z_scores(bn.gap(cured.counting_months()), truth)) < 3
