"""The paper's curves: a Hermite spline for the poorest group, lowered by steps to each richer."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from bayes_ndc.language import _
from bayes_ndc.mortality.priors import Priors
from bayes_ndc.mortality.terms.base import LinearTerm, unlabelled
from bayes_ndc.mortality.variants import Design


@dataclass(frozen=True)
class HermiteCurves(LinearTerm):
    """The weights are the poorest group's coefficients, slope last, and then the increments."""

    design: Design
    ordered: bool
    priors: Priors

    name = "curves"
    undiagnosed = ("curve", "slope")  # each group's coefficients repeat them
    gap_variables = (
        *("total_gap", "increments", "shares"),
        *("concentration", "step_shares", "kind_shares"),
    )

    @cached_property
    def by_age(self) -> np.ndarray:  # type: ignore[override]
        return self.design.matrix.reshape(len(self.design.groups), len(self.design.ages), -1)

    @property
    def is_increment(self) -> np.ndarray:
        return np.arange(self.size) >= len(self.design.coefficients)

    @property
    def positive(self) -> np.ndarray:
        is_slope = np.arange(self.size) == len(self.design.coefficients) - 1
        return is_slope | (self.is_increment & self.ordered)

    @property
    def learns_concentration(self) -> bool:
        return self.ordered and not self.priors["shares"]

    def declare(self, model: Any, years: np.ndarray) -> None:
        import pymc as pm

        from bayes_ndc.mortality import variables

        design, priors = self.design, self.priors
        *free, first_slope = design.coefficients
        model.add_coords({"coefficient": free, "increment": design.increments})
        variables.normals("curve", [priors[name] for name in free], dims="coefficient")
        variables.positive_normal("slope", priors[first_slope])
        if not self.ordered:
            variables.normal("increments", priors["increments"], dims="increment")
            return
        # One prior on the total: a prior on each increment would add up to a gap of its own.
        total = variables.half_normal("total_gap", priors["total_gap"])
        if self.learns_concentration:
            model.add_coords({"step": list(design.groups[1:]), "kind": list(design.kinds)})
            learnt = variables.log_normal("concentration", priors["concentration"])
            steps = variables.even_dirichlet("step_shares", learnt, "step")
            kinds = variables.even_dirichlet("kind_shares", 1.0, "step", "kind")
            shares = pm.Deterministic("shares", (steps[:, None] * kinds).ravel(), dims="increment")
        else:
            shares = variables.dirichlet("shares", priors["shares"], dims="increment")
        pm.Deterministic("increments", total * shares, dims="increment")

    def weights(self, values: Any, xp: Any = np) -> Any:
        curve, slope, increments = unlabelled(values, ("curve", "slope", "increments"), xp)
        return xp.concatenate([curve, slope[..., None], increments], axis=-1)

    def variables(self, weights: np.ndarray) -> dict[str, np.ndarray]:
        at = len(self.design.coefficients) - 1
        curve, slope, increments = np.split(weights, [at, at + 1], axis=-1)
        # Reflection keeps the slope positive in the rare draw that a shift takes past zero.
        return {"curve": curve, "slope": np.abs(slope[..., 0]), "increments": increments}

    def derived(self, draws: xr.Dataset) -> dict[str, tuple]:
        by_group = np.moveaxis(self.design.group_coefficients(self.weights(draws)), -1, 0)
        named = zip(self.design.coefficients, by_group, strict=True)
        return {name: (("chain", "draw", "group"), values) for name, values in named}

    def normal_prior(self, prior: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
        mean, deviation = super().normal_prior(prior)
        if self.ordered:  # any one increment may take several times its share
            mean[self.is_increment] = 0
            deviation[self.is_increment] = 3 * np.median(prior.total_gap) / self.is_increment.sum()
        return mean, deviation

    def description(self) -> list[str]:
        return describe_curves(self.design.variant, self.design.ages, self.ordered)


def describe_curves(name: str, ages: np.ndarray, ordered: bool) -> list[str]:
    curve = _(
        "A group's log death rate is a curve over age of its own ({variant!s}, ages {x0} to "
        "{x1}), plus the national change since the reference year.",
        variant=name,
        x0=int(ages[0]),
        x1=int(ages[-1]),
    )
    if ordered:
        return [curve, _("A richer group's curve is never above a poorer one's.")]
    return [curve, _("No order is imposed on the groups.")]
