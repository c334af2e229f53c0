"""The pages in `models/` share no code with the library, and state the same models."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import bayes_ndc as bn
from tests import simulated
from tests.simulated import BASELINES, TRUTH

MODELS = Path(__file__).parents[1] / "models"


def log_density(model, point):
    return model.compile_logp(mode="FAST_COMPILE")(point)


def near(model, rng, **centres):
    shapes = model.eval_rv_shapes()
    return {
        v.name: centres.get(v.name, 0) + rng.normal(0, 0.02, shapes[v.name])
        for v in model.value_vars
    }


def test_the_lee_carter_page_has_the_librarys_log_density():
    data, rng = simulated.national(TRUTH, exposure=1e3), np.random.default_rng(0)
    arrays = (data[name].values for name in ("deaths", "exposure", "age", "year"))
    page = runpy.run_path(MODELS / "lee_carter.py")["lee_carter"](*arrays)
    point = near(page, rng, alpha=TRUTH.alpha.values, kappa_step=np.diff(TRUTH.kappa))
    ours = log_density(bn.lee_carter_model(data), point)
    assert log_density(page, point) == pytest.approx(ours, abs=1e-6)


def test_the_hsm_page_has_the_librarys_log_density():
    data, rng = simulated.groups(BASELINES, TRUTH), np.random.default_rng(0)
    effective = (data.exposure * np.exp(TRUTH.beta * TRUTH.kappa)).sum("year")
    page = runpy.run_path(MODELS / "hsm_iii.py")["hsm_iii"](
        data.deaths.sum("year").values, effective.values
    )
    point = near(page, rng, theta_1=-5.3, mu0_1_interval__=1.6, shares_simplex__=[1, -1, 0.5])
    renamed = {
        "curve": np.array([point["theta_1"], point["omega"], point["mu1"]]),
        "slope_interval__": point["mu0_1_interval__"],
        "total_gap_log__": point["total_gap_log__"],
        "shares_simplex__": point["shares_simplex__"],
    }
    ours = bn.baseline_model(data, TRUTH, priors={"shares": {"concentration": 1}})
    assert log_density(page, point) == pytest.approx(log_density(ours, renamed), abs=1e-6)


def test_the_librarys_models_print_in_the_papers_terms():
    data = simulated.groups(BASELINES, TRUTH)
    lines = bn.baseline_model(data, TRUTH).str_repr().splitlines()
    printed = {line.split()[0]: line for line in lines}
    assert {"theta", "omega", "mu0", "mu1"} <= printed.keys()
    assert "~ Poisson(" in printed["deaths"]
    scattered = bn.lee_carter_model(simulated.national(TRUTH), likelihood="negative-binomial")
    assert "deaths ~ NegativeBinomial(" in scattered.str_repr()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")  # PyMC's and Numba's own, as they compile
def test_each_page_samples_to_the_librarys_counting_months(trend):
    nation = runpy.run_path(MODELS / "lee_carter.py", run_name="__main__")["trend"]
    assert nation.counting_months().values.mean() == pytest.approx(
        trend.counting_months().values.mean(), abs=0.01
    )

    page = runpy.run_path(MODELS / "hsm_iii.py", run_name="__main__")
    papers = {"tail": "spline", "priors": {"shares": {"concentration": 1}}}
    fit = simulated.fit_groups(page["groups"], trend, **papers)
    assert bn.gap(page["months"]).values.mean() == pytest.approx(
        bn.gap(fit.counting_months()).values.mean(), abs=0.5
    )
