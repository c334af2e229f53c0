"""The terms on which an exported table holds, as sentences and as columns."""

from typing import Any, NamedTuple

import pandas as pd

from bayes_ndc.results import basis
from bayes_ndc.results.quantities import Quantities


class Basis(NamedTuple):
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
        found = {key: results.divisor_in(*key).item() for key in set(keys)}
        columns["divisor"] = [found[key] for key in keys]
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


def by_source(results: Quantities, table: pd.DataFrame) -> Basis:
    """A table of fair months whose rows have their own years and kinds of life table."""
    payment = basis.for_sex(results, basis.payment(results.terms))
    return Basis([payment, basis.retirement(results)], basis_columns(results))


def on_benchmark(results: Quantities, table: pd.DataFrame) -> Basis:
    return _judged(results, table, results.reforms)


def on_measured_benchmark(results: Quantities, table: pd.DataFrame) -> Basis:
    return _judged(results, table, results.measured_reforms)


def _judged(results: Quantities, table: pd.DataFrame, reforms: Any) -> Basis:
    sentences, columns = valued(results, table)
    sentences += [reforms.judged_on.statement, *basis.trimmed(results)]
    return Basis(sentences, columns | {"benchmark": reforms.judged_on.kind})


def against_the_divisor(results: Quantities, table: pd.DataFrame) -> Basis:
    """The basis of a table whose own `divisor` column is that of a reform."""
    sentences, columns = on_benchmark(results, table)
    return Basis(sentences, columns | {"official_divisor": columns["divisor"]})


def between_sexes(results: Quantities, table: pd.DataFrame) -> Basis:
    terms, columns = results.terms, basis_columns(results)
    del columns["retirement_age"], columns["divisor"]
    ages = map(basis.retirement, results.sexes.values())
    return Basis([basis.payment(terms), *ages, basis.balances_by_sex(results)], columns)


def over_a_career(results: Quantities, table: pd.DataFrame) -> Basis:
    terms = results.terms.model_copy(update={"inheritance": True})
    sentences = [basis.population(results, terms.table), basis.payment(terms)]
    sentences += [*basis.career(results), basis.retirement(results)]
    inherited = {"inheritance": True, "credited_rate": terms.credited_rate}
    return Basis(sentences, basis_columns(results) | inherited)


def in_money(results: Quantities, table: pd.DataFrame) -> Basis:
    sentences, columns = valued(results, table)
    money = {"currency": results.currency} if results.currency else {}
    return Basis([*sentences, *basis.costing(results)], columns | money)


def over_time(results: Quantities, table: pd.DataFrame) -> Basis:
    sentences = [basis.population(results, "cohort"), basis.payment(results.terms)]
    sentences += [basis.retirement(results), basis.revision(results)]
    return Basis(sentences, basis_columns(results) | {"life_table": "cohort"})
