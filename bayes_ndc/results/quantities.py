"""What all topics build on: the fair months and subsidies of any age, rate and year, as draws."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, wraps
from typing import Any, Self, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc import checks, limits, pension
from bayes_ndc.data.china import is_chinas
from bayes_ndc.errors import InputError
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.inference.trend_uncertainty import paired_draws
from bayes_ndc.language import _
from bayes_ndc.messages import Fix
from bayes_ndc.pension.accounts import months_and_subsidy, pooled_divisor
from bayes_ndc.pension.annuity import fair_months
from bayes_ndc.pension.arguments import (
    Ages,
    Numbers,
    age_text,
    by_year_of_age,
    concatenated,
    qualified,
)
from bayes_ndc.pension.divisors import Divisor, group_shares, subsidy_at, with_shares_by_age
from bayes_ndc.pension.legislation import CHINA, Legislation, statutory_age_in
from bayes_ndc.pension.survivor import SPOUSE_OF
from bayes_ndc.results.data_error import widened
from bayes_ndc.results.rule_files import DivisorTable
from bayes_ndc.results.sources import UNKNOWN_YEAR, Couples, HazardSource, Mortality, Scaled
from bayes_ndc.results.terms import DEFAULT_HORIZON, Terms
from bayes_ndc.summary import SAMPLE_DIMS, median_of_any_draws, summarise

_TITLE = _("Fair counting months by income group")
_INCOMES = {"incomes": "mean_income", "bounds": "income_bound", "income_range": "income_range"}


@dataclass(frozen=True, eq=False, repr=False)
class Quantities:
    """The core of `Results`. Each topic's own draws, sentences and tables are in its file."""

    fit: Mortality
    terms: Terms
    title: str = _TITLE
    unordered: BaselineFit | None = None
    study: Mapping[str, Any] = field(default_factory=dict)
    trends: BaselineFit | None = None
    by_sex: Mapping[str, BaselineFit] = field(default_factory=dict)
    both_sexes: "Quantities | None" = None  # of which these are one sex
    curve: Mortality | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", self.terms.for_sex(self.sex))
        if not self.terms.statutory or self.by_sex:  # then each sex has its own legal age
            return
        if self.sex not in ("female", "male") or self.year is None:
            raise InputError(
                'statutory=True needs data of one sex, or a study with sex=["female", "male"], '
                "and a known year. Choose a sex, or give retirement_age."
            )
        age = age_text(statutory_age_in(self.year, self.sex, self.terms.category))
        object.__setattr__(self, "terms", self.terms.changed(retirement_age=[age]))

    @property
    def model(self) -> BaselineFit | None:
        """`fit` if it is a fitted model, and None for life tables with no counts."""
        return self.fit if isinstance(self.fit, BaselineFit) else None

    @property
    def fitted(self) -> bool:
        """Whether a fitted model was valued, and not life tables with no counts."""
        return self.model is not None

    @property
    def has_intervals(self) -> bool:
        """Whether the draws differ: they do for a fit, and for life tables with a `data_error`."""
        return self.fitted or bool(self.terms.data_error)

    @property
    def has_divisor_in_force(self) -> bool:
        """Whether there is a divisor to set beside the fair one.

        :meta private:
        """
        return True

    @property
    def seed(self) -> int:
        """The seed of whatever is drawn after the fit.

        :meta private:
        """
        return self.model.config.seed if self.model else 1

    @property
    def reliability(self) -> float | None:
        """The reliability of the incomes that ranked people: as given, or a panel's estimate."""
        return self.terms.reliability or self.fit.data.attrs.get("reliability")

    @property
    def sex(self) -> str:
        """The sex of the data, such as "male", "female" or "all"."""
        return self.fit.data.attrs.get("sex", "all")

    @property
    def places(self) -> bool:
        """Whether the groups are made of places, such as provinces, and not of people."""
        return self.fit.data.attrs.get("unit") == "places"

    @property
    def currency(self) -> str | None:
        """The name of the incomes' money, if it is known."""
        return self.terms.currency or self.fit.data.attrs.get("currency")

    @property
    def legislation(self) -> Legislation | None:
        """China's rules, if the terms ask for them or the data are China's.

        :meta private:
        """
        asked = self.terms.statutory or self.terms.divisor == "official"
        return CHINA if asked or self.is_chinas else None

    @cached_property
    def youngest_age(self) -> int:
        """The youngest age that can be valued."""
        fits = [fit for fit in (self.model, self.model and self.model.trend) if fit]
        return int(max(fit.ages[0] for fit in fits) if fits else self.fit.data["age"].min())

    @cached_property
    def years(self) -> list[int]:
        """The years of retirement that are valued, from `year` to the horizon."""
        first = self.terms.year or self.fit.reference_year
        last = self.terms.horizon or (max(DEFAULT_HORIZON, first) if self.fitted else first)
        if last < first:
            raise InputError(f"The horizon {last} is before the valuation year {first}. Raise it.")
        return list(range(first, last + 1))

    @property
    def year(self) -> int | None:
        """The year of the headline. None for life tables that do not give theirs."""
        return None if self.years[0] == UNKNOWN_YEAR else self.years[0]

    @cached_property
    def projection(self) -> str:
        """What the later years rest on.

        It is "shared" for one national trend, "groups" for the groups' own trends, "contradicted"
        for a shared trend that the data reject, and "none" if there are no later years.
        """
        if len(self.years) == 1 or (source := self.model_in(self.years[-1])) is None:
            return "none"
        if source.config.group_trends:
            return "groups"
        test = source.trend_test
        return "contradicted" if test and test.rejected else "shared"

    @property
    def projected_years(self) -> list[int]:
        """`years`, less any that would rest on a trend which the data contradict."""
        return self.years[:1] if self.projection == "contradicted" else self.years

    def has_cohorts(self, year: int) -> bool:
        """Whether the trend can be followed for the whole life of those who retire in `year`.

        :meta private:
        """
        fit = self.trends or self.model
        if fit is None or (fit.trend_test and fit.trend_test.rejected):
            return False
        last = year + fit.ages[-1] - int(self.terms.first_age)
        return bool(last <= fit.trend.surface.years[-1] + limits.MAX_YEARS_AHEAD)

    def source(self, year: int) -> HazardSource:
        """The death rates of those who retire in `year`, with any errors stated for the data.

        :meta private:
        """
        source: HazardSource = self.model_in(year) or self.fit
        if (spouses := self.spouses) and (survivor := self.terms.payout.survivor):
            source = Couples(
                source, spouses.model_in(year) or spouses.fit, survivor.older_by(self.sex)
            )
        return self._with_errors(source)

    @property
    def spouses(self) -> "Quantities | None":
        """With a survivor's pension, the results of the other sex, if these are one of both.

        :meta private:
        """
        both = self.both_sexes if self.terms.payout.survivor else None
        return both and both.sexes.get(SPOUSE_OF[self.sex])

    def model_in(self, year: int) -> BaselineFit | None:
        """The fit that a year's values come from: past the data, that with group trends if any.

        :meta private:
        """
        if self.trends is None:
            return self.model
        data = self.fit.data
        last = (data["year"] + data.get("year_width", 1) - 1).max().item()
        projected = year > min(last, self.years[0]) or self.terms.table == "cohort"
        return self.trends if projected else self.model

    def at(self, ages: Ages, rates: Numbers, year: int, **changes: Any) -> xr.Dataset:
        """Value the fit at other ages, rates or terms, in one year.

        Parameters
        ----------
        ages : float, str or list of them
            Retirement ages.
        rates : float or list of float
            Yearly discount rates, as fractions.
        year
            The year of retirement.
        **changes
            Any keywords of `value` to change, such as ``table="cohort"``.

        Returns
        -------
        xarray.Dataset
            The fair `months`, and the `subsidy` as a fraction of the balance. Both are on (chain,
            draw, group), and on `retirement_age` and `rate` where those are lists.
        """
        if changes:
            return self._on(**changes).at(ages, rates, year)
        terms = self.terms
        if not terms.inheritance:
            return self._with_subsidy(self.annuity_months(ages, rates, year), year)
        # The refund to heirs depends on the divisor, so the subsidy needs the life tables too.
        options: dict[str, Any] = {"rate": rates, "terms": terms.payout}
        if self._pools_own_groups:
            return self.each_age(months_and_subsidy, ages, year, divisor="pooled", **options)
        value = partial(months_and_subsidy, divisor=self.divisor_in(year, ages, rates), **options)
        return self.source(year).apply(value, ages, year, terms.table)

    def annuity_months(self, ages: Ages, rates: Numbers, year: int) -> xr.DataArray:
        """The fair months of the pensions alone, with no refund to heirs.

        Those at the valuation's own ages and rate are kept, to spare `months` that year's pass.

        :meta private:
        """
        terms = self.terms
        value = partial(fair_months, rate=rates, terms=replace(terms.payout, inheritance=False))
        months = self.source(year).apply(value, ages, year, terms.table)
        covers = np.ndim(ages) and np.isin(terms.ages, months["retirement_age"]).all()
        if covers and np.array_equal(rates, terms.rate) and not terms.inheritance:
            self._kept_months[year] = months.sel(retirement_age=terms.ages).values
        return months

    def divisor_in(
        self, year: int, ages: Ages, rates: Numbers | None = None, sex: str | None = None
    ) -> xr.DataArray:
        """Find the divisor in force in any year.

        Parameters
        ----------
        year
            The year of retirement.
        ages : float, str or list of them
            Retirement ages.
        rates : float or list of float, optional
            The discount rates of a pooled or national divisor. By default, that of the valuation.
        sex : {"female", "male"}, optional
            For a table of divisors by sex. By default, that of the data.

        Returns
        -------
        xarray.DataArray
            Months, on `retirement_age` if `ages` is a list. Only a pooled or national divisor has
            `chain` and `draw`.
        """
        if self.both_sexes:
            return self.both_sexes.divisor_in(year, ages, rates, sex or self.sex)
        terms, ages = self.terms, pension.retirement_ages(ages)
        fair: dict[str, Any] = {
            "rate": terms.rate if rates is None else rates,
            "terms": terms.payout,
        }
        if terms.divisor == "pooled":
            months = self.each_age(pooled_divisor, ages, year, **fair)
        elif terms.divisor == "national":
            if self.model is None:
                raise InputError(
                    "Life tables by group come with no national table, so there is no national "
                    "divisor. Use the pooled one, or give a number.",
                    fixes=[Fix(divisor="pooled")],
                )
            if survivor := terms.payout.survivor:  # the nation has no groups
                shares = group_shares(self.model.hazard_from(ages, year, "period"))
                fair["terms"] = replace(terms.payout, survivor=survivor.for_all_groups(shares))
            months = self.model.trend.apply(fair_months, ages, year, terms.table, **fair)
            months = paired_draws(
                months, *(self.model.idata.posterior.sizes[d] for d in SAMPLE_DIMS)
            )
        elif isinstance(terms.divisor, DivisorTable):
            return terms.divisor.in_year(year, ages, sex or self.sex)
        else:
            return pension.divisor_months(ages, terms.divisor).broadcast_like(ages)
        return months.assign_attrs(divisor=terms.divisor, interpolated=0)

    @cached_property
    def first_year(self) -> xr.Dataset:
        """`months` and `subsidy` in the first year alone, which is quicker than all years."""
        return self.at(self.terms.retirement_age, self.terms.rate, self.years[0])

    @cached_property
    def headline(self) -> xr.Dataset:
        """`months` and `subsidy` at the first age in the first year, on (chain, draw, group)."""
        return self.first_year.isel(retirement_age=0)

    @cached_property
    def headline_divisor(self) -> float:
        """The divisor at the headline's age and year, in months. Its median, if it has draws."""
        return self.divisor.isel(retirement_age=0).median().item()

    @property
    def months(self) -> xr.DataArray:
        """Fair counting months, on (chain, draw, group, retirement_age, year).

        They are NaN where inheritance leaves no divisor fair.
        """
        return self._by_year["months"]

    @property
    def subsidy(self) -> xr.DataArray:
        """The subsidy as a fraction of the balance, on the dimensions of `months`."""
        return self._by_year["subsidy"]

    @cached_property
    def gap(self) -> xr.Dataset:
        """The gap in `months` and in `subsidy`, on (chain, draw, retirement_age, year)."""
        return gaps(self._by_year)

    @cached_property
    def divisor(self) -> xr.DataArray:
        """The divisor in force in the first year, in months, by `retirement_age`."""
        return self.divisor_in(self.years[0], self.terms.retirement_age)

    @cached_property
    def life_expectancy(self) -> xr.DataArray:
        """Years of life left in the first year, on (chain, draw, group, retirement_age)."""

        def years_left(hazard: xr.DataArray, retirement_age: Ages) -> xr.DataArray:
            years = pension.life_expectancy(
                hazard, retirement_age, within_year=self.terms.within_year
            )
            return years.rename(age="retirement_age")

        return self.in_first_year(years_left)

    @cached_property
    def law(self) -> Self | None:
        """With `show_law`: these results with inheritance, in the first year."""
        wanted = self.terms.show_law and not self.terms.inheritance
        return self.variant(inheritance=True) if wanted else None

    @cached_property
    def under_pooled_divisor(self) -> Self | None:
        """The first year under the pooled divisor, if China's was used abroad only by default."""
        terms = self.terms
        chosen = "divisor" in terms.model_fields_set or terms.statutory
        if chosen or self.is_chinas or not terms.has_fair_divisor:
            return None
        return self.variant(divisor="pooled")

    @cached_property
    def sexes(self) -> dict[str, Self]:
        """The `Results` of each sex that was fitted, under one divisor for both.

        Under China's rules, each sex retires at its own legal age.
        """
        legal = self.legislation is not None
        terms = self.terms.changed(statutory=legal, year=self.years[0], career=None, show_law=False)
        return {
            sex: type(self)(
                fit, terms, self.title, trends=fit.companions.get("group_trends"), both_sexes=self
            )
            for sex, fit in self.by_sex.items()
        }

    @cached_property
    def unordered_gap(self) -> xr.DataArray | None:
        """The headline's gap in months on (chain, draw), from an unordered fit if there is one."""
        if self.model is None or self.spouses:
            return None
        free = self.unordered if self.model.config.ordered else self.model
        if free is None:
            return None
        options = self.terms.headline
        age, table = options.pop("retirement_age"), options.pop("table")
        year = options.pop("year") or free.reference_year
        months = partial(pension.counting_months, **options)
        return pension.gap(self._with_errors(free).apply(months, age, year, table))

    @property
    def gap_probability(self) -> float | None:
        """The share of the draws of `unordered_gap` that are positive."""
        return None if (gap := self.unordered_gap) is None else (gap > 0).mean().item()

    @cached_property
    def assumptions(self) -> pd.DataFrame | None:
        """The headline's gap in months under other assumptions, as from `checks.assumptions`."""
        if self.model is None or self.spouses or not self.terms.has_fair_divisor:
            return None
        terms = self.terms
        options = terms.model_dump(include={"completeness", "completeness_sd"}, exclude_none=True)
        options |= terms.headline | {"probability": terms.probability}
        table = checks.assumptions(self.model, refit=False, **options)
        if not terms.data_error:
            return table
        alone = replace(self, trends=None) if self.trends else self  # as the first row is
        return widened(
            table, summarise(pension.gap(alone.headline["months"]), probability=terms.probability)
        )

    @property
    def headline_hazard(self) -> xr.DataArray:
        """The death rates of the headline's retirees, on (chain, draw, group, age)."""
        year, age = self.years[0], pension.retirement_ages(self.terms.first_age)
        return self.source(year).hazard_from(age, year, self.terms.table)

    @cached_property
    def incomes(self) -> dict[str, Any]:
        """The groups' mean `incomes`, with their `bounds` and `income_range` where those are known.

        It is empty without incomes. The data's bounds are used only with the data's own means.
        """
        given = self.terms.model_dump(include=set(_INCOMES), exclude_none=True)
        if "incomes" in given:
            return given
        data = self.fit.data
        held = {key: data[name].values for key, name in _INCOMES.items() if name in data}
        return held | given if "incomes" in held else {}

    @property
    def is_chinas(self) -> bool:
        """Whether the data are China's.

        :meta private:
        """
        return is_chinas(self.fit.data, self.model.trend.data if self.model else None)

    @cached_property
    def enacted(self) -> Divisor:
        """The first year's divisor, as `pension` takes it. The national one is its median.

        :meta private:
        """
        given = self.terms.divisor
        if isinstance(given, DivisorTable) or (
            self.terms.divisor_is_fair and (self.both_sexes or given == "national")
        ):
            return median_of_any_draws(self.divisor).to_series()
        return given

    def variant(self, **changes: Any) -> Self:
        """These results for the first year alone, on other terms.

        :meta private:
        """
        alone = {"horizon": changes.get("year", self.years[0]), "show_law": False, "career": None}
        return self._on(**alone | changes)

    def _on(self, **changes: Any) -> Self:
        both = self.both_sexes and self.both_sexes._on(**changes)
        return replace(self, terms=self.terms.changed(**changes), both_sexes=both)

    def _with_errors(self, source: HazardSource) -> HazardSource:
        if not (error := self.terms.data_error):
            return source
        if source not in self._scaled:
            self._scaled[source] = Scaled.by(error, source, self.seed)
        return self._scaled[source]

    @cached_property
    def _scaled(self) -> dict[HazardSource, Scaled]:
        return {}

    @property
    def _pools_own_groups(self) -> bool:
        """Whether the divisor is pooled over these very groups, and not over both sexes."""
        return self.terms.divisor == "pooled" and self.both_sexes is None

    def _with_subsidy(self, months: xr.DataArray, year: int) -> xr.Dataset:
        """Fair `months` without inheritance, and their `subsidy` under that year's divisor."""
        if self._pools_own_groups:
            divisor = pension.divisor_months(months, "pooled")
        else:
            divisor = self.divisor_in(year, months["retirement_age"].values, months["rate"].values)
        subsidy = subsidy_at(months, divisor)
        return xr.Dataset({"months": months, "subsidy": subsidy}, attrs=subsidy.attrs)

    @cached_property
    def _kept_months(self) -> dict[int, np.ndarray]:
        return {}

    @cached_property
    def _by_year(self) -> xr.Dataset:
        terms, first = self.terms, self.first_year

        def in_year(year: int) -> xr.Dataset:
            if (kept := self._kept_months.pop(year, None)) is None:
                return self.at(terms.retirement_age, terms.rate, year)
            months = first["months"].copy(data=kept).assign_coords(year=year)
            return self._with_subsidy(months, year)

        return concatenated([first, *map(in_year, self.years[1:])], "year")

    def in_first_year(self, function: Callable, **options: Any) -> Any:
        """`each_age` at the valuation's own ages, in its first year.

        :meta private:
        """
        return self.each_age(function, self.terms.retirement_age, self.years[0], **options)

    def each_age(self, function: Callable, ages: Ages, year: int, **options: Any) -> Any:
        """Apply `function` to one year of age at a time, so that groups are pooled in its shares.

        :meta private:
        """
        fit, ages = self.source(year), pension.retirement_ages(ages)
        value = partial(function, **options)
        if not ages.ndim:
            return fit.apply(value, ages, year, self.terms.table)
        parts = [fit.apply(value, some, year, self.terms.table) for some in by_year_of_age(ages)]
        whole = concatenated(parts, "retirement_age", coords="different", compat="equals")
        return with_shares_by_age(whole)


F = TypeVar("F", bound=Callable[..., Any])


def once(function: F) -> F:
    """Cache a function's value on the results that it is given, for each set of further arguments.

    The value must be data. A closure over the results would keep them from being freed or pickled.
    """

    @wraps(function)
    def kept(results: Quantities, *arguments: Any) -> Any:
        key = f"{function.__module__}.{function.__name__}{arguments}"
        if key not in vars(results):
            vars(results)[key] = function(results, *arguments)
        return vars(results)[key]

    return cast(F, kept)


def gaps(values: xr.Dataset) -> xr.Dataset:
    """Richest minus poorest, for each variable of `values`."""
    return qualified({name: pension.gap(values[name]) for name in values}, values["subsidy"])
