"""`payout=` in every result, against sums over the payments."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_ndc as bn
from bayes_ndc.report import brief
from bayes_ndc.report.explorer import explorer_values
from bayes_ndc.results.reforms import observed_months
from bayes_ndc.study.document import Document
from bayes_ndc.study.plan import Plan
from tests.pension.test_payout import SURVIVOR, by_hand
from tests.results.test_benchmarks import TERMS, life_tables

PAYOUT = {"timing": "arrears", "survivor": SURVIVOR}
NOW = {"retirement_age": 65, "year": 2021, "horizon": 2021, "rate": 0.015, "rates": []}


@pytest.fixture(scope="module")
def both(altered):
    abroad = {"national": "Ruritania"}
    fit = altered(**abroad)
    fit.companions = {
        sex: altered(sex=sex, log_factor=factor, **abroad)
        for sex, factor in [("male", 0.3), ("female", -0.3)]
    }
    return fit


def rates_met(fit, age, table, draw):
    """The third group's, from `age` in 2021."""
    ages = np.arange(age, 121)
    years = 2021 + (ages - age) * (table == "cohort")
    surface = fit.hazard(np.unique(years)).isel(chain=0, draw=draw, group=2)
    along = {"age": xr.DataArray(ages, dims="age"), "year": xr.DataArray(years, dims="age")}
    return surface.sel(along)


@pytest.mark.parametrize("table", ["period", "cohort"])
def test_each_sex_has_spouses_of_the_other_in_the_same_group(both, table):
    results = bn.value(both, divisor="national", table=table, payout=PAYOUT, **NOW)
    for sex, other, older in ("male", "female", -3), ("female", "male", 3):
        own = rates_met(both.companions[sex], 65, table, 0)
        theirs = rates_met(both.companions[other], 65 + older, table, -1)
        expected = by_hand(own, theirs, 65, older, 0.6 * SURVIVOR["married"][sex], 0.015, delay=1)
        months = results.sexes[sex].headline["months"]
        assert months[0, 0, 2] == pytest.approx(expected)
        row = results.divisor_table.query("sex == @sex and group == 3")
        assert row["median"].item() == pytest.approx(months[..., 2].median())
    pooled = rates_met(both, 65, table, 0)
    expected = by_hand(pooled, pooled, 65, 0, 0.6 * 0.775, 0.015, delay=1)
    assert results.headline["months"][0, 0, 2] == pytest.approx(expected)
    assert abs(bn.pooled(results.headline["subsidy"]).median()) < 0.02


def test_yearly_costs_follow_the_survivors(both):
    retirees = pd.DataFrame({"year": 2021, "sex": ["male", "female"], "count": [3, 2]})
    terms = NOW | {"divisor": 250, "retirees": retirees, "rate": 0, "indexation": 0.01}
    plain, results = (bn.value(both, payout=payout, **terms) for payout in (None, PAYOUT))
    chosen = {"rule": "method 2", "cost": "unchanged"}
    paid = results.yearly_costs["payments"].sel(chosen).sum("year")
    np.testing.assert_allclose(paid, results.costs["present_value"].sel(chosen).sum("year"))
    assert (paid > 1.05 * plain.yearly_costs["payments"].sel(chosen).sum("year")).all()


def test_every_table_and_the_page_state_the_terms(both):
    married = dict(zip(range(1, 6), np.linspace(0.55, 0.8, 5), strict=True))
    payout = PAYOUT | {"survivor": SURVIVOR | {"married": married}}
    results = bn.value(both, divisor="national", payout=payout, **NOW)
    table = results.tables(basis=True)["reform_scorecard"]
    said = " ".join(table.attrs["basis"])
    for words in "Paid in arrears", "55% (1)", "lives are independent", "3 years younger":
        assert words in said and words in " ".join(results.caveats)
    assert set(table.timing) == {"arrears"}
    assert "Paid in arrears · With a survivor's pension" in brief.basis(results)
    assert len(explorer_values(results)["bases"]) == 1  # none with inheritance
    assert results.assumptions["median"].iloc[0] == pytest.approx(results.gap.months.median())


def test_finer_groups_are_married_as_often_as_their_rank_implies():
    payout = {"survivor": {"share": 0.6, "married": {1: 0.5, 2: 0.5, 3: 0.5, 4: 0.5, 5: 0.9}}}
    results = bn.value(life_tables(5), benchmark=life_tables(20), payout=payout, **TERMS)
    ends = life_tables(20).hazard[[0, -1]]
    expected = [
        by_hand(one, one, 60, 0, 0.6 * m, 0.07) for one, m in zip(ends, (0.5, 0.9), strict=True)
    ]
    np.testing.assert_allclose(observed_months(results).iloc[[0, -1]], expected)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "show_law.*timing"),
        ({"valuation.show_law": None, "valuation.inheritance": True}, "inherited account"),
        ({"valuation.show_law": None, "valuation.career": {"years": 30}}, "A career"),
        ({"valuation.show_law": None, "valuation.payout.survivor.share": {"x": 1}}, "groups 1, 2"),
        (
            {"valuation.show_law": None, "sex": ["female", "male"], "valuation.retirement_age": 51},
            "retires at 51 is 48",
        ),
    ],
)
def test_a_study_refuses_what_cannot_be_valued_before_any_fit(changes, message):
    document = Document.open(None).changed({"valuation.payout": PAYOUT} | changes)
    with pytest.raises(bn.InputError, match=message):
        Plan.read(document.study())


def test_a_study_judges_its_fit_on_terms_by_sex(both):
    changes = {"valuation.payout": PAYOUT, "valuation.show_law": None, "sex": "male"}
    months = both.counting_months(
        **Plan.read(Document.open(None).changed(changes).study()).headline
    )
    as_men = {"timing": "arrears", "survivor": {"share": 0.6, "married": 0.85}}
    np.testing.assert_allclose(months, both.counting_months(payout=as_men))


def test_a_divisor_far_from_the_fair_one_prompts_for_unstated_terms():
    fair = bn.pooled(bn.counting_months(life_tables(5).hazard)).item()
    for factor, expected in (1.04, False), (1.1, True):
        results = bn.value(life_tables(5), **TERMS | {"divisor": factor * fair})
        said = [text for text in results.caveats if "10% above the fair one" in text]
        assert bool(said) == expected
        assert all("survivor" in text and "before retiring" in text for text in said)
