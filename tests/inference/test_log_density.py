"""Fits outlive changes in what the fast sampler leans on."""

import dataclasses
import sys

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import bayes_ndc as bn
from bayes_ndc.inference.generic import Whitened
from bayes_ndc.inference.log_density import LogDensity
from bayes_ndc.inference.tape import machine_code, recording
from bayes_ndc.inference.tape.kernel import Step
from bayes_ndc.inference.tape.verification import verify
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


@pytest.mark.parametrize(
    "name", ["compile_pymc", "CompiledPyMCModel", *PRIVATE_FIELDS, "CACHE_DIR"]
)
def test_without_a_private_name_a_fit_warns_and_agrees(name, fit_again, fast, monkeypatch):
    if name == "CACHE_DIR":
        monkeypatch.setattr(machine_code, "_loaded", [])
        monkeypatch.setattr(machine_code, "numba", type(numba)("numba"))
    else:
        without(name, monkeypatch)
    with pytest.warns(RuntimeWarning, match="public interface.*each fit now samples"):
        slow = fit_again()
    assert slow.diagnostics.ok
    assert_same_posterior(slow.idata.posterior, fast.idata.posterior, ["curve", "increments"])


def test_our_own_models_need_no_compiling(monkeypatch):
    monkeypatch.setattr(LogDensity, "_compiled_function", lambda *_: pytest.fail("compiled"))
    short = {"draws": 10, "tune": 10, "chains": 1, "likelihood": "negative-binomial"}
    with pytest.warns(bn.AnalysisWarning):  # of such short chains
        trend = simulated.fit_trend(simulated.national(TRUTH), residual=True, cohort=True, **short)
        data = simulated.groups(BASELINES, TRUTH)
        fit = simulated.fit_groups(data, trend, smooth=True, group_trends=True, **short)
    assert np.isfinite(fit.counting_months()).all()


@pytest.mark.parametrize(
    "wrong",
    [
        recording._ELEMENTWISE["Expm1"],
        lambda tape, x: tape.apply(Step.EXP, tape.apply(Step.MAXIMUM, x, -1)),
    ],
    ids=["everywhere", "in a tail"],
)
def test_a_tape_that_disagrees_with_its_graph_is_not_used(wrong, monkeypatch):
    monkeypatch.setitem(recording._ELEMENTWISE, "Exp", wrong)
    z = pt.dvector("z")
    with pytest.warns(RuntimeWarning, match="the tape gives a log density of"):
        density = LogDensity(-pt.exp(z).sum(), z, np.zeros(3))
    assert density([0.0, 0.0, -2.0])[0] == pytest.approx(-2 - np.exp(-2))


def test_a_gradient_that_is_not_the_densitys_is_noticed():
    points = np.array([[0.0, 0.0], [1.0, 2.0]])
    verify(lambda z: (-z @ z / 2, -z), points, [0, -2.5])
    with pytest.raises(ArithmeticError, match="gradient"):
        verify(lambda z: (-z @ z / 2, -z * [1, 0.9]), points, [0, -2.5])


def test_a_model_off_the_tape_says_so_once_and_is_compiled_once(capsys):
    covariance = np.array([[1, 0.6], [0.6, 2]])
    with pm.Model() as model:
        scale = pm.LogNormal("scale", 0, 0.5)
        pm.MvNormal("x", 0, scale**2 * covariance)
    whitened = Whitened(model, progress=True)
    z = whitened.density.sample(draws=2000, chains=1, seed=1, progress_bar=False).posterior["z"]
    said = capsys.readouterr().err
    assert (said.count("lacks"), said.count("Compiling the model")) == (1, 1)
    drawn = whitened.to_model(z.values[:, ::5])
    assert stats.kstest(drawn["x"][0, :, 0] / drawn["scale"][0], "norm").pvalue > 0.001
    assert stats.kstest(np.log(drawn["scale"][0]) / 0.5, "norm").pvalue > 0.001
    verify(whitened.density, z.values[0, :3], [whitened.density(at)[0] for at in z.values[0, :3]])
