"""Any table of medians and intervals, a row at a time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_ndc.errors import InputError
from bayes_ndc.language import _, tr, translate
from bayes_ndc.report.plots import style
from bayes_ndc.report.plots.text import literal

_NEEDED = ["median", "lower", "upper"]
_ROW_INCHES = 0.26
_MOST_NAMED = 150
_XLABEL = _("Posterior median and interval")


@style.styled
def forest(
    table: pd.DataFrame,
    labels: str | Sequence[str] | None = None,
    *,
    xlabel: str = _XLABEL,
    ax: Axes | None = None,
) -> Axes:
    """Draw a point and its interval for each row of a table, the first row on top.

    Parameters
    ----------
    table
        With columns `median`, `lower` and `upper`, as from `summarise` or `sweep`. A row of NaN,
        such as a failed run, is marked "no result".
    labels
        The columns that name a row. By default the index does. At most 150 rows are named, evenly
        spaced.
    xlabel
        The quantity and its unit.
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
    >>> table = pd.DataFrame({"rate": [0.04], "median": [15], "lower": [11], "upper": [19]})
    >>> ax = forest(table, labels=["rate"], xlabel="Gap (months)")
    >>> ax.get_yticklabels()[0].get_text()
    '0.04'
    """
    names = [labels] if isinstance(labels, str) else list(labels or [])
    if missing := [name for name in [*_NEEDED, *names] if name not in table]:
        raise InputError(f"The table has no column {missing[0]!r}. It has {list(table.columns)}.")
    if table.empty:
        raise InputError("The table has no rows to draw.")
    keys = table[names] if names else table.index.to_frame(name=range(table.index.nlevels))
    rows, named = np.arange(len(table)), style.spread(len(table), _MOST_NAMED)
    texts = [literal(", ".join(map(str, key))) for key in keys.iloc[named].itertuples(index=False)]
    width = 4.5 + 0.08 * max(map(len, texts))
    ax = style.one_panel(ax, (width, 1.5 + _ROW_INCHES * len(named)))

    median, lower, upper = table[_NEEDED].to_numpy(float, na_value=np.nan).T
    ax.hlines(rows, lower, upper, style.BLUE)
    ax.plot(median, rows, "o", color=style.BLUE, markersize=5)
    for row in named[np.isnan(median[named])]:
        place = ax.get_yaxis_transform()
        ax.text(0.02, row, tr("no result"), transform=place, va="center", color=style.GREY)
    ax.set_yticks(named, texts)
    ax.set(xlabel=literal(translate(xlabel)), ylim=(len(table) - 0.5, -0.5))
    ax.set_title(literal(", ".join(str(name) for name in names or table.index.names if name)))
    style.footnote(ax, simulated=table.attrs.get("simulated"), interval=table.attrs.get("interval"))
    return ax
