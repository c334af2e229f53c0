"""What the data say about the order of the groups, when the model does not impose it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.checks.common import one_gap, require_groups_fit
from bayes_ndc.display import Displayed
from bayes_ndc.errors import InputError
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.summary import caveats

_ROUNDING = 1e-9  # curves that share their last value meet there, and do not cross


def gap_probability(
    fit: BaselineFit, retirement_age: float | str = 60, rate: float = 0.07, **terms: Any
) -> float:
    """Find the probability that the richest group's counting months exceed the poorest's.

    Parameters
    ----------
    fit
        From `fit_baseline` with `ordered=False`. An ordered fit is refused.
    retirement_age, rate, **terms
        As in `fit.counting_months`, with one value each.

    Returns
    -------
    float
        The share of draws with a positive gap. 1.0 means that none of them was negative.
    """
    require_groups_fit(fit, "gap_probability")
    if fit.config.ordered:
        raise InputError(
            "An ordered fit's curves have a positive gap in every draw, whatever the data say, so "
            "it is no evidence of one. Fit again with ordered=False."
        )
    return float((one_gap(fit, retirement_age, rate, **terms) > 0).mean())


@dataclass(frozen=True, repr=False)
class Crossing(Displayed):
    """Where the mortality curves of neighbouring groups cross.

    `table` has a row for each pair: the probability that the curves `cross` at some age, and that
    they `cross_in_data`, the `median_age` of the first crossing in draws that have one, and the
    probability that the richer group is `always_higher`. `by_age` is the probability, on
    (pair, age), that the richer group's mortality is the higher.
    """

    table: pd.DataFrame
    by_age: xr.DataArray
    verdict: str
    last_age: int  # with data
    simulated: bool

    def _display(self) -> tuple[str, pd.DataFrame, Sequence[str]]:
        sentences = [self.verdict, *caveats({"simulated": self.simulated})]
        return "Probability that neighbouring groups' curves cross", self.table, sentences


def crossing(fit: BaselineFit, year: int | None = None) -> Crossing:
    """Find where, and with what probability, neighbouring groups' death rates cross.

    `year` is the reference year by default, and matters only with group trends.
    """
    require_groups_fit(fit, "crossing")
    alpha = xr.ufuncs.log(fit.hazard(year)).transpose("chain", "draw", "group", "age")
    ages, last_age = alpha.age.values, fit.last_age
    pairs = pd.Index([f"{a} and {b}" for a, b in pairwise(alpha.group.values)], name="pair")
    step = np.diff(alpha.values.reshape(-1, *alpha.shape[2:]), axis=1)
    higher, lower = step > _ROUNDING, step < -_ROUNDING
    crossed = np.logical_or.accumulate(higher, axis=2) & np.logical_or.accumulate(lower, axis=2)
    ever = crossed[..., -1]
    first = pd.DataFrame(np.where(ever, ages[crossed.argmax(axis=2)], np.nan))
    columns = {
        "cross": ever.mean(axis=0),
        "cross_in_data": crossed[..., last_age - ages[0]].mean(axis=0),
        "median_age": first.median().to_numpy(),
        "always_higher": (higher.any(axis=2) & ~ever).mean(axis=0),
    }
    table = pd.DataFrame(columns, pairs)
    if fit.config.order_is_exact and not higher.any():
        verdict = "No curves cross, because the fit is ordered. That is assumed, and not a finding."
    elif not ever.any():
        verdict = f"No neighbours cross at ages {ages[0]}-{ages[-1]} in any draw."
    else:
        likeliest = table.cross.idxmax()
        verdict = (
            f"Some neighbours cross at ages {ages[0]}-{ages[-1]} in {ever.any(axis=1).mean():.1%} "
            f"of draws. Groups {likeliest} do so most often ({table.cross[likeliest]:.1%}), "
            f"typically at age {table.median_age[likeliest]:.0f}. Data end at age {last_age}."
        )
    by_age = xr.DataArray(higher.mean(axis=0), {"pair": pairs, "age": ages}, name="richer_higher")
    return Crossing(table, by_age, verdict, last_age, fit.simulated)
