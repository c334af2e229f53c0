"""Pair deaths with exposures, choose the sex, and lay the cells out by group, age and year."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.data import bands
from bayes_ndc.data.advice import LayoutError
from bayes_ndc.data.labels import NO_YEAR, OPEN_END, written
from bayes_ndc.data.notes import Notes, counted, listed, spans
from bayes_ndc.data.tables.columns import MEASURES
from bayes_ndc.data.tables.extracting import CELL
from bayes_ndc.data.tables.gathering import Origin
from bayes_ndc.data.tables.options import Options
from bayes_ndc.data.tables.spans import is_band, live_cells
from bayes_ndc.data.tables.suggestions import for_duplicates
from bayes_ndc.data.validate import check_grid_size
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix


def pair(entries: pd.DataFrame, origin: Origin, options: Options) -> pd.DataFrame:
    """One row for each cell and sex, with its deaths and its central exposure."""
    keys = [*CELL, "sex"]
    entries = entries[[*keys, "table", "line", "income", "measure", "value"]]
    sides = {
        kind: distinct(entries[entries["measure"].isin(roles)], origin, options)
        for kind, roles in MEASURES.items()
    }
    sides["exposure"] = _over_the_year(sides["exposure"], origin.notes, options)
    deaths, exposure = (side.rename(columns={"value": kind}) for kind, side in sides.items())
    cells = deaths.merge(exposure, "outer", on=keys, suffixes=("", "_e"))
    _refuse_unpaired(cells, origin, options)
    for column in ("table", "line", "income"):
        cells[column] = cells[column].fillna(cells[f"{column}_e"])

    initial = cells["measure_e"] == "initial"
    if options.exposure_type:
        initial[:] = options.exposure_type == "initial"
    elif (cells["measure_e"] == "population").any():
        origin.notes.say(
            "The population is taken as mid-year. If it counts people at the start of the "
            'year, set exposure_type to "initial".'
        )
    elif (cells["measure_e"] == "census_day").any():
        origin.notes.say(
            "The population is that of census day, and stands in for the year's average."
        )
    if (cells["last_year"] > cells["year"])[cells["measure_e"].notna()].any():
        origin.notes.say(
            "A period's deaths and exposure are both taken as sums over its years. An average "
            "population must first be multiplied by the number of years."
        )
    dead = _deaths(cells, initial)
    lived = cells["exposure"]
    if initial.any():
        origin.notes.say(
            "Exposure is the number alive at the start of the year less half the deaths."
        )
        lived = lived - (dead / 2).where(initial, 0)
    excess = initial & (dead > cells["exposure"] * (1 + 1e-9))
    cells = cells.assign(deaths=dead, exposure=lived, excess=excess)
    return cells[[*keys, "table", "line", "income", "deaths", "exposure", "excess"]]


def _over_the_year(side: pd.DataFrame, notes: Notes, options: Options) -> pd.DataFrame:
    """Turn populations of 1 January into the mean of those at the two ends of each year."""
    stated = options.exposure_type
    if not (stated == "january" if stated else (side["measure"] == "january").any()):
        return side
    keys = [key for key in (*CELL, "sex") if key != "last_year"]
    following = side.assign(year=side["year"] - 1)[[*keys, "value"]]
    at_end = side[keys].merge(following, "left", on=keys)["value"].set_axis(side.index)
    notes.say(
        "Populations are those of 1 January. A year's exposure is the mean of its own and the "
        "next year's, or its own where the next is not given."
    )
    return side.assign(value=(side["value"] + at_end.fillna(side["value"])) / 2)


def _refuse_unpaired(cells: pd.DataFrame, origin: Origin, options: Options) -> None:
    """Refuse deaths and exposures that do not belong together."""
    has_deaths, has_exposure = cells["measure"].notna(), cells["measure_e"].notna()
    band = is_band(cells)
    if (unclear := band & (cells["measure"] == "probability") & options.wants(cells)).any():
        raise InputError(
            f"{origin.place(cells[unclear].iloc[0])}: a probability of death in an age band may be "
            "for one year or for the whole band. Give deaths or central rates (mx)."
        )
    if (has_deaths & has_exposure).any():
        return
    # The two may still fit, once the finer bands or periods are summed.
    series = cells.groupby(["group", "part", "sex"])[["measure", "measure_e"]].count()
    if not ((band | (cells["last_year"] > cells["year"])).any() and series.all(axis=1).any()):
        raise InputError(
            f"{origin.source}: the deaths and the exposures have no cell in common. They need the "
            "same years, ages, sexes and groups."
        )


def _deaths(cells: pd.DataFrame, initial: pd.Series) -> pd.Series:
    """Compute deaths from counts, or from a rate times the central or `initial` exposure."""
    value = cells["deaths"]
    rate = value.mask((cells["measure"] == "probability") & ~initial, value / (1 - value / 2))
    rate = rate.mask((cells["measure"] == "central_rate") & initial, value / (1 + value / 2))
    derived = rate * cells["exposure"]
    # Published rates are often whole counts divided out; undo the floating-point error of that.
    if np.allclose(derived.dropna(), derived.dropna().round(), rtol=1e-7, atol=0):
        derived = derived.round()
    return value.where(cells["measure"] == "deaths", derived)


def distinct(side: pd.DataFrame, origin: Origin, options: Options) -> pd.DataFrame:
    """One entry for each cell. A second one is an error, within the ages and years asked for."""
    keys = [*CELL, "sex"]
    again = side.duplicated(keys)
    repeated = side[again & options.wants(side)]
    if repeated.empty:
        return side[~again]
    second = repeated.iloc[0]
    first = side[(side[keys] == second[keys]).all(axis=1)].iloc[0]
    table = origin.tables[second["table"]]
    column: str | int = ""
    fixes: list[Fix] = []
    other = origin.tables[first["table"]]
    if other is table:
        wants_groups = origin.grouped is not False and not second["group"]
        lines = [first["line"], second["line"]]
        column, fixes = for_duplicates(table, lines, options, wants_groups)
    elif other.sheet.tab != table.sheet.tab:
        tabs = other.sheet.tab, table.sheet.tab
        fixes = [Fix(sheet=tab).saying(_("leaves out the other sheets")) for tab in tabs]
    cure = _("Remove one of them.")
    if isinstance(column, int):
        cure = _(
            "Column {number} tells them apart. Give it a heading, such as sex or group.",
            number=column,
        )
    elif column:
        cure = _("The column {column!r} tells them apart. Say what it holds.", column=column)
    elif other is not table and table.sheet.tab:
        cure = _("Remove one of them, or choose sheets with {example}.", example=Fix(sheet=[...]))
    message = _(
        "{place!s}: duplicate of {other!s} ({cell!s}). {cure}",
        place=origin.place(second),
        other=origin.place(first),
        cell=_name(second),
        cure=cure,
    )
    kind = f"duplicate {column}".strip() + (" in a group" if second["group"] else "")
    error = LayoutError(message, fixes=fixes, id=kind)
    raise error.showing(table.sheet.top_rows) if column else error


def _name(cell: pd.Series) -> str:
    group = f", group {cell['group']}" if cell["group"] else ""
    sex = "" if cell["sex"] == "all" else f", {cell['sex']}"
    year, age = (written(cell[axis], cell[f"last_{axis}"]) for axis in ("year", "age"))
    when = "" if cell["year"] == NO_YEAR else f"year {year}, "
    return f"{when}age {age}{sex}{group}"


def choose_sex(cells: pd.DataFrame, sex: str | None, origin: Origin) -> tuple[pd.DataFrame, str]:
    """Select the rows of one sex, or those that add up to everyone, and name that choice."""
    complete = cells[cells["deaths"].notna() & cells["exposure"].notna()]
    present = sorted(complete["sex"].unique()) or sorted(cells["sex"].unique())
    if sex is not None and sex not in present:
        reason = "is not split by sex" if present == ["all"] else f"has only: {listed(present)}"
        raise InputError(
            f"{origin.source} has no figures for {sex}s; it {reason}. Leave sex unset.",
            fixes=[Fix(sex="all")],
        )
    if sex is not None or len(present) == 1:
        sex = sex or present[0]
        return cells[cells["sex"] == sex], sex
    # Where a table has totals beside the sexes, adding all three would count everyone twice.
    totals = complete["year"][complete["sex"] == "all"]
    by_sex = cells["year"].isin(set(complete["year"]) - set(totals)) | ("all" not in present)
    if by_sex.any():
        origin.notes.say("Females and males are pooled.")
    return cells[by_sex != (cells["sex"] == "all")], "all"


def of_each_sex(paired: pd.DataFrame, kept: pd.DataFrame) -> pd.DataFrame:
    """Men's and women's rows at the ages and years kept, with each group's `position` as label."""
    rows = paired[(paired["sex"] != "all") & paired["group"].isin(kept["group"].unique())]
    for axis in "age", "year":
        rows = rows[rows[axis].between(kept[axis].min(), kept[f"last_{axis}"].max())]
    position = kept.groupby("group")["position"].first()
    return rows.assign(group=rows["group"].map(position)).dropna(subset=["deaths", "exposure"])


def usable(cells: pd.DataFrame, sex: str, origin: Origin) -> pd.DataFrame:
    """Keep the cells that can be fitted. Empty ones are counted, and impossible ones refused."""
    orphaned = (cells["deaths"] > 0) & (cells["exposure"] <= 0)
    # The Human Mortality Database rounds a few days lived at the highest ages down to 0.00.
    rounded = orphaned & origin.is_hmd & (cells["age"] >= 95)
    problems = {
        "more deaths than people alive at the start of the year": cells["excess"],
        "deaths without exposure": orphaned & ~rounded,
    }
    for problem, wrong in problems.items():
        if wrong.any():
            cell = cells[wrong].iloc[0]
            raise InputError(
                f"{origin.place(cell)}: {problem} ({_name(cell)}). Correct the figures, or empty "
                "the cell to leave it out."
            )
    empty = cells["deaths"].isna() | cells["exposure"].isna()
    # One sex alone would pass for both, at the wrong level of mortality.
    sexes = (~empty).groupby([cells[key] for key in CELL]).transform("sum")
    lone = ~empty & (sex == "all") & (cells["sex"] != "all") & (sexes < 2)
    reasons: list[tuple[pd.Series, Callable[[int], str]]] = [
        (empty & (sexes == 0), lambda n: counted(n, "empty cell")),
        (
            lone | (empty & (sexes > 0)),
            lambda n: _("{cells} with figures for only one sex", cells=counted(n, "cell")),
        ),
        (
            rounded,
            lambda n: _(
                "{cells} whose exposure is rounded to zero", cells=counted(n, "high-age cell")
            ),
        ),
    ]
    for left_out, described in reasons:
        if left_out.any():
            part = cells[left_out]
            which, years = described(len(part.drop_duplicates(CELL))), spans(part["year"].unique())
            if lost := part["deaths"].sum():
                origin.notes.say(
                    "Left out {cells}, in {years} ({deaths}).",
                    cells=which,
                    years=years,
                    deaths=counted(lost, "death"),
                )
            else:
                origin.notes.say("Left out {cells}, in {years}.", cells=which, years=years)
    return cells.assign(left_out=empty | lone | rounded)


def check_totals(cells: pd.DataFrame, source: str) -> None:
    """Refuse cells that, taken together, cannot be deaths and exposures."""
    live = live_cells(cells)
    if live.empty:
        raise InputError(
            f"{source} has no age with both deaths and exposure in the years and ages "
            "chosen. Widen them, and check that the cells hold values and not formulas."
        )
    deaths, exposure = live[live["age"] < 90][["deaths", "exposure"]].sum()
    if deaths > exposure:
        raise InputError(
            f"{source} has more deaths ({deaths:,.0f}) than years of exposure "
            f"({exposure:,.0f}) below age 90. Check that the two are not swapped, and that both "
            "count single people."
        )


def to_grid(
    cells: pd.DataFrame, position: pd.Series, origin: Origin, options: Options
) -> xr.Dataset:
    """Sum the cells onto (group, age, year), given the position of each one's group."""
    live = live_cells(cells)
    ends = {axis: live.groupby(axis)[f"last_{axis}"].max() for axis in ("age", "year")}
    if (ends["age"] == ends["age"].index).all():
        singles = np.arange(live["age"].min(), live["age"].max() + 1)
        ends["age"] = pd.Series(singles, singles)
    ages, years = (ends[axis].index.to_numpy() for axis in ends)
    shape = (int(position.max()) + 1, len(ages), len(years))
    check_grid_size(origin.source, shape)

    def total(part: pd.DataFrame, values: pd.Series | float) -> np.ndarray:
        grid = np.zeros(shape)
        row, column = ages.searchsorted(part["age"]), years.searchsorted(part["year"])
        np.add.at(grid, (position[part.index].to_numpy(), row, column), np.asarray(values))
        return grid

    dims = ("group", "age", "year")
    grid = xr.Dataset(
        {name: (dims, total(live, live[name])) for name in ("deaths", "exposure")},
        coords={"age": ages, "year": years},
    )
    for axis, last in ends.items():
        widths = np.where(last == OPEN_END, np.inf, last - last.index + 1)
        grid.coords[f"{axis}_width"] = axis, widths
    on_grid = cells[cells["age"].isin(ages) & cells["year"].isin(years)]
    in_file = total(on_grid, 1.0) > 0
    if absent := int(np.sum(~in_file)):
        origin.notes.say(
            "The table has no figures for {cells} of the grid.", cells=counted(absent, "cell")
        )
    zero = in_file & (grid["exposure"].to_numpy() == 0) & (total(on_grid, on_grid["left_out"]) == 0)
    if zero.any():
        origin.notes.say("Left out {cells} with no exposure.", cells=counted(zero.sum(), "cell"))
    for axis, kept, asked in (("age", ages, options.ages), ("year", years, options.years)):
        if bare := set(cells[axis].unique()) - set(kept):
            origin.notes.say(
                "Left out {axis}s with no usable cell: {spans}.", axis=axis, spans=spans(bare)
            )
        if asked is not None and (kept[0] > asked[0] or ends[axis].iloc[-1] < asked[1]):
            cover = bands.extent(grid, axis) if bands.is_banded(grid, axis) else spans(kept)
            origin.notes.say(
                "Of the {axis}s {first}-{last} asked for, the data cover {cover}.",
                axis=axis,
                first=asked[0],
                last=asked[1],
                cover=cover,
            )
    return grid
