"""Read the labels of each row: its ages, years, sex, group, place, area and cause of death."""

import re

import numpy as np
import pandas as pd

from bayes_ndc.data import labels
from bayes_ndc.data.labels import group_label
from bayes_ndc.data.notes import counted, listed
from bayes_ndc.data.numerals import each, holds
from bayes_ndc.data.tables import rows, titles
from bayes_ndc.data.tables.options import Options
from bayes_ndc.data.tables.table import Table
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

NAMES = ("group", "place", "area", "cause")  # each is "" for a total, and where it is not given
SUMMED = "summed_"  # and a number: the key of each column that the user sums over


def read_keys(
    table: Table, text: pd.DataFrame, positions: dict[str, int], options: Options, notes: list[str]
) -> pd.DataFrame:
    """Parse each row's labels. Only rows within the ages and years asked for must be readable."""
    keys = pd.DataFrame(index=text.index)
    parsers = {"year": labels.parse_period, "age": labels.parse_age}
    for axis in parsers.keys() & set(text):
        codes, distinct = pd.factorize(text[axis])
        ends = np.array([parsers[axis](label) or (np.nan, np.nan) for label in distinct])
        keys[[axis, f"last_{axis}"]] = ends[codes]
    needed = options.wants(keys)
    if "age" in text and options.ages is not None:
        needed &= ~_surplus(text["age"][needed], keys[needed], *options.ages).reindex(
            text.index, fill_value=False
        )
    rows.refuse_overflow(table, text.index[needed])
    cures = {
        "year": _("Write calendar years, such as 2020 or 2015-2019."),
        "age": _(
            "Write whole years, such as 60, 60-64 or 100+, or keep other ages with {example}.",
            example=Fix(ages=(50, 99)),
        ),
    }
    for axis, cure in cures.items():
        if axis in text:
            rows.parsed(table, text[axis], parsers[axis], needed, cure)

    keys["sex"] = (
        titles.named_in(table.sheet.tab, "sex") or titles.named_in(table.title, "sex") or "all"
    )
    if "sex" in text:
        parse = rows.sex_parser(
            table,
            text["sex"][needed if needed.any() else ~needed],
            positions["sex"],
            options,
            notes,
        )
        name = table.names[positions["sex"]]
        cure = _(
            "Write female, male or total, or pick one code with {example}.",
            example=Fix(where={name: ...}),
        )
        leaves_out = _("leaves out the other rows")
        fixes = [Fix(where={name: code}).saying(leaves_out) for code in text["sex"].unique()]
        if options.one_sex is None:  # a code for both sexes is then found by its sums
            pooled = Fix(sum_over=[*options.summed, name])
            fixes.insert(0, pooled.saying(_("adds up the rows, so none may include another")))
        elif {"1", "2"} < set(text["sex"]):
            code = "1" if options.one_sex == "male" else "2"
            fixes.insert(0, Fix(where={name: code}).saying(leaves_out))
        keys["sex"] = rows.parsed(table, text["sex"], parse, needed, cure, fixes)
    for key in (*NAMES, *(key for key in text if key.startswith(SUMMED))):
        keys[key] = each(text[key], group_label).fillna("(blank)") if key in text else ""
    if "group" in text:
        cure = _("Give every row a group, or remove the row.")
        keys["group"] = rows.parsed(table, text["group"], group_label, needed, cure)

    if (unreadable := keys.isna().any(axis=1)).any():
        lines = listed(keys.index[unreadable], 5)
        notes.append(
            _(
                "Passed over {rows} of {table!s}, outside the ages and years asked for ({unit} "
                "{lines}).",
                rows=counted(unreadable.sum(), "unreadable row"),
                table=table.sheet.name,
                unit=table.sheet.unit,
                lines=lines,
            )
        )
    keys = keys[~unreadable]
    return keys.astype({name: int for name in keys if str(name).endswith(tuple(parsers))})


def _surplus(text: pd.Series, keys: pd.DataFrame, first: int, last: int) -> pd.Series:
    """Mark rows with an unreadable age that could not be one of the missing ages asked for."""
    unreadable = keys["age"].isna()
    counts = keys[~unreadable].value_counts(["age", "last_age"])
    if not unreadable.any() or counts.nunique() != 1:
        return unreadable & False
    held = {age for start, end in counts.index for age in range(int(start), int(end) + 1)}
    lacking = set(range(first, min(last, labels.OLDEST) + 1)) - held
    if any(min(held) < age < max(held) for age in lacking):
        return unreadable & False

    def could_fill(label: str) -> bool:
        numbers = set(map(int, re.findall(r"\d{1,4}", label)))
        return bool(lacking & numbers if numbers else lacking)

    return unreadable & ~holds(text, could_fill)
