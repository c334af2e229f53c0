import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_ndc as bn
from bayes_ndc.data.sexes import by_sex_attrs
from bayes_ndc.language import speaking
from bayes_ndc.report.brief import brief
from bayes_ndc.report.names import Names
from bayes_ndc.results import sensitivities, topics
from tests.results.by_month import months_by_hand

NOW = {"retirement_age": 60, "horizon": 2020, "rates": []}
ERRORS = {"level": 0.05, "groups": 0.08}
AGES = np.arange(60, 121)
GOMPERTZ = 0.01 * np.exp(0.095 * (AGES - 60))


def life_tables(hazard, **attrs):
    return xr.Dataset({"hazard": (("group", "age"), hazard)}, {"group": [1, 2], "age": AGES}, attrs)


def width(draws):
    return np.ptp(np.quantile(draws, [0.025, 0.975]))


@pytest.mark.parametrize("fitted", [True, False])
def test_stated_errors_widen_the_gap_and_the_subsidy_as_brute_force_does(fit, fitted):
    source = fit if fitted else life_tables(np.outer([1.2, 0.8], GOMPERTZ))
    plain, results = (
        bn.value(source, divisor=139, retirement_age=60, data_error=e) for e in (None, ERRORS)
    )
    hazard = (
        plain.headline_hazard.sel(age=AGES).isel(group=[0, -1]).values.reshape(-1, 2, len(AGES))
    )
    rng, count = np.random.default_rng(5), 20_000
    errors = rng.normal(0, 0.05, (count, 1, 1)) + rng.normal(0, 0.08, (count, 2, 1))
    poorest, richest = months_by_hand(hazard[np.arange(count) % len(hazard)] * np.exp(errors)).T
    months, subsidy = results.headline.months, results.headline.subsidy
    assert width(bn.gap(months)) == pytest.approx(width(richest - poorest), rel=0.05)
    assert width(subsidy[..., 0]) == pytest.approx(width(poorest / 139), rel=0.05)
    assert bn.gap(months).mean() == pytest.approx(np.mean(richest - poorest), abs=0.1)
    assert results.has_intervals and "no interval" not in " ".join(results.caveats)


def test_errors_reach_every_interval_and_repeat(altered):
    fit, terms = altered(), NOW | {"horizon": 2021, "show_law": True}
    plain, zero, results, again = (
        bn.value(fit, data_error=error, **terms) for error in (None, {"level": 0}, ERRORS, ERRORS)
    )
    xr.testing.assert_identical(plain.months, zero.months)
    xr.testing.assert_identical(results.months, again.months)
    before, after = plain.tables(), results.tables(basis=True)
    for name in [
        "gap",
        "law_gap",
        "books",
        "who_pays",
        "life_tables",
        "reform_residual",
        "assumptions",
    ]:
        wide, narrow = ((one[name].upper - one[name].lower).mean() for one in (after, before))
        assert wide > 1.1 * narrow, name
        assert "assumptions, not estimates" in " ".join(after[name].attrs["basis"])
    assert (after["gap"].data_error_groups == 0.08).all()
    assert "assuming errors of 5% in the level" in brief(results)["How sure we are"]


def test_each_source_of_doubt_is_shown_beside_sampling(altered):
    fit = altered()
    results = bn.value(fit, data_error=ERRORS, **NOW)
    rows = results.uncertainty.set_index(["source", "quantity"])
    sampling = width(bn.gap(fit.counting_months()))
    cohort = width(bn.gap(fit.counting_months(table="cohort")))
    assert rows.added["data", "gap"] == pytest.approx(width(results.gap.months) - sampling)
    assert rows.added["future", "gap"] == pytest.approx(cohort - sampling)
    assert rows.added["model", "gap"] > 0 == rows.added["sampling", "gap"]


def test_sources_of_doubt_name_their_year_where_it_is_not_the_headlines(altered):
    fit = altered()
    later = {"age": [60, 63], "year": [2030, 2030], "months": [139, 117]}
    results = bn.value(fit, year=2035, horizon=2035, rates=[], divisor=later)
    exported = results.tables(basis=True)["uncertainty"]
    rows = exported.query("quantity == 'gap'").set_index("source")
    assert (rows.year["sampling"], rows.year["future"]) == (2020, 2035)
    assert rows["median"]["sampling"] == pytest.approx(bn.gap(fit.counting_months()).median())
    table = topics.tables(results)["uncertainty"].as_text()
    assert table["Retiring in"].tolist() == ["2020", "2020", "2035"]


def test_registered_deaths_with_no_stated_error_are_said_to_assume_none(known_fit):
    results = bn.value(known_fit, divisor="pooled", **NOW)
    stated = bn.value(
        known_fit, divisor="pooled", data_error={"level": 0.05, "groups": 0.05}, **NOW
    )
    (said,) = (text for text in results.caveats if "recorded with no error" in text)
    assert f"to {stated.gap.months.quantile(0.975):.1f})" in said
    assert "assuming no errors" in brief(results)["How sure we are"]
    assert "with no error" not in " ".join(stated.caveats)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"data_error": {"level": 5}}, "data_error.level.*Write 5% as 0.05"),
        ({"data_error": {"group": 0.05}}, "Did you mean groups"),
        ({"data_error": 0.05}, "say which error"),
        ({"reliability": 74}, "reliability has 74"),
    ],
)
def test_bad_errors_are_refused(fit, terms, message):
    with pytest.raises(bn.InputError, match=message):
        bn.value(fit, **terms)


@pytest.mark.parametrize("reliability", [0.5, 0.74])
def test_the_corrected_gap_is_near_that_between_groups_of_lasting_income(reliability):
    rng = np.random.default_rng(1)
    lasting = rng.normal(size=20_000)
    seen = lasting + rng.normal(0, np.sqrt(1 / reliability - 1), lasting.size)
    alive = np.exp(-np.outer(np.exp(-0.15 * lasting), np.r_[0, GOMPERTZ.cumsum()]))

    def valued(income, **terms):
        ends = np.array([alive[end].mean(0) for end in np.argsort(income).reshape(5, -1)[[0, -1]]])
        return bn.value(life_tables(-np.diff(np.log(ends))), divisor=139, **terms)

    true, results = bn.gap(valued(lasting).headline.months), valued(seen, reliability=reliability)
    bias = bn.gap(results.headline.months) - true
    assert abs(results.corrected_gap.months - true) < abs(bias) / 3
    assert f"an assumed reliability of {reliability:.2f}" in brief(results)["How sure we are"]


def test_a_panels_own_reliability_serves_unless_one_is_stated(altered):
    fit = altered(reliability=0.64)
    results = bn.value(fit, **NOW)
    np.testing.assert_allclose(results.corrected_gap.months, results.gap.months.squeeze() / 0.8)
    assert "an estimated reliability" in " ".join(results.findings)
    assert bn.value(fit, reliability=1, **NOW).corrected_gap is None


def pooled_sexes(women):
    """Two groups with no gap in either sex, whose women die at 0.6 of men's rate."""
    keys = [[0, 1], ["female", "male"], AGES]
    rows = pd.MultiIndex.from_product(keys, names=["group", "sex", "age"]).to_frame(index=False)
    female, share = rows.sex == "female", np.array(women)[rows.group]
    rows["exposure"] = 1e7 * np.where(female, share, 1 - share)
    rows["deaths"] = rows.exposure * GOMPERTZ[rows.age - 60] * np.where(female, 0.6, 1)
    hazard = np.outer(1 - 0.4 * np.array(women), GOMPERTZ)
    return life_tables(hazard, sex="all", **by_sex_attrs(rows, [1, 2]))


def test_a_gap_that_is_all_the_mix_of_the_sexes_vanishes_at_a_common_mix():
    with pytest.warns(bn.AnalysisWarning, match="women are 65% of the poorest and 45%"):
        results = bn.value(pooled_sexes([0.65, 0.45]), divisor=139)
    assert bn.gap(results.headline.months) < -2 and abs(results.gap_at_common_mix.months) < 0.01
    assert any("mix of the sexes" in text for text in results.alerts)
    assert bn.value(pooled_sexes([0.5, 0.5]), divisor=139).gap_at_common_mix is None


def test_nhanes_draws_the_warning_on_the_sexes(shared):
    path = shared / "data" / "nhanes_1999_2014_mortality_2019.csv"
    groups = bn.read_survey(path, weights=True).groups.isel(group=[0, -1])
    tables = life_tables(np.outer([1.5, 0.6], GOMPERTZ), **groups.attrs).assign_coords(group=[1, 5])
    with pytest.warns(bn.AnalysisWarning, match=r"women are 6\d% of the poorest and 4\d%"):
        bn.value(tables, divisor="pooled")


def test_the_first_page_says_when_plausible_terms_reverse_whether_retirees_gain(altered):
    fit = altered()
    own, other = (
        100 / 139 * bn.pooled(fit.counting_months(60, rate, table=table)).median().item()
        for rate, table in [(0.07, "period"), (0.03, "cohort")]
    )
    added = bn.pooled(fit.counting_months(table="cohort") - fit.counting_months()).median().item()
    said = brief(bn.value(fit, **NOW))["On other terms"]
    assert f"back {own:.0f} yuan at 7% on period life tables, but {other:.0f} yuan at 3% on" in said
    assert f"by {added:+.1f} months" in said
    for terms in {"rate": 0.03}, {"divisor": "pooled"}:
        assert sensitivities.reversal(bn.value(fit, **NOW, **terms)) is None


def test_cautions_on_places_are_true_of_the_run_and_said_once(altered):
    def caveats(poorest, **terms):
        members = f'{{"1": ["Gansu {poorest}"], "5": ["Beijing urban"]}}'
        return " ".join(bn.value(altered(unit="places", members=members), **NOW, **terms).caveats)

    mixed, urban = caveats("rural"), caveats("urban", incomes=[2, 3, 4, 5, 9])
    assert "100% are rural" in mixed and "residents' scheme" in mixed
    assert "rural" not in urban and "villagers" not in urban and "4.5 times" in urban
    assert mixed.count("places, not people") == 1


def test_cautions_are_ranked_by_how_far_they_move_the_gap(known_fit):
    def place(reliability):
        said = bn.value(known_fit, divisor="pooled", reliability=reliability, **NOW).caveats
        noise, error = (
            next(i for i, s in enumerate(said) if w in s) for w in ("noisy", "no error")
        )
        return noise - error

    assert place(0.1) < 0 < place(0.99)


def test_provinces_have_their_chinese_names():
    names = Names(["Inner Mongolia rural", "Gansu.csv", "Beijing"], places=True)
    with speaking("zh"):
        assert names.groups == ["内蒙古农村", "Gansu.csv", "北京"]
        assert names.with_places("：Shanxi urban, Shaanxi rural。") == "：山西城镇、陕西农村。"
