import pytest

from bayes_ndc.data.survey import read_survey
from bayes_ndc.errors import AnalysisWarning
from tests.data.following import TOY_FIGURES

pytestmark = TOY_FIGURES


@pytest.mark.parametrize(
    ("code", "count"), [(99999, 12), (9999998, 1), (9999, 5), (999999.99, 2), (-9, 1), (-99, 4)]
)
def test_a_code_among_the_incomes_is_named_and_can_be_emptied(dated, code, count, same_groups):
    coded = dated.assign(income=dated["income"].mask(dated.index < count, code))
    with pytest.warns(AnalysisWarning, match=rf"is {code} in {count} of .* missing=\[{code}\]"):
        assert "looks like a code" in read_survey(coded).groups.attrs["notes"]
    for missing in ([code], code, {"income": [code]}):
        groups = same_groups(coded, dated[count:], missing=missing)
        assert f"{count} of income" in groups.attrs["notes"]
    assert read_survey(coded, missing=[], trim=0).account["people"].iloc[-1] == len(dated)


def test_an_ordinary_income_of_9999_is_no_code(dated):
    dated.loc[0, "income"] = 9999
    assert "code" not in read_survey(dated).groups.attrs["notes"]


def test_codes_can_differ_by_role(register, same_groups):
    register["age"] //= 1
    register.loc[10, "income"] = 99
    coded = register.assign(age=register["age"].mask(register.index < 4, 99))
    with pytest.warns(AnalysisWarning, match="The age is 99 in 4 records"):
        read_survey(coded)
    same_groups(coded, register[4:], missing={"age": [99]})


def test_words_can_mean_unknown(dated, same_groups):
    refused = dated.assign(income=dated["income"].astype(object).mask(dated.index < 3, "Refused"))
    same_groups(refused, dated[3:], missing=["refused"])


def test_incomes_in_ten_thousands(dated, same_groups):
    wan = dated["income"] / 10_000
    same_groups(dated.assign(income=wan.astype(str) + "万"), dated)
    headed = dated.rename(columns={"income": "收入（万元）"})
    assert same_groups(headed.assign(**{"收入（万元）": wan}), dated).attrs["currency"] == "yuan"
    with pytest.warns(AnalysisWarning, match="take the unit out of the heading"):
        read_survey(headed)
