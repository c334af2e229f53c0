"""Read a table of incomes by place, and match the places in the data to its rows."""

import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from bayes_ndc.data import vocabulary
from bayes_ndc.data.flat_tables import Headed, flat_header
from bayes_ndc.data.formats import load_sheets
from bayes_ndc.data.labels import group_label, parse_area, parse_province, parse_year
from bayes_ndc.data.notes import Notes, listed
from bayes_ndc.data.numerals import clean, each, holds, is_number, money_unit, to_numbers
from bayes_ndc.data.sheets import Sheet, Source, as_list
from bayes_ndc.data.tables.columns import FIGURE_ROLES, holds_areas, kind_of
from bayes_ndc.data.tables.gathering import Origin
from bayes_ndc.data.tables.guessing import tables_on
from bayes_ndc.data.tables.headings import YEAR, first_named, money_scale, named_in, parse_heading
from bayes_ndc.data.tables.layout import find_header
from bayes_ndc.data.tables.options import Options
from bayes_ndc.data.tables.suggestions import group_columns
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

UNMATCHED = "places without incomes"  # the id of that refusal
_UNIT = ["place", "area"]
# Where to look for an area's income if the table has none under its own name.
_WITHIN = {"city": "urban", "town": "urban", "village": "rural", "rural": "village"}
_INCOME = re.compile(r"income|earning|wage|salar|收入|工资", re.IGNORECASE)
_PLACE_ROLES = ("group", "percentile", "place")


def holds_incomes(source: Source) -> bool:
    """Whether a file has an income for each of some places, and neither ages nor deaths."""
    try:
        sheets = load_sheets(source)
        tables = [table for sheet in sheets for table in tables_on(sheet, Options())]
        for table in tables:
            kinds = [kind_of(table.body[i]) for i in table.body]
            has_ages = "age" in kinds or table.having("age") or any(h.age for h in table.headings)
            if has_ages or table.having(*FIGURE_ROLES) or "label" not in kinds:
                return False
        columns = [column for sheet in sheets for column in _income_columns(sheet, Options())]
    except InputError:
        return False
    # Records of people have incomes too, but many for each place.
    one_each = (column for column in columns if not column.duplicated([*_UNIT, "year"]).any())
    return any(column["income"].count() > 1 for column in one_each)


def match_incomes(entries: pd.DataFrame, origin: Origin, options: Options) -> pd.DataFrame:
    """Keep the entries of places that have an income, with that row's name as their group."""
    assert options.incomes is not None
    sheets = [sheet for source in as_list(options.incomes) for sheet in load_sheets(source)]
    source = listed(dict.fromkeys(sheet.file for sheet in sheets), 4)
    year = entries["last_year"][options.wants(entries)].max()
    incomes = _of_one_year(sheets, source, year, origin.notes, options)
    is_by = (incomes[_UNIT] != "").any()

    if (entries["group"] != "").any():
        key = "area" if holds_areas(entries["group"].unique()) else "place"
        entries = entries.assign(**{key: entries["group"]})
    for key in _UNIT:  # of totals and their parts, keep those that the incomes are for
        if (total := entries[key] == "").any() and not total.all():
            entries = entries[total != is_by[key]]
        origin.use(key)

    units = entries[_UNIT].drop_duplicates().reset_index(drop=True)
    row_of = dict(zip(_keys(incomes), incomes.index, strict=True))
    sought = units.assign(**{key: "" for key in _UNIT if not is_by[key]})
    matches = [row_of.get((p, a), row_of.get((p, _WITHIN.get(a, a)))) for p, a in _keys(sought)]
    row = pd.Series(matches, dtype=float).dropna().astype(int)
    matched, lacking = units.loc[row.index], units.drop(row.index)
    spare = incomes[((incomes[_UNIT] != "") == is_by).all(axis=1) & ~incomes.index.isin(row)]
    if row.nunique() < 2:
        raise InputError(
            _(
                "The places of {table!s} ({own!s}) do not match those of {source!s} ({theirs!s}). "
                "Spell them alike, or name the column of places with {example}.",
                table=origin.source,
                own=_shown(units, 4) or _("nothing"),
                source=source,
                theirs=_shown(incomes, 4),
                example=Fix(columns={"group": ...}),
            ),
            fixes=group_columns(origin.tables[0], options),
            id=UNMATCHED,
        )
    if len(lacking):
        origin.notes.caution(
            "Left out for want of an income in {source!s}: {places!s}.",
            source=source,
            places=_shown(lacking),
        )
    if len(spare):
        origin.notes.say(
            "In {source!s} but not in the data: {places!s}.", source=source, places=_shown(spare)
        )
    origin.notes.say("The groups are ranked by their incomes in {source!s}.", source=source)
    if all(map(parse_province, matched["place"])):
        origin.attrs["currency"] = "yuan"
    matched = matched.assign(
        group=_names(incomes.loc[row]),
        income=incomes["income"][row].to_numpy(),
        whole=[" ".join(key) for key in _keys(matched)],
    )
    entries = entries.drop(columns=["group", "income"]).merge(matched, on=_UNIT)
    return entries.assign(part=entries["whole"] + entries["part"]).drop(columns="whole")


def _of_one_year(
    sheets: list[Sheet], source: str, year: float, notes: Notes, options: Options
) -> pd.DataFrame:
    """One income for each place and area, from the year nearest to that of the data."""
    columns = [column for sheet in sheets for column in _income_columns(sheet, options)]
    if not any(column["income"].notna().any() for column in columns):
        raise InputError(
            _(
                "{source!s}: found no incomes. It needs a header, a column of places and one of "
                "incomes, which {example} can name.",
                source=source,
                example=Fix(columns={"mean_income": ...}),
            ),
            fixes=_income_fixes(sheets[0]),
        )
    incomes = pd.concat(columns, ignore_index=True).dropna(subset="income")
    if len(years := sorted(incomes["year"].dropna().unique())) > 1:
        nearest = min(years, key=lambda candidate: abs(candidate - year))
        notes.say("The incomes are those of {year:.0f}.", year=nearest)
        incomes = incomes[incomes["year"] == nearest]
    again = incomes[pd.Series(_keys(incomes), incomes.index).duplicated()]
    if len(again):
        raise InputError(
            _(
                "{place!s}: a second income for {name!r}. Keep one, or choose a column with "
                "{example}.",
                place=again["at"].iloc[0],
                name=_names(again)[0],
                example=Fix(columns={"mean_income": ...}),
            ),
            fixes=_income_fixes(sheets[0]),
        )
    return incomes


def _income_fixes(sheet: Sheet) -> list[Fix]:
    if (table := find_header(sheet, Options())) is None:
        return []
    numbers = (i for i in table.body if kind_of(table.body[i]) == "number")
    return [Fix(columns={"mean_income": table.stacks[i][-1]}) for i in numbers]


def _keys(units: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """Normalise each place and its area, so that different spellings match."""
    for place, area in units[_UNIT].to_numpy():
        yield parse_province(place) or vocabulary.squeezed(place), parse_area(area) or area


def _names(units: pd.DataFrame) -> list[str]:
    return [f"{place} {area}".strip() for place, area in units[_UNIT].to_numpy()]


def _shown(units: pd.DataFrame, most: int = 100) -> str:
    return listed(_names(units), most)


def _income_columns(sheet: Sheet, options: Options) -> Iterator[pd.DataFrame]:
    """For each column of incomes: place, area, year, income, and `at` for where the row is."""
    chosen = {role: clean(name).casefold() for role, name in options.named}
    table = Headed(sheet, *flat_header(sheet, lambda row: len(_incomes_in(row, chosen))))
    names, title = table.names, table.title
    if not (values := _incomes_in(names, chosen) or ([1] if len(names) == 2 else [])):
        return
    body = table.body[sum(holds(table.body[i], clean) for i in table.body) > 1]  # no footnotes
    # A second row of the header may translate the first.
    is_text = to_numbers(body[values[-1]], ".")[1] & ~holds(body[values[-1]], is_number)
    body = body[~is_text.cummin()]
    labels = _labels(body.drop(columns=values), names, chosen)
    decimal = options.decimal or sheet.decimal_mark(body[i] for i in values)
    for i in values:
        scale = parse_heading(names[i]).scale or max(money_unit(names[i])[0], money_scale(title))
        cells = table.column(i, body.index, decimal)
        incomes = cells.figures()
        cells.refuse(incomes <= 0, "is not an income above zero. Correct it, or empty the cell.")
        column = labels.assign(income=incomes * scale)
        texts = [names[i], title, sheet.tab, Path(sheet.file).stem]
        if year := re.search(YEAR, names[i]):
            column["year"] = float(year[0])
        elif len(values) > 1:
            texts = texts[:1]
        if (labels["area"] == "").all():
            column["area"] = first_named(texts, "area") or ""
        yield column.assign(at=list(map(sheet.place, body.index)))


def _incomes_in(names: list[str], chosen: dict[str, str]) -> list[int]:
    named = [i for i, name in enumerate(names) if name.casefold() == chosen.get("mean_income")]
    return named or [
        i
        for i, name in enumerate(names)
        if parse_heading(name).role not in _PLACE_ROLES
        and (_INCOME.search(name) or parse_year(name) or named_in(name, "area"))
    ]


def _labels(body: pd.DataFrame, names: list[str], chosen: dict[str, str]) -> pd.DataFrame:
    """Find the places: in the column that the user named, one with a usual name, or the first."""

    def claim(i: int) -> tuple[bool, bool, int]:
        by_user = names[i].casefold() == chosen.get("group")
        return by_user, parse_heading(names[i]).role in _PLACE_ROLES, -i

    labels = pd.DataFrame({"place": "", "area": "", "year": float("nan")}, body.index)
    for i in sorted(body.columns, key=claim):
        text = each(body[i], clean)
        if parse_heading(names[i]).role == "year":
            labels["year"] = each(text, parse_year).astype(float)
        elif names[i] or i == 0:
            key = "area" if holds_areas(text.unique()) else "place"
            labels[key] = each(text, group_label).fillna("(blank)")
    return labels
