"""Forms that R, censuses and publishers write, each of which must be read with no option."""

import csv

import pandas as pd
import pytest

import bayes_ndc as bn
from bayes_ndc import limits
from bayes_ndc.data import bands


@pytest.mark.parametrize(("mark", "quoting"), [(" ", csv.QUOTE_NONNUMERIC), ("\t", csv.QUOTE_NONE)])
def test_r_writes_no_heading_over_the_names_of_rows(tidy, same, write, mark, quoting):
    named = tidy.set_axis([str(n + 1) for n in tidy.index])
    same(bn.read_national(write(named.to_csv(sep=mark, quoting=quoting, index_label=False))))


@pytest.mark.parametrize(
    ("period", "year", "width"),
    [
        ("2009.11.1-2010.10.31", 2010, 1),
        ("2014年4月1日至2015年3月31日", 2014, 1),
        ("2011-01-01 to 2015-12-31", 2011, 5),
    ],
)
def test_a_period_in_the_column_of_years(tidy, period, year, width):
    national = bn.read_national(tidy[:6].assign(year=period))
    assert (national.year.item(), bands.widths(national, "year").item()) == (year, width)


@pytest.mark.parametrize(
    "words", ["70 years old and over", "70 ans ou plus", "70歳以上", "70 и старше"]
)
def test_an_open_band_in_words(words):
    table = pd.DataFrame({"age": ["60-64", "65-69", words], "deaths": [9, 15, 90], "exposure": 900})
    national = bn.read_national(table, year=2019, ages=(60, 99))
    assert national.age_width.values.tolist() == [5, 5, float("inf")]


@pytest.mark.parametrize(
    ("asked", "years"),
    [
        ('"Year/Month: 2003; 2004; 2005"', (2003, 3)),
        ('"Group By: Single-Year Ages"', (1999, 18)),
        ('"Year/Month: 2003; 2005"', None),
        ('"Year/Month: Jan., 2003"', None),
    ],
)
def test_wonder_is_dated_by_its_footer_and_never_by_its_name(write, asked, years):
    rows = "Notes\tSingle-Year Ages\tDeaths\tPopulation\tCrude Rate\n\t60 years\t90\t9000\t1000.0\n"
    file = write(f'{rows}"---"\n"Dataset: Deaths, 1999-2016"\n{asked}\n', "Deaths, 2018-2021.txt")
    if years:
        national = bn.read_national(file)
        assert (national.year.item(), national.year_width.item()) == years
    else:
        with pytest.raises(bn.InputError, match="give the year") as raised:
            bn.read_national(file)
        assert not raised.value.fixes


def eurostat(write, name, figures):
    rows = (
        f"{label},Y{age},{geo}\t{figure + age}"
        for (label, geo), figure in figures.items()
        for age in (60, 61)
    )
    return write("\n".join(["isced11,age,geo\\TIME_PERIOD\t2017 ", *rows]), name)


def test_one_country_is_taken_from_a_file_that_is_past_the_limit(write, monkeypatch):
    places = ["FR", *(f"FR{n}" for n in range(40))]
    files = [
        eurostat(write, name, {("TOTAL", geo): size + n for n, geo in enumerate(places)})
        for name, size in (("demo_magec.tsv", 30), ("demo_pjan.tsv", 9000))
    ]
    monkeypatch.setattr(limits, "MAX_TABLE_VALUES", 100)
    with pytest.raises(bn.InputError, match="holds all countries"):
        bn.read_national(*files)
    national = bn.read_national(*files, where={"geo": "FR"})
    assert national.deaths.values.ravel().tolist() == [90, 91]


def test_people_of_no_known_education_are_no_level_of_it(write):
    levels = {"ED5-8": 10, "UNK": 0, "ED0-2": 70, "NAP": 1, "ED3_4": 35}
    files = [
        eurostat(write, name, {(level, "FR"): size + n for level, n in levels.items()})
        for name, size in (("demo_maeduc.tsv", 0), ("demo_pjanedu.tsv", 9000))
    ]
    with pytest.warns(bn.AnalysisWarning, match=r"no known group: UNK, NAP \(244 deaths"):
        groups = bn.read_groups(*files, columns={"group": "isced11"})
    assert groups.group.values.tolist() == ["ED0-2", "ED3_4", "ED5-8"]


@pytest.mark.parametrize(
    ("heading", "encoding"),
    [("âge", "cp1252"), ("año", "cp1252"), ("été", "utf-8"), ("岁数", "gbk")],
)
def test_one_foreign_word_among_many_figures(tidy, same, write, heading, encoding):
    file = write(tidy.rename(columns={"age": heading}).to_csv(index=False), encoding=encoding)
    same(bn.read_national(file, columns={"age": heading}))
