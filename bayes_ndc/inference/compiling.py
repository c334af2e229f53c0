"""From a PyMC model and a change of coordinates to something that nutpie can sample."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numba import NumbaPerformanceWarning
from pytensor.graph import clone_replace, rewrite_graph
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.graph.traversal import ancestors, toposort
from pytensor.raise_op import CheckAndRaise

from bayes_ndc.inference import native, numba_codegen
from bayes_ndc.inference.coordinates import Coordinates
from bayes_ndc.inference.fingerprint import fingerprint
from bayes_ndc.inference.forward import log_densities
from bayes_ndc.mortality.distributions import UNCOMPILED
from bayes_ndc.mortality.variables import graph_work

_FLAGS = ("optimizer_including", "optimizer_excluding", "optimizer_requiring", "cast_policy")
_kernels: dict[tuple, "Kernel"] = {}


def compiled(model: pm.Model, coordinates: Coordinates, form: str, wait: native.Wait) -> Any:
    """The model's log density in `coordinates`, ready for `nutpie.sample`.

    `form` must tell apart models whose `pm.CustomDist` differ, since graphs do not show that.
    """
    with graph_work():
        observed = [model.rvs_to_values[rv] for rv in model.observed_RVs]
        graph, leaves = fingerprint([*model.basic_RVs, *observed, *model.potentials])
        data: list = [v for v in leaves if is_data(v)]
        arrays = [np.asarray(v) for v in coordinates._asdict().values()]
        names = tuple(rv.name for rv in model.basic_RVs)
        key = form, graph, names, type(coordinates), tuple((a.dtype, a.ndim) for a in arrays)
        if key not in _kernels:
            stand_ins = [pytensor.shared(array) for array in arrays]
            z = pt.dvector("z")
            values, log_jacobian = type(coordinates)(*stand_ins).to_model(z, pt)
            log_p = _log_density(model, values) + log_jacobian
            _kernels[key] = Kernel(log_p, z, [*data, *stand_ins], wait)
        given = [*(v.get_value(borrow=True) for v in data), *arrays]
        return _kernels[key].bound(given, coordinates.size)


class Kernel:
    """A compiled log density of `z`, for any values of the shared variables in `data`."""

    def __init__(self, log_p: Any, z: Any, data: list, wait: native.Wait) -> None:
        # What depends on the data alone, such as log factorials, is worked out once for each fit.
        fixed = _fixed_parts(log_p, z)
        sources = {v: v.type() for v in data}
        self._evaluate = pytensor.function(
            list(sources.values()),
            clone_replace(fixed, sources),
            mode=UNCOMPILED,
            on_unused_input="ignore",
        )
        inputs = [pt.tensor(dtype=_wide(v.dtype), shape=v.type.shape) for v in fixed]
        swaps = {v: new.astype(v.dtype) for v, new in zip(fixed, inputs, strict=True)}
        log_p = clone_replace(log_p, swaps)

        build = partial(numba_codegen.with_gradient, log_p, z, inputs)
        graph, _ = fingerprint([z, *inputs, log_p])
        recipe = inspect.getsource(numba_codegen)
        flags = [getattr(pytensor.config, name, None) for name in _FLAGS]
        identity = repr((graph, recipe, flags, version("pytensor"), version("pymc")))
        examples = self._inputs([v.get_value(borrow=True) for v in data])
        with numba_codegen.settings(), _without_advice():
            self._code = native.compile_density(identity, examples, build, wait)

    @graph_work()
    def bound(self, values: list[np.ndarray], size: int) -> Any:
        """With `values` for the data and `size` numbers in `z`, as `nutpie.sample` takes it."""
        return native.nutpie_model(self._code, self._inputs(values), size)

    def _inputs(self, values: list[np.ndarray]) -> list[np.ndarray]:
        return [np.array(v, dtype=_wide(np.asarray(v).dtype)) for v in self._evaluate(*values)]


@contextmanager
def _without_advice() -> Iterator[None]:
    """Hide warnings about PyTensor's own code, which users cannot act on."""
    with warnings.catch_warnings():
        # PyTensor 2 looks for a BLAS for its C code, which Numba does not use.
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        warnings.simplefilter("ignore", NumbaPerformanceWarning)
        # Without a C compiler PyTensor assumes a limit that Numba does not have.
        warnings.filterwarnings("ignore", "Loop fusion failed")
        yield


def _log_density(model: pm.Model, values: dict[str, Any]) -> Any:
    """The joint log density at `values`, which are on the variables' own scales."""
    given = {rv: values[rv.name] for rv in model.free_RVs}
    given |= {rv: model.rvs_to_values[rv] for rv in model.observed_RVs}
    log_p = pt.add(*(term.sum() for term in log_densities(model, given).values()))
    return rewrite_graph(log_p, include=[], custom_rewrite=in2out(skip_check))


@node_rewriter([CheckAndRaise])
def skip_check(_: Any, node: Any) -> list:
    """Priors are checked on the way in, and the coordinates keep each variable in its support."""
    return [node.inputs[0]]


def _fixed_parts(output: Any, z: Any) -> list:
    """The largest parts of the graph that depend on data but not on `z`, in a stable order."""
    varying, parts = {z}, {}
    from_data = {v for v in ancestors([output]) if is_data(v)}
    for node in toposort([output]):
        tensors = all(isinstance(v, pt.TensorVariable) for v in node.outputs)
        if varying.intersection(node.inputs) or (
            from_data.intersection(node.inputs) and not tensors
        ):
            varying.update(node.outputs)
            parts.update(dict.fromkeys(v for v in node.inputs if v in from_data))
        elif from_data.intersection(node.inputs):
            from_data.update(node.outputs)
    return list(parts)


def is_data(variable: Any) -> bool:
    return isinstance(variable, pt.sharedvar.TensorSharedVariable)


def _wide(dtype: Any) -> str:
    return "float64" if np.dtype(dtype).kind == "f" else "int64"
