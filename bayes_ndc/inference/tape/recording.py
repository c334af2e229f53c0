"""Record a PyTensor graph on a tape.

Operations are known by their class names, which are the same in PyTensor 2 and 3.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from pytensor.graph.traversal import toposort
from pytensor.tensor import subtensor

from bayes_ndc.inference.forward import BY_ELEMENT, inlined, on_whole_arrays
from bayes_ndc.inference.tape.kernel import Step
from bayes_ndc.inference.tape.steps import Affine, Tape

_DENSE_FROM = 400  # entries, if a quarter or more are not zero


class UnrecordableError(Exception):
    """The graph has an operation that no tape can hold. The message is its name."""


def record(log_p: Any, z: Any, size: int) -> np.ndarray:
    """The packed tape of `log_p`, as a function of the vector `z` of that size."""
    tape = Tape(size)
    [recorded] = _walk(log_p, z, [tape.position], tape)
    return tape.packed(Affine.of(recorded))


def evaluate(log_p: Any, z: Any, points: np.ndarray) -> list[float]:
    """`log_p` at each of `points` by PyTensor's own Python code, which a tape must agree with."""
    return [float(value) for value in _walk(log_p, z, list(points), Tape(0))]


def _walk(output: Any, z: Any, positions: list, tape: Tape) -> list:
    """`output` at each of `positions`. What does not depend on `z` is worked out only once."""
    known = {z: positions}

    def values(variable: Any) -> list:
        if variable in known:
            return known[variable]
        return [
            variable.get_value(borrow=True) if hasattr(variable, "get_value") else variable.data
        ]

    def run(node: Any, inputs: list) -> list:
        varies = any(isinstance(x, Affine) for x in inputs)
        return _recorded(tape, node, inputs) if varies else _performed(node, inputs)

    [output] = inlined([output])
    with np.errstate(all="ignore"):  # the branch that a switch does not take may overflow
        for node in toposort([output]):
            inputs = [values(variable) for variable in node.inputs]
            count = max(map(len, inputs), default=1)
            outputs = [run(node, [x[i % len(x)] for x in inputs]) for i in range(count)]
            known.update(zip(node.outputs, map(list, zip(*outputs, strict=True)), strict=True))
    return values(output) * (len(positions) // len(values(output)))


def _performed(node: Any, inputs: list) -> list:
    if _name(node.op) == "Elemwise" and (function := BY_ELEMENT.get(_name(node.op.scalar_op))):
        return [on_whole_arrays(function, inputs, node.outputs[0].dtype)]
    outputs: list[list] = [[None] for _ in node.outputs]
    node.op.perform(node, inputs, outputs)
    return [output for [output] in outputs]


def _recorded(tape: Tape, node: Any, inputs: list) -> list:
    op = getattr(node.op, "core_op", node.op)
    is_batched = op is not node.op
    name = _name(op.scalar_op) if _name(op) == "Elemwise" else _name(op)
    if name in _REARRANGING and not is_batched:
        return _rearranged(tape, node, inputs)
    if _name(op) == "Elemwise" and name in _ELEMENTWISE:
        result = _ELEMENTWISE[name](tape, *inputs)
    elif name in _RECORDERS and (name == "Dot" or not is_batched):
        result = _RECORDERS[name](tape, node, *inputs)
    else:
        raise UnrecordableError(f"{name} in batches" if is_batched else name)
    return [_in_its_type(tape, node, name, result)]


def _in_its_type(tape: Tape, node: Any, name: str, result: Any) -> Any:
    """A slot holds a float, so make up for what PyTensor does to fit `result` to another type."""
    kinds = [_kind(variable) for variable in node.inputs]
    if _kind(node.outputs[0]) == "b" and name in _LEAVING_ZERO_AND_ONE:
        return _ELEMENTWISE["NEQ"](tape, result, 0)
    if name in _BITWISE and set(kinds) != {"b"}:
        raise UnrecordableError(f"{name} of integers")
    if _kind(node.outputs[0]) in "iu" and "f" in kinds and name not in _INTEGER_ANYWAY:
        raise UnrecordableError("rounding to integers")
    return result


def _kind(variable: Any) -> str:
    """NumPy's letter for a variable's type: b, i, u or f for numbers."""
    return np.dtype(getattr(variable, "dtype", object)).kind


def _name(op: Any) -> str:
    kind = type(op)
    is_pytensors = kind.__module__.startswith("pytensor.")
    return kind.__name__ if is_pytensors else f"{kind.__module__}.{kind.__name__}"


def _rearranged(tape: Tape, node: Any, inputs: list) -> list[Affine]:
    """An operation that only moves the elements of its first input is run on their positions."""
    x, *layout = inputs
    if any(isinstance(part, Affine) for part in layout):
        raise UnrecordableError("an index that varies")
    moved = _performed(node, [x.positions, *layout])
    return [tape.take(x, np.asarray(positions)) for positions in moved]


def _joined(tape: Tape, node: Any, *inputs: Any) -> Affine:
    axis, *arrays = (node.op.axis, *inputs) if hasattr(node.op, "axis") else inputs  # PyTensor 3, 2
    parts = [Affine.of(array) for array in arrays]
    firsts = np.cumsum([0, *(part.offset.size for part in parts[:-1])])
    positions = [first + part.positions for first, part in zip(firsts, parts, strict=True)]
    return Affine.end_to_end(parts).take(np.concatenate(positions, axis))


def _updated(tape: Tape, node: Any, x: Any, y: Any, *index: Any) -> Affine:
    """`x[index] += y`, or `x[index] = y`."""
    op, x, y = node.op, Affine.of(x), Affine.of(y)
    if any(isinstance(part, Affine) for part in index) or getattr(op, "ignore_duplicates", False):
        raise UnrecordableError(_name(op))
    getter = getattr(subtensor, _name(op).replace("Inc", ""))
    getter = getter(op.idx_list) if "idx_list" in getter.__props__ else getter()
    looked_up = getter.make_node(node.inputs[0], *node.inputs[2:])
    targets = np.asarray(_performed(looked_up, [x.positions, *index])[0], dtype=int)
    if not op.set_instead_of_inc:
        return tape.add(x, tape.add_at(y, targets, x.shape))
    positions = x.positions.ravel()
    positions[targets] = x.offset.size + y.positions
    return tape.take(Affine.end_to_end([x, y]), positions.reshape(x.shape))


def _sum(tape: Tape, x: Affine, axes: tuple[int, ...]) -> Affine:
    kept = [1 if axis in axes else size for axis, size in enumerate(x.shape)]
    targets = np.broadcast_to(np.arange(np.prod(kept, dtype=int)).reshape(kept), x.shape)
    return tape.add_at(x, targets, np.zeros(kept).squeeze(axes).shape)


def _axes(op: Any, x: Affine) -> tuple[int, ...]:
    every = np.arange(len(x.shape))
    return tuple(every if op.axis is None else every[np.ravel(op.axis).astype(int)])


def _reduced(tape: Tape, node: Any, x: Affine) -> Affine:
    return _folded(tape, _name(node.op.scalar_op), x, _axes(node.op, x))


def _softmax(tape: Tape, node: Any, x: Affine) -> Affine:
    def less(x: Affine, total: Affine) -> Affine:
        return tape.add(x, _negative(tape, total.take(np.expand_dims(total.positions, axes))))

    axes = _axes(node.op, x)
    x = less(x, _folded(tape, "Maximum", x, axes))
    logs = less(x, tape.log(_sum(tape, tape.apply(Step.EXP, x), axes)))
    return logs if _name(node.op) == "LogSoftmax" else tape.apply(Step.EXP, logs)


def _folded(tape: Tape, name: str, x: Affine, axes: tuple[int, ...]) -> Affine:
    """`x` reduced over `axes` by the elementwise operation of that name."""
    if name == "Add":
        return _sum(tape, x, axes)
    positions = np.moveaxis(x.positions, axes, range(len(axes)))
    x = x.take(positions.reshape(-1, *positions.shape[len(axes) :]))
    while (length := x.shape[0]) > 1:  # join the two halves, and keep any odd element
        half, positions = length // 2, x.positions
        halves = x.take(positions[:half]), x.take(positions[half : 2 * half])
        x = Affine.end_to_end([_ELEMENTWISE[name](tape, *halves), x.take(positions[2 * half :])])
        x = x.take(x.positions.reshape(length - half, *positions.shape[1:]))
    return x.take(x.positions[0])


def _dot(tape: Tape, node: Any, left: Any, right: Any) -> Affine:
    left, right = (Affine.of(x.toarray() if hasattr(x, "toarray") else x) for x in (left, right))
    rows = left.positions if len(left.shape) > 1 else left.positions[None]
    columns = right.positions if len(right.shape) > 1 else right.positions[:, None]
    product = _matrix_product(tape, left.take(rows), right.take(columns))
    added = [axis for axis, x in ((-2, left), (-1, right)) if len(x.shape) == 1]
    return product.take(product.positions.squeeze(tuple(added)))


def _matrix_product(tape: Tape, left: Affine, right: Affine) -> Affine:
    def is_dense(x: Affine) -> bool:
        filled = int(np.count_nonzero(x.offset))
        return not x.n_terms and filled >= max(_DENSE_FROM, x.offset.size / 4)

    def transposed(x: Affine) -> Affine:
        return x.take(x.positions.T)

    if len(left.shape) == len(right.shape) == 2:
        if is_dense(right):
            return tape.times_matrix(left, right.offset)
        if is_dense(left):
            return transposed(tape.times_matrix(transposed(right), left.offset.T))
    left, right = (tape.computed(x) if x.n_terms > 1 else x for x in (left, right))
    rows, columns = left.positions[..., None], right.positions[..., None, :, :]
    products = tape.multiply(left.take(rows), right.take(columns))
    return _sum(tape, products, (len(products.shape) - 2,))


def _cumulated(tape: Tape, node: Any, x: Affine) -> Affine:
    if node.op.mode != "add":
        raise UnrecordableError("cumprod")
    axis = node.op.axis or 0
    positions = x.positions.ravel() if node.op.axis is None else np.moveaxis(x.positions, axis, -1)
    length = positions.shape[-1]
    upper = Affine.of(np.triu(np.ones((length, length))))
    sums = _matrix_product(tape, x.take(positions.reshape(-1, length)), upper)
    return sums.take(np.moveaxis(sums.positions.reshape(positions.shape), -1, axis))


def _shape(tape: Tape, node: Any, x: Affine) -> Any:
    return np.array(x.shape[node.op.i] if hasattr(node.op, "i") else x.shape, dtype=np.int64)


def _stacked(tape: Tape, node: Any, *numbers: Any) -> Affine:
    return Affine.end_to_end([Affine.of(number) for number in numbers])


def _step(step: Step) -> Callable:
    return lambda tape, *operands: tape.apply(step, *operands)


def _negative(tape: Tape, x: Any) -> Affine:
    return tape.multiply(x, -1)


def _one_less(tape: Tape, x: Any) -> Affine:
    return tape.add(1, _negative(tape, x))


def _divide(tape: Tape, x: Any, y: Any) -> Affine:
    varies = isinstance(y, Affine)
    return tape.multiply(x, tape.apply(Step.RECIPROCAL, y) if varies else 1 / np.float64(y))


def _power(tape: Tape, x: Any, y: Any) -> Affine:
    if not isinstance(y, Affine) and np.size(y) == 1 and np.all(y == 2):
        return tape.multiply(x, x)
    return tape.apply(Step.POWER, x, y)


def _sigmoid(tape: Tape, x: Any) -> Affine:
    return tape.apply(Step.EXP, _negative(tape, tape.apply(Step.SOFTPLUS, _negative(tape, x))))


def _minimum(tape: Tape, x: Any, y: Any) -> Affine:
    return _negative(tape, tape.apply(Step.MAXIMUM, _negative(tape, x), _negative(tape, y)))


def _at_most(tape: Tape, x: Any, y: Any) -> Affine:
    return tape.add(tape.apply(Step.LESS, x, y), tape.apply(Step.EQUAL, x, y))


def _absolute(tape: Tape, x: Any) -> Affine:
    return tape.apply(Step.MAXIMUM, x, _negative(tape, x))


def _log1mexp(tape: Tape, x: Any) -> Affine:
    """log(1 - exp(x)), by whichever form keeps its digits at `x`."""
    far = tape.apply(Step.LOG1P, _negative(tape, tape.apply(Step.EXP, x)))
    near = tape.log(_negative(tape, tape.apply(Step.EXPM1, x)))
    return tape.where(tape.apply(Step.LESS, x, -1), far, near)


def _sign(tape: Tape, x: Any) -> Affine:
    above, below = tape.apply(Step.LESS, 0, x), tape.apply(Step.LESS, x, 0)
    return tape.where(tape.apply(Step.EQUAL, x, x), tape.add(above, _negative(tape, below)), np.nan)


def _clip(tape: Tape, x: Any, low: Any, high: Any) -> Affine:
    capped = tape.where(tape.apply(Step.LESS, high, x), high, x)
    return tape.where(tape.apply(Step.LESS, x, low), low, capped)


# A truth value is held as 1 or 0.
_ELEMENTWISE: dict[str, Callable] = {
    "Identity": lambda _, x: x,
    "Cast": lambda _, x: x,
    "Second": lambda tape, x, y: tape.add(np.zeros(Affine.of(x).shape), y),
    "Add": Tape.add,
    "Sub": lambda tape, x, y: tape.add(x, _negative(tape, y)),
    "Neg": _negative,
    "Mul": lambda tape, *factors: reduce(tape.multiply, factors),
    "TrueDiv": _divide,
    "Reciprocal": _step(Step.RECIPROCAL),
    "Pow": _power,
    "Sqr": lambda tape, x: tape.multiply(x, x),
    "Sqrt": _step(Step.SQRT),
    "Exp": _step(Step.EXP),
    "Expm1": _step(Step.EXPM1),
    "Log": Tape.log,
    "Log1p": _step(Step.LOG1P),
    "Log1mexp": _log1mexp,
    "Softplus": _step(Step.SOFTPLUS),
    "Sigmoid": _sigmoid,
    "Tanh": lambda tape, x: tape.add(-1, tape.multiply(2, _sigmoid(tape, tape.multiply(2, x)))),
    "Sin": _step(Step.SIN),
    "Cos": lambda tape, x: tape.apply(Step.SIN, tape.add(x, np.pi / 2)),
    "ArcTan": _step(Step.ARCTAN),
    "GammaLn": _step(Step.LOG_GAMMA),
    "Erf": lambda tape, x: _one_less(tape, tape.apply(Step.ERFC, x)),
    "Erfc": _step(Step.ERFC),
    "Erfcx": _step(Step.ERFCX),
    "Abs": _absolute,
    "Sign": _sign,
    "Clip": _clip,
    "Switch": Tape.where,
    "LT": _step(Step.LESS),
    "GT": lambda tape, x, y: tape.apply(Step.LESS, y, x),
    "LE": _at_most,
    "GE": lambda tape, x, y: _at_most(tape, y, x),
    "EQ": _step(Step.EQUAL),
    "NEQ": lambda tape, x, y: _one_less(tape, tape.apply(Step.EQUAL, x, y)),
    "IsNan": lambda tape, x: _one_less(tape, tape.apply(Step.EQUAL, x, x)),
    "IsInf": lambda tape, x: tape.apply(Step.EQUAL, _absolute(tape, x), np.inf),
    "Invert": _one_less,
    "AND": Tape.multiply,
    **dict.fromkeys(["Maximum", "ScalarMaximum", "OR"], _step(Step.MAXIMUM)),
    **dict.fromkeys(["Minimum", "ScalarMinimum"], _minimum),
}
_BITWISE = {"Invert", "AND", "OR"}
_INTEGER_ANYWAY = {"Shape", "Shape_i", "Second"}
_UPDATING = ("IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1")
_LEAVING_ZERO_AND_ONE = {"Cast", "Add", "Dot", "CumOp", *_UPDATING}
_REARRANGING = {
    *("DimShuffle", "Reshape", "JoinDims", "SplitDims", "SpecifyShape", "Alloc", "Split"),
    *("Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "ExtractDiag", "Repeat", "ViewOp"),
}
_RECORDERS: dict[str, Callable[..., Any]] = {
    "CumOp": _cumulated,
    "Join": _joined,
    "MakeVector": _stacked,
    **dict.fromkeys(["Softmax", "LogSoftmax"], _softmax),
    **dict.fromkeys(["Shape", "Shape_i"], _shape),
    **dict.fromkeys(["Dot", "StructuredDot"], _dot),
    **dict.fromkeys(["Sum", "Prod", "Max", "Min", "All", "Any"], _reduced),
    **dict.fromkeys(_UPDATING, _updated),
}
