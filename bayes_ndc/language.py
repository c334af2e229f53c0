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
from typing import Any

from bayes_ndc.errors import InputError
from bayes_ndc.messages import Fix, Text, _, given_fields, recalled
from bayes_ndc.old_notes import OldNote, OldReader

LANGUAGES = {"en": "en", "zh": "zh-Hans"}  # as users give it: its tag in BCP 47

_current = ContextVar("language", default="en")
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

    `spell` writes each `Fix` among its values. A plain string is looked up whole.
    """
    language = language or spoken()
    if language == "en" and spell is str:
        return text
    known = read_catalogues(language)
    if isinstance(text, OldNote):
        said = text if language == "en" else _old_reader(language).note(text)
    elif isinstance(text := recalled(text), Text):
        said = known.get(text.template, text.template).format(**_translated(text, language, spell))
    else:
        whole = known.get(text.replace("{", "{{").replace("}", "}}"))
        said = whole.format() if whole else text
    return _tidied(said, language)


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

    known: dict[str, str] = {}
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
def _old_reader(language: str) -> OldReader:
    return OldReader(read_catalogues(language), comma=_COMMAS[language])


def _translated(text: Text, language: str, spell: Callable[[Fix], str]) -> dict[str, Any]:
    def said(name: str, value: Any) -> Any:
        if isinstance(value, Fix):
            return spell(value)
        is_ours = isinstance(value, str) and name not in given_fields(text.template)
        return translate(value, language, spell) if is_ours or isinstance(value, Text) else value

    return {name: said(name, value) for name, value in text.values.items()}
