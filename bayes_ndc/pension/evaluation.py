"""Score the official rule and its reforms against every draw of the fair benchmark."""

from dataclasses import replace

import numpy as np
import xarray as xr

from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.pension.accounts import pooled_divisor
from bayes_ndc.pension.annuity import fair_months
from bayes_ndc.pension.arguments import (
    Numbers,
    provenance,
    require_groups,
    retirement_ages,
    yearly_rates,
)
from bayes_ndc.pension.benchmark import Benchmark, IncomeTables
from bayes_ndc.pension.cash_flows import Accounts
from bayes_ndc.pension.divisors import Divisor, divisor_months, group_shares, is_pooled, pooled
from bayes_ndc.pension.incomes import Distribution
from bayes_ndc.pension.life_tables import by_age, warn_if_cut_short
from bayes_ndc.pension.methods import build_rule, fitted_rule
from bayes_ndc.pension.payout import FurtherTerms, Payout, WithinYear
from bayes_ndc.pension.reforms import Reforms
from bayes_ndc.pension.roots import roots
from bayes_ndc.pension.rule import METHODS, Rule
from bayes_ndc.summary import SAMPLE_DIMS

_WIDEST = 20  # the logarithm of the largest factor by which a rule may be scaled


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
    shares = group_shares(hazard).values
    by_rank = not isinstance(benchmark, str) or benchmark != "paper"
    groups = Distribution.of_groups(shares, incomes, bounds, income_range, trim, by_rank)
    means = groups.means
    if isinstance(benchmark, xr.Dataset) and "hazard" in benchmark:
        finer = benchmark.set_coords(["share"] if "share" in benchmark else [])
        given = finer["hazard"].assign_attrs(provenance(finer, finer["hazard"]))
        measured = _with_draws(given)
        scale = Benchmark.of_finer_groups(finer, groups, hazard["group"])
    else:
        measured, scale = hazard, Benchmark.of_groups(benchmark, groups)
    # With finer incomes, only the bounds between brackets are still assumed of the groups.
    notes = list(groups.notes)
    if scale.people is not groups:
        notes = notes[:1] if bounds is None else []
    if not set(SAMPLE_DIMS) & set(given.dims):
        notes.insert(0, _("The hazards have no draws, so the intervals have no width."))
    weights = scale.population(groups, schedule.corners if schedule else np.empty(0))
    balances = weights * weights["income"]
    by_income = IncomeTables(measured, scale, age)
    fair = by_income.months(weights["income"], rate, terms)

    months = fair_months(hazard, age, rate, terms).transpose(..., "group")
    if "group" not in months.coords:
        months = months.assign_coords(group=1 + np.arange(means.size))
    draws = months.dims[:-1]
    expected, central = months.mean(draws, keep_attrs=True), hazard.mean(draws, skipna=False)
    for_all = pooled_divisor(central, age, rate, terms) if terms.inheritance else pooled(expected)
    if is_pooled(divisor):
        official = for_all.assign_attrs(divisor="pooled", interpolated=0)
        notes.append(
            _("The current rule is the pooled fair divisor, the same as the age-only rule.")
        )
    else:
        official = divisor_months(expected, divisor)

    def build(method: int, target: xr.DataArray) -> Rule:
        return build_rule(method, target, means, groups.edges[1:-1], phi)

    # One divisor for everyone is Method 1 with equal knots.
    flat = {"official": official, "age-only": for_all}
    rules = {name: build(1, xr.full_like(expected, value.item())) for name, value in flat.items()}
    rules |= {f"method {method}": build(method, expected) for method in METHODS}
    rules["fitted"] = fitted_rule(rules["method 2"], fair, balances)
    if schedule:
        rules["schedule"] = replace(schedule, phi=phi)
    on_average = IncomeTables(measured.mean(fair.dims[:-1], skipna=False), scale, age)
    scaled = _at_same_cost(rules, balances, on_average, rate, terms)
    worth, same_cost_worth = _worth(by_income, fair, [rules, scaled], rate, terms)
    return Reforms(
        months=months,
        benchmark=fair,
        weights=weights,
        rules=rules,
        same_cost_rules=scaled,
        judged_on=scale,
        assumed=tuple(notes),
        _worth=worth,
        _same_cost_worth=same_cost_worth,
        _attrs=provenance(months, fair, official),
    )


def _with_draws(hazard: xr.DataArray) -> xr.DataArray:
    require_groups(hazard, "Evaluating reforms")
    for dim in set(hazard.dims) - {*SAMPLE_DIMS, "group", "age", "life"}:
        raise InputError(f"Reforms are evaluated for one `{dim}`. Choose it with .sel({dim}=...).")
    hazard = by_age(hazard)
    warn_if_cut_short(hazard)
    return hazard if set(SAMPLE_DIMS) & set(hazard.dims) else hazard.expand_dims("draw")


def _worth(
    tables: IncomeTables,
    fair: xr.DataArray,
    rule_sets: list[dict[str, Rule]],
    rate: float,
    terms: Payout,
) -> list[xr.DataArray]:
    """For each set of rules, what all that is paid is worth in months of the first pension."""
    if not terms.inheritance:
        return [fair] * len(rule_sets)
    incomes, draws = fair["income"].values, fair.isel(income=0)
    annuities = tables.months(fair["income"], rate, replace(terms, inheritance=False))
    divisors = [rule.average(incomes).values for rules in rule_sets for rule in rules.values()]
    refunds = tables.refunds(incomes, np.array(divisors)[..., None], rate, terms)
    by_set = refunds.reshape(len(rule_sets), -1, incomes.size, *draws.shape)
    return [annuities + xr.Variable(("rule", "income", *draws.dims), part) for part in by_set]


def _at_same_cost(
    rules: dict[str, Rule], balances: xr.DataArray, tables: IncomeTables, rate: float, terms: Payout
) -> dict[str, Rule]:
    """Scale each rule's knots by the one factor that makes it cost what the first rule does.

    `balances` are on a grid of incomes, and `tables` has one life table for each income. Scaling
    the knots scales the divisor at every income, under all four methods.
    """
    incomes, rates = balances["income"].values, np.full((1, 1), rate)
    hazard = tables.at(incomes)
    annuity = tables.months(balances["income"], rate, replace(terms, inheritance=False)).values
    accounts = Accounts(hazard, tables.start, rates, terms)
    unscaled = np.array([rule.average(incomes).values for rule in rules.values()])

    def excess_cost(log_factors: np.ndarray) -> np.ndarray:
        divisors = unscaled * np.exp(np.r_[0, log_factors])[:, None]
        worth = annuity + (accounts.refund(divisors) if terms.inheritance else 0)
        cost = (worth / divisors) @ balances.values
        return np.log(cost[1:] / cost[0])

    factors = np.exp(np.r_[0, roots(excess_cost, np.zeros(len(rules) - 1), -_WIDEST, _WIDEST)])
    if np.isnan(factors).any():
        raise InputError("No rule can be scaled to the cost of this divisor. Is it in months?")
    return {
        name: replace(rule, knots=rule.knots.copy(data=rule.knots.values * factor))
        for (name, rule), factor in zip(rules.items(), factors, strict=True)
    }
