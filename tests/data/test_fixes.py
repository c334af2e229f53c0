"""The first fix of each kind of refusal gets past it, and leads to the right figures."""

import pickle

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata

import bayes_ndc as bn
from bayes_ndc.messages import Fix
from tests.data.following import following_fixes

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ndc.AnalysisWarning")

CELLS = [(y, g, a) for y in (2018, 2019) for g in (1, 2) for a in range(60, 70)]
TABLE = pd.DataFrame(CELLS, columns=["year", "group", "age"])
TABLE["exposure"] = 9000 - 37 * np.arange(len(TABLE)) ** 2 % 1000
TABLE["deaths"] = (TABLE.exposure * np.exp(0.1 * TABLE.age - 10) / TABLE.group).round().astype(int)
DEATHS = TABLE.deaths.sum()
ONE = TABLE.query("group == 1").drop(columns="group")
LIFE = TABLE.query("year == 2019").eval("qx = deaths / exposure")[["group", "age", "qx"]]
WIDE = LIFE.pivot(index="age", columns="group", values="qx").set_axis(["manual", "senior"], axis=1)
SEXES = [("Men", "manual"), ("Women", "senior")]
PLACES = TABLE.assign(group=TABLE.group.map({1: "Ash", 2: "Elm"}))
INCOMES = pd.DataFrame({"place": ["Ash", "Elm"], "income": [10, 20]})
PEOPLE = pd.DataFrame(
    {
        "entry": "2010-01-15",
        "exit": "2015-06-20",
        "age": 60 + np.arange(40) % 20,
        "died": np.arange(40) % 2,
        "income": 1000 + 17 * np.arange(40),
    }
)


def workbook(folder, hidden=False, **sheets):
    with pd.ExcelWriter(folder / "a.xlsx") as book:
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=name, index=False)
    if hidden:  # no writer lets the last visible sheet be hidden
        book = openpyxl.load_workbook(folder / "a.xlsx")
        book.create_chartsheet("Chart").add_chart(openpyxl.chart.BarChart())
        book.worksheets[0].sheet_state = "hidden"
        book.save(folder / "a.xlsx")
    return folder / "a.xlsx"


def text(folder, content, name="a.csv"):
    (folder / name).write_text(content)
    return folder / name


def r_file(folder, **frames):
    rdata.write_rda(folder / "a.RData", frames)
    return folder / "a.RData"


def many_groups():
    cells = [(group, 2019, 60, 1, 99) for group in range(1, 121)]
    return pd.DataFrame(cells, columns=["group", "year", "age", "deaths", "exposure"])


def harmonized():
    waves = {"r1iwy": 1992, "r2iwy": 1994, "r1iwstat": 1, "r2iwstat": 1 + 4 * PEOPLE.died}
    return pd.DataFrame({"pid": range(40), "r1agey": 60, "h1itot": PEOPLE.income} | waves)


def renamed(table, **names):
    return table.rename(columns=names)


def groups(source, *more, deaths=DEATHS, **options):
    return bn.read_groups, (source, *more), options, deaths


def nation(source, deaths=None, **options):
    return bn.read_national, (source,), options, deaths or ONE.deaths.sum()


def lives(source, **options):
    return bn.read_life_tables, (source,), options, None


def people(source, deaths=20, **options):
    return bn.read_survey, (source,), {"trim": 0, "n_groups": 2} | options, deaths


# Each takes a folder, and gives a reader, its files and options, and the deaths that it must find.
REFUSED = {
    "digit in the name of the ages": lambda _: groups(renamed(TABLE, age="age5")),
    "no name is known": lambda _: groups(TABLE.set_axis(list("pqrsu"), axis=1)),
    "no header": lambda f: nation(text(f, ONE.to_csv(index=False, header=False))),
    "no deaths": lambda _: groups(renamed(TABLE, deaths="overleden")),
    "no years": lambda _: groups(renamed(TABLE, year="jaar")),
    "two years in the title": lambda f: nation(
        text(f, "2019 (base 2015)\n" + ONE[10:].drop(columns="year").to_csv(index=False)),
        ONE.deaths[10:].sum(),
    ),
    "no groups": lambda _: groups(renamed(TABLE, group="klasse")),
    "no order": lambda _: groups(PLACES),
    "an order without a total": lambda _: groups(
        pd.concat([PLACES, PLACES[:10].assign(group="Oak")]), order=["Ash", "Elm"]
    ),
    "too many groups": lambda _: groups(many_groups(), deaths=120),
    "two columns of deaths": lambda _: groups(TABLE.assign(dx=1)),
    "regions": lambda _: nation(renamed(PLACES, group="streek"), DEATHS),
    "unknown codes of sex": lambda _: nation(renamed(PLACES, group="sex"), DEATHS),
    "a sex that is not there": lambda _: nation(ONE, sex="male"),
    "rolling periods": lambda _: nation(
        ONE.assign(year=ONE.year.map({2018: "2016-2018", 2019: "2017-2019"})), ONE.deaths[10:].sum()
    ),
    "rates per 100,000": lambda _: groups(
        TABLE.eval("rate = 100000 * deaths / exposure").drop(columns="deaths")
    ),
    "a doubtful decimal mark": lambda f: nation(
        text(f, "year;age;deaths;exposure\n2019;60;1.234;123.456\n"), 1234
    ),
    "N beside n and a life table": lambda _: groups(
        renamed(TABLE.eval("mx = deaths / exposure"), exposure="N", deaths="D").assign(n=1)
    ),
    "a row for each figure": lambda _: groups(
        renamed(TABLE, deaths="Tote", exposure="Volk").melt(["year", "group", "age"])
    ),
    "a sheet of something else": lambda f: groups(
        workbook(f, other=TABLE[["age"]].assign(weight=0.5), data=TABLE)
    ),
    "two editions": lambda f: nation(workbook(f, new=ONE, old=ONE)),
    "a hidden sheet": lambda f: nation(workbook(f, hidden=True, data=ONE)),
    "unnamed places": lambda _: groups(renamed(PLACES, group="streek"), incomes=INCOMES),
    "unnamed incomes": lambda _: groups(
        PLACES, incomes=renamed(INCOMES, income="loon").assign(seat=["p", "q"])
    ),
    "two incomes": lambda _: groups(PLACES, incomes=INCOMES.assign(wage=[5, 7])),
    "groups across": lambda _: lives(WIDE),
    "ages across": lambda _: lives(WIDE.T.rename_axis("class").reset_index()),
    "one sex below the other": lambda f: lives(
        text(f, "\n".join(f"{sex}\n" + WIDE[key].rename("qx").to_csv() for sex, key in SEXES)),
        sex="female",
    ),
    "rates by year": lambda _: lives(WIDE.set_axis([2018, 2019], axis=1)),
    "life tables of each sex": lambda _: lives(renamed(LIFE, group="sex")),
    "tables of other ages": lambda _: lives(
        pd.concat([WIDE, pd.Series(0.001, range(20, 25), name="young")], axis=1).rename_axis("age"),
        figures="qx",
    ),
    "records in no clear layout": lambda _: people(PEOPLE.assign(id=range(40), wave=1)),
    "records with no income": lambda _: people(renamed(PEOPLE, income="pension")),
    "classes in no order": lambda _: people(PEOPLE.assign(income=["clerk"] * 20 + ["smith"] * 20)),
    "ages with no birth": lambda _: people(PEOPLE.assign(entry=60.5, exit=66.25, geboren=1950.25)),
    "ages under unknown names": lambda _: people(
        PEOPLE[["died", "income"]].assign(id=range(40), born=1950.25, t0=60.5, t1=66.25)
    ),
    "no end of follow-up": lambda _: people(
        PEOPLE.assign(death_date=PEOPLE.exit.where(PEOPLE.died == 1)).drop(columns=["exit", "died"])
    ),
    "no exits of the living": lambda _: people(
        PEOPLE.assign(exit=PEOPLE.exit.where(PEOPLE.died == 1))
    ),
    "alive with a date of death": lambda _: people(
        PEOPLE.assign(death_date=["2014-01-01", "2013-01-01"] * 19 + ["2012-01-01"] * 2)
    ),
    "day or month": lambda _: people(PEOPLE.assign(entry="01/02/2010", exit="03/04/2015")),
    "month or fraction": lambda _: people(PEOPLE.assign(entry=2010.01, exit=2015.06)),
    "codes of status": lambda _: people(renamed(PEOPLE, died="status")),
    "a word for unknown": lambda _: people(PEOPLE.assign(income=["refused", *PEOPLE.income[1:]])),
    "two data frames": lambda f: people(
        r_file(f, all=PEOPLE.assign(entry=2010.5, exit=2015.5), some=ONE[:4].reset_index(drop=True))
    ),
    "not CHARLS": lambda _: people(harmonized(), layout="charls"),
}


# Where the data cannot show the meaning, the refusal asks. These are the answers.
ASKED = {
    "two years in the title": Fix(year=2019),
    "a doubtful decimal mark": Fix(decimal=","),
    **dict.fromkeys(["groups across", "ages across", "rates by year"], Fix(figures="qx")),
    "day or month": Fix(dates="day-first"),
    "month or fraction": Fix(dates="year.month"),
    "codes of status": Fix(columns={"died": "status", "status": ""}),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_the_first_fix_gets_past_the_refusal(kind, tmp_path):
    read, files, options, deaths = REFUSED[kind](tmp_path)
    fixed = options
    if answer := ASKED.get(kind):
        with pytest.raises(bn.InputError, match="cannot show what is meant") as raised:
            read(*files, **options)
        assert not raised.value.fixes and str(answer) in str(raised.value)
        fixed = options | answer
    data, fixed = following_fixes(read, *files, **fixed)
    assert fixed != options
    if (
        deaths is None
    ):  # the last group's is the lower mortality, as are women's and the last year's
        np.testing.assert_allclose(1 - np.exp(-data["hazard"][-1]), WIDE["senior"])
    else:
        assert getattr(data, "groups", data)["deaths"].sum() == pytest.approx(deaths)


def test_a_fix_that_loses_deaths_comes_last_and_says_so():
    with pytest.raises(bn.InputError) as raised:
        bn.read_national(renamed(PLACES, group="streek"))
    assert raised.value.fixes == [{"sum_over": ["streek"]}, {"where": {"streek": "Ash"}}]
    assert str(raised.value).endswith('or: where={"streek": "Ash"}  (leaves out the other rows)')
    copy = pickle.loads(pickle.dumps(raised.value))
    assert (str(copy), copy.fixes) == (str(raised.value), raised.value.fixes)


def test_a_fix_keeps_the_columns_that_were_named():
    with pytest.raises(bn.InputError) as raised:
        bn.read_groups(
            renamed(TABLE, deaths="overleden", age="leeftijd"), columns={"age": "leeftijd"}
        )
    assert raised.value.fixes[0] == {"columns": {"age": "leeftijd", "deaths": "overleden"}}


def test_a_fix_that_would_not_help_is_not_offered():
    with pytest.raises(bn.InputError, match="order must name each group") as raised:
        bn.read_groups(PLACES, order=["Ash", "Oak"])
    assert raised.value.fixes == []
