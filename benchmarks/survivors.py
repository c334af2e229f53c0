"""Time a valuation with a survivor's pension against a plain one.

Run as ``python -m benchmarks.survivors``. The draws are simulated.
"""

from functools import partial
from time import process_time
from timeit import timeit

import numpy as np
import xarray as xr

from bayes_ndc.data.china import china_rates
from bayes_ndc.pension import counting_months

DRAWS, GROUPS, ROUNDS = 4000, 5, 15


def main() -> None:
    national = china_rates().reindex(age=range(50, 121), method="ffill")
    relative = np.random.default_rng(1).lognormal(0, 0.1, (DRAWS, GROUPS))
    pooled = national * xr.DataArray(relative, dims=("draw", "group"))
    cases = {
        "spouses like the retirees": (pooled, {"share": 0.6}),
        "spouses of the other sex": (
            pooled * xr.DataArray([1.3, 0.7], {"sex": ["male", "female"]}),
            {"share": 0.6, "wife_younger_by": 3},
        ),
    }
    print(f"Counting months for {DRAWS:,} simulated draws of {GROUPS} groups")
    for name, (hazard, survivor) in cases.items():
        value = partial(counting_months, hazard, 65, 0.015)
        tasks = value, partial(value, payout={"survivor": survivor})
        rounds = [[timeit(t, timer=process_time, number=1) for t in tasks] for _ in range(ROUNDS)]
        plain, couples = np.min(rounds, axis=0)
        print(f"  {name}: {couples / plain:.1f} times a plain {plain:.3f} s (target 3)")


if __name__ == "__main__":
    main()
