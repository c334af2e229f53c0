"""A table of numbers with their formats and basis. Only a writer turns it into text."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple, Self

import pandas as pd

from bayes_ndc.language import _, tr
from bayes_ndc.summary import caveats


class Number(NamedTuple):
    """A figure, the format in which to print it, and perhaps its interval."""

    value: float
    form: str = "z,.1f"
    lower: float | None = None
    upper: float | None = None

    def printed(self) -> list[str]:
        """The figure, and then its interval if it has one, in the current language."""
        if pd.isna(self.value):
            return [tr("none")]
        if self.lower is None:
            return [format(self.value, self.form)]
        value, low, high = (format(one, self.form) for one in (self.value, self.lower, self.upper))
        return [value, tr("({low} to {high})", low=low, high=high)]

    @property
    def bare(self) -> str | None:
        """The figure as it is rounded in print, for a spreadsheet to read."""
        return None if pd.isna(self.value) else format(self.value, self.form.replace(",", ""))


class Heading(NamedTuple):
    """A column's heading, perhaps `under` one that it shares with its neighbours."""

    text: str
    under: str = ""

    @property
    def whole(self) -> str:
        if not self.under:
            return self.text
        return tr("{choice}: {setting}", choice=self.under, setting=self.text)


Column = Mapping[Any, Number | str]  # by the row's label, or a tuple of its labels


@dataclass(frozen=True)
class Table:
    """Rows of cells, of which the first `labels` name the row. A missing cell is None."""

    name: str
    title: str
    headings: Sequence[Heading]
    rows: Sequence[Sequence[Any]]
    labels: int
    notes: Sequence[str] = ()
    own_basis: bool = False  # whether the notes say all that it rests on, in place of the study's
    preface: Sequence[str] = ()  # what a table that is handed on alone says before its figures
    in_sections: bool = False  # whether the first label heads a run of rows
    part: str = ""  # of the report's annex

    @classmethod
    def of(
        cls,
        name: str,
        title: str,
        labels: str | Sequence[str],
        columns: Mapping[Any, Column],
        *notes: str,
        names: Mapping[Any, str] | None = None,
        **options: Any,
    ) -> Self:
        """Set columns side by side.

        `labels` are the headings of what names their rows, and `names` the words for any label.
        """
        labels = [labels] if isinstance(labels, str) else labels
        keys = dict.fromkeys(key for column in columns.values() for key in column)
        rows = []
        for key in keys:
            words = [
                (names or {}).get(one, one) for one in (key if isinstance(key, tuple) else [key])
            ]
            rows.append([*words, *(column.get(key) for column in columns.values())])
        headings = [
            one if isinstance(one, Heading) else Heading(one) for one in [*labels, *columns]
        ]
        return cls(name, title, headings, rows, len(labels), notes, **options)

    @classmethod
    def of_frame(cls, name: str, frame: pd.DataFrame) -> Self:
        """A flat DataFrame. Its labels are the fewest first columns that tell its rows apart."""
        firsts = (frame.iloc[:, :count].astype(str) for count in range(1, frame.shape[1]))
        labels = next((first.shape[1] for first in firsts if not first.duplicated().any()), 1)
        headings = [Heading(str(heading)) for heading in frame]
        rows = list(frame.itertuples(index=False, name=None))
        return cls(name, "", headings, rows, labels, description(frame))

    @property
    def about(self) -> list[str]:
        """The title as a sentence, and the notes."""
        return [_("{title}.", title=self.title), *self.notes] if self.title else [*self.notes]

    @property
    def has_intervals(self) -> bool:
        return any(map(_has_interval, self.rows))

    @property
    def shared_headings(self) -> list[tuple[str, int]]:
        """Each heading that stands above others, or "", with its number of columns."""
        shared = [heading.under for heading in self.headings]
        return [(text, len(list(run))) for text, run in groupby(shared)] if any(shared) else []

    def sections(self) -> list[tuple[str, Self]]:
        """Each section's heading and rows. A table without sections is one with no heading."""
        if not self.in_sections:
            return [("", self)]
        rest = replace(self, headings=self.headings[1:], labels=self.labels - 1, in_sections=False)
        runs = groupby(self.rows, key=lambda row: row[0])
        return [(name, replace(rest, rows=[row[1:] for row in rows])) for name, rows in runs]

    def for_spreadsheets(self) -> tuple[list[str], list[tuple]]:
        """The headings and rows, with a column for each end of an interval."""
        columns: list[tuple[str, Sequence]] = []
        for heading, *cells in zip(self.headings, *self.rows, strict=True):
            columns.append((heading.whole, cells))
            if _has_interval(cells):
                lower, upper = zip(*map(_ends, cells), strict=True)
                columns.append((tr("{heading} lower", heading=heading.whole), lower))
                columns.append((tr("{heading} upper", heading=heading.whole), upper))
        return [name for name, _cells in columns], list(zip(*(c for _n, c in columns), strict=True))

    def as_text(self) -> pd.DataFrame:
        """For a terminal or a notebook."""
        cells = [[" ".join(printed(cell)) for cell in row] for row in self.rows]
        headings = [heading.whole for heading in self.headings]
        return pd.DataFrame(cells, columns=headings).set_index(headings[: self.labels])


def numbers(values: pd.Series | Mapping[Any, float], form: str = "z,.1f") -> dict[Any, Number]:
    """A column of figures with no intervals. Those that are missing are left empty."""
    return {row: Number(value, form) for row, value in values.items() if not pd.isna(value)}


def printed(cell: Any) -> list[str]:
    """A cell as text, in one piece or, with an interval, two."""
    if isinstance(cell, Number):
        return cell.printed()
    if pd.isna(cell) is True:
        return [""]
    if isinstance(cell, float):
        return [format(cell, ".0f" if abs(cell) >= 1000 else "z.4g")]
    return [str(cell)]


def description(frame: pd.DataFrame) -> list[str]:
    """What an exported table says that it holds, and then whatever qualifies it."""
    about = frame.attrs.get("description", "")
    return [*filter(None, [about if isinstance(about, str) else str(about)]), *caveats(frame.attrs)]


def _has_interval(cells: Iterable[Any]) -> bool:
    return any(isinstance(cell, Number) and cell.lower is not None for cell in cells)


def _ends(cell: Any) -> tuple[Number | None, Number | None]:
    if not _has_interval([cell]):
        return None, None
    return Number(cell.lower, cell.form), Number(cell.upper, cell.form)
