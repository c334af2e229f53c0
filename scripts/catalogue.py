"""Bring the catalogues up to date with the source, and list the sentences that lack a translation.

Each such sentence gets an empty `msgstr` in `bayes_ndc/locale/`, to be filled in.
"""

import ast
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

import jinja2
from babel.messages import Catalog
from babel.messages.pofile import read_po, write_po

from bayes_ndc.data.notes import count_templates
from bayes_ndc.language import LANGUAGES, catalogue_path

ROOT = Path(__file__).parents[1]
MARKERS = ("_", "tr")
STUDY_KEYS = ("title", "cautions", "currency")


def sentences() -> list[str]:
    """Every template that can reach a report, in the order of the source."""
    readers = {"bayes_ndc/**/*.py": _python, "bayes_ndc/**/*.html": _page, "models/*.toml": _study}
    found = (
        sentence
        for pattern, read in readers.items()
        for path in sorted(ROOT.glob(pattern))
        for sentence in read(path.read_text("utf-8"))
    )
    return list(dict.fromkeys(found))


def translations(language: str) -> dict[str, str]:
    with catalogue_path(language).open("rb") as file:
        return {str(entry.id): str(entry.string) for entry in read_po(file) if entry.id}


def write(language: str, known: dict[str, str]) -> list[str]:
    """Write the catalogue of today's sentences, and return those without a translation."""
    path = catalogue_path(language)
    with path.open("rb") as file:
        catalogue: Catalog = read_po(file)
    for entry in list(catalogue)[1:]:
        catalogue.delete(entry.id)
    for sentence in (wanted := sentences()):
        catalogue.add(sentence, known.get(sentence, "")).flags.clear()  # "7% a year" is no format
    with path.open("wb") as file:
        write_po(file, catalogue, width=100)
    return [sentence for sentence in wanted if not known.get(sentence)]


def _python(source: str) -> Iterator[str]:
    calls = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
    for call in sorted(calls, key=lambda call: (call.lineno, call.col_offset)):
        match getattr(call.func, "id", None), call.args:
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
        for sentence in write(language, translations(language)):
            missing += 1
            print(f"{catalogue_path(language).name} lacks: {sentence}")
    sys.exit(1 if missing else 0)


if __name__ == "__main__":
    main()
