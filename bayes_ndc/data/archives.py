"""The files inside zip, gzip, bzip2 and xz archives."""

import bz2
import gzip
import lzma
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO

from bayes_ndc.data.formats import file_format, reading
from bayes_ndc.data.text import guess_encoding
from bayes_ndc.errors import InputError

_UTF8_FLAG = 0x800
_OPENERS: dict[str, Callable] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}


@contextmanager
def unpacked(path: Path, max_bytes: int) -> Iterator[list[Path]]:
    """Yield temporary copies of the files in an archive, or the path itself if it is no archive."""
    kind = file_format(path)
    if kind != "zip" and kind not in _OPENERS:
        yield [path]
        return
    with TemporaryDirectory() as folder:
        files, size = [], 0
        with reading(path, kind):
            for number, (name, stream) in enumerate(_members(path, kind, max_bytes)):
                files.append(Path(folder, str(number), name))
                files[-1].parent.mkdir()
                with stream, files[-1].open("wb") as copy:
                    while block := stream.read(2**20):
                        _check_unpacked(path, size := size + copy.write(block), max_bytes)
        if not size:
            raise InputError(f"{path.name} is an empty archive. Download it again.")
        yield files


def _check_unpacked(path: Path, size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise InputError(
            f"{path.name} unpacks to more than the limit of {max_bytes / 2**20:,.0f} MB. Unpack "
            "it, and keep what you need."
        )


def _members(path: Path, kind: str, max_bytes: int) -> Iterator[tuple[str, IO[bytes]]]:
    if kind != "zip":
        named = path.suffix.lower() in (".gz", ".bz2", ".xz")
        yield path.stem if named else path.name, _OPENERS[kind](path)
        return
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        _check_unpacked(path, sum(member.file_size for member in members), max_bytes)
        for member, full_name in zip(members, _names(members), strict=True):
            name = PurePosixPath(full_name.replace("\\", "/")).name
            # macOS adds a hidden twin of each file.
            if member.file_size and name and not name.startswith("."):
                yield name, archive.open(member)


def _names(members: list[zipfile.ZipInfo]) -> list[str]:
    """Decode the members' names. Windows uses its own code page, which zipfile takes to be 437."""
    raw = {m: m.filename.encode("cp437", "ignore") for m in members if not m.flag_bits & _UTF8_FLAG}
    encoding = guess_encoding(b" ".join(raw.values()) + b" ")
    if encoding not in ("utf-8", "gb18030"):  # too few bytes to tell any other
        raw = {}
    return [raw[m].decode(encoding, "replace") if m in raw else m.filename for m in members]
