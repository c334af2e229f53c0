"""NHANES as it is downloaded: demographic files, joined to the public linked mortality files."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_ndc import limits
from bayes_ndc.data.flat_tables import RecordFile, open_records
from bayes_ndc.data.formats import file_format, load_sheets
from bayes_ndc.data.notes import listed
from bayes_ndc.data.sheets import existing_file
from bayes_ndc.errors import InputError, warn
from bayes_ndc.language import _

_FILE_NAMES = re.compile(r"DEMO(_[A-Z])?\.XPT|NHANES_\d{4}_\d{4}_MORT_\d{4}_PUBLIC\.DAT", re.I)
_DEMOGRAPHIC = {"SEQN", "SDDSRVYR", "RIDAGEYR"}
# The first and last place on a line of the mortality files of 2019, counted from 1.
_FIELDS = {
    "SEQN": (1, 6),
    "ELIGSTAT": (15, 15),
    "MORTSTAT": (16, 16),
    "PERMTH_INT": (43, 45),
    "PERMTH_EXM": (46, 48),
}
_LINE = re.compile(r"[\d ]{6} {8}(?:1[01][\d. ]{26,32}|[23][. ]{0,33})")
_LINKED_CYCLES = range(1, 11)  # The cycles from 1999-2000 to 2017-2018.
_GIVE_BOTH = "Give the folder that holds both, or a list of the files."


def unwrapped(source: Any) -> Any:
    """Unwrap a list of one source, and return any other source as it is."""
    return source[0] if isinstance(source, list | tuple) and len(source) == 1 else source


def is_downloads(source: object) -> bool:
    """Whether this is a folder, a file or a list of files with downloads of NHANES."""
    return any(_is_demographic(path) or _is_mortality(path) for path in _paths(source))


def linked_records(source: object) -> tuple[RecordFile, list[str]]:
    """Join the demographic files to the mortality files. Return the records, and notes on them."""
    people, deaths = [], []
    for path in _paths(source):
        if _is_demographic(path):
            people.append(_demographics(path))
        else:
            deaths.append(_mortality(path))
    if not people:
        raise InputError(
            f"NHANES's mortality files need its DEMO files for ages and incomes. {_GIVE_BOTH}"
        )
    if not deaths:
        raise InputError(
            f"NHANES's DEMO files need {_mortality_file(people[0])} for deaths. {_GIVE_BOTH}"
        )
    everybody, linked = _stacked(people), _stacked(deaths)
    for cycle in people:
        _check_matched(cycle, linked, _mortality_file(cycle))
    for cycle in deaths:
        _check_matched(cycle, everybody, "the DEMO file of its cycle")

    frame = everybody.merge(linked, on="SEQN")
    if not {"1999-2000", "2001-2002"} <= set(frame["cycle"]):  # they are for both together
        frame = frame.drop(columns="WTINT4YR", errors="ignore")
    eligible = frame["ELIGSTAT"] == 1
    note = _(
        "{count:,} people, mostly children, have no public link to deaths.", count=(~eligible).sum()
    )
    name = f"NHANES {frame['cycle'].min()[:4]}-{frame['cycle'].max()[-4:]}"
    with open_records(frame[eligible].sort_values("SEQN")) as file:
        return replace(file, sheet=replace(file.sheet, file=name)), [] if eligible.all() else [note]


def _paths(source: object) -> list[Path]:
    paths = []
    for name in source if isinstance(source, list | tuple) else [source]:
        if isinstance(name, str | os.PathLike) and (path := Path(name).expanduser()).is_dir():
            paths += sorted(file for file in path.iterdir() if _FILE_NAMES.fullmatch(file.name))
        elif not isinstance(name, pd.DataFrame):
            paths.append(existing_file(name, limits.MAX_RECORD_BYTES))
    return paths


def _is_demographic(path: Path) -> bool:
    if file_format(path) != "SAS transport":
        return False
    with open_records(path) as file:
        names = set(map(str.upper, file.names))
    return names >= _DEMOGRAPHIC and "MORTSTAT" not in names


def _is_mortality(path: Path) -> bool:
    with path.open(encoding="latin-1") as file:
        return bool(_LINE.fullmatch(file.readline(100).rstrip()))


def _demographics(path: Path) -> pd.DataFrame:
    (sheet,) = load_sheets(path)
    frame = sheet.cells.set_axis([str(name).upper() for name in sheet.names[0]], axis=1)
    cycles = frame["SDDSRVYR"].unique()
    if len(cycles) != 1 or cycles[0] not in _LINKED_CYCLES:
        raise InputError(
            f"{path.name} is not one of the cycles from 1999 to 2018, which alone are linked to "
            "deaths. Leave it out."
        )
    first = 1997 + 2 * int(cycles[0])
    top_coded = frame["RIDAGEYR"] >= (85 if first < 2007 else 80)
    added = {"cycle": f"{first}-{first + 1}", "top_coded": top_coded.astype(int)}
    return _named(pd.concat([frame, pd.DataFrame(added, frame.index)], axis=1), path)


def _mortality(path: Path) -> pd.DataFrame:
    if not _is_mortality(path):
        raise InputError(
            f"{path.name} is neither a DEMO file of NHANES nor a linked mortality file in the "
            "layout of 2019. Download it again, or leave it out."
        )
    lines = existing_file(path, limits.MAX_TABLE_BYTES).read_text("latin-1").rstrip("\x1a \r\n")
    lines = pd.Series(lines.splitlines()).str.rstrip()
    if (damaged := ~lines.str.fullmatch(_LINE.pattern)).any():
        raise InputError(
            f"{path.name}, line {np.argmax(damaged) + 1} is damaged. Download it again."
        )
    fields = {name: lines.str[first - 1 : last] for name, (first, last) in _FIELDS.items()}
    return _named(pd.DataFrame(fields).apply(pd.to_numeric, errors="coerce").astype(float), path)


def _named(frame: pd.DataFrame, path: Path) -> pd.DataFrame:
    frame.attrs["name"] = path.name
    return frame


def _stacked(files: Sequence[pd.DataFrame]) -> pd.DataFrame:
    frame = pd.concat(files, ignore_index=True)
    if len(twice := frame["SEQN"][frame["SEQN"].duplicated()]):
        names = listed(file.attrs["name"] for file in files if file["SEQN"].isin(twice).any())
        raise InputError(f"The same people are twice in {names}. Keep one file for each cycle.")
    return frame


def _mortality_file(people: pd.DataFrame) -> str:
    return f"NHANES_{people['cycle'].iloc[0].replace('-', '_')}_MORT_2019_PUBLIC.dat"


def _check_matched(people: pd.DataFrame, others: pd.DataFrame, partner: str) -> None:
    unmatched = ~people["SEQN"].isin(others["SEQN"])
    if unmatched.all():
        raise InputError(
            f"{people.attrs['name']} needs {partner}. Add it, or leave that cycle out."
        )
    if unmatched.any():
        warn(
            f"{unmatched.sum():,} people of {people.attrs['name']} are not in {partner}, and were "
            "left out. It may have been cut short: download it again."
        )
