"""Priors as plain data: the numbers of a parameter's usual family, or another PyMC family."""

from collections.abc import Collection, Mapping
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from bayes_ndc.errors import InputError

Priors = dict[str, dict[str, Any]]
PriorOverrides = Mapping[str, Any]

VAGUE = 4.0  # the standard deviation of a prior that only keeps coefficients finite

# Extra-Poisson scatter as a coefficient of variation. Log-normal, as all scales here are, because
# a scale that can reach zero gives the sampler a funnel.
DISPERSION: Priors = {"dispersion": {"median": 0.05, "sigma": 1.0}}

_RANGES = {
    "mu": ("a finite number", lambda number: True),
    "probability": ("a fraction from 0 to 1", lambda number: 0 <= number <= 1),
}


def merge_priors(
    defaults: Priors, overrides: PriorOverrides | None, fixed: Collection[str] = ()
) -> Priors:
    """Apply the user's numbers or distributions to the defaults, and refuse unknown names.

    The `fixed` names are settings of the model, and take numbers only.
    """
    if not isinstance(overrides or {}, Mapping):
        raise InputError(f"priors is {overrides!r}. Give a table, with keys from {list(defaults)}.")
    merged = {name: dict(numbers) for name, numbers in defaults.items()}
    for name, given in (overrides or {}).items():
        if name not in merged:
            raise InputError(f"priors: unknown parameter {name!r}. Use one of {list(merged)}.")
        if hasattr(given, "owner"):  # a PyTensor variable, so PyMC has been imported already
            from bayes_ndc.mortality.distributions import as_table

            given = as_table(name, given)
        if not isinstance(given, Mapping) or ("distribution" in given and name in fixed):
            other = "" if name in fixed else ", or a PyMC distribution made with .dist"
            raise InputError(
                f"priors: {name} needs a table of numbers, such as {merged[name]}{other}."
            )
        if "distribution" in given:
            merged[name] = _argument(name, given)
            continue
        for key, value in given.items():
            if key not in merged[name]:
                raise InputError(f"priors: {name} has no {key!r}. Use {list(merged[name])}.")
            merged[name][key] = _checked(f"{name}.{key}", value, key)
    return merged


def _argument(path: str, value: Any) -> Any:
    """A number, a distribution's table, or a list of either."""
    if isinstance(value, Mapping):
        if not isinstance(family := value.get("distribution"), str):
            raise InputError(f"priors: {path}.distribution is {family!r}. Give a name in PyMC.")
        rest = {k: _argument(f"{path}.{k}", v) for k, v in value.items() if k != "distribution"}
        return {"distribution": family, **rest}
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
        return [_argument(path, part) for part in value]
    return _checked(path, value, "mu")


def _checked(path: str, value: float, key: str) -> float:
    wanted, allows = _RANGES.get(key, ("a positive number", lambda number: number > 0))
    if not isinstance(value, Real) or not isfinite(value) or not allows(value):
        raise InputError(f"priors: {path} is {value!r}. Give {wanted}.")
    return float(value)


def normal_like(draws: Any) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation of a Normal that approximates draws on (chain, draw, ...).

    Both come from quantiles, since a prior need not have moments.
    """
    lower, centre, upper = np.quantile(np.asarray(draws), special.ndtr([-1, 0, 1]), axis=(0, 1))
    return centre, (upper - lower) / 2


def log_normal_like(draws: Any) -> dict[str, float]:
    centre, deviation = normal_like(np.log(np.maximum(draws, np.finfo(float).tiny)))
    return {"median": float(np.exp(centre)), "sigma": float(deviation)}
