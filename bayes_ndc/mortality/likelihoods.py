"""Distributions of a cell's deaths, written once for NumPy arrays and PyTensor graphs.

They use log-gamma functions, so fractional deaths count in full. `cumhaz` is a cell's cumulative
hazard: the sum of time × death rate over its Lexis segments. For counts, time is in person-years,
so it is the expected deaths. For survey intervals it is one person's, who dies with probability
1 - exp(-cumhaz).
"""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import special

from bayes_ndc.errors import InputError

LIKELIHOODS = ("poisson", "negative-binomial")
NUMPY = SimpleNamespace(
    **{name: getattr(np, name) for name in ("log", "log1p", "expm1", "minimum", "maximum")},
    gammaln=special.gammaln,
)
_STIRLING_FROM = 2e4  # a shape, which is a dispersion of 0.7%


@dataclass(frozen=True)
class Likelihood:
    """Poisson or negative binomial for counts; binomial or beta-binomial for intervals.

    `dispersion` is the coefficient of variation that the overdispersed forms add.
    """

    overdispersed: bool
    intervals: bool = False

    @classmethod
    def named(cls, name: str, *, intervals: bool = False) -> "Likelihood":
        if name not in LIKELIHOODS:
            raise InputError(f"Unknown likelihood {name!r}. Use one of {list(LIKELIHOODS)}.")
        return cls(name == "negative-binomial", intervals)

    def __str__(self) -> str:
        names = (
            ("binomial", "beta-binomial") if self.intervals else ("Poisson", "negative binomial")
        )
        return names[self.overdispersed]

    def log_density(
        self, deaths: Any, cumhaz: Any, at_risk: Any, dispersion: Any, xp: Any = NUMPY
    ) -> Any:
        log, gammaln = xp.log, xp.gammaln
        if not self.intervals:
            kernel = deaths * log(cumhaz) - gammaln(deaths + 1)
            if not self.overdispersed:
                return kernel - cumhaz
            shape = dispersion**-2
            mixing = _log_rising_ratio(shape, deaths, xp)
            return kernel + mixing - (deaths + shape) * xp.log1p(cumhaz / shape)

        survivors = at_risk - deaths
        ways = gammaln(at_risk + 1) - gammaln(deaths + 1) - gammaln(survivors + 1)
        binomial = ways + deaths * log(-xp.expm1(-cumhaz)) - survivors * cumhaz
        if not self.overdispersed:
            return binomial
        a, b = _beta_shapes(cumhaz, dispersion, xp)
        mixing = _log_rising_ratio(a, deaths, xp) + _log_rising_ratio(b, survivors, xp)
        return binomial + mixing - _log_rising_ratio(a + b, at_risk, xp)

    def moments(self, cumhaz: Any, at_risk: Any, dispersion: Any) -> tuple[Any, Any]:
        """Mean and variance of the deaths."""
        if not self.intervals:
            return cumhaz, cumhaz * (1 + cumhaz * dispersion**2)
        chance = -np.expm1(-cumhaz)
        mean, spread = at_risk * chance, chance * dispersion**2  # 1 / (a + b) of the Beta
        return mean, mean * np.exp(-cumhaz) * (1 + at_risk * spread) / (1 + spread)

    def score_and_information(
        self, deaths: Any, cumhaz: Any, at_risk: Any, dispersion: Any
    ) -> tuple[Any, Any]:
        """Each cell's score and Fisher information for its log cumulative hazard.

        They are exact, except that the beta-binomial's are those of its quasi-likelihood.
        """
        if not self.intervals:
            inflation = 1 + cumhaz * dispersion**2
            return (deaths - cumhaz) / inflation, cumhaz / inflation
        cumhaz = np.minimum(cumhaz, 500.0)  # beyond this, survival underflows
        mean, variance = self.moments(cumhaz, at_risk, dispersion)
        slope = at_risk * cumhaz * np.exp(-cumhaz)
        return (deaths - mean) * slope / variance, slope * (slope / variance)

    def simulate(
        self, rng: np.random.Generator, cumhaz: Any, at_risk: Any, dispersion: Any
    ) -> np.ndarray:
        # A prior's hazards can be too large for NumPy to draw from. No interval reaches these caps.
        cumhaz = np.minimum(cumhaz, 500 if self.intervals else 1e15)
        if not self.intervals:
            if self.overdispersed:
                cumhaz = rng.gamma(dispersion**-2, cumhaz * dispersion**2)
            return np.asarray(rng.poisson(cumhaz), dtype=float)
        chance = -np.expm1(-cumhaz)
        if self.overdispersed:
            chance = rng.beta(*_beta_shapes(cumhaz, dispersion, NUMPY))
        # Weighted cells hold part of a person, who dies in part so that the mean stays right.
        whole, part = np.divmod(at_risk, 1)
        return rng.binomial(whole.astype(int), chance) + part * rng.binomial(1, chance)


def _log_rising_ratio(shape: Any, count: Any, xp: Any) -> Any:
    """log[Γ(shape + count) / (Γ(shape) shape^count)], which goes to zero as the shape grows.

    A difference of large log gammas has no digits left, so Stirling's series takes over.
    """

    def stirling(shape: Any) -> Any:
        total = shape + count
        return (total - 0.5) * xp.log1p(count / shape) - count + (1 / total - 1 / shape) / 12

    small, large = xp.minimum(shape, _STIRLING_FROM), xp.maximum(shape, _STIRLING_FROM)
    exact = xp.gammaln(small + count) - xp.gammaln(small) - count * xp.log(small)
    return exact + (stirling(large) - stirling(_STIRLING_FROM))


def _beta_shapes(cumhaz: Any, dispersion: Any, xp: Any) -> tuple[Any, Any]:
    shape = dispersion**-2
    return shape, shape / xp.expm1(cumhaz)
