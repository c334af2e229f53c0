"""Users' words in figures: shown as typed, in a font that has their characters."""

import logging
import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from matplotlib import font_manager, get_cachedir

from bayes_ndc.errors import warn

_BUNDLED_FONT = Path(__file__).parent / "fonts" / "hans.otf"
_CJK_FAMILIES = (
    "Noto Sans CJK SC",
    "Noto Sans SC",
    "Source Han Sans SC",
    "Microsoft YaHei",
    "PingFang SC",
    "Hiragino Sans GB",
    "SimHei",
    "WenQuanYi Micro Hei",
    "WenQuanYi Zen Hei",
    "Arial Unicode MS",
    "Noto Sans CJK JP",  # the only face of Noto's collection that older matplotlib sees
)


def literal(label: object, width: int | None = None) -> str:
    """Escape `label` so that matplotlib shows it as typed, wrapped to `width` if that is given.

    Dollar signs would start mathematics, and a leading underscore would hide a legend entry.
    """
    text = re.sub(r"[\x00-\x09\x0b-\x1f]", " ", str(label))
    if width:
        text = textwrap.fill(text, width)
    if not text.isascii() and not all(map(_has_glyph, text.replace("\n", ""))):
        _warn_of_missing_font()
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


@cache
def font_families() -> tuple[str, ...]:
    """Matplotlib's own font, ours for common Chinese, then any that has the rare characters."""
    font_manager.fontManager.addfont(_BUNDLED_FONT)
    return ("DejaVu Sans", font_manager.get_font(_BUNDLED_FONT).family_name, *_installed_cjk()[:1])


@contextmanager
def quiet_fonts() -> Iterator[None]:
    """Silence matplotlib on missing characters, which `literal` reports once, and missing bold."""

    def matters(record: logging.LogRecord) -> bool:
        return "font weight" not in record.getMessage()

    logger = logging.getLogger(font_manager.__name__)
    logger.addFilter(matters)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            yield
    finally:
        logger.removeFilter(matters)


def _installed_cjk() -> list[str]:
    names = set(font_manager.get_font_names())
    return [name for name in _CJK_FAMILIES if name in names]


def _has_glyph(character: str) -> bool:
    fonts = (font_manager.FontProperties(family=[name]) for name in font_families())
    paths = map(font_manager.findfont, fonts)
    return any(font_manager.get_font(path).get_char_index(ord(character)) for path in paths)


@cache  # once is enough
def _warn_of_missing_font() -> None:
    warn(
        "No font was found for some characters in the labels, so PNG and PDF figures show boxes "
        "in their place. Ask for SVG figures, which use the reader's fonts. Or install Noto Sans "
        f"CJK (fonts-noto-cjk), and delete Matplotlib's list of fonts in {get_cachedir()}."
    )
