"""A report says what was fitted, also of a user's own model."""

import numpy as np
import pymc as pm
import pytest

import bayes_ndc as bn
from bayes_ndc.language import speaking
from bayes_ndc.report import provenance
from bayes_ndc.report.model_statement import statement


@pytest.fixture(scope="module")
def own(china, trend):
    ages = np.arange(50, 121)
    with pm.Model(coords={"group": china.groups.group.values, "age": ages}) as lines:
        at_80 = pm.Normal("at_80", -3, 1, dims="group")[:, None]
        slope = pm.Normal("slope", 0.1, 0.03, dims="group")[:, None]
        pm.Deterministic("alpha", at_80 + slope * (ages - 80), dims=("group", "age"))
    return bn.fit_model(lines, china, trend, name="prior", seed=1, progress=False)


def test_the_papers_curves_are_stated_with_their_restrictions(fit, unordered):
    assert "μ0 s (1 − s)²" in statement(fit)[1] and "differ in θ, μ0," in statement(fit)[1]
    assert "Δθ ≤ 0, 0 ≤ Δμ0 ≤ −3 Δθ." in statement(fit)[1]
    assert "Δθ" not in statement(unordered)[1]


def test_an_own_model_is_stated_with_what_we_added_to_it(own):
    _nation, groups, sampling = statement(own)
    for words in "at_80 ~ Normal(mu=-3, sigma=1)", "share that trend", "binomial", "No order":
        assert words in groups
    assert "HSM" not in groups
    assert "approximately" in sampling
    with speaking("zh"):
        assert "“prior”" in statement(own)[1]


def test_its_settings_show_no_curve_or_prior_that_it_was_not_fitted_with(own):
    shown = provenance.settings(bn.value(own))["Group model"]
    assert "slope ~ Normal" in shown["statement"]
    assert [key for key in shown if key.startswith(("variant", "priors"))] == [
        "priors.convergence_age"
    ]
