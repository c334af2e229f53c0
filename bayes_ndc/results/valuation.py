"""`value`, and the `Results` that it gives: the numbers, with their sentences and tables."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Never

import pandas as pd
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.data.validate import check_national
from bayes_ndc.display import Displayed
from bayes_ndc.errors import InputError, warn
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.pension.arguments import Ages, Numbers
from bayes_ndc.pension.benchmark import require_same_people
from bayes_ndc.pension.legislation import Category
from bayes_ndc.pension.payout import FurtherTerms, WithinYear
from bayes_ndc.results import (
    caveats,
    certainty,
    costs,
    headline,
    inheritance,
    later_years,
    nation,
    other_terms,
    policies,
    reforms,
    sensitivities,
    sexes,
    topic,
    topics,
    transfers,
)
from bayes_ndc.results.basis import payment, population
from bayes_ndc.results.feasibility import check_fit, check_rules, check_spouses
from bayes_ndc.results.one_table import OneTable
from bayes_ndc.results.quantities import Quantities
from bayes_ndc.results.sources import LifeTables, Mortality
from bayes_ndc.results.terms import Terms


class _Default:
    """Marks a keyword of `value` as not given. None cannot, since it turns a saved term off."""

    def __repr__(self) -> str:
        return "<default>"


DEFAULT: Any = _Default()


class Results(Quantities, Displayed):
    """One fit valued on one set of terms, from `value` or `run_study`.

    Each member is computed when it is first used, and is None where it does not apply. Arrays hold
    draws on `chain` and `draw`, so give them to `summarise` for intervals. The "headline" is the
    first retirement age in the first year. One life table alone has `months`, `life_expectancy` and
    `subsidy`, but no gap.

    Attributes
    ----------
    fit : BaselineFit or life tables
        What was valued.
    terms : Terms
        The keywords of `value`, as attributes, with their defaults filled in.
    title : str
        The title of the report.
    study : mapping
        The keys of the study that made the fit, if one did.
    unordered : BaselineFit or None
        The same model without the order, if that was fitted.
    trends : BaselineFit or None
        The same model with group trends, if that was fitted.
    by_sex : mapping of BaselineFit
        The fit of each sex, if those were fitted.
    curve : BaselineFit, life tables or None
        The same people in finer groups, if those were fitted or given as the `benchmark`.
    """

    # Each topic's draws, which its own file computes and describes.
    subsidy_by_rate = property(other_terms.subsidy_by_rate)
    gap_by_rate = property(other_terms.gap_by_rate)
    share_beyond_data = property(certainty.share_beyond_data)
    gap_share_beyond_data = property(certainty.gap_share_beyond_data)
    break_even_rate = property(transfers.break_even_rate)
    books = property(transfers.books)
    transfer = property(transfers.transfer)
    who_pays = property(transfers.who_pays)
    reform_tables = property(reforms.reform_tables)
    measured_reforms = property(reforms.measured_reforms)
    reforms = property(reforms.reforms)
    yearly_costs = property(costs.yearly_costs)
    costs = property(costs.costs)
    rules_over_time = property(later_years.rules_over_time)
    account = property(inheritance.account)
    whole_scheme = property(inheritance.whole_scheme)
    statutory = property(sexes.statutory)
    sex_split = property(sexes.sex_split)

    @cached_property
    def findings(self) -> list[str]:
        """The result in plain sentences. Their wording may change between releases."""
        return topics.findings(self)

    @cached_property
    def caveats(self) -> list[str]:
        """Whatever qualifies the findings, as sentences, the gravest first."""
        return caveats.caveats(self)

    @property
    def alerts(self) -> list[str]:
        """The gravest of the caveats: those that could overturn the findings."""
        return caveats.alerts(self)

    @property
    def uncertainty(self) -> pd.DataFrame | None:
        """What sampling, the model, data errors and future mortality each add to the headline.

        It has a row for each `source` and `quantity` (the gap, or all groups' fair months), with
        the `year` that it is for, and the `median`, `lower` and `upper` in months. `added` is how
        much wider the interval is than that of sampling alone.
        """
        return sensitivities.uncertainty(self)

    @property
    def corrected_gap(self) -> xr.Dataset | None:
        """The headline's gap in `months` and `subsidy`, over the square root of `reliability`.

        That corrects for ranking people on a noisy measure of income. It is on (chain, draw), and
        is None if the reliability is unknown or 1.
        """
        return sensitivities.corrected_gap(self)

    @property
    def gap_at_common_mix(self) -> xr.Dataset | None:
        """The headline's gap in `months` and `subsidy`, with one mix of the sexes in every group.

        It is on (chain, draw), and is None unless the groups' shares of women differ by over 5
        points.
        """
        return sensitivities.gap_at_common_mix(self)

    @property
    def divisor_table(self) -> pd.DataFrame | None:
        """The table to publish: a row for each `year`, `retirement_age`, `sex` and `group`.

        `mean`, `median`, `lower` and `upper` are of the fair divisor, and `divisor` is the one in
        force, all in months. The label "all" stands for the sexes or the groups together.
        """
        return topics.EXPORTS["divisor_table"].table(self, with_columns=False)

    def tables(self, *, basis: bool = False) -> dict[str, pd.DataFrame]:
        """Summarise every quantity as a flat table, ready for `export_tables`.

        Parameters
        ----------
        basis
            Whether to add the terms of the valuation as columns. Each table's `attrs` state them in
            any case.

        Returns
        -------
        dict of pandas.DataFrame
            By name, such as "gap". Most have columns of labels, and then `mean`, `median`, `lower`
            and `upper`. ``attrs["description"]`` says what each holds.
        """
        return topics.exported(self, basis)

    def basis_columns(self) -> dict[str, Any]:
        """The terms of the headline, as columns to add to a table.

        :meta private:
        """
        return topic.basis_columns(self)

    def _display(self) -> tuple[str, pd.DataFrame, Sequence[str]]:
        rest = "The attributes findings and caveats have the rest."
        terms = payment(self.terms), population(self, self.terms.table)
        said = [*topics.findings(self, [headline.topic]), *self.alerts, *terms, rest]
        return self.title, headline.headline_table(self).as_text(), said


class ResultsOfOneTable(OneTable, Results):
    """The results of one life table, which has no other group to be compared with."""

    gap = None  # type: ignore[assignment]


class ResultsOfANation(nation.OneNation, ResultsOfOneTable):
    """The results of a nation with no groups."""


def value(
    fit: BaselineFit | TrendFit | xr.Dataset,
    *,
    retirement_age: Ages = DEFAULT,
    rate: float = DEFAULT,
    year: int | None = DEFAULT,
    horizon: int | None = DEFAULT,
    table: str = DEFAULT,
    divisor: str | float | Mapping[Any, float] | Path | pd.DataFrame = DEFAULT,
    rates: Numbers = DEFAULT,
    probability: float = DEFAULT,
    payments_per_year: int = DEFAULT,
    within_year: WithinYear = DEFAULT,
    indexation: float = DEFAULT,
    inheritance: bool = DEFAULT,
    credited_rate: float = DEFAULT,
    payout: FurtherTerms = DEFAULT,
    show_law: bool = DEFAULT,
    statutory: bool = DEFAULT,
    category: Category = DEFAULT,
    female_share: float = DEFAULT,
    incomes: Numbers | None = DEFAULT,
    bounds: Numbers | None = DEFAULT,
    income_range: Numbers | None = DEFAULT,
    currency: str | None = DEFAULT,
    phi: float = DEFAULT,
    benchmark: str | BaselineFit | xr.Dataset = DEFAULT,
    schedule: str | Path | pd.DataFrame | None = DEFAULT,
    retirees: Mapping[Any, Any] | str | Path | pd.Series | pd.DataFrame | None = DEFAULT,
    revise_every: int | Sequence[int] | None = DEFAULT,
    career: pension.Career | Mapping[str, Any] | None = DEFAULT,
    scheme: pension.Scheme | Mapping[str, Any] = DEFAULT,
    data_error: Mapping[str, float] | None = DEFAULT,
    reliability: float | None = DEFAULT,
    completeness: Sequence[float] | None = DEFAULT,
    completeness_sd: float | Sequence[float] | None = DEFAULT,
    cautions: str | Sequence[str] = DEFAULT,
    **unknown: Never,
) -> Results:
    """Value a fit: fair counting months, subsidies, gaps and reforms, with no sampling.

    The keywords are the keys of a study's `[valuation]` table. One that is left out has its value
    in the study that made the fit, if one did, and otherwise the default given here.

    Parameters
    ----------
    fit : BaselineFit, TrendFit or xarray.Dataset
        From `fit_baseline` or `load`, or life tables from `read_life_tables`. Life tables are
        valued as they stand, with no interval but that of `data_error`. A nation alone gives its
        `divisor_table`: projected, from `fit_lee_carter`, or from `read_national` at the observed
        rates of all the years that were read.
    retirement_age : float, str or list of them, default [60, 63]
        Ages at the first payment, such as ``60`` or ``"60y1m"``. The first is the headline's.
    rate : float, default 0.07
        The effective yearly discount rate, as a fraction.
    year, horizon : int, optional
        The first and last years of retirement. By default, the fit's reference year and 2040.
    table : {"period", "cohort"}, default "period"
        "period" applies the death rates of the year of retirement for life. "cohort" follows the
        retirees through the projected rates of later years.
    divisor : str, float, mapping, path or DataFrame, default "official"
        The divisor in force. "official" is China's table, "pooled" the fair divisor of all groups
        together, and "national" that of the national life table. Or give a number of months, a
        mapping from age to months, or a table with the columns `age`, `months` or `years`, and
        optionally `year` or `cohort`.
    rates : list of float, default 0.01 to 0.09 in steps of 0.005
        The discount rates of `subsidy_by_rate` and `gap_by_rate`.
    probability : float, default 0.95
        The probability inside the equal-tailed intervals.
    payments_per_year, within_year, indexation, inheritance, credited_rate
        How the pension is paid, with the meanings and defaults of `counting_months`.
    payout : mapping, optional
        `timing` and a `survivor`'s pension, as in `counting_months`. Each sex of a study of both
        has spouses of the other. Elsewhere a spouse has the retiree's age and death rates.
    show_law : bool, default False
        Whether to add `Results.law`, the same valuation with inheritance.
    statutory : bool, default False
        Whether people retire at China's legal age of each year. It needs fits by sex.
    category : {"worker", "cadre"}, default "worker"
        Which legal age applies to women, as in `pension.statutory_age`.
    female_share : float, default 0.5
        Women's share of retirees, for survivors' pensions, costs and the transfer between sexes.
    incomes, bounds, income_range : list of float, optional
        Each group's mean yearly income, the incomes between groups, and the lowest and highest
        incomes. By default, those in the data. Transfers and reforms need `incomes`.
    currency : str, optional
        The name of the incomes' money, for reports.
    phi : float, default 2.4
        The account balance at retirement, in years of income.
    benchmark : {"paper", "rank", "measured"}, BaselineFit or xarray.Dataset, default "paper"
        The death rates at each income, on which reforms are judged. Best is a fit or life tables of
        the same people in finer groups. "rank" joins the groups in the normal score of income rank.
        "measured", a study's default, is the curve that it fits if its data are finer than its
        groups, and otherwise "rank". "paper" joins the groups in income, which flatters Method 2,
        so `measured_reforms` is reported beside it.
    schedule : path or DataFrame, optional
        Your own divisors by income, to score as a reform. It has a column `income_to` (brackets) or
        `income` (knots), and a column `divisor` or `marginal`.
    retirees : mapping, path, Series or DataFrame, optional
        How many people retire in each year, for `costs` and `yearly_costs`: ``{2027: 9e6}``, or a
        table with the columns `year` and `count`, and perhaps `sex` and `age`. Without ages they
        retire at the first `retirement_age`, or under China's rules at the legal ages.
    revise_every : list of int, optional
        The years between revisions of a rule in `rules_over_time`. By default 1, 5 and 10.
    career, scheme : pension.Career and pension.Scheme, or mappings, optional
        A `career` adds `Results.whole_scheme`. The `scheme` is by default China's.
    data_error : mapping, optional
        Standard deviations of errors in the log death rates, such as ``{"level": 0.05, "groups":
        0.05}``: one error that all groups share, and one for each group. They widen the intervals.
    reliability : float, optional
        The share of the variance of log income that is lasting, for `corrected_gap`. By default, a
        panel's own estimate.
    completeness, completeness_sd : list of float, optional
        The share of each group's deaths that is recorded, and its standard deviation, for
        `assumptions`.
    cautions : list of str, optional
        Sentences of your own, to lead the caveats.
    **unknown
        Any other keyword raises an `InputError` that names the nearest known one.

    Returns
    -------
    Results
        Every quantity as draws, computed when first used. Print it for the headline and its
        caveats, or give it to `write_report`.

    Examples
    --------
    >>> import bayes_ndc as bn
    >>> trend = bn.fit_lee_carter(bn.china_national(), seed=1, progress=False)
    >>> fit = bn.fit_baseline(bn.china_groups(), trend, seed=1, progress=False)  # simulated groups
    >>> results = bn.value(fit, retirement_age=60, rate=0.04, horizon=2021)
    >>> dict(results.months.sizes)
    {'chain': 4, 'draw': 1000, 'group': 5, 'retirement_age': 1, 'year': 2}
    >>> results.headline_divisor
    139.0
    """
    arguments = locals()
    terms = {name: arguments[name] for name in Terms.model_fields if arguments[name] is not DEFAULT}
    if not (_can_be_valued(fit) or _is_a_nation(fit)):
        raise InputError(
            "value needs a fit of income groups, from fit_baseline or load, life tables from "
            "read_life_tables, or a national fit or table."
        )
    finer = terms.get("benchmark")
    if _can_be_valued(finer):
        terms["benchmark"] = "measured"
    else:
        finer = fit.companions.get("curve") if isinstance(fit, BaselineFit) else None
    study = json.loads((fit if isinstance(fit, xr.Dataset) else fit.idata).attrs.get("study", "{}"))
    checked = Terms.checked(_over(study.get("valuation", {}), terms | unknown), "valuation")
    if study:
        study["valuation"] = checked.model_dump(mode="json", exclude_none=True)
    title = study.get("title", Results.title)
    if isinstance(fit, TrendFit) or _is_a_nation(fit):
        return _of_a_nation(fit, checked, study)
    if isinstance(fit, xr.Dataset):
        kind = ResultsOfOneTable if fit.sizes.get("group") == 1 else Results
        results = kind(LifeTables(fit, checked), checked, title, study=study)
        check_rules(checked, results.years, fit)
        results.divisor_in(results.years[0], checked.retirement_age)  # refuse now what cannot be
    else:
        results = _of_a_fit(fit, checked, title, study)
    results = with_curve(results, finer)
    policies.check_retirees(results)
    if problem := caveats.uneven_mix(results).sentence:
        warn(problem)
    return results


def _can_be_valued(given: object) -> bool:
    return isinstance(given, BaselineFit) or (isinstance(given, xr.Dataset) and "hazard" in given)


def _is_a_nation(given: object) -> bool:
    counts = isinstance(given, xr.Dataset) and "deaths" in given and "group" not in given.dims
    return counts or isinstance(given, TrendFit)


def _of_a_nation(given: Any, terms: Terms, study: dict[str, Any]) -> Results:
    source: Mortality
    if isinstance(given, TrendFit):
        source, terms = nation.Nation(given), nation.for_a_nation(terms, given.data)
        check_fit(terms, given)
    else:
        given = check_national(given)
        terms = nation.for_a_nation(terms, given)
        source = LifeTables(nation.observed_table(given), terms)
    results = ResultsOfANation(source, terms, study.get("title", nation.TITLE), study=study)
    if not results.fitted:
        check_rules(terms, results.years, given)
    return results


def with_curve(results: Results, finer: BaselineFit | xr.Dataset | None) -> Results:
    """Add the same people in finer groups, if there are any."""
    if finer is None:
        return results
    curve = LifeTables(finer, results.terms) if isinstance(finer, xr.Dataset) else finer
    require_same_people(results.fit.data, curve.data)
    return replace(results, curve=curve)


def _of_a_fit(fit: BaselineFit, terms: Terms, title: str, study: dict[str, Any]) -> Results:
    others = fit.companions
    by_sex: dict[str, BaselineFit] = {
        sex: others[sex] for sex in ("male", "female") if sex in others
    }
    results = Results(
        fit, terms, title, others.get("unordered"), study, others.get("group_trends"), by_sex
    )
    check_fit(results.terms, fit)
    for sex, each in results.sexes.items():
        check_fit(each.terms, by_sex[sex])
        check_spouses(each.terms, [sex], fit.ages)
    return results


def _over(saved: dict[str, Any], terms: dict[str, Any]) -> dict[str, Any]:
    """The `terms` given, over those `saved`. A saved term that they contradict is dropped."""
    saved = dict(saved)
    if isinstance(terms.get("year"), int) and terms["year"] > saved.get("horizon", terms["year"]):
        del saved["horizon"]
    if "retirement_age" in terms:
        saved.pop("statutory", None)
    return saved | terms
