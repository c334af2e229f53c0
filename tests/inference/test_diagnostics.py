import numpy as np
import pytest
import xarray as xr
from arviz_stats.base import array_stats

from bayes_ndc.inference.diagnostics import diagnose

NOISE = np.random.default_rng(0).normal(size=(4, 1000))


@pytest.mark.parametrize(
    ("draws", "divergences", "verdict"),
    [
        (NOISE, 0, "converged"),
        (NOISE, 3, "3 draws diverged"),
        (NOISE + np.c_[[0, 0, 0, 1]], 0, "chains disagree about x"),
        (np.repeat(NOISE[:, :50], 20, axis=1), 0, "effective draws of x"),
        (NOISE[:1], 0, "at least two chains"),
    ],
)
def test_each_failure_is_told_in_words(draws, divergences, verdict):
    quantities = xr.Dataset({"x": (("chain", "draw"), draws)})
    found = diagnose(quantities, xr.Dataset({"diverging": divergences}))
    assert verdict in found.verdict
    assert found.ok == (verdict == "converged")


@pytest.mark.parametrize(
    "draws",
    [NOISE.cumsum(1), NOISE[:, :333] * np.c_[[1, 1, 1, 3]], NOISE.round(), 1.0 * (NOISE > 0.4)],
    ids=["a walk", "odd, with one wide chain", "ties", "two values"],
)
def test_the_figures_are_arvizs(draws):
    both = np.stack([draws, np.roll(draws, 7, axis=1) ** 3])
    quantities = xr.Dataset({"x": (("age", "chain", "draw"), both)})
    found = diagnose(quantities, xr.Dataset({"diverging": 0}))
    assert found.rhat == pytest.approx(array_stats.rhat(both, method="rank").max(), rel=1e-12)
    assert found.ess == pytest.approx(array_stats.ess(both, method="bulk").min(), rel=1e-9)
