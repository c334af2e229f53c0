"""The ages and years that entries span: open ages, bands, subtotals, and those asked for."""

from numbers import Integral

import numpy as np
import pandas as pd

from bayes_ndc.data.advice import LayoutError
from bayes_ndc.data.labels import OPEN_END, parse_age, written
from bayes_ndc.data.notes import Notes, counted, listed, spans
from bayes_ndc.data.numerals import clean, to_numbers
from bayes_ndc.data.tables.columns import MEASURES, RATES
from bayes_ndc.data.tables.extracting import CELL
from bayes_ndc.data.tables.gathering import Origin
from bayes_ndc.data.tables.layout import Layout
from bayes_ndc.data.tables.options import Options
from bayes_ndc.errors import InputError, warn
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

_LOWEST_OPEN = 65
_USUALLY_OPEN = 85
_LEAST_AGEING = 0.08  # the rise in an adult's log death rate for each year of age
_OPEN_RISE = 1.3  # an open band's log rate rises this many times as much as the band's before it
_COUNTS = ["deaths", "exposure"]
_PART_YEAR = 0.75  # of the deaths expected. The fall after a pandemic is smaller
_MANY_DEATHS = 400  # enough that chance moves that share by 5% or so
_STRAY_SHARE = 0.15  # of the cells that a usual year has


def is_band(rows: pd.DataFrame) -> pd.Series:
    """Which rows span several ages, but not all higher ones."""
    return rows["last_age"].between(rows["age"] + 1, OPEN_END - 1)


def live_cells(cells: pd.DataFrame) -> pd.DataFrame:
    """Keep the cells that are not left out, and that have exposure."""
    return cells[~cells["left_out"] & (cells["exposure"] > 0)]


def closing_age(tables: list[Layout]) -> int | None:
    """Find the open age of counts that stand beside a life table: the age at which qx is 1."""
    for table in tables:
        if table.having("deaths") and (ages := table.having("age")):
            for i in table.having("probability"):
                closing = table.body[ages[0]][to_numbers(table.body[i], ".")[0] == 1]
                bands = {parse_age(clean(age)) for age in closing}
                if len(bands) == 1 and (band := bands.pop()):
                    return band[0]
    return None


def widen_first_ages(entries: pd.DataFrame, origin: Origin, options: Options) -> pd.DataFrame:
    """Take ages such as 50, 55, 60 as the bands that start at them."""
    last_ages = entries["last_age"].copy()
    for _table, rows in entries[options.wants(entries, ["year"])].groupby("table"):
        ends, top = _band_ends(rows, origin, options), rows["age"].max()
        singles = rows["age"][rows["age"] == rows["last_age"]]
        if top in singles.values and options.open_age in (None, "keep"):
            # A spreadsheet drops the plus of 85+.
            after_band = top >= _LOWEST_OPEN and (rows["last_age"][is_band(rows)] == top - 1).any()
            if after_band or (top in ends and _ends_open(entries, top, ends[top] - top + 1)):
                ends[top] = OPEN_END
            asked = top in ends and (options.ages is None or top <= options.ages[1])
            if asked and (note := _last_age_note(top, ends[top])) not in origin.notes:
                origin.notes.append(note)
                warn(note)
        starts = singles[singles.isin(ends)]
        last_ages[starts.index] = starts.map(ends)
    return entries.assign(last_age=last_ages)


def _band_ends(rows: pd.DataFrame, origin: Origin, options: Options) -> dict[int, int]:
    """Infer the last age of each band, where ages lie too far apart to be single ones."""
    asked = rows[options.wants(rows)]
    judged = asked if asked["age"].nunique() > 1 else rows
    if is_band(judged).any() or rows["age"].nunique() < 2:
        return {}
    every = np.unique(rows["age"])
    steps = pd.Series(np.diff(every), every[:-1]).reindex(every).ffill().astype(int)
    singles = judged[judged["age"] == judged["last_age"]]
    by_year = singles.groupby("year")["age"].unique().map(np.sort)
    fewest = 2 if singles["age"].nunique() == 2 else 3
    sparse = [
        y for y, ages in by_year.items() if len(ages) >= fewest and np.median(np.diff(ages)) >= 4
    ]
    in_fives = (steps.isin([5, 10]) & (steps.index % 5 == 0)).iloc[:-1]
    wide = steps[np.unique(singles["age"])].loc[lambda step: step > 1]
    if not sparse and not ((in_fives & in_fives.shift(fill_value=False)).any() and len(wide)):
        return {}
    usual = wide.drop(1) if wide.get(1) == 4 else wide  # 0, 1, 5 start most abridged tables
    are_midpoints = (
        (wide.index[:-1] % 5 == 2).all() and (wide.iloc[:-2] == 5).all() and len(wide) > 3
    )
    if usual.nunique() == 1 and usual.iloc[0] >= 4 and not are_midpoints:
        origin.notes.say(
            "The ages {ages} are taken as the first ages of bands.", ages=listed(wide.index, 4)
        )
        return {age: age + step - 1 for age, step in wide.items()}
    year = sparse[0] if sparse else by_year.index[0]
    first = singles[(singles["year"] == year) & singles["age"].isin(by_year[year][1:])].iloc[0]
    raise LayoutError(
        f"{origin.place(first)}: the ages in {year} are {spans(by_year[year])}, which look like "
        f"{'the midpoints of age bands' if are_midpoints else 'age bands of uneven widths'}. Write "
        "each band in full, such as 50-54."
    ).showing(origin.tables[first["table"]].sheet.top_rows)


def _ends_open(entries: pd.DataFrame, top: int, step: int) -> bool:
    """Whether a last band is open. Only at lower ages do its death rates tell."""
    if top >= _USUALLY_OPEN:
        return True

    def total(roles: tuple[str, ...]) -> pd.Series:
        rows = entries[entries["measure"].isin(roles)]
        return rows.groupby("age")["value"].sum().reindex([top - 2 * step, top - step, top])

    rates = (total(("deaths",)) / total(MEASURES["exposure"])).fillna(total(RATES))
    before, last = np.diff(np.log(rates.where(rates.between(0, np.inf, "neither"))))
    return bool(last > _OPEN_RISE * max(before, _LEAST_AGEING * step))


def _last_age_note(first: int, last: int) -> str:
    values = {"age": first, "band": written(first, last)}
    if last == OPEN_END:
        return _(
            "The last age, {age}, is taken as {band}. If it is not open, set open_age to false.",
            **values,
        )
    return _(
        "The last age, {age}, is taken as {band}. If it is open, set open_age to {age}.", **values
    )


def mark_open_age(cells: pd.DataFrame, options: Options, notes: Notes) -> pd.DataFrame:
    """Mark a last age that stands for all higher ones, although it is written as a plain number."""
    if options.open_age is False:
        return cells
    if isinstance(options.open_age, Integral):
        is_open = cells["age"] >= options.open_age
        if is_band(cells[options.wants(cells)]).any():
            is_open &= cells["age"] == cells.groupby("year")["age"].transform("max")
        return cells.assign(last_age=cells["last_age"].mask(is_open, OPEN_END))
    cells = cells.copy()
    tops = cells[cells["exposure"].notna()].groupby("year")["last_age"].max()
    for age, years in tops.groupby(tops).groups.items():
        asked = options.ages is None or options.ages[0] <= age <= options.ages[1]
        if not (asked and _LOWEST_OPEN <= age < OPEN_END):
            continue
        in_years = cells["year"].isin(years)
        if not (in_years & (cells["age"] == age)).any():  # the end of a band
            continue
        if _piles_up(cells[in_years].groupby("age")["exposure"].sum(), age):
            cells.loc[in_years & (cells["age"] == age), "last_age"] = OPEN_END
            notes.say(
                "Age {age} holds too many people for a single age, so it is taken as {age}+. "
                "If it is a single age, set open_age to false.",
                age=age,
            )
            if options.ages is not None:
                warn(notes[-1])
        elif age >= 85 and _is_round(age):
            notes.say(
                "The last age, {age}, is taken as a single age. If it means {age}+, set "
                "open_age to {age}.",
                age=age,
            )
    return cells


def _is_round(age: int) -> bool:
    return age % 5 == 0 or age == 99


def _piles_up(exposure: pd.Series, age: int) -> bool:
    """Whether the last age has many more people than the decline before it leads one to expect.

    Where numbers fall by a factor r a year, an open age holds 1 / (1 - r) times as many as a single
    one: several times as many at 90, but only about 1.5 times at 100.
    """
    earlier, before, last = exposure.reindex([age - 3, age - 1, age]).to_numpy()
    if not _is_round(age) and last < 100:  # the last few survivors come in any numbers
        return False
    if not (earlier > 0 and before > 0):
        return bool(last > 2 * before)
    expected = before * np.sqrt(before / earlier)
    return bool(last > (1.25 if age >= 95 and _is_round(age) else 2) * expected)


def without_open_age(cells: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Drop an open age that follows single ages, with a note of its deaths."""
    is_open = cells["last_age"] == OPEN_END
    if is_open.any():
        names = listed(f"{age}+" for age in sorted(cells["age"][is_open].unique()))
        deaths = counted(cells["deaths"][is_open].sum(), "death")
        notes.say("Left out the open age {ages} ({deaths}).", ages=names, deaths=deaths)
    return cells[~is_open]


def drop_subtotals(entries: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Drop the bands and periods that contain narrower ones of the same table."""
    for axis, other in (("age", "year"), ("year", "age")):
        last, scope = f"last_{axis}", ["table", "group", other]
        is_wide = entries[last] > entries[axis]
        if not is_wide.any():
            continue
        keys = [*scope, axis, last]
        wide = entries.loc[is_wide, keys]
        inner = entries.loc[entries["value"].notna(), keys].drop_duplicates()
        pairs = wide.drop_duplicates().merge(inner, on=scope, suffixes=("", "_in"))
        before, after = pairs[f"{axis}_in"] - pairs[axis], pairs[last] - pairs[f"{last}_in"]
        holding = pairs.loc[(before >= 0) & (after >= 0) & (before + after > 0), keys]
        if holding.empty:
            continue
        dropped = wide.index[pd.MultiIndex.from_frame(wide).isin(pd.MultiIndex.from_frame(holding))]
        lines = entries.loc[dropped, ["table", "line"]].drop_duplicates()
        entries = entries.drop(dropped)
        if len(lines.merge(entries[["table", "line"]])):  # they were columns
            notes.say("Passed over the subtotals {spans}.", spans=_span_labels(holding, axis))
        else:
            notes.say("Passed over {rows}.", rows=counted(len(lines), "subtotal row"))
    return entries


def on_common_spans(
    cells: pd.DataFrame, axis: str, origin: Origin, options: Options
) -> pd.DataFrame:
    """Sum cells into the finest bands or periods that all groups, years and both counts share."""
    last = f"last_{axis}"
    series = [key for key in (*CELL, "sex") if key not in (axis, last)]
    for count in _COUNTS:
        cells = _without_overlaps(cells, count, series, axis, origin, options)
    valued = cells[_COUNTS].notna().any(axis=1)
    if not valued.any():
        return cells
    spans = cells.loc[valued, [axis, last]].drop_duplicates().sort_values([axis, last])
    starts_anew = spans[axis] > spans[last].cummax().shift(fill_value=-1)
    common = spans.groupby(starts_anew.cumsum()).agg({axis: "min", last: "max"})
    number = (common[axis].searchsorted(cells[axis], side="right") - 1).clip(0)
    ends = pd.DataFrame(common.to_numpy()[number], cells.index, [axis, last])
    fits = (ends == cells[[axis, last]]).all(axis=1)
    if (summed := valued & ~fits & options.wants(ends, [axis])).any():
        origin.notes.say(
            "The {axis}s are not divided alike throughout, so finer cells are summed into {spans}.",
            axis=axis,
            spans=_span_labels(ends[summed], axis),
        )
    width = cells[last] - cells[axis] + 1
    covered = {f"{count}_width": width.where(cells[count].notna(), 0) for count in _COUNTS}
    rules = dict.fromkeys([*_COUNTS, *covered], "sum") | {"excess": "any"}
    rules |= dict.fromkeys(["table", "line"], "first") | {"income": "mean"}
    cells = cells.assign(**covered, **ends.to_dict("series"))[valued | fits]
    cells = cells.groupby([*CELL, "sex"], as_index=False).agg(rules)
    for count in _COUNTS:  # a band with a piece missing is empty
        whole = cells.pop(f"{count}_width") == cells[last] - cells[axis] + 1
        cells[count] = cells[count].where(whole, np.nan)
    return cells


def _without_overlaps(
    cells: pd.DataFrame, count: str, series: list[str], axis: str, origin: Origin, options: Options
) -> pd.DataFrame:
    last = f"last_{axis}"
    ordered = cells[cells[count].notna()].sort_values([axis, last])
    earlier = ordered.groupby(series)[[axis, last]].shift()
    overlaps = ordered[ordered[axis] <= earlier[last]]
    if len(wanted := overlaps[options.wants(overlaps)]):
        cell = wanted.iloc[0]
        ends = wanted.iloc[-1]
        last_period = Fix(years=(int(ends["year"]), int(ends["last_year"])))
        other = written(*map(int, earlier.loc[wanted.index[0]]))
        raise InputError(
            _(
                "{place!s}: the {axis}s {span} overlap {other}, so some would count twice. Correct "
                "them, or choose rows with {where} or {ends}.",
                place=origin.place(cell),
                axis=axis,
                span=written(cell[axis], cell[last]),
                other=other,
                where=Fix(where={...: ...}),
                ends=Fix({f"{axis}s": (..., ...)}),
            ),
            fixes=[last_period.saying(_("leaves out the other rows"))] if axis == "year" else [],
        )
    return cells.drop(overlaps.index)


def select(cells: pd.DataFrame, axis: str, origin: Origin, options: Options) -> pd.DataFrame:
    """Keep the cells within the ages or years asked for. A band is kept or dropped whole."""
    asked = getattr(options, f"{axis}s")
    if asked is None:
        return cells
    first, last = cells[axis], cells[f"last_{axis}"]
    reaches = options.wants(cells, [axis])
    cut = reaches & (last != OPEN_END) & ((first < asked[0]) | (last > asked[1]))
    if not (reaches & ~cut).any():
        banded = (last > first).mean() > 0.5
        choice = _span_labels(cells, axis) if banded else spans(first.unique())
        raise InputError(
            f"{origin.source} has no {axis}s from {asked[0]} to {asked[1]}. Choose among {choice}."
        )
    if cut.any():
        origin.notes.say(
            "Left out {spans}, not wholly within the {axis}s asked for.",
            spans=_span_labels(cells[cut], axis),
            axis=axis,
        )
    return cells[reaches & ~cut]


def _span_labels(rows: pd.DataFrame, axis: str) -> str:
    """List the distinct bands or periods of some rows, for a message."""
    ends = rows[[axis, f"last_{axis}"]].drop_duplicates().to_numpy().tolist()
    return listed(written(first, last) for first, last in sorted(ends))


def check_stray_years(cells: pd.DataFrame, origin: Origin, options: Options) -> None:
    """Query a year with only a few cells. As the last, it would set the level of mortality."""
    cells = cells[cells["deaths"].notna() & options.wants(cells)]
    sizes = cells["year"].value_counts()
    usual = cells["year"].map(sizes).median()
    for year in sizes.index[sizes <= _STRAY_SHARE * usual]:
        keys = ["group", "part", "sex", "age"]
        in_year = cells[cells["year"] == year]
        # The years that have this cell's neighbours on both sides, but not the cell itself.
        same_series = cells.merge(in_year[keys[:-1]].head(1))
        age, by_year = in_year["age"].iloc[0], same_series.groupby("year")["age"].agg(set)
        neighbours = max(by_year, key=len) - {age}
        holes = [other for other, ages in by_year.items() if ages == neighbours and len(ages) > 1]
        problem = _(
            "{place!s}: the year {year} has only {cells}, where other years have about "
            "{usual:,.0f}",
            place=origin.place(in_year.iloc[0]),
            year=year,
            cells=counted(len(in_year), "cell"),
            usual=usual,
        )
        if holes:
            raise InputError(
                _(
                    "{problem}, and {years} lacks this one. Correct the year, or leave it out with "
                    "{example}.",
                    problem=problem,
                    years=spans(holes),
                    example=Fix(years=(..., ...)),
                )
            )
        if year > sizes.index[sizes > _STRAY_SHARE * usual].max():
            origin.notes.caution(
                "{problem}. If it is a slip, correct it or leave it out with years=.",
                problem=problem,
            )


def check_last_year(cells: pd.DataFrame, notes: Notes) -> None:
    """Name a last year with far too few deaths, as when it was downloaded before it ended."""
    live = live_cells(cells)
    if live["year"].nunique() < 2:
        return
    before, last = np.unique(live["year"])[-2:]
    sums = live[live["year"] >= before].groupby(["year", "age"])[["deaths", "exposure"]].sum()
    rates = sums.loc[before, "deaths"] / sums.loc[before, "exposure"]
    expected = (rates * sums.loc[last, "exposure"]).dropna()
    observed, expected = sums.loc[last, "deaths"][expected.index].sum(), expected.sum()
    if last == before + 1 and expected > _MANY_DEATHS and observed < _PART_YEAR * expected:
        notes.caution(
            "The last year, {year}, has {share:.0%} of the deaths that the year before leads "
            "one to expect. If it is a part year, leave it out with {fix}.",
            year=int(last),
            share=observed / expected,
            fix=Fix(years=(int(live["year"].min()), int(before))),
        )
