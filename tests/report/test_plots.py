from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import bayes_ndc as bn
from bayes_ndc import plots

ON_AXES = [plots.divisor_by_income, plots.baselines, plots.gap_posterior, plots.headline]
ON_FIGURES = [
    plots.data_overview,
    plots.discount_rate,
    plots.projections,
    plots.reforms,
    plots.residual_subsidy,
]


def words(drawn):
    return " ".join(text.get_text() for text in drawn.figure.findobj(Text))


def assert_band(ax, index, draws):
    """Line and band number `index` are the median and the 95% interval of `draws`."""
    median, lower, upper = np.quantile(draws, [0.5, 0.025, 0.975], axis=(0, 1))
    np.testing.assert_allclose(ax.lines[index].get_ydata(), median)
    x, y = ax.collections[index].get_paths()[0].vertices.T
    edges = pd.Series(y).groupby(x).agg(["min", "max"])
    np.testing.assert_allclose(edges, np.c_[lower, upper], atol=1e-9)


@pytest.mark.parametrize("draw", ON_AXES + ON_FIGURES)
def test_it_draws_where_it_is_told_with_units_and_the_simulated_mark(draw, results):
    given = {"ax": Figure().add_subplot()} if draw in ON_AXES else {"fig": Figure()}
    drawn = draw(results, **given)
    assert [drawn] == list(given.values())
    assert "Simulated data" in words(drawn)
    assert drawn.figure.axes[0].get_ylabel() and drawn.figure.axes[-1].get_xlabel()


@pytest.mark.parametrize("draw", [plots.baselines, plots.lee_carter, plots.discount_rate])
def test_real_data_is_not_marked(draw, awkward):
    assert "Simulated" not in words(draw(awkward))


@pytest.mark.parametrize("draw", [plots.reforms, plots.residual_subsidy])
def test_the_reforms_say_whom_they_describe_and_what_their_bands_hold(draw, given):
    said = words(draw(given))
    assert "Men only" in said and "places, not people" in said and "intervals" not in said
    doubted = bn.value(given.fit.data, data_error={"level": 0.05, "groups": 0.03})
    said = words(draw(doubted, probability=0.9))
    assert "5% in the level, 3% in each group" in said and "90% equal-tailed" in said


def test_projections(results, fit):
    months, subsidy = plots.projections(results, retirement_age=63).axes
    richest = fit.counting_months(63, year=range(2020, 2027)).isel(group=4)
    assert_band(months, 4, richest)
    assert_band(subsidy, 4, 100 * (richest / 117 - 1))
    with pytest.raises(bn.InputError, match="60, 63, not 65"):
        plots.projections(results, retirement_age=65)


def test_projections_with_group_trends_come_from_that_fit_alone(results, unordered):
    months = plots.projections(replace(results, trends=unordered), retirement_age=60).axes[0]
    assert_band(months, 0, unordered.counting_months(60, year=range(2020, 2027)).isel(group=0))


def test_where_no_divisor_is_fair_the_subsidy_is_drawn(awkward):
    terms = {"inheritance": True, "credited_rate": 0.07, "horizon": 2021, "rates": [0.03, 0.07]}
    results = bn.value(awkward.fit, retirement_age=60, **terms)
    subsidy = 100 * results.subsidy.sel(retirement_age=60)
    dots = plots.headline(results).collections[1].get_offsets()[:, 0]
    np.testing.assert_allclose(dots, subsidy.sel(year=2020).median(["chain", "draw"]))
    (later,) = plots.projections(results).axes
    assert_band(later, 0, subsidy.isel(group=0))
    for draw in plots.gap_posterior, plots.discount_rate:
        assert "points of subsidy" in words(draw(results))


def test_each_assumption_has_its_interval(results):
    table, ax = results.assumptions, plots.assumptions(results)
    ends = np.array(ax.collections[0].get_segments())[..., 0]
    np.testing.assert_allclose(ends, table[["lower", "upper"]])
    assert ax.get_yticklabels()[0].get_text() == "As fitted"


def test_the_histogram_holds_every_person_once(china):
    groups, parts = china.groups, plots.data_overview(china).axes[-1].patches
    area = sum(part.get_data()[0] @ np.diff(part.get_data()[1]) for part in parts)
    assert area == pytest.approx(groups.income_count.values @ np.diff(groups.income_edges))


def test_bands_are_drawn_for_each_year_of_age(china):
    single = china.groups[["deaths", "exposure"]].sel(age=slice(50, 89))
    banded = single.coarsen(age=5, coord_func="min").sum()
    banded = banded.assign_coords(age_width=("age", [5.0] * 8)).assign_attrs(single.attrs)
    ages, deaths = plots.data_overview(banded).axes[1].lines[0].get_data()
    assert ages[0] == 52
    assert deaths[0] == pytest.approx(single.deaths[0, :5].sum().item() / 5)


def test_in_a_single_year_the_groups_stand_side_by_side(awkward):
    months = plots.projections(bn.value(awkward.fit, retirement_age=60, horizon=2020)).axes[0]
    poorest, richest = (line.get_xdata()[0] for line in months.lines[:2])
    assert months.get_xlim() == (2019.5, 2020.5)
    assert 2019.5 < poorest < richest < 2020.5


def test_discount_rate(results, fit):
    gap = plots.discount_rate(results).axes[1]
    assert_band(gap, 0, bn.gap(fit.counting_months(60, gap.lines[0].get_xdata() / 100)))


def test_the_fan_of_kappa_opens_from_the_last_year(trend):
    beta, kappa = plots.lee_carter(trend, horizon=2030).axes
    assert_band(beta, 0, trend.idata.posterior["beta"])
    assert_band(kappa, 1, trend.kappa(range(2020, 2031)))


def test_reforms_show_the_benefit_per_thousand_of_income(results):
    benefit, ratio, average, _ = (ax.lines[1] for ax in plots.reforms(results.reforms).axes)
    np.testing.assert_allclose(ratio.get_ydata(), 1000 * benefit.get_ydata() / benefit.get_xdata())
    np.testing.assert_allclose(ratio.get_ydata(), 2400 / average.get_ydata(), rtol=1e-6)


def test_the_residual_is_that_of_the_enacted_rule(results):
    official = plots.residual_subsidy(results).axes[0]
    assert_band(official, 0, 100 * (results.reforms.benchmark / 139 - 1))


def test_incomes_from_zero_are_all_shown(awkward):
    reforms = awkward.fit.reforms(incomes=[100, 9000], income_range=[0, 20_000])
    assert plots.residual_subsidy(reforms).axes[-1].get_xlim()[0] <= 0
    with pytest.raises(bn.InputError, match="no incomes"):
        plots.reforms(awkward)


def test_the_gaps_densities_integrate_to_one(results):
    ordered, inside, free, _ = (patch.get_data() for patch in plots.gap_posterior(results).patches)
    for (density, edges, _), area in (ordered, 1), (free, 1), (inside, 0.95):
        assert density @ np.diff(edges) == pytest.approx(area, abs=0.005)


def test_gompertz_lines_from_maximum_likelihood(china, trend):
    fits = [bn.baseline_mle(china, trend, variant="Gompertz", ordered=x) for x in (False, True)]
    figure = plots.gompertz(*fits)
    for ax, fit in zip(figure.axes, fits, strict=True):
        np.testing.assert_allclose([line.get_ydata() for line in ax.lines], fit.alpha)
    assert "Simulated data" in words(figure) and "Posterior" not in words(figure)


def test_the_overview_accounts_for_every_death(china):
    exposure, deaths, _, incomes = plots.data_overview(
        china.groups.drop_vars("income_count", errors="ignore")
    ).axes
    for ax, counts in (exposure, china.groups.exposure), (deaths, china.groups.deaths):
        assert sum(line.get_ydata().sum() for line in ax.lines) == pytest.approx(counts.sum())
    assert [bar.get_height() for bar in incomes.patches] == list(china.groups.mean_income.values)


def test_a_trace_shows_the_gap_and_the_element_whose_chains_disagree(fit):
    rows = plots.trace(fit).axes[::2]
    assert len(rows) == 8
    np.testing.assert_allclose(rows[0].lines[1].get_ydata(), bn.gap(fit.counting_months())[1])
    stuck = bn.BaselineFit(fit.idata.copy(deep=True), fit.data, fit.trend)
    stuck.idata.posterior["alpha"].loc[{"chain": 0, "group": 3, "age": 77}] += 1
    assert plots.trace(stuck, "alpha").axes[0].get_title("left") == "alpha (group 3, age 77)"
    with pytest.raises(bn.InputError, match="no variable 'kappa'"):
        plots.trace(fit, "kappa")


def test_each_kind_of_fit_has_a_figure_of_its_own(fit, trend):
    assert "Death rates by group" in words(plots.default(fit))
    assert "National trend" in words(plots.default(trend, horizon=2021))


def test_the_headline_sets_the_months_against_the_divisor(results, fit):
    ax = plots.headline(results)
    median, *ends = np.quantile(fit.counting_months(), [0.5, 0.025, 0.975], axis=(0, 1))
    np.testing.assert_allclose(ax.collections[1].get_offsets()[:, 0], median)
    np.testing.assert_allclose(np.array(ax.collections[0].get_segments())[..., 0].T, ends)
    assert list(ax.lines[0].get_xdata()) == [139, 139]
    assert ax.get_yticklabels()[0].get_text().startswith("Poorest\nunder ")


def test_the_hermite_bases_for_levels_sum_to_one():
    first, last, *slopes = (line.get_ydata() for line in plots.hermite_bases().lines)
    np.testing.assert_allclose(first + last, 1)
    np.testing.assert_allclose([slope[[0, -1]] for slope in slopes], 0)


def test_a_forest_keeps_the_place_of_a_failed_run():
    table = pd.DataFrame({"variant": ["a", "b"], "rate": [0.04, 0.07], "median": [None, 9.0]})
    table = table.assign(lower=table["median"] - 2, upper=table["median"] + 3)
    table.attrs = {"simulated": 1, "interval": "90% equal-tailed"}
    ax = plots.forest(table, labels=["variant", "rate"])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a, 0.04", "b, 0.07"]
    assert ax.collections[0].get_segments()[1].tolist() == [[7, 1], [12, 1]]
    assert all(text in words(ax) for text in ("no result", "Simulated data", "90% equal-tailed"))
    with pytest.raises(bn.InputError, match="no column 'seed'"):
        plots.forest(table, labels=["seed"])


def test_a_forest_takes_a_summary_as_it_is(fit):
    ax = plots.forest(bn.summarise(fit.counting_months([60, 63])))
    assert ax.get_yticklabels()[1].get_text() == "1, 63"


@pytest.mark.parametrize("draw", [plots.baselines, plots.lee_carter, plots.projections])
def test_the_wrong_input_is_named(draw):
    with pytest.raises(bn.InputError, match="DataFrame"):
        draw(pd.DataFrame())


def test_the_reforms_legend_clears_the_pensions_of_incomes_that_lie_close(fit):
    drawn = plots.reforms(bn.value(fit, incomes=[20, 23, 26, 30, 35], horizon=2020, rates=[]))
    drawn.draw_without_rendering()
    ax = drawn.axes[0]
    box = ax.get_legend().get_window_extent().padded(10)
    assert not any(box.count_contains(ax.transData.transform(n.get_xydata())) for n in ax.lines)
