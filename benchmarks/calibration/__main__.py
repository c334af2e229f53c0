"""Run as ``python -m benchmarks.calibration``. Every data set is simulated."""

import gc
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click
import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import track
from scipy import stats
from threadpoolctl import threadpool_limits

from benchmarks.calibration import misfits, replicates
from benchmarks.calibration.surveys import TRUTHS

ORDERS = {"ordered": True, "unordered": False}
REPLICATES = {"ordered": 300, "unordered": 100, "tables": 200, "national": 100}
# Of each truth at each size. The smooth model is the one on trial.
REPLICATES |= {"smooth": 24, "not smooth": 2, "smooth, in bands": 2, "zero": 34, "HSM-III": 16}
MODELS = tuple(REPLICATES)
RANK_BINS = 10
SIZE = " with deaths: "
# The unordered prior favours no pattern, so a few truths speak for it.
UNORDERED_TRUTHS = ("gap 0", "gap 9, not HSM")
WIDENING = {"bands, shared trend": 0.0, "bands, diverging trends": 0.02}

Case = Callable[[np.random.Generator], replicates.Records]


def cases() -> dict[tuple[str, str], Case]:
    """Each (truth, model), and how to run one replicate of it."""
    found: dict[tuple[str, str], Case] = {}
    for model, ordered in ORDERS.items():
        for name in TRUTHS if ordered else UNORDERED_TRUTHS:
            found[name, model] = partial(replicates.fixed_truth, name, ordered)
        found["prior", model] = partial(replicates.groups_under_prior, ordered)
    for name, widening in WIDENING.items():
        found[name, "tables"] = partial(replicates.banded_table, widening)
    found["prior", "national"] = partial(replicates.nation_under_prior, replicates.small_nation())
    for deaths in misfits.DEATHS:
        fit = partial(replicates.misfit, deaths)
        for name in misfits.FOR_TUNING | misfits.SET_ASIDE:
            case = f"{name}{SIZE}{deaths}"
            found[case, "smooth"] = partial(fit, name, True, 1)
            found[case, "not smooth"] = partial(fit, name, False, 1)
            found[case, "smooth, in bands"] = partial(fit, name, True, 5)
        found[f"no gap{SIZE}{deaths}", "zero"] = partial(fit, "no gap", True, 1)
        found[f"HSM-III{SIZE}{deaths}", "HSM-III"] = partial(replicates.price_of_smoothness, deaths)
    return found


def run(counts: dict[str, int], save: Path | None) -> pd.DataFrame:
    tables = [pd.read_csv(save)] if save and save.exists() else []
    done = {key for t in tables for key in zip(t.case, t.model, t.replicate, strict=True)}
    known = {case: one for case, one in cases().items() if case[1] in counts}
    jobs = [(*case, i) for case in known for i in range(counts[case[1]]) if (*case, i) not in done]
    for case, model, i in track(
        sorted(jobs, key=lambda job: job[2] / REPLICATES[job[1]]),
        "Fitting",
        console=Console(stderr=True),
    ):
        # The seed leaves out the model, so ordered and unordered fits see the same surveys.
        rng = np.random.default_rng([zlib.crc32(case.encode()), i])
        table = pd.DataFrame(known[case, model](rng)).assign(case=case, model=model, replicate=i)
        tables.append(table)
        if save:
            table.to_csv(save, mode="a", header=not save.exists(), index=False)
    results = pd.concat(tables, ignore_index=True)
    results = results[results.replicate < results.model.map(counts)]
    return results.assign(covered=results.truth.between(results.lower, results.upper))


def coverage(results: pd.DataFrame) -> pd.DataFrame:
    keys = ["case", "model"]
    gaps = results[results.quantity == "gap"].eval("width = upper - lower\nabove = lower > 0")
    table = gaps.groupby(keys, sort=False).agg(
        data_sets=("covered", "size"),
        gap_covered=("covered", "mean"),
        median_gap=("median", "median"),
        width=("width", "median"),
        above_zero=("above", "mean"),
        flagged=("flagged", "sum"),
        trend_rejected=("rejected", "mean"),
    )
    months = results[results.quantity != "gap"]
    return table.join(months.pivot_table("covered", keys, "quantity"))


def coverage_by_size(results: pd.DataFrame) -> pd.DataFrame:
    """Pooled over the truths in `misfits`. The months are those of the worst-covered group."""
    parts = results.case.str.split(SIZE, expand=True)
    kinds = dict.fromkeys(misfits.FOR_TUNING, "nine") | dict.fromkeys(
        misfits.SET_ASIDE, "set aside"
    )
    results = results.assign(truths=parts[0].replace(kinds), deaths=parts[1].astype(int))
    results = results.eval("width = upper - lower\nsquare = (median - truth) ** 2")
    keys = ["model", "truths", "deaths"]
    table = (results[results.quantity == "gap"].groupby(keys)).agg(
        data_sets=("covered", "size"),
        gap_covered=("covered", "mean"),
        width=("width", "mean"),
        rmse=("square", lambda squares: squares.mean() ** 0.5),
        diverged=("flagged", "sum"),
    )
    months = results[results.quantity.str.startswith("months")]
    ordered = results[results.quantity == "ordered gap"].groupby(keys).width.mean()
    return table.assign(
        months_covered=months.pivot_table("covered", keys, "quantity").min(axis=1),
        width_over_ordered=table.width / ordered,
    )


def uniformity(results: pd.DataFrame) -> pd.DataFrame:
    def p_value(ranks: pd.Series) -> float:
        return stats.chisquare(np.histogram(ranks, RANK_BINS, (0, 1))[0]).pvalue

    results = results.assign(unflagged=results.covered.astype(float).mask(results.flagged))
    return results.groupby(["model", "quantity"], sort=False).agg(
        data_sets=("covered", "size"),
        covered=("covered", "mean"),
        covered_unflagged=("unflagged", "mean"),
        uniform_p=("rank", p_value),
        flagged=("flagged", "sum"),
    )


@click.command()
@click.option("--replicates", "count", type=int, help=f"For each case. By default {REPLICATES}.")
@click.option("--save", type=Path, help="A CSV file to keep replicates in, and to resume from.")
@click.option("--model", "models", type=click.Choice(MODELS), multiple=True, default=MODELS)
def main(count: int | None, models: tuple[str, ...], save: Path | None) -> None:
    """Coverage under fixed truths, and simulation-based calibration under the priors."""
    gc.set_threshold(100_000)
    with threadpool_limits(1):
        results = run({model: count or REPLICATES[model] for model in models}, save)
    prior, sized = results.case == "prior", results.case.str.contains(SIZE)
    title = "Coverage of 95% equal-tailed intervals on simulated data, at 60 and 7%"
    for heading, summary, rows in (
        (title, coverage, ~prior & ~sized),
        (f"{title}, by the number of deaths", coverage_by_size, sized),
        (f"Truths from the prior; chi-square test of ranks in {RANK_BINS} bins", uniformity, prior),
    ):
        if rows.any():
            print(heading, summary(results[rows]).round(3).to_string(), sep="\n", end="\n\n")


if __name__ == "__main__":
    main()
