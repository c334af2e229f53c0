"""Build a `BaselineFit` from the draws of a built-in or a custom group model."""

from dataclasses import replace

import xarray as xr

from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.settings import GroupSettings
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.inference.prior import log_prior
from bayes_ndc.inference.sampling import Sampled
from bayes_ndc.inference.trend_uncertainty import propagate_trend
from bayes_ndc.mortality.baseline import Baseline
from bayes_ndc.summary import SAMPLE_DIMS


def build_group_fit(
    sampled: Sampled, groups: xr.Dataset, trend: TrendFit, spec: Baseline, settings: GroupSettings
) -> BaselineFit:
    """Add the national trend's uncertainty and the assumed terms to the sampled draws.

    `sampled` holds draws with the trend fixed at its mean. The stored log likelihood and log prior,
    which LOO and power scaling use, are those of these draws.
    """
    given, cell = sampled.posterior, {"cell": spec.cells.labels}
    prior = given if sampled.prior is None else sampled.prior
    pointwise = (*SAMPLE_DIMS, "cell"), spec.pointwise_log_likelihood(given)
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
