"""A study with its data read, its years settled, and all checked that can be before sampling."""

from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np
import xarray as xr

from bayes_ndc.data import bands
from bayes_ndc.errors import InputError
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.settings import GroupSettings
from bayes_ndc.fits.specify import check_settings
from bayes_ndc.fits.trend import TrendFit, fit_lee_carter
from bayes_ndc.fits.two_step import fit_baseline
from bayes_ndc.mortality.lee_carter import NationalCells
from bayes_ndc.results.feasibility import check_terms
from bayes_ndc.study.cures import working_on
from bayes_ndc.study.reading import group_data, national_data
from bayes_ndc.study.schema import Study
from bayes_ndc.study.years import describe_years, nearest_year, recent_years


@dataclass(frozen=True)
class Plan:
    """`study.trend.reference_year` is always a year here."""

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
        plan = cls(study.changed("trend", reference_year=year), national, groups)
        plan._refuse_what_would_fail()
        return plan

    @property
    def reference_year(self) -> int:
        return cast(int, self.study.trend.reference_year)

    @property
    def years(self) -> str:
        """Which years are fitted and which valued."""
        valued = self.study.valuation.year or self.reference_year
        return describe_years(self.national, self.groups, valued)

    def by_sex(self) -> dict[str, Self]:
        """The plan for each sex, if the study asks for both side by side."""
        sexes = self.study.sex if isinstance(self.study.sex, list) else []
        return {sex: self.read(self.study.model_copy(update={"sex": sex})) for sex in sexes}

    def fit_trend(self, progress: bool) -> TrendFit:
        options = self.study.sampling.given() | self.study.trend.given()
        with working_on("trend"):
            return fit_lee_carter(self.national, progress=progress, **options)

    def fit_groups(self, trend: TrendFit, progress: bool, **changes: Any) -> BaselineFit:
        with working_on("baseline"):
            return fit_baseline(self.groups, trend, progress=progress, **self._baseline | changes)

    @property
    def _baseline(self) -> dict[str, Any]:
        return self.study.sampling.given() | self.study.baseline.given()

    def _refuse_what_would_fail(self) -> None:
        with working_on("baseline"):
            settings = GroupSettings(**self._baseline)
            check_settings(self.groups, self.national, settings)
        terms, sampling = self.study.valuation, self.study.sampling
        if terms.statutory and self.groups.attrs["sex"] not in ("female", "male"):
            raise InputError(
                'valuation.statutory needs one sex, as the legal ages differ. Set sex="female" '
                'or "male". A study of both sexes values each at its legal age without it.'
            )
        with working_on("valuation"):
            check_terms(
                terms,
                draws=sampling.chains * sampling.draws,
                groups=self.groups.sizes["group"],
                ages=np.arange(settings.x0, settings.x1 + 1),
                national_years=bands.covered(self.national, "year"),
                reference_year=self.reference_year,
            )
