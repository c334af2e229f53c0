"""Describe what is read from tables, records or a study's files, as `bayes-ndc check` does.

The schema of a study imports the models, so it is imported only for a study or for records.
"""

import re
from collections.abc import Iterator, Sequence
from inspect import signature
from pathlib import Path
from typing import Any

import xarray as xr

from bayes_ndc.data import describe
from bayes_ndc.data.survey import Survey, looks_like_records, read_survey
from bayes_ndc.data.tables.places import UNMATCHED, holds_incomes
from bayes_ndc.data.tables.read import read_any, read_groups, sets_of_files
from bayes_ndc.errors import InputError
from bayes_ndc.study.cli_hints import working_on
from bayes_ndc.study.discovery import read_tables
from bayes_ndc.study.document import Document, is_study


def describe_files(
    paths: Sequence[Path], data_folder: Path | None, flags: dict[str, Any], keys: dict[str, Any]
) -> Iterator[str]:
    """Yield a description of each set of data in the files.

    Tables are read together, so that files of deaths are paired with their exposures. `flags`
    are readers' options given as flags, and `keys` those given with `--set`.
    """
    options = flags | _reader_options(keys)
    tables, survey_only = (
        [],
        signature(read_survey).parameters.keys() - signature(read_groups).parameters.keys(),
    )
    said_to_be_records = bool(survey_only & options.keys()) or any(
        key.startswith("survey.") for key in keys
    )
    together = len(paths) > 1 and looks_like_records(list(paths))  # as NHANES's downloads are
    for path in paths[:1] if together else paths:
        if is_study(path):
            _refuse(path, list(flags))
            changes = {"data_folder": data_folder} if data_folder else {}
            yield from describe_study(Document.open(path).changed(changes | keys))
        elif together or said_to_be_records or looks_like_records(path):
            _refuse(path, [name for name in ("ages", "years") if name in flags])
            files = [*map(str, paths)] if together else str(path)
            from bayes_ndc.study import schema

            survey = schema.Survey.checked(options | {"file": files}, "--set").given()
            with working_on("survey"):
                records = read_survey(survey.pop("file"), **survey)
            yield repr(records)
        else:
            tables.append(path)
    if tables:
        with working_on("groups"):
            yield from map(describe, _read_together(tables, options))


def _read_together(paths: list[Path], options: dict[str, Any]) -> list[xr.Dataset]:
    """Read the tables. If one file holds incomes by place, use it to rank the places."""
    open_question = len(paths) > 1 and "incomes" not in options
    incomes = [path for path in paths if open_question and holds_incomes(path)]
    tables = [path for path in paths if path not in incomes]
    if not incomes or not tables:
        return read_tables(read_any, paths, options)
    readings, sets = [], sets_of_files(tables, **options)
    for files in sets:
        try:
            readings += read_any(files, **options, incomes=incomes)
        except InputError as error:
            if error.id != UNMATCHED or len(sets) == 1:
                raise
            readings += read_any(files, **options)
    return readings


def describe_study(document: Document) -> list[str]:
    """Describe a study's data and years, or raise the error that a run would before it fits."""
    from bayes_ndc.study.nation import NationalPlan
    from bayes_ndc.study.plan import Plan
    from bayes_ndc.study.reading import group_data, national_data

    study = document.study()
    if study.is_of_a_nation:
        return [describe(NationalPlan.read(study).national)]
    groups = group_data(study)
    if "hazard" in groups:
        return [describe(groups)]
    plan = Plan.checked(study, national_data(study), groups)
    plan.by_sex()
    return [describe(plan.national), _description(groups), plan.years]


def _reader_options(keys: dict[str, Any]) -> dict[str, Any]:
    """Turn `--set` keys into a reader's options, dropping any prefix such as `groups.`."""
    bare = {re.sub(r"^(national|groups|survey)\.", "", key): value for key, value in keys.items()}
    return dict(Document.open(bare).keys)


def _description(data: xr.Dataset) -> str:
    return repr(Survey(data)) if "account" in data.attrs else describe(data)


def _refuse(path: Path, options: list[str]) -> None:
    if options:
        raise InputError(f"--{options[0]} does not apply to {path}. Leave it out.")
