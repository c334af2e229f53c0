import json

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats

import bayes_ndc as bn
from bayes_ndc.inference.prior import draw_prior, log_prior
from bayes_ndc.mortality import variables
from bayes_ndc.mortality.distributions import evaluated, from_table
from bayes_ndc.mortality.priors import merge_priors


def table(distribution):
    merged = merge_priors({"x": {"sigma": 1.0}}, {"x": distribution})
    return json.loads(json.dumps(merged, allow_nan=False))["x"]


def declared(declare, distribution, scale=1.0, dims=None):
    with variables.new_model({"age": range(3)}) as model:
        declare("x", table(distribution), scale=scale, dims=dims)
    return model


@pytest.mark.parametrize(
    ("family", "arguments"),
    [
        ("AsymmetricLaplace", {"kappa": 2, "mu": 0.1, "b": 3}),
        ("Beta", {"mu": 0.3, "sigma": 0.1}),
        ("Cauchy", {"alpha": 0.1, "beta": 2}),
        ("Exponential", {"lam": 3}),
        ("Gamma", {"mu": 0.3, "sigma": 0.1}),
        ("HalfNormal", {"tau": 4}),
        ("HalfStudentT", {"nu": 3, "sigma": 2}),
        ("InverseGamma", {"alpha": 3, "beta": 2}),
        ("LogNormal", {"mu": -1, "sigma": 2}),
        ("Rice", {"nu": 1, "sigma": 2}),
        ("SkewNormal", {"alpha": 3, "mu": 0.1, "sigma": 2}),
        ("StudentT", {"nu": 4, "mu": 0.1, "sigma": 2}),
        ("Triangular", {"lower": -1, "c": 0.1, "upper": 2}),
        ("TruncatedNormal", {"mu": 0.1, "sigma": 2, "upper": 3}),
        ("Truncated", {"dist": pm.Laplace.dist(0.1, 2), "lower": 0}),
        ("Uniform", {"lower": -1, "upper": 2}),
        ("Wald", {"mu": 1, "lam": 2, "alpha": 0.1}),
    ],
)
def test_a_distribution_survives_being_saved(family, arguments):
    given = getattr(pm, family).dist(**arguments)
    before, after = evaluated([pm.logp(d, 0.4) for d in (given, from_table(table(given)))])
    assert after == pytest.approx(before, rel=1e-5)


def test_a_distribution_is_on_the_scale_of_the_numbers_that_it_replaces():
    model = declared(
        variables.normal, pm.StudentT.dist(nu=4, mu=1, sigma=0.5), scale=10.0, dims="age"
    )
    drawn, truth = draw_prior(model, 1), stats.t(4, 10, 5)
    assert stats.kstest(drawn.x.values.ravel(), truth.cdf).pvalue > 0.001
    assert log_prior(model, drawn).x.values == pytest.approx(truth.logpdf(drawn.x).sum(-1))


def test_a_zero_sum_keeps_its_constraint_under_another_family():
    model = declared(variables.zero_sum_normal, pm.Laplace.dist(0, 1), dims="age")
    assert draw_prior(model, 1).x.sum("age").values == pytest.approx(0)


@pytest.mark.parametrize(
    ("declare", "distribution", "message"),
    [
        (variables.log_normal, pm.Normal.dist(), "cannot be negative"),
        (variables.normal, pm.Flat.dist(), "proper distribution"),
        (variables.normal, pm.Poisson.dist(1), "cannot be saved"),
        (variables.normal, pm.Normal.dist(pm.Normal.dist()), "depends on other random variables"),
        (variables.normal, pm.Normal.dist([1, 2]), "x cannot be"),
        (variables.normal, {"distribution": "Studnet"}, "no distribution 'Studnet'"),
        (variables.normal, {"distribution": "sample"}, "no distribution 'sample'"),
        (variables.normal, {"distribution": "Normal", "sigma": -1}, "x cannot be"),
        (variables.normal, {"distribution": "Normal", "sd": 1}, "x cannot be"),
        (variables.normal, {"distribution": "Normal", "mu": "1"}, "a finite number"),
    ],
)
def test_a_distribution_that_cannot_serve_is_refused(declare, distribution, message):
    with pytest.raises(bn.InputError, match=message):
        declared(declare, distribution, dims="age")


def test_models_are_in_double_precision_whatever_the_users_settings():
    with pytensor.config.change_flags(floatX="float32"):
        model = bn.lee_carter_model(bn.china_national())
    assert {np.dtype(v.dtype).name for v in model.basic_RVs} == {"float64"}
    assert model["exposure"].dtype == "float64"


@pytest.mark.parametrize(
    ("given", "scaled"),
    [
        (pm.Exponential.dist(scale=0.5), stats.expon(scale=5)),
        (pm.Weibull.dist(1.5, 0.5), stats.weibull_min(1.5, scale=5)),
        (pm.Gumbel.dist(0.1, 0.5), stats.gumbel_r(1, 5)),
    ],
)
def test_a_family_with_a_scale_of_its_own_is_scaled_without_a_traceback(given, scaled, caplog):
    with variables.new_model({}):
        x = variables.normal("x", table(given), scale=pm.Data("ten", 10.0))
    assert evaluated([pm.logp(x, 3.0)])[0] == pytest.approx(scaled.logpdf(3))
    assert not caplog.records
