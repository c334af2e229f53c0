import math

import numpy as np
import pytest

import bayes_ndc as bn
from bayes_ndc.report import explorer


def test_the_default_grid_has_every_age_of_retirement_in_use(fit):
    grid = explorer.choose_grid(bn.value(fit))
    assert grid["age"] == list(range(50, 68))
    assert grid["year"] == [2020, 2030, 2040]
    assert {0.01, 0.04, 0.07, 0.09} <= set(grid["rate"])


@pytest.mark.parametrize("table", ["period", "cohort"])
def test_a_tight_budget_thins_the_grid_but_keeps_the_studys_own_values(fit, table, monkeypatch):
    terms = {"retirement_age": ["61y7m", 55], "rate": 0.0625, "year": 2023, "horizon": 2061}
    results = bn.value(fit, table=table, **terms)
    own = {"rate": [0.0625], "age": [55, 61 + 7 / 12], "year": [2023, 2061], "credited": [0]}
    sizes = []
    for budget in 10**10, explorer._BUDGET, 0:
        monkeypatch.setattr(explorer, "_BUDGET", budget)
        grid = explorer.choose_grid(results)
        assert all(set(own[axis]) <= set(grid[axis]) for axis in own)
        sizes.append(math.prod(map(len, grid.values())))
    assert sizes[0] > sizes[1] > sizes[2] == 4


def test_ages_stay_within_the_fit_and_the_table_of_divisors(awkward):
    results = bn.value(awkward.fit, retirement_age=60, divisor={55: 160, 62: 125}, horizon=2020)
    values = explorer.explorer_values(results)
    assert values["labels"]["age"] == ["58", "59", "60", "61", "62"]
    assert values["divisors"] == [[f"The divisor is {n}." for n in range(145, 120, -5)]]


def test_the_terms_of_the_annuity_and_the_interval_carry_over(awkward):
    terms = {"indexation": 0.02, "payments_per_year": 1}
    results = bn.value(awkward.fit, divisor=150, probability=0.5, horizon=2020, **terms)
    values = explorer.explorer_values(results)
    start, values = values["start"], values["bases"][0]
    richest = awkward.fit.counting_months(60, 0.07, **terms).isel(group=-1) / 1.5 - 100
    shown = values["subsidy"][start["year"]][start["age"]][start["rate"]][1]
    assert shown == pytest.approx(np.quantile(richest, [0.5, 0.25, 0.75]), abs=0.05)
