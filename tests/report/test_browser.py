"""The report as a reader meets it, in headless Chromium."""

import re
import shutil
from contextlib import contextmanager

import pandas as pd
import pytest

import bayes_ndc as bn
from bayes_ndc.language import translate
from bayes_ndc.summary import intervals

pytestmark = pytest.mark.slow

NAMES = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, NAMES)), None)
    if path is None:
        pytest.skip(f"no browser: none of {NAMES} is on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        yield browser
        browser.close()


@pytest.fixture(params=["folder", "chinese"])
def report(request):
    """In each language."""
    return request.getfixturevalue(request.param) / "report.html"


@contextmanager
def reading(browser, report, unfold=True, **options):
    """The open page. It must have been silent, and have asked for nothing but itself."""
    page, problems, requests = browser.new_page(**options), [], []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    if unfold:
        page.click("#unfold")
    yield page
    page.close()
    assert problems == []
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]


def move(page, axis, label):
    slider = page.locator(f"#{axis}")
    slider.press("Home")
    for _ in range(int(slider.get_attribute("max"))):
        if page.inner_text(f"#{axis}-shown") == label:
            break
        slider.press("ArrowRight")
    assert page.inner_text(f"#{axis}-shown") == label


def shown(page):
    return [
        page.locator(f"#explored td.{name}").all_text_contents() for name in ("months", "subsidy")
    ]


def computed(fit, age, rate, divisor="official", **terms):
    months = fit.counting_months(age, rate, **terms)
    return with_gaps(months, bn.subsidy(months, divisor))


def with_gaps(months, subsidy):
    return [intervals(x, 0.95) + intervals(bn.gap(x), 0.95) for x in (months, 100 * subsidy)]


def test_each_control_gives_the_librarys_numbers(browser, folder, fit):
    with reading(browser, folder / "report.html") as page:
        first = shown(page)
        assert first == computed(fit, 60, 0.07)
        steps = [
            ("rate", "3%", (60, 0.03, 2020)),
            ("age", "55", (55, 0.03, 2020)),
            ("year", "2026", (55, 0.03, 2026)),
        ]
        for axis, label, (age, rate, year) in steps:
            before = shown(page)
            move(page, axis, label)
            assert before != shown(page) == computed(fit, age, rate, year=year)
        assert "China's official divisor is 170." in page.inner_text("#reading")
        page.click("#reset")
        assert shown(page) == first


def test_a_band_lies_on_the_side_of_zero_that_its_numbers_do(browser, folder):
    with reading(browser, folder / "report.html") as page:
        for rate, sign in ("9%", -1), ("2%", 1):
            move(page, "rate", rate)
            band, dot, zero = (
                page.locator(f"#explored .{name}").first.bounding_box()
                for name in ("band", "dot", "zero")
            )
            assert band["x"] < dot["x"] + dot["width"] / 2 < band["x"] + band["width"]
            assert sign * (band["x"] - zero["x"]) > 0


def test_cohort_tables_and_a_pooled_divisor(browser, awkward_report, awkward):
    with reading(browser, awkward_report) as page:
        assert shown(page) == computed(awkward.fit, "60y1m", 0.033, "pooled", table="cohort")
        move(page, "age", "58")
        move(page, "year", "2021")
        assert shown(page) == computed(awkward.fit, 58, 0.033, "pooled", table="cohort", year=2021)


def test_labels_stay_text(browser, awkward_report, awkward):
    with reading(browser, awkward_report) as page:
        assert page.title() == page.inner_text("h1") == awkward.title
        labels = awkward.fit.data.group.values.tolist()
        for table in "#finding", "#explored":
            assert page.locator(f"{table} tbody th").all_text_contents() == [*labels, "Gap"]
        assert "<img src=x>" in page.inner_text("#data")


def test_inheritance_moves_no_other_control(browser, folder, results):
    with reading(browser, folder / "report.html") as page:
        first, chosen = shown(page), {"rate": "3%", "age": "65", "year": "2026"}
        for axis, label in chosen.items():
            move(page, axis, label)
        page.check("#inheritance")
        assert {axis: page.inner_text(f"#{axis}-shown") for axis in chosen} == chosen
        law = results.at(65, 0.03, 2026, inheritance=True)
        assert shown(page) == with_gaps(law.months, law.subsidy)
        page.locator("#rate").press("Home")  # below the credited rate
        assert {text.strip() for text in shown(page)[0]} == {"none"}
        assert "No divisor is fair" in page.inner_text("#reading")
        page.click("#reset")
        assert shown(page) == first and not page.is_checked("#inheritance")


def test_the_credited_rate_gives_the_librarys_numbers(browser, given_folder, given):
    with reading(browser, given_folder / "report.html") as page:
        assert page.is_disabled("#credited")
        page.check("#inheritance")
        move(page, "credited", "3%")
        months = bn.counting_months(given.fit.data.hazard, inheritance=True, credited_rate=0.03)
        assert [text.strip() for text in shown(page)[0][:3]] == [f"{x:.1f}" for x in months.values]


def test_the_dots_show_in_forced_colours(browser, folder):
    colour = "node => getComputedStyle(node).backgroundColor"
    with reading(browser, folder / "report.html", forced_colors="active") as page:
        parts = (page.locator(name).first.evaluate(colour) for name in ("body", ".band", ".dot"))
        assert len({re.sub(r"rgba?\((\d+, \d+, \d+).*", r"\1", part) for part in parts}) == 3


def test_a_link_opens_the_part_that_it_leads_to(browser, folder):
    with reading(browser, folder / "report.html", unfold=False) as page:
        assert (
            page.locator("nav a").all_inner_texts() == page.locator("#annex h2").all_inner_texts()
        )
        assert not page.is_visible("#table-brackets table")
        page.click("nav a[href='#reforms']")
        assert page.is_visible("#table-brackets table")
        page.evaluate("location.hash = 'table-divisor_table'")
        page.wait_for_selector("#table-divisor_table table", timeout=5000)


@pytest.mark.parametrize("width", [390, 1200])
def test_a_copied_table_has_a_line_for_each_row(browser, folder, width):
    copied = "table => (getSelection().selectAllChildren(table), getSelection().toString())"
    with reading(browser, folder / "report.html", viewport={"width": width, "height": 800}) as page:
        lines = page.locator("#table-headline tbody").evaluate(copied).strip().splitlines()
    assert [line.count("\t") for line in lines] == [5] * 6


def test_the_controls_speak_chinese(browser, chinese, fit):
    with reading(browser, chinese / "report.html") as page:
        move(page, "age", "55")
        numbers = [[text.replace(" ", "") for text in column] for column in shown(page)]
        assert numbers == [[translate(x, "zh") for x in c] for c in computed(fit, 55, 0.07)]
        assert "计发月数为170" in page.inner_text("#reading")


def test_life_tables_are_explored_with_no_interval(browser, given_folder, given):
    with reading(browser, given_folder / "report.html") as page:
        move(page, "rate", "3%")
        months = bn.counting_months(given.fit.data.hazard, 60, 0.03).values
        assert [text.strip() for text in shown(page)[0][:3]] == [f"{x:.1f}" for x in months]


def test_tables_are_downloaded_from_the_page(browser, report, results):
    def downloaded(link):
        with page.expect_download() as download:
            page.click(link)
        return download.value.path()

    with reading(browser, report) as page:
        table = pd.read_csv(downloaded("#table-headline a"))
        book = pd.read_excel(downloaded("#workbook"), None, engine="calamine")
        printed = pd.read_excel(downloaded("#printed-workbook"), header=2, engine="calamine")
        heading = page.locator("#table-headline thead th").nth(2).inner_text()  # in its language
    months = bn.summarise(results.months.sel(retirement_age=60, year=2020)).round(1)
    for found in table, printed:
        assert found.columns[2] == heading
        assert found.iloc[:5, 2:5].values.tolist() == months.iloc[:, 1:].values.tolist()
    assert "7%" in table.iloc[0, -1] and "139" in table.iloc[0, -1]
    assert book["gap"]["median"].tolist() == pytest.approx(results.tables()["gap"]["median"])


def test_a_phone_shows_a_panel_at_a_time_and_never_scrolls_sideways(browser, report):
    with reading(browser, report, viewport={"width": 320, "height": 700}) as page:
        assert page.evaluate("document.documentElement.scrollWidth") <= 320
        assert page.locator("#figure-reforms .panel:visible").count() == 4
        scales = "all => all.map(svg => svg.clientWidth / svg.viewBox.baseVal.width)"
        assert min(page.locator(".panel").evaluate_all(scales)) > 0.55


def test_on_a_phone_every_table_that_is_cut_says_so(browser, report):
    boxes = """all => all.map(box => [
        box.querySelector('table').getBoundingClientRect().right > innerWidth,
        box.querySelector('.hint').offsetHeight > 0,
    ])"""
    with reading(browser, report, viewport={"width": 390, "height": 800}) as page:
        page.wait_for_selector(".cut")
        found = page.locator(".scroll").evaluate_all(boxes)
        assert page.locator("#table-notice .scroll").evaluate_all(boxes) == [[False, False]]
    assert [True, False] not in found and [False, False] in found


@pytest.mark.parametrize("scripts", [True, False])
def test_printing_needs_no_part_to_be_opened_first(browser, folder, scripts):
    def pages(page):
        return len(re.findall(rb"/Type\s*/Page\b", page.pdf(prefer_css_page_size=True)))

    report = folder / "report.html"
    with reading(browser, report) as page:
        whole = pages(page)
    with reading(browser, report, unfold=False, java_script_enabled=scripts) as page:
        assert whole - (not scripts) <= pages(page) <= whole  # the controls need scripts
        assert page.is_visible("#table-brackets table") != scripts  # folded again


def test_long_labels_fit_a_phone(browser, awkward_report):
    with reading(browser, awkward_report, viewport={"width": 320, "height": 700}) as page:
        assert page.evaluate("document.documentElement.scrollWidth") <= 320


def test_it_reads_without_javascript(browser, folder, results):
    with reading(browser, folder / "report.html", unfold=False, java_script_enabled=False) as page:
        text = page.inner_text("body")
        assert all(sentence in text for sentence in [*results.findings, *results.caveats])
        assert not page.is_visible("#rate")


def test_the_first_page_is_one_sheet_of_a4(browser, report):
    with reading(browser, report, unfold=False) as page:
        page.evaluate("document.querySelectorAll('#annex, footer').forEach(part => part.remove())")
        printed = page.pdf(prefer_css_page_size=True)
    assert len(re.findall(rb"/Type\s*/Page\b", printed)) == 1
    assert re.search(rb"/MediaBox \[0 0 59[45][.\d]* 84[12]", printed)


def test_print_has_every_figure_within_the_page_and_no_controls(browser, report):
    with reading(browser, report, viewport={"width": 673, "height": 1000}) as page:
        page.emulate_media(media="print")
        images = "[...document.images].filter(image => image.naturalWidth > 0).length"
        assert page.evaluate(images) == len(list((report.parent / "figures").iterdir()))
        assert page.evaluate("document.documentElement.scrollWidth") <= 673  # A4 less its margins
        assert page.is_visible("#rate-shown") and not page.is_visible("#rate")


def test_no_age_in_a_chinese_notice_breaks_across_lines(browser, chinese):
    lines = """cells => cells.map(cell => {
        const text = document.createRange();
        text.selectNodeContents(cell);
        return text.getClientRects().length;
    })"""
    with reading(browser, chinese / "report.html", viewport={"width": 500, "height": 900}) as page:
        page.emulate_media(media="print")
        assert set(page.locator("#table-notice td").evaluate_all(lines)) == {1}
