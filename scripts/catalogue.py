"""Bring the catalogues up to date with the source, and list the sentences that lack a translation.

Each such sentence gets an empty `msgstr` in `bayes_ndc/locale/`, to be filled in. A language has
one catalogue for each layer, and a sentence that several layers use is kept in the first by name.
"""

import ast
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

import jinja2
from babel.messages.pofile import read_po, write_po

from bayes_ndc.data.notes import count_templates
from bayes_ndc.language import LANGUAGES, catalogue_folder, read_catalogues

ROOT = Path(__file__).parents[1]
MARKERS = ("_", "tr", "say", "caution")
TOP_LAYER = "package"  # the modules that are in no subpackage
RETIRED = "retired.po"  # notes that saved files hold, and that the source no longer has
STUDY_KEYS = ("title", "cautions", "currency")


def sentences() -> dict[str, str]:
    """Every template that can reach a report, in the order of the source, with its layer."""
    readers = {"bayes_ndc/**/*.py": _python, "bayes_ndc/**/*.html": _page, "models/*.toml": _study}
    layers: dict[str, str] = {}
    for pattern, read in readers.items():
        for path in sorted(ROOT.glob(pattern)):
            for sentence in read(path.read_text("utf-8")):
                layers.setdefault(sentence, _layer(path))
    return layers


def write(language: str) -> list[tuple[Path, str]]:
    """Write the catalogues of today's sentences, and return those without a translation."""
    known, wanted, folder = read_catalogues(language), sentences(), catalogue_folder(language)
    paths = {*folder.glob("*.po"), *(folder / f"{layer}.po" for layer in wanted.values())}
    for path in paths - {folder / RETIRED}:
        with (folder / f"{TOP_LAYER}.po").open("rb") as file:  # for its header
            catalogue = read_po(file)
        for entry in list(catalogue)[1:]:
            catalogue.delete(entry.id)
        for sentence in (sentence for sentence, layer in wanted.items() if layer == path.stem):
            entry = catalogue.add(sentence, known.get(sentence, ""))
            entry.flags.clear()  # "7% a year" is no format
        with path.open("wb") as file:
            write_po(file, catalogue, width=100)
    return [(folder / f"{wanted[text]}.po", text) for text in wanted if text not in known]


def _layer(path: Path) -> str:
    """The subpackage that a file is in, or `models` for a bundled study."""
    parts = [part for part in path.relative_to(ROOT).parent.parts if part != "bayes_ndc"]
    return parts[0] if parts else TOP_LAYER


def _python(source: str) -> Iterator[str]:
    calls = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
    for call in sorted(calls, key=lambda call: (call.lineno, call.col_offset)):
        match getattr(call.func, "id", getattr(call.func, "attr", None)), call.args:
            case name, [ast.Constant(str(template)), *_] if name in MARKERS:
                yield template
            case "counted", [_, ast.Constant(str(noun))]:
                yield from count_templates(noun)


def _page(source: str) -> Iterator[str]:
    for call in jinja2.Environment().parse(source).find_all(jinja2.nodes.Call):
        if getattr(call.node, "name", None) in MARKERS:
            yield call.args[0].as_const()


def _study(source: str) -> Iterator[str]:
    study = tomllib.loads(source)
    for table in study, *(value for value in study.values() if isinstance(value, dict)):
        for value in filter(None, map(table.get, STUDY_KEYS)):
            yield from [value] if isinstance(value, str) else value


def main() -> None:
    missing = 0
    for language in LANGUAGES.keys() - {"en"}:
        for path, sentence in write(language):
            missing += 1
            print(f"{path.relative_to(ROOT)} lacks: {sentence}")
    sys.exit(1 if missing else 0)


if __name__ == "__main__":
    main()
