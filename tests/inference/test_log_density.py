"""Fits outlive changes in what the fast sampler leans on."""

import dataclasses
import sys

import numba
import numpy as np
import nutpie
import pytensor.tensor as pt
import pytest
from scipy import stats

import bayes_ndc as bn
from bayes_ndc.inference.log_density import LogDensity
from bayes_ndc.inference.tape import machine_code, recording
from tests import simulated
from tests.inference.test_sampling import assert_same_posterior
from tests.simulated import BASELINES, TRUTH

pytestmark = pytest.mark.slow

PRIVATE_FIELDS = [
    *("compiled_logp_func", "compiled_expand_func", "user_data", "initial_point_func"),
    *("shape_info", "n_expanded", "_n_dim", "_shapes", "_coords", "dims"),
]


def without(name, patch):
    """Take the name from us alone: a library that renames a part of itself still works."""
    module = sys.modules["nutpie.compile_pymc"]
    view = type(module)(module.__name__)
    if name in PRIVATE_FIELDS:
        others = [f.name for f in dataclasses.fields(module.CompiledPyMCModel) if f.name != name]
        view.CompiledPyMCModel = dataclasses.make_dataclass("Changed", [*others, "renamed"])
    patch.setitem(sys.modules, module.__name__, None if name == "compile_pymc" else view)


@pytest.fixture(scope="module")
def fit_again(known_trend):
    data = simulated.groups(BASELINES, TRUTH, exposure=300.0, years=[2020])
    return lambda: simulated.fit_groups(data, known_trend, ordered=False, tune=200)


@pytest.fixture(scope="module")
def fast(fit_again):
    return fit_again()


@pytest.fixture(scope="module")
def compiled_once():
    """Every case fits the same model to the same data, so one compilation serves them all."""
    compile_model, compiled = nutpie.compile_pymc_model, []

    def once(model):
        compiled.append(compiled[0] if compiled else compile_model(model))
        return compiled[0]

    return once


@pytest.mark.parametrize(
    "name", ["compile_pymc", "CompiledPyMCModel", *PRIVATE_FIELDS, "CACHE_DIR"]
)
def test_without_a_private_name_a_fit_warns_and_agrees(
    name, fit_again, fast, compiled_once, monkeypatch
):
    if name == "CACHE_DIR":
        monkeypatch.setattr(machine_code, "_loaded", [])
        monkeypatch.setattr(machine_code, "numba", type(numba)("numba"))
    else:
        monkeypatch.setattr(nutpie, "compile_pymc_model", compiled_once)
        without(name, monkeypatch)
    with pytest.warns(RuntimeWarning, match="public interface.*each fit now compiles"):
        slow = fit_again()
    assert slow.diagnostics.ok
    assert_same_posterior(slow.idata.posterior, fast.idata.posterior, ["curve", "increments"])


def test_our_own_models_need_no_compiling(monkeypatch):
    monkeypatch.setattr(LogDensity, "_compiling", lambda _: pytest.fail("compiled"))
    short = {"draws": 10, "tune": 10, "chains": 1, "likelihood": "negative-binomial"}
    with pytest.warns(bn.AnalysisWarning):  # of such short chains
        trend = simulated.fit_trend(simulated.national(TRUTH), residual=True, cohort=True, **short)
        data = simulated.groups(BASELINES, TRUTH)
        fit = simulated.fit_groups(data, trend, smooth=True, group_trends=True, **short)
    assert np.isfinite(fit.counting_months()).all()


def test_a_tape_that_disagrees_with_its_graph_is_not_used(monkeypatch):
    monkeypatch.setitem(recording._ELEMENTWISE, "Exp", recording._ELEMENTWISE["Expm1"])
    z = pt.dvector("z")
    with pytest.warns(RuntimeWarning, match="the tape gives a log density of"):
        density = LogDensity(-pt.exp(z).sum(), z, np.zeros(2))
    assert density([0.0, 0.0])[0] == -2


def test_an_operation_that_no_tape_holds_is_compiled_without_a_warning():
    z = pt.dvector("z")
    density = LogDensity(-(pt.sort(z) ** 2).sum() / 2, z, np.zeros(2))
    np.testing.assert_allclose(density([2.0, 1.0])[1], [-2, -1])
    draws = density.sample(draws=2000, chains=1, seed=1, progress_bar=False).posterior["z"]
    assert stats.kstest(draws.values[0, ::5].ravel(), "norm").pvalue > 0.001
