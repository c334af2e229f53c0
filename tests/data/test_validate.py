import numpy as np
import pytest
import xarray as xr

from bayes_ndc.data import describe
from bayes_ndc.data.validate import check_groups, check_national, reversal_warning
from bayes_ndc.errors import InputError


def groups(relative_risk=(1, 1, 1), seed=0):
    """Simulated groups. The richest is much the oldest, so crude rates always rise with rank."""
    ages = np.arange(60, 90)
    exposure = 2000 * np.exp(np.outer([-0.1, 0, 0.1], ages - 75))[..., None]
    rate = np.outer(relative_risk, 0.01 * np.exp(0.1 * (ages - 60)))[..., None]
    deaths = np.random.default_rng(seed).poisson(exposure * rate)
    dims = ("group", "age", "year")
    return xr.Dataset(
        {"deaths": (dims, deaths), "exposure": (dims, exposure)},
        coords={"group": ["a", "b", "c"], "age": ages, "year": [2020]},
    )


def test_a_handmade_dataset_is_put_in_standard_form():
    made = xr.Dataset(
        {
            "deaths": (("year", "age"), [[3, np.nan, 1]]),
            "exposure": (("year", "age"), [[30, 9, 10]]),
        },
        coords={"year": [2020.0], "age": [63, 61, 60]},
    )
    national = check_national(made)
    assert national["deaths"].values.tolist() == [[1], [0], [0], [3]]
    assert national["exposure"].values.tolist() == [[10], [0], [0], [30]]
    assert national.attrs["notes"] == "Left out 2 empty cells."
    assert national["year"].dtype == np.int64
    assert check_national(national).identical(national)
    assert not made.attrs


def with_intervals(data, died):
    dims = ("group", "start_age", "interval")
    return data.assign(
        at_risk=(dims, np.full((3, 1, 1), 5.0)), died=(dims, np.full((3, 1, 1), died))
    ).assign_coords(
        start_age=[60], interval_start=("interval", [2011.5]), interval_end=("interval", [2013.5])
    )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.to_dataframe(), "must be an xarray Dataset"),
        (lambda d: d.drop_vars("exposure"), "'exposure' on"),
        (lambda d: d.drop_vars("age"), "age needs a coordinate"),
        (lambda d: d.assign_coords(age=d.age + 0.5), "whole number"),
        (lambda d: d.isel(age=slice(0, None, 5)), "age bands"),
        (lambda d: d.isel(group=[0]), "only one group"),
        (lambda d: d.where(d.age != 70, -1), "group a, age 70, year 2020: a negative count"),
        (lambda d: d.where(d.age != 70, np.inf), "infinite"),
        (lambda d: d.assign(exposure=0 * d.exposure), "deaths without exposure"),
        (lambda d: d.assign(income_bound=("boundary", [1.0])), "must hold 2 numbers"),
        (lambda d: with_intervals(d, 6), "from 0 to at_risk"),
        (lambda d: with_intervals(d, 1).drop_vars("died"), "need at_risk and died"),
    ],
)
def test_refusals(spoil, message):
    with pytest.raises(InputError, match=message):
        check_groups(spoil(groups()))


def test_reversed_groups_are_noticed():
    reversed_groups = groups((1, 1.2, 1.44))
    assert "look reversed" in reversal_warning(reversed_groups)
    assert "Warning:" in describe(reversed_groups)
    assert reversal_warning(groups((1.44, 1.2, 1))) is None


def test_noise_and_age_structure_are_not_taken_for_a_reversal():
    assert sum(reversal_warning(groups(seed=seed)) is not None for seed in range(40)) <= 1


def test_describe_calls_simulated_data_simulated():
    text = describe(groups().assign_attrs(simulated=True, source="panel"))
    assert text.startswith("panel (simulated)")
    assert "a, b, c (poorest first)" in text


@pytest.mark.parametrize("attrs", [{}, {"source": np.str_("register")}])
def test_checked_data_can_be_saved(attrs, tmp_path):
    checked = check_groups(groups().assign_attrs(attrs))
    checked.to_netcdf(tmp_path / "groups.nc", engine="h5netcdf")
    assert xr.load_dataset(tmp_path / "groups.nc").attrs["source"] == checked.attrs["source"]
