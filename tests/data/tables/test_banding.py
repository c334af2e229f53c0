"""Age bands and periods, however they are written."""

import numpy as np
import pandas as pd
import pytest

from bayes_ndc.data import bands
from bayes_ndc.data.tables.read import read_groups, read_national
from bayes_ndc.errors import AnalysisWarning, InputError

AGES = np.arange(50, 111)
HAZARD = 3e-5 * np.exp(0.095 * AGES)
ALIVE = 1e6 * np.exp(-np.cumsum(HAZARD))


def summed(firsts, end=111, band="{}-{}", open_band="{}+", year=2015):
    """A Gompertz population summed from each first age to the next."""
    rows = []
    for first, following in zip(firsts, [*firsts[1:], end], strict=True):
        ages = slice(first - 50, following - 50)
        form = open_band if following == 111 else band if following > first + 1 else "{}"
        deaths, exposure = (HAZARD * ALIVE)[ages].sum(), ALIVE[ages].sum()
        rows.append((year, form.format(first, following - 1), deaths, exposure))
    return pd.DataFrame(rows, columns=["year", "age", "deaths", "exposure"])


FIVES = summed(range(50, 90, 5))


def assert_holds(dataset, table):
    assert bands.labels(dataset, "age") == table["age"].tolist()
    for name in ("deaths", "exposure"):
        np.testing.assert_allclose(dataset[name].isel(year=-1), table[name], rtol=1e-12)


@pytest.mark.parametrize(
    ("band", "open_band"),
    [
        ("{} to {}", "{} and over"),
        ("{}-{}岁", "{}岁及以上"),
        ("Y{}-{}", "Y_GE{}"),
        ("{} – {} years", "{}+ years"),
        ("age_{}_{}", "age_{}_plus"),
        ("[{},{}]", "≥{}"),
    ],
)
def test_bands_down_or_across(band, open_band):
    table = summed(range(50, 90, 5), band=band, open_band=open_band)
    assert_holds(read_national(table), FIVES)
    across = (table.pivot(index="year", columns="age", values=v) for v in ("deaths", "exposure"))
    assert_holds(read_national(*across), FIVES)


def test_bands_of_any_width_among_single_ages():
    table = summed([50, 60, 61, 62, 65, 80])
    national = read_national(table)
    assert_holds(national, table)
    assert national["age_width"].values.tolist() == [10, 1, 1, 3, 15, np.inf]


@pytest.mark.parametrize(
    ("firsts", "end", "last"),
    [
        (range(50, 90, 5), 111, r"85\+"),
        (range(50, 80, 5), 111, r"75\+"),
        (range(50, 80, 5), 80, "75-79"),
        ([*range(50, 70), 70, 75, 80, 85], 111, r"85\+"),
    ],
)
def test_bands_by_their_first_ages(firsts, end, last):
    with pytest.warns(AnalysisWarning, match=f"is taken as {last}"):
        national = read_national(summed(firsts, end, "{}", "{}"))
    assert_holds(national, summed(firsts, end))
    assert "first ages of bands" in national.attrs["notes"]


def test_open_age_settles_the_last_of_the_first_ages():
    table = summed(range(50, 90, 5), band="{}", open_band="{}")
    assert_holds(read_national(table, open_age=85), FIVES)
    assert bands.labels(read_national(table, open_age=False), "age")[-1] == "85-89"
    assert_holds(read_national(table, ages=(55, 69)), FIVES[1:4])


def test_an_open_band_that_lost_its_plus():
    with pytest.warns(AnalysisWarning, match=r"taken as 85\+"):
        assert_holds(read_national(summed(range(50, 90, 5), open_band="{}")), FIVES)


def test_the_ages_asked_for_keep_whole_bands():
    assert_holds(read_national(FIVES, ages=(50, 85)), FIVES)
    assert_holds(read_national(FIVES, ages=(50, 84)), FIVES[:-1])
    cut = read_national(FIVES, ages=(52, 76))
    assert_holds(cut, FIVES[1:5])
    assert "Left out 50-54, 75-79, not wholly within" in cut.attrs["notes"]


def test_single_ages_keep_their_open_age_on_request():
    table = summed(range(50, 86))
    assert_holds(read_national(table), table[:-1])
    assert_holds(read_national(table, open_age="keep"), table)


def test_wider_bands_are_subtotals():
    assert_holds(read_national(pd.concat([summed([50, 65]), FIVES], ignore_index=True)), FIVES)


def test_finer_cells_are_summed_into_the_bands_that_all_share():
    singles = summed(range(50, 101))
    assert_holds(read_national(singles, FIVES, ages=(50, 99)), FIVES)
    both = read_national([FIVES.assign(year=2010), singles])
    assert_holds(both, FIVES)
    assert "summed into 50-54" in both.attrs["notes"]
    holed = read_national(singles.drop(index=7).reset_index(drop=True), FIVES)
    assert holed["exposure"].sel(age=55).item() == 0


@pytest.mark.parametrize("label", ["2013-2017", "2013 to 2017", "2013-17", "2013—2017年"])
def test_periods(label):
    table = pd.concat([FIVES.assign(year=2010), FIVES.assign(year=label)], ignore_index=True)
    national = read_national(table)
    assert bands.labels(national, "year") == ["2010", "2013-2017"]
    assert_holds(national, FIVES)
    assert "year_width" not in read_national(table, years=(2010, 2015)).coords


def test_a_period_in_a_heading_a_name_or_an_option(write):
    bare = FIVES.drop(columns="year")
    headed = bare.rename(columns=lambda name: name if name == "age" else f"{name}_2013_2017")
    for national in (
        read_national(headed),
        read_national(write(bare.to_csv(), "table_2013-2017.csv")),
        read_national(bare, year="2013-2017"),
    ):
        assert bands.labels(national, "year") == ["2013-2017"]
    assert read_national(bare, year=2015)["year"].item() == 2015


def test_yearly_populations_are_summed_for_the_deaths_of_a_period():
    yearly = [FIVES.assign(year=year) for year in (2015, 2016)]
    national = read_national(FIVES.assign(year="2015-2016"), yearly)
    assert_holds(national, FIVES.assign(exposure=2 * FIVES.exposure))


def test_rolling_periods_are_refused_until_one_is_chosen():
    table = pd.concat([FIVES.assign(year="2001-2003"), FIVES.assign(year="2002-2004")])
    with pytest.raises(InputError, match="2002-2004 overlap 2001-2003"):
        read_national(table)
    assert_holds(read_national(table, years=(2002, 2004)), FIVES)


def test_a_probability_in_a_band_is_not_guessed():
    with pytest.raises(InputError, match="for one year or for the whole band"):
        read_national(FIVES.drop(columns="deaths").assign(qx=0.05))


@pytest.mark.parametrize(
    "row", ["2015,infants,1,9", "2015,04-Jan,1,9", "2015,3,-1,x", "20x5,3,1,9", "2015,0,1,9"]
)
def test_rows_outside_the_ages_asked_for_never_stop_a_read(write, row):
    path = write(f"{FIVES.to_csv(index=False)}2015,0,1,9\n{row}\n")
    assert_holds(read_national(path, ages=(50, 99)), FIVES)
    with pytest.raises(InputError, match="line 11"):
        read_national(path)


def test_an_unreadable_age_that_may_be_wanted_is_refused():
    with pytest.raises(InputError, match="cannot read '6O-64'"):
        read_national(FIVES.replace("60-64", "6O-64"), ages=(50, 99))


def test_causes_are_summed_and_their_exposure_counts_once():
    shares = {"heart": 0.6, "cancer": 0.3, "other": 0.1}
    rows = [FIVES.assign(cause=cause, deaths=FIVES.deaths * s) for cause, s in shares.items()]
    national = read_national(pd.concat(rows))
    assert_holds(national, FIVES)
    assert "summed over 3 causes" in national.attrs["notes"]
    for total in ("All causes", "A00-Y89"):
        assert_holds(read_national(pd.concat([*rows, FIVES.assign(cause=total)])), FIVES)
    with pytest.warns(AnalysisWarning, match="Insgesamt has as many deaths as all others"):
        assert_holds(read_national(pd.concat([*rows, FIVES.assign(cause="Insgesamt")])), FIVES)
    with pytest.raises(InputError, match="duplicate"):
        read_national(pd.concat([*rows, rows[2]]))


def by_sex_and_cause(**shares):
    return pd.concat(
        FIVES.assign(sex=sex, cause=cause, deaths=FIVES.deaths * share)
        for sex, causes in shares.items()
        for cause, share in causes.items()
    )


def test_a_cause_may_belong_to_one_sex():
    men = {"prostate": 0.0625, "lung": 0.25, "other": 0.6875}
    women = {"ovary": 0.125, "lung": 0.1875, "other": 0.6875}
    both = FIVES.assign(deaths=2 * FIVES.deaths, exposure=2 * FIVES.exposure)
    assert_holds(read_national(by_sex_and_cause(male=men, female=women)), both)
    with pytest.warns(AnalysisWarning, match="Insgesamt has as many deaths as all others"):
        totalled = by_sex_and_cause(male=men | {"Insgesamt": 1}, female=women | {"Insgesamt": 1})
        assert_holds(read_national(totalled), both)
    with pytest.raises(InputError, match="'cancer' and 'ovary' overlap"):
        read_national(by_sex_and_cause(male=men, female={"cancer": 0.3125} | women))


def test_groups_by_cause_with_bands_across(write):
    head = ",".join(FIVES["age"]) + ",Unknown,All ages"
    deaths = [f"2015,{q},{c}," + ",".join([f"{q}"] * 10) for q in (1, 2) for c in "ab"]
    people = [f"2015,{q}," + ",".join(["900"] * 10) for q in (1, 2)]
    groups = read_groups(
        write("\n".join([f"year,quintile,cause,{head}", *deaths]), "a.csv"),
        write("\n".join([f"year,quintile,{head}", *people]), "b.csv"),
    )
    assert groups["deaths"].sum(["age", "year"]).values.tolist() == [16, 32]
    assert groups["exposure"].sum() == 2 * 8 * 900


def test_a_mistyped_year_is_refused_with_its_line():
    table = pd.concat([summed(range(50, 70), 70, year=y) for y in (2001, 2002, 2003)])
    table = table.reset_index(drop=True)
    slip = table.assign(year=table.year.mask(table.index == 25, 2022))
    with pytest.raises(InputError, match=r"row 26: the year 2022 has only 1 cell.* 2002 lacks"):
        read_national(slip)
    with pytest.warns(AnalysisWarning, match="row 61: the year 2022"):
        read_national(pd.concat([table, slip[25:26]], ignore_index=True))
