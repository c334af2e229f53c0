import numpy as np
import pytest
import xarray as xr

from bayes_ndc.errors import InputError
from bayes_ndc.pension import (
    counting_months,
    evaluate_reforms,
    fair_benchmark,
    gap,
    reform,
    subsidy,
)

SHARES = np.array([3, 2, 2, 2, 1]) / 10


@pytest.fixture
def reforms(hazard, quintiles):
    return evaluate_reforms(hazard, **quintiles, income_range=(568, 122534))


def test_the_scorecard_matches_a_simulated_population(hazard, quintiles, reforms):
    means, edges = np.array(quintiles["incomes"]), np.r_[568, quintiles["bounds"], 122534]
    ranks = (np.arange(4000) + 0.5) / 4000
    below = (edges[1:] - means) / np.diff(edges)
    corners = zip(below, edges, means, edges[1:], strict=False)
    people = np.array([np.interp(ranks, [0, p, 1], points) for p, *points in corners])
    np.testing.assert_allclose(people.mean(axis=1), means, rtol=1e-6)
    income, weight = people.ravel(), np.repeat(SHARES, ranks.size) / ranks.size
    fair = fair_benchmark(hazard[1, 4], means, income).values
    for name, rule in reforms.rules.items():
        paid_by, score = (
            rule.average(income).values,
            reforms.scorecard.sel(rule=name, chain=1, draw=4),
        )
        size = np.abs(fair / paid_by - 1)
        cost = weight @ (income * fair / paid_by) / (weight @ (income * fair / 139))
        assert score.worst_residual == pytest.approx(size.max(), abs=2e-5)
        assert score.mean_absolute_residual == pytest.approx(weight @ size, abs=1e-4)
        assert score.cost_change == pytest.approx(cost - 1, abs=1e-4)


def test_rules_are_enacted_once_from_the_posterior_mean(hazard, quintiles, reforms):
    months = counting_months(hazard)
    mean = months.mean(["chain", "draw"])
    xr.testing.assert_allclose(reforms.months, months)
    np.testing.assert_allclose(reforms.rules["age-only"].knots, mean.values @ SHARES)
    np.testing.assert_allclose(reforms.rules["method 4"].knots, reform(4, mean, **quintiles).knots)
    at_means = reforms.residual.sel(rule="method 2", income=quintiles["incomes"])
    np.testing.assert_allclose(at_means, months / mean - 1, atol=1e-12)
    official = reforms.scorecard.remaining_gap.sel(rule="official")
    np.testing.assert_allclose(official, gap(subsidy(months)))


def test_knots_are_calibrated_in_each_draw(hazard, quintiles, reforms):
    rule = reform(3, counting_months(hazard[1, 5]), **quintiles)
    cell = {"chain": 1, "draw": 5, "rule": "method 3"}
    np.testing.assert_allclose(reforms.knots.sel(cell), rule.knots)
    curves = reforms.recalibrated.sel(cell)
    np.testing.assert_allclose(curves.benefit_ratio * curves.income, rule.benefit(curves.income))
    exact = reform(3, reforms.months, **quintiles, exact=True).knots
    rising = (np.diff(exact) >= 0).all(axis=-1).mean()
    assert 0 < rising < 1
    assert reforms.exact_matching.monotone.sel(rule="method 3") == rising


def test_tables_are_flat_complete_and_marked_as_simulated(reforms):
    tables = reforms.tables(probability=0.8)
    for table in tables.values():
        assert table.attrs["simulated"] == 1
        assert table.index.names == [None] and table.notna().all(axis=None)
    assert tables["scorecard"].attrs["interval"] == "80% equal-tailed"
    knots = tables["knots"].query("rule == 'method 4'")
    np.testing.assert_array_equal(knots.enacted, reforms.rules["method 4"].knots)
    curve = tables["curves"].query("rule == 'method 3' and quantity == 'marginal'")
    np.testing.assert_array_equal(curve.enacted, reforms.rules["method 3"].marginal(curve.income))
    for shown in (repr(reforms), reforms._repr_html_()):
        assert "age-only" in shown and "95% equal-tailed" in shown and "simulated" in shown


def test_what_is_assumed_is_noted(hazard):
    two = hazard.isel(chain=0, draw=0, group=[0, 4])
    reforms = evaluate_reforms(two, incomes=[100, 400], divisor="pooled")
    assert reforms.rules["method 1"].bounds.tolist() == [200]
    for words in ("geometric midpoints", "about 50 to 800", "no draws", "pooled"):
        assert words in " ".join(reforms.notes)
    assert reforms.scorecard.cost_change.sel(rule="age-only") == 0


def test_an_assumed_income_range_is_given_to_three_digits_in_any_currency(hazard):
    reforms = evaluate_reforms(hazard.isel(group=[0, 4]), incomes=[2_469_134, 9_876_536])
    assert "about 1,230,000 to 19,800,000." in " ".join(reforms.notes)


@pytest.mark.parametrize("income_range", [(0, 300), (100, 200)])
def test_the_grid_keeps_shares_and_means_at_the_limits(hazard, income_range):
    two = hazard.isel(group=[0, 4])
    reforms = evaluate_reforms(two, incomes=[100, 200], bounds=[100], income_range=income_range)
    assert reforms.weights.sum() == pytest.approx(1)
    assert reforms.weights @ reforms.weights.income == pytest.approx(125)
    assert np.isfinite(reforms.enacted.to_dataarray()).all()


def test_the_terms_reach_the_valuation(hazard, quintiles):
    terms = {"retirement_age": "60y6m", "rate": 0.03, "indexation": 0.01, "payments_per_year": 4}
    reforms = evaluate_reforms(hazard, **quintiles, **terms)
    np.testing.assert_allclose(reforms.months, counting_months(hazard, **terms))
    assert reforms.rules["official"].average(1) == 135.5
    assert "interpolated" in repr(reforms)


def test_bad_input_is_refused(hazard, quintiles):
    with pytest.raises(InputError, match=r"\.sel\(year="):
        evaluate_reforms(hazard.expand_dims(year=[2020, 2021]), **quintiles)
    with pytest.raises(InputError, match="not a list"):
        evaluate_reforms(hazard, rate=[0.03, 0.07], **quintiles)
    with pytest.raises(InputError, match="income_range"):
        evaluate_reforms(hazard, income_range=(3000, 60000), **quintiles)
