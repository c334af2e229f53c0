"""Reading one column: numbers, and codes such as yes or no. A bad cell is reported by its place."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bayes_ndc.data import vocabulary
from bayes_ndc.data.notes import line_or_row
from bayes_ndc.data.numerals import MISSING, clean, to_number, to_numbers
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

_MOST_CODES = 4
_STATA_MISSING = re.compile(r"\.[a-z](:.*)?")
# "1 Died", "1.Resp, alive", "1=死亡"
_LABELLED = re.compile(r"(-?\d+(?:\.\d+)?)(?:\s+|[.:=、)-]\s*(?=\D)|(?=[一-鿿]))(.+)")


def _meanings(section: str, **values: float) -> dict[str, float]:
    words = vocabulary.words("records", section)
    return {word: value for meaning, value in values.items() for word in words[meaning]}


YES = _meanings("answers", yes=1, no=0)
DEAD = _meanings("statuses", dead=1, alive=0, unknown=np.nan)
FEMALE = _meanings("sexes", female=1, male=0, unknown=np.nan)


@dataclass(frozen=True)
class Column:
    """Some cells of one column, indexed by line or row number."""

    source: str
    cells: pd.Series
    role: str = ""  # given where the user keeps codes for unknown by role
    unknown: Sequence = ()  # the user's codes, which have been emptied
    decimal: str = "."

    def refuse(
        self, bad: ArrayLike, problem: str, fixes: Sequence[Fix] = (), kind: str = ""
    ) -> None:
        """Raise an error about the first cell for which `bad` holds, if there is one."""
        if np.any(bad):
            at = int(np.argmax(bad))
            message = _(
                "{file!s}, {place!s}, column {column!r}: {cell!r} {problem}",
                file=self.source,
                place=self._place(at),
                column=self.cells.name,
                cell=clean(self.cells.iloc[at]),
                problem=problem,
            )
            kind = kind or getattr(problem, "template", problem)
            raise InputError(message, fixes=fixes, id=f"{self.cells.name} {kind}")

    def _place(self, at: int) -> str:
        index = self.cells.index
        return line_or_row(index.name, index[at]) if index.name in ("line", "row") else index[at]

    def refuse_unless_unknown(
        self, bad: ArrayLike, problem: str, fixes: Sequence[Fix] = ()
    ) -> None:
        """As `refuse`, for cells that may be codes for unknown, if they are a few distinct ones."""
        if not np.any(bad):
            return
        cells, kind = self.cells[np.asarray(bad)], getattr(problem, "template", problem)
        codes = [_code(cell) for cell in cells.unique()[: _MOST_CODES + 1]]
        if len(codes) <= _MOST_CODES and (len(codes) == 1 or len(cells) < self.cells.count()):
            effect = _("leaves out the people whom that affects")
            codes = [*self.unknown, *codes]
            fix = Fix(missing={self.role: codes} if self.role else codes)
            fixes = [*fixes, fix.saying(effect)]
            problem = _("{problem} If it means unknown, use {fix}.", problem=problem, fix=fix)
        self.refuse(bad, problem, fixes, kind)

    def figures(self, needed: ArrayLike = True) -> pd.Series:
        """Parse a table's numbers. Other text is an error in a `needed` row, and else empty."""
        numbers, text = self.numbers_and_text()
        self.refuse(
            text & np.asarray(needed),
            f"is not a number with {self.decimal!r} as the decimal mark. Correct it, or empty the "
            "cell to leave it out.",
        )
        return pd.Series(numbers, self.cells.index)

    def numbers(self, lowest: float = -np.inf, highest: float = np.inf) -> NDArray:
        """Floats, with NaN for the empty cells."""
        numbers, text = self.numbers_and_text()
        self.refuse_unless_unknown(text | np.isinf(numbers), "is not a number. Correct it.")
        self.refuse_unless_unknown(
            (numbers < lowest) | (numbers > highest), f"is outside {lowest:g} to {highest:g}."
        )
        return numbers

    def coded(self, meanings: Mapping[str, float], cure: str, fixes: Sequence[Fix] = ()) -> NDArray:
        """Look up each cell's meaning, by its label before its code. Empty cells are NaN."""
        at, words = self.words
        pairs = [[meanings.get(_plain(part)) for part in _code_and_label(word)] for word in words]
        # Where one label gives its code an unusual meaning, no other code can be trusted.
        codes_agree = all(label not in (0, 1) or label == code for code, label in pairs)
        values = [code if label is None and codes_agree else label for code, label in pairs]
        unclear = [bool(word) and value is None for word, value in zip(words, values, strict=True)]
        problem = _("is not understood. {cure}", cure=cure)
        self.refuse_unless_unknown(np.array(unclear, dtype=bool)[at], problem, fixes)
        return np.array(values, dtype=np.float32)[at]

    def equals(self, wanted: object) -> NDArray:
        """Whether each cell, or its code or label, is the value wanted or one of those wanted."""
        values = wanted if isinstance(wanted, list | tuple | set | range) else [wanted]
        keys = {_key(value) for value in values}
        if self.cells.dtype.kind in "fiu":
            numbers = [number for number in map(to_number, keys) if number is not None]
            return np.isin(self.cells.to_numpy(float, na_value=np.nan), numbers) | (
                self.cells.isna().to_numpy() & ("" in keys)
            )
        at, words = self.words
        spellings = ({word, *filter(None, _code_and_label(word))} for word in words)
        return np.array([not keys.isdisjoint(map(_key, ways)) for ways in spellings], bool)[at]

    def numbers_and_text(self) -> tuple[NDArray, NDArray]:
        """Return the numbers, with NaN elsewhere, and a mask of the cells that hold other text."""
        numbers, other = to_numbers(self.cells, self.decimal)
        text = np.array(other)
        if text.any():
            at, words = self.words
            text &= np.array([bool(word) for word in words])[at]
        return np.array(numbers, dtype=float), text

    @cached_property
    def words(self) -> tuple[NDArray, list[str]]:
        """Which distinct cell each one is, and those cells in lower case, empty if missing."""
        at, distinct = pd.factorize(self.cells, use_na_sentinel=False)
        words = (clean(value).casefold() for value in distinct.tolist())
        return at, ["" if w in MISSING or _STATA_MISSING.fullmatch(w) else w for w in words]


def _code_and_label(word: str) -> tuple[str, str]:
    match = _LABELLED.fullmatch(word)
    return (match[1], match[2].lstrip(" .:=-")) if match else (word, "")


def _code(cell: object) -> float | str:
    """Write a cell as the user would give it in `missing`."""
    number = to_number(word := _key(cell))
    return word if number is None else int(number) if number.is_integer() else number


def _key(value: object) -> str:
    """One spelling for equal values, such as True, 1 and "1.0"."""
    word = clean(value).casefold().removesuffix(" 00:00:00")
    number = {"true": 1.0, "false": 0.0}.get(word, to_number(word))
    return word if number is None or np.isnan(number) else clean(number)


def _plain(word: str) -> str:
    """Normalise a word as the vocabulary does. A number keeps its sign and its point."""
    return vocabulary.squeezed(word) if re.search(r"[^\W\d]", word) else _key(word)
