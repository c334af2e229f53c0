import numpy as np
import pytest

import bayes_ndc as bn
from bayes_ndc import pension
from bayes_ndc.results import topics
from tests.results.reading import every_table

DRAWS = ["chain", "draw"]
NOW = {"retirement_age": 60, "horizon": 2020, "rates": []}


@pytest.fixture(scope="module")
def evenly_stepped(china, trend):
    """The model on which the prototypes' figures were worked out."""
    priors = {"shares": {"concentration": 1.0}}
    return bn.fit_baseline(china, trend, tail="spline", priors=priors, seed=1, progress=False)


@pytest.mark.parametrize(
    ("rate", "indexation", "credited_rate", "expected"),
    [
        (0.07, 0, 0, [-5.5, -1.3]),
        (0.07, 0, 0.015, [-4.7, -0.8]),
        (0.07, 0, 0.07, [3.6, 5.3]),
        (0.07, 0.03, 0.04, [22.5, 30.7]),
        (0.04, 0, 0.04, [24.5, 31.4]),
    ],
)
def test_inheritance_gives_the_subsidies_of_separate_prototypes(
    evenly_stepped, rate, indexation, credited_rate, expected
):
    terms = {"rate": rate, "indexation": indexation, "credited_rate": credited_rate}
    results = bn.value(evenly_stepped, inheritance=True, **terms, **NOW)
    subsidy = results.subsidy.median(DRAWS).squeeze()
    np.testing.assert_allclose(100 * subsidy[[0, -1]], expected, atol=0.2)


@pytest.mark.parametrize("table", ["period", "cohort"])
@pytest.mark.parametrize("inheritance", [False, True])
def test_the_books_balance_at_the_divisor_and_the_rate_reported(altered, inheritance, table):
    fit, terms = altered(), {"inheritance": inheritance, "credited_rate": 0.015, "table": table}
    results = bn.value(fit, **terms, **NOW)
    books = results.books.sel(weighted_by="balances").isel(chain=0, draw=0).squeeze()
    for changed in {"divisor": books.divisor.item()}, {"rate": books.break_even_rate.item()}:
        money = bn.value(fit, **terms, **NOW, **changed).transfer.present_value
        assert abs(bn.pooled(money)[0, 0]) < 1e-4 < abs(money[0, 0]).min()
    by_people = results.books.break_even_rate.sel(weighted_by="people")
    np.testing.assert_allclose(by_people, results.break_even_rate.sel(group="all"))
    assert (results.books.diff("weighted_by").to_dataarray() > 0).all()


def test_the_monthly_transfer_is_against_the_fair_divisor_with_inheritance(altered):
    fit = altered()
    results = bn.value(fit, inheritance=True, credited_rate=0.015, **NOW)
    fair = fit.counting_months(inheritance=True, credited_rate=0.015).values
    balance = 2.4 * fit.data.mean_income.values
    np.testing.assert_allclose(results.transfer.monthly[..., 0], balance / 139 - balance / fair)
    assert "account is empty at age 72.7" in " ".join(results.findings)


def test_the_law_stands_beside_the_papers_basis(altered):
    results = bn.value(altered(), show_law=True, credited_rate=0.015, **NOW)
    assert (results.law.subsidy > results.subsidy).all()
    assert (results.law.gap.subsidy < results.gap.subsidy).all()
    assert "goes to the heirs and earns 1.5%" in " ".join(results.findings)
    tables = results.tables(basis=True)
    assert tables["law"].inheritance.all() and not tables["subsidy"].inheritance.any()
    assert {"law", "account", "brackets"} < set(topics.tables(results))


def test_where_no_divisor_is_fair_the_words_say_so_and_the_subsidy_stands(altered):
    results = bn.value(altered(), rate=0.04, inheritance=True, credited_rate=0.04, horizon=2021)
    assert results.findings[0].startswith("No divisor is fair at a discount rate of 4%")
    assert results.months.isnull().all() and results.reforms is None
    np.testing.assert_allclose(results.subsidy.isel(year=0), results.account.pool_pays)
    assert "nan" not in f"{results} {every_table(results)}".lower()
    by_rate = results.tables()["gap_by_rate"].query("quantity == 'months'")
    assert (by_rate["median"].isna() == (by_rate.rate <= 0.04)).all()


def test_a_projection_follows_the_legal_age(altered):
    fit = altered(sex="female")
    results = bn.value(fit, statutory=True, category="cadre", year=2024, horizon=2026, rates=[])
    path = results.statutory
    np.testing.assert_allclose(path.retirement_age, [55, 55 + 2 / 12, 55 + 4 / 12])
    np.testing.assert_allclose(path.divisor, [170, 169, 168])
    months = fit.counting_months("55y4m", year=2026)
    np.testing.assert_allclose(path.subsidy.sel(year=2026), months / 168 - 1)
    assert "in 2026, at the legal age of 55y4m," in " ".join(results.findings)
    titles = [table.title for table in topics.tables(results).values()]
    assert all(text.startswith("Women: ") for text in [*results.findings, *titles])
    assert all("Women" in table.attrs["basis"][0] for table in results.tables().values())
    with pytest.raises(bn.InputError, match="needs data of one sex"):
        bn.value(altered(), statutory=True)


def test_the_transfer_splits_between_sexes_and_incomes(altered):
    fit = altered()
    fit.companions = {
        "male": altered(sex="male", log_factor=0.3),
        "female": altered(sex="female", log_factor=-0.3),
    }
    results = bn.value(fit, female_share=0.4, rate=0.04, **NOW)
    assert [each.terms.first_age for each in results.sexes.values()] == [60, 50]

    subsidy = np.array([each.subsidy.mean(DRAWS).squeeze() for each in results.sexes.values()])
    shares = np.array([each.subsidy.share.squeeze() for each in results.sexes.values()])
    balances = shares * fit.data.mean_income.values * [[0.6], [0.4]]
    split = results.sex_split.mean(DRAWS)
    np.testing.assert_allclose(split.level + split.between_sexes + split.between_incomes, subsidy)
    np.testing.assert_allclose((balances * split.between_incomes).sum("group"), 0, atol=1e-9)
    assert abs((balances * split.between_sexes).sum()) < 1e-9
    gained = (balances * split.between_sexes.clip(min=0)).sum() / balances.sum()
    assert split.moved_between_sexes == pytest.approx(gained.item(), rel=1e-3)
    assert "moves between the sexes" in results.findings[-1]
    assert {"sex_split", "statutory_male", "statutory_female"} < set(results.tables(basis=True))
    assert {"sexes", "sex_split"} < set(topics.tables(results))


def test_the_whole_scheme_calls_its_wages_an_example_unless_they_are_given(altered):
    fit, wages = altered(), [0.6, 0.8, 1, 2, 3]
    assert "example" in bn.value(fit, career={}, **NOW).findings[-1]
    results = bn.value(fit, career={"wages": wages}, scheme={"cap": 2}, **NOW)
    assert "example" not in f"{results} {every_table(results)}".lower()
    direct = pension.whole_scheme(fit.hazard(), {"wages": wages}, scheme={"cap": 2})
    np.testing.assert_allclose(
        results.whole_scheme.ratio.sel(mortality="own"), direct.ratio[:, :, 0]
    )
    cohort = bn.value(fit, career={"wages": wages}, scheme={"cap": 2}, table="cohort", **NOW)
    assert cohort.whole_scheme.attrs["first_age"] == 50
    assert (cohort.whole_scheme.ratio.mean(DRAWS) > results.whole_scheme.ratio.mean(DRAWS)).all()
