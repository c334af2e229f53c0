"""Make fits comparable: LOO can rank only fits that predict the same cells."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_ndc.checks.common import listed, require_fit
from bayes_ndc.errors import InputError
from bayes_ndc.fits.base import Fit
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.fit_baseline import refit


def on_same_cells(fits: Mapping[str, Fit], progress: bool) -> tuple[dict[str, Fit], list[str]]:
    """The fits on common cells, and a note of any that had to be sampled again.

    If only some fits pool their years, those are refitted on cells that keep their years.
    """
    require_same_data(fits)
    pooled = {
        name: fit
        for name, fit in fits.items()
        if isinstance(fit, BaselineFit) and fit.spec.cells.pooled
    }
    if len(pooled) in (0, len(fits)):
        return dict(fits), []
    if own := [name for name, fit in pooled.items() if not fit.is_built_in]:
        raise InputError(f"{listed(own)}: the cells pool their years. Set pool_years=False.")
    again = {name: refit(fit, pool_years=False, progress=progress) for name, fit in pooled.items()}
    return {**fits, **again}, [
        f"{listed(list(again))}: sampled again, on cells that keep their years."
    ]


def require_same_data(fits: Mapping[str, Fit]) -> None:
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise InputError('Give two or more fits by name, as in {"HSM-III": fit, "HSM-IV": other}.')
    for name, fit in fits.items():
        require_fit(fit, f"The comparison of {name!r}")
    if len({isinstance(fit, BaselineFit) for fit in fits.values()}) > 1:
        raise InputError("LOO cannot rank a national fit against groups. Give fits of one kind.")
    (first, cells), *others = ((name, _cells(fit)) for name, fit in fits.items())
    for name, other in others:
        if not cells.index.equals(other.index):
            odd = min(cells.index.symmetric_difference(other.index), default="their order")
            problem = f"different cells ({len(cells):,} and {len(other):,}; see {odd})"
        elif not cells.deaths.equals(other.deaths):
            problem = f"different deaths (see {(cells.deaths != other.deaths).idxmax()})"
        elif not np.allclose(cells, other, rtol=1e-9):
            problem = "different exposures or years"
        else:
            continue
        raise InputError(
            f"{first} and {name} were fitted to {problem}, so LOO cannot rank them. "
            "Fit both to the same data, at the same ages."
        )


def _cells(fit: Fit) -> pd.DataFrame:
    """The observed deaths and exposure, in the finest cells that the data have."""
    if not isinstance(fit, BaselineFit):
        table = fit.data[["deaths", "exposure"]].reset_coords(drop=True).to_dataframe()
        return table[table.exposure > 0]
    cells = fit.spec_by_year.cells
    time = np.bincount(cells.segments.cell, cells.segments.time)
    return cells.table[["deaths", "at_risk"]].assign(time=time).set_axis(cells.labels)
