"""The group model against real data that it did not see, and against direct life tables."""

import numpy as np
import pandas as pd
import pytest

import bayes_ndc as bn
from tests import simulated

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings(
        "ignore:The groups have .* national rates give", "ignore:The curves do not follow"
    ),
]
SCATTERED = {"likelihood": "negative-binomial"}


def fit_groups(groups, trend, **options):
    return simulated.fit_groups(groups, trend, **SCATTERED, **options)


def nation(shared, country, reference_year=None, **options):
    files = (shared / f"data/hmd/{country}.{name}_1x1.txt" for name in ("Deaths", "Exposures"))
    national = bn.read_national(*files, ages=(50, 99), **options)
    return simulated.fit_trend(national, reference_year=reference_year, **SCATTERED)


def direct_months(groups, *terms):
    rates = groups.deaths.sum("year") / groups.exposure.sum("year")
    return bn.counting_months(rates.reindex(age=range(50, 121), method="ffill"), *terms)


def median(draws):
    return draws.median(["chain", "draw"])


def assert_holds_when_cut_at_76(groups, trend, within=3, **options):
    fit = fit_groups(groups.sel(age=slice(50, 76)), trend, **options)
    months, truth = (
        fit.counting_months(65, 0.02, year=groups.year.item()),
        direct_months(groups, 65, 0.02),
    )
    assert abs(median(months) - truth).max() < within
    assert 0.025 < (bn.gap(months) < bn.gap(truth)).mean() < 0.975


def test_french_men_cut_at_76(shared):
    table = pd.read_csv(shared / "data/france_men_income_ventile_2012_2016.csv")
    table = table.assign(group=(table.ventile + 3) // 4, year=2014, deaths=table.lx * table.qx)
    table["exposure"] = table.deaths / -np.log1p(-table.qx)
    fifths = table.groupby(["group", "age", "year"])[["deaths", "exposure"]].sum().to_xarray()
    trend = nation(shared, "FRA", 2014, years=(1995, 2016), sex="male")
    assert_holds_when_cut_at_76(fifths.assign_attrs(sex="male"), trend, smooth=True)
    # Ordered curves are 3.0 months out for the poorest, since their ratios may last for life.
    assert_holds_when_cut_at_76(fifths.assign_attrs(sex="male"), trend, within=3.2)


@pytest.fixture(scope="module")
def census(shared):
    return bn.read_groups(shared / "data/china_census_areas_2000_2020.csv", ages=(50, 99))


@pytest.fixture(scope="module")
def census_trend(census):
    return simulated.fit_trend(census[["deaths", "exposure"]].sum("group"), **SCATTERED)


@pytest.mark.parametrize("year", [2010, 2020])
def test_chinas_areas_cut_at_76(census, census_trend, year):
    assert_holds_when_cut_at_76(census.sel(year=[year]), census_trend)


@pytest.mark.parametrize("year", [2010, 2020])
def test_chinas_areas_in_single_ages_and_in_bands(census, trend, year):
    areas = census.sel(year=[year])
    single = fit_groups(areas, trend).counting_months(year=year)
    assert abs(median(single) - direct_months(areas)).max() < 1
    banded = fit_groups(simulated.banded(areas, range(50, 100, 5)), trend).counting_months(
        year=year
    )
    assert abs(median(bn.gap(banded)) - median(bn.gap(single))) < 0.3


@pytest.fixture(scope="module")
def united_states(shared):
    groups = bn.read_groups(shared / "data/us_income_quintile_2001_2014.csv", ages=(50, 76))
    return groups, nation(shared, "USA", 2014, years=(1990, 2019))


@pytest.mark.parametrize("variant", ["HSM-I", "HSM-II", "HSM-IV", "Gompertz"])
def test_other_variants_converge_on_the_us_and_reject_a_shared_trend(united_states, variant):
    with pytest.warns(bn.AnalysisWarning, match="group_trends"):
        assert fit_groups(*united_states, variant=variant).diagnostics.ok


@pytest.mark.filterwarnings("ignore:The groups do not share one trend")
def test_us_quintiles_in_bands(united_states):
    groups, trend = united_states
    tables = groups, simulated.banded(groups, range(50, 80, 5))
    single, banded = (median(bn.gap(fit_groups(t, trend).counting_months())) for t in tables)
    assert abs(banded - single) < 0.3


def test_us_trends_to_2007_cover_the_gap_of_the_later_years(united_states):
    groups, trend = united_states
    early, late = (
        bn.gap(
            fit_groups(groups.sel(year=years), trend, group_trends=True).counting_months(year=2011)
        )
        for years in (slice(2001, 2007), slice(2008, 2014))
    )
    assert 0.025 < (early < late.median()).mean() < 0.975


def test_the_english_gap_rises(shared):
    groups = bn.read_groups(shared / "data/england_deprivation_quintile.csv", ages=(50, 99))
    trend = nation(shared, "GBR", years=(1990, 2016))
    with pytest.warns(bn.AnalysisWarning, match="group_trends"):
        fit_groups(groups, trend)
    fit = fit_groups(groups, trend, group_trends=True)
    assert (bn.gap(fit.counting_months(year=[2001, 2016])).diff("year") > 0).mean() > 0.9

    # The gradient peaks near 65 and reverses at 90, which ordered curves cannot follow.
    assert any("observed rates give a gap of 14." in said for said in fit.warnings)
    assert not any("HSM-I" in said for said in fit.warnings)
    direct = bn.gap(direct_months(groups.sel(year=[2016])))
    assert direct == pytest.approx(14.8, abs=0.05)
