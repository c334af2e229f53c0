import datetime

import pandas as pd
import pytest

from bayes_ndc.data.survey import looks_like_records, read_survey
from bayes_ndc.errors import AnalysisWarning, InputError


@pytest.fixture
def deaths(dated):
    """The register with a date of death in place of the exit and the status."""
    death = dated["exit_date"].where(dated["died"] == 1)
    return dated.drop(columns=["exit_date", "died"]).assign(death_date=death)


def cut_at(records, day):
    late = records["exit_date"] > pd.Timestamp(day)
    return records.assign(
        exit_date=records["exit_date"].mask(late, pd.Timestamp(day)),
        died=records["died"].mask(late, 0),
    )


@pytest.mark.parametrize("end", ["2019-12-31", "2019-12", 2019, datetime.date(2019, 12, 31)])
def test_a_date_of_death_and_an_end_are_enough(dated, deaths, end):
    groups = read_survey(deaths, follow_up_end=end, trim=0).groups
    days = (dated["exit_date"] - dated["entry_date"]).dt.days.sum()
    assert groups["deaths"].sum() == dated["died"].sum()
    assert groups["exposure"].sum() == pytest.approx(days / 365.25, rel=2e-4)
    assert groups.equals(read_survey(dated, trim=0).groups)


def test_the_end_is_asked_for(dated, deaths, same_groups):
    no_exit = dated.assign(exit_date=deaths["death_date"])
    for records in (deaths, no_exit):
        assert looks_like_records(records)
        with pytest.raises(InputError, match="follow_up_end="):
            read_survey(records)
    same_groups(no_exit, dated, follow_up_end="2019-12-31")


def test_a_stand_in_date_for_the_living(dated, same_groups):
    exits = dated["exit_date"].astype(str).where(dated["died"] == 1, "9999-12-31")
    with pytest.raises(InputError, match=r'missing=\["9999-12-31"\]'):
        read_survey(dated.assign(exit_date=exits))
    same_groups(dated.assign(exit_date=exits), dated, missing=["9999-12-31"], follow_up_end=2019)


def test_nothing_after_the_end_counts(dated, deaths, same_groups, removed):
    for records in (dated, deaths):
        same_groups(records, cut_at(dated, "2015-06-30"), follow_up_end="2015-06-30")
    early = read_survey(cut_at(dated, "2011-12-31").assign(died=1), follow_up_end="2011-09")
    assert removed(early)["entered after follow-up ended"][0] == sum(dated.entry_date >= "2011-10")


def test_the_earlier_of_death_and_exit_counts(dated, deaths, same_groups):
    end = pd.Timestamp("2015-06-30")
    same_groups(deaths.assign(exit_date=end), cut_at(dated, end))
    same_groups(deaths.assign(exit_date="2019-12-31", died=dated["died"]), dated)
    with pytest.raises(InputError, match="recorded as alive, and has a date of death"):
        read_survey(deaths.assign(exit_date=end, died=0))


@pytest.mark.parametrize("stand_in", ["0", "1900-01-01", "9999-12-31"])
def test_a_date_of_death_that_all_the_living_share_is_none(dated, stand_in, same_groups):
    dates = dated["exit_date"].astype(str).where(dated["died"] == 1, stand_in)
    same_groups(dated.assign(death_date=dates), dated)


def test_a_panel_with_dates_of_death_is_still_a_panel(panel, same_groups):
    same_groups(panel.assign(year=panel["wave"], death_date=None), panel)
    with pytest.raises(InputError, match="follow_up_end is for follow-up records"):
        read_survey(panel, follow_up_end=2019)


def test_dead_without_a_date_get_a_warning(dated):
    dated.loc[dated.query("died == 1").index[:10], "exit_date"] = pd.NaT
    with pytest.warns(AnalysisWarning, match="makes mortality too low"):
        read_survey(dated)
