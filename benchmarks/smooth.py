"""What the smooth residual adds to a fit's time. Run as ``python -m benchmarks.smooth DATA``."""

import sys
import time
import warnings
from pathlib import Path
from statistics import median
from typing import Any

import bayes_ndc as bn
from benchmarks.backtest import read

SEEDS = (1, 2, 3)


def seconds(groups: Any, trend: bn.TrendFit, **options: Any) -> float:
    start = time.perf_counter()
    bn.fit_baseline(groups, trend, progress=False, **options)
    return time.perf_counter() - start


def main(folder: Path) -> None:
    warnings.simplefilter("ignore", bn.AnalysisWarning)
    china = bn.fit_lee_carter(bn.china_national(), seed=1, progress=False)
    usa = bn.fit_lee_carter(read(folder, "USA", (2001, 2014)), seed=1, progress=False)
    areas = bn.read_groups(folder / "china_census_areas_2000_2020.csv", ages=(50, 99))
    fifths = bn.read_groups(folder / "us_income_quintile_2001_2014.csv", ages=(50, 76))
    scattered = {"likelihood": "negative-binomial"}
    cases: dict[str, tuple[Any, bn.TrendFit, dict]] = {
        "the bundled panel, simulated": (bn.china_groups(), china, {}),
        "China's areas, 2010": (areas.sel(year=[2010]), china, scattered),
        "the US quintiles": (fifths, usa, scattered),
        "the same with group trends": (fifths, usa, scattered | {"group_trends": True}),
    }
    print("A whole group fit, smooth against ordered: medians of three (target 1.5 times)")
    for name, (groups, trend, options) in cases.items():
        times = [
            [
                seconds(groups, trend, smooth=smooth, seed=seed, **options)
                for smooth in (False, True)
            ]
            for seed in SEEDS
        ]
        ordered, smooth = (median(column) for column in zip(*times, strict=True))
        print(f"  {name}: {smooth:.1f} s against {ordered:.1f} s, {smooth / ordered:.2f} times")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
