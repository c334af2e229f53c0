"""What is special about some publishers' tables. They are listed in the vocabulary."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from bayes_ndc.data import vocabulary
from bayes_ndc.data.workbooks import Rows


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
    own = set(map(vocabulary.squeezed, names))
    for publisher in (Publisher(**keys) for keys in vocabulary.load("tables")["publishers"]):
        if (
            (
                publisher.columns
                and own.issuperset(map(vocabulary.squeezed, publisher.columns.split()))
            )
            or (publisher.title and re.search(publisher.title, title))
            or (publisher.first_cell and re.match(publisher.first_cell, first_cell, re.IGNORECASE))
        ):
            return publisher
    return Publisher()


def spread_out(rows: Rows, publisher: Publisher) -> Rows:
    """Split labels packed into the first column, and strip flags from the numbers."""
    if not publisher.labels_split_at:
        return rows
    flag = re.compile(publisher.flags)
    return [
        (
            number,
            [label.partition("\\")[0] for label in str(row[0]).split(publisher.labels_split_at)]
            + [flag.sub("", str(cell)) for cell in row[1:]],
        )
        for number, row in rows
    ]
