"""What would be misread in silence: totals, deprivation, open bands, causes and part years."""

import numpy as np
import pandas as pd
import pytest

from bayes_ndc import AnalysisWarning, InputError, read_groups, read_life_tables, read_national

AGES = np.arange(60, 80)
HAZARD = np.outer([1.6, 1.3, 1, 0.8, 0.6], 0.01 * np.exp(0.09 * (AGES - 60)))
EXPOSURE = np.outer([5, 7, 6, 4, 3], 2000 - 40 * (AGES - 60))
DEATHS = np.round(HAZARD * EXPOSURE)


def counts(labels=(1, 2, 3, 4, 5), name="group", **more):
    """`more` gives each further label as a multiple of the sum."""
    parts = [*zip(labels, DEATHS, EXPOSURE, strict=False)]
    parts += [(k.strip("_"), m * DEATHS.sum(0), m * EXPOSURE.sum(0)) for k, m in more.items()]
    rows = ({name: g, "year": 2019, "age": AGES, "deaths": d, "exposure": e} for g, d, e in parts)
    return pd.concat(map(pd.DataFrame, rows), ignore_index=True)


def lives(labels=(1, 2, 3, 4, 5), name="group", average=None):
    tables = [
        *zip(labels, HAZARD, strict=False),
        *([] if average is None else [(average, HAZARD.mean(0))]),
    ]
    return pd.concat(pd.DataFrame({name: g, "age": AGES, "mx": m}) for g, m in tables)


@pytest.mark.parametrize("code", ["_0", "_6", "_999", "Erewhon"])
def test_a_group_that_sums_the_others_is_their_total(code):
    table = counts(**{code: 1})
    groups = read_groups(table)
    np.testing.assert_array_equal(groups["deaths"].squeeze(), DEATHS)
    assert "is the sum of the others" in groups.attrs["notes"]
    assert read_national(table)["deaths"].sum() == DEATHS.sum()


def test_a_total_is_found_among_counts_that_were_rounded():
    table = counts(_6=1)
    table = table.assign(deaths=(table.deaths / 5).round() * 5, exposure=table.exposure.round(-2))
    assert read_groups(table).sizes["group"] == 5


def test_one_word_among_numbered_life_tables_is_offered_as_the_total():
    with pytest.raises(InputError) as raised:
        read_life_tables(lives(average="Erewhon"))
    assert raised.value.fixes[0] == {"totals": ["Erewhon"]}


def test_a_total_that_includes_people_of_no_group_is_queried():
    with pytest.warns(AnalysisWarning, match=r'a little more than all .* totals=\["6"\]'):
        read_groups(counts(_6=1.03))
    assert read_groups(counts(_6=1.03), totals=[6]).sizes["group"] == 5


def test_a_stray_code_is_no_group_but_its_deaths_are_the_nations():
    table = counts(_99=0.01)
    with pytest.warns(AnalysisWarning, match=rf"code 99 \({0.01 * DEATHS.sum():.0f} deaths\)"):
        assert read_groups(table)["group"].values.tolist() == [1, 2, 3, 4, 5]
    assert read_national(table)["deaths"].sum() == pytest.approx(1.01 * DEATHS.sum())


@pytest.mark.parametrize("code", [0, 6, 9, 999, -1])
def test_a_stray_code_among_life_tables(code):
    with pytest.warns(AnalysisWarning, match=f"Passed over the code {code},"):
        np.testing.assert_allclose(read_life_tables(lives(average=code))["hazard"], HAZARD)


@pytest.mark.parametrize("labels", [range(5), (1, 25, 50, 75, 99), (1, 2, 3, 4, 6), range(6, 11)])
def test_numbers_that_are_groups_stay(labels):
    np.testing.assert_allclose(read_life_tables(lives(labels))["hazard"], HAZARD)


@pytest.mark.parametrize("option", [{"totals": []}, {"order": [1, 2, 3, 4, 5, 999]}])
def test_an_option_beats_the_guess_of_a_total(option):
    assert read_groups(counts(_999=1), **option).sizes["group"] == 6


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("deprivation", ["High", "Medium", "Low"]),
        ("IMD", ["Very high", "High", "Low", "Very low"]),
        ("group", ["Most deprived", "More deprived", "Less deprived", "Least deprived"]),
        ("group", ["high poverty", "low poverty"]),
        ("quintile", ["3 (high deprivation)", "2", "1 (low deprivation)"]),
        ("deprivation", ["1 (most)", "2", "3 (least)"]),
        ("group", ["low income", "high income"]),
    ],
)
def test_high_deprivation_is_poor(name, labels):
    assert read_groups(counts(labels, name)[::-1])["group"].values.tolist() == labels
    assert read_life_tables(lives(labels, name))["group"].values.tolist() == labels


def test_life_tables_that_run_backwards_are_queried():
    with pytest.warns(AnalysisWarning, match=r"look reversed.*order=\[3, 2, 1\]"):
        read_life_tables(lives([3, 2, 1]))


@pytest.mark.parametrize(
    "rows",
    [
        "age,mx\n60-84,0.03\n85+,0.2",
        "age,qx,ex\n80-84,0.2,8\n85+,1,5",
        "age,qx,mx\n83,0.1,0.1\n84,0.1,0.1\n85,1,0.2",
    ],
)
def test_the_open_band_of_a_life_table_is_used(write, rows):
    hazard = read_life_tables(write(rows))["hazard"].sel(age=slice(85, None))
    np.testing.assert_allclose(hazard, np.full((1, 36), 0.2))
    assert read_life_tables(write(rows), ages=(60, 99))["age"].max() == 99


def test_year_and_sex_of_life_tables_come_from_the_file_or_the_user(write):
    text = lives().to_csv(index=False)
    unsaid = read_life_tables(write(text))
    assert unsaid.attrs["sex"] == "unknown" and "year" not in unsaid.coords
    for said, sex in [
        (read_life_tables(write(text), sex="female", year=2011), "female"),
        (read_life_tables(write("Men, 2011\n".replace(",", "") + text)), "male"),
        (read_life_tables(write(text, "both_sexes_2011.csv")), "all"),
    ]:
        assert (said.attrs["sex"], said["year"]) == (sex, 2011)


def by_cause(**shares):
    table = counts([1]).drop(columns="group")
    causes = ({"Underlying cause": c, "deaths": table.deaths * s / 16} for c, s in shares.items())
    return pd.concat(table.assign(**columns) for columns in causes)


def test_causes_that_overlap_are_not_summed():
    apart = {"Cancer (C00-C97)": 3, "Heart (I20-I25, I50)": 5, "Stroke (I60-I69)": 11}
    assert read_national(by_cause(**apart))["deaths"].sum() == 19 / 16 * DEATHS[0].sum()
    for table in by_cause(**apart, **{"Lung (C34)": 1}), by_cause(cancer=3, lung=1, gut=2, rest=7):
        with pytest.raises(InputError, match="overlap, so the causes cannot be summed") as raised:
            read_national(table)
        assert raised.value.fixes == []


def test_a_part_year_is_named():
    whole = counts([1])
    half = whole.assign(deaths=whole.deaths // 2)
    with pytest.warns(AnalysisWarning, match="Left out 2020, which .* marks as a part year"):
        read = read_national(pd.concat([whole, half.assign(year="2020 (provisional and partial)")]))
    assert read["year"].values.tolist() == [2019]
    with pytest.warns(AnalysisWarning, match=r"2020, has 50% of the deaths.*years=\(2019, 2019\)"):
        read_national(pd.concat([whole, half.assign(year=2020)]))


def test_life_expectancies_alone_are_named_for_what_they_are():
    with pytest.raises(InputError, match="holds only life expectancies"):
        read_life_tables(pd.DataFrame({"age": AGES, "ex": 85 - AGES}))


@pytest.mark.parametrize("slip", [6, 11, "about 1"])
@pytest.mark.parametrize(("read", "table"), [(read_groups, counts), (read_life_tables, lives)])
def test_a_group_mistyped_in_one_row_is_refused_with_its_row(read, table, slip):
    rows = table().reset_index(drop=True).astype({"group": object})
    rows.loc[2, "group"] = slip
    with pytest.raises(InputError, match=f"row 3: the group '{slip}' has only 1 row"):
        read(rows)


def test_a_group_with_one_row_is_read_if_the_order_lists_it():
    rows = pd.concat([counts(), counts()[:1].assign(group=6)])
    assert read_groups(rows, order=range(1, 7))["deaths"].sel(group=6).sum() == DEATHS[0, 0]
