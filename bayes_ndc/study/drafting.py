"""Write a commented study for a user's files, as `bayes-ndc init` does."""

import json
import os
import re
import textwrap
import tomllib
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr

from bayes_ndc.data.china import china_national, is_chinas
from bayes_ndc.data.tables.read import read_any
from bayes_ndc.errors import AnalysisWarning, InputError
from bayes_ndc.files import replacing
from bayes_ndc.language import translate
from bayes_ndc.messages import Fix
from bayes_ndc.study.checking import describe_study
from bayes_ndc.study.cli_hints import study_key, toml
from bayes_ndc.study.discovery import Found, look_at
from bayes_ndc.study.document import CHINAS_TREND, Document
from bayes_ndc.study.reading import FILE_KEYS, each_name, summed_over_groups
from bayes_ndc.study.schema import Study
from bayes_ndc.study.years import nearest_year, recent_years, span

_COMMENT_WIDTH = 86
_READERS = ("national", "groups", "survey")
_YEARS_FOR_A_TREND, _DEATHS_FOR_A_TREND = 3, 2000  # in each year

_AGES = 50, 99
_NO_GROUPS = "No data by group were found, so the study gives the nation's divisors alone."
_CHINAS_TERMS = {
    "retirement_age": "These ages follow China's 60 and 63. Give yours, the headline's first.",
    "rate": "7% is the paper's discount rate for China. Give your own: divisors rest on it.",
    "phi": "A balance at retirement of 2.4 years of income is the paper's for China. Give yours.",
}


def draft_study(
    places: Sequence[Path], path: Path, changes: Mapping[str, Any] | None = None
) -> list[str]:
    """Write the study at `path`, and give sentences on what was found and what is still open.

    `changes` are keys of a study. Those of the readers are used in reading the files.
    """
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and is left as it is. Name a new file with --out.")
    given = dict(Document({}, "--set").changed(changes).keys)
    holdings = look_at(places, {table: _reader_options(given, table) for table in _READERS})
    nations, sets = holdings.of("national"), holdings.of("groups", "survey")
    passed_over = [f"Passed over: {reason}" for reason in holdings.unread]
    if nations and not sets:
        draft = _Draft(_national_text(nations[0], path), path.parent)
        draft.add_reading(nations)
        draft.write(
            given, path, _is_chinese(nations[0]) or is_chinas(nations[0].data, nations[0].data)
        )
        summary = [f"National data: {nations[0]}.", _NO_GROUPS]
        return [*summary, *passed_over, *draft.questions]
    if not sets:
        raise InputError(
            "\n".join(
                [
                    f"Found no data in {', '.join(map(str, places))}. Give deaths and exposures "
                    "by age, perhaps by group too; life tables by group; or records of people.",
                    *passed_over,
                ]
            )
        )
    groups, fitted = sets[0], "hazard" not in sets[0].data
    national = nations[0] if nations else _own_nation(groups)
    draft = _Draft(_text(national, groups, path), path.parent)
    for candidates in (nations, sets) if fitted else (sets,):
        draft.add_reading(candidates)
    if fitted and not nations:
        draft.ask_for_a_nation(groups, is_own=national is not None)
    if groups.data.attrs["sex"] == "unknown":
        draft.set("", "sex", None, ["The file does not say whose life tables these are."])
    draft.write(
        given,
        path,
        _is_chinese(groups) or is_chinas(groups.data, national.data if national else None),
    )
    summary = [f"Life tables, which need no fit: {groups}."]
    if fitted:
        nation = national or "none was found, so the study uses the UN's rates for China"
        summary = [f"National data: {nation}.", f"Groups: {groups}."]
    return [*summary, *passed_over, *draft.questions]


@dataclass
class _Draft:
    text: str
    folder: Path
    questions: list[str] = field(default_factory=list)

    def set(self, table: str, key: str, value: Any, question: Sequence[str] = ()) -> None:
        table = "" if key == "sex" and table in _READERS else table
        if key in FILE_KEYS and value is not None:
            value = each_name(value, lambda name: _name(Path(name), self.folder))
        lines = [part for line in question for part in textwrap.wrap(line, _COMMENT_WIDTH)]
        self.text = _with_key(self.text, table, key, value, lines)
        if question:
            self.questions.append(
                f"To check, at {table}.{key}: {question[0]}".replace("at .", "at ")
            )

    def add_reading(self, sets: list[Found]) -> None:
        """Write how the first set was read, with each guess as an open question."""
        if not sets:
            return
        chosen, *others = sets
        if others:
            rivals = "; ".join(map(str, others))
            self.set(
                chosen.table, "file", chosen.files, [f"These could be meant instead: {rivals}."]
            )
        questions: dict[str, list[str]] = {}
        for problem, fixes in chosen.reading.guesses:
            questions.setdefault(next(iter(fixes[0])), []).extend(_question(problem, fixes))
        for key, value in _layout(chosen).items():
            self.set(chosen.table, key, value, questions.get(key, ()))

    def ask_for_a_nation(self, groups: Found, is_own: bool) -> None:
        if is_own:
            question = (
                "No national table was found, so the groups' own sum stands for the nation. A "
                "longer series, such as the Human Mortality Database's, gives a surer trend."
            )
            self.set("national", "file", groups.files, [question])
        elif not _is_chinese(groups):
            question = (
                "No national table was found, and the groups have too few years or deaths for a "
                "trend of their own. Unless they are Chinese, give a `file` in place of `bundled`. "
                "With the groups' own file there, their sum is the nation."
            )
            self.set("national", "bundled", "china", [question])
            self.set("", "cautions", [CHINAS_TREND])

    def write(self, given: Mapping[str, Any], path: Path, chinese: bool) -> None:
        """Mark China's terms on other data, add the user's keys, check the whole and write it."""
        written = tomllib.loads(self.text)["valuation"]
        for key, question in _CHINAS_TERMS.items():
            if not chinese and key in written and key not in given.get("valuation", ()):
                self.set("valuation", key, written[key], [question])
        self.add_keys(given)
        self.pass_check()
        with replacing(path) as scratch:
            scratch.write_text(self.text, "utf-8")

    def pass_check(self, fixes_left: int = 3) -> None:
        """Read the draft as `check` does, and follow the fix of any refusal that has one."""
        keys = tomllib.loads(self.text)
        keys["data_folder"] = str(self.folder / Path(keys.get("data_folder", ".")).expanduser())
        try:
            with warnings.catch_warnings(action="ignore", category=AnalysisWarning):
                describe_study(Document(keys, "--set"))
        except InputError as error:
            if not error.fixes or not fixes_left:
                error.add_note("No study was written.")
                raise
            for keyword, value in error.fixes[0].items():
                dotted = study_key(keyword, getattr(error, "table", None)) or keyword
                table, _dot, key = dotted.rpartition(".")
                self.set(table, key, value, _question(error.message, error.fixes))
            self.pass_check(fixes_left - 1)

    def add_keys(self, given: Mapping[str, Any]) -> None:
        """Write the user's `--set` keys, except columns that the layout already holds."""
        written = tomllib.loads(self.text)
        for name, value in given.items():
            if name in Study.sections() and isinstance(value, dict):
                for key, entry in value.items():
                    if not (name in _READERS and key == "columns" and key in written.get(name, {})):
                        self.set(name, key, entry)
            else:
                self.set("", name, value)


def _reader_options(given: Mapping[str, Any], table: str) -> dict[str, Any]:
    keys = given.get(table, {})
    sex = {"sex": given["sex"]} if isinstance(given.get("sex"), str) else {}
    checked = Study.sections()[table].checked({"file": "-"} | keys, f"--set {table}").given()
    options = {key: checked[key] for key in keys.keys() & checked.keys() - {"file", "exposures"}}
    return sex | {key: value for key, value in options.items() if value != "recent"}


def _layout(held: Found) -> dict[str, Any]:
    """Return the full layout if stating it reads the same data, or else only the needed options."""
    needed = dict(held.reading.options)
    whole = needed | json.loads(held.data.attrs.get("read_with", "{}"))
    if held.table == "survey":
        return whole
    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        if all(data.equals(held.data) for data in read_any(held.files, **whole)):
            return whole
    return needed


def _question(problem: str, fixes: Sequence[Fix]) -> list[str]:
    lines = [translate(problem, "en", _as_keys), f"The guess is {_as_keys(fixes[0])}."]
    return lines + [f"It could also be {_as_keys(other)}." for other in fixes[1:]]


def _as_keys(fix: Fix) -> str:
    keys = ", ".join(f"{key} = {toml(value, ' ')}" for key, value in fix.items())
    return f"{keys} ({fix.effect})" if fix.effect else keys


def _own_nation(groups: Found) -> Found | None:
    """Sum the groups into a nation, if they are not Chinese and have enough years and deaths."""
    if "hazard" in groups.data or _is_chinese(groups):
        return None
    total = summed_over_groups(groups.data)
    deaths = total["deaths"].sum("age")
    if (deaths >= _DEATHS_FOR_A_TREND).sum() < _YEARS_FOR_A_TREND:
        return None
    return replace(groups, table="national", data=total)


def _is_chinese(groups: Found) -> bool:
    attrs = groups.data.attrs
    return attrs.get("currency") == "yuan" or bool(re.search("[城镇乡村]", attrs["source"]))


def _about(held: Found, path: Path) -> dict[str, Any]:
    files = [_name(file, path.parent) for file in held.files]
    return {"table": held.table, "file": files if files[1:] else files[0]} | _choices(held.data)


def _national_text(national: Found, path: Path) -> str:
    data = national.data
    facts: dict[str, Any] = {
        "name": path.name,
        "national": _about(national, path),
        "held": span(data),
    }
    facts |= {"years": recent_years(data) or span(data)}
    return _filled("national_draft.toml.jinja", facts)


def _text(national: Found | None, groups: Found, path: Path) -> str:
    facts: dict[str, Any] = {
        "name": path.name,
        "national": national and _about(national, path),
        "groups": _about(groups, path),
    }
    facts["sex"] = (
        groups.data.attrs["sex"] if groups.data.attrs["sex"] in ("female", "male") else None
    )
    facts["labels"] = groups.data.group.values.tolist()
    facts["incomes"] = "mean_income" in groups.data
    facts["fitted"] = "hazard" not in groups.data
    if facts["fitted"]:
        nation = national.data if national else china_national()
        facts["chinese"] = is_chinas(groups.data, nation)
        facts["held"] = span(nation)
        facts["years"] = recent_years(nation, groups.data) or span(nation)
        facts["reference_year"] = nearest_year(nation, groups.data)
        starts = (side["ages"][0] for side in (facts["national"], facts["groups"]) if side)
        facts["x0"] = max(starts)
    return _filled("draft.toml.jinja", facts)


def _filled(template: str, facts: Mapping[str, Any]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_ndc.study", "."),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["toml"] = lambda value: toml(value, " ")
    return environment.get_template(template).render(facts)


def _choices(data: xr.Dataset) -> dict[str, Any]:
    first, last = int(data.age[0]), int(data.age[-1])
    banded = "age_width" in data.coords  # then the last age is where a band starts, such as 100+
    start = int(data.age[data.age >= min(_AGES[0], last)][0])  # a band may start before 50
    ages = [max(start, _AGES[0]), _AGES[1] + (last == 100) if banded else min(last, _AGES[1])]
    if ages[0] > min(last, _AGES[1]):
        raise InputError(
            f"{data.attrs['source']} has ages {first}-{last}. A study of pensions needs some "
            f"from {_AGES[0]} to {_AGES[1]}."
        )
    return {"ages": ages}


def _name(file: Path, folder: Path) -> str:
    """Relative to the study if it lies beneath it, so that the two can be moved together."""
    file, folder = Path(os.path.abspath(file)), Path(os.path.abspath(folder))  # noqa: PTH100
    return (file.relative_to(folder) if file.is_relative_to(folder) else file).as_posix()


def _with_key(text: str, table: str, key: str, value: Any, question: Sequence[str] = ()) -> str:
    r"""The text with one key set, or with None turned off, below the lines of any open question.

    `table` is "" for the keys at the top.

    >>> print(_with_key("[trend]\n# residual = true  # why\n", "trend", "residual", False), end="")
    [trend]
    residual = false
    """
    lines = text.splitlines()
    if table and f"[{table}]" not in lines:
        lines += ["", f"[{table}]"]
    start = lines.index(f"[{table}]") + 1 if table else _first_key(lines)
    end = next((i for i in range(start, len(lines)) if not lines[i]), len(lines))
    with_key = [i for i in range(start, end) if re.match(rf"(# )?{key} = ", lines[i])]
    new = [f"{'#  ' if n else '# TO CHECK:'} {line}" for n, line in enumerate(question)]
    new.append(f"# {key} = ..." if value is None else f"{key} = {toml(value, ' ')}")
    at = with_key[0] if with_key else end
    lines[at : at + bool(with_key)] = new
    return "\n".join(lines) + "\n"


def _first_key(lines: list[str]) -> int:
    return next(i for i, line in enumerate(lines) if line and not line.startswith("#"))
