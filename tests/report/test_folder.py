import subprocess
import sys
from base64 import b64encode

import numpy as np
import pandas as pd
import pytest

import bayes_ndc as bn
from bayes_ndc.report.folder import write_results

pytestmark = pytest.mark.slow


def test_every_table_reads_back_from_csv_and_is_explained(folder, results):
    readme = (folder / "tables" / "README.txt").read_text("utf-8")
    tables = results.tables(basis=True)
    for name, table in tables.items():
        read = pd.read_csv(folder / "tables" / f"{name}.csv")
        assert list(read) == list(table)
        numbers = table.select_dtypes("number")
        np.testing.assert_allclose(read[numbers.columns], numbers, rtol=1e-12)
    about = pd.read_excel(folder / "tables" / "tables.xlsx", engine="calamine")
    about = about.set_index("table")["what it holds"]
    assert list(about.index) == ["notice", *tables]
    about = about.drop("notice")
    assert about.str.fullmatch(r".+\. Based on simulated data\..*").all()
    assert not about.str.startswith("Intervals").any()
    assert " ".join(readme.split()).count("Based on simulated data.") == len(tables) + 1


def test_the_notice_is_a_rounded_sheet_in_the_reports_language(folder, chinese, results):
    english, other = (
        pd.read_excel(one / "tables" / "tables.xlsx", name, header=3, engine="calamine")
        for one, name in [(folder, "Notice"), (chinese, "通知用表")]
    )
    assert (english.columns[4], other.columns[4]) == ("New divisor", "新计发月数")
    men = results.divisor_table.query("group == 'all' and legal_age_of == 'men' and year >= 2025")
    for sheet in english, other:
        assert sheet.iloc[: len(men), 4].tolist() == men["median"].round(1).tolist()


def test_the_latex_tables_say_what_they_hold(folder):
    for name in "headline", "reforms":
        text = (folder / "tables" / f"{name}.tex").read_text("utf-8")
        assert all(words in text for words in (r"7\%", r"95\% equal-tailed", "simulated"))


def test_every_table_of_values_states_its_basis(folder):
    for file in (folder / "tables").glob("*.csv"):
        if file.stem not in ("life_tables", "level_check", "diagnostics"):
            columns = set(pd.read_csv(file, nrows=0))
            assert {"divisor", "sex", "life_table"} <= columns, file.name
            assert {"rate", "discount_rate"} & columns, file.name


def test_the_draws_are_those_of_the_headline(folder, fit):
    draws = pd.read_csv(folder / "tables" / "draws.csv")
    months = fit.counting_months(60, 0.07).values.reshape(-1, 5)
    np.testing.assert_allclose(draws.filter(regex="^months_"), months, atol=1e-6)
    np.testing.assert_allclose(draws.gap_months, months[:, 4] - months[:, 0], atol=1e-6)
    np.testing.assert_allclose(draws.gap_subsidy, draws.gap_months / draws.divisor, atol=1e-6)


def test_the_life_tables_give_the_reported_months_and_life_expectancies(folder):
    def medians(name, query):
        table = pd.read_csv(folder / "tables" / f"{name}.csv").query(query)
        return table["median"].to_numpy().reshape(5, -1)

    qx = medians("life_tables", "quantity == 'qx' and year == 2020 and age >= 60")
    monthly = np.repeat(1 - qx, 12, axis=1) ** (1 / 12)
    alive = np.cumprod(np.c_[np.ones(5), monthly[:, :-1]], axis=1)
    months = alive @ 1.07 ** (-np.arange(alive.shape[1]) / 12)
    # The table of medians is not quite the median table.
    reported = medians("counting_months", "retirement_age == 60 and year == 2020")
    np.testing.assert_allclose(months, reported[:, 0], atol=0.1)
    reported = medians("life_expectancy", "retirement_age == 60")
    np.testing.assert_allclose((alive.sum(axis=1) - 0.5) / 12, reported[:, 0], atol=0.03)


def test_files_are_the_same_in_chinese_but_for_what_is_said_of_them(folder, chinese):
    for file in (folder / "tables").glob("*.csv"):
        assert file.read_bytes() == (chinese / "tables" / file.name).read_bytes()
    for name in "README.txt", "headline.tex":
        assert "计发月数" in (chinese / "tables" / name).read_text("utf-8")


def test_the_page_shows_the_very_image_in_the_folder(folder):
    image = b64encode((folder / "figures" / "baselines.png").read_bytes()).decode()
    assert image in (folder / "report.html").read_text("utf-8")


def test_figures_are_png_by_default(folder):
    figures = {path.name: path.read_bytes() for path in (folder / "figures").iterdir()}
    assert {"reforms.png", "residual_subsidy.png", "gap_posterior.png"} <= set(figures)
    assert all(content.startswith(b"\x89PNG") for content in figures.values())


def test_an_unknown_figure_format_is_refused(results, tmp_path):
    with pytest.raises(bn.InputError, match="'gif'"):
        write_results(results, tmp_path, figure_format="gif")


def test_a_saved_fit_is_written_out_without_pymc_or_pyplot(awkward, tmp_path):
    awkward.fit.save(tmp_path / "posterior.nc")
    script = """
import sys, pathlib, bayes_ndc as bn
from bayes_ndc.report.folder import write_results
results = bn.value(bn.load("posterior.nc"), retirement_age=60, rates=[0.07], horizon=2020)
write_results(results, pathlib.Path(), figure_format="pdf")
print([name for name in ("pymc", "pytensor", "matplotlib.pyplot") if name in sys.modules])
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.stdout.strip() == b"[]", done.stderr.decode()
    assert (tmp_path / "figures" / "baselines.pdf").read_bytes().startswith(b"%PDF")
