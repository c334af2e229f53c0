"""The words by which columns, labels and publishers' layouts are known, kept as TOML files.

`common.toml` holds what tables and records share, and `tables.toml` and `records.toml` the rest.
Letter case, spaces and punctuation never matter: compare words after `squeezed`.
"""

import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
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
    by_meaning: dict[str, tuple[str, ...]] = {}
    for name in dict.fromkeys(["common", file]):
        for meaning, text in load(name).get(section, {}).items():
            by_meaning[meaning] = (*by_meaning.get(meaning, ()), *map(squeezed, text.split()))
    return by_meaning


@cache
def meanings(file: str, section: str) -> dict[str, str]:
    """Map each normalised word to its meaning."""
    by_meaning = words(file, section)
    return {word: meaning for meaning in by_meaning for word in by_meaning[meaning]}


def hinted(name: str, role: str) -> bool:
    """Whether a column's name, though not a usual one, hints at a role."""
    return bool(re.search(load("common")["hints"].get(role, role), name, re.IGNORECASE))


@dataclass(frozen=True)
class Publisher:
    """How one publisher's tables differ from the usual.

    A table is recognised by its `columns`, or by a pattern for its `title` or its `first_cell`.
    """

    name: str = ""
    columns: str = ""
    title: str = ""
    first_cell: str = ""
    roles: Mapping[str, str] = field(default_factory=dict)  # of columns with unusual names
    labels_split_at: str = ""  # where the first column packs several labels
    flags: str = ""  # a pattern for marks beside the numbers
    years: Sequence[str] = ()  # patterns for the footer's list of years; the first found is used
    names_each_row: bool = False  # so that rows can be chosen before they are parsed
    blank_is_zero: bool = False
    exposure: str = ""  # what kind of count a population is


def find_publisher(first_cell: str, title: str = "", names: Iterable[str] = ()) -> Publisher:
    """Find the publisher whose layout a table has, or else return one with no special rules."""
    headings = set(map(squeezed, names))
    for publisher in (Publisher(**keys) for keys in load("tables")["publishers"]):
        columns = set(map(squeezed, publisher.columns.split()))
        if (
            (columns and columns <= headings)
            or (publisher.title and re.search(publisher.title, title))
            or (publisher.first_cell and re.match(publisher.first_cell, first_cell, re.IGNORECASE))
        ):
            return publisher
    return Publisher()
