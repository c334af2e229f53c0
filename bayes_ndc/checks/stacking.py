"""A posterior of the gap that averages over models by stacking."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.checks.common import evenly, listed, one_gap, require_groups_fit
from bayes_ndc.checks.comparison import compare, require_same_data
from bayes_ndc.errors import InputError, warn
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.pension.payout import FurtherTerms, Payout, WithinYear


def stacked_gap(
    fits: Mapping[str, BaselineFit],
    comparison: pd.DataFrame | None = None,
    *,
    retirement_age: float | str = 60,
    rate: float = 0.07,
    year: int | None = None,
    table: str = "period",
    payments_per_year: int = 12,
    within_year: WithinYear = "constant-force",
    indexation: float = 0.0,
    inheritance: bool = False,
    credited_rate: float = 0.0,
    payout: FurtherTerms = None,
) -> xr.DataArray:
    """Mix the fits' draws of the gap in counting months by their stacking weights.

    Parameters
    ----------
    fits
        Two or more fits of groups to the same data, by name.
    comparison
        The result of ``compare(fits)``, to save working it out again. Only its weights are used.
    retirement_age, rate
        One age at retirement, and one yearly discount rate as a fraction.
    year, table, payments_per_year, within_year, indexation, inheritance, credited_rate, payout
        As in `BaselineFit.counting_months`, with one year.

    Returns
    -------
    xarray.DataArray
        The gap in months on (draw,), with as many draws as the smallest fit has. The coordinate
        `fit` says where each came from. Nothing is random: each fit gives evenly spaced draws.
    """
    paid = Payout.of(payments_per_year, within_year, indexation, inheritance, credited_rate, payout)
    terms = {"year": year, "table": table, **paid.keywords}
    require_same_data(fits)
    require_groups_fit(next(iter(fits.values())), "stacked_gap")
    if comparison is None:
        comparison = compare(fits, retirement_age=retirement_age, rate=rate, **terms)
    if "weight" not in comparison or set(comparison.index) != set(fits):
        raise InputError(
            f"comparison is not that of {list(fits)}. Give the result of compare(fits)."
        )
    gaps = [one_gap(fit, retirement_age, rate, **terms).values.ravel() for fit in fits.values()]
    given, total = comparison.weight.loc[list(fits)], min(map(len, gaps))
    if unweighed := given.index[given.isna()].tolist():
        warn(
            f"No data can weigh {listed(unweighed)}, which share a likelihood with another fit, so "
            "they are mixed in equal parts. That is an assumption: report each one's gap too."
        )
    weights = given.fillna((1 - given.sum()) / max(len(unweighed), 1)).to_numpy()
    counts = np.diff(np.round(total * weights.cumsum() / weights.sum()), prepend=0).astype(int)
    draws = [gap[evenly(len(gap), count)] for gap, count in zip(gaps, counts, strict=True)]
    return xr.DataArray(
        np.concatenate(draws),
        {"draw": np.arange(total), "fit": ("draw", np.repeat(list(fits), counts))},
        "draw",
        name="stacked gap",
        attrs={"simulated": int(any(fit.simulated for fit in fits.values()))},
    )
