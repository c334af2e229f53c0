"""Refuse terms that a fit cannot be valued on. This needs no draws, so it runs before sampling."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from bayes_ndc import limits
from bayes_ndc.checks.assumption_table import check_completeness
from bayes_ndc.errors import InputError, warn
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.language import _
from bayes_ndc.pension.survivor import require_spouses_ages
from bayes_ndc.results.rule_files import FEWEST_MONTHS, DivisorTable
from bayes_ndc.results.terms import DEFAULT_HORIZON, Terms

_VERY_OLD = 90  # from this age a small divisor may really be in months, and not in years


def check_fit(terms: Terms, fit: BaselineFit | TrendFit) -> None:
    sizes, trend = fit.idata.posterior.sizes, fit if isinstance(fit, TrendFit) else fit.trend
    check_terms(
        terms,
        draws=sizes["chain"] * sizes["draw"],
        groups=fit.data.sizes.get("group", 1),
        ages=fit.ages,
        national_years=trend.surface.years,
        reference_year=fit.reference_year,
        data=fit.data,
    )


def check_terms(
    terms: Terms,
    *,
    draws: int,
    groups: int,
    ages: np.ndarray,
    national_years: np.ndarray,
    reference_year: int,
    data: xr.Dataset,
) -> None:
    retirement = np.array(terms.ages)
    given = [row.age for row in terms.retiring if row.age]
    if outside := [age for age in [*retirement, *given] if not ages[0] <= age < ages[-1] + 1]:
        raise InputError(
            f"This fit covers ages {ages[0]}-{ages[-1]}, so it cannot value age {outside[0]:g}. "
            "Choose an age in that range, or fit again with wider ages and x0."
        )
    first = terms.year or reference_year
    last = terms.horizon or max(DEFAULT_HORIZON, first)
    cohorts = terms.table == "cohort" or terms.revise_every is not None
    lifetime = int(ages[-1] - retirement.min()) if cohorts else 0
    earliest = national_years[0] - limits.MAX_YEARS_AHEAD
    latest = national_years[-1] + limits.MAX_YEARS_AHEAD - lifetime
    for key, year in (
        ("year", first),
        ("horizon", last),
        *(("retirees", row.year) for row in terms.retiring),
    ):
        if not earliest <= year <= latest:
            raise InputError(
                f"valuation.{key} is {year}, which reaches more than {limits.MAX_YEARS_AHEAD} "
                f"years from the national data ({national_years[0]}-{national_years[-1]}). Give a "
                "calendar year, such as 2040."
            )
    if last < first:
        raise InputError(f"The horizon {last} is before the valuation year {first}. Raise it.")
    check_rules(terms, range(first, last + 1), data)
    by_group = {
        "incomes": terms.incomes,
        "bounds": terms.bounds,
        "career.wages": terms.career.wages if terms.career else None,
    }
    for key, values in by_group.items():
        needed = groups - (key == "bounds")
        if values is not None and len(values) != needed:
            raise InputError(
                f"valuation.{key} has {len(values)} values, and {groups} groups need {needed}. "
                "Give them from the poorest to the richest."
            )
    check_completeness(groups, terms.completeness, terms.completeness_sd or 0.0)
    each = {"draws": draws, "groups": groups, "retirement_ages": len(retirement)}
    limits.require_size("The projection", **each, years=last - first + 1)
    limits.require_size("The curve against the rate", **each, rates=len(terms.rates))


def check_rules(terms: Terms, years: Iterable[int], data: xr.Dataset) -> None:
    """Check the user's own divisors, schedule and numbers of retirees against the data."""
    for key in "schedule", "retirees":
        if getattr(terms, key) and not ("mean_income" in data or terms.incomes):
            raise InputError(
                f"valuation.{key} needs each group's mean income, and the data have none. Set "
                "valuation.incomes, from the poorest to the richest."
            )
    if survivor := terms.for_sex("all").payout.survivor:
        survivor.expected(data.get("group", xr.DataArray()))
    if isinstance(terms.divisor, DivisorTable):
        for year in years:
            terms.divisor.in_year(year, terms.retirement_age, data.attrs.get("sex", "all"))
    for problem in doubts_about_rules(terms, data):
        warn(problem)


def check_spouses(terms: Terms, sexes: Iterable[str], ages: np.ndarray) -> None:
    """Refuse retirees of these `sexes` whose spouses are of an age that is not fitted."""
    if survivor := terms.payout.survivor:
        for sex in sexes:
            retirement = np.array(terms.ages)
            require_spouses_ages(retirement, survivor.older_by(sex), ages)


def doubts_about_rules(terms: Terms, data: xr.Dataset) -> list[str]:
    """Sentences on what is odd about the user's own divisors and schedule."""
    doubts = [_looks_like_years(terms)]
    if isinstance(terms.divisor, DivisorTable):
        doubts.append(terms.divisor.left_out)
    if terms.schedule:
        doubts.append(terms.schedule.misfit(terms.incomes or data["mean_income"].values.tolist()))
    return list(filter(None, doubts))


def _looks_like_years(terms: Terms) -> str | None:
    given = terms.divisor
    months = max(given.values()) if isinstance(given, dict) else given
    if not isinstance(months, float) or months >= FEWEST_MONTHS or terms.first_age >= _VERY_OLD:
        return None
    return _(
        "The divisor of {given:g} is read as months, but looks like years. If it is, every "
        "subsidy here is wrong: give {months:g} in its place.",
        given=months,
        months=12 * months,
    )
