"""Settle which group each entry belongs to: by a column, by its table's name, or by its place."""

import re
from pathlib import Path

import pandas as pd

from bayes_ndc.data.labels import by_word, group_label, is_total, parse_area, parse_province
from bayes_ndc.data.notes import counted
from bayes_ndc.data.numerals import each
from bayes_ndc.data.tables import totals
from bayes_ndc.data.tables.causes import sum_causes
from bayes_ndc.data.tables.columns import MEASURES, holds_areas
from bayes_ndc.data.tables.extracting import SPANS, SUMMED
from bayes_ndc.data.tables.gathering import Origin
from bayes_ndc.data.tables.headings import YEAR, first_named, is_named, named_in, parse_heading
from bayes_ndc.data.tables.layout import Layout
from bayes_ndc.data.tables.options import Options
from bayes_ndc.data.tables.places import match_incomes
from bayes_ndc.data.tables.suggestions import group_columns
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.messages import Fix

_PLACE_WORDS = re.compile(r"depriv|imd\b|\bimd|\bareas?\b|neighbou?rhood")
_STRAY_SHARE, _STRAY_ROWS = 0.2, 2  # the most entries, against a usual group, and rows of a slip
_GROUP_WORDS = re.compile(r"\b[qd]\d|(?:quint|dec|quart|terc|tert|vent)ile|group ?\d|收入组")


def label_groups(entries: pd.DataFrame, origin: Origin, options: Options) -> pd.DataFrame:
    """Select the entries of the groups, or of everyone, and give each a `group` and a `part`."""
    grouped = origin.grouped
    entries = sum_causes(_with_parts(entries, origin, options), origin)
    if options.incomes is not None:
        entries = match_incomes(_with_areas(entries, origin), origin, options)
    elif entries.duplicated(["group", "part", *SPANS, "sex", "measure"]).any():
        entries = _with_duplicates_labelled(entries, origin, grouped or options.order is not None)
    entries = totals.with_totals_marked(entries, "group", origin, options)
    if grouped is not False and options.incomes is None:
        entries = totals.without_the_unknown(entries, origin.notes, options)
        entries = totals.without_stray_codes(entries, origin, options)
    everyone = entries["group"] == ""
    if grouped and everyone.all():
        raise InputError(
            _(
                "{table!s} has no column of groups, such as group or quintile. It has: "
                "{columns!s}. Name it with {column}, give a file or sheet for each group, or rank "
                "places by a table of incomes with {incomes}.",
                table=origin.source,
                columns=origin.tables[0].shown,
                column=Fix(columns={"group": ...}),
                incomes=Fix(incomes=...),
            ),
            fixes=group_columns(origin.tables[0], options),
        )
    grouped = not everyone.all() if grouped is None else grouped
    if everyone.any() and not everyone.all():
        if grouped:
            origin.notes.say("Passed over the rows for all groups.")
        else:
            origin.notes.say("Passed over the rows for each group.")
        entries = entries[everyone != grouped]
    elif not grouped and not everyone.any():
        origin.notes.say("The groups are pooled.")
    counts = entries["group"].value_counts().sort_index().sort_values(kind="stable")
    if grouped and (options.unit or _unit(counts.index, origin.group_names, options)) == "places":
        origin.attrs["unit"] = "places"
    commonest = {label.casefold(): label for label in counts.index}
    spelling = {label: commonest[label.casefold()] for label in counts.index}
    entries = entries.assign(group=entries["group"].map(spelling))
    if grouped and options.incomes is None and totals.may_guess(options):
        _refuse_mistyped_group(entries, origin)
    return entries


def _refuse_mistyped_group(entries: pd.DataFrame, origin: Origin) -> None:
    """Refuse a group with only a row or two. At either end of the order, it would set the gap."""
    sizes = entries["group"].value_counts()
    usual = entries["group"].map(sizes).median()
    for label in sizes.index[sizes <= _STRAY_SHARE * usual]:
        rows = entries[entries["group"] == label].drop_duplicates(["table", "line"])
        if len(rows) <= _STRAY_ROWS:
            raise InputError(
                _(
                    "{place!s}: the group {label!r} has only {rows}, far fewer than the others, so "
                    "it looks mistyped. Correct it. If it is a group, list them all with {order}.",
                    place=origin.place(rows.iloc[0]),
                    label=label,
                    rows=counted(len(rows), "row"),
                    order=Fix(order=[...]),
                )
            )


def _with_parts(entries: pd.DataFrame, origin: Origin, options: Options) -> pd.DataFrame:
    """Give each entry its `part` of the columns summed over. Their own totals are used if there."""
    entries = entries.assign(part="")
    for number, column in enumerate(options.summed):
        key = f"{SUMMED}{number}"
        entries = totals.with_totals_marked(entries, key, origin, options)
        people = totals.by_cell(entries[entries["measure"] != "deaths"], key)
        if (total := entries[key] == "").any():
            origin.notes.say("The rows of totals over {column!r} are read.", column=column)
            entries = entries[total | ~total.groupby(entries["table"]).transform("any")]
        elif (
            people.shape[1] > 1
            and (people.nunique(axis=1) == 1).all()
            and people.nunique().max() > 1
        ):
            # The same people in each part, as with causes of death.
            entries = entries.assign(cause=(entries["cause"] + " " + entries[key]).str.strip())
        else:
            origin.notes.say(
                "Deaths and exposures are summed over the {count} values of {column!r}.",
                count=entries[key].nunique(),
                column=column,
            )
            entries = entries.assign(part=entries["part"] + " " + entries[key])
    return entries


def _unit(labels: pd.Index, names: list[str], options: Options) -> str:
    """Tell "places" from "people", by the groups' labels and their columns' `names`."""
    if options.incomes is not None and not any(parse_heading(name).understood for name in names):
        return "places"
    of_places = (
        holds_areas(labels)
        or all(map(parse_province, labels))
        or any(is_named(name, "place") for name in names)
        or _PLACE_WORDS.search(" ".join([*names, *labels]).casefold().replace("_", " "))
    )
    return "places" if of_places else "people"


def _with_duplicates_labelled(entries: pd.DataFrame, origin: Origin, grouped: bool) -> pd.DataFrame:
    """Distinguish duplicate rows by their sex, area, group or province, where those differ."""
    sexes = [named_in(Path(table.sheet.file).stem, "sex") for table in origin.tables]
    if (entries["sex"] == "all").all() and {"female", "male"} <= set(sexes):
        entries = entries.assign(sex=entries["table"].map(lambda i: sexes[i] or "all"))
    if (entries["group"] == "").all():
        entries = _with_areas(entries, origin)
        if entries["area"].nunique() > 1:
            origin.use("area")
            entries = entries.assign(group=entries["area"])
        elif (names := _names(origin.tables, grouped)) and _all_have_deaths(names, entries):
            origin.notes.say("The groups are named after their files or sheets.")
            entries = entries.assign(group=entries["table"].map(dict(enumerate(names))))
    # Other lists of places may hide totals under names that are not known.
    places = [place for place in entries["place"].unique() if place]
    if len(places) > 1 and all(map(parse_province, places)):
        origin.use("place")
        if (entries["place"] == "").any():
            origin.notes.say("The rows for the whole nation are read, and not the provinces'.")
            return entries[entries["place"] == ""]
        origin.notes.say("The {count} provinces are summed.", count=len(places))
        return entries.assign(part=entries["part"] + each(entries["place"], parse_province))
    return entries


def _all_have_deaths(names: list[str], entries: pd.DataFrame) -> bool:
    """Whether tables of each name have deaths, which they do not if one name is the exposures'."""
    with_deaths = entries["table"][entries["measure"].isin(MEASURES["deaths"])].unique()
    return not len(with_deaths) or {names[i] for i in with_deaths} == set(names)


def _with_areas(entries: pd.DataFrame, origin: Origin) -> pd.DataFrame:
    """Fill in the kind of area from titles and names, where no column gives it."""
    if (entries["area"] == "").all():
        texts = [(t.sheet.tab, t.title, Path(t.sheet.file).stem) for t in origin.tables]
        areas = [first_named(table_texts, "area") or "" for table_texts in texts]
        entries = entries.assign(area=entries["table"].map(dict(enumerate(areas))))
    kinds = each(entries["area"], parse_area)
    if {"urban", "city", "town"} <= set(kinds.unique()):
        origin.notes.say("Passed over the rows for urban areas, which sum cities and towns.")
        entries = entries[kinds != "urban"]
    return entries


def _names(tables: list[Layout], grouped: bool) -> list[str] | None:
    """Name a group for each table, from the words in which the files' and sheets' names differ."""

    def words(table: Layout) -> list[str]:
        tab = re.sub(r"(?i)^sheet ?1$", "", table.sheet.tab) if several_files else table.sheet.tab
        name = re.sub(YEAR, " ", f"{Path(table.sheet.file).stem} {tab}")
        tokens = re.findall(r"[^\W_]+", name)
        return [w for w in tokens if not (named_in(w, "measure") or named_in(w, "sex"))]

    several_files = len({table.sheet.file for table in tables}) > 1
    words_by_table = [words(table) for table in tables]
    shared = set.intersection(*map(set, words_by_table))
    names = [" ".join(w for w in table_words if w not in shared) for table_words in words_by_table]
    labels = {name for name in names if not is_total(name)}
    if len(labels) < 2 or "" in labels:
        return None
    says_so = all(
        is_total(name) or _GROUP_WORDS.search(" ".join(table_words).casefold())
        for name, table_words in zip(names, words_by_table, strict=True)
    )
    if not (grouped or says_so or by_word(list(labels))):
        return None
    return [group_label(name) or "" for name in names]
