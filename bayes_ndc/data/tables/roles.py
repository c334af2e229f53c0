"""Settle what each column holds. What the user states beats what a heading seems to say."""

import re
from collections.abc import Mapping
from dataclasses import asdict, replace
from operator import itemgetter

from bayes_ndc.data import vocabulary
from bayes_ndc.data.labels import parse_age, parse_period
from bayes_ndc.data.numerals import clean
from bayes_ndc.data.options import as_many
from bayes_ndc.data.tables.column_kinds import kind_of
from bayes_ndc.data.tables.columns import FIGURE_ROLES, LIFE_MEASURES, MEASURES
from bayes_ndc.data.tables.header import MOST_CODES
from bayes_ndc.data.tables.headings import Heading, is_named, parse_heading, parse_label
from bayes_ndc.data.tables.options import FIGURES, Column, Options
from bayes_ndc.data.tables.table import Table

_ROWS_SAMPLED = 60
_LABELS = (None, "year", "age", "sex", "group", "percentile", "mean_income", "place", "cause")
# Where the user gives the first role, a heading may say more exactly that it is the second.
_FINER = {
    ("group", "percentile"),
    ("exposure", "initial"),
    ("rate", "central_rate"),
    ("rate", "probability"),
}
_CAUSE = re.compile(r"\bcauses?\b|死因|死亡原因|\bicd.*(?:chapter|code|list)", re.IGNORECASE)


def assign_roles(table: Table, options: Options) -> None:
    """Fill in the table's headings."""
    if table.header != [0]:
        table.headings = [_merged(stack) for stack in table.stacks]
    for i, name in enumerate(table.names):
        if role := table.publisher.roles.get(vocabulary.squeezed(name)):
            table.headings[i] = Heading(role)
    _forget_years_in_names(table)
    for column in options.summed:
        for i in table.find(column):
            table.headings[i] = Heading()
    for role, given in (options.columns or {}).items():
        _state(table, FIGURES.get(role, role), given)
    _prefer_the_clearest(table)
    if {"female", "male"} <= {heading.sex for heading in table.headings}:
        _extend_over_sexes(table.headings)
    if table.having("age") or not _ages_run_across(table):
        table.headings = [replace(heading, age=None) for heading in table.headings]
    if not table.having("age"):
        _name_axes(table)
    if not table.having("cause"):
        _find_causes(table, options)


def free_columns(table: Table, options: Options) -> list[int]:
    """List the columns that have no role, and that no option names."""
    taken = {i for column in (*options.summed, *(options.where or {})) for i in table.find(column)}
    return [
        i
        for i, heading in enumerate(table.headings)
        if i not in taken and heading.role in (None, "value", "place")
    ]


def name_figures(table: Table, figure: str, options: Options) -> None:
    """Take the columns of numbers that the user has not named to hold this figure."""
    if table.stated.intersection(table.having(*FIGURE_ROLES)):
        return
    free = free_columns(table, options)
    free += [i for i in table.having(*FIGURE_ROLES) if len(table.names[i]) == 1]  # classes A to E
    across = [i for i in free if table.headings[i].age or _is_only_a_year(table, i)]
    for i in across or [i for i in free if kind_of(table.body[i]) == "number"]:
        table.headings[i] = replace(table.headings[i], role=FIGURES[figure])
        table.stated.add(i)


def tell_apart(table: Table, options: Options) -> None:
    """Read a sex, a year or a group from the headings of columns that hold the same figure."""
    given = (options.columns or {}).values()
    positions = table.having(*FIGURE_ROLES)
    several = any(not isinstance(own, str | int) for own in given)
    if not several and len({table.headings[i] for i in positions}) == len(positions):
        return
    texts = _own_words(table, positions, options)
    for own in given:
        for text, column in own.items() if isinstance(own, Mapping) else ():
            texts |= dict.fromkeys(table.find(column), clean(text))
    ages = (parse_age(parse_label(text).group or "") or (0, 0) for text in texts.values())
    across = not table.having("age") and any(first > MOST_CODES for first, _last in ages)
    labels = {i: parse_label(texts[i], across) for i in positions}
    has_groups = len({label.group for label in labels.values()} - {None, "Total"}) > 1
    has_sexes = any(label.sex for label in labels.values())
    headings = {}
    for i, label in labels.items():
        everyone = "all" if label.group == "Total" and has_sexes and not has_groups else None
        headings[i] = replace(
            table.headings[i],
            sex=label.sex or everyone,
            year=label.year,
            age=label.age or table.headings[i].age,
            group=label.group if has_groups else None,
        )
    totals = [own for own in headings.values() if own.group == "Total"]
    headings |= {i: Heading() for i, own in headings.items() if totals.count(own) > 1}
    groups = [{h.group for h in headings.values() if h.role in own} for own in MEASURES.values()]
    if several or not all(groups) or groups[0] == groups[1]:
        table.headings = [headings.get(i, own) for i, own in enumerate(table.headings)]


def _own_words(table: Table, positions: list[int], options: Options) -> dict[int, str]:
    """Return each column's heading without the words that say which figure it holds."""
    names = {
        clean(own).casefold() for own in (options.columns or {}).values() if isinstance(own, str)
    }
    words: dict[int, list[str]] = {}
    for i in positions:
        words[i] = []
        for cell in table.stacks[i]:
            heading = parse_heading(cell)
            if cell.casefold() in names or (heading.role and len(cell) > 1):
                words[i] += filter(
                    None, [heading.sex, heading.year and "{}-{}".format(*heading.year)]
                )
            else:
                parts = cell.replace("_", " ").split()
                words[i] += [w for w in parts if parts == [w] or not _names_a_figure(w)]
    by_role: dict[str | None, list[set[str]]] = {}
    for i in positions:
        by_role.setdefault(table.headings[i].role, []).append(set(words[i]))
    shared = {role: set.intersection(*own) for role, own in by_role.items() if len(own) > 1}
    everywhere = set.intersection(*shared.values()) if shared else set()
    for i in positions:  # such as "Tote" in "Tote 1" and "Tote 2", beside "Bev 1" and "Bev 2"
        words[i] = [
            w for w in words[i] if w not in shared.get(table.headings[i].role, set()) - everywhere
        ]
    return {i: " ".join(own) for i, own in words.items()}


def _names_a_figure(word: str) -> bool:
    return len(word) > 1 and parse_heading(word).role in FIGURE_ROLES


def _is_only_a_year(table: Table, position: int) -> bool:
    return any(map(parse_period, table.stacks[position]))


def _ages_run_across(table: Table) -> bool:
    """Tell whether the headings are ages, unlike a lone age5 or group codes such as 1, 1, 2, 2."""
    ages = [span for heading in table.headings if (span := parse_age(heading.age or ""))]
    return len(ages) > 1 and (max(ages)[1] > MOST_CODES or len(set(ages)) == len(ages))


def _forget_years_in_names(table: Table) -> None:
    """Treat a heading such as "Index 2014" as the name of a column, not as a matrix's year."""
    positions = range(len(table.stacks))
    in_matrix = any(table.headings[i].age or _is_only_a_year(table, i) for i in positions)
    for i, heading in enumerate(table.headings):
        doubtful = heading == Heading(year=heading.year) and heading.year
        if (
            doubtful
            and not _is_only_a_year(table, i)
            and (in_matrix or kind_of(table.body[i]) != "number")
        ):
            table.headings[i] = Heading()


def _merged(stack: tuple[str, ...] | list[str]) -> Heading:
    """Combine the cells above one another into one heading, the upper taking precedence."""
    headings = [parse_heading(cell) for cell in reversed(stack) if cell]
    return Heading(**{k: v for h in headings for k, v in asdict(h).items() if v})


def _state(table: Table, role: str, given: Column | object) -> None:
    """Give the user's columns this role. Other cells of their headings may add a sex or a year."""
    for column in as_many(given):
        name = clean(column).casefold()
        for i in table.find(column):
            stack, guess = table.stacks[i], table.headings[i]
            others = [cell for cell in stack if cell.casefold() != name]
            table.headings[i] = replace(
                _merged(others) if len(others) < len(stack) else Heading(),
                role=guess.role if (role, guess.role) in _FINER else role,
                per=guess.per,
                scale=guess.scale,
            )
            table.stated.add(i)


def _prefer_the_clearest(table: Table) -> None:
    """Where columns compete for a role, prefer the user's, then a usual name, then a vague one."""
    headings = table.headings
    ranks = [
        2 if i in table.stated else int(not is_named(n, "vague")) for i, n in enumerate(table.names)
    ]
    best = {
        h.role: rank for rank, h in sorted(zip(ranks, headings, strict=True), key=itemgetter(0))
    }
    for stated, outranked in (
        (MEASURES["exposure"], MEASURES["exposure"]),
        (LIFE_MEASURES, ("deaths", *LIFE_MEASURES)),
        (("group", "percentile"), ("group", "percentile")),
    ):
        if table.stated.intersection(table.having(*stated)):
            best |= dict.fromkeys(outranked, 2)
    for i, heading in enumerate(headings):
        if heading.role and ranks[i] < best[heading.role]:
            headings[i] = Heading()


def _find_causes(table: Table, options: Options) -> None:
    for i in free_columns(table, options):
        if _CAUSE.search(table.names[i].replace("_", " ")) and kind_of(table.body[i]) == "label":
            table.headings[i] = Heading("cause")
            return


def _extend_over_sexes(headings: list[Heading]) -> None:
    """Give the sexes in headings such as "Deaths, Male, Female" the figure to their left."""
    for i in range(1, len(headings)):
        left, own = headings[i - 1], headings[i]
        if own.sex and not own.role and left.role not in _LABELS:
            headings[i] = replace(
                left, sex=own.sex, year=own.year or left.year, age=own.age or left.age
            )


def _name_axes(table: Table) -> None:
    """Decide whether a matrix's rows are ages or years. Its corner may be blank or name either."""
    headings = table.headings
    axis = (i for i, h in enumerate(headings) if h.age or h.year)
    corner = next(axis, 0) - 1
    if corner < 0 or corner in table.stated:
        return
    if not any(heading.age for heading in headings):
        headings[corner] = Heading("age")
    elif not table.having("year") and not headings[corner].sex:
        cells = [text for text in map(clean, table.body[corner].head(_ROWS_SAMPLED)) if text]
        years = sum(bool(parse_period(text)) for text in cells)
        if years and (headings[corner].role == "age" or 2 * years >= len(cells)):
            headings[corner] = Heading("year")
