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
from bayes_ndc.report.figures import figure_jobs
from bayes_ndc.report.model_statement import statement
from bayes_ndc.report.numbered_tables import NumberedTable, note, numbered_tables
from bayes_ndc.report.pictures import Picture
from bayes_ndc.report.printed import split_interval
from bayes_ndc.report.setting_names import in_words
from bayes_ndc.report.sources import names_of, preference, valued
from bayes_ndc.report.tables import workbook_bytes
from bayes_ndc.results.basis import for_sex
from bayes_ndc.results.caveats import evidence
from bayes_ndc.results.divisor_table import divisor_table
from bayes_ndc.results.rule_overview import reform_notes
from bayes_ndc.results.valuation import Results

# The tables that annex.html places by name. It lists all others under transfers.
_PLACED = (
    *(
        "headline",
        "rates",
        "statutory",
        "brackets",
        "fitted_rule",
        "reforms",
        "measured",
        "same_cost",
    ),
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
    with one_thread():  # the products are small, so further threads only spin
        jobs: dict[str, Any] = {
            "words": lambda: _words(results),
            "explorer": lambda: explorer_values(results),
        }
        parts = run_jobs(jobs, "Valuing the fit." * progress)
        jobs = {"tables": lambda: _tables(results)} | figure_jobs(results, figure_format)
        pictures = run_jobs(jobs, "Drawing the results." * progress)
    numbered, exported, workbook = pictures.pop("tables")
    html = _template().render(
        parts["words"],
        explorer=parts["explorer"],
        pictures=pictures,
        tables=numbered,
        workbook=workbook,
    )
    return Report(html, pictures, numbered, exported, workbook)


def _tables(results: Results) -> tuple[dict[str, NumberedTable], dict[str, pd.DataFrame], bytes]:
    """The page's tables, those to export, and the workbook of those."""
    exported = results.tables(basis=True)
    return numbered_tables(results, exported["gap"].attrs), exported, workbook_bytes(exported)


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
        "flags": brief.flags(results, converged=all(found.ok for found in diagnostics.values())),
        "brief": brief.brief(results),
        "cautions": cautions,
        "further_cautions": len(results.caveats) - len(cautions),
        "note": joined([for_sex(results, _("Poorest first.")), *note(results)]),
        "placed": _PLACED,
        "reform_notes": reform_notes(results),
        "totals": (tr("Gap"), tr("All together")),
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
    environment.globals |= {"version": bayes_ndc.__version__, "in_words": in_words}
    environment.filters |= {
        "base64": lambda content: b64encode(content).decode(),
        "split_interval": split_interval,
        "translate": translate,
    }
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("report.html")
