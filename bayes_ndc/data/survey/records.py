"""A file of records as a frame of numbers, with one column for each role."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_ndc.data.advice import Question
from bayes_ndc.data.cells import DEAD, FEMALE, YES, Column
from bayes_ndc.data.flat_tables import RecordFile
from bayes_ndc.data.notes import Notes, line_or_row, listed
from bayes_ndc.data.numerals import clean, money_unit
from bayes_ndc.data.survey.dates import DateReader
from bayes_ndc.data.survey.ranking import class_numbers
from bayes_ndc.data.survey.settings import OLDEST, Settings
from bayes_ndc.data.vocabulary import squeezed
from bayes_ndc.errors import InputError, warn
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

# A "tag" only tells things apart, and is kept as a hash: millions of identifiers stay small.
_TEXT, _TAGS = ("person", "wave"), ("person_tag", "country")
# The sex of people who are pooled. Only the check of their mix reads it, so it is never refused.
POOLED_SEX = "pooled_sex"
_FOUR_YEARS = "four_year_weight"
_TIMES = ("date", "birth", "entry", "exit", "death_date")
_RANGES = {
    **dict.fromkeys(["age", "exit_age"], (0, OLDEST)),
    "income": (-np.inf, np.inf),
    **dict.fromkeys(["weight", _FOUR_YEARS, "household_size"], (0, np.inf)),
    **dict.fromkeys(["years", "months", "days"], (0, np.inf)),
}
_DIED = YES | DEAD
_ALIVE = {word: 1 - value for word, value in YES.items()} | DEAD
_IWSTAT = {"1": 0.0, "4": 0.0, "5": 1.0, "6": 1.0} | dict.fromkeys("079", np.nan)
_CODES = {
    "died": (_DIED, "Use 1 for dead and 0 for alive."),
    "alive": (_ALIVE, "Use 1 for alive and 0 for dead."),
    "status": (
        DEAD,
        _(
            'Use "alive" and "dead". For codes of 1 and 0, name this column as "died" or as '
            '"alive", whichever 1 means.'
        ),
    ),
    "iwstat": (_IWSTAT, "The codes of the harmonized surveys are 0, 1, 4, 5, 6, 7 and 9."),
    "month": ({str(month): float(month) for month in range(1, 13)}, "Use 1 to 12."),
    "couple": (YES, "Use 1 for a couple and 0 for a single person."),
    "sex": (
        FEMALE,
        _(
            'Use "male" and "female" or 1 and 2, or select other codes with {example}.',
            example=Fix(where={...: ...}),
        ),
    ),
    POOLED_SEX: (FEMALE, ""),
    "top_coded": (YES, "Use 1 for a top-coded age and 0 for any other."),
}
# 97-99, 997-999 and so on, 888 and so on, and 9999.99 and so on.
_HIGH_CODES = [10**digits - less for digits in range(2, 13) for less in (1, 2, 3)]
_HIGH_CODES += [int("8" * digits) for digits in range(3, 13)]
_SUSPECT = np.array([*_HIGH_CODES, *(round(10**n - 0.01, 2) for n in range(3, 11))], dtype=float)
_SUSPECT = np.concatenate([_SUSPECT, -_SUSPECT, -np.arange(1, 10)])
_HEAPED_SHARE = 0.005  # The share of the records at one value that is no chance.
_CODED = {"income": _("income"), "household_size": _("household size")}
_RICH_IN_YUAN = 5_000_000


@dataclass
class Records:
    """`frame` has NaN for the unknown, and incomes in multiples of `income_unit`.

    `whole` names the columns given in whole years, and `to_month` those given to the month.
    """

    name: str
    frame: pd.DataFrame
    whole: set[str]
    notes: Notes
    to_month: set[str] = field(default_factory=set)
    income_unit: int = 1

    def refuse(self, bad: NDArray | pd.Series, problem: str, fixes: Sequence[Fix] = ()) -> None:
        """Raise an error about the first record for which `bad` holds, if there is one."""
        if np.any(bad):
            raise InputError(
                _located(listed([self.name, self.place(bad)]), problem),
                fixes=fixes,
                id=getattr(problem, "template", problem),
            )

    def place(self, which: NDArray | pd.Series) -> str:
        """Name the line or row of the first record for which `which` holds."""
        return line_or_row(str(self.frame.index.name), self.frame.index[np.argmax(which)])

    def caution(self, template: str, /, **values: Any) -> None:
        """Warn now, and keep the warning among the notes so that it reaches the report."""
        self.notes.say(template, **values)
        warn(_located(self.name, self.notes[-1]))


def _located(place: str, message: str) -> str:
    return _("{place!s}: {message}", place=place, message=message)


def load(file: RecordFile, columns: Mapping[str, str], settings: Settings) -> Records:
    """Read the columns in chunks, so that only numbers pile up in memory.

    A key of `columns` is a role or "where:" and a name, perhaps followed by "@" and a wave. Ages
    and years given as whole numbers move to the middle of that year.
    """
    parts: dict[str, list[NDArray]] = {key: [] for key in columns}
    plain: dict[str, list[NDArray]] = {}
    places, passed_over = [], 0
    dates, emptied = DateReader(settings.dates), Counter[str]()
    for chunk, skipped in _filled_rows(file, columns):
        places.append(chunk.index)
        passed_over += skipped
        cells = {k: _column(file, k, chunk[name], settings, emptied) for k, name in columns.items()}
        if "death_date" in cells:
            cells["death_date"] = _without_placeholder(cells)
        times = dates.read({key: cells[key] for key in cells if _role_of(key) in _TIMES})
        for key, column in cells.items():
            values, is_plain = times[key] if key in times else _parse(key, column, settings)
            parts[key].append(values)
            if is_plain is not None:
                plain.setdefault(key, []).append(is_plain)
    if not sum(map(len, places)):
        raise InputError(f"{file.name} holds no records below its header.")

    joined = {key: np.concatenate(parts.pop(key)) for key in columns}
    whole = set()
    for key, masks in plain.items():
        mask = np.concatenate(masks)
        if mask.any() and not np.any(joined[key][mask] % 1):
            joined[key][mask] += 0.5
            whole.add(key)
    frame = pd.DataFrame(joined, index=places[0].append(places[1:]), copy=False)
    notes = Notes(dates.notes)
    if passed_over:
        notes.say("Rows passed over as footnotes, totals or empty: {count:,}.", count=passed_over)
    if settings.missing:
        counts = listed(
            _("{count:,} of {role!s}", count=count, role=role)
            for role, count in emptied.items()
            if count
        )
        if counts:
            notes.say("Cells read as unknown, as missing asks: {counts!s}.", counts=counts)
        else:
            notes.say("Cells read as unknown, as missing asks: none.")
    units = [money_unit(name)[0] for key, name in columns.items() if _role_of(key) == "income"]
    return Records(file.name, frame, whole, notes, dates.to_month, max(units, default=1))


def _role_of(key: str) -> str:
    """Return the role in a key such as "income@2" or "where:region"."""
    return key.split("@")[0].split(":")[0]


def columns_used(matched: Mapping[str, str], name: str, settings: Settings) -> dict[str, str]:
    """Select the columns that these settings use, with one for each condition of `where`."""
    optional = ("sex", "weight", _FOUR_YEARS)
    columns = {role: column for role, column in matched.items() if role not in optional}
    for role, used in (("sex", settings.one_sex), ("weight", settings.weights)):
        if used and role not in matched:
            raise InputError(
                _(
                    "{file!s} has no column for {role!s}. Name it with {example}.",
                    file=name,
                    role=role,
                    example=Fix(columns={role: ...}),
                )
            )
        if used:
            columns[role] = matched[role]
    of_interview = squeezed(columns.get("weight", "")) in ("wtint2yr", "interviewweight")
    if of_interview and _FOUR_YEARS in matched:
        columns[_FOUR_YEARS] = matched[_FOUR_YEARS]
    if "sex" in matched and "sex" not in columns:
        columns[POOLED_SEX] = matched["sex"]
    return columns | {f"where:{column}": column for column in (settings.where or {})}


def _filled_rows(
    file: RecordFile, columns: Mapping[str, str]
) -> Iterator[tuple[pd.DataFrame, int]]:
    """Each chunk's records, and the number of its other rows."""
    wanted = list(dict.fromkeys(columns.values()))
    as_text = [name for key, name in columns.items() if _role_of(key) in (*_TEXT, *_TAGS)]
    # A footnote fills the first cell of its row at most.
    first = file.names.index(file.columns[0])
    beyond_first = [name for name in wanted if file.position(name) != first]
    for chunk in file.read(wanted, text_columns=as_text):
        filled = chunk[beyond_first].notna().to_numpy().any(axis=1)
        yield chunk if filled.all() else chunk[filled], len(chunk) - int(filled.sum())


def _column(
    file: RecordFile, key: str, cells: pd.Series, settings: Settings, emptied: Counter[str]
) -> Column:
    """Wrap the cells with their value labels, emptying the user's codes for unknown."""
    role = _role_of(key)
    codes = settings.missing_codes(role)
    cells = file.labelled(cells) if role in (*_CODES, "where", "group") else cells
    by_role = isinstance(settings.missing, dict)
    column = Column(file.name, cells, role if by_role else "", codes or ())
    if not codes or role in (*_TEXT, *_TAGS, "where"):
        return column
    unknown = column.equals(codes)
    emptied[role] += int(unknown.sum())
    return replace(column, cells=cells.mask(unknown))


def _without_placeholder(cells: Mapping[str, Column]) -> Column:
    """Empty a placeholder date of death, such as 0 or 9999-12-31, that all the living share."""
    dates = cells["death_date"]
    for role in cells.keys() & {"died", "alive", "status"}:
        living = cells[role].coded(*_CODES[role]) == 0
        if dates.cells[living].nunique(dropna=False) == 1:
            return replace(dates, cells=dates.cells.mask(living))
    return dates


def _parse(key: str, column: Column, settings: Settings) -> tuple[NDArray, NDArray | None]:
    """Parse a column's values. For ages, also mark those that are given."""
    role = _role_of(key)
    if role in _TEXT:
        column.refuse(column.cells.isna(), f"is empty. Every record needs its {role}.")
        return column.cells.to_numpy(dtype=object), None
    if role in _TAGS:
        texts = column.cells.to_numpy(dtype=object, na_value="")
        tags = pd.util.hash_array(texts, categorize=False)
        return np.where(column.cells.isna(), np.uint64(0), tags), None
    if role == POOLED_SEX:
        with suppress(InputError):
            return column.coded(*_CODES[role]), None
        return np.full(len(column.cells), np.nan, np.float32), None
    if role == "status" and set(column.words[1]) <= {"", *YES}:
        name = column.cells.name
        meanings = [Question(columns={meant: name, role: ""}) for meant in ("died", "alive")]
        return column.coded(*_CODES[role], meanings), None
    if role in _CODES:
        return column.coded(*_CODES[role]), None
    if role == "group":
        return class_numbers(column, settings.order or ()), None
    if role == "where":
        return column.equals((settings.where or {})[key.removeprefix("where:").split("@")[0]]), None
    numbers = column.numbers(*_RANGES[role])
    return numbers, ~np.isnan(numbers) if role in ("age", "exit_age") else None


def tidy(records: Records, settings: Settings) -> pd.DataFrame:
    """Reduce the records' frame to the roles `died`, `income` and `top_coded`, and return it."""
    frame = records.frame.rename(columns=dict.fromkeys(["alive", "status"], "died"))
    records.frame = frame
    for role in _CODED:
        if role in frame and settings.missing_codes(role) != []:
            _warn_of_codes(records, role)
    if "group" in frame:  # a class ranks people as an income does
        frame["income"] = frame.pop("group")
    if records.income_unit > 1:
        _scale_incomes(records)
    if _FOUR_YEARS in frame:  # it spreads one population over two cycles
        frame["weight"] = (2 * frame.pop(_FOUR_YEARS)).fillna(frame["weight"])
    if "couple" in frame:
        frame["income"] /= 1 + frame.pop("couple")
    if "household_size" in frame and settings.order is None:
        size = frame.pop("household_size")
        frame["income"] /= size.where(size > 0)
    for condition in frame.filter(regex="^where:"):
        frame[condition] = frame[condition].eq(True)  # A wave without the column does not meet it.
    if "top_coded" in frame:
        frame["top_coded"] = frame["top_coded"] == 1
    if settings.top_age is not None:
        if "age" not in frame:
            raise InputError("top_age applies to reported ages, and these records have none.")
        frame["top_coded"] = frame.get("top_coded", False) | (frame["age"] >= settings.top_age)
    if "age" in frame and not {"top_coded", "exit_age"} & set(frame):  # spells start at set ages
        _warn_of_heaping(records, frame["age"].to_numpy())
    return frame


def _warn_of_codes(records: Records, role: str) -> None:
    """Warn of values such as 99999 and -9 that are heaped, or that lie beyond all others."""
    values = records.frame[role]
    suspect = values.isin(_SUSPECT)
    if not suspect.any():
        return
    others = values[~suspect]
    highest, lowest = 1.05 * others.max(), min(others.min(), 0)
    heap = _HEAPED_SHARE * values.count()
    codes = {
        clean(code): count
        for code, count in values[suspect].value_counts().items()
        if code > highest or code < lowest or (count >= max(3, heap) and not 0 < code < 100)
    }
    if codes:
        records.caution(
            "The {role} is {codes} in {count:,} of the records. That looks like a code for "
            "unknown, and was used as a number. Use {as_code} if it is a code, or "
            "{as_number} if it is not.",
            role=_CODED[role],
            codes=" or ".join(codes),
            count=sum(codes.values()),
            as_code=Fix(missing=[json.loads(code) for code in codes]),
            as_number=Fix(missing=[]),
        )


def _scale_incomes(records: Records) -> None:
    records.frame["income"] *= records.income_unit
    records.notes.say("Incomes were multiplied by {unit:,}, as headed.", unit=records.income_unit)
    if (rich := records.frame["income"] > _RICH_IN_YUAN).mean() > 0.05:
        records.caution(
            "{count:,} incomes are then above {limit:,}. If the cells are not in the heading's "
            "unit, or repeat it, take the unit out of the heading.",
            count=rich.sum(),
            limit=_RICH_IN_YUAN,
        )


def _warn_of_heaping(records: Records, age: NDArray) -> None:
    counts = np.bincount(age[~np.isnan(age)].astype(np.intp), minlength=2)
    top = len(counts) - 1
    if top in (98, 99) and counts[-1] >= 3 and not counts[-4:-1].any():
        records.caution(
            "The age is {top} in {count:,} records, and near it in none. If it is a code for "
            "unknown, use {fix}.",
            fix=Fix(missing={"age": [top]}),
            top=top,
            count=counts[-1],
        )
    elif counts[-1] >= 20 and 0 < 3 * counts[-2] < counts[-1]:
        records.caution(
            "{count:,} records have the highest age, {top}, and only {fewer:,} have age "
            "{below}. If {top} stands for all higher ages, use {fix}.",
            fix=Fix(top_age=top),
            count=counts[-1],
            top=top,
            fewer=counts[-2],
            below=top - 1,
        )
