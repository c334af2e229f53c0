"""Write the layout that was read as the options that would state it."""

from typing import Any

from bayes_ndc.data.tables.columns import FIGURE_ROLES, figure_name, label_columns
from bayes_ndc.data.tables.gather import Gathered
from bayes_ndc.data.tables.headings import Heading
from bayes_ndc.data.tables.options import LABEL_ROLES, Options
from bayes_ndc.data.tables.table import Table

_GIVEN = ("header", "last_row", "figures", "sum_over", "totals", "where", "year", "rate_per")


def stated_layout(data: Gathered, options: Options) -> dict[str, Any]:
    """Collect each part of the layout, guessed or given, that holds for all the tables read."""
    tables = data.tables
    layout: dict[str, Any] = {}
    tabs = list(dict.fromkeys(table.sheet.tab for table in tables))
    if all(tabs) and len({table.sheet.file for table in tables}) == 1:
        layout["sheet"] = tabs if len(tabs) > 1 else tabs[0]
    header = tables[0].header
    if header and all(table.header == header for table in tables):
        layout["header"] = header if header[0] != header[-1] else header[0]
    columns = _columns(tables)
    if options.figures:  # it says what they hold, and the user may yet correct that
        given = options.columns or {}
        columns = {role: own for role, own in columns.items() if role in (*LABEL_ROLES, *given)}
    if columns:
        layout["columns"] = columns
    roles = {heading.role for table in tables for heading in table.headings}
    kinds = (roles | {table.publisher.exposure for table in tables}) & {"initial", "january"}
    if kind := options.exposure_type or (
        len(kinds) == 1 and "exposure" not in roles and kinds.pop()
    ):
        layout["exposure_type"] = kind
    given = {name: getattr(options, name) for name in _GIVEN}
    return layout | data.guesses | {name: own for name, own in given.items() if own is not None}


def _columns(tables: list[Table]) -> dict[str, Any]:
    """Make the `columns` option, less roles that tables name differently or hold as a matrix."""
    found: dict[str, dict[str, set]] = {}
    for table in tables:
        for role, i in label_columns(table).items():
            if role in LABEL_ROLES and table.stacks[i][-1] and table.headings[i].role != "place":
                found.setdefault(role, {}).setdefault("", set()).add(table.references[i])
        for i in table.having(*FIGURE_ROLES):
            heading = table.headings[i]
            if table.names[i] in table.used and heading.role != "expectancy":
                column = None if heading.age or heading.year else table.references[i]
                by_label = found.setdefault(figure_name(heading), {})
                by_label.setdefault(_label(heading), set()).add(column)
    columns = {
        role: {label: next(iter(own)) for label, own in by_label.items()}
        for role, by_label in found.items()
        if all(len(own) == 1 and None not in own for own in by_label.values())
    }
    figures = [own[""] for role, own in columns.items() if "" in own and role not in LABEL_ROLES]
    shared = {column for column in figures if figures.count(column) > 1}  # one column of values
    return {
        role: own[""] if list(own) == [""] else own
        for role, own in columns.items()
        if own.get("") not in shared
    }


def _label(heading: Heading) -> str:
    sex = "total" if heading.sex == "all" else heading.sex
    return " ".join(filter(None, [heading.group, sex]))
