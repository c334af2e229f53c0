"""Melt a table to an entry for each number, so that later steps need not know its layout."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_ndc.data import labels
from bayes_ndc.data.advice import Guess, LayoutError, Question
from bayes_ndc.data.labels import group_label
from bayes_ndc.data.notes import Notes, counted, listed, spans
from bayes_ndc.data.numerals import clean, each, holds, is_number, to_number, to_numbers
from bayes_ndc.data.plausibility import standard_rate
from bayes_ndc.data.tables import headings
from bayes_ndc.data.tables.columns import MEASURES, RATES, label_columns
from bayes_ndc.data.tables.headings import Heading, named_in
from bayes_ndc.data.tables.layout import Layout
from bayes_ndc.data.tables.options import Options
from bayes_ndc.data.tables.suggestions import BASES
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

SPANS = ["year", "last_year", "age", "last_age"]
CELL = ["group", "part", *SPANS]  # a part is one of several places that are summed into a group
_LARGEST = 1e15
_SAMPLE_ROWS = 2000
_UNKNOWN_INCOME = re.compile(r"-(?:[1-9]|9+[6-9])|9{4,}[6-9]")

# Notes name the counts by their roles, so the catalogue needs these.
_("deaths"), _("exposure"), _("population"), _("survivors")
_("initial"), _("january"), _("census_day")
NAMES = ("group", "place", "area", "cause")  # each is "" for a total, and where it is not given
SUMMED = "summed_"  # and a number: the key of each column that the user sums over


def list_entries(
    table: Layout,
    values: dict[int, Heading],
    options: Options,
    notes: Notes,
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
    text = _data_rows(table, positions, list(values), options, notes)
    if "age" in text and (unknown := holds(text["age"], _is_no_age)).any():
        notes.say("Left out {rows} of unknown age.", rows=counted(unknown.sum(), "row"))
        text = text[~unknown]
    if not len(text):
        raise InputError(f"{table.sheet.name} has a header but no rows of data. Save it again.")

    keys = _read_keys(table, text, positions, options, notes)
    if "year" in text:
        keys = _without_part_years(table, text["year"], keys, options, notes)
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
        needed = options.wants(part) & (heading.role != "expectancy")
        part["value"] = _numbers(table, position, decimal, needed)
        if heading.role in RATES:
            per = _rate_base(table, position, heading, part, options)
            part["value"] *= 1 / per
            if per != 1:
                guesses["rate_per"] = per
            if counts:
                notes.say(
                    "Deaths are the rates, read as per {per:,.0f}, times the exposures.", per=per
                )
            elif per != 1:
                notes.say("The rates are read as per {per:,.0f}.", per=per)
        elif heading.role != "expectancy" and (
            scale := heading.scale or headings.count_scale(table.title)
        ):
            part["value"] *= scale
            notes.say(
                "The table counts {what} in units of {scale:,}.", what=heading.role, scale=scale
            )
        parts.append(part)
    return _with_open_start(pd.concat(parts).rename_axis("line").reset_index())


def _is_no_age(label: str) -> bool:
    return labels.is_unknown(label) or label in ("999", "9999")


def _without_part_years(
    table: Layout, years: pd.Series, keys: pd.DataFrame, options: Options, notes: Notes
) -> pd.DataFrame:
    """Drop years marked as partial, which have some months' deaths but a whole population."""
    partial = holds(years[keys.index], lambda label: "partial" in label.casefold())
    if (asked := partial & options.wants(keys)).any():
        notes.caution(
            "Left out {years}, which {table!s} marks as a part year.",
            years=spans(keys["year"][asked].unique()),
            table=table.sheet.name,
        )
    return keys[~partial]


def _only_period(table: Layout, options: Options, notes: Notes) -> labels.Span:
    if given := labels.parse_period(str(options.year)):
        return given
    name, dated = table.sheet.name, headings.year_of(table.sheet, table.title)
    if not dated and options.years is not None and options.years[0] == options.years[1]:
        dated = options.years[0], _("years asked for")
    if dated and not table.publisher.years:
        year, origin = dated
        notes.say(
            "The year of {table!s} is {year}, from the {origin}.",
            table=name,
            year=year,
            origin=origin,
        )
        return year, year
    if table.publisher.years:
        period = _period_in_footer(table)
    else:
        period = headings.period_of(table.sheet, table.title)
    if not period:
        return labels.NO_YEAR, labels.NO_YEAR
    (first, last), origin = period
    notes.say(
        "The years of {table!s} are {first}-{last}, from the {origin}.",
        table=name,
        first=first,
        last=last,
        origin=origin,
    )
    return first, last


def _period_in_footer(table: Layout) -> tuple[labels.Span, str] | None:
    """Find the whole, consecutive years that a footer says were asked for."""
    footer = "\n".join(each(table.body[0], clean).drop_duplicates())
    matches = (re.search(pattern, footer, re.M) for pattern in table.publisher.years)
    parts = next((match[1].split(";") for match in matches if match), [""])
    periods = [None if "partial" in part else labels.parse_period(part.strip()) for part in parts]
    years = sorted(year for first, last in filter(None, periods) for year in range(first, last + 1))
    if not all(periods) or len(years) != years[-1] - years[0] + 1:
        return None
    return (years[0], years[-1]), _("footer")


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
    table: Layout, body: pd.DataFrame, values: dict[int, Heading], income: int | None
) -> str:
    positions = [*values, *([] if income is None else [income])]
    # Columns that are not read, such as a yearbook's rates, may still show the decimal mark.
    witnesses = [i for i, heading in enumerate(table.headings) if heading.understood]
    columns = (body[i] for i in dict.fromkeys([*positions, *witnesses]))
    return table.sheet.decimal_mark(columns, _only_possible_mark(body, values))


def _numbers(
    table: Layout, position: int, decimal: str, needed: pd.Series, signed: bool = False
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
    table: Layout, position: int, keys: pd.DataFrame, decimal: str, options: Options, notes: Notes
) -> pd.Series:
    """Mean incomes in whole units of money, without the codes that stand for "unknown"."""
    needed = options.wants(keys)
    incomes = _numbers(table, position, decimal, needed, signed=True)
    suspects = incomes[(incomes < 0) | (incomes % 10_000 >= 9996)]
    coded = holds(suspects, lambda income: _UNKNOWN_INCOME.fullmatch(clean(income)))
    if (used := coded & needed[coded.index]).any():
        line = used.idxmax()
        notes.caution(
            "{place!s}: an income of {income:.0f} is taken as a code for unknown. Left "
            "{incomes} out of the means.",
            place=table.sheet.place(line),
            income=incomes[line],
            incomes=counted(used.sum(), "such income"),
        )
    scale = table.headings[position].scale or headings.money_scale(table.title)
    if scale != 1:
        notes.say("The table gives incomes in units of {scale:,}.", scale=scale)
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
    table: Layout, position: int, heading: Heading, part: pd.DataFrame, options: Options
) -> float:
    """Find the number of people that a column of rates is given for, such as 1,000."""
    context = f"{table.title} {table.names[0]} {table.sheet.tab} {table.sheet.file}"
    per = options.rate_per or heading.per or headings.rate_base(context.replace("_", " ")) or 1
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
            fixes=[Guess(rate_per=base) for base in _likely_bases(part)],
        )
    return per


def _likely_bases(part: pd.DataFrame) -> list[int]:
    """List the bases that bring these rates within the range of most populations."""
    adults = part[(part["value"] > 0) & (part["age"] >= min(40, part["age"].max()))]
    level = (adults["value"] / np.minimum(standard_rate(adults["age"]), 0.5)).median()
    return [base for base in BASES if 0.2 < level / base < 4]


def _read_keys(
    table: Layout, text: pd.DataFrame, positions: dict[str, int], options: Options, notes: Notes
) -> pd.DataFrame:
    """Parse each row's labels. Only rows within the ages and years asked for must be readable."""
    keys = pd.DataFrame(index=text.index)
    parsers = labels.SPAN_PARSERS
    for axis in parsers.keys() & set(text):
        codes, distinct = pd.factorize(text[axis])
        ends = np.array([parsers[axis](label) or (np.nan, np.nan) for label in distinct])
        keys[[axis, f"last_{axis}"]] = ends[codes]
    if "age" in text:
        text = text.assign(age=_with_open_band(text["age"], keys, notes))
    needed = options.wants(keys)
    if "age" in text and options.ages is not None:
        unneeded = _unneeded_ages(text["age"][needed], keys[needed], *options.ages)
        needed &= ~unneeded.reindex(text.index, fill_value=False)
    _refuse_overflow(table, text.index[needed])
    cures = {
        "year": _("Write calendar years, such as 2020 or 2015-2019."),
        "age": _("Write whole years, such as 60, 60-64 or 100+."),
    }
    if options.ages is None:
        cures["age"] = _(
            "Write whole years, such as 60, 60-64 or 100+, or keep other ages with {example}.",
            example=Fix(ages=(50, 99)),
        )
    for axis, cure in cures.items():
        if axis in text:
            _parsed(table, text[axis], parsers[axis], needed, cure)

    keys["sex"] = named_in(table.sheet.tab, "sex") or named_in(table.title, "sex") or "all"
    if "sex" in text:
        judged = text["sex"][needed if needed.any() else ~needed]
        parse = _sex_parser(table, judged, positions["sex"], options, notes)
        name = table.names[positions["sex"]]
        cure = _(
            "Write female, male or total, or say which code is which sex, as in {example}.",
            example=Fix(sex=options.one_sex or "female", where={name: ...}),
        )
        # With no sex chosen, a code for both sexes is found by its sums.
        pooled = Fix(sum_over=[*options.summed, name])
        fixes = [pooled.saying(_("adds up the rows, so none may include another"))]
        if options.one_sex:
            effect = _("if that code means {sex!s}", sex=options.one_sex)
            fixes = [Question(where={name: code}).saying(effect) for code in text["sex"].unique()]
        keys["sex"] = _parsed(table, text["sex"], parse, needed, cure, fixes)
    for key in (*NAMES, *(key for key in text if key.startswith(SUMMED))):
        keys[key] = each(text[key], group_label).fillna("(blank)") if key in text else ""
    if "group" in text:
        cure = _("Give every row a group, or remove the row.")
        keys["group"] = _parsed(table, text["group"], group_label, needed, cure)

    if (unreadable := keys.isna().any(axis=1)).any():
        lines = listed(keys.index[unreadable], 5)
        notes.say(
            "Passed over {rows} of {table!s}, outside the ages and years asked for ({unit} "
            "{lines}).",
            rows=counted(unreadable.sum(), "unreadable row"),
            table=table.sheet.name,
            unit=table.sheet.unit,
            lines=lines,
        )
    keys = keys[~unreadable]
    return keys.astype({name: int for name in keys if str(name).endswith(tuple(parsers))})


def _with_open_band(ages: pd.Series, keys: pd.DataFrame, notes: Notes) -> pd.Series:
    """Read the one label in words whose number follows all other ages, in any language, as open."""
    unread, first = ages[keys["age"].isna()].unique(), keys["last_age"].max() + 1
    if len(unread) != 1 or not re.fullmatch(rf"\D*{first:.0f}\D*[^\W\d]{{2}}\D*", unread[0]):
        return ages
    notes.say("The age {label!r} is taken as {age:.0f}+.", label=unread[0], age=first)
    keys.loc[ages == unread[0], ["age", "last_age"]] = first, labels.OPEN_END
    return ages.replace(unread[0], f"{first:.0f}+")


def _unneeded_ages(text: pd.Series, keys: pd.DataFrame, first: int, last: int) -> pd.Series:
    """Mark rows with an unreadable age that could not be one of the missing ages asked for."""
    unreadable = keys["age"].isna()
    counts = keys[~unreadable].value_counts(["age", "last_age"])
    if not unreadable.any() or counts.nunique() != 1:
        return unreadable & False
    covered = {age for start, end in counts.index for age in range(int(start), int(end) + 1)}
    lacking = set(range(first, min(last, labels.OLDEST) + 1)) - covered
    if any(min(covered) < age < max(covered) for age in lacking):
        return unreadable & False

    def could_fill(label: str) -> bool:
        numbers = set(map(int, re.findall(r"\d{1,4}", label)))
        return bool(lacking & numbers if numbers else lacking)

    return unreadable & ~holds(text, could_fill)


def _data_rows(
    table: Layout, positions: dict[str, int], values: list[int], options: Options, notes: Notes
) -> pd.DataFrame:
    """Return the cleaned labels of the rows that hold data, indexed by line."""
    body, sheet = table.body, table.sheet
    filters = {table.position(name): wanted for name, wanted in (options.where or {}).items()}
    keys = {key: i for key, i in positions.items() if key != "mean_income"}
    text = pd.DataFrame({i: each(body[i], clean) for i in {0, *keys.values(), *filters}})

    remark = _remarks(table, text, keys, values)
    if count := (remark & (text != "").any(axis=1)).sum():
        notes.say(
            "Passed over {rows} of text in {table!s}.", rows=counted(count, "row"), table=sheet.name
        )
    text = text[~remark]
    # A row of totals may say so in a column of notes, and leave blank what it sums over.
    incomplete = text.index[(text[list(keys.values())] == "").any(axis=1)]
    for i in {0, *table.find("Notes")} - {*keys.values(), *filters}:
        noted = holds(body.loc[incomplete, i], lambda cell: labels.is_total(clean(cell)))
        text = text.drop(incomplete[noted], errors="ignore")

    # Merged cells, or a label written once for its block, leave most of a column blank.
    blank = text == ""
    merged = {i for i in {*keys.values(), *filters} if blank[i].mean() >= 0.5}
    for i in sorted(merged):
        if not blank[i].iloc[0]:
            text[i] = text[i].mask(blank[i]).ffill()
            notes.say(
                "Blank cells under {column!r} repeat the label above them.", column=table.names[i]
            )
    axes = [keys[key] for key in ("year", "age") if key in keys]
    says_total = pd.DataFrame({i: holds(text[i], labels.is_total) for i in text})
    lacks_axis = (text[axes] == "").any(axis=1)
    text = text[~(says_total[axes].any(axis=1) | (says_total.any(axis=1) & lacks_axis))]
    text = _filtered(table, text, filters)
    return pd.DataFrame({key: text[i] for key, i in keys.items()}, index=text.index)


def _remarks(
    table: Layout, text: pd.DataFrame, keys: dict[str, int], values: list[int]
) -> pd.Series:
    """Which rows are footnotes, headings of sections or the header again."""
    axis = next((key for key in labels.SPAN_PARSERS if key in keys), "")
    position = keys.get(axis, 0)
    label, parse = text[position], labels.SPAN_PARSERS.get(axis, lambda _text: None)
    unlabelled, footnote = ~holds(label, parse), holds(text[0], labels.is_footnote)
    suspects = table.body.loc[unlabelled | footnote, values]
    has_number = suspects.map(is_number).astype(bool).any(axis=1)
    repeats_header = (label == table.names[position]) & (label != "")
    return (
        ~has_number.reindex(text.index, fill_value=True) | (unlabelled & footnote) | repeats_header
    )


def _refuse_overflow(table: Layout, lines: pd.Index) -> None:
    """Refuse numbers past the last heading, which mean that a delimiter has split a value."""
    if table.sheet.delimiter is None:
        return
    last = len(table.names) - table.has_sections
    named = max((i for i, name in enumerate(table.names[:last]) if name), default=last)
    for i in set(range(named + 1, last)) - table.stated:
        if (spilt := holds(table.body.loc[lines, i], is_number)).any():
            raise InputError(
                f"{table.sheet.place(spilt.idxmax())}: more numbers than the header has names. "
                "Name every column, and put quotation marks around values that hold "
                f"{table.sheet.delimiter!r}."
            )


def _filtered(table: Layout, text: pd.DataFrame, filters: Mapping[int, object]) -> pd.DataFrame:
    for i, wanted in filters.items():
        choices = {clean(v).casefold() for v in np.array(wanted, dtype=object).ravel()}
        keep = each(text[i], str.casefold).isin(choices)
        if not keep.any():
            raise InputError(
                f"{table.sheet.name} has no row where {table.names[i]} is {wanted!r}. "
                f"It has: {listed(text[i].unique())}."
            )
        text = text[keep]
    return text


def _parsed(
    table: Layout,
    column: pd.Series,
    parse: Callable[[str], Any],
    needed: pd.Series,
    cure: str,
    fixes: Sequence[Fix] = (),
) -> pd.Series:
    """Parse a column of labels. One that cannot be parsed is an error in a `needed` row."""
    meanings = each(column, parse)
    if (wrong := meanings.isna() & needed).any():
        line = wrong.idxmax()
        fields = {"place": table.sheet.place(line), "role": column.name, "cure": cure}
        message = (
            _("{place!s}: cannot read {text!r} as the {role}. {cure}", text=column[line], **fields)
            if column[line]
            else _("{place!s}: there is no {role}. {cure}", **fields)
        )
        error = LayoutError(message, fixes=fixes, id=f"unreadable {column.name}")
        raise error.showing(table.sheet.top_rows) if meanings.isna().mean() > 0.5 else error
    return meanings


def _sex_parser(
    table: Layout, column: pd.Series, position: int, options: Options, notes: Notes
) -> Callable[[str], str | None]:
    """Make a function that reads a column's words or codes as "female", "male" or "all"."""

    def code(text: str) -> float | None:
        return to_number(text, "," if "," in text else ".")

    present = set(map(code, column.unique()))
    picked = any(table.position(other) == position for other in options.where or {})
    if picked and column.nunique() == 1 and not labels.parse_sex(column.iloc[0]):
        return lambda _text: options.one_sex or "all"
    if present == {0, 1} and options.one_sex is None:  # they are pooled, whichever is which
        return lambda text: f"code {code(text):.0f}"
    if present == {1, 2}:
        if options.one_sex:
            notes.say(
                "Under {column!r}, 1 is taken as male and 2 as female.",
                column=table.names[position],
            )
        return lambda text: "male" if code(text) == 1 else "female"
    return labels.parse_sex
