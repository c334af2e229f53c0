"""A study of a nation with no groups."""

from typing import Self, cast

import numpy as np

from bayes_ndc.data import bands
from bayes_ndc.errors import InputError
from bayes_ndc.messages import Fix
from bayes_ndc.results.feasibility import check_terms
from bayes_ndc.results.nation import for_a_nation
from bayes_ndc.results.valuation import Results, value
from bayes_ndc.study.cli_hints import working_on
from bayes_ndc.study.plan import Plan
from bayes_ndc.study.reading import national_data, recorded_keys
from bayes_ndc.study.schema import Study
from bayes_ndc.study.years import recent_years, span

_OLDEST = 120  # of a national fit's life table


class NationalPlan(Plan):
    """A plan whose one group is the nation."""

    @classmethod
    def read(cls, study: Study) -> Self:
        if isinstance(study.sex, list):
            raise InputError(
                "A nation with no groups is valued for one sex at a time, or for both together.",
                fixes=[Fix(sex=sex) for sex in (None, *study.sex)],
            )
        for table in study.model_fields_set & {"baseline", "checks"}:
            raise InputError(f"[{table}] is for income groups, and there are none. Add them.")
        if (year := study.trend.reference_year) == "groups":
            raise InputError('trend.reference_year is "groups", and there are none. Give a year.')
        national = national_data(study)
        if study.national and study.national.years == "recent":
            study = study.changed("national", years=recent_years(national))
            national = national_data(study)
        with working_on("valuation"):
            check_terms(
                for_a_nation(study.valuation, national),
                draws=study.sampling.chains * study.sampling.draws,
                groups=1,
                ages=np.arange(national["age"].values[0], _OLDEST + 1),
                national_years=bands.covered(national, "year"),
                reference_year=cast(int | None, year) or span(national)[1],
                data=national,
            )
        return cls(study, national, national)

    def results(self, progress: bool) -> Results:
        trend = self.fit_trend(progress)
        trend.idata.attrs["study"] = recorded_keys(self.study)
        return value(trend)
