"""Whether the data allow that all groups share one trend, by a score test."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_ndc.inference.fisher_scoring import best_dispersion
from bayes_ndc.inference.group_design import GroupDesign
from bayes_ndc.language import _
from bayes_ndc.messages import Fix
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.hsm import fading

LEVEL = 0.01


@dataclass(frozen=True)
class TrendTest:
    """A score test of whether all groups share one trend, from `BaselineFit.trend_test`.

    Attributes
    ----------
    yearly_change : float
        The yearly change in the log ratio of the poorest's death rate to the richest's.
    standard_error : float
        The standard error of `yearly_change`.
    p_value : float
        Two-sided, for the hypothesis of no change.
    """

    yearly_change: float
    standard_error: float
    p_value: float

    @property
    def rejected(self) -> bool:
        """Whether the data reject a shared trend, at the 1% level."""
        return self.p_value < LEVEL

    @property
    def verdict(self) -> str:
        """The result of the test in words."""
        figures = {"change": self.yearly_change, "error": self.standard_error}
        if not self.rejected:
            return _(
                "The data allow one shared trend: the ratio of the poorest's death rate to the "
                "richest's changes by {change:+.1%} a year, with a standard error of {error:.1%}.",
                **figures,
            )
        return _(
            "The groups do not share one trend: the ratio of the poorest's death rate to the "
            "richest's changes by {change:+.1%} a year, with a standard error of {error:.1%}. This "
            "fit averages over that, so its gap in any one year is wrong. Use {fix}.",
            fix=Fix(group_trends=True),
            **figures,
        )

    @property
    def reason_for_group_trends(self) -> str:
        """The note for a fit with group trends, beside which a shared trend was rejected.

        :meta private:
        """
        return _(
            "The data contradict a shared trend: the ratio of the poorest's death rate to the "
            "richest's changes by {change:+.1%} a year. So these figures come from a fit with a "
            "trend for each group.",
            change=self.yearly_change,
        )

    def __repr__(self) -> str:
        return self.verdict


def shared_trend_test(spec: Baseline, log_rates: np.ndarray) -> TrendTest | None:
    """Test for an income gradient that changes with time, on cells that keep their years.

    The score test allows for period effects common to all groups, and for overdispersion. The
    result is None if the data have one period, or too few cells.
    """
    cells, likelihood = spec.cells, spec.likelihood
    year, period = np.unique(cells.mean(cells.segments.year).round(1), return_inverse=True)
    dispersion = 0.0
    if likelihood.overdispersed:
        dispersion = best_dispersion(lambda d: spec.log_likelihood(log_rates, d).sum())
    slopes, score, information = GroupDesign(spec).linearised(log_rates, dispersion)
    root = np.sqrt(information)
    known = root[:, None] * np.hstack([slopes, np.eye(len(year))[period]])

    poorer = 0.5 - cells.group_index / (len(cells.groups) - 1)
    weight = cells.mean(fading(cells.ages)[cells.segments.age - cells.ages[0]])
    weight /= np.average(weight, weights=information)
    widening = poorer * (year[period] - year.mean()) * weight
    both = np.column_stack([root * widening, score / root])
    explained, _residues, rank, _values = np.linalg.lstsq(known, both)
    new, residual = (both - known @ explained).T
    freedom = len(root) - rank - 1
    if freedom < 1 or new @ new <= 1e-9 * (both[:, 0] @ both[:, 0]):
        return None

    change = new @ residual / (new @ new)
    scatter = max(1.0, ((residual - change * new) ** 2).sum() / freedom)
    error = np.sqrt(scatter / (new @ new))
    return TrendTest(change, error, 2 * special.stdtr(freedom, -abs(change) / error))
