"""Value what needs no sampling: a saved fit on other terms, or life tables."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr
from pydantic import Field

from bayes_ndc.data.china import is_chinas
from bayes_ndc.errors import InputError
from bayes_ndc.fits.loading import load
from bayes_ndc.messages import Fix
from bayes_ndc.options import Options
from bayes_ndc.results.valuation import Results, value, with_curve
from bayes_ndc.study.cli_hints import working_on
from bayes_ndc.study.curve import finer_data
from bayes_ndc.study.document import Document
from bayes_ndc.study.output import POSTERIOR
from bayes_ndc.study.reading import group_data, recorded_keys
from bayes_ndc.study.schema import Report, Study


class _Changeable(Options):
    """The keys of a study that need no new fit."""

    title: str | None = None
    report: Report = Report()
    valuation: dict[str, Any] = Field(default_factory=dict)


def value_file(path: Path, changes: Mapping[str, Any]) -> Results:
    """Value a posterior file, the folder of a run's results, or a file of life tables.

    `changes` are keys of a study. The others stay as in the study that made the fit.
    """
    path = posterior_in(path)
    if _is_table(path):
        study = Document({"groups": {"file": str(path)}}, "--set").changed(changes).study()
        return value_life_tables(study, group_data(study))
    for key in changes:
        if key.partition(".")[0] in Study.model_fields.keys() - _Changeable.model_fields.keys():
            raise InputError(f"{key} needs a new fit. Give it to `bayes-ndc run`.")
    given = _Changeable.checked(Document({}, "--set").changed(changes).keys, "--set")
    fit = load(path)
    keys = Document(json.loads(fit.idata.attrs.get("study", "{}")), "--set").changed(changes).keys
    fit.idata.attrs["study"] = json.dumps(keys, default=str)
    with working_on("valuation"):
        return value(fit, **{name: keys["valuation"][name] for name in given.valuation})


def posterior_in(path: Path) -> Path:
    """The posterior in a folder of results. Any other path is given back."""
    if not path.is_dir():
        return path
    if not (path / POSTERIOR).is_file():
        raise InputError(
            f"{path} is a folder with no {POSTERIOR}. Give the folder that `bayes-ndc run` wrote, "
            "a saved fit, or a file of life tables."
        )
    return path / POSTERIOR


def value_life_tables(study: Study, tables: xr.Dataset) -> Results:
    if "hazard" not in tables:
        raise InputError(
            f"{tables.attrs['source']} holds counts, which must be fitted before they are valued. "
            "Give it to `bayes-ndc init`, or to `bayes-ndc run --groups`."
        )
    if isinstance(study.sex, list):
        raise InputError(
            "Life tables are valued for one sex at a time.",
            fixes=[Fix(sex=sex) for sex in study.sex],
        )
    if tables.sizes["group"] > 1 and not is_chinas(tables, None):
        study = study.model_copy(update={"valuation": study.valuation.outside_china("pooled")})
    with working_on("valuation"):
        results = value(tables.assign_attrs(study=recorded_keys(study)))
    return with_curve(results, finer_data(study, tables))


def _is_table(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return path.suffix.lower() != ".nc" and file.read(4) != b"\x89HDF"
    return False
