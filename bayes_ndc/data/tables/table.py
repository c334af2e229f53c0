"""A sheet with its layout found: its header, what each column holds, and the rows below."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import pandas as pd

from bayes_ndc.data.flat_tables import Headed
from bayes_ndc.data.numerals import clean
from bayes_ndc.data.publishers import Publisher
from bayes_ndc.data.tables.headings import Heading
from bayes_ndc.data.tables.options import Column


@dataclass
class Table(Headed):
    """A table of deaths, exposures or rates. Each list has an entry for each column."""

    header: list[int]  # the first and last row, or [0] for none, or [] if the format keeps it apart
    headings: list[Heading]
    references: list[Column] = field(default_factory=list)  # what names each, and no other
    publisher: Publisher = field(default_factory=Publisher)
    stated: set[int] = field(default_factory=set)  # the columns whose role the user gave
    used: set[str] = field(default_factory=set)  # names of columns read although not understood
    has_sections: bool = False  # the last column is made of the headings between the rows

    def __post_init__(self) -> None:
        """Derive the columns' names, positions and references."""
        super().__post_init__()
        self.references = self.references or self._references()

    def having(self, *roles: str) -> list[int]:
        """List the positions of the columns with any of these roles."""
        return [i for i, heading in enumerate(self.headings) if heading.role in roles]

    def mentions(self, column: Column) -> bool:
        """Whether `find` finds the column, or its name is some of the words of another's."""
        words = f" {clean(column)} ".casefold()
        return bool(self.find(column)) or any(words in f" {own} ".casefold() for own in self.names)

    def part(self, positions: Sequence[int], rows: pd.Series | slice = slice(None)) -> Self:
        """Make a table of some of the columns and rows."""
        return replace(
            self,
            stacks=[self.stacks[i] for i in positions],
            headings=[self.headings[i] for i in positions],
            numbers=[self.numbers[i] for i in positions],
            references=[self.references[i] for i in positions],
            body=self.body.loc[rows, list(positions)].set_axis(range(len(positions)), axis=1),
            stated={new for new, old in enumerate(positions) if old in self.stated},
            used=set(self.used),
        )

    @property
    def has_ages(self) -> bool:
        """Whether ages run down a column or across the header."""
        return any(heading.role == "age" or heading.age for heading in self.headings)

    @property
    def unread(self) -> list[str]:
        """The names of the columns that were neither understood nor used."""
        pairs = zip(self.names, self.headings, strict=True)
        return [name for name, h in pairs if name and not h.understood and name not in self.used]

    def _references(self) -> list[Column]:
        names, cells = Counter(self.names), Counter(cell for own in self.stacks for cell in own)
        return [
            own[-1] if own[-1] and cells[own[-1]] == 1 else name if names[name] == 1 else number
            for own, name, number in zip(self.stacks, self.names, self.numbers, strict=True)
        ]
