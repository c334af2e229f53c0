"""Replace one file, whole or not at all."""

import errno
import os
import secrets
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayes_ndc.errors import InputError


class Terminated(SystemExit):
    """The process received SIGTERM or SIGHUP."""


@contextmanager
def ending_cleanly() -> Iterator[None]:
    """Turn SIGTERM and SIGHUP into an exception, so that they clean up as Ctrl-C does."""
    process = os.getpid()

    def end(number: int, _: object) -> None:
        if os.getpid() != process:  # a forked child has nothing of its own to clean up
            os._exit(128 + number)
        raise Terminated(128 + number)

    known = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    allowed = threading.current_thread() is threading.main_thread()
    taken = [number for number in known if allowed and signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, end)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place only if the block finishes."""
    path = Path(path)
    scratch = path.with_name(f".{path.stem}-{secrets.token_hex(4)}{path.suffix}")
    with ending_cleanly():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
            with scratch.open("r+b") as written:
                os.fsync(written.fileno())
            scratch.replace(path)
        except OSError as error:
            raise unwritable(path, error) from error
        finally:
            if scratch.exists():
                scratch.unlink()


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """Yield an empty folder of the system's. Lack of room there is reported as that."""
    folder = None
    try:
        with tempfile.TemporaryDirectory(prefix="bayes-ndc-") as folder:
            yield Path(folder)
    except (OSError, InputError) as error:
        cause = error if isinstance(error, OSError) else error.__cause__
        if folder and getattr(cause, "errno", None) not in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise InputError(
            f"The temporary folder cannot be written ({cause}). Free some space there, or name "
            "another in the environment variable TMPDIR."
        ) from cause


def unwritable(path: Path, error: OSError) -> InputError:
    """Make the `InputError` for a file or folder that could not be written."""
    return InputError(
        f"{path} could not be written ({error.strerror or error}). Nothing was replaced. "
        "Free some space, close programs that hold it open, or choose another place."
    )
