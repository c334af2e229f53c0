"""The random variables that the PyMC models share.

Data and prior values enter through `pm.Data`, so that `pm.set_data` can change them.
"""

import gc
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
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


def _data(name: str, prior: dict[str, Any], key: str, scale: Any = None) -> Any:
    # A printed model shows a prior's number only if nothing multiplies it.
    number = pm.Data(f"prior_{name}_{key}", prior[key])
    return number if scale is None else scale * number


# Each of these declares `scale` times a variable of its family, or of the one that `prior` names.


def normal(name: str, prior: dict[str, Any], scale: Any = None, dims: Any = None) -> Any:
    if FAMILY in prior:
        return _chosen(name, prior, scale, dims)
    mu = _data(name, prior, "mu", scale) if "mu" in prior else 0.0
    return pm.Normal(name, mu, _data(name, prior, "sigma", scale), dims=dims)


def positive_normal(name: str, prior: dict[str, Any], scale: Any = None, dims: Any = None) -> Any:
    if FAMILY in prior:
        return _chosen(name, prior, scale, dims, least=0)
    mu, sigma = (_data(name, prior, key, scale) for key in ("mu", "sigma"))
    return pm.TruncatedNormal(name, mu, sigma, lower=0, dims=dims)


def half_normal(name: str, prior: dict[str, Any], scale: Any = None, dims: Any = None) -> Any:
    if FAMILY in prior:
        return _chosen(name, prior, scale, dims, least=0)
    return pm.HalfNormal(name, _data(name, prior, "sigma", scale), dims=dims)


def log_normal(name: str, prior: dict[str, Any], scale: Any = None, dims: Any = None) -> Any:
    if FAMILY in prior:
        return _chosen(name, prior, scale, dims, least=0)
    median, sigma = _data(name, prior, "median", scale), _data(name, prior, "sigma")
    return pm.LogNormal(name, pt.log(median), sigma, dims=dims)


def zero_sum_normal(name: str, prior: dict[str, Any], scale: Any = None, dims: Any = None) -> Any:
    """A variable that sums to zero: independent draws less their mean."""
    if prior.get(FAMILY, "ZeroSumNormal") == "ZeroSumNormal" and set(prior) - {FAMILY} == {"sigma"}:
        return pm.ZeroSumNormal(name, _data(name, prior, "sigma", scale), dims=dims)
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


def normals(name: str, priors: Mapping[str, dict[str, Any]], dims: str) -> Any:
    """A vector with a prior for each element, by its label."""
    if any(FAMILY in prior for prior in priors.values()):
        parts = [normal(f"{name}_{label}", prior) for label, prior in priors.items()]
        return pm.Deterministic(name, pt.stack(parts), dims=dims)
    mu, sigma = (pt.stack([_data(*item, k) for item in priors.items()]) for k in ("mu", "sigma"))
    return pm.Normal(name, mu, sigma, dims=dims)


def _chosen(name: str, table: dict, scale: Any, dims: Any, least: float = -np.inf) -> Any:
    """A variable from the user's family. `tag.bounded` says if that narrows its range."""
    model, scale = pm.modelcontext(None), 1.0 if scale is None else scale
    shape = [len(model.coords[dim]) for dim in ([dims] if isinstance(dims, str) else dims or [])]
    lower, upper = _checked_support(name, table, shape, least)
    numbers = {k: pm.Data(f"prior_{name}_{k}", v) for k, v in table.items() if isinstance(v, float)}

    def unscaled(values: tuple, **options: Any) -> Any:
        return from_table(table | dict(zip(numbers, values, strict=True)), **options)

    def scaled(scale: Any, *rest: Any) -> Any:
        return scale * unscaled(rest[:-1], size=rest[-1])

    def logp(value: Any, scale: Any, *values: Any) -> Any:
        """PyMC could derive this, but prints a traceback if the family has a scale of its own."""
        return pm.logp(unscaled(values), value / scale) - pt.log(scale)

    def ends(*_: Any) -> list:
        return [end * scale if np.isfinite(end).all() else None for end in (lower, upper)]

    free = np.isinf(lower).all() and np.isinf(upper).all()
    transform = None if free else pm.distributions.transforms.Interval(bounds_fn=ends)
    variable = pm.CustomDist(
        name,
        pt.as_tensor(scale, dtype="float64"),
        *numbers.values(),
        dist=scaled,
        logp=logp,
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
    """Add the observed `deaths` to the current model, using its `dispersion` if it has one.

    PyMC's own distributions of counts would round fractional deaths, as weighted data have.
    """
    parameters = {"cumhaz": cumhaz}
    if likelihood.intervals:
        parameters["at_risk"] = pm.Data("at_risk", at_risk, dims="cell")
    if likelihood.overdispersed:
        declared = pm.modelcontext(None).named_vars.get("dispersion")
        parameters["dispersion"] = (
            log_normal("dispersion", prior["dispersion"]) if declared is None else declared
        )

    def named(values: tuple) -> dict[str, Any]:
        return {"at_risk": 0.0, "dispersion": 0.0} | dict(zip(parameters, values, strict=True))

    def simulate(*values: np.ndarray, rng: Any, size: Any) -> np.ndarray:
        by_cell = np.broadcast_to(values[0], size or values[0].shape)
        return likelihood.simulate(rng, **named((by_cell, *values[1:])))

    pm.CustomDist(
        "deaths",
        *parameters.values(),
        logp=lambda value, *values: likelihood.log_density(value, **named(values), xp=pt),
        random=simulate,
        class_name=str(likelihood).title().replace(" ", "").replace("-", ""),
        observed=pm.Data("observed_deaths", deaths, dims="cell"),
        dims="cell",
    )
