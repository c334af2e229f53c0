"""Every rule as a policy, and every retiree in a cohort, for `pension.policies` to value."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ndc import pension
from bayes_ndc.errors import InputError
from bayes_ndc.language import _
from bayes_ndc.pension.accounts import pooled_divisor
from bayes_ndc.pension.arguments import age_text
from bayes_ndc.pension.benchmark import Benchmark
from bayes_ndc.pension.divisors import group_shares
from bayes_ndc.pension.incomes import Distribution
from bayes_ndc.pension.legislation import CHINA, statutory_age_in
from bayes_ndc.pension.policies import Cohort, Outcome, Policy
from bayes_ndc.results import basis
from bayes_ndc.results.quantities import Quantities, once
from bayes_ndc.results.reforms import benchmark_hazard, reforms
from bayes_ndc.results.retirees import Retiring
from bayes_ndc.results.topic import Basis, basis_columns, valued
from bayes_ndc.summary import SAMPLE_DIMS

_SEXES = {"male": _("men"), "female": _("women")}

# By a label, such as the basis of cost, the policies of the same rules.
Policies = Mapping[Any, Mapping[str, Policy]]


def in_force(results: Quantities) -> Policy:
    """The divisor in force. A pooled or national one is known today, and has draws later."""
    return lambda year, sex, age, _incomes: _months_in_force(results, year, sex, age)


@once
def _months_in_force(results: Quantities, year: int, sex: str, age: float) -> np.ndarray:
    terms, first = results.terms, results.years[0]
    today = terms.divisor_is_fair and (year, age) == (first, terms.first_age)
    if today and (comparison := reforms(results)):
        return comparison.rules["official"].knots.values[:1, None]
    draws = results.divisor_in(year, age, sex=sex).values
    return np.reshape(np.median(draws) if year == first else draws, (1, -1))


def _todays(results: Quantities, sex: str, age: float) -> float:
    return _months_in_force(results, results.years[0], sex, age).item()


def fair_table(results: Quantities) -> Policy:
    """The notice's divisors: each year's and age's fair one for all together, as it is printed."""
    return lambda year, _sex, age, _incomes: np.full(
        (1, 1), round(_fair_for_all(results, year, age), 1)
    )


@once
def _fair_for_all(results: Quantities, year: int, age: float) -> float:
    options = {"rate": results.terms.rate, "terms": results.terms.payout}
    return results.each_age(pooled_divisor, age, year, **options).median().item()


def enacted(results: Quantities, by_income: Callable[[np.ndarray], Any], fair: bool) -> Policy:
    """A rule that was made for the headline's retirees, and that stays as it is in later years.

    At other ages its divisors move as the `fair` ones did when it was made, or as those in force.
    """
    year, first_age = results.years[0], results.terms.first_age
    months = cache(lambda incomes: np.asarray(by_income(np.frombuffer(incomes)))[:, None])

    def level(sex: str, age: float) -> float:
        return _fair_for_all(results, year, age) if fair else _todays(results, sex, age)

    def policy(_year: int, sex: str, age: float, incomes: np.ndarray) -> np.ndarray:
        by_age = level(sex, age) / level(results.sex, first_age)
        return by_age * months(incomes.astype(float).tobytes())

    return policy


def as_enacted(
    results: Quantities, comparison: pension.Reforms, same_cost: bool
) -> dict[str, Policy]:
    """The divisor in force, the reforms and any schedule."""
    rules = comparison.same_cost_rules if same_cost else comparison.rules
    policies = {
        name: enacted(results, rule.average, fair=not same_cost and name != "schedule")
        for name, rule in rules.items()
    }
    return policies | {"official": in_force(results)}


def at_todays_level(results: Quantities, policy: Policy) -> Policy:
    """Today's divisors, moved from year to year as those of `policy` are."""
    first = results.years[0]
    return lambda year, sex, *who: (
        _todays(results, sex, who[0]) * policy(year, sex, *who) / policy(first, sex, *who)
    )


def retiring(results: Quantities, rows: Iterable[Retiring]) -> list[Retiring]:
    """The rows with a sex and an age each. Under China's rules, those are the legal ages."""
    completed = []
    for row in rows:
        row = row._replace(sex=results.sex) if row.sex == "all" else row
        if not row.age and _follows_the_law(results, row.sex):
            completed += at_legal_ages(results, row)
        else:
            completed.append(row._replace(age=row.age or results.terms.first_age))
    return completed


def at_legal_ages(results: Quantities, row: Retiring) -> list[Retiring]:
    """The row's men and women, each at the legal age of its July."""
    terms = results.terms
    shares = {"male": 1 - terms.female_share, "female": terms.female_share}
    return [
        Retiring(row.year, share * row.number, sex, statutory_age_in(row.year, sex, terms.category))
        for sex, share in ({row.sex: 1.0} if row.sex in shares else shares).items()
    ]


def usual_retirees(results: Quantities, years: Iterable[int]) -> list[Retiring]:
    """One for each year, as far as the life tables reach down to the legal ages."""
    rows = retiring(results, map(Retiring, years))
    return [row for row in rows if row.age >= results.youngest_age]


def _follows_the_law(results: Quantities, sex: str) -> bool:
    """A first age that is the legal one of before 2025 moves with the law. Any other was chosen."""
    terms = results.terms
    if terms.statutory:
        return True
    if not (law := results.legislation) or not results.year or results.under_pooled_divisor:
        return False
    headlines = "female" if results.sex == "female" else "male"
    was_legal = terms.first_age == statutory_age_in(law.first_year - 1, headlines, terms.category)
    return was_legal and (terms.divisor == "official" or sex != results.sex)


def check_retirees(results: Quantities) -> None:
    """Refuse now any of the user's retirees who cannot be valued."""
    for year, _number, sex, age in retiring(results, results.terms.retiring):
        if results.sex in _SEXES and sex != results.sex:
            raise InputError(
                f"The retirees include {_SEXES[sex]}, but the data are of {_SEXES[results.sex]} "
                "alone. Remove those rows, or use data of both sexes."
            )
        if age < results.youngest_age:
            raise InputError(
                f"Some retirees of {year} are aged {age_text(age)}, but the life tables start "
                f"at {results.youngest_age}. Give retirees a column age, or fit younger ages."
            )
        if not results.terms.divisor_is_fair:
            for when in results.years[0], year:
                results.divisor_in(when, age, sex=sex)


def by_income(results: Quantities, comparison: pension.Reforms, row: Retiring) -> Cohort:
    """A cohort spread over incomes as the reforms' retirees are, with its sex's rates if fitted."""
    of_sex, age = results.sexes.get(row.sex, results), pension.retirement_ages(row.age)
    benchmark, people = comparison.judged_on, comparison.weights
    if of_sex is not results:
        kind, trim = "paper" if benchmark.kind == "paper" else "rank", benchmark.people.trim
        incomes = (of_sex.incomes or results.incomes) | {"long_tails": kind == "rank"}
        groups = Distribution.of_groups(_shares(of_sex, row), **incomes, trim=trim)
        benchmark = Benchmark.of_groups(kind, groups)
        corners = np.concatenate([rule.corners for rule in comparison.rules.values()])
        people = benchmark.population(groups, corners)
    hazard = partial(benchmark_hazard, of_sex, benchmark.kind, age, row.year)
    is_headline = (row.year, row.age) == (results.years[0], results.terms.first_age)
    known = is_headline and of_sex is results and not results.terms.inheritance
    annuities = comparison.benchmark if known else None
    return Cohort(row.year, row.sex, age.item(), row.number, people, benchmark, hazard, annuities)


def by_group(results: Quantities, row: Retiring, table: str) -> Cohort:
    """A cohort in which each group has its mean income. Without incomes, they are 1, 2, 3..."""
    of_sex, age = results.sexes.get(row.sex, results), pension.retirement_ages(row.age)
    shares = _shares(of_sex, row)
    means = results.incomes.get("incomes", 1 + np.arange(shares.size))
    groups = Distribution.of_groups(shares, of_sex.incomes.get("incomes", means))
    people = xr.DataArray(shares, {"income": groups.means})
    hazard = partial(of_sex.source(row.year).hazard_from, age, row.year, table)
    benchmark = Benchmark.of_groups("paper", groups)
    return Cohort(row.year, row.sex, age.item(), row.number, people, benchmark, hazard)


def _shares(results: Quantities, row: Retiring) -> np.ndarray:
    age = pension.retirement_ages(row.age)
    return group_shares(results.fit.hazard_from(age, results.fit.reference_year, "period")).values


def outcome(results: Quantities, policies: Policies, cohorts: Sequence[Cohort]) -> Outcome:
    """All the policies against the cohorts. `unstacked` gives its figures their labels back."""
    terms = results.terms
    flat = {
        f"{key} {name}": one for key, by_name in policies.items() for name, one in by_name.items()
    }
    return Outcome(flat, cohorts, terms.rate, terms.payout, terms.phi)


def unstacked(figures: xr.Dataset, policies: Policies, dim: str) -> xr.Dataset:
    """The figures of an `outcome` on `dim` and `rule`."""
    parts = [
        figures.sel(rule=[f"{key} {name}" for name in by_name]).assign_coords(
            rule=pd.Index(list(by_name), dtype=object)
        )
        for key, by_name in policies.items()
    ]
    labels = pd.Index(list(policies), name=dim)
    whole = xr.concat(parts, labels.astype(object) if dim == "cost" else labels)
    return whole.transpose(*SAMPLE_DIMS, dim, "rule", ..., missing_dims="ignore")


def by_year(figures: xr.Dataset, mean: bool = False) -> xr.Dataset:
    """The figures for one retiree of each cohort, summed or averaged over each year's retirees."""
    years = np.unique(figures["year"])
    counts = figures["count"].values * (figures["year"].values == years[:, None])
    counts = counts / counts.sum(axis=1, keepdims=True) if mean else counts
    weights = xr.DataArray(counts, {"year": years}, ("year", "cohort"))
    each = figures.reset_coords(drop=True).map(lambda values: values.dot(weights))
    return each.assign_attrs(figures.attrs)


def who_retires(
    results: Quantities, rows: Sequence[Retiring], given: Sequence[Retiring]
) -> list[str]:
    """Sentences on the ages and sexes of `rows`, of which the user may have `given` some."""
    ages_given = any(row.age for row in given)
    terms, sexes = results.terms, {row.sex for row in rows}
    if all(row.age == terms.first_age for row in rows):
        said: list[str] = [_("Everyone retires at {age}.", age=age_text(terms.first_age))]
    else:
        legal = _("People retire at the legal age of each July.")
        said = [_("People retire at the ages given.") if ages_given else legal]
        if "female" in sexes and not ages_given:
            former = age_text(statutory_age_in(CHINA.first_year - 1, "female", terms.category))
            said.append(_("Women are those who used to retire at {age}.", age=former))
    if sexes == set(_SEXES) and all(row.sex == "all" for row in given):
        share = basis.percent(terms.female_share)
        said.append(_("Women are taken to be {share} of retirees.", share=share))
    if sexes - {results.sex, *results.sexes}:
        said.append(_("Men and women are given the death rates of both sexes together."))
    return said


def at_other_ages(results: Quantities, rows: Sequence[Retiring]) -> list[str]:
    """A sentence on how `enacted` carries a rule to the ages of `rows`, if any is not its own."""
    sentence = _(
        "At ages other than {age}, a reform at the fair level follows the fair divisors of the "
        "year in which it is made. Any other rule follows the divisors then in force.",
        age=age_text(results.terms.first_age),
    )
    return [sentence] if any(row.age != results.terms.first_age for row in rows) else []


def basis_for(results: Quantities, table: pd.DataFrame, rows: Sequence[Retiring]) -> Basis:
    """The usual basis, less any claim that all of `rows` have the headline's age and divisor."""
    terms = results.terms
    if all(row.age == terms.first_age for row in rows):
        return valued(results, table)
    sentences = [basis.population(results, terms.table), basis.payment(terms)]
    return Basis(
        sentences, basis_columns(results) | dict.fromkeys(("retirement_age", "divisor"), "various")
    )
