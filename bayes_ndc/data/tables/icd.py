"""The codes of the International Classification of Diseases in the names of causes of death."""

import re
from collections.abc import Iterable
from itertools import combinations

from bayes_ndc.data.tables.table import Table
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

ALL_CAUSES = re.compile(r"$|all causes|A00-[UYZ]|A-R_V-Y", re.IGNORECASE)  # "" is a total
_CODE = r"[A-Z]\d\d(?:\.\d)?"
_RANGE = re.compile(rf"(?<![A-Za-z])({_CODE})(?: ?[-–] ?\*?({_CODE}))?(?!\d)")
_EXCEPTION = re.compile(
    r"\b(?:excl|except|without|minus|rest of|remainder)|_OTH|_X_", re.IGNORECASE
)


def refuse_overlapping_codes(table: Table, causes: Iterable[str]) -> None:
    """Refuse causes that share a code, unless one of them is all causes and can be read alone."""
    ranges = {cause: _ranges(cause) for cause in causes}
    if any(map(ALL_CAUSES.match, ranges)):
        return
    for (one, own), (other, theirs) in combinations(ranges.items(), 2):
        if any(a <= d and c <= b for a, b in own for c, d in theirs):
            raise overlap(table.sheet.name, one, other, table.names[table.having("cause")[0]])


def overlap(source: str, one: str, other: str, column: str) -> InputError:
    """Make the error for two causes that count the same deaths.

    It offers no fix, since no choice of causes is sure to cover all deaths.
    """
    return InputError(
        _(
            "{table!s}: the causes {one!r} and {other!r} overlap, so the causes cannot be summed. "
            "Download the deaths of all causes together, or list causes that count each death "
            "once, with {example}.",
            table=source,
            one=one,
            other=other,
            example=Fix(where={column: [...]}),
        )
    )


def _ranges(cause: str) -> list[tuple[str, str]]:
    """List a cause's ranges of codes, padded so that they sort. A name with exceptions has none.

    >>> _ranges("Tuberculosis (A16-A19), B90.1")
    [('A16.0', 'A19.9'), ('B90.1', 'B90.1')]
    """
    found = [] if _EXCEPTION.search(cause) else _RANGE.findall(cause)
    return [(f"{first}.0"[:5], f"{last or first}.9"[:5]) for first, last in found]
