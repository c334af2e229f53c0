"""Posterior draws as a table of means, medians and intervals."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc.display import DisplayedFrame
from bayes_ndc.errors import InputError, warn
from bayes_ndc.language import _

SAMPLE_DIMS = ("chain", "draw")
COLUMNS = ["mean", "median", "lower", "upper"]


class Summary(DisplayedFrame):
    """A DataFrame that, when displayed, says which interval it holds and what qualifies it."""

    def _sentences(self) -> list[str]:
        return caveats(self.attrs)


def interval_name(probability: float) -> str:
    """The interval's name for a result's ``attrs["interval"]``, such as "95% equal-tailed"."""
    return _("{percent:g}% equal-tailed", percent=100 * probability)


def caveats(attrs: Mapping[Any, Any]) -> list[str]:
    """The sentences that must accompany a result with these attributes."""
    sentences = {
        "interval": _("Intervals are {interval}.", interval=attrs.get("interval")),
        "simulated": _("Based on simulated data."),
        "interpolated": _("The divisor is interpolated between the ages of its table."),
        "inheritance": _("The unpaid balance goes to the heirs."),
    }
    flagged = [sentence for key, sentence in sentences.items() if attrs.get(key)]
    if attrs.get("unit") == "places":
        flagged.append(_("The groups are places, not people."))
    return [*attrs.get("basis", ()), *flagged]


def summarise(
    draws: xr.DataArray | xr.Dataset, *, probability: float = 0.95, warn_missing: bool = True
) -> pd.DataFrame:
    """Reduce `chain` and `draw` to a mean, a median and an equal-tailed interval.

    Parameters
    ----------
    draws
        Any array with a `chain` or a `draw` dimension. A Dataset adds a first index level,
        `quantity`. Where a variable lacks a dimension that another has, its label is empty.
    probability
        The probability inside the interval.
    warn_missing
        Whether to warn of rows that are NaN.

    Returns
    -------
    pandas.DataFrame
        Columns `mean`, `median`, `lower` and `upper` in the units of `draws`, indexed by the other
        dimensions. `attrs` holds `interval`, `simulated` and `interpolated`. A row with any NaN
        draw is NaN.

    Examples
    --------
    >>> summarise(xr.DataArray(np.arange(101.0), dims="draw", name="months"), probability=0.9)
            mean  median  lower  upper
    months  50.0    50.0    5.0   95.0
    Intervals are 90% equal-tailed.
    """
    if not isinstance(probability, Real) or not 0 < probability < 1:
        raise InputError(f"probability must be a fraction such as 0.95, not {probability!r}.")
    if isinstance(draws, xr.DataArray):
        sources, table = [draws], _table(draws, probability)
    elif isinstance(draws, xr.Dataset) and draws.data_vars:
        sources = list(draws.data_vars.values())
        table = _stack({array.name: _table(array, probability) for array in sources})
    else:
        raise InputError("summarise needs a DataArray of draws, or a Dataset of at least one.")
    if warn_missing and (missing := int(table["median"].isna().sum())):
        warn(f"{missing} of {len(table)} rows have NaN among their draws, so their summary is NaN.")
    result = Summary(table)
    result.attrs = {"interval": interval_name(probability)} | {
        flag: int(any(source.attrs.get(flag) for source in [draws, *sources]))
        for flag in ("simulated", "interpolated")
    }
    for source in draws, *sources:
        result.attrs |= {k: source.attrs[k] for k in ("inheritance", "unit") if k in source.attrs}
    return result


def intervals(
    draws: xr.DataArray,
    probability: float,
    *,
    scale: float = 1,
    form: str = "z,.1f",
    unit: str = "",
) -> list[str]:
    """Each cell's median and interval as text, such as "9.4 (6.6 to 12.2)".

    A single draw gives the median alone, and a NaN cell gives "none".
    """
    table = summarise(draws, probability=probability, warn_missing=False)

    def text(*values: float) -> str:
        if np.isnan(values[0]):
            return _("none")
        median, lower, upper = (format(value, form) for value in values)
        if len(table) == draws.size:
            return _("{median}{unit}", median=median, unit=unit)
        return _(
            "{median}{unit} ({lower} to {upper})",
            median=median,
            unit=unit,
            lower=lower,
            upper=upper,
        )

    return [text(*row) for row in scale * table[COLUMNS[1:]].to_numpy()]


def median_of_any_draws(values: xr.DataArray) -> xr.DataArray:
    """The median over draws. Values that have none are given back."""
    return values.median([dim for dim in SAMPLE_DIMS if dim in values.dims])


def _table(draws: xr.DataArray, probability: float) -> pd.DataFrame:
    sample = [dim for dim in SAMPLE_DIMS if dim in draws.dims]
    if not sample or draws.size == 0:
        raise InputError(
            f"{draws.name or 'The array'} has no draws to summarise: its dimensions are "
            f"{dict(draws.sizes)}, and `draw` or `chain` is needed. Use .to_series() for a table."
        )
    kept = [dim for dim in draws.dims if dim not in sample]
    values = np.asarray(draws.transpose(*kept, *sample), dtype=float)
    statistics = _statistics(values.reshape(math.prod(values.shape[: len(kept)]), -1), probability)
    if len(kept) > 1:
        index = pd.MultiIndex.from_product([draws.get_index(dim) for dim in kept], names=kept)
    else:
        index = draws.get_index(kept[0]).rename(kept[0]) if kept else [draws.name or "value"]
    return pd.DataFrame(statistics, index=index, columns=COLUMNS)


def _statistics(rows: np.ndarray, probability: float) -> np.ndarray:
    levels = [0.5, (1 - probability) / 2, (1 + probability) / 2]
    with np.errstate(invalid="ignore"):  # infinite draws are valid
        quantiles = np.quantile(rows, levels, axis=1, method="linear")
        if np.isnan(quantiles).any():  # beside one of them, NumPy interpolates to NaN
            below, above = (np.quantile(rows, levels, 1, method=m) for m in ("lower", "higher"))
            quantiles = np.where(np.isnan(quantiles), (below + above) / 2, quantiles)
        return np.column_stack([rows.mean(axis=1), *quantiles])


def _stack(tables: dict[Any, pd.DataFrame]) -> pd.DataFrame:
    levels = list(dict.fromkeys(n for t in tables.values() for n in t.index.names if n is not None))
    if "quantity" in levels:
        raise InputError("The Dataset has a dimension named `quantity`. Rename it.")
    labelled = []
    for name, table in tables.items():
        absent = {level: "" for level in levels if level not in table.index.names}
        flat = table.reset_index(drop=table.index.names == [None])
        labelled.append(flat.assign(quantity=name, **absent))
    return pd.concat(labelled).set_index(["quantity", *levels])[COLUMNS]
