"""What `help` shows for the public functions, classes and methods."""

import inspect
import re
from functools import cached_property
from typing import Never

import pytest

import bayes_ndc as bn
from bayes_ndc import paper
from bayes_ndc.data import describe
from bayes_ndc.data.china import china_rates, china_records
from bayes_ndc.data.simulate import simulate_panel
from bayes_ndc.data.survey import Survey
from bayes_ndc.inference.diagnostics import Diagnostics
from bayes_ndc.inference.trend_test import TrendTest
from bayes_ndc.pension.payout import KEYWORDS
from bayes_ndc.results.terms import Terms

NAMED = {
    f"{prefix}{name}": getattr(module, name)
    for prefix, module in {
        "": bn,
        "checks.": bn.checks,
        "pension.": bn.pension,
        "plots.": bn.plots,
    }.items()
    for name in module.__all__
} | {one.__name__: one for one in (paper.paper_tables, Survey, Diagnostics, TrendTest)}
NAMED |= {one.__name__: one for one in (describe, china_rates, china_records, simulate_panel)}


def members(name, kind):
    """Our own methods and properties of a class, less those marked as private."""
    for attribute in dir(kind):
        member = inspect.getattr_static(kind, attribute, None)
        is_property = isinstance(member, property | cached_property)
        function = (getattr(member, "fget", None) or member.func) if is_property else member
        function = getattr(function, "__func__", function)
        ours = inspect.isfunction(function) and function.__module__.startswith("bayes_ndc")
        if ours and attribute[0] != "_" and ":meta private:" not in (function.__doc__ or ""):
            yield f"{name}.{attribute}", member if is_property else function


CLASSES = {name: one for name, one in NAMED.items() if inspect.isclass(one)}
PUBLIC = NAMED | {key: one for name, kind in CLASSES.items() for key, one in members(name, kind)}
FUNCTIONS = {name: one for name, one in PUBLIC.items() if inspect.isfunction(one)}


def section(function, title):
    found = re.search(
        rf"^{title}\n-+\n(.*?)(?=^[\w ]+\n---|\Z)", inspect.getdoc(function), re.M | re.S
    )
    return found[1] if found else ""


def described(function, title="Parameters"):
    """The names in a section that have a description beneath them."""
    headings = re.findall(r"^(\S.*)\n +\S", section(function, title), re.M)
    return {name.strip(" *") for line in headings for name in line.split(" : ")[0].split(",")}


def parameters(function):
    return {n: p for n, p in inspect.signature(function).parameters.items() if n != "self"}


def test_everything_public_has_a_docstring():
    assert {"BaselineFit.hazard", "Results.months", "Results.gap", "plots.trace"} <= set(PUBLIC)
    assert [name for name, one in PUBLIC.items() if not one.__doc__] == []


def test_the_parameters_described_are_those_of_the_signature():
    odd = {name: described(one) ^ set(parameters(one)) for name, one in FUNCTIONS.items()}
    assert {name: names for name, names in odd.items() if names} == {}


def test_what_is_returned_is_described():
    returning = {n: f for n, f in FUNCTIONS.items() if f.__annotations__["return"] is not None}
    assert [name for name, one in returning.items() if not described(one, "Returns")] == []


def test_no_keyword_hides_behind_two_stars():
    """A `**unknown: Never` takes nothing: it turns a misspelt keyword into an `InputError`."""
    hiding = [
        name
        for name, function in FUNCTIONS.items()
        for one in parameters(function).values()
        if one.kind is one.VAR_KEYWORD and one.annotation is not Never
    ]
    assert hiding == ["Results.at"]  # it takes those of `value`


def test_the_keywords_of_value_are_the_valuation_keys_of_a_study():
    assert set(parameters(bn.value)) - {"fit", "unknown"} == set(Terms.model_fields)


def test_every_function_has_the_same_terms_of_payment():
    usual = {field.name: field.default for field in KEYWORDS} | {"payout": None}
    inherited = {"pension.account", "pension.refund_months", "pension.whole_scheme"}
    paying = {n: parameters(f) for n, f in FUNCTIONS.items() if "indexation" in parameters(f)}
    del paying["value"]
    assert inherited < set(paying)
    for name, own in paying.items():
        defaults = {key: own[key].default for key in usual}
        assert defaults == usual | {"inheritance": name in inherited}, name


def test_a_backtest_takes_the_keywords_of_the_national_fit():
    assert parameters(bn.fit_lee_carter).items() <= parameters(bn.checks.backtest).items()


def test_the_bundled_groups_take_the_keywords_of_a_survey():
    own, theirs = parameters(bn.china_groups), parameters(bn.read_survey)
    assert set(own) ^ set(theirs) == {"seed", "source"}
    assert [key for key in own.keys() - {"seed"} if own[key] != theirs[key]] == ["prices"]


def test_value_suggests_the_keyword_that_was_meant(fit):
    with pytest.raises(bn.InputError, match="Did you mean indexation"):
        bn.value(fit, indexaton=0.02)
