"""The refusals of a layout that was not understood, with fixes from what the columns hold.

These are only candidates. `advice` follows each to its end before any is offered.
"""

import re
from collections.abc import Iterator
from itertools import permutations, product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.data import advice, labels
from bayes_ndc.data.advice import Guess, LayoutError, Question
from bayes_ndc.data.notes import listed
from bayes_ndc.data.numerals import clean, each, holds
from bayes_ndc.data.options import as_many
from bayes_ndc.data.plausibility import PENSION_AGES, Cells
from bayes_ndc.data.sheets import Sheet
from bayes_ndc.data.tables.columns import (
    FIGURE_ROLES,
    MEASURES,
    RATES,
    could_be_counts,
    is_expectancy,
    kind_of,
    numbers_in,
    sample,
    value_columns,
)
from bayes_ndc.data.tables.guessing import SECTION, free_columns, tables_on, with_sections
from bayes_ndc.data.tables.headings import YEAR, parse_heading
from bayes_ndc.data.tables.layout import Layout, is_data
from bayes_ndc.data.tables.options import Options
from bayes_ndc.data.vocabulary import hinted
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

BASES = (1, 100, 1000, 10_000, 100_000)  # that rates are given for
_AGEING_FROM = 30  # from this age on, death rates rise
_LIFE_TABLE_COUNTS = re.compile(r"^n?[dLT][ _(]?x\b", re.IGNORECASE)  # they count no real people
_RISING = 0.9  # the rank correlation with age of a column of rates
_KINDS_OF_RATE = {
    "qx": _("if they are probabilities of death"),
    "mx": _("if they are central rates"),
}
_COUNTS = MEASURES | {"deaths": ("deaths",)}  # without the rates
_MOST_NUMBERS = 30  # among more columns than this, no pair is looked for


def no_ages(sheet: Sheet, tables: list[Layout], options: Options) -> InputError:
    rows = sheet.top_rows or [[]]
    namings = _columns_to_name(tables[0], options) if tables else []
    fixes = [fix for fix in namings if "age" in fix.get("columns", {})]
    names = tables[0].names if tables else max(rows, key=lambda row: sum(map(bool, row)))
    if tables and sum(parse_heading(stack[-1]).role == "age" for stack in tables[0].stacks) > 1:
        message = _(
            "{table!s} holds several tables side by side, each with its own ages.", table=sheet.name
        )
        return LayoutError(message, fixes=fixes, id="no ages").showing(sheet.top_rows)
    if tables and tables[0].header == [0] and len(rows) > 1 and is_data(rows[0]):
        message = _(
            "{table!s} has no header: its first row is {row!s}. Add one, or give the columns by "
            "position, counted from 1, as in {example}.",
            table=sheet.name,
            row=listed(rows[0], 10),
            example=Fix(columns={"age": 1, "deaths": 2, "exposure": 3}),
        )
        return LayoutError(message, fixes=fixes, id="no ages").showing(sheet.top_rows)
    message = _(
        "{table!s}: found no header with a column of ages among: {columns!s}. A table needs year, "
        "age, deaths and exposure. Name the column with {column}, or give the header's row with "
        "{row}. If the names look garbled, set encoding.",
        table=sheet.name,
        columns=listed(filter(None, names), 10) or _("nothing"),
        column=Fix(columns={"age": ...}),
        row=Fix(header=...),
    )
    return advice.NoTableError(message, fixes=fixes, id="no ages").showing(sheet.top_rows)


def no_years(table: Layout, options: Options) -> InputError:
    mentioned = set(re.findall(YEAR, f"{table.title} {table.sheet.name}"))
    years = [Guess(year=int(year)) for year in sorted(mentioned) if not table.publisher.years]
    message = _(
        "{table!s} has no column of years, and no single year in its title or name. It "
        "has: {columns!s}. Name the column with {column}, or give the year, as in {year}.",
        table=table.sheet.name,
        columns=table.shown,
        column=Fix(columns={"year": ...}),
        year=Fix(year=2015),
    )
    fixes = _columns_to_name(table, options) or years or [advice.StandIn(year=2000)]
    return InputError(message, fixes=fixes)


def no_figures(
    tables: list[Layout],
    kind: str,
    options: Options,
    side: str | None = None,
    rates_only: bool = False,
) -> InputError:
    """Refuse tables without their "deaths", "exposure" or "rate"."""
    table = tables[0]
    fields = {"table": listed(dict.fromkeys(t.sheet.name for t in tables)), "columns": table.shown}
    fixes = _other_sheets(table, kind, options) or _columns_to_name(table, options, side)
    of_counts = [fix for fix in fixes if "exposure" in fix.get("columns", {})]
    figures = table.having(*FIGURE_ROLES)
    if figures and all(is_expectancy(table, i) for i in figures):
        return InputError(
            _(
                "{table!s} holds only life expectancies (ex), which are rounded too coarsely to "
                "give death rates. Use the table of qx, mx or lx that they were worked out from.",
                table=fields["table"],
            )
        )
    only_survivors = any(t.having("survivors") and not t.having("deaths") for t in tables)
    if rates_only or (kind != "rate" and only_survivors):
        message = _(
            "{table!s} is a life table: found no exposure among the columns {columns!s}, and "
            "neither lx nor ex counts people. It cannot be fitted. Read it with read_life_tables, "
            "and value it with no interval; or give the exposures as a second file.",
            **fields,
        )
        return advice.LifeTableError(message, fixes=of_counts)
    unsaid = not figures and not value_columns(table, None)
    if unsaid and any(h.year or h.age or h.role == "value" for h in table.headings):
        message = _(
            "{table!s} does not say whether its numbers are deaths or exposures, or rates. Give "
            "the deaths first and the exposures as a second file, name the sheets so, or say what "
            "they are with {example}.",
            table=fields["table"],
            example=Fix(figures=...),
        )
        return LayoutError(message, fixes=fixes).showing(table.sheet.top_rows)
    if kind == "rate":
        message = _(
            "{table!s}: found no qx, mx or lx among the columns {columns!s}. Name one or several "
            "with {column}, or read deaths and exposures with read_groups.",
            column=Fix(columns={"qx": [...]}),
            **fields,
        )
        fixes = [fix for fix in fixes if fix not in of_counts]
    else:
        message = _(
            "{table!s}: found no {kind} among the columns {columns!s}. Name one or several with "
            "{column}, say what the numbers are with {figures} (deaths, qx, mx or lx), or give "
            "deaths and exposures as two files.",
            kind=kind,
            column=Fix(columns={kind: ...}),
            figures=Fix(figures=...),
            **fields,
        )
    refusal = LayoutError if kind == "exposure" else advice.NoTableError
    return refusal(message, fixes=fixes, id=f"no {kind}").showing(table.sheet.top_rows)


def group_columns(table: Layout, options: Options) -> list[Fix]:
    """Offer each column that could hold the groups, or the one whose name says that it does."""
    table = _without_remarks(table)
    kinds = {i: _kind(table, i) for i in free_columns(table, options)}
    candidates = [i for i in kinds if kinds[i] == "label" and table.body[i].nunique() > 1]
    candidates = [i for i in candidates if hinted(table.names[i], "group")] or candidates
    fixes: list[Fix] = [
        Guess(columns={"group": table.references[i]}).saying(_("if it holds the income groups"))
        for i in candidates
    ]
    numbers = {i: numbers_in(table.body[i]) for i in kinds if kinds[i] == "number"}
    fixes += _counts_by_group(table, numbers)
    if not table.has_sections and with_sections(table).body.iloc[:, -1].nunique() > 1:
        fixes.append(Guess(columns={"group": SECTION}))
    return fixes


def for_duplicates(
    table: Layout, lines: list[int], options: Options, wants_groups: bool
) -> tuple[str | int, list[Fix]]:
    """Find a column that tells two duplicate lines apart, and offer ways to use it."""
    sectioned = table if table.has_sections else with_sections(table)
    free = free_columns(sectioned, options)
    differ = [i for i in free if len(set(map(clean, sectioned.body.loc[lines, i]))) > 1]
    kinds = {i: _kind(sectioned, i) for i in differ}
    i = next((i for i, kind in kinds.items() if kind not in ("number", "empty")), None)
    if i is None:
        return "", []
    column, texts = sectioned.references[i], each(sectioned.body[i], clean)
    if kinds[i] in ("sex", "year") and not table.having(kinds[i]):
        return column, [Fix(columns={kinds[i]: column})]
    value = next(filter(labels.is_total, texts.unique()), texts[lines[0]])
    choice = Fix(where={str(column): value}).saying(_("leaves out the other rows"))
    summed = Fix(sum_over=[*options.summed, column])
    summed.saying(_("adds up the rows, so none may include another"))
    groups = group_columns(table, options) if wants_groups else []
    exposures, deaths = table.having(*MEASURES["exposure"]), table.having("deaths")
    people = table.body[exposures[0]] if exposures else pd.Series(0, lines)
    if people[lines].nunique() == 1 < people.nunique() and not table.having("cause"):
        effect = _("sums the deaths, and counts the exposure once")
        causes = Guess(columns={"cause": column}).saying(effect)
        # Editions of one figure share an exposure too, and have much the same deaths.
        sums = numbers_in(table.body[deaths[0]]).groupby(texts).sum() if deaths else pd.Series()
        if sums.min() > 0.8 * sums.max():
            choice = Question(choice).saying(choice.effect)
        return column, [causes, *groups, choice]
    # A publisher's places are countries and their unions.
    return column, groups + ([choice, summed] if table.publisher.name else [summed, choice])


def is_suitable(fix: Fix, outcome: Any, loaded: dict) -> bool:
    """Whether a fix leaves other files alone, and whether any groups that it names are groups."""
    named = [column for columns in fix.get("columns", {}).values() for column in as_many(columns)]
    named += [*fix.get("sum_over", ()), *fix.get("where", ())]
    if outcome is None:
        by_position = "header" in fix or any(str(column).isdecimal() for column in named)
        return not by_position or _are_laid_out_alike(loaded)
    column = fix.get("columns", {}).get("group")
    grouped = [d for d in advice.datasets(outcome) if "exposure" in d and "group" in d.dims]
    return column is None or all(_are_groups(d["exposure"], str(column)) for d in grouped)


def _are_laid_out_alike(loaded: dict) -> bool:
    firsts = {key[0]: tables_on(sheets[0], Options())[:1] for key, sheets in loaded.items()}
    return len({str([(t.header, t.names) for t in tables]) for tables in firsts.values()}) < 2


def _are_groups(exposure: xr.DataArray, column: str) -> bool:
    """Groups are of the same ages and years. Labels that share one exposure are causes."""
    present = (exposure > 0).sum("group")
    shared = (exposure == exposure.isel(group=0)).all() and len(np.unique(exposure)) > 1
    named = hinted(column, "group") or labels.by_word(list(map(str, exposure["group"].values)))
    return bool((present > 1).sum() > (present == 1).sum() and (named or not shared))


def _other_sheets(table: Layout, kind: str, options: Options) -> list[Fix]:
    """Offer the sheets of the same workbook whose headings name what this one lacks."""
    books = (book for book in options.loaded.values() if any(s is table.sheet for s in book))
    sheets: list[Sheet] = [sheet for sheet in next(books, ()) if sheet.tab != table.sheet.tab]
    roles = MEASURES.get(kind, FIGURE_ROLES)
    others = (other for sheet in sheets for other in tables_on(sheet, Options()))
    tabs = list(dict.fromkeys(t.sheet.tab for t in others if t.having(*roles)))
    return [Fix(sheet=tabs).saying(_("leaves out the other sheets"))] if tabs else []


def _columns_to_name(table: Layout, options: Options, side: str | None = None) -> list[Fix]:
    """List each way to name the columns that the table lacks: ages, years, sexes and figures."""
    table = _without_remarks(table)
    kinds = {i: kind_of(table.body[i]) for i in free_columns(table, options)}
    kinds |= {i: "number" for i in kinds if kinds[i] == "label" and could_be_counts(table.body[i])}
    fixes = []
    for axes in _axes(table, kinds):
        # A few counts may pass for ages or years by chance.
        rest = {
            i: "number" if kind in ("age", "year") else kind
            for i, kind in kinds.items()
            if i not in axes.values()
        }
        age = axes.get("age", next(iter(table.having("age")), None))
        for fix in _figures(table, rest, _middle_ages(table, age), side) or [Guess()]:
            named = {role: table.references[i] for role, i in axes.items()} | fix.pop("columns", {})
            if named:
                fix["columns"] = named
                if table.header == [0]:
                    fix["header"] = 0
                elif table.header and isinstance(named.get("age"), int):
                    fix["header"] = table.header
            if fix:
                fixes.append(fix)
    return fixes


def _axes(table: Layout, kinds: dict[int, str]) -> Iterator[dict[str, int]]:
    """Yield each choice of columns for the ages, years and sexes that the table lacks."""
    candidates = {
        role: [i for i in kinds if kinds[i] == role]
        for role in ("age", "year", "sex")
        if not any(h.role == role or getattr(h, role) for h in table.headings)
    }
    for role, positions in candidates.items():
        varying = [i for i in positions if table.body[i].nunique() > 1] or positions
        in_words = [i for i in varying if numbers_in(table.body[i]).isna().any()]
        old = [i for i in varying if numbers_in(table.body[i]).max() >= PENSION_AGES[0]]
        candidates[role] = in_words or old or varying
    candidates = {role: columns for role, columns in candidates.items() if columns}
    for choice in product(*candidates.values()):
        axes = dict(zip(candidates, choice, strict=True))
        if "year" in axes and (age := [axes["age"]] if "age" in axes else table.having("age")):
            both = table.body[[age[0], axes["year"]]]
            if 2 * len(both.drop_duplicates()) < both.nunique().prod():  # years of birth
                if len(candidates["year"]) > 1:
                    continue
                del axes["year"]
        yield axes


def _middle_ages(table: Layout, position: int | None) -> np.ndarray | None:
    if position is None:
        return None
    bands = each(sample(table.body[position]), lambda cell: labels.parse_age(clean(cell)))
    return np.array([np.mean(band or np.nan) for band in bands])


def _figures(
    table: Layout, kinds: dict[int, str], ages: np.ndarray | None, side: str | None
) -> list[Fix]:
    """Suggest options that would say which figures the unnamed numbers are."""
    numbers = {i: numbers_in(table.body[i]) for i, kind in kinds.items() if kind == "number"}
    known = {kind: table.having(*roles) for kind, roles in MEASURES.items()}
    if not numbers or (known[side] if side else all(known.values())):
        return []
    references = table.references
    unnamed = not table.having(*FIGURE_ROLES) and not value_columns(table, None)
    single = [i for i in numbers if not table.headings[i].age and not table.headings[i].year]
    if side:
        each_one: list[Fix] = [Guess(columns={side: references[i]}) for i in single]
        return each_one if len(numbers) == 1 else [Guess(figures="deaths"), *each_one]
    rates = [i for i, values in numbers.items() if _are_rates(values, ages)]
    if unnamed and len(rates) == len(numbers):
        return [Question(figures=kind).saying(effect) for kind, effect in _KINDS_OF_RATE.items()]
    of_life_table = [i for i, values in numbers.items() if _are_survivors(values)]
    if unnamed and len(of_life_table) == len(numbers):
        return [Guess(figures="lx")]
    if table.having("survivors", "expectancy"):
        of_life_table += [i for i in numbers if _LIFE_TABLE_COUNTS.search(table.stacks[i][-1])]
    counts = {i: numbers[i] for i in numbers if numbers[i].max() > 1 and i not in of_life_table}
    if named := _by_label(table, kinds, numbers) or _counts_by_group(table, counts):
        return named
    if ages is None or len(single) > _MOST_NUMBERS:
        return []
    counts = {i: column for i, column in counts.items() if i in single}
    pairs = _pairs(table, counts, ages)
    fixes: list[Fix] = [
        Guess(columns={role: references[i] for role, i in pair.items()}) for pair in pairs
    ]
    if table.having(*RATES) and not pairs:  # any numbers would make deaths of the rates
        people = [i for i in counts if hinted(table.names[i], "exposure")]
        fix = Guess if people else Question
        return [fix(columns={"exposure": references[i]}) for i in people or counts]
    if not known["deaths"]:
        fixes += _as_rates(table, {i: numbers[i] for i in rates if i in single}, pairs, counts)
    return fixes


def _as_rates(
    table: Layout,
    rates: dict[int, pd.Series],
    pairs: list[dict[str, int]],
    counts: dict[int, pd.Series],
) -> Iterator[Fix]:
    """Offer the columns that could be death rates, unless they only repeat a pair of counts."""
    references, exposures = table.references, table.having(*MEASURES["exposure"])
    for i, values in rates.items():
        rivals = [pair for pair in pairs if (values % 1).any() or pair["deaths"] != i]
        if len(rivals) < len(pairs) or any(_misfit(table, pair, values) < 0.05 for pair in pairs):
            continue
        if exposures:
            yield Guess(columns={"rate": references[i]})
            continue
        if not pairs:
            for kind, effect in _KINDS_OF_RATE.items():
                yield Question(columns={kind: references[i]}).saying(effect)
        people = sorted({pair["exposure"] for pair in pairs})
        for j in people or [j for j in counts if j not in rates]:
            yield Question(columns={"rate": references[i], "exposure": references[j]})


def _are_rates(values: pd.Series, ages: np.ndarray | None) -> bool:
    if values.max() <= 1:
        return bool(values.max() > 0)
    if ages is None:
        return False
    both = pd.DataFrame({"age": ages, "value": values})[ages >= _AGEING_FROM].dropna()
    return both.nunique().min() > 1 and both.rank().corr().iloc[0, 1] > _RISING


def _pairs(table: Layout, counts: dict[int, pd.Series], ages: np.ndarray) -> list[dict[str, int]]:
    """List the columns that could be deaths and exposures, and that give any rate in the table."""
    known = {kind: table.having(*roles)[:1] for kind, roles in _COUNTS.items()}
    values = counts | {i: numbers_in(table.body[i]) for i in known["deaths"] + known["exposure"]}
    rates, pairs = [numbers_in(table.body[i]) for i in table.having(*RATES)], []
    for both in product(*(positions or counts for positions in known.values())):
        deaths, exposure = (values[i].to_numpy() for i in both)
        pair = {kind: i for kind, i in zip(known, both, strict=True) if not known[kind]}
        if (
            np.nansum(deaths) < np.nansum(exposure) / 2
            and Cells(ages, deaths, exposure).are_usual
            and (not rates or min(_misfit(table, pair, rate) for rate in rates) < 0.05)
        ):
            pairs.append(pair)
    return pairs


def _misfit(table: Layout, pair: dict[str, int], rates: pd.Series) -> float:
    """How far deaths over exposures typically are from some rates, at the base that suits best."""
    columns = (pair[kind] if kind in pair else table.having(*_COUNTS[kind])[0] for kind in _COUNTS)
    deaths, exposure = (numbers_in(table.body[i]) for i in columns)
    ratio = deaths / exposure.where(exposure > 0) / rates.where(rates > 0)
    return min((ratio * base - 1).abs().median() for base in BASES)


def _without_remarks(table: Layout) -> Layout:
    """Drop the rows with one filled cell, which are footnotes or section headings."""
    filled = sum(holds(table.body[i], clean) for i in table.body)
    return table.part(range(len(table.stacks)), filled > 1)


def _kind(table: Layout, position: int) -> str:
    """Classify a column. In a matrix, numbers that are not under an age or a year are codes."""
    kind, headings = kind_of(table.body[position]), table.headings
    if sum(bool(heading.age or heading.year) for heading in headings) < 2:
        return kind
    return "number" if headings[position].understood else "label" if kind == "number" else kind


def _are_survivors(values: pd.Series) -> bool:
    return values.nunique() > 2 and values.dropna().iloc[0] == values.max() in (1e4, 1e5, 1e6)


def _counts_by_group(table: Layout, counts: dict[int, pd.Series]) -> list[Fix]:
    """Deaths and exposures by group, in columns whose names share a first or a last word."""
    for known, other in permutations(MEASURES):
        if len(set(table.having(*MEASURES[known])) - set(table.having(*RATES))) == len(counts) > 1:
            return [Guess(columns={other: [table.references[i] for i in counts]})]
    # Some columns of counts have a role already, as deaths_total has beside deaths_1 and deaths_2.
    named = table.having("deaths", *MEASURES["exposure"])
    counts = counts | {i: numbers_in(table.body[i]) for i in named}
    for end in 0, -1:
        families: dict[str, list[int]] = {}
        for i in sorted(counts):
            word = re.split(r"[\s_]+", table.names[i])[end]
            families.setdefault(word, []).append(i)
        by_size = sorted(families.values(), key=lambda family: sum(counts[i].sum() for i in family))
        if len(by_size) != 2 or not len(by_size[0]) == len(by_size[1]) > 1:
            continue
        if all(counts[d].sum() < counts[e].sum() / 2 for d, e in zip(*by_size, strict=True)):
            deaths, exposure = ([table.references[i] for i in family] for family in by_size)
            return [Guess(columns={"deaths": deaths, "exposure": exposure})]
    return []


def _by_label(table: Layout, kinds: dict[int, str], numbers: dict[int, pd.Series]) -> list[Fix]:
    """Deaths and exposures in one column, with two labels in another to tell them apart."""
    if len(numbers) != 1 or table.having(*FIGURE_ROLES):
        return []
    (values,) = numbers.values()
    for i in (i for i, kind in kinds.items() if kind == "label"):
        sums = values.groupby(sample(table.body[i]).astype(object).map(clean)).sum().sort_values()
        if len(sums := sums[sums > 0]) == 2 and sums.iloc[0] < sums.iloc[1] / 5:
            return [Guess(figures=dict(zip(sums.index, MEASURES, strict=True)))]
    return []
