import arviz_stats
import numpy as np
import pytest
import xarray as xr

import bayes_ndc as bn
from bayes_ndc import checks
from bayes_ndc.checks.common import log_prior


@pytest.mark.filterwarnings("ignore:DataTree.ds is deprecated")  # within ArviZ
def test_sensitivity_is_that_of_arviz(small_fit):
    result = checks.sensitivity(small_fit, 63, 0.04)
    gap = bn.gap(small_fit.counting_months(63, 0.04)).reset_coords(drop=True)
    priors = log_prior(small_fit).filter_by_attrs(lower_level=0)
    groups = {
        "posterior": gap.to_dataset(name="gap"),
        "log_prior": priors,
        "log_likelihood": small_fit.idata.log_likelihood.to_dataset(),
    }
    for row, group in {"all priors": "prior", "likelihood": "likelihood"}.items():
        theirs = arviz_stats.psense(xr.DataTree.from_dict(groups), group=group, alphas=(0.99, 1.01))
        assert result.table.sensitivity[row] == pytest.approx(theirs["gap"].item(), rel=0.02)


def test_a_tight_prior_is_flagged_and_its_effect_matches_a_refit(small, quick):
    def with_sigma(sigma):
        return quick(small, variant="HSM-IV", priors={"total_gap": {"sigma": sigma}}, draws=4000)

    result = checks.sensitivity(with_sigma(0.1))
    assert "is sensitive to the priors" in result.verdict
    # A half-Normal to the power 1.25 is a narrower half-Normal.
    refitted = bn.gap(with_sigma(0.1 / np.sqrt(1.25)).counting_months()).mean()
    change = (refitted - result.posterior.mean()).item()
    assert result.table.stronger["gap priors"] == pytest.approx(change, rel=0.25)
    assert result.prior.median() < result.posterior.median() / 2


def test_the_default_priors_leave_the_gap_to_the_data(fit, unordered):
    ordered, free = checks.sensitivity(fit), checks.sensitivity(unordered)
    for result in ordered, free:
        assert "not sensitive" in repr(result)
        assert result.prior.std() > 5 * result.posterior.std()
    assert (ordered.prior > 0).all()
    assert (free.prior > 0).mean() == pytest.approx(0.5, abs=0.05)


def test_the_prior_gap_is_valued_at_the_fits_level(small, quick):
    tight = {"theta": {"mu": -8.0, "sigma": 0.1}}  # far below the nation's mortality
    own, national = (
        checks.sensitivity(quick(small, priors=tight, level=level)).prior
        for level in ("groups", "national")
    )
    assert np.isfinite(national).all()
    assert national.median() > 1.5 * own.median()
