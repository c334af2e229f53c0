"""Divisors that depend on income: how fair each is, and the tables to enact."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.language import _
from bayes_ndc.pension.annuity import fair_months
from bayes_ndc.pension.benchmark import finer_groups
from bayes_ndc.pension.divisors import group_shares
from bayes_ndc.pension.reforms import SCORES, doubt_of_fitted_rule, loses
from bayes_ndc.results import basis
from bayes_ndc.results.estimates import estimates, texts
from bayes_ndc.results.quantities import Quantities, once
from bayes_ndc.results.sources import Scaled
from bayes_ndc.results.table import Column, Heading, Number, Table, numbers
from bayes_ndc.results.topic import Basis, Sentences, Tables, Topic, valued
from bayes_ndc.summary import SAMPLE_DIMS

topic = Topic("reforms")


@once
def reforms(results: Quantities) -> pension.Reforms | None:
    """The rules compared for the headline's retirees. It needs incomes and a fair divisor."""
    kind = results.terms.benchmark
    return measured_reforms(results) if kind == "measured" else _reforms_on(results, kind)


@once
def measured_reforms(results: Quantities) -> pension.Reforms | None:
    """`reforms`, or where those use the paper's benchmark, the same on `curve` or by rank."""
    if results.terms.benchmark == "rank":
        return reforms(results)
    return _reforms_on(results, "curve" if results.curve else "rank")


def benchmark_hazard(results: Quantities, kind: str, age: xr.DataArray, year: int) -> xr.DataArray:
    """The death rates that a benchmark joins, for those who retire at `age` in `year`."""
    table = results.terms.table
    if kind != "curve" or results.curve is None:
        return results.source(year).hazard_from(age, year, table)
    finer = results.curve.hazard_from(age, year, table)
    if not (error := results.terms.data_error):
        return finer
    # The errors are stated for the study's groups, so each finer one has that of its group.
    fine, coarse = group_shares(finer).values, group_shares(results.headline["months"]).values
    within = np.searchsorted(coarse.cumsum()[:-1], fine.cumsum() - fine / 2)
    return Scaled.by(error, results.curve, results.seed, within).scaled(finer)


def _reforms_on(results: Quantities, kind: str) -> pension.Reforms | None:
    terms = results.terms
    if not results.incomes or not terms.has_fair_divisor:
        return None
    benchmark: str | xr.Dataset = kind
    if kind == "curve" and results.curve:
        age = pension.retirement_ages(terms.first_age)
        finer = benchmark_hazard(results, kind, age, results.years[0])
        own_incomes = not (terms.incomes or terms.income_range)
        benchmark = finer_groups(finer, results.curve.data, own_incomes)
    options = terms.model_dump(include={"rate", "phi"}) | terms.payment
    options |= {
        "divisor": results.enacted,
        "schedule": terms.schedule and terms.schedule.rule(terms.phi),
        "benchmark": benchmark,
        "trim": results.fit.data.attrs.get("trim", 0.0),
    }
    return pension.evaluate_reforms(
        results.headline_hazard, retirement_age=terms.first_age, **results.incomes, **options
    )


@once
def reform_tables(results: Quantities) -> dict[str, pd.DataFrame]:
    """The tables of `reforms` by name. Empty if there are no reforms."""
    comparison = reforms(results)
    return comparison.tables(probability=results.terms.probability) if comparison else {}


def compared(results: Quantities) -> dict[str, pension.Reforms]:
    """The reforms on each benchmark that is reported, by the name of its scorecard."""
    if (chosen := reforms(results)) is None or (measured := measured_reforms(results)) is None:
        return {}
    return {"reforms": chosen} | ({} if measured is chosen else {"measured": measured})


def reform_notes(results: Quantities) -> list[str]:
    if not (by_name := compared(results)):
        return []
    notes = list(by_name["reforms"].notes)
    if measured := by_name.get("measured"):  # its methods are calibrated on the same draws
        notes += [*measured.assumed, *measured.notes_on_benchmark]
    return list(dict.fromkeys(notes))


def observed_months(results: Quantities) -> pd.Series:
    """The fair months of each group behind `measured_reforms`, by the income at its mean rank.

    A fit's rates are scaled to the group's count of deaths, at the ages that the data cover.
    """
    measured, terms, year = measured_reforms(results), results.terms, results.years[0]
    assert measured is not None
    benchmark, age = measured.judged_on, pension.retirement_ages(terms.first_age)
    source = results.curve if benchmark.kind == "curve" else results.model_in(year)
    hazard = benchmark_hazard(results, benchmark.kind, age, year).mean(SAMPLE_DIMS, skipna=False)
    if isinstance(source, BaselineFit):
        hazard = hazard * xr.where(hazard["age"] <= source.last_age, _misfit(source), 1)
    incomes = measured.weights["income"].values
    at = np.interp(benchmark.nodes, benchmark.people.normal_score(incomes), incomes)
    payout = benchmark.for_own_groups(terms.payout, hazard["group"].values)
    return pd.Series(fair_months(hazard, age, terms.rate, payout).values, at)


def _misfit(fit: BaselineFit) -> xr.DataArray:
    """Each group's actual deaths over those that the fit expects."""
    spec, cells = fit.spec, fit.spec.cells
    expected = spec.expected_deaths(spec.posterior_mean(fit.curves)[0])
    actual, fitted = (np.bincount(cells.group_index, each) for each in (cells.deaths, expected))
    return xr.DataArray(actual / fitted, dims="group")


@topic.finding
def _transfer_left(results: Quantities) -> Sentences:
    if (measured := measured_reforms(results)) is None:
        return
    left = measured.scorecard["transfer_left"]
    if left.isnull().any():  # there is no transfer
        return
    shown = left.sel(rule=["method 1", "method 2", "method 3", "method 4", "fitted"])
    one, two, three, four, fitted = texts(results, shown, scale=100, form=".0f", unit="%")
    yield _(
        "Judged on {benchmark}, Method 1 leaves {one} of the transfer between incomes, Method 2 "
        "{two}, Method 3 {three} and Method 4 {four}. A rule fitted to it leaves {fitted}.",
        benchmark=measured.judged_on.name,
        one=one,
        two=two,
        three=three,
        four=four,
        fitted=fitted,
    )
    yield from doubt_of_fitted_rule(measured.scorecard)


@topic.finding
def of_the_schedule(results: Quantities) -> Sentences:
    """What the user's schedule does to the headline's retirees, and any cliff in it."""
    if not results.terms.schedule or (comparison := reforms(results)) is None:
        return
    scores, rule = comparison.scorecard.sel(rule="schedule"), comparison.rules["schedule"]
    pensions = comparison.pensions.set_index(["cost", "rule", "group"])
    yield _(
        "The proposed schedule would change the cost by {cost:+z.1%}, lower the pensions of "
        "{losing:.0%} of retirees, and leave {rich} a lead of {gap:z.1f} in each 100.",
        cost=scores["cost_change"].median().item(),
        losing=pensions["share_losing"]["fair", "schedule", "all"],
        rich=basis.ends(results)["rich"],
        gap=100 * scores["remaining_gap"].median().item(),
    )
    incomes = comparison.weights["income"].values
    benefit = rule.benefit(incomes).values
    falls = loses(benefit[:-1], benefit[1:])
    if rule.method == 1 and falls.any():
        cliffs = rule.threshold_losses()["fraction"].to_series()
        yield _(
            "It has a cliff: earning just over {income:,.12g} cuts the pension by {cut:.1%}.",
            income=cliffs.idxmax(),
            cut=cliffs.max(),
        )
    elif falls.any():
        yield _(
            "From an income of about {income:,.12g}, earning more lowers the pension.",
            income=float(f"{incomes[falls.argmax()]:.2g}"),
        )


@topic.table
def scorecards(results: Quantities) -> Tables:
    """The scorecard at the fair level. The paper's has a measured one beside it."""
    for name, comparison in compared(results).items():
        title = _(
            "Reforms at the fair level, judged on {benchmark}, in percent",
            benchmark=comparison.judged_on.name,
        )
        yield _scorecard(results, name, title, comparison.scorecard)


@topic.table
def _at_same_cost(results: Quantities) -> Tables:
    if (comparison := reforms(results)) is not None:
        title = _(
            "Reforms at unchanged total cost, judged on {benchmark}, in percent",
            benchmark=comparison.judged_on.name,
        )
        yield _scorecard(results, "same_cost", title, comparison.same_cost_scorecard)


def _scorecard(results: Quantities, name: str, title: str, scores: xr.Dataset) -> Table:
    shown = (key for key in SCORES if key != "remaining_gap")
    columns = {SCORES[key]: estimates(results, scores[key], 100) for key in shown}
    return Table.of(name, title, "rule", columns, names=basis.rule_names(results))


@topic.table
def _brackets(results: Quantities) -> Tables:
    if (comparison := reforms(results)) is not None:
        bounds = [*_incomes(np.asarray(comparison.rules["method 1"].bounds)), _("no limit")]
        columns = _to_enact(comparison, "method 1", _("Income up to"), bounds)
        title = _("A divisor for each bracket (Method 1), in {money}", money=basis.money(results))
        yield Table.of("brackets", title, "group", columns, *basis.trimmed(results))


@topic.table
def _fitted_rule(results: Quantities) -> Tables:
    if (measured := measured_reforms(results)) is None:
        return
    columns = _to_enact(
        measured, "fitted", _("At income"), _incomes(measured.rules["fitted"].incomes)
    )
    title = _(
        "A divisor fitted to {benchmark}, in {money}",
        benchmark=measured.judged_on.name,
        money=basis.money(results),
    )
    shape = _(
        "The divisor runs in straight lines between these incomes, and is constant beyond them. "
        "More income never lowers the pension."
    )
    said = shape, *doubt_of_fitted_rule(measured.scorecard), *basis.trimmed(results)
    yield Table.of("fitted_rule", title, "group", columns, *said)


def _to_enact(
    comparison: pension.Reforms, rule: str, heading: str, incomes: list
) -> dict[Any, Column]:
    rows = comparison.brackets[comparison.brackets["rule"] == rule].set_index("group")
    columns: dict[Any, Column] = {heading: dict(zip(rows.index.unique(), incomes, strict=True))}
    for cost, under in ("unchanged", _("At the same cost")), ("fair", _("At the fair level")):
        at_cost = rows[rows["cost"] == cost]
        columns |= {
            Heading(_("divisor"), under): numbers(at_cost["knot"]),
            Heading(_("monthly change"), under): numbers(at_cost["change"], "+z,.2f"),
            Heading(_("change %"), under): numbers(100 * at_cost["change_fraction"], "+z.1f"),
        }
    return columns


def _incomes(amounts: np.ndarray) -> list[Number]:
    return [Number(amount, ",.0f" if amounts.max() >= 1000 else ",.3g") for amount in amounts]


@topic.table
def _pensions(results: Quantities) -> Tables:
    if (comparison := reforms(results)) is None:
        return
    rows = comparison.pensions.query("cost == 'unchanged'").set_index(["rule", "group"])
    form = ",.0f" if rows["before"].min() >= 100 else ",.2f"
    columns: dict[Any, Column] = {_("Before"): numbers(rows.loc["official", "before"], form)}
    for rule in list(comparison.rules)[2:]:
        after = rows.loc[rule]
        columns[Heading(_("after"), rule)] = numbers(after["after"], form)
        columns[Heading(_("lose %"), rule)] = numbers(100 * after["share_losing"], ".0f")
    title = _(
        "Mean monthly pensions at unchanged cost, in {money}, with the share of people who lose",
        money=basis.money(results),
    )
    yield Table.of("pensions", title, "group", columns)


def _reform(name: str) -> Callable[[Quantities], pd.DataFrame | None]:
    return lambda results: reform_tables(results).get(name)


def _measured_scorecard(results: Quantities) -> xr.Dataset | None:
    measured = measured_reforms(results)
    return None if measured is None or measured is reforms(results) else measured.scorecard


def _on_benchmark(results: Quantities, table: pd.DataFrame) -> Basis:
    return _judged(results, table, reforms(results))


def _on_measured_benchmark(results: Quantities, table: pd.DataFrame) -> Basis:
    return _judged(results, table, measured_reforms(results))


def _judged(results: Quantities, table: pd.DataFrame, comparison: Any) -> Basis:
    sentences, columns = valued(results, table)
    sentences += [comparison.judged_on.statement, *basis.trimmed(results)]
    return Basis(sentences, columns | {"benchmark": comparison.judged_on.kind})


def _against_the_divisor(results: Quantities, table: pd.DataFrame) -> Basis:
    """The basis of a table whose own `divisor` column is that of a reform."""
    sentences, columns = _on_benchmark(results, table)
    return Basis(sentences, columns | {"official_divisor": columns["divisor"]})


def _in_money(results: Quantities, table: pd.DataFrame) -> Basis:
    sentences, columns = valued(results, table)
    return Basis([*sentences, *basis.balances(results)], columns | basis.currency_column(results))


topic.export(
    "reform_scorecard",
    _(
        "Each rule as enacted, at the first retirement age and year: the share of the "
        "transfer that it leaves, its worst and mean absolute residual subsidy, the gap that "
        "remains and the change in total cost, as fractions."
    ),
    _reform("scorecard"),
    _on_benchmark,
)
topic.export(
    "reform_measured_scorecard",
    _("The same scorecard, on a benchmark that is not built like Method 2."),
    _measured_scorecard,
    _on_measured_benchmark,
)
topic.export(
    "reform_residual",
    _("The subsidy that each enacted rule leaves at each income, as a fraction."),
    _reform("residual"),
    _on_benchmark,
)
topic.export(
    "reform_benchmark",
    _("Fair counting months at each income."),
    _reform("benchmark"),
    _on_benchmark,
)
topic.export(
    "reform_knots",
    _("Each method's counting months as enacted, and as calibrated in every draw."),
    _reform("knots"),
)
topic.export(
    "reform_curves",
    _(
        "Each method's average and marginal counting month, monthly benefit and benefit for "
        "each unit of income: as enacted, and as calibrated in every draw."
    ),
    _reform("curves"),
)
topic.export(
    "reform_threshold_losses",
    _("The pension that Method 1 takes away just above each threshold."),
    _reform("threshold_losses"),
)
topic.export(
    "reform_exact_matching",
    _("The probabilities that exact matching is feasible, and monotone too."),
    _reform("exact_matching"),
)
topic.export(
    "reform_same_cost_scorecard",
    _("The scorecard with each rule scaled to today's total cost."),
    _reform("same_cost_scorecard"),
    _on_benchmark,
)
topic.export(
    "reform_brackets",
    _(
        "The table to enact: each bracket's counting months, and the monthly pension at its "
        "mean income with its change, at fair and at unchanged total cost."
    ),
    _reform("brackets"),
    _against_the_divisor,
)
topic.export(
    "reform_pensions",
    _(
        "Under each rule, each group's mean monthly pension before and after, and the "
        "fraction of its people who lose, at fair and at unchanged total cost."
    ),
    lambda results: (comparison := reforms(results)) and comparison.pensions,
    _in_money,
)
