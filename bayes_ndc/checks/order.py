"""What the data say about the order of the groups, when the model does not impose it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.checks.common import one_gap, require_groups_fit
from bayes_ndc.display import Displayed
from bayes_ndc.errors import InputError
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.pension.payout import FurtherTerms, Payout, WithinYear
from bayes_ndc.summary import caveats

_ROUNDING = 1e-9  # curves that share their last value meet there, and do not cross


def gap_probability(
    fit: BaselineFit,
    retirement_age: float | str = 60,
    rate: float = 0.07,
    *,
    year: int | None = None,
    table: str = "period",
    payments_per_year: int = 12,
    within_year: WithinYear = "constant-force",
    indexation: float = 0.0,
    inheritance: bool = False,
    credited_rate: float = 0.0,
    payout: FurtherTerms = None,
) -> float:
    """Find the probability that the richest group's counting months exceed the poorest's.

    Parameters
    ----------
    fit
        From `fit_baseline` with ``ordered=False``. An ordered fit assumes the answer, and is
        refused.
    retirement_age, rate
        One age at retirement, and one yearly discount rate as a fraction.
    year, table, payments_per_year, within_year, indexation, inheritance, credited_rate, payout
        As in `BaselineFit.counting_months`, with one year.

    Returns
    -------
    float
        The share of the posterior draws in which the gap is positive.
    """
    paid = Payout.of(payments_per_year, within_year, indexation, inheritance, credited_rate, payout)
    terms = {"year": year, "table": table, **paid.keywords}
    require_groups_fit(fit, "gap_probability")
    if fit.config.ordered:
        raise InputError(
            "An ordered fit's curves have a positive gap in every draw, whatever the data say, so "
            "it is no evidence of one. Fit again with ordered=False."
        )
    return float((one_gap(fit, retirement_age, rate, **terms) > 0).mean())


@dataclass(frozen=True, repr=False)
class Crossing(Displayed):
    """The result of `crossing`: where the mortality curves of neighbouring groups cross.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each pair of neighbours. `cross` is the probability that their curves cross at any
        age, `cross_in_data` that they do so by `last_age`, and `always_higher` that the richer
        group's mortality is higher without a crossing. `median_age` is that of the first crossing,
        in the draws that have one.
    by_age : xarray.DataArray
        On (pair, age): the probability that the richer group's mortality is the higher.
    verdict : str
        The finding in words.
    last_age : int
        The last age with data.
    simulated : bool
        Whether the fit rests on simulated data.
    """

    table: pd.DataFrame
    by_age: xr.DataArray
    verdict: str
    last_age: int
    simulated: bool

    def _display(self) -> tuple[str, pd.DataFrame, Sequence[str]]:
        sentences = [self.verdict, *caveats({"simulated": self.simulated})]
        return "Probability that neighbouring groups' curves cross", self.table, sentences


def crossing(fit: BaselineFit, year: int | None = None) -> Crossing:
    """Find where, and with what probability, neighbouring groups' death rates cross.

    Parameters
    ----------
    fit
        From `fit_baseline`, usually with ``ordered=False``.
    year
        The year of the death rates, by default the reference year. It matters only if the groups'
        trends differ.

    Returns
    -------
    Crossing
        The probabilities for each pair of neighbours, in all and by age.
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
    if fit.spec.keeps_order and not higher.any():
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
