"""Counting months, subsidies and their gap."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_ndc import pension
from bayes_ndc.errors import InputError
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.language import tr, translate
from bayes_ndc.pension.arguments import Ages, age_text, retirement_ages
from bayes_ndc.report.plots import style
from bayes_ndc.report.sources import divisor_label, names_of, qualifiers, valued
from bayes_ndc.results.valuation import Results
from bayes_ndc.summary import intervals, summarise


@style.styled
def projections(
    results: Results | BaselineFit, *, retirement_age: Ages | None = None, fig: Figure | None = None
) -> Figure:
    """Draw each group's fair months and subsidy up to the horizon, in a row for each age.

    Parameters
    ----------
    results
        From `value` or `run_study`. A fit is valued on the terms of its study.
    retirement_age
        Some of the results' ages. All of them by default.
    fig
        An empty figure to draw on. By default, a new one.
    language
        "en", or "zh" for simplified Chinese.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.
    """
    results = valued(results)
    if results.projection == "contradicted":
        raise InputError(
            "The data reject the shared trend that this projection would rest on. Fit again with "
            "group_trends=True."
        )
    if results.trends is not None:  # from the first year on, or the change of fit would be a step
        results = replace(results, fit=results.trends, trends=None)
    ages, columns = _ages(results, retirement_age), 2 if results.terms.has_fair_divisor else 1
    fig, axes = style.panels(fig, len(ages), columns, height=3.4 if len(ages) == 1 else 2.9)
    for row, age in enumerate(ages):
        *months, subsidy = axes[row * columns : (row + 1) * columns]
        for ax in months:
            _months(ax, results, results.months.sel(retirement_age=age))
        _subsidies(subsidy, results, results.subsidy.sel(retirement_age=age))
    for ax in axes:
        style.year_axis(ax, tr("Year of retirement"))
    style.group_legend(axes[columns - 1], names_of(results))
    style.footnote(fig, **qualifiers(results))
    return fig


@style.styled
def discount_rate(
    results: Results | BaselineFit,
    *,
    retirement_age: float | str | None = None,
    fig: Figure | None = None,
) -> Figure:
    """Draw the subsidies and the gap against the discount rate, in the first year.

    Parameters
    ----------
    results
        From `value` or `run_study`. A fit is valued on the terms of its study.
    retirement_age
        One of the results' ages. The first by default.
    fig
        An empty figure to draw on. By default, a new one.
    language
        "en", or "zh" for simplified Chinese.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.
    """
    results = valued(results)
    age, terms = _ages(results, retirement_age)[0], results.terms
    fig, (left, right) = style.panels(fig, 1, 2)
    subsidy = results.subsidy_by_rate.sel(retirement_age=age)
    percent = 100 * subsidy.rate.values
    _subsidies(left, results, subsidy, percent)
    style.group_legend(left, names_of(results))
    # With inheritance no divisor is fair at the lower rates, so there is no gap in months.
    gap, unit = _gap(results.gap_by_rate.sel(retirement_age=age), not terms.inheritance)
    style.band(right, gap, x=percent, probability=terms.probability)
    style.reference(right, 0)
    right.set(title=tr("Gap at {age}", age=age_text(age)), ylabel=unit)
    for ax in left, right:
        ax.axvline(100 * terms.rate, color=style.GREY, linestyle=":", linewidth=1)
        ax.set_xlabel(tr("Discount rate (% a year)"))
    style.footnote(fig, **qualifiers(results))
    return fig


@style.styled
def gap_posterior(
    results: Results | BaselineFit,
    *,
    retirement_age: float | str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the posterior of the gap in months, and that of the unordered fit if there is one.

    Parameters
    ----------
    results, retirement_age
        As in `discount_rate`.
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
    if results.model is None:
        raise InputError("Life tables with no counts have no posterior. Draw plots.headline.")
    age, terms, year = _ages(results, retirement_age)[0], results.terms, results.years[0]
    free, config = tr("No order assumed"), results.model.config
    ordered = tr("Order partly assumed") if config.smooth else tr("Order assumed")
    fits = {ordered if config.ordered else free: results}
    if config.ordered and results.unordered is not None:
        fits[free] = replace(results, fit=results.unordered, trends=None)
    ax, gaps = style.one_panel(ax), {}
    for name, each in fits.items():
        values = each.at(age, terms.rate, year).map(pension.gap)
        gaps[name], unit = _gap(values, terms.has_fair_divisor)
    edges = np.histogram_bin_edges(np.concatenate([gap.values.flat for gap in gaps.values()]), 45)
    for (label, gap), colour, dashes in zip(gaps.items(), style.PALETTE, ("-", "--"), strict=False):
        density = np.histogram(gap, edges, density=True)[0]
        label = f"{label}: {translate(intervals(gap, terms.probability)[0])}"
        ax.stairs(density, edges, color=colour, linestyle=dashes, linewidth=1.5, label=label)
        lower, upper = summarise(gap, probability=terms.probability).iloc[0][["lower", "upper"]]
        inside = edges.clip(lower, upper)
        ax.stairs(density, inside, fill=True, color=colour, alpha=style.BAND_ALPHA, linewidth=0)
    ax.axvline(0, color=style.GREY, linewidth=1)
    ax.set(
        title=tr(
            "Gap at {age} in {year}, discounted at {rate:g}%",
            age=age_text(age),
            year=year,
            rate=100 * terms.rate,
        ),
        xlabel=unit,
        ylabel=tr("Probability density"),
        ylim=(0, 1.3 * ax.get_ylim()[1]),
    )
    ax.legend(loc="upper right")
    style.footnote(ax, **qualifiers(results))
    return ax


def _gap(gaps: xr.Dataset, in_months: bool) -> tuple[xr.DataArray, str]:
    if in_months:
        return gaps["months"], translate(style.GAP)
    return 100 * gaps["subsidy"], tr("Richest minus poorest (points of subsidy)")


def _months(ax: Axes, results: Results, months: xr.DataArray) -> None:
    style.group_bands(ax, months, names_of(results), probability=results.terms.probability)
    if results.terms.divisor_varies and results.terms.divisor != "pooled":
        at = months.retirement_age.item()
        path = [results.divisor_in(year, at).median().item() for year in results.years]
        line = ax.plot(
            results.years, path, "--", color=style.GREY, linewidth=1, label=tr("In force")
        )
        ax.legend(handles=line)
    elif results.terms.divisor != "pooled":
        divisor = results.divisor.sel(retirement_age=months.retirement_age).item()
        label = divisor_label(results, divisor)
        ax.legend(handles=[style.reference(ax, divisor, label)])
    age = age_text(months.retirement_age.item())
    ax.set(title=tr("Fair counting months at {age}", age=age), ylabel=tr("Months"))


def _subsidies(
    ax: Axes, results: Results, subsidy: xr.DataArray, x: np.ndarray | None = None
) -> None:
    style.group_bands(
        ax, 100 * subsidy, names_of(results), x=x, probability=results.terms.probability
    )
    style.reference(ax, 0)
    ax.set(
        title=tr("Subsidy at {age}", age=age_text(subsidy.retirement_age.item())),
        ylabel=tr("Subsidy (% of the account)"),
    )


def _ages(results: Results, chosen: Ages | None) -> Sequence[float]:
    held = retirement_ages(results.terms.retirement_age).values.tolist()
    ages = held if chosen is None else retirement_ages(chosen).values.ravel().tolist()
    for age in set(ages) - set(held):
        raise InputError(
            f"These results have retirement ages {', '.join(map(age_text, held))}, not "
            f"{age_text(age)}. Value the fit again with value(fit, retirement_age=...)."
        )
    return ages
