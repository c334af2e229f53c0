import numpy as np
import pytest
import xarray as xr

from bayes_ndc.mortality.terms.group_trends import GroupTrends, Span, neighbour_contrasts

SPAN = Span.of(np.arange(2001, 2011), reference_year=2020)
WALKS = GroupTrends(neighbour_contrasts(("poor", "rich")), np.arange(50, 121), SPAN, priors={})


def draws(count, drift):
    sample = "chain", "draw"
    return xr.Dataset(
        {
            "group_drift": ((*sample, "contrast"), np.tile([0, drift], (1, count, 1))),
            "group_wander": ((*sample, "contrast", "stretch"), np.zeros((1, count, 2, 2))),
            "damping": (sample, np.full((1, count), 0.9)),
        }
    )


def test_a_drift_is_straight_in_the_data_and_damped_beyond_them():
    paths = WALKS.paths(draws(1, -0.02), np.array([1999, 2005, 2010, 2011, 2400]), 0.0, seed=1)
    poor, rich = paths[0, 0]
    np.testing.assert_allclose(poor - rich, 0.02 * np.array([-9 - 1.71, -5, 0, 0.9, 9]), atol=1e-12)


def test_shocks_add_up_as_a_random_walk_whichever_years_are_asked_for():
    posterior = draws(4000, 0.0)
    alone = WALKS.paths(posterior, np.array([2026]), 0.015, seed=1)
    assert np.diff(alone, axis=2).std() == pytest.approx(0.015 * 4, rel=0.05)
    together = WALKS.paths(posterior, np.array([2012, 2026, 2040]), 0.015, seed=1)
    np.testing.assert_array_equal(alone[..., 0], together[..., 1])
