"""The mortality models: their building blocks, the national trend and the groups' curves."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_ndc.errors import InputError
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.language import _, tr, translate
from bayes_ndc.mortality.hsm import hermite_basis
from bayes_ndc.report.names import Names
from bayes_ndc.report.plots import style
from bayes_ndc.report.sources import wrong_kind
from bayes_ndc.results.terms import DEFAULT_HORIZON
from bayes_ndc.results.valuation import Results

Curves = BaselineFit | Results | xr.Dataset

_BASES = {
    "theta": (_("h₀₀: level at the first age, θ"), "-"),
    "omega": (_("h₀₁: level at the last age, ω"), "--"),
    "mu0": (_("h₁₀: slope at the first age, μ₀"), "-."),
    "mu1": (_("h₁₁: slope at the last age, μ₁"), ":"),
}


@style.styled
def hermite_bases(*, ax: Axes | None = None) -> Axes:
    """Draw the four cubic functions of which every Hermite baseline is a weighted sum.

    Parameters
    ----------
    ax
        The axes to draw on. By default, those of a new figure.
    language
        "en", or "zh" for simplified Chinese.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> len(hermite_bases().lines)
    4
    """
    ax, t = style.one_panel(ax), np.linspace(0, 1, 101)
    basis = hermite_basis(t)
    for (name, (label, dashes)), colour in zip(_BASES.items(), style.PALETTE, strict=False):
        ax.plot(t, basis[name], dashes, color=colour, label=translate(label))
    ax.set(
        title=tr("Hermite basis functions"),
        xlabel=tr("Standardised age (0 at the first age, 1 at the last)"),
        ylabel=tr("Weight on the coefficient"),
    )
    ax.legend(loc="center right")
    return ax


@style.styled
def baselines(fit: Curves, *, probability: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw each group's log death rate by age in the reference year.

    Parameters
    ----------
    fit
        From `fit_baseline` or `value`, which give bands, or from `baseline_mle`.
    probability
        The probability inside the bands.
    ax
        The axes to draw on. By default, those of a new figure.
    language
        "en", or "zh" for simplified Chinese.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    ax = style.one_panel(ax)
    simulated, sampled = _curves(ax, fit, probability)
    ax.set_title(tr("Death rates by group"))
    style.footnote(ax, simulated=simulated, probability=probability if sampled else None)
    return ax


@style.styled
def gompertz(
    unconstrained: Curves,
    constrained: Curves,
    *,
    probability: float = 0.95,
    fig: Figure | None = None,
) -> Figure:
    """Draw the groups' curves without the order, where they may cross, and with it.

    Parameters
    ----------
    unconstrained, constrained
        From `fit_baseline` or `baseline_mle`, with ``ordered=False`` and ``ordered=True``. The
        paper shows ``variant="Gompertz"``, and any other can be drawn too.
    probability
        The probability inside the bands.
    fig
        An empty figure to draw on. By default, a new one.
    language
        "en", or "zh" for simplified Chinese.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.
    """
    fig, (left, right) = style.panels(fig, 1, 2, height=3.8, sharey=True)
    drawn = [
        _curves(left, unconstrained, probability),
        _curves(right, constrained, probability),
    ]
    simulated, sampled = np.any(drawn, axis=0)
    left.set_title(tr("Unconstrained"))
    right.set(title=tr("Constrained"), ylabel="")
    left.get_legend().remove()  # type: ignore[union-attr]
    style.footnote(fig, simulated=simulated, probability=probability if sampled else None)
    return fig


@style.styled
def lee_carter(
    trend: TrendFit | BaselineFit | Results,
    *,
    horizon: int | None = None,
    probability: float = 0.95,
    fig: Figure | None = None,
) -> Figure:
    """Draw the national β by age and κ by year, with a fan for κ beyond the data.

    Parameters
    ----------
    trend
        From `fit_lee_carter`, or a fit of groups or results for their trend.
    horizon
        The last year of the fan. By default that of the results, or else 2040.
    probability
        The probability inside the bands.
    fig
        An empty figure to draw on. By default, a new one.
    language
        "en", or "zh" for simplified Chinese.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.
    """
    if isinstance(trend, Results):
        horizon, trend = horizon or trend.years[-1], trend.model or trend
    national = trend.trend if isinstance(trend, BaselineFit) else trend
    if not isinstance(national, TrendFit):
        raise wrong_kind(trend, "the result of fit_lee_carter")
    if not has_lee_carter(national):
        raise InputError("This national model has no β and κ. Draw it with plots.national_fit.")
    fig, (by_age, by_year) = style.panels(fig, 1, 2)
    posterior = national.idata.posterior
    style.band(by_age, posterior["beta"], probability=probability)
    by_age.set(
        title=tr("Response of each age, β"),
        xlabel=translate(style.AGE),
        ylabel=tr("β (sums to 1 over ages)"),
    )

    style.band(by_year, posterior["kappa"], probability=probability, label=tr("Fitted"))
    future = np.arange(posterior["year"].values[-1], (horizon or DEFAULT_HORIZON) + 1)
    if len(future) > 1:
        line = {"colour": style.VERMILION, "linestyle": "--", "label": tr("Projected")}
        style.band(by_year, national.kappa(future), probability=probability, **line)  # type: ignore[arg-type]
    by_year.set(
        title=tr("National trend, κ"),
        ylabel=tr("κ (index, 0 in {year})", year=national.reference_year),
    )
    style.year_axis(by_year)
    by_year.legend(loc="lower left")
    style.footnote(fig, simulated=national.simulated, probability=probability)
    return fig


def has_lee_carter(trend: TrendFit) -> bool:
    """Whether the national model has β by age and κ by year, which a user's own may not."""
    dims = {name: draws.dims[2:] for name, draws in trend.idata.posterior.data_vars.items()}
    return dims.get("beta") == ("age",) and dims.get("kappa") == ("year",) and "drift" in dims


def _curves(ax: Axes, source: Curves, probability: float) -> tuple[bool, bool]:
    """Draw α, and return whether it rests on simulated data and whether it has draws."""
    fit = source.fit if isinstance(source, Results) else source
    if isinstance(fit, BaselineFit):
        alpha, simulated, names = xr.ufuncs.log(fit.hazard()), fit.simulated, Names.of(fit.data)
        if (last := fit.last_age) < alpha.age[-1]:
            ax.axvline(last, color=style.GREY, linestyle=":", linewidth=1)
            place = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
            ax.annotate(tr("Data end"), (last, 0), (-4, 6), ha="right", color=style.GREY, **place)  # type: ignore[arg-type]
    elif isinstance(fit, xr.Dataset) and "alpha" in fit and "group" in fit.dims:
        alpha, simulated = fit["alpha"].expand_dims("draw"), bool(fit.attrs.get("simulated"))
        names = Names.of(fit)
    else:
        raise wrong_kind(source, "the result of fit_baseline or baseline_mle")
    style.group_bands(ax, alpha, names, probability=probability, linewidth=1.3)
    style.group_legend(ax, names)
    ax.set(xlabel=translate(style.AGE), ylabel=translate(style.LOG_RATE))
    return simulated, isinstance(fit, BaselineFit)
