"""What the checks share: their arguments, a fit's prior, and a table that shows its verdict."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.display import DisplayedFrame, number
from bayes_ndc.errors import InputError
from bayes_ndc.fits.base import Fit
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.inference import prior
from bayes_ndc.summary import caveats, interval_name


class Findings(DisplayedFrame):
    """A DataFrame that is displayed with `attrs["verdict"]`, `attrs["notes"]` and its caveats."""

    _float_format = staticmethod(number)

    def _sentences(self) -> list[str]:
        sentences = [self.attrs.get("verdict"), *self.attrs.get("notes", ()), *caveats(self.attrs)]
        return [sentence for sentence in sentences if sentence]


def findings(
    table: pd.DataFrame,
    verdict: str,
    *,
    simulated: bool | int,
    probability: float | None = None,
    notes: Sequence[str] = (),
    **attrs: Any,
) -> pd.DataFrame:
    result = Findings(table)
    result.attrs = {"verdict": verdict, "notes": list(notes), "simulated": int(simulated), **attrs}
    if probability:
        result.attrs["interval"] = interval_name(probability)
        result.attrs["probability"] = probability
    return result


def quantile_levels(probability: float) -> list[float]:
    """The quantile levels of the median and of the two ends of an equal-tailed interval."""
    if not isinstance(probability, Real) or not 0 < probability < 1:
        raise InputError(f"probability must be a fraction such as 0.95, not {probability!r}.")
    return [0.5, (1 - probability) / 2, (1 + probability) / 2]


def require_groups_fit(fit: object, name: str) -> None:
    if not isinstance(fit, BaselineFit):
        raise InputError(f"{name} needs a result of fit_baseline, not a {type(fit).__name__}.")


def require_fit(fit: object, name: str) -> None:
    if not isinstance(fit, Fit):
        raise InputError(
            f"{name} needs a result of fit_baseline or of fit_lee_carter, "
            f"not a {type(fit).__name__}."
        )


def one_gap(
    fit: BaselineFit, retirement_age: float | str, rate: float, **terms: Any
) -> xr.DataArray:
    """The gap in counting months on (chain, draw)."""
    return pension.gap(one_valuation(fit, retirement_age, rate, **terms))


def one_valuation(fit: Fit, retirement_age: float | str, rate: float, **terms: Any) -> xr.DataArray:
    months = fit.counting_months(retirement_age, rate, **terms)
    if extra := [str(dim) for dim in months.dims if dim not in ("chain", "draw", "group")]:
        raise InputError(
            f"This check values one set of terms. Give a single {' and a single '.join(extra)}."
        )
    return months


def evenly(total: int, count: int) -> np.ndarray:
    """`count` evenly spaced indices into a sequence of length `total`."""
    return np.arange(count) * total // max(count, 1)


def listed(names: Sequence[object]) -> str:
    *others, last = map(str, names)
    return f"{', '.join(others)} and {last}" if others else last


def prior_draws(fit: BaselineFit | TrendFit) -> xr.Dataset:
    """Draws of the model's variables from the prior, as one chain."""
    if "prior" in fit.idata.children:
        return fit.idata.children["prior"].to_dataset()
    if not fit.is_built_in:
        raise InputError(
            f"{fit.config.model} has no draws from its prior, as when it has a flat prior or "
            "a potential. Give every variable a proper prior, and fit it again."
        )
    return prior.draw_prior(fit.model, fit.config.seed)


def log_prior(fit: BaselineFit) -> xr.Dataset:
    """Each free variable's log density at the posterior's draws."""
    if "log_prior" in fit.idata.children:
        return fit.idata.children["log_prior"].to_dataset()
    return prior.log_prior(fit.model, fit.idata.posterior.to_dataset())
