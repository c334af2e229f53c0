"""Spell a fix as the command line's `--set`, or as a study file's keys."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from bayes_ndc.errors import InputError
from bayes_ndc.files import command_line
from bayes_ndc.messages import Fix
from bayes_ndc.study.document import parse_settings

# Where several tables have a key and the work in hand does not tell, the first is meant.
_TABLES = ("baseline", "trend", "sampling", "valuation", "groups", "national", "survey", "checks")
_BY_ENTRY = ("columns", "where")  # each entry gets a flag, which keeps those of the study
_FED_BY: dict[str | None, str] = {"trend": "national"}
_in_hand: ContextVar[str | None] = ContextVar("table", default=None)


@contextmanager
def working_on(table: str) -> Iterator[None]:
    """Name the study's table, such as "groups", to which fixes raised in this block belong."""
    token = _in_hand.set(table)
    try:
        yield
    except InputError as error:
        vars(error).setdefault("table", table)
        raise
    finally:
        _in_hand.reset(token)


def flags(fix: Fix, table: str | None = None) -> str:
    """Spell a fix as `--set` flags, for the keys of the study's `table`.

    Examples
    --------
    >>> flags(Fix(columns={"deaths": "No. dead"}, year=2015), "groups")
    "--set 'groups.columns.deaths=No. dead' --set groups.year=2015"
    """
    settings = []
    for keyword, value in fix.items():
        key = study_key(keyword, table or _in_hand.get()) or keyword
        if keyword in _BY_ENTRY and all(map(_is_plain_key, value)):
            settings += [
                f"{key}.{'NAME' if name is ... else name}={_typed(entry)}"
                for name, entry in value.items()
            ]
        else:
            settings.append(f"{key}={_typed(value)}")
    return " ".join(command_line("--set", setting) for setting in settings)


def _is_plain_key(name: object) -> bool:
    return name is ... or bool(re.fullmatch(r"\w+", str(name)))


def study_key(keyword: str, table: str | None) -> str | None:
    from bayes_ndc.study.schema import Study

    if keyword == "sex":  # for the nation and the groups alike
        return keyword
    sections = Study.sections()
    tables = [name for name in (table, _FED_BY.get(table), *_TABLES) if name in sections]
    return next((f"{t}.{keyword}" for t in tables if keyword in sections[t].model_fields), None)


def _typed(value: Any) -> str:
    """Write a value for `--set`, with text unquoted unless it would be parsed as another type."""
    bare = isinstance(value, str) and parse_settings([f"key={value}"]) == {"key": value}
    return "" if value is None else value if bare else toml(value)


def toml(value: Any, space: str = "") -> str:
    """Write a value as TOML, with `space` around equals signs and after commas."""
    if isinstance(value, dict):
        pairs = (f"{toml(str(k))}{space}={space}{toml(v, space)}" for k, v in value.items())
        return f"{{{f',{space}'.join(pairs)}}}"
    if isinstance(value, list | tuple):
        return f"[{f',{space}'.join(toml(item, space) for item in value)}]"
    return "..." if value is ... else json.dumps(value, ensure_ascii=False, default=str)
