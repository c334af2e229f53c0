"""What sampling, life tables, checks, files and reports may ask of a term of the group model."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
import xarray as xr

from bayes_ndc.mortality.priors import Priors, normal_like

EVERY_AGE = slice(None)


class Change(NamedTuple):
    """A term's part of the log rates in any year: `by_age` times `by_year(years)`.

    Either factor may also have the dimensions chain and draw, and one of them has group.
    """

    by_age: xr.DataArray
    by_year: Callable[[np.ndarray], xr.DataArray]


class Term:
    """One named part of the groups' log death rates. Each method's default adds nothing."""

    default_priors: ClassVar[Priors] = {}
    numbers_only: ClassVar[tuple[str, ...]] = ()  # the priors that take no other distribution
    keeps_order = True  # whether no richer group's rates in the reference year can be the higher
    assumed: tuple[str, ...] = ()  # the variables that it adds to the draws after sampling
    undiagnosed: ClassVar[tuple[str, ...]] = ()  # variables left out of R-hat, as redundant

    def completed(
        self, draws: xr.Dataset, fitted: xr.Dataset, national: np.ndarray, seed: int
    ) -> xr.Dataset:
        """Add the `assumed` variables, which no likelihood informs, and their effect on α.

        `fitted` holds the fit's own curves, whereas `draws` may be others, such as the prior's.
        `national` is the nation's log rates on (chain, draw, age).
        """
        return draws

    def changes(self, earlier: list[Change], idata: xr.DataTree, seed: int) -> list[Change]:
        """The changes over time of the `earlier` terms, with this one's added or applied."""
        return earlier

    def description(self) -> list[str]:
        """Sentences for the report's statement of the model."""
        return []

    def notes(self, posterior: xr.Dataset) -> list[str]:
        """Sentences on what the term assumes, which go with every result."""
        return []

    def warnings(self, idata: xr.DataTree) -> list[str]:
        return []


class LinearTerm(Term):
    """A term that enters the likelihood, and is linear in one vector of weights.

    In its methods, `values` maps the names of the model's variables to draws on any leading axes,
    or with `xp=pytensor.tensor` to the variables themselves.
    """

    name: str
    varies_by_year = False  # if not, it is part of α, the log rates in the reference year
    is_rigid = True  # whether its few weights fix a form, so that maximum likelihood can fit them
    gap_variables: tuple[str, ...] | None = ()  # those whose priors make the gap; None if unknown

    @property
    def size(self) -> int:
        raise NotImplementedError

    def by_year(self, years: np.ndarray) -> np.ndarray:
        """Its shapes over the years that have data, as columns."""
        return np.ones((len(years), 1))

    @property
    def deviations(self) -> np.ndarray | None:
        """The weights' prior standard deviations, if they are independent Normals about zero."""
        return None

    @property
    def positive(self) -> np.ndarray:
        """Which weights may not be negative."""
        return np.zeros(self.size, dtype=bool)

    @property
    def is_increment(self) -> np.ndarray:
        """Which weights are steps between groups. The national trend's draws do not move those."""
        return np.zeros(self.size, dtype=bool)

    def declare(self, model: Any, years: np.ndarray) -> Any:
        """Add its variables to the PyMC `model`, whose data are in `years`.

        The result is its part of α, or None if it varies by year.
        """
        raise NotImplementedError

    def effect(self, weights: Any, ages: Any = EVERY_AGE, years: Any = None, xp: Any = np) -> Any:
        """Its part of the log rates on (..., group, age), at the positions `ages`.

        `years` may give a calendar year to go with each of those.
        """
        raise NotImplementedError

    def weights(self, values: Any, xp: Any = np) -> Any:
        """The weights on (..., weight), from the model's variables."""
        raise NotImplementedError

    def variables(self, weights: Any) -> dict[str, Any]:
        """The model's variables, from weights on (..., weight). The inverse of `weights`."""
        raise NotImplementedError

    def alpha(self, values: Any) -> np.ndarray:
        """The term's part of α, on (..., group, age)."""
        # For thousands of draws, one product with what each weight adds is the quickest.
        return np.tensordot(self.weights(values), self.effect(np.eye(self.size)), axes=1)

    def shifted(self, values: Any, shift: np.ndarray) -> dict[str, np.ndarray]:
        """The model's variables once `shift` is added to the weights."""
        return self.variables(self.weights(values) + shift)

    def derived(self, draws: xr.Dataset) -> dict[str, tuple]:
        """Further variables to store, as (dims, values), which follow from the weights."""
        return {}

    def constants(self, prior: xr.Dataset) -> dict[str, Any]:
        """Numbers to store that its projection needs, from the prior's draws."""
        return {}

    def normal_prior(self, prior: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of a Normal that approximates the weights' prior."""
        if self.deviations is None:
            return normal_like(self.weights(prior))
        return np.zeros(self.size), self.deviations


def unlabelled(values: Any, names: Sequence[str], xp: Any) -> list:
    """The variables `names` as plain arrays, or as the PyTensor variables that they are."""
    return [np.asarray(values[name]) if xp is np else values[name] for name in names]


def split_by_term(terms: Sequence[LinearTerm], weights: Any) -> list[tuple[LinearTerm, Any]]:
    """Pair each term with its own slice of the concatenated `weights`."""
    ends = np.cumsum([term.size for term in terms]).tolist()
    return [(t, weights[..., end - t.size : end]) for t, end in zip(terms, ends, strict=True)]
