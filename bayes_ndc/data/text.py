"""The encoding and the delimiter of a text file."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

SAMPLE_BYTES = 2**20
# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_END = "\ufdd0"  # Unicode keeps it for a program's own use
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[\r\n]', re.IGNORECASE)


def read_text(path: Path, encoding: str | None, size: int = -1) -> tuple[str, str]:
    """Return a file's text and its encoding. With `size`, only the whole lines in so many bytes."""
    with path.open("rb") as file:
        raw = file.read(size)
    whole = len(raw) != size
    marked = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    encoding = marked or encoding or guess_encoding(raw)
    try:
        "".encode(encoding)
        text = codecs.getincrementaldecoder(encoding)().decode(raw, final=whole)
    except LookupError:
        raise InputError(f'{encoding!r} is not an encoding. Try "utf-8" or "gbk".') from None
    except UnicodeError:
        raise wrong_encoding(path, encoding) from None
    if "\0" in text.rstrip("\0"):
        raise InputError(
            f"{path.name} is not a table that can be read. Save it as CSV, xlsx, Stata or Parquet."
        )
    if not whole:
        text = text[: max(text.rfind("\n"), text.rfind("\r")) + 1]
    return text.rstrip("\0\x1a"), encoding


def wrong_encoding(path: Path, encoding: str) -> InputError:
    """Make the error for bytes that do not fit an encoding."""
    return InputError(
        _(
            "{file!s} is not valid {encoding!s} text. Name its encoding, as in {example}, or save "
            "it as UTF-8.",
            file=path.name,
            encoding=encoding,
            example=Fix(encoding="gbk"),
        )
    )


def guess_encoding(raw: bytes) -> str:
    """Guess the encoding of bytes that have no byte-order mark."""
    head = raw[:4096]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if raw.isascii():
        return "utf-8"
    runs = [match[0] for match in islice(re.finditer(rb"[\x80-\xff]+", raw), 5000)]
    # Mostly valid UTF-8 is damaged UTF-8, and is refused rather than read as something else.
    intact = sum("\ufffd" not in run.decode(errors="replace") for run in runs)
    if intact > 0.8 * len(runs) or _decodes(raw, "utf-8"):
        return "utf-8"
    # Statistical detectors go astray on a few words among many digits, so the two usual
    # cases come first: accents stand alone, while common Chinese characters are byte pairs.
    if sum(len(run) == 1 for run in runs) > len(runs) / 2:
        return "cp1252" if _decodes(raw, "cp1252") else "latin-1"
    if _decodes(raw, "gb18030") and sum(_decodes(r, "gb2312") for r in runs) > 0.8 * len(runs):
        return "gb18030"
    from charset_normalizer import from_bytes

    best = from_bytes(raw).best()
    return best.encoding if best else "latin-1"


def _decodes(raw: bytes, encoding: str) -> bool:
    try:
        codecs.getincrementaldecoder(encoding)().decode(raw)
    except UnicodeError:
        return False
    return True


def detect_delimiter(text: str) -> str:
    """Find the delimiter that splits the most lines. A space stands for aligned columns."""
    if hint := _EXCEL_HINT.match(text):
        return hint[1]
    lines = [re.sub(r'"[^"]*"', "", line) for line in text[:SAMPLE_BYTES].splitlines()[:200]]
    scores: dict[str, float] = {mark: sum(mark in line for line in lines) for mark in "\t;|,"}
    scores[","] *= 0.8  # commas also occur inside numbers, so they must win clearly
    scores[" "] = sum(
        not re.search(r"[\t;|,]", line) and len(re.findall(r"(?<!\S)[\d.]+(?!\S)", line)) > 1
        for line in lines
    )
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] else ","


def split_rows(
    text: str, delimiter: str, name: str, whole: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """Each row of a file's text, or of its start, with the number of the line that it starts on."""
    # A quotation that is never closed swallows the rest of the file, and this mark with it.
    lines = chain(io.StringIO(text, newline=None), [_END] * whole)
    stream = (line.strip().expandtabs() for line in lines) if delimiter == " " else lines
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            if row == [_END]:
                return
            if reader.line_num - start > 20 or (row and row[-1].endswith(_END)):
                raise csv.Error
            yield start, row
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, line {start}: a quotation mark opens here and is not closed, or a cell is "
            "far too long. Mend the line."
        ) from None
