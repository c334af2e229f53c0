"""Whether stated errors give the right coverage, and whether noisy ranks are corrected.

Run as ``python -m benchmarks.data_errors [CENSUSES]``. All the data are simulated.
"""

import sys
import warnings
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import bayes_ndc as bn
from bayes_ndc.data.simulate import simulate_panel
from benchmarks.calibration.__main__ import percent_covered

ERRORS = {"level": 0.05, "groups": 0.05}
SHORT: dict[str, Any] = {"chains": 2, "draws": 400, "smooth": True, "progress": False}
FIRST_YEAR: dict[str, Any] = {"retirement_age": 60, "horizon": 2020}
PANELS = 5


def main(censuses: int) -> None:
    trend = bn.fit_lee_carter(bn.china_national(), seed=1, progress=False)
    national = trend.hazard().median(["chain", "draw"]).reset_coords(drop=True)
    for reliability in 0.5, 0.74:
        noisy_ranks(trend, national, reliability)
    coverage(trend, national, censuses)


def fading(national: xr.DataArray) -> xr.DataArray:
    """The part of a gradient that is left at each age."""
    return ((105 - national["age"]) / 45).clip(0, 1)


def coverage(trend: bn.TrendFit, national: xr.DataArray, censuses: int) -> None:
    """Three areas of 340 million people aged 50 to 99, each missing deaths of its own."""
    areas = xr.DataArray([0.2, -0.1, -0.35], {"group": [1, 2, 3]})
    hazard = national * np.exp(areas * fading(national))
    months = bn.counting_months(hazard)
    alive = xr.ufuncs.exp(-(hazard + 0.02).cumsum("age")).sel(age=slice(50, 99))
    exposure = 340e6 * areas.copy(data=[0.55, 0.19, 0.26]) * alive / alive.sum("age")
    truths = {"gap": bn.gap(months).item(), "poorest's months": months[0].item()}
    covered: dict[str, list[bool]] = {}
    for seed in range(censuses):
        rng = np.random.default_rng([21, seed])
        errors = rng.normal(0, ERRORS["level"]) + rng.normal(0, ERRORS["groups"], 3)
        expected = exposure * hazard * areas.copy(data=np.exp(errors))
        counts = {"deaths": expected.copy(data=rng.poisson(expected)), "exposure": exposure}
        census = xr.Dataset(counts).expand_dims(year=[2020]).assign_attrs(simulated=1)
        fit = bn.fit_baseline(census, trend, likelihood="negative-binomial", seed=seed, **SHORT)
        for name, stated in ("with errors", ERRORS), ("without", None):
            valued = bn.value(fit, data_error=stated, **FIRST_YEAR).months
            for what, draws in zip(truths, (bn.gap(valued), valued.isel(group=0)), strict=True):
                lower, upper = np.quantile(draws, [0.025, 0.975])
                covered.setdefault(f"{what}, {name}", []).append(lower <= truths[what] <= upper)
    print(f"{censuses} censuses with a true gap of {truths['gap']:.1f}, covered:")
    for name, hits in covered.items():
        print(f"  {name:32} {percent_covered(pd.Series(hits))}%")


def noisy_ranks(trend: bn.TrendFit, national: xr.DataArray, reliability: float) -> None:
    """Panels of 300,000, whose log mortality is linear in their lasting log income."""
    scores = xr.DataArray([NormalDist().inv_cdf((k + 0.5) / 100) for k in range(100)], dims="group")
    hazard = national * np.exp(-0.16 * scores * fading(national))
    true = bn.gap(bn.counting_months(hazard.coarsen(group=20).mean())).item()  # type: ignore[attr-defined]
    rows: list[list[Any]] = []
    for seed in range(PANELS):
        records = simulate_panel(
            hazard.transpose("group", "age").sel(age=slice(50, 99)),
            people=300_000,
            waves=[2018, 2020, 2022],
            seed=seed,
            income_noise=np.sqrt(1 / reliability - 1),
        )
        groups = bn.read_survey(records, trim=0).groups
        results = bn.value(bn.fit_baseline(groups, trend, seed=seed, **SHORT), **FIRST_YEAR)
        assert results.corrected_gap is not None
        gaps = results.gap["months"], results.corrected_gap["months"]
        rows.append([results.reliability, *(gap.median().item() for gap in gaps)])
    estimated, measured, corrected = np.mean(rows, axis=0)
    print(
        f"Reliability {reliability} (estimated {estimated:.3f}), mean of {PANELS} panels: true gap "
        f"{true:.2f}, measured {measured:.2f}, corrected {corrected:.2f}",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", bn.AnalysisWarning)
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
