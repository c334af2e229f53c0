"""How far the headline would move under each source of uncertainty outside the fit's interval."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.checks.assumption_table import is_short_of_deaths
from bayes_ndc.checks.ordered_curves import ordered_curves
from bayes_ndc.data.sexes import BAND, counts_by_sex
from bayes_ndc.language import _
from bayes_ndc.mortality.random_streams import Stream
from bayes_ndc.pension.accounts import months_and_subsidy
from bayes_ndc.results.data_error import DataError
from bayes_ndc.results.quantities import Quantities, gaps, once
from bayes_ndc.results.sources import Scaled
from bayes_ndc.summary import SAMPLE_DIMS, summarise

EXAMPLE_ERROR = DataError(level=0.05, groups=0.05)  # shown to a study that states none
LONG_RUN_RATE = 0.03
_RATE_STEP = 0.01
_UNEVEN_MIX = 0.05  # between two groups' shares of women
_BREAKING_EVEN = 0.005  # a subsidy that is printed as none

MISSED_DEATHS = _("missed deaths")  # the one assumption that is about the data
SOURCES = {
    "sampling": _("Sampling alone"),
    "model": _("With other models"),
    "data": _("With errors in the data"),
    "future": _("With future mortality"),
}
_HALF_A_DEATH = 0.5  # added to each count, so that a band with none has a rate


@once
def corrected_gap(results: Quantities) -> xr.Dataset | None:
    """The headline's gap between groups of lasting income, if the ranks' reliability is known.

    Groups ranked on a measure with reliability r lie √r times as far apart in lasting log income.
    """
    if results.reliability in (None, 1):
        return None
    gap = gaps(results.headline)
    return (gap / np.sqrt(results.reliability)).assign_attrs(gap.attrs)


@once
def gap_on_ordered_curves(results: Quantities) -> tuple[xr.Dataset, bool] | None:
    """A smooth fit's headline without its residual, and whether that has a sampled interval."""
    fit = results.model_in(results.years[0])
    if fit is None or (curves := ordered_curves(fit)) is None:
        return None
    return gaps(replace(results, fit=curves.fit, trends=None).headline), curves.is_sampled


@once
def women_shares(results: Quantities) -> xr.DataArray | None:
    """Women's share of each group. None unless the data tell it, and it is uneven."""
    if (counts := counts_by_sex(results.fit.data)) is None:
        return None
    exposure = counts["exposure"].sel(age=counts["age"] + BAND > results.terms.first_age)
    women = exposure.sel(sex="female", drop=True) / exposure.sum("sex")
    shares = women.weighted(exposure.sum(["group", "sex"])).mean("age")  # at one mix of ages
    return shares if shares.max() - shares.min() > _UNEVEN_MIX else None


@once
def gap_at_common_mix(results: Quantities) -> xr.Dataset | None:
    if women_shares(results) is None or (counts := counts_by_sex(results.fit.data)) is None:
        return None
    rng = Stream.COMPLETENESS.generator(results.seed, 2)
    return _gap_on(results, _at_common_mix(results.headline_hazard, counts, rng))


def _at_common_mix(
    hazard: xr.DataArray, counts: xr.Dataset, rng: np.random.Generator
) -> xr.DataArray:
    """Each group's rates if, at every age, its share of women were that of all groups together.

    This is direct standardisation. With a ratio r of women's rate to men's and a share p of women,
    a pooled rate is men's times 1 + p (r - 1). Each draw's r has the sampling noise of the counts.
    """
    counts = counts.sel(age=counts["exposure"].sum(["group", "sex"]) > 0)
    exposure, deaths = counts["exposure"], counts["deaths"] + _HALF_A_DEATH
    women = exposure.sel(sex="female", drop=True) / exposure.sum("sex")
    common = women.weighted(exposure.sum("sex")).mean("group")
    rates = deaths / exposure.where(exposure > 0)
    ratio = rates.sel(sex="female", drop=True) / rates.sel(sex="male", drop=True)
    dims = ("chain", "draw", *ratio.dims)
    normal = xr.DataArray(rng.standard_normal((*hazard.shape[:2], *ratio.shape)), dims=dims)
    ratio = ratio * np.exp(normal * np.sqrt((1 / deaths).sum("sex")))
    factors = ((1 + common * (ratio - 1)) / (1 + women * (ratio - 1))).fillna(1)
    bands = np.searchsorted(counts["age"], hazard["age"], side="right") - 1
    return hazard * factors.drop_vars("age").isel(age=bands.clip(min=0))


@once
def gap_with_example_error(results: Quantities) -> xr.Dataset:
    source = Scaled.by(EXAMPLE_ERROR, results.source(results.years[0]), results.seed)
    return _gap_on(results, source.scaled(results.headline_hazard))


@once
def gaps_with_missing_deaths(results: Quantities) -> tuple[xr.Dataset, xr.Dataset] | None:
    """The gap if the groups' shortfall of deaths against the nation was missed, in two ways.

    The missed deaths are shared in proportion to those expected, or are all the poorest's. The
    result is None unless the fit takes its level from the nation, and the shortfall is over 5%.
    """
    fit = results.model
    if fit is None or not is_short_of_deaths(fit):
        return None
    actual, expected = fit.level_check[["actual", "expected"]].to_numpy()[:-1].T
    if not actual.all():
        return None
    ratio = actual.sum() / expected.sum()

    def gap(weights: np.ndarray) -> xr.Dataset:
        missing = (expected.sum() - actual.sum()) * weights / weights.sum()
        factors = xr.DataArray(ratio * (1 + missing / actual), dims="group")
        return _gap_on(results, results.headline_hazard * factors)

    return gap(expected), gap(np.arange(len(actual)) == 0)


@once
def on_each_table(results: Quantities) -> dict[str, xr.Dataset]:
    """`months` and `subsidy` under the headline's divisor, on period and on cohort tables.

    The rates are the study's, a point either side of it, and 3%. A table that the fit cannot give
    is left out.
    """
    terms, year = results.terms, results.years[0]
    rates = [terms.rate, terms.rate - _RATE_STEP, terms.rate + _RATE_STEP, LONG_RUN_RATE]
    rates = list(dict.fromkeys(rate for rate in rates if rate == terms.rate or 0 <= rate < 1))
    tables = ["period", "cohort"] if results.has_cohorts(results.years[0]) else [terms.table]
    by_table = {}
    for table in tables:
        other = results.variant(table=table, divisor=results.headline_divisor)
        by_table[table] = other.at(terms.first_age, rates, year)
    return by_table


def added_by_cohort_table(results: Quantities) -> float | None:
    """The months that a cohort table adds to the fair divisor of all groups together."""
    tables = on_each_table(results)
    if len(tables) < 2 or not results.terms.has_fair_divisor:
        return None
    period, cohort = (pension.pooled(one["months"].isel(rate=0)) for one in tables.values())
    return (cohort - period).median().item()


class Reversal(NamedTuple):
    """Terms on which a subsidy has the other sign. `whose` is "all", "poorest" or "richest"."""

    whose: str
    subsidy: float
    other_subsidy: float
    other_rate: float
    other_table: str


def reversal(results: Quantities) -> Reversal | None:
    """The plausible terms that most reverse a subsidy, unless the divisor follows the terms."""
    if results.terms.divisor_is_fair:
        return None
    tables = on_each_table(results)
    views: dict[str, Callable[[xr.DataArray], xr.DataArray]] = {
        "all": pension.pooled,
        "poorest": lambda subsidy: subsidy.isel(group=0),
        "richest": lambda subsidy: subsidy.isel(group=-1),
    }
    for whose, view in views.items():
        medians = {name: view(one["subsidy"]).median(SAMPLE_DIMS) for name, one in tables.items()}
        by_terms = pd.concat({name: one.to_series() for name, one in medians.items()})
        headline = by_terms[results.terms.table, results.terms.rate]
        table, rate = (by_terms * np.sign(headline)).idxmin()
        other = by_terms[table, rate]
        if headline * other < 0 and min(abs(headline), abs(other)) >= _BREAKING_EVEN:
            return Reversal(whose, headline, other, rate, table)
    return None


@once
def uncertainty(results: Quantities) -> pd.DataFrame | None:
    """The intervals of the gap and of the pooled months, with each source of uncertainty in turn.

    Each source is added to sampling alone, and `added` is by how much it widens that interval.
    Where the headline's year lies beyond the national data, only the row of the future is for that
    `year`. The others are for the fit's reference year, so that no projection enters them.
    """
    fit, terms = results.model, results.terms
    if fit is None or not terms.has_fair_divisor:
        return None
    observed = results.years[0] if results.years[0] <= fit.trend.surface.years[-1] else None
    present: dict[str, Any] = {"table": "period", "year": observed or fit.reference_year}
    changes = {"sampling": present | {"data_error": None}}
    if terms.data_error:
        changes["data"] = present
    if results.has_cohorts(results.years[0]):
        changes["future"] = {"table": "cohort", "data_error": None}

    def summary(variant: Quantities) -> pd.DataFrame:
        months = variant.at(terms.first_age, terms.rate, variant.years[0])["months"]
        both = xr.Dataset({"gap": pension.gap(months), "months": pension.pooled(months)})
        return summarise(both, probability=terms.probability).drop(columns="mean")

    fixed = {"divisor": results.headline_divisor}  # only the months are wanted
    rows = {
        source: summary(results.variant(**change, **fixed)) for source, change in changes.items()
    }
    sampling = rows["sampling"]
    if (table := results.assumptions) is not None:
        is_model = table["in_range"] & (table["choice"] != MISSED_DEATHS)
        models = table["median"][is_model] - table["median"].iloc[0]
        rows["model"] = sampling.loc[["gap"]] + [0, models.min(), models.max()]
    by_source = pd.concat({name: rows[name] for name in SOURCES if name in rows}, names=["source"])
    width = by_source["upper"] - by_source["lower"]
    by_source = by_source.assign(added=width.sub(width["sampling"], level="quantity")).reset_index()
    is_future = by_source["source"] == "future"
    by_source.insert(2, "year", np.where(is_future, results.years[0], present["year"]))
    by_source.insert(3, "life_table", np.where(is_future, "cohort", "period"))
    by_source.attrs = dict(sampling.attrs)
    return by_source


def _gap_on(results: Quantities, hazard: xr.DataArray) -> xr.Dataset:
    """The headline's gap on other death rates, under the same divisor."""
    terms, hazard = results.terms, hazard.assign_attrs(results.headline_hazard.attrs)
    divisor = results.headline_divisor
    return gaps(months_and_subsidy(hazard, terms.first_age, terms.rate, divisor, terms.payout))
