"""Reduce roles that can be given in several ways to one form, and warn of misleading values."""

import json

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_ndc.data.numerals import clean
from bayes_ndc.data.survey.records import Records
from bayes_ndc.data.survey.settings import Settings
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

# 97-99, 997-999 and so on, 888 and so on, and 9999.99 and so on.
_HIGH_CODES = [10**digits - less for digits in range(2, 13) for less in (1, 2, 3)]
_HIGH_CODES += [int("8" * digits) for digits in range(3, 13)]
_CODES = np.array([*_HIGH_CODES, *(round(10**n - 0.01, 2) for n in range(3, 11))], dtype=float)
_CODES = np.concatenate([_CODES, -_CODES, -np.arange(1, 10)])
_HEAP = 0.005  # The share of the records at one value that is no chance.
_CODED = {"income": _("income"), "household_size": _("household size")}
_RICH_IN_YUAN = 5_000_000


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
    suspect = values.isin(_CODES)
    if not suspect.any():
        return
    others = values[~suspect]
    highest, lowest, heap = 1.05 * others.max(), min(others.min(), 0), _HEAP * values.count()
    codes = {
        clean(code): count
        for code, count in values[suspect].value_counts().items()
        if code > highest or code < lowest or (count >= max(3, heap) and not 0 < code < 100)
    }
    if codes:
        records.warn(
            _(
                "The {role} is {codes} in {count:,} of the records. That looks like a code for "
                "unknown, and was used as a number. Use {as_code} if it is a code, or "
                "{as_number} if it is not.",
                role=_CODED[role],
                codes=" or ".join(codes),
                count=sum(codes.values()),
                as_code=Fix(missing=[json.loads(code) for code in codes]),
                as_number=Fix(missing=[]),
            )
        )


def _scale_incomes(records: Records) -> None:
    records.frame["income"] *= records.income_unit
    records.notes.append(
        _("Incomes were multiplied by {unit:,}, as headed.", unit=records.income_unit)
    )
    if (rich := records.frame["income"] > _RICH_IN_YUAN).mean() > 0.05:
        records.warn(
            _(
                "{count:,} incomes are then above {limit:,}. If the cells are not in the heading's "
                "unit, or repeat it, take the unit out of the heading.",
                count=rich.sum(),
                limit=_RICH_IN_YUAN,
            )
        )


def _warn_of_heaping(records: Records, age: NDArray) -> None:
    counts = np.bincount(age[~np.isnan(age)].astype(np.intp), minlength=2)
    top = len(counts) - 1
    if top in (98, 99) and counts[-1] >= 3 and not counts[-4:-1].any():
        records.warn(
            _(
                "The age is {top} in {count:,} records, and near it in none. If it is a code for "
                "unknown, use {fix}.",
                fix=Fix(missing={"age": [top]}),
                top=top,
                count=counts[-1],
            )
        )
    elif counts[-1] >= 20 and 0 < 3 * counts[-2] < counts[-1]:
        records.warn(
            _(
                "{count:,} records have the highest age, {top}, and only {fewer:,} have age "
                "{below}. If {top} stands for all higher ages, use {fix}.",
                fix=Fix(top_age=top),
                count=counts[-1],
                top=top,
                fewer=counts[-2],
                below=top - 1,
            )
        )
