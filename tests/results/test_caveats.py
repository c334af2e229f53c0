from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import bayes_ndc as bn
from bayes_ndc.inference.trend_test import TrendTest
from bayes_ndc.language import Text
from bayes_ndc.summary import caveats

SOON = {"retirement_age": 60, "horizon": 2021, "rates": []}
WIDER = xr.DataArray([0.2, 0, 0, 0, -0.2], dims="group")


@pytest.fixture
def diverging(altered):
    fit = altered()
    fit.trend_test = TrendTest(0.02, 0.001, 1e-9)
    fit.warnings_on = lambda *_, **__: [fit.trend_test.verdict]
    return fit


def test_a_projection_says_that_it_assumes_a_shared_trend(altered):
    results = bn.value(altered(), **SOON)
    assert "assumes that all groups share the trend" in results.findings[3]
    assert all(isinstance(text, Text) for text in results.findings)


def test_the_share_beyond_the_data_is_the_headlines(known_fit):
    alone, both = (bn.value(known_fit, **SOON | {"retirement_age": a}) for a in (60, [60, 70]))
    said = next(text for text in alone.caveats if "beyond the data give up to" in text)
    assert said in both.caveats


def test_no_gap_is_projected_against_the_data(diverging):
    results = bn.value(diverging, **SOON)
    assert "2021" not in " ".join(results.findings)
    assert set(results.tables()["gap"].year) == {2020}


def test_projected_values_come_from_the_fit_with_group_trends(diverging, altered):
    wider = altered(log_factor=WIDER)
    results = replace(bn.value(diverging, **SOON), trends=wider)
    for year, source in (2020, diverging), (2021, wider):
        expected = source.counting_months(year=year)
        np.testing.assert_allclose(results.months.sel(year=year, retirement_age=60), expected)
    later = replace(bn.value(diverging, year=2021, **SOON), trends=wider)
    np.testing.assert_allclose(later.reforms.months, expected)
    assert diverging.warnings[0] in results.alerts and diverging.warnings[0] not in later.caveats
    assert "come from a fit with a trend for each group" in " ".join(later.caveats)
    results.__dict__["projection"] = "groups"
    start = bn.gap(wider.counting_months()).median().item()
    assert f"a trend for each group. On it, the gap is {start:.1f} months" in results.findings[3]


def test_the_range_of_assumptions_stands_beside_the_interval(altered):
    results = bn.value(altered(), **SOON)
    gaps = results.tables()["assumptions"].query("in_range")["median"]
    assert gaps[0] == pytest.approx(results.gap.months.isel(year=0).median().item())
    assert f"between {gaps.min():.1f} and {gaps.max():.1f} months" in results.findings[2]


@pytest.mark.parametrize(
    ("steeper", "first"),
    [(0, "For someone"), (-1, "The data do not establish a gap"), (-3, "The data contradict")],
)
def test_doubt_about_the_gap_comes_first(altered, steeper, first):
    free = altered(log_factor=steeper * WIDER, settings={"ordered": False})
    assert replace(bn.value(altered(), **SOON), unordered=free).findings[0].startswith(first)


def test_a_studys_cautions_lead_and_places_are_not_people(altered):
    results = bn.value(altered(study={"cautions": ["Mind migrants."]}, unit="places"), **SOON)
    assert results.caveats[0] == "Mind migrants."
    assert any("places, not people" in text for text in results.alerts)
    for table in results.tables().values():
        assert "The groups are places, not people." in caveats(table.attrs)


def test_chinas_table_is_not_put_on_another_country_in_silence(altered):
    abroad = altered(national="Deaths_1x1.txt")
    results = bn.value(abroad, **SOON)
    assert results.caveats[0].startswith("No divisor was chosen")
    assert results.findings[1].startswith("China's official divisor of 139")
    assert results.findings[2].startswith("The pooled divisor")
    for chosen in bn.value(abroad, divisor="official", **SOON), bn.value(altered(), **SOON):
        assert chosen.under_pooled_divisor is None


def test_every_table_states_its_basis(altered):
    results = bn.value(altered(), rate=0.03, table="cohort", horizon=2020, rates=[0.05])
    plain, tables = results.tables(), results.tables(basis=True)
    for name, table in tables.items():
        assert list(table)[: plain[name].shape[1]] == list(plain[name])
        assert table.attrs["description"] and (table.sex == "all").all()
        said = " ".join(caveats(table.attrs))
        if name == "uncertainty":  # its rows differ in their life tables
            assert "rate is 3%" in said and "divisor of 139" in said
            assert ((table.life_table == "cohort") == (table.source == "future")).all()
        elif name not in ("life_tables", "level_check", "diagnostics"):
            assert "cohort" in said and "divisor of 139" in said
            assert "rate" in table or ("rate is 3%" in said and (table.discount_rate == 0.03).all())
    gap = tables["gap"]
    assert dict(zip(gap.retirement_age, gap.divisor, strict=True)) == {60: 139, 63: 117}


def test_the_life_tables_hold_the_reported_life_expectancy(altered):
    tables = bn.value(altered(), **SOON).tables()
    rows = tables["life_tables"].query("quantity == 'ex' and age == 60")
    assert set(rows.year) == {2020, 2021}
    columns = ["median", "lower", "upper"]
    np.testing.assert_allclose(rows[rows.year == 2020][columns], tables["life_expectancy"][columns])
