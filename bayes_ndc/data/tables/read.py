"""Read tables of deaths and exposures, for a nation or by income group."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import pandas as pd
import xarray as xr

from bayes_ndc.data.advice import LifeTableError, Question, Result, with_advice
from bayes_ndc.data.labels import OPEN_END
from bayes_ndc.data.notes import Notes, listed, with_notes
from bayes_ndc.data.plausibility import checked, doubted
from bayes_ndc.data.sexes import by_sex_attrs
from bayes_ndc.data.sheets import Source, as_list
from bayes_ndc.data.tables import spans, tabulating
from bayes_ndc.data.tables.gathering import (
    Origin,
    Sides,
    find_tables,
    gather,
    sort_files,
    stated_layout,
)
from bayes_ndc.data.tables.group_assignment import label_groups
from bayes_ndc.data.tables.layout import Layout
from bayes_ndc.data.tables.life_tables import to_hazards
from bayes_ndc.data.tables.options import Column, Columns, Options
from bayes_ndc.data.tables.ranking import number_groups
from bayes_ndc.data.tables.suggestions import is_suitable
from bayes_ndc.data.validate import check_groups, check_life_tables, check_national
from bayes_ndc.errors import InputError, warn
from bayes_ndc.language import _
from bayes_ndc.messages import with_commas

_VALUES_A_SHEET = 200_000  # each further sheet takes as long to read as so many values


def read_national(
    source: Source | Sequence[Source],
    exposures: Source | Sequence[Source] | None = None,
    *,
    ages: Sequence[int] | None = None,
    years: Sequence[int] | None = None,
    year: int | str | None = None,
    sex: str | None = None,
    header: int | Sequence[int] | None = None,
    last_row: int | None = None,
    columns: Columns | None = None,
    figures: str | Mapping[str, str] | None = None,
    sum_over: Column | Sequence[Column] | None = None,
    totals: Sequence[str | int] | None = None,
    where: Mapping[str, object] | None = None,
    sheet: str | Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    rate_per: float | None = None,
    exposure_type: str | None = None,
    open_age: int | bool | str | None = None,
) -> xr.Dataset:
    """Read a nation's deaths and exposures by age and year, single or in bands and periods.

    Parameters
    ----------
    source
        A text file, workbook, web page, statistical package's file or archive, a DataFrame, or a
        list of them, such as a yearbook table for each year. Long tables, matrices, yearbook
        tables and the files of the Human Mortality Database, Eurostat and CDC WONDER are known.
    exposures
        The exposures, where `source` holds only deaths or rates.
    ages, years
        The first and last to keep, inclusive. All by default. A band or period that reaches
        beyond them is left out, but an open band is kept if it starts within them.
    year
        The year or period, such as 2015 or "2013-2017", of a table with no column of years.
    sex
        "female" or "male". By default the sexes are pooled.
    header, last_row
        The row of the header, or its first and last, as the file numbers them; 0 if there is none.
        And the last row to read, where something else follows the table.
    columns
        The name or position, counted from 1, of the column for each role: year, age, sex, group,
        mean_income or cause; or for each figure: deaths, exposure, rate, qx, mx or lx. For example
        ``{"deaths": "Overledenen"}``. A figure may have a list of columns, whose headings then give
        the group, sex or year, or a column for each label, as ``{"qx": {"poor": 2, "rich": 5}}``.
    figures
        The figure in all the columns of numbers that have no role, such as "qx". Or, where rows
        hold different figures, that of each label, as ``{"Tote": "deaths", "Volk": "exposure"}``.
    sum_over
        Columns to sum over, such as regions. A population that is the same in each counts once.
    totals
        The labels that are totals, and no groups. By default these are found by their names, their
        sums and stray codes such as 999. An empty list leaves only those found by name.
    where
        Keep only rows with this value, or one of these values, in a column. For example
        ``{"province": "Anhui"}``.
    sheet
        The sheet or sheets of a workbook to read. By default, every visible one with a table.
        With `exposures`, a pair of names is that of the deaths and that of the exposures.
    encoding, decimal
        The text encoding and the decimal mark ("." or ","), where they cannot be detected.
    rate_per
        The number of people that rates are given for, such as 1000, if the table does not say.
    exposure_type
        "central" for person-years or mid-year population, "initial" for people alive at the
        start of the year and followed through it, or "january" for populations of 1 January.
        By default the column's name decides, and else it is central.
    open_age
        The age that stands for itself and all above it, where the table does not mark it; False
        if the last age is a single age. By default this is judged from the figures. After single
        ages the open one is left out, unless this is "keep".

    Returns
    -------
    xarray.Dataset
        `deaths`, and central `exposure` in person-years, on (age, year), for `fit_lee_carter`.
        Both are 0 in a cell that was left out. Bands and periods are labelled by their first age
        or year, and have the coordinates `age_width` and `year_width`. ``attrs["notes"]`` says
        what was left out or assumed, and ``attrs["read_with"]`` holds the layout as these
        options, in JSON.

    Raises
    ------
    InputError
        If the table is ambiguous or impossible. The message names the place and the cure, and
        `fixes` lists options that lead to a table that could be true.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame(
    ...     {"Year": 2020, "Age": ["60", "61", "62+"], "Deaths": [8, 9, 70], "Exposure": 1000}
    ... )
    >>> national = read_national(table)
    >>> national["deaths"].sel(year=2020).values
    array([8., 9.])
    >>> print(national.attrs["notes"])
    Left out the open age 62+ (70 deaths).
    """
    return _read(grouped=False, **locals())


def read_groups(
    source: Source | Sequence[Source],
    exposures: Source | Sequence[Source] | None = None,
    *,
    ages: Sequence[int] | None = None,
    years: Sequence[int] | None = None,
    year: int | str | None = None,
    sex: str | None = None,
    order: Sequence[str | int] | None = None,
    n_groups: int | None = None,
    incomes: Source | Sequence[Source] | None = None,
    unit: str | None = None,
    header: int | Sequence[int] | None = None,
    last_row: int | None = None,
    columns: Columns | None = None,
    figures: str | Mapping[str, str] | None = None,
    sum_over: Column | Sequence[Column] | None = None,
    totals: Sequence[str | int] | None = None,
    where: Mapping[str, object] | None = None,
    sheet: str | Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    rate_per: float | None = None,
    exposure_type: str | None = None,
    open_age: int | bool | str | None = None,
) -> xr.Dataset:
    """Read deaths and exposures by group, age and year.

    The table is one that `read_national` reads, with a column of groups and, optionally, one of
    mean incomes; or there is one file or sheet for each group.

    Parameters
    ----------
    source
        A file, a DataFrame, or a list of them, in any format that `read_national` reads.
    exposures
        The exposures, where `source` holds only deaths or rates.
    ages, years, year, sex
        Which cells to keep, as in `read_national`.
    order
        Every group's label, poorest first. Needed only if neither the labels (1 to 5, Q1 to Q10,
        low to high) nor the mean incomes give the order.
    n_groups
        Merge neighbouring groups into this many. Percentiles, and more than 10 places ranked by
        `incomes`, are merged into 5 by default.
    incomes
        A table of the income of each place, or of its urban and rural parts. The places are ranked
        by it and merged whole into groups with about equal numbers aged 60 and over.
    unit
        "places" or "people": what the groups are made of, where the table does not show it.
    header, last_row, columns, figures, sum_over, totals, where, sheet
        The layout, as in `read_national`. ``columns={"group": "class"}`` names the column of
        groups.
    encoding, decimal, rate_per, exposure_type, open_age
        How the text and the figures are written, as in `read_national`.

    Returns
    -------
    xarray.Dataset
        `deaths`, and central `exposure` in person-years, on (group, age, year), poorest group
        first, for `fit_baseline`. If the table has incomes, `mean_income` is on `group`, in the
        table's money. Merged percentiles and places also give `income_bound`. For places,
        ``attrs["unit"]`` is "places", and ``attrs["members"]`` lists those of each merged group,
        as JSON.

    Raises
    ------
    InputError
        If the table is ambiguous or impossible. The message names the place and the cure, and
        `fixes` lists options that lead to a table that could be true.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame(
    ...     {"group": ["high", "low"], "year": 2020, "age": 60, "deaths": [5, 9], "exposure": 900}
    ... )
    >>> read_groups(table)["group"].values.tolist()
    ['low', 'high']
    """
    return _read(grouped=True, **locals())


def read_life_tables(
    source: Source | Sequence[Source],
    *,
    ages: Sequence[int] | None = None,
    years: Sequence[int] | None = None,
    year: int | str | None = None,
    sex: str | None = None,
    order: Sequence[str | int] | None = None,
    n_groups: int | None = None,
    incomes: Source | Sequence[Source] | None = None,
    unit: str | None = None,
    header: int | Sequence[int] | None = None,
    last_row: int | None = None,
    columns: Columns | None = None,
    figures: str | Mapping[str, str] | None = None,
    totals: Sequence[str | int] | None = None,
    where: Mapping[str, object] | None = None,
    sheet: str | Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    rate_per: float | None = None,
) -> xr.Dataset:
    """Read life tables by group: qx, mx or lx, with no deaths and exposures behind them.

    They cannot be fitted, but `value` values them as they stand, with no interval. The hazard is
    taken from qx if there is one, else from mx, else from lx, and is constant within an age band.

    Parameters
    ----------
    source
        A file, a DataFrame, or a list of them, in any format that `read_national` reads. It may
        hold one life table, or several, one below the other or side by side.
    ages, years
        The first and last to keep, inclusive. Of several years or periods, the last is read.
    year
        The year or period, such as 2015 or "2013-2017", of a table that does not give its own.
    sex
        "female" or "male": the sex to read, or that of a table that does not give its own.
        Without counts, the sexes cannot be pooled.
    order, n_groups, incomes, unit
        The groups, as in `read_groups`. Those that `n_groups` merges are taken to be of equal
        size at the first age.
    header, last_row, columns, figures, totals, where, sheet
        The layout, as in `read_national`. ``figures="qx"`` says that every column of numbers is
        a life table.
    encoding, decimal, rate_per
        How the text and the figures are written, as in `read_national`.

    Returns
    -------
    xarray.Dataset
        `hazard`, in deaths per person-year, on (group, age), at single ages, poorest group first.
        `year`, `mean_income` and, for merged groups, `share` are there where they are known.
        ``attrs["sex"]`` is "unknown" unless the file or `sex` gives it.

    Raises
    ------
    InputError
        If the table is ambiguous or impossible. The message names the place and the cure, and
        `fixes` lists options that lead to a table that could be true.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"group": [1, 1, 2, 2], "age": [60, 61] * 2, "lx": [99, 97, 99, 98]})
    >>> read_life_tables(table)["hazard"].round(3).values.tolist()
    [[0.02], [0.01]]
    """
    keywords = {key: value for key, value in locals().items() if key != "source"}

    def read(options: Options) -> xr.Dataset:
        notes = Notes()
        return _life_tables({None: _tables(source, options.tabs, options, notes)}, options, notes)

    return _with_fixes(read, keywords)


def read_any(paths: Source | Sequence[Source], **options: Any) -> list[xr.Dataset]:
    """Read files without being told what they are.

    Files of deaths are paired with files of exposures, and tables of single years are joined into
    a series. Each result is by group if it has a column of groups, and national otherwise.
    Rates with no exposures are read as life tables.

    Parameters
    ----------
    paths
        The files.
    **options
        Keywords of `read_groups`, applied to every file.

    Returns
    -------
    list of xarray.Dataset
        One for each set of files, as from `read_national`, `read_groups` or `read_life_tables`.
    """

    def read(settings: Options) -> list[xr.Dataset]:
        datasets = []
        for sides, notes, _sources in sort_files(paths, settings):
            try:
                datasets.append(_counts(sides, settings, notes, grouped=None))
            except LifeTableError as error:
                try:
                    datasets.append(_life_tables(sides, settings, notes))
                except InputError as other:  # the counts beside the rates are then the way on
                    sure = [fix for fix in error.fixes if not isinstance(fix, Question)]
                    raise error if len(sure) == 1 else other from None
                mention_counts(error)
        return datasets

    return _with_fixes(read, options)


def mention_counts(error: LifeTableError) -> None:
    """Warn if a file about to be read as life tables seems to hold deaths and exposures too."""
    if error.fixes and not isinstance(error.fixes[0], Question):
        warn(
            _(
                "Only the life tables are read, which give no intervals. There seem to be deaths "
                "and exposures beside them. To fit those, use {fix}.",
                fix=error.fixes[0],
            )
        )


def sets_of_files(paths: Source | Sequence[Source], **options: Any) -> list[list[Source]]:
    """List the files that `read_any` reads together, as one list for each of its results."""
    bundles = _with_fixes(lambda settings: sort_files(paths, settings), options)
    return [bundle.sources for bundle in bundles]


def _with_fixes(read: Callable[[Options], Result], keywords: dict[str, Any]) -> Result:
    known = [field.name for field in fields(Options) if field.name != "loaded"]
    if unknown := keywords.keys() - set(known):
        raise InputError(
            f"Unknown option {listed(sorted(unknown))}. Choose from {listed(known, 30)}."
        )
    loaded: dict = {}

    def size() -> int:
        sheets = {(sheet.file, sheet.tab): sheet for sheets in loaded.values() for sheet in sheets}
        further = max(len(sheets) - 2, 0)  # than those of deaths and of exposures
        return sum(sheet.cells.size for sheet in sheets.values()) + further * _VALUES_A_SHEET

    return with_advice(
        lambda trial: read(Options(**trial, loaded=loaded)),
        keywords,
        size,
        lambda fix, outcome: is_suitable(fix, outcome, loaded),
    )


def _tables(
    source: Source | Sequence[Source], tabs: list[str], options: Options, notes: Notes
) -> list[Layout]:
    return [table for one in as_list(source) for table in find_tables(one, tabs, options, notes)]


def _read(
    source: Source | Sequence[Source],
    exposures: Source | Sequence[Source] | None,
    grouped: bool,
    **keywords: Any,
) -> xr.Dataset:
    def read(options: Options) -> xr.Dataset:
        notes = Notes()
        tabs = options.tabs
        if exposures is None:
            return _counts({None: _tables(source, tabs, options, notes)}, options, notes, grouped)
        first, second = (tabs[:1], tabs[1:]) if len(tabs) == 2 else (tabs, tabs)
        of_people = replace(options, figures=options.figures and "exposure")
        sides: Sides = {
            "deaths": _tables(source, first, options, notes),
            "exposure": _tables(exposures, second, of_people, notes),
        }
        return _counts(sides, options, notes, grouped)

    return _with_fixes(read, keywords)


def _counts(sides: Sides, options: Options, notes: Notes, grouped: bool | None) -> xr.Dataset:
    """Read deaths and exposures. If `grouped` is None, the tables decide if there are groups."""
    origin = Origin(grouped, Notes(notes))
    entries = gather(sides, origin, options, counts=True)
    if options.open_age is None and (closing := spans.closing_age(origin.tables)):
        options = replace(options, open_age="keep")
        entries["last_age"] = entries["last_age"].mask(entries["age"] == closing, OPEN_END)
    entries = _labelled(entries, origin, options)
    grouped = grouped is not False and bool((entries["group"] != "").any())
    paired = tabulating.pair(entries, origin, options)
    cells, sex = tabulating.choose_sex(paired, options.one_sex, origin)
    in_file = cells[["deaths", "exposure"]].sum()
    cells = spans.select(spans.mark_open_age(cells, options, origin.notes), "year", origin, options)
    spans.check_stray_years(cells, origin, options)
    if (cells["last_year"] > cells["year"]).any():
        cells = spans.on_common_spans(cells, "year", origin, options)
    if spans.is_band(cells[options.wants(cells)]).any() or options.open_age == "keep":
        cells = spans.on_common_spans(cells, "age", origin, options)
        cells = spans.select(cells, "age", origin, options)
    else:
        cells = spans.without_open_age(spans.select(cells, "age", origin, options), origin.notes)
    cells = tabulating.usable(cells, sex, origin)
    tabulating.check_totals(cells, origin.source)
    spans.check_last_year(cells, origin.notes)
    if grouped:
        position, groups = number_groups(cells, origin, options)
        dataset = tabulating.to_grid(cells, position, origin, options).merge(groups)
        if sex == "all":
            by_sex = tabulating.of_each_sex(paired, cells.assign(position=position))
            origin.attrs.update(by_sex_attrs(by_sex, groups["group"].values.tolist()))
    else:
        everyone = pd.Series(0, cells.index)
        dataset = tabulating.to_grid(cells, everyone, origin, options).squeeze("group")
    dataset.attrs = _attrs(origin, options, sex) | {
        "deaths_in_file": float(in_file["deaths"]),
        "exposure_in_file": float(in_file["exposure"]),
    }
    return checked(check_groups(dataset) if grouped else check_national(dataset))


def _life_tables(sides: Sides, options: Options, notes: Notes) -> xr.Dataset:
    origin = Origin(None, Notes(notes))
    entries = _labelled(gather(sides, origin, options, counts=False), origin, options)
    dataset, sex, doubts = to_hazards(entries, origin, options)
    dataset = dataset.assign_attrs(_attrs(origin, options, sex), layout="life table")
    return doubted(checked(check_life_tables(dataset)), doubts)


def _labelled(entries: pd.DataFrame, origin: Origin, options: Options) -> pd.DataFrame:
    """Assign the entries to groups and age bands, and drop subtotals."""
    entries = spans.drop_subtotals(label_groups(entries, origin, options), origin.notes)
    return spans.widen_first_ages(entries, origin, options)


def _attrs(origin: Origin, options: Options, sex: str) -> dict[str, Any]:
    notes = origin.notes
    if origin.unread:
        notes.say("Columns not used: {columns!s}.", columns=listed(origin.unread))
    if options.where:
        chosen = with_commas(
            _("{column!s} is {value!s}", column=name, value=value)
            for name, value in options.where.items()
        )
        notes.insert(0, _("Only rows where {chosen!s} are read.", chosen=chosen))
    attrs = {
        "source": origin.source,
        "layout": listed(dict.fromkeys(origin.layouts)),
        "simulated": 0,
        "sex": sex,
        "read_with": json.dumps(stated_layout(origin, options), ensure_ascii=False, default=_plain),
        **origin.attrs,
    }
    return with_notes(attrs, notes)


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays, and any other value of an option, as JSON can hold them."""
    return value.tolist() if hasattr(value, "tolist") else str(value)
