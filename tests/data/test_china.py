import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.special import xlogy

from bayes_ndc.data.china import china_groups, china_national, china_rates, china_records
from bayes_ndc.errors import InputError


def test_the_national_cells_carry_the_uns_rates():
    national, women = china_national(), china_national(sex="female")
    assert dict(national.sizes) == {"age": 50, "year": 21}
    rates = national["deaths"] / national["exposure"]
    np.testing.assert_allclose(rates.sel(year=2020), china_rates().sel(age=slice(50, 99)))
    # World Population Prospects 2024: Chinese women aged 50 in 2000.
    assert (women["deaths"] / women["exposure"])[0, 0] == pytest.approx(0.0030469)
    assert (national.attrs["simulated"], women.attrs["sex"]) == (0, "female")


def test_poisson_noise_matches_the_scatter_about_lee_carter():
    national = china_national(ages=(60, 69))
    deaths, exposure = national["deaths"].values, national["exposure"].values

    def expected(p):
        return exposure * np.exp(p[:10, None] + np.outer([1, *p[10:19]], [0, *p[19:]]))

    def deviance_residuals(p):
        mean = expected(p)
        unit = xlogy(deaths, deaths / mean) - deaths + mean
        return (np.sign(deaths - mean) * np.sqrt(2 * np.abs(unit))).ravel()

    start = np.r_[np.log(deaths / exposure)[:, 0], np.ones(9), -0.02 * np.arange(1, 21)]
    mean = expected(least_squares(deviance_residuals, start, method="lm").x)
    freedom = deaths.size - len(start)
    assert np.sum((deaths - mean) ** 2 / mean) / freedom == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ages": (50, 100)}, "cover 50-99"),
        ({"years": (1994, 2020)}, "cover 2000-2023"),
        ({"years": (2019, 2020)}, "too short"),
        ({"sex": "other"}, "sex must be"),
    ],
)
def test_what_the_figures_do_not_cover_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        china_national(**options)


def test_the_records_have_the_design_of_charls_and_the_papers_gradient():
    panels = [china_records(seed=seed) for seed in range(10)]
    assert panels[0]["wave"].unique().tolist() == [2011, 2013, 2015, 2018, 2020]
    assert np.mean([panel["died"].sum() for panel in panels]) == pytest.approx(2900, abs=60)
    # Below 70 few die, so the ratio of deaths is close to that of hazards, 0.178 / 0.122.
    deaths = sum(
        panel[panel.groupby("person")["age"].transform("first") < 70]
        .groupby("true_group")["died"]
        .sum()
        for panel in panels
    )
    assert deaths[1] / deaths[5] == pytest.approx(1.44, abs=0.1)


def test_the_groups_have_the_papers_incomes_and_the_national_level():
    survey = china_groups()
    groups = survey.groups
    # Dong, Li, Zhou and Zhu, table of income quintiles.
    np.testing.assert_allclose(groups["mean_income"], [2181, 6131, 12902, 23897, 51599], rtol=0.05)
    np.testing.assert_allclose(groups["income_bound"], [3847, 8838, 17651, 31300], rtol=0.05)
    national = china_national()
    expected = (groups["exposure"] * national["deaths"] / national["exposure"]).sum()
    assert groups["deaths"].sum() / expected == pytest.approx(1, abs=0.06)
    assert groups.attrs["simulated"] == 1
    assert "simulated income groups" in repr(survey)


def test_options_reach_the_reader():
    groups = china_groups(n_groups=3, deaths="annualised", sex="female").groups
    assert (groups.sizes["group"], groups.attrs["sex"]) == (3, "female")
    assert "at_risk" not in groups
