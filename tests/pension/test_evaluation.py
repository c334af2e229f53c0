import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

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


def test_the_scorecards_need_no_calibration_in_each_draw(reforms, monkeypatch):
    monkeypatch.setattr("bayes_ndc.pension.reforms.build_rule", None)
    assert reforms.scorecard.sizes == reforms.same_cost_scorecard.sizes
    assert "flatters" in reforms.notes_on_benchmark[0]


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


def by_score(z, bend=0.0):
    """Simulated Gompertz hazards whose level falls with the normal score of rank, on `group`."""
    level = xr.DataArray(-0.25 * z + bend * np.maximum(z, 0) ** 2, dims="group")
    ages = xr.DataArray(np.arange(60, 121), dims="age")
    return np.exp(level - 4.5 + 0.1 * (ages - 60)).assign_coords(age=ages)


def lognormal_groups(count, bend=0.0, trim=0.0):
    """Equal groups of 20,000 people with lognormal incomes, and the people's own scores."""
    z = stats.norm.ppf(trim + (1 - 2 * trim) * (np.arange(20_000) + 0.5) / 20_000)
    income = 1e4 * np.exp(0.8 * z)
    groups = {
        "hazard": np.exp(np.log(by_score(z, bend)).coarsen(group=z.size // count).mean()),
        "mean_income": ("group", income.reshape(count, -1).mean(axis=1)),
        "income_bound": ("boundary", income.reshape(count, -1)[1:, 0]),
        "income_range": ("end", income[[0, -1]]),
    }
    return xr.Dataset(groups), z, income


def on_fifths(fifths, **options):
    incomes = {"bounds": fifths.income_bound, "income_range": fifths.income_range}
    return evaluate_reforms(fifths.hazard, incomes=fifths.mean_income, **incomes, **options)


@pytest.mark.parametrize("trim", [0, 0.025])
def test_by_rank_five_groups_recover_hazards_that_are_linear_in_the_normal_score(trim):
    reforms = on_fifths(lognormal_groups(5, trim=trim)[0], benchmark="rank", trim=trim)
    ranks = trim + (1 - 2 * trim) * (reforms.weights.cumsum() - reforms.weights / 2).values
    inside = (ranks > 0.03) & (ranks < 0.97)
    truth = counting_months(by_score(stats.norm.ppf(ranks[inside])))
    np.testing.assert_allclose(reforms.benchmark[0, inside], truth, atol=0.3)
    assert ("2.5% of incomes were trimmed" in " ".join(reforms.notes)) == bool(trim)


def test_the_transfer_left_on_finer_groups_is_that_of_their_people():
    percentiles, z, income = lognormal_groups(100, bend=-0.05)
    reforms = on_fifths(lognormal_groups(5, bend=-0.05)[0], benchmark=percentiles)
    assert reforms.weights.size < 90
    assert reforms.weights @ reforms.weights.income == pytest.approx(income.mean())
    fair = counting_months(by_score(z.clip(-2.665, 2.665), -0.05)).values  # as far as it reaches
    moved = {n: abs(fair / r.average(income).values - 1) @ income for n, r in reforms.rules.items()}
    left = reforms.scorecard.transfer_left[0].to_series()
    np.testing.assert_allclose(left, np.array([*moved.values()]) / moved["age-only"], atol=0.01)
    assert left["fitted"] < left["method 2"] / 1.5
    worth = fair / reforms.same_cost_rules["fitted"].average(income).values
    spread = [abs(each / np.average(each, weights=income) - 1) @ income for each in (worth, fair)]
    at_same_cost = reforms.same_cost_scorecard.transfer_left.sel(rule="fitted").item()
    assert at_same_cost == pytest.approx(spread[0] / spread[1], abs=0.01)
    assert "100 income groups" in repr(reforms)


def test_no_other_knots_leave_less_than_the_fitted_rule(hazard, quintiles):
    reforms = evaluate_reforms(hazard, **quintiles, benchmark="rank")
    grid, fair = reforms.weights.income.values, reforms.benchmark.values
    balances = reforms.weights.values * grid

    def expected(knots):
        return (abs(fair / np.interp(grid, quintiles["incomes"], knots) - 1) @ balances).mean()

    start = reforms.rules["method 2"].knots.values
    best = optimize.minimize(expected, start, method="Nelder-Mead")
    assert expected(reforms.rules["fitted"].knots.values) < best.fun * 1.0001 < expected(start)


def test_the_fitted_rule_never_cuts_a_pension_or_a_divisor_as_income_rises(hazard):
    close, incomes = [100, 101, 102, 103, 104], np.linspace(90, 110, 2001)
    for order in [0, 1, 2, 3, 4], [0, 3, 1, 4, 2]:
        tables = hazard.isel(group=order)
        rules = evaluate_reforms(tables, incomes=close, benchmark="rank").rules
        assert np.diff(rules["method 2"].benefit(incomes)).min() < -1e-5
        assert np.diff(rules["fitted"].benefit(incomes)).min() > -1e-12
        assert rules["fitted"].monotone


def test_it_is_said_when_the_data_are_too_few_for_the_fitted_rule():
    fifths, percentiles = (lognormal_groups(count, bend=-0.05)[0] for count in (5, 100))
    noise = xr.DataArray(np.random.default_rng(1).normal(size=200), dims="draw")
    for size, doubted in (0.002, False), (0.3, True):
        finer = percentiles.assign(hazard=percentiles.hazard * np.exp(size * noise))
        assert ("too few" in " ".join(on_fifths(fifths, benchmark=finer).notes)) == doubted


def test_a_zero_hazard_is_not_extended_into_certain_death(hazard, quintiles):
    gap_year = hazard.where((hazard.age != 61) | (hazard.group != "b"), 0)
    found, usual = (evaluate_reforms(h, **quintiles, benchmark="rank") for h in (gap_year, hazard))
    np.testing.assert_allclose(found.benchmark, usual.benchmark, rtol=0.02)


def test_finer_groups_may_share_incomes_or_have_none_but_not_other_money():
    fifths, twentieths = (lognormal_groups(count)[0] for count in (5, 20))
    paired = twentieths.mean_income.coarsen(group=2).mean().values.repeat(2)
    for finer in twentieths[["hazard"]], twentieths.assign(mean_income=("group", paired)):
        left = on_fifths(fifths, benchmark=finer).scorecard.transfer_left
        assert left.sel(rule="fitted") < 0.15
    with pytest.raises(InputError, match="12 times the groups'"):
        on_fifths(fifths, benchmark=twentieths.assign(mean_income=12 * twentieths.mean_income))
    with pytest.raises(InputError, match="'paper', 'rank' or finer groups, not 'ranks'"):
        on_fifths(fifths, benchmark="ranks")


def test_many_groups_are_scored_on_every_draw_but_calibrated_anew_in_few():
    groups = lognormal_groups(40)[0]
    noise = xr.DataArray(np.random.default_rng(1).lognormal(0, 0.01, 256), dims="draw")
    reforms = evaluate_reforms(groups.hazard * noise, incomes=groups.mean_income, benchmark="rank")
    assert (reforms.scorecard.sizes["draw"], reforms.knots.sizes["draw"]) == (256, 64)
    assert "only 64 of the draws" in " ".join(reforms.notes)
