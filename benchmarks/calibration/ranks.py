"""Run as ``python -m benchmarks.calibration.ranks DATA``. Every table is simulated.

The curve in income, and the reforms that are judged on it, against the truths in `rank_truths`.
"""

import gc
import warnings
import zlib
from pathlib import Path

import click
import numpy as np
import pandas as pd
import xarray as xr
from rich.console import Console
from rich.progress import track

import bayes_ndc as bn
from bayes_ndc.fits.assembly import build_group_fit
from bayes_ndc.fits.settings import GroupSettings
from bayes_ndc.fits.specification import build_spec
from bayes_ndc.inference.baseline_sampling import sample_baseline
from bayes_ndc.inference.threads import one_thread
from benchmarks.calibration import rank_truths
from benchmarks.calibration.rank_truths import AGES, Truth

DEATHS = (3_000, 30_000, 1_000_000)
RULES = ("method 1", "method 2", "method 3", "method 4", "fitted")
_SHORT = {"chains": 1, "draws": 400, "tune": 120}
_PRIORS: dict[tuple, xr.Dataset | None] = {}  # their draws depend on no deaths


def fitted(table: xr.Dataset, trend: bn.TrendFit, variant: str, seed: int) -> bn.BaselineFit:
    """As `fit_baseline` with `smooth=True`, in one short chain and without its checks."""
    settings = GroupSettings(variant=variant, smooth=True, seed=seed, **_SHORT)  # type: ignore[arg-type]
    spec, key = build_spec(table, trend, settings), (id(trend), variant)
    sampled = sample_baseline(spec, settings.sampling, progress=False, prior=_PRIORS.get(key))
    _PRIORS[key] = sampled.prior
    return build_group_fit(sampled, table, trend, spec, settings)


def replicate(name: str, deaths: int, number: int, data: Path) -> dict[str, float]:
    true, trend = rank_truths.truth(name, data), rank_truths.national_fit(name, data)
    table = rank_truths.thinned(
        true, deaths, np.random.default_rng([zlib.crc32(name.encode()), deaths, number])
    )
    curve = fitted(table, trend, "rank", number)
    fifths = fitted(rank_truths.in_fifths(table), trend, "HSM-III", number)

    hazard = xr.DataArray(np.exp(true.log_rates), {"age": AGES}, ("group", "age"))
    fair = bn.counting_months(hazard, 60, 0.07).values
    months = bn.summarise(curve.counting_months(60, 0.07))
    covered, ends = ((months.lower <= fair) & (fair <= months.upper)).to_numpy(), len(fair) // 20
    papers = bn.pension.fair_benchmark(
        fifths.hazard().mean(["chain", "draw"]), fifths.data.mean_income.values, true.incomes
    )
    scores = {
        "covered": covered.mean(),
        "bottom 5%": covered[:ends].mean(),
        "top 5%": covered[-ends:].mean(),
        "square": np.mean((months["mean"].to_numpy() - fair) ** 2),
        "paper's square": np.mean((papers.values - fair) ** 2),
    }
    if deaths < DEATHS[-1]:
        return scores
    reforms = fifths.reforms(60, 0.07, divisor="pooled", benchmark=curve)
    said = reforms.scorecard["transfer_left"].median(["chain", "draw"])
    transfer = {rule: _transfer(reforms.rules[rule], true, fair) for rule in ("age-only", *RULES)}
    for rule in RULES:
        scores[f"real: {rule}"] = real = transfer[rule] / transfer["age-only"]
        scores[f"error: {rule}"] = abs(said.sel(rule=rule).item() - real)
    return scores


def _transfer(rule: bn.pension.Rule, true: Truth, fair: np.ndarray) -> float:
    """The rule's absolute subsidies under the truth, weighted by balances at 60."""
    subsidies = fair / rule.average(true.incomes).values - 1
    return float(np.abs(subsidies) @ (true.incomes * true.exposure[:, 60 - AGES[0]]))


def coverage(results: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    groups, shares = results.groupby(by), ["covered", "bottom 5%", "top 5%"]
    table = groups[shares].mean().join(groups[shares].sem().add_suffix(" se"))
    table[["rmse", "paper's rmse"]] = groups[["square", "paper's square"]].mean() ** 0.5
    return table.assign(data_sets=groups.size())


@click.command()
@click.argument("data", type=Path)
@click.option("--replicates", default=40, help="For each truth and size.")
@click.option("--save", type=Path, help="A CSV file to keep replicates in, and to resume from.")
def main(data: Path, replicates: int, save: Path | None) -> None:
    """Coverage and error of the curve. DATA holds the US and French tables."""
    gc.set_threshold(100_000)
    warnings.simplefilter("ignore", bn.AnalysisWarning)
    rows = pd.read_csv(save).to_dict("records") if save and save.exists() else []
    done = {(row["truth"], row["deaths"], row["number"]) for row in rows}
    names = [*rank_truths.REAL, *rank_truths.SET_ASIDE]
    jobs = [(name, deaths, i) for i in range(replicates) for name in names for deaths in DEATHS]
    with one_thread():
        for job in track(
            [j for j in jobs if j not in done], "Fitting", console=Console(stderr=True)
        ):
            labels = dict(zip(("truth", "deaths", "number"), job, strict=True))
            rows.append(labels | replicate(*job, data))
            if save:
                pd.DataFrame(rows).to_csv(save, index=False)
    results = pd.DataFrame(rows)
    reforms = results[results.deaths == DEATHS[-1]].set_index("truth").filter(like=": ")
    for heading, table in (
        ("95% intervals of the months at each rank", coverage(results, ["deaths"])),
        ("The same, by truth", coverage(results, ["deaths", "truth"])),
        ("The transfer left, at a million deaths", reforms.groupby("truth").mean().T.sort_index()),
    ):
        print(f"{heading}, on simulated tables", table.round(3).to_string(), sep="\n", end="\n\n")


if __name__ == "__main__":
    main()
