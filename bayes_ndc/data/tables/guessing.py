"""Guess a sheet's layouts: the tables on it, and what each column holds. Options beat guesses."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from itertools import pairwise
from operator import itemgetter

import pandas as pd

from bayes_ndc.data import vocabulary
from bayes_ndc.data.labels import parse_age, parse_period
from bayes_ndc.data.numerals import clean, each
from bayes_ndc.data.sheets import Sheet
from bayes_ndc.data.tables.columns import (
    FIGURE_ROLES,
    LIFE_MEASURES,
    MEASURES,
    kind_of,
    with_life_table_marked,
    without_redundant_labels,
)
from bayes_ndc.data.tables.headings import (
    Heading,
    first_named,
    is_named,
    named_in,
    parse_heading,
    parse_label,
)
from bayes_ndc.data.tables.layout import MOST_CODES, Layout, find_header
from bayes_ndc.data.tables.options import FIGURES, Column, Options

SECTION = "section"  # the name of the column that the headings between the rows stand for
_MOST_FIGURES = 8
_ROWS_SAMPLED = 60
_NOT_FIGURES = (None, "year", "age", "sex", "group", "percentile", "mean_income", "place", "cause")
# Where the user gives the first role, a heading may say more exactly that it is the second.
_FINER_ROLES = {
    ("group", "percentile"),
    ("exposure", "initial"),
    ("rate", "central_rate"),
    ("rate", "probability"),
}
_CAUSE = re.compile(r"\bcauses?\b|死因|死亡原因|\bicd.*(?:chapter|code|list)", re.IGNORECASE)


def tables_on(sheet: Sheet, options: Options) -> list[Layout]:
    """Find a sheet's tables and assign their columns' roles. A table may lack ages or figures."""
    if (table := find_header(sheet, options)) is None:
        return []
    named = [name for _role, name in options.named] + [*options.summed, *(options.where or {})]
    if SECTION in named and not table.find(SECTION):
        table = with_sections(table)
    table = _with_roles(table, options)
    if isinstance(options.figures, str):
        table = _with_figures(table, _figure_of(table, options.figures), options)
    blocks = _side_by_side(_with_column_labels(table, options))
    tables = [one for block in blocks for one in _by_figure(block, options)]
    return [with_life_table_marked(without_redundant_labels(one)) for one in tables]


def with_sections(table: Layout) -> Layout:
    """Add a last column that gives each row the section heading that it stands under."""
    cells = table.sheet.cells
    filled = pd.DataFrame({i: each(cells[i], clean) for i in cells}).replace("", None)
    headings = filled.bfill(axis=1)[0].where(filled.count(axis=1) == 1).ffill()
    headings = headings.where(filled.count(axis=1) > 1)
    width = len(table.stacks)
    return replace(
        table,
        title=" ".join(cell for cell in table.title.split() if not named_in(cell, "sex")),
        stacks=[*table.stacks, (SECTION,)],
        headings=[*table.headings, Heading()],
        numbers=[*table.numbers, width + 1],
        references=[*table.references, SECTION],
        body=pd.concat([table.body, headings[table.body.index].rename(width)], axis=1),
        has_sections=True,
    )


def _figure_of(table: Layout, figure: str) -> str:
    """Return `figure`, or "exposure" for a table said to hold deaths but named for exposures."""
    named = first_named([table.sheet.tab, table.title, table.sheet.file], "measure")
    return "exposure" if figure == "deaths" and named in ("exposure", "population") else figure


def _side_by_side(table: Layout) -> list[Layout]:
    """Split off a table for each column of ages. Labels to the left of them all are shared."""
    ages, width = table.having("age"), len(table.stacks)
    names = [stack[-1].casefold() for stack in table.stacks]
    named_alike = len({names[i] for i in ages}) == 1
    if len(ages) < 2 or not named_alike or min(b - a for a, b in pairwise(ages)) < 2:
        return [table]
    labels_before_age = ages[0] if names[ages[1] - ages[0] : ages[1]] == names[: ages[0]] else 0
    shared = [] if labels_before_age else list(range(ages[0]))
    edges = [*(age - labels_before_age for age in ages), width]
    blocks = [table.part([*shared, *range(start, end)]) for start, end in pairwise(edges)]
    return [b for b in blocks if b.stated.intersection(b.having(*FIGURE_ROLES))] or blocks


def _by_figure(table: Layout, options: Options) -> list[Layout]:
    """Split off a table for each figure, where a column says which one each row holds."""
    if table.having(*FIGURE_ROLES):
        return [table]
    stated = options.figures if isinstance(options.figures, Mapping) else {}
    given = {clean(label).casefold(): FIGURES[figure] for label, figure in stated.items()}
    free = free_columns(table, options)
    for i in free:
        if not 2 <= table.body[i].nunique() <= _MOST_FIGURES:
            continue
        text = each(table.body[i], clean)
        roles = {
            label: given.get(label.casefold()) if given else parse_heading(label).role
            for label in text.unique()
        }
        roles = {label: role for label, role in roles.items() if role in FIGURE_ROLES}
        if len(roles) < (len(given) or 2):
            continue
        others = [j for j in free if j != i]
        values = [
            j for j in others if table.headings[j].role == "value" or table.headings[j].understood
        ]
        values = values or [j for j in others if kind_of(table.body[j]) == "number"]
        parts = []
        for label, role in roles.items():
            unit = parse_heading(label)
            headings = {
                j: replace(table.headings[j], role=role, per=unit.per, scale=unit.scale)
                for j in values
            }
            part = table.part(range(len(table.stacks)), text == label).with_role([i], "figure")
            parts.append(_with_column_labels(part.with_headings(headings), options))
        return parts
    return [table]


def _with_roles(table: Layout, options: Options) -> Layout:
    """Fill in the table's headings."""
    if table.header != [0]:
        table = replace(table, headings=list(map(_merged, table.stacks)))
    special = (table.publisher.roles.get(vocabulary.squeezed(name)) for name in table.names)
    table = table.with_headings({i: Heading(role) for i, role in enumerate(special) if role})
    table = table.without_roles(_years_in_names(table))
    table = table.without_roles(i for column in options.summed for i in table.find(column))
    for role, column in options.named:
        table = _with_stated(table, FIGURES.get(role, role), column)
    table = table.without_roles(_outranked(table))
    if {"female", "male"} <= {heading.sex for heading in table.headings}:
        table = _extended_over_sexes(table)
    if table.having("age") or not _ages_run_across(table):
        table = replace(table, headings=[replace(heading, age=None) for heading in table.headings])
    if not table.having("age"):
        table = table.with_headings(_corner(table))
    return table if table.having("cause") else table.with_headings(_causes(table, options))


def free_columns(table: Layout, options: Options) -> list[int]:
    """List the columns that have no role, and that no option names."""
    taken = {i for column in (*options.summed, *(options.where or {})) for i in table.find(column)}
    return [i for i in table.having(None, "value", "place") if i not in taken]


def _with_figures(table: Layout, figure: str, options: Options) -> Layout:
    """Take the columns of numbers that the user has not named to hold this figure."""
    if table.stated.intersection(table.having(*FIGURE_ROLES)):
        return table
    free = free_columns(table, options)
    free += [i for i in table.having(*FIGURE_ROLES) if len(table.names[i]) == 1]  # classes A to E
    across = [i for i in free if table.headings[i].age or _is_only_a_year(table, i)]
    chosen = across or [i for i in free if kind_of(table.body[i]) == "number"]
    return table.with_role(chosen, FIGURES[figure], stated=True)


def _with_column_labels(table: Layout, options: Options) -> Layout:
    """Read a sex, a year or a group from the headings of columns that hold the same figure."""
    given = (options.columns or {}).values()
    positions = table.having(*FIGURE_ROLES)
    several = any(not isinstance(columns, str | int) for columns in given)
    if not several and len({table.headings[i] for i in positions}) == len(positions):
        return table
    texts = _distinguishing_words(table, positions, options)
    for named in given:
        for text, column in named.items() if isinstance(named, Mapping) else ():
            texts |= dict.fromkeys(table.find(column), clean(text))
    ages = (parse_age(parse_label(text).group or "") or (0, 0) for text in texts.values())
    across = not table.having("age") and any(first > MOST_CODES for first, _last in ages)
    labels = {i: parse_label(texts[i], across) for i in positions}
    has_groups = len({label.group for label in labels.values()} - {None, "Total"}) > 1
    has_sexes = any(label.sex for label in labels.values())
    headings = {}
    for i, label in labels.items():
        everyone = "all" if label.group == "Total" and has_sexes and not has_groups else None
        headings[i] = replace(
            table.headings[i],
            sex=label.sex or everyone,
            year=label.year,
            age=label.age or table.headings[i].age,
            group=label.group if has_groups else None,
        )
    totals = [heading for heading in headings.values() if heading.group == "Total"]
    headings |= {i: Heading() for i, heading in headings.items() if totals.count(heading) > 1}
    of_deaths, of_exposure = (
        {h.group for h in headings.values() if h.role in roles} for roles in MEASURES.values()
    )
    fits = several or not (of_deaths and of_exposure) or of_deaths == of_exposure
    return table.with_headings(headings) if fits else table


def _distinguishing_words(table: Layout, positions: list[int], options: Options) -> dict[int, str]:
    """Return each column's heading without the words that say which figure it holds."""
    given = (options.columns or {}).values()
    names = {clean(column).casefold() for column in given if isinstance(column, str)}
    words: dict[int, list[str]] = {}
    for i in positions:
        words[i] = []
        for cell in table.stacks[i]:
            heading = parse_heading(cell)
            if cell.casefold() in names or (heading.role and len(cell) > 1):
                period = heading.year and "{}-{}".format(*heading.year)
                words[i] += filter(None, [heading.sex, period])
            else:
                parts = cell.replace("_", " ").split()
                words[i] += [w for w in parts if parts == [w] or not _names_a_figure(w)]
    by_role: dict[str | None, list[set[str]]] = {}
    for i in positions:
        by_role.setdefault(table.headings[i].role, []).append(set(words[i]))
    shared = {role: set.intersection(*sets) for role, sets in by_role.items() if len(sets) > 1}
    everywhere = set.intersection(*shared.values()) if shared else set()
    for i in positions:  # such as "Tote" in "Tote 1" and "Tote 2", beside "Bev 1" and "Bev 2"
        of_figure = shared.get(table.headings[i].role, set()) - everywhere
        words[i] = [word for word in words[i] if word not in of_figure]
    return {i: " ".join(remaining) for i, remaining in words.items()}


def _names_a_figure(word: str) -> bool:
    return len(word) > 1 and parse_heading(word).role in FIGURE_ROLES


def _is_only_a_year(table: Layout, position: int) -> bool:
    return any(map(parse_period, table.stacks[position]))


def _ages_run_across(table: Layout) -> bool:
    """Tell whether the headings are ages, unlike a lone age5 or group codes such as 1, 1, 2, 2."""
    ages = [span for heading in table.headings if (span := parse_age(heading.age or ""))]
    return len(ages) > 1 and (max(ages)[1] > MOST_CODES or len(set(ages)) == len(ages))


def _years_in_names(table: Layout) -> list[int]:
    """Find headings such as "Index 2014", which name a column and not a matrix's year."""
    positions = range(len(table.stacks))
    in_matrix = any(table.headings[i].age or _is_only_a_year(table, i) for i in positions)
    return [
        i
        for i, heading in enumerate(table.headings)
        if heading.year
        and heading == Heading(year=heading.year)
        and not _is_only_a_year(table, i)
        and (in_matrix or kind_of(table.body[i]) != "number")
    ]


def _merged(stack: Sequence[str]) -> Heading:
    """Combine the cells above one another into one heading, the upper taking precedence."""
    headings = [parse_heading(cell) for cell in reversed(stack) if cell]
    return Heading(**{k: v for h in headings for k, v in asdict(h).items() if v})


def _with_stated(table: Layout, role: str, column: Column) -> Layout:
    """Give the user's column this role. Other cells of its heading may add a sex or a year."""
    headings = {}
    for i in table.find(column):
        stack, guess = table.stacks[i], table.headings[i]
        others = [cell for cell in stack if cell.casefold() != clean(column).casefold()]
        headings[i] = replace(
            _merged(others) if len(others) < len(stack) else Heading(),
            role=guess.role if (role, guess.role) in _FINER_ROLES else role,
            per=guess.per,
            scale=guess.scale,
        )
    return table.with_headings(headings, stated=True)


def _outranked(table: Layout) -> list[int]:
    """Where columns compete for a role, the user's wins, then a usual name, then a vague one."""
    roles = [heading.role for heading in table.headings]
    ranks = [
        2 if i in table.stated else int(not is_named(n, "vague")) for i, n in enumerate(table.names)
    ]
    best = dict(sorted(zip(roles, ranks, strict=True), key=itemgetter(1)))
    for stated, outranked in (
        (MEASURES["exposure"], MEASURES["exposure"]),
        (LIFE_MEASURES, ("deaths", *LIFE_MEASURES)),
        (("group", "percentile"), ("group", "percentile")),
    ):
        if table.stated.intersection(table.having(*stated)):
            best |= dict.fromkeys(outranked, 2)
    return [i for i, role in enumerate(roles) if role and ranks[i] < best[role]]


def _causes(table: Layout, options: Options) -> dict[int, Heading]:
    for i in free_columns(table, options):
        if _CAUSE.search(table.names[i].replace("_", " ")) and kind_of(table.body[i]) == "label":
            return {i: Heading("cause")}
    return {}


def _extended_over_sexes(table: Layout) -> Layout:
    """Give the sexes in headings such as "Deaths, Male, Female" the figure to their left."""
    headings = list(table.headings)
    for i in range(1, len(headings)):
        left, heading = headings[i - 1], headings[i]
        if heading.sex and not heading.role and left.role not in _NOT_FIGURES:
            headings[i] = replace(
                left, sex=heading.sex, year=heading.year or left.year, age=heading.age or left.age
            )
    return replace(table, headings=headings)


def _corner(table: Layout) -> dict[int, Heading]:
    """Decide whether a matrix's rows are ages or years. Its corner may be blank or name either."""
    headings = table.headings
    axis = (i for i, h in enumerate(headings) if h.age or h.year)
    corner = next(axis, 0) - 1
    if corner < 0 or corner in table.stated:
        return {}
    if not any(heading.age for heading in headings):
        return {corner: Heading("age")}
    if not table.having("year") and not headings[corner].sex:
        cells = [text for text in map(clean, table.body[corner].head(_ROWS_SAMPLED)) if text]
        years = sum(bool(parse_period(text)) for text in cells)
        if years and (headings[corner].role == "age" or 2 * years >= len(cells)):
            return {corner: Heading("year")}
    return {}
