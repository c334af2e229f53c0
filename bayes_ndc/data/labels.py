"""The meaning of a cell that names an age, a year or a sex. Text comes in already cleaned."""

import math
import re

from bayes_ndc.data import bands, vocabulary
from bayes_ndc.data.numerals import MISSING

OLDEST = 150
OPEN_END = 999
NO_YEAR = 0
REMAINING_AGES = (OPEN_END, OPEN_END)  # an open band that does not say where it starts

Span = tuple[int, int]

_AGE_WORDS = re.compile(r"^(?:age[ds]?|y|x)_?|years?(?:old)?|yrs?|周?岁|\s")
_FOOTNOTE = re.compile(r"[#*注]|(?:data )?sources?\b|notes?\b|(?:资料|数据)?来源|说明", re.I)
_OPEN = re.compile(
    r"(\d+)(?:\+|plus|-|(?:and|or|&)(?:over|above|older|more|up)|[及和或]?以上(?:[\d+a-z]*))"
    r"|(?:>=|≥|ge)(\d+)"
)


def _meaning(file: str, section: str, text: str) -> str | None:
    return vocabulary.meanings(file, section).get(vocabulary.squeezed(text))


def _without_exponent(text: str) -> str:
    return f"{float(text):g}" if re.fullmatch(r"\d(?:\.\d+)?e\+?\d\d?", text) else text


def is_total(text: str) -> bool:
    """Whether the label marks a sum of other rows."""
    return _meaning("tables", "labels", text) == "total"


def is_footnote(text: str) -> bool:
    """Whether a row's first cell starts a footnote or a statement of the source."""
    return bool(_FOOTNOTE.match(text))


def is_unknown(text: str) -> bool:
    """Whether the label marks people whose age is not known."""
    return _meaning("tables", "labels", text) == "unknown"


def parse_sex(text: str) -> str | None:
    """One of "female", "male" and "all", or None."""
    return _meaning("common", "sexes", text)


def parse_area(text: str) -> str | None:
    """One of "village", "town", "city", "rural" and "urban", or None."""
    return _meaning("tables", "areas", text)


def parse_province(text: str) -> str | None:
    """Return the Chinese province that a label names, in either language, or None."""
    name = re.sub(r"(?:省|市|自治区|province)$", "", vocabulary.squeezed(text))
    return _meaning("tables", "provinces", name)


def parse_year(text: str) -> int | None:
    """Return the calendar year in a label, or None.

    >>> parse_year("2020年"), parse_year("2020-12-31"), parse_year("2015-2019")
    (2020, 2020, None)
    """
    match = re.fullmatch(
        r"[xy]?(1[., ']?[6-9]\d\d|2[., ']?[0-2]\d\d)"
        r"(?:[.,]0+| ?年|-\d\d-\d\d(?:[ t]00:00:00)?"
        r"| ?\([a-z ,]*(?:provisional|partial)[a-z ,]*\))?",
        _without_exponent(text.casefold()),
    )
    return int(re.sub(r"\D", "", match[1])) if match else None


def parse_period(text: str) -> Span | None:
    """Return the first and last calendar year that a label covers, or None.

    A label such as 2019/20 or 2019-20 is one year that straddles two, and is not read.

    >>> parse_period("2020"), parse_period("2013 to 2017"), parse_period("2013-17")
    ((2020, 2020), (2013, 2017), (2013, 2017))
    """
    if year := parse_year(text):
        return year, year
    match = re.fullmatch(r"x?(\d{4})年? ?(?:[-–—~至._]+|to) ?(\d{4}|\d\d)年?", text.casefold())
    if not match or not parse_year(match[1]):
        return None
    first, short = int(match[1]), len(match[2]) == 2
    last = first + (int(match[2]) - first) % 100 if short else int(match[2])
    if short and (last - first < 2 or "." in text):
        return None
    return (first, last) if 0 <= last - first <= 30 else None


def parse_age(text: str) -> Span | None:
    """Return the first and last age that a label covers, or None. An open age ends at `OPEN_END`.

    >>> parse_age("60"), parse_age("60-64岁"), parse_age("100岁及以上")
    ((60, 60), (60, 64), (100, 999))
    """
    if text.casefold() in ("y_open", "open-ended age class"):
        return REMAINING_AGES
    text = _AGE_WORDS.sub("", _without_exponent(text.casefold()))
    text = text.replace("_", "-" if re.fullmatch(r"\d+_\d+", text) else "")
    if match := re.fullmatch(r"(\d{1,3})(?:[.,]0+)?", text):
        first = last = int(match[1])
    elif match := re.fullmatch(r"(\d{1,3})(?:[-–—~〜至到]+|to|bis|à)[yx]?(\d{1,3})", text):
        first, last = int(match[1]), int(match[2])
    elif match := re.fullmatch(r"\[(\d{1,3})[,;](\d{1,3})([)\[\]])", text):
        first, last = int(match[1]), int(match[2]) - (match[3] != "]")
    elif match := re.fullmatch(r"(?:<|under|lessthan|lt|不满)(\d{1,3})", text):
        first, last = 0, int(match[1]) - 1
    elif len(text) < 40 and (match := _OPEN.fullmatch(text)):
        first, last = int(match[1] or match[2]), OPEN_END
    elif match := re.fullmatch(r"(?:>|over)(\d{1,3})", text):
        first, last = int(match[1]) + 1, OPEN_END
    else:
        return None
    return (first, last) if first <= min(last, OLDEST) else None


def written(first: int, last: int) -> str:
    """Ages or years as a label."""
    return bands.label(first, math.inf if last == OPEN_END else last - first + 1)


def group_label(text: str) -> str | None:
    """Normalise a group's label, with 1, 01 and 1.0 the same, and "" for a total of the groups."""
    if whole := re.fullmatch(r"(\d{1,9})(?:[.,]0{1,2})?", text):
        return str(int(whole[1]))
    text = re.sub(r"(?<=[一-鿿]) (?=[一-鿿])", "", text)  # yearbooks space out short names
    return None if text.casefold() in MISSING else "" if is_total(text) else text
