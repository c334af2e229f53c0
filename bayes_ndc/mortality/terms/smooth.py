"""Smooth residuals over age, for what four Hermite coefficients cannot follow.

They are not ordered. Saved fits hold only the weights, so these bases are part of the file format.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import xarray as xr
from scipy import interpolate, linalg

from bayes_ndc.language import _
from bayes_ndc.mortality.bases import group_steps
from bayes_ndc.mortality.priors import Priors
from bayes_ndc.mortality.terms.base import Change
from bayes_ndc.mortality.terms.group_trends import Span
from bayes_ndc.mortality.terms.normal import NormalTerm, Product
from bayes_ndc.summary import SAMPLE_DIMS

# Years between knots. The shared curve has all groups' deaths, and must follow cohorts' ripples.
_SHARED_SPACING, _GROUP_SPACING = 3, 5
_FLAT_ABOVE = 100
_CORRELATION = 0.8  # in the prior, of coefficients five years apart
_LINEAR_IN_RANK = 0.75  # this share of the groups' variance; it keeps noise from swapping groups
_MOST_GROUPS = 10  # further groups are interpolated by rank, to bound the number of weights


@dataclass(frozen=True)
class SmoothResidual(NormalTerm):
    """One random curve over age for all groups, and one for each contrast between them.

    `scales` holds the prior standard deviations, in log mortality at a typical age, of the `shared`
    curve and of the difference between the richest and poorest `groups`.
    """

    contrasts: np.ndarray  # (group, contrast)
    ages: np.ndarray
    scales: dict[str, float]

    name = "smooth"
    default_priors: ClassVar[Priors] = {"smooth": {"shared": 0.3, "groups": 0.4}}
    numbers_only: ClassVar[tuple[str, ...]] = ("smooth",)
    is_rigid = False
    # α and the Hermite coefficients are diagnosed, and together they determine the residual.
    undiagnosed: ClassVar[tuple[str, ...]] = ("smooth_weight",)

    @cached_property
    def products(self) -> list[Product]:
        shared = np.full((len(self.contrasts), 1), self.scales["shared"])
        return [
            Product(shared, splines(self.ages, _SHARED_SPACING)),
            Product(self.scales["groups"] * self.contrasts, splines(self.ages, _GROUP_SPACING)),
        ]

    def description(self) -> list[str]:
        sentence = _(
            "A smooth residual, which is not ordered, is added to those curves, so that they "
            "follow the data."
        )
        return [sentence]


@dataclass(frozen=True)
class SmoothDrift(SmoothResidual):
    """The same curves times the years elapsed, so that group trends may differ by age.

    Outside the data it is damped with the drift of `GroupTrends`, which must come before it.
    """

    span: Span

    name = "smooth_drift"
    # In log mortality a year.
    default_priors: ClassVar[Priors] = {"smooth_drift": {"shared": 0.005, "groups": 0.01}}
    numbers_only = ("smooth_drift",)
    varies_by_year = True
    undiagnosed = ()

    def by_year(self, years: np.ndarray) -> np.ndarray:
        return self.span.elapsed(years)[:, None]

    def changes(self, earlier: list[Change], idata: xr.DataTree, seed: int) -> list[Change]:
        def by_year(years: np.ndarray) -> xr.DataArray:
            elapsed = self.span.elapsed(years, idata.posterior["damping"].values)
            return xr.DataArray(elapsed, {"year": years}, (*SAMPLE_DIMS, "year"))

        return [*earlier, Change(self.labelled_curves(idata), by_year)]

    def description(self) -> list[str]:
        return [_("The pace of that departure varies smoothly with age.")]


def splines(ages: np.ndarray, spacing: int) -> np.ndarray:
    """(age, weight): correlated cubic B-splines, whose sum has a mean variance of one."""
    top = min(max(_FLAT_ABOVE, ages[0] + spacing), ages[-1])
    pieces = -((ages[0] - top) // spacing)
    knots = ages[0] + (top - ages[0]) * np.arange(-3, pieces + 4) / pieces
    splines = interpolate.BSpline.design_matrix(ages.clip(max=top), knots, 3).toarray()
    correlation = linalg.toeplitz(_CORRELATION ** (np.arange(splines.shape[1]) * spacing / 5))
    basis = splines @ np.linalg.cholesky(correlation)
    return basis / np.sqrt((basis[ages < top] ** 2).sum(axis=1).mean())


def smooth_contrasts(count: int) -> np.ndarray:
    """(group, weight), with a mean of zero. Richest less poorest has a variance of one."""
    steps = min(count, _MOST_GROUPS) - 1
    covariance = _LINEAR_IN_RANK / steps + (1 - _LINEAR_IN_RANK) * np.eye(steps)
    at_knots = group_steps(steps + 1) @ np.linalg.cholesky(covariance)
    line = interpolate.make_interp_spline(np.arange(steps + 1), at_knots, k=1)
    contrasts = line(np.linspace(0, steps, count))
    return contrasts - contrasts.mean(axis=0)
