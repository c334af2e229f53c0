"""A first look at any fit, and at its chains."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_ndc import pension
from bayes_ndc.errors import InputError
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.language import tr
from bayes_ndc.report.plots import style
from bayes_ndc.report.plots.checks import national_fit
from bayes_ndc.report.plots.mortality import baselines, has_lee_carter, lee_carter
from bayes_ndc.report.plots.text import literal
from bayes_ndc.report.sources import wrong_kind

_MOST_ROWS = 8
_A_FIT = "the result of fit_baseline or fit_lee_carter"


def default(
    fit: BaselineFit | TrendFit,
    *,
    probability: float | None = None,
    horizon: int | None = None,
    ax: Axes | None = None,
    fig: Figure | None = None,
    language: str | None = None,
) -> Axes | Figure:
    """Draw what `fit.plot()` does.

    That is `baselines` for groups, `lee_carter` for the nation, and `national_fit` for a national
    model of another form.

    Parameters
    ----------
    fit
        Any fit, national or of groups.
    probability
        The probability inside the bands of `baselines` or `lee_carter`, by default 0.95.
    horizon
        The last year of the projection in `lee_carter`.
    ax
        The axes to draw a fit of groups on.
    fig
        An empty figure to draw a national fit on.
    language
        "en", or "zh" for simplified Chinese.

    Returns
    -------
    matplotlib.axes.Axes or matplotlib.figure.Figure
        Axes for a fit of groups, and a figure for a national fit.
    """
    given = {"probability": probability, "horizon": horizon, "ax": ax, "fig": fig}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    options["language"] = language
    if isinstance(fit, BaselineFit):
        return baselines(fit, **options)
    if not isinstance(fit, TrendFit):
        raise wrong_kind(fit, _A_FIT)
    return (lee_carter if has_lee_carter(fit) else national_fit)(fit, **options)


@style.styled
def trace(
    fit: BaselineFit | TrendFit,
    names: str | Sequence[str] | None = None,
    *,
    fig: Figure | None = None,
) -> Figure:
    """Draw the chains, in a row for each variable.

    Of a variable with dimensions, the element on which the chains disagree most is shown.

    Parameters
    ----------
    fit
        Any fit, national or of groups.
    names
        Variables of the posterior, or "gap" for the gap in counting months. By default the gap and
        the variables with the worst R-hat, eight in all.
    fig
        An empty figure to draw on. By default, a new one.
    language
        "en", or "zh" for simplified Chinese.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.
    """
    if not isinstance(fit, BaselineFit | TrendFit):
        raise wrong_kind(fit, _A_FIT)
    variables = dict(fit.idata.posterior.data_vars)
    if isinstance(fit, BaselineFit):
        variables["gap"] = pension.gap(fit.counting_months(np.clip(60, *fit.ages[[0, -2]])))
    worst_first = fit.diagnostics.table.rhat.sort_values(ascending=False).index
    usual = [name for name in dict.fromkeys(["gap", *worst_first]) if name in variables]
    chosen = [names] if isinstance(names, str) else list(names or usual[:_MOST_ROWS])
    for name in set(chosen) - set(variables):
        raise InputError(f"The fit has no variable {name!r}. It has {list(variables)}.")

    fig, axes = style.panels(fig, len(chosen), 2, height=1.5, width_ratios=[3, 1], sharey="row")
    for name, path, density in zip(chosen, axes[::2], axes[1::2], strict=True):
        draws = _least_settled(variables[name])
        edges = np.histogram_bin_edges(draws, 25)
        for chain in draws.values:
            path.plot(chain, linewidth=0.5, alpha=0.7)
            density.stairs(np.histogram(chain, edges)[0], edges, orientation="horizontal")
        where = ", ".join(f"{dim} {draws[dim].item()}" for dim in draws.attrs["picked"])
        path.set_title(literal(f"{name} ({where})" if where else name))
        density.set_xticks([])
    axes[-2].set_xlabel(tr("Draw"))
    axes[-1].set_xlabel(tr("Density"))
    style.footnote(fig, simulated=fit.simulated)
    return fig


def _least_settled(variable: xr.DataArray) -> xr.DataArray:
    """The element whose chains' means lie furthest apart, for its spread, on (chain, draw)."""
    others = [dim for dim in variable.dims if dim not in ("chain", "draw")]
    spread = variable.var(["chain", "draw"])
    apart = (variable.mean("draw").var("chain") / spread.where(spread > 0)).fillna(-1)
    picked = variable.isel(apart.argmax(others)) if others else variable  # type: ignore[arg-type]
    return picked.transpose("chain", "draw").assign_attrs(picked=others)
