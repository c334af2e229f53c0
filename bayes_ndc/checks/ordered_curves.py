"""The paper's ordered curves, to set beside a fit that adds a smooth residual to them."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.specification import build_spec
from bayes_ndc.inference.group_design import GroupDesign
from bayes_ndc.mortality.hsm import VARIANTS
from bayes_ndc.mortality.terms.base import split_by_term

COMPANION = "ordered_curves"
SETTINGS: dict[str, Any] = {"smooth": False, "ordered": True}


class OrderedCurves(NamedTuple):
    fit: BaselineFit
    is_sampled: bool  # if not, every draw has the best-fitting curves, so it gives no interval


def ordered_curves(fit: BaselineFit) -> OrderedCurves | None:
    """The fit without its smooth residual, or None unless it is a smooth fit of the paper's curves.

    That is the companion fit if a study sampled one, and otherwise a point estimate.
    """
    if not (fit.config.smooth and fit.config.variant in VARIANTS):
        return None
    if COMPANION in fit.companions:
        return OrderedCurves(fit.companions[COMPANION], is_sampled=True)
    settings = replace(fit.config, **SETTINGS)
    spec = build_spec(fit.data, fit.trend, settings)
    draws = fit.curves.drop_vars([name for term in fit.terms for name in term.assumed])
    for term, weights in split_by_term(spec.terms, GroupDesign(spec).best_fit()):
        for name, best in term.variables(weights).items():
            draws[name] = draws[name].copy(data=np.broadcast_to(best, draws[name].shape))
    idata = fit.idata.assign(posterior=xr.DataTree(draws))
    idata.attrs = fit.idata.attrs | {"settings": settings.to_json()}
    point = BaselineFit(idata, fit.data, fit.trend, spec)
    return OrderedCurves(point.with_draws(point.curves), is_sampled=False)
