import datetime

import pytest

from bayes_ndc import InputError
from bayes_ndc.pension import retirement_ages, statutory_age
from bayes_ndc.pension.legislation import statutory_age_in

# Months of birth on both sides of the first, second and last steps of the decision's three tables.
STEPS = {
    ("male", "worker"): {
        **{"1950-06": "60y", "1964-12": "60y", "1965-01": "60y1m", "1965-04": "60y1m"},
        **{"1965-05": "60y2m", "1976-08": "62y11m", "1976-09": "63y", "1999-01": "63y"},
    },
    ("female", "cadre"): {
        **{"1969-12": "55y", "1970-01": "55y1m", "1970-04": "55y1m", "1970-05": "55y2m"},
        **{"1981-08": "57y11m", "1981-09": "58y", "1999-01": "58y"},
    },
    ("female", "worker"): {
        **{"1974-12": "50y", "1975-01": "50y1m", "1975-02": "50y1m", "1975-03": "50y2m"},
        **{"1984-10": "54y11m", "1984-11": "55y", "1999-01": "55y"},
    },
}


@pytest.mark.parametrize(("sex", "category"), STEPS)
def test_the_age_steps_up_in_the_months_of_the_decision(sex, category):
    for born, age in STEPS[sex, category].items():
        assert statutory_age(sex, born, category) == retirement_ages(age), born


def test_a_year_has_the_age_of_those_who_retire_in_its_middle():
    # Men born in May 1965 retire in July 2025, and those of August 1976 in July 2039.
    ages = [statutory_age_in(year, "male", "worker") for year in (2024, 2025, 2039, 2040)]
    assert ages == retirement_ages([60, "60y2m", "62y11m", 63]).values.tolist()


def test_dates_are_read_and_the_rest_refused():
    assert statutory_age("male", datetime.date(1966, 12, 31)) == 60.5
    for arguments in (
        ("all", "1970-01"),
        ("male", "1970-13"),
        ("male", 1970),
        ("female", "1970-1", 5),
    ):
        with pytest.raises(InputError):
            statutory_age(*arguments)
