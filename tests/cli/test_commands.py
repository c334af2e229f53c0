import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import bayes_ndc as bn
from bayes_ndc.cli import main
from bayes_ndc.files import replacing_files

pytestmark = pytest.mark.slow


def call(*arguments):
    return CliRunner().invoke(
        main, [str(argument) for argument in arguments], catch_exceptions=False
    )


@pytest.fixture(scope="module")
def china_run(tmp_path_factory):
    out = tmp_path_factory.mktemp("china")
    return out, call("run", "--out", out, "--seed", 5, "--draws", 800)


def test_run_writes_everything_and_says_that_the_groups_are_simulated(china_run):
    out, result = china_run
    assert result.exit_code == 0
    for text in (
        result.stdout,
        *((out / n).read_text("utf-8") for n in ("report.html", "tables/README.txt")),
    ):
        assert "simulated" in text
    assert {"reforms.png", "residual_subsidy.png"} <= {path.name for path in out.glob("figures/*")}
    assert len(pd.read_csv(out / "tables/reform_scorecard.csv")) == 5 * 7

    fit = bn.load(out / "posterior.nc")
    assert (fit.settings["seed"], fit.trend.settings["draws"]) == (5, 800)
    written = pd.read_csv(out / "tables/counting_months.csv").query(
        "retirement_age == 63 and year == 2040"
    )
    expected = bn.summarise(fit.counting_months(63, year=2040))
    np.testing.assert_allclose(written[list(expected)], expected)


def test_value_uses_the_terms_given(china_run):
    posterior = china_run[0] / "posterior.nc"
    terms = "--rate 0.04 --age 62y6m --year 2045 --table cohort --indexation 0.01"
    result = call("value", posterior, *terms.split(), "--divisor", "60=150,65=130")
    months = bn.load(posterior).counting_months(
        62.5, 0.04, year=2045, table="cohort", indexation=0.01
    )
    assert f"{bn.gap(months).median().item():.1f} months" in result.stdout
    assert "divisor of 140" in result.stdout and "interpolated" in result.stdout


@pytest.mark.parametrize("language", ["en", "zh"])
def test_value_prints_the_same_when_cores_share_the_work(china_run, monkeypatch, language):
    arguments = "value", china_run[0], "--horizon", 2021, "--language", language
    printed = []
    for spare in 0, 3:
        monkeypatch.setattr("bayes_ndc.parallel._spare_cores", lambda spare=spare: spare)
        printed.append(call(*arguments).output)
    assert printed[0] == printed[1]


def test_help_check_and_value_do_not_import_pymc(china_run, tmp_path):
    table = tmp_path / "national.csv"
    table.write_text("year,age,deaths,exposure\n2020,60,1234,99000\n")
    value = ["value", str(china_run[0] / "posterior.nc"), "--out", str(tmp_path / "out")]
    script = f"""
import sys
from bayes_ndc.cli import main
for arguments in ["--help"], ["check", {str(table)!r}], {[*value, "--age", "60"]!r}:
    main(arguments, standalone_mode=False)
print("imported:", sorted({{"pymc", "pytensor", "nutpie"}} & set(sys.modules)))
"""
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "1,234" in output and "imported: []" in output
    assert (tmp_path / "out/report.html").exists()


def test_compare_ranks_five_variants_and_the_smooth_model(tmp_path):
    result = call("compare", "--out", tmp_path, "--quiet")
    table = pd.read_csv(tmp_path / "comparison/loo.csv")
    assert len(table) == 6 and "smooth" in table.name.values and table.elpd.is_monotonic_decreasing
    assert "stacked" in result.stdout and "simulated" in result.stdout


def test_paper_prints_published_figures_beside_ours():
    assert "163.17" in call("paper").stdout


@pytest.mark.parametrize(
    "arguments", [["run", "absent.toml"], ["check", "absent.csv"], ["value", "absent.nc"]]
)
def test_bad_input_is_one_short_message_and_exit_2(arguments):
    result = call(*arguments)
    assert result.exit_code == 2
    assert result.stderr.startswith("Error: absent.") and result.stderr.count("\n") == 1


@pytest.fixture
def stub_report(monkeypatch):
    def write(results, new, **_):
        (new / "report.html").write_text(repr(dict(results.study)))

    monkeypatch.setattr("bayes_ndc.report.folder.write_results", write)


def test_value_into_another_runs_folder_mixes_nothing_and_loses_no_fit(
    china_run, tmp_path, stub_report
):
    posterior = china_run[0] / "posterior.nc"
    with replacing_files(tmp_path, "run") as new:
        for name in "posterior.nc", "report.html", "stale.csv":
            (new / name).write_text("another run's")
    result = call("value", posterior, "--horizon", 2020, "--out", tmp_path)
    assert (tmp_path / "posterior.nc").read_bytes() == posterior.read_bytes()
    assert not (tmp_path / "stale.csv").exists() and "Moved posterior.nc" in result.stderr
    assert [path.read_text() for path in tmp_path.glob("kept-*/*")] == ["another run's"]


def test_value_takes_any_key_that_needs_no_new_fit(china_run, tmp_path, stub_report):
    posterior = china_run[0] / "posterior.nc"
    keys = "--set valuation.rate=0.03 --set valuation.horizon=2020 --set title=Mine --figures svg"
    result = call("value", posterior, *keys.split(), "--out", tmp_path)
    assert "Mine (2020)" in result.stdout and "rate is 3%" in result.stdout
    assert "'figures': 'svg'" in (tmp_path / "report.html").read_text()
    assert "needs a new fit" in call("value", posterior, "--set", "baseline.x1=110").stderr
    assert "Did you mean rate" in call("value", posterior, "--set", "valuation.rat=0").stderr


def test_life_tables_are_valued_with_no_fit_and_in_chinese_on_request(tmp_path):
    hazards = {"poor": 0.06, "rich": 0.04}
    rows = [f"{group},{age},{m}" for group, m in hazards.items() for age in range(60, 121)]
    (tables := tmp_path / "tables.csv").write_text("\n".join(["group,age,mx", *rows]))
    said = call("value", tables, "--age", 60).stdout
    for hazard in hazards.values():  # a level hazard gives a geometric series
        monthly = np.exp(-hazard / 12) / 1.07 ** (1 / 12)
        assert f" {(1 - monthly ** (61 * 12)) / (1 - monthly):.1f} " in said
    assert "no interval" in " ".join(said.split())
    assert "计发月数" in call("value", tables, "--language", "zh").stdout


def test_a_cure_is_given_as_a_flag_that_works(tmp_path):
    table = tmp_path / "national.csv"
    table.write_text("year,age,zzz,exposure\n2020,60,1234,99000\n")
    assert "--set groups.columns.deaths=" in call("check", table).stderr
    assert "1,234" in call("check", table, "--set", "groups.columns.deaths=zzz").stdout


def test_one_life_table_is_valued_with_no_gap_and_is_not_called_both_sexes(tmp_path):
    (table := tmp_path / "a.csv").write_text("age,mx\n60-64,0.05\n65+,0.05")
    said = call("value", table, "--age", 60, "--out", tmp_path / "out").stdout
    monthly = np.exp(-0.05 / 12) / 1.07 ** (1 / 12)
    months = (1 - monthly ** (61 * 12)) / (1 - monthly)
    assert f"month is {months:.1f}." in said and "no gap" in said
    assert "Sex unknown" in said and "Both sexes" not in said
    written = pd.read_csv(tmp_path / "out/tables/counting_months.csv")
    assert written.counting_months.item() == pytest.approx(months)
    with pytest.warns(bn.AnalysisWarning, match="each year of age"):
        assert bn.value(bn.read_life_tables(table, sex="male")).gap is None


def test_value_takes_a_folder_of_results(china_run, tmp_path):
    assert call("value", china_run[0]).stdout == call("value", china_run[0] / "posterior.nc").stdout
    assert "a folder with no posterior.nc" in call("value", tmp_path).stderr


@pytest.mark.parametrize("command", ["check", "value"])
def test_the_first_fix_of_each_refusal_can_be_pasted_into_the_same_command(command, tmp_path):
    rates = {age: 10 * 1.08 ** (age - 60) for age in range(60, 121)}  # per 1,000
    rows = (f"{sex},{age},{1.5 * m},{m}" for sex in "FM" for age, m in rates.items())
    (table := tmp_path / "a.csv").write_text(
        "\n".join(["sex,âge révolu,it's 1,no. 2", *rows]), "utf-8"
    )
    flags = ["--set", "groups.figures=mx"]
    while (result := call(command, table, *flags)).exit_code:
        advice = next(line for line in result.stderr.splitlines() if line.startswith("  Try: "))
        flags += shlex.split(advice.removeprefix("  Try: ").partition("  (")[0])
        assert len(flags) < 20
    assert "groups.columns.age=âge révolu" in flags and "no. 2" in result.stdout


def test_init_takes_keys_and_prints_what_the_study_reads(tmp_path):
    rows = (f"2019,{age},{q},{30 - 9 * q},900" for q in (1, 2) for age in range(60, 70))
    (table := tmp_path / "a.csv").write_text("\n".join(["year,age,quintile,zzz,exposure", *rows]))
    said = call("init", table, "--out", tmp_path / "s.toml", "--set", "groups.columns.deaths=zzz")
    assert "210; 120 deaths" in said.stdout and "To check, at groups" not in said.stdout
    assert '"deaths" = "zzz"' in (tmp_path / "s.toml").read_text()
