"""What the columns of records seem to hold, judged by their first cells and not by their names."""

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from bayes_ndc.data.cells import DEAD, FEMALE, YES, Column
from bayes_ndc.data.flat_tables import RecordFile
from bayes_ndc.data.survey.settings import OLDEST
from bayes_ndc.messages import Fix

MOST_CLASSES = 12
_ROWS, _COLUMNS = 2000, 60  # that are looked at
_ADULT = 15  # a time since the study began is seldom this long
_DATE = re.compile(r"(?:1[7-9]|20)\d\d(?:$|\D|\d\d$|\d{4}$)|\d\d?\D\w+\D\d{4}")
# Among columns whose cells fit a role, those with such a name come first.
_HINTS = {
    "income": r"inc|pension|pay|wage|salar|earn|benefit|收入|金",
    "group": r"ses|class|edu|occup|grade|quint|级|教育",
    "birth": r"bir|born|dob|生",
    "entry": r"ent|start|beg|from|in",
    "exit": r"ex|end|stop|out|last|to",
}


def first_rows(file: RecordFile, names: Sequence[str]) -> dict[str, Column]:
    """Read the first cells of some columns, with their value labels."""
    chunk = next(file.read(names, chunk_rows=_ROWS), pd.DataFrame(columns=list(names)))
    return {name: Column(file.name, file.labelled(chunk[name].dropna())) for name in names}


def are_ages(file: RecordFile, names: Sequence[str]) -> bool:
    """Whether these columns hold adults' ages, where dates were expected."""
    return all(_roles(column) & {"age"} for column in first_rows(file, names).values())


def holds_classes(column: Column) -> bool:
    """Whether a column holds a few words, and no numbers."""
    _numbers, is_text = column.numbers_and_text()
    return len(is_text) > 0 and is_text.mean() > 0.9 and 1 < column.cells.nunique() <= MOST_CLASSES


def columns_for(roles: Sequence[str], file: RecordFile, found: Mapping[str, str]) -> list[Fix]:
    """List the unused columns that could play one of these roles, the likeliest first."""
    taken = {file.position(own) for own in found.values()}
    free = [own for i, own in enumerate(file.names) if own and i not in taken]
    cells = first_rows(file, [own for own in free if free.count(own) == 1][:_COLUMNS])
    # An age at entry stands for the entry too, if there is a birth.
    roles = [*roles, "age"] if "entry" in roles and "birth" in found else roles
    fits = [
        (role, own) for role in roles for own, column in cells.items() if role in _roles(column)
    ]

    def unlikelihood(fit: tuple[str, str]) -> tuple[float, bool]:
        role, own = fit
        hinted = re.search(_HINTS.get(role, role), own, re.IGNORECASE)
        age = pd.Series(cells[own].numbers_and_text()[0]).median() if role == "exit_age" else 0
        return -age, not hinted  # of two ages, the higher is that at exit

    fits.sort(key=unlikelihood)
    return [Fix(columns={role: own}) for role, own in fits]


def _roles(column: Column) -> set[str]:
    words = set(column.words[1]) - {""}
    numbers, is_text = column.numbers_and_text()
    held = pd.Series(numbers).dropna()
    if not words:
        return set()
    if words <= YES.keys():
        return {"died"}
    if words <= DEAD.keys():
        return {"status"}
    if words <= FEMALE.keys():
        return {"sex"}
    if sum(bool(_DATE.match(word)) for word in words) > 0.9 * len(words) and not held.max() > 2200:
        return {"birth", "entry", "exit"} | ({"wave"} if len(words) <= MOST_CLASSES else set())
    if is_text.mean() > 0.5:
        return {"group"} if len(words) <= MOST_CLASSES else {"person"}
    roles = {"group", "wave"} if len(words) <= MOST_CLASSES and not (held % 1).any() else set()
    if held.quantile(0.95) <= OLDEST:
        return roles | ({"age", "exit_age"} if held.median() >= _ADULT else {"years"})
    return roles | {"income"} | (set() if (held % 1).any() else {"person"})
