"""The groups' data as they are, before any model."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_ndc.data import bands
from bayes_ndc.data.survey import Survey
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.specification import group_data
from bayes_ndc.language import tr, translate
from bayes_ndc.report.names import Names
from bayes_ndc.report.plots import style
from bayes_ndc.report.plots.text import literal
from bayes_ndc.report.sources import names_of
from bayes_ndc.results.valuation import Results

_BAND_YEARS = 5  # a survey has too few deaths at one age for a rate
_OPEN_BAND = 10  # the years that an open band is drawn as


@style.styled
def data_overview(
    groups: xr.Dataset | Survey | BaselineFit | Results, *, fig: Figure | None = None
) -> Figure:
    """Draw exposure, deaths and log death rates by age, over all years, and the incomes.

    Parameters
    ----------
    groups
        From `read_groups` or `read_survey`, or a fit or results that hold them. The last panel has
        the histogram of a survey's incomes, or else the groups' mean incomes, or else their sizes.
    fig
        An empty figure to draw on. By default, a new one.
    language
        "en", or "zh" for simplified Chinese.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.
    """
    source = groups.fit if isinstance(groups, Results) else groups
    data = source.data if isinstance(source, BaselineFit) else group_data(source)
    names = names_of(groups) if isinstance(groups, Results) else Names.of(data)
    fig, (exposure, deaths, rates, incomes) = style.panels(fig, 2, 2, height=3)

    widths = xr.DataArray(np.nan_to_num(bands.widths(data, "age"), posinf=_OPEN_BAND), dims="age")
    first = data.age.values
    counts = data[["deaths", "exposure"]].sum("year").assign_coords(age=first + (widths - 1) / 2)
    each = counts / widths  # so that bands of different widths can be compared
    by_year_of_age = tr("Person-years at each age"), tr("Deaths at each age")
    _lines(exposure, each.exposure, names, title=tr("Exposure"), ylabel=by_year_of_age[0])
    _lines(deaths, each.deaths, names, title=tr("Deaths"), ylabel=by_year_of_age[1])

    pools = xr.DataArray((first - first[0]) // _BAND_YEARS, dims="age", name="pool")
    pooled = counts.groupby(pools).sum().transpose("group", ...)
    pooled = pooled.assign_coords(age=counts.age.groupby(pools).mean())
    # A band without deaths has no logarithm, and leaves a break in its line.
    log_rates = np.log(pooled.deaths.where(pooled.deaths > 0) / pooled.exposure)
    labels = {"title": tr("Death rates in age bands"), "ylabel": translate(style.LOG_RATE)}
    _lines(rates, log_rates, names, marker=".", **labels)

    if "income_count" in data:
        _histogram(incomes, data, names)
    elif "mean_income" in data:
        title, unit = tr("Mean income"), literal(names.income)
        _bars(incomes, data.mean_income, names, title=title, ylabel=unit)
    else:
        sizes = counts.exposure.sum("age")
        _bars(incomes, sizes, names, title=tr("Size of each group"), ylabel=tr("Person-years"))
    for ax in exposure, deaths, incomes:
        ax.yaxis.set_major_formatter(style.THOUSANDS)
    style.group_legend(deaths, names)
    style.footnote(fig, simulated=data.attrs["simulated"])
    return fig


def _lines(ax: Axes, values: xr.DataArray, names: Names, marker: str = "", **labels: str) -> None:
    colours = style.group_colours(values.sizes["group"])
    for name, row, colour in zip(names.groups, values.values, colours, strict=True):
        label = literal(name, style.LABEL_WIDTH)
        ax.plot(values.age, row, color=colour, marker=marker, linewidth=1.3, label=label)
    ax.set(xlabel=translate(style.AGE), **labels)


def _bars(ax: Axes, values: xr.DataArray, names: Names, **labels: str) -> None:
    ax.bar(np.arange(len(values)), values, color=style.group_colours(len(values)))
    named = style.spread(len(values))
    texts = [literal(names.groups[index], style.LABEL_WIDTH) for index in named]
    slant = {"rotation": 30, "ha": "right"} if sum(map(len, texts)) > 24 else {}
    ax.set_xticks(named, texts, **slant)  # type: ignore[arg-type]
    ax.grid(False, axis="x")
    ax.set(xlabel=names.heading, **labels)


def _histogram(ax: Axes, data: xr.Dataset, names: Names) -> None:
    """Each group's part has its colour."""
    edges = data.income_edges.values
    cuts = [edges[0], *data.income_bound.values, edges[-1]]
    for index, colour in enumerate(style.group_colours(len(cuts) - 1)):
        part = edges.clip(cuts[index], cuts[index + 1])
        ax.stairs(data.income_count.values, part, fill=True, color=colour, linewidth=0)
    ax.locator_params("x", nbins=4)
    ax.xaxis.set_major_formatter(style.THOUSANDS)
    ax.set(title=tr("Incomes"), xlabel=literal(names.income), ylabel=tr("People"))
