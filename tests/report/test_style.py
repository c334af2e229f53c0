import io
from xml.etree import ElementTree

import matplotlib as mpl
import nbformat
import numpy as np
import pytest
import xarray as xr
from nbclient import NotebookClient

import bayes_ndc as bn
from bayes_ndc.language import read_catalogues
from bayes_ndc.report.plots import style, text


def curves(labels):
    alpha = np.arange(3.0 * len(labels)).reshape(-1, 3)
    return xr.Dataset({"alpha": (("group", "age"), alpha)}, {"group": labels, "age": [60, 61, 62]})


def svg_texts(ax):
    ax.figure.savefig(file := io.BytesIO(), format="svg")
    nodes = ElementTree.fromstring(file.getvalue()).iterfind(".//{*}text")
    return [node.text.lstrip("\u200b") for node in nodes]


@pytest.fixture
def without_chinese_font(monkeypatch):
    monkeypatch.setattr(text, "_installed_cjk", list)
    for cached in text.font_families, text._warn_of_missing_font:
        cached.cache_clear()
    yield
    text.font_families.cache_clear()


def test_labels_reach_an_svg_as_typed():
    labels = ["_low", "$5-$10", r"$\frac{$", r"a\$b", "<i>&"]
    assert set(labels) <= set(svg_texts(bn.plots.baselines(curves(labels))))


def test_a_missing_font_is_reported_once(without_chinese_font):
    with pytest.warns(bn.AnalysisWarning, match="Noto Sans CJK") as warned:
        ax = bn.plots.baselines(curves(["低收入", "亳州"]))
        ax.figure.savefig(io.BytesIO(), format="png")
        assert "亳州" in svg_texts(ax)
    assert len(warned) == 1


def test_common_chinese_needs_no_font_on_the_machine(without_chinese_font, caplog):
    def pixels(label):
        ax = bn.plots.baselines(curves([1, 2]))
        ax.set_title(text.literal(label))
        ax.figure.savefig(file := io.BytesIO(), format="rgba", dpi=40)
        return file.getvalue()

    assert pixels("低") != pixels("高")  # boxes would be alike
    assert not caplog.records


def test_the_bundled_fonts_have_every_character_of_the_catalogue(without_chinese_font):
    characters = set("".join(read_catalogues("zh").values())) - {"\n"}
    assert {character for character in characters if not text._has_glyph(character)} == set()


def test_the_users_settings_are_left_alone():
    before = dict(dict.items(mpl.rcParams))
    svg_texts(bn.plots.hermite_bases())
    assert dict(dict.items(mpl.rcParams)) == before


@pytest.mark.parametrize("count", [2, 5, 20])
def test_groups_darken_in_order_so_that_hue_is_not_needed(count):
    lightness = mpl.colors.to_rgba_array(style.group_colours(count)) @ [0.21, 0.72, 0.07, 0]
    assert (np.diff(lightness) < 0).all()


def test_a_legend_of_many_groups_names_both_ends():
    legend = bn.plots.baselines(curves(list(range(1, 101)))).get_legend()
    names = [entry.get_text() for entry in legend.get_texts()]
    assert (len(names), names[0], names[-1]) == (10, "1 (poorest)", "100 (richest)")


def test_jupyter_shows_each_figure_once():
    cells = {
        "import bayes_ndc as bn\nbn.plots.hermite_bases()": 1,
        "bn.plots.hermite_bases().figure": 1,
        "figure = bn.plots.hermite_bases().figure": 1,
        "with bn.plots.style.offscreen(): bn.plots.hermite_bases()": 0,
    }
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    NotebookClient(notebook, kernel_name="python3").execute()
    outputs = [[out.get("data", {}) for out in cell.outputs] for cell in notebook.cells]
    assert [sum("image/png" in data for data in cell) for cell in outputs] == list(cells.values())
