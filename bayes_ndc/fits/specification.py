"""Turn group data, a trend and settings into a group model: its cells and its terms."""

import numpy as np
import xarray as xr

from bayes_ndc import limits
from bayes_ndc.data import bands
from bayes_ndc.data.sheets import Source
from bayes_ndc.data.survey import Survey
from bayes_ndc.data.tables.read import read_groups
from bayes_ndc.data.validate import check_groups
from bayes_ndc.errors import InputError
from bayes_ndc.fits.settings import GroupSettings, group_priors
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.messages import Fix
from bayes_ndc.mortality.band_exposure import national_age_pattern
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.group_cells import GroupCells
from bayes_ndc.mortality.likelihoods import Likelihood
from bayes_ndc.mortality.shares import shares_at
from bayes_ndc.mortality.surface import LeeCarterSurface, Surface

MAX_YEARS_OUTSIDE = 10

GroupData = xr.Dataset | Survey | Source


def group_data(groups: GroupData) -> xr.Dataset:
    return check_groups(read_groups(groups) if isinstance(groups, Source) else groups)


def build_spec(
    groups: xr.Dataset, trend: TrendFit | xr.Dataset, settings: GroupSettings
) -> Baseline:
    """Lay the data out as cells, and list the terms that the settings ask for."""
    surface, years = trend_surface(trend), bands.covered(groups, "year")
    _require_overlap(groups, settings, surface.ages, surface.years)
    ages = np.arange(settings.x0, settings.x1 + 1)
    pattern = xr.DataArray(1.0, {"age": ages, "year": years}, ("age", "year"))
    if bands.is_banded(groups, "age"):
        national = trend.data if isinstance(trend, TrendFit) else None
        pattern = national_age_pattern(surface, national, ages, years)
    cells = GroupCells.from_groups(groups, pattern, settings.pools_years)

    change = surface.change(ages, xr.DataArray(cells.years, dims="year"))
    mean_trend = change.mean(["chain", "draw"], skipna=False).transpose("age", "year").values
    priors = group_priors(settings.priors)
    shares = shares_at(groups, None).values
    terms = tuple(settings.linear_terms(cells, shares, _reference_year(trend), priors))
    family = Likelihood.named(settings.likelihood, intervals=cells.intervals)
    return Baseline(cells, mean_trend, terms, family, priors)


def check_settings(groups: xr.Dataset, national: xr.Dataset, settings: GroupSettings) -> None:
    """Raise the errors that `fit_baseline` would, without waiting for the national fit."""
    _require_overlap(groups, settings, *(bands.covered(national, dim) for dim in ("age", "year")))
    group_priors(settings.priors)
    for term in settings.own_terms(tuple(groups.group.values)):
        term.require_data(groups)
    if {groups.attrs["sex"], national.attrs["sex"]} == {"male", "female"}:
        raise InputError(
            f"{groups.attrs['source']} was read for the {groups.attrs['sex']} sex, and "
            f"{national.attrs['source']} for the {national.attrs['sex']}. Read both with one sex."
        )
    draws, ages = settings.draws * settings.chains, settings.x1 - settings.x0 + 1
    limits.require_size("The groups' curves", draws=draws, groups=groups.sizes["group"], ages=ages)
    filled = groups.exposure > 0
    cells = filled.any("year").sum() if settings.pools_years else filled.sum()
    limits.require_size("The log likelihood", draws=draws, cells=int(cells))


def trend_surface(trend: TrendFit | xr.Dataset) -> Surface:
    if isinstance(trend, TrendFit):
        return trend.surface
    if not (isinstance(trend, xr.Dataset) and {"beta", "kappa"} <= set(trend.data_vars)):
        raise InputError("trend must be the result of fit_lee_carter or of lee_carter_mle.")
    return LeeCarterSurface.at_point(trend)


def _reference_year(trend: TrendFit | xr.Dataset) -> int:
    if isinstance(trend, TrendFit):
        return trend.reference_year
    return int(np.abs(trend.kappa).idxmin())


def _require_overlap(
    groups: xr.Dataset, settings: GroupSettings, ages: np.ndarray, years: np.ndarray
) -> None:
    if not ages[0] <= settings.x0 <= ages[-1]:
        raise InputError(
            f"The baseline starts at x0={settings.x0}, but the national data cover ages "
            f"{ages[0]}-{ages[-1]}. Read them from age {settings.x0}, or start it later.",
            fixes=[Fix(x0=int(ages[0]))],
        )
    first, last = bands.covered(groups.sel(year=_periods(groups)), "year")[[0, -1]]
    if max(years[0] - first, last - years[-1]) > MAX_YEARS_OUTSIDE:
        raise InputError(
            f"{groups.attrs['source']} covers {first}-{last}, more than {MAX_YEARS_OUTSIDE} "
            f"years outside the national data ({years[0]}-{years[-1]}). Add national years, or "
            "keep fewer of the groups' years."
        )
    if settings.group_trends and groups.sizes.get("interval", len(_periods(groups))) < 2:
        raise InputError(
            f"{groups.attrs['source']} has one period, and group_trends needs two or more. "
            "Add years, or leave group_trends out."
        )


def _periods(groups: xr.Dataset) -> np.ndarray:
    return groups.year.values[groups.exposure.sum(["group", "age"]) > 0]
