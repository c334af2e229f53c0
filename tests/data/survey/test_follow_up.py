import numpy as np
import pandas as pd
import pytest
import xarray as xr

from bayes_ndc.data import flat_tables
from bayes_ndc.data.survey import counting, read_survey
from bayes_ndc.errors import AnalysisWarning, InputError
from tests.data.following import TOY_FIGURES

pytestmark = TOY_FIGURES


def overlaps(records, ages, years):
    """Person-years on (age, year), as the overlap of three intervals of calendar time."""
    entry = records["entry"].to_numpy()[:, None, None]
    birth = entry - records["age"].to_numpy()[:, None, None]
    leave = entry + records["years"].to_numpy()[:, None, None]
    age, year = ages[None, :, None], years[None, None, :]
    start = np.maximum(np.maximum(entry, birth + age), year)
    end = np.minimum(np.minimum(leave, birth + age + 1), year + 1)
    return np.maximum(end - start, 0).sum(axis=0)


def test_every_cell_equals_a_direct_count(register):
    groups = read_survey(register, trim=0, n_groups=2).groups
    followed = register[register["age"] + register["years"] > 50]
    by_year = followed.groupby(followed["entry"] // 1)["income"]
    richer = followed["income"] >= by_year.transform("median")
    for group, people in ((1, followed[~richer]), (2, followed[richer])):
        ours = groups.sel(group=group)
        expected = overlaps(people, groups["age"].values, groups["year"].values)
        np.testing.assert_allclose(ours["exposure"], expected, atol=1e-9)
        dead = people.query("died == 1").eval("age = age + years").eval("year = entry + years")
        counted = ours["deaths"].to_series().loc[lambda deaths: deaths > 0]
        assert counted.to_dict() == (dead[["age", "year"]] // 1).value_counts().to_dict()


def test_nhanes_equals_an_independent_count(shared, removed):
    path = shared / "data/nhanes_1999_2014_mortality_2019.csv"
    survey = read_survey(path, trim=0)
    people = pd.read_csv(path).query("age_topcoded == 0").dropna(subset="income_poverty_ratio")
    # In whole months, so that nothing is rounded.
    entered = 12 * people["age"] + 6
    months = (entered + people["months_from_interview"] - entered.clip(lower=600)).clip(lower=0)
    counted = (months > 0) | (entered > 600)
    assert survey.groups["exposure"].sum() == pytest.approx(months.sum() / 12, rel=1e-7)
    assert survey.groups["deaths"].sum() == people["died"][counted].sum()
    assert survey.account["people"].iloc[-1] == counted.sum()
    assert removed(survey)["age top-coded"][0] == pd.read_csv(path)["age_topcoded"].sum()
    assert "span of years" in survey.groups.attrs["notes"]


def test_chunks_and_blocks_leave_no_trace(register, tmp_path, monkeypatch):
    register.loc[:99, "age"] //= 1  # Whole in the first chunk only, so not whole years.
    register.to_csv(tmp_path / "register.csv", index=False)
    at_once = read_survey(register).groups
    monkeypatch.setattr(flat_tables, "VALUES_PER_CHUNK", 300)
    monkeypatch.setattr(counting, "_BLOCK", 37)
    xr.testing.assert_allclose(read_survey(tmp_path / "register.csv").groups, at_once)


@pytest.mark.parametrize(("unit", "per_year"), [("months", 12), ("days", 365.25)])
def test_time_may_be_in_other_units(register, unit, per_year):
    other = register.assign(**{unit: register["years"] * per_year}).drop(columns="years")
    xr.testing.assert_allclose(read_survey(other).groups, read_survey(register).groups)


def test_dates_give_the_same_as_ages_and_times(register):
    dated = register.assign(
        birth=register["entry"] - register["age"], exit=register["entry"] + register["years"]
    ).drop(columns=["age", "years"])
    xr.testing.assert_allclose(read_survey(dated).groups, read_survey(register).groups)


def test_each_reason_for_leaving_out_is_counted(register, removed):
    people = register.query("age > 50").head(100).reset_index(drop=True).assign(died=1, sex="F")
    people.loc[50:, "died"] = 0
    people.loc[0, "sex"] = "M"
    people.loc[1:2, "died"] = np.nan
    people.loc[3:5, "entry"] = np.nan
    people.loc[6:9, "age"] = 95
    people.loc[10:14, "age"] = 20
    people.loc[47:52, "income"] = np.nan
    assert removed(read_survey(people, sex="female", top_age=95, trim=0)) == {
        "not female": (1, 1),
        "vital status unknown": (2, 0),
        "entry, age or time followed missing": (3, 3),
        "age top-coded": (4, 4),
        "not followed at age 50 or over": (5, 5),
        "income missing": (6, 3),
    }


def test_a_heap_at_the_highest_age_gets_a_warning(register):
    with pytest.warns(AnalysisWarning, match="top_age=80"):
        read_survey(register.assign(age=register["age"].clip(upper=80) // 1))


def test_a_death_at_entry_never_stands_without_exposure(register):
    register.loc[0, ["age", "years", "died"]] = 110.5, 0, 1
    groups = read_survey(register, trim=0).groups
    assert groups["deaths"].sel(age=110).sum() == 1
    assert groups["exposure"].sel(age=110).sum() == pytest.approx(1 / 365.25)
    assert "a day of exposure" in groups.attrs["notes"]


def test_thin_years_of_entry_are_ranked_together(register):
    register["entry"] = 1900.5 + np.arange(len(register)) // 2
    groups = read_survey(register).groups
    assert "joined to their neighbours" in groups.attrs["notes"]
    assert np.all(np.diff(groups["mean_income"]) > 0)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda r: r.assign(years=r["years"] * 12), "followed past age 125"),
        (lambda r: r.assign(exit=r["entry"] - 1), "row 1: the exit is before the entry"),
        (lambda r: r.assign(birth=2050).drop(columns="age"), "entry is before the birth"),
        (lambda r: r.assign(years=r["years"].where(r["died"] == 1)), "many of the living"),
        (lambda r: r.assign(died=r["died"].where(r["died"] == 1)), "Write 0 for the living"),
        (lambda r: r.assign(died=0), "none of the people kept died"),
        (lambda r: r.assign(age=20), "nobody is left after the step 'not followed at age 50"),
        (lambda r: r.head(0), "holds no records"),
    ],
)
def test_records_that_would_mislead_are_refused(register, spoil, message):
    with pytest.raises(InputError, match=message):
        read_survey(spoil(register))


def test_copies_of_a_row_are_counted_and_left_out(dated, same_groups, removed):
    dead = dated.query("died == 1")
    twice = pd.concat([dated, dead])
    with pytest.warns(AnalysisWarning, match=f"{len(dead)} rows, from row 121 on, repeat"):
        same_groups(twice, dated)
    with pytest.warns(AnalysisWarning):
        assert removed(read_survey(twice))["copies of an earlier row"] == (len(dead), len(dead))


def test_an_id_that_returns_with_other_values_gets_a_warning(dated, same_groups):
    households = dated.assign(id=dated.index // 2)
    with pytest.warns(AnalysisWarning, match="60 rows, from row 2 on, have the ID of an earlier"):
        same_groups(households, dated)
    same_groups(households, dated, columns={"person": ""})


def test_empty_and_long_ids_are_no_repeats(dated, same_groups, tmp_path):
    ids = [f"110101195001{n:06d}" if n > 9 else "" for n in dated.index]
    dated.assign(id=ids).to_csv(tmp_path / "register.csv", index=False)
    same_groups(tmp_path / "register.csv", dated)
