import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import bayes_ndc as bn
from bayes_ndc.cli import main
from bayes_ndc.study.document import Document
from bayes_ndc.study.drafting import draft_study
from bayes_ndc.study.nation import NationalPlan
from tests import simulated
from tests.results.by_month import months_by_hand


def test_a_national_fit_gives_its_projected_table(known_trend):
    results = bn.value(known_trend, retirement_age=[62, 65], rate=0.015, horizon=2025)
    table = results.divisor_table.set_index(["year", "retirement_age"])
    months = months_by_hand(known_trend.hazard(2025).sel(age=slice(65, None)).values, 0.015)
    expected = np.quantile(months, [0.5, 0.025, 0.975])
    np.testing.assert_allclose(
        table.loc[(2025, 65), ["median", "lower", "upper"]].tolist(), expected
    )
    assert table.index.is_unique and table["divisor"].isna().all() and results.gap is None
    assert "simulated" in repr(results)


def test_chinas_nation_has_its_legal_ages_and_its_divisors(trend):
    rows = bn.value(trend, horizon=2026).divisor_table.query("year == 2026")
    assert rows.query("retirement_age == 60").divisor.item() == 139
    assert (rows.retirement_age % 1 > 0).any()


def test_a_national_table_is_valued_at_its_observed_rates():
    national = simulated.national(simulated.TRUTH).isel(year=slice(-3, None))
    rates = (national.deaths.sum("year") / national.exposure.sum("year")).sel(age=slice(65, None))
    results = bn.value(national, retirement_age=65, rate=0.02, divisor=100)
    assert results.divisor_table["median"].item() == pytest.approx(
        months_by_hand(rates.values, 0.02)
    )
    assert "below the fair one" in " ".join(results.caveats)
    nobody = national.where(national.age != 70, 0)
    with pytest.raises(bn.InputError, match="nobody aged 70"):
        bn.value(nobody)
    with pytest.raises(bn.InputError, match="incomes needs income groups"):
        bn.value(national, incomes=[1])


def test_swedens_divisors_come_from_its_table(shared):
    files = [shared / "data" / "hmd" / f"SWE.{kind}_1x1.txt" for kind in ("Deaths", "Exposures")]
    sweden = bn.read_national(*files, ages=[65, 109], years=[1997, 2020])
    terms = {"retirement_age": 65, "rate": 0.016, "within_year": "uniform-deaths"}
    for row in pd.read_csv(shared / "reference" / "sweden_divisors.csv").itertuples():
        years = sweden.sel(year=slice(*map(int, row.hmd_years.split("-"))))
        months = bn.value(years, **terms).months.item()
        assert months / 12 == pytest.approx(row.published, abs=0.01)


@pytest.mark.slow
def test_national_files_alone_go_from_init_to_a_report_with_no_gap(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulated.national(simulated.TRUTH).to_dataframe().to_csv("national.csv")
    for command in (
        "init national.csv",
        "check study.toml",
        "run study.toml --out out --draws 400 --set valuation.payout.timing=arrears",
        "value out --rate 0.02 --language zh --out again",
    ):
        done = CliRunner().invoke(main, command.split(), catch_exceptions=False)
        assert done.exit_code == 0, done.output
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    words = re.sub(r"<style>.*?</style>|<[^>]+>", " ", page, flags=re.S)
    assert "Paid in arrears" in words and not re.search(r"\b(gap|poorest|group)", words, re.I)
    for name in "divisor_table.csv", "notice.tex":
        assert (tmp_path / "again" / "tables" / name).exists()
    assert "needs income groups" in CliRunner().invoke(main, ["compare", "study.toml"]).output


def test_a_long_series_is_cut_to_its_last_thirty_years(tmp_path):
    cells = pd.MultiIndex.from_product([range(1950, 2020), range(50, 100)], names=["year", "age"])
    table = pd.DataFrame({"exposure": 1e5}, cells).reset_index()
    table.assign(deaths=(400 * 1.1 ** (table.age - 50)).round()).to_csv(
        tmp_path / "nation.csv", index=False
    )
    draft_study([tmp_path / "nation.csv"], tmp_path / "study.toml")
    text = (tmp_path / "study.toml").read_text()
    assert "years = [1990, 2019]" in text and "gap" not in text
    recent = Document.open(tmp_path / "study.toml").changed({"national.years": "recent"})
    assert NationalPlan.read(recent.study()).national.sizes["year"] == 30
