"""The groups' level of mortality against the nation's."""

import numpy as np
import pandas as pd

from bayes_ndc.language import _
from bayes_ndc.messages import Fix
from bayes_ndc.mortality.baseline import Baseline

# Ratios of actual to expected deaths that sampling and coverage can ordinarily explain.
_ORDINARY = (0.8, 1.25)


def actual_and_expected(spec: Baseline, national_alpha: pd.Series) -> pd.DataFrame:
    """Each group's deaths, and those expected at national rates, at the ages that both cover."""
    cells = spec.cells
    alpha = national_alpha.reindex(cells.ages).to_numpy()
    cumhaz = spec.cumulative_hazard(alpha[spec.rate_points.age])
    expected = spec.likelihood.moments(cumhaz, cells.at_risk, 0.05)[0]
    counts = pd.DataFrame({"actual": cells.deaths, "expected": expected})
    table = counts[np.isfinite(expected)].groupby(cells.table.group, sort=False).sum()
    table.loc["all"] = table.sum()
    return table.assign(ratio=table.actual / table.expected)


def level_warning(table: pd.DataFrame) -> str | None:
    actual, expected, ratio = table.iloc[-1]
    by_chance = abs(actual - expected) <= 3 * np.sqrt(expected)
    if by_chance or _ORDINARY[0] <= ratio <= _ORDINARY[1]:
        return None
    values = {"actual": actual, "expected": expected, "ratio": ratio}
    return _(
        "The groups have {actual:,.0f} deaths where national rates give {expected:,.0f} "
        "({ratio:.0%}), so their counting months are {length} than the nation's. If deaths are "
        "miscounted or the sample is not typical, use {fix} to take only the gradient from the "
        "groups.",
        fix=Fix(level="national"),
        length=_("longer") if ratio < 1 else _("shorter"),
        **values,
    )
