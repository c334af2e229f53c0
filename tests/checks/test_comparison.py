import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_ndc as bn
from bayes_ndc import checks
from bayes_ndc.checks.comparison import stacking_weights, verdict
from tests import simulated


@pytest.fixture(scope="module")
def table(sloped_fits):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "HSM-IV: Pareto k is high")  # a wrong model may have it
        return bn.compare(sloped_fits, retirement_age=63, rate=0.04, max_refits=0, year=2030)


@pytest.mark.filterwarnings("ignore:.*Pareto k is high")
def test_different_end_levels_put_hsm_i_or_ii_clearly_first(simulate, quick):
    groups = simulate([-5.0, -5.2, -5.4], omega=[0.3, -0.5, -1.3], exposure=5000)
    fits = {f"HSM-{n}": quick(groups, variant=f"HSM-{n}") for n in ("IV", "III", "II", "I")}
    table = bn.compare(fits, max_refits=0)
    assert set(table.index[:2]) == {"HSM-I", "HSM-II"}
    wrong = table.loc[["HSM-III", "HSM-IV"]]
    assert (wrong.elpd_diff < -4 * wrong.diff_se).all()
    assert "predict worse" in table.attrs["verdict"]


def test_different_slopes_put_hsm_iii_clearly_above_iv(table):
    assert table.index[-1] == "HSM-IV"
    assert table.elpd["HSM-III"] - table.elpd["HSM-IV"] > 4 * table.diff_se["HSM-IV"]
    assert "apart. HSM-IV predicts worse" in table.attrs["verdict"]


def test_columns(table, sloped, sloped_fits, trend):
    assert " ".join(table.columns) == (
        "elpd elpd_se elpd_diff diff_se p_loo weight high_k refitted aic bic "
        "gap gap_lower gap_upper"
    )
    row, fit = table.loc["HSM-III"], sloped_fits["HSM-III"]
    gap = bn.summarise(bn.gap(fit.counting_months(63, 0.04, year=2030))).iloc[0]
    assert [row.gap, row.gap_lower, row.gap_upper] == pytest.approx(list(gap)[1:])
    maximum = bn.baseline_mle(sloped, trend).attrs
    assert [row.aic, row.bic] == pytest.approx([maximum["aic"], maximum["bic"]])
    assert -2 * row.elpd == pytest.approx(row.aic, abs=5)  # they agree on ample data


@pytest.mark.parametrize("show", [repr, lambda table: table._repr_html_()])
def test_display_carries_the_verdict_and_caveats(table, show):
    said = (
        table.attrs["verdict"],
        "63 and 4% in 2030",
        "no evidence",
        "95% equal-tailed",
        "simulated",
    )
    assert all(part in show(table) for part in said)


def test_stacking_finds_the_mixture_that_made_the_data():
    # Each cell is possible under one fit alone, so the weights are the shares of cells.
    elpd = np.where(np.repeat(np.eye(4), [50, 30, 20, 0], axis=0), -1.0, -800.0)
    np.testing.assert_allclose(stacking_weights(elpd), [0.5, 0.3, 0.2, 0], atol=1e-6)


def test_stacking_agrees_with_a_search_on_a_grid():
    elpd = np.random.default_rng(1).normal([0, -0.2], 1, (300, 2))
    grid = np.linspace(0, 1, 1001)
    best = grid[np.log(np.exp(elpd) @ [grid, 1 - grid]).sum(axis=0).argmax()]
    assert stacking_weights(elpd)[0] == pytest.approx(best, abs=0.001)


@pytest.mark.parametrize(
    ("difference", "error", "said"),
    [
        (-3, 0.1, "cannot tell A and B"),
        (-20, 11, "cannot tell A and B"),
        (-20, 9, "A predicts best"),
    ],
)
def test_a_verdict_needs_a_difference_that_is_large_and_certain(difference, error, said):
    scores = pd.DataFrame({"elpd_diff": [0, difference], "diff_se": [0, error]}, ["A", "B"])
    assert said in verdict(scores)


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (lambda g: g.sel(age=slice(61, None)), "different cells .*group 1, age 60"),
        (lambda g: g.assign(deaths=g.deaths + (g.age == 62)), "different deaths .*age 62"),
        (lambda g: g.assign(exposure=2 * g.exposure), "different exposures"),
    ],
)
def test_fits_to_other_data_are_refused(small, small_fit, change, problem):
    other = bn.BaselineFit(small_fit.idata, change(small), small_fit.trend)
    with pytest.raises(bn.InputError, match=f"A and B were fitted to {problem}"):
        bn.compare({"A": small_fit, "B": other})


def test_bad_arguments(small_fit, trend):
    both = {"A": small_fit, "B": small_fit}
    for fits, options, problem in [
        ({"A": small_fit}, {}, "two or more"),
        ([small_fit, small_fit], {}, "by name"),
        ({"A": small_fit, "B": trend.data}, {}, "'B' needs a result of fit_baseline"),
        ({"A": small_fit, "B": trend}, {}, "a national fit against groups"),
        (both, {"retirement_age": [60, 63]}, "single retirement_age"),
        (both, {"probability": 95}, "fraction"),
    ]:
        with pytest.raises(bn.InputError, match=problem):
            bn.compare(fits, **options)


def test_the_stacked_gap_mixes_draws_by_weight(sloped_fits):
    weights = pd.DataFrame({"weight": {"HSM-I": 0.0, "HSM-III": 0.7, "HSM-IV": 0.3}})
    stacked = checks.stacked_gap(sloped_fits, weights, rate=0.04)
    assert stacked.fit.to_series().value_counts().to_dict() == {"HSM-III": 700, "HSM-IV": 300}
    for name in ("HSM-III", "HSM-IV"):
        own = bn.gap(sloped_fits[name].counting_months(60, 0.04))
        assert np.isin(stacked[stacked.fit == name], own).all()
    assert bn.summarise(stacked).attrs["simulated"]
    with pytest.raises(bn.InputError, match="result of compare"):
        checks.stacked_gap(sloped_fits, weights[1:])


def test_the_stacked_gap_finds_its_own_weights(small, small_fit, quick):
    blind = quick(small, variant="HSM-IV", priors={"total_gap": {"sigma": 0.001}})
    stacked = checks.stacked_gap({"no gap": blind, "gap": small_fit})
    assert (stacked.fit == "gap").mean() > 0.7


def test_a_saved_fit_is_checked_without_pymc(small_fit, tmp_path):
    small_fit.save(tmp_path / "fit.nc")
    script = """
import sys, bayes_ndc as bn
fit = bn.load("fit.nc")
bn.compare({"A": fit, "B": fit}, max_refits=0)
for name in "predictive", "residuals", "sensitivity", "crossing":
    repr(getattr(bn.checks, name)(fit))
assert not {"pymc", "pytensor"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_fits_with_one_likelihood_get_no_weights_and_are_mixed_evenly(fit, unordered, china, trend):
    other_tail = simulated.fit_groups(china, trend, tail="national", level="national", seed=2)
    fits = {"own": fit, "national": other_tail, "unordered": unordered}
    table = bn.compare(fits, max_refits=0)
    assert sorted(table.index[table.weight.isna()]) == ["national", "own"]
    with pytest.warns(bn.AnalysisWarning, match="equal parts"):
        counts = bn.checks.stacked_gap(fits, table).fit.to_series().value_counts()
    assert abs(counts["own"] - counts["national"]) <= 1


@pytest.mark.filterwarnings("ignore::bayes_ndc.AnalysisWarning")  # the chains are short
def test_increments_that_the_order_holds_at_zero_are_named(known_trend):
    ends_crossed = simulated.hermite([-5.3, -5.6, -5.9], [5.0, 5.3, 5.8], omega=0.0)
    ends_crossed += xr.DataArray([-0.1, 0, 0.1], dims="group") * ((ends_crossed.age - 50) / 40) ** 2
    data = simulated.groups(ends_crossed, simulated.TRUTH, exposure=1e5)
    fits = {
        v: simulated.fit_groups(data, known_trend, variant=v, draws=100)
        for v in ("HSM-I", "HSM-IV")
    }
    [note] = [note for note in bn.compare(fits, max_refits=0).attrs["notes"] if "bound" in note]
    assert note.startswith("HSM-I: its ") and "end increments" in note and "ordered=False" in note
