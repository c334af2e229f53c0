"""Every layout and format gives the same Dataset as the tidy table."""

import numpy as np
import pandas as pd
import pytest
import xlwt

from bayes_ndc.data.tables.read import read_any, read_groups, read_national
from bayes_ndc.errors import InputError


def save_xls(table, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for r, row in enumerate([table.columns, *table.to_numpy().tolist()]):
        for c, value in enumerate(row):
            sheet.write(r, c, value)
    book.save(path)


SAVERS = {
    "csv with row names": pd.DataFrame.to_csv,
    "aligned": lambda table, path: path.write_text(table.to_string(index=False)),
    "xlsx": lambda table, path: table.to_excel(path, startrow=2, startcol=1, index=False),
    "xls": save_xls,
    "stata 12": lambda table, path: table.to_stata(path, version=114),
    "stata 14": lambda table, path: table.to_stata(path, version=118),
    "parquet": lambda table, path: table.set_index(["year", "age"]).to_parquet(path),
}


@pytest.mark.parametrize("kind", SAVERS)
def test_format_is_told_from_content(tidy, same, tmp_path, kind):
    SAVERS[kind](tidy, tmp_path / "table.xlsx")
    same(read_national(tmp_path / "table.xlsx"))


def matrix(tidy, name):
    return tidy.pivot(index="age", columns="year", values=name)


SHAPES = {
    "ages down": lambda m: m,
    "years down": lambda m: m.T,
    "blank corner": lambda m: m.rename_axis(index=None, columns=None),
    "years down, blank corner": lambda m: m.T.rename_axis(index=None, columns=None),
    "both axes in the corner": lambda m: m.rename_axis(index="Age \\ Year"),
    "names from R": lambda m: m.add_prefix("X"),
    "margins": lambda m: pd.concat([m, m.sum().to_frame("Total").T]).assign(Total=1),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_pair_of_matrices(tidy, same, write, shape):
    frames = [SHAPES[shape](matrix(tidy, name)) for name in ("deaths", "exposure")]
    files = [write(frame.to_csv(), name) for frame, name in zip(frames, "ab", strict=True)]
    same(read_national(*frames))
    same(read_national(*files))
    same(*read_any(files))


def test_workbook_of_matrices_with_a_cover(tidy, same, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["Made up"]}).to_excel(book, sheet_name="Cover")
        matrix(tidy, "exposure").to_excel(book, sheet_name="Exposures")
        matrix(tidy, "deaths").to_excel(book, sheet_name="Deaths")
    national = read_national(tmp_path / "book.xlsx")
    same(national)
    assert "sheet 'Cover'" in national.attrs["notes"]
    with pytest.raises(InputError, match=r"no sheet 'Rates'\. It has: Cover, Exposures, Deaths"):
        read_national(tmp_path / "book.xlsx", sheet="Rates")


def test_quantities_side_by_side(tidy, same, tmp_path, write):
    wide = tidy.pivot(index="age", columns="year")
    wide.to_excel(tmp_path / "wide.xlsx")
    flat = wide.set_axis([f"{name}_{year}" for name, year in wide.columns], axis=1)
    for source in (wide, tmp_path / "wide.xlsx", write(wide.to_csv()), flat):
        same(read_national(source))


def test_merged_label_cells(tidy, same, tmp_path):
    tidy.set_index(["year", "age"]).to_excel(tmp_path / "merged.xlsx")
    same(read_national(tmp_path / "merged.xlsx"))


def test_matrices_by_group(tidy, same):
    both = pd.concat([tidy.assign(group="high"), tidy.assign(group="low", deaths=tidy.deaths * 2)])
    frames = (
        both.pivot(index=["group", "age"], columns="year", values=v) for v in tidy.columns[2:]
    )
    same(read_groups(*frames).isel(group=1))


def test_a_lone_matrix_asks_for_its_partner(tidy):
    with pytest.raises(InputError, match="deaths or exposures"):
        read_national(matrix(tidy, "deaths"))


def test_swapped_files_are_refused(tidy):
    with pytest.raises(InputError, match="swapped"):
        read_national(matrix(tidy, "exposure"), matrix(tidy, "deaths"))


@pytest.mark.parametrize(
    ("heading", "per", "options"),
    [
        ("mx", 1, {}),
        ("Death rate (per 1,000)", 1000, {}),
        ("rate_per_1000", 1000, {}),
        ("deaths per 100,000", 100_000, {}),
        ("死亡率（‰）", 1000, {}),
        ("Mortality (%)", 100, {}),
        ("rate", 1000, {"rate_per": 1000}),
        ("taux", 1, {"columns": {"rate": "Taux"}}),
    ],
)
def test_rates(tidy, same, write, heading, per, options):
    table = tidy.assign(**{heading: per * tidy.deaths / tidy.exposure}).drop(columns="deaths")
    same(read_national(write(table.to_csv(), "percentile_1%_sample.csv"), **options))


def test_rates_on_an_unstated_base_are_refused(tidy):
    table = tidy.assign(rate=1000 * tidy.deaths / tidy.exposure).drop(columns="deaths")
    with pytest.raises(InputError, match="rate_per=1000"):
        read_national(table)


@pytest.mark.parametrize("given", ["deaths", "qx", "mx"])
@pytest.mark.parametrize("exposure", ["exposure", "initial_exposure"])
def test_any_measure_with_either_exposure(tidy, same, given, exposure):
    table = tidy.assign(initial_exposure=tidy.exposure + tidy.deaths / 2)
    table = table.assign(qx=table.deaths / table.initial_exposure, mx=table.deaths / table.exposure)
    same(read_national(table[["year", "age", given, exposure]]))


def test_exposure_type_overrules_the_heading(tidy, same):
    table = tidy.assign(exposure=tidy.exposure + tidy.deaths / 2)
    same(read_national(table, exposure_type="initial"))


def test_population_in_thousands(tidy, same):
    table = tidy.assign(**{"Population (thousands)": tidy.exposure / 1000})
    same(read_national(table.drop(columns="exposure")))


def hmd_text(tidy, name, title):
    rows = (
        f"  {year} {age:>8} {value / 4:>14.4f} {value * 3 / 4:>14.4f} {value:>14.2f}\n"
        for year, age, value in zip(tidy.year, tidy.age, tidy[name], strict=True)
    )
    header = "  Year     Age    Female     Male    Total\n"
    return f"{title}, \tLast modified: 01 May 2025;  Protocol: v6 (2017)\n\n{header}{''.join(rows)}"


def test_hmd_pairs(tidy, same, write):
    deaths = write(hmd_text(tidy, "deaths", "Erewhon, Deaths (period 1x1)"), "a.txt")
    title = "Erewhon, Exposure to risk (period 1x1)"
    exposures = write(hmd_text(tidy, "exposure", title), "b.txt")
    same(read_national(deaths, exposures))
    same(read_national(exposures, deaths))
    same(4 * read_national(deaths, exposures, sex="F"))
    with pytest.raises(InputError, match=r"a\.txt: found no exposure"):
        read_national(deaths)
    for wrong, problem in [
        ("Utopia" + title[7:], "countries"),
        (title.replace("period", "cohort"), "period"),
    ]:
        with pytest.raises(InputError, match=problem):
            read_national(deaths, write(hmd_text(tidy, "exposure", wrong), "c.txt"))


HEADERS = [
    "年  龄,平均人口(人),,,死亡人口(人),,\n,合计,男,女,合计,男,女",
    ",平均人口,,,死亡人口,,\n年龄,小计,男,女,小计,男,女",
    "年龄,年平均人口,男,女,死亡人口,男,女",
    "年 龄,年平均人口,,,死亡人口,,\n,(人),男,女,(人),男,女\n"
    "Age,Average Population,Male,Female,Deaths,Male,Female",
]


def yearbook(rows, title, header=HEADERS[0]):
    """One year's table, with a quarter of each count female and the oldest age open."""

    def line(label, part):
        counts = part.exposure.sum(), part.deaths.sum()
        return ",".join([label, *(str(n * share) for n in counts for share in (1, 0.75, 0.25))])

    singles = [line(str(age), part) for age, part in rows.groupby("age")]
    lines = [title, "", header, line("总  计", rows), "", line("60-64岁", rows[:5]), *singles]
    return "\n".join([*lines, line(f"{rows.age.max() + 1}岁及以上", rows), "注：本表为1‰样本。"])


@pytest.mark.parametrize("header", HEADERS)
def test_yearbook_series_with_different_last_ages(tidy, same, write, header):
    table = tidy.query("year > 2018 or age < 64")
    titles = {
        2018: "死亡人口状况(2017年11月1日至2018年10月31日)",
        2019: "表2-4 (2019年)",
        2020: "表2-4",
    }
    names = {2018: "年鉴2019.csv", 2019: "b.csv", 2020: "2020.csv"}
    files = [
        write(yearbook(rows, titles[year], header), names[year], "gbk")
        for year, rows in table.groupby("year")
    ]
    national = read_national(files)
    same(national, table)
    assert "open age 64+, 66+" in national.attrs["notes"]
    same(4 * read_national(files, sex="female"), table)
    same(*read_any(files), table)


def test_a_sheet_for_each_year(tidy, same, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for year, rows in tidy.groupby("year"):
            rows.drop(columns="year").to_excel(book, sheet_name=f"{year}年", index=False)
    same(read_national(tmp_path / "book.xlsx"))


def test_a_table_with_no_year_takes_the_one_asked_for(tidy, same):
    rows = tidy.query("year == 2019")
    same(read_national(rows.drop(columns="year"), years=(2019, 2019)), rows)
    with pytest.raises(InputError, match="no column of years"):
        read_national(rows.drop(columns="year"))


def test_read_any_keeps_whole_tables_apart(tidy, same):
    grouped = pd.concat([tidy.assign(quintile=1), tidy.assign(quintile=2)])
    national, groups = read_any([tidy, grouped])
    same(national)
    np.testing.assert_array_equal(groups["group"], [1, 2])
    with pytest.raises(InputError, match="Unknown option age"):
        read_any([tidy], age=(60, 61))


@pytest.mark.parametrize("row", [2, 4])
def test_an_error_value_in_an_old_workbook_is_not_taken_for_a_blank(tmp_path, row):
    book = xlwt.Workbook()
    sheet = book.add_sheet("deaths", cell_overwrite_ok=True)
    rows = [(year, age, 1000, 10) for year in (2019, 2020) for age in (60, 61)]
    for at, values in enumerate([("year", "age", "exposure", "deaths"), *rows]):
        for column, value in enumerate(values):
            sheet.write(at, column, value)
    sheet.row(row).set_cell_error(3, "#REF!")
    book.save(tmp_path / "old.xls")
    with pytest.raises(InputError, match=f"row {row + 1}, column 'deaths': '#REF!' is not a"):
        read_national(tmp_path / "old.xls")
