"""The groups' observed deaths against those expected, on the fitted curves or the nation's."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.language import _
from bayes_ndc.messages import Fix
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.random_streams import Stream

_BAND = 5
# Ratios of actual to expected deaths that sampling and coverage can ordinarily explain.
_ORDINARY = (0.8, 1.25)


def observed_curves(fitted: xr.Dataset, spec: Baseline, seed: int) -> xr.Dataset:
    """Scale `fitted` by actual / expected deaths in each group and five-year band of age.

    The ratios are drawn with their sampling noise. Where there are data, the result assumes neither
    the form of the curves nor the order of the groups.
    """
    cells = spec.cells
    expected = spec.expected_deaths(spec.posterior_mean(fitted)[0])
    start = cells.table.age.to_numpy()
    first_ages = pd.Series(start).groupby(start // _BAND).min().to_numpy()
    sums = np.ones((2, len(cells.groups), len(first_ages)))  # from 1, to keep the logs finite
    band_of_cell = cells.group_index, np.searchsorted(first_ages, start, side="right") - 1
    for total, by_cell in zip(sums, (cells.deaths, expected), strict=True):
        np.add.at(total, band_of_cell, by_cell)

    rng = Stream.CURVES.generator(seed, 1)
    size = (*fitted.alpha.shape[:2], *sums.shape[1:])
    misfit = rng.normal(np.log(sums[0] / sums[1]), sums[0] ** -0.5, size)
    by_age = misfit[..., np.searchsorted(first_ages, cells.ages, side="right") - 1]
    covered = (cells.ages >= first_ages[0]) & (cells.ages <= cells.segments.age.max())
    moved = fitted.assign(alpha=fitted.alpha + by_age * covered)
    return moved.assign(end_misfit=0 * fitted.end_misfit) if "end_misfit" in fitted else moved


def actual_and_expected(spec: Baseline, national_alpha: pd.Series) -> pd.DataFrame:
    """Each group's deaths, and those expected at national rates, at the ages that both cover."""
    cells = spec.cells
    alpha = national_alpha.reindex(cells.ages).to_numpy()
    expected = spec.expected_deaths(alpha[spec.rate_points.age])
    counts = pd.DataFrame({"actual": cells.deaths, "expected": expected})
    table = counts[np.isfinite(expected)].groupby(cells.table.group, sort=False).sum()
    table.loc["all"] = table.sum()
    return table.assign(ratio=table.actual / table.expected)


def level_warning(table: pd.DataFrame) -> str | None:
    actual, expected, ratio = table.iloc[-1]
    by_chance = abs(actual - expected) <= 3 * np.sqrt(expected)
    if by_chance or _ORDINARY[0] <= ratio <= _ORDINARY[1]:
        return None
    values = {"actual": actual, "expected": expected, "ratio": ratio}
    return _(
        "The groups have {actual:,.0f} deaths where national rates give {expected:,.0f} "
        "({ratio:.0%}), so their counting months are {length} than the nation's. If deaths are "
        "miscounted or the sample is not typical, use {fix} to take only the gradient from the "
        "groups.",
        fix=Fix(level="national"),
        length=_("longer") if ratio < 1 else _("shorter"),
        **values,
    )
