"""How each group's log mortality moves away from the national trend over the years."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr

from bayes_ndc.language import _
from bayes_ndc.mortality.bases import group_steps
from bayes_ndc.mortality.hsm import fading
from bayes_ndc.mortality.priors import Priors
from bayes_ndc.mortality.random_streams import Stream
from bayes_ndc.mortality.terms.base import Change, unlabelled
from bayes_ndc.mortality.terms.normal import NormalTerm, Product
from bayes_ndc.summary import SAMPLE_DIMS

_STRETCH = 5  # years between the points at which a path may bend
_LITTLE_LEARNT = 0.7  # the posterior's standard deviation, against the prior's
_WEIGHTS = ("group_drift", "group_wander")


@dataclass(frozen=True)
class Span:
    """The groups' first and last years, and the `anchor`, in which their trends are zero."""

    first: int
    last: int
    anchor: int

    @classmethod
    def of(cls, years: np.ndarray, reference_year: int) -> Self:
        first, last = int(years[0]), int(years[-1])
        return cls(first, last, min(max(reference_year, first), last))

    def elapsed(self, years: np.ndarray, damping: Any = 0.0) -> np.ndarray:
        """Years since the anchor, on (..., year). The kth year beyond the data adds damping**k."""
        inside = np.clip(years, self.first, self.last)
        outside = np.abs(years - inside)
        counted = np.asarray(damping)[..., None] ** np.arange(outside.max() + 1)
        return (
            inside - self.anchor + np.sign(years - inside) * (counted.cumsum(-1) - 1)[..., outside]
        )


@dataclass(frozen=True)
class GroupTrends(NormalTerm):
    """Adds h(age) δ(group, year), where h fades from 1 at the first age to 0 at the last.

    δ is a sum of contrasts between groups, each a random walk with drift that is linear between
    knots. The first contrast moves all groups together. The other `contrasts` give groups that are
    close in income similar trends. A contrast's weights are its drift, and then its random step
    ("wander") in each stretch of years between knots.
    """

    contrasts: dict[str, np.ndarray]  # by name, each on (group,)
    ages: np.ndarray
    span: Span
    priors: Priors

    name = "group_trends"
    default_priors: ClassVar[Priors] = {
        # The yearly drift and the yearly shock of the log ratio of poorest to richest, at age x0.
        "group_drift": {"sigma": 0.03},
        "group_wander": {"sigma": 0.015},
        "damping": {"alpha": 9.0, "beta": 1.0},
    }
    numbers_only = ("damping",)
    varies_by_year = True
    keeps_order = True  # it is zero in the reference year
    gap_variables = _WEIGHTS
    assumed = ("damping",)

    @property
    def products(self) -> list[Product]:
        return [Product(self._loadings, fading(self.ages)[:, None])]

    def by_year(self, years: np.ndarray) -> np.ndarray:
        """The drift's column, then one for each stretch. They are flat outside the data."""
        length = np.diff(self._knots)
        within = np.append(years, self.span.anchor)[:, None] - self._knots[:-1]
        wander = np.clip(within, 0, length) / np.sqrt(length)
        return np.column_stack([self.span.elapsed(years), wander[:-1] - wander[-1]])

    @property
    def deviations(self) -> np.ndarray | None:
        drift, wander = (self.priors[name] for name in _WEIGHTS)
        if not drift.keys() == wander.keys() == {"sigma"}:
            return None
        one_contrast = [drift["sigma"], *[wander["sigma"]] * (len(self._knots) - 1)]
        return np.tile(one_contrast, 1 + len(self.contrasts))

    def declare(self, model: Any, years: np.ndarray) -> None:
        import pymc as pm

        from bayes_ndc.mortality import variables

        contrasts = ["all groups", *self.contrasts]
        stretches = [f"to {year}" for year in self._knots[1:]]
        model.add_coords({"contrast": contrasts, "stretch": stretches, "year": years})
        drift = variables.normal("group_drift", self.priors["group_drift"], dims="contrast")
        wander = variables.normal(
            "group_wander", self.priors["group_wander"], dims=("contrast", "stretch")
        )
        by_contrast = pm.math.concatenate([drift[:, None], wander], axis=1)
        by_group = pm.Data("loadings", self._loadings) @ by_contrast
        paths = by_group @ pm.Data("year_terms", self.by_year(years).T)
        pm.Deterministic("departure", paths, dims=("group", "year"))

    def weights(self, values: Any, xp: Any = np) -> Any:
        drift, wander = unlabelled(values, _WEIGHTS, xp)
        return xp.concatenate([drift[..., None], wander], axis=-1).reshape((*drift.shape[:-1], -1))

    def variables(self, weights: Any) -> dict[str, Any]:
        by_contrast = weights.reshape((*tuple(weights.shape)[:-1], -1, len(self._knots)))
        return {"group_drift": by_contrast[..., 0], "group_wander": by_contrast[..., 1:]}

    def derived(self, draws: xr.Dataset) -> dict[str, tuple]:
        paths = self._loadings @ self._fitted_paths(draws, draws.year.values)
        return {"departure": ((*SAMPLE_DIMS, "group", "year"), paths)}

    def constants(self, prior: xr.Dataset) -> dict[str, Any]:
        return {"drift_scale": prior.group_drift.std(), "wander_scale": prior.group_wander.std()}

    def completed(
        self, draws: xr.Dataset, fitted: xr.Dataset, national: np.ndarray, seed: int
    ) -> xr.Dataset:
        if "damping" in draws:
            return draws
        prior, rng = self.priors["damping"], Stream.DAMPING.generator(seed)
        damping = rng.beta(prior["alpha"], prior["beta"], national.shape[:2])
        return draws.assign(damping=(SAMPLE_DIMS, damping))

    def changes(self, earlier: list[Change], idata: xr.DataTree, seed: int) -> list[Change]:
        posterior, scale = idata.posterior.to_dataset(), idata.constant_data["wander_scale"].item()

        def by_year(years: np.ndarray) -> xr.DataArray:
            paths = self.paths(posterior, years, scale, seed)
            return xr.DataArray(paths, {"year": years}, (*SAMPLE_DIMS, "group", "year"))

        return [*earlier, Change(xr.DataArray(fading(self.ages), {"age": self.ages}), by_year)]

    def paths(
        self, posterior: xr.Dataset, years: np.ndarray, scale: float, seed: int
    ) -> np.ndarray:
        """δ on (chain, draw, group, year). Outside the data the drift is damped, and shocks go on.

        Each year has its own seeded shock, so a path does not depend on which years are asked for.
        """
        span, drift = self.span, posterior.group_drift.values
        damped = span.elapsed(years, posterior.damping.values) - span.elapsed(years)
        paths = self._fitted_paths(posterior, years) + drift[..., None] * damped[..., None, :]
        for edge, way in (span.last, 1), (span.first, -1):
            shocks = np.zeros_like(drift)
            for year in edge + way * np.arange(1, (way * (years - edge)).max() + 1):
                shocks += Stream.GROUP_SHOCKS.generator(seed, abs(year)).standard_normal(
                    drift.shape
                )
                paths[..., years == year] += scale * shocks[..., None]
        return self._loadings @ paths

    def description(self) -> list[str]:
        return [_("Each group's trend departs from the nation's, with shrinkage.")]

    def warnings(self, idata: xr.DataTree) -> list[str]:
        apart = self._loadings[0] - self._loadings[-1]
        widening = idata.posterior["group_drift"].values @ apart / np.linalg.norm(apart)
        if (left := widening.std() / idata.constant_data["drift_scale"].item()) < _LITTLE_LEARNT:
            return []
        sentence = _(
            "These data say little about whether the groups' trends differ: {left:.0%} of the "
            "prior's uncertainty is left. The gap in other years rests mostly on that prior.",
            left=min(left, 1.0),
        )
        return [sentence]

    def _fitted_paths(self, draws: xr.Dataset, years: np.ndarray) -> np.ndarray:
        by_contrast = self.weights(draws).reshape(*draws.group_drift.shape, -1)
        return by_contrast @ self.by_year(years).T

    @cached_property
    def _loadings(self) -> np.ndarray:
        """(group, contrast), scaled so that a contrast's prior is that of richest less poorest."""
        return np.insert(np.column_stack(list(self.contrasts.values())), 0, 1.0, axis=1)

    @cached_property
    def _knots(self) -> np.ndarray:
        count = -((self.span.first - self.span.last) // _STRETCH)
        return np.linspace(self.span.first, self.span.last, count + 1).round().astype(int)


def neighbour_contrasts(groups: tuple) -> dict[str, np.ndarray]:
    """A contrast for each pair of neighbours, which separates the richer groups from the poorer."""
    steps = zip(groups[1:], group_steps(len(groups)).T, strict=True)
    return {f"from {group}": step for group, step in steps}
