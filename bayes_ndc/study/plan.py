"""A study with its data read, its years settled, and its keys checked before sampling."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, cast

import numpy as np
import xarray as xr

from bayes_ndc.data import bands
from bayes_ndc.data.china import is_chinas
from bayes_ndc.errors import AnalysisWarning, InputError, warn
from bayes_ndc.fits.base import CHOSEN_FOR_SCATTER
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.fit_baseline import fit_baseline
from bayes_ndc.fits.overdispersion import scatter_about_smooth_curves
from bayes_ndc.fits.settings import GroupSettings
from bayes_ndc.fits.specification import check_settings
from bayes_ndc.fits.trend import TrendFit, fit_lee_carter
from bayes_ndc.messages import Fix
from bayes_ndc.mortality.national_cells import NationalCells
from bayes_ndc.progress import say
from bayes_ndc.results.feasibility import check_spouses, check_terms
from bayes_ndc.study.cli_hints import working_on
from bayes_ndc.study.reading import group_data, national_data
from bayes_ndc.study.schema import Study
from bayes_ndc.study.years import describe_years, nearest_year, recent_years

quietly = partial(warnings.catch_warnings, action="ignore", category=AnalysisWarning)


@dataclass(frozen=True)
class Plan:
    """A study that is ready to fit. Its `trend.reference_year` is always a year."""

    study: Study
    national: xr.Dataset
    groups: xr.Dataset

    @classmethod
    def read(cls, study: Study) -> Self:
        groups = group_data(study)
        return cls.checked(study, national_data(study), groups)

    @classmethod
    def checked(cls, study: Study, national: xr.Dataset, groups: xr.Dataset) -> Self:
        if "hazard" in groups:
            raise InputError(
                f"{groups.attrs['source']} holds life tables and no counts, so there is nothing to "
                "fit. Value them with `bayes-ndc run` or `bayes-ndc value`."
            )
        year, shocks = study.trend.reference_year, study.trend.shock_years or ()
        if study.national and study.national.years == "recent":
            years = recent_years(national, groups)
            study = study.changed("national", years=years)
            if years:
                national, year = national_data(study), year or "groups"
        if year == "groups":
            year = nearest_year(national, groups, shocks)
        with working_on("trend"):
            year = NationalCells(national, year, shocks).reference_year
        if not is_chinas(groups, national):
            study = study.model_copy(
                update={"valuation": study.valuation.outside_china("national")}
            )
        plan = cls(study.changed("trend", reference_year=year), national, groups)
        plan._refuse_what_would_fail()
        return plan

    @property
    def reference_year(self) -> int:
        return cast(int, self.study.trend.reference_year)

    @property
    def years(self) -> str:
        """A sentence on which years are fitted and which are valued."""
        valued = self.study.valuation.year or self.reference_year
        return describe_years(self.national, self.groups, valued)

    def by_sex(self) -> dict[str, Self]:
        """The plan for each sex, if the study asks for both side by side."""
        sexes = self.study.sex if isinstance(self.study.sex, list) else []
        return {sex: self.read(self.study.model_copy(update={"sex": sex})) for sex in sexes}

    def fit_trend(self, progress: bool) -> TrendFit:
        """Fit the nation. With no likelihood named, overdispersion selects negative binomial."""
        options = self.study.sampling.given() | self.study.trend.given()
        fit = partial(fit_lee_carter, self.national, progress=progress, **options)
        with working_on("trend"):
            with quietly():
                trend = fit()
                if "likelihood" not in options and (ratio := trend.extra_scatter):
                    say("The national deaths scatter more than Poisson counts do.", progress)
                    trend = fit(likelihood="negative-binomial")
                    trend.idata.attrs[CHOSEN_FOR_SCATTER] = ratio
            for sentence in trend.warnings:
                warn(sentence)
        return trend

    def fit_groups(self, trend: TrendFit, progress: bool, **changes: Any) -> BaselineFit:
        """Fit the groups, choosing the likelihood as `fit_trend` does. It raises no warnings."""
        options, ratio = self.baseline_options | changes, None
        with working_on("baseline"), quietly():
            if "likelihood" not in options:
                ratio = scatter_about_smooth_curves(self.groups, trend, GroupSettings(**options))
                options["likelihood"] = "negative-binomial" if ratio else "poisson"
            fit = fit_baseline(self.groups, trend, progress=progress, **options)
        if ratio:
            fit.idata.attrs[CHOSEN_FOR_SCATTER] = ratio
        return fit

    @property
    def headline(self) -> dict[str, Any]:
        """The keywords of the fair months that are reported first, for the data's sex."""
        return self.study.valuation.for_sex(self.groups.attrs["sex"]).headline

    def warnings_of(self, fit: BaselineFit) -> list[str]:
        """The fit's warnings, judged on the terms of this study's headline."""
        return fit.warnings_on(**self.headline)

    @property
    def baseline_options(self) -> dict[str, Any]:
        """The arguments of `fit_baseline`. The curves are smooth unless a variant is named.

        Groups have their own trends wherever those can be fitted. No test chooses, since at a
        survey's size it misses differences that move the last year's gap out of its interval.
        """
        given = self.study.sampling.given() | self.study.baseline.given()
        options = {"smooth": "variant" not in given} | given
        with suppress(InputError):  # one period, pooled years, or too many cells
            own_trends = {"group_trends": True} | options
            check_settings(self.groups, self.national, GroupSettings(**own_trends))
            return own_trends
        return options

    def _refuse_what_would_fail(self) -> None:
        with working_on("baseline"):
            settings = GroupSettings(**self.baseline_options)
            check_settings(self.groups, self.national, settings)
        terms, sampling = self.study.valuation, self.study.sampling
        by_sex = self.groups.attrs["sex"] in ("female", "male") or isinstance(self.study.sex, list)
        if terms.statutory and not by_sex:
            raise InputError(
                "valuation.statutory needs one sex, as the legal ages differ, or both side by "
                "side.",
                fixes=[Fix(sex=sex) for sex in (["female", "male"], "female", "male")],
            )
        with working_on("valuation"):
            check_terms(
                terms,
                draws=sampling.chains * sampling.draws,
                groups=self.groups.sizes["group"],
                ages=np.arange(settings.x0, settings.x1 + 1),
                national_years=bands.covered(self.national, "year"),
                reference_year=self.reference_year,
                data=self.groups,
            )
            if isinstance(self.study.sex, list):
                check_spouses(terms, self.study.sex, np.arange(settings.x0, settings.x1 + 1))
