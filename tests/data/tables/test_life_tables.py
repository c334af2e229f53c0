"""Tables of rates with no people behind them."""

import numpy as np
import pandas as pd
import pytest

from bayes_ndc.data import describe
from bayes_ndc.data.advice import LifeTableError
from bayes_ndc.data.tables.read import read_any, read_groups, read_life_tables
from bayes_ndc.data.validate import check_groups
from bayes_ndc.errors import InputError

AGES = np.arange(60, 100)
HAZARD = np.outer([1.5, 1.2, 1, 0.7], 3e-5 * np.exp(0.095 * AGES))


@pytest.fixture
def table():
    qx = 1 - np.exp(-HAZARD)
    lx = 1e5 * np.exp(HAZARD - HAZARD.cumsum(axis=1))
    lived = lx * (1 - qx / 2)
    ex = lived[:, ::-1].cumsum(axis=1)[:, ::-1] / lx
    columns = {"mx": HAZARD, "qx": qx, "lx": lx, "dx": lx * qx, "Lx": lived, "ex": ex}
    index = pd.MultiIndex.from_product([[2015], range(1, 5), AGES], names=["year", "group", "age"])
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)


@pytest.mark.parametrize("columns", ["qx", "mx", "lx", "qx ex", "lx dx", "mx qx lx dx Lx ex"])
def test_life_tables_are_read_as_hazards_and_never_as_counts(table, columns):
    table = table[columns.split()]
    tables = read_life_tables(table)
    np.testing.assert_allclose(tables["hazard"].sel(age=slice(98)), HAZARD[:, :-1])
    assert read_any(table)[0].identical(tables)
    assert "no interval" in describe(tables)
    with pytest.raises(LifeTableError, match="read_life_tables") as raised:
        read_groups(table)
    assert raised.value.fixes == []


def test_neither_lx_nor_the_hazards_can_be_fitted(table):
    with pytest.raises(LifeTableError):
        read_groups(table[["qx", "lx"]], columns={"exposure": "lx"})
    with pytest.raises(LifeTableError):
        check_groups(read_life_tables(table))


def test_a_real_exposure_beside_a_life_table_gives_counts(table):
    for name in ("Ex", "population"):
        groups = read_groups(table[["mx", "lx", "dx"]].assign(**{name: 5000}))
        np.testing.assert_allclose(groups["deaths"].squeeze(), 5000 * HAZARD)


def test_merged_groups_mix_their_survivors(table):
    halves = read_life_tables(table, n_groups=2)
    survivors = table["lx"].to_numpy().reshape(2, 2, -1).mean(axis=1)
    np.testing.assert_allclose(halves["hazard"][:, :-1], -np.diff(np.log(survivors)))
    assert halves["share"].values.tolist() == [0.5, 0.5]


def test_an_abridged_table(write):
    rows = "age,qx,mx\n60-64,0.1,0.021\n65-69,0.2,0.044\n70+,1,0.09"
    hazard = read_life_tables(write(rows))["hazard"].sel(group="all")
    np.testing.assert_allclose(np.exp(-hazard.cumsum()[[4, 9]]), [0.9, 0.72])
    assert hazard.sel(age=70) == 0.09


def test_one_year_and_one_sex_are_read(table):
    table = table[["mx"]].reset_index()
    years = pd.concat([table.assign(year=2010, mx=2 * table.mx), table])
    np.testing.assert_allclose(read_life_tables(years)["hazard"], HAZARD)
    np.testing.assert_allclose(read_life_tables(years, years=(2010, 2010))["hazard"], 2 * HAZARD)
    sexes = pd.concat([table.assign(sex="M", mx=2 * table.mx), table.assign(sex="F")])
    np.testing.assert_allclose(read_life_tables(sexes, sex="female")["hazard"], HAZARD)
    with pytest.raises(InputError, match="cannot be pooled"):
        read_life_tables(sexes)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("qx", 1.2, "row 6: the probability of death is above 1"),
        ("lx", 2e5, "row 5: the survivors rise"),
        ("qx", np.nan, "group 1 has no rate at the ages 65"),
    ],
)
def test_impossible_life_tables(table, column, value, message):
    table.loc[(2015, 1, 65), column] = value
    with pytest.raises(InputError, match=message):
        read_life_tables(table[[column]])
