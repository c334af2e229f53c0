"""The arguments of a fit, their defaults, and the terms of the group model that they ask for."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, fields
from numbers import Integral
from typing import Any, Self

import numpy as np
import xarray as xr

from bayes_ndc.errors import InputError
from bayes_ndc.inference.sampling import SAVED_OPTIONS, Sampling
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.mortality.group_cells import GroupCells
from bayes_ndc.mortality.hsm import VARIANTS, HermiteCurves
from bayes_ndc.mortality.likelihoods import Likelihood
from bayes_ndc.mortality.priors import DISPERSION, PriorOverrides, Priors, merge_priors
from bayes_ndc.mortality.terms.base import LinearTerm, Term
from bayes_ndc.mortality.terms.custom_curves import CustomCurves
from bayes_ndc.mortality.terms.extra import ExtraTerm, Shape, checked_terms
from bayes_ndc.mortality.terms.gompertz import GompertzLines
from bayes_ndc.mortality.terms.group_trends import GroupTrends, Span, neighbour_contrasts
from bayes_ndc.mortality.terms.level import NationalLevel
from bayes_ndc.mortality.terms.rank import RANK, RankGradient, SharedCurve, rank_contrasts
from bayes_ndc.mortality.terms.smooth import SmoothDrift, SmoothResidual, smooth_contrasts
from bayes_ndc.mortality.terms.tail import NationalTail

TERMS: tuple[type[Term], ...] = (
    HermiteCurves,
    GompertzLines,
    RankGradient,
    SmoothResidual,
    GroupTrends,
    SmoothDrift,
    NationalTail,
    NationalLevel,
)
DEFAULT_VARIANT = "HSM-III"
LEVELS = ("groups", "national")
TAILS = ("national", "spline")
OLDEST_AGE = 150
_SAVED_IF_SET = ("tune", "target_accept", "max_treedepth", "model", "statement")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The arguments that national and group fits share."""

    likelihood: str = "poisson"
    priors: Priors = field(default_factory=dict)
    draws: int = 1000
    tune: int | None = None  # None for draws that the user brought
    chains: int = 4
    seed: int = 0
    target_accept: float | None = None
    max_treedepth: int | None = None
    model: str | None = None  # the name of a user's own model
    statement: Sequence[str] | None = None  # and its priors, as text

    @classmethod
    def from_json(cls, text: str) -> Self:
        return cls(**json.loads(text))

    def to_json(self) -> str:
        return json.dumps(self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        return {k: v for k, v in asdict(self).items() if v is not None or k not in _SAVED_IF_SET}

    @property
    def sampling(self) -> Sampling:
        return Sampling.of(self.to_dict())


@dataclass(frozen=True, kw_only=True)
class NationalSettings(Settings):
    """The arguments of `fit_lee_carter`."""

    reference_year: int
    shock_years: Sequence[int] = ()
    residual: bool = False
    cohort: bool = False


@dataclass(frozen=True, kw_only=True)
class GroupSettings(Settings):
    """The arguments of `fit_baseline`. A custom model has no `variant`."""

    variant: str | None = DEFAULT_VARIANT
    ordered: bool = True
    smooth: bool = False
    extra_terms: Any = field(default_factory=dict)
    level: str = "groups"
    tail: str | None = None
    group_trends: bool = False
    pool_years: bool | None = None
    x0: int = 50
    x1: int = 120
    weights: str = "retirement age"  # where the groups' shares are taken; or "all ages"

    def __post_init__(self) -> None:
        for name, known in ("level", LEVELS), ("tail", TAILS):
            if (value := getattr(self, name)) not in (None, *known):
                raise InputError(f"Unknown {name} {value!r}. Use one of {list(known)}.")
        if self.model is None and self.variant not in (variants := (*VARIANTS, RANK)):
            raise InputError(f"Unknown variant {self.variant!r}. Use one of {list(variants)}.")
        if self.variant == RANK:  # the residual is part of its surface, which has no order
            object.__setattr__(self, "smooth", True)
            object.__setattr__(self, "ordered", False)
        whole = isinstance(self.x0, Integral) and isinstance(self.x1, Integral)
        if not (whole and 0 <= self.x0 <= self.x1 - 4 and self.x1 <= OLDEST_AGE):
            raise InputError(
                f"x0={self.x0} and x1={self.x1} do not span a life table. Give whole ages up to "
                f"{OLDEST_AGE} and at least 4 years apart, such as 50 and 120."
            )
        if self.group_trends and self.pool_years:
            raise InputError(
                "group_trends needs cells that keep their years. Leave pool_years out."
            )
        Likelihood.named(self.likelihood)
        ours = dict.fromkeys(term.name for term in TERMS if issubclass(term, LinearTerm))
        object.__setattr__(self, "extra_terms", checked_terms(self.extra_terms, ours))
        for one in fields(self):  # JSON cannot hold NumPy's integers and booleans
            if one.type in (int, bool):
                object.__setattr__(self, one.name, one.type(getattr(self, one.name)))

    @property
    def pools_years(self) -> bool:
        return not self.group_trends if self.pool_years is None else self.pool_years

    @property
    def what_is_sampled(self) -> dict[str, Any]:
        """The settings without the sampler's, and without those of the terms that are assumed."""
        assumed = (term for term in TERMS if not issubclass(term, LinearTerm))
        unused = {name for term in assumed for name in term.default_priors}
        priors = {name: prior for name, prior in self.priors.items() if name not in unused}
        others = {*SAVED_OPTIONS, "tail", "level", "weights"}
        kept = {name: value for name, value in self.to_dict().items() if name not in others}
        return kept | {"priors": priors, "pool_years": self.pools_years}

    def linear_terms(
        self, cells: GroupCells, shares: np.ndarray, reference_year: int, priors: Priors
    ) -> Iterator[LinearTerm]:
        """The terms that enter the likelihood, with the curves first."""
        groups, ages = cells.groups, cells.ages
        of_trends, of_residuals = neighbour_contrasts(groups), smooth_contrasts(len(groups))
        if self.variant is None:
            yield CustomCurves("HSM-III", groups, ages, self.ordered, priors, str(self.model))
        elif self.variant == RANK:
            of_trends = rank_contrasts(shares)
            of_residuals = np.column_stack(list(of_trends.values()))
            yield SharedCurve(RANK, groups, ages, self.ordered, priors)
            yield RankGradient(shares, ages, priors["rank"])
        else:
            curves = GompertzLines if self.variant == "Gompertz" else HermiteCurves
            yield curves(self.variant, groups, ages, self.ordered, priors)
        if self.smooth and self.variant is not None:
            yield SmoothResidual(of_residuals, ages, priors["smooth"])
        if self.group_trends:
            span = Span.of(cells.years, reference_year)
            yield GroupTrends(of_trends, ages, span, priors)
            if self.smooth:
                yield SmoothDrift(of_residuals, ages, priors["smooth_drift"], span)
        yield from self.own_terms(groups)

    def own_terms(self, groups: tuple) -> list[ExtraTerm]:
        ages, tables = np.arange(self.x0, self.x1 + 1), self.extra_terms
        return [ExtraTerm(name, Shape(**table), groups, ages) for name, table in tables.items()]

    def assumed_terms(self, spec: Baseline, shares: xr.DataArray) -> Iterator[Term]:
        """The terms that are added after sampling, in the order in which they are applied."""
        if self.tail == "national":
            yield NationalTail(spec)
        if self.level == "national":
            yield NationalLevel(shares)


def group_priors(overrides: PriorOverrides | None) -> Priors:
    """Every term's default priors, with the user's changes. `shares` is empty unless given."""
    defaults = {name: prior for term in TERMS for name, prior in term.default_priors.items()}
    numbers_only = [name for term in TERMS for name in term.numbers_only]
    merged = merge_priors(defaults | DISPERSION, overrides, fixed=numbers_only)
    return merged if (overrides or {}).get("shares", {}) != {} else merged | {"shares": {}}
