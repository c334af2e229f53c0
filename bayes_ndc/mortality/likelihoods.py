"""Distributions of a cell's deaths, written once for NumPy arrays and PyTensor graphs.

They use log-gamma functions, so fractional deaths count in full. The cumulative hazard H of a cell
is the sum of time × death rate over its Lexis segments. For counts, time is in person-years, so H
is the expected deaths. For survey intervals it is one person's, who dies with probability 1 -
exp(-H).
"""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import special

from bayes_ndc.errors import InputError

LIKELIHOODS = ("poisson", "negative-binomial")
NUMPY = SimpleNamespace(log=np.log, log1p=np.log1p, expm1=np.expm1, gammaln=special.gammaln)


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
        self, deaths: Any, load: Any, at_risk: Any, dispersion: Any, xp: Any = NUMPY
    ) -> Any:
        log, gammaln = xp.log, xp.gammaln
        if not self.intervals:
            kernel = deaths * log(load) - gammaln(deaths + 1)
            if not self.overdispersed:
                return kernel - load
            shape = dispersion**-2
            mixing = gammaln(deaths + shape) - gammaln(shape) - deaths * log(shape)
            return kernel + mixing - (deaths + shape) * xp.log1p(load / shape)

        survivors = at_risk - deaths
        ways = gammaln(at_risk + 1) - gammaln(deaths + 1) - gammaln(survivors + 1)
        if not self.overdispersed:
            return ways + deaths * log(-xp.expm1(-load)) - survivors * load
        a, b = _beta_shapes(load, dispersion, xp)
        posterior = gammaln(deaths + a) + gammaln(survivors + b) - gammaln(at_risk + a + b)
        return ways + posterior - (gammaln(a) + gammaln(b) - gammaln(a + b))

    def moments(self, load: Any, at_risk: Any, dispersion: Any) -> tuple[Any, Any]:
        """Mean and variance of the deaths."""
        if not self.intervals:
            return load, load * (1 + load * dispersion**2)
        mean = at_risk * -np.expm1(-load)
        variance = mean * np.exp(-load)
        if self.overdispersed:
            a, b = _beta_shapes(load, dispersion, NUMPY)
            variance = variance * (a + b + at_risk) / (a + b + 1)
        return mean, variance

    def score_and_information(
        self, deaths: Any, load: Any, at_risk: Any, dispersion: Any
    ) -> tuple[Any, Any]:
        """Each cell's score and Fisher information for its log cumulative hazard.

        They are exact, except that the beta-binomial's are those of its quasi-likelihood.
        """
        if not self.intervals:
            inflation = 1 + load * dispersion**2
            return (deaths - load) / inflation, load / inflation
        load = np.minimum(load, 500.0)  # beyond this, survival underflows and tells nothing more
        mean, variance = self.moments(load, at_risk, dispersion)
        slope = at_risk * load * np.exp(-load)
        return (deaths - mean) * slope / variance, slope * (slope / variance)

    def simulate(
        self, rng: np.random.Generator, load: Any, at_risk: Any, dispersion: Any
    ) -> np.ndarray:
        # Priors reach loads that the generators refuse. These caps lie far outside any interval.
        load = np.minimum(load, 500 if self.intervals else 1e15)
        if not self.intervals:
            if self.overdispersed:
                load = rng.gamma(dispersion**-2, load * dispersion**2)
            return np.asarray(rng.poisson(load), dtype=float)
        chance = -np.expm1(-load)
        if self.overdispersed:
            chance = rng.beta(*_beta_shapes(load, dispersion, NUMPY))
        # Weighted cells hold part of a person, who dies in part so that the mean stays right.
        whole, part = np.divmod(at_risk, 1)
        return rng.binomial(whole.astype(int), chance) + part * rng.binomial(1, chance)


def _beta_shapes(load: Any, dispersion: Any, xp: Any) -> tuple[Any, Any]:
    shape = dispersion**-2
    return shape, shape / xp.expm1(load)
