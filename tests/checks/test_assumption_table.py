import numpy as np
import pytest

import bayes_ndc as bn
from bayes_ndc.checks.alternatives import alternatives

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def young(sloped, quick):
    return quick(sloped.sel(age=slice(50, 76), year=[2020]))


def rows(table):
    return table.set_index(["choice", "setting"])


def test_reused_draws_give_what_a_new_fit_gives(young, quick):
    table = bn.checks.assumptions(young, refit=False)
    again = quick(young.data, tail="spline", level="groups")
    spline = rows(table).loc["oldest ages", "the curves go on"]
    assert spline["median"] == pytest.approx(bn.gap(again.counting_months()).median().item())
    tails = rows(table).loc["oldest ages", "median"]
    assert tails["converge at 90"] < tails["converge at 115"] < tails["never converge"]
    assert tails["converge at 90"] < table["median"][0] < tails["never converge"]  # it mixes them
    held = table["median"][table.choice != "missed deaths"]
    assert table.attrs["range"] == [held.min(), held.max()]
    assert "if 10% of the poorest's deaths were missed" in table.attrs["verdict"]
    assert "were not tried" in repr(table)


def test_known_completeness_undoes_missed_deaths(sloped, sloped_fits, quick):
    recorded = np.array([0.7, 0.85, 1.0])
    fit = quick(sloped.assign(deaths=sloped.deaths * recorded[:, None, None]))
    sure, unsure = (
        rows(
            bn.checks.assumptions(fit, completeness=recorded, completeness_sd=sd, refit=False)
        ).loc["missed deaths", "as given"]
        for sd in (0, 0.05)
    )
    truth = bn.gap(sloped_fits["HSM-III"].counting_months()).median().item()
    assert bn.gap(fit.counting_months()).median() < truth - 5
    assert sure["median"] == pytest.approx(truth, abs=1.5)
    assert unsure.upper - unsure.lower > 3 * (sure.upper - sure.lower)


def test_missed_deaths_are_in_the_range_if_stated_or_plainly_short(young, quick):
    def is_held(fit, **options):
        return bn.checks.assumptions(fit, refit=False, **options).in_range.iloc[-1]

    assert is_held(young, completeness=[0.9, 1, 1])
    short = quick(young.data.assign(deaths=young.data.deaths * 0.6), level="national")
    assert is_held(short) and not is_held(short.with_draws(short.curves, level="groups"))


@pytest.mark.filterwarnings("ignore:The groups do not share one trend")
@pytest.mark.parametrize("widening", [0.0, 0.05])
def test_a_shared_trend_is_in_the_range_unless_the_data_reject_it(sloped, quick, widening):
    poorer = sloped.group.copy(data=[0.5, 0, -0.5])
    data = sloped.assign(
        exposure=sloped.exposure * np.exp(-widening * poorer * (sloped.year - 2020))
    )
    table = bn.checks.assumptions(quick(data, group_trends=True), others={"shared": quick(data)})
    shared = rows(table).loc["trends", "one for all"]
    assert shared.in_range == (not widening) == ("reject" not in table.attrs["verdict"])


def test_no_variant_is_left_out_for_predicting_worse(young):
    others = alternatives(young)
    assert {"x1_100", "x1_110", "variant_HSM-I"} <= set(others)
    ranked = bn.compare({"fit": young, "HSM-IV": others["variant_HSM-IV"]}, max_refits=0)
    assert "fit predicts best" in ranked.attrs["verdict"]  # the truth's groups differ in slope
    table = rows(bn.checks.assumptions(young, others=others))
    assert {"HSM-IV", "with a smooth residual"} <= set(table.loc["form of the curves"].index)
    expected = bn.gap(others["x1_100"].counting_months()).median().item()
    assert table.loc[("end of the curves", "age 100"), "median"] == expected


@pytest.mark.parametrize(
    "given", [{"completeness": [90, 95, 100]}, {"completeness": [1, 1, 1], "completeness_sd": -1}]
)
def test_bad_completeness_is_refused(young, given):
    with pytest.raises(bn.InputError, match=r"completeness.*Give"):
        bn.checks.assumptions(young, **given)
