"""A PyTensor graph as a Numba function that is quick to compile.

PyTensor makes a new function for each node, and Numba compiles every one. Here like nodes share a
function, in this model and the next. Its products, sums and splits, which are very general and
take half of the time, give way to plain ones. This uses PyTensor's internals.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph import rewrite_graph
from pytensor.link.numba.dispatch.basic import numba_funcify_and_cache_key, numba_typify
from pytensor.link.utils import fgraph_to_python
from pytensor.tensor.basic import Split
from pytensor.tensor.math import Dot, Sum

_inner = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)
_shared: dict[Any, Callable] = {}


def settings() -> Any:
    return pytensor.config.change_flags(
        numba__fastmath=False,  # it rounds differently in fresh and in stored code
        numba__cache=False,  # PyTensor's own cache is not checked for damage
    )


def with_gradient(log_p: Any, z: Any, inputs: list) -> Callable:
    stable: Any = rewrite_graph(log_p, include=["canonicalize", "stabilize"])
    outputs: list[Any] = [stable, pt.grad(stable, z)]
    function = pytensor.function([z, *inputs], outputs, "NUMBA", on_unused_input="ignore")
    graph = function.maker.fgraph
    return _inner(fgraph_to_python(graph, _translated, type_conversion_fn=numba_typify))


def _translated(op: Any, node: Any, **options: Any) -> Callable:
    first, *_ = kinds = [variable.type for variable in (*node.inputs, *node.outputs)]
    if all(getattr(kind, "dtype", None) == "float64" for kind in kinds):
        if type(op) is Dot and first.ndim == kinds[1].ndim == 2:
            if kinds[1].shape[1] == 1:
                return _times_column
            return _row_times if first.shape[0] == 1 else _product
        if type(op) is Sum and first.ndim == 2:
            return {(0,): _column_sums, (1,): _row_sums}.get(op.axis, _total)
    if type(op) is Split and first.ndim == 1:
        return _split
    function, key = numba_funcify_and_cache_key(op, node=node, **options)
    return function if key is None else _shared.setdefault((type(op), key, *kinds), function)


@_inner
def _applied(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    if matrix.flags.c_contiguous:
        return np.dot(np.ascontiguousarray(matrix), vector)
    return np.dot(vector, np.ascontiguousarray(matrix.T))


@_inner
def _times_column(matrix: np.ndarray, column: np.ndarray) -> np.ndarray:
    return _applied(matrix, np.ascontiguousarray(column[:, 0]))[:, None]


@_inner
def _row_times(row: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return _applied(matrix.T, np.ascontiguousarray(row[0]))[None, :]


@_inner
def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    if right.shape[1] == 1:
        return np.ascontiguousarray(_times_column(left, right))
    if left.flags.c_contiguous:
        return np.dot(np.ascontiguousarray(left), np.ascontiguousarray(right))
    # In a gradient `left` is the transpose of a large matrix, which need not be copied.
    return np.ascontiguousarray(
        np.dot(np.ascontiguousarray(right.T), np.ascontiguousarray(left.T)).T
    )


@_inner
def _column_sums(matrix: np.ndarray) -> np.ndarray:
    sums = np.zeros(matrix.shape[1])
    for row in range(matrix.shape[0]):
        for column in range(matrix.shape[1]):
            sums[column] += matrix[row, column]
    return sums


@_inner
def _row_sums(matrix: np.ndarray) -> np.ndarray:
    return _column_sums(matrix.T)


@_inner
def _total(matrix: np.ndarray) -> np.ndarray:
    return np.asarray(_column_sums(matrix).sum())


@_inner
def _split(vector: np.ndarray, *axis_and_sizes: np.ndarray) -> list[np.ndarray]:
    parts, start = [], 0
    for size in axis_and_sizes[-1]:
        parts.append(vector[start : start + size])
        start += size
    return parts
