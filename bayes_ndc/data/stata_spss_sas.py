"""Files of Stata, SPSS and SAS, as sheets that are read in chunks."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_ndc.data.sheets import VALUES_PER_CHUNK, Request, Sheet, reading
from bayes_ndc.data.text import guess_encoding, wrong_encoding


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
        encoding = self.encoding = self.encoding or guess_encoding(b" ".join(raw.values()))
        # Stata cuts long texts short, even within a character.
        mended = {text: data.decode(encoding, "replace") for text, data in raw.items()}
        if any("\ufffd" in text[:-1] for text in mended.values()):
            raise wrong_encoding(self.path, encoding)
        return mended


def open_stata(request: Request) -> list[Sheet]:
    import pyreadstat

    path, recoder = request.path, _Recoder(request.path, request.encoding)
    with recoder.watching(), pd.read_stata(path, iterator=True) as reader:
        names, label_sets = list(reader.variable_labels()), reader.value_labels()
    # pandas is much the faster at rows, but does not tell which column has which set of labels.
    labels = {}
    if label_sets:
        metadata = pyreadstat.read_dta(path, metadataonly=True, encoding="latin1")[1]
        sets = enumerate(map(metadata.variable_to_label.get, metadata.column_names))
        labels = {p: sorted(label_sets[name].items()) for p, name in sets if name in label_sets}
    repairs = recoder.mended([*names, *(t for pairs in labels.values() for _code, t in pairs)])

    def chunks(positions: Sequence[int], size: int) -> Iterator[pd.DataFrame]:
        # Whole rows are read whichever columns are wanted, so wide files get short chunks.
        size = max(1, min(size, VALUES_PER_CHUNK // len(names)))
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

    header = [repairs.get(name, name) for name in names]
    mended = {p: {code: repairs.get(t, t) for code, t in pairs} for p, pairs in labels.items()}
    return [Sheet(path.name, names=[header], labels=mended, chunks=chunks)]


def open_spss_or_sas(reader: str, request: Request) -> list[Sheet]:
    """Open a file with the function of pyreadstat that `reader` names."""
    import pyreadstat

    path, encoding = request.path, request.encoding

    def read(**options: Any) -> tuple[pd.DataFrame, Any]:
        try:
            return getattr(pyreadstat, reader)(path, encoding=encoding, **options)
        except (UnicodeError, pyreadstat.ReadstatError) as error:
            if isinstance(error, UnicodeError) or "encoding" in str(error):
                raise wrong_encoding(path, encoding or "utf-8") from None
            raise

    metadata = read(metadataonly=True)[1]
    header, labels = metadata.column_names, metadata.variable_value_labels

    def chunks(positions: Sequence[int], size: int) -> Iterator[pd.DataFrame]:
        wanted = [header[position] for position in positions]
        with reading(path, request.format):
            for first in count(0, size):
                chunk, _metadata = read(usecols=wanted, row_offset=first, row_limit=size)
                if len(chunk):
                    yield chunk[wanted]
                if len(chunk) < size:
                    return

    ordered = {p: dict(sorted(labels[n].items())) for p, n in enumerate(header) if n in labels}
    return [Sheet(path.name, names=[header], labels=ordered, chunks=chunks)]
