"""The Lee-Carter model as one vector: its derivatives, its modes, and its maximum likelihood."""

from functools import cached_property

import numpy as np
import xarray as xr
from scipy import linalg, sparse, special

from bayes_ndc.data import bands
from bayes_ndc.errors import InputError, warn
from bayes_ndc.inference.fisher_scoring import Derivatives, Height, climb, climb_along
from bayes_ndc.mortality.lee_carter import LeeCarter
from bayes_ndc.mortality.likelihoods import Likelihood
from bayes_ndc.mortality.national_cells import National, NationalCells, as_national

POISSON = Likelihood(overdispersed=False)


class NationalDesign(LeeCarter):
    """The model's parameters as one unconstrained vector.

    Each term is a fixed basis times its part of the vector, so Σβ = 1 and κ = 0 in the reference
    year hold for every value of it. A term that is not in use has an empty part.
    """

    @property
    def residual_basis(self) -> np.ndarray:
        return self.beta_basis[:, : None if self.residual else 0]

    @cached_property
    def _bases(self) -> dict[str, np.ndarray]:
        return {
            "alpha": self.alpha_basis,
            "beta": self.beta_basis,
            "kappa": self.cells.walk,
            "residual": np.kron(np.eye(self.residual_basis.shape[1]), self.cells.walk),
            "cohort": self.cohort_basis,
        }

    @cached_property
    def parts(self) -> dict[str, slice]:
        """Where each term lies in the vector."""
        ends = np.cumsum([0, *(basis.shape[1] for basis in self._bases.values())]).tolist()
        return dict(zip(self._bases, map(slice, ends, ends[1:]), strict=True))

    @property
    def size(self) -> int:
        return self.parts["cohort"].stop

    def parameters(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """α, β and κ."""
        alpha, departure, kappa = (self._term(name, vector) for name in ("alpha", "beta", "kappa"))
        return alpha, 1 / len(alpha) + departure, kappa

    def log_rate(self, vector: np.ndarray) -> np.ndarray:
        alpha, beta, kappa = self.parameters(vector)
        residual = self.residual_basis @ self._term("residual", vector).reshape(-1, len(kappa))
        cohort = self._term("cohort", vector)[self.born] if self.cohort else 0
        return alpha[:, None] + np.outer(beta, kappa) + residual + cohort

    def expected(self, vector: np.ndarray) -> np.ndarray:
        return self.cells.expected(self.log_rate(vector))

    def log_likelihood(
        self, vector: np.ndarray, likelihood: Likelihood = POISSON, dispersion: float = 0.0
    ) -> float:
        return likelihood.log_density(self.cells.deaths, self.expected(vector), 0, dispersion).sum()

    def derivatives(
        self, vector: np.ndarray, dispersion: float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Score and Fisher information."""
        rate, cells = np.exp(self.log_rate(vector)).ravel(), self.cells
        cumhaz = cells.spread @ rate
        score, weight = POISSON.score_and_information(cells.deaths, cumhaz, 0, dispersion)
        weight = np.sqrt(weight)
        slopes = cells.spread @ self._slopes(vector, rate)
        slopes.data *= np.repeat(weight / cumhaz, np.diff(slopes.indptr))
        information = self._on_vector(self._on_vector((slopes.T @ slopes).toarray()).T)
        return self._on_vector(score / weight @ slopes), information

    def start(self, height: Height, derivatives: Derivatives, extra: int = 0) -> np.ndarray:
        """A starting point near the higher of two modes. `extra` parameters may follow the vector.

        β and κ can change sign together only if Σβ passes through zero, which Σβ = 1 forbids. So
        each sign of κ has a mode of its own, and neither an optimiser nor a sampler leaves it.
        """
        alpha, response, index = self._crude_pattern()
        n_ages = len(self.cells.ages)
        ages_only = np.arange(self.size + extra) < self.parts["beta"].stop

        def point(beta: np.ndarray, scale: float) -> np.ndarray:
            weights = linalg.lstsq(self.beta_basis, beta)[0]
            vector = np.concatenate([alpha, weights, scale * np.diff(index)])
            return np.pad(vector, (0, self.size + extra - len(vector)))

        # The classical estimate suits ample data. A flat β, with each sign, suits sparse data.
        starts = [point(np.zeros(n_ages), scale) for scale in (n_ages, -n_ages)]
        if total := response.sum():
            starts.append(point(response / total, total))
        starts = [climb_along(ages_only, height, derivatives, at, max_steps=4) for at in starts]
        tops = [climb(height, derivatives, at, max_steps=10, close=0.01).location for at in starts]
        return max(tops, key=height)

    def _term(self, name: str, vector: np.ndarray) -> np.ndarray:
        return self._bases[name] @ vector[self.parts[name]]

    def _slopes(self, vector: np.ndarray, rate: np.ndarray) -> sparse.csr_array:
        """The Jacobian of the death rates (flattened grid) in the terms' values."""
        _, beta, kappa = self.parameters(vector)
        age, year = np.divmod(np.arange(len(rate)), len(kappa))
        by_year = [beta, *self.residual_basis.T]
        entries = [(age, np.ones(len(rate))), (len(beta) + age, kappa[year])]
        entries += [(2 * len(beta) + k * len(kappa) + year, b[age]) for k, b in enumerate(by_year)]
        width = sum(map(len, self._bases.values()))
        if self.cohort:
            entries.append((width - len(self.births) + self.born.ravel(), np.ones(len(rate))))
        columns, values = (np.column_stack(part) for part in zip(*entries, strict=True))
        rows = len(entries) * np.arange(len(rate) + 1)
        values = (rate[:, None] * values).ravel()
        return sparse.csr_array((values, columns.ravel(), rows), shape=(len(rate), width))

    def _on_vector(self, by_value: np.ndarray) -> np.ndarray:
        """Carry derivatives from the terms' values (last axis) to the vector."""
        ends = np.cumsum([len(basis) for basis in self._bases.values()])
        pairs = zip(np.split(by_value, ends[:-1], axis=-1), self._bases.values(), strict=True)
        return np.concatenate([part @ basis for part, basis in pairs], axis=-1)

    def _crude_pattern(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Log rates by band, and their changes as a response by age times an index by year."""
        cells = self.cells
        deaths, exposure = cells.data.deaths.values, cells.data.exposure.values
        totals = deaths.sum(axis=1) + 0.5
        rates = totals / exposure.sum(axis=1)
        change = np.log((deaths + 0.5) / (rates[:, None] * exposure + 0.5))
        weighted = np.sqrt(totals / totals.sum())[:, None] * change
        _, (size, *_), (pattern, *_) = linalg.svd(weighted, full_matrices=False)
        response = np.interp(cells.ages, cells.middles, change @ pattern / (size or 1.0))
        periods = np.mean(bands.first_and_last(cells.data, "year"), axis=0)
        return np.log(rates), response, np.interp(cells.years, periods, size * pattern)


def lee_carter_mle(national: National, *, reference_year: int | None = None) -> xr.Dataset:
    """Fit the Poisson Lee-Carter model by maximum likelihood, as the paper does.

    Parameters
    ----------
    national
        As in `fit_lee_carter`, with single years. Age bands are allowed.
    reference_year
        The year in which κ is zero. The last year by default.

    Returns
    -------
    xarray.Dataset
        `alpha` (log death rates) and `beta` on (age,), and `kappa` on (year,). `attrs` holds the
        `deviance`, the `log_likelihood` and the `reference_year`.

    Examples
    --------
    >>> import bayes_ndc as bn
    >>> estimate = bn.lee_carter_mle(bn.china_national())
    >>> round(estimate.beta.sum().item(), 6)
    1.0
    """
    cells = NationalCells(as_national(national), reference_year)
    if bands.is_banded(cells.data, "year"):
        raise InputError(
            f"{cells.source} pools years into periods, so the likelihood alone cannot give κ for "
            "each year. Use fit_lee_carter, whose random walk can."
        )
    design = NationalDesign(cells)
    likelihood = design.log_likelihood, design.derivatives
    peak = climb(*likelihood, design.start(*likelihood))
    if not peak.converged:
        warn(
            f"{cells.source}: the likelihood has no clear maximum, as when an age has almost no "
            "deaths. Narrow the ages, or use fit_lee_carter, whose priors keep it finite."
        )
    alpha, beta, kappa = design.parameters(peak.location)
    return xr.Dataset(
        {"alpha": ("age", alpha), "beta": ("age", beta), "kappa": ("year", kappa)},
        {"age": cells.ages, "year": cells.years},
        attrs={
            "deviance": 2 * special.kl_div(cells.deaths, design.expected(peak.location)).sum(),
            "log_likelihood": design.log_likelihood(peak.location),
            "reference_year": cells.reference_year,
        },
    )
