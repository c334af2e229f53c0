"""The cells of a national or a group fit in one form, with the hazards that it gives them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.checks.common import evenly, prior_draws, require_fit
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.likelihoods import Likelihood

AnyFit = BaselineFit | TrendFit


@dataclass(frozen=True)
class Observations:
    """Observed cells, and draws of the parameters of their likelihood.

    `cells` has the columns age, age_end (one past the last age), deaths, at_risk, exposure, and
    group or year.
    """

    cells: pd.DataFrame
    likelihood: Likelihood
    cumhaz: np.ndarray  # the cumulative hazard, on (draw, cell)
    dispersion: np.ndarray  # (draw,)

    def simulate(self, rng: np.random.Generator) -> np.ndarray:
        """Simulate deaths on (draw, cell)."""
        at_risk = self.cells.at_risk.to_numpy()
        return self.likelihood.simulate(rng, self.cumhaz, at_risk, self.dispersion[:, None])


def observations(fit: AnyFit, count: int, prior: bool = False) -> Observations:
    """The fit's cells, with up to `count` draws from the posterior or from the prior."""
    require_fit(fit, "This check")
    if isinstance(fit, BaselineFit):
        draws = prior_draws(fit) if prior else fit.curves
        cells, likelihood = _group_cells(fit), fit.spec.likelihood
        cumhaz = fit.cumulative_hazards(draws, _kept(draws, count))
    else:
        fit = fit.with_draws(prior_draws(fit)) if prior else fit
        draws = fit.idata.posterior.to_dataset()
        cells, likelihood = fit.cells.table, fit.likelihood
        cumhaz = fit.expected_deaths(_kept(draws, count))
    dispersion = (
        _some(draws, "dispersion", count) if "dispersion" in draws else np.zeros(len(cumhaz))
    )
    return Observations(cells, likelihood, cumhaz, dispersion)


def by_age_year_cohort(fit: AnyFit, seen: Observations) -> pd.DataFrame:
    """Deaths and mean cumulative hazard by `cell`, `age`, `year` and `cohort`.

    Cells that pool their years are split into their periods. A band counts at its first age, and a
    period in its middle year.
    """
    table = seen.cells.assign(cell=np.arange(len(seen.cells)), cumhaz=seen.cumhaz.mean(axis=0))
    if seen.likelihood.intervals:
        born = np.floor(table.start - table.age - 0.5)
        middle = np.floor((table.start + table.end) / 2)
        return table.assign(year=middle.astype(int), cohort=born.astype(int))
    if isinstance(fit, BaselineFit):
        spec = fit.spec_by_year
        by_year = spec.cells.table.assign(
            cumhaz=spec.cumulative_hazard(_log_rates(spec, fit.curves, len(seen.cumhaz))).mean(0)
        )
        keys = ["group", "age"] if fit.spec.cells.pooled else ["group", "age", "year"]
        table = by_year.merge(table[[*keys, "cell", "age_end"]], on=keys)
        table["year_end"] = table.year + table.year_width.astype(int)
    year = (table.year + table.year_end - 1) // 2
    return table.assign(year=year, cohort=year - (table.age + table.age_end - 1) // 2)


def _group_cells(fit: BaselineFit) -> pd.DataFrame:
    cells = fit.spec.cells
    time = cells.segments.groupby("cell").time.sum().to_numpy()
    # In a survey those who die are taken to live half the interval.
    people = cells.at_risk - cells.deaths / 2 if cells.intervals else 1
    end = np.minimum(cells.table.age + cells.table.get("age_width", 1), cells.last_age + 1)
    return cells.table.assign(exposure=time * people, age_end=end.astype(int))


def _log_rates(spec: Baseline, draws: xr.Dataset, count: int) -> np.ndarray:
    chain, draw = np.divmod(_kept(draws, count), draws.sizes["draw"])
    some = draws.isel(chain=xr.Variable("sample", chain), draw=xr.Variable("sample", draw))
    return spec.log_rates(some)


def _kept(draws: xr.Dataset, count: int) -> np.ndarray:
    total = draws.sizes["chain"] * draws.sizes["draw"]
    return evenly(total, min(count, total))


def _some(draws: xr.Dataset, name: str, count: int) -> np.ndarray:
    values = draws[name].values
    return values.reshape(-1, *values.shape[2:])[_kept(draws, count)]
