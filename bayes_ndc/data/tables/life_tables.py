"""Turn the qx, mx or lx of life tables into hazards at single ages."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import exprel

from bayes_ndc.data.labels import NO_YEAR, OPEN_END, group_label, parse_sex, written
from bayes_ndc.data.notes import listed, spans
from bayes_ndc.data.tables.columns import LIFE_MEASURES, figure_name
from bayes_ndc.data.tables.gathering import Origin
from bayes_ndc.data.tables.headings import named_in
from bayes_ndc.data.tables.layout import Layout
from bayes_ndc.data.tables.options import Column, Options
from bayes_ndc.data.tables.ranking import number_groups
from bayes_ndc.data.tables.spans import is_band, select
from bayes_ndc.data.tables.tabulating import distinct
from bayes_ndc.data.tables.totals import average_at_an_end, may_guess, pass_over
from bayes_ndc.data.validate import reversal_of_life_tables
from bayes_ndc.errors import InputError, warn
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

_ROW = ["group", "age", "last_age"]
_BOTH_SEXES = re.compile(r"both sexes|\bpersons\b|unisex|男女合计", re.IGNORECASE)
_PENSION_AGE = 60
_AGREEMENT = 0.2  # years, between a table's life expectancy and that of its rates
_OLDEST = 120  # an open band's hazard holds up to this age, where the fitted curves end too
_LAST_OPEN = 110  # a table that closes later than this has run out of survivors


def to_hazards(
    entries: pd.DataFrame, origin: Origin, options: Options
) -> tuple[xr.Dataset, str, list[str]]:
    """`hazard` on (group, age) with what is known of the groups, the sex, and any doubts."""
    if (entries.groupby("group")["part"].nunique() > 1).any():
        raise InputError(
            _(
                "{table!s}: life tables of several places cannot be summed. Choose one with "
                "{example}.",
                table=origin.source,
                example=Fix(where={...: ...}),
            )
        )
    entries, period = _one_period(entries, origin, options)
    entries, sex = _one_sex(entries, origin, options)
    cells = select(_hazards(entries, origin, options), "age", origin, options)
    if is_band(cells).any():
        origin.notes.say(
            "The hazard is taken as constant within each age band, and a qx as the probability "
            "of dying in the whole band."
        )
    table = _by_single_age(cells, origin, options)
    if may_guess(options) and (average := average_at_an_end(table)):
        pass_over(average, origin)
        table, cells = table.drop(average), cells[cells["group"] != average]
    if len(table) == 1 and options.n_groups is None:
        hazard = ("group", "age"), table.to_numpy()
        dataset = xr.Dataset({"hazard": hazard}, {"group": [table.index[0] or "all"]})
    else:
        dataset = _by_group(table, cells, origin, options)
    dataset = dataset.assign_coords(age=table.columns.to_numpy())
    if backwards := reversal_of_life_tables(dataset.assign_attrs(source=origin.source)):
        origin.notes.append(backwards)
        warn(backwards)
    if period[0] != NO_YEAR:
        dataset.coords["year"] = period[0]
    else:
        origin.notes.say("The year is unknown. Give it, as in {example}.", example=Fix(year=2019))
    if period[1] > period[0]:
        dataset.coords["year_width"] = period[1] - period[0] + 1
    return dataset, sex, list(islice(_against_expectancies(table, cells, origin), 1))


def _against_expectancies(
    hazards: pd.DataFrame, cells: pd.DataFrame, origin: Origin
) -> Iterator[str]:
    """Yield a sentence for each life table that does not give its own life expectancy."""
    stated = cells[cells["age"].isin(hazards.columns) & (cells["expectancy"] > 0)]
    for group, rows in stated[stated["age"].between(_PENSION_AGE, 100)].groupby("group"):
        first, last = rows.iloc[0], rows.iloc[-1]
        hazard = hazards.loc[group, first["age"] : last["age"] - 1].to_numpy(float)
        alive = np.exp(-np.r_[0, hazard.cumsum()])
        implied = alive[:-1] @ exprel(-hazard) + alive[-1] * last["expectancy"]
        # Ageing within a band, and rounding to whole years, move it too.
        width = rows["age"].diff().max() if len(rows) > 1 else 1
        rounding = 0.5 if (rows["expectancy"] % 1 == 0).all() else 0
        slack = _AGREEMENT + 0.01 * width**2 + rounding
        if not abs(error := implied - first["expectancy"]) > slack:
            continue
        sentence = _(
            "{place!s}: the rates give a life expectancy of {implied:.2f} at {age}, and the table "
            "says {stated:.2f}. {cause}",
            place=origin.place(first),
            implied=implied,
            age=int(first["age"]),
            stated=first["expectancy"],
            cause=_(
                "Its ages may be those reached in the year, as INSEE's are, and the rates then "
                "belong half a year younger. If its life expectancies count only whole years, all "
                "is well."
            )
            if 0 < error < 0.7
            else _("Check that both columns belong to one table, and what the rates are per."),
        )
        if abs(error) > slack + first["expectancy"] / 4:
            raise InputError(sentence, id="impossible table")
        yield sentence


def _one_period(
    entries: pd.DataFrame, origin: Origin, options: Options
) -> tuple[pd.DataFrame, tuple[int, int]]:
    if (entries["year"] != NO_YEAR).any():
        entries = select(entries, "year", origin, options)
    periods = sorted(set(zip(entries["year"], entries["last_year"], strict=True)))
    first, last = periods[-1]
    if len(periods) > 1:
        origin.notes.say(
            "Of {count} years or periods the last, {period}, is read. Choose another with years=.",
            count=len(periods),
            period=written(first, last),
        )
    return entries[(entries["year"] == first) & (entries["last_year"] == last)], (first, last)


def _one_sex(entries: pd.DataFrame, origin: Origin, options: Options) -> tuple[pd.DataFrame, str]:
    present = sorted(entries["sex"].unique())
    if present == ["all"] and not any(map(_says_its_sex, origin.tables)):
        named = {named_in(Path(table.sheet.file).stem, "sex") for table in origin.tables}
        sex = (named.pop() if len(named) == 1 else None) or options.sex or "unknown"
        if sex == "unknown":
            origin.notes.say(
                "The sex is unknown. Give it, as in {example}.", example=Fix(sex="female")
            )
            return entries, sex
        entries, present = entries.assign(sex=sex), [sex]
    sex = options.one_sex or (present[0] if len(present) == 1 else "all")
    if sex not in present:
        # A second table below the first may be the other sex's.
        _distinct_by_measure(entries, origin, options)
        choices = [label for label in present if parse_sex(label)] or ["female", "male"]
        raise InputError(
            _(
                "{table!s} has life tables for: {sexes!s}. With no counts the sexes cannot be "
                "pooled or split, so choose among these.",
                table=origin.source,
                sexes=listed(present),
            ),
            fixes=[Fix(sex=choice).saying(_("reads that one alone")) for choice in choices],
        )
    return entries[entries["sex"] == sex], sex


def _says_its_sex(table: Layout) -> bool:
    texts = f"{table.title} {table.sheet.tab} {table.sheet.file}".replace("_", " ")
    return any(h.sex or h.role == "sex" for h in table.headings) or bool(_BOTH_SEXES.search(texts))


def _distinct_by_measure(entries: pd.DataFrame, origin: Origin, options: Options) -> pd.DataFrame:
    by_measure = entries.groupby("measure")
    return pd.concat(distinct(rows, origin, options) for _measure, rows in by_measure)


def _hazards(entries: pd.DataFrame, origin: Origin, options: Options) -> pd.DataFrame:
    """Each row with the hazard from the first of its measures that gives one."""
    entries = _distinct_by_measure(entries, origin, options)
    cells = entries.groupby(_ROW)[["table", "line", "income"]].first()
    values = entries.pivot(index=_ROW, columns="measure", values="value")
    cells = cells.join(values.reindex(columns=[*LIFE_MEASURES, "expectancy"])).reset_index()
    following = cells.groupby("group")[["age", "survivors"]].shift(-1)
    adjoins = following["age"] == cells["last_age"] + 1
    kept = (following["survivors"] / cells["survivors"]).where(adjoins)
    above_one = cells["probability"] > 1 + 1e-9
    problems = {
        "the probability of death is above 1. Correct it, or set rate_per": above_one,
        "the survivors rise after this age. Correct them": kept > 1,
    }
    for problem, wrong in problems.items():
        if (wrong := wrong & options.wants(cells)).any():
            raise InputError(f"{origin.place(cells[wrong].iloc[0])}: {problem}.")
    # A table closes with a qx of 1, in a last row that stands for all higher ages.
    has_rate = cells[["central_rate", "rate", "expectancy"]].notna().any(axis=1)
    closes = following["age"].isna() & (cells["probability"] > 1 - 1e-9) & has_rate
    cells["last_age"] = cells["last_age"].mask(closes & (cells["age"] <= _LAST_OPEN), OPEN_END)
    is_open = cells["last_age"] == OPEN_END
    width = (cells["last_age"] - cells["age"] + 1).where(~is_open)

    def over_the_band(surviving: pd.Series) -> pd.Series:
        return -np.log(surviving.where(surviving > 0)) / width

    hazard = over_the_band(1 - cells["probability"]).fillna(cells["central_rate"])
    if (hazard.isna() & cells["rate"].notna()).any():
        origin.notes.say(
            "The rates are taken as central rates. Name the column qx if they are probabilities."
        )
    years_left = cells["expectancy"].where(is_open & (cells["expectancy"] > 0))
    hazard = hazard.fillna(cells["rate"]).fillna(over_the_band(kept)).fillna(1 / years_left)
    return cells.assign(hazard=hazard)


def _by_single_age(cells: pd.DataFrame, origin: Origin, options: Options) -> pd.DataFrame:
    """Tabulate the hazards: a row for each group, and a column for each age that all have."""
    oldest = _OLDEST if options.ages is None else min(_OLDEST, options.ages[1])
    is_open = cells["last_age"] == OPEN_END
    ends = cells["age"].clip(lower=oldest).where(cells["hazard"].notna(), cells["age"])
    last = cells["last_age"].mask(is_open, ends)
    if len(continued := cells["age"][is_open & (last > cells["age"])]):
        origin.notes.say(
            "The hazard of the open band {first}+ is taken as constant up to age {last}.",
            first=int(continued.min()),
            last=oldest,
        )
    singles = cells.loc[cells.index.repeat(last - cells["age"] + 1)]
    singles = singles.assign(age=singles["age"] + singles.groupby(level=0).cumcount()).reset_index()
    if (again := singles.duplicated(["group", "age"])).any():
        raise InputError(
            f"{origin.place(singles[again].iloc[0])}: age bands overlap. Correct the labels."
        )
    table = singles.pivot(index="group", columns="age", values="hazard")
    shared = table.dropna(axis=1).columns
    if shared.empty:
        raise InputError(
            _(
                "{table!s} has no age with a rate for every group. Check the cells, or choose "
                "among the columns with {example}.",
                table=origin.source,
                example=Fix(columns={"qx": [...]}),
            ),
            fixes=_longest_tables(table, origin.tables),
        )
    if others := set(table.columns) - set(range(shared[0], shared[-1] + 1)):
        origin.notes.say(
            "Left out ages with no rate for some group, or with no survivors: {ages}.",
            ages=spans(others),
        )
    return table.reindex(columns=range(shared[0], shared[-1] + 1))


def _longest_tables(hazards: pd.DataFrame, tables: list[Layout]) -> list[Fix]:
    """Keep to the columns that reach the oldest age, as annuitants' do and employees' do not."""
    known = hazards.dropna(axis=1, how="all")
    groups = set(known.index[known.iloc[:, -1].notna()]) if known.size else set()
    columns: dict[str, list[Column]] = {}
    for table in tables:
        for i in table.having(*LIFE_MEASURES):
            if (group := table.headings[i].group) and group_label(group) in groups:
                columns.setdefault(figure_name(table.headings[i]), []).append(table.references[i])
    return [Fix(columns=columns).saying(_("leaves out the other columns"))] if columns else []


def _by_group(
    table: pd.DataFrame, cells: pd.DataFrame, origin: Origin, options: Options
) -> xr.Dataset:
    """Put the groups in order. Merged groups start out equal, and are mixed by their survivors."""
    if table.isna().any(axis=None):
        group = table.isna().any(axis=1).idxmax()
        raise InputError(
            f"{origin.source}: group {group} has no rate at the ages "
            f"{spans(table.columns[table.loc[group].isna()])}. Fill them in, or choose other ages."
        )
    level = cells["hazard"] / cells.groupby("age")["hazard"].transform("mean")
    as_counts = cells.assign(deaths=level, exposure=1.0, left_out=False)
    position, groups = number_groups(as_counts, origin, options)
    number = position.groupby(cells["group"]).first()
    hazard = table.loc[number.sort_values().index].to_numpy()
    if number.duplicated().any():
        survivors = np.exp(-table.cumsum(axis=1)).groupby(number).mean()
        hazard = -np.diff(np.log(survivors), axis=1, prepend=0)
        groups["share"] = "group", number.value_counts(normalize=True).sort_index().to_numpy()
    return groups.assign(hazard=(("group", "age"), hazard))
