"""Read the data that a study names."""

import glob
import inspect
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayes_ndc.data.advice import LifeTableError
from bayes_ndc.data.china import china_groups, china_national
from bayes_ndc.data.notes import with_notes
from bayes_ndc.data.survey import read_survey
from bayes_ndc.data.tables.read import mention_counts, read_groups, read_life_tables, read_national
from bayes_ndc.data.validate import check_groups, check_national
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.study.cli_hints import working_on
from bayes_ndc.study.discovery import read_tables
from bayes_ndc.study.schema import OWN_DEFAULTS, Study

_SOURCES = ("national", "groups", "survey")
FILE_KEYS = {"file", "exposures", "incomes", "wave_2020"}


def national_data(study: Study) -> xr.Dataset:
    if study.national is None:
        raise InputError(
            'national is missing. Add a [national] table with its file, or with bundled = "china".'
        )
    options = _options(study, "national")
    if options.get("years") == "recent":  # chosen once the groups' years are known
        del options["years"]
    with working_on("national"):
        if options.pop("bundled", None):
            return china_national(**options)
        files = options.pop("file")
        try:
            return read_national(files, **options)
        except InputError:
            if study.is_of_a_nation:
                raise
            # Records, and tables that need the groups' options, are read as groups and summed.
            of_groups = _options(study, "groups" if study.groups else "survey").get("file", [])
            if files != np.ravel(of_groups).tolist() or options.keys() - {"ages", "years", "sex"}:
                raise
    ranges = {
        axis: slice(*options[f"{axis}s"]) for axis in ("age", "year") if f"{axis}s" in options
    }
    return check_national(summed_over_groups(group_data(study)).sel(ranges))


def summed_over_groups(groups: xr.Dataset) -> xr.Dataset:
    """The groups together, standing for their nation."""
    attrs = {key: groups.attrs[key] for key in ("source", "simulated", "sex")}
    total = check_groups(groups)[["deaths", "exposure"]].sum("group")
    total.attrs = with_notes(attrs, [_("The nation is the sum of the groups.")])
    return check_national(total)


def group_data(study: Study) -> xr.Dataset:
    """Counts by group, or life tables if that is what the files hold."""
    if study.is_of_a_nation:
        raise InputError("This needs income groups, and the study has no [groups] or [survey].")
    table = "groups" if study.groups else "survey"
    options = _options(study, table)
    with working_on(table):
        if study.groups:
            return _counts_or_life_tables(options.pop("file"), options)
        if options.pop("bundled", None):
            return china_groups(**options).groups
        return read_survey(options.pop("file"), **options).groups


def _counts_or_life_tables(files: list[Path], options: dict[str, Any]) -> xr.Dataset:
    try:
        return read_tables(read_groups, files, options)
    except LifeTableError as error:
        mention_counts(error)
        if extra := sorted(options.keys() - inspect.signature(read_life_tables).parameters):
            raise InputError(
                f"{files[0].name} holds life tables, to which groups.{extra[0]} does not apply. "
                "Remove it."
            ) from None
        return read_life_tables(files, **options)


def recorded_keys(study: Study) -> str:
    """The study's keys as JSON, for its results, which may be shared: no folder is named."""
    unused = {"data_folder", "sweep", *("baseline", "checks") * study.is_of_a_nation}
    keys = study.model_dump(mode="json", exclude_none=True, exclude=unused)
    for table in filter(None, map(keys.get, _SOURCES)):
        for key in FILE_KEYS & set(table):
            table[key] = each_name(table[key], lambda name: Path(name).name)
    if "divisor" not in study.valuation.model_fields_set:  # the findings say when none was chosen
        del keys["valuation"]["divisor"]
    for key in OWN_DEFAULTS.keys() - study.valuation.model_fields_set:
        keys["valuation"][key] = OWN_DEFAULTS[key]
    return json.dumps(keys)


def _options(study: Study, table: str) -> dict[str, Any]:
    def find(name: str) -> Path:
        path = Path(study.data_folder) / Path(name).expanduser()
        matches = (
            [path] if path.exists() else sorted(path.parent.glob(f"*/{glob.escape(path.name)}"))
        )
        if len(matches) != 1:
            several = f", but {len(matches)} in the folders beside it" if matches else ""
            raise InputError(
                f"{path}: no such file{several}. Put it there, or name the folder that holds the "
                "study's data with --data FOLDER or the key data_folder."
            )
        return matches[0]

    options = ({"sex": study.sex} if isinstance(study.sex, str) else {}) | getattr(
        study, table
    ).given()
    return options | {key: each_name(options[key], find) for key in FILE_KEYS if key in options}


def each_name(names: Any, change: Callable[[Any], Any]) -> Any:
    """Change each file name, whether there is one, a list, or one for each label."""
    if isinstance(names, dict):
        return {label: each_name(name, change) for label, name in names.items()}
    if isinstance(names, list):
        return [each_name(name, change) for name in names]
    return change(names) if isinstance(names, str | Path) else names
