"""Rank fits to the same cells by leave-one-out cross-validation (LOO)."""

import warnings
from collections.abc import Mapping
from itertools import permutations
from typing import cast

import numpy as np
import pandas as pd
from scipy import optimize, special

from bayes_ndc import pension
from bayes_ndc.checks.common import findings, listed, one_valuation, quantile_levels, require_fit
from bayes_ndc.checks.cross_validation import MAX_REFITS, Loo, cross_validate, standard_error
from bayes_ndc.errors import AnalysisWarning, InputError, warn
from bayes_ndc.fits.base import Fit
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.fit_baseline import refit
from bayes_ndc.inference.group_design import GroupDesign, maximum_likelihood
from bayes_ndc.mortality.hsm import VARIANTS, HermiteCurves
from bayes_ndc.pension.arguments import age_text
from bayes_ndc.pension.payout import FurtherTerms, Payout, WithinYear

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
    year: int | None = None,
    table: str = "period",
    payments_per_year: int = 12,
    within_year: WithinYear = "constant-force",
    indexation: float = 0.0,
    inheritance: bool = False,
    credited_rate: float = 0.0,
    payout: FurtherTerms = None,
) -> pd.DataFrame:
    """Rank fits by leave-one-out cross-validation, and show the gap that each implies.

    Parameters
    ----------
    fits
        Two or more fits to the same data, by name: all of groups, or all national. If some keep
        their cells' years, as with group trends, the others are sampled again on such cells.
    retirement_age, rate
        One age at retirement, and one yearly discount rate as a fraction, for the gap.
    probability
        The probability inside the gap's interval.
    max_refits, progress
        As in `checks.loo`, for each fit.
    year, table, payments_per_year, within_year, indexation, inheritance, credited_rate, payout
        As in `BaselineFit.counting_months`, with one year.

    Returns
    -------
    pandas.DataFrame
        A row for each fit, best first. The columns are:

        - `elpd`, `elpd_se`: the expected log predictive density, and its standard error.
        - `elpd_diff`, `diff_se`: this fit's `elpd` less the best's, and its standard error.
        - `p_loo`: the effective number of parameters.
        - `weight`: the stacking weight. It is NaN for fits that share one likelihood, such as
          two that differ in `tail`, since LOO cannot choose between those.
        - `high_k`, `refitted`: how many cells have a high Pareto k, and how many were refitted.
        - `aic`, `bic`: at the maximum likelihood. NaN for smooth curves and custom models.
        - `gap`, `gap_lower`, `gap_upper`: the median gap and its interval, in months.

        National fits have `months` in place of `gap`, and no `aic` or `bic`. `attrs` holds the
        `verdict`, `notes` (a list of sentences), `interval` and `simulated`.

    Warns
    -----
    AnalysisWarning
        If cells with a high Pareto k remain after the refits.

    Examples
    --------
    >>> import bayes_ndc as bn
    >>> trend = bn.fit_lee_carter(bn.china_national(), seed=1, progress=False)
    >>> groups = bn.china_groups()  # simulated
    >>> fits = {
    ...     variant: bn.fit_baseline(groups, trend, variant=variant, seed=1, progress=False)
    ...     for variant in ["HSM-III", "HSM-IV"]
    ... }
    >>> bn.compare(fits)[["elpd_diff", "diff_se", "gap"]].shape
    (2, 3)
    """
    paid = Payout.of(payments_per_year, within_year, indexation, inheritance, credited_rate, payout)
    terms = {"year": year, "table": table, **paid.keywords}
    levels = quantile_levels(probability)
    fits, notes = _on_same_cells(fits, progress)
    values = {name: one_valuation(fit, retirement_age, rate, **terms) for name, fit in fits.items()}
    loos = {name: cross_validate(fit, max_refits, progress) for name, fit in fits.items()}
    ranking, first = scores(loos), next(iter(values.values()))
    column, meaning = "months", "The fair counting months are"
    if groups := {name: fit for name, fit in fits.items() if isinstance(fit, BaselineFit)}:
        column, meaning = "gap", "The gap is in months, richest minus poorest,"
        values = {name: pension.gap(months) for name, months in values.items()}
        ranking[["aic", "bic"]] = [_criteria(fit) for fit in groups.values()]
    intervals = [np.quantile(draws, levels) for draws in values.values()]
    ranking[[column, f"{column}_lower", f"{column}_upper"]] = intervals
    if twins := _with_one_likelihood(groups, loos):
        ranking.loc[twins, "weight"] = np.nan
        notes.append(
            f"{listed(twins)}: another fit here has the same likelihood, and differs only in what "
            "it assumes. No data can weigh them, so they have no stacking weights. Report each."
        )
    ranking = ranking.sort_values("elpd", ascending=False, kind="stable")

    years = sorted({int(draws.year) for draws in values.values()})
    age = age_text(first.retirement_age.item())
    notes.insert(0, f"{meaning} at {age} and {100 * rate:g}% in {listed(years)}.")
    for name in ranking.index:
        notes += [f"{name}: {note}" for note in loos[name].notes]
        if loos[name].unreliable:
            warn(notes[-1])
    notes += _qualifications(fits, ranking)
    simulated = any(fit.simulated for fit in fits.values())
    return findings(
        ranking, verdict(ranking), simulated=simulated, probability=probability, notes=notes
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
    """Whether each fit trails the best by over `SMALL_DIFFERENCE` and two standard errors."""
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


def _with_one_likelihood(fits: Mapping[str, BaselineFit], loos: Mapping[str, Loo]) -> list[str]:
    """The fits whose posterior of the fitted cells is that of another."""

    def same(one: str, other: str) -> bool:
        if loos[one].pointwise.elpd.equals(loos[other].pointwise.elpd):
            return True
        first, second = fits[one], fits[other]
        alike = first.is_built_in and first.config.what_is_sampled == second.config.what_is_sampled
        return alike and np.array_equal(first.spec.trend, second.spec.trend)

    return list(dict.fromkeys(one for one, other in permutations(fits, 2) if same(one, other)))


def _at_bound(fit: BaselineFit) -> str | None:
    """Say if the order holds every increment of some kind at zero, in the best-fitting curves."""
    if not (fit.config.ordered and fit.config.variant in VARIANTS):
        return None
    curves = cast(HermiteCurves, fit.spec.terms[0])
    increments = curves.variables(GroupDesign(fit.spec).best_fit()[: curves.size])["increments"]
    is_held = (increments.reshape(-1, len(curves.kinds)) < 1e-9).all(axis=0)
    if not is_held.any():
        return None
    return (
        f"its {listed(np.array(curves.kinds)[is_held].tolist())} increments all sit at their bound "
        "of zero. The order then costs it in LOO, which is no evidence that the groups are alike "
        "in that respect. Compare the variants with ordered=False too."
    )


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
    qualifications = [
        sentence.format(listed(names)) for sentence, names in concerned.items() if names
    ]
    qualifications += [
        f"{name}: {note}" for name, fit in groups.items() if (note := _at_bound(fit))
    ]
    if any(fit.config.ordered for fit in groups.values()):
        qualifications.append(
            "An ordered fit assumes a positive gap, so its interval is no evidence of one."
        )
    return qualifications


def _on_same_cells(fits: Mapping[str, Fit], progress: bool) -> tuple[dict[str, Fit], list[str]]:
    """The fits on common cells, and a note of any that had to be sampled again.

    If only some fits pool their years, those are refitted on cells that keep their years.
    """
    require_same_data(fits)
    pooled = {
        name: fit
        for name, fit in fits.items()
        if isinstance(fit, BaselineFit) and fit.spec.cells.pooled
    }
    if len(pooled) in (0, len(fits)):
        return dict(fits), []
    if custom := [name for name, fit in pooled.items() if not fit.is_built_in]:
        raise InputError(f"{listed(custom)}: the cells pool their years. Set pool_years=False.")
    again = {name: refit(fit, pool_years=False, progress=progress) for name, fit in pooled.items()}
    return {**fits, **again}, [
        f"{listed(list(again))}: sampled again, on cells that keep their years."
    ]


def require_same_data(fits: Mapping[str, Fit]) -> None:
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise InputError('Give two or more fits by name, as in {"HSM-III": fit, "HSM-IV": other}.')
    for name, fit in fits.items():
        require_fit(fit, f"The comparison of {name!r}")
    if len({isinstance(fit, BaselineFit) for fit in fits.values()}) > 1:
        raise InputError("LOO cannot rank a national fit against groups. Give fits of one kind.")
    (first, cells), *others = ((name, _cells(fit)) for name, fit in fits.items())
    for name, other in others:
        if not cells.index.equals(other.index):
            odd = min(cells.index.symmetric_difference(other.index), default="their order")
            problem = f"different cells ({len(cells):,} and {len(other):,}; see {odd})"
        elif not cells.deaths.equals(other.deaths):
            problem = f"different deaths (see {(cells.deaths != other.deaths).idxmax()})"
        elif not np.allclose(cells, other, rtol=1e-9):
            problem = "different exposures or years"
        else:
            continue
        raise InputError(
            f"{first} and {name} were fitted to {problem}, so LOO cannot rank them. "
            "Fit both to the same data, at the same ages."
        )


def _cells(fit: Fit) -> pd.DataFrame:
    """The observed deaths and exposure, in the finest cells that the data have."""
    if not isinstance(fit, BaselineFit):
        table = fit.data[["deaths", "exposure"]].reset_coords(drop=True).to_dataframe()
        return table[table.exposure > 0]
    cells = fit.spec_by_year.cells
    time = np.bincount(cells.segments.cell, cells.segments.time)
    return cells.table[["deaths", "at_risk"]].assign(time=time).set_axis(cells.labels)
