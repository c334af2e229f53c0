"""A Dataset's notes, kept both as text and as data, and the wording that they share."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from bayes_ndc.errors import warn
from bayes_ndc.language import _
from bayes_ndc.messages import Text, from_data, to_data, with_commas
from bayes_ndc.old_notes import OldNote


class Notes(list[str]):
    """What was left out or assumed in reading. The catalogue finds the templates given here."""

    def say(self, template: str, /, **values: Any) -> None:
        self.append(_(template, **values))

    def caution(self, template: str, /, **values: Any) -> None:
        """Warn now, and keep the warning so that it reaches the report."""
        self.say(template, **values)
        warn(self[-1])


def with_notes(attrs: Mapping[str, Any], notes: Iterable[str], others: Iterable[str] = ()) -> dict:
    """Return the attributes with these messages as their `notes`, one to a line.

    `messages` keeps each note's template and values as JSON, and those of `others`, such as the
    steps of a survey's account, so that they can be translated after saving.
    """
    notes = list(dict.fromkeys(notes))
    known = dict.fromkeys([*_messages(attrs).values(), *notes, *others])
    saved = [to_data(message) for message in known if isinstance(message, Text)]
    return {**attrs, "notes": "\n".join(notes), "messages": json.dumps(saved, ensure_ascii=False)}


def notes_of(attrs: Mapping[str, Any]) -> list[str]:
    """Return the notes in a Dataset's attributes, as messages that can be translated."""
    return restored(attrs, attrs.get("notes", "").splitlines())


def with_doubts(attrs: Mapping[str, Any], doubts: list[str]) -> dict:
    """Add notes that a reader must see before any figure. `doubts` has them, one to a line."""
    doubts = [*doubts_of(attrs), *doubts]
    return with_notes(attrs, [*notes_of(attrs), *doubts]) | {"doubts": "\n".join(doubts)}


def doubts_of(attrs: Mapping[str, Any]) -> list[str]:
    return restored(attrs, attrs.get("doubts", "").splitlines())


def restored(attrs: Mapping[str, Any], texts: Iterable[str]) -> list[str]:
    """Each text as the message that the attributes keep for it, or else as an `OldNote`."""
    messages = _messages(attrs)
    return [messages.get(text) or OldNote(text) for text in texts]


def _messages(attrs: Mapping[str, Any]) -> dict[str, str]:
    try:
        return {str(message): message for message in map(from_data, json.loads(attrs["messages"]))}
    except (LookupError, TypeError, ValueError, AttributeError):  # absent, or edited by hand
        return {}


def counted(number: float, noun: str) -> str:
    """Write a count with its noun. Give the noun as a literal, so that the catalogue finds it.

    >>> counted(1, "cell"), counted(1200, "cell")
    ('1 cell', '1,200 cells')
    """
    singular, plural = count_templates(noun)
    return _(singular if round(number) == 1 else plural, count=number)


def count_templates(noun: str) -> tuple[str, str]:
    """Return a noun's singular and plural templates. Chinese has a measure word for each noun."""
    return f"{{count:,.0f}} {noun}", f"{{count:,.0f}} {noun}s"


def line_or_row(unit: str, number: int) -> str:
    """Write a position in a file, such as "line 3". `unit` is "line" or "row"."""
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
    """Join the first `most` items with commas."""
    texts = [item if isinstance(item, str) else str(item) for item in items]
    return with_commas([*texts[:most], "..."] if len(texts) > most else texts)
