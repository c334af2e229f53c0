"""Wording shared by notes and messages."""

from collections.abc import Iterable

from bayes_ndc.language import _
from bayes_ndc.messages import with_commas


def counted(number: float, noun: str) -> str:
    """A count with its noun. Write the noun in the call, where the catalogue finds it.

    >>> counted(1, "cell"), counted(1200, "cell")
    ('1 cell', '1,200 cells')
    """
    singular, plural = count_templates(noun)
    return _(singular if round(number) == 1 else plural, count=number)


def count_templates(noun: str) -> tuple[str, str]:
    """For one and for several. Each noun has its own, as Chinese counts each with its own word."""
    return f"{{count:,.0f}} {noun}", f"{{count:,.0f}} {noun}s"


def line_or_row(unit: str, number: int) -> str:
    """A place in a file, whose `unit` is "line" or "row"."""
    return _("line {n:.0f}", n=number) if unit == "line" else _("row {n:.0f}", n=number)


def spans(values: Iterable[int]) -> str:
    """Whole numbers as ranges.

    >>> spans([2000, 2001, 2002, 2010])
    '2000-2002, 2010'
    """
    present = {int(value) for value in values}
    firsts = sorted(value for value in present if value - 1 not in present)
    lasts = sorted(value for value in present if value + 1 not in present)
    return listed(f"{a}" if a == b else f"{a}-{b}" for a, b in zip(firsts, lasts, strict=True))


def listed(items: Iterable[object], most: int = 20) -> str:
    """The first few items, joined by commas."""
    texts = [item if isinstance(item, str) else str(item) for item in items]
    return with_commas(texts[:most] + ["..."] * (len(texts) > most))
