"""Rank fits to the same cells by LOO."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from bayes_ndc import pension
from bayes_ndc.checks.common import findings, listed, one_valuation, quantile_levels
from bayes_ndc.checks.cross_validation import MAX_REFITS, Loo, cross_validate, standard_error
from bayes_ndc.checks.same_cells import on_same_cells
from bayes_ndc.errors import AnalysisWarning, warn
from bayes_ndc.fits.base import Fit
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.mortality.maximum_likelihood import maximum_likelihood
from bayes_ndc.pension.arguments import age_text

# Below this difference in elpd its standard error is itself unreliable, so no fit is called worse.
SMALL_DIFFERENCE = 4


def compare(
    fits: Mapping[str, Fit],
    *,
    retirement_age: float | str = 60,
    rate: float = 0.07,
    probability: float = 0.95,
    max_refits: int = MAX_REFITS,
    progress: bool = False,
    **terms: Any,
) -> pd.DataFrame:
    """Rank fits by how well they predict cells left out, and show the gap that each implies.

    Parameters
    ----------
    fits
        Two or more fits to the same data, by name: all of groups, or all national. If some keep
        their cells' years, as with group trends, the others are sampled again on such cells.
    retirement_age, rate, **terms
        The terms of the gap, as in `fit.counting_months`, with one value each.
    probability
        The probability inside the gap's interval.
    max_refits, progress
        As in `checks.loo`, for each fit.

    Returns
    -------
    pandas.DataFrame
        Best first: `elpd`, `elpd_se`, `elpd_diff` (this fit less the best), `diff_se`, `p_loo`,
        the stacking `weight`, the counts `high_k` and `refitted`, `aic`, `bic`, and the median
        `gap` in months with `gap_lower` and `gap_upper`. `attrs` holds `verdict`, `notes` (a list
        of sentences), `interval` and `simulated`. National fits have `months` for `gap`, and
        no `aic` or `bic`.

    Warns
    -----
    AnalysisWarning
        If cells with high Pareto k are left.
    """
    levels = quantile_levels(probability)
    fits, notes = on_same_cells(fits, progress)
    values = {name: one_valuation(fit, retirement_age, rate, **terms) for name, fit in fits.items()}
    loos = {name: cross_validate(fit, max_refits, progress) for name, fit in fits.items()}
    table, first = scores(loos), next(iter(values.values()))
    column, meaning = "months", "The fair counting months are"
    if groups := {name: fit for name, fit in fits.items() if isinstance(fit, BaselineFit)}:
        column, meaning = "gap", "The gap is in months, richest minus poorest,"
        values = {name: pension.gap(months) for name, months in values.items()}
        table[["aic", "bic"]] = [_criteria(fit) for fit in groups.values()]
    intervals = [np.quantile(draws, levels) for draws in values.values()]
    table[[column, f"{column}_lower", f"{column}_upper"]] = intervals
    table = table.sort_values("elpd", ascending=False, kind="stable")

    years = sorted({int(draws.year) for draws in values.values()})
    age = age_text(first.retirement_age.item())
    notes.insert(0, f"{meaning} at {age} and {100 * rate:g}% in {listed(years)}.")
    for name in table.index:
        notes += [f"{name}: {note}" for note in loos[name].notes]
        if loos[name].unreliable:
            warn(notes[-1])
    notes += _qualifications(fits, table)
    simulated = any(fit.simulated for fit in fits.values())
    return findings(
        table, verdict(table), simulated=simulated, probability=probability, notes=notes
    )


def stacking_weights(elpd: np.ndarray) -> np.ndarray:
    """The mixture of fits that best predicts the cells left out, from elpd on (cell, fit)."""
    density, count = special.softmax(elpd, axis=1), elpd.shape[1]

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        # The last term puts the minimum where the weights sum to one, so bounds are enough.
        mixed = density @ weights + 1e-12
        return weights.sum() - np.log(mixed).mean(), 1 - (density / mixed[:, None]).mean(axis=0)

    start, tight = np.full(count, 1 / count), {"ftol": 0, "gtol": 1e-10}
    best = optimize.minimize(loss, start, jac=True, bounds=[(0, None)] * count, options=tight)
    return best.x / best.x.sum()


def clearly_worse(table: pd.DataFrame) -> pd.Series:
    """Whether each fit predicts worse than the best, beyond doubt."""
    return -table.elpd_diff > np.maximum(SMALL_DIFFERENCE, 2 * table.diff_se)


def verdict(table: pd.DataFrame) -> str:
    best, others = table.index[0], table.iloc[1:]
    clear = clearly_worse(others)
    worse, tied = others.index[clear].tolist(), others.index[~clear].tolist()
    rule = f"more than {SMALL_DIFFERENCE} in elpd and more than two standard errors"
    if not tied:
        return f"{best} predicts best. It leads {listed(worse)} by {rule}."
    apart = f"The data cannot tell {listed([best, *tied])} apart"
    if not worse:
        return f"{apart}: none trails the first by {rule}."
    return f"{apart}. {listed(worse)} predict{'s' * (len(worse) == 1)} worse, by {rule}."


def scores(loos: dict[str, Loo]) -> pd.DataFrame:
    best = max(loos.values(), key=lambda result: result.elpd)
    weights = stacking_weights(np.column_stack([each.pointwise.elpd for each in loos.values()]))
    rows = [
        {
            "elpd": each.elpd,
            "elpd_se": each.se,
            "elpd_diff": each.elpd - best.elpd,
            "diff_se": standard_error((each.pointwise.elpd - best.pointwise.elpd).to_numpy()),
            "p_loo": each.p_loo,
            "weight": weight,
            "high_k": each.pointwise.high_k.sum(),
            "refitted": each.pointwise.refitted.sum(),
        }
        for each, weight in zip(loos.values(), weights, strict=True)
    ]
    return pd.DataFrame(rows, pd.Index(list(loos), name="name"))


def _criteria(fit: BaselineFit) -> list[float]:
    """AIC and BIC, or NaN where the likelihood has no clear maximum."""
    if not fit.spec.is_rigid:
        return [np.nan, np.nan]
    with warnings.catch_warnings(action="error", category=AnalysisWarning):
        try:
            maximum = maximum_likelihood(fit.spec)
        except AnalysisWarning:
            return [np.nan, np.nan]
    return [maximum.attrs["aic"], maximum.attrs["bic"]]


def _qualifications(fits: Mapping[str, Fit], table: pd.DataFrame) -> list[str]:
    groups = {name: fit for name, fit in fits.items() if isinstance(fit, BaselineFit)}
    concerned = {
        "{}: sampling failed its checks, so do not rely on the row.": [
            name for name, fit in fits.items() if not fit.diagnostics.ok
        ],
        "{}: the likelihood has no clear maximum, so there is no AIC or BIC.": [
            name for name, fit in groups.items() if fit.spec.is_rigid and np.isnan(table.aic[name])
        ],
        "{}: the gap is at the national level of mortality, but LOO scores the groups' own.": [
            name for name, fit in groups.items() if fit.config.level == "national"
        ],
    }
    found = [sentence.format(listed(names)) for sentence, names in concerned.items() if names]
    if any(fit.config.ordered for fit in groups.values()):
        found.append(
            "An ordered fit assumes a positive gap, so its interval is no evidence of one."
        )
    return found
