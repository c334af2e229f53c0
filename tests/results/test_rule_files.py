"""A user's divisors and schedules, as people save them."""

import pandas as pd
import pytest
import xarray as xr

import bayes_ndc as bn
from bayes_ndc.results.feasibility import check_rules
from bayes_ndc.results.rule_files import DivisorTable, Schedule
from bayes_ndc.results.terms import Terms

GROUPS = xr.Dataset({"mean_income": ("group", [4_000.0, 20_000, 60_000])})


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "rule.csv").write_text(text + "\n", "utf-8")
        return tmp_path / "rule.csv"

    return save


def months(table, year, ages, sex="all"):
    return table.in_year(year, ages, sex).values.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "age,months\n55,170\n65,101\n\nSource: a decree, 2005\nIn force since then",
        "age;months\n55;170\n55,5;167,5\n65;101",
        "退休年龄,计发月数（月）,备注\n55周岁,170,女\n55岁6个月,167,\n65岁,101,",
        '"","age","months"\n"1",55,170\n"2",65,101',
        "Retirement age,Fair divisor\n55y,170\n65y0m,101",
        "year,retirement_age,sex,group,median,lower,upper\n"
        "2020,55,all,1,160,1,2\n2020,55,all,all,170,1,2\n2020,65,all,all,101,1,2",
    ],
)
def test_divisors_are_read_as_people_write_them(saved, text):
    assert months(DivisorTable.read(saved(text)), 2020, [55, 65]) == [170, 101]


def test_a_sheet_of_something_else_is_passed_over(tmp_path):
    divisors = pd.DataFrame({"age": [55, 65], "months": [170, 101]})
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"About": ["From a decree"]}).to_excel(book, sheet_name="cover")
        divisors.to_excel(book, sheet_name="table")
    assert DivisorTable.read(tmp_path / "a.xlsx") == DivisorTable.read(divisors)


def test_our_own_export_says_which_of_its_divisors_is_read(saved):
    rows = "year,retirement_age,group,divisor,median\n2020,60,1,139,150\n2020,60,all,139,155"
    with pytest.warns(bn.AnalysisWarning, match="'divisor' is read.*'median'"):
        assert DivisorTable.read(saved(rows)).months == [139]


def test_each_sex_has_its_own_rows(saved):
    rows = "sex,age,months\nF,55,200\nF,60,180\nM,60,150\nM,65,120"
    table = DivisorTable.read(saved(rows))
    assert (months(table, 2020, 60, "female"), months(table, 2020, 60, "male")) == (180, 150)
    assert months(table, 2020, [55, 65]) == [200, 120]
    for age, sex, who in (60, "all", "both sexes"), (58, "male", "for men at 58"):
        with pytest.raises(bn.InputError, match=f"{who}.*female at 55 to 60"):
            table.in_year(2020, age, sex)
    assert DivisorTable.read(table.model_dump()) == table


def test_a_year_of_retirement_is_not_dropped(saved):
    table = DivisorTable.read(saved("Year of retirement,age,months\n2035,60,150"))
    with pytest.raises(bn.InputError, match="starts with the year 2035"):
        table.in_year(2020, 60)


def test_an_amendment_keeps_the_ages_that_it_leaves_out(saved):
    rows = "year,age,months\n2020,55,170\n2020,60,139\n2020,65,101\n2025,55,180\n2025,65,110"
    terms = Terms(divisor=saved(rows))
    assert months(terms.divisor, 2026, [55, 60, 65]) == [180, 139, 110]
    with pytest.warns(bn.AnalysisWarning, match="for 2025 leave out the ages 60"):
        check_rules(terms, [2020], GROUPS)


@pytest.mark.parametrize(
    "text",
    [
        "Proposed divisors,\nin months,\n,\nincome to,divisor\n9000,130.5\n30000,139\n,146",
        "sep=;\nincome_to;divisor\n9000;130,5\n30000;139\n;146",
        "income_to;divisor\n9.000;130,5\n30.000;139\n;146",
        "income_to,divisor\n9000,130.5\n30000,139\nNA,146\n* a proposal",
        "收入上限（万元）,计发月数\n0.9,130.5\n3,139\n无上限,146",
        "Income up to,Months\n9000,130.5\n30000,139\nNo limit,146",
    ],
)
def test_a_schedule_is_read_as_people_write_it(saved, text):
    schedule = Schedule.read(saved(text))
    assert (schedule.incomes, schedule.months) == ([9_000, 30_000], [130.5, 139, 146])


def test_a_schedules_bounds_are_held_against_the_incomes():
    def check(*bounds):
        schedule = {"income_to": [*bounds, None], "divisor": [130, 139, 146]}
        check_rules(Terms(schedule=schedule), [2020], GROUPS)

    check(9_000, 30_000)
    with pytest.warns(bn.AnalysisWarning, match="750 to 2,500, and the groups' means from 4,000"):
        check(750, 2_500)
    with pytest.raises(bn.InputError, match="same money"):
        check(1.2, 4)


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        (
            "divisor",
            "age,divisor\n60,200\n65,16.85",
            "line 3, column 'divisor': '16.85' looks like",
        ),
        ("divisor", "age,months\n55,170\n65,10.1", "line 3.* is no divisor at that age"),
        ("divisor", "age,months\n55,1700\n65,101", "line 2.* is no divisor at that age"),
        ("divisor", "age,years\n60,200", "line 2.*'200' looks like months"),
        ("divisor", "age,months\n60,139\n60,140", "line 3.*'60' has a divisor in an earlier"),
        ("divisor", "age,months\nsixty,139", "line 2.* is not an age"),
        ("divisor", "age,months\n60,139\n61,", "line 3.*'' is not a number"),
        ("divisor", "age,months\n60,139\n61,135,5", "column 3 is not understood"),
        ("divisor", "age,months,province\n60,139,Anhui", "'province' is not understood"),
        ("divisor", "age,months,group\n60,139,poor", "line 2.* is one group"),
        ("divisor", "age,year,months\n60,27,139", "line 2.*'27' is not a calendar year"),
        ("divisor", "age\n60", "needs exactly one column named months or years"),
        ("schedule", "income_to,divisor\n900,120\n500,130\n,140", "line 3.* lowest up"),
        ("schedule", "income_to,divisor\n900,120\n2000,130", "line 3.* closes the last"),
        ("schedule", "income_to,divisor,sex\n900,120,F\n,130,F", "'sex' is not understood"),
        ("schedule", "income,marginal\n900,120\n2000,-1", "line 3.* not above zero"),
        ("schedule", "income,divisor\n900,12\n2000,13", "line 2.* looks like years"),
        ("schedule", "income,divisor\n900,120", "has one knot"),
        ("schedule", "income,value\n900,120", "needs exactly one named divisor"),
        ("schedule", "income,divisor", "no rows"),
        ("schedule", "Proposal,\nincome,divisor", "no rows"),
        ("schedule", "Proposal,\nincome,divisor\n900,120\n2000,-1", "line 4.* not above zero"),
        ("schedule", "income;divisor\n9.000;120\n30.000;130", "line 2.* Remove a separator"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(saved, key, text, message):
    with pytest.raises(bn.InputError, match=f"rule.csv.*{message}"):
        Terms.checked({key: saved(text)}, "valuation")
