"""Terms whose weights are independent Normals, and a way to stack several as one."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from bayes_ndc.mortality.terms.base import LinearTerm, split_by_term, unlabelled
from bayes_ndc.summary import SAMPLE_DIMS


class NormalTerm(LinearTerm):
    """A term with one variable, `NAME_weight`. A subclass gives the bases and `deviations`."""

    @property
    def variable(self) -> str:
        return f"{self.name}_weight"

    @property
    def gap_variables(self) -> tuple[str, ...]:  # type: ignore[override]
        return (self.variable,)

    @property
    def labels(self) -> tuple[str, Any]:
        """The weights' dimension, and its labels."""
        return f"{self.name}_basis", np.arange(self.size)

    def declare(self, model: Any, years: np.ndarray) -> None:
        import pymc as pm

        dim, labels = self.labels
        model.add_coord(dim, labels)
        pm.Normal(self.variable, 0, pm.Data(f"prior_{self.name}", self.deviations), dims=dim)

    def weights(self, values: Any, xp: Any = np) -> Any:
        return unlabelled(values, [self.variable], xp)[0]

    def variables(self, weights: np.ndarray) -> dict[str, np.ndarray]:
        return {self.variable: weights}

    def labelled_curves(self, idata: xr.DataTree) -> xr.DataArray:
        """(chain, draw, group, age): the posterior's weights times `by_age`."""
        ages = {"age": idata.posterior["age"].values}
        return xr.DataArray(self.alpha(idata.posterior), ages, (*SAMPLE_DIMS, "group", "age"))


@dataclass(frozen=True)
class StackedTerms(NormalTerm):
    """The weights of `terms` end to end, so that the sampler's coordinates need not know them."""

    terms: tuple[LinearTerm, ...]  # there may be none
    shape: tuple[int, int]  # the numbers of groups and of ages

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

    def variables(self, weights: np.ndarray) -> dict[str, np.ndarray]:
        """The variables of the terms that were stacked."""
        parts = split_by_term(self.terms, weights)
        return {name: v for term, part in parts for name, v in term.variables(part).items()}
