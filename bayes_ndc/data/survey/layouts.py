"""The layouts of records, and the column that plays each role, by its name or by its cells."""

import re
from collections.abc import Mapping, Sequence
from itertools import islice

import pandas as pd

from bayes_ndc.data.advice import Guess, Question
from bayes_ndc.data.cells import DEAD, FEMALE, YES, Column
from bayes_ndc.data.flat_tables import RecordFile, open_records
from bayes_ndc.data.notes import listed
from bayes_ndc.data.numerals import money_unit
from bayes_ndc.data.sheets import Source
from bayes_ndc.data.survey import nhanes
from bayes_ndc.data.survey.settings import OLDEST
from bayes_ndc.data.vocabulary import hinted, squeezed, words
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

# For each layout and role, the usual column names. The first that a file has is taken.
ROLES = {
    layout: {"person": (), **words("records", layout), **words("records", "columns")}
    for layout in ("panel", "follow-up")
}
# One role of each tuple is needed and used: the one that the user named, or else the first.
_AGE, _STATUS = ("age", "birth"), ("died", "alive", "status")
_RANK = ("income", "group")
_LENGTH = ("exit", "exit_age", "years", "months", "days")
_NEEDED = {
    "panel": [("person",), ("wave",), _AGE, _RANK, _STATUS],
    "follow-up": [_LENGTH, ("entry",), _AGE, _RANK, _STATUS],
}
_COUNT_COLUMNS = ("exposure", "deaths", "population", "死亡人数", "死亡人口", "平均人口", "人口")
_ALWAYS_FILLED = ("person", "wave", "entry", "birth", "age")
_SHOWN_BY_CELLS = (*_ALWAYS_FILLED, "exit", "exit_age", "status")  # any number could be an income
MOST_CLASSES = 12
_ROWS, _COLUMNS = 2000, 60  # that are looked at
_ADULT = 15  # a time since the study began is seldom this long
_DATE = re.compile(r"(?:1[7-9]|20)\d\d(?:$|\D|\d\d$|\d{4}$)|\d\d?\D\w+\D\d{4}")


def looks_like_records(source: Source | Sequence[Source]) -> bool:
    """Tell whether a file seems to hold records of people, and not a table of deaths and exposures.

    Parameters
    ----------
    source
        A file or a DataFrame. A folder or several files are records only if they are downloads of
        NHANES.

    Returns
    -------
    bool
        True if `read_survey` is the reader to try.

    Examples
    --------
    >>> import pandas as pd
    >>> looks_like_records(pd.DataFrame(columns=["id", "wave", "age", "income", "died"]))
    True
    >>> looks_like_records(pd.DataFrame(columns=["year", "age", "deaths", "exposure"]))
    False
    """
    try:
        source = nhanes.unwrapped(source)
        if nhanes.is_downloads(source):
            return True
        with open_records(source) as file:  # type: ignore[arg-type]
            header = file.columns
    except InputError:
        return False  # The reader of tables will say what is wrong with the file.
    if _is_table(header):
        return False
    # One column may go by an unusual name, but not the first: no table of counts has that one.
    missing = {layout: _missing(layout, _match(layout, header, {})) for layout in ROLES}
    return _is_harmonized(header) or any(
        len(roles) <= 1 and _NEEDED[layout][0] not in roles for layout, roles in missing.items()
    )


def unrecognised_file(
    source: Source, encoding: str | None = None, role: str = "income"
) -> InputError:
    """Make the error for a file that is neither a table nor records, with `role` as its example."""
    with open_records(source, encoding) as file:
        return _unrecognised(file, role)


def detect_layout(file: RecordFile, columns: Mapping[str, str]) -> str:
    """Name the one layout of records that fits the header, or that comes closest."""
    header = file.columns
    if _is_harmonized(header) or any("{wave}" in column for column in columns.values()):
        return "harmonized"
    matched = {layout: _match(layout, header, columns) for layout in ROLES}
    gaps: dict[str, float] = {
        layout: len(_missing(layout, matched[layout])) + len(columns.keys() - roles.keys())
        for layout, roles in ROLES.items()
    }
    if min(gaps.values()) and _is_table(header):
        raise InputError(f"{file.name} is a table of counts, not records. Read it as groups.")
    if min(gaps.values()) > 2 and not columns:
        raise _unrecognised(file, "income")
    if "death_date" in matched["follow-up"] and not matched["follow-up"].keys() & _LENGTH:
        gaps["follow-up"] += 0.5  # Panels have dates of death too.
    if "wave" not in matched["panel"] and _has_one_row_each(file, matched["panel"].get("person")):
        return "follow-up"
    if gaps["panel"] == gaps["follow-up"]:
        raise InputError(
            _(
                "{file!s}: the layout is not clear from its columns ({columns!s}). A panel has a "
                "row for each person and wave, and follow-up records a row for each person.",
                file=file.name,
                columns=listed(header),
            ),
            fixes=[Guess(layout="follow-up"), Guess(layout="panel")],
        )
    return min(gaps, key=gaps.__getitem__)


def _has_one_row_each(file: RecordFile, person: str | None) -> bool:
    """Whether no person has a second row, among the first half million."""
    chunks = file.read([person], text_columns=[person]) if person else iter(())
    return any(chunk[person].dropna().is_unique for chunk in islice(chunks, 1))


def find_columns(
    layout: str, file: RecordFile, columns: Mapping[str, str], dates: str | None = None
) -> dict[str, str]:
    """Find the column that plays each role in a layout."""
    check_roles(layout, columns, list(ROLES[layout]))
    for named_column in filter(None, columns.values()):
        file.position(named_column)  # Even a column that these settings do not use must be there.
    matched = _match(layout, file.columns, columns)
    if {"entry", "birth"} <= matched.keys() and _entry_is_age(file, matched, dates):
        as_ages = {"entry": "age", "exit": "exit_age"}
        matched = {as_ages.get(role, role): name for role, name in matched.items() if role != "age"}
    elif dates == "ages" and not _is_timed_by_age(matched):
        raise InputError(
            _(
                "{file!s}: entries and exits that are ages need a date of birth, to place them in "
                "calendar time. Name its column with {example}.",
                file=file.name,
                example=Fix(columns={"birth": ...}),
            ),
            fixes=_column_fixes(("birth",), file, matched),
        )
    if missing := _missing(layout, matched):
        raise InputError(
            _(
                "{file!s} was read as {layout!s} records, but has no column for: {roles!s}. It "
                "has: {columns!s}. Name the column, as in {example}.{entry}",
                entry=_(" If all entered on one date, add a column named entry that holds it.")
                if ("entry",) in missing
                else "",
                file=file.name,
                layout=layout,
                roles="; ".join(" or ".join(roles) for roles in missing),
                columns=listed(file.columns),
                example=Fix(columns={missing[0][0]: ...}),
            ),
            fixes=_column_fixes(missing[0], file, matched)
            or ([Fix(layout="follow-up")] if "wave" in missing[0] else []),
            id=f"no {missing[0][0]}",
        )
    for roles in _NEEDED[layout]:
        present = sorted((r for r in roles if r in matched), key=lambda role: role not in columns)
        if roles is _AGE and _is_timed_by_age(
            matched
        ):  # the ages place life in age, and the birth in time
            continue
        matched = {role: column for role, column in matched.items() if role not in present[1:]}
    return matched


def _is_timed_by_age(columns: Mapping[str, str]) -> bool:
    """Whether records have no date of entry, but an age and a birth that give it."""
    return {"age", "birth"} <= columns.keys() and not {"entry", "wave"} & columns.keys()


def _entry_is_age(file: RecordFile, columns: Mapping[str, str], dates: str | None) -> bool:
    """Whether the entries and exits are adults' ages, where dates were expected."""
    if dates is not None:
        return dates == "ages"
    times = _first_rows(file, [columns[role] for role in ("entry", "exit") if role in columns])
    return all("age" in _possible_roles(column) for column in times.values())


def check_roles(layout: str, given: Mapping, roles: Sequence[str], name: str = "columns") -> None:
    """Refuse a mapping by role with a role that the layout does not have."""
    if unknown := [role for role in given if role not in roles]:
        raise InputError(
            f"The keys of {name} are roles, and {unknown[0]!r} is no role of the {layout} layout. "
            f"The roles are: {', '.join(roles)}."
        )


def _unrecognised(file: RecordFile, role: str) -> InputError:
    return InputError(
        _(
            "{file!s} is neither a table of counts nor records of people. Its columns are "
            "{columns!s}.\n"
            "  A table needs ages, deaths or death rates, and exposures or populations.\n"
            "  Records need an age or birth date, an income and a vital status, with either a\n"
            "  person and a wave, or an entry and an exit.\n"
            "Name a column that was not recognised by its role, as in {example}.",
            file=file.name,
            columns=listed((column[:30] for column in file.columns), 8),
            example=Fix(columns={role: ...}),
        )
    )


def _match(layout: str, header: Sequence[str], columns: Mapping[str, str]) -> dict[str, str]:
    """Match roles to the user's columns, then to usual names. An empty name turns a role off."""
    taken = {squeezed(column) for column in columns.values()}
    free = [heading for heading in header if squeezed(heading) not in taken]
    matched = {role: column for role, column in columns.items() if column}
    for spelling in (squeezed, _without_remarks):
        spelled = {spelling(column): column for column in free if column not in matched.values()}
        for role, names in ROLES[layout].items():
            usual = [name for name in names if name in spelled]
            if usual and role not in columns and role not in matched:
                matched[role] = spelled.pop(usual[0])
    return matched


def _without_remarks(heading: str) -> str:
    """Drop a bracketed unit, as in "Age (years)", but not a code, as in "Status (1 = alive)"."""
    return squeezed(re.sub(r"[(\[][^\d()\[\]]*[)\]]$", "", money_unit(heading)[1]))


def _missing(layout: str, columns: Mapping[str, str]) -> list[tuple[str, ...]]:
    # A date of death tells both who died and when.
    known = columns.keys() | ({"exit", "died"} if "death_date" in columns else set())
    known |= {"entry"} if _is_timed_by_age(columns) else set()
    return [roles for roles in _NEEDED[layout] if not known & set(roles)]


def _is_table(header: Sequence[str]) -> bool:
    return any(squeezed(name) in _COUNT_COLUMNS for name in header)


def _is_harmonized(header: Sequence[str]) -> bool:
    return any(re.fullmatch(r"r\d+iwstat", squeezed(name)) for name in header)


def _first_rows(file: RecordFile, names: Sequence[str]) -> dict[str, Column]:
    """Read the first cells of some columns, with their value labels."""
    chunk = next(file.read(names, chunk_rows=_ROWS), pd.DataFrame(columns=list(names)))
    return {name: Column(file.name, file.labelled(chunk[name].dropna())) for name in names}


def holds_classes(file: RecordFile, name: str) -> bool:
    """Whether a column holds a few words, and no numbers."""
    column = _first_rows(file, [name])[name]
    _numbers, is_text = column.numbers_and_text()
    return len(is_text) > 0 and is_text.mean() > 0.9 and 1 < column.cells.nunique() <= MOST_CLASSES


def _column_fixes(roles: Sequence[str], file: RecordFile, matched: Mapping[str, str]) -> list[Fix]:
    """List the unused columns that could play one of these roles: by name, or else by cells."""
    taken = {file.position(name) for name in matched.values()}
    free = [name for i, name in enumerate(file.names) if name and i not in taken]
    cells = _first_rows(file, [name for name in free if free.count(name) == 1][:_COLUMNS])
    # An age at entry stands for the entry too, if there is a birth.
    roles = [*roles, "age"] if "entry" in roles and "birth" in matched else roles
    filled = max((len(column.cells) for column in cells.values()), default=0)
    fits = [
        (role, name)
        for role in roles
        for name, column in cells.items()
        if role in _possible_roles(column)
        and (role not in _ALWAYS_FILLED or len(column.cells) > 0.8 * filled)
    ]
    named = [(role, name) for role, name in fits if hinted(name, role)]
    kinds = {role: Guess if named or role in _SHOWN_BY_CELLS else Question for role in roles}
    return [kinds[role](columns={role: name}) for role, name in named or fits]


def _possible_roles(column: Column) -> set[str]:
    words = set(column.words[1]) - {""}
    numbers, is_text = column.numbers_and_text()
    present = pd.Series(numbers).dropna()
    if not words:
        return set()
    if words <= YES.keys():
        return {"died"}
    if words <= DEAD.keys():
        return {"status"}
    if words <= FEMALE.keys():
        return {"sex"}
    dates = sum(bool(_DATE.match(word)) for word in words)
    if dates > 0.9 * len(words) and not present.max() > 2200:
        return {"birth", "entry", "exit"} | ({"wave"} if len(words) <= MOST_CLASSES else set())
    if is_text.mean() > 0.5:
        return {"group"} if len(words) <= MOST_CLASSES else {"person"}
    roles = {"group", "wave"} if len(words) <= MOST_CLASSES and not (present % 1).any() else set()
    if present.quantile(0.95) <= OLDEST:
        return roles | ({"age", "exit_age"} if present.median() >= _ADULT else {"years"})
    return roles | {"income"} | (set() if (present % 1).any() else {"person"})
