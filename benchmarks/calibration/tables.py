"""Simulated tables by group as a statistics office would publish them: in bands, over ten years."""

from functools import cache

import numpy as np
import xarray as xr

from bayes_ndc.data.china import china_national
from bayes_ndc.data.validate import check_groups
from bayes_ndc.mortality.hsm import hermite_basis
from benchmarks.calibration.surveys import true_alpha

AGES, YEARS = np.arange(50, 121), np.arange(2011, 2021)
FIRST_AGES = np.arange(50, 86, 5)  # the last band is open
PEOPLE = 100_000  # in each group, which gives about 100,000 deaths in all


def true_level(widening: float) -> np.ndarray:
    """(group, age, year) before the national trend. `widening` is yearly, between the extremes."""
    alpha = true_alpha("gap 9")
    poorer = np.linspace(0.5, -0.5, len(alpha))[:, None, None]
    fading = hermite_basis((AGES - 50) / 70)["theta"][:, None]
    return alpha[..., None] + widening * poorer * fading * (YEARS - YEARS[-1])


@cache
def _exposure() -> np.ndarray:
    """(group, age, 1): China's cohorts, each thinned by its own group's mortality."""
    alive = np.exp(-np.exp(true_alpha("gap 9")).cumsum(axis=1))
    census = china_national().exposure.isel(year=-1).values
    cohorts = census / alive.mean(axis=0)[: len(census)]
    people = alive * np.pad(cohorts, (0, len(AGES) - len(census)), mode="edge")
    return (PEOPLE * people / people.sum(axis=1, keepdims=True))[..., None]


def banded_table(log_rate: np.ndarray, rng: np.random.Generator) -> xr.Dataset:
    """Poisson deaths at single ages, from log rates on (group, age, year), summed into bands."""
    exposure = np.broadcast_to(_exposure(), log_rate.shape)
    counts = {"deaths": rng.poisson(exposure * np.exp(log_rate)), "exposure": exposure}
    coords = {"group": 1 + np.arange(len(log_rate)), "age": FIRST_AGES, "year": YEARS}
    summed = {
        name: (tuple(coords), np.add.reduceat(values, FIRST_AGES - AGES[0], axis=1))
        for name, values in counts.items()
    }
    widths = "age", np.diff(FIRST_AGES, append=np.inf)
    return check_groups(xr.Dataset(summed, coords | {"age_width": widths}, {"simulated": 1}))
