"""Ten-year backtests of each national model, after 30-year fits at ages 50-99.

Run as ``python -m benchmarks.backtest FOLDER``. FOLDER holds ew_male_stmomo_1961_2011.csv, and in
hmd/ the Human Mortality Database's 1x1 deaths and exposures for USA, BEL, ISL, JPN, FRA, SWE.
"""

import json
import warnings
from pathlib import Path
from typing import Any

import click
import pandas as pd
import xarray as xr

import bayes_ndc as bn
from bayes_ndc.checks import backtest

AGES, WINDOW, HORIZON = (50, 99), 30, 10
CUTOFFS = {c: [1979, 1989, 1999, 2009] for c in ("USA", "BEL", "ISL", "JPN", "FRA", "SWE")}
CUTOFFS["EW"] = [1991, 2001]
SET_ASIDE = "country in ['FRA', 'SWE'] or cutoff == 1979"  # when the terms' settings were chosen
MODELS: dict[str, dict[str, Any]] = {
    "negative binomial": {"likelihood": "negative-binomial"},
    "residual": {"residual": True},
    "residual and cohort": {"residual": True, "cohort": True},
    "Poisson": {},
    "cohort": {"cohort": True},
}


def read(folder: Path, country: str, years: tuple[int, int] | None = None) -> xr.Dataset:
    if country == "EW":
        return bn.read_national(folder / "ew_male_stmomo_1961_2011.csv", ages=AGES, years=years)
    deaths, exposures = (folder / f"hmd/{country}.{n}_1x1.txt" for n in ("Deaths", "Exposures"))
    return bn.read_national(deaths, exposures, ages=AGES, years=years or (1950, 2019))


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--keep", type=Path, help="A JSON file of finished backtests, to resume from.")
def main(folder: Path, keep: Path | None) -> None:
    """Backtest the national models on the files in FOLDER, with 2 chains of 500 draws."""
    warnings.simplefilter("ignore", bn.AnalysisWarning)  # short chains, and overdispersed deaths
    rows = json.loads(keep.read_text()) if keep and keep.exists() else []
    done = {(row["model"], row["country"], row["cutoff"]) for row in rows}
    data = {country: read(folder, country) for country in CUTOFFS}
    common: dict[str, Any] = {"chains": 2, "draws": 500, "seed": 1, "progress": False}
    cases = [(m, country, y) for m in MODELS for country, years in CUTOFFS.items() for y in years]
    for model, country, cutoff in (case for case in cases if case not in done):
        options: dict[str, Any] = {"window": WINDOW, "horizon": HORIZON} | common | MODELS[model]
        scores = backtest(data[country], cutoff, **options).attrs["scores"]
        rows.append({"model": model, "country": country, "cutoff": cutoff} | scores)
        if keep:
            keep.write_text(json.dumps(rows))

    table = pd.DataFrame(rows)
    for heading, some in ("All", table), ("Set aside", table.query(SET_ASIDE)):
        scores = some.drop(columns=["country", "cutoff"]).groupby("model", sort=False)
        means = scores.mean().join(scores.sem().filter(like="coverage").add_suffix(" se"))
        means["crps_saved"] = 1 - means.crps / means.crps["negative binomial"]
        print(f"{heading}: {scores.size().max()} backtests\n{means.round(4).to_string()}\n")
    for score in "rate_coverage", "crps":
        print(f"\n{table.pivot_table(score, 'model', 'country', sort=False).round(4)}  {score}")


if __name__ == "__main__":
    main()
