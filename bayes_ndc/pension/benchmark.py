"""The continuous fair benchmark: counting months at any income."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import xarray as xr

from bayes_ndc.errors import InputError, warn
from bayes_ndc.language import _
from bayes_ndc.pension.annuity import fair_values
from bayes_ndc.pension.arguments import (
    Ages,
    Numbers,
    provenance,
    require_groups,
    retirement_ages,
    yearly_rates,
)
from bayes_ndc.pension.cash_flows import Accounts
from bayes_ndc.pension.divisors import group_shares
from bayes_ndc.pension.incomes import (
    Distribution,
    income_axis,
    interpolation_weights,
    mean_normal_scores,
)
from bayes_ndc.pension.life_tables import (
    by_age,
    each_age,
    from_age,
    lives,
    require_valid,
    warn_if_cut_short,
)
from bayes_ndc.pension.payout import FurtherTerms, Payout, WithinYear
from bayes_ndc.pension.survivor import Spouses, Survivor

# Interpolated hazards held at a time: few enough to stay in the processor's cache.
_BLOCK = 2**19
# The end segments are extended as far as the mean normal score of the outer percentiles.
_OUTER_SCORE = 2.665
# Mean incomes further apart than this factor are not those of the same people in the same money.
_SAME_MONEY = 1.25

Kind = Literal["paper", "rank", "curve"]


@dataclass(frozen=True, eq=False)
class Benchmark:
    """Where the groups' life tables stand among incomes. Log hazards are linear between them.

    The paper's puts them at their mean incomes. The others put them at their mean normal scores of
    rank: "rank" the groups that the rules are made for, and "curve" finer ones.
    """

    kind: Kind
    people: Distribution
    nodes: np.ndarray
    groups: xr.DataArray | None = None  # of a curve: where the rules' groups stand on that scale

    @classmethod
    def of_groups(cls, kind: object, people: Distribution) -> Self:
        match kind:
            case str("paper"):
                return cls("paper", people, people.means)
            case str("rank"):
                return cls("rank", people, _scores(people.shares, people.trim))
        given = repr(kind) if isinstance(kind, str) else f"a {type(kind).__name__}"
        raise InputError(
            f"benchmark must be 'paper', 'rank' or finer groups, not {given}. Finer groups are a "
            "fit, or life tables with a `hazard`."
        )

    @classmethod
    def of_finer_groups(cls, finer: xr.Dataset, people: Distribution, labels: xr.DataArray) -> Self:
        """Finer groups of the same `people`. If they have incomes, those take the others' place."""
        shares = group_shares(finer["hazard"]).values
        nodes = _scores(shares, people.trim)
        groups = xr.DataArray(_scores(people.shares, people.trim), {"group": labels.values})
        if "mean_income" not in finer:
            return cls("curve", people, nodes, groups)
        incomes = finer["mean_income"].values
        if (np.diff(incomes) < 0).any():
            raise InputError("The benchmark's mean incomes must rise from its poorest group.")
        ratio = (incomes @ shares) / (people.means @ people.shares)
        if not 1 / _SAME_MONEY < ratio < _SAME_MONEY:
            raise InputError(
                f"The benchmark's mean income is {ratio:.3g} times the groups'. Give finer groups "
                "of the same people, with incomes in the same money."
            )
        means, level = np.unique(incomes, return_inverse=True)  # places may share an income
        bounds = finer.get("income_bound") if means.size == incomes.size else None
        finely = Distribution.of_groups(
            np.bincount(level, shares), means, bounds, finer.get("income_range"), people.trim
        )
        return cls("curve", finely, nodes, groups)

    def population(self, groups: Distribution, jumps: np.ndarray) -> xr.DataArray:
        """The retirees on a grid that suits rules made for `groups`, and any with other `jumps`."""
        if self.kind == "paper":
            return self.people.population(jumps)
        return self.people.population_by_rank(groups.means, np.r_[groups.edges[1:-1], jumps])

    @property
    def reach(self) -> np.ndarray:
        """The ends of the scale of `nodes`, beyond which death rates are constant."""
        if self.kind == "paper":
            return self.nodes[[0, -1]]
        return np.array([min(self.nodes[0], -_OUTER_SCORE), max(self.nodes[-1], _OUTER_SCORE)])

    def positions(self, incomes: np.ndarray) -> np.ndarray:
        """Incomes on the scale of `nodes`."""
        at = incomes if self.kind == "paper" else self.people.normal_score(incomes)
        return at.clip(*self.reach)

    def for_own_groups(self, terms: Payout, labels: np.ndarray) -> Payout:
        """`terms`, with a survivor's share for each of a curve's groups, which have `labels`."""
        if terms.survivor is None or self.groups is None:
            return terms
        shares = np.interp(self.nodes, self.groups, terms.survivor.by_group(self.groups))
        return replace(terms, survivor=Survivor(share=dict(zip(labels, shares, strict=True))))

    @property
    def name(self) -> str:
        names = {
            "paper": _("the paper's benchmark"),
            "rank": _("the groups joined by income rank"),
            "curve": _("a curve through {count} income groups", count=self.nodes.size),
        }
        return names[self.kind]

    @property
    def statement(self) -> str:
        return _("The rules are judged on {benchmark}.", benchmark=self.name)

    @property
    def notes(self) -> list[str]:
        """What the benchmark assumes, and whom it leaves out."""
        assumed = []
        if self.kind == "paper":
            assumed.append(
                _(
                    "The paper's benchmark joins the groups' death rates by straight lines in "
                    "income. That is nearly Method 2, which it therefore flatters."
                )
            )
        if self.kind == "rank":
            assumed.append(
                _(
                    "Within each group, log death rates are assumed to be linear in the normal "
                    "score of income rank. Finer groups would measure that."
                )
            )
        return assumed + trimmed(self.people.trim)


def finer_groups(hazard: xr.DataArray, data: xr.Dataset, with_incomes: bool) -> xr.Dataset:
    """Death rates of the groups in `data`, in the form that `evaluate_reforms` takes them."""
    held = data.keys() & {"mean_income", "income_bound", "income_range"}
    incomes = {name: data[name].variable for name in held if with_incomes}
    return xr.Dataset({"hazard": hazard, **incomes})


def require_same_people(groups: xr.Dataset, finer: xr.Dataset) -> None:
    """Refuse a benchmark whose data are of another sex, or were trimmed otherwise."""
    for key, usual in ("sex", "unknown"), ("trim", 0.0):
        coarse, fine = (data.attrs.get(key, usual) for data in (groups, finer))
        if coarse != fine and "unknown" not in (coarse, fine):
            raise InputError(
                f"The groups were read with {key}={coarse!r}, and the benchmark with {fine!r}. "
                "Read both alike, so that they are the same people."
            )


def trimmed(trim: float) -> list[str]:
    """A sentence for whatever is summed over balances, if the top incomes were left out."""
    sentence = _(
        "The highest {share:g}% of incomes were trimmed from the data. They hold the largest "
        "balances, and neither the costs nor the top bracket's divisor allows for them.",
        share=100 * trim,
    )
    return [sentence] if trim else []


def _scores(shares: np.ndarray, trim: float) -> np.ndarray:
    if shares.size < 2 or not shares.all():
        raise InputError("A benchmark by rank needs at least two groups, with people in each.")
    return mean_normal_scores(shares, trim)


def fair_benchmark(
    hazard: xr.DataArray,
    incomes: Numbers,
    at: Numbers,
    retirement_age: Ages = 60,
    rate: Numbers = 0.07,
    *,
    payments_per_year: int = 12,
    within_year: WithinYear = "constant-force",
    indexation: float = 0.0,
    inheritance: bool = False,
    credited_rate: float = 0.0,
    payout: FurtherTerms = None,
) -> xr.DataArray:
    """Find the fair counting months at any income.

    Log mortality is taken to be linear in income between the groups' means, and constant beyond
    them.

    Parameters
    ----------
    hazard : xarray.DataArray
        On `group`, poorest first, and `age`. Other dimensions pass through.
    incomes : list of float
        Each group's mean income.
    at : float or list of float
        The incomes to value.
    retirement_age, rate
        As in `counting_months`.
    payments_per_year, within_year, indexation, inheritance, credited_rate, payout
        As in `counting_months`.

    Returns
    -------
    xarray.DataArray
        Months, as from `counting_months` but without `group`, and last on `income` if `at` is a
        list.

    Examples
    --------
    >>> hazard = xr.DataArray([0.08, 0.02], dims="group").expand_dims(age=range(60, 121))
    >>> fair_benchmark(hazard, [1000, 3000], [0, 1000, 2000, 3000]).round(1).values.tolist()
    [81.8, 81.8, 111.8, 136.7]
    """
    hazard = by_age(hazard)
    require_groups(hazard, "The benchmark")
    income = income_axis(at)
    if hazard.sizes["group"] < 2 or income.size == 0:
        raise InputError("The benchmark needs at least two groups, and an income to value.")
    people = Distribution.of_groups(group_shares(hazard).values, incomes)
    benchmark = Benchmark.of_groups("paper", people)
    terms = Payout.of(
        payments_per_year, within_year, indexation, inheritance, credited_rate, payout
    )

    def value(tables: xr.DataArray, age: xr.DataArray) -> xr.DataArray:
        return IncomeTables(tables, benchmark, age).months(income, rate, terms)

    months = each_age(value, hazard, retirement_ages(retirement_age))
    months = months.transpose(..., *income.dims)
    warn_if_cut_short(hazard)
    if problem := terms.no_fair_divisor(months["rate"].min().item()):
        warn(problem)
    return months


class IncomeTables:
    """The life tables of any incomes, from the year of age in which `age` falls."""

    def __init__(self, hazard: xr.DataArray, benchmark: Benchmark, age: xr.DataArray) -> None:
        hazard, *spouses = lives(hazard)
        self._spouses = IncomeTables(spouses[0], benchmark, age) if spouses else None
        hazard = from_age(hazard, age).transpose("age", "group", ...)
        require_valid(hazard)
        by_group = xr.DataArray(benchmark.nodes, {"group": hazard["group"].values})
        self._groups = by_group if benchmark.groups is None else benchmark.groups
        self.benchmark, self.age, self.start = benchmark, age, age.item() % 1
        self.labels = hazard.isel(group=0, drop=True).copy()  # a view would keep all groups
        nodes, reach = benchmark.nodes, benchmark.reach
        logs = np.empty((len(hazard), nodes.size + 2, *hazard.shape[2:]))
        # Hazards of 0 and infinity are valid; these limits stand in for them in logarithms.
        np.log(np.clip(hazard.values, 1e-300, 1e300, out=logs[:, 1:-1]), out=logs[:, 1:-1])
        for end, inward in (0, 1), (-1, -1):
            outer, inner = logs[:, end + inward], logs[:, end + 2 * inward]
            steps = (reach[end] - nodes[end]) / (nodes[end] - nodes[end + inward])
            # Such a limit gives no slope to extend.
            logs[:, end] = outer + steps * np.where(abs(outer - inner) < 100, outer - inner, 0)
        self._nodes, used = np.unique(np.r_[reach[0], nodes, reach[1]], return_index=True)
        self._log_hazard, self._used = logs.reshape(*logs.shape[:2], -1), used

    @property
    def years(self) -> int:
        """The years of age until the last table closes, be it the retiree's or the spouse's."""
        return max(len(tables.labels) for tables in (self, self._spouses or self))

    def at(self, incomes: np.ndarray) -> np.ndarray:
        """Hazards as (age, table), with each income's tables together."""
        weights = np.zeros((incomes.size, self._log_hazard.shape[1]))
        weights[:, self._used] = interpolation_weights(
            self._nodes, self.benchmark.positions(incomes)
        )
        first, last = np.flatnonzero(weights.any(axis=0))[[0, -1]]
        needed = slice(first, last + 1)
        mixed = weights[:, needed] @ self._log_hazard[:, needed]
        return np.exp(mixed, out=mixed).reshape(len(mixed), -1)

    def spouses(self, incomes: np.ndarray, hazard: np.ndarray, terms: Payout) -> Spouses | None:
        """The spouses of `hazard`, which is from `at`. A share by group is linear between them."""
        if terms.survivor is None:
            return None
        if "sex" in self.labels.dims:
            raise InputError("The benchmark has no survivor's pension by sex. Choose one `sex`.")
        groups, sex = self._groups, {k: c for k, c in self.labels.coords.items() if k == "sex"}
        by_group = terms.survivor.by_group(groups.assign_coords(sex))
        shares = np.interp(self.benchmark.positions(incomes), groups, by_group)
        theirs = self._spouses.at(incomes) if self._spouses else hazard
        return Spouses(theirs, shares.repeat(self.labels[0].size))

    def months(self, income: xr.DataArray, rate: Numbers, terms: Payout) -> xr.DataArray:
        """The fair months, with the dimensions of `income` last."""
        distinct, position = self._distinct(income.values)
        labels, rates, parts = self.labels.isel(age=0, drop=True), yearly_rates(rate, "rate"), []
        blocks = min(distinct.size, 1 + distinct.size * self.labels.size // _BLOCK)
        for block in np.array_split(distinct, blocks):
            hazard, starts = self.at(block), np.array([self.start])
            spouses = self.spouses(block, hazard, terms)
            values = fair_values(hazard, starts, rates.values, terms, spouses)
            parts.append(values.reshape(*rates.shape, block.size, *labels.shape))
        coords = dict(labels.coords.variables) | {
            "retirement_age": self.age.variable,
            "rate": rates.variable,
        }
        values = np.concatenate(parts, axis=rates.ndim)
        months = xr.DataArray(values, coords, (*rates.dims, "_point", *labels.dims), "months")
        months = months.isel(_point=income.copy(data=position.reshape(income.shape)))
        months = months.transpose(*labels.dims, *rates.dims, *income.dims)
        return months.assign_attrs(provenance(labels) | terms.attrs)

    def refunds(
        self, incomes: np.ndarray, divisors: np.ndarray, rate: float, terms: Payout
    ) -> np.ndarray:
        """What the heirs get, in months, as (rule, income, draw).

        `divisors` have the same axes, perhaps with one draw for all.
        """
        refunds = np.empty((len(divisors), incomes.size, self.labels[0].size))
        distinct, position = self._distinct(incomes)
        for index, income in enumerate(distinct):
            alike = np.flatnonzero(position == index)
            cases = divisors[:, alike].reshape(-1, divisors.shape[-1])
            by_case = self.accounts(income, rate, terms).refund(cases)
            refunds[:, alike] = by_case.reshape(len(divisors), alike.size, -1)
        return refunds

    def accounts(self, income: float, rate: float, terms: Payout) -> Accounts:
        """The accounts of those with one income, in every draw."""
        hazard = self.at(incomes := np.array([income]))
        spouses = self.spouses(incomes, hazard, terms)
        return Accounts(hazard, self.start, np.full((1, 1), rate), terms, spouses)

    def _distinct(self, incomes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All incomes beyond the benchmark's reach share a life table, which is valued once."""
        at = self.benchmark.positions(incomes.ravel())
        _at, first, position = np.unique(at, return_index=True, return_inverse=True)
        return incomes.ravel()[first], position
