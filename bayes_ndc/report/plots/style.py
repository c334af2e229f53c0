"""The look that every figure shares. It is applied by context, so rcParams stay the user's.

A figure function is decorated with `styled`, and gets its axes from `one_panel` or `panels`.
"""

import inspect
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from importlib import import_module
from io import BytesIO
from types import ModuleType
from typing import Any, TypeVar

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from bayes_ndc.language import _, joined, speaking, tr, translate
from bayes_ndc.report.names import Names
from bayes_ndc.report.plots.text import font_families, literal, quiet_fonts
from bayes_ndc.summary import interval_name, summarise

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY = "#CC79A7", "#56B4E9"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
INK, GREY = "#1F2933", "#66727F"
BAND_ALPHA = 0.18
LABEL_WIDTH = 24  # characters in a line of a group's label

# A panel is about as wide as a phone, where the report shows one at a time.
WIDE, NARROW = 8.4, 5.2  # inches, for several panels and for one

AGE = _("Age (years)")
GAP = _("Richest minus poorest (months)")
LOG_RATE = _("Log of deaths per person-year")
THOUSANDS = "{x:,.12g}"

# Viridis without its palest end: lightness alone gives the order, so it survives a grey print.
RANKS = LinearSegmentedColormap.from_list(
    "ranks", mpl.colormaps["viridis"](np.linspace(0.85, 0, 32))
)

_RC: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.prop_cycle": mpl.rcsetup.cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.titley": 1.0,  # finding it for each title would be a fifth of the drawing
    "figure.constrained_layout.h_pad": 0.07,
    "figure.constrained_layout.w_pad": 0.07,
    "font.size": 10,
    "grid.color": "#E4E7EB",
    "legend.fontsize": 9,
    "legend.frameon": False,
    "legend.title_fontsize": 9,
    "lines.linewidth": 1.7,
    "savefig.dpi": 150,
    "svg.fonttype": "none",
    "svg.hashsalt": "bayes-ndc",
    "text.color": INK,
    "text.parse_math": True,
    "text.usetex": False,
    "xtick.color": GREY,
    "ytick.color": GREY,
}
_offscreen = ContextVar("offscreen", default=False)

T = TypeVar("T")


@contextmanager
def style() -> Iterator[None]:
    fonts: Any = {
        "font.family": [*font_families(), "sans-serif"],
        "font.sans-serif": ["DejaVu Sans"],
    }
    with mpl.rc_context(_RC | fonts), quiet_fonts():
        yield


def styled(draw: Callable[..., T]) -> Callable[..., T]:
    """Run a figure function in the style, and give it the keyword `language`."""

    @wraps(draw)
    def in_style(*args: Any, language: str | None = None, **kwargs: Any) -> T:
        if pyplot := _notebook_pyplot():
            # Its backend turns on display as it starts, which leaving the style would undo.
            pyplot.draw_if_interactive()
        with style(), speaking(language):
            return draw(*args, **kwargs)

    signature = inspect.signature(draw)
    added = inspect.signature(in_style, follow_wrapped=False).parameters["language"]
    ordered = sorted([*signature.parameters.values(), added], key=lambda parameter: parameter.kind)
    in_style.__signature__ = signature.replace(parameters=ordered)  # type: ignore[attr-defined]
    return in_style


@contextmanager
def offscreen() -> Iterator[None]:
    """Keep new figures out of a notebook's output."""
    token = _offscreen.set(True)
    try:
        yield
    finally:
        _offscreen.reset(token)


class StyledFigure(Figure):
    """Keeps the style when it is drawn or saved later, when ticks and SVG text are made."""

    def draw(self, renderer: Any) -> None:
        with style():
            super().draw(renderer)

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with style():
            super().savefig(*args, **kwargs)

    def _ipython_display_(self) -> None:
        """Show the figure now, and not again when the cell ends."""
        from IPython.display import Image, display
        from matplotlib import pyplot

        self.savefig(image := BytesIO(), format="png", dpi=100)
        display(Image(image.getvalue()))
        pyplot.close(self)


def new_figure(size: tuple[float, float]) -> Figure:
    options: dict[str, Any] = {"figsize": size, "layout": "constrained"}
    if pyplot := _notebook_pyplot():
        return pyplot.figure(FigureClass=StyledFigure, **options)
    return StyledFigure(**options)


def _notebook_pyplot() -> ModuleType | None:
    """The pyplot module in IPython, which needs it to show figures. Elsewhere None."""
    ipython = sys.modules.get("IPython")
    shown = ipython and ipython.get_ipython() and not _offscreen.get()
    return import_module("matplotlib.pyplot") if shown else None


def one_panel(ax: Axes | None, size: tuple[float, float] = (NARROW, 3.7)) -> Axes:
    """The user's axes, or new ones."""
    return new_figure(size).add_subplot() if ax is None else ax


def panels(
    fig: Figure | None, rows: int, columns: int, *, height: float = 3.3, **options: Any
) -> tuple[Figure, list[Axes]]:
    """The user's figure or a new one, and its axes row by row. `options` go to `subplots`."""
    fig = new_figure((WIDE, height * rows)) if fig is None else fig
    return fig, list(fig.subplots(rows, columns, squeeze=False, **options).flat)


def group_colours(count: int) -> list[str]:
    """From light for the poorest to dark for the richest."""
    return [to_hex(colour) for colour in RANKS(np.linspace(0, 1, count))]


def band(
    ax: Axes,
    draws: xr.DataArray,
    *,
    x: Sequence[float] | np.ndarray | None = None,
    nudge: float = 0,
    probability: float = 0.95,
    colour: str = BLUE,
    alpha: float = BAND_ALPHA,
    **line: Any,
) -> None:
    """Draw the median and the equal-tailed interval along the one dimension besides the draws.

    A single value gets a bar, moved aside by `nudge` so that several can be told apart.
    """
    table = summarise(draws, probability=probability)
    x = table.index.to_numpy() if x is None else x
    if len(table) == 1:
        ax.set(xticks=x, xlim=(x[0] - 0.5, x[0] + 0.5))
        x = np.add(x, nudge)
        ax.vlines(x, table["lower"], table["upper"], colour)
        line = {"marker": "o"} | line
    ax.fill_between(x, table["lower"], table["upper"], color=colour, alpha=alpha, linewidth=0)
    ax.plot(x, table["median"], color=colour, **line)


def group_bands(ax: Axes, draws: xr.DataArray, names: Names, **options: Any) -> None:
    """One labelled `band` for each group."""
    labels = names.groups
    options["alpha"] = BAND_ALPHA * min(1, 4 / len(labels))  # or many would add up to a blot
    for index, colour in enumerate(group_colours(len(labels))):
        label, nudge = literal(labels[index], LABEL_WIDTH), (index + 1) / (len(labels) + 1) - 0.5
        band(ax, draws.isel(group=index), colour=colour, label=label, nudge=nudge, **options)


def group_legend(ax: Axes, names: Names) -> None:
    """A legend to the right of `ax`. Of many groups it names ten, as colours run in order."""
    handles, labels = ax.get_legend_handles_labels()
    shown = spread(len(labels))
    ax.legend(
        [handles[index] for index in shown],
        [labels[index] for index in shown],
        title=names.order,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        alignment="left",
        handlelength=1.2,
    )


def spread(count: int, most: int = 10) -> np.ndarray:
    """At most `most` evenly spaced indices out of `count`, the first and last among them."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def reference(ax: Axes, y: float, label: str | None = None) -> Line2D:
    """Draw a dashed line at a level to judge the curves against, such as zero."""
    return ax.axhline(y, color=GREY, linestyle="--", linewidth=1, label=label)


def year_axis(ax: Axes, label: str | None = None) -> None:
    ax.set_xlabel(label or tr("Year"))
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


def log_axis(ax: Axes, which: str) -> None:
    """A log scale in plain numbers, with few ticks: the usual ones take longest of all to draw."""
    ax.set(**{f"{which}scale": "log"})
    axis = ax.xaxis if which == "x" else ax.yaxis
    decades = np.ptp(np.log10(axis.get_view_interval()))
    steps = (1,) if decades > 2.5 else (1, 3) if decades > 1 else (1, 1.5, 2, 3, 5, 7)
    axis.set_major_locator(LogLocator(subs=steps, numticks=8))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(THOUSANDS)


def heading(ax: Axes, title: str) -> None:
    """A title that long tick labels cannot push off a figure of our own."""
    if isinstance(ax.figure, StyledFigure) and len(ax.figure.axes) == 1:
        ax.figure.suptitle(title, x=0.01, ha="left", fontsize=11, fontweight="bold")
    else:
        ax.set_title(title)


def footnote(
    target: Axes | Figure,
    *,
    simulated: object,
    probability: float | None = None,
    interval: str | None = None,
    whom: Sequence[str] = (),
) -> None:
    """Note under the figure `whom` it describes, whether data are simulated, and the interval."""
    parts = [tr("Simulated data.")] if simulated else []
    if probability:
        interval = interval_name(probability)
    if interval:
        said = literal(translate(interval))
        parts.append(tr("Posterior medians with {interval} intervals.", interval=said))
    if not (text := "\n".join(filter(None, [*map(translate, whom), joined(parts)]))):
        return
    look: dict[str, Any] = {"fontsize": 8.5, "color": "#A34700" if simulated else GREY}
    if isinstance(target, Axes) and isinstance(target.figure, StyledFigure):
        target = target.figure  # from its edge, since tick labels may take half of its width
    if isinstance(target, Axes):
        below = {"xycoords": ("axes fraction", target.xaxis.label), "textcoords": "offset points"}
        target.annotate(text, (0, 0), (0, -5), va="top", **below, **look)  # type: ignore[arg-type]
    else:
        target.supxlabel(text, x=0.01, ha="left", **look)
