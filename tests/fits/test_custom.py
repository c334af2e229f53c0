import pickle
import subprocess
import sys

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import bayes_ndc as bn
from bayes_ndc import fit_model, observe_deaths
from bayes_ndc.inference.baseline_sampling import sample_baseline
from bayes_ndc.inference.sampling import Sampling
from tests import simulated
from tests.simulated import AGES, z_scores

pytestmark = pytest.mark.slow

YEARS, FUTURE = np.arange(2001, 2021), np.arange(2021, 2101)
TRUTH = {"level": -5.6, "slope": 0.09, "drift": -0.02}
TRUE_RATES = -5.6 + 0.09 * (AGES - 50) - 0.02 * xr.DataArray(YEARS - 2020, {"year": YEARS})
NATIONAL = simulated.counts(TRUE_RATES, 1e4, seed=1)


def gompertz(years=YEARS, future=FUTURE):
    """Straight over age and time, with shocks of 1% a year in the future."""
    with pm.Model(coords={"age": AGES.values, "year": years, "future_year": future}) as model:
        level, drift = pm.Normal("level", -5, 1), pm.Normal("drift", 0, 0.03)
        by_age = level + pm.Gamma("slope", mu=0.1, sigma=0.02) * (AGES.values[:, None] - 50)
        pm.Deterministic("log_rate", by_age + drift * (years - 2020), dims=("age", "year"))
        path = (drift + pm.Normal("shock", 0, 0.01, dims="future_year")).cumsum()
        pm.Deterministic("projected_log_rate", by_age + path, dims=("age", "future_year"))
    return model


@pytest.fixture(scope="module")
def own():
    options = {"draws": 500, "chains": 2, "random_seed": 1, "target_accept": 0.85}
    return fit_model(gompertz(), NATIONAL, name="Straight lines", progress=False, **options)


def test_an_own_national_model_recovers_its_truth_with_our_diagnostics(own):
    for name, value in TRUTH.items():
        assert abs(z_scores(own.idata.posterior[name], value)) < 3
    assert "Straight lines" in repr(own)
    assert own.diagnostics.ok
    assert "slope ~ Gamma(alpha=25, beta=250)" in own.settings["statement"]
    assert own.idata.sample_stats.attrs["target_accept"] == own.settings["target_accept"] == 0.85


def test_arviz_gets_its_variables_and_months_in_the_prior_too(own):
    tree = own.to_arviz()
    for group in tree.prior, tree.posterior:
        assert set(group.data_vars) >= {"counting_months", *TRUTH}
        assert "surface_by_age" not in group.data_vars
    assert tree.prior["counting_months"].std() > 10 * tree.posterior["counting_months"].std()


def test_it_is_projected_by_its_own_rule(own):
    change = np.log(own.hazard(2045) / own.hazard(2020)).sel(age=70)
    shocks = change - 25 * own.idata.posterior["drift"]
    assert [shocks.mean(), shocks.std()] == pytest.approx([0, 0.05], abs=0.005)
    with pytest.raises(bn.InputError, match="from 2001 to 2100, and none for 2120"):
        own.counting_months(year=2060, table="cohort")


def test_loo_prefers_the_true_small_model_to_lee_carter(own):
    table = bn.compare({"ours": simulated.fit_trend(NATIONAL), "own": own})
    assert table.index[0] == "own"
    assert table.p_loo["own"] == pytest.approx(3, abs=0.7)


def test_it_is_valued_and_reported_from_a_file_without_pymc(own, tmp_path):
    curves = simulated.hermite(theta=[-5.4, -5.8], mu0=[5.5, 5.9])
    groups = simulated.counts(curves.sel(age=AGES) - 0.02 * (TRUE_RATES.year[-3:] - 2020), 1e4, 2)
    fit = simulated.fit_groups(groups, own)
    fit.save(tmp_path / "fit.nc")
    script = (
        "import sys, bayes_ndc as bn; fit = bn.load(sys.argv[1]); "
        "bn.write_report(bn.value(fit), sys.argv[2]); bn.checks.predictive(fit.trend, prior=True); "
        "assert 'pytensor' not in sys.modules"
    )
    paths = tmp_path / "fit.nc", tmp_path / "report.html"
    subprocess.run([sys.executable, "-c", script, *paths], check=True)
    assert "Straight lines" in paths[1].read_text("utf-8")
    for again in bn.load(paths[0]), pickle.loads(pickle.dumps(fit)):
        terms = {"year": 2030, "table": "cohort"}
        xr.testing.assert_identical(again.counting_months(**terms), fit.counting_months(**terms))
        with pytest.raises(bn.InputError, match="holds no code"):
            _ = again.trend.model


@pytest.mark.filterwarnings("ignore")  # of so short a run
def test_what_pm_sample_returns_is_wrapped():
    with gompertz() as model:
        mean = NATIONAL.exposure.values * pm.math.exp(model["log_rate"])
        pm.Poisson("deaths", mean, observed=NATIONAL.deaths.values)
        plain = {"mode": "FAST_COMPILE"}
        step = pm.Metropolis(scaling=0.001, compile_kwargs=plain)
        quick = {"tune": 0, "chains": 1, "progressbar": False, "compute_convergence_checks": False}
        idata = pm.sample(
            10, step=step, initvals=TRUTH, random_seed=1, compile_kwargs=plain, **quick
        )
    fit = fit_model(model, NATIONAL, idata=idata)
    theirs = np.exp(idata.posterior["log_rate"].sel(year=2010))
    assert fit.hazard(2010).sel(age=AGES).values == pytest.approx(theirs.values, rel=1e-5)
    assert "failed its checks" in fit.warnings[0]


def draws_of(fit, **groups):
    posterior = fit.idata.posterior.to_dataset()[list(TRUTH)]
    return xr.DataTree.from_dict({"posterior": posterior, **groups})


def test_draws_of_another_model_or_other_data_are_refused(own):
    other = NATIONAL.assign(deaths=NATIONAL.deaths + 1)
    seen = own.idata.observed_data.to_dataset()
    with pytest.raises(bn.InputError, match="deaths in idata is not this model's"):
        fit_model(observe_deaths(gompertz(), other), other, idata=draws_of(own, observed_data=seen))
    with pytest.raises(bn.InputError, match="do not follow from its log rates and these data"):
        fit_model(own.model, other, idata=draws_of(own))
    with pytest.raises(bn.InputError, match="no posterior draws of level"):
        fit_model(own.model, NATIONAL, idata=xr.DataTree())
    with pytest.raises(bn.InputError, match="observes nothing"):
        fit_model(gompertz(), NATIONAL, idata=draws_of(own))


def test_our_group_model_as_a_users_gives_our_intervals(known_fit):
    settings = Sampling.of(known_fit.settings)
    drawn = sample_baseline(known_fit.spec, settings, progress=False).posterior
    idata = xr.DataTree.from_dict({"posterior": drawn})
    model = observe_deaths(known_fit.model, known_fit.data, known_fit.trend)
    fit = fit_model(model, known_fit.data, known_fit.trend, idata=idata, seed=1, name="Copy")
    ours, theirs = (each.counting_months(year=[2020, 2040]) for each in (known_fit, fit))
    assert abs(ours - theirs).max() < 0.05
    assert fit.settings["ordered"]
    assert "Copy" in repr(fit)
    table = bn.compare({"ours": known_fit, "copy": fit}, max_refits=0)
    assert table.elpd_diff.values == pytest.approx(0, abs=1e-6)
    mine, usual = (bn.checks.sensitivity(each).table.sensitivity for each in (fit, known_fit))
    assert mine["likelihood"] == pytest.approx(usual["likelihood"], rel=0.05)


def test_an_added_term_reaches_the_deaths_and_a_replaced_one_is_named():
    with bn.lee_carter_model(NATIONAL) as model:
        line = pm.Normal("rate") * (YEARS - 2020)
        pm.Deterministic("straight", model.alpha[:, None] + line, dims=("age", "year"))
    with pytest.warns(
        bn.AnalysisWarning, match="Left beta_departure, drift, volatility, kappa_step"
    ):
        changed = observe_deaths(model, NATIONAL, log_rate="straight")
    assert [rv.name for rv in changed.basic_RVs] == ["alpha", "rate", "deaths"]
    assert "kappa" in model.named_vars
    point = {"alpha": TRUE_RATES.sel(year=2020).values, "rate": -0.02}
    found = changed.compile_logp([changed["deaths"]], mode="FAST_COMPILE")(point)
    assert found == pytest.approx(
        stats.poisson.logpmf(NATIONAL.deaths, 1e4 * np.exp(TRUE_RATES)).sum()
    )


@pytest.mark.parametrize(
    ("build", "options", "message"),
    [
        (lambda: gompertz(YEARS[1:]), {}, r"no rates for the years \[2001\]"),
        (lambda: gompertz(future=FUTURE + 1), {}, "consecutive years from 2021"),
        (gompertz, {"log_rate": "level"}, "needs pm.Deterministic"),
        (gompertz, {"target_acept": 0.9}, "Unknown keyword 'target_acept'"),
        (gompertz, {"target_accept": 90}, "a fraction"),
        (gompertz, {"seed": 1, "random_seed": 2}, "only one"),
        (gompertz, {"nuts_sampler": "numpyro"}, "call pm.sample"),
        (lambda: "a formula", {}, "Give a pm.Model"),
    ],
)
def test_what_cannot_be_fitted_is_refused_before_sampling(build, options, message):
    with pytest.raises(bn.InputError, match=message):
        fit_model(build(), NATIONAL, **options)


def test_a_likelihood_under_another_name_is_not_counted_twice():
    with gompertz() as model:
        pm.Poisson("D", 1e4 * pm.math.exp(model["log_rate"]), observed=NATIONAL.deaths.values)
    with pytest.raises(bn.InputError, match="Name its likelihood deaths"):
        fit_model(model, NATIONAL)


def test_a_corner_constraint_written_with_an_integer_holds_in_the_likelihood():
    data = simulated.counts(TRUE_RATES.isel(year=slice(3)), 300.0, seed=1)
    years = data.year.values
    with pm.Model(coords={"age": AGES.values, "year": years}) as model:
        by_year = pm.math.concatenate([[0], pm.Normal("change", 0, 1, shape=2)])
        by_age = pm.Normal("level", -5, 1) + 0.09 * (AGES.values[:, None] - 50)
        pm.Deterministic("log_rate", by_age + by_year, dims=("age", "year"))
    fit = fit_model(model, data, draws=500, chains=2, seed=1, progress=False)
    deaths = data.deaths.sum("age").values
    change = fit.idata.posterior["change"].values.reshape(-1, 2)
    assert change.mean(0) == pytest.approx(np.log(deaths[1:] / deaths[0]), abs=0.01)
    assert change.std(0) == pytest.approx(np.sqrt(1 / deaths[1:] + 1 / deaths[0]), rel=0.15)


def test_a_dispersion_whose_prior_reaches_zero_samples_on_poisson_deaths():
    with gompertz() as model:
        pm.HalfNormal("dispersion", 0.1)
    fit = fit_model(model, NATIONAL, chains=2, seed=1, progress=False)
    assert not fit.idata.sample_stats["diverging"].any()
    assert fit.idata.posterior["dispersion"].median() < 0.02
