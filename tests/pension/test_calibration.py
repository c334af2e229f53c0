import numpy as np
import pytest
import xarray as xr

from bayes_ndc.errors import AnalysisWarning
from bayes_ndc.pension import calibration, reform
from benchmarks.reforms import errors, scipy_knots


@pytest.mark.parametrize(
    ("method", "exact", "monotone"),
    [
        (3, [157.0, 160.0, 159.4, 162.8, 161.8], [157.022, 159.802, 159.802, 162.144, 162.144]),
        (4, [157.0, 160.4, 158.8, 163.8, 160.3], [157.057, 159.941, 159.941, 162.159, 162.159]),
    ],
)
def test_the_papers_schedules(published, quintiles, method, exact, monotone):
    """The exact knots are the paper's. The monotone ones came from a general solver."""
    matched = reform(method, published, **quintiles, exact=True)
    assert matched.knots.round(1).values.tolist() == exact
    assert matched.feasible and not matched.monotone
    assert "Not monotone" in repr(matched)
    fitted = reform(method, published, **quintiles)
    np.testing.assert_allclose(fitted.knots, monotone, atol=0.005)
    assert fitted.feasible and fitted.monotone


@pytest.mark.parametrize("method", [3, 4])
@pytest.mark.parametrize(("groups", "noise"), [(2, 0.02), (5, 0.005), (5, 0.1), (12, 0.03)])
def test_agrees_with_scipy_on_random_anchors(method, groups, noise):
    rng = np.random.default_rng(groups)
    incomes = 1000 * rng.uniform(1.5, 2.5, groups).cumprod()
    bounds = incomes[:-1] + rng.uniform(0.2, 0.8, groups - 1) * np.diff(incomes)
    months = np.linspace(130, 138, groups) * rng.lognormal(0, noise, (12, groups))
    rule = reform(
        method, xr.DataArray(months, dims=("draw", "group")), incomes=incomes, bounds=bounds
    )
    assert rule.monotone.all()
    for fair, knots in zip(months, rule.knots.values, strict=True):
        reference = scipy_knots(method, fair, incomes, bounds, tolerance=1e-14)
        np.testing.assert_allclose(knots, reference, rtol=1e-5)
        ours, theirs = (errors(method, k, fair, incomes, bounds) for k in (knots, reference))
        assert ours @ ours <= theirs @ theirs + 1e-14


@pytest.mark.parametrize("method", [3, 4])
@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("rise", [0, 1e-12, 1e-7, 1e-3, 5, 60])
def test_known_knots_are_recovered_however_close(quintiles, method, exact, rise):
    knots, incomes = 140.0 + rise * np.array([0, 1, 1, 2, 4]), np.array(quintiles["incomes"])
    months = 1 / (1 + errors(method, knots, np.ones(5), incomes, quintiles["bounds"]))
    rule = reform(method, months, **quintiles, exact=exact)
    np.testing.assert_allclose(rule.knots, knots, rtol=1e-9)
    assert rule.monotone


@pytest.mark.parametrize("method", [3, 4])
def test_exact_matching_says_where_it_is_infeasible(method):
    months = xr.DataArray([[100, 105, 110], [100, 250, 260]], dims=("draw", "group"))
    with pytest.warns(AnalysisWarning, match="infeasible in 1 of 2 cases"):
        rule = reform(method, months, incomes=[10, 20, 40], bounds=[15, 30], exact=True)
    assert rule.feasible.values.tolist() == [True, False]
    assert rule.knots[1].isnull().values.tolist() == [False, True, True]
    np.testing.assert_allclose(rule.residual()[0], 0, atol=1e-12)


@pytest.mark.parametrize("method", [3, 4])
def test_a_best_fit_with_an_infinite_knot_is_flagged(method):
    with pytest.warns(AnalysisWarning, match="paying nothing on the highest incomes"):
        rule = reform(method, [100, 400], incomes=[10, 20], bounds=[15])
    assert not rule.feasible


def test_wild_anchors_in_several_blocks_never_fit_worse_than_a_flat_rule(monkeypatch):
    monkeypatch.setattr(calibration, "_BLOCK", 5000)
    incomes = np.geomspace(1000, 5000, 8)
    months = np.random.default_rng(3).lognormal(5, 0.5, (300, 8))
    for fair, knots in zip(months, calibration.monotone_lines(months, incomes), strict=True):
        flat = fair * fair.sum() / (fair @ fair) - 1
        assert (errors(4, knots, fair, incomes, None) ** 2).sum() <= flat @ flat + 1e-12


@pytest.mark.parametrize("method", [1, 2, 3, 4])
def test_months_out_of_order_never_give_a_richer_retiree_a_lower_divisor(method):
    groups = {"incomes": [10, 20, 30, 50], "bounds": [15, 25, 40]}
    rule = reform(method, [120, 131, 129, 135], **groups)
    assert (rule.curves(np.linspace(1, 80, 200))["average"].diff("income") > -1e-9).all()
    if method <= 2:
        assert rule.knots.values.tolist() == [120, 130, 130, 135]
        assert not reform(method, [120, 131, 129, 135], exact=True, **groups).monotone
