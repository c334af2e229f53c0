"""Tables as a reader meets them: translated, with names for groups and rules, and captions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from bayes_ndc.files import csv_text
from bayes_ndc.language import _, joined, tr, translate
from bayes_ndc.report.names import RULES, Names
from bayes_ndc.report.sources import incomes_of, names_of
from bayes_ndc.results import topics
from bayes_ndc.results.basis import for_sex
from bayes_ndc.results.headline import headline_table
from bayes_ndc.results.table import Heading, Number, Table
from bayes_ndc.results.valuation import Results
from bayes_ndc.summary import caveats

_WORDS = RULES | {
    "gap": _("Gap"),
    "all": _("All together"),
    "rule": _("Rule"),
    "year": _("Year"),
}


@dataclass(frozen=True)
class Printed:
    """A table of the report. Its notes give its whole basis, since it is also copied out alone."""

    table: Table
    caption: str

    @property
    def csv(self) -> bytes:
        headings, rows = self.table.for_spreadsheets()
        cells = [[one.bare if isinstance(one, Number) else one for one in row] for row in rows]
        frame = pd.DataFrame(cells, columns=headings)
        frame[tr("basis")] = joined([*self.table.about, *self.table.preface])
        return csv_text(frame).encode("utf-8-sig")  # the mark tells Excel that it is UTF-8


def report_tables(results: Results, attrs: Mapping[str, Any]) -> dict[str, Printed]:
    """The tables by name. `attrs`, from an exported table, give the basis of the valuation."""
    return captioned(results, {"headline": _with_incomes(results)} | topics.tables(results), attrs)


def captioned(
    results: Results, tables: Mapping[str, Table], attrs: Mapping[str, Any]
) -> dict[str, Printed]:
    names, by_name = names_of(results), {}
    for name, table in tables.items():
        usual = note(results, table.has_intervals)
        caption = joined([*table.about, *usual])
        notes = [*table.notes, *(usual if table.own_basis else caveats(attrs))]
        by_name[name] = Printed(in_words(replace(table, notes=notes), names), caption)
    return by_name


def note(results: Results, has_intervals: bool) -> Sequence[str]:
    """The sentences that go under every table."""
    percent = 100 * results.terms.probability
    intervals = _("Medians, with {percent:g}% intervals.", percent=percent)
    notes = [intervals] if has_intervals else []
    return [*notes, _("Simulated data.")] if results.fit.simulated else notes


def in_words(table: Table, names: Names) -> Table:
    """The table translated, with names for its groups and rules."""
    groups = dict(zip(map(str, names.labels), names.groups, strict=True))

    def word(text: str) -> str:
        return translate(_WORDS.get(text, text))

    def heading(one: Heading) -> Heading:
        text, under = names.heading if one.text == "group" else word(one.text), word(one.under)
        return Heading(text, under) if under else Heading(text[:1].upper() + text[1:])

    def cell(value: Any, column: Heading) -> Any:
        if column.text == "group" and str(value) in groups:
            return groups[str(value)]
        return word(value) if isinstance(value, str) else value

    rows = [list(map(cell, row, table.headings)) for row in table.rows]
    headings = list(map(heading, table.headings))
    return replace(table, title=translate(table.title), headings=headings, rows=rows)


def _with_incomes(results: Results) -> Table:
    table = headline_table(results)
    table = replace(table, title=for_sex(results, table.title))
    if not (incomes := incomes_of(results)):
        return table
    (group, *headings), income = table.headings, Heading(names_of(results).income)
    rows = [[row[0], span, *row[1:]] for row, span in zip(table.rows, [*incomes, ""], strict=True)]
    return replace(table, headings=[group, income, *headings], rows=rows)
