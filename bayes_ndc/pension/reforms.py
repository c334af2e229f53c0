"""The result of comparing the reforms, and its tables."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.display import Displayed
from bayes_ndc.language import _
from bayes_ndc.pension.arguments import provenance, qualified
from bayes_ndc.pension.benchmark import Benchmark
from bayes_ndc.pension.divisors import subsidy_of
from bayes_ndc.pension.methods import build_rule
from bayes_ndc.pension.rule import METHODS, Rule, infeasibility
from bayes_ndc.summary import Summary, caveats, intervals, summarise

FINE = 100  # times the steps of the income grid, so that a share of people is good to 0.01%
_CONVINCING = 0.9  # the probability at which the fitted rule is taken to beat Method 2
_VAGUE = 0.05  # a standard deviation of the transfer left, above which more data would tell more
_MANY_GROUPS, _FEW_DRAWS = 25, 64
_NO_TRANSFER = 1e-12  # of all balances: rounding error
SCORES = {
    "transfer_left": _("transfer left"),
    "worst_residual": _("worst residual"),
    "mean_absolute_residual": _("mean absolute residual"),
    "remaining_gap": _("remaining gap"),
    "cost_change": _("cost change"),
}


def loses(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Whether each pension falls by more than rounding."""
    return after < before * (1 - 1e-9)


@dataclass(frozen=True, eq=False, repr=False)
class Reforms(Displayed):
    """The result of `evaluate_reforms`. "Draws" below stands for `chain` and `draw`.

    The dimension `rule` is labelled "official", "age-only", "method 1" to "method 4", "fitted",
    and then "schedule" if one was given. "official" is the divisor in force, whoever set it.
    Members other than these attributes are computed when they are first used.

    Attributes
    ----------
    months, benchmark : DataArray
        Fair months on (draws, group) and on (draws, income).
    weights : DataArray
        The share of retirees that each point of the `income` grid stands for.
    rules : dict of Rule
        The rules as enacted, from the posterior mean.
    same_cost_rules : dict of Rule
        The `rules`, each with its divisors scaled by one factor to the official rule's total cost.
    """

    months: xr.DataArray
    benchmark: xr.DataArray
    weights: xr.DataArray
    rules: dict[str, Rule]
    same_cost_rules: dict[str, Rule]
    judged_on: Benchmark  #: :meta private:
    assumed: tuple[str, ...]  #: :meta private:
    # Months of the first pension on (draws, income), and on `rule` if there is a refund to heirs.
    _worth: xr.DataArray
    _same_cost_worth: xr.DataArray
    _attrs: dict[str, Any]

    @cached_property
    def enacted(self) -> xr.Dataset:
        """The rules' `average` and `marginal` months, monthly `benefit`, and `benefit_ratio`.

        The last is the benefit over income. All are on (rule, income).
        """
        return self._curves(self.rules)

    @cached_property
    def residual(self) -> xr.DataArray:
        """Each rule's remaining subsidy, as a fraction of the balance, on (draws, rule, income)."""
        return self._subsidy(self._worth, self.rules)

    @cached_property
    def same_cost_residual(self) -> xr.DataArray:
        """The `residual` of the `same_cost_rules`."""
        return self._subsidy(self._same_cost_worth, self.same_cost_rules)

    @cached_property
    def scorecard(self) -> xr.Dataset:
        """How fair each rule is, in fractions on (draws, rule).

        `transfer_left` is the mean absolute residual, weighted by balances, over that of the
        age-only rule. Then come the `worst_residual`, the `mean_absolute_residual` over people, the
        `remaining_gap` in subsidy between the richest and the poorest group's mean incomes, and the
        `cost_change` from the official rule.
        """
        return self._scores(self._subsidy(self._worth, self.rules), same_cost=False)

    @cached_property
    def same_cost_scorecard(self) -> xr.Dataset:
        """The `scorecard` of the `same_cost_rules`.

        Its `transfer_left` leaves out the subsidy that all share.
        """
        residual = self._subsidy(self._same_cost_worth, self.same_cost_rules)
        return self._scores(residual, same_cost=True)

    @cached_property
    def knots(self) -> xr.DataArray:
        """The methods' knots as calibrated in each draw, in months, on (draws, rule, group)."""
        knots = {name: rule.knots.to_dataset() for name, rule in self._in_each_draw.items()}
        return _by_rule(knots)["knots"].transpose(..., "rule", "group")

    @cached_property
    def recalibrated(self) -> xr.Dataset:
        """The curves of `enacted` for the calibrations in each draw, on (draws, rule, income)."""
        return self._curves(self._in_each_draw)

    @cached_property
    def threshold_losses(self) -> xr.Dataset:
        """Method 1's `monthly` loss and its `fraction` of the pension, on (draws, threshold)."""
        return self._in_each_draw["method 1"].threshold_losses()

    @cached_property
    def exact_matching(self) -> xr.Dataset:
        """The probabilities that exact matching is `feasible`, and `monotone` too, on (rule)."""
        flags = {
            name: xr.Dataset({"feasible": rule.feasible, "monotone": rule.monotone})
            for name, rule in self._calibrated((3, 4), self.months, exact=True).items()
        }
        return _by_rule(flags).mean(self.months.dims[:-1]).assign_attrs(provenance(self.months))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was assumed."""
        notes = list(self.assumed)
        if (some := self._draws_to_calibrate).size < self.months.size:
            sentence = _(
                "With {groups} groups, the methods are calibrated anew in only {draws} of the "
                "draws.",
                groups=some.sizes["group"],
                draws=some.size // some.sizes["group"],
            )
            notes.append(sentence)
        for name, rule in self._in_each_draw.items():
            if enacted_note := infeasibility(self.rules[name]):
                notes.append(_("As enacted: {note}", note=enacted_note))
            elif drawn_note := infeasibility(rule):
                notes.append(_("When calibrated in each draw: {note}", note=drawn_note))
        return (*notes, *self.notes_on_benchmark)

    @property
    def notes_on_benchmark(self) -> list[str]:
        """The last of the `notes`, which need no calibration in each draw.

        :meta private:
        """
        if self.judged_on.kind == "paper":
            return self.judged_on.notes
        return [*self.judged_on.notes, *doubt_of_fitted_rule(self.scorecard)]

    @cached_property
    def brackets(self) -> pd.DataFrame:
        """The table to enact: a row for each rule and bracket, at fair and at unchanged `cost`.

        `knot` is what the law would state. `divisor` (the average month), the monthly `pension`
        and its `change` from the official one are those of the bracket's mean income.
        """
        official = self.rules["official"]
        means, today = official.incomes, official.benefit(official.incomes).values
        edges, parts = self._edges, []
        for cost, rules in self._by_cost.items():
            for name, rule in rules.items():
                curves = rule.curves(means)
                pension = curves["benefit"].values
                columns = {
                    "cost": cost,
                    "rule": name,
                    "group": self.months["group"].values,
                    "income_from": edges[:-1],
                    "income_to": edges[1:],
                    "mean_income": means,
                    "knot": curves["marginal" if rule.method > 2 else "average"].values,
                    "divisor": curves["average"].values,
                    "pension": pension,
                    "change": pension - today,
                    "change_fraction": pension / today - 1,
                }
                parts.append(pd.DataFrame(columns))
        table = Summary(pd.concat(parts, ignore_index=True))
        table.attrs = dict(self._attrs)
        return table

    @cached_property
    def pensions(self) -> pd.DataFrame:
        """Who gains and who loses, for each `cost`, rule and group, and then for "all" together.

        The mean monthly pension `before` and `after`, and the `share_losing`, are over the
        incomes of the group's members.
        """
        official, edges = self.rules["official"], self._edges
        jumps = np.concatenate([rule.corners for rule in self.rules.values()])
        people = self.judged_on.people.population(jumps, FINE)
        incomes, labels = people["income"].values, [*self.months["group"].values.tolist(), "all"]
        group = np.searchsorted(edges[1:-1], incomes)
        members = (
            np.array([*(group == j for j in range(len(edges) - 1)), group >= 0]) * people.values
        )
        members /= members.sum(axis=1, keepdims=True)
        before, parts = official.benefit(incomes).values, []
        for cost, rules in self._by_cost.items():
            for name, rule in rules.items():
                after = rule.benefit(incomes).values
                columns = {
                    "before": before,
                    "after": after,
                    "share_losing": loses(before, after),
                }
                means = {key: members @ values for key, values in columns.items()}
                parts.append(pd.DataFrame({"cost": cost, "rule": name, "group": labels} | means))
        table = Summary(pd.concat(parts, ignore_index=True))
        table.attrs = dict(self._attrs)
        return table

    def costs(self, residual: xr.DataArray | None = None) -> xr.Dataset:
        """Find what each rule costs for each retiree.

        Parameters
        ----------
        residual
            The subsidy that the rules, and then the same-cost rules, leave to another year's
            retirees. By default, the retirees are those for whom the rules were enacted.

        Returns
        -------
        xarray.Dataset
            In the money of the incomes, on (chain, draw, cost, rule): the `present_value` of all
            that is paid, and what is `extra` to the official rule's. `cost` is "fair" or
            "unchanged".
        """
        count, balances = len(self.rules), self.rules["official"].phi * self.weights["income"]
        halves = [self.residual, self.same_cost_residual]
        if residual is not None:
            halves = [residual[..., :count, :], residual[..., count:, :]]
        parts = [(1 + half).dot(self.weights * balances).drop_vars("rule") for half in halves]
        cost = pd.Index(list(self._by_cost), name="cost", dtype=object)
        value = xr.concat(parts, cost, coords="minimal", compat="override")
        value = value.assign_coords(rule=self.residual["rule"].variable).transpose(
            ..., "cost", "rule"
        )
        extra = value - value.sel(rule="official", drop=True)
        return qualified({"present_value": value, "extra": extra}, self.residual)

    def _subsidy(self, worth: xr.DataArray, rules: dict[str, Rule]) -> xr.DataArray:
        subsidy = subsidy_of(worth, self._curves(rules)["average"]).rename("residual")
        subsidy.attrs = dict(self._attrs)
        return subsidy.transpose(..., "rule", "income")

    def _curves(self, rules: dict[str, Rule]) -> xr.Dataset:
        grid = self.weights["income"].values
        curves = _by_rule({name: rule.curves(grid) for name, rule in rules.items()})
        ratio = rules["method 1"].phi / curves["average"]  # benefit / income, defined at zero too
        curves["benefit_ratio"] = ratio.assign_attrs(curves.attrs)
        return curves.transpose(..., "rule", "income")

    def _scores(self, residual: xr.DataArray, same_cost: bool) -> xr.Dataset:
        size, balances = abs(residual), self.weights * self.weights["income"]
        balances = balances / balances.sum()
        ends = self.rules["official"].incomes[[0, -1]]
        poorest, richest = (residual.sel(income=income, drop=True) for income in ends)
        # A pension costs the balance times (1 + subsidy), and balances are proportional to income.
        cost = 1 + residual.dot(balances)
        today = cost.sel(rule="official", drop=True)
        scores = {
            "worst_residual": size.max("income", skipna=False),
            "mean_absolute_residual": size.dot(self.weights),
            "remaining_gap": richest - poorest,
            "cost_change": cost / today - 1,
        }
        if same_cost:  # every rule keeps today's mean subsidy, which is no transfer between people
            transfer = abs(residual - (today - 1)).dot(balances) / today
        else:
            transfer = size.dot(balances)
        by_age_only = transfer.sel(rule="age-only", drop=True)
        left = transfer / by_age_only.where(by_age_only > _NO_TRANSFER)
        return qualified({"transfer_left": left} | scores, residual)

    @cached_property
    def _in_each_draw(self) -> dict[str, Rule]:
        return self._calibrated(METHODS, self._draws_to_calibrate)

    @property
    def _draws_to_calibrate(self) -> xr.DataArray:
        """All draws, unless there are so many groups that Methods 3 and 4 would take minutes."""
        months, groups = self.months, self.months.sizes["group"]
        if groups <= _MANY_GROUPS or (step := months.size // groups // _FEW_DRAWS) < 2:
            return months
        return months.isel({months.dims[-2]: slice(None, None, step)})

    def _calibrated(
        self, methods: Iterable[int], months: xr.DataArray, exact: bool = False
    ) -> dict[str, Rule]:
        like = self.rules["official"]
        return {
            f"method {method}": build_rule(
                method, months, like.incomes, like.bounds, like.phi, exact
            )
            for method in methods
        }

    @property
    def _by_cost(self) -> dict[str, dict[str, Rule]]:
        return {"fair": self.rules, "unchanged": self.same_cost_rules}

    @property
    def _edges(self) -> np.ndarray:
        lowest, highest = self.weights["income"].values[[0, -1]]
        return np.r_[lowest, np.asarray(self.rules["official"].bounds), highest]

    def tables(self, *, probability: float = 0.95) -> dict[str, pd.DataFrame]:
        """Summarise the comparison as flat tables, with labels in columns.

        Parameters
        ----------
        probability
            The probability inside the intervals.

        Returns
        -------
        dict of pandas.DataFrame
            "scorecard", "residual", "benchmark", "knots", "curves", "threshold_losses",
            "exact_matching", "same_cost_scorecard" and "brackets". Where a table has an `enacted`
            column, the summary beside it is of the calibrations in each draw.
        """

        def table(
            draws: xr.DataArray | xr.Dataset, enacted: pd.Series | None = None
        ) -> pd.DataFrame:
            summary = summarise(draws, probability=probability)
            if enacted is not None:
                summary.insert(0, "enacted", enacted.reindex(summary.index).to_numpy())
            return summary.reset_index()

        knots = {name: rule.knots.to_series() for name, rule in self.rules.items()}
        knots.pop("schedule", None)  # it is not calibrated
        losses = self.rules["method 1"].threshold_losses()
        exact = Summary(self.exact_matching.reset_coords(drop=True).to_dataframe().reset_index())
        exact.attrs = dict(self.exact_matching.attrs)
        tables = {
            "scorecard": table(self.scorecard),
            "residual": table(self.residual),
            "benchmark": table(self.benchmark),
            "knots": table(self.knots, pd.concat(knots)),
            "curves": table(self.recalibrated, self.enacted.to_dataarray("quantity").to_series()),
            "threshold_losses": table(
                self.threshold_losses, losses.to_dataarray("quantity").to_series()
            ),
            "exact_matching": exact,
            "same_cost_scorecard": table(self.same_cost_scorecard),
            "brackets": self.brackets.copy(),
        }
        for name in "scorecard", "residual", "benchmark", "same_cost_scorecard", "brackets":
            tables[name].attrs["basis"] = (self.judged_on.statement,)
        return tables

    def overview(self, *, probability: float = 0.95, same_cost: bool = False) -> pd.DataFrame:
        """Format the scorecard for print.

        Parameters
        ----------
        probability
            The probability inside the intervals.
        same_cost
            Whether to show the rules as scaled to the official rule's cost.

        Returns
        -------
        pandas.DataFrame
            A row for each rule. Each cell is a median and its interval as text, in percent.
        """
        scorecard = self.same_cost_scorecard if same_cost else self.scorecard
        columns = {
            heading: intervals(scorecard[name], probability, scale=100)
            for name, heading in SCORES.items()
        }
        table = pd.DataFrame(columns, scorecard.get_index("rule"))
        is_chinas = self._attrs.get("divisor") == "official"
        return table if is_chinas else table.rename({"official": "current"})

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        title = f"Enacted rules against {self.judged_on.name}, in percent: median (interval)"
        about = summarise(self.scorecard, warn_missing=False).attrs
        # The remaining gap is taken where the rules were calibrated, which flatters them.
        table = self.overview().drop(columns=SCORES["remaining_gap"])
        return title, table, [*caveats(about), *self.notes]


def _by_rule(parts: dict[str, xr.Dataset]) -> xr.Dataset:
    names = pd.Index(list(parts), name="rule", dtype=object)
    return xr.concat(parts.values(), names, data_vars="all", coords="minimal", compat="override")


def doubt_of_fitted_rule(scorecard: xr.Dataset) -> list[str]:
    """A sentence if the draws leave it open whether the fitted rule beats Method 2."""
    left = scorecard["transfer_left"]
    beats = left.sel(rule="fitted") < left.sel(rule="method 2")
    if beats.size == 1 or (chance := beats.mean().item()) >= _CONVINCING:
        return []
    if left.sel(rule="fitted").std() > _VAGUE:
        sentence = _(
            "The data are too few to show that the fitted rule helps: it leaves less than Method 2 "
            "with a probability of only {chance:.0%}.",
            chance=chance,
        )
    else:
        sentence = _(
            "The fitted rule is about as fair as Method 2 here: it leaves less with a probability "
            "of only {chance:.0%}.",
            chance=chance,
        )
    return [sentence]
