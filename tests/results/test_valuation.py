from dataclasses import replace

import numpy as np
import pytest

import bayes_ndc as bn


@pytest.fixture(scope="module")
def results(fit):
    return bn.value(fit, retirement_age=["60y1m", 63], horizon=2022, rates=[0.04], indexation=0.01)


def test_tables_hold_the_quantiles_of_the_librarys_draws(results, fit):
    tables = results.tables()
    labels = ["retirement_age", "year"]
    for name, third in ("counting_months", "group"), ("subsidy", "group"), ("gap", "quantity"):
        assert list(tables[name]) == [*labels, third, "mean", "median", "lower", "upper"]
    months = fit.counting_months(63, year=2022, indexation=0.01).values
    row = tables["gap"].query("retirement_age == 63 and year == 2022 and quantity == 'subsidy'")
    expected = np.quantile((months[..., -1] - months[..., 0]) / 117, [0.5, 0.025, 0.975])
    np.testing.assert_allclose(row[["median", "lower", "upper"]].to_numpy()[0], expected)
    assert all(table.attrs["simulated"] for table in tables.values())


def test_the_findings_come_with_what_qualifies_them(results):
    assert "official divisor of 138.4" in results.findings[1]
    for phrase in "simulated", "interpolated", "rate is 7%", "rising 1%", "no evidence", "95%":
        assert phrase in " ".join(results.caveats)


def test_the_evidence_for_a_gap_comes_from_the_unordered_fit_alone(results, unordered):
    assert "probability" not in " ".join(results.caveats)
    positive = int((bn.gap(unordered.counting_months("60y1m", indexation=0.01)) > 0).sum())
    said = " ".join(replace(results, unordered=unordered).caveats)
    assert f"({positive:,} of 4,000 draws)" in said


def test_groups_without_incomes_have_reforms_only_if_given_some(known_fit):
    plain = bn.value(known_fit, divisor="pooled", horizon=2020, rates=[])
    assert plain.reforms is plain.transfer is plain.break_even_rate is None
    assert "valuation.incomes" in " ".join(plain.caveats)
    assert abs(bn.pooled(plain.subsidy)).max() < 1e-12
    assert bn.value(known_fit, incomes=[1, 2, 4]).reforms.knots.sizes["group"] == 3


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"rate": 7}, "Write 7% as 0.07"),
        ({"retirement_ages": 60}, "Did you mean retirement_age"),
        ({"retirement_age": 75}, "covers ages 40 to 70"),
        ({"year": 2030, "horizon": 2025}, "before year 2030"),
        ({"scheme": {"cap": 2}}, "only to a career"),
        ({"inheritance": True, "divisor": "pooled", "credited_rate": 0.07}, "no pooled divisor"),
        ({"table": "static"}, "'period' or 'cohort'"),
    ],
)
def test_bad_terms_are_refused(fit, terms, message):
    with pytest.raises(bn.InputError, match=message):
        bn.value(fit, **terms)


@pytest.mark.parametrize("inheritance", [False, True])
@pytest.mark.parametrize("table", ["period", "cohort"])
def test_an_interpolated_divisor_is_marked_wherever_its_age_stands(altered, table, inheritance):
    results = bn.value(altered(), table=table, inheritance=inheritance, horizon=2020)
    for ages, interpolated in ([60, 63], 0), ([60, "62y6m"], 1), (["62y6m", 60], 1):
        assert results.at(ages, 0.07, 2020).subsidy.attrs["interpolated"] == interpolated


def test_printed_results_give_the_gap_its_terms_and_only_the_grave_caveats(fit):
    results = bn.value(fit, horizon=2020)
    shown = repr(results)
    for words in "The gap, richest minus poorest", "discount rate is 7%", "simulated":
        assert words in shown
    assert all(alert in shown for alert in results.alerts)
    assert "Narrower groups" not in shown and "Narrower groups" in " ".join(results.caveats)
