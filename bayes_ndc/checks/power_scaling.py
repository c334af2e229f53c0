"""How much the gap owes to the priors, by power scaling (Kallioinen and others, 2024)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.checks.common import log_prior, one_gap, prior_draws, require_groups_fit
from bayes_ndc.checks.psis import reliable_k, smoothed_weights
from bayes_ndc.display import Displayed
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.language import _
from bayes_ndc.pension.payout import FurtherTerms, Payout, WithinYear
from bayes_ndc.summary import caveats, summarise

THRESHOLD = 0.05
_NUDGES = (0.99, 1.01)
_POWERS = (0.8, 1.25)


@dataclass(frozen=True, repr=False)
class Sensitivity(Displayed):
    """The result of `sensitivity`: how the gap responds to the strength of priors and likelihood.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each density that is raised to a power. A `sensitivity` of 0.05 or more matters.
        `weaker` and `stronger` are the changes in the mean gap, in months, at the powers 0.8 and
        1.25. They are NaN where importance sampling is unreliable.
    prior, posterior : xarray.DataArray
        The gap in months, on (chain, draw).
    simulated : bool
        Whether the fit rests on simulated data.
    """

    table: pd.DataFrame
    prior: xr.DataArray
    posterior: xr.DataArray
    simulated: bool

    @property
    def verdict(self) -> str:
        """Whether the gap is sensitive to the priors, in words."""
        prior, data = self.table.sensitivity[["all priors", "likelihood"]]
        if prior < THRESHOLD:
            return _(
                "The gap is not sensitive to the priors: sensitivity {prior:.3f}, against "
                "{data:.3f} for the likelihood; {threshold} would count.",
                prior=prior,
                data=data,
                threshold=THRESHOLD,
            )
        conflict = data >= THRESHOLD
        return _(
            "The gap is sensitive to the priors (sensitivity {prior:.3f}, against {data:.3f} for "
            "the likelihood), and {cause}. Fit again with other priors, and report both.",
            prior=prior,
            data=data,
            cause=_("they may conflict with the data") if conflict else _("the data say little"),
        )

    def _display(self) -> tuple[str, pd.DataFrame, Sequence[str]]:
        both = pd.concat([summarise(self.prior), summarise(self.posterior)])
        gaps = [
            f"The {name} gap is {median:z.1f} months ({lower:z.1f} to {upper:z.1f})."
            for name, median, lower, upper in both[["median", "lower", "upper"]].itertuples()
        ]
        sentences = [self.verdict, *gaps, *caveats(summarise(self.posterior).attrs)]
        return "Power-scaling sensitivity of the gap", self.table, sentences


def sensitivity(
    fit: BaselineFit,
    retirement_age: float | str = 60,
    rate: float = 0.07,
    *,
    year: int | None = None,
    table: str = "period",
    payments_per_year: int = 12,
    within_year: WithinYear = "constant-force",
    indexation: float = 0.0,
    inheritance: bool = False,
    credited_rate: float = 0.0,
    payout: FurtherTerms = None,
) -> Sensitivity:
    """Measure how the gap in counting months moves when the priors gain or lose strength.

    This is power scaling: the draws are reweighted as if a density were raised to a power, so
    nothing is sampled. Only the group model's priors are scaled, and of a hierarchical prior only
    the top level.

    Parameters
    ----------
    fit
        From `fit_baseline`.
    retirement_age, rate
        One age at retirement, and one yearly discount rate as a fraction.
    year, table, payments_per_year, within_year, indexation, inheritance, credited_rate, payout
        As in `BaselineFit.counting_months`, with one year.

    Returns
    -------
    Sensitivity
        A `table` of sensitivities, a `verdict`, and the gap's `prior` and `posterior` draws.
    """
    paid = Payout.of(payments_per_year, within_year, indexation, inheritance, credited_rate, payout)
    terms = {"year": year, "table": table, **paid.keywords}
    require_groups_fit(fit, "sensitivity")
    gap = one_gap(fit, retirement_age, rate, **terms)
    before = one_gap(fit.with_draws(prior_draws(fit)), retirement_age, rate, **terms)
    # Scaling a hierarchy's lower level would change the model, not only the strength of its prior.
    priors = {name: v.values for name, v in log_prior(fit).items() if not v.attrs["lower_level"]}
    parts: dict[str, Any] = {"all priors": sum(priors.values())}
    by_term = [term.gap_variables for term in fit.spec.terms]
    if None not in by_term:
        of_gap = {name for names in by_term for name in names or ()}
        parts["gap priors"] = sum(v for name, v in priors.items() if name in of_gap)
        parts["other priors"] = parts["all priors"] - parts["gap priors"]
    parts["likelihood"] = fit.log_likelihood().sum("cell", skipna=False).values
    rows = [_response(gap.values, np.ravel(part)) for part in parts.values()]
    by_part = pd.DataFrame(rows, pd.Index(list(parts), name="scaled"))
    return Sensitivity(by_part, before.rename("prior"), gap.rename("posterior"), fit.simulated)


def _response(gap: np.ndarray, log_density: np.ndarray) -> dict[str, float]:
    from arviz_stats.base import array_stats

    weights, k = smoothed_weights(np.outer(np.array([*_NUDGES, *_POWERS]) - 1, log_density))
    lower, upper = weights[:2].reshape(2, *gap.shape)
    moved = np.where(k <= reliable_k(gap.size), weights @ gap.ravel() - gap.mean(), np.nan)
    distance = array_stats.power_scale_sense(gap, lower, upper, *_NUDGES)
    return {"sensitivity": float(distance), "weaker": moved[2], "stronger": moved[3]}
