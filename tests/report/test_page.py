import html
import re
from dataclasses import replace

import numpy as np
import pytest

import bayes_ndc as bn
from bayes_ndc.report.brief import brief
from bayes_ndc.results import topics

pytestmark = pytest.mark.slow


def section(report, name):
    found = re.search(f'<section id="{name}">(.*?)</section>', report.read_text("utf-8"), re.DOTALL)
    return found and html.unescape(found[1])


def sheet(report):
    found = re.search('<article id="sheet">(.*?)</article>', report.read_text("utf-8"), re.DOTALL)
    return html.unescape(re.sub(r'src="data:[^"]*"', "", found[1]))


def words(markup):
    """What a reader sees, less the settings' keys."""
    markup = re.sub(r'<(script|style|dd lang="en").*?</(script|style|dd)>', "", markup, flags=re.S)
    return html.unescape(re.sub(r"<[^>]*>", " ", markup))


def test_the_first_sheet_has_short_answers_and_one_chart(folder, fit):
    first = sheet(folder / "report.html")
    answers = re.findall("<dd>(.*?)</dd>", first)
    assert max(len(re.findall(r"\.( |$)", answer)) for answer in answers) <= 3
    assert first.count("<img") == 1
    months = fit.counting_months(60, 0.07)
    poorest, richest = np.median(100 * months / 139, axis=(0, 1))[[0, -1]]
    lower, upper = np.quantile(bn.gap(months), [0.025, 0.975])
    assert f"live {bn.gap(fit.life_expectancy(60)).median():.1f} years longer" in answers[0]
    assert f"100 yuan in an account brings back {richest:.0f} yuan for the richest" in answers[1]
    assert f"{poorest:.0f} yuan for the poorest." in answers[1]
    assert f"probability {lower:.1f} to {upper:.1f}." in answers[2]


def test_a_gap_that_the_data_do_not_establish_is_doubted_first(results):
    doubtful = replace(results)
    doubtful.__dict__["unordered_gap"] = results.unordered_gap - results.unordered_gap.quantile(0.1)
    assert brief(doubtful)["Who lives longer"].startswith("These data do not establish")
    assert "establish" not in brief(results)["Who lives longer"]


def test_figures_and_tables_are_numbered_in_order(folder):
    page = (folder / "report.html").read_text("utf-8")
    for kind, tag in ("Figure", "<figure"), ("Table", '<details class="table"'):
        numbers = re.findall(rf"<b>{kind} (\d+)\.</b>", page)
        assert list(map(int, numbers)) == list(range(1, page.count(tag) + 1))
    assert page.count("<figure") == len(list((folder / "figures").iterdir()))


def test_every_table_of_the_results_is_shown(folder, results):
    page = (folder / "report.html").read_text("utf-8")
    for name in topics.tables(results):
        assert page.count(f'id="table-{name}"') == 1


def test_a_referee_finds_the_model_and_the_paper(folder):
    assert all(
        name in section(folder / "report.html", "checks") for name in ("HSM-III", "binomial")
    )
    assert "arXiv:2605.17768" in (folder / "report.html").read_text("utf-8")


def test_no_english_sentence_is_left_in_the_chinese_report(chinese):
    page = (chinese / "report.html").read_text("utf-8").partition("<footer>")[0]
    figures = [file.read_text("utf-8") for file in (chinese / "figures").iterdir()]
    labels = [text for figure in figures for text in re.findall("<text.*?>(.*?)</text>", figure)]
    assert re.findall(r"[A-Za-z]{2,} [a-z]{2,}\b.{0,40}", words(page)) == []
    assert [label for label in labels if re.search("[a-z]{3}", label)] == []
    assert all(
        term in page for term in ("计发月数", "个人账户", "记账利率", "泊松分布", 'lang="zh-Hans"')
    )


def test_life_tables_get_a_report_with_no_interval(given_folder):
    report = given_folder / "report.html"
    first, everything = sheet(report), words(report.read_text("utf-8"))
    assert "men in the richest places (“Cities”)" in first and "100 euros" in first
    assert "there is no interval" in first
    assert "No divisor was chosen" in first.partition("<dl")[0]
    assert not re.search(r"95%|\d \([-\d.]+ to ", everything)
    assert "Posterior" not in (given_folder / "figures" / "headline.svg").read_text("utf-8")
    assert section(report, "checks") is None and "Method 4" in section(report, "reforms")


def test_simulated_data_is_flagged_before_the_finding(folder, results, awkward_report):
    assert "Based on simulated data" in sheet(folder / "report.html").partition("<dl")[0]
    assert results.caveats[0] in section(folder / "report.html", "finding")
    assert "simulated" not in words(awkward_report.read_text("utf-8")).lower()


def test_failed_sampling_is_flagged_and_stands_beside_the_finding(folder, awkward_report):
    assert "failed its sampling checks" in awkward_report.read_text("utf-8")
    assert "Group model: Sampling failed" in sheet(awkward_report)
    assert "failed" not in words((folder / "report.html").read_text("utf-8"))


def test_only_the_unordered_fit_is_evidence_of_a_gap(folder, unordered, awkward_report):
    positive = (bn.gap(unordered.counting_months()) > 0).sum().item()
    assert f"({positive:,} of 4,000 draws)" in section(folder / "report.html", "certainty")
    assert "none came with these results" in section(awkward_report, "certainty")


def test_a_check_that_cannot_run_says_why(awkward_report):
    assert "could not be checked. This check needs" in section(awkward_report, "certainty")


def test_reforms_need_incomes(folder, awkward_report):
    assert "Method 4" in section(folder / "report.html", "reforms")
    assert section(awkward_report, "reforms") is None


def test_it_records_the_data_and_settings(folder, fit):
    record = section(folder / "report.html", "data")
    assert all(note in record for note in fit.data.attrs["notes"].splitlines())
    for expected in "What each step", ">seed = 1<", ">pymc = ":
        assert expected in record


def test_it_names_no_folder(awkward_report):
    assert "a.csv, b.csv" in section(awkward_report, "data")
    assert "private" not in awkward_report.read_text("utf-8")


def test_a_national_fit_is_refused_and_nothing_is_written(trend, tmp_path):
    with pytest.raises(bn.InputError, match="fit_baseline"):
        bn.write_report(trend, tmp_path / "report.html")
    assert not list(tmp_path.iterdir())
