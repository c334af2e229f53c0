"""Real tables by year, thinned to a survey's size. The truth is the whole table's last year."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayes_ndc.fits.settings import GroupSettings
from bayes_ndc.fits.specification import build_spec
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.study.document import Document
from bayes_ndc.study.plan import Plan
from benchmarks.calibration import replicates
from benchmarks.calibration.resampler import resampler

DEATHS = (3_000, 30_000)


class Table(NamedTuple):
    file: str
    nation: str
    last_age: int  # to which pensions are paid, so that the truth rests on no assumed ages
    spans: tuple[tuple[int, int], ...]


TABLES = {
    "England": Table("england_deprivation_quintile.csv", "GBR", 120, ((2001, 2016), (2008, 2016))),
    "US": Table("us_income_quintile_2001_2014.csv", "USA", 76, ((2001, 2014), (2008, 2014))),
}


def thinned_table(
    data: Path, name: str, years: tuple[int, int], deaths: int, rng: np.random.Generator
) -> replicates.Records:
    """The model of a study with no settings, on Poisson deaths at the table's observed rates."""
    plan, last_age = _plan(data, name, years), TABLES[name].last_age
    whole, share = plan.groups, deaths / plan.groups.deaths.sum().item()
    counts = whole.deaths.copy(data=1.0 * rng.poisson(share * whole.deaths))
    table = whole.assign(deaths=counts, exposure=share * whole.exposure)
    spec = build_spec(table, _trend(data, name), GroupSettings(**plan.baseline_options))
    draws, diverged = resampler(spec, name, years).sample(spec, rng)

    rates = replicates.direct_rates(whole, whole.deaths.isel(year=-1).values)
    truth = replicates.valued(rates, last_age)
    fitted = replicates.valued(np.exp(draws.alpha.values), last_age)
    return [
        *replicates.records(truth, fitted, flagged=diverged),
        replicates.direct_gap(table, truth["gap"], rng, last_age),
    ]


@cache
def _plan(data: Path, name: str, years: tuple[int, int]) -> Plan:
    table = TABLES[name]
    deaths, exposures = (data / f"hmd/{table.nation}.{n}_1x1.txt" for n in ("Deaths", "Exposures"))
    keys = {
        "national": {"file": deaths, "exposures": exposures, "years": "recent"},
        "groups": {"file": data / table.file, "ages": [50, table.last_age], "years": years},
    }
    return Plan.read(Document.open(keys).study())


@cache
def _trend(data: Path, name: str) -> TrendFit:
    return _plan(data, name, TABLES[name].spans[0]).fit_trend(progress=False)
