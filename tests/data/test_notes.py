"""Every note of a reader can be said in Chinese, whether it was saved as data or as plain text."""

import ast
import re
from itertools import count
from string import Formatter

import numpy as np
import pandas as pd
import pytest

import bayes_ndc as bn
from bayes_ndc.data.notes import notes_of, with_notes
from bayes_ndc.language import _, translate
from bayes_ndc.messages import Fix
from bayes_ndc.old_notes import OldNote
from scripts import catalogue

READERS = sorted((catalogue.ROOT / "bayes_ndc/data").rglob("*.py"))
# Where notes, and the steps of a survey's account, are made.
CALLS = re.compile(r"(.*\.)?notes\.(append|insert|extend)|.+\.(warn|keep)")
SAYS = re.compile(r".+\.(say|caution)")
NAMES = re.compile(r"(.*\.)?(notes?|steps)(\[.*\])?|attrs\['notes'\]", re.S)
PROSE = re.compile(r"[A-Za-z]{2} [a-z]{2}|[a-z]{2} $|^ [a-z]{2}")
JOINS = (" and ", " or ")  # of lists, which `language` sees to


def bare_prose(source):
    """Words that can get into a note without passing through `_`."""
    module = ast.parse(source)
    functions = [node for node in ast.walk(module) if isinstance(node, ast.FunctionDef)]
    prose = set()

    def follow(node, scope, seen):
        if node in seen or isinstance(node, ast.Raise):
            return
        seen.add(node)
        parts = list(ast.iter_child_nodes(node))
        match node:
            case ast.Constant(str(text)) if PROSE.search(text) and text not in JOINS:
                prose.add(text)
            case ast.Call(ast.Name("_" | "counted"), _, keywords):
                parts = keywords
            case ast.Name(name):
                parts = [
                    v for target, v in bindings([*ast.walk(scope), *module.body]) if target == name
                ]
                for function in functions:
                    if function.name == name:
                        for value in returned(function):
                            follow(value, function, seen)
        for part in parts:
            follow(part, scope, seen)

    for function in functions:
        nodes = list(ast.walk(function))
        calls = (
            n for n in nodes if isinstance(n, ast.Call) and CALLS.fullmatch(ast.unparse(n.func))
        )
        starts = [argument for call in calls for argument in call.args]
        said = (n for n in nodes if isinstance(n, ast.Call) and SAYS.fullmatch(ast.unparse(n.func)))
        starts += [keyword for call in said for keyword in call.keywords]
        starts += [value for target, value in bindings(nodes) if NAMES.fullmatch(target)]
        for start in starts + (returned(function) if function.name.endswith("notes") else []):
            follow(start, function, set())
    return prose


def bindings(nodes):
    for node in nodes:
        if (
            isinstance(node, ast.Assign | ast.AugAssign | ast.AnnAssign | ast.NamedExpr)
            and node.value
        ):
            for target in getattr(node, "targets", None) or [node.target]:
                yield from (
                    (ast.unparse(one), node.value) for one in getattr(target, "elts", [target])
                )


def returned(function):
    return [
        node.value for node in ast.walk(function) if isinstance(node, ast.Return) and node.value
    ]


def test_no_reader_writes_a_note_that_the_catalogue_cannot_see():
    bare = {path.name: prose for path in READERS if (prose := bare_prose(path.read_text("utf-8")))}
    assert bare == {}, 'write each as _("template", value=...)'


@pytest.mark.parametrize(
    "body",
    [
        'data.notes.append("Left out.")',
        'records.caution("{what}.", what=f"{n} rows")',
        'why = "too old"; notes.insert(0, _("Left out: {why}.", why=why))',
        "notes += [_said()]",
    ],
)
def test_such_a_note_would_be_found(body):
    assert bare_prose(f"def read(): {body}\ndef _said(): return 'Left out.'")


def test_every_saved_note_is_recognised_as_itself():
    """Not as another template that it happens to fit, and with each value in its place."""
    templates = {text for path in READERS for text in catalogue._python(path.read_text("utf-8"))}
    for template in filter(lambda text: text.endswith("."), templates):
        fields = (name for _words, name, _form, _how in Formatter().parse(template) if name)
        note = _(template, **dict(zip(fields, count(1001))))
        assert translate(OldNote(note), "zh") == translate(note, "zh") != note


def test_a_tables_notes_keep_the_users_own_words(tmp_path):
    rows = [(2020, age, sex, 5, 100, "a and b", "yes") for age in (60, 61, 62) for sex in "FM"]
    names = ["year", "age", "sex", "deaths", "exposure", "kind", "prior"]
    table = pd.DataFrame([*rows, (2020, "60-62", "F", 15, 300, "a and b", "yes")], columns=names)
    table.to_csv(tmp_path / "rates.csv", index=False)
    data = bn.read_national(tmp_path / "rates.csv", where={"kind": "a and b"})
    assert {translate(note, "zh") for note in notes_of(data.attrs)} >= {
        "只读入符合以下条件的行：kind为a and b。",
        "未使用的列：prior。",
        "已略过1行小计。",
        "女性与男性已合并。",
    }


def test_notes_come_back_with_their_values_and_fixes():
    fix = Fix(years=(2000, 2019), columns={"age": ...}, order=["b", "a"])
    note = _("Set {fix} for {cells}.", fix=fix, cells=_("{count:,.0f} cells", count=np.int64(1200)))
    attrs = with_notes({}, [note])
    back, added = notes_of(attrs | {"notes": attrs["notes"] + "\nThe user's own."})
    assert (back, back.template, back.values["fix"]) == (note, note.template, fix)
    assert back.values["cells"].values == {"count": 1200} and added == "The user's own."
