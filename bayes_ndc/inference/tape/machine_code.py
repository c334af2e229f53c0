"""The kernel as C functions, compiled once on each machine."""

import ctypes
import hashlib
import inspect
import io
import sys
import tempfile
import threading
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from bayes_ndc.inference import cache
from bayes_ndc.inference.tape import elementary, kernel

Wait = Callable[[], AbstractContextManager]

_DOUBLES, _TAPE = types.CPointer(types.float64), types.CPointer(types.int64)
_SIGNATURES = {
    kernel.log_density: types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _TAPE),
    kernel.copy_draw: types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, _TAPE),
}
_FROM_PYTHON = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)


class MachineCode(NamedTuple):
    log_density: Any
    copy_draw: Any

    def run(self, tape: np.ndarray, z: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density and its gradient. Where either is not finite, the density is -inf."""
        z, gradient, log_p = np.array(z, dtype=float), np.zeros(len(z)), np.zeros(1)
        addresses = (array.ctypes.data for array in (z, gradient, log_p, tape))
        failed = _FROM_PYTHON(self.log_density.address)(len(z), *addresses)
        return -np.inf if failed else log_p[0], gradient


_lock = threading.Lock()
_loaded: list[MachineCode] = []


def machine_code(wait: Wait = nullcontext) -> MachineCode:
    """From memory, from the cache, or compiled inside `wait()`."""
    with _lock:
        if not _loaded:
            _loaded.append(_load(wait))
        return _loaded[0]


def _load(wait: Wait) -> MachineCode:
    """Numba does not check its own cache for damage, so that is kept as a zip file in ours."""
    about = sys.implementation.cache_tag, numba.__version__, kernel.__file__
    sources = [inspect.getsource(module) for module in (kernel, elementary)]
    key = hashlib.sha256(repr((about, sources)).encode()).hexdigest()[:32]
    stored = cache.read(key)
    with suppress(OSError), nullcontext() if stored else wait(), _numba_cache() as folder:
        if stored:
            zipfile.ZipFile(io.BytesIO(stored)).extractall(folder)
        code = _compiled(cached=True)
        if not all(function.cache_hits for function in code):
            cache.write(key, _zipped(folder))
        return code
    with wait():  # the temporary folder is full
        return _compiled(cached=False)


def _compiled(*, cached: bool) -> MachineCode:
    return MachineCode(*(numba.cfunc(sign, cache=cached)(f) for f, sign in _SIGNATURES.items()))


@contextmanager
def _numba_cache() -> Iterator[Path]:
    config: Any = numba.config
    before = config.CACHE_DIR
    with tempfile.TemporaryDirectory(prefix="bayes-ndc-") as folder:
        config.CACHE_DIR = folder
        try:
            yield Path(folder)
        finally:
            config.CACHE_DIR = before


def _zipped(folder: Path) -> bytes:
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for path in folder.rglob("*"):
            archive.write(path, path.relative_to(folder))
    return content.getvalue()
