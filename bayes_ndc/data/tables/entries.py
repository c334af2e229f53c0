"""Melt a table to one row for each number, so that later steps need not know its layout."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayes_ndc.data import labels
from bayes_ndc.data.labels import group_label
from bayes_ndc.data.notes import counted, spans
from bayes_ndc.data.numerals import clean, holds, to_numbers
from bayes_ndc.data.tables import rows, titles
from bayes_ndc.data.tables.columns import MEASURES, RATES, label_columns
from bayes_ndc.data.tables.headings import Heading, rate_base
from bayes_ndc.data.tables.icd import refuse_overlapping_codes
from bayes_ndc.data.tables.options import Options
from bayes_ndc.data.tables.row_labels import SUMMED, read_keys
from bayes_ndc.data.tables.table import Table
from bayes_ndc.errors import InputError, warn
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

_LARGEST = 1e15
_SAMPLE_ROWS = 2000
_UNKNOWN_INCOME = re.compile(r"-(?:[1-9]|9+[6-9])|9{4,}[6-9]")

# Notes name the counts by their roles, so the catalogue needs these.
_("deaths"), _("exposure"), _("population"), _("survivors")
_("initial"), _("january"), _("census_day")


def list_entries(
    table: Table,
    values: dict[int, Heading],
    options: Options,
    notes: list[str],
    guesses: dict[str, Any],
    counts: bool,
) -> pd.DataFrame:
    """One row for each number: its line, its `keys`, and its income, measure and value.

    `last_age` differs from `age` for a band, and `last_year` from `year` for a period. What is
    guessed of the layout goes into `guesses`, as options.
    """
    positions = label_columns(table)
    if "age" not in positions and not all(heading.age for heading in values.values()):
        raise InputError(
            _(
                "{table!s} has no column of ages. It has: {columns!s}. Name it with {example}.",
                table=table.sheet.name,
                columns=table.shown,
                example=Fix(columns={"age": ...}),
            )
        )
    positions |= {f"{SUMMED}{n}": table.position(name) for n, name in enumerate(options.summed)}
    text = rows.data_rows(table, positions, list(values), options, notes)
    if "age" in text and (unknown := holds(text["age"], _is_no_age)).any():
        notes.append(_("Left out {rows} of unknown age.", rows=counted(unknown.sum(), "row")))
        text = text[~unknown]
    if not len(text):
        raise InputError(f"{table.sheet.name} has a header but no rows of data. Save it again.")

    keys = read_keys(table, text, positions, options, notes)
    if "year" in text:
        keys = _without_part_years(table, text["year"], keys, options, notes)
    if "cause" in text:
        refuse_overlapping_codes(table, keys["cause"].unique())
    if "year" not in keys and not all(heading.year for heading in values.values()):
        keys["year"], keys["last_year"] = _only_period(table, options, notes)
    body = table.body.loc[keys.index]
    decimal = options.decimal or _decimal_mark(table, body, values, positions.get("mean_income"))
    keys["income"] = np.nan
    if "mean_income" in positions:
        keys["income"] = _incomes(table, positions["mean_income"], keys, decimal, options, notes)
    parts = []
    for position, heading in values.items():
        part = keys.assign(measure=heading.role)
        if heading.year:
            part["year"], part["last_year"] = heading.year
        if heading.sex and (heading.sex != "all" or "sex" not in text):
            part["sex"] = heading.sex
        if heading.group:
            part["group"] = group_label(heading.group) or ""
        if heading.age and (band := labels.parse_age(heading.age)):
            part["age"], part["last_age"] = band
        part["value"] = _numbers(
            table, position, decimal, options.wants(part) & (heading.role != "expectancy")
        )
        if heading.role in RATES:
            per = _rate_base(table, position, heading, part, options)
            part["value"] *= 1 / per
            if per != 1:
                guesses["rate_per"] = per
            if counts:
                notes.append(
                    _("Deaths are the rates, read as per {per:,.0f}, times the exposures.", per=per)
                )
            elif per != 1:
                notes.append(_("The rates are read as per {per:,.0f}.", per=per))
        elif (
            heading.role != "expectancy"
            and (scale := heading.scale or titles.count_scale(table.title) or 1) != 1
        ):
            part["value"] *= scale
            notes.append(
                _("The table counts {what} in units of {scale:,}.", what=heading.role, scale=scale)
            )
        parts.append(part)
    return _with_open_start(pd.concat(parts).rename_axis("line").reset_index())


def _is_no_age(label: str) -> bool:
    return labels.is_unknown(label) or label in ("999", "9999")


def _without_part_years(
    table: Table, years: pd.Series, keys: pd.DataFrame, options: Options, notes: list[str]
) -> pd.DataFrame:
    """Drop years marked as partial, which have some months' deaths but a whole population."""
    partial = holds(years[keys.index], lambda label: "partial" in label.casefold())
    if (asked := partial & options.wants(keys)).any():
        notes.append(
            _(
                "Left out {years}, which {table!s} marks as a part year.",
                years=spans(keys["year"][asked].unique()),
                table=table.sheet.name,
            )
        )
        warn(notes[-1])
    return keys[~partial]


def _only_period(table: Table, options: Options, notes: list[str]) -> labels.Span:
    if given := labels.parse_period(str(options.year)):
        return given
    name, found = table.sheet.name, titles.year_of(table.sheet, table.title)
    if found is None and options.years is not None and options.years[0] == options.years[1]:
        found = options.years[0], _("years asked for")
    if found:
        year, origin = found
        notes.append(
            _(
                "The year of {table!s} is {year}, from the {origin}.",
                table=name,
                year=year,
                origin=origin,
            )
        )
        return year, year
    if period := titles.period_of(table.sheet, table.title):
        (first, last), origin = period
        notes.append(
            _(
                "The years of {table!s} are {first}-{last}, from the {origin}.",
                table=name,
                first=first,
                last=last,
                origin=origin,
            )
        )
        return first, last
    return labels.NO_YEAR, labels.NO_YEAR


def _with_open_start(entries: pd.DataFrame) -> pd.DataFrame:
    """Start Eurostat's Y_OPEN band above the highest age that has a figure in that year."""
    remaining = entries["age"] == labels.REMAINING_AGES[0]
    if not remaining.any():
        return entries
    closed = entries["last_age"].where(
        entries["value"].notna() & (entries["last_age"] < labels.OPEN_END)
    )
    start = closed.groupby([entries["year"], entries["place"]]).transform("max") + 1
    entries = entries.assign(age=entries["age"].mask(remaining, start))
    return entries[entries["age"].notna()].astype({"age": int})


def _decimal_mark(
    table: Table, body: pd.DataFrame, values: dict[int, Heading], income: int | None
) -> str:
    positions = [*values, *([] if income is None else [income])]
    # Columns that are not read, such as a yearbook's rates, may still show the decimal mark.
    witnesses = [i for i, heading in enumerate(table.headings) if heading.understood]
    columns = (body[i] for i in dict.fromkeys([*positions, *witnesses]))
    return table.sheet.decimal_mark(columns, _only_possible_mark(body, values))


def _numbers(
    table: Table, position: int, decimal: str, needed: pd.Series, signed: bool = False
) -> pd.Series:
    """Parse a column. A bad number is an error in a `needed` row, and empty in any other."""
    column = table.column(position, needed.index, decimal)
    numbers = column.figures(needed)
    problems = {
        "is negative": (numbers < 0) & (not signed),
        "is too large": abs(numbers) > _LARGEST,
    }
    for problem, wrong in problems.items():
        column.refuse(wrong & needed, f"{problem}. Correct it, or empty the cell to leave it out.")
        numbers = numbers.mask(wrong)
    if table.publisher.blank_is_zero:
        numbers = numbers.mask(column.cells.map(clean) == "", 0)
    return numbers


def _incomes(
    table: Table,
    position: int,
    keys: pd.DataFrame,
    decimal: str,
    options: Options,
    notes: list[str],
) -> pd.Series:
    """Mean incomes in whole units of money, without the codes that stand for "unknown"."""
    needed = options.wants(keys)
    incomes = _numbers(table, position, decimal, needed, signed=True)
    suspects = incomes[(incomes < 0) | (incomes % 10_000 >= 9996)]
    coded = holds(suspects, lambda income: _UNKNOWN_INCOME.fullmatch(clean(income)))
    if (used := coded & needed[coded.index]).any():
        line = used.idxmax()
        notes.append(
            _(
                "{place!s}: an income of {income:.0f} is taken as a code for unknown. Left "
                "{incomes} out of the means.",
                place=table.sheet.place(line),
                income=incomes[line],
                incomes=counted(used.sum(), "such income"),
            )
        )
        warn(notes[-1])
    scale = table.headings[position].scale or titles.money_scale(table.title)
    if scale != 1:
        notes.append(_("The table gives incomes in units of {scale:,}.", scale=scale))
    return incomes.drop(coded.index[coded]) * scale


def _only_possible_mark(body: pd.DataFrame, values: dict[int, Heading]) -> str | None:
    """Return the decimal mark, if the other one would give more deaths than exposure."""
    sample = body.head(_SAMPLE_ROWS)

    def total(roles: tuple[str, ...], mark: str) -> float:
        return sum(
            to_numbers(sample[i], mark)[0].sum() for i, h in values.items() if h.role in roles
        )

    possible = [m for m in ".," if total(("deaths",), m) < total(MEASURES["exposure"], m)]
    return possible[0] if len(possible) == 1 else None


def _rate_base(
    table: Table, position: int, heading: Heading, part: pd.DataFrame, options: Options
) -> float:
    """Find the number of people that a column of rates is given for, such as 1,000."""
    context = f"{table.title} {table.names[0]} {table.sheet.tab} {table.sheet.file}"
    per = options.rate_per or heading.per or rate_base(context.replace("_", " ")) or 1
    # No population loses a quarter of its people a year before 85, or all of them at most ages.
    young = part["value"][part["age"] < 85].dropna()
    rates, ceiling = (young, 0.25) if len(young) else (part["value"].dropna(), 1.5)
    if len(rates) and rates.median() / per > ceiling:
        raise InputError(
            _(
                "{table!s}, column {column!r}: rates of about {rate:.3g} are too high to be per "
                "{per:,.0f}. Say what they are per, as in {example}.",
                table=table.sheet.name,
                column=table.names[position],
                rate=rates.median(),
                per=per,
                example=Fix(rate_per=1000),
            ),
            fixes=[Fix(rate_per=base) for base in _likely_bases(part)],
        )
    return per


def _likely_bases(part: pd.DataFrame) -> list[int]:
    """Return the two usual bases that bring these rates nearest to a typical schedule."""
    adults = part[(part["value"] > 0) & (part["age"] >= min(40, part["age"].max()))]
    typical = np.minimum(0.01 * np.exp(0.09 * (adults["age"] - 60)), 0.5)
    ratio = (adults["value"] / typical).median()
    return sorted((100, 1000, 10_000, 100_000), key=lambda base: abs(np.log(ratio / base)))[:2]
