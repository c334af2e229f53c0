"""Run a grid of studies, keeping each finished run."""

import itertools
import json
import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from bayes_ndc import limits
from bayes_ndc.errors import InputError, warn
from bayes_ndc.files import replacing, replacing_files, require_writable
from bayes_ndc.inference.storage import library_versions
from bayes_ndc.language import _, speaking, tr
from bayes_ndc.progress import say
from bayes_ndc.study import executors
from bayes_ndc.study.document import Document, StudySource
from bayes_ndc.study.job import Job, Outcome, Rows, failure
from bayes_ndc.study.reading import group_data, national_data
from bayes_ndc.study.schema import Study
from bayes_ndc.summary import COLUMNS as SUMMARY
from bayes_ndc.summary import Summary

_DIAGNOSTICS = ["rhat", "ess_bulk", "divergences", "converged", "simulated", "warnings", "error"]
COLUMNS = ["retirement_age", "year", "quantity", *SUMMARY, "interval", *_DIAGNOSTICS]
_DESCRIPTION = _("Richest minus poorest in each run, in months and in subsidy (a fraction).")


def sweep(
    study: StudySource,
    *,
    out: str | Path | None = None,
    changes: Mapping[str, Any] | None = None,
    scheduler: Any = None,
    patience: float = 120,
    progress: bool = True,
) -> pd.DataFrame:
    """Run every combination in a study's `[sweep]` table, as `bayes-ndc sweep` does.

    Parameters
    ----------
    study, changes, progress
        As in `run_study`.
    out
        A folder for the table and the forest plot. Finished runs are kept in it, and are not
        repeated unless their data or settings, or the libraries, change.
    scheduler
        The address of a Dask scheduler, or a `distributed.Client`. By default runs happen here.
    patience
        The seconds for which a scheduler may have no worker, before the sweep gives up.

    Returns
    -------
    pandas.DataFrame
        A row for each `run`, `retirement_age` and `quantity`: the gap in months, or in subsidy as a
        fraction. It has the swept keys, the gap's `mean`, `median`, `lower` and `upper`, and the
        sampler's diagnostics. A run that failed has one row, with its `error`.
    """
    points, studies = zip(*expand(Document.open(study).changed(changes)), strict=True)
    if not patience >= 0:
        raise InputError(f"patience is {patience!r}. Give a number of seconds, such as 120.")
    if out is not None:
        require_writable(out)
    jobs = _prepare(studies)
    kept = None if out is None else Path(out) / "runs"
    remote = partial(
        executors.on_cluster, scheduler=scheduler, patience=patience, progress=progress
    )
    execute = executors.locally if scheduler is None else remote
    done = _finish([job for job in jobs if isinstance(job, Job)], kept, execute, progress)

    rows = [
        {"run": number, **{key: _cell(value) for key, value in point.items()}, **row}
        for number, (point, job) in enumerate(zip(points, jobs, strict=True), start=1)
        for row in (done[job.key] if isinstance(job, Job) else job)
    ]
    table = _table(rows, list(points[0]))
    if out is not None:
        report = studies[0].report
        with replacing_files(out, "sweep") as folder, speaking(report.language):
            _write(table, list(points[0]), folder, report.figures)
    for row in table[table.error != ""].itertuples():
        warn(f"Run {row.run} failed. {row.error}")
    if unsure := table.run[(table.error == "") & ~table.converged].unique().tolist():
        warn(f"Runs {unsure} failed their sampling checks. The column `warnings` says what to do.")
    return table


def _prepare(studies: tuple[Study, ...]) -> list[Job | Rows]:
    """Read each distinct input once. A run whose data cannot be read has failed already."""
    read: dict[str, xr.Dataset] = {}

    def once(reader: Callable[[Study], xr.Dataset], study: Study, *tables: str) -> xr.Dataset:
        key = study.model_dump_json(include={"data_folder", "sex", *tables})
        if key not in read:
            read[key] = reader(study)
        return read[key]

    def prepare(study: Study) -> Job | Rows:
        try:
            national = once(national_data, study, "national")
            return Job.checked(study, national, once(group_data, study, "groups", "survey"))
        except InputError as error:
            return failure(error)

    return [prepare(study) for study in studies]


def _finish(
    jobs: list[Job], kept: Path | None, execute: Callable, progress: bool
) -> dict[str, Rows]:
    distinct = {job.key: job for job in jobs}
    done = {key: rows for key in distinct if kept and (rows := _recall(kept / f"{key}.json"))}
    # In this order, neighbours share their national fit.
    waiting = sorted((j for j in distinct.values() if j.key not in done), key=lambda j: j.trend_key)
    say(f"{len(done)} runs are kept from before, and {len(waiting)} are to do.", progress)
    safe, versions, foreign = len(done), library_versions(), []
    try:
        for job, outcome in execute(waiting):
            rows = done[job.key] = outcome.rows
            if outcome.versions not in (None, versions):
                foreign.append(_other_libraries(outcome, versions))
                for row in rows:
                    row["warnings"] = f"{row['warnings']} {foreign[-1]}".strip()
            elif kept and "error" not in rows[0]:
                with replacing(kept / f"{job.key}.json") as scratch:
                    scratch.write_text(json.dumps(rows), "utf-8")
                safe += 1
            say(f"Finished {len(done)} of {len(distinct)}.", progress)
    except executors.Stalled as error:
        resume = f"{safe} of {len(distinct)} runs are kept in {kept}, and the same command resumes."
        advice = resume if kept else "Give `out` to keep finished runs, so that a sweep can resume."
        raise InputError(f"{error} {advice}") from None
    finally:
        for sentence in dict.fromkeys(foreign):
            warn(sentence)
    return done


def _other_libraries(outcome: Outcome, versions: str) -> str:
    here, there = json.loads(versions), json.loads(outcome.versions or "{}")
    differences = [f"{n} {there.get(n)} for {v}" for n, v in here.items() if there.get(n) != v]
    return (
        f"A worker has other libraries than this process: {', '.join(differences)}. Its runs may "
        "differ from those made here, so they are not kept. Install the same versions on it."
    )


def _recall(path: Path) -> Rows | None:
    try:
        rows = json.loads(path.read_text("utf-8"))
        return rows if all({"quantity", *SUMMARY} <= row.keys() for row in rows) else None
    except (OSError, ValueError, TypeError, AttributeError):
        return None


def _cell(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value


def _table(rows: Rows, keys: list[str]) -> pd.DataFrame:
    blank: dict[str, Any] = dict.fromkeys(["quantity", "interval", "warnings", "error"], "")
    blank |= {"converged": False, "simulated": False}
    table = Summary([blank | row for row in rows], columns=["run", *keys, *COLUMNS])
    table = table.astype({"year": "Int64", "divergences": "Int64"})
    intervals = " or ".join(filter(None, table.interval.unique()))
    table.attrs = {
        "description": _DESCRIPTION,
        "interval": intervals,
        "simulated": int(table.simulated.any()),
    }
    return table


def headline(table: pd.DataFrame) -> pd.DataFrame:
    """One row a run: the gap in months at its first retirement age."""
    return table.drop_duplicates("run")


def _write(table: pd.DataFrame, keys: list[str], folder: Path, figures: str) -> None:
    from bayes_ndc.report import plots
    from bayes_ndc.report.tables import table_files, write_files

    write_files(table_files({"sweep": table}), folder)
    runs = headline(table)
    doubts = runs.converged.map({True: "", False: " (not converged)"}).where(runs.error == "", "")
    runs = runs.assign(**{keys[-1]: runs[keys[-1]].astype(str) + doubts})
    xlabel = tr("Gap in fair counting months at the first retirement age")
    plots.forest(runs, keys, xlabel=xlabel).figure.savefig(folder / f"forest.{figures}")  # type: ignore[union-attr]


def expand(document: Document) -> list[tuple[dict[str, Any], Study]]:
    """Each combination of the swept keys, with its study. All are validated before any is run."""
    axes = dict(_axes(document.study().sweep or {}, document.name))
    if not axes:
        raise InputError(
            f"{document.name} has no grid. Add a [sweep] table of keys and their values, such as "
            'baseline.variant = ["HSM-III", "HSM-IV"].'
        )
    if (count := math.prod(map(len, axes.values()))) > limits.MAX_SWEEP_RUNS:
        raise InputError(
            f"{document.name}: the sweep has {count:,} runs, and the limit is "
            f"{limits.MAX_SWEEP_RUNS:,}. Split it."
        )
    points = (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    return [(point, document.changed(point | {"sweep": None}).study()) for point in points]


def _axes(table: Mapping[str, Any], source: str, prefix: str = "") -> Iterator[tuple[str, list]]:
    for key, values in table.items():
        if isinstance(values, Mapping):
            yield from _axes(values, source, f"{prefix}{key}.")
        elif isinstance(values, list) and values:
            yield prefix + key, values
        else:
            raise InputError(
                f"{source}: sweep.{prefix}{key} is {values!r}. Give a list of the values to try."
            )
