"""Find out which of a user's files hold the nation, which the groups, and how to read them."""

import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from bayes_ndc.data.advice import NoTableError
from bayes_ndc.data.survey import looks_like_records, read_survey
from bayes_ndc.data.survey.layouts import unrecognised_file
from bayes_ndc.data.tables.places import holds_incomes
from bayes_ndc.data.tables.read import read_any, sets_of_files
from bayes_ndc.errors import AnalysisWarning, InputError
from bayes_ndc.language import _, translate
from bayes_ndc.messages import Fix
from bayes_ndc.study.cli_hints import flags, working_on

_MOST_FILES = 200
_MOST_FIXES = 8
_NOT_DATA = {".toml", ".md", ".py", ".r", ".ipynb", ".pdf", ".png", ".nc", ".tex", ".docx"}


class Guess(NamedTuple):
    """The message of a refusal and its fixes, of which the first was followed."""

    problem: str
    fixes: list[Fix]


@dataclass(frozen=True)
class Reading:
    """The options for some files, and the guesses that led to them."""

    options: Mapping[str, Any]
    guesses: tuple[Guess, ...] = ()

    def follow(self, read: Callable[..., Any]) -> tuple[Any, "Reading"]:
        """Call `read` with these options, following the first fix of each refusal.

        Return its result, and the options and guesses that led to it.
        """
        try:
            return read(**self.options), self
        except InputError as error:
            if not error.fixes or len(self.guesses) == _MOST_FIXES:
                raise
            guesses = (*self.guesses, Guess(error.message, error.fixes))
            try:
                return Reading({**self.options, **error.fixes[0]}, guesses).follow(read)
            except InputError:
                raise error from None  # the later ones may come of a wrong guess


@dataclass(frozen=True)
class Found:
    """One set of data. `table` is the study's table that would name its files."""

    table: str
    files: list[Path]
    data: xr.Dataset
    reading: Reading

    def __str__(self) -> str:
        """List the files."""
        return ", ".join(map(str, self.files))


@dataclass
class Holdings:
    """The sets of data found among a user's files, and why each other file was passed over."""

    found: list[Found] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)  # why each other file was passed over

    def of(self, *tables: str) -> list[Found]:
        """List the sets of data for these tables of a study, fewest guesses first."""
        matches = [held for held in self.found if held.table in tables]
        return sorted(matches, key=lambda held: len(held.reading.guesses))


def look_at(places: Sequence[Path], given: Mapping[str, Mapping[str, Any]]) -> Holdings:
    """Read the files, and those in the folders. A file that was named must be readable.

    `given` holds the user's options for each of "national", "groups" and "survey".
    """
    holdings, files = Holdings(), _files(places)
    records = [path for path in files if looks_like_records(path)]
    incomes = [path for path in files if path not in records and holds_incomes(path)]
    # Files that need the same options to be sorted.
    alike: dict[str, tuple[Reading, list[Path]]] = {}

    def attempt(read: Callable[..., None], files: list[Path], *more: Any) -> None:
        try:
            read(files, *more)
        except InputError as error:
            if set(files) & set(places):
                raise
            holdings.unread.append(translate(error.message, "en", flags))

    def sort(files: list[Path]) -> None:
        said_to_be = files[0] in places and given["survey"].keys() - given["groups"].keys()
        if files[0] in records or (said_to_be and not _is_table(files)):
            with working_on("survey"):
                survey, reading = Reading(given["survey"]).follow(partial(read_survey, files[0]))
            holdings.found.append(Found("survey", files, survey.groups, reading))
        else:
            reading = _sortable(files, given)
            key = json.dumps(reading.options, default=str)
            alike.setdefault(key, (reading, []))[1].extend(files)

    def read(files: list[Path], reading: Reading) -> None:
        holdings.found.append(_read_tables(files, reading, given, incomes))

    # They are read whole here, and the run warns of what matters at its own ages and years.
    with warnings.catch_warnings(action="ignore", category=AnalysisWarning):
        for path in (path for path in files if path not in incomes):
            attempt(sort, [path])
        for reading, tables in alike.values():
            for together in sets_of_files(tables, **reading.options):
                attempt(read, [*map(Path, together)], reading)
    if not any("incomes" in held.reading.options for held in holdings.found):
        holdings.unread += [f"{path} has no ages, and ranks no places." for path in incomes]
    return holdings


def read_tables(reader: Callable, files: list[Path], options: dict[str, Any]) -> Any:
    """Call `reader` on the files. If a file is neither a table nor records, say what each needs."""
    try:
        return reader(files, **options)
    except NoTableError as error:
        if (
            not error.last_resort
            or len(files) > 1
            or options.keys() & {"columns", "sheet", "header"}
        ):
            raise
        neither = unrecognised_file(files[0], options.get("encoding"), "deaths").message
        raise InputError(_("{message}\n{help}", message=neither, help=error.last_resort)) from None


def _is_table(files: list[Path]) -> bool:
    with suppress(InputError):
        return bool(read_any(files))
    return False


def _sortable(files: list[Path], given: Mapping[str, Mapping[str, Any]]) -> Reading:
    """Find options with which the file's header can be read: none, the user's, or guesses."""
    for options in {}, *filter(None, [given["groups"], given["national"]]):
        with suppress(InputError):
            sets_of_files(files, **options)
            return Reading(options)
    with working_on("groups"):
        return Reading(given["groups"]).follow(partial(sets_of_files, files))[1]


def _read_tables(
    files: list[Path], start: Reading, given: Mapping[str, Mapping[str, Any]], incomes: list[Path]
) -> Found:
    """Read the files as groups, ranked by incomes if a table matches, or else as the nation."""

    def read(table: str, **more: Any) -> Found:
        options = {**more, **(start.options if start.guesses else {}), **given[table]}
        if start.guesses and "columns" in start.options:
            options["columns"] = start.options["columns"] | given[table].get("columns", {})
        with working_on(table):
            (data, *_others), reading = replace(start, options=options).follow(
                partial(read_any, files)
            )
        return Found("groups" if "group" in data.dims else "national", files, data, reading)

    for path in incomes if "incomes" not in given["groups"] else ():
        with suppress(InputError):
            return read("groups", incomes=path)
    differ = given["groups"] != given["national"]
    try:
        held = read("groups")
    except InputError as error:
        with suppress(InputError):  # the options for the groups may not fit the nation's file
            if differ and (held := read("national")).table == "national":
                return held
        raise error from None
    return read("national") if differ and held.table == "national" else held


def _files(places: Sequence[Path]) -> list[Path]:
    files = [path for place in places for path in (_inside(place) if place.is_dir() else [place])]
    if len(files) > _MOST_FILES:
        raise InputError(f"There are {len(files):,} files to look at. Name those to use.")
    return list(dict.fromkeys(files))


def _inside(folder: Path) -> list[Path]:
    """Files up to one folder down, apart from hidden ones and earlier results."""
    inner = [path for path in folder.glob("[!.]*/") if not any(path.glob(".bayes-ndc*"))]
    paths = (path for place in (folder, *inner) for path in place.glob("[!.~]*"))
    return sorted(p for p in paths if p.is_file() and p.suffix.lower() not in _NOT_DATA)
