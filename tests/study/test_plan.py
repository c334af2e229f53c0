import subprocess
import sys

import pytest

import bayes_ndc as bn
from bayes_ndc.study.document import Document
from bayes_ndc.study.plan import Plan
from tests import simulated

TOO_LATE = {
    "valuation.horizon is 20400": {"valuation.horizon": 20400},
    "valuation.year is 204,": {"valuation.year": 204},
    "horizon 2010 is before": {"valuation.horizon": 2010},
    "cannot value age 45": {"valuation.retirement_age": [60, 45]},
    "incomes has 2 values": {"valuation.incomes": [1, 2]},
    "x0=30": {"baseline.x0": 30},
    "completeness is": {"valuation.completeness": [0.9]},
    "needs one sex": {"valuation.statutory": True},
    "x1=1200": {"baseline.x1": 1200},
    "1999": {"trend.reference_year": 1999},
    "valuation.rates": {"valuation.rates": [step / 1e6 for step in range(100_000)]},
    "200,000 draws × 100 groups": {"survey.n_groups": 100, "sampling.draws": 50_000},
    "50,000 draws × 100 groups": {"survey.n_groups": 100, "sampling.draws": 12_500},
}

CAPPED = """
import re, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)
import bayes_ndc as bn
from tests.study.test_plan import TOO_LATE
for message, changes in TOO_LATE.items():
    try:
        bn.run_study(changes=changes, progress=False)
    except bn.InputError as error:
        assert re.search(message, str(error)), error
    assert "pymc" not in sys.modules, message
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap on memory")
def test_bad_settings_are_refused_under_2_gb_before_pymc_is_even_imported(monkeypatch, request):
    for name in "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS":  # each thread reserves addresses
        monkeypatch.setenv(name, "1")
    command = [sys.executable, "-c", CAPPED]
    done = subprocess.run(command, capture_output=True, text=True, cwd=request.config.rootpath)
    assert done.returncode == 0, done.stderr


def with_national(study, years):
    truth = simulated.true_trend(years)
    simulated.national(truth).to_dataframe().to_csv(study.parent / "national.csv")
    files = [study.parent / "national.csv"], [study.parent / "groups.csv"]
    return Document.open(None).with_files(*files)


@pytest.mark.parametrize(
    ("years", "changes", "fitted", "valued"),
    [
        (range(1933, 2024), {}, "1994-2023", 2020),
        (range(1933, 2024), {"trend.shock_years": [2020]}, "1994-2023", 2019),
        (range(1933, 2024), {"trend.reference_year": 2023}, "1994-2023", 2023),
        (range(1933, 2024), {"national.years": [1950, 2023]}, "1950-2023", 2023),
        (range(1990, 2050), {}, "2011-2049", 2020),
        (range(1995, 2024), {}, "1995-2023", 2023),
    ],
)
def test_of_a_long_series_the_recent_years_are_fitted_and_the_groups_last_valued(
    study, years, changes, fitted, valued
):
    plan = Plan.read(with_national(study, years).changed(changes).study())
    assert plan.years == (
        f"The trend is fitted to {fitted} and the groups to 2011-2020. Pensions are valued in "
        f"{valued}."
    )


def test_a_folder_that_cannot_be_written_is_refused_first(study):
    with pytest.raises(bn.InputError, match="could not be written"):
        bn.run_study(study, out=study / "out", changes={"groups.file": "absent.csv"})


@pytest.mark.parametrize(
    ("changes", "divisor"),
    [
        ({}, "national"),
        ({"valuation.show_law": True}, "official"),
        ({"valuation.divisor": 150}, 150),
    ],
)
def test_chinas_table_is_the_default_only_for_china(study, changes, divisor):
    assert (
        Plan.read(Document.open(study).changed(changes).study()).study.valuation.divisor == divisor
    )


def test_a_schedule_is_found_beside_its_study_and_needs_incomes_before_any_fit(study):
    (study.parent / "brackets.csv").write_text("income_to,divisor\n9000,130\n,140\n")
    keys = Document.open(study).changed({"valuation.schedule": "brackets.csv"}).study()
    assert keys.valuation.schedule.months == [130, 140]
    with pytest.raises(bn.InputError, match="schedule needs each group's mean income"):
        Plan.read(keys)
