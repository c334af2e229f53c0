"""Costs, rules over time and the notice, as a study gives them."""

import gc
import pickle
import re
import weakref

import numpy as np
import pandas as pd
import pytest

import bayes_ndc as bn
from bayes_ndc.language import speaking
from bayes_ndc.report import brief, explorer
from bayes_ndc.results import topics
from bayes_ndc.results.retirees import Retiring
from bayes_ndc.results.terms import Terms
from tests.results.by_month import months_by_hand, rates_met

DRAWS = ["chain", "draw"]
BRACKETS = {"income_to": [9_000, 30_000, None], "divisor": [130, 139, 146]}
RISING = {"year": [2020, 2020, 2022, 2022], "age": [60, 63] * 2, "months": [139, 117, 170, 150]}


def test_a_schedule_stays_as_enacted_when_the_divisor_in_force_rises(altered):
    terms = {"schedule": BRACKETS, "retirees": {2022: 1}, "horizon": 2022, "revise_every": 1}
    rising, level = (bn.value(altered(), divisor=one, **terms) for one in (RISING, 139))
    rose, stayed = (one.costs.present_value.sel(cost="fair") for one in (rising, level))
    np.testing.assert_allclose(rose.sel(rule="schedule"), stayed.sel(rule="schedule"))
    np.testing.assert_allclose(rose.sel(rule="official"), stayed.sel(rule="official") * 139 / 170)
    left = rising.rules_over_time.mean_subsidy.sel(rule="official", year=2022)
    subsidy = bn.pooled(rising.at(60, 0.07, 2022, table="cohort").subsidy)
    np.testing.assert_allclose(left, subsidy.broadcast_like(left))


def test_results_whose_costs_were_read_are_pickled_and_freed(fit):
    terms = {"retirees": {2021: 1}, "horizon": 2021, "revise_every": 1}
    results = bn.value(fit, **terms)
    assert {"reform_cost", "rules_over_time"} <= set(results.tables())
    assert pickle.loads(pickle.dumps(results)).costs.identical(results.costs)

    gc.disable()  # large arrays do not prompt a collection, so a cycle would hold them for long
    try:
        alive = weakref.ref(results)
        del results
        assert alive() is None
    finally:
        gc.enable()


def test_under_chinas_rules_each_sex_retires_at_its_legal_age_on_its_own_rates(both_sexes):
    fit = both_sexes()
    terms = {"year": 2039, "horizon": 2040, "female_share": 0.4, "revise_every": []}
    results = bn.value(fit, retirees={2040: 10}, **terms)
    left = results.rules_over_time.sel(rule="official", revised_every=0, year=2040)
    costs, everyone = 0, 0
    for sex, age, divisor, count in ("male", 63, 117, 6), ("female", 55, 170, 4):
        own = fit.companions[sex]
        shares = own.counting_months(age).share.values
        subsidy = months_by_hand(rates_met(own, age, 2040, "cohort")) @ shares / divisor - 1
        np.testing.assert_allclose(left[f"mean_subsidy_{sex}"], subsidy)
        everyone += subsidy * count / 10
        balances = count * 2.4 * shares * own.data.mean_income.values
        costs += months_by_hand(rates_met(own, age, 2040, "period")) @ balances / divisor
    np.testing.assert_allclose(left.mean_subsidy, everyone)
    found = results.costs.present_value.sel(cost="fair", rule="official", year=2040)
    np.testing.assert_allclose(found, costs, rtol=0.005)  # which are at the groups' mean incomes
    assert "to men, who retire at 63" in " ".join(results.findings)


def test_an_age_that_was_chosen_is_kept(altered):
    for terms in {"retirement_age": 65}, {"retirees": {"year": [2040], "count": [1], "age": [65]}}:
        results = bn.value(altered(), **{"retirees": {2040: 1}, "horizon": 2020} | terms)
        assert set(topics.EXPORTS["reform_losers"].table(results, False).retirement_age) == {65}


def test_retirees_are_the_same_in_every_form(tmp_path):
    rows = {"year": [2027, 2027], "sex": ["male", "female"], "age": [60.5, 55], "count": [9, 8]}
    frame, expected = pd.DataFrame(rows), [(2027, 9, "male", 60.5), (2027, 8, "female", 55)]
    (file := tmp_path / "r.csv").write_text("年份,性别,年龄,人数\n2027,男,60y6m,9\n2027,女,55,8\n")
    series = frame.set_index(["year", "sex", "age"])["count"]
    for given in rows, frame, file, str(file), series, series.to_dict():
        terms = Terms(retirees=given)
        assert terms.retiring == Terms(**terms.model_dump(mode="json")).retiring == expected
    for given in {2027: 9}, {"2027": 9}, pd.Series({2027: 9}):
        assert Terms(retirees=given).retiring == [Retiring(2027, 9)]


@pytest.mark.parametrize(
    ("text", "terms", "message"),
    [
        ("year,count\n2027,5\n2027,6", {}, "line 3.* earlier row"),
        ("year,count\n2027,-5", {}, "line 2.* negative"),
        ("year,sex,count\n2027,male,5\n2027,all,9", {}, "line 3.* Remove the total"),
        ("year,count,region\n2027,5,north", {}, "'region' is not understood"),
        ("year,age,count\n2027,45,5", {}, "cannot value age 45"),
        ("year,age,count\n2027,75,5", {}, "covers ages 40 to 70"),
        ("year,sex,count\n2027,female,5", {"divisor": RISING}, "covers ages 60 to 63"),
    ],
)
def test_retirees_who_cannot_be_costed_are_refused_at_once(altered, tmp_path, text, terms, message):
    (file := tmp_path / "retirees.csv").write_text(text + "\n")
    with pytest.raises(bn.InputError, match=message):
        bn.value(altered(), retirees=file, **terms)


def test_the_notice_has_every_legal_age_with_what_it_changes(altered):
    fit = altered()
    results = bn.value(fit, year=2039, horizon=2040)
    notice, said = topics.tables(results)["notice"], brief.brief(results)["A new table of divisors"]
    rows = {tuple(row[:3]): [cell.value for cell in row[3:]] for row in notice.rows}
    legal = results.divisor_table.query("group == 'all'").legal_age_of
    assert len(rows) == legal.notna().sum()
    shares = fit.counting_months(63).share.values
    fair = {
        rate: np.median(months_by_hand(rates_met(fit, 63, 2040, "period"), rate) @ shares).round(1)
        for rate in (0.07, 0.04)
    }
    change = 100 * (117 / fair[0.07] - 1)
    assert rows["Men", "2040-01", "63y"] == pytest.approx([117, fair[0.07], change])
    changes = [row[-1] for row in rows.values()]
    for text in said, " ".join(notice.preface):
        assert f"between {min(changes):+.1f}% (" in text and f"and {max(changes):+.1f}% (" in text
    assert re.search("does not balance the fund.* at 4% ?, .* at 1.5%", " ".join(notice.preface))


def test_chinas_legal_ages_are_not_given_to_another_country_by_default(altered):
    results = bn.value(altered(national="Deaths_1x1.txt"), year=2030, horizon=2030)
    assert [row[1] for row in topics.tables(results)["notice"].rows] == ["60", "63"]


def random_terms(seed):
    rng = np.random.default_rng(seed)
    by_year = {"year": [2020, 2021], "age": [61, 61], "months": rng.uniform(120, 180, 2).round()}
    return {
        "retirement_age": 61,
        "rate": rng.choice([0.03, 0.05]).item(),
        "divisor": ["official", "pooled", by_year, "national"][seed % 4],
        "inheritance": seed % 3 == 1,
        "credited_rate": 0.015,
        "indexation": rng.choice([0, 0.02]).item(),
        "table": "cohort",
        "schedule": BRACKETS,
        "revise_every": [],
        "horizon": 2021,
        "rates": [],
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_the_same_terms_give_the_same_figure_wherever_it_appears(altered, seed, monkeypatch):
    fit, terms = altered(), random_terms(seed)
    results = bn.value(fit, retirees={2020: 1, 2021: 3}, **terms)
    with speaking("en"):
        tables, exported = topics.tables(results), results.tables()
        sheet, found = " ".join(brief.brief(results).values()), " ".join(results.findings)

    def cell(name, row, column):
        return tables[name].as_text().loc[row].iloc[column]

    # The gap, in a table, a sentence, the first page and the controls.
    gap = exported["gap"].query("year == 2020 and quantity == 'months'").iloc[0]
    best, low, high = (f"{gap[name]:.1f}" for name in ("median", "lower", "upper"))
    assert cell("rates", f"{100 * terms['rate']:g}%", 2) == f"{best} ({low} to {high})"
    assert f"is {best} months ({low} to {high})" in found
    assert re.search(f"be {best} months higher .*? {low} to {high}", sheet)
    monkeypatch.setattr(explorer, "_BUDGET", 0)
    controls = explorer.explorer_values(results)["bases"][terms["inheritance"]]
    assert controls["months"][0][0][0][-1] == [float(x) for x in (best, low, high)]

    # The subsidy of a later year, by group and in the rules over time.
    left = results.rules_over_time.sel(rule="official", revised_every=0, year=2021)
    later = results.subsidy.sel(year=2021, retirement_age=61)
    np.testing.assert_allclose(left.mean_subsidy, bn.pooled(later), atol=1e-9)
    np.testing.assert_allclose(left.remaining_gap, bn.gap(later), atol=1e-9)

    # Each rule's cost: in the scorecard, in money, by calendar year, and on the first page.
    reforms, costs = results.reforms, results.costs
    today = costs.sel(year=2020, rule=list(reforms.rules))
    np.testing.assert_allclose(today.present_value, reforms.costs().present_value)
    change = (today.extra / today.present_value.sel(rule="official")).sel(cost="fair")
    np.testing.assert_allclose(change, reforms.scorecard.cost_change, atol=1e-9)
    assert f"change the cost by {change.sel(rule='schedule').median():+z.1%}" in sheet
    np.testing.assert_allclose(
        results.yearly_costs.present_value.sum("year"), costs.present_value.sum("year")
    )
    total = exported["reform_total_cost"].query("cost == 'fair' and rule == 'schedule'")
    assert cell("costs", "schedule", 0).startswith(f"{total['median'].iloc[0]:,.0f} (")

    # Who loses, and the notice's divisor and cost.
    losers = exported["reform_losers"].query("year == 2020").set_index(["cost", "rule"])
    everyone = reforms.pensions.query("group == 'all'").set_index(["cost", "rule"])
    np.testing.assert_allclose(
        losers.loc[everyone.index, list(everyone)[1:]], everyone.iloc[:, 1:], atol=1e-3
    )
    in_force, new, _change = (cell.value for cell in tables["notice"].rows[0][2:])
    assert cell("divisor_table", ("2020", "61"), 1).startswith(f"{new} (")
    paid = losers.loc["fair", "fair table"]
    assert paid.after / paid.before == pytest.approx(in_force / new, abs=1e-3)
    extra = costs.sel(year=2020, cost="fair")
    change = (
        extra.extra.sel(rule="fair table") / extra.present_value.sel(rule="official")
    ).median()
    assert f"would change by {change:+z.1%}" in sheet or "already in force" in sheet


def test_the_first_page_labels_inheritance_and_names_a_cliff(altered):
    fit, terms = altered(), {"credited_rate": 0.015, "horizon": 2020, "schedule": BRACKETS}
    said = brief.brief(bn.value(fit, show_law=True, **terms))
    assert [key for key, text in said.items() if "heirs" in text] == ["On other terms"]
    cost = bn.value(fit, inheritance=True, **terms).reforms.scorecard.cost_change
    assert f"cost by {cost.sel(rule='method 1').median():+.1%}" in said["On other terms"]
    assert f"over 9,000 cuts the pension by {1 - 130 / 139:.1%}" in said["Your schedule"]


def test_another_countrys_first_page_has_no_law_and_no_options(altered):
    fit = altered(national="Deaths_1x1.txt", simulated=0)
    fit.data = fit.data.drop_vars("at_risk")  # as for registered deaths
    results = bn.value(fit, divisor=150, show_law=True, horizon=2020)
    advised = [said for said in results.caveats if "data_error=" in said]
    vars(results)["caveats"] = advised
    (caution,) = brief.cautions(results)
    assert advised[0].startswith(caution) and "=" not in caution
    assert not re.search(
        "China|by law", " ".join([*brief.brief(results).values(), *results.findings])
    )
