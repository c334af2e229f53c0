"""Records timed by age, in spells, and with classes in place of incomes."""

import numpy as np
import pandas as pd
import pytest

from bayes_ndc import AnalysisWarning, InputError, read_survey

N = np.arange(60)
PEOPLE = pd.DataFrame(
    {
        "id": N,
        "birth": 1790.125 + N / 4,
        "enter": 60.25 + N % 7,
        "exit": 68.5 + N % 11,
        "event": N % 3 == 0,
        "ses": np.array(["upper", "lower", "middle", "lower"])[N % 4],
    }
)
LIVED = (PEOPLE.exit - PEOPLE.enter).groupby(PEOPLE.ses).sum()


@pytest.mark.parametrize("names", [{}, {"enter": "age_at_entry", "exit": "age_at_exit"}])
def test_ages_give_what_the_dates_would(names):
    dated = PEOPLE.assign(enter=PEOPLE.birth + PEOPLE.enter, exit=PEOPLE.birth + PEOPLE.exit)
    by_age = read_survey(PEOPLE.rename(columns=names)).groups
    for name in "deaths", "exposure":
        np.testing.assert_allclose(by_age[name], read_survey(dated).groups[name], atol=1e-9)


@pytest.mark.parametrize("column", ["ses", "income"])
def test_each_class_is_a_group_and_nobody_is_trimmed(column):
    survey = read_survey(PEOPLE.rename(columns={"ses": column}))
    lived = survey.groups["exposure"].sum(["age", "year"]).to_series()
    assert lived.to_dict() == pytest.approx(LIVED.to_dict())
    assert list(lived.index) == ["lower", "middle", "upper"]
    assert "mean_income" not in survey.groups and "upper" in repr(survey)


def test_a_class_that_the_order_omits_is_counted_out():
    survey = read_survey(PEOPLE, order=["upper", "lower"])
    assert survey.groups["group"].values.tolist() == ["upper", "lower"]
    assert survey.account.set_index("step").loc["in none of the classes", "people_removed"] == 15
    with pytest.raises(InputError, match="has no class gentry"):
        read_survey(PEOPLE, order=["lower", "gentry"])


def test_classes_in_a_panel():
    first = PEOPLE[["id", "ses"]].assign(wave=2010, age=70, died=False)
    panel = pd.concat([first, first.assign(wave=2014, age=74, died=PEOPLE.event)])
    died = read_survey(panel).groups["died"].sum(["start_age", "interval"]).to_series()
    assert died.to_dict() == PEOPLE.groupby("ses").event.sum().to_dict()


def test_spells_add_up_to_the_whole_life_and_overlaps_are_queried():
    early, late = PEOPLE.assign(exit=67.75, event=False), PEOPLE.assign(enter=67.75)
    spells, whole = read_survey(pd.concat([late, early])).groups, read_survey(PEOPLE).groups
    np.testing.assert_allclose(spells["exposure"], whole["exposure"], atol=1e-9)
    np.testing.assert_array_equal(spells["deaths"], whole["deaths"])
    assert "The 120 rows are spells of 60 people" in spells.attrs["notes"]
    with pytest.warns(AnalysisWarning, match="60 rows, from row 61 on, have the ID of an earlier"):
        read_survey(pd.concat([late, early.assign(exit=68.25)]))


def test_classes_whose_names_give_an_order_are_offered_without_the_others():
    people = PEOPLE.assign(ses=PEOPLE.ses.mask(N < 12, "farmer"))
    with pytest.raises(InputError, match="leaves out the other classes") as raised:
        read_survey(people)
    everyone, named = raised.value.fixes
    assert sorted(everyone["order"]) == ["farmer", "lower", "middle", "upper"]
    assert named == {"order": ["lower", "middle", "upper"]}
