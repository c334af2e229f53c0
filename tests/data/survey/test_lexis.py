import numpy as np
import pytest

from bayes_ndc.data.survey.counting import lexis_segments


def segments(age, start, years):
    path = lexis_segments(np.array([age]), np.array([start]), np.array([years]))
    return [(p.age[0], p.year[0], pytest.approx(p.length[0]), p.last[0]) for p in path]


def test_a_life_is_cut_at_birthdays_and_new_years():
    assert segments(60.75, 2010.5, 1.5) == [
        (60, 2010, 0.25, False),
        (61, 2010, 0.25, False),
        (61, 2011, 0.75, False),
        (62, 2011, 0.25, True),
    ]


def test_a_life_that_ends_on_a_birthday_stays_in_the_age_before():
    assert segments(60.1, 2010.1, 0.1 * 9 + 1e-15) == [(60, 2010, 0.9, True)]


def test_a_life_of_no_length_has_one_piece():
    assert segments(60.0, 2010.0, 0.0) == [(60, 2010, 0.0, True)]
