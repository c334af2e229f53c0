import numpy as np
import pandas as pd
import pytest

from bayes_ndc.data.tables.read import read_groups, read_national
from bayes_ndc.errors import InputError
from tests.data.following import TOY_FIGURES


def table(labels, column="group", **more):
    """Shuffled rows whose deaths fall with the position of their label."""
    deaths = np.arange(len(labels), 0, -1)
    rows = {column: labels, "year": 2020, "age": 60, "deaths": deaths, "exposure": 1000, **more}
    return pd.DataFrame(rows).sample(frac=1, random_state=1)


@pytest.mark.parametrize(
    "labels",
    [
        list(range(1, 13)),
        [f"Q{i}" for i in range(1, 11)],
        ["low", "middle", "high"],
        ["Lowest", "Second", "Middle", "Fourth", "Highest"],
        ["poorest", "poorer", "middle", "richer", "richest"],
        ["Low income", "Lower-middle income", "upper_middle_income", "High income"],
        ["1st", "2nd", "3rd", "4th"],
        ["Q1 (poorest)", "Q2", "Q3 (richest)"],
        ["Q3 (poorest)", "Q2", "Q1 (richest)"],
        ["0-5%", "5-20%", "20-100%"],
        ["Bottom 50%", "Middle 40%", "Top 10%"],
        ["I", "II", "III", "IV", "V"],
        ["低收入组", "中间偏下收入组", "中间收入组", "中间偏上收入组", "高收入组"],
        ["第一组", "第二组", "第三组"],
    ],
    ids=lambda labels: str(labels[-1]),
)
def test_labels_sort_by_meaning(labels):
    groups = read_groups(table(labels))
    assert groups["group"].values.tolist() == labels
    assert groups["deaths"].values.ravel().tolist() == list(range(len(labels), 0, -1))


@pytest.mark.parametrize(
    "column", ["Quintile", "income_group", "Income decile", "income", "收入组"]
)
def test_usual_names_of_the_column(column):
    assert read_groups(table([1, 2], column)).sizes["group"] == 2


def test_labels_without_an_order_need_one():
    rows = table(["manual", "clerical", "managerial"])
    ordered = read_groups(rows, order=["Manual", "clerical", "managerial"])
    assert ordered["deaths"].values.ravel().tolist() == [3, 2, 1]
    with pytest.raises(InputError, match=r"cannot tell .* order="):
        read_groups(rows)
    with pytest.raises(InputError, match="name each group"):
        read_groups(rows, order=["manual", "clerical"])


@pytest.mark.parametrize("labels", [["rural", "town", "city"], [3, 2, 1]])
def test_incomes_give_the_order(labels):
    groups = read_groups(table(labels, mean_income=[0.1, "20 €", "$300.00"]))
    assert groups["group"].values.tolist() == labels
    assert groups["mean_income"].values.tolist() == [0.1, 20, 300]


def test_spellings_of_one_label_are_one_group():
    rows = pd.concat([table(["low", "high"], age=60), table([" LOW", "High"], age=61)])
    assert read_groups(rows)["deaths"].values.ravel().tolist() == [2, 2, 1, 1]


@TOY_FIGURES
def test_percentiles_are_merged():
    ranks = np.arange(1, 101)
    rows = table(ranks, "percentile", mean_income=10 * ranks, exposure=1000 + ranks)
    assert read_groups(rows).sizes["group"] == 5
    halves = read_groups(rows, n_groups=2)
    assert halves["deaths"].values.ravel().tolist() == [3775, 1275]
    assert halves["income_bound"].values.tolist() == [505]
    poorer = np.average(10 * ranks[:50], weights=1000 + ranks[:50])
    assert halves["mean_income"].values[0] == pytest.approx(poorer)


def test_a_total_is_not_a_group():
    rows = table(["Total", 1, 2])
    assert read_groups(rows)["deaths"].values.ravel().tolist() == [2, 1]
    assert read_national(rows)["deaths"].item() == 3


def test_national_data_from_groups_are_pooled():
    national = read_national(table([1, 2, 3]))
    assert national["deaths"].item() == 6
    assert "groups are pooled" in national.attrs["notes"]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (table([1]), {}, "only the groups 1, and 2 are needed"),
        (table([1, 2]), {"n_groups": 5}, "5 are needed"),
        (table([1], "region"), {}, "no column of groups"),
        (table(range(101)), {}, "101 groups, and the limit is 100"),
        (table([1, 2], deaths=0, exposure=[9, 0]), {}, "group 2 has no exposure"),
    ],
)
def test_refusals(rows, options, message):
    with pytest.raises(InputError, match=message):
        read_groups(rows, **options)
