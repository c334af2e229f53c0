"""Time one national fit in a process of its own, and print the figures as JSON.

Run as ``python -m benchmarks.one_fit {plain,ours} DATA SEED``.
"""

import json
import sys
import warnings
from pathlib import Path
from time import perf_counter
from typing import Any
from unittest.mock import patch

import nutpie
import pymc as pm

import bayes_ndc as bn
from bayes_ndc.inference import sampling
from bayes_ndc.inference.diagnostics import diagnose
from benchmarks.plain import plain_lee_carter

NATIONAL, GROUPS = ["alpha", "beta", "kappa"], ["curve", "slope", "increments"]


def plain(model: pm.Model, names: list[str], seed: int) -> tuple[Any, float]:
    compiled = nutpie.compile_pymc_model(model)
    start = perf_counter()
    trace = nutpie.sample(compiled, draws=1000, chains=4, seed=seed, progress_bar=False)
    seconds = perf_counter() - start
    figures(trace, names)  # ours diagnoses itself as it fits
    return trace, seconds


def ours(fit: Any, *data: Any, seed: int) -> tuple[Any, float]:
    run, spent = sampling._run, []

    def timed(*arguments: Any) -> Any:
        start = perf_counter()
        result = run(*arguments)
        spent.append(perf_counter() - start)
        return result

    with patch.object(sampling, "_run", timed):
        return fit(*data, seed=seed, progress=False).idata, sum(spent)


def figures(trace: Any, names: list[str]) -> dict[str, float]:
    posterior, statistics = (
        group.to_dataset() if hasattr(group, "children") else group
        for group in (trace.posterior, trace.sample_stats)
    )
    checked = diagnose(posterior[names], statistics)
    steps = float(statistics.n_steps.mean())
    return {
        "ess": checked.ess,
        "rhat": checked.rhat,
        "divergences": checked.divergences,
        "steps": steps,
    }


def main(who: str, folder: Path, seed: int) -> None:
    file = folder / "ew_male_stmomo_1961_2011.csv"
    national = bn.read_national(file, ages=(50, 100), years=(1985, 2011))
    start = perf_counter()
    if who == "plain":
        trace, seconds = plain(plain_lee_carter(national), NATIONAL, seed)
    else:
        trace, seconds = ours(bn.fit_lee_carter, national, seed=seed)
    times = {"sampling": seconds, "all": perf_counter() - start}
    print(json.dumps(times | figures(trace, NATIONAL)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", bn.AnalysisWarning)  # the data are overdispersed
    main(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]))
