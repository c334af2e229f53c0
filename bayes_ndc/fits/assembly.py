"""Build a `BaselineFit` from the draws of a built-in or a custom group model."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr
from xarray.core import indexing

from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.settings import GroupSettings
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.inference.prior import log_prior
from bayes_ndc.inference.sampling import Sampled
from bayes_ndc.inference.trend_uncertainty import propagate_trend
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.summary import SAMPLE_DIMS


class _LogLikelihood(xr.backends.BackendArray):
    """The largest array of a fit, worked out when it is first read. Few refits ever need theirs."""

    dtype = np.dtype(float)

    def __init__(self, spec: Baseline, draws: xr.Dataset) -> None:
        self._spec, self._draws = spec, draws.drop_vars("alpha")
        self.shape = *draws.alpha.shape[:2], len(spec.cells.deaths)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self._values.__getitem__)

    @cached_property
    def _values(self) -> np.ndarray:
        alpha = (*SAMPLE_DIMS, "group", "age"), self._spec.alpha(self._draws)
        return self._spec.pointwise_log_likelihood(self._draws.assign(alpha=alpha))


def build_group_fit(
    sampled: Sampled, groups: xr.Dataset, trend: TrendFit, spec: Baseline, settings: GroupSettings
) -> BaselineFit:
    """Add the national trend's uncertainty and the assumed terms to the sampled draws.

    `sampled` holds draws with the trend fixed at its mean. The stored log likelihood and log prior,
    which LOO and power scaling use, are those of these draws.
    """
    given, cell = sampled.posterior, {"cell": spec.cells.labels}
    prior = given if sampled.prior is None else sampled.prior
    pointwise = (*SAMPLE_DIMS, "cell"), indexing.LazilyIndexedArray(_LogLikelihood(spec, given))
    constants = {
        name: value for term in spec.terms for name, value in term.constants(prior).items()
    }
    usual_tail = "national" if trend.last_age > spec.cells.last_age else "spline"
    settings = replace(settings, priors=spec.priors, tail=settings.tail or usual_tail)
    posterior = propagate_trend(spec, given, prior, trend.surface)
    idata = sampled._replace(posterior=posterior).tree(
        settings.to_json(),
        observed_data=xr.Dataset({"deaths": ("cell", spec.cells.deaths)}, cell),
        log_likelihood=xr.Dataset({"deaths": pointwise}, {**sampled.statistics.coords, **cell}),
        log_prior=log_prior(sampled.model, given),
        constant_data=xr.Dataset(constants),
    )
    fitted = BaselineFit(idata, groups, trend, spec)
    fitted.curves = posterior  # nothing is assumed yet
    fit = fitted.with_draws(posterior)
    fit.curves = fit.idata.posterior.to_dataset().assign(alpha=posterior.alpha)
    return fit
