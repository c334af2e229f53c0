import pytest

import bayes_ndc as bn
from bayes_ndc.mortality.lee_carter import PRIORS as LEE_CARTER
from bayes_ndc.mortality.priors import merge_priors


def test_an_override_changes_one_number_and_leaves_the_defaults():
    merged = merge_priors(LEE_CARTER, {"drift": {"sigma": 0.5}})
    assert merged["drift"] == {"mu": 0.0, "sigma": 0.5}
    assert LEE_CARTER["drift"]["sigma"] != 0.5


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"drfit": {"sigma": 1}}, "unknown parameter 'drfit'"),
        ({"drift": {"sd": 1}}, "drift has no 'sd'"),
        ({"drift": 1}, "needs a table"),
        ({"drift": {"sigma": 0}}, "a positive number"),
        ({"drift": {"mu": float("nan")}}, "a finite number"),
    ],
)
def test_bad_priors_are_refused(priors, message):
    with pytest.raises(bn.InputError, match=message):
        merge_priors(LEE_CARTER, priors)
