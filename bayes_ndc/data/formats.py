"""What kind of file a path is, judged by its content, and whether it is within the limits."""

import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from bayes_ndc.errors import InputError

Source: TypeAlias = str | Path | pd.DataFrame
FRAME_NAME = "DataFrame"


class NoTableError(InputError):
    """A file in which no ages with deaths or rates were found. It may hold something else."""


class LifeTableError(InputError):
    """A table of rates with no people behind them, given where counts are needed."""


_SIGNATURES = {
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1": "Parquet",
    b"\x1f\x8b": "gzip",
    **{b"BZh%d1AY&SY" % level: "bzip2" for level in range(1, 10)},
    b"\xfd7zXZ": "xz",
}


def existing_file(source: object, max_bytes: int) -> Path:
    """Return the path of a file, refusing one that is missing, unreadable, empty or too large."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected a file name or a DataFrame, not {type(source).__name__}.")
    path = Path(source).expanduser()
    try:
        if not path.is_file():
            problem = "is not a regular file" if path.exists() else "does not exist"
            raise InputError(f"{path} {problem}. Check the name and the folder.")
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from None
    size = path.stat().st_size
    if size == 0:
        raise InputError(f"{path.name} is empty. Save or download it again.")
    check_size(path.name, size, max_bytes)
    return path


def check_size(name: str, size: int, max_bytes: int) -> None:
    """Refuse content of more than `max_bytes`."""
    if size > max_bytes:
        raise InputError(
            f"{name} holds {size / 2**20:,.0f} MB, and the limit is {max_bytes / 2**20:,.0f} MB. "
            "Keep only the rows and columns that you need."
        )


def file_format(path: Path) -> str:
    """Name a file's format from its first bytes: a workbook, an archive, "Parquet" or "text"."""
    with path.open("rb") as file:
        head = file.read(16)
    for signature, name in _SIGNATURES.items():
        if head.startswith(signature):
            return "zip" if name == "xlsx" and _is_plain_zip(path) else name
    return "text"


def _is_plain_zip(path: Path) -> bool:
    """Tell an ordinary zip archive from an xlsx or ODS workbook, which is a zip file too."""
    with reading(path, "xlsx or zip"), zipfile.ZipFile(path) as archive:
        return not {"[Content_Types].xml", "mimetype"} & set(archive.namelist())


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Report a library's failure on a damaged file, whatever it raises, as bad input."""
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a panic in a Rust library is no Exception
        raise InputError(
            f"{path.name} cannot be read as {kind} ({str(error).strip()}). It may be damaged "
            "or protected by a password. Save it again, or as CSV."
        ) from error
