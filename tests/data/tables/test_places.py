"""Groups that are places: one table for each, or many ranked by a table of incomes."""

import json

import pandas as pd
import pytest

from bayes_ndc.data.tables.read import read_any, read_groups, read_national, sets_of_files
from bayes_ndc.errors import AnalysisWarning, InputError
from tests.data.following import TOY_FIGURES

pytestmark = TOY_FIGURES

COUNTIES = pd.DataFrame(
    [
        (county, 2020, age, deaths, old if age == "60+" else young)
        for county, deaths, young, old in [
            ("Ash", 1, 9000, 100),
            ("Birch", 2, 100, 400),
            ("Cedar", 3, 100, 150),
            ("Elm", 4, 100, 150),
            ("Fir", 5, 100, 200),
        ]
        for age in ("50-59", "60+")
    ],
    columns=["county", "year", "age", "deaths", "population"],
)
INCOMES = pd.DataFrame(
    {"name": ["fir", "ELM", "Cedar", "Birch", "Ash"], "pay": [90, 50, 40, 20, 10]}
)


def test_places_are_merged_whole_by_their_older_people():
    groups = read_groups(COUNTIES, incomes=INCOMES, n_groups=2)
    assert json.loads(groups.attrs["members"]) == {
        "1": ["Ash", "Birch"],
        "2": ["Cedar", "ELM", "fir"],
    }
    assert groups["deaths"].sum(["age", "year"]).values.tolist() == [6, 24]
    assert groups["mean_income"].values == pytest.approx([9000 / 500, 31500 / 500])
    assert groups["income_bound"].values.tolist() == [30]
    assert groups["income_range"].values.tolist() == [10, 90]
    assert groups.attrs["unit"] == "places"
    assert "Group 1 (50.0% of them): Ash, Birch." in groups.attrs["notes"]


def test_no_group_is_empty_beside_a_huge_place():
    huge = COUNTIES.replace({"population": {400: 400_000}})
    assert read_groups(huge, incomes=INCOMES, n_groups=4).sizes["group"] == 4


def test_places_that_do_not_match_are_named():
    with pytest.warns(AnalysisWarning, match="want of an income in DataFrame: Cedar"):
        groups = read_groups(COUNTIES, incomes=INCOMES.replace("Cedar", "Ceder"))
    assert "not in the data: Ceder" in groups.attrs["notes"]
    assert groups["deaths"].sum() == 24


@pytest.mark.parametrize(
    ("incomes", "message"),
    [
        (INCOMES.assign(name=list("abcde")), "do not match"),
        (INCOMES.replace("Cedar", "Ash"), "row 5: a second income for 'Ash'"),
        (INCOMES.replace(40, -9), "row 3.*'-9' is not an income"),
        (INCOMES[["name"]], "found no incomes"),
    ],
)
def test_bad_tables_of_incomes(incomes, message):
    with pytest.raises(InputError, match=message):
        read_groups(COUNTIES, incomes=incomes)


def test_the_nearest_year_of_incomes_is_taken():
    wide = INCOMES[["name"]].assign(**{"2010": range(1, 6), "2019": INCOMES["pay"]})
    assert read_groups(COUNTIES, incomes=wide)["mean_income"].values == pytest.approx(
        [10, 20, 40, 50, 90]
    )


def census(write, what, area, base):
    """A table in the layout of the census's tables by province, with made-up figures."""
    title = f"各地区分年龄、性别的{what}" + ("(2009.11.1-2010.10.31)" if "死亡" in what else "")
    lines = [f"{title}({area})", ",单位：人", f"地  区,{what},,,60-64岁,,,65-69岁,,,70岁及以上,,"]
    lines.append(",合计,男,女" + ",小计,男,女" * 3)
    for name, n in (("全  国", 3 * base), ("甘  肃", 2 * base), ("北  京", base)):
        last = ",," if (name, what, area) == ("北  京", "死亡人口", "镇") else f"{2 * n},{n},{n}"
        lines.append(f"{name},{6 * n},{3 * n},{3 * n}" + f",{2 * n},{n},{n}" * 2 + f",{last}")
    return write("\n".join(lines), f"{what}{base}.csv", "gbk")


@pytest.fixture
def provinces(write):
    areas = {"城市": 1, "镇": 2, "乡村": 5}
    return [
        [census(write, what, area, n * scale) for area, n in areas.items()]
        for what, scale in (("死亡人口", 1), ("人口", 100))
    ]


@pytest.mark.parametrize(
    "incomes",
    [
        "province,residents,income\nBeijing,urban,70000\nBeijing,rural,30000\n"
        "Gansu,urban,34000\nGansu,rural,10000",
        "rural,urban,province\n,(yuan),(name)\n30000,70000,Beijing\n10000,34000,Gansu",
        "单位：万元\n地区,城镇居民收入,农村居民收入\n全国,4,2\n北京市,7,3\n甘肃省,3.4,1",
    ],
    ids=["long", "wide", "chinese"],
)
def test_urban_and_rural_parts_of_provinces(provinces, write, incomes):
    groups = read_groups(*provinces, incomes=write(incomes, "incomes.csv"))
    assert groups["mean_income"].values.tolist() == [10000, 30000, 34000, 70000]
    # Cities and towns are summed, and the census leaves a zero blank.
    assert groups["deaths"].sel(age=70, year=2010).values.tolist() == [20, 10, 12, 2]
    assert groups["exposure"].sel(age=70, year=2010).values.tolist() == [2000, 1000, 1200, 600]


def test_a_file_for_each_kind_of_area(provinces):
    files = [*provinces[0], *provinces[1]]
    (groups,) = read_any(files)
    assert groups["group"].values.tolist() == ["village", "town", "city"]
    assert groups["deaths"].sel(age=60, year=2010).values.tolist() == [30, 12, 6]
    assert groups.attrs["unit"] == "places"
    assert read_groups(files, order=["镇", "乡村", "城市"])["group"][0] == "town"
    assert read_national(files)["deaths"].sel(age=60) == 48
    assert sets_of_files(files) == [files]


def test_a_file_or_sheet_for_each_group(tidy, same, write, tmp_path):
    tables = {"high": tidy, "low": tidy.assign(deaths=2 * tidy.deaths)}
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, table in tables.items():
            table.to_excel(book, sheet_name=f"{name} income", index=False)
    files = [write(table.to_csv(), f"survey_{name}.csv") for name, table in tables.items()]
    for groups in (read_groups(files), *read_any(tmp_path / "book.xlsx")):
        assert groups["group"].values.tolist() == ["low", "high"]
        assert "unit" not in groups.attrs
        same(groups.isel(group=1))


@pytest.mark.parametrize(
    ("column", "options", "unit"),
    [("IMD decile", {}, "places"), ("decile", {}, None), ("decile", {"unit": "places"}, "places")],
)
def test_deprivation_is_of_places(tidy, column, options, unit):
    table = pd.concat([tidy.assign(**{column: rank}) for rank in (1, 2)])
    assert read_groups(table, **options).attrs.get("unit") == unit
