"""`read_survey`: from a file of records to deaths and exposures by income group."""

import json
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_ndc.data.advice import with_advice
from bayes_ndc.data.flat_tables import RecordFile, open_records
from bayes_ndc.data.notes import with_notes
from bayes_ndc.data.plausibility import checked
from bayes_ndc.data.sheets import Source
from bayes_ndc.data.survey import harmonized, layouts, nhanes
from bayes_ndc.data.survey.account import Survey
from bayes_ndc.data.survey.follow_up import follow_up_groups
from bayes_ndc.data.survey.panel import panel_groups, to_visits
from bayes_ndc.data.survey.ranking import UNORDERED, class_order, orders_to_offer
from bayes_ndc.data.survey.records import Records, columns_used, load
from bayes_ndc.data.survey.settings import WIDE_LAYOUTS, Settings, price_index
from bayes_ndc.data.vocabulary import squeezed
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import with_commas


def read_survey(
    source: Source | Sequence[Source],
    *,
    layout: str | None = None,
    columns: Mapping[str, str | int] | None = None,
    min_age: int = 50,
    top_age: int | None = None,
    sex: str | None = None,
    where: Mapping[str, object] | None = None,
    prices: str | Mapping | None = None,
    rank: str = "first",
    trim: float = 0.025,
    n_groups: int = 5,
    order: Sequence[str | int] | None = None,
    deaths: str = "exact",
    weights: bool = False,
    wave_years: Mapping | None = None,
    wave_2020: Source | None = None,
    follow_up_end: str | date | float | None = None,
    dates: str | None = None,
    missing: Sequence | Mapping[str, Sequence] | None = None,
    sheet: str | None = None,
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
        The name or position, counted from 1, of the column for each role that is not found by its
        usual names, such as ``{"income": "pension"}``.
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
    order
        The classes, poorest first, where a column of classes stands in place of incomes. Each is a
        group, and people of any other class are left out. `prices`, `rank`, `trim` and `n_groups`
        then do not apply. Needed only if the labels do not give the order.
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
        (2019.12 is December), "decimal-year", "excel" (counts of days) or "ages" (entries and
        exits are ages, dated from the birth).
    missing
        Codes that mean unknown, such as ``[99999, -9]``, or by role, as ``{"age": [99]}``.
    sheet
        The sheet of a workbook, by default the longest, or the data frame in an R file.
    encoding, decimal
        The encoding and decimal mark of the file, where they cannot be detected.

    Returns
    -------
    Survey
        Give it to `fit_baseline`. Its `groups` has `deaths`, and `exposure` in person-years, on
        (group, age, year), poorest group first. Its `account` counts whom each step removed.

    Raises
    ------
    InputError
        If the records are wrong or ambiguous. The message names the place and the cure, and
        `fixes` lists options that lead to a table that could be true.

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
    options = {key: value for key, value in locals().items() if key != "source"}

    def read(keywords: dict[str, Any]) -> Survey:
        try:
            return _read(source, **keywords)
        except InputError as error:
            if error.id == UNORDERED and error.fixes:
                with warnings.catch_warnings(action="ignore"), suppress(InputError):
                    error.fixes = orders_to_offer(_read(source, **keywords | error.fixes[0]).groups)
            raise

    return with_advice(read, options, lambda: _values_in(source))


def _values_in(source: object) -> float:
    """Guess how many values the records hold, from the size of their file."""
    if isinstance(source, pd.DataFrame):
        return source.size
    with suppress(OSError, TypeError, ValueError):
        return Path(source).stat().st_size / 4  # type: ignore[arg-type]
    return math.inf


def _read(source: Source | Sequence[Source], **options: Any) -> Survey:
    prices, wave_2020 = options["prices"], options["wave_2020"]
    settings = Settings.of(options)
    read_with: dict[str, Any] = {}
    with _opened(source, settings) as (file, notes):
        columns = {role: file.name_of(column) for role, column in (settings.columns or {}).items()}
        stated, layout = settings.layout, settings.layout or layouts.detect_layout(file, columns)
        _check_options(file.name, layout, settings)
        if layout in WIDE_LAYOUTS:
            panel = harmonized.read_wide(file, columns, settings)
            guessed = not stated and wave_2020 is None and harmonized.is_charls(file, panel)
            if stated == "charls" or wave_2020 is not None or guessed:
                records = harmonized.charls_records(panel, wave_2020, settings)
                prices = "china" if prices is None else prices
                settings = replace(settings, prices=price_index(prices))
            else:
                records = harmonized.with_gaps_noted(panel)
        else:
            matched = layouts.find_columns(layout, file, columns, settings.dates)
            matched, settings = _with_classes(file, matched, settings)
            records = _long_records(file, layout, matched, settings)
            read_with = {"layout": layout, "columns": matched}
            if settings.order:
                read_with["order"] = settings.order
    records.notes += notes
    if layout == "follow-up":
        groups, account = follow_up_groups(records, settings)
    else:
        groups, account = panel_groups(to_visits(records, settings), records, settings)

    groups.attrs |= {
        "source": records.name,
        "simulated": 0,
        "sex": settings.sex or "all",
        "account": json.dumps(account.steps),
        "read_with": json.dumps(read_with, default=str),
    }
    steps = (step["step"] for step in account.steps)
    groups.attrs = with_notes(groups.attrs, [account.summary(), *account.notes], steps)
    if account.trim:
        groups.attrs["trim"] = account.trim
    if isinstance(prices, str) or records.income_unit > 1:
        groups.attrs["currency"] = "yuan"
    return Survey(checked(groups))


@contextmanager
def _opened(source: object, settings: Settings) -> Iterator[tuple[RecordFile, list[str]]]:
    """Open the records as one file, joining NHANES's downloads. Yield it with notes."""
    source = nhanes.unwrapped(source)
    if nhanes.is_downloads(source):
        yield nhanes.linked_records(source)
        return
    is_folder = isinstance(source, str | Path) and Path(source).is_dir()
    if is_folder or isinstance(source, list | tuple):
        raise InputError(
            "Records come in one file. A folder or several files can only be NHANES's downloads, "
            "such as DEMO_C.xpt and NHANES_2003_2004_MORT_2019_PUBLIC.dat, and none was found."
        )
    with open_records(source, settings.encoding, settings.decimal, settings.tabs) as file:
        yield file, []


def _check_options(name: str, layout: str, settings: Settings) -> None:
    misplaced = {
        "wave_2020 is for CHARLS": settings.wave_2020 is not None and layout not in WIDE_LAYOUTS,
        "order is for panels and follow-up records": settings.order and layout in WIDE_LAYOUTS,
        "wave_years is for panels": settings.wave_years and layout == "follow-up",
        "follow_up_end is for follow-up records": settings.follow_up_end and layout != "follow-up",
    }
    for problem, applies in misplaced.items():
        if applies:
            raise InputError(f"{problem}, and {name} holds {layout} records. Remove it.")
    if isinstance(settings.missing, dict):
        roles = list(layouts.ROLES.get(layout, harmonized.ROLES))
        layouts.check_roles(layout, settings.missing, roles, "missing")


def _with_classes(
    file: RecordFile, columns: dict[str, str], settings: Settings
) -> tuple[dict[str, str], Settings]:
    """Settle the order of the classes, if the column that ranks people holds classes."""
    if name := columns.get("income"):
        if settings.order is None and not layouts.holds_classes(file, name):
            return columns, settings
        columns = {"group" if role == "income" else role: columns[role] for role in columns}
    order = class_order(file, columns["group"], settings)
    return columns, replace(settings, order=order, n_groups=len(order))


def _long_records(
    file: RecordFile, layout: str, columns: Mapping[str, str], settings: Settings
) -> Records:
    wanted = columns_used(columns, file.name, settings)
    used = with_commas(
        role if column == role else _("{column!s} (as {role!s})", column=column, role=role)
        for role, column in columns.items()
        if role in wanted
    )
    if layout == "follow-up" and "person" in wanted:
        wanted["person_tag"] = wanted.pop("person")
    records = load(file, wanted, settings)
    if layout == "panel":
        note = _("Read as panel records, from the columns {used!s}.", used=used)
    else:
        note = _("Read as follow-up records, from the columns {used!s}.", used=used)
    records.notes.insert(0, note)
    if squeezed(wanted.get("weight", "")) in ("examweight", "wtmec2yr"):
        records.notes.say(
            "The examination weight leaves out those who were only interviewed, who die sooner. "
            "Income is asked at the interview, so add that weight, WTINT2YR."
        )
    if "weight" in columns and not settings.weights:
        records.notes.say(
            "The column {column!s} was not used, as weights is off.", column=columns["weight"]
        )
    return records
