import sys

import pytest

from bayes_ndc.files import command_line


@pytest.mark.parametrize(
    ("word", "typed"),
    [
        (r"C:\data\study.toml", r"C:\data\study.toml"),
        ("groups.columns.deaths=No. dead", '"groups.columns.deaths=No. dead"'),
        ("groups.where.age=<1&2", '"groups.where.age=<1&2"'),
        ('sex=["female","male"]', '"sex=[""female"",""male""]"'),
        ("My results\\", r'"My results\\"'),
    ],
)
def test_on_windows_a_word_gets_the_quotes_that_cmd_strips(word, typed, monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line("--set", word) == f"--set {typed}"
