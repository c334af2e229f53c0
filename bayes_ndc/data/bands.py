"""The ages and years that each cell of a Dataset spans.

`age` and `year` hold the first of each. The coordinates `age_width` (infinite for an open band)
and `year_width` are present only where some cell spans more than one. The functions here take any
Dataset or DataArray, and `dim` is "age" or "year".
"""

from typing import TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

Labelled: TypeAlias = xr.Dataset | xr.DataArray


def widths(data: Labelled, dim: str) -> np.ndarray:
    """How many ages or years each cell spans, as floats."""
    width = data.coords.get(f"{dim}_width")
    return np.ones(data[dim].size) if width is None else np.atleast_1d(width).astype(float)


def is_banded(data: Labelled, dim: str | None = None) -> bool:
    """Whether any cell spans several ages or years; or, given `dim`, several of those."""
    return any((widths(data, name) != 1).any() for name in ([dim] if dim else ["age", "year"]))


def first_and_last(data: Labelled, dim: str, open_end: int = 110) -> tuple[np.ndarray, np.ndarray]:
    """Return the inclusive ends of each band or period. An open band stops at `open_end`.

    Examples
    --------
    >>> table = xr.Dataset(coords={"age": [79, 80, 85], "age_width": ("age", [1, 5, np.inf])})
    >>> first_and_last(table, "age")[1].tolist(), labels(table, "age")
    ([79, 84, 110], ['79', '80-84', '85+'])
    """
    first = np.atleast_1d(data[dim]).astype(np.int64)
    last = first + widths(data, dim) - 1
    return first, np.where(np.isinf(last), np.maximum(first, open_end), last).astype(np.int64)


def covered(data: Labelled, dim: str, open_end: int = 110) -> np.ndarray:
    """Every single age or year that lies in some cell, in order."""
    ends = zip(*first_and_last(data, dim, open_end), strict=True)
    return np.concatenate([np.arange(first, last + 1) for first, last in ends])


def membership(data: Labelled, dim: str, singles: ArrayLike) -> np.ndarray:
    """Whether each band or period (a row) holds each of the single ages or years (a column)."""
    offset = np.asarray(singles) - np.atleast_1d(data[dim])[:, None]
    return np.asarray((offset >= 0) & (offset < widths(data, dim)[:, None]))


def labels(data: Labelled, dim: str) -> list[str]:
    """Each band or period as it is written."""
    pairs = zip(np.atleast_1d(data[dim]), widths(data, dim), strict=True)
    return [label(first, width) for first, width in pairs]


def label(first: int, width: float) -> str:
    """One band or period as it is written: 60, 60-64 or 85+."""
    if np.isinf(width):
        return f"{first}+"
    return f"{first}" if width == 1 else f"{first}-{first + width - 1:.0f}"


def extent(data: Labelled, dim: str) -> str:
    """From the first age or year to the last: 50-99, or 50-85+ where the last band is open."""
    first, last = first_and_last(data, dim, open_end=0)
    end = f"{last[-1]}{'+' if np.isinf(widths(data, dim)[-1]) else ''}"
    return end if first[0] == last[-1] else f"{first[0]}-{end}"
