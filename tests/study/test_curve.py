import numpy as np
import pandas as pd
import pytest

import bayes_ndc as bn
from bayes_ndc.study.curve import finer_data, merged_in_the_middle
from bayes_ndc.study.document import Document
from bayes_ndc.study.reading import group_data
from tests import simulated
from tests.pension.test_evaluation import lognormal_groups


@pytest.fixture
def percentiles(tmp_path):
    """A study of simulated percentiles, whose death rates bend at the top, and their truth."""
    truth = lognormal_groups(100, bend=-0.05)[0].assign_coords(group=range(1, 101))
    rows = truth.hazard.sel(age=slice(99)).to_series().rename("rate").reset_index()
    rows["exposure"], rows["year"] = 20_000, simulated.national(simulated.TRUTH).year.values[-1]
    rows["deaths"] = np.random.default_rng(1).poisson(rows.pop("rate") * rows.exposure)
    rows["mean_income"] = rows.group.map(truth.mean_income.to_series())
    rows.rename(columns={"group": "percentile"}).to_csv(tmp_path / "groups.csv", index=False)
    simulated.national(simulated.TRUTH).to_dataframe().to_csv(tmp_path / "national.csv")
    keys = {name: {"file": str(tmp_path / f"{name}.csv")} for name in ("national", "groups")}
    return keys | {"baseline": {"x0": 60}, "valuation": {"divisor": "pooled"}}, truth


def finer(keys, **changes):
    study = Document.open(keys).changed(changes).study()
    return finer_data(study, group_data(study))


def test_merging_keeps_the_totals_and_the_outer_percentiles(percentiles):
    fine = finer(percentiles[0])
    merged = merged_in_the_middle(fine)
    assert (fine.sizes["group"], merged.sizes["group"]) == (100, 20)
    np.testing.assert_array_equal(merged.deaths[[0, -1]], fine.deaths[[0, -1]])
    for total in (lambda data: data.deaths), (lambda data: data.exposure * data.mean_income):
        np.testing.assert_allclose(total(merged).sum("group"), total(fine).sum("group"))


def test_only_data_that_are_finer_than_the_groups_get_a_curve(percentiles, study):
    assert finer(study, **{"valuation.incomes": [1, 2, 3]}) is None
    assert finer(percentiles[0], **{"valuation.benchmark": "rank"}) is None
    assert finer(None).sizes["group"] == 20


def test_a_survey_with_capped_incomes_is_cut_as_finely_as_it_can_be(tmp_path):
    random = np.random.default_rng(1)
    entry = random.uniform(55, 80, 4000)
    records = {"entry_age": entry, "exit_age": entry + 5, "entry_year": 2010}
    records |= {"died": random.random(4000) < 0.2, "income": random.uniform(0, 6, 4000).clip(0, 5)}
    pd.DataFrame(records).to_csv(tmp_path / "records.csv", index=False)
    tenths = finer({"survey": {"file": str(tmp_path / "records.csv")}})
    assert tenths.sizes["group"] == 10
    assert "trim" not in tenths.attrs  # equal incomes stay together, so the top is whole


def test_life_tables_that_were_merged_are_their_own_benchmark(shared):
    tables, means = (
        shared / "data" / f"france_{name}.csv"
        for name in ("men_income_ventile_2012_2016", "income_ventile_means")
    )
    results = bn.run_study({"groups": {"file": tables, "incomes": means}}, progress=False)
    left = results.reforms.scorecard.transfer_left.squeeze().to_series()
    assert "20 income groups" in results.reforms.judged_on.name
    assert left["fitted"] < left["method 2"] / 2 and left["method 2"] > 0.1


@pytest.mark.slow
def test_a_study_fits_its_curve_and_saves_it(percentiles, tmp_path):
    keys, truth = percentiles
    quick = {"checks": {"unordered": False, "assumptions": False}, "sampling.draws": 500}
    with pytest.warns(bn.AnalysisWarning):  # the groups' level is not the nation's
        results = bn.run_study(keys, changes=quick, progress=False)
    results.fit.save(tmp_path / "fit.nc")
    reforms = bn.value(bn.load(tmp_path / "fit.nc")).reforms
    incomes, fair = truth.mean_income.values, bn.counting_months(truth.hazard).values
    moved = {
        n: abs(fair / r.average(incomes).values - 1) @ incomes for n, r in reforms.rules.items()
    }
    left = reforms.scorecard.transfer_left.median(["chain", "draw"])
    np.testing.assert_allclose(left, np.array([*moved.values()]) / moved["age-only"], atol=0.04)
    assert reforms.judged_on.kind == "curve" and moved["fitted"] < moved["method 2"] / 1.5
    assert "rank" not in results.assumptions["setting"].tolist()
