import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_ndc as bn
from bayes_ndc.data.tables.read import read_life_tables
from bayes_ndc.results import topics


@pytest.fixture
def tables():
    hazard = xr.DataArray([0.06, 0.05, 0.03], {"group": list("abc")}).expand_dims(
        age=range(60, 121)
    )
    return xr.Dataset({"hazard": hazard, "mean_income": ("group", [1e4, 2e4, 5e4])})


def test_life_tables_are_valued_with_no_interval(tables):
    results = bn.value(tables, show_law=True, career={})
    monthly = np.exp(-np.array([0.06, 0.05, 0.03]) / 12) / 1.07 ** (1 / 12)
    months = (1 - monthly ** (61 * 12)) / (1 - monthly)
    np.testing.assert_allclose(results.subsidy.sel(retirement_age=60).squeeze(), months / 139 - 1)
    assert results.reforms.scorecard.remaining_gap.sel(rule="method 1") == pytest.approx(0)
    assert "there is no interval" in " ".join(results.alerts)
    assert not any(table.has_intervals for table in topics.tables(results).values())
    assert f"is {months[0]:.1f} in the poorest" in results.findings[0]
    for table in results.tables(basis=True).values():
        assert "year" not in table and "interval" not in table.attrs
        assert table.filter(["lower", "upper"]).isna().all(axis=None)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"year": 2030}, "no trend"),
        ({"horizon": 2030}, "no trend"),
        ({"table": "cohort"}, "period"),
    ],
)
def test_life_tables_are_not_projected(tables, terms, message):
    with pytest.raises(bn.InputError, match=message):
        bn.value(tables.assign_coords(year=2015), **terms)


def test_frances_ventiles_equal_a_direct_calculation(shared):
    path = shared / "data" / "france_men_income_ventile_2012_2016.csv"
    results = bn.value(read_life_tables(path), retirement_age=65, rate=0.02, divisor="pooled")
    direct = []
    for _, rows in pd.read_csv(path).query("age >= 65").groupby("ventile"):
        parts = np.arange(12) / 12
        alive = np.outer(rows.lx / rows.lx.iloc[0], np.ones(12))
        alive *= (1 - rows.qx.to_numpy()[:, None]) ** parts
        direct.append(alive.ravel() @ 1.02 ** (-np.arange(alive.size) / 12))
    np.testing.assert_allclose(results.months.squeeze(), direct, rtol=1e-6)
    assert abs(bn.pooled(results.subsidy)) < 1e-12


def test_one_life_table_has_the_interval_of_its_data_error(tables):
    one = tables.isel(group=[1])
    results = bn.value(one, retirement_age=60, data_error={"level": 0.05})
    row = results.tables()["counting_months"].iloc[0]
    ends = [bn.counting_months(one.hazard * np.exp(z * 0.05)).item() for z in (1.96, -1.96)]
    assert [row.counting_months_lower, row.counting_months_upper] == pytest.approx(ends, abs=0.3)
    assert f"({row.counting_months_lower:.1f} to " in results.findings[0]
    assert "counting_months_lower" not in bn.value(one).tables()["counting_months"]
