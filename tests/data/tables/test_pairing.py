"""The rules on ages, sexes and empty or impossible cells."""

import numpy as np
import pandas as pd
import pytest

from bayes_ndc import limits
from bayes_ndc.data.tables.read import read_national
from bayes_ndc.errors import AnalysisWarning, InputError
from tests.data.following import TOY_FIGURES

HEADER = "year,age,deaths,exposure\n2020,60,5,100\n"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2020,61,-1,100", "line 3, column 'deaths': '-1' is negative"),
        ("2020,61,1,many", "line 3, column 'exposure': 'many' is not a number"),
        ("2020,61,1,1e999", "line 3, column 'exposure': '1e999' is too large"),
        ("2020,61,1,0", r"line 3: deaths without exposure \(year 2020, age 61\)"),
        ("\n2020,60,1,100", "line 4: duplicate of table.csv, line 2"),
        ("2020,61-64,1,100\n2020,63-69,1,9", "line 4: the ages 63-69 overlap 61-64"),
        ("2020,65,1,100\n2020,72,1,100", "line 3: the ages in 2020 are 60, 65, 72"),
        ("2020,60.5,1,100", "line 3: cannot read '60.5' as the age"),
        ("2019/20,61,1,100", "line 3: cannot read '2019/20' as the year"),
        ("2020,61,1,100\n,62,1,100", "line 4: there is no year"),
        ("2020,61,1,100,000", "line 3: more numbers than the header has names"),
        ('2020,61,"1,100\n' + "2020,62,1,100\n" * 30, "line 3: a quotation mark"),
    ],
)
def test_errors_name_the_place(write, rows, message):
    with pytest.raises(InputError, match=f"table.csv, {message}"):
        read_national(write(HEADER + rows))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ages": (70, 60)}, "ages must be"),
        ({"years": 2020}, "years must be"),
        ({"years": (1990, 1999)}, "Choose among 2018-2020"),
        ({"sex": "x"}, "sex must be"),
        ({"sex": "male"}, "not split by sex"),
        ({"columns": {"death": "deaths"}}, "columns must be"),
        ({"columns": {"deaths": "D"}}, "no column 'D'"),
        ({"where": {"region": "North"}}, "no column 'region'"),
        ({"where": {"year": 1999}}, "no row where year is 1999"),
        ({"rate_per": 0}, "rate_per must be"),
        ({"exposure_type": "mid"}, "exposure_type must be"),
        ({"decimal": ";"}, "decimal must be"),
        ({"open_age": True}, "open_age must be"),
    ],
)
def test_bad_options(tidy, options, message):
    with pytest.raises(InputError, match=message):
        read_national(tidy, **options)


def test_zero_and_fractional_deaths_stay_and_empty_cells_are_counted(write):
    rows = "2020,61,0,90\n2020,62,0.25,80\n2020,63,,70\n2020,64,4,.\n2020,66,1,50\n2020,不详,9,9"
    national = read_national(write(HEADER + rows)).squeeze()
    assert national["deaths"].values.tolist() == [5, 0, 0.25, 0, 0, 0, 1]
    assert national["exposure"].values.tolist() == [100, 90, 80, 0, 0, 0, 50]
    for note in ("2 empty cells, in 2020 (4 deaths)", "no figures for 1 cell", "unknown age"):
        assert note in national.attrs["notes"]


def test_ranges_are_inclusive_and_a_shortfall_is_noted(tidy, same):
    national = read_national(tidy, ages=(62, 99), years=[2018, 2019])
    same(national, tidy.query("age >= 62 and year <= 2019"))
    assert "ages 62-99 asked for, the data cover 62-65" in national.attrs["notes"]


def test_bands_outside_the_ages_asked_for_do_no_harm(write):
    assert read_national(write(HEADER + "2020,0-59,9,900"), ages=(60, 99))["deaths"].sum() == 5


@pytest.mark.parametrize("label", ["61+", "61 and over", "61岁及以上", "≥61", "Y_GE61", "６１＋"])
def test_a_marked_open_age_is_left_out(write, label):
    national = read_national(write(f"{HEADER}2020,{label},70,900"), ages=(60, 61))
    assert national["age"].values.tolist() == [60]
    assert national.attrs["deaths_in_file"] == 75


@TOY_FIGURES
def test_an_unmarked_open_age():
    ages = np.arange(85, 91)
    single = pd.DataFrame({"year": 2020, "age": ages, "deaths": 9, "exposure": 1e12 * 0.8**ages})
    piled = single.assign(exposure=single.exposure.where(ages < 90, single.exposure / 0.2))

    def last(table, **options):
        return read_national(table, **options)["age"].values[-1]

    assert (last(single), last(single, open_age=90)) == (90, 89)
    assert (last(piled), last(piled, open_age=False)) == (89, 90)
    assert "90, is taken as a single age" in read_national(single).attrs["notes"]
    with pytest.warns(AnalysisWarning, match=r"taken as 90\+"):
        assert last(piled, ages=(85, 90)) == 89


def by_sex(tidy, labels):
    shares = dict(zip(labels, (0.75, 0.25, 1), strict=False))
    return pd.concat(
        tidy.assign(sex=sex, deaths=tidy.deaths * share, exposure=tidy.exposure * share)
        for sex, share in shares.items()
    ).reset_index(drop=True)


@pytest.mark.parametrize("labels", [("Male", "FEMALE"), "MFT", (1, 2), ("男", "女", "合计")])
def test_sexes_are_pooled_once_or_chosen(tidy, same, labels):
    table = by_sex(tidy, labels)
    same(read_national(table))
    same(4 * read_national(table, sex="female"))


def test_sex_codes_that_could_mean_either_are_not_guessed(tidy, same):
    table = by_sex(tidy, (0, 1))
    same(read_national(table))
    same(4 * read_national(table, sex="female", where={"sex": 1}))
    with pytest.raises(InputError, match="cannot read '0' as the sex"):
        read_national(table, sex="female")


def test_one_sex_does_not_stand_in_for_both(tidy, same):
    national = read_national(by_sex(tidy, "MF").drop(index=1))
    same(national, tidy.drop(index=1))
    assert "1 cell with figures for only one sex" in national.attrs["notes"]


def test_rows_are_chosen_with_where(tidy, same):
    table = pd.concat([tidy.assign(Region="North"), tidy.assign(Region="South", deaths=900)])
    same(read_national(table, where={"region": "north"}))
    with pytest.raises(InputError, match=r'where=\{"Region"'):
        read_national(table)


def test_rival_columns_are_chosen_by_name(tidy, same):
    table = tidy.assign(dx=1)
    same(read_national(table, columns={"deaths": "deaths"}))
    with pytest.raises(InputError, match="'deaths', 'dx' could each be the deaths"):
        read_national(table)


def test_stray_columns_are_named_and_not_used(tidy, same):
    national = read_national(tidy.assign(X=range(len(tidy)), m=0.01, lag=2))
    same(national)
    assert "Columns not used: X, lag." in national.attrs["notes"]


def test_a_label_that_looks_like_a_footnote_loses_no_row(tidy, same):
    tidy.insert(0, "origin", ["Source A", "B"] * 9)
    same(read_national(tidy))


def test_columns_in_another_language(tidy, same):
    names = {"year": "Jaar", "age": "Leeftijd", "deaths": "Overledenen", "exposure": "Bevolking"}
    same(read_national(tidy.rename(columns=names), columns=names))
    with pytest.raises(InputError, match="no header with a column of ages among: Jaar, Leeftijd"):
        read_national(tidy.rename(columns=names))


@pytest.mark.parametrize(
    "limit", ["MAX_TABLE_BYTES", "MAX_TABLE_VALUES", "MAX_TABLE_COLUMNS", "MAX_CELLS"]
)
def test_limits(tidy, write, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError, match=r"table\.csv.*limit"):
        read_national(write(tidy.to_csv()))
