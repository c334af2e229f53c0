"""Tables that cannot be true are refused, odd ones are warned of, and real extremes pass."""

import numpy as np
import pandas as pd
import pytest

import bayes_ndc as bn
from bayes_ndc.language import translate
from bayes_ndc.report import brief

AGES = np.arange(50, 100)
HAZARD = 0.012 * np.exp(0.1 * (AGES - 60))
PEOPLE = 40_000 * np.exp(-HAZARD.cumsum())
NATION = pd.DataFrame({"year": 2019, "age": AGES, "deaths": HAZARD * PEOPLE, "exposure": PEOPLE})
# Brute force: survival on a fine grid, under a hazard that is constant within each year of age.
ALIVE = np.exp(-np.repeat(HAZARD, 100).cumsum() / 100)
EXPECTANCY = np.array([ALIVE[100 * i :].sum() / 100 / np.exp(-HAZARD[:i].sum()) for i in range(50)])


def with_a_rich_group(share_of_deaths, size=1.0):
    rich = NATION.assign(deaths=share_of_deaths * NATION.deaths, group="rich")
    table = pd.concat([NATION.assign(group="poor"), rich])
    return table.assign(deaths=size * table.deaths, exposure=size * table.exposure)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"deaths": NATION.deaths / 1000}, "deaths may be in thousands"),
        ({"deaths": 0}, "amount to 0 in 1,000"),
        ({"deaths": HAZARD[::-1] * PEOPLE / 10}, "change by -10% with each year"),
        ({"exposure": 1e5 * HAZARD, "deaths": 1e5 * HAZARD**2}, "look like rates"),
        ({"exposure": EXPECTANCY, "deaths": HAZARD * EXPECTANCY}, "look like life expectancies"),
    ],
)
def test_what_cannot_be_true_is_refused_with_its_likely_cause(changes, cause):
    with pytest.raises(bn.InputError, match=cause):
        bn.read_national(NATION.assign(**changes))


@pytest.mark.parametrize(
    ("table", "doubt"),
    [
        (NATION.assign(deaths=0.02 * PEOPLE), "change by \\+0%"),
        (NATION.assign(deaths=NATION.deaths / 40), "amount to 0.3"),
        (pd.concat([NATION.assign(year=2018, deaths=0), NATION]), "death rates of 2018"),
    ],
)
def test_what_is_only_odd_is_warned_of_and_kept(table, doubt):
    with pytest.warns(bn.AnalysisWarning, match=doubt) as caught:
        national = bn.read_national(table)
    assert national.attrs["doubts"] == str(caught[0].message)
    assert national.deaths.sum() == pytest.approx(table.deaths.sum())


def test_a_group_without_deaths_is_judged_by_its_size():
    with pytest.raises(bn.InputError, match="group rich has 0 deaths"):
        bn.read_groups(with_a_rich_group(0))
    with pytest.warns(bn.AnalysisWarning, match="group rich has 0 deaths"):
        bn.read_groups(with_a_rich_group(0, size=0.002))
    assert "doubts" not in bn.read_groups(with_a_rich_group(0, size=0.0002)).attrs


def test_the_papers_level_of_mortality_is_no_cause_for_doubt():
    groups = bn.read_groups(with_a_rich_group(0.5).eval("deaths = deaths / 9.5"))
    months = bn.counting_months((groups.deaths / groups.exposure).squeeze(), 60, 0.07)
    assert months[-1] > 161.1 and "doubts" not in groups.attrs  # the paper's richest


def test_records_in_which_a_large_group_never_dies_are_refused():
    people = pd.DataFrame({"entry": 2000, "age": 70, "years": 10, "income": range(4000)})
    with pytest.raises(bn.InputError, match="group 2 has 0 deaths"):
        bn.read_survey(people.eval("died = income < 600"), n_groups=2)


def test_a_life_table_is_held_against_its_own_life_expectancy():
    table = pd.DataFrame({"age": AGES, "mx": HAZARD, "ex": EXPECTANCY.round(2)})
    assert "doubts" not in bn.read_life_tables(table).attrs
    with pytest.warns(bn.AnalysisWarning, match="at 60.*reached in the year"):
        bn.read_life_tables(table.assign(mx=HAZARD * np.exp(-0.05)))  # half a year younger
    with pytest.raises(bn.InputError, match="belong to one table"):
        bn.read_life_tables(table.assign(mx=HAZARD / 4))


def test_a_doubt_reaches_the_first_page_in_either_language():
    flat = pd.DataFrame({"group": np.repeat([1, 2], 50), "age": [*AGES, *AGES], "year": 2019})
    with pytest.warns(bn.AnalysisWarning):
        results = bn.value(bn.read_life_tables(flat.eval("mx = 0.04 / group"), sex="male"))
    (doubt,) = (alert for alert in results.alerts if "each year of age" in alert)
    assert doubt in brief.flags(results, converged=True) and "死亡率" in translate(doubt, "zh")
