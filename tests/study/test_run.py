import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_ndc as bn
from bayes_ndc.inference.diagnostics import diagnose
from bayes_ndc.report import folder
from tests import simulated


def test_a_study_gives_what_the_library_does(study, known_fit):
    paper = {"variant": "HSM-III", "group_trends": False}
    results = bn.run_study(
        study, changes={"valuation.rate": 0.04, "baseline": paper}, progress=False
    )
    assert not results.fit.settings["smooth"]
    expected = bn.summarise(known_fit.counting_months(60, 0.04))
    np.testing.assert_allclose(bn.summarise(results.months.isel(year=0)), expected, atol=0.15)
    assert results.title == "Three simulated groups"
    assert str(study.parent) not in results.fit.idata.attrs["study"]


@pytest.mark.parametrize(
    ("fault", "seen"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError("full"), bn.InputError)]
)
@pytest.mark.slow
def test_a_run_that_stops_leaves_earlier_results_whole(study, monkeypatch, fault, seen):
    def stop(results, new, **_):
        (new / "report.html").write_text("half")
        raise fault

    out = study.parent / "out"
    out.mkdir()
    for name in "posterior.nc", "report.html":
        (out / name).write_text("earlier")
    monkeypatch.setattr(folder, "write_results", stop)
    with pytest.raises(seen) as stopped:
        bn.run_study(study, out=out, progress=False)
    *earlier, kept = sorted(out.glob("[!.]*"))
    assert [path.read_bytes() for path in earlier] == [b"earlier"] * 2
    assert f"bayes-ndc value {kept}" in stopped.value.__notes__[0]
    assert bn.value(bn.load(kept)).title == "Three simulated groups"


def assert_everything_converges(results):
    fit = results.fit
    assert fit.trend.diagnostics.ok and fit.diagnostics.ok and results.unordered.diagnostics.ok
    reported = {
        "alpha": fit.idata.posterior["alpha"],
        "months": results.months.isel(year=[0, -1]),
        "gap": results.gap.months.isel(year=[0, -1]),
        "life_expectancy": results.life_expectancy,
        "knots": results.reforms.knots,
    }
    assert diagnose(xr.Dataset(reported), fit.idata.sample_stats.to_dataset()).ok


@pytest.mark.slow
def test_the_china_study_converges():
    assert_everything_converges(bn.run_study(progress=False))


@pytest.mark.slow
def test_the_us_study_converges(shared):
    changes = {"data_folder": shared / "data", "checks.assumptions": False}
    with pytest.warns(bn.AnalysisWarning, match="where national rates give"):
        results = bn.run_study("us", changes=changes, progress=False)
    assert_everything_converges(results)
    assert not results.fit.simulated


LONG_2020 = {"groups.exposures": None, "groups.years": [2020, 2020]}


@pytest.mark.filterwarnings("ignore:.*where national rates give")
@pytest.mark.parametrize(
    ("name", "changes", "year", "direct"),
    [  # months at 60 and 7% from the observed rates, with no model
        ("china_census", {}, 2010, [123.4, 129.4, 134.3]),
        (
            "china_provinces",
            LONG_2020 | {"groups.file": "china_census_provinces_2000_2020.csv"},
            2020,
            [130.9, 131.0, 136.4, 137.3, 138.7],
        ),
    ],
)
@pytest.mark.slow
def test_the_census_studies_at_their_own_level_are_near_the_direct_figures(
    shared, name, changes, year, direct
):
    quick = {"baseline.level": "groups", "checks": {"unordered": False, "assumptions": False}}
    results = bn.run_study(
        name, changes=changes | quick | {"data_folder": shared / "data"}, progress=False
    )
    months = results.months.sel(retirement_age=60, year=year).median(["chain", "draw"])
    np.testing.assert_allclose(months, direct, atol=1)
    assert results.years[0] == year and results.fit.diagnostics.ok
    gap = bn.gap(results.fit.counting_months(60, year=year))
    assert 0.025 < (gap < direct[-1] - direct[0]).mean() < 0.975
    assert "not people" in " ".join(results.caveats) and results.law is not None


@pytest.mark.filterwarnings("ignore::bayes_ndc.AnalysisWarning")
@pytest.mark.slow
def test_value_on_the_saved_file_says_all_that_the_run_said(study, monkeypatch):
    """Both sexes, whose richer groups improve faster."""
    truth, tables = simulated.TRUTH, {"national": {}, "groups": {}}
    faster = (
        0.015 * (simulated.BASELINES.group - 2) * (truth.year.sel(year=slice(2011, None)) - 2020)
    )
    for seed, (sex, level) in enumerate({"female": -0.2, "male": 0.2}.items()):
        nation = truth.assign(alpha=truth.alpha + level)
        tables["national"][sex] = simulated.national(nation, seed=seed).to_dataframe()
        alpha = simulated.BASELINES + level - faster
        tables["groups"][sex] = simulated.groups(alpha, truth, seed=seed).to_dataframe()
    for name, by_sex in tables.items():
        pd.concat(by_sex, names=["sex"]).to_csv(study.parent / f"{name}.csv")
    monkeypatch.setattr(folder, "write_results", lambda *_, **__: None)
    changes = {"sex": ["female", "male"], "checks": None, "sampling.draws": 200}
    changes |= {"cautions": "Mind this.", "valuation.horizon": 2025}

    out = study.parent / "out"
    ran = bn.run_study(study, out=out, changes=changes, progress=False)
    again = bn.value(bn.load(out / "posterior.nc"))
    assert (again.findings, again.caveats) == (ran.findings, ran.caveats)
    assert (
        "Mind this." in again.caveats and again.unordered and "x1_110" not in again.fit.companions
    )
    gap = again.gap.months.median(["chain", "draw"]).squeeze()
    assert gap[-1] > gap[0]  # which a shared trend cannot give
    assert again.fit.settings["group_trends"] and "shared_trend" in again.fit.companions
    assert not any("group_trends=True" in caveat for caveat in again.caveats)
    ages = {sex: results.terms.first_age for sex, results in again.sexes.items()}
    assert ages == {"male": 60, "female": 60}  # China's legal ages are for China's data
    assert [path.name for path in out.glob("[!.]*")] == ["posterior.nc"]
