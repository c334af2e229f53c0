"""What each group's own deaths say of its fair months, to set beside the benchmark."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.pension.annuity import fair_months
from bayes_ndc.results.quantities import Quantities
from bayes_ndc.results.reforms import benchmark_hazard, measured_reforms
from bayes_ndc.summary import SAMPLE_DIMS


def observed_months(results: Quantities) -> pd.Series:
    """The fair months of each group behind `measured_reforms`, by the income at its mean rank.

    A fit's rates are scaled to the group's count of deaths, at the ages that the data cover.
    """
    reforms, terms, year = measured_reforms(results), results.terms, results.years[0]
    assert reforms is not None
    benchmark, age = reforms.judged_on, pension.retirement_ages(terms.first_age)
    source = results.curve if benchmark.kind == "curve" else results.model_in(year)
    hazard = benchmark_hazard(results, benchmark.kind, age, year).mean(SAMPLE_DIMS)
    if isinstance(source, BaselineFit):
        hazard = hazard * xr.where(hazard["age"] <= source.last_age, _misfit(source), 1)
    incomes = reforms.weights["income"].values
    at = np.interp(benchmark.nodes, benchmark.people.normal_score(incomes), incomes)
    payout = benchmark.for_own_groups(terms.payout, hazard["group"].values)
    return pd.Series(fair_months(hazard, age, terms.rate, payout).values, at)


def _misfit(fit: BaselineFit) -> xr.DataArray:
    """Each group's actual deaths over those that the fit expects."""
    spec, cells = fit.spec, fit.spec.cells
    cumhaz = spec.cumulative_hazard(spec.posterior_mean(fit.curves)[0])
    expected = spec.likelihood.moments(cumhaz, cells.at_risk, 0.05)[0]
    actual, fitted = (np.bincount(cells.group_index, each) for each in (cells.deaths, expected))
    return xr.DataArray(actual / fitted, dims="group")
