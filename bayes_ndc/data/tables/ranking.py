"""Put group labels in order, poorest first, by what they mean."""

import re
from collections.abc import Sequence

import pandas as pd

from bayes_ndc.data.notes import listed
from bayes_ndc.data.numerals import clean
from bayes_ndc.data.tables.gather import Gathered
from bayes_ndc.data.tables.labels import parse_area
from bayes_ndc.data.tables.rows import group_label
from bayes_ndc.errors import InputError
from bayes_ndc.language import _

# Each scale runs from poorest to richest; words on one rung are separated by spaces.
_SCALES = (
    (
        "lowest poorest bottom verylow 最低",
        "low poor 低",
        "lower poorer second 较低",
        "lowermiddle lowmiddle middlelow mediumlow lowermid 中间偏下 中等偏下 中下 中低",
        "middle mid medium median average third 中 中间 中等",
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
_AREAS = ("village", "rural", "town", "urban", "city")
_FILLER = re.compile(r"income|group|class|\w+ile\b|\d+ ?%|收入|[第组户]|[\W_]")
_RICH = re.compile(r"rich|high|top|least deprived|最高")
_POOR = re.compile(r"poor|low|bottom|most deprived|最低")


def rank_groups(incomes: pd.Series, order: Sequence[str | int] | None, data: Gathered) -> list[str]:
    """The labels in the index of `incomes`, poorest first. Incomes may be missing."""
    labels, source, notes = list(incomes.index), data.source, data.notes
    if order is not None:
        own = {_key(label): label for label in labels}
        given = [_key(clean(label)) for label in order]
        if sorted(given) != sorted(map(_key, labels)):
            raise InputError(
                f"order must name each group of {source} once, poorest first. The groups are: "
                f"{listed(labels)}. To leave some out, use where."
            )
        return [own[label] for label in given]
    by_label = _by_number(labels) or by_word(labels)
    known = incomes.notna().all() and incomes.is_unique
    by_income = list(incomes.sort_values().index) if known else None
    if by_income and (by_label is None or by_label == by_income[::-1]):
        notes.append(_("The groups are ordered by their mean income."))
        return by_income
    if ranked := by_label or _by_area(labels, notes) or _by_code(labels, data):
        return ranked
    raise InputError(
        f"{source}: cannot tell which of the groups {listed(labels)} is poorest. List them "
        "from poorest to richest, as in order=[...], or give their incomes with incomes=."
    )


def _key(label: str) -> str:
    return parse_area(label) or (group_label(label) or label).casefold()


def _by_area(labels: list[str], notes: list[str]) -> list[str] | None:
    if not set(map(parse_area, labels)) <= set(_AREAS):
        return None
    notes.append(_("The more urban an area is, the richer it is taken to be."))
    return sorted(labels, key=lambda label: _AREAS.index(str(parse_area(label))))


def _by_code(labels: list[str], data: Gathered) -> list[str] | None:
    """The order of the codes behind the labels, which statistical packages keep."""
    for table in data.tables:
        for position in table.having("group"):
            kind = table.body[position].dtype
            if isinstance(kind, pd.CategoricalDtype) and kind.ordered:
                coded = [_key(clean(category)) for category in kind.categories]
                if set(map(_key, labels)) <= set(coded):
                    data.notes.append(_("The groups are ordered by their codes, poorest first."))
                    return sorted(labels, key=lambda label: coded.index(_key(label)))
    return None


def _by_number(labels: list[str]) -> list[str] | None:
    """Order labels such as 3, Q10, "2nd quintile", "1 (poorest)" or "20-40%"."""
    plain = [re.sub(r"(?<=\d),(?=\d{3})", "", label.casefold()) for label in labels]
    found = [re.search(r"(?:^-)?\d+(?:\.\d+)?", text) for text in plain]
    numbers = [float(match[0]) for match in found if match]
    if len(set(numbers)) < len(labels):
        return None
    alike = len({re.sub(r"^-|[\d.\s]+", "", text) for text in plain}) == 1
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
