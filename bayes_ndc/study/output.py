"""The folder of results, and the checkpoint that keeps a fit safe until that is written."""

import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from bayes_ndc.errors import InputError
from bayes_ndc.files import command_line, ending_cleanly, replacing_files, workspace
from bayes_ndc.fits.base import Fit
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.loading import complete_saved_fit
from bayes_ndc.parallel import run_jobs
from bayes_ndc.progress import say
from bayes_ndc.results.nation import OneNation
from bayes_ndc.results.one_table import OneTable
from bayes_ndc.results.valuation import Results

POSTERIOR = "posterior.nc"


def write_folder(
    results: Results,
    out: Path,
    progress: bool,
    source: Path | None = None,
    checkpoint: Path | None = None,
) -> None:
    """Replace an earlier run's files, so that a report always stands beside its own posterior.

    `source` is the file that was valued, if it was a saved fit. Only a new fit replaces another
    run's posterior, which is otherwise set aside. `checkpoint` holds a new fit without its later
    companions, so that only those are still to be written.
    """
    from bayes_ndc.report.folder import write_results
    from bayes_ndc.report.tables import table_files, write_files

    trend = results.trend if isinstance(results, OneNation) else None
    if isinstance(results, OneTable) and not trend:  # a life table alone has no report
        with replacing_files(out, "run", spare=[POSTERIOR]) as folder:
            write_files(table_files(results.tables(basis=True)), folder / "tables")
        return
    say("Writing the tables, figures and report.", progress)
    new_fit = results.fitted and not source
    with replacing_files(out, "run", spare=[] if new_fit else [POSTERIOR]) as folder:
        jobs: dict = {"report": partial(write_results, results, folder, progress=progress)}
        if model := results.model or trend:
            save = partial(shutil.copyfile, source) if source else partial(_save, model, checkpoint)
            jobs["posterior"] = partial(save, folder / POSTERIOR)
        run_jobs(jobs)


def _save(fit: Fit, checkpoint: Path | None, path: Path) -> None:
    if isinstance(fit, BaselineFit) and checkpoint and checkpoint.exists():
        shutil.copyfile(checkpoint, path)
        complete_saved_fit(fit, path)
    else:
        fit.save(path)


@contextmanager
def checkpoint(fit: BaselineFit, out: Path | None) -> Iterator[Path | None]:
    """Save the fit in `out` first, so that it outlives even a killed process, until the block ends.

    If the block fails the file stays, and a note on the exception says how to go on from it.
    """
    saved = None if out is None else _save_unfinished(fit, out)
    try:
        with ending_cleanly():
            yield saved
    except BaseException as error:
        if not saved and isinstance(error, Exception):
            with suppress(OSError):
                saved = _save_unfinished(fit, Path(tempfile.mkdtemp(prefix="bayes-ndc-")))
        if saved:
            command = command_line("bayes-ndc", "value", saved, "--out", out or "results")
            error.add_note(f"The fit is kept. To go on from it without sampling: {command}")
        raise
    if saved:
        saved.unlink(missing_ok=True)


def _save_unfinished(fit: BaselineFit, folder: Path) -> Path | None:
    name = f"unfinished-{secrets.token_hex(4)}.nc"
    try:
        with workspace(folder) as scratch:
            fit.save(scratch / name)
            return (scratch / name).replace(folder / name)
    except InputError:  # writing the results there will say why
        return None
