"""ArviZ takes `fit.to_arviz()` as it is. All the data here are simulated."""

import warnings
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import bayes_ndc as bn
from tests import simulated

# ArviZ itself makes deprecated calls of xarray, pandas and Matplotlib.
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::FutureWarning:arviz", "ignore::DeprecationWarning:arviz"),
]
SAMPLES = ["chain", "draw"]
IS_ARVIZ_1 = int(az.__version__.split(".")[0]) >= 1


@pytest.fixture(scope="module")
def tree(fit):
    return fit.to_arviz(retirement_age=63, rate=0.03)


def groups(tree):
    """By name, from ArviZ 1's DataTree or ArviZ 0.23's InferenceData."""
    return {name: tree[name].to_dataset() if IS_ARVIZ_1 else tree[name] for name in tree}


def elpd(result):
    return result.elpd if IS_ARVIZ_1 else result.elpd_loo


def test_the_months_and_the_gap_are_the_fits_own(fit, tree):
    months = fit.counting_months(63, 0.03).values
    np.testing.assert_array_equal(tree.posterior["counting_months"], months)
    np.testing.assert_array_equal(tree.posterior["gap"], months[..., -1] - months[..., 0])
    assert tree.attrs["simulated"] == 1
    assert all("group" not in group.coords for group in groups(tree).values())


def test_the_subsidy_is_against_the_divisor_that_the_tree_names(fit, tree, known_fit):
    months = tree.posterior["counting_months"].values
    np.testing.assert_allclose(tree.posterior["subsidy"], months / 117 - 1)
    np.testing.assert_allclose(tree.posterior["subsidy_gap"], tree.posterior["gap"] / 117)
    assert tree.attrs["divisor"] == "China's official table"
    own = fit.to_arviz(63, 0.03, divisor=150)
    np.testing.assert_allclose(own.posterior["subsidy"], months / 150 - 1)
    assert own.prior["subsidy_gap"].attrs["divisor"] == "150 months"
    abroad = known_fit.to_arviz([60, 65])  # its three groups are equally large
    np.testing.assert_allclose(abroad.posterior["subsidy"].mean("income_group"), 0, atol=1e-12)
    assert "pooled" in abroad.attrs["divisor"]


def test_with_inheritance_the_subsidy_counts_what_heirs_get(fit):
    terms = {"inheritance": True, "credited_rate": 0.015}
    valued = bn.value(fit, retirement_age=60, horizon=2020, **terms).subsidy.squeeze()
    np.testing.assert_allclose(fit.to_arviz(**terms).posterior["subsidy"], valued)


def test_the_samplers_statistics_have_arvizs_names(tree):
    statistics = tree.sample_stats
    assert (statistics["n_steps"] < 2 ** (statistics["tree_depth"] + 1)).all()
    assert np.corrcoef(np.ravel(statistics["energy"]), np.ravel(statistics["lp"]))[0, 1] < -0.5


def test_the_prior_has_the_posteriors_variables_and_a_wider_gap(tree):
    assert set(tree.prior.data_vars) == set(tree.posterior.data_vars)
    assert tree.prior["gap"].min() >= 0  # the default curves are ordered
    assert tree.prior["gap"].std() > 5 * tree.posterior["gap"].std()
    before, after = tree.prior_predictive["deaths"], tree.posterior_predictive["deaths"]
    assert before.sum("cell").std() > 10 * after.sum("cell").std()


def test_the_tree_is_repeatable_and_leaves_the_fit_alone(fit, tree):
    again, alpha = fit.to_arviz(63, 0.03), fit.idata.posterior["alpha"].values.copy()
    for name, group in groups(again).items():
        xr.testing.assert_identical(group, groups(tree)[name])
    again.posterior["alpha"].values[:] = 0
    np.testing.assert_array_equal(fit.idata.posterior["alpha"], alpha)


def test_summary_agrees_with_numpy(tree):
    table = az.summary(tree, var_names=["counting_months", "gap"], round_to=6)
    assert len(table) == 6
    assert table.loc["gap", "mean"] == pytest.approx(tree.posterior["gap"].values.mean(), 1e-5)


def test_loo_and_compare_agree_with_ours(fit, unordered, tree):
    ours = bn.compare({"ordered": fit, "unordered": unordered}, max_refits=0)
    assert elpd(az.loo(tree, reff=1)) == pytest.approx(ours.elpd["ordered"], abs=1e-3)
    theirs = {"ordered": az.loo(tree, pointwise=True)}
    theirs["unordered"] = az.loo(unordered.to_arviz(), pointwise=True)
    for name, result in theirs.items():
        assert elpd(result) == pytest.approx(ours.elpd[name], abs=0.05)
    assert list(az.compare({"ordered": tree, "unordered": unordered.to_arviz()}).index) == list(
        ours.index
    )


def test_simulated_deaths_have_poisson_scatter_about_the_truth(known_fit, known_trend):
    truth = simulated.TRUTH
    change = truth.beta * truth.kappa
    by_group = 1e4 * np.exp(simulated.BASELINES + change.sel(year=slice(2011, 2020))).sum("year")
    for fit, expected in (known_fit, by_group), (known_trend, 1e5 * np.exp(truth.alpha + change)):
        deaths = fit.to_arviz().posterior_predictive["deaths"]
        labels = {dim: deaths[dim.replace("group", "income_group")] for dim in expected.dims}
        expected = expected.sel({dim: label.variable for dim, label in labels.items()}).values
        assert deaths.dtype == np.int64
        assert np.abs((deaths.mean(SAMPLES) - expected) / np.sqrt(expected)).mean() < 0.4
        assert 1 < (deaths.var(SAMPLES) / expected).mean() < 1.2


def test_simulated_deaths_do_not_carry_the_doubt_about_the_trend(known_trend):
    """The groups' one year is 15 years before the reference year, and far richer in deaths."""
    data = simulated.groups(simulated.BASELINES, simulated.TRUTH, 1e7, years=[2005])
    with warnings.catch_warnings(action="ignore", category=bn.AnalysisWarning):
        fit = simulated.fit_groups(data, known_trend, draws=500, chains=2)
    totals = fit.to_arviz().posterior_predictive["deaths"].sum("cell")
    # The total's posterior and a new total each have the variance of a Poisson count.
    assert totals.var() / data.deaths.sum() == pytest.approx(2, rel=0.25)


def test_a_national_fit_has_months_and_loo_but_no_gap(known_trend):
    tree = known_trend.to_arviz(year=[2020, 2030])
    assert "gap" not in tree.posterior
    assert tree.prior["counting_months"].dims == (*SAMPLES, "retirement_year")
    with warnings.catch_warnings(action="ignore"):  # of high Pareto k, which is not tested here
        ours, theirs = bn.checks.loo(known_trend), az.loo(tree, reff=1)
    assert elpd(theirs) == pytest.approx(ours.elpd, abs=1e-2)


def test_saved_fits_give_what_they_hold():
    """Format 1 has no prior. The companion is a user's model on a user's national model."""
    first, second = (bn.load(Path(__file__).with_name(f"format_{n}.nc")) for n in (1, 2))
    own = second.companions["own"]
    for fit in first, second, second.trend, own, own.trend:
        tree = fit.to_arviz(65, 0.02, table="cohort", year=2021)
        months = fit.counting_months(65, 0.02, table="cohort", year=2021)
        np.testing.assert_array_equal(tree.posterior["counting_months"], months)
        simulated_total = tree.posterior_predictive["deaths"].sum("cell").mean()
        assert simulated_total == pytest.approx(tree.observed_data["deaths"].values.sum(), rel=0.05)
        assert ("prior" in groups(tree)) == ("prior" in fit.idata.children)
    assert "log_likelihood" not in groups(own.to_arviz())


def test_a_users_variable_called_gap_is_kept(fit):
    mine = fit.with_draws(fit.curves.assign(gap=fit.curves.total_gap))
    posterior = mine.to_arviz().posterior
    np.testing.assert_array_equal(posterior["model_gap"], fit.curves.total_gap)
    np.testing.assert_allclose(posterior["gap"], bn.gap(fit.counting_months()))


VALUED = {"var_names": ["counting_months", "gap"]}
PLOTS = {"plot_forest": VALUED, "plot_trace": VALUED, "plot_energy": {}} | (
    {
        "plot_dist": VALUED,
        "plot_prior_posterior": VALUED,
        "plot_ppc_rootogram": {},
        "plot_ppc_tstat": {"t_stat": "mean"},
        "plot_ppc_pit": {},
        "plot_loo_pit": {},
    }
    if IS_ARVIZ_1
    else {
        "plot_posterior": VALUED,
        "plot_dist_comparison": {"var_names": ["gap"]},
        "plot_ppc": {"num_pp_samples": 20},
        "plot_bpv": {"kind": "t_stat", "t_stat": "mean"},
        "plot_loo_pit": {"y": "deaths"},
    }
)


@pytest.mark.parametrize("name", PLOTS)
def test_arviz_draws(name, tree):
    plt.switch_backend("agg")
    try:
        getattr(az, name)(tree, **PLOTS[name])
        assert any(axes.has_data() for axes in plt.gcf().axes)
    finally:
        plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["known_trend", "known_fit"])
def test_pymc_predicts_from_the_posterior_without_taking_the_data_to_have_changed(name, request):
    import pymc as pm

    fit = request.getfixturevalue(name)
    tree = fit.to_arviz().isel(draw=slice(10))
    options = {"progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}, "random_seed": 1}
    predicted = pm.sample_posterior_predictive(tree, model=fit.model, **options)
    totals = predicted.posterior_predictive["deaths"].sum("cell")
    assert totals.values == pytest.approx(tree.observed_data["deaths"].sum().item(), rel=0.02)
