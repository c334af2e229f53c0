"""What a title, the name of a sheet or the name of a file says about a table."""

import re
from pathlib import Path

from bayes_ndc.data import vocabulary
from bayes_ndc.data.formats import Sheet
from bayes_ndc.data.labels import Span, parse_period
from bayes_ndc.data.numerals import clean, money_unit
from bayes_ndc.errors import InputError
from bayes_ndc.language import _

YEAR = r"(?<!\d)((?:19|20)\d\d)(?!\d)"
_PERIOD = re.compile(rf"{YEAR} ?[.年/-] ?\d\d?\D.{{0,12}}?{YEAR} ?[.年/-] ?(\d\d?)(?!\d)")
_DATE = re.compile(r"\d{4}[./-]\d\d?[./-]\d\d?|\d\d?[./-]\d\d?[./-]\d{4}")
_HMD = re.compile(r"(.+?) ?,? (?:Deaths|Exposure to risk|Death rates|Population size) \((\w+)")

_SEVERAL_YEARS = re.compile(rf"{YEAR}年? ?(?:[-–—~至_]|to) ?{YEAR}")


def named_in(text: str, kind: str) -> str | None:
    """Return the "measure", "sex" or "area" that the text names, if it names exactly one."""
    patterns = vocabulary.load("tables")["titles"][kind]
    text, found = clean(text).casefold().replace("_", " "), []
    for meaning, pattern in patterns.items():
        text, count = re.subn(pattern, " ", text)
        found += [meaning] * bool(count)
    return found[0] if len(found) == 1 else None


def count_scale(title: str) -> int | None:
    """Return the unit of counts, such as 1,000, if a title gives one for the whole table."""
    if re.search(r"单位 ?: ?万人", title):
        return 10_000
    return 1000 if re.search(r"单位 ?: ?千人|in thousands|\(thousands\)", title.lower()) else None


def money_scale(title: str) -> int:
    """Return the unit of income in yuan, if a title gives one for the whole table."""
    stated = re.search(r"(?<![\d.])[千万]元", title)
    return money_unit(stated[0])[0] if stated else 1


def year_of(sheet: Sheet, title: str) -> tuple[int, str] | None:
    """Return the year of a table that has no column of years, and where it was found.

    The title comes first, because a yearbook is named after the year that follows its figures.
    """
    if (period := _PERIOD.search(title)) and int(period[2]) - int(period[1]) in (0, 1):
        # A period that straddles two years belongs to the one that holds most of it.
        return int(period[2] if int(period[3]) > 6 else period[1]), "title"
    for origin, text in _texts(sheet, title).items():
        if len(years := set(re.findall(YEAR, text))) == 1:
            return int(years.pop()), origin
    return None


def period_of(sheet: Sheet, title: str) -> tuple[Span, str] | None:
    """As `year_of`, for a table that pools several years."""
    for origin, text in _texts(sheet, title).items():
        found = {parse_period("-".join(ends)) for ends in _SEVERAL_YEARS.findall(text)}
        if len(found) == 1 and (period := found.pop()):
            return period, origin
    return None


def _texts(sheet: Sheet, title: str) -> dict[str, str]:
    return {
        _("title"): _DATE.sub("", title),
        _("sheet name"): clean(sheet.tab),
        _("file name"): Path(sheet.file).stem,
    }


def hmd_country(sheet: Sheet, title: str) -> str | None:
    """Return the country of a Human Mortality Database file, or None for any other table."""
    match = _HMD.match(title)
    if not match or not re.search(r"Last modified|\((?:period|cohort) \d+x\d+\)", title):
        return None
    if match[2] != "period":
        raise InputError(
            f"{sheet.name} is not a period table of deaths or exposures. From the Human Mortality "
            "Database use Deaths_1x1.txt and Exposures_1x1.txt."
        )
    return match[1].strip(" ,")
