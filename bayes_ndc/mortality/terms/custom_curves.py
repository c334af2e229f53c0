"""The curves of a user's own PyMC model. Only their draws are known, so a file needs no code."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from bayes_ndc.mortality.terms.base import LinearTerm
from bayes_ndc.mortality.terms.hermite import describe_curves
from bayes_ndc.mortality.variants import VAGUE, Design


@dataclass(frozen=True)
class CustomCurves(LinearTerm):
    """The curves of a custom model, whose draws are in `fitted_alpha`.

    `by_age` is not their basis. It only spans the smooth shifts that the trend's uncertainty adds.
    """

    title: str
    groups: tuple
    ages: np.ndarray
    ordered: bool

    name = "curves"
    is_rigid = False
    gap_variables = None

    @cached_property
    def _splines(self) -> Design:
        return Design("HSM-III", self.groups, self.ages[0], self.ages[-1])

    @cached_property
    def by_age(self) -> np.ndarray:  # type: ignore[override]
        return self._splines.matrix.reshape(len(self.groups), len(self.ages), -1)

    @property
    def is_increment(self) -> np.ndarray:
        return np.arange(self.size) >= len(self._splines.coefficients)

    def alpha(self, values: Any) -> np.ndarray:
        return np.asarray(values["fitted_alpha"])

    def shifted(self, values: Any, shift: np.ndarray) -> dict[str, np.ndarray]:
        return {"fitted_alpha": self.alpha(values) + np.tensordot(shift, self.by_age, (-1, -1))}

    def normal_prior(self, prior: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(self.size), np.full(self.size, VAGUE)

    def description(self) -> list[str]:
        return describe_curves(self.title, self.ages, self.ordered)
