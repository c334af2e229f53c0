"""A Sphinx extension that writes the reference from the code.

It replaces each line such as ``<!-- generated: library -->`` with Markdown.
"""

import inspect
import json
import re
from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from sphinx.application import Sphinx
from sphinx.errors import ExtensionError

import bayes_ndc as bn
from bayes_ndc import limits
from bayes_ndc.options import Options
from bayes_ndc.study.schema import OWN_DEFAULTS, Study

STUDY_PAGE = Path(__file__).parent / "reference" / "study.md"
# The heading for the public names that each layer defines.
HEADINGS = {
    "data": "Read",
    "fits": "Fit",
    "inference": "Fit",
    "pension": "Value",
    "results": "Value",
    "summary": "Value",
    "checks": "Compare",
    "report": "Report",
    "study": "Run studies",
    "errors": "Errors",
}
# Public names that `bayes_ndc` does not list: those that the manual shows, and results' classes.
FURTHER_NAMES = (
    "data.describe",
    "data.china.china_rates",
    "data.china.china_records",
    "data.simulate.simulate_panel",
    "data.survey.Survey",
    "inference.diagnostics.Diagnostics",
    "inference.trend_test.TrendTest",
    "paper.paper_tables",
)
# The functions whose keywords are a table's keys.
TAKEN_BY: dict[str, tuple[Callable, ...]] = {
    "national": (bn.read_national,),
    "groups": (bn.read_groups,),
    "survey": (bn.read_survey,),
    "trend": (bn.fit_lee_carter,),
    "baseline": (bn.fit_baseline, bn.fit_lee_carter),
    "valuation": (bn.value,),
}


def library() -> Iterator[str]:
    """Document every public name, in the order of an analysis."""

    def heading(name: str) -> str:
        return HEADINGS[getattr(bn, name).__module__.split(".")[1]]

    modules = [name for name in bn.__all__ if inspect.ismodule(getattr(bn, name))]
    names = sorted(set(bn.__all__) - set(modules), key=lambda name: (name[0].isupper(), name))
    names.sort(key=lambda name: list(HEADINGS.values()).index(heading(name)))
    for title, section in groupby(names, heading):
        yield f"## {title}"
        yield from (_autodoc("bayes_ndc", name) for name in section)
    for name in modules:
        module = getattr(bn, name)
        yield f"## bn.{name}"
        yield _rst(inspect.getdoc(module) or "")
        for member in module.__all__:
            if member not in names or getattr(bn, member) is not getattr(module, member):
                yield _autodoc(module.__name__, member)
        if shared := [n for n in names if getattr(module, n, None) is getattr(bn, n)]:
            yield "It also holds " + ", ".join(f"{{py:func}}`~bayes_ndc.{n}`" for n in shared) + "."
    yield "## Further names"
    for name in FURTHER_NAMES:
        yield f"From `bayes_ndc.{name.rpartition('.')[0]}`:"
        yield _autodoc(*f"bayes_ndc.{name}".rsplit(".", 1))


def study_keys() -> Iterator[str]:
    """Describe every key of a study, and fail if one has no description."""
    tables = Study.sections()
    yield "## Top level"
    yield _keys(Study, [key for key in Study.model_fields if key not in tables], ())
    for name, table in tables.items():
        yield f"## [{name}]"
        keys = sorted(
            table.model_fields, key=lambda key: key not in ("file", "exposures", "bundled")
        )
        if name == "groups":
            shared = tables["national"].model_fields.keys() - {"file"}
            keys = [key for key in keys if key not in shared]
            yield "It also takes the keys of `[national]`, except `bundled`."
        if name == "valuation":
            yield "Outside China, [the default divisor differs](../divisors.md#whose-rules-apply)."
        yield _keys(table, keys, TAKEN_BY.get(name, ()))


def size_limits() -> Iterator[str]:
    """Tabulate the sizes past which input is refused."""
    yield "## Limits"
    yield "Larger input is refused with an `InputError`."
    rows = {
        "a table's file, unpacked": f"{limits.MAX_TABLE_BYTES >> 20} MB",
        "a table's rows × columns": f"{limits.MAX_TABLE_VALUES:,}",
        "a table's columns": f"{limits.MAX_TABLE_COLUMNS:,}",
        "a file of records": f"{limits.MAX_RECORD_BYTES >> 30} GB",
        "an R file of records, unpacked": f"{limits.MAX_R_BYTES >> 30} GB",
        "groups × ages × years": f"{limits.MAX_CELLS:,}",
        "groups": f"{limits.MAX_GROUPS:,}",
        "draws, over all chains": f"{limits.MAX_DRAWS:,}",
        "values in one array of draws": f"{limits.MAX_ARRAY_VALUES:,}",
        "years of projection": f"{limits.MAX_YEARS_AHEAD:,}",
        "runs in a sweep": f"{limits.MAX_SWEEP_RUNS:,}",
    }
    lines = [f"| {what} | {most} |" for what, most in rows.items()]
    yield "\n".join(["| what | at most |", "| --- | --- |", *lines])


def _rst(text: str) -> str:
    return f"```{{eval-rst}}\n{text}\n```"


def _autodoc(module: str, name: str) -> str:
    thing = resolve_name(f"{module}:{name}")
    if not inspect.isclass(thing):
        directive = f".. autofunction:: {module}.{name}"
    elif issubclass(thing, Options | Exception):
        directive = f".. autoclass:: {module}.{name}()"
    else:
        directive = f".. autoclass:: {module}.{name}()\n   :members:\n   :inherited-members:"
    return _rst(directive)


def _entries(thing: Any) -> dict[str, str]:
    """Read a numpydoc docstring: the description of each parameter or attribute."""
    section = re.search(
        r"^(?:Parameters|Attributes)\n-+\n(.*?)(?=^\w+\n-+$|\Z)",
        inspect.cleandoc(thing.__doc__ or ""),
        re.M | re.S,
    )
    found = re.findall(
        r"^(\w[\w, ]*?)(?: : .*)?\n((?: .*\n?)+)", section[1] if section else "", re.M
    )
    return {name: text for names, text in found for name in names.split(", ")}


def _keys(table: type[Options], keys: list[str], functions: tuple[Callable, ...]) -> str:
    """Write a list. The table's own docstring comes before its functions'."""
    entries: dict[str, list[str]] = {}
    for key in keys:
        sources = [one for one in (*table.__mro__, *functions) if key in _entries(one)]
        if not sources:
            raise ExtensionError(f"Describe the key {key} in the docstring of {table.__name__}.")
        text = _entries(sources[0])[key]
        default = OWN_DEFAULTS.get(key, table.model_fields[key].default)
        if default is None and inspect.isfunction(sources[0]):
            default = inspect.signature(sources[0]).parameters[key].default
        is_plain = isinstance(default, bool | int | float | str | list) and default != []
        term = f"`{key} = {json.dumps(default)}`" if is_plain else f"`{key}`"
        if isinstance(default, list) and len(default) > 6:
            term = f"`{key} = [{default[0]}, {default[1]}, ..., {default[-1]}]`"
        entries.setdefault(" ".join(text.replace("``", "`").split()), []).append(term)
    return "\n".join(f"- {', '.join(terms)}: {text}" for text, terms in entries.items())


def study_page() -> str:
    """The page of keys, which is kept in the repository so that it can be read there."""
    preface = STUDY_PAGE.read_text("utf-8").partition("\n\n## ")[0]
    return "\n\n".join([preface, *study_keys(), *size_limits()]) + "\n"


def _fill_in(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "reference/study" and source[0] != study_page():
        raise ExtensionError("The page of study keys is out of date. Run `make reference`.")
    if page == "reference/library":
        source[0] = "\n\n".join([source[0], *library()])


def _keep_first_line(app: Sphinx, what: str, name: str, *rest: Any) -> None:
    """Give a property an empty type, or Napoleon takes its words before a colon for one."""
    if what in ("attribute", "property") and (lines := rest[-1]) and lines[0].find(":") > 0:
        lines[0] = f": {lines[0]}"


def setup(app: Sphinx) -> dict[str, bool]:
    """Register with Sphinx."""
    app.connect("source-read", _fill_in)
    app.connect("autodoc-process-docstring", _keep_first_line, priority=400)
    return {"parallel_read_safe": True}


if __name__ == "__main__":
    STUDY_PAGE.write_text(study_page(), "utf-8")
