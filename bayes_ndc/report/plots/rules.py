"""The reforms over income."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_ndc.errors import InputError
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.language import _, tr, translate
from bayes_ndc.pension import Reforms
from bayes_ndc.report.names import RULES, Names
from bayes_ndc.report.plots import style
from bayes_ndc.report.plots.text import literal
from bayes_ndc.report.sources import names_of, qualifiers, valued
from bayes_ndc.results.valuation import Results

_LINES: dict[str, tuple[str, Any]] = {
    "official": (style.INK, "-"),
    "age-only": (style.PURPLE, "-"),
    "method 1": (style.ORANGE, "-"),
    "method 2": (style.BLUE, "--"),
    "method 3": (style.GREEN, "-."),
    "method 4": (style.VERMILION, (0, (1, 1))),
    "fitted": (style.SKY, "-"),
    "schedule": (style.GREY, "-"),
}
_OVERLAPPING = style.BAND_ALPHA / 2
_PANELS = {
    "benefit": (_("Monthly pension"), 1),
    "benefit_ratio": (_("Pension per 1,000 of income"), 1000),
    "average": (_("Average counting month"), 1),
    "marginal": (_("Marginal counting month"), 1),
}


@style.styled
def reforms(
    results: Results | BaselineFit | Reforms,
    *,
    probability: float | None = None,
    fig: Figure | None = None,
) -> Figure:
    """Draw Methods 1 to 4: the pension, the pension per 1,000 of income, and both counting months.

    The bands show how uncertain each rule is, since it is calibrated anew in every draw.

    Parameters
    ----------
    results
        From `value`, `run_study` or `fit.reforms`. A fit is valued on the terms of its study.
    probability
        The probability inside the bands. By default that of the results, or else 0.95.
    fig
        An empty figure to draw on. By default, a new one.
    language
        "en", or "zh" for simplified Chinese.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.
    """
    compared, names, probability, footnote = _compared(results, probability)
    fig, axes = style.panels(fig, 2, 2, height=3.1)
    for ax, (quantity, (title, scale)) in zip(axes, _PANELS.items(), strict=True):
        for rule in compared.recalibrated.rule.values:
            label, (colour, dashes) = translate(RULES[rule]), _LINES[rule]
            draws = scale * compared.recalibrated[quantity].sel(rule=rule)
            line = {"label": label, "linestyle": dashes, "linewidth": 1.4, "alpha": _OVERLAPPING}
            style.band(ax, draws, probability=probability, colour=colour, **line)
        money = literal(tr("{money} a month", money=names.money))
        ax.set(title=translate(title), ylabel=money if "benefit" in quantity else tr("Months"))
        _income_axis(ax, compared, names)
    axes[0].yaxis.set_major_formatter(style.THOUSANDS)
    low, high = axes[0].get_ylim()
    axes[0].set_ylim(top=high + (high - low) / 3)  # room for the legend, even over a straight line
    axes[0].legend(loc="upper left")
    style.footnote(fig, **footnote)
    return fig


@style.styled
def residual_subsidy(
    results: Results | BaselineFit | Reforms,
    *,
    probability: float | None = None,
    fig: Figure | None = None,
) -> Figure:
    """Draw the subsidy that each rule leaves at each income, when it is enacted once for all draws.

    The four methods share a scale, and the two rules that ignore income share another.

    Parameters
    ----------
    results, probability
        As in `reforms`.
    fig
        An empty figure to draw on. By default, a new one.
    language
        "en", or "zh" for simplified Chinese.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.
    """
    compared, names, probability, footnote = _compared(results, probability)
    rules = compared.residual["rule"].values
    fig, axes = style.panels(fig, (len(rules) + 1) // 2, 2, height=2.3)
    for spare in axes[len(rules) :]:
        spare.remove()
    for follower, leader in (1, 0), (3, 2), (4, 2), (5, 2), (6, 2):
        axes[follower].sharey(axes[leader])
    for ax, rule in zip(axes, rules, strict=False):
        draws = 100 * compared.residual.sel(rule=rule)
        style.band(ax, draws, probability=probability, colour=_LINES[rule][0])
        style.reference(ax, 0)
        ax.set(title=translate(RULES[rule]), ylabel=tr("Residual subsidy (%)"))
        _income_axis(ax, compared, names)
    style.footnote(fig, **footnote)
    return fig


def _compared(
    source: Results | BaselineFit | Reforms, probability: float | None
) -> tuple[Reforms, Names, float, dict[str, Any]]:
    """The reforms, with their labels, the probability of their bands, and their footnote."""
    if isinstance(source, Reforms):
        probability, simulated = probability or 0.95, source.residual.attrs.get("simulated")
        return source, Names([]), probability, {"simulated": simulated, "probability": probability}
    results = valued(source)
    if results.reforms is None:
        raise InputError(
            "The groups have no incomes, so there are no reforms to draw. Give one for each "
            "group: value(fit, incomes=[...])."
        )
    probability, footnote = probability or results.terms.probability, qualifiers(results)
    if results.has_intervals:
        footnote["probability"] = probability
    return results.reforms, names_of(results), probability, footnote


def _income_axis(ax: Axes, compared: Reforms, names: Names) -> None:
    """Incomes are skewed, so a wide range gets a log scale unless it starts at zero."""
    lowest, highest = compared.residual.income.values[[0, -1]]
    decades = np.log10(highest / lowest) if lowest > 0 else 0
    if decades > 1:
        style.log_axis(ax, "x")
    else:
        ax.locator_params("x", nbins=5)
    ax.xaxis.set_major_formatter(style.THOUSANDS)
    label = tr("{label}, log scale", label=names.income) if decades > 1 else names.income
    ax.set_xlabel(literal(label))
