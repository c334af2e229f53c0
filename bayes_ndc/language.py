"""Say a message in the user's language.

Translations are gettext catalogues in `locale/`, which `scripts/catalogue.py` keeps complete.
A field with a conversion, as in `{column!s}`, holds the user's own words, such as the names of
files and columns. They are kept as given, even if one happens to be a word of ours.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from string import Formatter
from typing import Any, NamedTuple

from bayes_ndc.errors import InputError
from bayes_ndc.messages import Fix, Text, _

LANGUAGES = {"en": "en", "zh": "zh-Hans"}  # as users give it: its tag in BCP 47

_current = ContextVar("language", default="en")
_NUMBER = r"[-+]?(?:\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?|nan|inf)%?"
_WORD = re.compile("[a-z]{3}")
_DISTINCTIVE = 16  # so many characters of a template's own are not met by chance
_HAN = "[\u4e00-\u9fff]"
# What no template can say. Chinese has no space after a sentence, 60y1m has its unit within, and
# a list of codes or keys may have any length.
_TIDYING: dict[str, list[tuple[str, Any]]] = {
    "zh": [
        ("(?<=[。）]) ", ""),
        (r"(?<![\d.])(\d+)y(\d+)m", r"\1岁\2个月"),
        ("个月岁", "个月"),
        (rf"(?<={_HAN})[-\d.]+( or [-\d.]+)+", lambda m: m[0].replace(" or ", "或")),
        (rf"(?<={_HAN})[a-z_]+( and [a-z_]+)+(?={_HAN})", lambda m: m[0].replace(" and ", "和")),
    ]
}
_COMMAS = {"zh": "，"}


def tr(template: str, /, **values: Any) -> str:
    """As `_`, but translated at once, into the language that is being spoken."""
    return translate(_(template, **values))


def translate(text: str, language: str | None = None, spell: Callable[[Fix], str] = str) -> str:
    """`text` in `language`, by default that being spoken. What is not known stays as it is.

    `spell` writes each `Fix` among its values. A sentence that was saved in a file, or held by
    pandas, is a plain string again. It is recognised by the template that it fits.
    """
    language = language or spoken()
    if language == "en" and (spell is str or not isinstance(text, Text)):
        return text
    known = read_catalogues(language)
    if isinstance(text, Text):
        values = _translated(text.values, _given(text.template), language, spell)
        said = known.get(text.template, text.template).format(**values)
    elif whole := known.get(text.replace("{", "{{").replace("}", "}}")):
        said = whole.format()
    else:
        said = _recognised(text, language)
    return _tidied(said, language)


def as_given(text: str, language: str | None = None) -> str:
    """The user's own words, with only our short phrases among them translated.

    >>> as_given("age and sex.xlsx, sheet 'men', row 5", "zh")
    "age and sex.xlsx，工作表'men'，第5行"
    """
    language = language or spoken()
    if language == "en":
        return text
    pieces, comma, said = ["", *re.split("(, | and )", text)], _COMMAS[language], ""
    for separator, piece in zip(pieces[::2], pieces[1::2], strict=True):
        phrase = _phrase(piece, language)
        said += (separator and comma) + phrase if phrase else separator + piece
    return said if said == text else said.replace(", ", comma)


def joined(sentences: Iterable[str]) -> str:
    """Sentences, translated, as one paragraph."""
    return _tidied(" ".join(map(translate, sentences)), spoken())


def spoken() -> str:
    return _current.get()


@contextmanager
def speaking(language: str | None) -> Iterator[None]:
    """Translate into `language` within the block. None keeps the present one."""
    token = _current.set(_checked(language or spoken()))
    try:
        yield
    finally:
        _current.reset(token)


def catalogue_folder(language: str) -> Path:
    return Path(__file__).parent / "locale" / LANGUAGES[_checked(language)].replace("-", "_")


@cache
def read_catalogues(language: str) -> dict[str, str]:
    """The translation of each template that has one, from the catalogues of all layers."""
    from babel.messages.pofile import read_po

    known = {}
    for path in sorted(catalogue_folder(language).glob("*.po")):
        with path.open("rb") as file:
            known |= {str(m.id): str(m.string) for m in read_po(file) if m.id and m.string}
    return known


def _tidied(text: str, language: str) -> str:
    for pattern, replacement in _TIDYING.get(language, []):
        text = re.sub(pattern, replacement, text)
    return text


def _checked(language: str) -> str:
    if not isinstance(language, str) or language not in LANGUAGES:
        raise InputError(f"Unknown language {language!r}. Use one of {list(LANGUAGES)}.")
    return language


@cache
def _given(template: str) -> frozenset[str]:
    """The fields that hold the user's own words."""
    return frozenset(
        name for _words, name, _form, how in Formatter().parse(template) if name and how
    )


def _translated(
    values: dict[str, Any], given: frozenset[str], language: str, spell: Callable[[Fix], str] = str
) -> dict[str, Any]:
    def said(name: str, value: Any) -> Any:
        if isinstance(value, Fix):
            return spell(value)
        if isinstance(value, Text) or (isinstance(value, str) and name not in given):
            return translate(value, language, spell)
        return as_given(value, language) if isinstance(value, str) else value

    return {name: said(name, value) for name, value in values.items()}


class _Pattern(NamedTuple):
    """How a filled-in template is told."""

    own: int  # the length of its own words
    regex: re.Pattern
    translation: str
    given: frozenset[str]
    is_phrase: bool  # short, and with nothing in it to translate further


@cache
def _patterns(language: str) -> list[_Pattern]:
    """Those of the templates with fields, the most distinctive first."""
    found = []
    for template, translation in read_catalogues(language).items():
        own, pattern, seen, numbers = 0, "", set(), set()
        for words, name, form, _conversion in Formatter().parse(template):
            own, pattern = own + len(words), pattern + re.escape(words)
            if name:
                if form and form[-1] in "defg%,":
                    numbers.add(name)
                value = _NUMBER if name in numbers else ".*?"
                pattern += "(?:.*?)" if name in seen else f"(?P<{name}>{value})"
                seen.add(name)
        if seen:
            # The values come back as text, already formatted.
            bare = re.sub(r"\{(\w+)[^{}]*\}", r"{\1}", translation)
            given = _given(template)
            is_phrase = own < _DISTINCTIVE and seen <= given | numbers
            found.append(_Pattern(own, re.compile(pattern), bare, given, is_phrase))
    return sorted(found, key=lambda entry: -entry.own)


def _phrase(text: str, language: str) -> str | None:
    for pattern in _patterns(language):
        if pattern.is_phrase and (match := pattern.regex.fullmatch(text)):
            return pattern.translation.format(**match.groupdict())
    return None


def _recognised(text: str, language: str) -> str:
    for own, regex, translation, given, is_phrase in _patterns(language):
        if is_phrase and given:  # "{column!s} is {value!s}" would fit anybody's sentence
            continue
        if 0 < own < len(text) and (match := regex.fullmatch(text)):
            values = _translated(match.groupdict(), given, language)
            if own == 1 and values == match.groupdict():  # it fits anything with a space in it
                continue
            # "{first} and {second}" fits many a sentence that it does not explain.
            if own >= _DISTINCTIVE or not any(map(_WORD.search, values.values())):
                return translation.format(**values)
    return text
