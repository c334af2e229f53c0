import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayes_ndc as bn
from bayes_ndc import checks
from bayes_ndc.checks.backtesting import crps
from tests.simulated import banded

pytestmark = pytest.mark.slow

OPTIONS = {"seed": 1, "progress": False}


def nation(shock):
    """Gompertz rates that fall 2% a year, times `shock` after 2010."""
    age, year = xr.DataArray(np.arange(60, 121), dims="age"), np.arange(1995, 2016)
    year = xr.DataArray(year, dims="year")
    rate = np.exp(-4.5 + 0.07 * (age - 60) - 0.02 * (year - 2010)) * xr.where(year > 2010, shock, 1)
    deaths = rate.copy(data=1.0 * np.random.default_rng(1).poisson(1e5 * rate))
    national = xr.Dataset(
        {"deaths": deaths, "exposure": xr.full_like(rate, 1e5)}, {"age": age, "year": year}
    )
    return national.assign_attrs(source="made up", notes="", simulated=1, sex="all")


def test_a_trend_that_goes_on_is_forecast_well():
    national = nation(1.0).drop_sel(year=2013)
    result = checks.backtest(national, 2010, retirement_age=65, rate=0.03, **OPTIONS)
    assert result.year.to_dict() == {1: 2011, 2: 2012, 4: 2014, 5: 2015}
    assert result.rate_coverage.mean() == pytest.approx(0.95, abs=0.04)
    assert result.rate_bias.abs().max() < 0.01
    crude = (national.deaths / national.exposure).sel(year=result.year.values)
    np.testing.assert_allclose(result.months_observed, bn.counting_months(crude, 65, 0.03))
    assert "at 65 and 3% in 4 of 4 years" in repr(result)
    assert "simulated" in repr(result)


def test_a_break_after_the_cutoff_is_not_seen_coming():
    result = checks.backtest(nation(1.2), 2010, **OPTIONS)
    np.testing.assert_allclose(result[["rate_bias", "rate_error"]], 0.2, atol=0.015)
    assert result.rate_coverage.max() < 0.1
    assert (result.months_observed < result.months_lower).all()


@pytest.mark.parametrize("cutoff", [1996, 2015, 2005.5])
def test_the_cutoff_needs_years_on_both_sides(cutoff):
    with pytest.raises(bn.InputError, match="covers 1995-2015"):
        checks.backtest(nation(1.0), cutoff)


def test_the_crps_is_the_closed_form_of_a_normal():
    draws, seen = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)[:, None], np.array([0, -1.0, 3.0])
    right = seen * (2 * stats.norm.cdf(seen) - 1) + 2 * stats.norm.pdf(seen) - np.pi**-0.5
    np.testing.assert_allclose(crps(draws, seen), right, atol=1e-3)


def test_several_cutoffs_of_a_banded_table_are_scored_by_cell():
    national = banded(nation(1.2), range(60, 121, 5))
    short = {"window": 10, "horizon": 2, "chains": 2, "draws": 200}
    with pytest.warns(bn.AnalysisWarning, match="raise draws"):
        result = checks.backtest(national, [2007, 2010], **short, **OPTIONS)
    assert result.year.to_dict() == {
        (2007, 1): 2008,
        (2007, 2): 2009,
        (2010, 1): 2011,
        (2010, 2): 2012,
    }
    assert "1998-2007, 2001-2010" in result.attrs["verdict"]
    calm, broken = result.loc[2007].mean(), result.loc[2010].mean()
    assert calm.crps < 0.01
    assert broken.crps == pytest.approx(np.log(1.2), abs=0.02)
    # No forecast does much better, on average, than the true Poisson law.
    best = stats.norm(scale=np.sqrt(national.deaths.sel(year=[2008, 2009]))).entropy().mean()
    assert broken.log_score < -best - 10 < -best - 2 < calm.log_score < -best + 0.3
