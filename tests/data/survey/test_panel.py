from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from bayes_ndc.data.survey import read_survey
from bayes_ndc.errors import AnalysisWarning, InputError
from tests.data.following import TOY_FIGURES


def spells(panel):
    """(age, first wave, second wave, died), counted one person at a time."""
    for _, rows in panel.groupby("person"):
        entered = False
        for now, then in pairwise(rows.itertuples()):
            entered |= now.age >= 50 and not np.isnan(now.income)
            if entered:
                yield now.age, now.wave, then.wave, then.died


def by_interval(counts):
    cells = counts.sum("group").to_dataframe("count").query("count > 0").reset_index()
    return {
        (c.start_age, c.interval_start - 0.5, c.interval_end - 0.5): c.count
        for c in cells.itertuples()
    }


def test_intervals_equal_a_count_by_person(panel):
    groups = read_survey(panel, trim=0).groups
    assert by_interval(groups["at_risk"]) == Counter(s[:3] for s in spells(panel))
    assert by_interval(groups["died"]) == Counter(s[:3] for s in spells(panel) if s[3])
    assert groups.sizes["interval"] == 6
    for what in ("entered after the first wave", "missed a wave", "were lost"):
        assert what in groups.attrs["notes"]


def test_the_split_by_age_and_year_keeps_deaths_and_time(panel):
    groups = read_survey(panel, trim=0).groups
    lived = sum((end - start) * (1 - died / 2) for _, start, end, died in spells(panel))
    assert groups["exposure"].sum() == pytest.approx(lived)
    xr.testing.assert_allclose(
        groups["deaths"].sum(["age", "year"]), groups["died"].sum(["start_age", "interval"])
    )


def test_annualised_counts_are_the_papers(panel):
    groups = read_survey(panel, trim=0, deaths="annualised").groups.sum("group")
    exposure, deaths = Counter(), Counter()
    for age, start, end, died in spells(panel):
        exposure[age, start] += 1
        deaths[age, start] += died / (end - start)
    cells = groups[["deaths", "exposure"]].to_dataframe(["age", "year"]).query("exposure > 0")
    assert cells["exposure"].to_dict() == exposure
    assert cells["deaths"].to_dict() == pytest.approx(dict(deaths))
    assert "at_risk" not in groups


def test_each_reason_for_leaving_out_is_counted(panel, removed):
    clean = panel.groupby("person").filter(
        lambda rows: len(rows) > 1 and rows["age"].iloc[0] >= 50 and rows["income"].iloc[0] > 0
    )
    odd = {
        "revived": [(2011, 60, 9, 0), (2013, None, None, 1), (2015, 64, 9, 0)],
        "only dead": [(2013, None, None, 1)],
        "no age": [(2011, None, 9, 0), (2013, None, None, 1)],
        "top-coded": [(2011, 124, 9, 0), (2013, 124, 9, 0)],
        "young": [(2011, 40, 9, 0), (2013, None, None, 1)],
        "no income": [(2011, 60, None, 0), (2013, 62, None, 0)],
        "unknown": [(2011, 60, 9, 0), (2013, None, None, None)],
        "dead twice": [(2011, 60, 9, 0), (2013, None, None, 1), (2015, None, None, 1)],
    }
    rows = [(person, *row) for person, visits in odd.items() for row in visits]
    survey = read_survey(
        pd.concat([clean, pd.DataFrame(rows, columns=clean.columns)]), trim=0, top_age=124
    )
    assert removed(survey) == {
        "reported alive after death": (1, 1),
        "never seen alive": (1, 1),
        "age top-coded": (1, 0),
        "age missing": (1, 1),
        "never seen at age 50 or over": (1, 1),
        "income missing": (1, 0),
        "not traced at any later wave": (1, 0),
    }
    assert survey.groups["died"].sum() == clean["died"].sum() + 1


def test_later_ages_follow_from_the_first(panel):
    later = panel["person"].duplicated()
    expected = read_survey(panel).groups
    xr.testing.assert_equal(
        read_survey(panel.assign(age=panel["age"].mask(later))).groups, expected
    )
    misreported = read_survey(panel.assign(age=panel["age"] - 10 * later)).groups
    xr.testing.assert_equal(misreported, expected)
    assert "out of line" in misreported.attrs["notes"]


@TOY_FIGURES
def test_years_of_birth_give_unbiased_ages():
    people = pd.DataFrame({"id": range(1000), "birth_year": 1950, "income": range(1000)})
    waves = [people.assign(wave=2011, died=0), people.assign(wave=2013, died=people["id"] % 2)]
    at_risk = read_survey(pd.concat(waves), trim=0).groups["at_risk"].sum(["group", "interval"])
    assert at_risk.to_series().to_dict() == pytest.approx({60: 500, 61: 500}, abs=3)


def test_numbered_waves_take_their_years_or_dates(panel):
    expected = read_survey(panel).groups
    numbered = panel.assign(wave=panel["wave"].rank(method="dense").astype(int))
    with pytest.raises(InputError, match="the waves 1, 2, 3, 4 have no dates"):
        read_survey(numbered)
    years = {"1": 2011, "2": 2013, 3: 2015, 4: 2018}
    xr.testing.assert_equal(read_survey(numbered, wave_years=years).groups, expected)
    with pytest.raises(InputError, match="wave_years names none of them"):
        read_survey(panel, wave_years=years)
    # The dates of deaths must not move the wave.
    dated = numbered.assign(date=panel["wave"] - panel["died"])
    xr.testing.assert_equal(read_survey(dated).groups, expected)


def test_people_enter_when_they_first_meet_a_condition(panel):
    panel["retired"] = np.where(panel["wave"] == 2013, "Yes", None)
    groups = read_survey(panel, where={"retired": "yes"}, trim=0).groups
    assert set(groups["interval_start"].values) == {2013.5, 2015.5}


def test_a_status_that_looks_ahead_gets_a_warning(panel):
    panel["died"] = panel.groupby("person")["died"].shift(-1).fillna(panel["died"])
    with pytest.warns(AnalysisWarning) as caught:
        read_survey(panel)
    assert any("dead at the first wave" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: pd.concat([p.head(1), p]), "row 2: this person has a second record"),
        (lambda p: p.query("wave == 2011"), "two or more waves"),
        (lambda p: p.assign(person=p["person"].shift()), "row 1, column 'person': '' is empty"),
        (lambda p: p.query("died == 0"), "must include the dead"),
        (lambda p: p.assign(date=2000 + p["person"] % 9), "are years apart"),
    ],
)
def test_panels_that_would_mislead_are_refused(panel, spoil, message):
    with pytest.raises(InputError, match=message):
        read_survey(spoil(panel))
