"""Seeded properties: however a table is saved it reads the same, and damage never crashes."""

import csv
import io
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from bayes_ndc.data.tables.read import read_any, read_groups, read_national
from bayes_ndc.errors import InputError
from tests.data.following import TOY_FIGURES

# Delimiter, decimal mark and thousands separator.
LOCALES = [",.", ",.,", ";,", ";,.", ";, ", ";,\xa0", ";.'", "\t.", "\t.,", "\t,", "|."]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "gb18030"]


@pytest.mark.parametrize("seed", range(33))
def test_any_way_of_saving_gives_the_same_figures(write, seed):
    rng = np.random.default_rng(seed)

    def pick(choices):
        return choices[rng.integers(len(choices))]

    delimiter, decimal, *thousands = LOCALES[seed % len(LOCALES)]
    marks = str.maketrans({".": decimal, ",": "".join(thousands)})
    shape = (3, rng.integers(1, 6), rng.integers(1, 4))
    exposure = rng.uniform(50, 10 ** rng.integers(3, 8), shape).round(2)
    deaths = rng.poisson(exposure / 50)
    case, pad = pick([str.lower, str.upper, str.title]), pick(["{}", " {} ", "{}  "])
    rows = [
        [
            case(["low", "middle", "high"][g]),
            60 + a,
            2000 + 2 * y,
            f"{deaths[g, a, y]:,}".translate(marks),
            f"{exposure[g, a, y]:,.2f}".translate(marks),
        ]
        for g, a, y in rng.permutation(list(np.ndindex(shape)))
    ]
    header = pick(
        [
            ["group", "age", "year", "deaths", "exposure"],
            ["收入组", "年龄", "年份", "死亡人数", "平均人口"],
        ]
    )
    columns = rng.permutation(5)
    rows = [[pad.format(row[c]) for c in columns] for row in [list(map(case, header)), *rows]]
    rows.insert(rng.integers(1, len(rows)), pick([[], [""] * 5]))
    above = pick([[], [["Table 3: deaths by year, age, group"], []], [["Exported", "2024-05-01"]]])
    below = pick([[], [["Source: made up, 2021; see notes"]], [[], ["注：数据为虚构。"]]])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=delimiter,
        lineterminator=pick(["\n", "\r\n", "\r"]),
        quoting=pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(above + rows + below)

    groups = read_groups(write(text.getvalue(), encoding=pick(ENCODINGS)))
    np.testing.assert_array_equal(groups["deaths"], deaths)
    np.testing.assert_array_equal(groups["exposure"], exposure)


@pytest.mark.parametrize(
    ("rows", "exposure"),
    [("12;1.234", 1234), ("12;1,234", 1234), ("0;9.980\n2020;61;0;665", 9980)],
)
def test_a_doubtful_mark_is_settled_by_the_other_figures(write, rows, exposure):
    national = read_national(
        write(f"year;age;deaths;exposure\n2020;6;{rows}".replace(";61;", ";7;"))
    )
    assert national["exposure"].values[0, 0] == exposure


@TOY_FIGURES
def test_a_mark_that_stays_doubtful_is_asked_about(write):
    path = write("year;age;deaths;exposure\n2020;60;13;123.456")
    assert read_national(path, decimal=",")["exposure"].item() == 123456
    assert read_national(path, decimal=".")["exposure"].item() == 123.456
    with pytest.raises(InputError, match=r"line 2: the mark in '123\.456'"):
        read_national(path)


@pytest.mark.filterwarnings("ignore::bayes_ndc.AnalysisWarning")  # a file cut short may be queried
@pytest.mark.parametrize("seed", range(30))
def test_damage_gives_an_input_error_or_sound_figures(tidy, tmp_path, seed):
    rng = np.random.default_rng(seed)
    path = tmp_path / "table.xlsx"
    wide = tidy.pivot(index="age", columns="year")
    [tidy.to_csv, wide.to_csv, tidy.to_stata, tidy.to_parquet, tidy.to_excel][seed % 5](path)
    raw = bytearray(path.read_bytes())
    for place in rng.integers(len(raw), size=3):
        raw[place] = rng.choice(list(b'\n,;"-.9a \xff'))
    path.write_bytes(raw[: rng.integers(len(raw) // 2, 2 * len(raw))])
    with suppress(InputError):
        for dataset in read_any(path):
            assert (dataset[["deaths", "exposure"]].to_dataarray() >= 0).all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\n\n", "no header"),
        (b"year,age,deaths,exposure\n", "no rows of data"),
        (b"2020,60,5,100\n2020,61,5,100\n", "no header"),
        (b"<!DOCTYPE html><title>Log in</title>", "web page"),
        (b"PK\x03\x04 cut short", "cannot be read as xlsx"),
        (bytes(range(256)), "not a table"),
    ],
)
def test_files_that_hold_no_table(tmp_path, content, message):
    (tmp_path / "table.csv").write_bytes(content)
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read_national(tmp_path / "table.csv")


def test_sources_that_are_no_files(tmp_path):
    for source in (tmp_path / "absent.csv", tmp_path, [], 5, pd.DataFrame()):
        with pytest.raises(InputError):
            read_national(source)
