"""Lay out array arithmetic as the steps of a tape.

Sums, multiples, indexing and reshaping take no step of their own. They are gathered in an `Affine`,
which becomes a few linear steps when a nonlinear function needs its values.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_ndc.inference.tape.kernel import Step

_MOST_COPIED = 2  # terms for each element; a longer sum is computed once before it is repeated
_SHORTEST_STRETCH = 16  # entries
_BY_STRIDES = {(1, 1): Step.ADD_EACH, (1, 0): Step.ADD_ONE, (0, 1): Step.ADD_SUM}  # row, slot


class Affine(NamedTuple):
    """An array whose elements are `offset + (weights * values[slots]).sum(-1)`."""

    slots: np.ndarray
    weights: np.ndarray
    offset: np.ndarray

    @classmethod
    def of(cls, value: Any) -> "Affine":
        if isinstance(value, cls):
            return value
        offset = np.asarray(value, dtype=float)
        return cls(np.zeros((*offset.shape, 0), int), np.zeros((*offset.shape, 0)), offset)

    @classmethod
    def run(cls, first: int, shape: Sequence[int]) -> "Affine":
        """The consecutive slots from `first`."""
        slots = first + np.arange(np.prod(shape, dtype=int)).reshape(*shape, 1)
        return cls(slots, np.ones(slots.shape), np.zeros(shape))

    @classmethod
    def end_to_end(cls, parts: Sequence["Affine"]) -> "Affine":
        """The elements of all `parts`, as one vector."""
        flat = [part.take(part.positions.ravel()) for part in parts]
        longest = max(part.n_terms for part in flat)
        padded = [
            [np.pad(terms, ((0, 0), (0, longest - part.n_terms))) for terms in part[:2]]
            for part in flat
        ]
        slots, weights = (np.concatenate(terms) for terms in zip(*padded, strict=True))
        return cls(slots, weights, np.concatenate([part.offset for part in flat]))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.offset.shape

    @property
    def n_terms(self) -> int:
        return self.slots.shape[-1]

    @property
    def positions(self) -> np.ndarray:
        return np.arange(self.offset.size).reshape(self.shape)

    def take(self, positions: np.ndarray) -> "Affine":
        flat = self.offset.size, self.n_terms
        slots, weights = (terms.reshape(flat)[positions] for terms in self[:2])
        return Affine(slots, weights, np.asarray(self.offset.ravel()[positions]))


class _Store:
    """Arrays that will be laid end to end."""

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []
        self._size = 0

    def add(self, array: np.ndarray) -> int:
        """Keep `array`, and give the position of its first element."""
        self.arrays.append(array.ravel())
        self._size += array.size
        return self._size - array.size


class Tape:
    """The steps recorded so far. Methods take `Affine`s or constants, and broadcast them."""

    def __init__(self, size: int) -> None:
        self.position = Affine.run(0, (size,))
        self._n_slots = size
        self._steps: list[tuple[int, ...]] = []
        self._indices, self._constants = _Store(), _Store()
        self._done: dict[tuple, int] = {}  # a step's first slot, so that none is repeated
        self._exponents: dict[int, int] = {}  # for the slot of exp(x), that of x

    def packed(self, log_p: Affine) -> np.ndarray:
        """The tape of the number `log_p`, in the one array that `kernel.log_density` reads."""
        self._done.clear()  # so that it lands in the last slot
        self._scattered(log_p, np.zeros((), int), ())
        indices = np.concatenate(self._indices.arrays)
        constants = np.concatenate(self._constants.arrays).view(np.int64)
        sizes = self._n_slots, len(self._steps), len(indices), len(constants)
        return np.concatenate([sizes, np.ravel(self._steps), indices, constants], dtype=np.int64)

    def take(self, x: Any, positions: np.ndarray) -> Affine:
        x = Affine.of(x)
        if positions.size > x.offset.size and x.n_terms > _MOST_COPIED:
            x = self.computed(x)
        return x.take(positions)

    def add(self, *terms: Any) -> Affine:
        slots, weights, offsets = zip(*self._broadcast(*terms), strict=True)
        offset = np.asarray(sum(offsets))
        return Affine(np.concatenate(slots, -1), np.concatenate(weights, -1), offset)

    def multiply(self, x: Any, y: Any) -> Affine:
        x, y = sorted(self._broadcast(x, y), key=lambda factor: -factor.n_terms)
        if y.n_terms or not np.isfinite(y.offset).all():
            return self.apply(Step.PRODUCT, x, y)
        return Affine(x.slots, x.weights * y.offset[..., None], np.asarray(x.offset * y.offset))

    def where(self, condition: Any, x: Any, y: Any) -> Affine:
        if isinstance(condition, Affine):
            otherwise = self.apply(Step.EQUAL, condition, 0)
            return self.add(
                self.apply(Step.WHEN, condition, x), self.apply(Step.WHEN, otherwise, y)
            )
        x, y = Affine.of(x), Affine.of(y)
        chosen = np.where(condition, x.positions, x.offset.size + y.positions)
        return self.take(Affine.end_to_end([x, y]), chosen)

    def log(self, x: Affine) -> Affine:
        """The log of `x`. That of c exp(y) is log c + y, which needs no step."""
        slots = np.array([self._exponents.get(slot, -1) for slot in x.slots.ravel().tolist()])
        if x.n_terms != 1 or x.offset.any() or (slots < 0).any() or (x.weights <= 0).any():
            return self.apply(Step.LOG, x)
        offset = np.asarray(np.log(x.weights[..., 0]))
        return Affine(slots.reshape(x.slots.shape), np.ones(x.slots.shape), offset)

    def apply(self, step: Step, *operands: Any) -> Affine:
        """An elementwise function of one operand or two."""
        arrays = self._broadcast(*operands)
        size, firsts = arrays[0].offset.size, [self._first_slot(array) for array in arrays]
        out = self._step(step, size, firsts[0], firsts[-1])
        if step is Step.EXP:
            self._exponents |= {out + i: firsts[0] + i for i in range(size)}
        return Affine.run(out, arrays[0].shape)

    def add_at(self, x: Any, targets: np.ndarray, shape: Sequence[int]) -> Affine:
        """Zeros of `shape`, with each element of `x` added at its flat position in `targets`."""
        x = Affine.of(x)
        if x.shape == tuple(shape) and np.array_equal(targets, x.positions):
            return x  # as in a table whose every cell has one age and one year
        # Large terms that cancel, as a likelihood's do, must meet before they are summed.
        x = self.computed(x) if x.n_terms > 1 else x
        return self._scattered(x.take(np.broadcast_to(x.positions, targets.shape)), targets, shape)

    def times_matrix(self, rows: Affine, matrix: np.ndarray) -> Affine:
        """`rows @ matrix` by BLAS, for two dimensions. Each row skips its own zeros."""
        stored: dict[bytes, int] = {}
        products = []
        for row in map(rows.take, rows.positions):
            used = row.weights.any(axis=-1) | (row.offset != 0)
            used[0] |= not used.any()  # BLAS takes no empty matrix
            if (key := used.tobytes()) not in stored:
                stored[key] = self._constants.add(matrix[used].T.astype(float))
            first, size = self._first_slot(row.take(np.flatnonzero(used))), matrix.shape[1]
            out = self._step(Step.DENSE, size, first, int(used.sum()), stored[key])
            products.append(Affine.run(out, (size,)))
        whole = Affine.end_to_end(products)
        return whole.take(whole.positions.reshape(len(products), -1))

    def computed(self, x: Affine) -> Affine:
        """`x` with a slot for each element."""
        return Affine.run(self._first_slot(x), x.shape)

    def _first_slot(self, x: Affine) -> int:
        slots = x.slots.ravel()
        plain = x.n_terms == 1 and not x.offset.any() and (x.weights == 1).all()
        if not (plain and (np.diff(slots) == 1).all()):
            slots = self._scattered(x, x.positions, x.shape).slots.ravel()
        return int(slots[0]) if len(slots) else 0

    def _scattered(self, x: Affine, targets: np.ndarray, shape: Sequence[int]) -> Affine:
        """Zeros of `shape`, with each element of `x` added at its flat position in `targets`."""
        # Term by term, so that neighbouring entries do not wait for each other's sums.
        size, (slots, weights) = int(np.prod(shape)), (np.moveaxis(a, -1, 0) for a in x[:2])
        entries = np.broadcast_to(targets, slots.shape).ravel(), slots.ravel(), weights.ravel()
        offsets = np.bincount(targets.ravel(), x.offset.ravel(), size)
        key = tuple(array.tobytes() for array in (*entries, offsets))
        if key not in self._done:
            self._done[key] = self._linear_steps(*entries, offsets)
        return Affine.run(self._done[key], shape)

    def _linear_steps(
        self, rows: np.ndarray, slots: np.ndarray, weights: np.ndarray, offsets: np.ndarray
    ) -> int:
        """Record `offsets` plus a sparse matrix times the values, and give its first slot.

        Stretches of evenly spaced entries get steps of their own, which look up no indices.
        """
        scattered, stretches = weights != 0, list(_stretches(rows, slots, weights))
        for _, stretch in stretches:
            scattered[stretch] = False
        indices = self._indices.add(np.concatenate([rows[scattered], slots[scattered]]))
        constants = self._constants.add(np.concatenate([weights[scattered], offsets]))
        out = self._step(Step.SPARSE, len(offsets), indices, int(scattered.sum()), constants)
        for step, stretch in stretches:
            first, size = stretch.start, stretch.stop - stretch.start
            constants = self._constants.add(weights[stretch])
            self._steps.append((step, out + rows[first], size, slots[first], 0, constants))
        return out

    def _step(self, step: Step, size: int, x: int, y: int, first_constant: int = 0) -> int:
        key = step, size, x, y, first_constant
        if key not in self._done:
            self._done[key] = self._n_slots
            self._steps.append((step, self._n_slots, *key[1:]))
            self._n_slots += size
        return self._done[key]

    def _broadcast(self, *operands: Any) -> list[Affine]:
        arrays = [Affine.of(operand) for operand in operands]
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
        return [
            x if x.shape == shape else self.take(x, np.broadcast_to(x.positions, shape))
            for x in arrays
        ]


def _stretches(
    rows: np.ndarray, slots: np.ndarray, weights: np.ndarray
) -> Iterator[tuple[Step, slice]]:
    """The long stretches of a sparse matrix's entries that lie along a diagonal, column or row."""
    strides = np.diff([rows, slots]).T
    starts = np.flatnonzero(np.diff(strides, axis=0, prepend=np.nan).any(axis=1))
    stops, taken = np.append(starts[1:], len(strides))[: len(starts)] + 1, 0
    for start, stop in np.c_[starts, stops][stops - starts >= _SHORTEST_STRETCH].tolist():
        stretch = slice(max(start, taken), stop)  # neighbouring stretches share an entry
        is_filled = np.count_nonzero(weights[stretch]) >= (stop - start) / 4
        if is_filled and (step := _BY_STRIDES.get(tuple(strides[start]))):
            taken = stop
            yield step, stretch
