"""What a heading, a title, or the name of a sheet or a file says about the numbers below it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from bayes_ndc.data import vocabulary
from bayes_ndc.data.labels import Span, is_total, parse_age, parse_period, parse_sex, parse_year
from bayes_ndc.data.numerals import clean, money_unit
from bayes_ndc.data.sheets import Sheet
from bayes_ndc.errors import InputError
from bayes_ndc.language import _

# Columns with these roles are read only where the table needs them.
_IN_RESERVE = ("place", "cause", "survivors", "expectancy")
_PERIOD = re.compile(r"(?<!\d)\d{4} ?[-–—~至 ] ?\d{4}(?!\d)")

_PER = {
    100_000: r"(?:per|pour|por|je) ?100[, .]?000|per ?100k"
    r"|/ ?100[, .]?000|1?/ ?[1十]0?万|每[1十]0?万人?",
    10_000: r"per ?10[, .]?000|/ ?10[, .]?000|1?/万|每万人?",
    1000: r"‰|(?:per|pour|por|je) ?(?:1[, .]?000|thousand|mille)|/ ?1[, .]?000|每千人?|千分比",
    100: r"%|per ?(?:100|cent)\b",
}
_SCALE = {
    1_000_000: r"(?:in )?millions?|百万人?",
    10_000: r"万人",
    1000: r"(?:in )?thousands?|千人|(?<![\d,])(?:in |x ?)?(?:1,?|')?000s?\b",
}
YEAR = r"(?<!\d)((?:19|20)\d\d)(?!\d)"
_DATED_PERIOD = re.compile(rf"{YEAR} ?[.年/-] ?\d\d?\D.{{0,12}}?{YEAR} ?[.年/-] ?(\d\d?)(?!\d)")
_DATE = re.compile(r"\d{4}[./-]\d\d?[./-]\d\d?|\d\d?[./-]\d\d?[./-]\d{4}")
_HMD = re.compile(r"(.+?) ?,? (?:Deaths|Exposure to risk|Death rates|Population size) \((\w+)")

_SEVERAL_YEARS = re.compile(rf"{YEAR}年? ?(?:[-–—~至_]|to) ?{YEAR}")


@dataclass(frozen=True)
class Heading:
    """What a column holds. `per` is the base of a rate, and `scale` the unit of a count."""

    role: str | None = None
    sex: str | None = None
    year: Span | None = None
    age: str | None = None
    per: int | None = None
    scale: int | None = None
    group: str | None = None

    @property
    def understood(self) -> bool:
        """Whether the heading gives a sex, a year, an age, or a role that is always read."""
        return any((self.role not in (None, *_IN_RESERVE), self.sex, self.year, self.age))


def is_named(name: str, kind: str) -> bool:
    """Whether the vocabulary lists a column's name under a role, or among the other columns."""
    known = vocabulary.words("tables", "columns") | vocabulary.words("tables", "other_columns")
    return vocabulary.squeezed(name) in known[kind]


def rate_base(text: str) -> int | None:
    """Find the number of people that a title says rates are given for, such as 100,000."""
    # A percent sign in a title is as likely to describe a sample or an income group.
    return _unit(_PER, re.sub(r"\d ?%", "", text.casefold()))[0]


@lru_cache(4096)
def parse_heading(text: str) -> Heading:
    """Read one cleaned cell of a header.

    >>> heading = parse_heading("Female death rate (per 1,000)")
    >>> heading.role, heading.sex, heading.per
    ('rate', 'female', 1000)
    """
    if year := parse_period(text):
        return Heading(year=year)
    if parse_age(text):
        return Heading(age=text)
    text = text.casefold().replace("_", " ")
    if is_total(text) and text.startswith("all "):
        return Heading(sex="all")
    if (match := _PERIOD.search(text)) and (year := parse_period(re.sub(r"\D+", "-", match[0]))):
        text = text.replace(match[0], str(year[0]))
    yuan, text = money_unit(text) if "元" in text else (1, text)
    per, text = _unit(_PER, text)
    scale, text = _unit(_SCALE, text)
    # Brackets may hold part of the name, as in m(x), or only a remark.
    bare = re.sub(r"[(\[].*?[)\]]", " ", text)
    chinese, other = re.sub(r"[a-z]", "", bare), re.sub(r"[一-鿿]", "", bare)
    for wording in (text, bare, chinese, other):
        if (heading := _look_up(wording)) != Heading():
            break
    role = "rate" if per and heading.role == "deaths" else heading.role
    period = heading.year and (year or heading.year)
    return Heading(role, heading.sex, period, None, per, yuan if yuan > 1 else scale)


def parse_label(text: str, ages_across: bool = False) -> Heading:
    """Read the words that tell one column of figures from the others that hold the same.

    >>> label = parse_label("Blue Collar; Males 2013-2017")
    >>> label.group, label.sex, label.year
    ('Blue Collar', 'male', (2013, 2017))
    """
    year = None
    if (match := _PERIOD.search(text)) and (year := parse_period(re.sub(r"\D+", "-", match[0]))):
        text = text.replace(match[0], " ")
    sex, rest = None, []
    for word in dict.fromkeys(re.findall(r"[男女]性?|[^\s_;:男女]+", text)):
        bare = word.strip(",()")
        if parse_sex(bare) in ("female", "male"):
            sex = parse_sex(bare)
        elif bare.isalnum() and parse_year(bare) and not year:
            year = parse_period(bare)
        else:
            rest.append(word)
    label = " ".join(rest).strip(" ,")
    if ages_across and parse_age(label):
        return Heading(sex=sex, year=year, age=label)
    if rest and (is_total(rest[0]) or parse_sex(label) == "all"):
        label = "Total"
    return Heading(sex=sex, year=year, group=label or None)


def _unit(patterns: dict[int, str], text: str) -> tuple[int | None, str]:
    for size, pattern in patterns.items():
        if re.search(pattern, text):
            return size, re.sub(pattern, " ", text)
    return None, text


def _look_up(text: str) -> Heading:
    text = re.sub(r"(?<=[一-鿿]) (?=[一-鿿])", "", text)
    words = re.findall(r"[男女]性?|[合总小]计|\d+年?|[^\W\d男女]+", text)
    roles = vocabulary.meanings("tables", "columns")
    if role := roles.get("".join(words)):
        return Heading(role)
    sex = next(filter(None, map(parse_sex, ["".join(words), *words])), None)
    year = next(filter(None, map(parse_period, words)), None)
    rest = "".join(word for word in words if not parse_sex(word) and not parse_year(word))
    if rest in ("", "sexes"):
        return Heading(None, sex, year)
    return Heading(roles[rest], sex, year) if rest in roles else Heading()


def named_in(text: str, kind: str) -> str | None:
    """Return the "measure", "sex" or "area" that the text names, if it names exactly one."""
    patterns = vocabulary.load("tables")["titles"][kind]
    text, meanings = clean(text).casefold().replace("_", " "), []
    for meaning, pattern in patterns.items():
        text, count = re.subn(pattern, " ", text)
        if count:
            meanings.append(meaning)
    return meanings[0] if len(meanings) == 1 else None


def first_named(texts: Iterable[str], kind: str) -> str | None:
    """Return what `named_in` finds in the first of the texts in which it finds anything."""
    return next(filter(None, (named_in(text, kind) for text in texts)), None)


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
    if (period := _DATED_PERIOD.search(title)) and int(period[2]) - int(period[1]) in (0, 1):
        # A period that straddles two years belongs to the one that holds most of it.
        return int(period[2] if int(period[3]) > 6 else period[1]), "title"
    for origin, text in _texts(sheet, title).items():
        if len(years := set(re.findall(YEAR, text))) == 1:
            return int(years.pop()), origin
    return None


def period_of(sheet: Sheet, title: str) -> tuple[Span, str] | None:
    """As `year_of`, for a table that pools several years."""
    for origin, text in _texts(sheet, title).items():
        periods = {parse_period("-".join(ends)) for ends in _SEVERAL_YEARS.findall(text)}
        if len(periods) == 1 and (period := periods.pop()):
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
