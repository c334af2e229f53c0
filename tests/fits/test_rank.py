"""The surface over age and income rank, on simulated groups."""

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import bayes_ndc as bn
from bayes_ndc.mortality.terms.rank import RankGradient, rank_contrasts
from tests import simulated
from tests.simulated import TRUTH

SCALES = RankGradient.default_priors["rank"]


def by_group(shares):
    return RankGradient(np.array(shares), np.arange(50, 121), SCALES).products[0].by_group


def test_a_group_has_the_mean_normal_score_of_its_ranks():
    edges = np.array([0, 0.033, 0.4, 0.9, 1])
    exact = -np.diff(stats.norm.pdf(special.ndtri(edges))) / np.diff(edges)
    np.testing.assert_allclose(2.8 * rank_contrasts(np.diff(edges))["by rank"], exact, atol=0.003)


def test_fifths_are_the_means_of_their_percentiles_and_have_as_many_weights():
    percentiles = by_group([0.01] * 100)
    np.testing.assert_allclose(
        by_group([0.2] * 5), percentiles.reshape(5, 20, -1).mean(1), atol=1e-9
    )


def baselines(count):
    """Steep among the poorest and level among the rich, which no straight line in rank follows."""
    excess = 0.9 * np.exp(-(np.arange(count) + 0.5) / count / 0.3)
    return simulated.hermite(theta=-5.9 + excess, mu0=5.5 - excess)


@pytest.mark.slow
def test_the_curve_covers_the_truth_and_beats_the_observed_rates(known_trend):
    data = simulated.groups(baselines(40), TRUTH, exposure=100.0)
    fit = simulated.fit_groups(data, known_trend, variant="rank")
    assert fit.diagnostics.ok and not fit.settings["ordered"]

    def months(hazard):  # to the last age with data
        return bn.counting_months(
            hazard.sel(age=range(60, 90)).reindex(age=range(60, 91), fill_value=50.0)
        )

    true, drawn = months(np.exp(baselines(40))), months(fit.hazard())
    assert (np.abs(simulated.z_scores(drawn, true)) < 1.96).mean() >= 0.85
    observed = data.deaths.sum("year") / (data.exposure * np.exp(TRUTH.beta * TRUTH.kappa)).sum(
        "year"
    )
    error = ((drawn.mean(["chain", "draw"]) - true) ** 2).mean() ** 0.5
    assert error < 0.5 * ((months(observed) - true) ** 2).mean() ** 0.5
    assert len(fit.summary()) == 12


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_ndc.AnalysisWarning")  # the chains are short
def test_it_takes_bands_scatter_and_group_trends_and_survives_a_file(known_trend, tmp_path):
    score = xr.DataArray(special.ndtri((np.arange(12) + 0.5) / 12), {"group": 1 + np.arange(12)})
    widening = -0.01 * score * (TRUTH.year - 2020)
    data = simulated.groups(baselines(12) + widening, TRUTH, exposure=2e4, dispersion=0.03)
    fit = simulated.fit_groups(
        simulated.banded(data, range(50, 90, 5)),
        known_trend,
        variant="rank",
        group_trends=True,
        likelihood="negative-binomial",
        draws=200,
    )
    ratio = bn.gap(np.log(fit.hazard([2011, 2020]).sel(age=65))).diff("year")
    assert abs(simulated.z_scores(ratio, -0.09 * np.ptp(score.values))) < 3 and ratio.std() < 0.06
    assert np.isfinite(bn.checks.loo(fit, max_refits=0, progress=False).elpd)
    fit.save(tmp_path / "curve.nc")
    again = bn.load(tmp_path / "curve.nc")
    xr.testing.assert_allclose(again.counting_months(year=2030), fit.counting_months(year=2030))
    xr.testing.assert_allclose(again.curves, fit.curves)
