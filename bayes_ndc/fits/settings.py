"""The arguments of a fit, as frozen values. Their defaults are written here and nowhere else."""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from numbers import Integral
from typing import Any, Self

from bayes_ndc.errors import InputError
from bayes_ndc.inference.sampling import Sampling
from bayes_ndc.mortality.likelihoods import Likelihood
from bayes_ndc.mortality.priors import Priors
from bayes_ndc.mortality.terms.extra import checked_terms
from bayes_ndc.mortality.variants import VARIANTS

DEFAULT_VARIANT = "HSM-III"
LEVELS = ("groups", "national")
TAILS = ("national", "spline")
OLDEST_AGE = 150
_SAVED_IF_SET = ("tune", "target_accept", "max_treedepth", "model", "statement")
# JSON cannot hold NumPy's integers and booleans.
_AS_SAVED: dict[str, Callable] = {"x0": int, "x1": int, "extra_terms": checked_terms}
_AS_SAVED |= dict.fromkeys(("ordered", "smooth", "group_trends"), bool)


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
    extra_terms: dict[str, dict[str, Any]] = field(default_factory=dict)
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
        if self.model is None and self.variant not in VARIANTS:
            raise InputError(f"Unknown variant {self.variant!r}. Use one of {list(VARIANTS)}.")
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
        for name, plain in _AS_SAVED.items():
            object.__setattr__(self, name, plain(getattr(self, name)))

    @property
    def order_is_exact(self) -> bool:
        """Whether a richer group's rates in the reference year are lower in every draw."""
        return self.ordered and not (self.smooth or self.extra_terms)

    @property
    def pools_years(self) -> bool:
        return not self.group_trends if self.pool_years is None else self.pool_years
