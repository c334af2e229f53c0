import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import bayes_ndc as bn
from bayes_ndc.report.latex import to_latex
from bayes_ndc.results.table import Heading, Number, Table

pytestmark = pytest.mark.slow


def overfull(files, folder, size, engine="pdflatex", packages="booktabs"):
    """What LaTeX says is too wide or too high, when the files go into a plain article."""
    if not shutil.which(engine):
        pytest.skip(f"{engine} is not on PATH")
    body = "\n".join(rf"\input{{{file.as_posix()}}}\bigskip" for file in files)
    start = rf"\documentclass[{size}]{{article}}\usepackage{{{packages}}}\begin{{document}}"
    (folder / "main.tex").write_text(f"{start}\n{body}\n\\end{{document}}\n")
    command = [engine, "-interaction=nonstopmode", "-halt-on-error", "main.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    return [line for line in done.stdout.splitlines() if "Overfull" in line]


@pytest.fixture(scope="module")
def hard(tmp_path_factory):
    rng = np.random.default_rng(1)
    wide = pd.DataFrame(rng.normal(0, 1e3, (3, 20)), ["a", "b", "c"]).add_prefix("Monthly_sum ")
    wordy = pd.DataFrame({"A long heading " * 4: ["WM" * 30, "some words " * 12], "b": [1, 2]})
    folder, tables = tmp_path_factory.mktemp("latex"), {"wide": wide, "wordy": wordy}
    files = bn.export_tables(tables | {"empty": wide.iloc[:0]}, folder, format="latex")
    estimates = dict.fromkeys(range(90), Number(-1234.5, ",.1f", -2345.6, -1000))
    long = {f"c{n}": estimates for n in range(4)}
    shared = {Heading(str(n), f"Women & men of cohort {n // 3}"): {"a": "1"} for n in range(60)}
    for name, columns in {"long": long, "shared": shared}.items():
        files.append(file := folder / f"{name}.tex")
        file.write_text(to_latex(Table.of(name, "Title", "row", columns)))
    return files


@pytest.mark.parametrize("size", ["10pt", "11pt", "12pt"])
def test_every_table_fits_an_article(folder, hard, tmp_path, size):
    assert overfull([*(folder / "tables").glob("*.tex"), *hard], tmp_path, size) == []


def test_signs_of_comparison_in_a_label_compile(tmp_path):
    table = pd.DataFrame({"income": ["≤ 9,000", "≥ 9,001"], "months": [120.5, 131.0]})
    (file,) = bn.export_tables({"bands": table}, tmp_path, format="latex")
    assert r"$\leq$ 9,000" in file.read_text("utf-8")
    assert overfull([file], tmp_path, "10pt") == []


def test_a_table_that_is_split_keeps_every_column_and_repeats_its_labels(hard):
    text = hard[0].read_text()
    rows = [line.split(" & ") for line in text.splitlines() if line.startswith("b & ")]
    assert len(rows) == text.count(r"\toprule") > 1
    assert sum(len(row) - 1 for row in rows) == 20


@pytest.fixture(scope="module")
def chinese(tmp_path_factory):
    headings = ["60岁补贴率（%）", "计发月数，公平水平", "实际死亡人数", "63岁公平计发月数"]
    long = pd.DataFrame(dict.fromkeys(headings, ["122.9（120.8至124.9）"] * 40))
    mixed = pd.DataFrame({f"第{n}组": ["1至2至3至4"] for n in range(20)})
    narrow = pd.DataFrame({heading * 2: [1] for heading in headings})
    tables = {"long": long, "mixed": mixed, "narrow": narrow}
    return bn.export_tables(tables, tmp_path_factory.mktemp("chinese"), format="latex")


def test_chinese_tables_fit_an_article(chinese, tmp_path):
    find = ["kpsewhich", "ctex.sty"]
    if not shutil.which(find[0]) or subprocess.run(find, capture_output=True).returncode:
        pytest.skip("ctex is not installed")
    assert overfull(chinese, tmp_path, "12pt", "xelatex", "booktabs,ctex") == []


def test_a_shared_heading_is_set_once_above_its_columns():
    columns = {Heading(text, "Women"): {2025: Number(139.9)} for text in ("now", "new")}
    lines = to_latex(Table.of("t", "Title", "year", columns)).splitlines()
    above, rules, below = lines[lines.index(r"\toprule") + 1 : lines.index(r"\midrule")]
    assert above.split(" & ")[1] == r"\multicolumn{2}{c}{Women} \\"
    assert (rules, below) == (r"\cmidrule(lr){2-3}", r"year & now & new \\")


def test_a_split_table_repeats_a_shared_heading_over_each_of_its_columns(hard):
    (text,) = (file.read_text() for file in hard if file.stem == "shared")
    assert text.count(r"\toprule") > 1
    for tabular in text.split(r"\toprule")[1:]:
        above, _, below = tabular.splitlines()[1:4]
        spans = re.findall(r"\\multicolumn\{(\d+)\}\{c\}\{[^}].*?cohort (\d+)", above)
        cohorts = [int(cohort) for count, cohort in spans for _ in range(int(count))]
        assert cohorts == [int(n) // 3 for n in re.findall(r"\d+", below)]
