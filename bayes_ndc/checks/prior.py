"""A fit's prior draws and densities: those saved with it, or else from its PyMC model."""

import xarray as xr

from bayes_ndc.errors import InputError
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.inference import prior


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
