"""Whether the data allow that all groups share one trend."""

from dataclasses import dataclass

from bayes_ndc.language import _
from bayes_ndc.messages import Fix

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
        """The note for a study that switched to group trends because of this test.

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
