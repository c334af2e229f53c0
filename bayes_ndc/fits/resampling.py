"""Run longer chains when a fit misses the limit on R-hat by no more than chance explains."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from bayes_ndc.fits.base import Fit
from bayes_ndc.inference.diagnostics import MAX_RHAT, MIN_ESS
from bayes_ndc.inference.sampling import Sampling
from bayes_ndc.progress import say

AnyFit = TypeVar("AnyFit", bound=Fit)

_NEAR_MISS = 1.02
_LONGER = 3  # times
_FEWEST_DRAWS = 2000  # with fewer, as in a short refit, the user has chosen speed


def resampled_after_a_near_miss(
    fit_with: Callable[[Sampling], AnyFit], sampling: Sampling, progress: bool
) -> AnyFit:
    """Make the fit. If only R-hat fails, and narrowly, make it once more from thinned chains.

    The largest of some hundred R-hats passes 1.01 now and then even when the chains agree. Longer
    chains tell that from a real disagreement, and the new fit is checked like any other.
    """
    fit = fit_with(sampling)
    if sampling.chains * sampling.draws < _FEWEST_DRAWS:
        return fit
    first = fit.diagnostics
    if first.divergences or not (MAX_RHAT < first.rhat <= _NEAR_MISS and first.ess >= MIN_ESS):
        return fit
    say(f"Sampling again with longer chains, after an R-hat of {first.rhat:.3f}.", progress)
    fit = fit_with(replace(sampling, thin=_LONGER))
    fit.idata.sample_stats.attrs |= {"rhat_in_first_run": first.rhat, "thin": _LONGER}
    return fit
