import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_ndc as bn
from bayes_ndc.data.china import china_records
from bayes_ndc.study.document import Document
from bayes_ndc.study.drafting import draft_study
from bayes_ndc.study.plan import Plan
from tests import simulated


@pytest.fixture
def folder(study, monkeypatch):
    study.unlink()
    monkeypatch.chdir(study.parent)
    return study.parent


def drafted(*places, **changes):
    said = draft_study([*map(Path, places or ["."])], Path("study.toml"), changes)
    return Document.open("study.toml").study(), " ".join(said)


def test_files_are_told_apart_paired_and_given_sensible_years(folder):
    (folder / "national.csv").unlink()
    (folder / 'the "nation"').mkdir()
    nation = simulated.national(simulated.true_trend(range(1950, 2024))).to_dataframe()
    for name in nation:
        nation[name].to_csv(folder / 'the "nation"' / f"{name}.csv")
    groups = pd.read_csv("groups.csv").query("year <= 2016 and age >= 55")
    groups.assign(sex="female").to_csv("groups.csv", index=False)
    (folder / "notes.txt").write_text("to do")

    study, said = drafted()
    assert study.national.file == ['the "nation"/deaths.csv', 'the "nation"/exposure.csv']
    assert (study.sex, study.baseline.x0, study.valuation.divisor) == ("all", 55, "national")
    assert "To check, at sex" in said  # the nation is not split by sex
    assert (study.national.years, study.trend.reference_year) == ([1990, 2019], 2016)
    assert "Passed over: notes.txt" in said


def test_the_draft_can_be_fitted_and_every_key_that_is_off_exists(folder):
    assert Plan.read(drafted()[0]).groups.sizes["group"] == 3
    text = Path("study.toml").read_text().replace("[...]", "[1, 2, 3]")
    switched_on = tomllib.loads(re.sub(r"^# (\w+ = )", r"\1", text, flags=re.M))
    assert Document(switched_on, "draft").study().baseline.level == "national"


def test_records_alone_get_chinas_nation(folder):
    china_records().head(8000).to_csv("people.csv", index=False)
    study, said = drafted("people.csv")
    assert (study.survey.file, study.national.bundled) == ("people.csv", "china")
    assert "UN's rates for China" in said


def test_life_tables_need_no_nation(folder):
    table = (1 - np.exp(-np.exp(simulated.BASELINES))).rename("qx").to_dataframe()
    table.to_csv("tables.csv")
    drafted("tables.csv")
    months = bn.run_study("study.toml", progress=False).months.sel(retirement_age=60).squeeze()
    np.testing.assert_allclose(months, bn.counting_months(np.exp(simulated.BASELINES), 60, 0.07))


def test_a_second_set_of_groups_is_an_open_question(folder):
    (folder / "other.csv").write_bytes((folder / "groups.csv").read_bytes())
    study, said = drafted()
    assert study.groups.file == ["groups.csv"] and "meant instead: other.csv" in said
    assert "# TO CHECK: These could be meant instead" in Path("study.toml").read_text()


def test_no_data_and_an_existing_study_are_refused(folder):
    Path("empty").mkdir()
    with pytest.raises(bn.InputError, match="Found no data"):
        drafted("empty")
    Path("study.toml").write_text("mine")
    with pytest.raises(bn.InputError, match="exists"):
        drafted("national.csv", "groups.csv")
    assert Path("study.toml").read_text() == "mine"


def test_a_guess_is_written_with_its_question_and_a_key_given_needs_none(folder):
    groups = pd.read_csv("groups.csv")
    groups.rename(columns={"deaths": "gestorben"}).to_csv("groups.csv", index=False)
    study, said = drafted()
    assert study.groups.columns["deaths"] == "gestorben" and "To check, at groups.columns" in said
    assert "# TO CHECK: groups.csv: found no deaths" in Path("study.toml").read_text()
    assert Plan.read(study).groups.deaths.sum() == groups.query("50 <= age <= 99").deaths.sum()

    Path("study.toml").unlink()
    keys = {"groups.columns.deaths": "gestorben", "valuation.rate": 0.03, "sampling.seed": 7}
    study, said = drafted(**keys)
    assert "To check, at groups" not in said and study.groups.columns["deaths"] == "gestorben"
    assert (study.valuation.rate, study.sampling.seed) == (0.03, 7)


def test_places_find_their_incomes_and_their_sum_stands_for_the_nation(folder):
    cells = [
        (y, county, age) for y in range(2015, 2019) for county in "XYZ" for age in range(60, 90)
    ]
    table = pd.DataFrame(cells, columns=["year", "county", "age"])
    table["deaths"] = (90 * 1.1 ** (table.age - 60)).round()
    table.assign(exposure=9000).to_csv("counties.csv", index=False)
    Path("pay.csv").write_text("county,income\nX,300\nY,100\nZ,200\n")
    study, said = drafted("counties.csv", "pay.csv")
    plan = Plan.read(study)
    assert plan.groups.group.values.tolist() == ["Y", "Z", "X"] and "own sum" in said
    assert plan.national.deaths.sum() == table.deaths.sum() and study.national.bundled is None


def test_chinas_trend_is_never_taken_in_silence(folder):
    pd.read_csv("groups.csv").query("year == year.max()").to_csv("one_year.csv", index=False)
    study, said = drafted("one_year.csv")
    assert "the trend is China's" in study.cautions[0] and "To check, at national" in said
    on_the_command_line = Document.open(None).with_files([], [Path("one_year.csv")]).study()
    assert on_the_command_line.cautions == study.cautions


def test_chinas_terms_are_open_questions_only_elsewhere(folder):
    study, said = drafted(**{"valuation.rate": 0.03})
    assert re.findall(r"at valuation\.(\w+)", said) == ["retirement_age", "phi"]
    assert study.valuation.phi == 2.4

    Path("study.toml").unlink()
    Path("groups.csv").rename("城乡.csv")
    assert "at valuation" not in drafted("城乡.csv")[1]


def test_a_band_across_fifty_moves_the_first_age(folder):
    groups = pd.read_csv("groups.csv").query("age < 95")
    first = (groups.age - 45) // 10 * 10 + 45
    groups["age"] = first.astype(str) + "-" + (first + 9).astype(str)
    groups.groupby(["group", "year", "age"])[["deaths", "exposure"]].sum().to_csv("groups.csv")
    study, _said = drafted()
    assert Plan.read(study).groups.age[0] == study.baseline.x0 == 55


def test_a_study_that_would_not_pass_check_is_not_written(folder):
    pd.read_csv("national.csv").query("year == year.max()").to_csv("national.csv", index=False)
    with pytest.raises(bn.InputError, match="years"):
        drafted()
    assert not Path("study.toml").exists()
