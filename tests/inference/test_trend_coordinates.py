import numpy as np
import pytest

import bayes_ndc as bn
from bayes_ndc.inference.national_design import POISSON, NationalDesign
from bayes_ndc.inference.prior import draw_prior
from bayes_ndc.inference.trend_coordinates import trend_coordinates
from bayes_ndc.mortality.lee_carter import national_priors
from bayes_ndc.mortality.national_cells import NationalCells
from tests import simulated

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("residual", "cohort"), [(False, False), (False, True), (True, True)])
def test_the_jacobian_is_that_of_the_map(residual, cohort):
    """An error here would change the posterior and pass every check of convergence."""
    data = simulated.national(simulated.TRUTH, exposure=3e3).isel(age=slice(12), year=slice(8))
    design = NationalDesign.of(NationalCells(data), national_priors(residual, cohort, None))
    model = bn.lee_carter_model(data, residual=residual, cohort=cohort)
    coordinates = trend_coordinates(design, POISSON, draw_prior(model, 1))
    size = coordinates.size

    def error(z):
        nudges = 1e-5 * np.eye(size)[1:]  # the first place is the dispersion's
        values, _ = coordinates.to_model(z + np.stack([nudges, -nudges]))
        free = np.dstack([values[rv.name].reshape(2, size - 1, -1) for rv in model.free_RVs])
        volume = np.log(np.linalg.svd(free[0] - free[1], compute_uv=False)).sum()
        return volume - coordinates.to_model(z)[1]

    points = np.random.default_rng(1).normal(size=(4, size)) * (np.arange(size) > 0)
    assert np.ptp([error(z) for z in points]) < 1e-5
