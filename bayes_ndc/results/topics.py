"""All the topics of the results, and what they say together."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from bayes_ndc.results import (
    basis,
    certainty,
    costs,
    divisor_table,
    headline,
    inheritance,
    later_years,
    notice,
    other_terms,
    reforms,
    sexes,
    transfers,
)
from bayes_ndc.results.quantities import Quantities
from bayes_ndc.results.table import Table
from bayes_ndc.results.topic import Topic

# In the order in which they are told. The topics of one run share most of their work.
RUNS: list[list[Topic]] = [
    [module.topic for module in run]
    for run in (
        (headline, certainty, later_years, other_terms, transfers),
        (reforms, costs, notice, divisor_table),
        (inheritance, sexes),
    )
]
TOPICS = [topic for run in RUNS for topic in run]
EXPORTS = {name: export for topic in TOPICS for name, export in topic.exports.items()}


def findings(results: Quantities, topics: Sequence[Topic] = TOPICS) -> list[str]:
    said = (sentence for topic in topics for say in topic.findings for sentence in say(results))
    return [basis.for_sex(results, sentence) for sentence in said]


def tables(results: Quantities, topics: Sequence[Topic] = TOPICS) -> dict[str, Table]:
    """The tables for a reader, by name."""
    return {
        table.name: replace(
            table, title=basis.for_sex(results, table.title), part=table.part or topic.part
        )
        for topic in topics
        for make in topic.tables
        for table in make(results)
    }


def exported(results: Quantities, with_columns: bool) -> dict[str, pd.DataFrame]:
    by_name = {name: export.table(results, with_columns) for name, export in EXPORTS.items()}
    return {name: table for name, table in by_name.items() if table is not None}
