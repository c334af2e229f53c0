"""The meaning of a cell that names an age, a year, a sex or a group, and the order of groups.

Text comes in already cleaned.
"""

import math
import re

from bayes_ndc.data import bands, vocabulary
from bayes_ndc.data.numerals import MISSING

OLDEST = 150
OPEN_END = 999
NO_YEAR = 0
REMAINING_AGES = (OPEN_END, OPEN_END)  # an open band that does not say where it starts

Span = tuple[int, int]

_AGE_WORDS = re.compile(r"^(?:age[ds]?|y|x)_?|years?(?: ?old| of age)?|yrs?|周?岁|\s")
_DATE = r"(\d{4}) ?[.年/-] ?(\d\d?)(?:[.月/-] ?\d\d?日?|月)?"
_DATES = re.compile(rf"{_DATE} ?(?:[-–—~至]+|to) ?{_DATE}")
_FOOTNOTE = re.compile(r"[#*注]|(?:data )?sources?\b|notes?\b|(?:资料|数据)?来源|说明", re.I)
_OPEN = re.compile(
    r"(\d+)(?:\+|plus|-|(?:and|or|&)(?:over|above|older|more|up)|[及和或]?以上(?:[\d+a-z]*))"
    r"|(?:>=|≥|ge)(\d+)"
)
# Each scale runs from poorest to richest; words on one rung are separated by spaces.
_SCALES = (
    (
        "lowest poorest bottom verylow 最低",
        "low poor 低",
        "lower poorer second 较低",
        "lowermiddle lowmiddle middlelow mediumlow lowermid 中间偏下 中等偏下 中下 中低",
        "middle mid medium moderate median average third 中 中间 中等",
        "uppermiddle highmiddle highermiddle middlehigh mediumhigh uppermid "
        "中间偏上 中等偏上 中上 中高",
        "higher upper richer fourth 较高",
        "high rich 高",
        "highest richest top veryhigh 最高",
    ),
    tuple("first second third fourth fifth sixth seventh eighth ninth tenth".split()),  # noqa: SIM905
    ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x"),
    tuple("一二三四五六七八九十"),
)
_FILLER = re.compile(r"income|group|class|\w+ile\b|\d+ ?%|收入|[第组户]|[\W_]")
_POVERTY = re.compile(
    r"depriv\w*|disadvantage\w*|poverty|vulnerab\w*|\bq?imd\b|贫困程度|剥夺", re.I
)
_INCOME = re.compile(r"income|收入|%")  # as in "low income", under a column named for poverty
_OPPOSITES = {"low": "high", "high": "low", "upper": "lower", "top": "bottom", "bottom": "top"}
_OPPOSITES |= {"most": "lowest", "more": "lower", "less": "higher", "least": "highest"}
_OPPOSITES |= {"低": "高", "高": "低", "上": "下", "下": "上"}
_OPPOSITE = re.compile("|".join(_OPPOSITES))
_RICH = re.compile(r"rich|high|top|最高")
_POOR = re.compile(r"poor|low|bottom|最低")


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
    """Whether the label marks people whose age or group is not known."""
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
    if (dated := _DATES.fullmatch(text)) and parse_year(dated[1]):
        return _between_dates(*map(int, dated.groups()))
    match = re.fullmatch(r"x?(\d{4})年? ?(?:[-–—~至._]+|to) ?(\d{4}|\d\d)年?", text.casefold())
    if not match or not parse_year(match[1]):
        return None
    first, short = int(match[1]), len(match[2]) == 2
    last = first + (int(match[2]) - first) % 100 if short else int(match[2])
    if short and (last - first < 2 or "." in text):
        return None
    return (first, last) if 0 <= last - first <= 30 else None


def _between_dates(first: int, first_month: int, last: int, last_month: int) -> Span | None:
    """The years of a period. One that straddles two belongs to the year that holds most of it."""
    if (first_month, last_month) == (1, 12) and first <= last:
        return first, last
    year = last if last_month > 6 else first
    return (year, year) if 0 < 12 * (last - first) + last_month - first_month <= 12 else None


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


SPAN_PARSERS = {"age": parse_age, "year": parse_period}


def written(first: int, last: int) -> str:
    """Ages or years as a label."""
    return bands.label(first, math.inf if last == OPEN_END else last - first + 1)


def group_label(text: str) -> str | None:
    """Normalise a group's label, with 1, 01 and 1.0 the same, and "" for a total of the groups."""
    if whole := re.fullmatch(r"(\d{1,9})(?:[.,]0{1,2})?", text):
        return str(int(whole[1]))
    text = re.sub(r"(?<=[一-鿿]) (?=[一-鿿])", "", text)  # yearbooks space out short names
    return None if text.casefold() in MISSING else "" if is_total(text) else text


def by_meaning(labels: list[str], columns: list[str]) -> list[str] | None:
    """Sort labels from poorest to richest, or return None if they imply no order.

    `columns` are the names of their columns, which may say that the labels measure deprivation.

    >>> by_meaning(["Low", "High"], ["income"]), by_meaning(["Low", "High"], ["deprivation"])
    (['Low', 'High'], ['High', 'Low'])
    """
    label_of = {_in_terms_of_income(label, columns): label for label in labels}
    ranked = _by_number(list(label_of)) or by_word(list(label_of))
    return [label_of[text] for text in ranked] if ranked and len(label_of) == len(labels) else None


def with_known_in_order(labels: list[str]) -> list[str]:
    """Sort labels such as lower and upper among themselves, and leave the others in place."""
    known = [label for label in labels if by_word([label])]
    ranked = iter(by_word(known) or known)
    return [next(ranked) if label in known else label for label in labels]


def _in_terms_of_income(label: str, columns: list[str]) -> str:
    """Reverse a label of deprivation, so that high deprivation reads as low income.

    >>> _in_terms_of_income("Very high", ["Poverty"]), _in_terms_of_income("Least deprived", [])
    ('very low', 'highest ')
    """
    text = label.casefold().replace("_", " ")
    by_column = _POVERTY.search(" ".join([text, *columns])) and not _INCOME.search(text)
    if not (by_column or _POVERTY.search(text)):
        return label
    return _OPPOSITE.sub(lambda word: _OPPOSITES[word[0]], _POVERTY.sub("", text))


def _by_number(labels: list[str]) -> list[str] | None:
    """Order labels such as 3, Q10, "2nd quintile", "1 (poorest)" or "20-40%"."""
    plain = [re.sub(r"(?<=\d),(?=\d{3})", "", label.casefold()) for label in labels]
    matches = [re.search(r"(?:^-)?\d+(?:\.\d+)?", text) for text in plain]
    numbers = [float(match[0]) for match in matches if match]
    if len(set(numbers)) < len(labels):
        return None
    alike = len({re.sub(r"(?<=\d)[-_]\d+|^-|[\d.\s]+", "", text) for text in plain}) == 1
    if not alike and sorted(numbers) != list(range(1, len(labels) + 1)):
        return None
    ranked = [label for _, label in sorted(zip(numbers, labels, strict=True))]
    first, last = ranked[0].casefold(), ranked[-1].casefold()
    return ranked[::-1] if _RICH.search(first) or (_POOR.search(last) and not alike) else ranked


def by_word(labels: list[str]) -> list[str] | None:
    """Order labels such as low, middle and high."""
    words = {label: _FILLER.sub("", label.casefold().replace("_", " ")) for label in labels}
    for scale in _SCALES:
        rung = {word: i for i, names in enumerate(scale) for word in names.split()}
        ranks = {label: rung[word] for label, word in words.items() if word in rung}
        # "Lower" may lie on either side of "low", and "higher" of "high".
        unclear = any(
            set(words.values()) >= both for both in ({"low", "lower"}, {"high", "higher"})
        )
        if len(set(ranks.values())) == len(labels) and not unclear:
            return sorted(labels, key=ranks.__getitem__)
    return None
