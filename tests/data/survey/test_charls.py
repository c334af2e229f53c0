"""Simulated people, written in the layout of Harmonized CHARLS and of the raw 2020 file."""

import pandas as pd
import pytest
import xarray as xr

from bayes_ndc.data.survey import looks_like_records, read_survey
from bayes_ndc.errors import AnalysisWarning, InputError


@pytest.mark.parametrize("options", [{}, {"sex": "female", "weights": True}])
def test_stata_files_equal_the_same_people_as_a_long_panel(long, wide, raw, tmp_path, options):
    labels = {"r2iwstat": {1: "1.Resp, alive", 5: "5.NR, died this wv"}}
    wide.to_stata(tmp_path / "H_CHARLS.dta", write_index=False, value_labels=labels)
    raw.to_stata(tmp_path / "Sample_Infor.dta", write_index=False)
    assert looks_like_records(tmp_path / "H_CHARLS.dta")
    survey = read_survey(
        tmp_path / "H_CHARLS.dta", wave_2020=tmp_path / "Sample_Infor.dta", **options
    )
    xr.testing.assert_allclose(survey.groups, read_survey(long, prices="china", **options).groups)
    assert survey.account["deaths"][0] == long["died"].sum()
    assert survey.groups["interval_end"].max() == 2020.625


def test_a_condition_may_name_a_column_of_each_wave(long, wide):
    expected = read_survey(long.query("wave < 2020"), prices="china", where={"rural": 1})
    survey = read_survey(wide, where={"h{wave}rural": 1})
    xr.testing.assert_allclose(survey.groups, expected.groups)


def test_the_short_ids_of_2011_are_matched(wide, raw):
    short = wide.assign(ID=wide["ID"].str[:-3] + wide["ID"].str[-2:])
    xr.testing.assert_equal(*(read_survey(w, wave_2020=raw).groups for w in (short, wide)))


def test_labels_exported_in_place_of_codes_are_understood(wide):
    labelled = wide.assign(
        r2iwstat=wide["r2iwstat"].astype(str) + ".Some label",
        r2agey=wide["r2agey"].astype(object).fillna(".m"),
    )
    xr.testing.assert_equal(read_survey(labelled).groups, read_survey(wide).groups)


def test_another_income_is_not_divided_by_the_household(wide):
    personal = wide.assign(
        **{f"r{w}pay": wide[f"hh{w}itot"] / wide[f"h{w}hhres"] for w in range(1, 5)}
    )
    survey = read_survey(personal, columns={"income": "r{wave}pay"})
    xr.testing.assert_allclose(survey.groups, read_survey(wide).groups)


def test_ids_that_do_not_match_are_reported(wide, raw):
    with pytest.raises(InputError, match="leading zeros"):
        read_survey(wide, wave_2020=raw.assign(ID=raw["ID"].astype(int)))
    raw.iloc[:200, 0] = "9" + raw["ID"].iloc[:200].str[1:]
    with pytest.warns(AnalysisWarning, match="200 of the"):
        read_survey(wide, wave_2020=raw)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda w: w.drop(columns="hh2itot"), "no column 'hh2itot'"),
        (lambda w: w.assign(r3iwstat=2), "row 1, column 'r3iwstat': '2' is not understood"),
        (lambda w: pd.concat([w.head(1), w]), "row 2: this ID is used twice"),
    ],
)
def test_a_file_that_departs_from_the_layout_is_refused(wide, spoil, message):
    with pytest.raises(InputError, match=message):
        read_survey(spoil(wide))


def test_charls_settings_can_be_turned_off(long, wide, same_groups):
    same_groups(wide, long.query("wave < 2020"), layout="harmonized")


def test_a_file_without_dates_is_not_taken_for_charls_in_silence(wide):
    undated = wide.filter(regex="^(?!r.iw[ym])")
    with pytest.warns(AnalysisWarning, match="taken for CHARLS"):
        groups = read_survey(undated).groups
    assert groups["interval_end"].max() == 2018.5
    for known in (
        read_survey(undated, layout="charls"),
        read_survey(undated.assign(communityID=1)),
    ):
        xr.testing.assert_equal(known.groups, groups)


def test_labels_of_the_raw_wave_are_understood(wide, raw):
    labelled = raw.assign(died=raw["died"].map({0: "0 Alive", 1: "1 Died"}))
    xr.testing.assert_equal(*(read_survey(wide, wave_2020=r).groups for r in (labelled, raw)))
