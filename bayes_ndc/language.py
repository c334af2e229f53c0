"""Translate messages into the user's language."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

from bayes_ndc.errors import InputError
from bayes_ndc.messages import Fix, Text, _, given_fields
from bayes_ndc.old_notes import OldNote, OldReader

LANGUAGES = {"en": "en", "zh": "zh-Hans"}  # as users give it: its tag in BCP 47

Spell = Callable[[Fix], str] | None

_current = ContextVar("language", default="en")
_HAN = "[\u4e00-\u9fff]"
# Corrections that templates cannot express: Chinese has no space after a sentence, an age such as
# 60y1m holds its own units, and a list of codes or keys may have any length.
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
    """Fill in a template as `_` does, and translate it at once into the current language."""
    return translate(_(template, **values))


def translate(text: str, language: str | None = None, spell: Spell = str) -> str:
    """Translate `text` into `language`, by default the current one. Unknown text is unchanged.

    `spell` writes each `Fix` among the message's values. With None, the sentences that hold one
    are left out, for a reader who sets no options. A plain string is looked up whole.
    """
    language = language or spoken()
    if language == "en" and spell is str:
        return text
    known = read_catalogues(language)
    if isinstance(text, OldNote):
        said = text if language == "en" else _old_reader(language).note(text)
    elif isinstance(text, Text):
        template = known.get(text.template, text.template)
        template = template if spell else _without_fixes(template, text)
        said = template.format(**_translated(text, language, spell))
    else:
        whole = known.get(text.replace("{", "{{").replace("}", "}}"))
        said = whole.format() if whole else text
    return _tidied(said, language)


def joined(sentences: Iterable[str]) -> str:
    """Translate sentences, and join them into one paragraph."""
    return _tidied(" ".join(map(translate, sentences)), spoken())


def spoken() -> str:
    """The current language, as set by `speaking`."""
    return _current.get()


@contextmanager
def speaking(language: str | None) -> Iterator[None]:
    """Make `language` the current language within the block. None leaves it unchanged."""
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


def _without_fixes(template: str, text: Text) -> str:
    fixes = [f"{{{name}}}" for name, value in text.values.items() if isinstance(value, Fix)]
    sentences = re.split(r"(?<=\. )|(?<=。)", template)
    return "".join(one for one in sentences if not any(fix in one for fix in fixes)).rstrip()


def _translated(text: Text, language: str, spell: Spell) -> dict[str, Any]:
    def said(name: str, value: Any) -> Any:
        if isinstance(value, Fix):
            return spell and spell(value)
        is_ours = isinstance(value, str) and name not in given_fields(text.template)
        return translate(value, language, spell) if is_ours or isinstance(value, Text) else value

    return {name: said(name, value) for name, value in text.values.items()}
