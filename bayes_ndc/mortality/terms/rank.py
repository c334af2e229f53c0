"""One surface of log mortality over age and income rank, for many fine groups.

At age x and the normal score z of a rank, with the Hermite functions H and h00 of `hsm.py`:

    α(x, z) = H(x) c + h00(x) [a z + bends(z) + own(percentile)] + smooth residual(x, z)

A group has the mean of this over the ranks that it spans, so any number of groups share the same
weights. No order is imposed. Saved fits hold only the weights, so the bases are part of the format.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import xarray as xr
from scipy import interpolate, linalg, special

from bayes_ndc.language import _
from bayes_ndc.mortality.hsm import HermiteCurves, fading
from bayes_ndc.mortality.priors import Priors
from bayes_ndc.mortality.terms.base import EVERY_AGE, unlabelled
from bayes_ndc.mortality.terms.normal import NormalTerm, Product

if TYPE_CHECKING:
    import pymc as pm

RANK = "rank"
_RANKS = (np.arange(2000) + 0.5) / 2000
_SCORES = special.ndtri(_RANKS)
_FIFTHS_APART = 2.8  # in z: from the mean of the poorest fifth to that of the richest
_FINE_KNOTS = np.arange(-2.25, 2.3, 0.5)
_COARSE_KNOTS = np.array([-1.5, -0.5, 0.5, 1.5])
_COARSE_BENDS = 0.3  # against a straight line in z, for what varies by age or year
_CORRELATION = 0.6  # of the slopes in neighbouring stretches of z


class SharedCurve(HermiteCurves):
    """H(x) c: one Hermite spline for all ranks."""

    undiagnosed = ()  # type: ignore[assignment]
    gap_variables = ()  # type: ignore[assignment]

    @property
    def kinds(self) -> tuple[str, ...]:
        return ()

    def declare(self, model: "pm.Model", years: np.ndarray) -> Any:
        import pytensor.tensor as pt

        self.declare_poorest(model)
        return self.effect(self.weights(model, pt), xp=pt)

    def effect(self, weights: Any, ages: Any = EVERY_AGE, years: Any = None, xp: Any = np) -> Any:
        curve = weights @ np.array(list(self.basis.values()))[:, ages]
        return curve[..., None, :] + np.zeros((len(self.groups), 1))

    def weights(self, values: Any, xp: Any = np) -> Any:
        curve, slope = unlabelled(values, ("curve", "slope"), xp)
        return xp.concatenate([curve, slope[..., None]], axis=-1)

    def variables(self, weights: Any) -> dict[str, Any]:
        return {"curve": weights[..., :-1], "slope": weights[..., -1]}

    def derived(self, draws: xr.Dataset) -> dict[str, tuple]:
        return {}

    def description(self) -> list[str]:
        sentence = _(
            "Log death rates are one smooth surface over age ({x0} to {x1}) and income rank, plus "
            "the national change since the reference year. No order is imposed on the groups.",
            x0=int(self.ages[0]),
            x1=int(self.ages[-1]),
        )
        return [sentence]


@dataclass(frozen=True)
class RankGradient(NormalTerm):
    """h00(x) [a z + bends(z) + own(percentile)], for groups that hold these `shares` of people."""

    shares: np.ndarray
    ages: np.ndarray
    scales: dict[str, float]

    name = "rank_gradient"
    # Standard deviations in log mortality at x0: of the richest fifth less the poorest, of the
    # slope's departure from that in a stretch of z, and of a percentile's own departure.
    default_priors: ClassVar[Priors] = {"rank": {"line": 1.0, "bends": 0.3, "own": 0.025}}
    numbers_only = ("rank",)
    is_rigid = False
    undiagnosed = ("rank_gradient_weight",)  # α is diagnosed

    @cached_property
    def products(self) -> list[Product]:
        stretches = _stretches(_FINE_KNOTS)
        correlation = linalg.toeplitz(_CORRELATION ** np.arange(stretches.shape[1]))
        shapes = [
            self.scales["line"] * _SCORES / _FIFTHS_APART,
            self.scales["bends"] * stretches @ np.linalg.cholesky(correlation),
            self.scales["own"] * np.eye(100)[(100 * _RANKS).astype(int)],
        ]
        by_group = _group_means(np.column_stack(shapes), self.shares)
        return [Product(by_group, fading(self.ages)[:, None])]


def rank_contrasts(shares: np.ndarray) -> dict[str, np.ndarray]:
    """A few shapes over the groups, by name. The richest fifth less the poorest has a sd near 1."""
    bends = _COARSE_BENDS * _stretches(_COARSE_KNOTS) / np.sqrt(_FIFTHS_APART)
    shapes = _group_means(np.column_stack([_SCORES / _FIFTHS_APART, bends]), shares)
    names = ["by rank", *(f"to rank {special.ndtr(z):.0%}" for z in (*_COARSE_KNOTS, np.inf))]
    return dict(zip(names, shapes.T, strict=True))


def _stretches(knots: np.ndarray) -> np.ndarray:
    """(rank, stretch): lines that rise with z between neighbouring knots, and are flat beyond."""
    return _SCORES[:, None].clip(np.r_[-np.inf, knots], np.r_[knots, np.inf])


def _group_means(shapes: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Each group's mean of the `shapes` on (rank, shape), less their mean over all people."""
    totals = np.pad((shapes - shapes.mean(axis=0)).cumsum(axis=0), ((1, 0), (0, 0))) / len(shapes)
    up_to = interpolate.make_interp_spline(np.linspace(0, 1, len(totals)), totals, k=1)
    return np.diff(up_to(np.r_[0, shares.cumsum()]), axis=0) / shares[:, None]
