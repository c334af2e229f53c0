"""What the added national terms cost. Run as ``python -m benchmarks.national DATA``."""

import sys
import warnings
from functools import partial
from pathlib import Path
from timeit import repeat
from typing import Any

import nutpie

import bayes_ndc as bn
from benchmarks.backtest import read
from benchmarks.one_fit import figures, ours, plain

NAMES = ["alpha", "beta", "kappa", "volatility"]
OPTIONS: dict[str, dict[str, Any]] = {
    "residual": {"residual": True},
    "cohort": {"cohort": True},
    "both": {"residual": True, "cohort": True},
}


def main(folder: Path) -> None:
    warnings.simplefilter("ignore", bn.AnalysisWarning)
    nations = {country: read(folder, country, (1990, 2019)) for country in ("USA", "ISL")}
    print("Whole national fits with default settings, as multiples of the plain fit (target 5)")
    for country, national in (nations | {"China": bn.china_national()}).items():
        fit = partial(bn.fit_lee_carter, national, seed=1, progress=False)
        fit()  # to compile
        base = min(repeat(fit, number=1, repeat=2))
        for name, options in OPTIONS.items():
            checked = fit(**options).diagnostics
            times = min(repeat(partial(fit, **options), number=1, repeat=1)) / base
            print(f"  {country:6}{name:9}{times:4.1f} times {base:.1f} s. {checked.verdict}")

    # Under nutpie's defaults the model takes hundreds of steps a draw, so this runs for minutes.
    national = read(folder, "EW", (1985, 2011))
    runs = (
        ours(partial(bn.fit_lee_carter, **OPTIONS["both"]), national, seed=1),
        plain(bn.lee_carter_model(national, **OPTIONS["both"]), NAMES, seed=1),
    )
    tuned, untuned = (figures(trace, NAMES)["ess"] / seconds for trace, seconds in runs)
    print(f"Both terms, England and Wales: {tuned:.0f} ESS a second, against {untuned:.2f} under")
    print(f"nutpie {nutpie.__version__}'s defaults: {tuned / untuned:.0f} times (target 20)")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
