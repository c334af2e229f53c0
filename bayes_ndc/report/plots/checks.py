"""A figure for each check in `bayes_ndc.checks`."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bayes_ndc import checks
from bayes_ndc.checks.common import one_gap
from bayes_ndc.checks.observations import AnyFit
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.language import _, tr, translate
from bayes_ndc.pension.payout import FurtherTerms, Payout, WithinYear
from bayes_ndc.report.names import Names
from bayes_ndc.report.plots.style import (
    BAND_ALPHA,
    BLUE,
    GAP,
    GREY,
    INK,
    LABEL_WIDTH,
    VERMILION,
    footnote,
    group_colours,
    log_axis,
    one_panel,
    panels,
    spread,
    styled,
    year_axis,
)
from bayes_ndc.report.plots.text import literal

_MOST_PANELS = 12
_MOST_BANDS = 6
_SCALED = {
    "all priors": _("All priors"),
    "gap priors": _("Priors on the gap"),
    "other priors": _("Other priors"),
    "likelihood": _("The data"),
}
_DOTS: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 3.5}


@styled
def predictive(
    fit: AnyFit,
    prior: bool = False,
    *,
    probability: float = 0.95,
    age_band: int = 5,
    fig: Figure | None = None,
) -> Figure:
    """Draw observed against simulated death rates, in a panel for each group or national age band.

    Of more than 12 panels, 12 evenly spaced ones are shown.

    Parameters
    ----------
    fit, prior, probability, age_band
        As in `checks.predictive`.
    fig
        An empty figure to draw on. By default, a new one.
    language
        "en", or "zh" for simplified Chinese.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.
    """
    table = checks.predictive(fit, prior, probability=probability, age_band=age_band)
    return predictive_panels(table, fit, prior, fig)


@styled
def predictive_panels(
    table: pd.DataFrame, fit: AnyFit, prior: bool = False, fig: Figure | None = None
) -> Figure:
    """Draw `predictive` from the table of `checks.predictive`."""
    by, along = table.index.names[:2]
    labels = table.index.unique(by)
    shown = labels[spread(len(labels), _MOST_PANELS)]
    if by == "group":
        titles = dict(zip(fit.data.group.values, Names.of(fit.data).groups, strict=True))
    else:
        titles = {label: tr("From age {age}", age=label) for label in labels}
    columns = min(len(shown), 3 if len(shown) <= 9 else 4)
    fig, axes = panels(fig, -(-len(shown) // columns), columns, height=2.5, sharey=by == "group")
    for ax, label in zip(axes, shown, strict=False):
        rows = table.loc[label]
        x = (rows.index + rows.age_end.to_numpy()) / 2 if along == "age" else rows.index
        _against(ax, x, rows.lower, rows.upper, rows.fitted, rows.observed)
        ax.set(title=literal(titles[label], LABEL_WIDTH), ylabel=tr("Deaths a person-year"))
        ax.set_xlabel(tr("Age") if along == "age" else tr("Year"))
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
        ax.tick_params(labelleft=True)
        if prior or by == "group":
            log_axis(ax, "y")
            # A log scale has no place for rates of zero.
            none, floor = x[rows.observed.to_numpy() == 0], ax.get_xaxis_transform()
            ax.plot(none, np.full(len(none), 0.02), "v", color=INK, markersize=4, transform=floor)
    for ax in axes[len(shown) :]:
        ax.remove()
    axes[0].legend()
    kind = _("Prior predictive check") if prior else _("Posterior predictive check")
    title = tr("{kind}, {interval} intervals", kind=kind, interval=table.attrs["interval"])
    fig.suptitle(title, x=0.01, ha="left", fontweight="bold")
    footnote(fig, simulated=fit.simulated)
    return fig


@styled
def national_fit(trend: TrendFit | BaselineFit, *, fig: Figure | None = None) -> Figure:
    """Draw how well any national model fits: its rates over the years, and a map of its errors.

    Parameters
    ----------
    trend
        A national fit, or a fit of groups for its trend.
    fig
        An empty figure to draw on. By default, a new one.
    language
        "en", or "zh" for simplified Chinese.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.
    """
    national = trend.trend if isinstance(trend, BaselineFit) else trend
    return national_panels(checks.predictive(national), fig)


@styled
def national_panels(table: pd.DataFrame, fig: Figure | None = None) -> Figure:
    """Draw `national_fit` from the table of `checks.predictive`."""
    fig, (rates, misses) = panels(fig, 1, 2, height=3.6)
    ages = table.index.unique("age")
    for age in ages[spread(len(ages), _MOST_BANDS)]:
        rows = table.loc[age]
        rates.fill_between(rows.index, rows.lower, rows.upper, color=BLUE, alpha=BAND_ALPHA, lw=0)
        rates.plot(rows.fitted, color=BLUE, linewidth=1.2)
        rates.plot(rows.observed.where(rows.observed > 0), ".", color=INK, markersize=3)
        end = rows.index[-1], rows.fitted.iloc[-1]
        rates.annotate(str(age), end, (4, 0), textcoords="offset points", va="center", color=GREY)
    log_axis(rates, "y")
    rates.set(title=tr("Rates, by each band's first age"), ylabel=tr("Deaths a person-year"))
    excess = (100 * (table.observed / table.fitted - 1)).unstack("year")
    limit = np.nanquantile(excess.abs(), 0.98) or 1
    look: dict[str, Any] = {"cmap": "PuOr_r", "vmin": -limit, "vmax": limit, "rasterized": True}
    mesh = misses.pcolormesh(excess.columns, excess.index, excess, **look)
    fig.colorbar(mesh, misses.inset_axes((1.03, 0, 0.04, 1)), extend="both")
    misses.set(title=tr("Observed above fitted (%)"), ylabel=tr("Age"))
    misses.grid(False)
    for ax in rates, misses:
        year_axis(ax)
    footnote(fig, simulated=table.attrs["simulated"], interval=table.attrs["interval"])
    return fig


@styled
def residuals(fit: AnyFit, *, fig: Figure | None = None) -> Figure:
    """Draw Pearson residuals by age, year and cohort. About 19 in 20 should lie in the band.

    Parameters
    ----------
    fit
        Any fit, national or of groups.
    fig
        An empty figure to draw on. By default, a new one.
    language
        "en", or "zh" for simplified Chinese.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.
    """
    table = checks.residuals(fit)
    fig, axes = panels(fig, 1, 3, height=2.9, sharey=True)
    names = {"age": tr("Age"), "year": tr("Year"), "cohort": tr("Year of birth")}
    for ax, (by, name) in zip(axes, names.items(), strict=True):
        ax.axhspan(-2, 2, color=BLUE, alpha=BAND_ALPHA / 2, linewidth=0)
        ax.axhline(0, color=GREY, linewidth=0.8)
        ax.plot(table.residual.loc[by], color=BLUE, **_DOTS)
        ax.set(xlabel=name, ylabel=tr("Actual less expected deaths,\nin standard deviations"))
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
        ax.tick_params(labelleft=True)
        if len(values := table.residual.loc[by].index) == 1:
            ax.set(xticks=values, xlim=(values[0] - 1, values[0] + 1))
    footnote(fig, simulated=fit.simulated)
    return fig


@styled
def sensitivity(result: checks.Sensitivity, *, fig: Figure | None = None) -> Figure:
    """Draw the gap's prior and posterior, and its sensitivity to the priors and the likelihood.

    Parameters
    ----------
    result
        From `checks.sensitivity`.
    fig
        An empty figure to draw on. By default, a new one.
    language
        "en", or "zh" for simplified Chinese.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.
    """
    fig, (left, right) = panels(fig, 1, 2, width_ratios=[4, 3])
    ends = [np.quantile(result.prior, [0.025, 0.975]), np.quantile(result.posterior, [0, 1])]
    span = np.min(ends), np.max(ends)
    _density(left, result.prior, np.linspace(*span, 30), color=GREY, label=tr("Prior"))
    _density(left, result.posterior, 40, color=BLUE, label=tr("Posterior"))
    left.set(title=tr("Before and after the data"), xlabel=translate(GAP), ylabel=tr("Density"))
    left.legend()
    values = result.table.sensitivity[::-1]
    parts = [translate(_SCALED.get(name, name)) for name in values.index]
    right.barh(parts, values, 0.6, color=[BLUE] + [GREY] * (len(parts) - 1))
    threshold = checks.power_scaling.THRESHOLD
    right.axvline(
        threshold, color=VERMILION, linestyle="--", linewidth=1, label=tr("Enough to matter")
    )
    right.set(title=tr("What moves the gap"), xlabel=tr("Sensitivity of the gap"))
    right.legend(loc="upper right", frameon=True, edgecolor="none", framealpha=1)
    footnote(fig, simulated=result.simulated)
    return fig


@styled
def gap_probability(
    fit: BaselineFit,
    retirement_age: float | str = 60,
    rate: float = 0.07,
    *,
    year: int | None = None,
    table: str = "period",
    payments_per_year: int = 12,
    within_year: WithinYear = "constant-force",
    indexation: float = 0.0,
    inheritance: bool = False,
    credited_rate: float = 0.0,
    payout: FurtherTerms = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the posterior of the gap in months against zero, from an unordered fit.

    Parameters
    ----------
    fit, retirement_age, rate, year, table
        As in `checks.gap_probability`.
    payments_per_year, within_year, indexation, inheritance, credited_rate, payout
        As in `checks.gap_probability`.
    ax
        The axes to draw on. By default, those of a new figure.
    language
        "en", or "zh" for simplified Chinese.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    paid = Payout.of(payments_per_year, within_year, indexation, inheritance, credited_rate, payout)
    terms = {"year": year, "table": table, **paid.keywords}
    probability = checks.gap_probability(fit, retirement_age, rate, **terms)
    gap, ax = one_gap(fit, retirement_age, rate, **terms), one_panel(ax)
    _density(ax, gap, 40, color=BLUE)
    ax.axvline(0, color=VERMILION, linewidth=1.2)
    title = tr(
        "Without the order, {count:,.0f} of {draws:,} draws are positive",
        count=probability * gap.size,
        draws=gap.size,
    )
    ax.set(title=title, xlabel=translate(GAP), ylabel=tr("Density"))
    footnote(ax, simulated=fit.simulated)
    return ax


@styled
def crossing(fit: BaselineFit, *, ax: Axes | None = None) -> Axes:
    """Draw, by age, the probability that the richer of two neighbours has the higher death rate.

    Parameters
    ----------
    fit
        From `fit_baseline`, usually with ``ordered=False``.
    ax
        The axes to draw on. By default, those of a new figure.
    language
        "en", or "zh" for simplified Chinese.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    result, ax = checks.crossing(fit), one_panel(ax)
    ages, pairs = result.by_age.age.values, result.by_age.pair.values
    for index, colour in enumerate(group_colours(len(pairs))):
        named = index % -(-len(pairs) // _MOST_PANELS) == 0
        label = literal(pairs[index]) if named else None
        ax.plot(ages, result.by_age[index], color=colour, label=label)
    if result.last_age < ages[-1]:
        ax.axvspan(
            result.last_age, ages[-1], color=GREY, alpha=0.12, linewidth=0, label=tr("No data")
        )
    title = tr("Where the order of neighbours is reversed")
    if fit.settings.get("ordered"):
        title = tr("The order is never reversed, by assumption")
    ax.set(title=title, ylim=(-0.02, 1.02))
    ax.set(xlabel=tr("Age"), ylabel=tr("Probability that the richer has the higher rate"))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(title=tr("Groups"), loc="upper left", bbox_to_anchor=(1, 1), alignment="left")
    footnote(ax, simulated=result.simulated)
    return ax


@styled
def backtest(result: pd.DataFrame, *, fig: Figure | None = None) -> Figure:
    """Draw a backtest: the forecast of counting months, and the error and coverage of death rates.

    Parameters
    ----------
    result
        From `checks.backtest`.
    fig
        An empty figure to draw on. By default, a new one.
    language
        "en", or "zh" for simplified Chinese.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.
    """
    fig, (months, error, coverage) = panels(fig, 1, 3)
    interval = result.year, result.months_lower, result.months_upper
    _against(months, *interval, result.months_forecast, result.months_observed)
    months.set(title=tr("Counting months"))
    months.legend()
    error.plot(result.year, result.rate_error, marker=".", label=tr("Mean size"))
    error.plot(result.year, result.rate_bias, marker=".", label=tr("Mean"))
    error.axhline(0, color=GREY, linewidth=0.8)
    error.set(title=tr("Error in death rates"), ylabel=tr("Observed over forecast, less 1"))
    error.legend()
    coverage.plot(result.year, result.rate_coverage, marker=".")
    coverage.axhline(result.attrs["probability"], color=GREY, linestyle="--", label=tr("Claimed"))
    coverage.set(title=tr("Rates inside their interval"), ylim=(0, 1.02))
    coverage.legend(loc="lower left")
    for ax in months, error, coverage:
        ax.set_xlabel(tr("Year"))
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
    for ax in error, coverage:
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    footnote(fig, simulated=result.attrs["simulated"], probability=result.attrs["probability"])
    return fig


@styled
def comparison(table: pd.DataFrame, *, fig: Figure | None = None) -> Figure:
    """Draw each fit's distance in elpd from the best, its stacking weight and its gap.

    Parameters
    ----------
    table
        From `compare`, for fits of groups.
    fig
        An empty figure to draw on. By default, a new one.
    language
        "en", or "zh" for simplified Chinese.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.
    """
    layout = {"sharey": True, "width_ratios": [2, 1, 2]}
    fig, (elpd, weight, gap) = panels(fig, 1, 3, height=1.6 + 0.3 * len(table), **layout)
    rows = -np.arange(len(table))
    elpd.axvline(0, color=GREY, linewidth=0.8)
    elpd.errorbar(table.elpd_diff, rows, xerr=2 * table.diff_se, fmt="o", color=BLUE)
    elpd.set_yticks(rows, [literal(name) for name in table.index])
    elpd.set(title=tr("Prediction"), xlabel=tr("elpd less the best, ± 2 standard errors"))
    weight.barh(rows, table.weight, 0.5, color=BLUE)
    weight.set(title=tr("Stacking"), xlabel=tr("Weight"), xlim=(0, 1))
    gap.hlines(rows, table.gap_lower, table.gap_upper, BLUE)
    gap.plot(table.gap, rows, "o", color=BLUE)
    gap.set(title=tr("Gap"), xlabel=translate(GAP))
    footnote(fig, simulated=table.attrs["simulated"], probability=table.attrs["probability"])
    return fig


def _against(ax: Axes, x: Any, *columns: pd.Series) -> None:
    lower, upper, model, observed = columns
    ax.vlines(x, lower, upper, BLUE, alpha=2 * BAND_ALPHA, linewidth=5)
    ax.plot(x, model, color=BLUE, label=tr("Model"))
    ax.plot(x, observed, color=INK, label=tr("Observed"), **_DOTS)


def _density(ax: Axes, draws: xr.DataArray, bins: int | np.ndarray, **look: Any) -> None:
    """A histogram of all the draws, which is not inflated when `bins` leave some out."""
    counts, edges = np.histogram(draws.values, bins)
    ax.stairs(counts / draws.size / np.diff(edges), edges, fill=True, alpha=0.6, **look)
