import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import bayes_ndc as bn

LABELS = ["=1+1", "#N/A", "低收入", 'a,"b"\nc', r"50% & $5_{x} \end ~^", "[1] <2>"]


@pytest.fixture
def table():
    draws = np.random.default_rng(1).normal(size=(len(LABELS), 50))
    months = xr.DataArray(draws, {"group": LABELS}, ["group", "draw"], attrs={"simulated": 1})
    return bn.summarise(months, probability=0.9)


def test_csv_reads_back_exactly(table, tmp_path):
    bn.export_tables({"月数": table}, tmp_path)
    read = pd.read_csv(tmp_path / "月数.csv", keep_default_na=False)
    assert read.group[0] == "'=1+1"  # which a spreadsheet shows, and does not run
    read.loc[0, "group"] = "=1+1"
    pd.testing.assert_frame_equal(read, pd.DataFrame(table.reset_index()), rtol=1e-14, atol=0)
    readme = (tmp_path / "README.txt").read_text("utf-8")
    assert "月数.csv\n    Intervals are 90% equal-tailed. Based on simulated data." in readme


def test_a_users_own_readme_is_kept(table, tmp_path):
    (tmp_path / "README.txt").write_text("mine")
    with pytest.warns(bn.AnalysisWarning, match="README.txt"):
        bn.export_tables({"months": table}, tmp_path)
    assert [file.read_text() for file in tmp_path.glob("kept-*/README.txt")] == ["mine"]


def test_a_workbook_holds_labels_as_text_and_numbers_as_numbers(table, tmp_path):
    bn.export_tables({"=months": table}, tmp_path / "all.xlsx")
    about, sheet = openpyxl.load_workbook(tmp_path / "all.xlsx")
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(x, "s") for x in LABELS]
    assert [cell.value for cell in sheet["C"][1:]] == pytest.approx(table["median"].tolist())
    assert about["B2"].data_type == "s"
    assert about["C2"].value == "Intervals are 90% equal-tailed. Based on simulated data."


def test_a_workbook_takes_any_name_and_any_value(tmp_path):
    odd = pd.DataFrame({"value": [np.nan, np.inf, "bell\a", (1, 2), True]})
    names = ["about", "a/b", "x" * 40, "X" * 41]
    bn.export_tables(dict.fromkeys(names, odd), tmp_path / "all.xlsx")
    book = openpyxl.load_workbook(tmp_path / "all.xlsx")
    assert book.sheetnames == ["About", "about 2", "a b", "x" * 31, "X" * 29 + " 2"]
    assert [cell.value for cell in book["About"]["B"][1:]] == names
    values = [cell.value for cell in book["a b"]["A"][1:]]
    assert values == [None, "inf", "bell_x0007_", "(1, 2)", True]


def test_another_reader_gets_the_workbooks_dates_text_and_every_digit(tmp_path):
    table = pd.DataFrame(
        {
            "when": pd.to_datetime(["2027-03-01", "1960-12-31"]),
            "label": [" <村> & ", "#N/A"],
            "count": [2**40, -1],
            "rate": [1 / 3, 2.5e-17],
        }
    )
    bn.export_tables({"all": table}, tmp_path / "all.xlsx")
    found = pd.read_excel(tmp_path / "all.xlsx", "all", engine="calamine", keep_default_na=False)
    assert found.to_dict() == table.to_dict()


def test_latex_escapes_labels_and_keeps_chinese(table, tmp_path):
    (file,) = bn.export_tables({"months": table[["mean"]]}, tmp_path, format="latex")
    lines = file.read_text("utf-8").splitlines()
    assert [line.split(" & ")[0] for line in lines[6:12]] == [
        "=1+1",
        r"\#N/A",
        "低收入",
        'a,"b" c',
        r"50\% \& \$5\_\{x\} \textbackslash{}end \textasciitilde{}\textasciicircum{}",
        r"{[}1{]} \textless{}2\textgreater{}",
    ]
    assert r"Intervals are 90\% equal-tailed. Based on simulated data." in lines[-2]


def test_latex_keeps_years_whole_and_small_numbers_visible(tmp_path):
    table = pd.DataFrame({"year": [2020], "a": [12345.6], "b": [0.0652149], "c": [np.nan]})
    (file,) = bn.export_tables({"t": table}, tmp_path, format="latex")
    assert r"2020 & 12346 & 0.06521 &  \\" in file.read_text("utf-8")


def test_what_is_said_of_a_table_can_be_in_chinese(table, tmp_path):
    bn.export_tables({"months": table}, tmp_path, language="zh")
    assert "区间为90%等尾区间。基于模拟数据。" in (tmp_path / "README.txt").read_text("utf-8")
    assert list(pd.read_csv(tmp_path / "months.csv")) == ["group", *table]


def test_a_users_table_is_not_described_as_one_of_ours(tmp_path):
    bn.export_tables({"gap": pd.DataFrame({"a": [1]})}, tmp_path)
    assert "Richest" not in (tmp_path / "README.txt").read_text("utf-8")


@pytest.mark.parametrize(
    ("names", "path", "format", "message"),
    [
        ([], "out", None, "one or more"),
        (["a/b"], "out", None, "cannot name a file"),
        (["gap", "Gap"], "out", "latex", "cannot name a file"),
        (["gap"], "out.csv", None, "a folder"),
        (["gap"], "out.xlsx", "csv", "a folder"),
        (["gap"], "out", "html", "a folder"),
    ],
)
def test_bad_requests_write_nothing(table, tmp_path, names, path, format, message):
    with pytest.raises(bn.InputError, match=message):
        bn.export_tables(dict.fromkeys(names, table), tmp_path / path, format=format)
    assert not list(tmp_path.iterdir())
