"""PyMC distributions as tables, such as {"distribution": "StudentT", "nu": 4}, and back.

A table goes into a study file or a saved fit as it is, so neither ever holds code.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions import continuous, transforms
from pytensor.compile.mode import Mode

from bayes_ndc.errors import InputError

FAMILY = "distribution"  # the key that names the family
UNCOMPILED = Mode(linker="py", optimizer="None")

_NAMED = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY

# From the parameters that PyMC stores to the arguments of `.dist`, where the two differ.
_KEPT: dict[str, Callable[..., dict]] = {
    "AsymmetricLaplace": lambda b, kappa, mu: {"kappa": kappa, "mu": mu, "b": b},
    "Exponential": lambda scale: {"scale": scale},
    "Gamma": lambda alpha, scale: {"alpha": alpha, "beta": 1 / scale},
    "HalfNormal": lambda _, sigma: {"sigma": sigma},
    "Rice": lambda b, sigma: {"b": b, "sigma": sigma},
    "SkewNormal": lambda mu, sigma, alpha: {"alpha": alpha, "mu": mu, "sigma": sigma},
    "Triangular": lambda lower, c, upper: {"lower": lower, "upper": upper, "c": c},
    "TruncatedNormal": lambda *kept: dict(
        zip(("mu", "sigma", "lower", "upper"), kept, strict=True)
    ),
    "Wald": lambda mu, lam, alpha: {"mu": mu, "lam": lam, "alpha": alpha},
    "ZeroSumNormal": lambda sigma, _: {"sigma": sigma.item()},
}


def as_table(name: str, variable: Any) -> dict[str, Any]:
    """The table of a distribution made with `.dist`."""
    cure = (
        'Give one made with .dist and plain numbers, or a table such as {"distribution": '
        '"StudentT", "nu": 4, "sigma": 0.02}, in which a value may be another such table.'
    )
    node = variable.owner
    if node is None or not hasattr(node.op, "dist_params"):
        raise InputError(f"priors: {name} is not a PyMC distribution. {cure}")
    if base := getattr(node.op, "base_rv_op", None):  # truncated: its parameters, then two bounds
        tensors = [v for v in node.inputs if isinstance(v, pt.TensorVariable)]
        parameters = tensors[-len(base.ndims_params) - 2 :]
    elif _family(node.op):
        parameters = list(node.op.dist_params(node))
    if not _family(base or node.op):
        raise InputError(f"priors: the distribution of {name} cannot be saved as it is. {cure}")
    if pm.pytensorf.rvs_in_graph(parameters):
        raise InputError(f"priors: {name} depends on other random variables. {cure}")
    values = [_plain(value) for value in evaluated(parameters)]
    if not base:
        return _table(node.op, values)
    *values, lower, upper = values
    return {FAMILY: "Truncated", "dist": _table(base, values)} | _finite(lower=lower, upper=upper)


def from_table(table: Mapping[str, Any], **options: Any) -> Any:
    def argument(value: Any) -> Any:
        if isinstance(value, list) and value and isinstance(value[0], Mapping):
            return [from_table(part) for part in value]
        return from_table(value) if isinstance(value, Mapping) else value

    family = getattr(pm, table[FAMILY], None)
    if not (inspect.isclass(family) and hasattr(family, "dist")):
        raise ValueError(f"PyMC has no distribution {table[FAMILY]!r}")
    arguments = {key: argument(value) for key, value in table.items() if key != FAMILY}
    known = [p.name for p in inspect.signature(family.dist).parameters.values() if p.kind in _NAMED]
    if unknown := [key for key in arguments if key not in known]:  # PyMC would pass over it
        raise ValueError(f"{table[FAMILY]} takes {known}, and no {unknown[0]!r}")
    return family.dist(**arguments, **options)


def support(variable: Any) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest value of a distribution of one number."""
    transform = transforms._default_transform(variable.owner.op, variable)
    if transform is None:
        return np.array(-np.inf), np.array(np.inf)
    far = pt.constant(1e300, dtype="float64")
    ends = [transform.backward(end, *variable.owner.inputs) for end in (-far, far)]
    with np.errstate(all="ignore"):
        lower, upper = evaluated(ends)
    return lower, upper


def evaluated(outputs: list) -> list[np.ndarray]:
    return pytensor.function([], outputs, mode=UNCOMPILED)()


def _family(op: Any) -> str | None:
    names = (*continuous.__all__, "Dirichlet", "ZeroSumNormal")
    return next((n for n in names if type(op) is getattr(getattr(pm, n), "rv_type", None)), None)


def _table(op: Any, values: list) -> dict[str, Any]:
    family = str(_family(op))
    names = inspect.signature(getattr(pm, family).dist).parameters
    kept = _KEPT[family](*values) if family in _KEPT else dict(zip(names, values, strict=False))
    return {FAMILY: family, **_finite(**kept)}


def _plain(value: np.ndarray) -> np.ndarray:
    """Drop the axes that PyMC adds for broadcasting, and turn a float32 0.1 back into 0.1."""
    value = np.squeeze(value)
    return (value.astype(str) if value.dtype == "float32" else value).astype(float)


def _finite(**arguments: Any) -> dict[str, Any]:
    """Drop infinite bounds, which are the default and which JSON cannot hold."""
    return {k: np.asarray(v).tolist() for k, v in arguments.items() if not np.isinf(v).all()}
