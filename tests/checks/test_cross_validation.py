import arviz_stats
import numpy as np
import pytest
from scipy import special, stats

import bayes_ndc as bn
from bayes_ndc import checks
from bayes_ndc.checks.cross_validation import refitted_elpd

pytestmark = pytest.mark.slow


def brute_force(groups, quick, group, age):
    """Fit without the cell through the public calls, and score it with SciPy."""
    cell = {"group": group, "age": age}
    others = groups.copy(deep=True)
    others.deaths.loc[cell] = others.exposure.loc[cell] = 0
    hazard = quick(others, variant="HSM-IV", draws=2000, seed=2).hazard(groups.year.values)
    expected = (hazard.sel(cell) * groups.exposure.sel(cell)).sum("year").values
    log_density = stats.poisson.logpmf(groups.deaths.sel(cell).sum().item(), expected)
    return special.logsumexp(log_density) - np.log(expected.size)


def test_psis_agrees_with_refits_on_every_cell(small_fit):
    estimate = checks.loo(small_fit).pointwise
    exact = np.array([refitted_elpd(small_fit, cell, False) for cell in range(len(estimate))])
    assert not estimate.high_k.any()
    np.testing.assert_allclose(estimate.elpd, exact, atol=0.08)
    assert estimate.elpd.sum() == pytest.approx(exact.sum(), abs=0.2)
    assert estimate.p_loo.sum() > 1  # so the fit to all cells would not have passed


def test_psis_agrees_with_a_fit_to_data_that_lack_the_cell(small, small_fit, quick):
    estimate = checks.loo(small_fit).pointwise.elpd["group 1, age 69"]
    assert estimate == pytest.approx(brute_force(small, quick, 1, 69), abs=0.08)


def test_totals_are_those_of_arviz(small_fit):
    ours, theirs = checks.loo(small_fit), arviz_stats.loo(small_fit.idata, reff=1, pointwise=True)
    assert [ours.elpd, ours.p_loo] == pytest.approx([theirs.elpd, theirs.p])
    # Its own standard error divides by n in some releases, and by n - 1 in others.
    assert ours.se == pytest.approx(20 * stats.sem(theirs.elpd_i.values))


@pytest.fixture(scope="module")
def lopsided(small, small_fit):
    """One cell holds nearly all that is known about its group."""
    groups, cell = small.copy(deep=True), {"group": 2, "age": 65}
    rate = small_fit.hazard(groups.year.values).sel(cell).mean(["chain", "draw"])
    groups.exposure.loc[cell] = 1_000_000
    groups.deaths.loc[cell] = np.round(1_000_000 * rate.values)
    return groups


def test_high_k_is_named_and_repaired(lopsided, quick):
    fit = quick(lopsided, variant="HSM-IV", draws=2000)
    with pytest.warns(bn.AnalysisWarning, match=r"not repaired in 1 cell \(group 2, age 65\)"):
        left = checks.loo(fit, max_refits=0)
    with pytest.warns(bn.AnalysisWarning, match="[AB]: Pareto k is high.*group 2, age 65"):
        table = bn.compare({"A": fit, "B": fit}, max_refits=0)
    assert table.loc["A", ["high_k", "refitted"]].tolist() == [1, 0]
    repaired = checks.loo(fit)
    assert (left.unreliable, repaired.unreliable) == (["group 2, age 65"], [])
    assert "Exact refits repaired high Pareto k in 1 cell (group 2, age 65)" in repr(repaired)
    exact = brute_force(lopsided, quick, 2, 65)
    assert repaired.pointwise.elpd["group 2, age 65"] == pytest.approx(exact, abs=0.3)
    assert left.pointwise.elpd["group 2, age 65"] > exact + 0.3  # so the repair was needed


def test_a_refit_may_lose_a_year_with_its_cell(small, quick):
    groups = small.copy(deep=True)
    alone = (groups.group == 1) & (groups.age == 60)
    groups = groups.where(alone | (groups.year > 2018), 0)
    fit = quick(groups, variant="HSM-IV")
    assert refitted_elpd(fit, 0, False) == pytest.approx(
        brute_force(groups, quick, 1, 60), abs=0.15
    )


def test_bad_arguments(small_fit, trend):
    with pytest.raises(bn.InputError, match="max_refits is -1"):
        checks.loo(small_fit, max_refits=-1)
    with pytest.raises(bn.InputError, match="fit_baseline"):
        checks.loo(trend.data)
