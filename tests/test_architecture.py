import ast
import re
import sys
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path

import bayes_ndc

# A module may import only from those before it.
LAYERS = [
    *("messages", "old_notes"),
    *("errors", "language", "limits", "progress", "parallel", "display", "files", "options"),
    "summary",
    *("data", "pension", "paper", "mortality", "inference", "fits", "checks", "results"),
    *("report", "study", "cli", "__main__"),
]


PACKAGE = Path(bayes_ndc.__file__).parent
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    ): list(ast.walk(ast.parse(path.read_text("utf-8"))))
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}


def layer(name):
    return name.split(".")[1]


def imported(module):
    """Dotted names, with those imported inside functions or only for types."""
    for node in MODULES[module]:
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("bayes_ndc"):
            yield from (f"{node.module}.{name.name}" for name in node.names)


def test_imports_flow_one_way():
    for module in MODULES:
        allowed = LAYERS[: LAYERS.index(layer(module)) + 1]
        assert [name for name in imported(module) if layer(name) not in allowed] == [], module


def test_no_import_is_circular():
    graph = {
        module: {name if name in MODULES else name.rpartition(".")[0] for name in imported(module)}
        for module in MODULES
    }
    assert set(TopologicalSorter(graph).static_order()) >= set(MODULES)  # a cycle raises


def libraries(module):
    for node in MODULES[module]:
        if isinstance(node, ast.Import):
            yield from (name.name for name in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def test_every_library_that_is_imported_is_declared():
    project = tomllib.loads((PACKAGE.parent / "pyproject.toml").read_text("utf-8"))["project"]
    required = [*project["dependencies"], *project["optional-dependencies"]["dask"]]
    declared = {re.match(r"[\w-]+", line)[0].replace("-", "_") for line in required}
    used = {name.partition(".")[0] for module in MODULES for name in libraries(module)}
    # IPython is imported only inside a notebook, which has it.
    assert used - declared - sys.stdlib_module_names == {"bayes_ndc", "IPython"}


def test_one_module_reaches_into_the_samplers_libraries():
    inner = ("nutpie.", "numba.core", "pytensor.link")
    reaching = {
        module for module in MODULES for name in libraries(module) if name.startswith(inner)
    }
    assert reaching == {"bayes_ndc.inference.log_density"}


def test_no_package_reads_anothers_private_names():
    owners = {}
    for module, nodes in MODULES.items():
        for node in nodes:
            stored = isinstance(getattr(node, "ctx", None), ast.Store)
            if isinstance(node, ast.FunctionDef) or stored:
                name = getattr(node, "name", getattr(node, "attr", getattr(node, "id", None)))
                owners.setdefault(name, set()).add(layer(module))
    for module, nodes in MODULES.items():
        read = {name.rpartition(".")[2] for name in imported(module)} | {
            node.attr
            for node in nodes
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) != "self"
        }
        private = {name for name in read if name[0] == "_" and name.strip("_") and "__" not in name}
        assert [n for n in private if n in owners and layer(module) not in owners[n]] == [], module


def test_every_public_name_has_a_docstring_for_the_reference():
    assert all(getattr(bayes_ndc, name).__doc__ for name in bayes_ndc.__all__)
