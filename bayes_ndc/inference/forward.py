"""Run a PyMC model forwards, for all draws at once and with nothing compiled."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import Apply, Op, clone_replace, graph_replace, rewrite_graph, vectorize_graph
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.random.type import RandomType

from bayes_ndc.mortality.distributions import UNCOMPILED
from bayes_ndc.mortality.variables import graph_work

# Uncompiled, PyTensor would work these out one element at a time.
BY_ELEMENT: dict[str, Callable] = {
    "Identity": lambda x: x,
    "Cast": lambda x: x,
    "Second": lambda _, x: x,
    "Clip": lambda x, low, high: np.where(x < low, low, np.where(x > high, high, x)),
    "Softplus": lambda x: np.logaddexp(0, x),
    "Log1mexp": lambda x: np.where(x < -1, np.log1p(-np.exp(x)), np.log(-np.expm1(x))),
    "Add": lambda *terms: reduce(np.add, terms),
    "Mul": lambda *factors: reduce(np.multiply, factors),
}


def on_whole_arrays(function: Callable, inputs: Sequence[Any], dtype: str) -> np.ndarray:
    """One of `BY_ELEMENT`, in the type of its result: NumPy would keep small integers small."""
    return np.array(function(*np.broadcast_arrays(*(np.asarray(x, dtype) for x in inputs))), dtype)


@graph_work()
def forward(
    outputs: Sequence[Any], given: Mapping[Any, np.ndarray], shape: Sequence[int], seed: Any = 0
) -> list[np.ndarray]:
    """`outputs` on (chain, draw), whose sizes are `shape`, from the draws of the `given` variables.

    Any other random variable that they depend on is drawn, given its parents.
    """
    count, holders = int(np.prod(shape)), {variable: variable.type() for variable in given}
    values = [np.reshape(v, (count, *np.shape(v)[2:])) for v in given.values()]
    graph = clone_replace([pt.as_tensor(output) for output in outputs], holders)
    graph = _seeded(inlined(graph), seed)
    arguments = graph, list(holders.values()), values, count
    with np.errstate(all="ignore"):  # the branch that a switch does not take may overflow
        try:
            results = _at_once(*arguments)
        except (NotImplementedError, TypeError, ValueError):  # not every graph can be vectorised
            results = _one_by_one(*arguments)
    return [result.reshape(*shape, *result.shape[1:]) for result in results]


def log_densities(model: pm.Model, given: Mapping[Any, Any]) -> dict[str, Any]:
    """By name: those of the `given` variables at their values, and the model's potentials."""
    holders = {rv: rv.type() for rv in given}
    by_holder = pm.logprob.conditional_logp(holders)
    names = [variable.name for variable in (*given, *model.potentials)]
    terms = [*map(by_holder.get, holders.values()), *clone_replace(list(model.potentials), holders)]
    terms = graph_replace(terms, {holders[rv]: v for rv, v in given.items()}, strict=False)
    return dict(zip(names, terms, strict=True))


@graph_work()
def log_likelihood(model: pm.Model, name: str, draws: Any) -> np.ndarray:
    """The total for the observed variable `name`, on (chain, draw)."""
    values = {rv: rv.type() for rv in model.free_RVs}
    observed = {rv: model.rvs_to_values[rv] for rv in model.observed_RVs}
    total = log_densities(model, values | observed)[name].sum()
    given = {value: np.asarray(draws[rv.name]) for rv, value in values.items()}
    return forward([total], given, (draws.sizes["chain"], draws.sizes["draw"]))[0]


def _at_once(graph: list, inputs: list, values: list, count: int) -> list[np.ndarray]:
    random = [node for node in toposort(graph) if any(map(_is_generator, node.inputs))]
    if not all(isinstance(node.op, RandomVariable) and node.inputs[2:] for node in random):
        raise NotImplementedError
    copies: dict[Any, Any] = {}
    if sizes := [n.inputs[1] for n in random if isinstance(n.inputs[1], pt.TensorVariable)]:
        sized = pytensor.function(inputs, sizes, UNCOMPILED, on_unused_input="ignore")
        copies = dict(zip(sizes, map(pt.constant, sized(*(v[0] for v in values))), strict=True))
    # A random variable gets a draw for each row only if a parameter has rows, so each gets zeros.
    zero = pt.dscalar()
    for node in toposort(graph):
        arguments = [copies.get(v, v) for v in node.inputs]
        if isinstance(node.op, RandomVariable):
            arguments[2] = arguments[2] + zero.astype(arguments[2].dtype)
        made = node.clone_with_new_inputs(arguments, strict=False).outputs
        copies = dict(zip(node.outputs, made, strict=True)) | copies
    rows = {v: pt.tensor(dtype=v.dtype, shape=(None, *v.type.shape)) for v in [zero, *inputs]}
    batched: Any = vectorize_graph([copies.get(v, v) for v in graph], rows)
    batched = rewrite_graph(batched, include=[], custom_rewrite=in2out(_whole_arrays))
    function = pytensor.function(list(rows.values()), batched, UNCOMPILED, on_unused_input="ignore")
    results = zip(function(np.zeros(count), *values), graph, strict=True)
    return [np.array(np.broadcast_to(r, (count, *r.shape[r.ndim - v.ndim :]))) for r, v in results]


def _one_by_one(graph: list, inputs: list, values: list, count: int) -> list[np.ndarray]:
    """For variables that are drawn in a loop, such as an autoregression."""
    updates = pm.pytensorf.collect_default_updates(graph, inputs=inputs)
    function = pytensor.function(inputs, graph, UNCOMPILED, updates, on_unused_input="ignore")
    rows = [[*map(np.array, function(*(value[row] for value in values)))] for row in range(count)]
    return [np.stack(column) for column in zip(*rows, strict=True)]


def _seeded(graph: list, seed: Any) -> list:
    """With generators of its own, so that the model's stay as they are."""
    old = [v for v in ancestors(graph) if v.owner is None and _is_generator(v)]
    new = np.random.default_rng(seed).spawn(len(old))
    return clone_replace(graph, dict(zip(old, map(pytensor.shared, new), strict=True)))


def inlined(graph: list) -> Any:
    """The graph with no inner graphs, each of which PyTensor would compile on its own."""
    return rewrite_graph(graph, include=[], custom_rewrite=in2out(_inline))


@node_rewriter([OpFromGraph])
def _inline(_: Any, node: Any) -> list:
    op = node.op
    graph = op.fgraph.unfreeze() if hasattr(op.fgraph, "unfreeze") else op.fgraph
    return clone_replace(graph.outputs, dict(zip(graph.inputs, node.inputs, strict=True)))


class _WithNumPy(Op):
    def __init__(self, function: Callable, like: Any) -> None:
        self.function, self.like = function, like

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, inputs, [self.like.type()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = on_whole_arrays(self.function, inputs, self.like.dtype)


@node_rewriter([Elemwise])
def _whole_arrays(_: Any, node: Any) -> list | None:
    function = BY_ELEMENT.get(type(node.op.scalar_op).__name__)
    return [_WithNumPy(function, node.outputs[0])(*node.inputs)] if function else None


def _is_generator(variable: Any) -> bool:
    return isinstance(variable.type, RandomType)
