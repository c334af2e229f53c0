"""What was read, in a few lines."""

import json

import numpy as np
import xarray as xr
from scipy.special import exprel

from bayes_ndc.data import bands, validate
from bayes_ndc.data.notes import counted, doubts_of, listed, notes_of, spans
from bayes_ndc.data.survey import Survey
from bayes_ndc.messages import Fix

_PENSION_AGE = 60


def describe(dataset: xr.Dataset | Survey) -> str:
    """Say what a table or a survey holds, and what was left out or assumed.

    Parameters
    ----------
    dataset
        The result of `read_national`, `read_groups`, `read_life_tables` or `read_survey`.

    Returns
    -------
    str
        Lines to print: the layout, the years, ages and groups, the totals to compare with the
        source's own, and every note made in reading.

    Examples
    --------
    >>> import pandas as pd
    >>> from bayes_ndc import read_national
    >>> table = pd.DataFrame({"year": 2020, "age": ["60", "61+"], "deaths": 9, "exposure": 800})
    >>> print(describe(read_national(table)))  # doctest: +ELLIPSIS
    DataFrame
      Layout:    long table
      Read with: columns={"year": "year", "age": "age", "deaths": "deaths", ...}
      Years:     2020
      Ages:      60
      Sex:       all
      Deaths:    9 (18 in the file)
      Exposure:  800 person-years (1,600 in the file)
      Note:      Left out the open age 61+ (9 deaths).
    """
    dataset = dataset.groups if isinstance(dataset, Survey) else dataset
    grouped = "group" in getattr(dataset, "dims", ())
    counts = "hazard" not in getattr(dataset, "data_vars", ())
    check = validate.check_groups if grouped else validate.check_national
    dataset = check(dataset) if counts else validate.check_life_tables(dataset)
    attrs = dataset.attrs
    lines = [
        ("Layout", attrs.get("layout")),
        ("Read with", str(Fix(json.loads(attrs.get("read_with", "{}"))))),
        ("Years", _axis(dataset, "year") if "year" in dataset.coords else "unknown"),
        ("Ages", _axis(dataset, "age")),
        ("Sex", attrs["sex"]),
        ("Groups", grouped and f"{listed(dataset['group'].values)} (poorest first)"),
        ("Unit", attrs.get("unit") == "places" and "places, not people"),
    ]
    if "mean_income" in dataset:
        incomes = dataset["mean_income"].values
        shown = (f"{income:,.0f}" if abs(income) >= 100 else f"{income:.3g}" for income in incomes)
        lines.append(("Incomes", "; ".join(shown)))
    deaths = _total(dataset, "deaths", "") if counts else "not given, so no fit and no interval"
    lines += [
        ("Deaths", deaths),
        ("Exposure", counts and _total(dataset, "exposure", " person-years")),
        ("By group", counts and grouped and _deaths_by_group(dataset)),
        ("Check", not counts and _expectancies(dataset)),
        *(("Warning" if note in doubts_of(attrs) else "Note", note) for note in notes_of(attrs)),
        ("Warning", counts and grouped and validate.reversal_warning(dataset)),
    ]
    title = attrs["source"] + (" (simulated)" if attrs["simulated"] else "")
    return "\n".join([title, *(f"  {label + ':':<10} {text}" for label, text in lines if text)])


def _axis(dataset: xr.Dataset, dim: str) -> str:
    if not bands.is_banded(dataset, dim):
        return spans(bands.covered(dataset, dim))
    labels = bands.labels(dataset, dim)
    shown = listed(labels if len(labels) < 6 else [*labels[:2], "...", *labels[-2:]])
    if len(labels) == 1:
        return shown
    return f"{shown} ({counted(len(labels), 'band' if dim == 'age' else 'period')})"


def _deaths_by_group(dataset: xr.Dataset) -> str:
    deaths = dataset["deaths"].sum(["age", "year"]).values
    return "; ".join(f"{count:,.0f}" for count in deaths) + " deaths"


def _expectancies(tables: xr.Dataset) -> str:
    """Write each group's life expectancy, for comparison with the publisher's own."""
    age = int(np.clip(_PENSION_AGE, tables["age"].min(), tables["age"].max()))
    hazard = tables["hazard"].sel(age=slice(age, None)).to_numpy()
    alive = np.exp(hazard - hazard.cumsum(axis=1))
    years = "; ".join(f"{expectancy:.2f}" for expectancy in (alive * exprel(-hazard)).sum(axis=1))
    return f"{years} years of life expected from {age} to {int(tables['age'].max()) + 1}"


def _total(dataset: xr.Dataset, name: str, unit: str) -> str:
    kept = float(dataset[name].sum())
    in_file = dataset.attrs.get(f"{name}_in_file", kept)
    return f"{kept:,.0f}{unit}" + (f" ({in_file:,.0f} in the file)" if in_file - kept > 0.5 else "")
