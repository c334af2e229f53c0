"""Splitting time lived by whole age and calendar year."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# About 0.03 s. Rounding must not push a life that ends on a birthday into the next age.
INSTANT = 1e-9


class LexisSegment(NamedTuple):
    """A stretch of `length` years that the lives `who` spend within one whole `age` and `year`.

    `last` marks the lives whose follow-up ends in it.
    """

    who: NDArray
    age: NDArray
    year: NDArray
    length: NDArray
    last: NDArray


def whole(values: NDArray) -> NDArray:
    """Round exact ages or times down to completed years."""
    return np.floor(values + INSTANT).astype(np.intp)


def lexis_segments(age: NDArray, start: NDArray, years: NDArray) -> Iterator[LexisSegment]:
    """Split lives of exact `age` at `start`, followed for `years`, at birthdays and new years."""
    who, time, left = np.arange(len(age)), start, years
    while len(who):
        whole_age, year = whole(age), whole(time)
        length = np.minimum(whole_age + 1 - age, year + 1 - time)
        last = left <= length + INSTANT
        yield LexisSegment(who, whole_age, year, np.where(last, left, length), last)
        on = np.flatnonzero(~last)
        length = length[on]
        who, age, time, left = who[on], age[on] + length, time[on] + length, left[on] - length
