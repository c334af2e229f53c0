"""Run as ``python -m benchmarks.calibration``. Every data set is simulated."""

import gc
import warnings
import zlib
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import click
import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import track
from scipy import stats
from threadpoolctl import threadpool_limits

from bayes_ndc.errors import AnalysisWarning
from benchmarks.calibration import last_year, misfits, replicates
from benchmarks.calibration.surveys import TRUTHS

ORDERS = {"ordered": True, "unordered": False}
# Of each truth at each size, so that every coverage has a standard error under 2 points.
REPLICATES = {"study": 300, "smooth": 25, "zero": 200, "not smooth": 16, "HSM-III": 16}
REPLICATES |= {"ordered": 350, "unordered": 300, "tables": 250, "national": 250}
MODELS = tuple(REPLICATES)
RANK_BINS = 10
SIZE = " with deaths: "
# The unordered prior favours no pattern, so a few truths speak for it.
UNORDERED_TRUTHS = ("gap 0", "gap 9, not HSM")
WIDENING = {"bands, shared trend": 0.0, "bands, diverging trends": 0.02}

Case = Callable[[np.random.Generator], replicates.Records]


def cases(data: Path | None) -> dict[tuple[str, str], Case]:
    """Each (truth, model), and how to run one replicate of it."""
    by_case: dict[tuple[str, str], Case] = {}
    for model, ordered in ORDERS.items():
        for name in TRUTHS if ordered else UNORDERED_TRUTHS:
            by_case[name, model] = partial(replicates.fixed_truth, name, ordered)
        by_case["prior", model] = partial(replicates.groups_under_prior, ordered)
    for name, widening in WIDENING.items():
        by_case[name, "tables"] = partial(replicates.banded_table, widening)
    by_case["prior", "national"] = partial(replicates.nation_under_prior, replicates.small_nation())
    for deaths in misfits.DEATHS:
        fit = partial(replicates.misfit, deaths)
        for name in misfits.FOR_TUNING | misfits.SET_ASIDE:
            by_case[f"{name}{SIZE}{deaths}", "smooth"] = partial(fit, name, True)
            if deaths == misfits.DEATHS[-1]:
                by_case[f"{name}{SIZE}{deaths}", "not smooth"] = partial(fit, name, False)
        by_case[f"no gap{SIZE}{deaths}", "zero"] = partial(fit, "no gap", True)
        by_case[f"HSM-III{SIZE}{deaths}", "HSM-III"] = partial(
            replicates.price_of_smoothness, deaths
        )
    if data is None:
        return by_case
    for name, table in last_year.TABLES.items():
        for years, deaths in product(table.spans, last_year.DEATHS):
            case = f"{name}, {years[0]}-{years[1]}{SIZE}{deaths}"
            by_case[case, "study"] = partial(last_year.thinned_table, data, name, years, deaths)
    return by_case


def run(counts: dict[str, int], data: Path | None, save: Path | None) -> pd.DataFrame:
    tables = [pd.read_csv(save)] if save and save.exists() else []
    done = {key for t in tables for key in zip(t.case, t.model, t.replicate, strict=True)}
    known = {case: one for case, one in cases(data).items() if case[1] in counts}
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


def percent_covered(covered: pd.Series) -> str:
    """With its standard error."""
    share = covered.mean()
    return f"{100 * share:.1f} ± {100 * np.sqrt(share * (1 - share) / len(covered)):.1f}"


def coverage(results: pd.DataFrame) -> pd.DataFrame:
    """Of the gap, of the worst-covered group's months, and of the gap on the direct life table.

    The truths in `misfits` are pooled: all twelve, and the three that were set aside.
    """
    parts = results.case.str.partition(SIZE)
    results = results.assign(case=parts[0], deaths=pd.to_numeric(parts[2]).fillna(0).astype(int))
    twelve = dict.fromkeys(misfits.FOR_TUNING | misfits.SET_ASIDE, "twelve truths")
    aside = results[results.case.isin(misfits.SET_ASIDE)].assign(case="three set aside")
    results = pd.concat([results.assign(case=results.case.replace(twelve)), aside])
    results = results.eval("width = upper - lower\nerror = median - truth\nabove = lower > 0")

    def summary(rows: pd.DataFrame) -> dict[str, object]:
        by_quantity = dict(list(rows.groupby("quantity")))
        gap = by_quantity["gap"]
        months = (each.covered for name, each in by_quantity.items() if name.startswith("months"))
        figures = {
            "data sets": len(gap),
            "gap covered": percent_covered(gap.covered),
            "bias": gap.error.mean(),
            "rmse": np.sqrt((gap.error**2).mean()),
            "width": gap.width.mean(),
            "above zero": gap.above.mean(),
            "worst months": percent_covered(min(months, key=np.mean)),
            "diverged": gap.flagged.sum(),
        }
        if (direct := by_quantity.get("direct gap")) is not None:
            figures["direct covered"] = percent_covered(direct.covered)
            figures["direct rmse"] = np.sqrt((direct.error**2).mean())
            figures["direct width"] = direct.width.mean()
        if (ordered := by_quantity.get("ordered gap")) is not None:
            figures["ordered width"] = ordered.width.mean()
        return figures

    keys = ["model", "case", "deaths"]
    table = {key: summary(rows) for key, rows in results.groupby(keys)}
    return pd.DataFrame.from_dict(table, orient="index").rename_axis(keys)


def uniformity(results: pd.DataFrame) -> pd.DataFrame:
    def p_value(ranks: pd.Series) -> float:
        return stats.chisquare(np.histogram(ranks, RANK_BINS, (0, 1))[0]).pvalue

    return results.groupby(["model", "quantity"], sort=False).agg(
        data_sets=("covered", "size"),
        covered=("covered", percent_covered),
        uniform_p=("rank", p_value),
        flagged=("flagged", "sum"),
    )


@click.command()
@click.option("--replicates", "count", type=int, help=f"For each case. By default {REPLICATES}.")
@click.option("--save", type=Path, help="A CSV file to keep replicates in, and to resume from.")
@click.option("--model", "models", type=click.Choice(MODELS), multiple=True, default=MODELS)
@click.option(
    "--data",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="The folder of England's and the US's tables, without which their cases are left out.",
)
def main(count: int | None, models: tuple[str, ...], data: Path | None, save: Path | None) -> None:
    """Coverage under fixed truths, and simulation-based calibration under the priors."""
    gc.set_threshold(100_000)
    warnings.simplefilter("ignore", AnalysisWarning)
    with threadpool_limits(1):
        results = run({model: count or REPLICATES[model] for model in models}, data, save)
    prior = results.case == "prior"
    for heading, summary, rows in (
        ("Coverage of 95% intervals on simulated data, in percent, at 60 and 7%", coverage, ~prior),
        (f"Truths from the prior; chi-square test of ranks in {RANK_BINS} bins", uniformity, prior),
    ):
        if rows.any():
            print(
                heading, summary(results[rows]).round(2).to_string(na_rep=""), sep="\n", end="\n\n"
            )


if __name__ == "__main__":
    main()
