"""Tables of text as a reader meets them: translated, with names for groups and rules."""

import re

import pandas as pd

from bayes_ndc.language import _, translate
from bayes_ndc.report.names import RULES, Names

_NUMBER = r"([-+]?[\d,]+(?:\.\d+)?)"
_ESTIMATE = re.compile(rf"{_NUMBER} \({_NUMBER} to {_NUMBER}\)")
_WORDS = {
    "gap": _("Gap"),
    "all": _("All together"),
    "rule": _("Rule"),
    "rate": _("Discount rate"),
    "year": _("Year"),
    "step": _("Step"),
    "sex": _("Sex"),
    "male": _("Men"),
    "female": _("Women"),
}


def printed(table: pd.DataFrame, names: Names) -> pd.DataFrame:
    """The table translated, with names for its groups and rules. The index keeps its levels."""
    groups = dict(zip(map(str, names.labels), names.groups, strict=True))

    def word(text: object) -> str:
        return translate((_WORDS | RULES).get(str(text), str(text)))

    def label(text: object, level: object) -> str:
        return groups.get(str(text), word(text)) if level == "group" else word(text)

    def heading(text: object) -> str:
        said = names.heading if text == "group" else word(text or "")
        return said[:1].upper() + said[1:]

    levels = [
        [label(text, level) for text in table.index.get_level_values(place)]
        for place, level in enumerate(table.index.names)
    ]
    index = pd.MultiIndex.from_arrays(levels, names=list(map(heading, table.index.names)))
    cells = table.map(lambda cell: translate(str(cell))).to_numpy()
    result = pd.DataFrame(cells, index, list(map(heading, table.columns)))
    result.attrs = table.attrs
    return result


def as_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """The same figures for a spreadsheet, with a column each for a median and its interval."""
    columns = {}
    for heading, cells in table.astype(str).items():
        found = [_ESTIMATE.fullmatch(cell) for cell in cells]
        if not any(found):
            columns[heading] = [_bare(cell) for cell in cells]
            continue
        parts = [m.groups() if m else (cell, "", "") for m, cell in zip(found, cells, strict=True)]
        for ending, values in zip(("", " lower", " upper"), zip(*parts, strict=True), strict=True):
            columns[f"{heading}{ending}"] = [_bare(value) for value in values]
    return pd.DataFrame(columns, table.index).reset_index()


def split_interval(text: str) -> list[str]:
    """A median and the interval that follows it in brackets, or else the text alone."""
    return re.split(r" (?=\()|(?=（)", text, maxsplit=1)


def _bare(text: str) -> str:
    return text.replace(",", "") if re.fullmatch(_NUMBER, text) else text
