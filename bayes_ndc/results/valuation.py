"""What users hold: the numbers, with their sentences and tables."""

import json
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from bayes_ndc.display import Displayed
from bayes_ndc.errors import InputError, warn
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.results import (
    caveats,
    export_tables,
    findings,
    later_years,
    overview,
    sensitivities,
    table_basis,
)
from bayes_ndc.results.feasibility import check_fit, check_rules
from bayes_ndc.results.one_table import OneTable
from bayes_ndc.results.quantities import Quantities
from bayes_ndc.results.sources import LifeTables
from bayes_ndc.results.terms import Terms


class Results(Quantities, Displayed):
    """One fit, valued. Every array has `chain` and `draw`, and most a `retirement_age` dimension.

    The headline is at the first retirement age and the first year. If they were fitted,
    `unordered` is the same model without the order, `trends` is the one with group trends, and
    `by_sex` holds that of each sex. `study` holds the study's keys, if there was one.
    """

    @cached_property
    def findings(self) -> list[str]:
        """The result in plain sentences."""
        return findings.findings(self)

    @cached_property
    def caveats(self) -> list[str]:
        """Whatever qualifies the findings, the gravest first."""
        return caveats.caveats(self)

    @property
    def alerts(self) -> list[str]:
        """The first of the caveats: those that could overturn the findings."""
        return caveats.alerts(self)

    @property
    def uncertainty(self) -> pd.DataFrame | None:
        """What sampling, the model, the data and the future each add to the headline's interval."""
        return sensitivities.uncertainty(self)

    @property
    def corrected_gap(self) -> xr.Dataset | None:
        """The headline's gap, corrected for noisy ranks, if their `reliability` is known."""
        return sensitivities.corrected_gap(self)

    @property
    def gap_at_common_mix(self) -> xr.Dataset | None:
        """The headline's gap at one mix of the sexes, if the groups' mixes differ."""
        return sensitivities.gap_at_common_mix(self)

    @property
    def divisor_table(self) -> pd.DataFrame | None:
        """The fair divisor by year, retirement age, sex and group, beside the one in force."""
        return export_tables.table("divisor_table", self, with_columns=False)

    @property
    def rules_over_time(self) -> xr.Dataset | None:
        """The subsidy that each rule leaves to later retirees, if held fixed and if revised."""
        return later_years.rules_over_time(self)

    @property
    def costs(self) -> xr.Dataset | None:
        """Each rule's cost in money: for each retiree, or for each year's `retirees`."""
        return later_years.costs(self)

    def tables(self, *, basis: bool = False) -> dict[str, pd.DataFrame]:
        """Every quantity as a flat table of labels, mean, median, lower and upper.

        Each table's `attrs` describe it and state its basis. With `basis`, its last columns do too.
        """
        return export_tables.tables(self, basis)

    def basis_columns(self) -> dict[str, Any]:
        """The basis of the headline, as columns to add to a table."""
        return table_basis.basis_columns(self)

    def _display(self) -> tuple[str, pd.DataFrame, Sequence[str]]:
        return self.title, overview.headline_table(self), [*self.findings, *self.caveats]


class ResultsOfOneTable(OneTable, Results):
    """The results of one life table, which has no other group to be compared with."""

    gap = None  # type: ignore[assignment]


def value(fit: BaselineFit | xr.Dataset, **terms: Any) -> Results:
    """Value a fit: months, subsidies, gaps, reforms and their tables, with no sampling.

    Parameters
    ----------
    fit
        From `fit_baseline` or `load`. Life tables from `read_life_tables` are valued as they
        stand, with no interval. One table alone has its `months`, and its `gap` is None.
    **terms
        Any keys of a study's `[valuation]` table, such as `retirement_age`, `rate`, `year`,
        `table`, `divisor` and `inheritance`. The others are as in the study that made the fit, if
        one did.
    """
    if not isinstance(fit, BaselineFit) and not (isinstance(fit, xr.Dataset) and "hazard" in fit):
        raise InputError(
            "value needs a fit of income groups, from fit_baseline or load, or life tables from "
            "read_life_tables."
        )
    study = json.loads((fit if isinstance(fit, xr.Dataset) else fit.idata).attrs.get("study", "{}"))
    checked = Terms.checked(_over(study.get("valuation", {}), terms), "valuation")
    if study:
        study["valuation"] = checked.model_dump(mode="json", exclude_none=True)
    title = study.get("title", Results.title)
    if isinstance(fit, xr.Dataset):
        kind = ResultsOfOneTable if fit.sizes.get("group") == 1 else Results
        results = kind(LifeTables(fit, checked), checked, title, study=study)
        check_rules(checked, results.years, "mean_income" in fit)
        results.divisor_in(results.years[0], checked.retirement_age)  # refuse now what cannot be
    else:
        results = _of_a_fit(fit, checked, title, study)
    if problem := caveats.uneven_mix(results).sentence:
        warn(problem)
    return results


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
    return results


def _over(saved: dict[str, Any], terms: dict[str, Any]) -> dict[str, Any]:
    """The terms given, over those saved. A saved one that they contradict gives way."""
    saved = dict(saved)
    if isinstance(terms.get("year"), int) and terms["year"] > saved.get("horizon", terms["year"]):
        del saved["horizon"]
    if "retirement_age" in terms:
        saved.pop("statutory", None)
    return saved | terms
