"""Coordinates for any PyMC model: its own transforms, then a map that whitens the posterior."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_expression
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.graph import graph_replace, rewrite_graph
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.traversal import ancestors

from bayes_ndc.errors import InputError
from bayes_ndc.inference import native
from bayes_ndc.inference.compiling import Kernel, is_data, skip_check
from bayes_ndc.inference.forward import forward
from bayes_ndc.inference.whitening import Whitening, whitening
from bayes_ndc.mortality.variables import graph_work

MAX_SIZE = 3000  # the map is a full matrix
_OTHERWISE = "sample it with pm.sample and give the result as idata="


class Whitened:
    """`compiled` is the log density of `z`, and `to_model` gives the free variables at `z`."""

    def __init__(self, model: pm.Model, wait: native.Wait) -> None:
        self._model = model
        with graph_work():
            self._starts = _starts(model)
            self._ends = np.cumsum([start.size for start in self._starts])
            start = np.concatenate([start.ravel() for start in self._starts])
            if len(start) > MAX_SIZE:
                raise InputError(
                    f"The model has {len(start):,} parameters, and the limit is {MAX_SIZE:,}. "
                    f"Make it smaller, or {_OTHERWISE}."
                )
            kernel, data = self._kernel(wait)

        def through(mapping: Whitening) -> Any:
            return kernel.bound([*data, *mapping], len(start))

        density = native.in_python(through(_unchanged(len(start))))
        if not np.isfinite(density(start)[0]):
            raise InputError(
                "The model's density or gradient fails, or is not finite, at its initial point. "
                "Find the cause with model.debug(), or give the variables an initval."
            )
        governing = np.repeat(_governing(model), [start.size for start in self._starts])
        self._mapping = whitening(density, start, governing)
        self.compiled = through(self._mapping)

    @graph_work()
    def to_model(self, z: np.ndarray) -> dict[str, np.ndarray]:
        model, shape = self._model, z.shape[:2]
        parts = np.split(self._mapping.position(z)[0], self._ends[:-1], axis=-1)
        given = {
            model.rvs_to_values[rv]: part.reshape(*shape, *start.shape).astype(rv.dtype)
            for rv, part, start in zip(model.free_RVs, parts, self._starts, strict=True)
        }
        values = forward(model.replace_rvs_by_values(model.free_RVs), given, shape)
        return {rv.name: value for rv, value in zip(model.free_RVs, values, strict=True)}

    def _kernel(self, wait: native.Wait) -> tuple[Kernel, list[np.ndarray]]:
        """The density through any `Whitening`, and the values of its other data."""
        model, z = self._model, pt.dvector("z")
        mapping = Whitening(*map(pytensor.shared, _unchanged(1)))
        (position, log_jacobian), values = mapping.position(z, pt), {}
        for rv, start, end in zip(model.free_RVs, self._starts, self._ends, strict=True):
            # Sizes are data, so that one compilation serves any ages and years.
            first, *shape = (pytensor.shared(np.array(n)) for n in (end - start.size, *start.shape))
            part = position[first:][: pt.prod(shape)].reshape(shape) if shape else position[first]
            value = model.rvs_to_values[rv]
            values[value] = pt.specify_shape(part.astype(value.dtype), value.type.shape)
        log_p = graph_replace(model.logp(), values, strict=False) + log_jacobian
        for rewrite in (local_check_parameter_to_ninf_switch, skip_check):
            log_p = rewrite_graph(log_p, include=[], custom_rewrite=in2out(rewrite))
        data: list = [v for v in ancestors([log_p]) if is_data(v) and v not in mapping]
        return Kernel(log_p, z, [*data, *mapping], wait), [v.get_value() for v in data]


def _unchanged(size: int) -> Whitening:
    return Whitening.linear(np.zeros(size), np.eye(size))


def _starts(model: pm.Model) -> list[np.ndarray]:
    """PyMC's initial value of each free variable, transformed."""
    if discrete := [rv.name for rv in model.free_RVs if not rv.dtype.startswith("float")]:
        raise InputError(f"{discrete[0]} is discrete. Sum it out of the model, or {_OTHERWISE}.")
    graphs = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies=model.rvs_to_initial_values,
        jitter_rvs=set(),
        return_transformed=True,
    )
    return [np.asarray(start[0, 0], dtype=float) for start in forward(graphs, {}, (1, 1))]


def _governing(model: pm.Model) -> list[bool]:
    """Which free variables are bounded, and govern others."""
    parents = set(ancestors([v for rv in model.free_RVs for v in rv.owner.inputs]))
    return [rv in parents and model.rvs_to_transforms[rv] is not None for rv in model.free_RVs]
