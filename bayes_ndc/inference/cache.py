"""The folder of compiled code. If it is damaged, foreign or unwritable, that costs only time.

Numba's own cache cannot serve, since it runs a damaged file without checking it.
"""

import atexit
import hashlib
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import platformdirs

from bayes_ndc.errors import InputError
from bayes_ndc.files import replacing

VARIABLE = "BAYES_NDC_CACHE"


def folder() -> Path:
    chosen = os.environ.get(VARIABLE)
    return Path(chosen).expanduser() if chosen else platformdirs.user_cache_path("bayes-ndc")


def read(key: str) -> bytes | None:
    """What `write` stored under `key`, if every byte of it is still there."""
    with suppress(OSError):
        stored = (folder() / f"{key}.code").read_bytes()
        seal, content = stored[:32], stored[32:]
        if seal == _seal(key, content):
            return content
    return None


def write(key: str, content: bytes) -> None:
    with suppress(InputError, OSError), replacing(folder() / f"{key}.code") as scratch:
        scratch.write_bytes(_seal(key, content) + content)


def lend_folders() -> None:
    """PyTensor and ArviZ 0 cannot be imported with a read-only home, so lend them a folder.

    They choose theirs as they are imported, so only the environment can tell them.
    """
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    with suppress(OSError, RuntimeError):  # there may be no home, or no temporary folder
        pytensor = "compiledir" in flags or _writable(Path.home() / ".pytensor")
        arviz = _writable(platformdirs.user_cache_path("arviz"))
        if pytensor and arviz:
            return
        spare = tempfile.mkdtemp(prefix="bayes-ndc-")
        atexit.register(shutil.rmtree, spare, ignore_errors=True)
        if not pytensor:
            os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={spare}".lstrip(",")
        if not arviz:
            os.environ.setdefault(VARIABLE, str(folder()))  # ours may be there, to be read
            os.environ["XDG_CACHE_HOME"] = spare


def _writable(path: Path) -> bool:
    with suppress(OSError):
        nearest = next((place for place in (path, *path.parents) if place.exists()), path)
        return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)
    return False


def _seal(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()
