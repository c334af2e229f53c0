"""A user's own terms. They are plain data, so a study file or a saved fit can hold them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from pydantic import Field, field_validator

from bayes_ndc.data import bands
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.mortality.terms.base import Change
from bayes_ndc.mortality.terms.normal import NormalTerm, Product
from bayes_ndc.options import Options


class Shape(Options):
    """One entry of `extra_terms`. A table by age or year is zero wherever it has no entry."""

    sigma: float = Field(gt=0)
    by_age: dict[int, float] | None = None
    by_year: dict[int, float] | None = None
    by_group: list[float] | None = None
    description: str | None = None

    @field_validator("by_age", "by_year", mode="before")
    @classmethod
    def _as_mapping(cls, table: Any) -> Any:
        table = table.to_series() if isinstance(table, xr.DataArray) else table
        return dict(table.items()) if hasattr(table, "items") else table


def checked_terms(terms: Any, taken: Collection[str]) -> dict[str, dict[str, Any]]:
    """The user's `extra_terms` in the form in which they are saved. `taken` has our names."""
    terms = {} if terms is None else terms
    if not isinstance(terms, Mapping):
        example = '{"bump": {"by_age": {60: 1, 61: 0.5}, "sigma": 0.1}}'
        raise InputError(f"extra_terms is {terms!r}. Give a table for each name, as in {example}.")
    for name in terms:
        if not str(name).isidentifier() or name in taken:
            raise InputError(
                f"extra_terms: a term cannot be called {name!r}. Give one word of letters, digits "
                f"and underscores, other than {', '.join(taken)}."
            )
    shapes = {name: Shape.checked(table, f"extra_terms.{name}") for name, table in terms.items()}
    return {name: one.model_dump(mode="json", exclude_none=True) for name, one in shapes.items()}


@dataclass(frozen=True)
class ExtraTerm(NormalTerm):
    """Adds weight × by_age × by_year, with a weight for each group or one times `by_group`."""

    name: str
    shape: Shape
    groups: tuple
    ages: np.ndarray

    def __post_init__(self) -> None:
        if (by_group := self.shape.by_group) is not None and len(by_group) != len(self.groups):
            raise InputError(
                f"extra_terms.{self.name}: by_group has {len(by_group)} numbers. Give one for each "
                f"of the {len(self.groups)} groups, poorest first, or leave it out."
            )
        if not all(shapes.any() for shapes in self.products[0]):
            raise InputError(
                f"extra_terms.{self.name} is zero for every group at ages {self.ages[0]}-"
                f"{self.ages[-1]}. Give by_age as a table from age to size, such as {{60: 1}}."
            )

    def require_data(self, groups: xr.Dataset) -> None:
        """Refuse a term that is zero in every cell, whose weights would keep their prior."""
        exposed = groups.exposure.sum("group") > 0
        for dim, table in ("year", self.shape.by_year), ("age", self.shape.by_age):
            if table is not None:
                used = [key for key, size in table.items() if size]
                exposed &= groups[dim].copy(data=bands.membership(groups, dim, used).any(axis=1))
        if not exposed.any():
            raise InputError(
                f"extra_terms.{self.name} is zero wherever {groups.attrs['source']} has data (ages "
                f"{bands.extent(groups, 'age')}, {bands.extent(groups, 'year')}), so nothing could "
                "be learnt about it. Give by_year and by_age a size there, or leave the term out."
            )

    @property
    def varies_by_year(self) -> bool:  # type: ignore[override]
        return self.shape.by_year is not None

    @cached_property
    def products(self) -> list[Product]:
        given = self.shape.by_group
        by_group = np.eye(len(self.groups)) if given is None else np.array(given)[:, None]
        return [Product(by_group, _looked_up(self.shape.by_age, self.ages)[:, None])]

    def by_year(self, years: np.ndarray) -> np.ndarray:
        return _looked_up(self.shape.by_year, years)[:, None]

    @property
    def deviations(self) -> np.ndarray:
        return np.full(self.size, self.shape.sigma)

    @property
    def labels(self) -> tuple[str, Any]:
        return ("group", list(self.groups)) if self.shape.by_group is None else super().labels

    def changes(self, earlier: list[Change], idata: xr.DataTree, seed: int) -> list[Change]:
        def by_year(years: np.ndarray) -> xr.DataArray:
            return xr.DataArray(self.by_year(years)[:, 0], {"year": years})

        added = [Change(self.labelled_curves(idata), by_year)] if self.varies_by_year else []
        return [*earlier, *added]

    def description(self) -> list[str]:
        sentence = _(
            "The user's term “{name!s}” is added, with a Normal prior of standard deviation "
            "{sigma:g}. It is not ordered.",
            name=self.name,
            sigma=self.shape.sigma,
        )
        users_words = self.shape.description
        return [sentence, _("{words!s}", words=users_words)] if users_words else [sentence]


def _looked_up(table: dict[int, float] | None, keys: np.ndarray) -> np.ndarray:
    return np.array([1.0 if table is None else table.get(key, 0.0) for key in keys.tolist()])
