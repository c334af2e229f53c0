import numpy as np
import pandas as pd
import pytest
import xarray as xr

from bayes_ndc.data.survey import read_survey
from bayes_ndc.errors import InputError
from tests.data.following import TOY_FIGURES

pytestmark = TOY_FIGURES


def people(income, **columns):
    """One year of follow-up each, so that a group's exposure is its size."""
    fixed = {"entry": 2011, "age": 60, "years": 1, "died": np.arange(len(income)) % 2}
    return pd.DataFrame({"income": income, **fixed, **columns})


def sizes(survey):
    return survey.groups["exposure"].sum(["age", "year"]).values


def test_trimmed_quintiles_have_their_means_and_bounds(removed):
    survey = read_survey(people(np.arange(1, 201)))
    assert removed(survey) == {"lowest and highest 2.5% of incomes": (10, 5)}
    assert sizes(survey).tolist() == [38] * 5
    assert survey.groups["mean_income"].values.tolist() == [24.5, 62.5, 100.5, 138.5, 176.5]
    assert survey.groups["income_bound"].values.tolist() == [43, 81, 119, 157]
    assert survey.groups["income_range"].values.tolist() == [6, 195]


def test_equal_incomes_stay_together():
    survey = read_survey(people(np.minimum(np.arange(200), 140)))
    assert sizes(survey).tolist() == [38, 38, 38, 21, 60]
    assert "2.5% at the bottom and 0.0% at the top" in survey.groups.attrs["notes"]
    with pytest.raises(InputError, match="too few different incomes"):
        read_survey(people(np.arange(200) % 3))


def test_people_are_ranked_within_their_own_wave():
    income = np.arange(1, 201)
    both = pd.concat([people(income), people(1000 * income, entry=2015)])
    groups = read_survey(both, trim=0).groups
    assert (groups["exposure"].sel(year=[2011, 2015]).sum("age") == 20).all()
    means, bounds = groups["mean_income"].values, groups["income_bound"].values
    assert np.all((means[:-1] < bounds) & (bounds < means[1:]))
    assert "halfway between their means" in groups.attrs["notes"]


def test_late_entrants_are_ranked_against_their_whole_wave():
    def wave(year, ids):
        return pd.DataFrame({"id": ids, "wave": year, "age": year - 1950, "income": ids, "died": 0})

    old, rich = np.arange(100), np.arange(1000, 1010)
    last = wave(2015, [*old, *rich]).assign(died=1)
    panel = pd.concat([wave(2011, old), wave(2013, [*old, *rich]), last])
    at_risk = read_survey(panel, n_groups=2, trim=0).groups["at_risk"].sum("start_age")
    assert at_risk.values.tolist() == [[50, 50], [50, 60]]


@pytest.mark.parametrize(
    ("prices", "factor"), [({"2018": 80, 2022: 100}, 1.25), ("china", 1.029 * 1.024)]
)
def test_incomes_are_put_in_the_prices_of_the_base_year(prices, factor):
    records = people(np.arange(1, 201), entry=2018)
    means = [read_survey(records, prices=p).groups["mean_income"] for p in (None, prices)]
    np.testing.assert_allclose(means[1], factor * means[0])


def test_a_year_without_a_price_is_refused():
    with pytest.raises(InputError, match="incomes of 1999, for which prices has no index"):
        read_survey(people(np.arange(200), entry=1999), prices="china")


def test_a_weight_acts_like_repeated_records_but_adds_no_information(register):
    weight = np.arange(len(register)) % 3
    options = {"trim": 0, "n_groups": 2}
    weighted = read_survey(register.assign(weight=5000 * weight), weights=True, **options)
    repeated = read_survey(register.loc[register.index.repeat(weight)], **options)
    kept = weight[register.eval("age + years > 50")]
    scale = kept.sum() / (kept**2).sum()
    for name in ("deaths", "exposure"):
        xr.testing.assert_allclose(weighted.groups[name], scale * repeated.groups[name])
    xr.testing.assert_allclose(weighted.groups["mean_income"], repeated.groups["mean_income"])


def test_weights_that_are_not_used_are_mentioned(register):
    groups = read_survey(register.assign(weight=register["age"])).groups
    xr.testing.assert_equal(groups, read_survey(register).groups)
    assert "The column weight was not used" in groups.attrs["notes"]


@pytest.mark.parametrize("scale", [1e-4, 1, 37])
def test_the_histogram_counts_everybody_kept_between_round_edges(scale):
    rng = np.random.default_rng(7)
    income, weight = scale * (rng.lognormal(9, 1, 500) - 2000), rng.uniform(1, 3, 500)
    groups = read_survey(people(income, weight=weight), weights=True, trim=0).groups
    edges = groups["income_edges"].values
    expected = np.histogram(income, edges, weights=weight / weight.mean())[0]
    np.testing.assert_allclose(groups["income_count"], expected)
    assert expected.sum() == pytest.approx(500)
    assert 15 < len(edges) <= 41
    assert f"{edges[1] - edges[0]:.3e}"[:5] in ("1.000", "2.000", "2.500", "5.000")
    assert not np.isin(income, edges).any()
