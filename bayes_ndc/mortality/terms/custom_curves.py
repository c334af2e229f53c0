"""The curves of a user's own PyMC model. Only their draws are known, so a file needs no code."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayes_ndc.mortality.hsm import HermiteCurves, describe_curves
from bayes_ndc.mortality.priors import VAGUE


@dataclass(frozen=True)
class CustomCurves(HermiteCurves):
    """The curves of a custom model, whose draws are in `fitted_alpha`.

    The splines are not their form. They only span the shifts that the trend's uncertainty adds.
    """

    title: str

    is_rigid = False
    undiagnosed = ()  # type: ignore[assignment]
    gap_variables = None  # type: ignore[assignment]

    @property
    def positive(self) -> np.ndarray:
        return np.zeros(self.size, dtype=bool)

    def alpha(self, values: Any) -> np.ndarray:
        return np.asarray(values["fitted_alpha"])

    def shifted(self, values: Any, shift: np.ndarray) -> dict[str, np.ndarray]:
        return {"fitted_alpha": self.alpha(values) + self.effect(shift)}

    def derived(self, draws: xr.Dataset) -> dict[str, tuple]:
        return {}

    def normal_prior(self, prior: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(self.size), np.full(self.size, VAGUE)

    def description(self) -> list[str]:
        return describe_curves(self.title, self.ages, self.ordered)
