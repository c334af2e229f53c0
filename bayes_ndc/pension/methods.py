"""The paper's four rules for a divisor that depends on income, and one fitted to a benchmark."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.errors import InputError, warn
from bayes_ndc.pension import calibration
from bayes_ndc.pension.arguments import (
    Numbers,
    numbers,
    positive_number,
    provenance,
)
from bayes_ndc.pension.incomes import group_bounds, group_incomes
from bayes_ndc.pension.rule import BY_BRACKET, METHODS, Rule, infeasibility


def reform(
    method: int,
    fair_months: Numbers | pd.Series,
    *,
    incomes: Numbers,
    bounds: Numbers | None = None,
    phi: float = 2.4,
    exact: bool = False,
) -> Rule:
    """Build a divisor that depends on income, by one of the paper's four methods.

    A rule sets one number of months, its knot, for each group. An average month divides the whole
    balance. A marginal month divides only a further slice of it, like the bands of an income tax.

    Parameters
    ----------
    method : {1, 2, 3, 4}
        The average month in steps (1) or straight lines (2), or the marginal month in steps (3) or
        straight lines (4).
    fair_months : list of float, Series or DataArray
        One for each group, poorest first. A DataArray on `group` gives a rule for each of its other
        cells, such as each draw.
    incomes : list of float
        Each group's mean yearly income.
    bounds : list of float, optional
        The incomes between groups, one fewer than the groups. Methods 1 and 3 need them.
    phi : float
        The account balance at retirement, in years of income.
    exact : bool
        Whether to match every group's fair pension, even if the knots then fall with income. By
        default the rule has the non-decreasing knots that come closest.

    Returns
    -------
    Rule
        Its `knots`, in months, and methods that give the divisor and the pension at any income.

    Warns
    -----
    AnalysisWarning
        If the rule is not `feasible`.

    Examples
    --------
    >>> rule = reform(3, [120, 130], incomes=[10_000, 40_000], bounds=[20_000])
    >>> rule.knots.round(1).values.tolist()
    [120.0, 141.8]
    >>> round(rule.benefit(40_000).item(), 2)
    738.46
    """
    rule = build_rule(method, fair_months, incomes, bounds, phi, exact)
    if problem := infeasibility(rule):
        warn(problem)
    return rule


def build_rule(
    method: int,
    fair_months: Numbers | pd.Series,
    incomes: Numbers,
    bounds: Numbers | None,
    phi: float,
    exact: bool = False,
) -> Rule:
    """`reform` without its warning, for callers that report feasibility themselves."""
    if method not in tuple(METHODS):
        raise InputError(f"method must be 1, 2, 3 or 4, not {method!r}.")
    if bounds is None and method in BY_BRACKET:
        raise InputError(f"Method {method} has brackets. Pass bounds, the incomes between groups.")
    fair = _by_group(fair_months)
    means = group_incomes(incomes, fair.sizes["group"])
    edges = None if bounds is None else group_bounds(bounds, means)
    months = fair.values.reshape(-1, means.size)
    if method in (1, 2) and not exact:
        months = calibration.pooled_reversals(months)
    elif method == 3:
        steps = calibration.exact_steps if exact else calibration.monotone_steps
        months = steps(months, means, np.asarray(edges))
    elif method == 4:
        months = (calibration.exact_lines if exact else calibration.monotone_lines)(months, means)
    knots = fair.copy(data=months.reshape(fair.shape)).rename("knots")
    return Rule(method, knots, fair, means, edges, positive_number(phi, "phi"), exact)


def fitted_rule(method_2: Rule, benchmark: xr.DataArray, balances: xr.DataArray) -> Rule:
    """Move the knots of Method 2 to leave the least expected transfer over `benchmark`'s draws."""
    grid = balances["income"].values
    fair = benchmark.transpose(..., "income").values.reshape(-1, grid.size)
    knots = calibration.least_transfer(
        fair, grid, balances.values, method_2.incomes, method_2.knots.values
    )
    return replace(method_2, knots=method_2.knots.copy(data=knots))


def _by_group(months: Numbers | pd.Series) -> xr.DataArray:
    values = numbers(months, "fair_months")
    if isinstance(months, pd.Series):
        months = xr.DataArray(values, coords={"group": months.index.to_numpy()})
    elif not isinstance(months, xr.DataArray) and values.ndim == 1:
        months = xr.DataArray(values, coords={"group": 1 + np.arange(values.size)})
    if not isinstance(months, xr.DataArray) or "group" not in months.dims:
        raise InputError("fair_months must be a flat list, or a DataArray on `group`.")
    if months.sizes["group"] < 2 or values.size == 0 or (values <= 0).any():
        raise InputError("fair_months must be positive, and given for at least two groups.")
    fair = months.copy(data=values.copy()).transpose(..., "group")
    fair.attrs = provenance(months)
    return fair
