import numpy as np
import pytest

import bayes_ndc as bn
from bayes_ndc.report import brief
from bayes_ndc.results import topics
from bayes_ndc.results.reforms import benchmark_hazard, observed_months
from tests.pension.test_evaluation import lognormal_groups

DRAWS = ["chain", "draw"]
TERMS = {"retirement_age": 60, "year": 2020, "divisor": "pooled", "rates": []}


def life_tables(count, **attrs):
    groups = lognormal_groups(count, bend=-0.05)[0].assign_coords(group=range(1, count + 1))
    return groups.assign_attrs(source="simulated", simulated=1, **attrs)


def test_every_result_follows_the_benchmark_that_it_names():
    fifths, twentieths = life_tables(5), life_tables(20)
    results = bn.value(fifths, benchmark=twentieths, retirees={2020: 10}, **TERMS)
    left = results.reforms.scorecard.transfer_left.sel(rule="method 2").item()
    named = "a curve through 20 income groups"
    assert any(named in text and f"Method 2 {left:.0%}," in text for text in results.findings)
    tables = results.tables(basis=True)
    assert set(tables["reform_scorecard"].benchmark) == {"curve"}
    assert named in " ".join(tables["reform_scorecard"].attrs["basis"])
    assert "reform_measured_scorecard" not in tables
    each = results.reforms.costs().present_value
    np.testing.assert_allclose(
        results.costs.drop_sel(rule="fair table").present_value.sum("year"), 10 * each
    )
    np.testing.assert_allclose(observed_months(results), bn.counting_months(twentieths.hazard))


def test_the_papers_scorecard_has_a_measured_one_beside_it():
    results = bn.value(life_tables(5), **TERMS)
    scores = [each.scorecard.transfer_left for each in (results.reforms, results.measured_reforms)]
    paper, measured = (left.sel(rule="method 2").item() for left in scores)
    assert paper < 0.03 and measured > 0.1
    assert set(results.tables(basis=True)["reform_measured_scorecard"].benchmark) == {"rank"}
    said = " ".join(brief.brief(results).values())
    assert f"leave about {scores[1].sel(rule='method 1').item():.0%}" in said


def test_costs_and_the_open_bracket_say_that_the_top_was_trimmed(china):
    assert china.groups.attrs["trim"] == 0.025
    for trim in 0.0, 0.025:
        results = bn.value(life_tables(5, trim=trim), **TERMS)
        notes = {name: table.notes for name, table in topics.tables(results).items()}
        notes |= {name: table.attrs["basis"] for name, table in results.tables().items()}
        for name in "costs", "brackets", "fitted_rule", "reform_cost", "reform_brackets":
            assert ("were trimmed" in " ".join(notes[name])) == bool(trim)


def test_an_error_in_a_group_is_shared_by_its_finer_groups():
    terms = TERMS | {"data_error": {"groups": 0.05}}
    results = bn.value(life_tables(5), benchmark=life_tables(20), **terms)
    age = bn.pension.retirement_ages(60)
    finer, own = (np.log(benchmark_hazard(results, k, age, 2020)) for k in ("curve", "rank"))
    errors = [(each - each.mean(DRAWS)).sel(age=70).values for each in (finer, own)]
    np.testing.assert_allclose(errors[0], errors[1].repeat(4, axis=-1), atol=1e-9)


def test_a_fit_as_its_own_curve_is_the_benchmark_by_rank(altered):
    fit = altered()
    by_rank = fit.reforms(benchmark="rank").scorecard.to_dataarray()
    np.testing.assert_allclose(fit.reforms(benchmark=fit).scorecard.to_dataarray(), by_rank)
    fit.companions["curve"] = altered(log_factor=-0.1)
    longer = bn.value(fit, benchmark="measured").reforms.benchmark
    assert (longer > bn.value(fit, benchmark="rank").reforms.benchmark + 1).all()
    with pytest.raises(bn.InputError, match="sex='all', and the benchmark with 'male'"):
        bn.value(fit, benchmark=altered(sex="male"))


def test_an_observed_point_follows_its_groups_own_deaths(altered):
    fit = altered()
    usual = observed_months(bn.value(fit)).to_numpy()
    data = fit.data.assign(deaths=fit.data.deaths.where(fit.data.group != 3, fit.data.deaths / 2))
    data["died"] = data["died"].where(data.group != 3, data["died"] / 2)
    moved = observed_months(bn.value(bn.BaselineFit(fit.idata, data, fit.trend))).to_numpy() - usual
    assert moved[2] > 10 and abs(np.delete(moved, 2)).max() < 0.1
