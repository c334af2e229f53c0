"""Where the death rates to be valued come from: a fit or life tables, perhaps with errors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
import xarray as xr

from bayes_ndc.errors import InputError
from bayes_ndc.inference.trend_uncertainty import paired_draws
from bayes_ndc.language import _
from bayes_ndc.messages import Fix
from bayes_ndc.pension.arguments import Ages, provenance
from bayes_ndc.pension.life_tables import by_age, cut_short, from_age
from bayes_ndc.pension.survivor import couples
from bayes_ndc.results.data_error import DataError
from bayes_ndc.results.terms import Terms
from bayes_ndc.summary import SAMPLE_DIMS

UNKNOWN_YEAR = 0
_DRAWS = 4000  # of the errors in life tables, which have no draws of their own


class HazardSource(Protocol):
    """Death rates on (chain, draw, group, age)."""

    def hazard(self, year: int | None = None) -> xr.DataArray:
        """The period table of a year."""

    def hazard_from(self, retirement_age: xr.DataArray, year: int, table: str) -> xr.DataArray:
        """The period or cohort table of those who retire in `year`, with the groups' shares."""

    def apply(self, value: Callable, retirement_age: Ages, year: int, table: str) -> Any:
        """`value(hazard, retirement_age=)` on those tables."""


class Mortality(HazardSource, Protocol):
    """What `value` accepts: a source of death rates, with its data, notes and warnings."""

    data: xr.Dataset

    @property
    def reference_year(self) -> int: ...

    @property
    def simulated(self) -> bool: ...

    @property
    def warnings(self) -> list[str]: ...

    @property
    def notes(self) -> list[str]: ...


class LifeTables:
    """One period life table for each group, valued as a posterior of one draw."""

    def __init__(self, data: xr.Dataset, terms: Terms) -> None:
        hazard = by_age(data["hazard"])
        if set(hazard.dims) != {"group", "age"}:
            raise InputError(
                "value needs one life table for each group, as hazard(group, age), "
                f"not {dict(hazard.sizes)}. For other tables, use counting_months."
            )
        self.data = data
        self.reference_year = int(data["year"]) if "year" in data else terms.year or UNKNOWN_YEAR
        self.simulated = bool(data.attrs.get("simulated"))
        self.warnings = list(filter(None, [cut_short(hazard)]))
        self.notes: list[str] = []
        if "year" not in data:
            self.notes.append(_("The life tables do not say which year they are for."))
        if (span := int(data.get("year_width", 1))) > 1:
            first, last = self.reference_year, self.reference_year + span - 1
            self.notes.append(
                _("The life tables are those of {first}-{last}.", first=first, last=last)
            )
        hazard = hazard.reset_coords(drop=True).expand_dims(chain=[0], draw=[0])
        if "share" in data:
            hazard = hazard.assign_coords(share=data["share"].variable)
        elif hazard.sizes["group"] > 1:
            self.warnings.append(_("The tables give no group sizes, so they are taken as equal."))
        self._hazard = hazard.assign_attrs(provenance(data))
        for year in terms.year, terms.horizon, *(row.year for row in terms.retiring):
            self.hazard_from(terms.first_age, year, terms.table)  # refuse now what cannot be done
        if terms.revise_every is not None:
            raise InputError("Life tables have no trend to follow a rule along. Drop revise_every.")

    def hazard(self, year: int | None = None) -> xr.DataArray:
        if year not in (None, self.reference_year):
            raise InputError(
                f"These life tables have no trend, so they cannot be valued in {year}. Leave out "
                "year and horizon, or fit deaths and exposures."
            )
        return self._hazard.assign_coords(year=self.reference_year)

    def hazard_from(self, retirement_age: Ages, year: int | None, table: str) -> xr.DataArray:
        if table != "period":
            raise InputError(
                "Life tables with no trend give no cohorts.", fixes=[Fix(table="period")]
            )
        return self.hazard(year)

    def apply(self, value: Callable, retirement_age: Ages, year: int, table: str) -> Any:
        return value(self.hazard_from(retirement_age, year, table), retirement_age=retirement_age)


@dataclass(frozen=True)
class Couples:
    """One sex's death rates, with their spouses' beside them wherever a pension is valued."""

    retirees: HazardSource
    spouses: HazardSource
    older_by: int

    def hazard(self, year: int | None = None) -> xr.DataArray:
        return self.retirees.hazard(year)

    def hazard_from(self, retirement_age: xr.DataArray, year: int, table: str) -> xr.DataArray:
        hazard = self.retirees.hazard_from(retirement_age, year, table)
        return self._coupled(hazard, retirement_age, year, table)

    def apply(self, value: Callable, retirement_age: Ages, year: int, table: str) -> Any:
        def of_couples(hazard: xr.DataArray, retirement_age: xr.DataArray) -> Any:
            coupled = self._coupled(hazard, retirement_age, year, table)
            return value(coupled, retirement_age=retirement_age)

        return self.retirees.apply(of_couples, retirement_age, year, table)

    def _coupled(
        self, hazard: xr.DataArray, ages: xr.DataArray, year: int, table: str
    ) -> xr.DataArray:
        theirs = self.spouses.hazard_from(ages + self.older_by, year, table)
        theirs = paired_draws(theirs, *(hazard.sizes[dim] for dim in SAMPLE_DIMS))
        # Fits with one seed share their random numbers, but their errors are independent.
        theirs = theirs.isel(draw=slice(None, None, -1))
        return couples(from_age(hazard, ages), theirs, self.older_by)


@dataclass(frozen=True)
class Scaled:
    """Another source's death rates, times a factor for each draw and group."""

    source: HazardSource
    factors: xr.DataArray

    @classmethod
    def by(
        cls, error: DataError, source: HazardSource, seed: int, within: np.ndarray | None = None
    ) -> Self:
        """`within` gives the group whose error each of the source's groups has, if not its own."""
        chains, draws, groups = source.hazard().isel(age=0).transpose(*SAMPLE_DIMS, ...).shape
        within = np.arange(groups) if within is None else within
        factors = error.factors(chains, _DRAWS if draws == 1 else draws, within[-1] + 1, seed)
        return cls(source, factors.isel(group=within))

    def hazard(self, year: int | None = None) -> xr.DataArray:
        return self.scaled(self.source.hazard(year))

    def hazard_from(self, retirement_age: xr.DataArray, year: int, table: str) -> xr.DataArray:
        return self.scaled(self.source.hazard_from(retirement_age, year, table))

    def apply(self, value: Callable, retirement_age: Ages, year: int, table: str) -> Any:
        def of_scaled(hazard: xr.DataArray, retirement_age: Ages) -> Any:
            return value(self.scaled(hazard), retirement_age=retirement_age)

        return self.source.apply(of_scaled, retirement_age, year, table)

    def scaled(self, hazard: xr.DataArray) -> xr.DataArray:
        rates = hazard.isel(draw=0, drop=True) if hazard.sizes["draw"] == 1 else hazard
        scaled = (rates * self.factors).transpose(*hazard.dims)
        return scaled.rename(hazard.name).assign_attrs(hazard.attrs)
