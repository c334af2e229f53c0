"""The smooth residual and users' own terms, on simulated truths that no variant can follow."""

import warnings

import numpy as np
import pytest
import xarray as xr

import bayes_ndc as bn
from bayes_ndc.checks.ordered_curves import ordered_curves
from bayes_ndc.inference.forward import log_likelihood
from bayes_ndc.report.model_statement import statement
from tests import simulated
from tests.simulated import AGES, TRUTH, fit_groups

pytestmark = pytest.mark.slow

POORER = xr.DataArray([0.5, 0, -0.5], {"group": [1, 2, 3]})
BELL = np.exp(-(((AGES - 65) / 7) ** 2))
PEAKED = TRUTH.alpha + POORER * (0.2 + 0.5 * BELL)
LAST_YEARS = slice(2018, 2020)


def paid_to_89(hazard):
    """The gap in what is paid at the ages with data, where the truth is known."""
    return bn.gap(bn.counting_months(hazard.sel(age=AGES).reindex(age=range(50, 91), fill_value=9)))


def assert_covers(fit, alpha, year=None):
    below = paid_to_89(fit.hazard(year)) < paid_to_89(np.exp(alpha))
    assert 0.005 < below.mean() < 0.995


@pytest.fixture(scope="module")
def register():
    return simulated.groups(PEAKED, TRUTH, exposure=5e4, years=LAST_YEARS)


@pytest.fixture(scope="module")
def smooth(register, known_trend):
    return fit_groups(register, known_trend, smooth=True)


@pytest.fixture(scope="module")
def stiff(register, known_trend):
    with pytest.warns(bn.AnalysisWarning, match="smooth=True"):
        return fit_groups(register, known_trend)


def test_the_smooth_fit_covers_a_gap_that_the_ordered_curves_miss(smooth, stiff):
    assert_covers(smooth, PEAKED)
    with pytest.raises(AssertionError):
        assert_covers(stiff, PEAKED)
    inside = abs(simulated.z_scores(np.log(smooth.hazard()).sel(age=AGES), PEAKED)) < 2
    assert inside.mean() > 0.85


def test_a_smooth_misfit_is_not_sent_to_the_negative_binomial(stiff):
    assert any("negative binomial is no cure" in said for said in stiff.warnings)
    assert not any('likelihood="negative-binomial"' in said for said in stiff.warnings)


def test_the_observed_rates_are_checked_on_the_terms_given(stiff):
    assert "At 60 and 7% the observed" in stiff.warnings[-1]
    assert "At 65 and 1.6% the observed" in stiff.warnings_on(65, 0.016)[-1]


def test_loo_prefers_it_and_gives_it_no_aic(smooth, stiff):
    with warnings.catch_warnings(action="ignore"):  # of any high Pareto k
        table = bn.compare({"HSM-III": stiff, "smooth": smooth}, max_refits=0)
    assert table.attrs["verdict"].startswith("smooth predicts best")
    assert table.aic.isna().tolist() == [True, False]


def test_without_a_fit_of_the_ordered_curves_their_best_estimate_stands_in(smooth, stiff):
    point, is_sampled = ordered_curves(smooth)
    gaps = (bn.gap(fit.counting_months()).median().item() for fit in (point, stiff))
    assert next(gaps) == pytest.approx(next(gaps), abs=0.05)
    assert not is_sampled and ordered_curves(stiff) is None


def test_a_gap_of_zero_is_covered(known_trend):
    same = TRUTH.alpha + 0 * POORER
    data = simulated.groups(same, TRUTH, exposure=5e4, years=LAST_YEARS)
    assert_covers(fit_groups(data, known_trend, smooth=True), same)


def test_bands_with_extra_scatter(known_trend):
    data = simulated.groups(PEAKED, TRUTH, exposure=5e4, years=LAST_YEARS, dispersion=0.05)
    bands = simulated.banded(data, range(50, 90, 2))
    assert_covers(
        fit_groups(bands, known_trend, smooth=True, likelihood="negative-binomial"), PEAKED
    )


def test_on_a_survey_it_changes_little(china, trend, fit):
    gaps = [bn.gap(f.counting_months()) for f in (fit, fit_groups(china, trend, smooth=True))]
    assert gaps[1].median() == pytest.approx(gaps[0].median().item(), abs=0.4)
    assert 1 < gaps[1].std() / gaps[0].std() < 1.15


@pytest.fixture(scope="module")
def widening():
    """The groups part at old ages, where the drift of group trends has faded."""
    return PEAKED + POORER * 0.03 * (AGES - 50) / 40 * (TRUTH.year - 2020)


@pytest.fixture(scope="module")
def with_all_terms(widening, known_trend):
    shocked = widening + 0.3 * (POORER > 0) * (TRUTH.year == 2016)
    data = simulated.groups(shocked, TRUTH, exposure=3e4, years=slice(2012, 2020, 2))
    epidemic = {"by_year": {2016: 1}, "by_group": [1, 0, 0], "sigma": 0.5}
    options = {"smooth": True, "group_trends": True, "extra_terms": {"epidemic": epidemic}}
    return fit_groups(data, known_trend, **options)


def test_trends_may_differ_by_age_and_are_damped_in_projection(with_all_terms, widening):
    fit = with_all_terms
    for year in 2012, 2020:
        assert_covers(fit, widening.sel(year=year) + TRUTH.beta * TRUTH.kappa.sel(year=year), year)
    ratio = -bn.gap(np.log(fit.hazard([2020, 2021, 2100, 2101])).sel(age=85))
    first, _, last = ratio.diff("year").mean(["chain", "draw"]).values
    assert first == pytest.approx(0.9 * 0.03 * 35 / 40, abs=0.008)
    assert abs(last) < 0.2 * first


def test_a_term_by_year_is_recovered_and_acts_in_its_year_alone(with_all_terms):
    weight = with_all_terms.idata.posterior["epidemic_weight"]
    assert abs(simulated.z_scores(weight, 0.3)) < 3 and weight.std() < 0.03
    poorest = np.log(with_all_terms.hazard([2015, 2016, 2017])).sel(age=60).diff("group")[:, :, 0]
    spike = (poorest[..., 0] + poorest[..., 2]) / 2 - poorest[..., 1]
    assert spike.mean() == pytest.approx(weight.mean().item(), abs=0.02)


def test_the_checks_see_the_likelihood_of_the_plain_model(with_all_terms):
    spec, draw = with_all_terms.spec, with_all_terms.curves.isel(chain=[0], draw=[0])
    found = log_likelihood(with_all_terms.model, "deaths", draw).item()
    assert found == pytest.approx(spec.pointwise_log_likelihood(draw).sum(), abs=1e-6)


def test_every_term_survives_a_file_and_is_stated(with_all_terms, tmp_path):
    with_all_terms.save(tmp_path / "fit.nc")
    again, terms = bn.load(tmp_path / "fit.nc"), {"year": [2016, 2030], "table": "cohort"}
    xr.testing.assert_identical(
        again.counting_months(**terms), with_all_terms.counting_months(**terms)
    )
    for words in "smooth residual", "varies smoothly with age", "“epidemic”":
        assert words in statement(again)[1]


def test_a_users_term_mends_the_misfit_that_it_describes(register, known_trend, stiff):
    bump = {"by_age": BELL, "sigma": 0.5, "description": "Hardship around retirement."}
    level = {"sigma": 0.5, "by_group": POORER.values.tolist()}
    fit = fit_groups(register, known_trend, extra_terms={"bump": bump, "level": level})
    assert_covers(fit, PEAKED)
    assert abs(simulated.z_scores(-bn.gap(fit.idata.posterior["bump_weight"]), 0.5)) < 3
    assert (
        bn.checks.predictive(fit).inside.mean() > 0.85 > bn.checks.predictive(stiff).inside.mean()
    )
    assert "Hardship around retirement." in statement(fit)[1]


@pytest.mark.parametrize(
    ("terms", "problem"),
    [
        ([1, 2], "Give a table for each name"),
        ({"smooth": {"sigma": 1}}, "cannot be called 'smooth'"),
        ({"bump": {"by_age": {60: 1}}}, r"extra_terms.bump: sigma is missing"),
        ({"war": {"by_year": {1940: 1, 2020: 0}, "sigma": 1}}, "war is zero wherever .* has data"),
        ({"old": {"by_age": {115: 1}, "sigma": 1}}, "old is zero wherever .* has data"),
        ({"bump": {"sigma": 1, "by_ages": {60: 1}}}, "Did you mean by_age"),
        ({"bump": {"sigma": 1, "by_age": {20: 1}}}, "zero for every group at ages 50-120"),
        ({"bump": {"sigma": 1, "by_group": [1, 0]}}, "one for each of the 3 groups"),
    ],
)
def test_a_bad_term_is_refused_with_its_cure(register, known_trend, terms, problem):
    with pytest.raises(bn.InputError, match=problem):
        fit_groups(register, known_trend, extra_terms=terms)


def test_a_bounded_prior_converges_in_more_draws_and_gives_the_same_gap(
    register, known_trend, smooth
):
    priors = {"total_gap": {"distribution": "Uniform", "lower": 0, "upper": 3}}
    # The steps' shares mix slowly: 3,000 draws leave too few effective ones for some seeds.
    bounded = fit_groups(register, known_trend, smooth=True, priors=priors, draws=10_000)
    ours, theirs = (bn.summarise(bn.gap(fit.counting_months())) for fit in (smooth, bounded))
    np.testing.assert_allclose(theirs, ours, atol=0.05)
