"""Terms that are products of fixed shapes over groups, ages and years, with Normal weights."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_ndc.mortality.terms.base import EVERY_AGE, LinearTerm, unlabelled
from bayes_ndc.summary import SAMPLE_DIMS

if TYPE_CHECKING:
    import pymc as pm


class Product(NamedTuple):
    """Shapes over groups and over ages, as columns. Each pair of them has a weight."""

    by_group: np.ndarray
    by_age: np.ndarray


class NormalTerm(LinearTerm):
    """Adds weight × by_group × by_age × by_year, summed over its `products`.

    A subclass gives its `name` and `products`. The weights are the variable `NAME_weight`, and
    standard Normal unless it gives `deviations` too.
    """

    keeps_order = False

    @property
    def products(self) -> list[Product]:
        raise NotImplementedError

    @property
    def deviations(self) -> np.ndarray | None:
        return np.ones(self.size)

    @property
    def size(self) -> int:
        pairs = sum(by_group.shape[1] * by_age.shape[1] for by_group, by_age in self.products)
        return pairs * self.by_year(np.zeros(1, int)).shape[1]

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

    def declare(self, model: "pm.Model", years: np.ndarray) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        dim, labels = self.labels
        model.add_coord(dim, labels)
        sigma = pm.Data(f"prior_{self.name}", self.deviations)
        weights = pm.Normal(self.variable, 0, sigma, dims=dim)
        return None if self.varies_by_year else self.effect(weights, xp=pt)

    def effect(self, weights: Any, ages: Any = EVERY_AGE, years: Any = None, xp: Any = np) -> Any:
        by_year = np.ones((1, 1)) if years is None else self.by_year(years)
        parts, first = [], 0
        for by_group, by_age in self.products:
            pairs = by_age[ages][:, :, None] * by_year[:, None, :]
            over_ages = pairs.reshape(len(pairs), -1).T
            shape = by_group.shape[1], len(over_ages)
            block = weights[..., first : first + shape[0] * shape[1]]
            first += shape[0] * shape[1]
            block = block.reshape((*tuple(block.shape)[:-1], *shape))
            if shape[1] == 1:  # an outer product, of which the sampler computes only what it needs
                parts.append((by_group @ block) * over_ages)
            else:
                curves = block @ over_ages
                parts.append(by_group * curves if shape[0] == 1 else by_group @ curves)
        return sum(parts[1:], parts[0])

    def weights(self, values: Any, xp: Any = np) -> Any:
        return unlabelled(values, [self.variable], xp)[0]

    def variables(self, weights: Any) -> dict[str, Any]:
        return {self.variable: weights}

    def labelled_curves(self, idata: xr.DataTree) -> xr.DataArray:
        """(chain, draw, group, age): the term in the posterior, without its factor by year."""
        ages = {"age": idata.posterior["age"].values}
        return xr.DataArray(self.alpha(idata.posterior), ages, (*SAMPLE_DIMS, "group", "age"))
