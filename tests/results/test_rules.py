import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_ndc as bn
from bayes_ndc import pension
from bayes_ndc.language import speaking, translate
from bayes_ndc.report import brief, page, provenance
from bayes_ndc.results import topics
from bayes_ndc.results.terms import Terms
from tests.results.by_month import inherited_divisor_by_hand, months_by_hand, rates_met
from tests.results.reading import every_table

pytestmark = pytest.mark.slow

DRAWS = ["chain", "draw"]
NOW = {"retirement_age": 60, "horizon": 2020, "rates": []}
BRACKETS = {"income_to": [9_000, 30_000, None], "divisor": [120, 135, 150]}


@pytest.mark.parametrize("table", ["period", "cohort"])
def test_the_table_equals_a_calculation_month_by_month(both_sexes, table):
    fit = both_sexes()
    results = bn.value(fit, year=2026, horizon=2027, table=table, rate=0.03, retirement_age=63)
    rows = results.divisor_table.query("year == 2027").set_index(["sex", "retirement_age", "group"])
    for sex, own, age, skip in [("all", fit, 63, 0), ("female", fit.companions["female"], 50, 10)]:
        months = months_by_hand(rates_met(own, age, 2027, table), 0.03, skip)
        shares = own.counting_months(age).share.values
        for group, draws in (5, months[..., -1]), ("all", months @ shares):
            found = rows.loc[(sex, age + skip / 12, group), ["median", "lower", "upper"]]
            np.testing.assert_allclose(found.astype(float), np.quantile(draws, [0.5, 0.025, 0.975]))
    assert rows.divisor["female", 50 + 10 / 12, "all"] == pytest.approx(195 - 50 / 12)


@pytest.mark.parametrize("table", ["period", "cohort"])
def test_the_table_with_inheritance_equals_accounts_kept_month_by_month(altered, table):
    fit = altered(sex="female")
    fit.data = fit.data.copy()
    # The richest grow in number with age, so that each age must be pooled in its own shares.
    fit.data["exposure"] = fit.data.exposure * (fit.data.age / 50) ** fit.data.group
    terms = {"rate": 0.05, "inheritance": True, "credited_rate": 0.02, "table": table}
    results = bn.value(fit, year=2026, horizon=2027, retirement_age=63, **terms)
    rows = results.divisor_table.query("year == 2027").set_index(["retirement_age", "group"])
    shares = {age: fit.counting_months(age).share.values for age in (50, 63)}
    assert abs(shares[63] - shares[50]).max() > 0.02
    for age, skip in (63, 0), (50, 10):
        rates = rates_met(fit, age, 2027, table)
        for group, mix in (5, np.eye(5)[-1]), ("all", shares[age]):
            draws = inherited_divisor_by_hand(rates, mix, 0.05, 0.02, skip)
            found = rows.loc[(age + skip / 12, group), ["median", "lower", "upper"]]
            np.testing.assert_allclose(found.astype(float), np.quantile(draws, [0.5, 0.025, 0.975]))


@pytest.mark.parametrize("divisor", ["official", "pooled", "national"])
@pytest.mark.parametrize("table", ["period", "cohort"])
def test_the_months_are_the_same_whether_or_not_the_table_came_first(altered, table, divisor):
    terms = {"year": 2026, "horizon": 2028, "retirement_age": [63, 60], "table": table}
    alone, after = (bn.value(altered(), divisor=divisor, **terms) for _ in range(2))
    assert len(after.divisor_table)
    after.at([60, 63], 0.03, 2027)  # and another rate is not taken for the valuation's
    for name in "months", "subsidy":
        xr.testing.assert_allclose(getattr(after, name), getattr(alone, name), rtol=1e-10)
    months = months_by_hand(rates_met(after.fit, 63, 2027, table))
    np.testing.assert_allclose(after.months.sel(year=2027, retirement_age=63), months)


def test_one_pass_over_a_years_life_tables_serves_the_table_and_the_months(altered, monkeypatch):
    fit, years = altered(), []
    hazard = fit.hazard
    monkeypatch.setattr(fit, "hazard", lambda year=None: years.append(year) or hazard(year))
    monkeypatch.setattr("bayes_ndc.report.page.run_jobs", stop_after_the_words)
    with pytest.raises(StopIteration):
        page.render(results := bn.value(fit, horizon=2027))
    assert results.months.year[-1] == results.divisor_table.year.max() == 2027
    assert years.count(2026) == 1


def stop_after_the_words(jobs, _notice):
    raise StopIteration(jobs["words"]())


def test_chinas_table_follows_the_legal_ages_month_by_month(altered):
    results = bn.value(altered(), year=2025, horizon=2040, retirement_age=65)
    rows = results.divisor_table.query("group == 'all'").dropna(subset="legal_age_of")
    for who, sex, category in ("men", "male", "worker"), ("women (worker)", "female", "worker"):
        expected = {}
        for born in pd.period_range("1960-01", "1990-12", freq="M"):
            age = pension.statutory_age(sex, str(born), category)
            if 2025 <= (month := born + round(12 * age)).year <= 2040:
                expected.setdefault((month.year, age), str(month))
        own = rows[rows.legal_age_of == who].set_index(["year", "retirement_age"])
        assert own.first_month.to_dict() == expected
    notice = topics.tables(results)["notice"]
    said, last = " ".join([*notice.preface, *notice.notes]), rows.query("year == 2040").iloc[-1]
    assert "rate is 7%" in said and "death rates of both sexes" in said
    assert "Groups observed in 2011-2020." in said
    reach = float(re.search(r"reach up to (\S+) months", said)[1])
    assert last.upper - last["median"] - 0.05 <= reach < last.upper - last.lower


def test_tables_that_are_copied_out_alone_state_the_errors_in_their_intervals(altered):
    terms = {"data_error": {"level": 0.05, "groups": 0.03}, "revise_every": 5, "horizon": 2021}
    tables = topics.tables(bn.value(altered(), **terms))
    for name in "notice", "divisor_table", "over_time":
        assert "assumptions, not estimates" in " ".join(tables[name].notes)


@pytest.mark.parametrize("inheritance", [False, True])
def test_the_national_divisor_is_fair_on_the_nations_table_each_year(altered, inheritance):
    fit, terms = altered(), {"inheritance": inheritance, "credited_rate": 0.01}
    results = bn.value(fit, divisor="national", horizon=2022, rates=[0.04], **terms)
    for year, rate in (2022, 0.07), (2020, 0.04):
        national = fit.trend.counting_months(63, rate, year=year, **terms).values[0, 0]
        fixed = bn.value(fit, divisor=national, year=year, rate=rate, retirement_age=63, **terms)
        found = (
            results.subsidy.sel(year=year)
            if year > 2020
            else results.subsidy_by_rate.sel(rate=rate)
        )
        np.testing.assert_allclose(found.sel(retirement_age=63)[0, 0], fixed.headline.subsidy[0, 0])
    assert results.findings[1].startswith("The national divisor")


@pytest.mark.parametrize("divisor", ["national", "pooled", 180])
def test_another_country_has_no_chinese_rule_and_one_divisor_for_both_sexes(both_sexes, divisor):
    results = bn.value(
        both_sexes(national="Deaths_1x1.txt"),
        divisor=divisor,
        retirement_age=65,
        rate=0.016,
        horizon=2021,
        rates=[],
    )
    men, women = (results.sexes[sex].headline for sex in ("male", "female"))
    assert men.retirement_age == women.retirement_age == 65
    np.testing.assert_allclose(men.months / (1 + men.subsidy), women.months / (1 + women.subsidy))
    assert (bn.pooled(women.subsidy) > 0).all() and (bn.pooled(men.subsidy) < 0).all()
    shown = [*results.findings, *results.caveats, every_table(results)]
    shown += [" ".join(table.attrs["basis"]) for table in results.tables().values()]
    assert not [text for text in shown if any(w in text for w in ("China", "legal", "official"))]
    assert set(results.divisor_table.retirement_age) == {65}
    keys = provenance.settings(results)["Valuation"]
    assert not [key for key in keys if key.startswith(("scheme", "category", "credited"))]


def test_a_study_of_both_sexes_can_be_valued_at_the_legal_ages(both_sexes):
    fit = both_sexes(national="Deaths_1x1.txt")
    results = bn.value(fit, statutory=True, divisor="pooled", year=2040, horizon=2040)
    assert [each.terms.first_age for each in results.sexes.values()] == [63, 55]
    assert {"statutory_male", "statutory_female"} < set(results.tables())


def test_divisors_in_a_file_go_by_cohort_and_may_be_in_years(altered, tmp_path):
    file = tmp_path / "divisors.csv"
    file.write_text("Cohort;Age;Years\n1955;65;16,5\n1955;66;16\n1956;65;17\n1956;66;16,25\n")
    results = bn.value(altered(), divisor=str(file), retirement_age=[65, "65y6m"], horizon=2022)
    in_force = results.months / (1 + results.subsidy)
    np.testing.assert_allclose(in_force[0, 0, 0], [[198, 204, 204], [195, 199.5, 199.5]])
    said = " ".join(results.caveats)
    assert "ends with those who retire in 2021" in said and "interpolated" in said
    gap = results.tables(basis=True)["gap"].query("retirement_age == 65")
    assert gap.groupby("year").divisor.first().tolist() == [198, 204, 204]
    assert Terms(**results.terms.model_dump(mode="json")).divisor == results.terms.divisor
    with pytest.raises(bn.InputError, match="starts with the cohort 1955"):
        bn.value(altered(), divisor=file, retirement_age=66)


def test_a_divisor_that_looks_like_years_is_queried(altered):
    with pytest.warns(bn.AnalysisWarning, match="looks like years.*give 202.2"):
        results = bn.value(altered(), divisor=16.85, **NOW)
    assert "looks like years" in results.alerts[0]


@pytest.mark.parametrize("method", [1, 2, 3, 4])
def test_a_schedule_that_copies_a_method_scores_as_it_does(altered, method):
    fit = altered()
    rule = bn.value(fit, **NOW).reforms.rules[f"method {method}"]
    by = {"income_to": [*rule.bounds, None]} if method % 2 else {"income": rule.incomes}
    schedule = pd.DataFrame(by | {"divisor" if method < 3 else "marginal": rule.knots.values})
    reforms = bn.value(fit, schedule=schedule, **NOW).reforms
    for card in reforms.scorecard, reforms.same_cost_scorecard:
        own, theirs = (
            card.sel(rule=name).to_dataarray() for name in ("schedule", f"method {method}")
        )
        np.testing.assert_allclose(own, theirs, atol=1e-7)


def test_costs_and_losers_equal_sums_over_simulated_retirees(altered):
    fit, count, rng = altered(), 400_000, np.random.default_rng(3)
    results = bn.value(fit, schedule=BRACKETS, retirees={2020: 10, 2027: count}, divisor=139, **NOW)
    means, shares = fit.data.mean_income.values, fit.counting_months().share.values
    edges = np.r_[fit.data.income_range[0], fit.data.income_bound, fit.data.income_range[1]]
    group = rng.permutation(np.searchsorted(shares.cumsum(), (np.arange(count) + 0.5) / count))
    low, mean, high = edges[group], means[group], edges[group + 1]
    below = rng.random(count) < (high - mean) / (high - low)
    income = rng.uniform(np.where(below, low, mean), np.where(below, mean, high))
    divisor = np.select([income <= 9_000, income <= 30_000], [120, 135], 150)

    log_rates = np.log(rates_met(fit, 60, 2027, "period")[0, 0])
    left, months = rng.exponential(size=count), np.zeros(count)  # cumulative hazard to be lived
    for year, rates in enumerate(log_rates.T):
        hazard = np.exp(np.interp(income, means, rates))
        for month in range(12):
            months += (left > 0) / 1.07 ** (year + month / 12)
            left -= hazard / 12
    pensions = 2.4 * income / divisor
    costs = results.costs.sel(year=2027, cost="fair", rule="schedule").isel(chain=0, draw=0)
    assert costs.present_value == pytest.approx(pensions @ months, rel=0.003)
    assert costs.extra == pytest.approx((pensions - 2.4 * income / 139) @ months, rel=0.03)

    rows = results.reforms.pensions.query("cost == 'fair' and rule == 'schedule'").set_index(
        "group"
    )
    assert rows.share_losing["all"] == pytest.approx((divisor > 139).mean(), abs=0.002)
    assert rows.after[3] == pytest.approx(pensions[group == 2].mean(), rel=0.002)
    tables = results.tables()
    total, by_year = (
        tables[name].query("rule == 'schedule' and cost == 'fair'")
        for name in ("reform_total_cost", "reform_cost")
    )
    assert total["mean"].sum() == pytest.approx(by_year["mean"].sum())


@pytest.mark.parametrize("inheritance", [False, True])
def test_a_rule_of_the_same_cost_nets_to_zero(altered, inheritance):
    costs = bn.value(altered(), schedule=BRACKETS, inheritance=inheritance, **NOW).costs.mean(DRAWS)
    share = abs(costs.extra / costs.present_value)
    assert share.sel(cost="unchanged").max() < 1e-4 < 0.01 < share.sel(cost="fair", rule="method 1")


def test_a_fixed_rule_ages_and_a_revised_one_less(fit):
    found = bn.value(fit, divisor=139, horizon=2027, revise_every=[1, 5]).rules_over_time
    left, enacted = found.mean_subsidy.sel(rule="method 1"), fit.counting_months().mean(DRAWS)
    months = months_by_hand(rates_met(fit, 60, 2027, "cohort"))
    np.testing.assert_allclose(
        left.sel(revised_every=0, year=2027), (months / enacted.values - 1) @ enacted.share.values
    )
    rise = bn.pooled(fit.counting_months(year=2025)) / bn.pooled(enacted)
    never, yearly, five = (1 + left.sel(revised_every=every, year=2027) for every in (0, 1, 5))
    np.testing.assert_allclose(five, never / rise)
    assert 1 < yearly.median() < five.median() < never.median()


def test_rules_are_followed_in_a_report_only_if_asked(altered):
    plain, asked = (bn.value(altered(), horizon=2021, **more) for more in ({}, {"revise_every": 5}))
    assert set(asked.tables()) - set(plain.tables()) == {"rules_over_time"}
    assert "never revised" in " ".join(asked.findings)


def test_what_needs_incomes_is_refused_without_them(known_fit):
    for terms in {"schedule": BRACKETS}, {"retirees": {2020: 1}}:
        with pytest.raises(bn.InputError, match=r"Set valuation\.incomes"):
            bn.value(known_fit, **terms)


def test_money_has_its_chinese_name_and_is_counted_in_chinese_units(altered):
    results = bn.value(altered(), currency="yuan", retirees={2020: 9e6}, **NOW)
    total = results.costs.present_value.sel(cost="fair", rule="official").median().item()
    for language, unit, scale in ("en", "billions of yuan", 1e9), ("zh", "亿元", 1e8):
        with speaking(language):
            table = topics.tables(results)["costs"]
            assert unit in translate(table.title)
            assert table.as_text().iloc[0, 0].startswith(f"{total / scale:,.1f} ")
    said = [translate(text, "zh") for text in [*results.findings, *results.caveats]]
    assert any("元（" in text for text in said) and "yuan" not in "".join(said)


def test_the_first_page_says_when_the_groups_were_observed_and_when_each_sex_retires(both_sexes):
    results = bn.value(both_sexes(), year=2040, horizon=2040, rates=[])
    assert brief.basis(results).startswith(
        "Retirement at 60 in 2040 · Groups observed in 2011-2020"
    )
    assert "At legal ages of 55 and 63, 100 yuan" in brief.brief(results)["What it is worth"]
