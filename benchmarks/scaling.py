"""How a fit's time and memory grow with its size. Run as ``python -m benchmarks.scaling``."""

import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from timeit import repeat

import numpy as np
import xarray as xr

import bayes_ndc as bn


def simulated(ages: int = 50, years: int = 20, groups: int = 0) -> xr.Dataset:
    coords = {"age": np.arange(100 - ages, 100), "year": np.arange(2021 - years, 2021)}
    grid = xr.Dataset(coords=coords | {"group": 1 + np.arange(max(groups, 1))})
    rng = np.random.default_rng(1)
    walk = xr.DataArray(rng.normal(-0.2 / years, 0.01, years).cumsum(), {"year": grid.year})
    gradient = -0.5 * (grid.group / grid.group.size - 0.5) * (120 - grid.age) / 70 * bool(groups)
    mean = 2e4 * np.exp(-5.5 + 0.09 * (grid.age - 50) + walk + gradient)
    data = xr.Dataset({"deaths": mean.copy(data=rng.poisson(mean)), "exposure": 0 * mean + 2e4})
    return data if groups else data.squeeze("group", drop=True)


def measure(fit: Callable[[], object]) -> np.ndarray:
    """Seconds, and the peak of bytes that Python and NumPy allocate."""
    seconds = min(repeat(fit, number=1, repeat=2))
    tracemalloc.start()
    fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak])


def main() -> None:
    warnings.simplefilter("ignore", bn.AnalysisWarning)
    national = partial(bn.fit_lee_carter, seed=1, progress=False)
    groups = partial(bn.fit_baseline, trend=national(simulated()), seed=1, progress=False)
    small, five = partial(national, simulated()), partial(groups, simulated(groups=5))
    cases: dict[str, tuple[Callable, Callable]] = {
        "national cells (1,000 to 10,000)": (small, partial(national, simulated(100, 100))),
        "national draws (4,000 to 40,000)": (small, partial(small, draws=10_000)),
        "group cells (500 to 5,000)": (partial(groups, simulated(years=2, groups=5)), five),
        "groups (5 to 50)": (five, partial(groups, simulated(groups=50))),
        "rank curve's groups (5 to 100)": (
            partial(five, variant="rank"),
            partial(groups, simulated(groups=100), variant="rank"),
        ),
        "group draws (4,000 to 40,000)": (five, partial(five, draws=10_000)),
    }
    print("\nWhole fits to simulated data, with more")
    for name, (less, more) in cases.items():
        base = measure(less)
        time, memory = measure(more) / base
        print(f"  {name:34} {time:5.1f} times the time ({base[0]:.1f} s), {memory:4.1f} the memory")


if __name__ == "__main__":
    main()
