"""Score the official rule and its reforms against every draw of the fair benchmark."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.pension.accounts import pooled_divisor
from bayes_ndc.pension.annuity import fair_months
from bayes_ndc.pension.arguments import (
    Numbers,
    numbers,
    provenance,
    qualified,
    require_groups,
    retirement_ages,
    yearly_rates,
)
from bayes_ndc.pension.benchmark import IncomeTables, months_by_income
from bayes_ndc.pension.divisors import Divisor, divisor_months, group_shares, is_pooled, pooled
from bayes_ndc.pension.incomes import group_bounds, group_incomes, population
from bayes_ndc.pension.life_tables import by_age, warn_if_cut_short
from bayes_ndc.pension.methods import build_rule
from bayes_ndc.pension.payout import Payout, WithinYear
from bayes_ndc.pension.reforms import Reforms
from bayes_ndc.pension.rule import METHODS, Rule, infeasibility
from bayes_ndc.pension.same_cost import at_same_cost
from bayes_ndc.summary import SAMPLE_DIMS


def evaluate_reforms(
    hazard: xr.DataArray,
    *,
    retirement_age: float | str = 60,
    rate: float = 0.07,
    incomes: Numbers,
    bounds: Numbers | None = None,
    income_range: Numbers | None = None,
    divisor: Divisor = "official",
    phi: float = 2.4,
    schedule: Rule | None = None,
    payments_per_year: int = 12,
    within_year: WithinYear = "constant-force",
    indexation: float = 0.0,
    inheritance: bool = False,
    credited_rate: float = 0.0,
) -> Reforms:
    """Compare the official rule, an age-only rule at the pooled fair value, and Methods 1 to 4.

    Each rule is enacted once, from the posterior mean of the fair months, and scored against every
    draw's `fair_benchmark`. The methods are also calibrated in each draw, to show how uncertain
    their knots are. A second set of rules is scaled to the total cost of the official one.

    Parameters
    ----------
    hazard : xarray.DataArray
        On `group` and `age`, and `chain` and `draw` if it has them. A `share` coordinate on `group`
        weights the groups.
    retirement_age, rate, payments_per_year, within_year, indexation, inheritance, credited_rate
        As in `counting_months`, with one age and one rate.
    incomes, bounds, phi
        As in `reform`. Without `bounds`, the geometric midpoints of `incomes` are used.
    income_range : (float, float), optional
        The lowest and highest incomes to cover. By default each outer mean is the geometric
        midpoint of its bracket.
    divisor : str, float, mapping, Series or DataArray
        The rule in force, as in `divisor_months`.
    schedule : Rule, optional
        A rule of your own, with knots on `group` alone. It is scored beside the others.

    Returns
    -------
    Reforms
        The rules, the subsidy that each leaves at every income, and a `scorecard`.

    Examples
    --------
    >>> hazard = xr.DataArray([0.05, 0.04], dims="group").expand_dims(age=range(60, 121))
    >>> reforms = evaluate_reforms(hazard, incomes=[10_000, 40_000], bounds=[20_000])
    >>> round(reforms.scorecard["remaining_gap"].sel(rule="age-only").item(), 3)
    0.088
    """
    require_groups(hazard, "Evaluating reforms")
    for dim in set(hazard.dims) - {*SAMPLE_DIMS, "group", "age"}:
        raise InputError(f"Reforms are evaluated for one `{dim}`. Choose it with .sel({dim}=...).")
    if np.ndim(retirement_age) or np.ndim(rate):
        raise InputError("Reforms are evaluated for one retirement_age and one rate, not a list.")
    hazard, age = by_age(hazard), retirement_ages(retirement_age)
    payout = Payout(payments_per_year, within_year, indexation, inheritance, credited_rate)
    if problem := payout.no_fair_divisor(yearly_rates(rate, "rate").item()):
        raise InputError(f"{problem} Reforms need one: lower credited_rate, or raise rate.")
    notes: list[str] = []
    if not set(SAMPLE_DIMS) & set(hazard.dims):
        hazard = hazard.expand_dims("draw")
        notes.append(_("The hazards have no draws, so the intervals have no width."))
    means = group_incomes(incomes, hazard.sizes["group"])
    edges = _edges(means, bounds, income_range, notes)
    jumps = schedule.corners if schedule else None
    weights = population(means, edges, group_shares(hazard).values, jumps)
    grid = weights["income"].values

    months = fair_months(hazard, age, rate, payout).transpose(..., "group")
    warn_if_cut_short(hazard)
    if "group" not in months.coords:
        months = months.assign_coords(group=1 + np.arange(means.size))
    draws = months.dims[:-1]
    expected, central = months.mean(draws, keep_attrs=True), hazard.mean(draws)
    for_all = pooled_divisor(central, age, rate, payout) if payout.inheritance else pooled(expected)
    if is_pooled(divisor):
        official = for_all.assign_attrs(divisor="pooled", interpolated=0)
        notes.append(
            _("The current rule is the pooled fair divisor, the same as the age-only rule.")
        )
    else:
        official = divisor_months(expected, divisor)

    def build(method: int, fair: xr.DataArray, exact: bool = False) -> Rule:
        return build_rule(method, fair, means, edges[1:-1], phi, exact)

    # One divisor for everyone is Method 1 with equal knots.
    flat = {"official": official, "age-only": for_all}
    rules = {name: build(1, xr.full_like(expected, value.item())) for name, value in flat.items()}
    rules |= {f"method {method}": build(method, expected) for method in METHODS}
    if schedule:
        rules["schedule"] = replace(schedule, phi=phi)
    in_each_draw = {f"method {method}": build(method, months) for method in METHODS}
    exact = {f"method {method}": build(method, months, exact=True) for method in (3, 4)}
    for name, rule in in_each_draw.items():
        if enacted_note := infeasibility(rules[name]):
            notes.append(_("As enacted: {note}", note=enacted_note))
        elif drawn_note := infeasibility(rule):
            notes.append(_("When calibrated in each draw: {note}", note=drawn_note))

    enacted = _curves(rules, grid)
    balances = weights * weights["income"]
    scaled = at_same_cost(rules, balances, IncomeTables(central, means, age), rate, payout)
    divisors = xr.concat([enacted["average"], _curves(scaled, grid)["average"]], "rule")

    benchmark, both = residuals(hazard, means, divisors, age, rate, payout)
    both.attrs = provenance(benchmark, official)
    residual, same_cost = both[..., : len(rules), :], both[..., len(rules) :, :]
    flags = {
        name: xr.Dataset({"feasible": rule.feasible, "monotone": rule.monotone})
        for name, rule in exact.items()
    }
    knots = _by_rule({name: rule.knots.to_dataset() for name, rule in in_each_draw.items()})
    return Reforms(
        months=months,
        benchmark=benchmark,
        weights=weights,
        rules=rules,
        enacted=enacted,
        residual=residual,
        scorecard=_scorecard(residual, weights, means),
        knots=knots["knots"].transpose(..., "rule", "group"),
        recalibrated=_curves(in_each_draw, grid),
        threshold_losses=in_each_draw["method 1"].threshold_losses(),
        exact_matching=_by_rule(flags).mean(draws).assign_attrs(provenance(months)),
        notes=tuple(notes),
        same_cost_rules=scaled,
        same_cost_residual=same_cost,
        same_cost_scorecard=_scorecard(same_cost, weights, means),
    )


def residuals(
    hazard: xr.DataArray,
    means: np.ndarray,
    divisors: xr.DataArray,
    age: xr.DataArray,
    rate: float,
    terms: Payout,
) -> tuple[xr.DataArray, xr.DataArray]:
    """The fair months by income, and the subsidy that `divisors` on (rule, income) leave."""
    for_life = replace(terms, inheritance=False)
    benchmark = worth = months_by_income(hazard, means, divisors["income"], age, rate, for_life)
    if terms.inheritance:
        benchmark, worth = IncomeTables(hazard, means, age).with_refunds(worth, divisors, terms)
    left = (worth / divisors - 1).transpose(..., "rule", "income").rename("residual")
    return benchmark.transpose(..., "income"), left.assign_attrs(provenance(benchmark))


def _edges(
    means: np.ndarray, bounds: Numbers | None, income_range: Numbers | None, notes: list[str]
) -> np.ndarray:
    """The lowest income, the inner bounds and the highest. What is assumed goes in `notes`."""
    if means.size < 2:
        raise InputError("Evaluating reforms needs at least two groups.")
    if bounds is None:
        bounds = np.sqrt(means[:-1] * means[1:])
        notes.append(
            _(
                "No income bounds were given, so brackets meet at the geometric midpoints of the "
                "groups' mean incomes."
            )
        )
    inner = group_bounds(bounds, means)
    if income_range is None:
        ends = means[[0, -1]] * (means[[0, -1]] / inner[[0, -1]])
        notes.append(
            _(
                "No income range was given, so incomes are taken to run from about "
                "{lowest:,.12g} to {highest:,.12g}.",
                lowest=float(f"{ends[0]:.3g}"),
                highest=float(f"{ends[1]:.3g}"),
            )
        )
    else:
        ends = numbers(income_range, "income_range")
    if ends.shape != (2,) or not 0 <= ends[0] <= means[0] or ends[1] < means[-1]:
        raise InputError(
            f"income_range must be a lowest income, from 0 to {means[0]:g}, and a highest, at "
            f"least {means[-1]:g}; not {ends.tolist()}."
        )
    return np.r_[ends[0], inner, ends[1]]


def _by_rule(parts: dict[str, xr.Dataset]) -> xr.Dataset:
    names = pd.Index(list(parts), name="rule", dtype=object)
    return xr.concat(parts.values(), names, data_vars="all", coords="minimal", compat="override")


def _curves(rules: dict[str, Rule], grid: np.ndarray) -> xr.Dataset:
    curves = _by_rule({name: rule.curves(grid) for name, rule in rules.items()})
    ratio = rules["method 1"].phi / curves["average"]  # benefit / income, defined at zero too
    curves["benefit_ratio"] = ratio.assign_attrs(curves.attrs)
    return curves.transpose(..., "rule", "income")


def _scorecard(residual: xr.DataArray, weights: xr.DataArray, means: np.ndarray) -> xr.Dataset:
    size = abs(residual)
    poorest, richest = (residual.sel(income=income, drop=True) for income in means[[0, -1]])
    # A pension costs the balance times (1 + subsidy), and balances are proportional to income.
    cost = (1 + residual).dot(weights * weights["income"])
    scores = {
        "worst_residual": size.max("income", skipna=False),
        "mean_absolute_residual": size.dot(weights),
        "remaining_gap": richest - poorest,
        "cost_change": cost / cost.sel(rule="official", drop=True) - 1,
    }
    return qualified(scores, residual)
