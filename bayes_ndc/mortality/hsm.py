"""The paper's model of the income groups: ordered Hermite splines under the national trend.

For group j, poorest first, at age x in year t, with s = (x - x0) / (x1 - x0):

    deaths(j, x) ~ Poisson(Σ_t exposure(j, x, t) exp(α(j, x) + β(x) κ(t)))
    α(j, x) = θ(j) h00(s) + ω(j) h01(s) + μ0(j) h10(s) + μ1 h11(s)

θ and ω are log mortality at ages x0 and x1, and μ0 and μ1 its slopes there. From each group to the
next richer one, three kinds of positive increment change them:

    Δθ = -(level + slope),    Δμ0 = 3 slope,    Δω = -end

These span exactly the paper's restrictions, Δθ ≤ 0, 0 ≤ Δμ0 ≤ -3 Δθ and Δω ≤ 0, under which a
richer group's curve is nowhere above a poorer one's. The variants differ in the kinds they allow.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import xarray as xr

from bayes_ndc.language import _
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.priors import Priors
from bayes_ndc.mortality.terms.base import EVERY_AGE, LinearTerm, unlabelled
from bayes_ndc.summary import SAMPLE_DIMS

if TYPE_CHECKING:
    import pymc as pm

INCREMENTS = {
    "HSM-I": ("level", "slope", "end"),
    "HSM-II": ("level", "end"),
    "HSM-III": ("level", "slope"),
    "HSM-IV": ("level",),
    "Gompertz": ("level", "slope"),
}
VARIANTS = tuple(INCREMENTS)


def hermite_basis(s: np.ndarray) -> dict[str, np.ndarray]:
    """The cubic Hermite functions on [0, 1], named by the coefficient that each carries."""
    return {
        "theta": (1 + 2 * s) * (1 - s) ** 2,  # h00
        "omega": s**2 * (3 - 2 * s),  # h01
        "mu1": s**2 * (s - 1),  # h11
        "mu0": s * (1 - s) ** 2,  # h10
    }


def fading(ages: np.ndarray) -> np.ndarray:
    """From 1 at the first age to 0 at the last: the shape in which groups depart from the trend."""
    return hermite_basis((ages - ages[0]) / (ages[-1] - ages[0]))["theta"]


@dataclass(frozen=True)
class HermiteCurves(LinearTerm):
    """Each group's α.

    The model's variables are `curve` (the poorest's θ, ω and μ1), `slope` (its μ0) and
    `increments`, and the term's weights are those three end to end.
    """

    variant: str
    groups: tuple
    ages: np.ndarray
    ordered: bool
    priors: Priors

    name = "curves"
    default_priors: ClassVar[Priors] = {
        # The poorest group. Slopes are per span x1 - x0, as in the paper.
        "theta": {"mu": -5.0, "sigma": 2.0},
        "omega": {"mu": 0.0, "sigma": 1.0},
        "mu0": {"mu": 6.0, "sigma": 4.0},
        "mu1": {"mu": 2.0, "sigma": 4.0},
        "total_gap": {"sigma": 1.5},
        # How evenly neighbours share the gap, by a Dirichlet. Below 1 a few steps make most of it.
        "concentration": {"median": 0.5, "sigma": 1.0},
        "shares": {"concentration": 1.0},  # in place of that, if the user gives it
        "increments": {"sigma": 0.5},  # if no order is imposed
    }
    undiagnosed = ("curve", "slope")  # each group's coefficients repeat them
    gap_variables = (
        *("total_gap", "increments", "shares"),
        *("concentration", "step_shares", "kind_shares"),
    )

    def declare(self, model: "pm.Model", years: np.ndarray) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        curve, slope = self.declare_poorest(model)
        increments = self._declare_increments(model)
        by_group = self.coefficients(curve, slope, increments, pt)
        by_group = {name: pm.Deterministic(name, v, dims="group") for name, v in by_group.items()}
        return self.spline(by_group, pt)

    def declare_poorest(self, model: "pm.Model") -> tuple[Any, Any]:
        from bayes_ndc.mortality import variables

        *free, first_slope = self.basis
        model.add_coord("coefficient", free)
        curve = variables.normals("curve", {n: self.priors[n] for n in free}, dims="coefficient")
        return curve, variables.positive_normal("slope", self.priors[first_slope])

    def _declare_increments(self, model: "pm.Model") -> Any:
        import pymc as pm

        from bayes_ndc.mortality import variables

        priors, richer = self.priors, self.groups[1:]
        model.add_coord("increment", [f"{kind} {group}" for group in richer for kind in self.kinds])
        if not self.ordered:
            return variables.normal("increments", priors["increments"], dims="increment")
        # One prior on the total: a prior on each increment would add up to a gap of its own.
        total = variables.half_normal("total_gap", priors["total_gap"])
        if self.learns_concentration:
            model.add_coords({"step": list(richer), "kind": list(self.kinds)})
            learnt = variables.log_normal("concentration", priors["concentration"])
            steps = variables.even_dirichlet("step_shares", learnt, "step")
            kinds = variables.even_dirichlet("kind_shares", 1.0, "step", "kind")
            shares = pm.Deterministic("shares", (steps[:, None] * kinds).ravel(), dims="increment")
        else:
            shares = variables.dirichlet("shares", priors["shares"], dims="increment")
        return pm.Deterministic("increments", total * shares, dims="increment")

    def coefficients(self, curve: Any, slope: Any, increments: Any, xp: Any = np) -> dict[str, Any]:
        """θ, ω, μ1 and μ0, each on (..., group)."""
        theta_1, omega_1, mu1 = (curve[..., at, None] for at in range(3))
        summed = self.cumulative_sums(increments, xp)
        return {
            "theta": theta_1 - summed("level") - summed("slope"),
            "omega": omega_1 - summed("end"),
            "mu1": mu1 + np.zeros(len(self.groups)),
            "mu0": slope[..., None] + 3 * summed("slope"),
        }

    def cumulative_sums(self, increments: Any, xp: Any) -> Callable[[str], Any]:
        """For a kind of increment, its sum from the poorest group up to each, on (..., group)."""

        def summed(kind: str) -> Any:
            if kind not in self.kinds:
                return np.zeros(len(self.groups))
            steps = increments[..., self.kinds.index(kind) :: len(self.kinds)]
            return xp.concatenate([0 * steps[..., :1], xp.cumsum(steps, axis=-1)], axis=-1)

        return summed

    def spline(self, coefficients: dict[str, Any], xp: Any = np) -> Any:
        """α = θ h00 + ω h01 + μ1 h11 + μ0 h10, on (..., group, age)."""
        by_group = xp.stack([coefficients[name] for name in self.basis], axis=-1)
        return by_group @ np.array(list(self.basis.values()))

    @property
    def basis(self) -> dict[str, np.ndarray]:
        """Each coefficient's shape over age. The last is the slope at x0, which is not negative."""
        return hermite_basis((self.ages - self.ages[0]) / (self.ages[-1] - self.ages[0]))

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of increment that make up one step between neighbouring groups."""
        return INCREMENTS[self.variant]

    @property
    def learns_concentration(self) -> bool:
        return self.ordered and not self.priors["shares"]

    @property
    def keeps_order(self) -> bool:  # type: ignore[override]
        return self.ordered

    def description(self) -> list[str]:
        curve, order = describe_curves(self.variant, self.ages, self.ordered)
        return [curve, *self.equations(), order]

    def equations(self) -> list[str]:
        """The curves' form and restrictions, for the report."""
        steps = {"level": "θ", "slope": "μ0", "end": "ω"}
        form = _(
            "With s the age rescaled to run from 0 to 1, that curve is the Hermite spline "
            "θ (1 + 2s)(1 − s)² + ω s² (3 − 2s) + μ0 s (1 − s)² + μ1 s² (s − 1). The groups differ "
            "in {coefficients!s}, and share the rest.",
            coefficients=", ".join(steps[kind] for kind in self.kinds),
        )
        limits = {"level": "Δθ ≤ 0", "slope": "0 ≤ Δμ0 ≤ −3 Δθ", "end": "Δω ≤ 0"}
        order = _(
            "From each group to the next richer one, {limits!s}.",
            limits=", ".join(limits[kind] for kind in self.kinds),
        )
        return [form, order] if self.ordered else [form]

    # The rest lays the same curves out as weights, for the sampler.

    @property
    def size(self) -> int:
        return len(self.basis) + (len(self.groups) - 1) * len(self.kinds)

    @property
    def is_increment(self) -> np.ndarray:
        return np.arange(self.size) >= len(self.basis)

    @property
    def positive(self) -> np.ndarray:
        is_slope = np.arange(self.size) == len(self.basis) - 1
        return is_slope | (self.is_increment & self.ordered)

    def effect(self, weights: Any, ages: Any = EVERY_AGE, years: Any = None, xp: Any = np) -> Any:
        return self.spline(self.coefficients(**self.variables(weights), xp=xp), xp)[..., ages]

    def weights(self, values: Any, xp: Any = np) -> Any:
        curve, slope, increments = unlabelled(values, ("curve", "slope", "increments"), xp)
        return xp.concatenate([curve, slope[..., None], increments], axis=-1)

    def variables(self, weights: Any) -> dict[str, Any]:
        at = len(self.basis) - 1
        return {
            "curve": weights[..., :at],
            "slope": weights[..., at],
            "increments": weights[..., at + 1 :],
        }

    def shifted(self, values: Any, shift: np.ndarray) -> dict[str, np.ndarray]:
        # Reflection keeps the slope positive in the rare draw that a shift takes past zero.
        moved = super().shifted(values, shift)
        return moved | {"slope": np.abs(moved["slope"])}

    def derived(self, draws: xr.Dataset) -> dict[str, tuple]:
        by_group = self.coefficients(**self.variables(self.weights(draws)))
        return {name: ((*SAMPLE_DIMS, "group"), values) for name, values in by_group.items()}

    def normal_prior(self, prior: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
        mean, deviation = super().normal_prior(prior)
        if self.ordered:  # any one increment may take several times its share
            mean[self.is_increment] = 0
            deviation[self.is_increment] = 3 * np.median(prior.total_gap) / self.is_increment.sum()
        return mean, deviation


def group_model(spec: Baseline, declare: Callable | None = None) -> "pm.Model":
    """Build the PyMC model of the groups' deaths, with the national trend held fixed.

    α is the sum of the curves and of any further terms. `declare(model)` may give those parts.
    """
    import pymc as pm

    from bayes_ndc.mortality.variables import new_model, observe

    cells = spec.cells
    with new_model({"group": list(cells.groups), "age": cells.ages, "cell": cells.labels}) as model:
        parts = declare(model) if declare else [t.declare(model, cells.years) for t in spec.terms]
        curves, *others = (part for part in parts if part is not None)
        alpha = pm.Deterministic("alpha", sum(others, curves), dims=("group", "age"))
        expected = cumulative_hazards(spec, alpha, model)
        observe(cells.deaths, expected, cells.at_risk, spec.likelihood, spec.priors)
    return model


def cumulative_hazards(spec: Baseline, alpha: Any, model: "pm.Model") -> Any:
    """Each cell's Σ effective exposure × exp(α), which for a table is its expected deaths.

    The effective exposure is the paper's: exposure × exp(β κ). Terms that vary by year add to α.
    """
    import pymc as pm
    import pytensor.tensor as pt

    log_rate = alpha.ravel()[pm.Data("place_rate", spec.rate_points.rate)]
    for term in spec.yearly_terms:
        log_rate += spec.at_points(term, term.weights(model, pt), pt)
    segments = spec.exposure.tocoo()
    cell, point = pm.Data("piece_cell", segments.row), pm.Data("piece_place", segments.col)
    amounts = pm.Data("effective_exposure", segments.data) * pt.exp(log_rate)[point]
    return pt.zeros(pm.modelcontext(None).dim_lengths["cell"])[cell].inc(amounts)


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
