"""The order, poorest first, that labels such as Q1, "upper middle" and "most deprived" imply."""

import re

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
_WANT = re.compile(r"depriv\w*|disadvantage\w*|poverty|vulnerab\w*|\bq?imd\b|贫困程度|剥夺", re.I)
_INCOME = re.compile(r"income|收入|%")  # as in "low income", under a column named for poverty
_OPPOSITES = {"low": "high", "high": "low", "upper": "lower", "top": "bottom", "bottom": "top"}
_OPPOSITES |= {"most": "lowest", "more": "lower", "less": "higher", "least": "highest"}
_OPPOSITES |= {"低": "高", "高": "低", "上": "下", "下": "上"}
_OPPOSITE = re.compile("|".join(_OPPOSITES))
_RICH = re.compile(r"rich|high|top|最高")
_POOR = re.compile(r"poor|low|bottom|最低")


def by_meaning(labels: list[str], columns: list[str]) -> list[str] | None:
    """Sort labels from poorest to richest, or return None if they imply no order.

    `columns` are the names of their columns, which may say that the labels measure deprivation.

    >>> by_meaning(["Low", "High"], ["income"]), by_meaning(["Low", "High"], ["deprivation"])
    (['Low', 'High'], ['High', 'Low'])
    """
    meanings = {_in_terms_of_income(label, columns): label for label in labels}
    ranked = _by_number(list(meanings)) or by_word(list(meanings))
    return [meanings[own] for own in ranked] if ranked and len(meanings) == len(labels) else None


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
    if not _WANT.search(" ".join([text, *columns])) or (
        _INCOME.search(text) and not _WANT.search(text)
    ):
        return label
    return _OPPOSITE.sub(lambda word: _OPPOSITES[word[0]], _WANT.sub("", text))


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
