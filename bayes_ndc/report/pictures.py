"""A figure as the page and the folder need it, drawn once."""

from dataclasses import dataclass, field
from io import BytesIO
from typing import Any

from matplotlib import rcParams
from matplotlib.figure import Figure

from bayes_ndc.report.plots.style import style

# Without dates, the same results give the same bytes.
FORMATS: dict[str, dict[str, Any]] = {
    "png": {"metadata": {}, "pil_kwargs": {"compress_level": 3}},
    "svg": {"metadata": {"Date": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}
_PIXELS = 96  # to the inch, in CSS


@dataclass(frozen=True)
class Picture:
    """A figure's files and verdict. A check that could not be made has only a `verdict`."""

    caption: str = ""
    verdict: str = ""
    files: dict[str, bytes] = field(default_factory=dict)  # by format
    size: tuple[int, int] = (0, 0)
    panels: list[list[int]] = field(default_factory=list)  # x, y, width and height, from top left

    @property
    def image(self) -> bytes | None:
        return self.files.get("svg") or self.files.get("png")

    @property
    def media_type(self) -> str:
        return "image/svg+xml" if "svg" in self.files else "image/png"


def picture(drawn: Any, formats: set[str], caption: str, verdict: str = "") -> Picture:
    figure, files = drawn.figure, {}
    with style():  # `savefig` would lay it out by drawing it a first time
        figure.set_dpi(rcParams["savefig.dpi"])  # so that text is measured only once
        figure.get_layout_engine().execute(figure)
        figure.set_layout_engine(None)
        panels = _panels(figure) if len(figure.axes) > 1 else []
    for name in sorted(formats):
        figure.savefig(file := BytesIO(), format=name, **FORMATS[name])
        files[name] = file.getvalue()
    width, height = (round(_PIXELS * inches) for inches in figure.get_size_inches())
    return Picture(caption, verdict, files, (width, height), panels)


def _panels(figure: Figure) -> list[list[int]]:
    boxes = (box.padded(3) for ax in figure.axes if (box := ax.get_tightbbox()))
    places = ((box.x0, figure.bbox.height - box.y1, box.width, box.height) for box in boxes)
    return [[round(_PIXELS * dots / figure.dpi) for dots in place] for place in places]
