"""The first fix that a command prints is flags that the same command takes, and it works."""

import re
import shlex

import pytest
from click.testing import CliRunner

from bayes_ndc.cli import main

LIVES = "sex,group,age,mx\n" + "".join(
    f"{sex},{group},{age},{0.02 * 1.1 ** (age - 60) / group}\n"
    for sex in ("female", "male")
    for group in (1, 2)
    for age in range(60, 111)
)
COUNTS = "year,class of 2014,age5,deaths,exposure\n" + "".join(
    f"2019,{group},{age}-{age + 4},{age // group},9000\n"
    for group in (1, 2)
    for age in (60, 65, 70)
)
STUDY = '[national]\nbundled = "china"\nyears = [2016, 2020]\n[groups]\nfile = "groups.csv"\n'
GROUPS = "year,sex,group,age,deaths,exposure\n" + "".join(
    f"2019,{sex},{group},{age},{round(60 * 1.1 ** (age - 50) / group)},20000\n"
    for sex in ("female", "male")
    for group in (1, 2)
    for age in range(50, 100)
)


@pytest.mark.parametrize(
    ("command", "first_fix", "printed"),
    [
        ("check counts.csv", "--set groups.columns.age=age5", "Deaths:    292"),
        ("value lives.csv", "--set sex=female", "Women: "),
        ("value unsexed.csv --set sex=[male,female]", "--set sex=male", "Men: "),
        ("value lives.csv --set sex=male --table cohort", "valuation.table=period", "period life"),
        ("value lives.csv --set sex=male --divisor national", "divisor=pooled", "pooled divisor"),
        ("check study.toml --set national.ages=[55,99]", "--set baseline.x0=55", "55-99"),
        ("check study.toml --set valuation.statutory=true", 'sex=["female","male"]', "groups.csv"),
    ],
)
def test_the_first_fix_printed_gets_past_the_refusal(
    tmp_path, monkeypatch, command, first_fix, printed
):
    files = {"lives.csv": LIVES, "counts.csv": COUNTS, "groups.csv": GROUPS, "study.toml": STUDY}
    files["unsexed.csv"] = re.sub(r"(?m)^(sex|male),|^female.*\n", "", LIVES)
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    arguments, followed = command.split(), []
    while (result := CliRunner().invoke(main, arguments)).exit_code == 2:
        offer = re.search(r"Try: (.*?)(  \(.*)?$", result.output, re.M)
        assert offer and offer[1] not in followed, result.output
        followed.append(offer[1])
        arguments += shlex.split(offer[1])
    assert result.exit_code == 0 and first_fix in followed[0]
    assert printed in " ".join(result.output.replace("\n  ", "\n").split("\n"))
