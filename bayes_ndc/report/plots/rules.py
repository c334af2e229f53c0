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
from bayes_ndc.results.reforms import observed_months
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
def divisor_by_income(
    results: Results | BaselineFit | Reforms,
    *,
    probability: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the fair divisor against income, with its band, the observed points and the rules.

    Parameters
    ----------
    results
        From `value`, whose `measured_reforms` are drawn, or a fit. Those of `fit.reforms` hold no
        data, and so have no points.
    probability
        The probability inside the band. By default that of the results, or else 0.95.
    ax
        The axes to draw on. By default, new ones.
    language
        "en", or "zh" for simplified Chinese.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    results = results if isinstance(results, Reforms) else valued(results)
    compared, names, probability, footnote = _compared(results, probability, "measured_reforms")
    ax = style.one_panel(ax, (style.WIDE, 4.2))
    fair: dict[str, Any] = {"label": tr("Fair divisor"), "linewidth": 2.2}
    style.band(ax, compared.benchmark, probability=probability, colour=style.INK, **fair)
    if isinstance(results, Results):
        points = observed_months(results)
        dots: dict[str, Any] = {
            "color": style.INK,
            "markersize": 3.5,
            "fillstyle": "none",
            "mew": 0.7,
        }
        ax.plot(points.index, points, "o", label=tr("Observed"), zorder=3, **dots)
    for rule in list(compared.rules)[1:]:
        (colour, dashes), months = _LINES[rule], compared.enacted["average"].sel(rule=rule)
        line = {"linestyle": dashes, "linewidth": 2.2 if rule == "fitted" else 1.1}
        ax.plot(months["income"], months, color=colour, label=translate(RULES[rule]), **line)
    ax.set_ylabel(tr("Months"))
    _income_axis(ax, compared, names)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    style.heading(ax, tr("The fair divisor at each income"))
    style.footnote(ax, **footnote)
    return ax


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

    The rules that depend on income share a scale, and the two that ignore it share another.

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
    source: Results | BaselineFit | Reforms, probability: float | None, which: str = "reforms"
) -> tuple[Reforms, Names, float, dict[str, Any]]:
    """The reforms, with their labels, the probability of their bands, and their footnote."""
    if isinstance(source, Reforms):
        probability, simulated = probability or 0.95, source.residual.attrs.get("simulated")
        said = {"simulated": simulated, "whom": [source.judged_on.statement]}
        return source, Names([]), probability, said | {"probability": probability}
    results = valued(source)
    if (compared := getattr(results, which)) is None:
        raise InputError(
            "The groups have no incomes, so there are no reforms to draw. Give one for each "
            "group: value(fit, incomes=[...])."
        )
    probability, footnote = probability or results.terms.probability, qualifiers(results)
    if results.has_intervals:
        footnote["probability"] = probability
    footnote["whom"].append(compared.judged_on.statement)
    return compared, names_of(results), probability, footnote


def _income_axis(ax: Axes, compared: Reforms, names: Names) -> None:
    """Incomes are skewed, so a wide range gets a log scale. From zero, it starts in a line."""
    lowest, highest = compared.residual.income.values[[0, -1]]
    first_power = 10 ** np.floor(np.log10(compared.rules["official"].incomes[0]))
    decades = np.log10(highest / (lowest or first_power))
    if decades > 1 and lowest:
        style.log_axis(ax, "x")
    elif decades > 1:
        ax.set_xscale("symlog", linthresh=first_power, linscale=0.5)
        ax.set_xlim(0, highest)
    else:
        ax.locator_params("x", nbins=5)
    ax.xaxis.set_major_formatter(style.THOUSANDS)
    label = tr("{label}, log scale", label=names.income) if decades > 1 else names.income
    ax.set_xlabel(literal(label))
