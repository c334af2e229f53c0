"""A sheet with its layout found."""

from dataclasses import dataclass, field

import pandas as pd

from bayes_ndc.data.notes import listed
from bayes_ndc.data.numerals import clean
from bayes_ndc.data.tables.headings import Heading
from bayes_ndc.data.tables.publishers import Publisher
from bayes_ndc.data.tables.sheets import Sheet
from bayes_ndc.errors import InputError


@dataclass
class Table:
    """A sheet split into its title, its header (as written, and as understood) and its body."""

    sheet: Sheet
    title: str
    names: list[str]
    headings: list[Heading]
    body: pd.DataFrame
    publisher: Publisher
    used: set[str] = field(default_factory=set)  # names of columns read although not understood

    def having(self, *roles: str) -> list[int]:
        """The positions of the columns with any of these roles."""
        return [i for i, heading in enumerate(self.headings) if heading.role in roles]

    def mentions(self, name: str) -> bool:
        """Whether a column has this name, alone or as one row of its heading."""
        return any(within(clean(name), own) for own in self.names)

    def position(self, name: str) -> int:
        """Where the column that the user named is."""
        for position, own in enumerate(self.names):
            if own.casefold() == clean(name).casefold():
                return position
        raise InputError(f"{self.sheet.name} has no column {name!r}. It has: {self.shown}.")

    @property
    def unread(self) -> list[str]:
        """The names of the columns that were neither understood nor used."""
        pairs = zip(self.names, self.headings, strict=True)
        return [name for name, h in pairs if name and not h.understood and name not in self.used]

    @property
    def shown(self) -> str:
        return listed(filter(None, self.names))


def within(part: str, name: str) -> bool:
    return f" {part} ".casefold() in f" {name} ".casefold()
