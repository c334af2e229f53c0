"""How well the income that ranks people measures their lasting income."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_ndc.data.survey.incomes import percentiles

_FEWEST_PAIRS = 100
_LOWEST = 0.1  # below this the ranks are nearly all noise, and no correction can be trusted
_HIGHEST = 0.995  # above this the file repeats one income at every wave


def reliability_attrs(visits: pd.DataFrame, weight: NDArray, rank: str) -> dict[str, float]:
    """Estimate the share of the variance of log income that lasts, if the waves can tell it.

    That is the correlation of a person's first income with later ones. It is taken from the
    ranks within each wave, so that zeros, outliers and prices do not matter: for log-normal
    incomes a rank correlation r means a correlation of 2 sin(πr/6).
    """
    ranks = pd.Series(percentiles(visits["income"].to_numpy(), weight, visits["time"].to_numpy()))
    people = ranks.groupby(visits["person"].to_numpy())
    later = people.cumcount() > 0
    first, again = people.transform("first")[later], ranks[later]
    if later.sum() < _FEWEST_PAIRS or not (first.std() and again.std()):
        return {}
    share = 2 * np.sin(np.pi / 6 * first.corr(again))
    if not _LOWEST <= share <= _HIGHEST:
        return {}
    if rank == "mean":  # the noise of a mean falls with the number of its waves
        share = share / (share + (1 - share) * (1 / people.size()).mean())
    return {"reliability": round(float(share), 3)}
