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
    provenance,
    qualified,
    require_groups,
    retirement_ages,
    yearly_rates,
)
from bayes_ndc.pension.benchmark import Benchmark, IncomeTables
from bayes_ndc.pension.divisors import Divisor, divisor_months, group_shares, is_pooled, pooled
from bayes_ndc.pension.incomes import Distribution
from bayes_ndc.pension.life_tables import by_age, warn_if_cut_short
from bayes_ndc.pension.methods import build_rule, fitted_rule
from bayes_ndc.pension.payout import FurtherTerms, Payout, WithinYear
from bayes_ndc.pension.reforms import Reforms, doubt_of_fitted_rule
from bayes_ndc.pension.rule import METHODS, Rule, infeasibility
from bayes_ndc.pension.same_cost import at_same_cost
from bayes_ndc.summary import SAMPLE_DIMS

_MANY_GROUPS, _FEW_DRAWS = 25, 64
_NO_TRANSFER = 1e-12  # of all balances: rounding error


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
    benchmark: str | xr.Dataset = "paper",
    trim: float = 0.0,
    payments_per_year: int = 12,
    within_year: WithinYear = "constant-force",
    indexation: float = 0.0,
    inheritance: bool = False,
    credited_rate: float = 0.0,
    payout: FurtherTerms = None,
) -> Reforms:
    """Compare the official rule, an age-only rule, Methods 1 to 4 and a fitted rule.

    Each rule is enacted once and scored against every draw of the benchmark. The age-only rule and
    the methods come from the posterior mean of the groups' fair months. The fitted rule has Method
    2's shape, with the knots that leave the least expected transfer on the benchmark. The methods
    are also calibrated in each draw, to show how uncertain their knots are. A second set of rules
    is scaled to the total cost of the official one.

    Parameters
    ----------
    hazard : xarray.DataArray
        On `group` and `age`, and `chain` and `draw` if it has them. A `share` coordinate on `group`
        weights the groups.
    retirement_age, rate
        As in `counting_months`, with one age and one rate.
    payments_per_year, within_year, indexation, inheritance, credited_rate, payout
        As in `counting_months`.
    incomes, bounds, phi
        As in `reform`. Without `bounds`, the geometric midpoints of `incomes` are used.
    income_range : (float, float), optional
        The lowest and highest incomes to cover. By default a quarter of each outer group lies
        beyond its mean; on the paper's benchmark, that mean is its bracket's geometric midpoint.
    divisor : str, float, mapping, Series or DataArray
        The rule in force, as in `divisor_months`.
    schedule : Rule, optional
        A rule of your own, with knots on `group` alone. It is scored beside the others.
    benchmark : {"paper", "rank"} or xarray.Dataset
        The death rates at each income. "paper" is `fair_benchmark`, which is nearly Method 2 and so
        flatters it. "rank" makes the groups' log hazards linear in the normal score of income rank,
        and extends the end segments to the outer percentiles. A Dataset does so with finer groups
        of the same people. It holds their `hazard`, and perhaps `share`, `mean_income`,
        `income_bound` and `income_range`, as one from `read_life_tables` does.
    trim : float
        The share of people that the groups leave out at each end of the incomes.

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
    if np.ndim(retirement_age) or np.ndim(rate):
        raise InputError("Reforms are evaluated for one retirement_age and one rate, not a list.")
    age = retirement_ages(retirement_age)
    terms = Payout.of(
        payments_per_year, within_year, indexation, inheritance, credited_rate, payout
    )
    if problem := terms.no_fair_divisor(yearly_rates(rate, "rate").item()):
        raise InputError(f"{problem} Reforms need one: lower credited_rate, or raise rate.")
    given, hazard = hazard, _with_draws(hazard)
    shares, by_rank = (
        group_shares(hazard).values,
        not isinstance(benchmark, str) or benchmark != "paper",
    )
    groups = Distribution.of_groups(shares, incomes, bounds, income_range, trim, by_rank)
    means = groups.means
    if isinstance(benchmark, xr.Dataset) and "hazard" in benchmark:
        finer = benchmark.set_coords(["share"] if "share" in benchmark else [])
        given = finer["hazard"].assign_attrs(provenance(finer, finer["hazard"]))
        measured, scale = (
            _with_draws(given),
            Benchmark.of_finer_groups(finer, groups, hazard["group"]),
        )
    else:
        measured, scale = hazard, Benchmark.of_groups(benchmark, groups)
    # With finer incomes, only the bounds between brackets are still assumed of the groups.
    notes = list(groups.notes if scale.people is groups else groups.notes[: bounds is None])
    if not set(SAMPLE_DIMS) & set(given.dims):
        notes.insert(0, _("The hazards have no draws, so the intervals have no width."))
    weights = scale.population(groups, schedule.corners if schedule else np.empty(0))
    grid, balances = weights["income"].values, weights * weights["income"]
    by_income = IncomeTables(measured, scale, age)
    fair = by_income.months(weights["income"], rate, terms)

    months = fair_months(hazard, age, rate, terms).transpose(..., "group")
    if "group" not in months.coords:
        months = months.assign_coords(group=1 + np.arange(means.size))
    draws = months.dims[:-1]
    expected, central = months.mean(draws, keep_attrs=True), hazard.mean(draws)
    for_all = pooled_divisor(central, age, rate, terms) if terms.inheritance else pooled(expected)
    if is_pooled(divisor):
        official = for_all.assign_attrs(divisor="pooled", interpolated=0)
        notes.append(
            _("The current rule is the pooled fair divisor, the same as the age-only rule.")
        )
    else:
        official = divisor_months(expected, divisor)

    def build(method: int, target: xr.DataArray, exact: bool = False) -> Rule:
        return build_rule(method, target, means, groups.edges[1:-1], phi, exact)

    # One divisor for everyone is Method 1 with equal knots.
    flat = {"official": official, "age-only": for_all}
    rules = {name: build(1, xr.full_like(expected, value.item())) for name, value in flat.items()}
    rules |= {f"method {method}": build(method, expected) for method in METHODS}
    rules["fitted"] = fitted_rule(rules["method 2"], fair, balances)
    if schedule:
        rules["schedule"] = replace(schedule, phi=phi)
    some = _draws_to_calibrate(months, notes)
    in_each_draw = {f"method {method}": build(method, some) for method in METHODS}
    exact = {f"method {method}": build(method, months, exact=True) for method in (3, 4)}
    for name, rule in in_each_draw.items():
        if enacted_note := infeasibility(rules[name]):
            notes.append(_("As enacted: {note}", note=enacted_note))
        elif drawn_note := infeasibility(rule):
            notes.append(_("When calibrated in each draw: {note}", note=drawn_note))

    enacted = _curves(rules, grid)
    on_average = IncomeTables(measured.mean(fair.dims[:-1]), scale, age)
    scaled = at_same_cost(rules, balances, on_average, rate, terms)
    divisors = xr.concat([enacted["average"], _curves(scaled, grid)["average"]], "rule")

    both = by_income.subsidy(divisors, rate, terms, fair)
    both.attrs = provenance(months, fair, official)
    residual, same_cost = both[..., : len(rules), :], both[..., len(rules) :, :]
    scorecard = _scorecard(residual, weights, means)
    notes += [*scale.notes, *(doubt_of_fitted_rule(scorecard) if by_rank else [])]
    flags = {
        name: xr.Dataset({"feasible": rule.feasible, "monotone": rule.monotone})
        for name, rule in exact.items()
    }
    knots = _by_rule({name: rule.knots.to_dataset() for name, rule in in_each_draw.items()})
    return Reforms(
        months=months,
        benchmark=fair,
        weights=weights,
        rules=rules,
        enacted=enacted,
        residual=residual,
        scorecard=scorecard,
        knots=knots["knots"].transpose(..., "rule", "group"),
        recalibrated=_curves(in_each_draw, grid),
        threshold_losses=in_each_draw["method 1"].threshold_losses(),
        exact_matching=_by_rule(flags).mean(draws).assign_attrs(provenance(months)),
        notes=tuple(notes),
        same_cost_rules=scaled,
        same_cost_residual=same_cost,
        same_cost_scorecard=_scorecard(same_cost, weights, means, same_cost=True),
        judged_on=scale,
    )


def _with_draws(hazard: xr.DataArray) -> xr.DataArray:
    require_groups(hazard, "Evaluating reforms")
    for dim in set(hazard.dims) - {*SAMPLE_DIMS, "group", "age", "life"}:
        raise InputError(f"Reforms are evaluated for one `{dim}`. Choose it with .sel({dim}=...).")
    hazard = by_age(hazard)
    warn_if_cut_short(hazard)
    return hazard if set(SAMPLE_DIMS) & set(hazard.dims) else hazard.expand_dims("draw")


def _draws_to_calibrate(months: xr.DataArray, notes: list[str]) -> xr.DataArray:
    """All draws, unless there are so many groups that Methods 3 and 4 would take minutes."""
    groups, along = months.sizes["group"], months.dims[-2]
    if groups <= _MANY_GROUPS or (step := months.size // groups // _FEW_DRAWS) < 2:
        return months
    some = months.isel({along: slice(None, None, step)})
    sentence = _(
        "With {groups} groups, the methods are calibrated anew in only {draws} of the draws.",
        groups=groups,
        draws=some.size // groups,
    )
    notes.append(sentence)
    return some


def _by_rule(parts: dict[str, xr.Dataset]) -> xr.Dataset:
    names = pd.Index(list(parts), name="rule", dtype=object)
    return xr.concat(parts.values(), names, data_vars="all", coords="minimal", compat="override")


def _curves(rules: dict[str, Rule], grid: np.ndarray) -> xr.Dataset:
    curves = _by_rule({name: rule.curves(grid) for name, rule in rules.items()})
    ratio = rules["method 1"].phi / curves["average"]  # benefit / income, defined at zero too
    curves["benefit_ratio"] = ratio.assign_attrs(curves.attrs)
    return curves.transpose(..., "rule", "income")


def _scorecard(
    residual: xr.DataArray, weights: xr.DataArray, means: np.ndarray, same_cost: bool = False
) -> xr.Dataset:
    size, balances = abs(residual), weights * weights["income"]
    balances = balances / balances.sum()
    poorest, richest = (residual.sel(income=income, drop=True) for income in means[[0, -1]])
    # A pension costs the balance times (1 + subsidy), and balances are proportional to income.
    cost = (1 + residual).dot(balances)
    today = cost.sel(rule="official", drop=True)
    # At today's cost every rule keeps today's mean subsidy, which is no transfer between retirees.
    transfer = (abs((1 + residual) / today - 1) if same_cost else size).dot(balances)
    by_age_only = transfer.sel(rule="age-only", drop=True)
    scores = {
        "worst_residual": size.max("income", skipna=False),
        "mean_absolute_residual": size.dot(weights),
        "remaining_gap": richest - poorest,
        "cost_change": cost / today - 1,
    }
    left = transfer / by_age_only.where(by_age_only > _NO_TRANSFER)
    return qualified({"transfer_left": left} | scores, residual)
