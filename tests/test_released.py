"""Programs and studies that were written against earlier releases keep working."""

import inspect
import tomllib
from operator import attrgetter
from pathlib import Path

import bayes_ndc as bn
from bayes_ndc.cli import main
from bayes_ndc.study.schema import Study

HERE = Path(__file__).parent
RELEASED = tomllib.loads((HERE / "released.toml").read_text("utf-8"))


def missing(section, present):
    """By entry of the section, the released names that `present(entry)` lacks."""
    lost = {key: set(names.split()) - set(present(key)) for key, names in RELEASED[section].items()}
    return {key: names for key, names in lost.items() if names}


def test_functions_keep_their_arguments():
    for name, released in RELEASED["functions"].items():
        by_position, _, by_keyword = released.partition("*")
        now = inspect.signature(attrgetter(name)(bn)).parameters
        positional = [
            n for n, p in now.items() if p.kind is p.POSITIONAL_OR_KEYWORD and n != "self"
        ]
        assert positional[: len(by_position.split())] == by_position.split(), name
        assert set(by_keyword.split()) <= set(now), name


def test_classes_keep_their_members():
    def members(name):
        kind = attrgetter(name)(bn)
        return [
            *dir(kind),
            *(key for base in kind.__mro__ for key in inspect.get_annotations(base)),
        ]

    assert missing("members", members) == {}


def test_commands_keep_their_flags():
    def flags(command):
        return [f for one in main.commands[command].params for f in one.opts + one.secondary_opts]

    assert missing("commands", flags) == {}


def test_studies_keep_their_keys():
    def keys(path):
        table = Study
        for name in path.split(".") if path != "top" else ():
            table = table.sections()[name]
        return table.model_fields

    assert missing("study", keys) == {}


def test_exported_tables_keep_their_columns():
    fit = bn.load(HERE / "fits" / "format_2.nc")
    incomes = [10_000 * 2**rank for rank in range(fit.data.sizes["group"])]
    terms = {"show_law": True, "career": {"years": 30}, "horizon": fit.reference_year + 1}
    retirees = {fit.reference_year: 1000, fit.reference_year + 1: 1000}
    tables = bn.value(fit, incomes=incomes, retirees=retirees, **terms).tables()
    assert missing("tables", lambda name: tables.get(name, ())) == {}
