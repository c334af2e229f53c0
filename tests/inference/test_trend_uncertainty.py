import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr

import bayes_ndc as bn
from bayes_ndc.inference.baseline_sampling import sample_baseline
from bayes_ndc.inference.sampling import Sampling
from bayes_ndc.inference.trend_uncertainty import paired_draws
from tests import simulated


def width(alpha):
    interval = bn.summarise(bn.counting_months(np.exp(alpha)))
    return (interval.upper - interval.lower).to_numpy()


@pytest.mark.filterwarnings("ignore:.*overdispersed")  # the error in β shows as scatter
def test_two_steps_are_as_uncertain_as_one_joint_model(sample_plainly):
    """The groups are seen long before the reference year, so the trend's error carries over."""
    truth = simulated.true_trend(range(2000, 2021, 4))
    national = simulated.national(truth, exposure=4000.0)
    groups = simulated.groups(simulated.BASELINES, truth, exposure=3000.0, years=slice(2000, 2004))
    fit = simulated.fit_groups(groups, simulated.fit_trend(national), variant="HSM-IV")

    basis = np.column_stack(list(fit.spec.terms[0].basis.values()))  # θ, ω, μ1, μ0
    with bn.lee_carter_model(national) as joint:
        curve = pm.Normal("curve", [-5, 0, 2], [2, 1, 4])
        slope = pm.TruncatedNormal("slope", 6, 4, lower=0)
        steps = pm.HalfNormal("total", 1.5) * pm.Dirichlet("shares", np.ones(2))
        lowered = pt.concatenate([[0], steps.cumsum()])[:, None] * basis[:, 0]
        alpha = pm.Deterministic("baseline", basis[:, :3] @ curve + basis[:, 3] * slope - lowered)
        trend = pt.exp(pt.outer(joint["beta"], joint["kappa"][:2]))
        expected = (groups.exposure.values * trend).sum(-1) * pt.exp(alpha[:, :40])
        pm.Poisson("group_deaths", expected, observed=groups.deaths.sum("year").values)
    ours = fit.idata.posterior["alpha"]
    drawn = sample_plainly(joint, draws=2000)["baseline"].values
    together = width(xr.DataArray(drawn, {"age": ours.age}, ours.dims))

    np.testing.assert_allclose(width(ours), together, rtol=0.1)
    ignoring = sample_baseline(fit.spec, Sampling(1000, 400, 4, 1), progress=False).posterior
    assert (width(ignoring.alpha) < 0.8 * together).all()


@pytest.mark.parametrize(("chains", "draws", "distinct"), [(2, 5, 10), (3, 20, 20)])
def test_pairing_uses_as_many_national_draws_as_it_can(chains, draws, distinct):
    national = xr.DataArray(np.arange(20).reshape(2, 10), {"chain": [0, 1], "draw": range(10)})
    paired = paired_draws(national, chains, draws)
    assert paired.shape == (chains, draws)
    assert len(np.unique(paired)) == distinct
