"""Results as flat tables for export. Each is declared once, in `EXPORTS`."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.language import _
from bayes_ndc.results import basis, later_years, sensitivities, table_basis
from bayes_ndc.results.divisor_table import divisor_table
from bayes_ndc.results.quantities import Quantities
from bayes_ndc.summary import COLUMNS, Summary, summarise

_LIFE_TABLE_STEP = 10  # years between the life tables that are written, besides the first and last
_FIRST_LABELS = ("retirement_age", "year", "rate")


class Export(NamedTuple):
    """The declaration of one table. It is left out where `of` or `values` gives None."""

    description: str
    values: Callable[[Quantities], Any]  # draws to summarise, or a finished DataFrame
    basis: Callable[[Quantities, pd.DataFrame], table_basis.Basis] = table_basis.valued
    of: Callable[[Quantities], Quantities | None] = lambda results: results  # whose values


def tables(results: Quantities, with_columns: bool) -> dict[str, pd.DataFrame]:
    found = {name: table(name, results, with_columns) for name in EXPORTS}
    return {name: one for name, one in found.items() if one is not None}


def table(name: str, results: Quantities, with_columns: bool) -> pd.DataFrame | None:
    """One table, with its description and its basis."""
    export = EXPORTS[name]
    if (own := export.of(results)) is None or (values := export.values(own)) is None:
        return None
    if not isinstance(values, pd.DataFrame):
        values = _flat(values, own.terms.probability)
    flat = Summary(values.copy())
    sentences, columns = export.basis(own, flat)
    flat.attrs = {key: value for key, value in values.attrs.items() if key != "inheritance"} | {
        "description": export.description,
        "basis": (*sentences, *_limits(own, flat), *values.attrs.get("notes", ())),
        "simulated": int(own.fit.simulated),
    }
    if own.places:
        flat.attrs["unit"] = "places"
    if not own.has_intervals:
        flat.attrs.pop("interval", None)
        flat[flat.columns.intersection(["lower", "upper"])] = np.nan
    if own.year is None and "year" in flat:
        del flat["year"]
    for column, value in columns.items() if with_columns else ():
        if column not in flat:
            flat[column] = value
    return flat


def _limits(results: Quantities, table: pd.DataFrame) -> list[str]:
    found: list[str] = []
    if "median" in table and table["median"].isna().any() and results.terms.inheritance:
        found.append(_("Fair months are left empty where no divisor is fair."))
    if "year" in table and table["year"].nunique() > 1 and results.projection != "none":
        found.append(basis.projection(results))
    if "median" in table:
        found += basis.data_error(results.terms) if results.has_intervals else [basis.NO_INTERVAL]
    return found


def _flat(draws: xr.DataArray | xr.Dataset, probability: float) -> pd.DataFrame:
    table = summarise(draws, probability=probability, warn_missing=False)
    first = [name for name in _FIRST_LABELS if name in table.index.names]
    labels = [*first, *(name for name in table.index.names if name not in first)]
    table = table.reset_index()[[*labels, *table]]
    for name in "retirement_age", "divisor", "wage":  # where one follows another label
        if name in draws.coords and name not in draws.dims and draws[name].ndim == 1:
            values = table[draws[name].dims[0]].map(draws[name].to_series())
            table.insert(len(table.columns) - len(COLUMNS), name, values)
    return table.sort_values(first, kind="stable", ignore_index=True)


def _life_tables(results: Quantities) -> pd.DataFrame:
    """The life tables, summarised a year and a group at a time so that few draws are held."""
    years, terms = results.years, results.terms
    parts = []
    for year in sorted({years[0], years[-1], *(y for y in years if y % _LIFE_TABLE_STEP == 0)}):
        hazard = results.source(year).hazard(year).drop_vars("year").expand_dims(year=[year])
        groups = (hazard.isel(group=[index]) for index in range(hazard.sizes["group"]))
        columns = (pension.life_table(one, within_year=terms.within_year) for one in groups)
        table = pd.concat(_flat(one, terms.probability) for one in columns)
        parts += [rows for _name, rows in table.groupby("quantity", sort=False)]
    return pd.concat(parts, ignore_index=True)


def _gap(results: Quantities) -> xr.Dataset:
    return results.gap.isel(year=[0]) if results.projection == "contradicted" else results.gap


def _months_and_subsidy(results: Quantities) -> xr.Dataset:
    return xr.Dataset({"months": results.months, "subsidy": results.subsidy})


def _reform(name: str) -> Callable[[Quantities], pd.DataFrame | None]:
    return lambda results: results.reform_tables.get(name)


def _measured_scorecard(results: Quantities) -> xr.Dataset | None:
    measured = results.measured_reforms
    return None if measured is None or measured is results.reforms else measured.scorecard


def _level_check(results: Quantities) -> pd.DataFrame | None:
    return results.model and results.model.level_check.rename_axis("group").reset_index()


def _diagnostics(results: Quantities) -> pd.DataFrame | None:
    if (fit := results.model) is None:
        return None
    checks = {"national": fit.trend.diagnostics.table, "groups": fit.diagnostics.table}
    return pd.concat(checks, names=["model", "variable"]).reset_index()


_STATUTORY = Export(
    _("Fair counting months and the subsidy at each year's legal retirement age."),
    attrgetter("statutory"),
    table_basis.by_own_ages,
)
_OF_ONE_SEX = Export(
    _("One sex's fair counting months and subsidy in the first year, under the divisor of both."),
    attrgetter("first_year"),
)

EXPORTS = {
    "counting_months": Export(
        _("Fair counting months: the balance that pays for a pension of 1 a month."),
        attrgetter("months"),
    ),
    "subsidy": Export(
        _("What a pension is worth beyond its balance, as a fraction of that balance."),
        attrgetter("subsidy"),
    ),
    "gap": Export(_("Richest minus poorest, in months and in subsidy (a fraction)."), _gap),
    "divisor_table": Export(
        _(
            "The fair divisor in months by year, retirement age, sex and group, beside the "
            "divisor in force. The label all stands for the sexes or the groups together."
        ),
        divisor_table,
    ),
    "subsidy_by_rate": Export(
        _("The subsidy in the first year at each discount rate, both as fractions."),
        attrgetter("subsidy_by_rate"),
    ),
    "gap_by_rate": Export(
        _("Richest minus poorest in the first year at each discount rate (a fraction)."),
        attrgetter("gap_by_rate"),
    ),
    "life_expectancy": Export(
        _("Years of life left at retirement, in the first year."), attrgetter("life_expectancy")
    ),
    "share_beyond_data": Export(
        _("The fraction of an annuity's value that is paid at ages beyond the data."),
        attrgetter("share_beyond_data"),
    ),
    "gap_share_beyond_data": Export(
        _("The fraction of the gap that arises at ages beyond the data."),
        attrgetter("gap_share_beyond_data"),
    ),
    "break_even_rate": Export(
        _("The discount rate, as a fraction, at which the divisor is fair."),
        attrgetter("break_even_rate"),
    ),
    "books": Export(
        _(
            "The divisor and the discount rate that are fair in all. Weighted by balances, they "
            "balance the fund's books."
        ),
        attrgetter("books"),
    ),
    "transfer": Export(
        _("The subsidy in money at each group's mean income, in the first year."),
        attrgetter("transfer"),
    ),
    "who_pays": Export(
        _(
            "Each lifetime transfer in money: the total, the part that comes from the divisor's "
            "level, and the part that moves between groups."
        ),
        attrgetter("who_pays"),
    ),
    "account": Export(
        _(
            "The refund to heirs in months of pension, the age at which the account is empty, the "
            "chance of reaching it, and what the pool then pays as a fraction of the balance."
        ),
        attrgetter("account"),
        of=lambda results: results.law or results,
    ),
    "statutory": _STATUTORY,
    "sex_split": Export(
        _(
            "The subsidy's parts that are common to all, between the sexes and between incomes, as "
            "fractions of the balance; and the fractions of all balances that are moved."
        ),
        attrgetter("sex_split"),
        table_basis.between_sexes,
    ),
    "whole_scheme": Export(
        _(
            "Pensions and refunds over contributions, and the internal rate of return, under each "
            "group's own mortality and under equal mortality."
        ),
        attrgetter("whole_scheme"),
        table_basis.over_a_career,
    ),
    "assumptions": Export(
        _("The gap in months under each choice that the data cannot settle."),
        attrgetter("assumptions"),
    ),
    "uncertainty": Export(
        _(
            "The gap, and the fair months of all groups together, with each source of doubt in "
            "turn added to sampling. The column added is the months by which it widens the "
            "interval."
        ),
        sensitivities.uncertainty,
        table_basis.by_source,
    ),
    "corrected_gap": Export(
        _(
            "The gap corrected for noise in the incomes that ranked people, in months and in "
            "subsidy (a fraction)."
        ),
        sensitivities.corrected_gap,
    ),
    "gap_at_common_mix": Export(
        _(
            "The gap if every group had the same mix of the sexes, in months and in subsidy (a "
            "fraction)."
        ),
        sensitivities.gap_at_common_mix,
    ),
    "reform_scorecard": Export(
        _(
            "Each rule as enacted, at the first retirement age and year: the share of the "
            "transfer that it leaves, its worst and mean absolute residual subsidy, the gap that "
            "remains and the change in total cost, as fractions."
        ),
        _reform("scorecard"),
        table_basis.on_benchmark,
    ),
    "reform_measured_scorecard": Export(
        _("The same scorecard, on a benchmark that is not built like Method 2."),
        _measured_scorecard,
        table_basis.on_measured_benchmark,
    ),
    "reform_residual": Export(
        _("The subsidy that each enacted rule leaves at each income, as a fraction."),
        _reform("residual"),
        table_basis.on_benchmark,
    ),
    "reform_benchmark": Export(
        _("Fair counting months at each income."), _reform("benchmark"), table_basis.on_benchmark
    ),
    "reform_knots": Export(
        _("Each method's counting months as enacted, and as calibrated in every draw."),
        _reform("knots"),
    ),
    "reform_curves": Export(
        _(
            "Each method's average and marginal counting month, monthly benefit and benefit for "
            "each unit of income: as enacted, and as calibrated in every draw."
        ),
        _reform("curves"),
    ),
    "reform_threshold_losses": Export(
        _("The pension that Method 1 takes away just above each threshold."),
        _reform("threshold_losses"),
    ),
    "reform_exact_matching": Export(
        _("The probabilities that exact matching is feasible, and monotone too."),
        _reform("exact_matching"),
    ),
    "reform_same_cost_scorecard": Export(
        _("The scorecard with each rule scaled to today's total cost."),
        _reform("same_cost_scorecard"),
        table_basis.on_benchmark,
    ),
    "reform_brackets": Export(
        _(
            "The table to enact: each bracket's counting months, and the monthly pension at its "
            "mean income with its change, at fair and at unchanged total cost."
        ),
        _reform("brackets"),
        table_basis.against_the_divisor,
    ),
    "reform_pensions": Export(
        _(
            "Under each rule, each group's mean monthly pension before and after, and the "
            "fraction of its people who lose, at fair and at unchanged total cost."
        ),
        lambda results: results.reforms and results.reforms.pensions,
        table_basis.in_money,
    ),
    "reform_cost": Export(
        _(
            "The present value of the pensions under each rule, and what is extra to the current "
            "rule's: for each retiree, or if there is a year, for all who retire in it."
        ),
        later_years.costs,
        table_basis.in_money,
    ),
    "reform_total_cost": Export(
        _(
            "The present value of the pensions under each rule, and what is extra to the current "
            "rule's, summed over all the years of retirees."
        ),
        later_years.total_cost,
        table_basis.in_money,
    ),
    "rules_over_time": Export(
        _(
            "The mean subsidy and the gap that each rule leaves to each year's retirees, as "
            "fractions, by the years between its revisions. Zero stands for a rule that is never "
            "revised."
        ),
        later_years.rules_if_asked,
        table_basis.over_time,
    ),
    "life_tables": Export(
        _(
            "Period life tables: the death rate mx, the probability of death qx, the survivors lx "
            "and the years of life left ex. They close at the end of the last age."
        ),
        _life_tables,
        table_basis.unvalued,
    ),
    "level_check": Export(
        _("Each group's deaths, those expected at national rates, and their ratio."),
        _level_check,
        table_basis.unvalued,
    ),
    "diagnostics": Export(
        _("The worst R-hat and bulk effective sample size of each variable."),
        _diagnostics,
        table_basis.unvalued,
    ),
    "law": Export(
        _("Fair counting months and the subsidy with inheritance."),
        _months_and_subsidy,
        of=attrgetter("law"),
    ),
    "law_gap": Export(
        _("Richest minus poorest with inheritance, in months and in subsidy (a fraction)."),
        attrgetter("gap"),
        of=attrgetter("law"),
    ),
    "pooled_subsidy": Export(
        _("The subsidy under one divisor that is fair for all groups together."),
        attrgetter("subsidy"),
        of=attrgetter("under_pooled_divisor"),
    ),
    "subsidy_male": _OF_ONE_SEX._replace(of=lambda results: results.sexes.get("male")),
    "subsidy_female": _OF_ONE_SEX._replace(of=lambda results: results.sexes.get("female")),
    "statutory_male": _STATUTORY._replace(of=lambda results: results.sexes.get("male")),
    "statutory_female": _STATUTORY._replace(of=lambda results: results.sexes.get("female")),
}
