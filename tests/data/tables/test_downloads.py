"""Made-up figures in the forms in which offices serve them."""

import bz2
import gzip
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bayes_ndc import limits
from bayes_ndc.data.tables.read import read_any, read_groups, read_national
from bayes_ndc.errors import AnalysisWarning, InputError


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed_files(tidy, same, tmp_path, module):
    (tmp_path / "table.gz").write_bytes(module.compress(tidy.to_csv().encode()))
    same(read_national(tmp_path / "table.gz"))


def test_a_zip_of_two_matrices(tidy, same, tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "both.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("deaths", "exposure"):
            matrix = tidy.pivot(index="age", columns="year", values=name)
            archive.writestr(f"../data/{name}.csv", matrix.to_csv())
        archive.writestr("readme.txt", "Made up. " * 1000)
    same(read_national(tmp_path / "both.zip"))
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", 5000)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_national(tmp_path / "both.zip")


def test_a_web_page_saved_as_xls(write):
    page = """<html><body><h2>Deaths and people, 2019</h2><table>
    <tr><th rowspan=2>Age<th colspan=2>Deaths<th colspan=2>Exposure
    <tr><th>Male<th>Female<th>Male<th>Female
    <tr><td>60<td>12<sup>1</sup><td>7<td>1.200,5<td>1.300</table>"""
    women = read_national(write(page, "table.xls"), sex="female")
    assert (women["year"], women["deaths"], women["exposure"]) == (2019, 7, 1300)
    assert read_national(write(page, "table.xls"))["deaths"] == 19


def test_eurostat(write):
    def tsv(rows):
        lines = [f"A,NR,T,{age},{geo}\t{cells}" for geo in ("AA", "BB") for age, cells in rows]
        return "\n".join(["freq,unit,sex,age,geo\\TIME_PERIOD\t2020 \t2021 ", *lines])

    deaths = [
        ("TOTAL", "99 \t99 "),
        ("Y70", "10 \t12 ep"),
        ("Y71", ": c\t14 "),
        ("Y_OPEN", "8 \t9"),
    ]
    people = [("UNK", "0 \t0 "), ("Y70", "1000 b\t1100 "), ("Y71", "900 \t950 p")]
    files = write(tsv(deaths), "estat_demo_magec.tsv"), write(tsv(people), "estat_demo_pjan.tsv")
    national = read_national(*files, where={"geo": "BB"})
    assert national["deaths"].values.tolist() == [[10, 12], [0, 14]]
    assert national["exposure"].values.tolist() == [[1050, 1100], [0, 950]]
    assert read_any(files[::-1], where={"geo": "BB"})[0].equals(national)
    with pytest.raises(InputError, match="geo"):
        read_national(*files)


def test_cdc_wonder(write):
    rows = [
        "Notes|Year|Year Code|Five-Year Age Groups|Sex|Sex Code|Deaths|Population|Crude Rate",
        "|2020|2020|< 1 year|Male|M|Suppressed|800|Suppressed",
        "|2020|2020|80-84 years|Male|M|15|200|Unreliable",
        "Total|2020|2020|80-84 years|||15|200|Unreliable",
        "|2020|2020|85-89 years|Male|M|30|Not Applicable|Not Applicable",
        "|2020|2020|Not Stated|Male|M|1|Not Applicable|Not Applicable",
        "Total|2020|2020||||46|1000|4600.0",
        "---",
        "Dataset: Made up, 1999-2020",
    ]
    national = read_national(write("\n".join(rows).replace("|", "\t")))
    assert (national["age"], national["deaths"], national["exposure"]) == (80, 15, 200)
    assert national.attrs["layout"] == "CDC WONDER"
    notes_last = ["\t".join(row.split("|")[::-1]) for row in rows]
    assert read_national(write("\n".join(notes_last))).equals(national)


def test_a_chosen_pair_of_sheets(tidy, same, tmp_path):
    path = tmp_path / "book.xlsx"
    sheets = {"East deaths": 2, "East pops": 3, "West deaths": 3, "West pops": 3, "A": 2, "B": 3}
    with pd.ExcelWriter(path) as book:
        for name, column in sheets.items():
            matrix = tidy.pivot(index="age", columns="year", values=tidy.columns[column])
            matrix.to_excel(book, sheet_name=name)
    same(read_national(path, sheet=["East pops", "East deaths"]))
    same(read_national(path, path, sheet=["A", "B"]))
    with pytest.raises(InputError, match=r"sheet=\[\.\.\.\]"):
        read_national(path, sheet=list(sheets)[:4])


def test_one_far_cell_does_not_exhaust_the_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "age"
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="limit"):
        read_national(tmp_path / "far.xlsx")


def test_an_error_value_is_not_a_blank(tidy, tmp_path):
    tidy.astype(object).replace(1237, "#REF!").to_excel(tmp_path / "a.xlsx", startcol=2)
    with pytest.raises(InputError, match="row 3, column 'deaths': '#REF!' is not a number"):
        read_national(tmp_path / "a.xlsx")


def test_columns_by_position(tidy, same, write):
    path = write(tidy.to_csv(header=False, index=False))
    same(read_national(path, columns={"year": 1, "age": 2, "deaths": "3", "exposure": 4}))
    with pytest.raises(InputError, match=r"has no header.*by position"):
        read_national(path)
    with pytest.raises(InputError, match="Count them from 1"):
        read_national(path, columns={"year": 0, "age": 1})


def by_group(tidy, labels, **columns):
    parts = [
        tidy.assign(group=label, **{name: values[i] for name, values in columns.items()})
        for i, label in enumerate(labels)
    ]
    return pd.concat(parts, ignore_index=True)


def test_old_stata_files_in_chinese_and_with_coded_labels(tidy, tmp_path):
    labels = ["困难", "一般", "宽裕"]
    stored = [label.encode("gbk").decode("latin-1") for label in labels]
    table = by_group(tidy, [3, 1, 2])
    coded = {"group": dict(enumerate(stored, 1))}
    table.to_stata(tmp_path / "a.dta", version=114, write_index=False, value_labels=coded)
    assert read_groups(tmp_path / "a.dta", encoding="gbk")["group"].values.tolist() == labels


@pytest.mark.parametrize("code", [-9, -1, 99999])
def test_a_code_for_unknown_is_not_an_income(tidy, code):
    table = by_group(tidy, [1, 2], mean_income=[800.0, 3000.0])
    table.loc[4, "mean_income"] = code
    with pytest.warns(AnalysisWarning, match=f"row 5: an income of {code}"):
        assert read_groups(table)["mean_income"].values.tolist() == [800, 3000]


@pytest.mark.parametrize(
    ("name", "unit"), [("收入（万元）", 1e4), ("Mean income (thousands)", 1e3)]
)
def test_the_unit_of_incomes(tidy, name, unit):
    groups = read_groups(by_group(tidy, [1, 2], **{name: [0.8, 3.5]}))
    np.testing.assert_allclose(groups["mean_income"], np.array([0.8, 3.5]) * unit)


@pytest.mark.parametrize("beside", ["{a}-{b}", "0-20"], ids=["its code", "a range of percentiles"])
def test_rows_with_two_bands_and_few_deaths_are_not_taken_for_the_header(tmp_path, beside):
    deaths = dict(zip(range(50, 80, 5), [12, 19, 33, 56, 90, 400], strict=True))
    rows = [
        f",North,{a}-{a + 4} years,{beside.format(a=a, b=a + 4)},2019,{count},3000"
        for a, count in deaths.items()
    ]
    path = tmp_path / "a.csv"
    path.write_text("\n".join(["Notes,State,Age,Code,Year,Deaths,Population", *rows]))
    assert read_national(path)["deaths"].squeeze().to_series().to_dict() == deaths
