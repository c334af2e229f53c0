"""The words by which columns, labels and publishers' layouts are known, kept as TOML files.

`common.toml` holds what tables and records share, and `tables.toml` and `records.toml` the rest.
Letter case, spaces and punctuation never matter: compare words after `squeezed`.
"""

import re
import tomllib
from functools import cache
from importlib import resources
from typing import Any


def squeezed(text: str) -> str:
    """Only the letters and digits of a text, in lower case.

    >>> squeezed("Person-years"), squeezed("年  龄")
    ('personyears', '年龄')
    """
    return re.sub(r"[\W_]", "", text.casefold())


@cache
def load(file: str) -> dict[str, Any]:
    """One file of the vocabulary, as it is written."""
    return tomllib.loads(resources.files(__name__).joinpath(f"{file}.toml").read_text("utf-8"))


@cache
def words(file: str, section: str) -> dict[str, tuple[str, ...]]:
    """List the normalised words for each meaning: the common ones, then the file's own.

    >>> words("common", "sexes")["male"][:2]
    ('male', 'males')
    """
    found: dict[str, tuple[str, ...]] = {}
    for name in dict.fromkeys(["common", file]):
        for meaning, text in load(name).get(section, {}).items():
            found[meaning] = (*found.get(meaning, ()), *map(squeezed, text.split()))
    return found


@cache
def meanings(file: str, section: str) -> dict[str, str]:
    """Map each normalised word to its meaning."""
    return {word: meaning for meaning, own in words(file, section).items() for word in own}


def hinted(name: str, role: str) -> bool:
    """Whether a column's name, though not a usual one, hints at a role."""
    return bool(re.search(load("common")["hints"].get(role, role), name, re.IGNORECASE))
