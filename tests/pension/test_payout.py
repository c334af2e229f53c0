"""Timing and survivors, against sums that share no code with them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_ndc as bn
from bayes_ndc import pension
from bayes_ndc.pension.survivor import couples

DELAYS = {"advance": 0, "middle": 0.5, "arrears": 1}
SURVIVOR = {"share": 0.6, "married": {"male": 0.85, "female": 0.7}, "wife_younger_by": 3}


def alive_at(table, age, uniform):
    """Of those alive at the table's first age. Nobody is alive once it has closed."""
    years, part = divmod(round(age - table.age.values[0], 9), 1)
    if years >= table.size:
        return 0.0
    before, force = np.exp(-table.values[: int(years)].sum()), table.values[int(years)]
    return before * (1 - part * (1 - np.exp(-force)) if uniform else np.exp(-part * force))


def by_hand(own, theirs, age, older_by, share, rate, count=12, delay=0, growth=0, uniform=False):
    total = 0.0
    for payment in range(60 * count):
        time = (payment + delay) / count
        retiree, spouse = (
            alive_at(table, start + time, uniform) / alive_at(table, start, uniform)
            for table, start in ((own, age), (theirs, age + older_by))
        )
        amount = 12 / count * (1 + growth) ** (payment / count)
        total += amount * (retiree + share * (1 - retiree) * spouse) / (1 + rate) ** time
    return total


@pytest.fixture
def sexes(hazard):
    """Tables that close at 100, when enough are alive for the end to matter."""
    ratio = xr.DataArray([0.6, 0.3], {"sex": ["male", "female"]})
    return hazard.isel(chain=0, draw=slice(2)).sel(age=slice(100)) * ratio


@pytest.mark.parametrize("seed", range(12))
def test_any_terms_equal_a_sum_over_the_payments(sexes, seed):
    random = np.random.default_rng(seed)
    timing, uniform = list(DELAYS)[seed % 3], seed % 4 > 1
    count, older = int(random.choice([1, 4, 12])), int(random.integers(-4, 5))
    ages, growth = [62, random.choice([63.75, 64 + 1 / 12, 65.3])], random.uniform(0, 0.03)
    rates = [0.015, 0.07][: 1 + seed % 2]
    married = dict(zip("abcde", np.linspace(0.5, 0.9, 5), strict=True))
    survivor = {"share": {"male": 0.54, "female": 0.42}, "married": married}
    months = bn.counting_months(
        sexes,
        ages,
        rates,
        payments_per_year=count,
        within_year="uniform-deaths" if uniform else "constant-force",
        indexation=growth,
        payout={"timing": timing, "survivor": survivor | {"wife_younger_by": older}},
    )
    assert months.dims == ("draw", "group", "sex", "retirement_age", "rate")
    tables = sexes.sel(draw=1, group="d")
    for sex, other, sign in ("male", "female", -1), ("female", "male", 1):
        share, couple = survivor["share"][sex] * 0.8, [tables.sel(sex=s) for s in (sex, other)]
        terms = rates[-1], count, DELAYS[timing], growth, uniform
        expected = [by_hand(*couple, age, sign * older, share, *terms) for age in ages]
        found = months.sel(draw=1, group="d", sex=sex, rate=rates[-1])
        np.testing.assert_allclose(found, expected, rtol=1e-10)


@pytest.mark.parametrize("timing", DELAYS)
def test_constant_hazards_give_geometric_series(timing):
    hazard = xr.DataArray([0.3, 0.2], {"sex": ["male", "female"]}).expand_dims(age=range(50, 250))

    def series(force):
        step = (np.exp(-force) / 1.03) ** (1 / 12)
        return step ** DELAYS[timing] / (1 - step)

    months = bn.counting_months(hazard, 60, 0.03, payout={"timing": timing, "survivor": SURVIVOR})
    men = series(0.3) + 0.6 * 0.85 * (series(0.2) - series(0.5))
    women = series(0.2) + 0.6 * 0.7 * (series(0.3) - series(0.5))
    np.testing.assert_allclose(months, [men, women])


def test_a_share_of_zero_changes_nothing(sexes):
    found = bn.counting_months(sexes, [60, 63], payout={"survivor": SURVIVOR | {"share": 0}})
    xr.testing.assert_identical(found, bn.counting_months(sexes, [60, 63]))


def test_without_sexes_the_spouse_has_the_retirees_age_and_rates(table):
    expected = by_hand(table, table, 60, 0, 0.6 * (0.85 * 0.75 + 0.7 * 0.25), 0.07)
    mixed = {"survivor": SURVIVOR | {"female_share": 0.25}}
    assert bn.counting_months(table, payout=mixed) == pytest.approx(expected)
    with pytest.warns(bn.AnalysisWarning, match="wife_younger_by is not used"):
        bn.counting_months(table, payout={"survivor": {"share": 0.6, "wife_younger_by": 3}})


def test_the_break_even_rate_undoes_the_valuation(sexes):
    payout = {"timing": "arrears", "survivor": SURVIVOR}
    months = bn.counting_months(sexes, 62, 0.03, payout=payout).sel(draw=1, sex="female")
    for pool, divisor in (False, months.sel(group="b")), (True, bn.pooled(months)):
        rates = pension.break_even_rate(sexes, 62, divisor.item(), pool_groups=pool, payout=payout)
        own = rates.sel(draw=1, sex="female")
        assert (own if pool else own.sel(group="b")) == pytest.approx(0.03)


def test_reforms_follow_couples_and_marriage_by_group(sexes, quintiles):
    married = dict(zip("abcde", np.linspace(0.5, 0.9, 5), strict=True))
    payout = {"timing": "middle", "survivor": SURVIVOR | {"married": married}}
    men = couples(sexes.sel(sex="male"), sexes.sel(sex="female"), -3)
    reforms = pension.evaluate_reforms(men, **quintiles, payout=payout)
    expected = bn.counting_months(sexes, payout=payout).sel(sex="male")
    np.testing.assert_allclose(reforms.months, expected)
    np.testing.assert_allclose(reforms.benchmark.sel(income=quintiles["incomes"]), expected)
    assert abs(reforms.same_cost_scorecard.cost_change).max() < 1e-3


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"payout": {"timing": "late"}}, "timing has 'late'.*'arrears'"),
        ({"payout": {"timming": "middle"}}, "Did you mean timing"),
        ({"payout": "arrears"}, "must be a mapping"),
        ({"payout": {"survivor": {"share": 60}}}, "Write 60% as 0.6"),
        ({"payout": {"survivor": {"married": 0.5}}}, "share is missing"),
        ({"payout": {"survivor": {"share": {"a": 0.5}}}}, "each of the groups a, b, c, d, e"),
        ({"payout": {"survivor": SURVIVOR | {"wife_younger_by": 2.5}}}, "wife_younger_by"),
        ({"payout": {"survivor": SURVIVOR}, "retirement_age": 52}, "retires at 52 is 49"),
        ({"payout": {"survivor": SURVIVOR}, "inheritance": True}, "inherited.*survivor"),
        ({"payout": {"timing": "middle"}, "inheritance": True}, "inherited.*timing"),
    ],
)
def test_bad_terms_are_refused(sexes, terms, message):
    with pytest.raises(bn.InputError, match=message):
        bn.counting_months(sexes, **terms)


def test_what_would_ignore_a_term_refuses_it(hazard):
    with pytest.raises(bn.InputError, match="no `sex`"):
        bn.counting_months(hazard, payout={"survivor": {"share": {"male": 0.5, "female": 0.4}}})
    with pytest.raises(bn.InputError, match=r"whole scheme.*timing"):
        pension.whole_scheme(hazard, {}, inheritance=False, payout={"timing": "arrears"})


def observed(shared, name, **options):
    """Death rates by age and year."""
    files = [shared / "data" / "hmd" / f"{name}.{kind}_1x1.txt" for kind in ("Deaths", "Exposures")]
    data = bn.read_national(*files, **options)
    return data.deaths / data.exposure


def from_rates(rates):
    """Hazards by q = m / (1 + m / 2)."""
    return np.log((2 + rates) / (2 - rates))


def test_italys_divisors_need_its_survivors_pension(shared):
    published = pd.read_csv(shared / "reference" / "italy_divisors_2016.csv")
    sexes = pd.Index(["male", "female"], name="sex")
    rates = [observed(shared, "ITA_2012", ages=[50, 105], sex=sex).squeeze() for sex in sexes]
    hazard, ages = from_rates(xr.concat(rates, sexes)), published.age.tolist()
    survivor = SURVIVOR | {"share": {"male": 0.54, "female": 0.42}}
    terms = {"retirement_age": ages, "rate": 0.015, "within_year": "uniform-deaths"}
    months = bn.counting_months(hazard, **terms, payout={"survivor": survivor}).mean("sex")
    np.testing.assert_allclose(months / 12, published.divisor_years, rtol=0.005)
    alone = bn.counting_months(hazard, **terms).mean("sex")
    assert (alone / 12 < 0.94 * published.divisor_years.to_numpy()).all()


def test_finlands_coefficients_are_paid_at_mid_year(shared):
    published = pd.read_csv(shared / "reference" / "finland_coefficients.csv")
    rates = observed(shared, "FIN_2003_2023", ages=[62, 100])
    terms = {"payments_per_year": 1, "within_year": "uniform-deaths"}
    values = []
    for years in published.data_years:
        hazard = from_rates(rates.sel(year=slice(*map(int, years.split("-")))).mean("year"))
        values.append(bn.annuity_due(hazard, 62, 0.02, **terms, payout={"timing": "middle"}).item())
    np.testing.assert_allclose(values[0] / np.array(values), published.coefficient, atol=0.0005)


def test_polands_divisors_are_life_expectancies_in_months(shared):
    hazard = from_rates(observed(shared, "POL_2023", ages=[60, 105]).squeeze())
    terms = {"within_year": "uniform-deaths", "payout": {"timing": "middle"}}
    months = bn.counting_months(hazard, [60, 65], 0, **terms)
    np.testing.assert_allclose(months, [264.2, 218.9], rtol=0.01)  # Statistics Poland, via PAP
