"""The frozen reader of notes that were saved as plain English, in posterior formats 1 and 2.

Such a note is recognised by the template that it fits. Later files hold their notes as data, and
nothing else in the package may read a message's text.
"""

import re
from collections.abc import Mapping
from string import Formatter
from typing import NamedTuple

from bayes_ndc.messages import given_fields

_NUMBER = r"[-+]?(?:\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?|nan|inf)%?"
_WORD = re.compile("[a-z]{3}")
_DISTINCTIVE = 16  # so many characters of a template's own are not met by chance


class OldNote(str):
    """A note that came with no template and values."""

    @property
    def says_simulated(self) -> bool:
        return "simulated" in self


class _Pattern(NamedTuple):
    """A regular expression for one template, filled in."""

    length: int  # of the template's words, without its values
    regex: re.Pattern
    translation: str
    given: frozenset[str]
    is_phrase: bool  # short, and with nothing in it to translate further


class OldReader:
    """Translates old notes by one language's catalogue."""

    def __init__(self, catalogue: Mapping[str, str], comma: str) -> None:
        self.catalogue, self.comma = catalogue, comma
        patterns = filter(None, (_pattern(*entry) for entry in catalogue.items()))
        self.patterns = sorted(patterns, key=lambda pattern: -pattern.length)

    def note(self, text: str) -> str:
        """A note, or a step of a survey's account, such as "region is not urban"."""
        said = self.translate(text)
        is_step = said == text and " is not " in text and not text.endswith(".")
        return self.as_given(text) if is_step else said

    def translate(self, text: str) -> str:
        if whole := self.catalogue.get(text.replace("{", "{{").replace("}", "}}")):
            return whole.format()
        for length, regex, translation, given, is_phrase in self.patterns:
            if is_phrase and given:  # "{column!s} is {value!s}" would fit anybody's sentence
                continue
            if 0 < length < len(text) and (match := regex.fullmatch(text)):
                values = {
                    name: self.as_given(value) if name in given else self.translate(value)
                    for name, value in match.groupdict().items()
                }
                if length == 1 and values == match.groupdict():
                    continue  # it fits anything with a space in it
                # "{first} and {second}" fits many a sentence that it does not explain.
                if length >= _DISTINCTIVE or not any(map(_WORD.search, values.values())):
                    return translation.format(**values)
        return text

    def as_given(self, text: str) -> str:
        """The user's own words, with only our short phrases among them translated."""
        pieces, said = ["", *re.split("(, | and )", text)], ""
        for separator, piece in zip(pieces[::2], pieces[1::2], strict=True):
            phrase = self._phrase(piece)
            said += (separator and self.comma) + phrase if phrase else separator + piece
        return said if said == text else said.replace(", ", self.comma)

    def _phrase(self, text: str) -> str | None:
        for pattern in self.patterns:
            if pattern.is_phrase and (match := pattern.regex.fullmatch(text)):
                return pattern.translation.format(**match.groupdict())
        return None


def _pattern(template: str, translation: str) -> _Pattern | None:
    length, pattern, seen, numbers = 0, "", set(), set()
    for words, name, form, _conversion in Formatter().parse(template):
        length, pattern = length + len(words), pattern + re.escape(words)
        if name:
            if form and form[-1] in "defg%,":
                numbers.add(name)
            value = _NUMBER if name in numbers else ".*?"
            pattern += "(?:.*?)" if name in seen else f"(?P<{name}>{value})"
            seen.add(name)
    if not seen:
        return None
    # The values come back as text, already formatted.
    bare = re.sub(r"\{(\w+)[^{}]*\}", r"{\1}", translation)
    given = given_fields(template)
    return _Pattern(
        length, re.compile(pattern), bare, given, length < _DISTINCTIVE and seen <= given | numbers
    )
