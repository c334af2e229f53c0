"""A topic of the results: its sentences, its tables for a reader, and its tables for export."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.language import _
from bayes_ndc.results import basis
from bayes_ndc.results.quantities import Quantities
from bayes_ndc.results.table import Table
from bayes_ndc.summary import COLUMNS, Summary, summarise

_FIRST_LABELS = ("retirement_age", "year", "rate")


class Basis(NamedTuple):
    """The terms on which an exported table holds, as sentences and as columns."""

    sentences: list[str]
    columns: dict[str, Any]


def basis_columns(results: Quantities) -> dict[str, Any]:
    terms = results.terms
    columns = {
        "retirement_age": terms.first_age,
        "year": results.year,
        "discount_rate": terms.rate,
        "divisor": basis.divisors(results)[terms.first_age],
        "indexation": terms.indexation,
        "inheritance": terms.inheritance,
        "credited_rate": terms.credited_rate if terms.inheritance else None,
        "sex": results.sex,
        "life_table": terms.table,
        "unit": "places" if results.places else None,
        "simulated": results.fit.simulated,
    }
    columns |= {name: str(given) for name, given in terms.payout.further.items()}
    if error := terms.data_error:
        columns |= {"data_error_level": error.level, "data_error_groups": error.groups}
    return {name: value for name, value in columns.items() if value is not None}


def valued(results: Quantities, table: pd.DataFrame) -> Basis:
    """The basis of a table of pension values: the terms of the results."""
    sentences, columns = by_own_ages(results, table)
    ages = basis.retirement(results, every_age="retirement_age" in table)
    return Basis([*sentences, ages], columns)


def by_own_ages(results: Quantities, table: pd.DataFrame) -> Basis:
    """The basis of a table whose rows give their own retirement ages and divisors."""
    terms, columns = results.terms, basis_columns(results)
    if terms.divisor_is_fair and ("rate" in table or "year" in table):
        columns["divisor"] = terms.divisor  # it differs from row to row
    elif terms.divisor_varies and "year" in table and "divisor" not in table:
        rows = table.assign(retirement_age=table.get("retirement_age", terms.first_age))
        keys = list(zip(rows["year"], rows["retirement_age"], strict=True))
        divisors = {key: results.divisor_in(*key).item() for key in set(keys)}
        columns["divisor"] = [divisors[key] for key in keys]
    elif "retirement_age" in table:
        columns["divisor"] = table["retirement_age"].map(basis.divisors(results))
    if "rate" in table:
        del columns["discount_rate"]
    payment = basis.payment(terms, by_rate="rate" in table)
    later = basis.later_divisors(results) if "year" in table else []
    return Basis([basis.population(results, terms.table), payment, *later], columns)


def unvalued(results: Quantities, table: pd.DataFrame) -> Basis:
    """The basis of a table that describes the data or the sampler, and values no pension."""
    columns = basis_columns(results)
    columns = {key: columns[key] for key in ("sex", "unit", "simulated") if key in columns}
    return Basis([basis.population(results, "period")], columns)


Sentences = Iterator[str]
Tables = Iterator[Table]
Values = Callable[[Quantities], Any]  # draws to summarise, a finished DataFrame, or None


class Export(NamedTuple):
    description: str
    values: Values
    basis: Callable[[Quantities, pd.DataFrame], Basis]
    of: Callable[[Quantities], Quantities | None]

    def table(self, results: Quantities, with_columns: bool) -> pd.DataFrame | None:
        """The flat table, with its description and its basis."""
        if (whose := self.of(results)) is None or (values := self.values(whose)) is None:
            return None
        if not isinstance(values, pd.DataFrame):
            values = flattened(values, whose.terms.probability)
        flat = Summary(values.copy())
        sentences, columns = self.basis(whose, flat)
        flat.attrs = {key: value for key, value in values.attrs.items() if key != "inheritance"} | {
            "description": self.description,
            "basis": (*sentences, *_limits(whose, flat), *values.attrs.get("notes", ())),
            "simulated": int(whose.fit.simulated),
        }
        if whose.places:
            flat.attrs["unit"] = "places"
        if not whose.has_intervals:
            flat.attrs.pop("interval", None)
            flat[flat.columns.intersection(["lower", "upper"])] = np.nan
        if whose.year is None and "year" in flat:
            del flat["year"]
        for column, value in columns.items() if with_columns else ():
            if column not in flat:
                flat[column] = value
        return flat


@dataclass(eq=False)
class Topic:
    """What one file has to say, in the order in which it declares it.

    Each function takes the results, and gives nothing where it does not apply to them.
    """

    part: str  # of the report's annex, where its tables go
    findings: list[Callable[[Quantities], Sentences]] = field(default_factory=list)
    tables: list[Callable[[Quantities], Tables]] = field(default_factory=list)
    exports: dict[str, Export] = field(default_factory=dict)

    def finding(self, say: Callable[[Quantities], Sentences]) -> Callable[[Quantities], Sentences]:
        """Add to `Results.findings`."""
        self.findings.append(say)
        return say

    def table(self, make: Callable[[Quantities], Tables]) -> Callable[[Quantities], Tables]:
        """Add to the tables of the page, the terminal and the LaTeX files."""
        self.tables.append(make)
        return make

    def export(
        self,
        name: str,
        description: str,
        values: Values,
        basis: Callable[[Quantities, pd.DataFrame], Basis] = valued,
        of: Callable[[Quantities], Quantities | None] = lambda results: results,
    ) -> None:
        """Add to `Results.tables`, the CSV files and the workbook. `of` says whose `values`."""
        self.exports[name] = Export(description, values, basis, of)


def _limits(results: Quantities, table: pd.DataFrame) -> list[str]:
    sentences: list[str] = []
    if "median" in table and table["median"].isna().any() and results.terms.inheritance:
        sentences.append(_("Fair months are left empty where no divisor is fair."))
    if "year" in table and table["year"].nunique() > 1 and results.projection != "none":
        sentences.append(basis.projection(results))
    if "median" in table:
        sentences += (
            basis.data_error(results.terms) if results.has_intervals else [basis.NO_INTERVAL]
        )
    return sentences


def flattened(draws: xr.DataArray | xr.Dataset, probability: float) -> pd.DataFrame:
    table = summarise(draws, probability=probability, warn_missing=False)
    first = [name for name in _FIRST_LABELS if name in table.index.names]
    labels = [*first, *(name for name in table.index.names if name not in first)]
    table = table.reset_index()[[*labels, *table]]
    for name in "retirement_age", "divisor", "wage":  # where one follows another label
        if name in draws.coords and name not in draws.dims and draws[name].ndim == 1:
            values = table[draws[name].dims[0]].map(draws[name].to_series())
            table.insert(len(table.columns) - len(COLUMNS), name, values)
    return table.sort_values(first, kind="stable", ignore_index=True)
