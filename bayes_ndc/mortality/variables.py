"""The random variables that the PyMC models share.

Data and prior values enter through `pm.Data`, so that `pm.set_data` can change them.
"""

import gc
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayes_ndc.errors import InputError
from bayes_ndc.mortality.distributions import FAMILY, evaluated, from_table, support
from bayes_ndc.mortality.likelihoods import Likelihood

_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def graph_work() -> Iterator[None]:
    """Use PyTensor in double precision, and from one thread at a time: its settings are global."""
    with _ONE_AT_A_TIME, pytensor.config.change_flags(floatX="float64", warn_float64="ignore"):
        # A graph is thousands of small objects, and each batch would set off a search for cycles.
        collecting = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            if collecting:
                gc.enable()


@contextmanager
def new_model(coords: dict[str, Any]) -> Iterator[pm.Model]:
    with graph_work(), pm.Model(coords=coords, model=None) as model:
        yield model


def _data(name: str, prior: dict[str, Any], key: str) -> Any:
    return pm.Data(f"prior_{name}_{key}", prior[key])


# Each of these declares `scale` times a variable of its family, or of the one that `prior` names.


def normal(name: str, prior: dict[str, Any], scale: Any = 1.0, dims: Any = None) -> Any:
    if FAMILY in prior:
        return _chosen(name, prior, scale, dims)
    mu = scale * (_data(name, prior, "mu") if "mu" in prior else 0.0)
    return pm.Normal(name, mu, scale * _data(name, prior, "sigma"), dims=dims)


def positive_normal(name: str, prior: dict[str, Any], scale: Any = 1.0, dims: Any = None) -> Any:
    if FAMILY in prior:
        return _chosen(name, prior, scale, dims, least=0)
    mu, sigma = (scale * _data(name, prior, key) for key in ("mu", "sigma"))
    return pm.TruncatedNormal(name, mu, sigma, lower=0, dims=dims)


def half_normal(name: str, prior: dict[str, Any], scale: Any = 1.0, dims: Any = None) -> Any:
    if FAMILY in prior:
        return _chosen(name, prior, scale, dims, least=0)
    return pm.HalfNormal(name, scale * _data(name, prior, "sigma"), dims=dims)


def log_normal(name: str, prior: dict[str, Any], scale: Any = 1.0, dims: Any = None) -> Any:
    if FAMILY in prior:
        return _chosen(name, prior, scale, dims, least=0)
    median, sigma = (_data(name, prior, key) for key in ("median", "sigma"))
    return pm.LogNormal(name, pt.log(scale * median), sigma, dims=dims)


def zero_sum_normal(name: str, prior: dict[str, Any], scale: Any = 1.0, dims: Any = None) -> Any:
    """A variable that sums to zero: independent draws less their mean."""
    if prior.get(FAMILY, "ZeroSumNormal") == "ZeroSumNormal" and set(prior) - {FAMILY} == {"sigma"}:
        return pm.ZeroSumNormal(name, scale * _data(name, prior, "sigma"), dims=dims)
    free = _chosen(f"{name}_uncentred", prior, scale, dims)
    return pm.Deterministic(name, free - free.mean(), dims=dims)


def even_dirichlet(name: str, concentration: Any, *dims: str) -> Any:
    """Shares along the last of `dims`, which the prior treats alike."""
    count = pm.modelcontext(None).dim_lengths[dims[-1]]
    return pm.Dirichlet(name, pt.full(count, concentration), dims=dims)


def dirichlet(name: str, prior: dict[str, Any], dims: str) -> Any:
    if FAMILY not in prior:
        return even_dirichlet(name, _data(name, prior, "concentration"), dims)
    size, weights = len(pm.modelcontext(None).coords[dims]), np.ravel(prior.get("a", []))
    if prior[FAMILY] != "Dirichlet" or len(weights) != size or not (weights > 0).all():
        raise InputError(f"priors: {name} sum to one. Give a Dirichlet of {size} positive numbers.")
    return pm.Dirichlet(name, pm.Data(f"prior_{name}_a", weights), dims=dims)


def normals(name: str, priors: Sequence[dict[str, Any]], dims: str) -> Any:
    """A vector with a prior for each element."""
    if any(FAMILY in prior for prior in priors):
        labels = pm.modelcontext(None).coords[dims]
        parts = [normal(f"{name}_{at}", prior) for at, prior in zip(labels, priors, strict=True)]
        return pm.Deterministic(name, pt.stack(parts), dims=dims)
    mu, sigma = (pm.Data(f"{name}_{k}", [prior[k] for prior in priors]) for k in ("mu", "sigma"))
    return pm.Normal(name, mu, sigma, dims=dims)


def _chosen(name: str, table: dict, scale: Any, dims: Any, least: float = -np.inf) -> Any:
    """A variable from the user's family. `tag.bounded` says if that narrows its range."""
    model = pm.modelcontext(None)
    shape = [len(model.coords[dim]) for dim in ([dims] if isinstance(dims, str) else dims or [])]
    lower, upper = _checked_support(name, table, shape, least)
    numbers = {k: pm.Data(f"prior_{name}_{k}", v) for k, v in table.items() if isinstance(v, float)}

    def scaled(scale: Any, *rest: Any) -> Any:
        *values, size = rest
        return scale * from_table(table | dict(zip(numbers, values, strict=True)), size=size)

    def ends(*_: Any) -> list:
        return [end * scale if np.isfinite(end).all() else None for end in (lower, upper)]

    free = np.isinf(lower).all() and np.isinf(upper).all()
    transform = None if free else pm.distributions.transforms.Interval(bounds_fn=ends)
    variable = pm.CustomDist(
        name,
        pt.as_tensor(scale, dtype="float64"),
        *numbers.values(),
        dist=scaled,
        class_name=table[FAMILY],
        default_transform=transform,
        dims=dims,
    )
    variable.tag.table = table
    variable.tag.bounded = bool((lower > least).any() or np.isfinite(upper).any())
    return variable


def _checked_support(name: str, table: dict, shape: list[int], least: float) -> tuple[Any, Any]:
    try:
        example = from_table(table, size=shape)
        if example.ndim != len(shape) or not example.dtype.startswith("float"):
            raise ValueError("it is not a continuous distribution of one number")
        if not np.isfinite(evaluated([example])[0]).all():
            raise ValueError("its numbers are out of range")
        lower, upper = support(from_table(table))
    except (TypeError, ValueError, NotImplementedError) as error:
        reason = str(error).splitlines()[0].rstrip(".")
        raise InputError(
            f"priors: {name} cannot be {table}: {reason}. Give a proper distribution, with the "
            "arguments that PyMC documents."
        ) from error
    if (lower < least).any():
        raise InputError(
            f"priors: {name} cannot be negative, but a {table[FAMILY]} can. Give a distribution "
            "of positive numbers, such as a Gamma or one truncated at zero."
        )
    return lower, upper


def observe(
    deaths: np.ndarray, cumhaz: Any, at_risk: np.ndarray, likelihood: Likelihood, prior: dict
) -> None:
    """Add the observed `deaths` to the current model, using its `dispersion` if it has one."""
    dispersion = pm.modelcontext(None).named_vars.get("dispersion", 0.0)
    if likelihood.overdispersed and isinstance(dispersion, float):
        dispersion = log_normal("dispersion", prior["dispersion"])
    pm.CustomDist(
        "deaths",
        cumhaz,
        pm.Data("at_risk", at_risk, dims="cell"),
        dispersion,
        logp=partial(likelihood.log_density, xp=pt),
        random=partial(_simulate, likelihood),
        observed=pm.Data("observed_deaths", deaths, dims="cell"),
        dims="cell",
    )


def _simulate(likelihood: Likelihood, *parameters: np.ndarray, rng: Any, size: Any) -> np.ndarray:
    cumhaz, at_risk, dispersion = parameters
    return likelihood.simulate(
        rng, np.broadcast_to(cumhaz, size or cumhaz.shape), at_risk, dispersion
    )
