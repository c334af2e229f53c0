import numpy as np
import pytest
import xarray as xr

from bayes_ndc.mortality.group_cells import GroupCells
from bayes_ndc.mortality.shares import shares_at

AGES, YEARS = np.arange(50, 121), np.arange(2010, 2016)
PATTERN = xr.DataArray(0.9 ** (AGES - 50), {"age": AGES}).expand_dims(year=YEARS, axis=1)


def table(deaths=(30.0, 30.0)):
    """Two groups; ages 45-49, 50, 51-54 and 55+; 2010 and 2011-2015."""
    coords = {"group": ["poor", "rich"], "age": [45, 50, 51, 55], "year": [2010, 2011]}
    died = xr.DataArray(np.ones((2, 4, 2)) * np.reshape(deaths, (2, 1, 1)), coords)
    widths = {"age_width": ("age", [5, 1, 4, np.inf]), "year_width": ("year", [1, 5])}
    return xr.Dataset({"deaths": died, "exposure": 1000 + 0 * died}, widths)


def test_a_cell_expects_the_rates_summed_over_its_spread_exposure():
    cells = GroupCells.from_groups(table(), PATTERN, pool_years=False)
    assert cells.left_out == 4
    assert cells.labels[2:6] == [
        "group poor, age 51-54, 2010",
        "group poor, age 51-54, 2011-2015",
        "group poor, age 55+, 2010",
        "group poor, age 55+, 2011-2015",
    ]
    assert cells.deaths.tolist() == [30] * 12
    alpha, trend = np.tile(-9 + 0.08 * AGES, (2, 1)), np.tile(-0.02 * (YEARS - 2010), (71, 1))
    by_hand = sum(
        1000
        / 5
        * 0.9**older
        / (1 + 0.9 + 0.81 + 0.729)
        * np.exp(-9 + 0.08 * (51 + older) - 0.02 * t)
        for older in range(4)
        for t in range(1, 6)
    )
    assert cells.cumulative_hazard(alpha, trend)[3] == pytest.approx(by_hand)


def test_pooling_keeps_every_death_and_every_year_lived():
    cells = GroupCells.from_groups(table(), PATTERN)
    assert cells.labels[:3] == [
        "group poor, age 50",
        "group poor, age 51-54",
        "group poor, age 55+",
    ]
    assert cells.deaths.tolist() == [60] * 6
    np.testing.assert_allclose(cells.segments.groupby("cell").time.sum(), 2000)


def test_an_open_band_speaks_only_for_the_ages_of_most_of_its_people():
    assert GroupCells.from_groups(table(), PATTERN).last_age == 68  # 0.9 ** 14 is under a quarter


def test_a_group_that_dies_faster_is_younger_within_a_band():
    cells = GroupCells.from_groups(table(deaths=(60.0, 20.0)), PATTERN)
    ages = cells.mean(cells.segments.age)
    assert ages[0] == ages[3] == 50
    assert ages[2] < 63.9 < ages[5]  # 63.9 by the pattern alone


def test_shares_are_those_around_the_age_asked_for():
    exposure = xr.DataArray(
        [np.full(40, 100.0), np.arange(40.0)], {"group": [1, 2], "age": AGES[:40]}
    )
    groups = xr.Dataset({"exposure": exposure.expand_dims(year=[2020])})
    assert shares_at(groups, 60)[1] == pytest.approx(10 / 110)
    assert shares_at(groups, 100)[1] == pytest.approx(38 / 138)
    assert shares_at(groups, None)[1] == pytest.approx(19.5 / 119.5)
