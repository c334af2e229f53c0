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
from bayes_ndc.report.explorer import explorer_jobs, explorer_values
from bayes_ndc.report.figures import Picture, figure_jobs
from bayes_ndc.report.model_statement import statement
from bayes_ndc.report.printed import Printed, captioned, note, report_tables
from bayes_ndc.report.setting_names import setting_name
from bayes_ndc.report.sources import names_of, preference, valued
from bayes_ndc.report.workbook import workbook
from bayes_ndc.results.basis import for_sex
from bayes_ndc.results.caveats import evidence
from bayes_ndc.results.divisor_table import divisor_table
from bayes_ndc.results.reforms import reform_notes
from bayes_ndc.results.table import printed
from bayes_ndc.results.valuation import Results, ResultsOfANation

_LONGEST_OPEN = 12  # rows; a longer table starts folded


@dataclass(frozen=True)
class Report:
    """The page, and those of its parts that also go into a folder."""

    html: str
    pictures: dict[str, Picture]
    printed: dict[str, Printed]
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

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> import bayes_ndc as bn
    >>> trend = bn.fit_lee_carter(bn.china_national(), seed=1, progress=False)
    >>> fit = bn.fit_baseline(bn.china_groups(), trend, seed=1, progress=False)  # simulated groups
    >>> with TemporaryDirectory() as folder:
    ...     bn.write_report(bn.value(fit, horizon=2021), f"{folder}/report.html").name
    'report.html'
    """
    results = valued(results)
    with speaking(language or preference(results, "language")), replacing(path) as scratch:
        scratch.write_text(render(results).html, "utf-8")
    return Path(path)


def render(results: Results, figure_format: str = "svg", progress: bool = False) -> Report:
    """Make the page, its figures and its tables.

    Jobs run in two rounds, so that the second round's forks inherit the valuation.
    """
    if isinstance(results, ResultsOfANation):
        return _of_a_nation(results)
    with one_thread():  # the products are small, so further threads only spin
        jobs: dict[str, Any] = {"words": lambda: _words(results), **explorer_jobs(results)}
        parts = run_jobs(jobs, "Valuing the fit." if progress else "")
        jobs = {"tables": lambda: _tables(results)} | figure_jobs(results, figure_format)
        pictures = run_jobs(jobs, "Drawing the results." if progress else "")
    shown, exported, book = pictures.pop("tables")
    html = _template("report.html").render(
        parts["words"],
        explorer=explorer_values(results, parts),
        pictures=pictures,
        tables=dict(shown),  # the page takes each out as it places it
        workbook=book,
        printed_workbook=workbook({}, {one.table.title: one.table for one in shown.values()}),
    )
    return Report(html, pictures, shown, exported, book)


def _of_a_nation(results: ResultsOfANation) -> Report:
    exported, shown = results.tables(basis=True), captioned(results, results.printed_tables(), {})
    book = workbook(exported, {tr("Notice"): shown["notice"].table} if "notice" in shown else {})
    trend, data = results.trend, results.fit.data
    source = _("The nation: {source}", source=data.attrs["source"])
    html = _template("nation.html").render(
        results=results,
        language=LANGUAGES[spoken()],
        tables=dict(shown),
        workbook=book,
        data=[source, *provenance.described(data), *([trend.diagnostics.verdict] if trend else [])],
        settings=provenance.settings(results),
    )
    return Report(html, {}, shown, exported, book)


def _tables(results: Results) -> tuple[dict[str, Printed], dict[str, pd.DataFrame], bytes]:
    """The page's tables, those to export, and the workbook of those with the notice."""
    exported = results.tables(basis=True)
    shown = report_tables(results, exported["gap"].attrs)
    notice = {tr("Notice"): shown["notice"].table} if "notice" in shown else {}
    return shown, exported, workbook(exported, notice)


def _words(results: Results) -> dict[str, Any]:
    """All that the template needs, besides the figures, the tables and the explorer."""
    divisor_table(results)  # first, as its pass over each year's life tables gives `months` too
    diagnostics, cautions = provenance.diagnostics(results), brief.cautions(results)
    names = names_of(results)
    return {
        "results": results,
        "language": LANGUAGES[spoken()],
        "names": names,
        "basis": brief.basis(results),
        "flags": brief.flags(results, converged=all(of_fit.ok for of_fit in diagnostics.values())),
        "brief": brief.brief(results),
        "cautions": cautions,
        "further_cautions": len(results.caveats) - len(cautions),
        "note": joined(
            [for_sex(results, _("Poorest first.")), *note(results, results.has_intervals)]
        ),
        "reform_notes": reform_notes(results),
        "totals": (tr("Gap"), tr("All together")),
        "longest_open": _LONGEST_OPEN,
        "evidence": evidence(results),
        "statement": statement(results.model) if results.model else [],
        "diagnostics": diagnostics,
        "data": {
            heading: [names.with_places(translate(note)) for note in notes]
            for heading, notes in provenance.sources(results).items()
        },
        "settings": provenance.settings(results),
    }


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_ndc.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    counters: dict[str, Iterator[int]] = defaultdict(lambda: count(1))
    environment.globals |= {"_": tr, "numbered": lambda kind: next(counters[kind])}
    environment.globals |= {"version": bayes_ndc.__version__, "setting_name": setting_name}
    environment.filters |= {
        "base64": lambda content: b64encode(content).decode(),
        "printed": printed,
        "translate": translate,
        "joined": joined,
    }
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(name)
