"""Made-up truths that no Hermite variant can take the form of, and tables simulated from them."""

from collections.abc import Callable
from functools import cache

import numpy as np
import xarray as xr
from scipy import special

from bayes_ndc.data.validate import check_groups
from benchmarks.calibration.surveys import DESIGN, true_alpha

AGE = DESIGN.ages.astype(float)
YEAR = 2020
DEATHS = (3_000, 100_000, 5_000_000)
GOMPERTZ = np.log(2.5e-5) + 0.096 * AGE


def _poorer(*shares: float) -> np.ndarray:
    """(group, 1): how much of the whole difference each group has above the richest, centred."""
    excess = np.array(shares or (1, 0.75, 0.5, 0.25, 0))[:, None]
    return excess - excess.mean()


def _china() -> np.ndarray:
    """The UN's rates of 2020, by single age."""
    return true_alpha("gap 9, not HSM").mean(axis=0)


def _bell(centre: float, width: float) -> np.ndarray:
    return np.exp(-(((AGE - centre) / width) ** 2))


def _falling(centre: float, width: float) -> np.ndarray:
    return special.expit((centre - AGE) / width)


def _frail(levels: np.ndarray, variance: float) -> np.ndarray:
    """Gompertz hazards with Gamma frailty: the frail die first, most of all among the poor."""
    hazard = np.exp(GOMPERTZ + levels)
    return np.log(hazard / (1 + variance * hazard.cumsum(axis=1)))


Truth = Callable[[], np.ndarray]  # log rates on (group, age)

# The smooth residual's settings may be chosen on these.
FOR_TUNING: dict[str, Truth] = {
    "proportional Gompertz": lambda: GOMPERTZ + 0.55 * _poorer(),
    "proportional, uneven steps": lambda: _china() + 0.4 * _poorer(1, 0.45, 0.3, 0.2, 0),
    "only the poorest apart": lambda: _china() + 0.35 * _poorer(1, 0, 0, 0, 0),
    "peak at 65": lambda: _china() + (0.15 + 0.6 * _bell(65, 12)) * _poorer(),
    "crossover at 90": lambda: _china() + (90 - AGE.clip(max=100)) / 45 * _poorer(),
    "level to 75, gone by 95": lambda: GOMPERTZ + 0.7 * _falling(84, 4) * _poorer(),
    "widening with age": lambda: _china() + (0.1 + 0.45 * _falling(72, -7)) * _poorer(),
    "two blocs": lambda: _china() + 0.5 * _falling(88, 9) * _poorer(1, 0.95, 0.2, 0.1, 0),
    "hardship at retirement": lambda: (
        GOMPERTZ + 0.3 * _poorer() + 0.3 * _bell(62, 6) * _poorer(1, 0.3, 0, 0, 0)
    ),
}
# These were written at the same time, and no setting may be chosen on them.
SET_ASIDE: dict[str, Truth] = {
    "the richest apart": lambda: _china() + 0.6 * _falling(80, 6) * _poorer(1, 0.9, 0.85, 0.7, 0),
    "added hazard, with a wave": lambda: (
        np.log(np.exp(GOMPERTZ) + 0.006 * (_poorer() + 0.5)) + 0.07 * np.sin(AGE / 4)
    ),
    "frailty, two groups swapped": lambda: _frail(0.8 * _poorer(1, 0.5, 0.6, 0.2, 0), 0.25),
}
CONTROLS: dict[str, Truth] = {
    "no gap": lambda: _china() + 0 * _poorer(),
    "HSM-III": lambda: true_alpha("gap 9"),
}


@cache
def true_log_rates(name: str) -> np.ndarray:
    return (FOR_TUNING | SET_ASIDE | CONTROLS)[name]()


def simulated_table(name: str, deaths: int, rng: np.random.Generator) -> xr.Dataset:
    """One year at ages 50-99, with about so many Poisson deaths.

    Each cohort is 2% larger than the one before, and is thinned by its own group's mortality.
    """
    hazard = np.exp(true_log_rates(name)[:, :50])
    exposure = np.exp(hazard / 2 - hazard.cumsum(axis=1) - 0.02 * np.arange(50))
    exposure *= deaths / (exposure * hazard).sum()
    counts = {"deaths": rng.poisson(exposure * hazard), "exposure": exposure}
    coords = {"group": list(DESIGN.groups), "age": np.arange(50, 100), "year": [YEAR]}
    variables = {name: (tuple(coords), values[..., None]) for name, values in counts.items()}
    return check_groups(xr.Dataset(variables, coords, {"simulated": 1}))
