"""The national cells with exposure, and the single ages and years that each one spans."""

from collections.abc import Iterable
from functools import cached_property
from numbers import Integral
from os import PathLike
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from scipy import interpolate, sparse

from bayes_ndc.data import bands
from bayes_ndc.data.tables.read import read_national
from bayes_ndc.data.validate import check_national
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.mortality import bases
from bayes_ndc.mortality.band_exposure import person_years, shares_within_bands

_SAFELY_OPEN = 90
_RECENT_BANDS = 4  # the closed bands from which cohort sizes are extrapolated into an open one

National: TypeAlias = xr.Dataset | pd.DataFrame | str | PathLike


def as_national(national: National) -> xr.Dataset:
    """A checked Dataset. A DataFrame or a file is read with `read_national`'s defaults."""
    if isinstance(national, pd.DataFrame | str | PathLike):
        return read_national(national)
    return check_national(national)


class NationalCells:
    """Deaths and exposure by cell, for any model of log rates on the grid `ages` by `years`.

    A cell that spans several ages or years has its exposure spread over them, and expects the sum
    of exposure × rate. Its observed deaths are never split.
    """

    def __init__(
        self,
        national: xr.Dataset,
        reference_year: int | None = None,
        shock_years: Iterable[int] = (),
    ) -> None:
        self.source = national.attrs.get("source", "national data")
        self.shock_years = _checked_shocks(national, shock_years, self.source)
        shocked = bands.membership(national, "year", self.shock_years).any(axis=1)
        kept = (national.exposure.sum("age").values > 0) & ~shocked
        self.data = national[["deaths", "exposure"]].isel(year=kept).transpose("age", "year")
        self.observed = self.data.exposure.values > 0
        self._refuse_too_little()
        self.deaths = self.data.deaths.values[self.observed]
        self.exposure = self.data.exposure.values[self.observed]
        self.ages, self.years = bands.covered(self.data, "age"), bands.covered(self.data, "year")
        self.reference_year = int(self.years[-1] if reference_year is None else reference_year)
        if self.reference_year not in self.years:
            raise InputError(
                f"{self.source}: no data for the reference year {reference_year}. Choose a year "
                f"that has data and is no shock year, between {self.years[0]} and {self.years[-1]}."
            )

    @property
    def banded(self) -> bool:
        return bands.is_banded(self.data)

    @property
    def walk(self) -> np.ndarray:
        return bases.walk(self.years, self.reference_year)

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row for each cell. `age_end` and `year_end` are one past its last age and year."""
        columns: dict[str, np.ndarray] = {}
        for dim, index in zip(("age", "year"), np.nonzero(self.observed), strict=True):
            first, last = bands.first_and_last(self.data, dim)
            columns |= {dim: first[index], f"{dim}_end": last[index] + 1}
        counts = {"deaths": self.deaths, "at_risk": 0.0, "exposure": self.exposure}
        return pd.DataFrame(columns | counts)

    @cached_property
    def spread(self) -> sparse.csr_array:
        """The exposure of each cell at each age and year, on (cell, flattened grid)."""
        in_band = bands.membership(self.data, "age", self.ages)
        in_period = bands.membership(self.data, "year", self.years)
        band, period = in_band.argmax(axis=0), in_period.argmax(axis=0)
        weight = np.ones((len(self.ages), self.data.sizes["year"]))
        if bands.is_banded(self.data, "age"):
            weight = np.column_stack([self._age_pattern(p) for p in range(weight.shape[1])])
        by_age = self.data.exposure.values[band] * shares_within_bands(weight, band)
        exposure = (by_age / in_period.sum(axis=1))[:, period].ravel()
        cell = (self.observed.cumsum().reshape(self.observed.shape) - 1)[band][:, period].ravel()
        (index,) = np.nonzero(exposure)
        shape = len(self.deaths), len(exposure)
        return sparse.csr_array((exposure[index], (cell[index], index)), shape=shape)

    def expected(self, log_rate: np.ndarray) -> np.ndarray:
        """Deaths on (..., cell), from log rates on (..., age, year)."""
        rate = np.exp(log_rate).reshape(-1, self.spread.shape[1])
        return (self.spread @ rate.T).T.reshape(*log_rate.shape[:-2], -1)

    @cached_property
    def middles(self) -> np.ndarray:
        """The approximate age whose rate equals each band's: 89 for 85+, and 102 for 100+."""
        first, widths = self.data.age.values, bands.widths(self.data, "age")
        into_open_band = np.maximum(0.6 * (92 - first), 2)
        return first + np.where(np.isinf(widths), into_open_band, (widths - 1) / 2)

    def open_band_warning(self) -> str | None:
        """A sentence if so many live into the open band that the shape of its rates matters."""
        first = int(self.data.age[-1])
        if np.isfinite(bands.widths(self.data, "age")[-1]) or first >= _SAFELY_OPEN:
            return None
        return _(
            "The national rates within the open band {first}+ of {source} follow an assumed "
            "straight line, and the intervals do not hold that doubt. It can be worth a few "
            "counting months, most at low discount rates. Use a table whose bands reach {safe}.",
            first=first,
            source=self.source,
            safe=_SAFELY_OPEN,
        )

    def _age_pattern(self, period: int) -> np.ndarray:
        """Relative exposure by single age: survival at the table's rates, times cohort size.

        Sizes run smoothly from band to band, and keep their late slope in an open band.
        """
        deaths, exposure = (self.data[name].values for name in ("deaths", "exposure"))
        rates = (deaths.sum(axis=1) + 0.5) / exposure.sum(axis=1)
        level = (deaths[:, period].sum() + 0.5) / (rates @ exposure[:, period] + 0.5)
        line = interpolate.make_interp_spline(self.middles, np.log(level * rates), k=1)
        hazard = np.minimum(np.exp(line(self.ages)), 1)
        survival = person_years(hazard)

        known = self.observed[:, period] & np.isfinite(bands.widths(self.data, "age"))
        if known.sum() < 2:
            return survival
        alive = bands.membership(self.data, "age", self.ages) @ survival
        middles, sizes = self.middles[known], np.log(exposure[known, period] / alive[known])
        late = np.polyfit(middles[-_RECENT_BANDS:], sizes[-_RECENT_BANDS:], 1)[0]
        within = interpolate.pchip_interpolate(middles, sizes, self.ages.clip(*middles[[0, -1]]))
        return survival * np.exp(within + late * np.maximum(self.ages - middles[-1], 0))

    def _refuse_too_little(self) -> None:
        n_ages, n_years = self.observed.shape
        if n_ages < 2 or n_years < 3:
            cure = "Leave out fewer shock years" if self.shock_years else "Add years"
            raise InputError(
                f"{self.source}: a trend needs at least 2 ages and 3 years with exposure, and this "
                f"has {n_ages} and {n_years}. {cure} or widen the ranges."
            )
        if empty := np.array(bands.labels(self.data, "age"))[~self.observed.any(axis=1)].tolist():
            raise InputError(
                f"{self.source}: no exposure in any year at ages [{', '.join(empty)}]. "
                "Choose the first and last of the ages within the data."
            )


def _checked_shocks(national: xr.Dataset, years: Iterable[int], source: str) -> list[int]:
    given = list(years) if isinstance(years, Iterable) and not isinstance(years, str) else [years]
    if not all(isinstance(year, Integral) for year in given):
        raise InputError(f"shock_years is {years!r}. Give a list of years, such as [2020, 2021].")
    if absent := sorted(set(map(int, given)) - set(bands.covered(national, "year").tolist())):
        raise InputError(
            f"shock_years: {source} covers {bands.extent(national, 'year')} and has no {absent}. "
            "List only years of the data."
        )
    return sorted(set(map(int, given)))
