"""The national log rates of a custom model, stored as draws so that no code is needed."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayes_ndc.errors import InputError
from bayes_ndc.mortality.projection import extend_alpha, extend_beta

FACTORS = ("surface_by_age", "surface_by_year")
_PRECISION = 1e-6  # in log rates, about that of single precision


@dataclass(frozen=True)
class StoredSurface:
    """`posterior` holds the `FACTORS`. Above the fitted ages it is extended as Lee-Carter's is."""

    posterior: xr.Dataset
    years: np.ndarray
    reference_year: int

    @property
    def ages(self) -> np.ndarray:
        return self.posterior.surface_age.values

    def level(self, ages: np.ndarray) -> xr.DataArray:
        by_year = self.posterior.surface_by_year.sel(surface_year=self.reference_year, drop=True)
        return extend_alpha(_product(by_year, self._by_age), ages)

    def change(self, ages: np.ndarray, years: xr.DataArray) -> xr.DataArray:
        by_year = self.posterior.surface_by_year
        if missing := np.setdiff1d(years, by_year.surface_year).tolist():
            first, last = by_year.surface_year.values[[0, -1]]
            raise InputError(
                f"The national model gives rates from {first} to {last}, and none for "
                f"{missing[-1]}. Put later years in its projected_log_rate, and earlier ones in "
                "its log_rate. A cohort needs every year until it is 120."
            )
        reference = by_year.sel(surface_year=self.reference_year, drop=True)
        since = by_year.sel(surface_year=years).drop_vars("surface_year") - reference
        return _product(since, extend_beta(self._by_age, ages)).assign_coords(year=years)

    @property
    def _by_age(self) -> xr.DataArray:
        return self.posterior.surface_by_age.rename(surface_age="age")


def _product(by_year: xr.DataArray, by_age: xr.DataArray) -> xr.DataArray:
    product = xr.dot(by_year, by_age, dim="surface_term", optimize=True)
    return product.transpose("chain", "draw", "age", ...)


def factorised(chains: Iterable[np.ndarray], ages: np.ndarray, years: np.ndarray) -> xr.Dataset:
    """Store each chain's log rates, on (draw, age, year), as a low-rank product over age and year.

    Most models need only a few terms, which saves most of the space.
    """
    parts = [_factors(log_rates) for log_rates in chains]
    count = max(by_age.shape[-1] for by_age, _ in parts)
    if count < len(ages):
        by_age = np.stack([np.pad(a, ((0, 0), (0, 0), (0, count - a.shape[2]))) for a, _ in parts])
        by_year = np.stack([np.pad(y, ((0, 0), (0, count - y.shape[1]), (0, 0))) for _, y in parts])
    else:
        by_age, by_year = np.eye(len(ages)), np.stack([(a @ y).astype("float32") for a, y in parts])
    variables = {
        "surface_by_age": (
            ("chain", "draw", "surface_age", "surface_term")[-by_age.ndim :],
            by_age,
        ),
        "surface_by_year": (("chain", "draw", "surface_term", "surface_year"), by_year),
    }
    return xr.Dataset(variables, {"surface_age": ages, "surface_year": years})


def _factors(log_rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An orthonormal basis over age for each draw, if a small one holds its rates."""
    _, n_ages, n_years = log_rates.shape
    least = np.linalg.matrix_rank(log_rates[:10], tol=_PRECISION).max()
    for count in range(least + 1, n_ages // 3 + 1, 2):
        mixtures = log_rates @ np.random.default_rng(0).normal(size=(n_years, count))
        by_age = np.linalg.qr(mixtures).Q
        by_year = by_age.mT @ log_rates
        if np.abs(by_age @ by_year - log_rates).max() <= _PRECISION:
            return by_age, by_year
    return np.eye(n_ages), log_rates
