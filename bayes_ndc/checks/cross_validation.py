"""Leave-one-out cross-validation of a fit, with exact refits where it is unreliable."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayes_ndc.checks.common import require_fit
from bayes_ndc.checks.psis import reliable_k, smoothed_weights
from bayes_ndc.display import Displayed
from bayes_ndc.errors import InputError, warn
from bayes_ndc.fits.base import Fit
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.inference.baseline_sampling import sample_baseline
from bayes_ndc.inference.threads import one_thread
from bayes_ndc.summary import caveats

MAX_REFITS = 10
_BLOCK = 64  # cells at a time, so that the work stays in the processor's cache
_NAMED = 10


@dataclass(frozen=True, repr=False)
class Loo(Displayed):
    """The result of `loo`: how well a fit predicts each cell from the others.

    Attributes
    ----------
    pointwise : pandas.DataFrame
        A row for each cell, with its `elpd`, `p_loo` and `pareto_k`, whether that is a `high_k`,
        and whether the cell was `refitted`.
    simulated : bool
        Whether the fit rests on simulated data.
    """

    pointwise: pd.DataFrame
    simulated: bool

    @property
    def elpd(self) -> float:
        """The expected log predictive density, summed over cells. Higher is better."""
        return float(self.pointwise.elpd.sum())

    @property
    def se(self) -> float:
        """The standard error of `elpd`."""
        return standard_error(self.pointwise.elpd.to_numpy())

    @property
    def p_loo(self) -> float:
        """The effective number of parameters."""
        return float(self.pointwise.p_loo.sum())

    @property
    def unreliable(self) -> list[str]:
        """The cells with high Pareto k that no refit has repaired, worst first."""
        left = self.pointwise.query("high_k and not refitted")
        return left.sort_values("pareto_k", ascending=False).index.tolist()

    @property
    def notes(self) -> list[str]:
        """Sentences that name the cells with high Pareto k: first repaired, then unrepaired."""
        sentences = []
        if repaired := self.pointwise.query("refitted").index.tolist():
            sentences.append(f"Exact refits repaired high Pareto k in {_cells(repaired)}.")
        if self.unreliable:
            sentences.append(
                f"Pareto k is high and not repaired in {_cells(self.unreliable)}, so elpd may be "
                "too high. Follow the fit's own warnings, or for the built-in group model raise "
                "max_refits."
            )
        return sentences

    def _display(self) -> tuple[str, pd.DataFrame, Sequence[str]]:
        totals = {"elpd": self.elpd, "elpd_se": self.se, "p_loo": self.p_loo}
        table = pd.DataFrame([totals | {"largest_k": self.pointwise.pareto_k.max()}], ["all cells"])
        title = f"Leave-one-out cross-validation on {len(self.pointwise):,} cells"
        return title, table, [*self.notes, *caveats({"simulated": self.simulated})]


def loo(fit: Fit, *, max_refits: int = MAX_REFITS, progress: bool = False) -> Loo:
    """Estimate how well a fit predicts an unseen cell, by Pareto-smoothed importance sampling.

    Parameters
    ----------
    fit
        Any fit. The cells that are left out in turn are those of its likelihood.
    max_refits
        At most this many cells with high Pareto k are repaired, worst first, by sampling again
        without the cell. National fits and custom models are never sampled again.
    progress
        Whether refits show their progress.

    Returns
    -------
    Loo
        The totals `elpd`, `se` and `p_loo`, and a `pointwise` table by cell.

    Warns
    -----
    AnalysisWarning
        If cells with a high Pareto k remain after the refits.
    """
    require_fit(fit, "loo")
    result = cross_validate(fit, max_refits, progress)
    if result.unreliable:
        warn(result.notes[-1])
    return result


def cross_validate(fit: Fit, max_refits: int, progress: bool) -> Loo:
    if not isinstance(max_refits, Integral) or max_refits < 0:
        raise InputError(f"max_refits is {max_refits!r}. Give a whole number, 0 or more.")
    stored = fit.log_likelihood().transpose("chain", "draw", "cell")
    by_cell = stored.values.reshape(-1, stored.sizes["cell"]).T
    blocks = [_estimates(by_cell[i : i + _BLOCK]) for i in range(0, len(by_cell), _BLOCK)]
    elpd, within, k = np.hstack(blocks)

    high, refitted = k > reliable_k(by_cell.shape[1]), np.zeros(len(k), dtype=bool)
    if isinstance(fit, BaselineFit) and fit.is_built_in:
        for cell in np.argsort(-k)[: min(high.sum(), max_refits)]:
            if (exact := refitted_elpd(fit, cell, progress)) is not None:
                elpd[cell], refitted[cell] = exact, True
    columns = {"elpd": elpd, "p_loo": within - elpd, "pareto_k": k, "high_k": high}
    return Loo(pd.DataFrame(columns | {"refitted": refitted}, _labels(stored)), fit.simulated)


def _labels(log_likelihood: xr.DataArray) -> pd.Index:
    if "year" not in log_likelihood.coords:
        return log_likelihood.indexes["cell"]
    cells = zip(log_likelihood.age.values, log_likelihood.year.values, strict=True)
    return pd.Index([f"age {age}, {year}" for age, year in cells], name="cell")


def refitted_elpd(fit: BaselineFit, cell: int, progress: bool) -> float | None:
    """The cell's log predictive density under a fit to the others, or None if that diverges."""
    spec = fit.spec
    others = spec.cells.without([cell])
    trend = spec.trend[:, np.isin(spec.cells.years, others.years)]  # a year may go with the cell
    with one_thread():
        draws = sample_baseline(
            replace(spec, cells=others, trend=trend), fit.config.sampling, progress=progress
        )
        if draws.statistics.diverging.any():
            return None
        held_out = spec.pointwise_log_likelihood(draws.posterior)[..., cell]
    return float(special.logsumexp(held_out) - np.log(held_out.size))


def standard_error(pointwise: np.ndarray) -> float:
    """The standard error of the sum of `pointwise`."""
    return float(np.sqrt(len(pointwise) * pointwise.var(ddof=1)))


def _estimates(log_likelihood: np.ndarray) -> np.ndarray:
    """For each cell (row): its LOO log predictive density, its in-sample one, and Pareto k."""
    log_likelihood = np.ascontiguousarray(log_likelihood)
    weights, k = smoothed_weights(-log_likelihood)
    peak = log_likelihood.max(axis=1)
    density = np.exp(log_likelihood - peak[:, None])
    left_out = (weights * density).sum(axis=1)
    with np.errstate(divide="ignore"):  # densities too far apart for floats give the lowest
        left_out = np.maximum(peak + np.log(left_out), log_likelihood.min(axis=1))
    return np.array([left_out, peak + np.log(density.mean(axis=1)), k])


def _cells(labels: list[str]) -> str:
    more = f"; and {len(labels) - _NAMED:,} more" if len(labels) > _NAMED else ""
    named = "; ".join(labels[:_NAMED])
    return f"{len(labels):,} cell{'s' * (len(labels) > 1)} ({named}{more})"
