"""Death rates at every rank of income, two real and two made up, and tables thinned from them."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

import bayes_ndc as bn
from bayes_ndc.data.china import china_rates
from bayes_ndc.data.validate import check_groups
from bayes_ndc.mortality.projection import extend_alpha

AGES = np.arange(50, 121)
YEAR = 2020
_FADED = 103  # the age at which the US percentiles are taken to have the nation's death rates
_RANK = (np.arange(100)[:, None] + 0.5) / 100
_SCORE = special.ndtri(_RANK)


class Truth(NamedTuple):
    log_rates: np.ndarray  # (group, age), on AGES
    exposure: np.ndarray  # (group, age), on the ages that are observed
    incomes: np.ndarray
    nation: np.ndarray  # log rates on AGES


def united_states(data: Path) -> Truth:
    """Chetty et al.'s percentiles in 2010-14. Above 76, their last five ages' ratios fade."""
    years = (2010, 2014)
    table = bn.read_groups(
        data / "us_income_percentile_2001_2014.dta", ages=(50, 76), years=years, n_groups=100
    )
    files = (data / f"hmd/USA.{name}_1x1.txt" for name in ("Deaths", "Exposures"))
    national = bn.read_national(*files, ages=(50, 99), years=years).sum("year")
    nation = _to_the_end(np.log(national.deaths.values / national.exposure.values))
    deaths, exposure = (table[name].sum("year").values for name in ("deaths", "exposure"))
    ratio = np.log(deaths[:, -5:].sum(1) / (exposure[:, -5:] @ np.exp(nation[22:27])))
    tail = nation[27:] + np.outer(ratio, ((_FADED - AGES[27:]) / (_FADED - 76)).clip(0))
    log_rates = np.hstack([np.log(deaths / exposure), tail])
    return Truth(log_rates, exposure, table.mean_income.values, nation)


def french_men(data: Path) -> Truth:
    """INSEE's life tables of men by twentieth of living standard, in 2012-16."""
    table = pd.read_csv(data / "france_men_income_ventile_2012_2016.csv")
    chances = table.pivot(index="ventile", columns="age", values="qx").loc[:, 50:99].to_numpy()
    log_rates = np.array([_to_the_end(row) for row in np.log(-np.log1p(-chances))])
    incomes = pd.read_csv(data / "france_income_ventile_means.csv").mean_income.to_numpy(float)
    return _stationary(log_rates, incomes)


def _made_up(excess: np.ndarray) -> Truth:
    log_rates = _to_the_end(np.log(china_rates().values)) + excess
    return _stationary(log_rates, 30_000 * np.exp(0.9 * _SCORE[:, 0]))


def _stationary(log_rates: np.ndarray, incomes: np.ndarray) -> Truth:
    """Groups that are equally large at 60, observed at ages 50 to 99."""
    hazard = np.exp(log_rates)
    alive = np.exp(hazard / 2 - hazard.cumsum(axis=1))
    alive /= alive[:, AGES == 60]
    return Truth(log_rates, alive[:, :50], incomes, np.log((alive * hazard).sum(0) / alive.sum(0)))


def _to_the_end(log_rates: np.ndarray) -> np.ndarray:
    return extend_alpha(xr.DataArray(log_rates, {"age": AGES[: len(log_rates)]}), AGES).values


# The rank model's settings may be chosen on these.
REAL: dict[str, Callable[[Path], Truth]] = {
    "United States": united_states,
    "French men": french_men,
}
# These were written before any setting was tried, and none may be chosen on them.
SET_ASIDE: dict[str, Callable[[], Truth]] = {
    "flat ends": lambda: _made_up(
        0.9 * (special.expit(9 * (0.5 - _RANK)) - 0.5) * special.expit((88 - AGES) / 8)
    ),
    "poverty at 60, wealth at 80": lambda: _made_up(
        0.9 * np.exp(-_RANK / 0.12) * special.expit((72 - AGES) / 6)
        - 0.2 * np.logaddexp(0, 2 * _SCORE) * np.exp(-(((AGES - 78) / 22) ** 2))
    ),
}


@cache
def truth(name: str, data: Path) -> Truth:
    return REAL[name](data) if name in REAL else SET_ASIDE[name]()


@cache
def national_fit(name: str, data: Path) -> bn.TrendFit:
    """A fit to a large simulated nation, which has the truth's rates in its last year."""
    years = np.arange(YEAR - 9, YEAR + 1)
    rates = np.exp(truth(name, data).nation[:50, None] - 0.015 * (years - YEAR))
    deaths = np.random.default_rng(0).poisson(1e7 * rates)
    counts = {"deaths": deaths, "exposure": np.full(rates.shape, 1e7)}
    table = xr.Dataset(
        {name: (("age", "year"), values) for name, values in counts.items()},
        {"age": AGES[:50], "year": years},
        {"simulated": 1},
    )
    return bn.fit_lee_carter(table, seed=1, progress=False)


def thinned(true: Truth, deaths: int, rng: np.random.Generator) -> xr.Dataset:
    """One year of the fine groups, with about so many Poisson deaths."""
    expected = true.exposure * np.exp(true.log_rates[:, : true.exposure.shape[1]])
    scale = deaths / expected.sum()
    return _table(rng.poisson(scale * expected), scale * true.exposure, true.incomes)


def in_fifths(table: xr.Dataset) -> xr.Dataset:
    by_fifth = (5, -1, table.sizes["age"])
    deaths, exposure = (table[n].values.reshape(by_fifth).sum(1) for n in ("deaths", "exposure"))
    incomes = table.mean_income.values.reshape(5, -1)
    bounds = np.sqrt(incomes[:-1, -1] * incomes[1:, 0])
    return _table(deaths, exposure, incomes.mean(1)).assign(income_bound=("bound", bounds))


def _table(deaths: np.ndarray, exposure: np.ndarray, incomes: np.ndarray) -> xr.Dataset:
    coords = {"group": 1 + np.arange(len(deaths)), "age": AGES[: deaths.shape[1]], "year": [YEAR]}
    counts = {"deaths": deaths[..., None], "exposure": exposure[..., None]}
    variables = {name: (tuple(coords), values) for name, values in counts.items()}
    table = xr.Dataset(variables, coords, {"simulated": 1})
    return check_groups(table.assign(mean_income=("group", incomes)))
