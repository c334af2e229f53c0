import numpy as np
import pytest

from bayes_ndc.mortality.terms.group_trends import Span
from bayes_ndc.mortality.terms.smooth import SmoothResidual, smooth_contrasts

SCALES = {"shared": 0.1, "groups": 0.2}


def basis(groups, x0=50, x1=120):
    term = SmoothResidual(smooth_contrasts(groups), np.arange(x0, x1 + 1), SCALES)
    return np.moveaxis(term.effect(np.eye(term.size)), 0, -1)


@pytest.mark.parametrize(("groups", "x0", "x1"), [(2, 50, 120), (5, 50, 120), (40, 43, 97)])
def test_the_scales_are_the_prior_deviations_at_a_typical_age(groups, x0, x1):
    by_age = basis(groups, x0, x1)[:, : min(x1, 100) - x0]
    for curve, scale in (by_age.mean(axis=0), 0.1), (by_age[-1] - by_age[0], 0.2):
        assert (curve**2).sum(axis=1).mean() == pytest.approx(scale**2)


def test_the_weights_stop_growing_at_ten_groups_and_the_curves_are_flat_above_100():
    assert [basis(groups).shape[-1] for groups in (5, 10, 100)] == [72, 137, 137]
    assert np.ptp(basis(5)[:, 50:], axis=1).max() == 0


def test_years_outside_the_data_count_as_a_geometric_series():
    elapsed = Span(2001, 2010, 2010).elapsed(np.array([1999, 2005, 2012, 2400]), damping=0.5)
    np.testing.assert_allclose(elapsed, [-9.75, -5, 0.75, 1])
