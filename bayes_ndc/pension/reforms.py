"""The result of comparing the reforms, and its tables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.display import Displayed
from bayes_ndc.language import _
from bayes_ndc.pension.arguments import qualified
from bayes_ndc.pension.benchmark import Benchmark
from bayes_ndc.pension.rule import Rule
from bayes_ndc.summary import Summary, caveats, intervals, summarise

FINE = 100  # times the steps of the income grid, so that a share of people is good to 0.01%
_CONVINCING = 0.9  # the probability at which the fitted rule is taken to beat Method 2
_VAGUE = 0.05  # a standard deviation of the transfer left, above which more data would tell more


def loses(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Whether each pension falls by more than rounding."""
    return after < before * (1 - 1e-9)


@dataclass(frozen=True, eq=False, repr=False)
class Reforms(Displayed):
    """The result of `evaluate_reforms`. "Draws" below stands for `chain` and `draw`.

    The dimension `rule` is labelled "official", "age-only", "method 1" to "method 4", "fitted",
    and then "schedule" if one was given. "official" is the divisor in force, whoever set it.

    Attributes
    ----------
    months, benchmark : DataArray
        Fair months on (draws, group) and on (draws, income).
    weights : DataArray
        The share of retirees that each point of the `income` grid stands for.
    rules : dict of Rule
        The rules as enacted, from the posterior mean.
    enacted : Dataset
        The rules' `average` and `marginal` months, monthly `benefit`, and `benefit_ratio` (benefit
        over income), on (rule, income).
    residual : DataArray
        The subsidy that each rule leaves, as a fraction of the balance, on (draws, rule, income).
    scorecard : Dataset
        Fractions on (draws, rule). `transfer_left` is the mean absolute residual, weighted by
        balances, over that of the age-only rule. Then come the `worst_residual`, the
        `mean_absolute_residual` over people, the `remaining_gap` in subsidy between the richest
        and the poorest group's mean incomes, and the `cost_change` from the official rule.
    knots : DataArray
        The four methods' knots as calibrated in each draw, in months, on (draws, rule, group).
    recalibrated : Dataset
        The curves of `enacted` for those calibrations, on (draws, rule, income).
    threshold_losses : Dataset
        Method 1's `monthly` loss and its `fraction` of the pension, on (draws, threshold).
    exact_matching : Dataset
        The probabilities that exact matching is `feasible`, and `monotone` too, on (rule).
    notes : tuple of str
        What was assumed.
    same_cost_rules : dict of Rule
        The `rules`, each with its divisors scaled by one factor to the official rule's total cost.
    same_cost_residual : DataArray
        The `residual` of those rules.
    same_cost_scorecard : Dataset
        The `scorecard` of those rules. Its `transfer_left` leaves out the subsidy that all share.
    """

    months: xr.DataArray
    benchmark: xr.DataArray
    weights: xr.DataArray
    rules: dict[str, Rule]
    enacted: xr.Dataset
    residual: xr.DataArray
    scorecard: xr.Dataset
    knots: xr.DataArray
    recalibrated: xr.Dataset
    threshold_losses: xr.Dataset
    exact_matching: xr.Dataset
    notes: tuple[str, ...]
    same_cost_rules: dict[str, Rule]
    same_cost_residual: xr.DataArray
    same_cost_scorecard: xr.Dataset
    judged_on: Benchmark  #: :meta private:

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
        table.attrs = dict(self.residual.attrs)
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
        table.attrs = dict(self.residual.attrs)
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
        headings = {
            "transfer_left": _("transfer left"),
            "worst_residual": _("worst residual"),
            "mean_absolute_residual": _("mean absolute residual"),
            "remaining_gap": _("remaining gap"),
            "cost_change": _("cost change"),
        }
        columns = {
            heading: intervals(scorecard[name], probability, scale=100)
            for name, heading in headings.items()
        }
        table = pd.DataFrame(columns, scorecard.get_index("rule"))
        is_chinas = self.residual.attrs.get("divisor") == "official"
        return table if is_chinas else table.rename({"official": "current"})

    def printed(self, probability: float = 0.95, same_cost: bool = False) -> pd.DataFrame:
        """`overview` without the remaining gap, which is taken where the rules were calibrated.

        :meta private:
        """
        table = self.overview(probability=probability, same_cost=same_cost)
        return table.drop(columns=_("remaining gap"))

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        title = f"Enacted rules against {self.judged_on.name}, in percent: median (interval)"
        about = summarise(self.scorecard, warn_missing=False).attrs
        return title, self.printed(), [*caveats(about), *self.notes]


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
