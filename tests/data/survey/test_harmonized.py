"""Simulated people, under the column names of the harmonized surveys other than CHARLS."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from bayes_ndc.data.simulate import simulate_panel
from bayes_ndc.data.survey import looks_like_records, read_survey
from bayes_ndc.errors import AnalysisWarning, InputError
from tests.data.following import TOY_FIGURES

pytestmark = TOY_FIGURES

YEARS = range(1992, 2016, 2)
NAMES = {
    "HRS": ("hhidpn", "r{}iwendy", "r{}iwendm", "r{}agey_e", "h{}itot", "h{}cpl"),
    "ELSA": ("idauniq", "r{}iwindy", "r{}iwindm", "r{}agey", "h{}itot", "h{}cpl"),
    "SHARE": ("mergeid", "r{}iwy", "r{}iwm", "r{}agey", "hh{}itothhinc", "hh{}hhres"),
    "KLoSA": ("pid", "r{}iwy", "r{}iwm", "r{}agey", "hh{}itot", "hh{}hhres"),
    "CHARLS's names": ("ID", "r{}iwy", "r{}iwm", "r{}agey", "hh{}itot", "h{}hhres"),
}


@pytest.fixture(scope="module")
def people():
    hazard = xr.DataArray([[0.05], [0.03]], {"group": [1, 2], "age": [60]})
    records = simulate_panel(hazard, people=600, waves=YEARS, seed=6, ages={55: 1, 70: 1})
    return records.assign(date=records["wave"] + 2.5 / 12)


def widened(people, survey):
    person, year, month, age, income, sharing = NAMES[survey]
    table = people.pivot(index="person", columns="wave")
    size = 1 + table.index.to_series() % 2
    columns = {}
    for w, wave in enumerate(table["died"], 1):
        died = table["died"][wave]
        values = {year: wave, month: 3, age: table["age"][wave], sharing: size - ("cpl" in sharing)}
        values[income] = table["income"][wave] * size
        columns[f"r{w}iwstat"] = died.map({0: 1, 1: 5}).fillna(6)
        columns |= {n.format(w): pd.Series(v, died.index)[died == 0] for n, v in values.items()}
    return pd.DataFrame(columns).rename_axis(person).reset_index()


@pytest.mark.parametrize("survey", NAMES)
def test_all_waves_count_at_the_files_own_dates_and_prices(people, survey, same_groups):
    wide = widened(people, survey)
    assert looks_like_records(wide)
    groups = same_groups(wide, people)
    np.testing.assert_allclose(groups["interval_end"], np.array(YEARS[1:]) + 2.5 / 12)
    assert "CHARLS" not in groups.attrs["notes"]
    assert "currency" not in groups.attrs


def test_case_and_spaces_in_names_do_not_matter(people, same_groups):
    same_groups(
        widened(people, "HRS").rename(columns=lambda n: n.upper().replace("_", " ")), people
    )


@pytest.mark.parametrize("options", [{"layout": "charls"}, {"wave_2020": "Sample_Infor.dta"}])
def test_charls_settings_are_refused_for_another_survey(people, options):
    with pytest.raises(InputError, match=r"is not CHARLS.*wave 1 in 1992"):
        read_survey(widened(people, "HRS"), **options)


def test_undated_waves_need_their_years(people, same_groups):
    wide = widened(people.query("wave < 2000"), "KLoSA").filter(regex="^(?!r.iw[ym])")
    with pytest.raises(InputError, match="the waves 1, 2, 3, 4 have no dates"):
        read_survey(wide)
    years = {wave: year + 2.5 / 12 for wave, year in enumerate(YEARS[:4], 1)}
    same_groups(wide, people.query("wave < 2000"), wave_years=years)


@pytest.mark.parametrize(
    "options",
    [
        {"columns": {"date": "r{wave}year"}},
        {"columns": {"birth": "born"}},
        {"columns": {"weight": "r{wave}wt"}},
        {"where": {"h{wave}rural": 1}},
    ],
)
def test_a_named_column_must_be_there(people, options):
    with pytest.raises(InputError, match="has no column '"):
        read_survey(widened(people, "HRS"), **options)


def test_nobody_enters_at_a_wave_without_incomes(people, same_groups):
    later = people.assign(income=people["income"].mask(people["wave"] == YEARS[0]))
    groups = same_groups(widened(people, "SHARE").drop(columns="hh1itothhinc"), later)
    assert "no column hh1itothhinc" in groups.attrs["notes"]


def test_waves_whose_deaths_are_not_traced_are_left_out(people, same_groups):
    wide = widened(people, "ELSA")
    for wave in range(7, len(YEARS) + 1):
        wide[f"r{wave}iwstat"] = wide[f"r{wave}iwstat"].where(lambda code: code == 1, 9)
    with pytest.warns(AnalysisWarning, match="from 2004.21 on report 0 deaths"):
        same_groups(wide, people.query("wave < 2004"))


def test_countries_are_not_pooled_in_silence(people, same_groups):
    wide = widened(people, "SHARE").assign(country=lambda table: 11 + table["mergeid"] % 3)
    with pytest.warns(AnalysisWarning, match="several countries"):
        read_survey(wide)
    same_groups(wide, people.query("person % 3 == 1"), where={"country": 12})


def test_any_wide_panel_can_be_named(people, same_groups):
    wide = people.pivot(index="person", columns="wave", values=["age", "income", "died"])
    wide.columns = [f"{name}_{wave}" for name, wave in wide]
    columns = {role: f"{role}_{{wave}}" for role in ("age", "income", "died")}
    same_groups(wide, people.drop(columns="date"), columns=columns | {"person": "person"})
