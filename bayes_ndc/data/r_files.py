"""The data frames and matrices in a file saved by R, however deep in lists they lie."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_ndc.data.sheets import Request, Sheet, check_size, named_sheets
from bayes_ndc.errors import InputError

_NA_INTEGER64 = np.iinfo(np.int64).min


class _RTable(NamedTuple):
    """A data frame or matrix in an R file.

    `path` names the nested lists that hold it, and `title` has the sex and the kind of exposure
    that StMoMo keeps beside a matrix.
    """

    path: tuple[str, ...]
    frame: pd.DataFrame
    title: str = ""
    is_matrix: bool = False


def read_r(request: Request, plain: Path, max_bytes: int) -> list[Sheet]:
    """Read the tables in an R file, with tabs such as "rate male". That of a lone table is "".

    `plain` is the file without its compression.
    """
    import rdata

    path = request.path
    check_size(path.name, plain.stat().st_size, max_bytes)
    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _attributes: pd.to_datetime(_floats(days), unit="D"),
        "POSIXct": _times,
        "haven_labelled": _labelled,
        "labelled_spss": _labelled,
        "integer64": _integer64,
    }
    expanders = dict(rdata.parser.DEFAULT_ALTREP_MAP)
    for kind in b"compact_intseq", b"compact_realseq":
        expanders[kind] = partial(_sequence, expanders[kind], path.name, max_bytes)
    with warnings.catch_warnings():
        # rdata warns of the file's ending, and of classes such as tibbles, which it reads well.
        warnings.simplefilter("ignore", UserWarning)
        contents = rdata.read_rds(
            plain,
            constructor_dict=classes,
            altrep_constructor_dict=expanders,
            default_encoding=request.encoding or "utf-8",
        )
        tables = list(_tables(contents, ()))
    # Matrices beside data frames are workings, such as a model's covariances.
    tables = [table for table in tables if not table.is_matrix] or tables
    if not tables:
        raise InputError(
            f"{path.name} holds no data frame, and no matrix with ages and years as the names of "
            "its rows and columns. Save one, as with saveRDS."
        )
    levels = zip(*(table.path for table in tables), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    named = {" ".join(table.path[shared:]): table for table in tables}
    chosen = named_sheets(path.name, list(named), request.tabs) or named
    return [_sheet(path.name, tab, named[tab]) for tab in chosen]


def _sheet(file: str, tab: str, table: _RTable) -> Sheet:
    cells, labels = table.frame.set_axis(range(table.frame.shape[1]), axis=1), {}
    for position, column in cells.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            # The numbers behind a factor are R's own, and mean nothing but an order.
            labels[position] = {str(level): str(level) for level in column.cat.categories}
            cells[position] = column.astype(object)
    cells.index += 1
    return Sheet(file, cells, [list(table.frame)], labels, tab=tab, title=table.title)


def _tables(node: Any, path: tuple[str, ...], beside: Mapping | None = None) -> Iterator[_RTable]:
    if isinstance(node, pd.DataFrame):
        yield _RTable(path, _plain_columns(node))
    elif isinstance(node, dict):
        for name, member in node.items():
            yield from _tables(member, (*path, str(name)), node)
    elif isinstance(node, list):
        for number, member in enumerate(node, 1):
            yield from _tables(member, (*path, str(number)))
    elif getattr(node, "ndim", 0) == 2:
        yield from _matrix(node, path, beside or {})


def _matrix(matrix: Any, path: tuple[str, ...], beside: Mapping) -> Iterator[_RTable]:
    """Yield a matrix as a table, with ages and years from its names or the list `beside` it."""
    axes = [matrix[dim].values for dim in getattr(matrix, "dims", ()) if dim in matrix.coords]
    if len(axes) < 2:
        axes = [np.ravel(beside.get(name, [])) for name in ("ages", "years")]
    if tuple(map(len, axes)) != matrix.shape:
        return
    words = [str(word) for name in ("series", "type") for word in np.ravel(beside.get(name, []))]
    if "initial" in words and path[-1] == "Ext":
        path = (*path[:-1], "initial exposure")
    frame = pd.DataFrame(_floats(matrix), columns=axes[1])
    frame.insert(0, "", axes[0])
    yield _RTable(path, frame, " ".join(words), is_matrix=True)


def _plain_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Numbers as floats, except whole ones that a float would round, such as long identifiers."""
    names = [str(name) for name in frame.columns]
    frame = frame.set_axis(range(len(names)), axis=1).reset_index(drop=True)
    for position, column in frame.items():
        if pd.api.types.is_numeric_dtype(column):
            floats = column.to_numpy(float, na_value=np.nan)
            exact = column.dtype.kind == "i" and (np.abs(floats) >= 2**53).any()
            frame[position] = column if exact else floats
    return frame.set_axis(names, axis=1)


def _sequence(expand: Callable, name: str, max_bytes: int, state: Any) -> Any:
    """Expand R's compact form of 1:n, refusing one that would pass the limit on size."""
    check_size(f"{name}, unpacked,", 8 * int(state.value[0]), max_bytes)
    return expand(state)


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _times(seconds: Any, attributes: Mapping[str, Any]) -> pd.DatetimeIndex:
    zone = str(attributes.get("tzone", [""])[0]) or "UTC"
    return pd.to_datetime(_floats(seconds), unit="s", utc=True).tz_convert(zone).tz_localize(None)


def _integer64(doubles: Any, _attributes: Mapping[str, Any]) -> Any:
    """Decode a bit64 column, which keeps each 64-bit integer in the bits of a double."""
    integers = np.array(np.ma.getdata(doubles), dtype=np.float64).view(np.int64)
    return pd.arrays.IntegerArray(integers, integers == _NA_INTEGER64)


def _labelled(codes: Any, attributes: Mapping[str, Any]) -> Any:
    """Decode a haven column from Stata or SPSS, emptying the codes that it declares missing.

    If every code has a label, the column becomes a factor with levels such as "1 Died".
    """
    declared = np.isin(codes, attributes.get("na_values", []))
    if np.asarray(codes).dtype.kind not in "iuf":
        return np.where(declared, None, codes)
    lowest, highest = attributes.get("na_range", (np.nan, np.nan))
    codes = _floats(codes)
    codes = np.where(declared | ((codes >= lowest) & (codes <= highest)), np.nan, codes)
    labels: Any = attributes.get("labels")
    if not hasattr(labels, "coords"):
        return codes
    named = {code: name for name, code in labels.to_series().items()}
    present = np.unique(codes[~np.isnan(codes)])
    if not all(code in named for code in present):
        return codes
    levels = {code: f"{code:g} {named[code]}" for code in present}
    return pd.Categorical(pd.Series(codes).map(levels), list(levels.values()))
