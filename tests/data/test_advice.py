"""Advice leads to the right table, or asks, or says how to reshape. It never misleads."""

import numpy as np
import pandas as pd
import pytest

import bayes_ndc as bn
from bayes_ndc.data.tables.read import read_any
from tests.data.following import following_fixes

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ndc.AnalysisWarning")

ASKS, RESHAPE = "cannot show what is meant", "year, age, group, deaths, exposure(.|\n)*DataFrame"


def known_table(seed=0, ages=range(50, 90), years=(2018, 2019)):
    rng = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product([years, [1, 2, 3], ages], names=["year", "group", "age"])
    table = index.to_frame(index=False)
    people = rng.poisson(rng.uniform(5e3, 2e5) * np.exp(-((table.age - 45) ** 2) / 1200))
    hazard = rng.uniform(0.006, 0.02) * np.exp(0.095 * (table.age - 60) - 0.2 * table.group)
    return table.assign(deaths=rng.poisson(hazard * people), exposure=people)


TABLE = known_table()
ONE = TABLE.query("group == 1").drop(columns="group").reset_index(drop=True)
OTHER_FIGURES = {
    "spending": lambda t, rng: (300 * 1.014**t.age + rng.normal(0, 9, len(t))).round(1),
    "deaths of one cause": lambda t, rng: rng.binomial(t.deaths, 0.3),
    "admissions": lambda t, rng: rng.poisson(2.5 * t.deaths),
    "pensioners": lambda t, rng: rng.binomial(t.exposure, np.clip((t.age - 48) / 15, 0, 0.95)),
    "life expectancy": lambda t, rng: (55 * np.exp(-0.055 * (t.age - 40)) + t.group / 2).round(2),
    "rate": lambda t, rng: (1e5 * t.deaths / t.exposure).round(1),
    "standard error": lambda t, rng: np.sqrt(t.deaths).round(2),
    "year of birth": lambda t, rng: t.year - t.age,
    "year of the edition": lambda t, rng: 2021,
    "income": lambda t, rng: rng.normal(9000 * t.group, 300).round(),
    "share of women": lambda t, rng: (0.48 + (t.age - 50) / 300).round(3),
    "survivors": lambda t, rng: (1e5 * np.exp(-0.04 * np.expm1(0.095 * (t.age - 50)))).round(),
    "broad age": lambda t, rng: np.where(t.age < 70, "younger", "older"),
    "row": lambda t, rng: np.arange(len(t)),
}


def disguised(seed):
    """A known table, and the same with other figures, shuffled columns and hidden headings."""
    rng = np.random.default_rng(seed)
    ages = [range(50, 90), range(60, 70), range(50, 90, 5)][seed % 3]
    table = shown = known_table(seed, ages)
    for name in rng.choice(list(OTHER_FIGURES), rng.integers(1, 4), replace=False):
        shown = shown.assign(**{name: OTHER_FIGURES[name](table, rng)})
    if seed % 4 == 0:
        shown = shown.assign(deaths=shown.deaths / shown.exposure).rename(
            columns={"deaths": "rate_"}
        )
    shown = shown[rng.permutation(shown.columns)]
    names = [
        name if name in table and rng.random() < 0.3 else f"v{chr(97 + i)}z"
        for i, name in enumerate(shown)
    ]
    return table, shown.set_axis(names, axis=1)


def ends_in_a_table(seed):
    table, shown = disguised(seed)
    read = bn.read_groups if seed % 2 else lambda *files, **options: read_any(*files, **options)[0]
    try:
        data, _options = following_fixes(read, shown)
    except bn.InputError:
        return False
    expected = bn.read_groups(table)
    for name in "deaths", "exposure", "age", "year":
        np.testing.assert_allclose(data[name], expected[name], rtol=1e-3, err_msg=f"seed {seed}")
    return True


@pytest.mark.slow
def test_following_the_first_fix_ends_in_the_right_table_or_a_refusal():
    assert sum(map(ends_in_a_table, range(18))) >= 5


def refusal(read, *files, match, **options):
    with pytest.raises(bn.InputError, match=match) as raised:
        read(*files, **options)
    return raised.value


def test_two_columns_that_could_be_the_deaths_are_asked_about():
    table = ONE.assign(heart=ONE.deaths // 2).rename(columns={"deaths": "alle"})
    error = refusal(bn.read_national, table, match=ASKS)
    assert not error.fixes and '"alle"' in str(error) and '"heart"' in str(error)


def test_spending_is_never_offered_as_deaths(tmp_path):
    spending = ONE.drop(columns="deaths").assign(kosten=400.5 + ONE.age)
    spending["exposure"] = 20_000
    assert not refusal(bn.read_national, spending, match=RESHAPE).fixes
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        spending.to_excel(book, sheet_name="costs", index=False)
        ONE.rename(columns={"age": "from"}).to_excel(book, sheet_name="counts", index=False)
    data, options = following_fixes(bn.read_national, tmp_path / "a.xlsx")
    assert options["sheet"] == ["counts"] and data.deaths.sum() == ONE.deaths.sum()


def test_the_kind_of_rate_and_the_codes_of_the_sexes_are_asked_about():
    rates = ONE.query("year == 2019").eval("h = deaths / exposure")[["age", "h"]]
    table = pd.concat([rates.assign(sex=0), rates.assign(sex=1, h=rates.h / 2)])
    assert not refusal(bn.read_life_tables, table, match='"qx".*\n.*"mx"', sex="male").fixes
    stated = {"sex": "male", "figures": "mx"}
    assert not refusal(bn.read_life_tables, table, match="if that code means male", **stated).fixes
    men = bn.read_life_tables(table, where={"sex": 0}, **stated)
    np.testing.assert_allclose(men.hazard[0], rates.h)


def test_codes_of_zero_and_one_are_pooled_but_not_named():
    groups = bn.read_groups(pd.concat([TABLE.assign(sex=0), TABLE.assign(sex=1)]))
    assert groups.deaths.sum() == 2 * TABLE.deaths.sum() and "by_sex" not in groups.attrs


def test_labels_that_share_one_exposure_are_causes_and_no_groups():
    parts = {"hart": ONE.deaths // 3, "rest": ONE.deaths - ONE.deaths // 3}
    table = pd.concat(ONE.assign(soort=label, deaths=part) for label, part in parts.items())
    assert not refusal(bn.read_groups, table, match="no column of groups").fixes
    assert refusal(read_any, table, match="duplicate").fixes[0] == {"columns": {"cause": "soort"}}
    editions = pd.concat([ONE.assign(soort="first"), ONE.assign(soort="final")])
    assert not refusal(bn.read_national, editions, match=ASKS).fixes


def test_an_order_is_guessed_from_pension_ages():
    ages = np.arange(90)
    hazard = 0.01 * np.exp(0.09 * (ages - 60))
    tables = {"Oak": hazard * np.where(ages < 50, 9, 0.8), "Ash": hazard}
    table = pd.concat(pd.DataFrame({"group": k, "age": ages, "mx": v}) for k, v in tables.items())
    error = refusal(bn.read_life_tables, table, match="from the mortality at pension ages")
    assert error.fixes == [{"order": ["Ash", "Oak"]}]


def test_an_exposure_is_found_beside_rates_by_cause():
    rates = TABLE.eval("rate = deaths / exposure").drop(columns="deaths")
    table = rates.assign(heart=900 * rates.rate).rename(columns={"exposure": "totpop"})
    data, _options = following_fixes(bn.read_groups, table)
    assert data.deaths.sum() == TABLE.deaths.sum()


def test_a_fix_by_position_is_not_offered_for_two_files_of_different_layouts():
    both = pd.concat([ONE.assign(sex="male"), ONE.assign(sex="female")], ignore_index=True)
    deaths = both[["sex", "year", "age", "deaths"]].rename(columns={"sex": ""})
    people = both[["year", "sex", "age", "exposure"]]
    assert not refusal(bn.read_national, deaths, people, match="Column 1.*Give it a heading").fixes


def test_an_option_that_is_set_is_not_advised():
    table = ONE.assign(age=ONE.age.replace(55, "fifty-five"))
    assert "ages=" not in str(refusal(bn.read_national, table, match="as the age", ages=(50, 89)))


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        ("age,mx\n52,.005\n57,.008\n62,.012\n67,.02\n72,.03", "midpoints of age bands"),
        ('CHARSET="ANSI";\nSTUB="age";\nDATA=\n0.01 0.02;', "PC-Axis"),
        ("Population,,,Deaths,\nage_group,a,,age_group,a\n60,900,,60,9", "side by side"),
    ],
)
def test_a_layout_that_is_not_read_is_named_with_the_table_to_make(tmp_path, text, layout):
    (tmp_path / "a.txt").write_text(text + "\n")
    assert not refusal(read_any, tmp_path / "a.txt", match=f"{layout}(.|\n)*{RESHAPE}").fixes


def test_people_seen_once_lack_an_entry_and_not_a_wave():
    people = pd.DataFrame({"id": range(30), "age": 70, "income": 500, "died": [0, 1] * 15})
    error = refusal(bn.read_survey, people.assign(school=[1, 2, 3] * 10), match="one date")
    assert not error.fixes
