"""`read_survey`: from a file of records to deaths and exposures by income group."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from pathlib import Path

from bayes_ndc.data.files import RecordFile, open_records
from bayes_ndc.data.formats import Source
from bayes_ndc.data.survey import harmonized, nhanes
from bayes_ndc.data.survey.charls import charls_records, is_charls
from bayes_ndc.data.survey.follow_up import follow_up_groups
from bayes_ndc.data.survey.layouts import ROLES, check_roles, detect_layout, find_columns
from bayes_ndc.data.survey.panel import panel_groups
from bayes_ndc.data.survey.records import Records, load, needed
from bayes_ndc.data.survey.result import Survey
from bayes_ndc.data.survey.settings import (
    Settings,
    as_mapping,
    check_choice,
    chosen_sex,
    last_day,
    price_index,
    unknown_codes,
)
from bayes_ndc.data.survey.waves import to_visits
from bayes_ndc.errors import InputError
from bayes_ndc.language import _

_WIDE = ("harmonized", "charls")


def read_survey(
    source: Source | Sequence[Source],
    *,
    layout: str | None = None,
    columns: Mapping[str, str] | None = None,
    min_age: int = 50,
    top_age: int | None = None,
    sex: str | None = None,
    where: Mapping[str, object] | None = None,
    prices: str | Mapping | None = None,
    rank: str = "first",
    trim: float = 0.025,
    n_groups: int = 5,
    deaths: str = "exact",
    weights: bool = False,
    wave_years: Mapping | None = None,
    wave_2020: Source | None = None,
    follow_up_end: str | date | float | None = None,
    dates: str | None = None,
    missing: Sequence | Mapping[str, Sequence] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Survey:
    """Turn records of people into deaths and exposures by income group.

    Parameters
    ----------
    source
        A text, Excel, Stata, SPSS, SAS, R or Parquet file, or a DataFrame. For NHANES, the folder
        or the list of its downloaded files.
    layout
        "panel" (a row for each person and wave), "follow-up" (a row for each person, with an
        entry and a time followed), "harmonized" (a row for each person, with columns for each
        wave) or "charls" (the same, with CHARLS's years and prices). Detected when it is clear.
    columns
        The file's name for each role that is not found by its usual names, such as
        ``{"income": "pension"}``.
    min_age
        Only life from this age on is counted.
    top_age
        The reported age that stands for itself and all higher ages.
    sex
        "female" or "male". By default the sexes are pooled.
    where
        Keep the people who have this value, or one of these values, in each column named.
    prices
        "china" for 2020 yuan, or a price index by year, whose last year is the base. By default
        incomes stay as they are, except that CHARLS takes "china".
    rank
        "first" ranks on the first income seen, within its wave. "mean" ranks on the mean over
        waves, as the paper does, and warns of its bias.
    trim
        The share of people left out at each end of the incomes.
    n_groups
        The number of income groups.
    deaths
        For panels: "exact" for the interval likelihood, or the paper's "annualised" counts.
    weights
        Whether to use the survey weights. They are scaled to the effective sample size.
    wave_years
        The year of each wave, for a panel whose waves are numbered and have no dates.
    wave_2020
        For CHARLS, the file Sample_Infor.dta of 2020, which adds the deaths since 2018.
    follow_up_end
        When follow-up ended, such as "2019-12-31". The living who have no exit leave then, and
        nothing later counts.
    dates
        How to read dates that could be read in two ways: "day-first", "month-first", "year.month"
        (2019.12 is December), "decimal-year" or "excel" (counts of days).
    missing
        Codes that mean unknown, such as ``[99999, -9]``, or by role, as ``{"age": [99]}``.
    encoding, decimal
        The encoding and decimal mark of the file, where they cannot be detected.

    Returns
    -------
    Survey
        `groups` goes to `fit_baseline`, and `account` tells what each step removed.

    Examples
    --------
    >>> import pandas as pd
    >>> register = pd.DataFrame({
    ...     "entry": [2010, 2010, 2010, 2010], "age": [60, 70, 60, 40], "years": [10, 4, 10, 5],
    ...     "died": [0, 1, 0, 0], "income": [900, 800, 3000, 2000],
    ... })
    >>> survey = read_survey(register, n_groups=2, trim=0)
    >>> survey.groups["exposure"].sum(["age", "year"]).values
    array([ 4., 20.])
    >>> survey.account.query("people_removed > 0")["step"].tolist()
    ['not followed at age 50 or over']
    """
    columns = as_mapping("columns", columns, '{"income": "pension"}')
    columns = {role: str(own) for role, own in columns.items()}
    wave_years = as_mapping("wave_years", wave_years, "{1: 2011, 2: 2013}")
    if layout is not None:
        check_choice("layout", layout, (*ROLES, *_WIDE))
    settings = Settings(
        min_age=min_age,
        top_age=top_age,
        sex=chosen_sex(sex),
        where=as_mapping("where", where, '{"region": "urban"}'),
        prices=price_index(prices),
        rank=rank,
        trim=trim,
        n_groups=n_groups,
        deaths=deaths,
        weights=weights,
        follow_up_end=last_day(follow_up_end),
        dates=dates,
        missing=unknown_codes(missing),
        encoding=encoding,
        decimal=decimal,
    )

    with _opened(source, settings) as (file, notes):
        stated, layout = layout, layout or detect_layout(file, columns)
        _check_options(file.name, layout, settings, wave_years, wave_2020)
        if layout in _WIDE:
            panel = harmonized.read_wide(file, columns, settings)
            if (
                stated == "charls"
                or wave_2020 is not None
                or (not stated and is_charls(file, panel))
            ):
                records = charls_records(panel, wave_2020, settings)
                prices = "china" if prices is None else prices
                settings = replace(settings, prices=price_index(prices))
            else:
                records = harmonized.as_found(panel)
        else:
            records = _long_records(file, layout, columns, settings)
    records.notes += notes
    if layout == "follow-up":
        groups, account = follow_up_groups(records, settings)
    else:
        groups, account = panel_groups(to_visits(records, wave_years, settings), records, settings)

    groups.attrs |= {
        "source": records.name,
        "notes": "\n".join([account.summary(), *account.notes]),
        "simulated": 0,
        "sex": settings.sex,
        "account": json.dumps(account.steps),
    }
    if isinstance(prices, str) or records.income_unit > 1:
        groups.attrs["currency"] = "yuan"
    return Survey(groups)


@contextmanager
def _opened(source: object, settings: Settings) -> Iterator[tuple[RecordFile, list[str]]]:
    """The one file of records, and notes on how it was made."""
    source = nhanes.alone(source)
    if nhanes.is_downloads(source):
        yield nhanes.joined(source)
        return
    if isinstance(source, list | tuple) or (
        isinstance(source, str | Path) and Path(source).is_dir()
    ):
        raise InputError(
            "Records come in one file. A folder or several files can only be NHANES's downloads, "
            "such as DEMO_C.xpt and NHANES_2003_2004_MORT_2019_PUBLIC.dat, and none was found."
        )
    with open_records(source, settings.encoding, settings.decimal) as file:
        yield file, []


def _check_options(
    name: str, layout: str, settings: Settings, wave_years: Mapping, wave_2020: Source | None
) -> None:
    misplaced = {
        "wave_2020 is for CHARLS": wave_2020 is not None and layout not in _WIDE,
        "wave_years is for panels": wave_years and layout == "follow-up",
        "follow_up_end is for follow-up records": settings.follow_up_end and layout != "follow-up",
    }
    for problem, applies in misplaced.items():
        if applies:
            raise InputError(f"{problem}, and {name} holds {layout} records. Remove it.")
    if isinstance(settings.missing, dict):
        check_roles(layout, settings.missing, list(ROLES.get(layout, harmonized.ROLES)), "missing")


def _long_records(
    file: RecordFile, layout: str, columns: Mapping[str, str], settings: Settings
) -> Records:
    found = find_columns(layout, file, columns)
    wanted = needed(found, file.name, settings)
    used = ", ".join(
        role if own == role else _("{column!s} (as {role!s})", column=own, role=role)
        for role, own in found.items()
        if role in wanted
    )
    if layout == "follow-up" and "person" in wanted:
        wanted["person_tag"] = wanted.pop("person")
    records = load(file, wanted, settings)
    if layout == "panel":
        records.notes.insert(0, _("Read as panel records, from the columns {used!s}.", used=used))
    else:
        records.notes.insert(
            0, _("Read as follow-up records, from the columns {used!s}.", used=used)
        )
    if "weight" in found and not settings.weights:
        records.notes.append(
            _("The column {column!s} was not used, as weights is off.", column=found["weight"])
        )
    return records
