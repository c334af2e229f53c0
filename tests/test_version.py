"""A posterior and a report tell which release made them."""

import json
from pathlib import Path

from click.testing import CliRunner

import bayes_ndc as bn
from bayes_ndc.cli import main


def test_a_posterior_and_the_command_name_this_release(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    versions = json.loads(bn.load(tmp_path / "fit.nc").idata.attrs["versions"])
    assert versions["bayes-ndc"] == bn.__version__
    assert CliRunner().invoke(main, ["--version"]).output.endswith(f" {bn.__version__}\n")


def test_the_report_of_an_old_fit_names_both_releases(tmp_path):
    old = bn.load(Path(__file__).parent / "fits/format_1.nc")
    page = bn.write_report(bn.value(old, horizon=2020), tmp_path / "report.html").read_text("utf-8")
    assert f"Made with bayes-ndc {bn.__version__}," in page
    assert ">bayes-ndc = 0.1.0<" in page
