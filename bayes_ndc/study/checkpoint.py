"""Keep a finished fit safe while the rest of a run may still fail."""

import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bayes_ndc.errors import InputError
from bayes_ndc.files import command_line, ending_cleanly, workspace
from bayes_ndc.fits.baseline import BaselineFit


@contextmanager
def checkpoint(fit: BaselineFit, out: Path | None) -> Iterator[Path | None]:
    """Save the fit in `out` first, so that it outlives even a killed process, until the block ends.

    If the block fails the file stays, and a note on the exception says how to go on from it.
    """
    saved = None if out is None else _save(fit, out)
    try:
        with ending_cleanly():
            yield saved
    except BaseException as error:
        if not saved and isinstance(error, Exception):
            with suppress(OSError):
                saved = _save(fit, Path(tempfile.mkdtemp(prefix="bayes-ndc-")))
        if saved:
            command = command_line("bayes-ndc", "value", saved, "--out", out or "results")
            error.add_note(f"The fit is kept. To go on from it without sampling: {command}")
        raise
    if saved:
        saved.unlink(missing_ok=True)


def _save(fit: BaselineFit, folder: Path) -> Path | None:
    name = f"unfinished-{secrets.token_hex(4)}.nc"
    try:
        with workspace(folder) as scratch:
            fit.save(scratch / name)
            return (scratch / name).replace(folder / name)
    except InputError:  # writing the results there will say why
        return None
