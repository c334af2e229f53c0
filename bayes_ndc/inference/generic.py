"""Coordinates for any PyMC model: its own transforms, then a map that whitens the posterior."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_expression
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.graph import clone_replace, graph_replace, rewrite_graph
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.traversal import ancestors

from bayes_ndc.errors import InputError
from bayes_ndc.inference.forward import forward
from bayes_ndc.inference.log_density import Density, LogDensity
from bayes_ndc.inference.model_density import skip_check
from bayes_ndc.inference.whitening import Whitening, whitening
from bayes_ndc.mortality.variables import graph_work

MAX_SIZE = 3000  # the map is a full matrix
_OTHERWISE = "sample it with pm.sample and give the result as idata="


class Whitened:
    """`density` is the log density of `z`, and `to_model` gives the free variables at `z`."""

    def __init__(self, model: pm.Model, progress: bool = False) -> None:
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
            position = pt.dvector("position")
            log_p = joint_log_density(model, position, self._starts)

        # No scale is known yet, so this tape is checked only near the start. It gives no draws.
        density = LogDensity(log_p, position, start, progress, spreads=(0.01,))
        if not np.isfinite(density(start)[0]):
            raise InputError(
                "The model's density or gradient fails, or is not finite, at its initial point. "
                "Find the cause with model.debug(), or give the variables an initval."
            )
        governing = np.repeat(_governing(model), [start.size for start in self._starts])
        self._mapping = whitening(density, start, governing)
        if density.tape is None:  # it has been compiled, and once is enough
            self.density = Density(partial(self._mapping.composed, density), len(start))
            return
        with graph_work():
            z = pt.dvector("z")
            mapped, log_jacobian = Whitening(*map(pytensor.shared, self._mapping)).position(z, pt)
            log_p = clone_replace(log_p, {position: mapped}) + log_jacobian
        self.density = LogDensity(log_p, z, np.zeros(len(start)), progress)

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


def joint_log_density(model: pm.Model, position: Any, like: list[np.ndarray]) -> Any:
    """The model's log density, with its transformed variables end to end in `position`.

    `like` has an array of each variable's shape.
    """
    values, first = {}, 0
    for value, example in zip(model.value_vars, like, strict=True):
        part = position[first : (first := first + example.size)].reshape(example.shape)
        values[value] = pt.specify_shape(part.astype(value.dtype), value.type.shape)
    log_p = graph_replace(model.logp(), values, strict=False)
    for rewrite in (local_check_parameter_to_ninf_switch, skip_check):
        log_p = rewrite_graph(log_p, include=[], custom_rewrite=in2out(rewrite))
    return rewrite_graph(log_p, include=["canonicalize", "stabilize"])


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
    """For each free variable, whether it is bounded and a parent of others, as a scale is."""
    parents = set(ancestors([v for rv in model.free_RVs for v in rv.owner.inputs]))
    return [rv in parents and model.rvs_to_transforms[rv] is not None for rv in model.free_RVs]
