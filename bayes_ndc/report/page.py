"""The report: one HTML file that works offline."""

from base64 import b64encode
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

import bayes_ndc
from bayes_ndc.files import replacing
from bayes_ndc.fits.baseline import BaselineFit
from bayes_ndc.inference.threads import one_thread
from bayes_ndc.language import LANGUAGES, _, joined, speaking, spoken, tr, translate
from bayes_ndc.parallel import run_jobs
from bayes_ndc.report import brief, provenance
from bayes_ndc.report.explorer import explorer_values
from bayes_ndc.report.figures import figure_jobs, of_the_fit, of_the_valuation
from bayes_ndc.report.model_statement import statement
from bayes_ndc.report.numbered_tables import NumberedTable, note, numbered_tables
from bayes_ndc.report.pictures import Picture
from bayes_ndc.report.printed import split_interval
from bayes_ndc.report.sources import names_of, preference, valued
from bayes_ndc.report.tables import workbook_bytes
from bayes_ndc.results.basis import for_sex
from bayes_ndc.results.caveats import evidence
from bayes_ndc.results.valuation import Results

# The tables that the annex puts in a part of its choosing. The others are about transfers.
_PLACED = (
    *("headline", "rates", "statutory", "brackets", "reforms", "same_cost"),
    *("notice", "divisor_table", "pensions", "costs", "over_time"),
    *("uncertainty", "assumptions", "level", "account_of_records"),
)


@dataclass(frozen=True)
class Report:
    """The page, and those of its parts that also go into a folder."""

    html: str
    pictures: dict[str, Picture]
    numbered: dict[str, NumberedTable]
    tables: dict[str, pd.DataFrame]
    workbook: bytes


def write_report(
    results: Results | BaselineFit, path: str | Path, *, language: str | None = None
) -> Path:
    """Write one HTML file: a first sheet of plain sentences, and an annex with all the rest.

    Parameters
    ----------
    results
        From `value` or `run_study`. A fit is valued on the terms of its study.
    path
        The file to write, such as "report.html". It is replaced only once it is complete.
    language
        "en", or "zh" for simplified Chinese. By default that of the study, or else English.

    Returns
    -------
    pathlib.Path
        The file written. It holds its figures and tables, so it works offline.
    """
    results = valued(results)
    with speaking(language or preference(results, "language")), replacing(path) as scratch:
        scratch.write_text(render(results).html, "utf-8")
    return Path(path)


def render(results: Results, figure_format: str = "svg", progress: bool = False) -> Report:
    """Make the page, its figures and its tables.

    Jobs run in two rounds, so that the second round's forks inherit the valuation.
    """
    with one_thread():  # the products are small, so further threads only spin
        jobs: dict[str, Any] = {
            "words": lambda: _words(results),
            "explorer": lambda: explorer_values(results),
        }
        figures = figure_jobs(results, of_the_fit(results), figure_format)
        done = run_jobs(jobs | figures, "Valuing the fit." * progress)
        words, explorer = done.pop("words"), done.pop("explorer")
        jobs = {"workbook": lambda: workbook_bytes(words["exported"])}
        figures = figure_jobs(results, of_the_valuation(results), figure_format)
        done |= run_jobs(jobs | figures, "Drawing the results." * progress)
        workbook = done.pop("workbook")
    html = _template().render(words, explorer=explorer, pictures=done, workbook=workbook)
    return Report(html, done, words["tables"], words["exported"], workbook)


def _words(results: Results) -> dict[str, Any]:
    """All that the template needs, besides the figures, the explorer and the workbook."""
    diagnostics, cautions = provenance.diagnostics(results), brief.cautions(results)
    exported, names = results.tables(basis=True), names_of(results)
    return {
        "results": results,
        "language": LANGUAGES[spoken()],
        "names": names,
        "basis": brief.basis(results),
        "flags": brief.flags(results, converged=all(found.ok for found in diagnostics.values())),
        "brief": brief.brief(results),
        "cautions": cautions,
        "further_cautions": len(results.caveats) - len(cautions),
        "note": joined([for_sex(results, _("Poorest first.")), *note(results)]),
        "tables": numbered_tables(results, exported["gap"].attrs),
        "placed": _PLACED,
        "totals": (tr("Gap"), tr("All together")),
        "exported": exported,
        "evidence": evidence(results),
        "statement": statement(results.model) if results.model else [],
        "diagnostics": diagnostics,
        "data": {
            heading: [names.with_places(translate(note)) for note in notes]
            for heading, notes in provenance.sources(results).items()
        },
        "settings": provenance.settings(results),
    }


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_ndc.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    counters: dict[str, Iterator[int]] = defaultdict(lambda: count(1))
    environment.globals |= {"_": tr, "numbered": lambda kind: next(counters[kind])}
    environment.globals["version"] = bayes_ndc.__version__
    environment.filters |= {
        "base64": lambda content: b64encode(content).decode(),
        "split_interval": split_interval,
        "translate": translate,
    }
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("report.html")
