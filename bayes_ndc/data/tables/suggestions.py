"""Fixes for a table whose headings say too little, from what its columns hold."""

import re
from itertools import permutations
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from bayes_ndc.data import labels
from bayes_ndc.data.numerals import clean, holds
from bayes_ndc.data.tables.columns import (
    FIGURE_ROLES,
    MEASURES,
    RATES,
    could_be_counts,
    kind_of,
    numbers_in,
    sample,
)
from bayes_ndc.data.tables.guessing import SECTION, free_columns, with_sections
from bayes_ndc.data.tables.header import Layout
from bayes_ndc.data.tables.options import Options
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

_AGEING_FROM = 30  # from this age on, death rates rise
_OF_A_LIFE_TABLE = re.compile(r"^n?[dLT][ _(]?x\b", re.IGNORECASE)  # they count no real people
_RISING = 0.9  # the rank correlation with age of a column of rates


def columns_to_name(table: Layout, options: Options, side: str | None = None) -> list[Fix]:
    """Offer each way to name the columns that the table lacks: ages, years, sexes and figures."""
    table = _without_remarks(table)
    kinds = {i: kind_of(table.body[i]) for i in free_columns(table, options)}
    kinds |= {i: "number" for i in kinds if kinds[i] == "label" and could_be_counts(table.body[i])}
    axes: dict[str, int] = {}
    for role in "age", "year", "sex":
        found = [i for i, kind in kinds.items() if kind == role]
        if found and not any(h.role == role or getattr(h, role) for h in table.headings):
            axes[role] = max(found, key=lambda i: _claim(table.body[i]))
    # A few counts may pass for ages or years by chance.
    kinds |= {i: "number" for i in kinds if kinds[i] in ("age", "year") and i not in axes.values()}
    age = axes.get("age", next(iter(table.having("age")), None))
    named: dict[str, Any] = {role: table.references[i] for role, i in axes.items()}
    fixes = []
    for figures in _figures(table, kinds, age, side) or [{}]:
        fix = Fix(columns=named | figures.pop("columns", {}), **figures)
        if not fix["columns"]:
            del fix["columns"]
        elif table.header == [0]:
            fix["header"] = 0
        elif isinstance(named.get("age"), int) and table.header:
            fix["header"] = table.header
        fixes += [fix] * bool(fix)
    return fixes


def group_columns(table: Layout, options: Options) -> list[Fix]:
    """Offer each column that could hold the groups."""
    table = _without_remarks(table)
    found = [i for i in free_columns(table, options) if _kind(table, i) == "label"]
    found = [i for i in found if table.body[i].nunique() > 1]
    fixes = [Fix(columns={"group": table.references[i]}) for i in found]
    numbers = [i for i in free_columns(table, options) if _kind(table, i) == "number"]
    fixes += map(Fix, _families(table, {i: numbers_in(table.body[i]) for i in numbers}))
    return fixes + [Fix(columns={"group": SECTION})] * (
        with_sections(table).body.iloc[:, -1].nunique() > 1
    )


def for_duplicates(
    table: Layout, lines: list[int], options: Options, wants_groups: bool
) -> tuple[str, list[Fix]]:
    """Find a column that tells two duplicate lines apart, and offer ways to use it."""
    whole = table if table.has_sections else with_sections(table)
    differ = (
        i
        for i in free_columns(whole, options)
        if len(set(map(clean, whole.body.loc[lines, i]))) > 1
    )
    kinds = {i: _kind(whole, i) for i in differ}
    i = next((i for i, kind in kinds.items() if kind not in ("number", "empty")), None)
    if i is None:
        return "", []
    column, first = whole.references[i], clean(whole.body.loc[lines[0], i])
    if kinds[i] in ("sex", "year") and not table.having(kinds[i]):
        return str(column), [Fix(columns={kinds[i]: column})]
    fixes = [Fix(columns={"group": column})] if wants_groups else []
    if exposures := table.having(*MEASURES["exposure"]):
        people = table.body[exposures[0]]
        if people[lines].nunique() == 1 < people.nunique() and not table.having("cause"):
            said = _("sums the deaths, and counts the exposure once")
            fixes.insert(0, Fix(columns={"cause": column}).saying(said))
    choice = Fix(where={str(column): first}).saying(_("leaves out the other rows"))
    summed = Fix(sum_over=[*options.summed, column])
    summed.saying(_("adds up the rows, so none may include another"))
    # A publisher's places are countries and their unions.
    return str(column), fixes + ([choice, summed] if table.publisher.name else [summed, choice])


def _claim(column: pd.Series) -> tuple[bool, int]:
    """Score a column that could be the ages or years: bands come first, and then the finest."""
    return bool(numbers_in(column).isna().any()), column.nunique()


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


def _figures(table: Layout, kinds: dict[int, str], age: int | None, side: str | None) -> list[dict]:
    """Suggest options that would say which figures the unnamed numbers are."""
    numbers = {i: numbers_in(table.body[i]) for i, kind in kinds.items() if kind == "number"}
    known = {kind: table.having(*roles) for kind, roles in MEASURES.items()}
    if not numbers or (known[side] if side else all(known.values())):
        return []
    name = table.references
    if side:
        one = [{"columns": {side: name[i]}} for i in numbers]
        return one if len(numbers) == 1 else [{"figures": "deaths"}, *one]
    rates = [i for i, values in numbers.items() if _are_rates(values, table, age)]
    if len(rates) == len(numbers) and not table.having(*FIGURE_ROLES):
        return [{"figures": "qx"}, {"figures": "mx"}]
    lives = [i for i, values in numbers.items() if _are_survivors(values)]
    if len(lives) == len(numbers) and not table.having(*FIGURE_ROLES):
        return [{"figures": "lx"}]
    if table.having("survivors", "expectancy"):
        lives += [i for i in numbers if _OF_A_LIFE_TABLE.search(table.stacks[i][-1])]
    counts = {i: own for i, own in numbers.items() if own.max() > 1 and i not in lives}
    found = _by_label(table, kinds, numbers) or _families(table, counts)
    found += [{"columns": {r: name[i] for r, i in pair.items()}} for pair in _pairs(table, counts)]
    if not known["deaths"]:
        role = "rate" if known["exposure"] else "qx"
        found += [{"columns": {role: name[i]}} for i in rates]
    return found


def _are_rates(values: pd.Series, table: Layout, age: int | None) -> bool:
    if values.max() <= 1:
        return bool(values.max() > 0)
    if age is None:
        return False
    ages = (
        sample(table.body[age])
        .astype(object)
        .map(lambda c: (labels.parse_age(clean(c)) or [np.nan])[0])
    )
    both = pd.DataFrame({"age": ages, "value": values})[ages >= _AGEING_FROM].dropna()
    return both.nunique().min() > 1 and both.rank().corr().iloc[0, 1] > _RISING


def _are_survivors(values: pd.Series) -> bool:
    return values.nunique() > 2 and values.dropna().iloc[0] == values.max() in (1e4, 1e5, 1e6)


def _pairs(table: Layout, counts: dict[int, pd.Series]) -> list[dict[str, int]]:
    """Columns of deaths and of exposures. Those whose ratio is the table's own rate come first."""
    rates = [numbers_in(table.body[i]) for i in table.having(*RATES)[:1]]
    known = {"deaths": table.having("deaths"), "exposure": table.having(*MEASURES["exposure"])}
    values = counts | {i: numbers_in(table.body[i]) for own in known.values() for i in own[:1]}
    scored = []
    for deaths in known["deaths"][:1] or counts:
        for exposure in known["exposure"][:1] or counts:
            ratio = (values[deaths] / values[exposure].where(values[exposure] > 0)).dropna()
            if len(ratio) and 1e-5 < ratio.median() < 0.5 and (ratio < 1).mean() > 0.9:
                misfit = sum((ratio / rate.where(rate > 0) - 1).abs().median() for rate in rates)
                fractional = bool((values[deaths].dropna() % 1).any())
                pair = {"deaths": deaths, "exposure": exposure}
                scored.append(((round(misfit, 1), fractional), pair))
    scored.sort(key=lambda entry: entry[0])
    return [{k: i for k, i in pair.items() if not known[k]} for _score, pair in scored]


def _families(table: Layout, counts: dict[int, pd.Series]) -> list[dict]:
    """Deaths and exposures by group, in columns whose names share a first or a last word."""
    for known, lacking in permutations(MEASURES):
        if len(set(table.having(*MEASURES[known])) - set(table.having(*RATES))) == len(counts) > 1:
            return [{"columns": {lacking: [table.references[i] for i in counts]}}]
    # Some columns of counts have a role already, as deaths_total has beside deaths_1 and deaths_2.
    named = table.having("deaths", *MEASURES["exposure"])
    counts = dict(
        sorted((counts | {i: numbers_in(table.body[i]) for i in named}).items(), key=itemgetter(0))
    )
    for end in 0, -1:
        families: dict[str, list[int]] = {}
        for i in counts:
            word = (re.split(r"[\s_]+", table.names[i]))[end]
            families.setdefault(word, []).append(i)
        both = sorted(families.values(), key=lambda own: sum(counts[i].sum() for i in own))
        if len(both) != 2 or not len(both[0]) == len(both[1]) > 1:
            continue
        if all(counts[d].sum() < counts[e].sum() / 2 for d, e in zip(*both, strict=True)):
            deaths, exposure = ([table.references[i] for i in own] for own in both)
            return [{"columns": {"deaths": deaths, "exposure": exposure}}]
    return []


def _by_label(table: Layout, kinds: dict[int, str], numbers: dict[int, pd.Series]) -> list[dict]:
    """Deaths and exposures in one column, with two labels in another to tell them apart."""
    if len(numbers) != 1 or table.having(*FIGURE_ROLES):
        return []
    (values,) = numbers.values()
    for i in (i for i, kind in kinds.items() if kind == "label"):
        sums = values.groupby(sample(table.body[i]).astype(object).map(clean)).sum().sort_values()
        if len(sums := sums[sums > 0]) == 2 and sums.iloc[0] < sums.iloc[1] / 5:
            return [{"figures": dict(zip(sums.index, MEASURES, strict=True))}]
    return []
