"""Split a sheet into its tables: side by side, under section headings, or in alternating rows."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import pandas as pd

from bayes_ndc.data.formats import Sheet
from bayes_ndc.data.numerals import clean, each
from bayes_ndc.data.tables.column_kinds import kind_of
from bayes_ndc.data.tables.columns import FIGURE_ROLES, drop_twins, mark_life_table
from bayes_ndc.data.tables.header import find_header
from bayes_ndc.data.tables.headings import Heading, parse_heading
from bayes_ndc.data.tables.options import FIGURES, Options
from bayes_ndc.data.tables.roles import assign_roles, free_columns, name_figures, tell_apart
from bayes_ndc.data.tables.table import Table
from bayes_ndc.data.tables.titles import named_in

SECTION = "section"  # the name of the column that the headings between the rows stand for
_MOST_FIGURES = 8


def tables_on(sheet: Sheet, options: Options) -> list[Table]:
    """Find a sheet's tables and assign their columns' roles. A table may lack ages or figures."""
    if (table := find_header(sheet, options)) is None:
        return []
    named = [name for _role, name in options.named] + [*options.summed, *(options.where or {})]
    if SECTION in named and not table.find(SECTION):
        table = with_sections(table)
    assign_roles(table, options)
    if isinstance(options.figures, str):
        name_figures(table, _figure_of(table, options.figures), options)
    tell_apart(table, options)
    tables = [one for block in _side_by_side(table) for one in _by_figure(block, options)]
    for one in tables:
        drop_twins(one)
        mark_life_table(one)
    return tables


def with_sections(table: Table) -> Table:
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


def _figure_of(table: Table, figure: str) -> str:
    """Return `figure`, or "exposure" for a table said to hold deaths but named for exposures."""
    texts = table.sheet.tab, table.title, table.sheet.file
    named = next(filter(None, (named_in(text, "measure") for text in texts)), None)
    return "exposure" if figure == "deaths" and named in ("exposure", "population") else figure


def _side_by_side(table: Table) -> list[Table]:
    """Split off a table for each column of ages. Labels to the left of them all are shared."""
    ages, width = table.having("age"), len(table.stacks)
    own = [stack[-1].casefold() for stack in table.stacks]
    if (
        len(ages) < 2
        or len({own[i] for i in ages}) > 1
        or min(b - a for a, b in pairwise(ages)) < 2
    ):
        return [table]
    lead = ages[0] if own[ages[1] - ages[0] : ages[1]] == own[: ages[0]] else 0
    shared = [] if lead else list(range(ages[0]))
    edges = [*(age - lead for age in ages), width]
    blocks = [table.part([*shared, *range(start, end)]) for start, end in pairwise(edges)]
    return [b for b in blocks if b.stated.intersection(b.having(*FIGURE_ROLES))] or blocks


def _by_figure(table: Table, options: Options) -> list[Table]:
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
        table.used.add(table.names[i])
        parts = {label: table.part(range(len(table.stacks)), text == label) for label in roles}
        for label, part in parts.items():
            unit = parse_heading(label)
            for j in values:
                part.headings[j] = replace(
                    part.headings[j], role=roles[label], per=unit.per, scale=unit.scale
                )
            tell_apart(part, options)
        return list(parts.values())
    return [table]
