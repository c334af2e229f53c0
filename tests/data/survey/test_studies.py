"""The two study files that read records of people."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import bayes_ndc as bn
from bayes_ndc.study.document import Document
from bayes_ndc.study.reading import group_data, national_data
from bayes_ndc.study.run import run_study

pytestmark = pytest.mark.slow

MODELS = Path(__file__).parents[3] / "models"


def study(name, folder):
    return Document.open(MODELS / name).changed({"data_folder": str(folder)}).study()


@pytest.fixture
def charls_folder(wide, raw, tmp_path):
    wide.to_stata(tmp_path / "H_CHARLS_D_Data.dta", write_index=False)
    raw.to_stata(tmp_path / "Sample_Infor.dta", write_index=False)
    return tmp_path


def test_the_charls_study_reads_files_of_that_layout(charls_folder, long):
    plan = study("charls.toml", charls_folder)
    xr.testing.assert_allclose(group_data(plan), bn.read_survey(long, prices="china").groups)
    xr.testing.assert_identical(national_data(plan), bn.china_national())


def test_the_nhanes_study_finds_the_prototypes_gap(shared):
    plan = study("nhanes.toml", shared / "data")
    with pytest.warns(bn.AnalysisWarning, match="outside the national data"):
        fit = bn.baseline_mle(group_data(plan), bn.lee_carter_mle(national_data(plan)))
    months = bn.counting_months(np.exp(fit["alpha"]), retirement_age=60, rate=0.07)
    # The 95% interval of a separate model of the same records, without trend or weights.
    assert 17.3 < bn.gap(months) < 21.7


@pytest.mark.filterwarnings("ignore::bayes_ndc.errors.AnalysisWarning")  # It is a small sample.
def test_no_record_of_a_person_reaches_the_results(charls_folder, wide, tmp_path):
    out = tmp_path / "results"
    changes = {"data_folder": str(charls_folder), "sampling.draws": 100, "checks.unordered": False}
    run_study(MODELS / "charls.toml", out=out, changes=changes, progress=False)

    with xr.open_datatree(out / "posterior.nc", engine="h5netcdf") as saved:
        nodes = [node.to_dataset().load() for node in saved.subtree]
    # No dimension is long enough to run over the people who were used, but for the cells of the
    # curve's twentieths. Each of those is one group, age and interval, as the manual warns.
    fit = bn.load(out / "posterior.nc")
    people, curve = json.loads(fit.data.attrs["account"])[-1]["people"], fit.companions["curve"]
    long = {(dim, size) for node in nodes for dim, size in node.sizes.items() if size >= people}
    assert long <= {("cell", int((curve.data["at_risk"] > 0).sum()))}
    text = " ".join(
        [str(node.to_dict(data=False)) for node in nodes]
        + [str(v.values.tolist()) for n in nodes for v in n.variables.values() if v.ndim < 2]
        + [path.read_text("utf-8") for path in [out / "report.html", *out.glob("tables/*.csv")]]
    )
    assert "records read" in (out / "report.html").read_text("utf-8")
    assert not any(person in text for person in wide["ID"])
    assert str(charls_folder) not in text
