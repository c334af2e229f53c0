import numpy as np
import pandas as pd
import pytest

from bayes_ndc.data.cells import DEAD, YES, Column
from bayes_ndc.errors import InputError


def column(*cells):
    index = pd.RangeIndex(2, 2 + len(cells), name="line")
    return Column("people.csv", pd.Series(cells, index=index, name="x"))


@pytest.mark.parametrize(
    ("cell", "message"),
    [("old", "not a number"), (np.inf, "not a number"), (999, "outside 0 to 125")],
)
def test_a_bad_number_is_refused_by_its_place(cell, message):
    with pytest.raises(InputError, match=f"line 3, column 'x': '{cell}' is {message}"):
        column(60, cell).numbers(0, 125)


def test_conditions_ignore_case_and_the_type_of_numbers():
    cells = column("Urban ", 1.0, "1", True, "rural", None)
    assert cells.equals(["urban", 1]).tolist() == [True, True, True, True, False, False]


def test_conditions_match_a_code_or_its_label():
    cells = column("1 Urban", "2 Rural", "12 Other")
    assert cells.equals(1).tolist() == cells.equals("urban").tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("dead", "alive"),
    [
        *[("1 Died", "0 Alive"), ("1.Died", "0.Alive"), ("1 = yes", "0 = no"), ("1死亡", "0健在")],
        *[("2 Dead", "1 Alive"), ("0 Deceased", "1 Living"), ("1 Yes", "2 No"), ("已故", "在世")],
        *[("1 Died of any cause", "0 Alive"), (True, False), ("1.0", "0.0")],
    ],
)
def test_a_label_says_what_its_code_means(dead, alive):
    values = column(dead, alive, "9 Don't know", None).coded(YES | DEAD, "")
    np.testing.assert_array_equal(values, [1, 0, np.nan, np.nan])


@pytest.mark.parametrize("cell", ["1 Still here", "1", "-1", "0.1", "?"])
def test_a_code_is_not_guessed_where_the_others_are_unusual(cell):
    with pytest.raises(InputError, match=r"line 3.*is not understood"):
        column("2 Dead", cell).coded(YES | DEAD, "")


def test_a_sign_is_part_of_a_code():
    with pytest.raises(InputError, match=r"'-1' is not understood.*missing=\[-1\]"):
        column(0, 1, -1).coded(YES, "")
