"""The national model: Poisson Lee-Carter, whose period index is a random walk with drift.

At age x in year t:

    deaths(x, t) ~ Poisson(exposure(x, t) m(x, t))
    log m(x, t) = α(x) + β(x) κ(t),    with Σβ = 1, and κ = 0 in the reference year
    κ(t) = κ(t - 1) + drift + Normal(0, volatility)

Two terms may be added to log m: a residual u(x, t), and a cohort effect γ(t - x).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bayes_ndc.errors import InputError
from bayes_ndc.mortality import bases
from bayes_ndc.mortality.likelihoods import Likelihood
from bayes_ndc.mortality.national_cells import NationalCells
from bayes_ndc.mortality.priors import DISPERSION, PriorOverrides, Priors, merge_priors

if TYPE_CHECKING:
    import pymc as pm

# Σβ = 1 makes the size of β and κ depend on the number of ages, so these are stated for the
# average age: `drift` and `volatility` in log mortality a year, `beta` relative to its mean.
PRIORS: Priors = {
    "alpha": {"mu": -4.0, "sigma": 3.0},
    "beta": {"sigma": 1.0},
    "drift": {"mu": 0.0, "sigma": 0.05},
    "volatility": {"median": 0.015, "sigma": 1.0},
    **DISPERSION,
}
_SMOOTH: Priors = {"smoothness": {"years": 12.0}}
_RESIDUAL: Priors = {"residual_scale": {"median": 0.01, "sigma": 0.5}}
_COHORT: Priors = {"cohort_scale": {"median": 0.01, "sigma": 0.5}, "cohort_memory": {"years": 5.0}}


def national_model(form: "LeeCarter", likelihood: Likelihood, prior: Priors) -> "pm.Model":
    """Build the PyMC model of the nation's deaths."""
    import pymc as pm
    import pytensor.tensor as pt

    from bayes_ndc.mortality.variables import log_normal, new_model, normal, observe

    cells, years = form.cells, form.cells.years
    with new_model(national_coords(cells) | {"step": years[1:]}) as model:
        n_ages = pm.Data("n_ages", float(len(cells.ages)))
        elapsed = pm.Data("elapsed", np.diff(years).astype(float), dims="step")

        alpha = _alpha(model, form, prior)
        sums_to_zero = _departure(model, form, prior)
        beta = pm.Deterministic("beta", 1 / n_ages + sums_to_zero, dims="age")  # Σβ = 1

        drift = normal("drift", prior["drift"], scale=n_ages)
        volatility = log_normal("volatility", prior["volatility"], scale=n_ages)
        steps = pm.Normal("kappa_step", drift * elapsed, volatility * pt.sqrt(elapsed), dims="step")
        walk = pt.concatenate([[0.0], steps.cumsum()])
        reference = years.tolist().index(cells.reference_year)
        kappa = pm.Deterministic("kappa", walk - walk[reference], dims="year")  # κ(reference) = 0

        log_rate = alpha[:, None] + beta[:, None] * kappa
        if form.residual:
            log_rate += _residual(model, form, prior)
        if form.cohort:
            log_rate += _cohort(model, form, prior)
        log_rate = pm.Deterministic("log_rate", log_rate, dims=("age", "year"))
        expected = expected_deaths(cells, log_rate)
        observe(cells.deaths, expected, np.zeros(len(cells.deaths)), likelihood, prior)
    return model


def national_coords(cells: NationalCells) -> dict[str, np.ndarray]:
    return {"age": cells.ages, "year": cells.years, "cell": np.arange(len(cells.deaths))}


def expected_deaths(cells: NationalCells, log_rate: Any) -> Any:
    """Each cell's expected deaths, from log rates on (age, year)."""
    import pymc as pm
    import pytensor.tensor as pt

    segments = cells.spread.tocoo()
    exposure, observed = pm.Data("exposure", segments.data), pm.Data("observed", segments.col)
    deaths = pt.exp(pt.log(exposure) + log_rate.ravel()[observed])
    if not cells.banded:
        return deaths
    totals = pt.zeros(pm.modelcontext(None).dim_lengths["cell"])
    return totals[pm.Data("cell_of_piece", segments.row)].inc(deaths)


def _alpha(model: "pm.Model", form: "LeeCarter", prior: dict) -> Any:
    """α(x): free at each age, or for banded data a spline through one value for each band."""
    import pymc as pm

    from bayes_ndc.mortality.variables import normal

    if not form.cells.banded:
        return normal("alpha", prior["alpha"], dims="age")
    model.add_coord("band", form.cells.data.age.values)
    by_band = normal("alpha_band", prior["alpha"], dims="band")
    spline = pm.Data("alpha_basis", form.alpha_basis, dims=("age", "band"))
    return pm.Deterministic("alpha", spline @ by_band, dims="age")


def _departure(model: "pm.Model", form: "LeeCarter", prior: dict) -> Any:
    """β less its mean."""
    import pymc as pm

    from bayes_ndc.mortality.variables import normal, zero_sum_normal

    mean = 1 / model["n_ages"]
    if form.free_beta:
        return zero_sum_normal("beta_departure", prior["beta"], scale=mean, dims="age")
    model.add_coord("mode", np.arange(form.beta_basis.shape[1]))
    modes = pm.Data("modes", form.beta_basis, dims=("age", "mode"))
    return modes @ normal("beta_weight", prior["beta"], scale=mean, dims="mode")


def _residual(model: "pm.Model", form: "LeeCarter", prior: dict) -> Any:
    """u(x, t): a random walk with no drift for each smooth mode over age."""
    import pymc as pm

    from bayes_ndc.mortality.variables import log_normal

    scale = log_normal("residual_scale", prior["residual_scale"])
    steps = pm.Normal(
        "residual_step", 0, scale * pm.math.sqrt(model["elapsed"]), dims=("mode", "step")
    )
    weights = pm.Deterministic("residual", steps @ form.cells.walk.T, dims=("mode", "year"))
    return model["modes"] @ weights


def _cohort(model: "pm.Model", form: "LeeCarter", prior: dict) -> Any:
    """γ(t - x): an AR(1) series over years of birth, less its mean and its straight line."""
    import pymc as pm

    from bayes_ndc.mortality.variables import log_normal

    model.add_coord("birth_year", form.births)
    scale = log_normal("cohort_scale", prior["cohort_scale"])
    steps = pm.Normal("cohort_step", 0, scale, dims="birth_year")
    series = pm.Data("cohort_basis", form.cohort_basis)
    gamma = pm.Deterministic("gamma", series @ steps, dims="birth_year")
    return gamma[pm.Data("born", form.born.ravel())].reshape(
        (model.dim_lengths["age"], model.dim_lengths["year"])
    )


def national_priors(residual: bool, cohort: bool, overrides: PriorOverrides | None) -> Priors:
    """The default priors of the terms in use, with the user's changes."""
    for name, value in ("residual", residual), ("cohort", cohort):
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} is {value!r}. Give True or False.")
    added = (_RESIDUAL if residual else {}) | (_COHORT if cohort else {})
    defaults = PRIORS | added | (_SMOOTH if added else {})
    return merge_priors(defaults, overrides, fixed=("smoothness", "cohort_memory"))


@dataclass(frozen=True)
class LeeCarter:
    """Which terms the model has on some cells, and their fixed bases."""

    cells: NationalCells
    residual: bool = False
    cohort: bool = False
    smoothness: float = 0.0  # of β and the residual, in years of age; 0 leaves β rough
    persistence: float = 0.0  # the correlation of neighbouring cohorts

    @classmethod
    def of(cls, cells: NationalCells, priors: Priors) -> Self:
        """The model with the residual and cohort terms if `priors` has entries for them."""
        residual, cohort = "residual_scale" in priors, "cohort_scale" in priors
        smoothness = priors["smoothness"]["years"] if residual or cohort else 0.0
        persistence = np.exp(-1 / priors["cohort_memory"]["years"]) if cohort else 0.0
        return cls(cells, residual, cohort, smoothness, persistence)

    @property
    def free_beta(self) -> bool:
        """Whether β has a parameter of its own at every age."""
        return not (self.cells.banded or self.smoothness)

    @cached_property
    def alpha_basis(self) -> np.ndarray:
        return bases.through_bands(self.cells.middles, self.cells.ages)

    @cached_property
    def beta_basis(self) -> np.ndarray:
        """The basis of β less its mean. Each column sums to zero."""
        if self.smoothness:
            return bases.smooth_zero_sum(self.cells.ages, self.smoothness)
        return bases.zero_sum_between_bands(self.cells.middles, self.cells.ages)

    @cached_property
    def cohort_basis(self) -> np.ndarray:
        return bases.trendless(len(self.births), self.persistence) if self.cohort else np.eye(0)

    @cached_property
    def births(self) -> np.ndarray:
        ages, years = self.cells.ages, self.cells.years
        return np.arange(years[0] - ages[-1], years[-1] - ages[0] + 1)

    @cached_property
    def born(self) -> np.ndarray:
        """The index in `births` of each (age, year)."""
        return self.cells.years - self.cells.ages[:, None] - self.births[0]
