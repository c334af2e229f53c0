"""Publishers' own files, against the figures that they or others publish."""

import numpy as np
import pandas as pd
import pytest

import bayes_ndc as bn
from tests.data.following import following_fixes

pytestmark = pytest.mark.slow


@pytest.fixture
def folder(shared):
    return shared / "data/published_files"


def months(tables):
    return bn.counting_months(tables["hazard"], 60, 0.07).values.round(1).tolist()


@pytest.mark.filterwarnings("ignore:The hazards end at age 100")
def test_the_ons_has_the_sexes_side_by_side(folder):
    path = folder / "nationallifetables3yreng.xlsx"
    tables = [bn.read_life_tables(path, sheet="2017-2019", sex=sex) for sex in ("male", "female")]
    assert list(map(months, tables)) == [[131.6], [139.0]]


def test_the_society_of_actuaries_has_many_tables_under_one_age(folder):
    path = folder / "USA_PensionPlans_RP2014.csv"
    assert months(following_fixes(bn.read_life_tables, path, sex="male", figures="qx")[0]) == [
        130.8,
        139.0,
    ]


def test_insees_tables_give_their_own_survivors_and_are_half_a_year_off(folder):
    path, sheet = folder / "MORTA_DIP.xls", "FE - H - 2009_2013"
    with pytest.warns(bn.AnalysisWarning, match=r"24\.24 at 60, and the table says 23\.90"):
        hazard = bn.read_life_tables(path, sheet=sheet)["hazard"].to_numpy()
    table = pd.read_excel(path, sheet, header=None, engine="calamine").iloc[8:79]
    survivors = 1e5 * np.exp(hazard - hazard.cumsum(axis=1))
    np.testing.assert_allclose(survivors, table.iloc[:, 5::3].T.astype(float), rtol=1e-6)
    # Their ages are those reached in the year, and their tables go on past 100.
    published = table.iloc[0, 6::3].astype(float)
    np.testing.assert_allclose(survivors[:, 1:].sum(axis=1) / 1e5, published, atol=0.2)


def test_spells_timed_by_age_with_a_class(folder):
    groups = following_fixes(bn.read_survey, folder / "oldmort.rda")[0].groups
    assert (groups["deaths"].sum(), groups["exposure"].sum().round(1)) == (1971, 37_824.2)
    assert "6,495 rows are spells of 4,603 people" in groups.attrs["notes"]


def test_a_list_of_matrices(folder):
    assert (
        round(bn.read_national(folder / "FRMaleData.RData").attrs["deaths_in_file"]) == 72_244_061
    )


def test_wonders_part_year_and_overlapping_causes(folder):
    with pytest.warns(bn.AnalysisWarning, match="Left out 2022"):
        national = bn.read_national(folder / "wonder_provisional.txt", ages=(50, 84))
    assert national["deaths"].sum() == 613_431
    with pytest.raises(bn.InputError, match="cannot be summed"):
        bn.read_national(folder / "wonder_113_causes.txt")


def test_nchs_own_files(folder):
    linked = folder / "NHANES_2003_2004_MORT_2015_PUBLIC.dat"
    survey = bn.read_survey([folder / "DEMO_C.XPT", linked])
    dead = sum(line[15] == "1" for line in linked.read_text().splitlines())
    assert survey.account["deaths"].iloc[0] == dead > 1000
