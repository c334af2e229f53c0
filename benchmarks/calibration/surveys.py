"""Simulated surveys of CHARLS's size, and the truths that they are drawn from."""

from dataclasses import replace
from functools import cache

import numpy as np
import xarray as xr
from scipy import optimize

from bayes_ndc.data.china import china_groups, china_national, china_rates
from bayes_ndc.fits.settings import GroupSettings
from bayes_ndc.fits.specification import build_spec, group_data
from bayes_ndc.fits.trend import TrendFit, fit_lee_carter
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.hsm import HermiteCurves
from bayes_ndc.mortality.projection import extend_alpha
from bayes_ndc.pension import counting_months

DESIGN = HermiteCurves("HSM-III", (1, 2, 3, 4, 5), np.arange(50, 121), ordered=True, priors={})
# Each truth's gap in months, and the size of each step between neighbours. None is not HSM-III.
EVEN = (1, 1, 1, 1)
TRUTHS = {
    "gap 0": (0, EVEN),
    "gap 4": (4, EVEN),
    "gap 9": (9, EVEN),
    "gap 20": (20, EVEN),
    "gap 9, one step": (9, (4, 0, 0, 0)),
    "gap 9, not HSM": (9, None),
}
# In that last truth, the share of the whole difference that each group has gained on the poorest.
UNEVEN = np.array([0, 0.55, 0.7, 0.8, 1])


@cache
def china_trend() -> TrendFit:
    return fit_lee_carter(china_national(), seed=1, progress=False)


@cache
def panel_data() -> xr.Dataset:
    return group_data(china_groups())


@cache
def panel(ordered: bool) -> Baseline:
    """HSM-III with its default priors, on the cells of the bundled panel."""
    return build_spec(panel_data(), china_trend(), GroupSettings(ordered=ordered))


def resurveyed(spec: Baseline, cumhaz: np.ndarray, rng: np.random.Generator) -> Baseline:
    """The same people at risk, with new deaths."""
    deaths = spec.likelihood.simulate(rng, cumhaz, spec.cells.at_risk, 0.0)
    return replace(spec, cells=replace(spec.cells, table=spec.cells.table.assign(deaths=deaths)))


def months(hazard: np.ndarray, last_age: int = 120) -> np.ndarray:
    """(..., group) at 60 and 7%, from death rates on (..., group, age), paid to `last_age`."""
    tables = xr.DataArray(hazard.reshape(-1, hazard.shape[-1]), dims=("table", "age"))
    tables = tables.assign_coords(age=DESIGN.ages).sel(age=slice(last_age))
    return counting_months(tables, 60, 0.07).values.reshape(hazard.shape[:-1])


@cache
def true_alpha(name: str) -> np.ndarray:
    """α(group, age) around the UN's 2020 rates for China, spread out to give the truth's gap."""
    gap, steps = TRUTHS[name]
    design = DESIGN
    rates = xr.apply_ufunc(np.log, china_rates())
    if steps:
        basis = np.column_stack(list(design.basis.values()))
        middle = basis @ np.linalg.lstsq(basis[np.isin(design.ages, rates.age)], rates.values)[0]
        spread = design.effect(np.r_[np.zeros(basis.shape[1]), np.repeat(steps, len(design.kinds))])
    else:  # the UN's own table, and hazards that stay in proportion at every age
        middle, spread = extend_alpha(rates, design.ages).values, -8 * UNEVEN[:, None]

    def alpha(scale: float) -> np.ndarray:
        return middle + scale * (spread - spread.mean(axis=0))

    return alpha(
        optimize.brentq(lambda s: np.ptp(months(np.exp(alpha(s)))) - gap, 0, 0.5) if gap else 0
    )
