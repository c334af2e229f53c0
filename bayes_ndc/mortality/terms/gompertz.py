"""The paper's foil for its splines: a straight line of log mortality for each group."""

from typing import Any, ClassVar

import numpy as np

from bayes_ndc.language import _
from bayes_ndc.mortality.hsm import HermiteCurves
from bayes_ndc.mortality.priors import Priors


class GompertzLines(HermiteCurves):
    """α(j, x) = level(j) + slope(j) s, with the splines' priors on the increments."""

    default_priors: ClassVar[Priors] = {
        "gompertz_level": {"mu": -5.0, "sigma": 2.0},
        "gompertz_slope": {"mu": 6.0, "sigma": 4.0},
    }

    @property
    def basis(self) -> dict[str, np.ndarray]:
        s = (self.ages - self.ages[0]) / (self.ages[-1] - self.ages[0])
        return {"gompertz_level": np.ones_like(s), "gompertz_slope": s}

    def coefficients(self, curve: Any, slope: Any, increments: Any, xp: Any = np) -> dict[str, Any]:
        # The paper orders the line's slope and its value at age 0, so a slope step pivots there.
        # It is scaled to lower log mortality by one at the middle age.
        x0, x1 = self.ages[[0, -1]].tolist()
        summed = self.cumulative_sums(increments, xp)
        per_year = summed("slope") / ((x0 + x1) / 2)
        return {
            "gompertz_level": curve[..., 0, None] - summed("level") - x0 * per_year,
            "gompertz_slope": slope[..., None] - (x1 - x0) * per_year,
        }

    def equations(self) -> list[str]:
        return [_("That curve is a straight line in age.")]
