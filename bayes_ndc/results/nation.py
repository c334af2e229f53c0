"""A nation with no groups: its table of divisors, from a fit or from its observed rates."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.data import bands
from bayes_ndc.data.china import is_chinas
from bayes_ndc.data.notes import doubts_of
from bayes_ndc.errors import InputError
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.language import _
from bayes_ndc.pension.arguments import Ages, age_text
from bayes_ndc.results import basis, divisor_table, notice
from bayes_ndc.results.caveats import unstated_terms
from bayes_ndc.results.estimates import texts
from bayes_ndc.results.feasibility import doubts_about_rules
from bayes_ndc.results.one_table import OneTable
from bayes_ndc.results.table import Table
from bayes_ndc.results.terms import Terms

TITLE = _("Fair divisors for the nation")
_ONE_GROUP = {"group": ["all"]}
_OF_GROUPS = (
    *("incomes", "bounds", "income_range", "schedule", "retirees", "revise_every", "career"),
    *("reliability", "completeness", "completeness_sd", "show_law"),
)


class Nation:
    """A national fit, as the death rates of one group."""

    def __init__(self, trend: TrendFit) -> None:
        self.trend, self.data = trend, trend.data.expand_dims(_ONE_GROUP)
        self.reference_year, self.simulated = trend.reference_year, trend.simulated
        self.warnings, self.notes = trend.warnings, trend.notes

    def hazard(self, year: int | None = None) -> xr.DataArray:
        return _as_a_group(self.trend.hazard(year))

    def hazard_from(self, retirement_age: xr.DataArray, year: int, table: str) -> xr.DataArray:
        return _as_a_group(self.trend.hazard_from(retirement_age, year, table))

    def apply(self, value: Callable, retirement_age: Ages, year: int, table: str) -> Any:
        def of_group(hazard: xr.DataArray, retirement_age: Ages) -> Any:
            return value(_as_a_group(hazard), retirement_age=retirement_age)

        return self.trend.apply(of_group, retirement_age, year, table)


def _as_a_group(hazard: xr.DataArray) -> xr.DataArray:
    return hazard.expand_dims(_ONE_GROUP, axis=hazard.get_axis_num("age"))


def observed_table(national: xr.Dataset) -> xr.Dataset:
    """The life table of all the years' deaths over their exposure, as far as anyone is alive."""
    total, years = national[["deaths", "exposure"]].sum("year"), bands.covered(national, "year")
    lived = total["exposure"].values > 0
    for age in total["age"].values[~lived & (total["age"] < total["age"][lived].max())]:
        raise InputError(
            f"{national.attrs['source']} has nobody aged {age}, so it gives no death rate there. "
            "Read more years or fewer ages, or fit it with fit_lee_carter."
        )
    total = total.isel(age=lived)
    ages = bands.covered(total, "age")
    rates = (total["deaths"] / total["exposure"]).values @ bands.membership(total, "age", ages)
    table = xr.Dataset({"hazard": ("age", rates)}, {"age": ages}, national.attrs)
    return table.expand_dims(_ONE_GROUP).assign(year=years[0], year_width=np.ptp(years) + 1)


def for_a_nation(terms: Terms, national: xr.Dataset) -> Terms:
    """`terms`, where the nation's divisor is its pooled one. Any that need groups are refused."""
    for key in filter(lambda key: getattr(terms, key), _OF_GROUPS):
        raise InputError(f"valuation.{key} needs income groups, and there is only a nation.")
    chosen = "divisor" in terms.model_fields_set or terms.statutory or is_chinas(national, national)
    return terms if chosen and terms.divisor != "national" else terms.changed(divisor="pooled")


class OneNation(OneTable):
    """The sentences and tables for a nation, in place of those that compare groups."""

    @property
    def trend(self) -> TrendFit | None:
        return self.fit.trend if isinstance(self.fit, Nation) else None

    @property
    def fitted(self) -> bool:
        return self.trend is not None

    @property
    def is_chinas(self) -> bool:
        return is_chinas(self.fit.data, self.fit.data)

    @property
    def has_divisor_in_force(self) -> bool:
        return not self.terms.divisor_is_fair

    @cached_property
    def findings(self) -> list[str]:
        terms = self.terms
        if problem := terms.payout.no_fair_divisor(terms.rate):
            return [problem]
        said = [
            _(
                "For someone who retires at {age} in {year}, the fair divisor is {months}.",
                age=age_text(terms.first_age),
                year=year,
                months=texts(self, self.months.sel(year=year), unit=_(" months"))[0],
            )
            for year in sorted({self.years[0], self.years[-1]})
        ]
        if self.has_divisor_in_force:
            subsidy = texts(self, self.subsidy, scale=100, form="+z.1f", unit="%")[0]
            sentence = _(
                "{divisor} gives a subsidy of {subsidy} of the account in {year}.",
                divisor=basis.divisor(self),
                subsidy=subsidy,
                year=self.year,
            )
            said.insert(1, sentence)
        return [basis.for_sex(self, sentence) for sentence in said]

    @cached_property
    def caveats(self) -> list[str]:
        doubts: list[str | None] = [*doubts_of(self.fit.data.attrs)]
        doubts += [*doubts_about_rules(self.terms, self.fit.data), unstated_terms(self)]
        gravest = [*self.study.get("cautions", ()), *self.terms.cautions, *filter(None, doubts)]
        return [*gravest, *super().caveats, *self._rests_on()]

    @property
    def alerts(self) -> list[str]:
        return self.fit.warnings

    def _rests_on(self) -> list[str]:
        if self.trend is None:
            sentence = _(
                "The observed death rates are valued as they stand, and nothing is paid after age "
                "{age}.",
                age=int(self.fit.data["age"][-1]),
            )
        else:
            sentence = _(
                "The death rates are fitted to {years}, and later years continue their trend.",
                years=bands.extent(self.trend.data, "year"),
            )
        return [sentence, *([_("The national data are simulated.")] if self.fit.simulated else [])]

    def printed_tables(self) -> dict[str, Table]:
        """The notice and the table of divisors. Each may be handed on alone."""
        makers = [*notice.topic.tables, *divisor_table.topic.tables]
        tables = (table for make in makers for table in make(self))
        return {one.name: replace(one, notes=[*one.notes, *self._rests_on()]) for one in tables}

    def tables(self, *, basis: bool = False) -> dict[str, pd.DataFrame]:
        table = divisor_table.topic.exports["divisor_table"].table(self, basis)
        return super().tables(basis=basis) | ({} if table is None else {"divisor_table": table})
