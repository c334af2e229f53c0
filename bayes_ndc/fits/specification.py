"""Turn group data, a trend and settings into a group model: its cells and its terms."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayes_ndc import limits
from bayes_ndc.data import bands
from bayes_ndc.data.formats import Source
from bayes_ndc.data.survey import Survey
from bayes_ndc.data.tables.read import read_groups
from bayes_ndc.data.validate import check_groups
from bayes_ndc.errors import InputError, warn
from bayes_ndc.fits.group_warnings import coverage_warnings
from bayes_ndc.fits.settings import DEFAULT_VARIANT, GroupSettings
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.messages import Fix
from bayes_ndc.mortality.band_exposure import national_age_pattern
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.group_cells import GroupCells
from bayes_ndc.mortality.group_priors import group_priors
from bayes_ndc.mortality.likelihoods import Likelihood
from bayes_ndc.mortality.maximum_likelihood import maximum_likelihood
from bayes_ndc.mortality.priors import PriorOverrides, Priors
from bayes_ndc.mortality.surface import LeeCarterSurface, Surface
from bayes_ndc.mortality.terms.base import LinearTerm, Term
from bayes_ndc.mortality.terms.custom_curves import CustomCurves
from bayes_ndc.mortality.terms.extra import ExtraTerm, Shape, checked_terms
from bayes_ndc.mortality.terms.group_trends import GroupTrends, Span
from bayes_ndc.mortality.terms.hermite import HermiteCurves
from bayes_ndc.mortality.terms.level import NationalLevel
from bayes_ndc.mortality.terms.smooth import SmoothDrift, SmoothResidual
from bayes_ndc.mortality.terms.tail import NationalTail
from bayes_ndc.mortality.variants import Design

if TYPE_CHECKING:
    import pymc as pm

MAX_YEARS_OUTSIDE = 10

GroupData = xr.Dataset | Survey | Source


def group_data(groups: GroupData) -> xr.Dataset:
    return check_groups(read_groups(groups) if isinstance(groups, Source) else groups)


def build_spec(
    groups: xr.Dataset, trend: TrendFit | xr.Dataset, settings: GroupSettings
) -> Baseline:
    """Lay the data out as cells, and list the terms that the settings ask for."""
    surface, years = _surface(trend), bands.covered(groups, "year")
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
    terms = tuple(_linear_terms(cells, trend, settings, priors))
    family = Likelihood.named(settings.likelihood, intervals=cells.intervals)
    return Baseline(cells, mean_trend, terms, family, priors)


def _linear_terms(
    cells: GroupCells, trend: TrendFit | xr.Dataset, settings: GroupSettings, priors: Priors
) -> Iterator[LinearTerm]:
    """The terms that enter the likelihood."""
    if settings.variant is None:
        yield CustomCurves(str(settings.model), cells.groups, cells.ages, settings.ordered)
    else:
        design = Design(settings.variant, cells.groups, settings.x0, settings.x1)
        yield HermiteCurves(design, settings.ordered, priors)
        if settings.smooth:
            yield SmoothResidual(cells.groups, cells.ages, priors["smooth"])
    if settings.group_trends:
        span = Span.of(cells.years, trend.reference_year)
        yield GroupTrends(cells.groups, cells.ages, span, priors)
        if settings.smooth:
            yield SmoothDrift(cells.groups, cells.ages, priors["smooth_drift"], span)
    yield from _extra_terms(cells.groups, settings)


def _extra_terms(groups: tuple, settings: GroupSettings) -> list[ExtraTerm]:
    ages, tables = np.arange(settings.x0, settings.x1 + 1), settings.extra_terms
    return [ExtraTerm(name, Shape(**table), groups, ages) for name, table in tables.items()]


def assumed_terms(spec: Baseline, settings: GroupSettings, shares: xr.DataArray) -> Iterator[Term]:
    """The terms that are added after sampling, in the order in which they are applied."""
    if settings.tail == "national":
        yield NationalTail(spec)
    if settings.level == "national":
        yield NationalLevel(shares)


def check_settings(groups: xr.Dataset, national: xr.Dataset, settings: GroupSettings) -> None:
    """Raise the errors that `fit_baseline` would, without waiting for the national fit."""
    _require_overlap(groups, settings, *(bands.covered(national, dim) for dim in ("age", "year")))
    group_priors(settings.priors)
    _extra_terms(tuple(groups.group.values), settings)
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


def baseline_model(
    groups: GroupData,
    trend: TrendFit | xr.Dataset,
    *,
    variant: str = DEFAULT_VARIANT,
    ordered: bool = GroupSettings.ordered,
    x0: int = GroupSettings.x0,
    x1: int = GroupSettings.x1,
    likelihood: str = GroupSettings.likelihood,
    priors: PriorOverrides | None = None,
    group_trends: bool = GroupSettings.group_trends,
    pool_years: bool | None = None,
    smooth: bool = GroupSettings.smooth,
    extra_terms: Mapping[str, Mapping[str, Any]] | None = None,
) -> "pm.Model":
    """Build the groups' PyMC model without sampling it, with the trend at its posterior mean.

    Parameters
    ----------
    groups
        As in `fit_baseline`.
    trend
        From `fit_lee_carter` or `lee_carter_mle`.
    variant, ordered, x0, x1, likelihood, priors, group_trends, pool_years, smooth, extra_terms
        As in `fit_baseline`.

    Returns
    -------
    pymc.Model
        Its Deterministic `alpha`, on (group, age), holds the log death rates in the reference year.
        It observes `deaths`, on (cell,).
    """
    settings = GroupSettings(
        variant=variant,
        ordered=ordered,
        x0=x0,
        x1=x1,
        likelihood=likelihood,
        priors=group_priors(priors),
        group_trends=group_trends,
        pool_years=pool_years,
        smooth=smooth,
        extra_terms=checked_terms(extra_terms),
    )
    spec = _specify_and_warn(group_data(groups), trend, settings)

    from bayes_ndc.mortality import group_model

    return group_model.baseline(spec)


def baseline_mle(
    groups: GroupData,
    trend: TrendFit | xr.Dataset,
    *,
    variant: str = DEFAULT_VARIANT,
    ordered: bool = GroupSettings.ordered,
    x0: int = GroupSettings.x0,
    x1: int = GroupSettings.x1,
    likelihood: str = GroupSettings.likelihood,
) -> xr.Dataset:
    """Fit the groups' curves by maximum likelihood, as the paper does.

    Parameters
    ----------
    groups
        As in `fit_baseline`.
    trend
        From `lee_carter_mle`, or from `fit_lee_carter` for its posterior mean.
    variant, ordered, x0, x1, likelihood
        As in `fit_baseline`.

    Returns
    -------
    xarray.Dataset
        The log death rates `alpha` on (group, age), and each coefficient of the curves on (group,).
        `attrs` holds `log_likelihood`, `parameters`, `aic` and `bic`. Parameters that the order
        holds at zero still count.

    Examples
    --------
    >>> import bayes_ndc as bn
    >>> trend = bn.lee_carter_mle(bn.china_national())
    >>> estimate = bn.baseline_mle(bn.china_groups(), trend)  # simulated groups
    >>> dict(estimate.alpha.sizes)
    {'group': 5, 'age': 71}
    """
    settings = GroupSettings(variant=variant, ordered=ordered, x0=x0, x1=x1, likelihood=likelihood)
    groups = group_data(groups)
    spec = _specify_and_warn(groups, trend, settings)
    return maximum_likelihood(spec).assign_attrs(simulated=groups.attrs["simulated"])


def _specify_and_warn(
    groups: xr.Dataset, trend: TrendFit | xr.Dataset, settings: GroupSettings
) -> Baseline:
    spec = build_spec(groups, trend, settings)
    for sentence in coverage_warnings(groups, spec, _surface(trend).years):
        warn(sentence)
    return spec


def _surface(trend: TrendFit | xr.Dataset) -> Surface:
    if isinstance(trend, TrendFit):
        return trend.surface
    if not (isinstance(trend, xr.Dataset) and {"beta", "kappa"} <= set(trend.data_vars)):
        raise InputError("trend must be the result of fit_lee_carter or of lee_carter_mle.")
    return LeeCarterSurface.at_point(trend)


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
