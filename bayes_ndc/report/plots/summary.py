"""The charts that stand for a whole result: its headline, and how far assumptions move it."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_ndc.errors import InputError
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.language import tr, translate
from bayes_ndc.pension.arguments import age_text
from bayes_ndc.report.plots import style
from bayes_ndc.report.plots.text import literal
from bayes_ndc.report.sources import divisor_label, incomes_of, names_of, qualifiers, valued
from bayes_ndc.results.estimates import gap_text
from bayes_ndc.results.quantities import gaps
from bayes_ndc.results.valuation import Results
from bayes_ndc.summary import summarise

_MOST_NAMED = 6  # in two lines each
_CLEAR = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}  # of the lines behind


@style.styled
def headline(results: Results | BaselineFit, *, ax: Axes | None = None) -> Axes:
    """Draw each group's fair counting months against the divisor, at the first age and year.

    Where no divisor is fair, the subsidies are drawn against zero.

    Parameters
    ----------
    results
        From `value` or `run_study`. A fit is valued on the terms of its study.
    ax
        The axes to draw on. By default, those of a new figure.
    language
        "en", or "zh" for simplified Chinese.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    results = valued(results)
    names, terms = names_of(results), results.terms
    first = results.headline
    months = first["months"]
    count, age = months.sizes["group"], age_text(months.retirement_age.item())
    footnote = qualifiers(results)
    height = 2.1 + 0.36 * min(count, _MOST_NAMED) + 0.14 * len(footnote["whom"])
    ax = style.one_panel(ax, (style.NARROW - 0.2, height))
    if terms.has_fair_divisor:
        draws, mark = months, results.headline_divisor
        title, unit = tr("Fair counting months at {age}", age=age), tr("Months")
        marked = divisor_label(results, mark)
    else:
        draws, mark = 100 * first["subsidy"], 0
        title, unit = tr("Subsidy at {age}", age=age), tr("Subsidy (% of the account)")
        marked = tr("Fair")

    if results.year:
        title = tr("{title} in {year}", title=title, year=results.year)
    unit = tr("{unit}, discounted at {rate:g}%", unit=unit, rate=100 * terms.rate)

    table, rows = summarise(draws, probability=terms.probability), np.arange(count)
    colours, named = style.group_colours(count), style.spread(count, _MOST_NAMED)
    ax.hlines(
        rows, table["lower"], table["upper"], colours, linewidth=45 / max(count, 6), alpha=0.4
    )
    ax.scatter(table["median"], rows, 300 / max(count, 6), colours, zorder=3)
    offset = (0, 8) if count <= _MOST_NAMED else (20, 3)  # clear of the dot above
    for row in named:
        median = table["median"].iloc[row]
        look = {"textcoords": "offset points", "ha": "center", "fontweight": "bold", "bbox": _CLEAR}
        ax.annotate(f"{median:z.1f}", (median, row), offset, **look)  # type: ignore[arg-type]
    ax.axvline(mark, color=style.VERMILION, linewidth=1.4)
    side = 1 if mark < table["median"].mean() else -1
    ax.annotate(
        marked,
        (mark, 1),
        (4 * side, -2),
        xycoords=ax.get_xaxis_transform(),
        textcoords="offset points",
        ha="left" if side > 0 else "right",
        va="top",
        color=style.VERMILION,
    )

    labels = [literal(name, style.LABEL_WIDTH) for name in names.groups]
    if incomes := incomes_of(results):
        labels = [f"{name}\n{income}" for name, income in zip(labels, incomes, strict=True)]
        ax.set_ylabel(literal(names.income))
    ax.set_yticks(named, [labels[row] for row in named], color=style.INK)
    ax.margins(x=0.08 if count <= _MOST_NAMED else 0.14)
    ax.locator_params("x", nbins=6, steps=[1, 2, 5, 10])
    gap = gap_text(results, gaps(results.headline))
    style.heading(ax, "\n".join([title, tr("Gap: {gap}", gap=gap)]))
    ax.set(xlabel=unit, ylim=(count - 1 + 0.1 * max(count, 5), -0.22 * max(count, 5)))
    ax.grid(False, axis="y")
    ax.tick_params("y", length=0)
    ax.spines["left"].set_visible(False)
    style.footnote(ax, **footnote)
    return ax


@style.styled
def assumptions(table: pd.DataFrame | Results, *, ax: Axes | None = None) -> Axes:
    """Draw the gap under each other assumption, against the gap as fitted.

    A hollow point is one that the range leaves out.

    Parameters
    ----------
    table
        From `checks.assumptions`, or results that hold one.
    ax
        The axes to draw on. By default, those of a new figure.
    language
        "en", or "zh" for simplified Chinese.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    gaps = table.assumptions if isinstance(table, Results) else table
    if not isinstance(gaps, pd.DataFrame) or "choice" not in gaps:
        raise InputError("Give the result of checks.assumptions, or results that hold one.")
    rows, fitted = np.arange(len(gaps)), gaps.iloc[0]
    ax = style.one_panel(ax, (style.NARROW, 1.4 + 0.42 * len(gaps)))
    ax.axvspan(fitted["lower"], fitted["upper"], color=style.BLUE, alpha=0.1, linewidth=0)
    colours = [style.BLUE, *[style.GREY] * (len(gaps) - 1)]
    ax.hlines(rows, gaps["lower"], gaps["upper"], colours)
    faces = [
        colour if held else "white" for colour, held in zip(colours, gaps["in_range"], strict=True)
    ]
    ax.scatter(gaps["median"], rows, 30, faces, edgecolors=colours, zorder=3)
    labels = [
        tr("{choice}: {setting}", choice=choice, setting=setting) if setting else translate(choice)
        for choice, setting in zip(gaps["choice"], gaps["setting"], strict=True)
    ]
    labels = [literal(label[:1].upper() + label[1:], 26) for label in labels]
    ax.set_yticks(rows, labels, color=style.INK, fontsize=9)
    style.heading(ax, tr("The gap under other choices"))
    ax.set(ylim=(len(gaps) - 0.5, -0.5))
    ax.set_xlabel(translate(style.GAP))
    whom = qualifiers(table)["whom"] if isinstance(table, Results) else ()
    interval = gaps.attrs.get("interval")
    style.footnote(ax, simulated=gaps.attrs["simulated"], interval=interval, whom=whom)
    return ax
