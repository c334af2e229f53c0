"""Files of Stata, SPSS, SAS and R, read by library. Tables and records both come through here."""

import bz2
import gzip
import lzma
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_ndc import limits
from bayes_ndc.data.formats import reading
from bayes_ndc.data.notes import listed
from bayes_ndc.data.r_files import read_r
from bayes_ndc.data.text import guess_encoding, wrong_encoding
from bayes_ndc.data.workbooks import check_values, named_sheets
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

_SIGNATURES = {
    b"<stata_dta>": "Stata",
    b"$FL2": "SPSS",
    b"$FL3": "SPSS",
    b"HEADER RECORD*******LIB": "SAS transport",
    bytes(12) + b"\xc2\xea\x81\x60": "SAS",
    **dict.fromkeys([b"X\n\0\0\0\2", b"X\n\0\0\0\3", b"RDX2\n", b"RDX3\n"], "R"),
}
_PACKED: dict[bytes, Callable] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_READERS = {"SPSS": "read_sav", "SAS": "read_sas7bdat", "SAS transport": "read_xport"}
_VALUES_PER_CHUNK = 5_000_000


@dataclass(frozen=True)
class StatisticalFile:
    """An open file of Stata, SPSS, SAS or R.

    `labels` maps a column's position to its value labels, in the order of their codes.
    `chunks(positions, size)` yields those columns in frames of up to `size` rows.
    """

    header: list[str]
    labels: dict[int, dict[Any, str]]
    chunks: Callable[[Sequence[int], int], Iterator[pd.DataFrame]]


def statistical_format(path: Path) -> str | None:
    """One of "Stata", "SPSS", "SAS", "SAS transport" and "R", by content, or else None."""
    with path.open("rb") as file:
        head = file.read(32)
    if unpack := next((way for mark, way in _PACKED.items() if head.startswith(mark)), None):
        try:
            with unpack(path) as file:
                return "R" if _marked(file.read(32)) == "R" else None
        except (OSError, EOFError, lzma.LZMAError, zlib.error):
            return None
    # Before Stata 13 a file began with its release, its byte order and a 1.
    if head[1:3] in (b"\x01\x01", b"\x02\x01") and 102 <= head[0] <= 115:
        return "Stata"
    return _marked(head)


def open_statistical(
    path: Path, encoding: str | None = None, sheet: str | None = None
) -> StatisticalFile:
    """Open a file for which `statistical_format` gives a name. `sheet` picks an R data frame."""
    kind = statistical_format(path)
    if kind is None:
        raise InputError(f"{path.name} is no file of Stata, SPSS, SAS or R. Download it again.")
    try:
        "".encode(encoding or "utf-8")
    except LookupError:
        raise InputError(f'{encoding!r} is not an encoding. Try "utf-8" or "gbk".') from None
    with reading(path, kind):
        if kind == "Stata":
            return _stata(path, encoding)
        return _r(path, encoding, sheet) if kind == "R" else _readstat(path, kind, encoding)


def read_labelled(path: Path, encoding: str | None = None) -> pd.DataFrame:
    """Read a whole table. A column with a label for every value becomes an ordered category."""
    return whole_table(open_statistical(path, encoding), path.name)


def whole_table(file: StatisticalFile, name: str) -> pd.DataFrame:
    """Read all of an open file, with value labels as in `read_labelled`."""
    positions, parts, size = range(len(file.header)), [], 0
    for chunk in file.chunks(positions, max(1, _VALUES_PER_CHUNK // max(1, len(positions)))):
        size += chunk.size
        check_values(name, size)
        parts.append(chunk.set_axis(positions, axis=1))
    frame = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=positions)
    for position, labels in file.labels.items():
        codes = set(frame[position].dropna().unique())
        if codes <= labels.keys():
            order = list(dict.fromkeys(text for code, text in labels.items() if code in codes))
            frame[position] = pd.Categorical(frame[position].map(labels), order, ordered=True)
        elif codes & labels.keys():
            frame[position] = frame[position].map(labels).astype(object).fillna(frame[position])
    return frame.set_axis(file.header, axis=1)


def _marked(head: bytes) -> str | None:
    return next((kind for mark, kind in _SIGNATURES.items() if head.startswith(mark)), None)


class _Recoder:
    """Repairs text from Stata files before release 14, which pandas always decodes as Latin-1."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path, self.encoding = path, encoding
        with path.open("rb") as file:
            head = file.read(40)
        self.needed = b"<release>" not in head or b"<release>117" in head

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Note whether pandas falls back to Latin-1, as for a new file saved from an old one."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UnicodeWarning)
            yield
        self.needed |= any(warning.category is UnicodeWarning for warning in caught)

    def mended(self, texts: Iterable[object]) -> dict[str, str]:
        """Map each misread text to the same bytes in the file's true encoding."""
        raw = {
            text: text.encode("latin-1")
            for text in (texts if self.needed else ())
            if isinstance(text, str) and not text.isascii() and max(text) <= "\xff"
        }
        if not raw:
            return {}
        encoding = self.encoding = self.encoding or guess_encoding(b" ".join(raw.values()) + b" ")
        # Stata cuts long texts short, even within a character.
        mended = {text: data.decode(encoding, "replace") for text, data in raw.items()}
        if any("\ufffd" in text[:-1] for text in mended.values()):
            raise wrong_encoding(self.path, encoding)
        return mended


def _stata(path: Path, encoding: str | None) -> StatisticalFile:
    import pyreadstat

    recoder = _Recoder(path, encoding)
    with recoder.watching(), pd.read_stata(path, iterator=True) as reader:
        names, sets = list(reader.variable_labels()), reader.value_labels()
    # pandas is much the faster at rows, but does not tell which column has which set of labels.
    about = pyreadstat.read_dta(path, metadataonly=True, encoding="latin1")[1] if sets else None
    used = [about.variable_to_label.get(name) for name in about.column_names] if about else []
    labels = {p: sorted(sets[name].items()) for p, name in enumerate(used) if name in sets}
    right = recoder.mended([*names, *(t for own in labels.values() for _code, t in own)])

    def chunks(positions: Sequence[int], size: int) -> Iterator[pd.DataFrame]:
        # Whole rows are read whichever columns are wanted, so wide files get short chunks.
        size = max(1, min(size, _VALUES_PER_CHUNK // len(names)))
        wanted = [names[position] for position in positions]
        with (
            reading(path, "Stata"),
            pd.read_stata(path, columns=wanted, convert_categoricals=False, chunksize=size) as rows,
        ):
            while True:
                with recoder.watching():
                    chunk = next(rows, None)
                if chunk is None:
                    return
                texts = [name for name in chunk if chunk[name].dtype.kind == "O"]
                if mended := recoder.mended(t for name in texts for t in chunk[name].unique()):
                    for name in texts:
                        chunk[name] = chunk[name].map(mended).fillna(chunk[name])
                yield chunk

    return StatisticalFile(
        [right.get(name, name) for name in names],
        {p: {code: right.get(t, t) for code, t in own} for p, own in labels.items()},
        chunks,
    )


def _readstat(path: Path, kind: str, encoding: str | None) -> StatisticalFile:
    import pyreadstat

    def read(**options: Any) -> tuple[pd.DataFrame, Any]:
        try:
            return getattr(pyreadstat, _READERS[kind])(path, encoding=encoding, **options)
        except (UnicodeError, pyreadstat.ReadstatError) as error:
            if isinstance(error, UnicodeError) or "encoding" in str(error):
                raise wrong_encoding(path, encoding or "utf-8") from None
            raise

    about = read(metadataonly=True)[1]
    header, labels = about.column_names, about.variable_value_labels

    def chunks(positions: Sequence[int], size: int) -> Iterator[pd.DataFrame]:
        wanted = [header[position] for position in positions]
        with reading(path, kind):
            for first in count(0, size):
                chunk, _about = read(usecols=wanted, row_offset=first, row_limit=size)
                if len(chunk):
                    yield chunk[wanted]
                if len(chunk) < size:
                    return

    ordered = {p: dict(sorted(labels[n].items())) for p, n in enumerate(header) if n in labels}
    return StatisticalFile(header, ordered, chunks)


def _r(path: Path, encoding: str | None, sheet: str | None) -> StatisticalFile:
    tables = read_r(path, encoding, limits.MAX_R_BYTES)
    names = named_sheets(path.name, list(tables), [sheet]) if sheet else list(tables)
    if len(names) > 1:
        names.sort(key=lambda name: -len(tables[name].frame))
        raise InputError(
            _(
                "{file!s} holds the data frames {names!s}. Choose one.",
                file=path.name,
                names=listed(tables),
            ),
            fixes=[Fix(sheet=name).saying(_("reads that one alone")) for name in names[:3]],
        )
    return from_r_frame(tables[names[0]].frame)


def from_r_frame(frame: pd.DataFrame) -> StatisticalFile:
    """One of the tables of `read_r`, with its factors as labels."""
    header, labels = [str(name) for name in frame.columns], {}
    frame = frame.set_axis(range(len(header)), axis=1)
    for position, column in frame.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            # The numbers behind a factor are R's own, and mean nothing but an order.
            labels[position] = {str(level): str(level) for level in column.cat.categories}
            frame[position] = column.astype(object)

    def chunks(positions: Sequence[int], size: int) -> Iterator[pd.DataFrame]:
        for first in range(0, len(frame), size):
            yield frame.iloc[first : first + size, list(positions)]

    return StatisticalFile(header, labels, chunks)
