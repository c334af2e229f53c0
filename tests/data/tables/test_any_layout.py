"""One table, written in many layouts, gives one Dataset or a refusal, and never another result."""

import json

import numpy as np
import pandas as pd
import pytest

from bayes_ndc import InputError, read_groups
from tests.data.following import following_fixes

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayes_ndc.AnalysisWarning")]

YEARS, AGES = [2018, 2019], np.arange(60, 85, 5)
GROUPS = [  # a column's name, and its labels from the poorest
    ("quintile", [1, 2, 3]),
    ("income group", ["low", "middle", "high"]),
    ("Deprivation", ["High", "Medium", "Low"]),
    ("Index 2014 (zones)", [1, 2, 3]),
    ("klasse", ["Q1", "Q2", "Q3"]),
]
TOTALS = [None, "Total", "Erewhon", 999, 0, 4]
NAMES = {
    "year": ["year", "Year", "jaar"],
    "age": ["age", "Age group", "age5", "leeftijd"],
    "deaths": ["deaths", "Dx", "overleden"],
    "exposure": ["exposure", "Population", "N", "inwoners"],
}
TITLES = ["", "Table 3. Made-up figures\n\n", "Made up\nby nobody, for a test\n"]


def truth(rng):
    """Deaths and exposures on (group, age, year)."""
    size = rng.integers(20_000, 60_000, (3, 1, 1)) * np.exp(-0.04 * (AGES[:, None] - 60))
    exposure = rng.poisson(size, (3, len(AGES), len(YEARS)))
    hazard = np.array([1.5, 1, 0.6])[:, None, None] * 0.012 * np.exp(0.09 * (AGES[:, None] - 60))
    return rng.poisson(hazard * exposure), exposure


def long(table, names):
    return [table.to_csv(index=False)]


def shuffled_with_another_column(table, names):
    table = table.assign(remark="final").sample(frac=1, random_state=1)
    return [table[table.columns[::-1]].to_csv(index=False, sep=";")]


def by_cause(table, names):
    first = table[names["deaths"]] // 3
    causes = {"heart": first, "other": table[names["deaths"]] - first}
    parts = (table.assign(**{names["deaths"]: dead, "oorzaak": c}) for c, dead in causes.items())
    return [pd.concat(parts).to_csv(index=False)]


def a_row_for_each_figure(table, names):
    return [table.melt(list(table.columns[:3]), var_name="what").to_csv(index=False)]


def across(table, names, *axes):
    index = [names[key] for key in ("group", "year", "age") if key not in axes]
    return table.pivot(index=index, columns=[names[axis] for axis in axes])


def ages_across_in_two_files(table, names):
    wide = across(table, names, "age")
    return [wide[names[figure]].to_csv() for figure in ("deaths", "exposure")]


def years_across_in_two_files(table, names):
    wide = across(table, names, "year")
    return [wide[names[figure]].to_csv() for figure in ("deaths", "exposure")]


def groups_in_the_names(table, names):
    wide = across(table, names, "group")
    return [wide.set_axis([f"{figure}_{group}" for figure, group in wide], axis=1).to_csv()]


def groups_above_the_figures(table, names):
    wide = across(table, names, "group").swaplevel(axis=1)
    wide = wide[list(table[names["group"]].unique())]
    above = ["", "", *(str(group) * (i % 2 == 0) for i, (group, _figure) in enumerate(wide))]
    return [",".join(above) + "\n" + wide.droplevel(0, axis=1).to_csv()]


def in_sections(table, names):
    blocks = table.groupby(names["group"], sort=False)
    header = ",".join(table.columns.drop(names["group"]))
    rows = (
        f"Group {group}\n" + block.drop(columns=names["group"]).to_csv(index=False, header=False)
        for group, block in blocks
    )
    return [f"{header}\n{''.join(rows)}"]


SHAPES = [
    *(long, shuffled_with_another_column, by_cause, a_row_for_each_figure, in_sections),
    *(ages_across_in_two_files, years_across_in_two_files),
    *(groups_in_the_names, groups_above_the_figures),
]


def written(seed, folder):
    """The files, and the deaths and exposures that they hold."""
    rng = np.random.default_rng(seed)

    def one_of(choices):
        return choices[rng.integers(len(choices))]

    counts = truth(rng)
    names = {role: one_of(usual) for role, usual in NAMES.items()}
    names["group"], labels = one_of(GROUPS)
    shape = SHAPES[seed % len(SHAPES)]
    if shape in (in_sections, groups_in_the_names, groups_above_the_figures):  # no column's name
        labels = [f"{level} deprivation" for level in labels] if "High" in labels else labels
    figures = dict(zip((names["deaths"], names["exposure"]), counts, strict=True))
    if (total := one_of(TOTALS)) is not None:
        labels = [*labels, total]
        figures = {k: np.concatenate([v, v.sum(0, keepdims=True)]) for k, v in figures.items()}
    axes = [list(map(str, labels)), [f"{age}-{age + 4}" for age in AGES], YEARS]
    index = pd.MultiIndex.from_product(axes, names=[names[k] for k in ("group", "age", "year")])
    table = pd.DataFrame(
        {name: grid.ravel() for name, grid in figures.items()}, index
    ).reset_index()
    files = []
    for name, text in zip("ab", shape(table, names), strict=False):
        files.append(folder / f"{name}.csv")
        files[-1].write_text(one_of(TITLES) + text + one_of(["", "Source: made up\n"]))
    return files, counts


def assert_holds(data, counts):
    assert (data["age"].values.tolist(), data["year"].values.tolist()) == (list(AGES), YEARS)
    for name, expected in zip(("deaths", "exposure"), counts, strict=True):
        np.testing.assert_array_equal(data[name], expected)


@pytest.mark.parametrize("first", range(len(SHAPES)), ids=[shape.__name__ for shape in SHAPES])
def test_every_layout_gives_the_same_dataset_or_a_refusal(first, tmp_path):
    read = 0
    for seed in range(first, 6 * len(SHAPES), len(SHAPES)):
        files, counts = written(seed, tmp_path)
        try:
            data, options = following_fixes(read_groups, *files)
        except InputError:
            continue
        read += 1
        assert_holds(data, counts)
        assert_holds(read_groups(*files, **options | json.loads(data.attrs["read_with"])), counts)
    assert read >= 5
