import numpy as np
import pytest
from scipy import stats

import bayes_ndc as bn
from bayes_ndc import checks
from bayes_ndc.checks.observations import observations
from tests import simulated


def test_the_true_model_covers_its_data_and_a_wrong_one_does_not(sloped_fits):
    right, wrong = (checks.predictive(sloped_fits[v], age_band=1) for v in ("HSM-III", "HSM-IV"))
    assert 0.9 < right.inside.mean() < 1
    assert wrong.inside.mean() < 0.8
    assert f"{right.inside.sum()} of 150 observed rates" in repr(right)


def test_rates_and_intervals_are_those_of_poisson_counts(sloped, sloped_fits):
    row = checks.predictive(sloped_fits["HSM-III"], probability=0.9, age_band=2).loc[2, 70]
    cells = sloped.sel(group=2, age=[70, 71]).sum()
    assert row.observed == pytest.approx((cells.deaths / cells.exposure).item())
    low, high = stats.poisson.interval(0.9, row.fitted * row.exposure)
    assert (row.upper - row.lower) * row.exposure == pytest.approx(high - low, rel=0.12)


@pytest.mark.filterwarnings("ignore::bayes_ndc.AnalysisWarning")
def test_the_doubt_about_the_trend_does_not_widen_the_intervals(known_trend):
    """The groups' one year is 15 years before the reference year, and far richer in deaths."""
    data = simulated.groups(simulated.BASELINES, simulated.TRUTH, 1e7, years=[2005])
    fit = simulated.fit_groups(data, known_trend, draws=500, chains=2)
    totals = observations(fit, 1000).cumhaz.sum(axis=1)
    assert totals.var() / data.deaths.sum() == pytest.approx(1, rel=0.25)  # as for a Poisson mean


def test_survey_rates_are_near_those_of_the_same_records_by_year(fit):
    table = checks.predictive(fit)
    assert table.deaths.sum() == fit.data.died.sum()
    assert table.exposure.sum() == pytest.approx(fit.data.exposure.sum().item(), rel=0.01)
    assert table.inside.mean() > 0.9
    assert table.equals(checks.predictive(fit))


@pytest.mark.parametrize("name", ["fit", "trend"])
def test_the_prior_predicts_far_more_widely(request, name):
    fit = request.getfixturevalue(name)
    before, after = checks.predictive(fit, prior=True), checks.predictive(fit)
    assert ((before.upper - before.lower) / (after.upper - after.lower)).median() > 10
    assert before.inside.mean() > 0.85


def test_residuals_of_the_true_model_are_standard(sloped, sloped_fits):
    table = checks.residuals(sloped_fits["HSM-III"])
    np.testing.assert_allclose(table.actual["year"], sloped.deaths.sum(["group", "age"]))
    np.testing.assert_allclose(table.expected.groupby("by").sum(), sloped.deaths.sum(), rtol=0.002)
    assert table.residual.std() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(("by", "value"), [("age", 70), ("year", 2019), ("cohort", 1940)])
def test_residuals_point_to_a_planted_excess(sloped, quick, by, value):
    place = {"age": sloped.age, "year": sloped.year, "cohort": sloped.year - sloped.age}[by]
    table = checks.residuals(
        quick(sloped.assign(deaths=sloped.deaths * (1 + 0.1 * (place == value))))
    )
    assert table.residual.idxmax() == (by, value)
    assert f"for {by} {value}." in table.attrs["verdict"]


def test_the_negative_binomial_accounts_for_extra_scatter(sloped, quick):
    scatter = np.random.default_rng(2).gamma(100, 0.01, (3, 50, 1))
    fit = quick(sloped.assign(deaths=sloped.deaths * scatter), likelihood="negative-binomial")
    assert checks.residuals(fit).residual["age"].std() == pytest.approx(1, abs=0.25)
    assert checks.predictive(fit, age_band=1).inside.mean() > 0.9


def test_survey_and_national_residuals_count_every_death(fit, trend):
    survey, nation = checks.residuals(fit), checks.residuals(trend)
    np.testing.assert_allclose(survey.actual["year"], fit.data.died.sum(["group", "start_age"]))
    assert survey.residual.std() == pytest.approx(1, abs=0.25)
    born = trend.data.deaths.where(trend.data.year - trend.data.age == 1940).sum()
    assert nation.actual["cohort", 1940] == pytest.approx(born.item())
    np.testing.assert_allclose(nation.ratio["age"], 1, atol=0.002)


def test_bad_arguments(fit, china):
    with pytest.raises(bn.InputError, match="age_band is 0"):
        checks.predictive(fit, age_band=0)
    with pytest.raises(bn.InputError, match="fit_baseline or of fit_lee_carter"):
        checks.predictive(china.groups)
