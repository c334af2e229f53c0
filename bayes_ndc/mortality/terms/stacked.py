"""Any number of terms with Normal priors as one, so that the sampler compiles one form for all."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_ndc.mortality.terms.base import LinearTerm, split_by_term


@dataclass(frozen=True)
class StackedTerms(LinearTerm):
    """Their weights end to end, as the one variable `stacked`. There may be none."""

    terms: tuple[LinearTerm, ...]
    shape: tuple[int, int]  # the numbers of groups and ages

    name = "stacked"
    varies_by_year = True

    @cached_property
    def by_age(self) -> np.ndarray:  # type: ignore[override]
        return np.dstack([np.empty((*self.shape, 0)), *(term.by_age for term in self.terms)])

    def by_year(self, years: np.ndarray) -> np.ndarray:
        return np.hstack([np.empty((len(years), 0)), *(term.by_year(years) for term in self.terms)])

    @property
    def deviations(self) -> np.ndarray:
        return np.hstack([[], *(term.deviations for term in self.terms)])  # type: ignore[list-item]

    def declare(self, model: Any, years: np.ndarray) -> None:
        import pymc as pm

        pm.Normal("stacked", 0, pm.Data("stacked_deviations", self.deviations))

    def weights(self, values: Any, xp: Any = np) -> Any:
        return values["stacked"]

    def variables(self, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Those of the terms themselves."""
        parts = split_by_term(self.terms, weights)
        return {name: v for term, part in parts for name, v in term.variables(part).items()}
