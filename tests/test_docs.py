"""The manual's examples run. A block marked `py` needs the user's files, and is only compiled."""

import re
import shlex
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from bayes_ndc.cli import main
from bayes_ndc.study.document import Document

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
pytestmark = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


# ArviZ itself makes deprecated calls of xarray, pandas and Matplotlib.
@pytest.mark.filterwarnings("ignore::FutureWarning:arviz", "ignore::DeprecationWarning:arviz")
@pytest.mark.slow
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    for block in blocks(page, "py"):
        compile(block, page.name, "exec")


def test_commands_parse_and_study_keys_are_valid(page):
    for block in blocks(page, "sh"):
        for line in re.findall(r"^(?:\.venv/bin/)?bayes-ndc (.*)", block, re.M):
            name, *arguments = shlex.split(line, comments=True)
            main.commands[name].make_context(name, arguments)
    for block in blocks(page, "toml"):
        keys = tomllib.loads(block)
        Document.open(None).changed(keys | ({"survey": None} if "groups" in keys else {})).study()


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"
