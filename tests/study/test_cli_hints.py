import shlex

import pytest

from bayes_ndc.cli.terminal import with_flags
from bayes_ndc.language import _, speaking
from bayes_ndc.messages import Fix
from bayes_ndc.study.cli_hints import flags
from bayes_ndc.study.document import parse_settings


@pytest.mark.parametrize(
    ("fix", "table", "changes"),
    [
        (Fix(level="national"), None, {"baseline.level": "national"}),
        (Fix(likelihood="negative-binomial"), "trend", {"trend.likelihood": "negative-binomial"}),
        (Fix(likelihood="poisson"), "baseline", {"baseline.likelihood": "poisson"}),
        (Fix(ordered=False), "trend", {"baseline.ordered": False}),
        (Fix(draws=4000), "trend", {"sampling.draws": 4000}),
        (Fix(years=(1990, 2019)), "national", {"national.years": [1990, 2019]}),
        (Fix(columns={"deaths": "No. dead"}), "groups", {"groups.columns.deaths": "No. dead"}),
        (Fix(decimal=","), "survey", {"survey.decimal": ","}),
        (Fix(ages=(50, 90)), "trend", {"national.ages": [50, 90]}),
        (Fix(sheet="2020"), "groups", {"groups.sheet": "2020"}),
        (Fix(where={"a.b": "1"}), "groups", {"groups.where": {"a.b": "1"}}),
        (Fix(columns={"person": ""}), "survey", {"survey.columns.person": ""}),
        (Fix(columns={"qx": ["a, b", 3]}), "groups", {"groups.columns.qx": ["a, b", 3]}),
        (Fix(follow_up_end="2019-12-31"), "survey", {"survey.follow_up_end": "2019-12-31"}),
        (Fix(sex="male"), "national", {"sex": "male"}),
    ],
)
def test_a_cure_pasted_into_a_shell_sets_what_the_keyword_would(fix, table, changes):
    flag, setting = shlex.split(flags(fix, table))
    assert flag == "--set" and parse_settings([setting]) == changes


def test_a_report_of_a_setting_is_no_cure():
    message = _("It starts at x0=30. Set {fix}.", fix=Fix(x0=50))
    assert with_flags(message) == "It starts at x0=30. Set --set baseline.x0=50."
    with speaking("zh"):
        assert with_flags(_("Use {fix}.", fix=Fix(smooth=True))).endswith(
            "--set baseline.smooth=true。"
        )
