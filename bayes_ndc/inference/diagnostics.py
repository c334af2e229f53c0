"""Whether a fit can be trusted, in numbers and in words."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayes_ndc.language import _
from bayes_ndc.messages import Fix

MAX_RHAT = 1.01
MIN_ESS = 400


@dataclass(frozen=True)
class Diagnostics:
    """Whether a fit's sampling converged, as `fit.diagnostics` gives it.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each variable, with its largest `rhat` and its smallest `ess_bulk`.
    divergences : int
        How many draws ended in a divergent trajectory.
    """

    table: pd.DataFrame
    divergences: int

    @property
    def rhat(self) -> float:
        """The largest rank-normalised R-hat of any variable. It is NaN for one chain."""
        return float(self.table.rhat.max(skipna=False))

    @property
    def ess(self) -> float:
        """The smallest bulk effective sample size of any variable, in draws."""
        return float(self.table.ess_bulk.min(skipna=False))

    @property
    def ok(self) -> bool:
        """Whether R-hat is at most 1.01, the bulk ESS at least 400, and no draw diverged."""
        return not self._problems()

    @property
    def verdict(self) -> str:
        """A sentence that says whether sampling converged, and if not, what to change."""
        if self.ok:
            return _(
                "Sampling converged: R-hat at most {rhat:.3f}, bulk ESS at least {ess:,.0f}, no "
                "divergences.",
                rhat=self.rhat,
                ess=self.ess,
            )
        verdict = _("Sampling failed its checks, so do not report these intervals.")
        for problem in self._problems():
            verdict = _("{verdict} {problem}", verdict=verdict, problem=problem)
        return verdict

    def __repr__(self) -> str:
        return self.verdict

    def _problems(self) -> list[str]:
        problems: list[str] = []
        if np.isnan(self.rhat):
            problems.append(_("R-hat could not be computed: run at least two chains."))
        elif self.rhat > MAX_RHAT:
            sentence = _(
                "The chains disagree about {name} (R-hat {rhat:.3f}, above {limit}): raise draws "
                "and tune.",
                name=self.table.rhat.idxmax(),
                rhat=self.rhat,
                limit=MAX_RHAT,
            )
            problems.append(sentence)
        if not self.ess >= MIN_ESS:
            sentence = _(
                "There are only {ess:.0f} effective draws of {name} ({limit} are needed): raise "
                "draws.",
                ess=self.ess,
                name=self.table.ess_bulk.fillna(0).idxmin(),
                limit=MIN_ESS,
            )
            problems.append(sentence)
        if self.divergences:
            sentence = _(
                "{count} draws diverged even with small steps: raise tune, leave out ages with "
                "almost no deaths, or tighten the priors.",
                count=self.divergences,
            )
            problems.append(sentence)
        return problems


def diagnose(quantities: xr.Dataset, sample_stats: xr.Dataset) -> Diagnostics:
    """ArviZ's rank-normalised R-hat and bulk ESS, at their worst in each variable."""
    from arviz_stats.base import array_stats

    rows = {}
    for name, variable in quantities.data_vars.items():
        draws = variable.transpose(..., "chain", "draw").values
        draws = draws.reshape(-1, *draws.shape[-2:])
        draws = draws[np.ptp(draws, axis=(1, 2)) != 0]  # a constant, like κ in its reference year
        if len(draws):
            half = draws.shape[2] // 2  # each chain is split in two, without any middle draw
            draws = np.concatenate([draws[..., :half], draws[..., -half:]], axis=2, dtype=float)
            bulk = _normal_scores(draws)
            tails = _normal_scores(abs(draws - np.median(draws, axis=(1, 2), keepdims=True)))
            rhat = np.nan
            if draws.shape[1] > 1:
                rhat = np.fmax(*(array_stats.rhat(z, method="split") for z in (bulk, tails))).max()
            rows[name] = rhat, array_stats.ess(bulk, method="mean").min()
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["rhat", "ess_bulk"])
    return Diagnostics(table, int(sample_stats.diverging.sum()))


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Normal quantiles of each quantity's ranks. ArviZ ranks one at a time, which is slow."""
    rows = draws.reshape(len(draws), -1)
    count, order = rows.shape[1], rows.argsort(axis=1)
    ordered = np.take_along_axis(rows, order, axis=1)
    firsts = np.flatnonzero(np.diff(ordered, axis=1, prepend=-np.inf))  # of each run of ties
    ties = np.diff(firsts, append=rows.size)
    quantiles = special.ndtri((np.arange(2 * count) / 2 + 5 / 8) / (count + 1 / 4))  # by half rank
    in_order = quantiles[2 * (firsts % count) + ties - 1].repeat(ties).reshape(rows.shape)
    scores = np.empty(rows.shape)
    np.put_along_axis(scores, order, in_order, axis=1)
    scores[np.isnan(ordered[:, -1])] = np.nan
    return scores.reshape(draws.shape)


def excess_scatter(
    deaths: np.ndarray, mean: np.ndarray, variance: np.ndarray, fitted: float
) -> float | None:
    """Pearson's chi-square for each degree of freedom, if it is clearly above 1."""
    freedom = max(len(deaths) - fitted, 1)
    ratio = float(((deaths - mean) ** 2 / variance).sum() / freedom)
    # Cells that expect few deaths make the statistic far noisier than a chi-square.
    noise = np.sqrt((2 + 1 / variance).sum()) / freedom
    return ratio if ratio > max(1.25, 1 + 3 * noise) else None


def overdispersion_warning(source: str, ratio: float) -> str:
    return _(
        "The deaths in {source} are overdispersed: they scatter with {ratio:.1f} times the "
        "variance assumed, so the intervals are too narrow. Use {fix}.",
        fix=Fix(likelihood="negative-binomial"),
        source=source,
        ratio=ratio,
    )
