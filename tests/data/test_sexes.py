import numpy as np
import pandas as pd
import pytest

import bayes_ndc as bn
from bayes_ndc.data.sexes import counts_by_sex


def table():
    keys = [[1, 2], ["female", "male"], range(58, 70), [2019, 2020]]
    rows = pd.MultiIndex.from_product(keys, names=["group", "sex", "age", "year"]).to_frame(False)
    return rows.assign(deaths=rows.index % 7 + 5, exposure=900 + 10 * rows.index)


@pytest.mark.parametrize("with_totals", [False, True])
def test_a_pooled_table_keeps_each_sexs_counts_at_the_ages_and_years_read(with_totals):
    rows = table()
    totals = rows.groupby(["group", "age", "year"], as_index=False).sum().assign(sex="total")
    given = pd.concat([rows, totals][: 1 + with_totals], ignore_index=True)
    counts = counts_by_sex(bn.read_groups(given, ages=[60, 69], years=[2020, 2020]))
    cell = rows.query("group == 2 and sex == 'female' and age >= 65 and year == 2020")
    assert counts.age.values.tolist() == [60, 65]
    for name in "deaths", "exposure":
        assert counts[name].sel(group=2, sex="female", age=65) == cell[name].sum()


def test_one_sex_and_relabelled_groups_have_no_mix():
    assert counts_by_sex(bn.read_groups(table(), sex="male")) is None
    assert counts_by_sex(bn.read_groups(table()).assign_coords(group=["a", "b"])) is None


def test_records_split_their_time_by_sex_and_are_never_refused_for_it():
    register = pd.DataFrame(
        {"entry": 2010, "age": [60.5, 63.5, 60.5, 66.5], "years": [3, 4, 10, 1]}
    ).assign(died=[0, 1, 0, 1], income=[1, 2, 3, 4], sex=["male", "female", "female", "male"])
    counts = counts_by_sex(bn.read_survey(register, n_groups=2, trim=0).groups).sel(group=1)
    np.testing.assert_allclose(counts.exposure.sel(sex="female"), [1.5, 2.5, 0])
    np.testing.assert_allclose(counts.deaths.sel(sex="female"), [0, 1, 0])
    coded = bn.read_survey(register.assign(sex=list("pqqp")), n_groups=2, trim=0)
    assert counts_by_sex(coded.groups) is None
