"""Tables side by side, and layouts that the user states because no guess fits."""

import json

import numpy as np
import pandas as pd
import pytest

from bayes_ndc import InputError, read_groups, read_life_tables, read_national
from bayes_ndc.data import describe
from bayes_ndc.data.tables.read import read_any
from tests.data.following import TOY_FIGURES

AGES = np.arange(60, 66)
Q = np.outer([3, 2, 1], 0.005 + 0.001 * np.arange(6))


def lines(*columns):
    return "\n".join(",".join(map(str, row)) for row in zip(*columns, strict=True))


def assert_tables(read, q):
    np.testing.assert_allclose(1 - np.exp(-read["hazard"]), np.atleast_2d(q))


def test_a_table_for_each_sex_side_by_side(write):
    top = "Erewhon 2014-2016\nLife table: males,,,Life table: females,\nage,qx,,age,qx\n"
    path = write(top + lines(AGES, Q[0], [""] * 6, AGES, Q[1]))
    assert_tables(read_life_tables(path, sex="male"), Q[0])
    women = read_life_tables(path, sex="female")
    assert_tables(women, Q[1])
    assert (women["year"], women["year_width"]) == (2014, 3)


def test_groups_above_their_figures_with_a_total(write):
    top = "Class,All,,Manual,,Clerical,,Senior,\n" + "Figure" + ",qx per 1000,lx" * 4 + "\nAge\n"
    lx = 1e5 * np.cumprod(np.c_[np.ones(3), 1 - Q[:, :-1]], axis=1)
    figures = [column for i in (1, 0, 1, 2) for column in (1000 * Q[i], lx[i])]
    tables = read_life_tables(write(top + lines(AGES, *figures)))
    assert tables["group"].values.tolist() == ["Manual", "Clerical", "Senior"]
    assert_tables(tables, Q)


def test_columns_in_no_order_of_mortality_are_not_taken_from_left_to_right(write):
    with pytest.raises(InputError, match="cannot tell which") as raised:
        read_life_tables(
            write("age,clerk,miner,judge\n" + lines(AGES, *Q[[1, 0, 2]])), figures="qx"
        )
    assert raised.value.fixes == [{"order": ["miner", "clerk", "judge"]}]


def test_every_part_stated_for_a_table_that_no_guess_fits(write):
    decoy = "age,qx\n60,0.5\n61,0.5\n"
    table = "deaths,?,?,year\n" + lines(1e5 * Q[2], 1e5 * Q[0], AGES, 1e5 * Q[1])
    tables = read_life_tables(
        write(f"{decoy}{table}\n70,70,70,70"),
        header=4,
        last_row=10,
        columns={"age": 3, "qx": {"rich": 1, "poor": 2, "middle": 4}},
        rate_per=100_000,
        year=2001,
        sex="male",
    )
    assert tables["group"].values.tolist() == ["poor", "middle", "rich"]
    assert_tables(tables, Q)


def test_a_figure_that_the_user_names_beats_one_that_is_recognised():
    table = pd.DataFrame({"age": AGES, "qx": Q[0], "graduated": Q[1]})
    np.testing.assert_allclose(
        read_life_tables(table, columns={"mx": "graduated"})["hazard"], Q[1:2]
    )


def test_letter_case_tells_columns_apart(tidy, same):
    table = tidy.rename(columns={"exposure": "N"}).assign(n=1)
    same(read_national(table, columns={"exposure": "N"}))


def test_sums_over_columns_count_nobody_twice(tidy, same):
    quarter = tidy.assign(deaths=tidy.deaths / 4, exposure=tidy.exposure / 4)
    rest = tidy.assign(deaths=tidy.deaths * 0.75, exposure=tidy.exposure * 0.75)
    regions = [quarter.assign(part="north"), rest.assign(part="south")]
    for total in [], [tidy.assign(part="Total")], [tidy.assign(part="Erewhon")]:
        same(read_national(pd.concat(regions + total), sum_over="part"))
    places_of_death = pd.concat(region.assign(exposure=tidy.exposure) for region in regions)
    same(read_national(places_of_death, sum_over="part"))


@pytest.mark.parametrize("with_codes", [False, True])
def test_eurostats_csv_with_labels(tidy, same, write, with_codes):
    def download(flow, figure):
        table = {"DATAFLOW": f"ESTAT:{flow}(1.0)", "geo": "Erewhon", "sex": "Total"}
        table |= {"age": tidy.age.map("{} years".format), "TIME_PERIOD": tidy.year}
        if with_codes:
            table |= {"sex": "T", "Sex": "Total", "age": tidy.age.map("Y{}".format), "Time": ""}
        return write(
            pd.DataFrame(table | {"OBS_VALUE": tidy[figure]}).to_csv(index=False), figure[0]
        )

    files = download("DEMO_MAGEC", "deaths"), download("DEMO_PJAN", "exposure")
    same(*read_any(files[::-1], exposure_type="central"))


def test_the_guess_is_shown_with_totals_to_compare(tidy, write):
    table = pd.concat([tidy.assign(decile="Q2"), tidy.assign(decile="Q1", deaths=2 * tidy.deaths)])
    groups = read_groups(write("A title\n\n" + table.to_csv(index=False)))
    layout = json.loads(groups.attrs["read_with"])
    assert (layout["header"], layout["order"]) == (3, ["Q1", "Q2"])
    assert 'header=3, columns={"year": "year", "age": "age", "group": "decile"' in describe(groups)
    assert f"{2 * tidy.deaths.sum():,}; {tidy.deaths.sum():,} deaths" in describe(groups)


@pytest.mark.parametrize(
    "option",
    [
        {"header": -1},
        {"header": (3, 2)},
        {"figures": "ex"},
        {"totals": 9},
        {"columns": {"age": [1, 2]}},
    ],
)
def test_a_layout_that_makes_no_sense_is_refused(tidy, option):
    with pytest.raises(InputError, match=f"{next(iter(option))} must be"):
        read_national(tidy, **option)


@TOY_FIGURES
def test_columns_said_to_be_qx_are_not_offered_as_counts(write):
    path = write("age,low young,high young,low old,high old\n" + lines(AGES, *Q[:2], *5 * Q[:2]))
    (read,) = read_any(path, figures="qx", order=["low old", "high old", "low young", "high young"])
    assert_tables(read, np.r_[5 * Q[:2], Q[:2]])  # a warning would be an error
