"""What the commands print, and how they fail."""

import shutil
import sys
import textwrap
import warnings
from collections.abc import Iterable
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bayes_ndc.errors import AnalysisWarning, InputError
from bayes_ndc.files import Terminated
from bayes_ndc.language import speaking, spoken, tr, translate
from bayes_ndc.messages import Fix

if TYPE_CHECKING:
    from bayes_ndc.results.table import Table
    from bayes_ndc.results.topic import Topic
    from bayes_ndc.results.valuation import Results


class Commands(click.Group):
    """The group of commands, which prints bad input and warnings without a traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        """Run the command. An `InputError` is printed with its fixes as flags, and exits with 2."""
        for stream in sys.stdout, sys.stderr:
            if hasattr(stream, "reconfigure"):  # a label may lie outside the console's encoding
                stream.reconfigure(errors="backslashreplace")
        said: set[str] = set()

        def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
            text = message.args[0] if isinstance(message, AnalysisWarning) else str(message)
            if text not in said:
                said.add(text)
                click.secho(f"Warning: {with_flags(text)}", err=True, fg="yellow")

        with warnings.catch_warnings(action="always", category=AnalysisWarning):
            warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing")  # not the user's concern
            warnings.showwarning = show_warning
            try:
                return super().invoke(ctx)
            except InputError as error:
                table = getattr(error, "table", None)
                message = "\n".join(with_flags(line, table) for line in error.lines)
                click.secho(f"Error: {message}", err=True, fg="red")
                _show_notes(error)
                ctx.exit(2)
            except (KeyboardInterrupt, Terminated) as error:
                _show_notes(error)
                raise


def with_flags(message: str, table: str | None = None) -> str:
    """Translate a message, and spell each fix in it as `--set KEY=VALUE`."""

    def spell(fix: Fix) -> str:
        from bayes_ndc.study.cli_hints import flags

        return flags(fix, table)

    return translate(message, spell=spell)


def _show_notes(error: BaseException) -> None:
    for note in getattr(error, "__notes__", ()):
        click.echo(note, err=True)


def show(title: str, body: object = None, sentences: Iterable[str] = ()) -> None:
    """Print a bold title, then a table or text, then sentences as a bulleted list."""
    click.secho(f"\n{title}", bold=True)
    if body is not None:
        click.echo(body)
    width = min(shutil.get_terminal_size((100, 24)).columns, 100)
    wrapper = textwrap.TextWrapper(width, "- ", "  ", break_on_hyphens=False)
    for sentence in sentences:  # Chinese has no spaces to break at, so the terminal wraps it
        click.echo(wrapper.fill(sentence) if spoken() == "en" else f"- {sentence}")


def show_results(results: "Results", *, in_full: bool = False, last_use: bool = False) -> None:
    """Print the headline table, findings and caveats, and with `in_full` every other table.

    On their `last_use` a spare core shares the work, since what it computes is not kept.
    """
    from bayes_ndc.inference.threads import one_thread
    from bayes_ndc.parallel import run_jobs
    from bayes_ndc.results import headline, topics
    from bayes_ndc.results.one_table import OneTable

    with speaking(_language(results)), one_thread():
        year = f" ({results.year})" if results.year else ""
        if isinstance(results, OneTable):
            sentences = map(translate, [*results.findings, *results.caveats])
            show(translate(results.title) + year, results.summary().round(3).to_string(), sentences)
            return
        show(translate(results.title) + year, _text(headline.headline_table(results), results))
        jobs: dict[str, Any] = {
            f"run {number}": partial(_in_print, results, run, in_full)
            for number, run in enumerate(topics.RUNS)
        }
        jobs["caveats"] = lambda: results.caveats
        done = run_jobs(jobs) if last_use else {name: job() for name, job in jobs.items()}
        *runs, caveats = done.values()
        tables, notes, findings = (list(chain(*parts)) for parts in zip(*runs, strict=True))
        for table in tables:
            show(*table)
        if notes := [note for note in notes if note not in findings]:
            show(tr("Reforms"), sentences=notes)
        show(tr("Findings"), sentences=findings)
        national = results.model.trend.warnings if results.model else []
        cures = (with_flags(s, "trend" if s in national else None) for s in caveats)
        show(tr("Read them with this"), sentences=cures)


def _in_print(results: "Results", run: list["Topic"], in_full: bool) -> tuple[list, list, list]:
    """Some topics' tables as arguments of `show`, their notes on reforms, and their findings."""
    from bayes_ndc.results import reforms, topics

    tables = list(topics.tables(results, run).values()) if in_full else []
    notes = []
    if reforms.topic in run:
        tables = tables if in_full else list(reforms.scorecards(results))
        notes = reforms.reform_notes(results)
    return (
        [(translate(t.title), _text(t, results), [*map(translate, t.preface)]) for t in tables],
        [*map(translate, notes)],
        [*map(translate, topics.findings(results, run))],
    )


def show_fits(results: "Results") -> None:
    """Print the years that were fitted, and whether each model's sampling converged."""
    from bayes_ndc.study.years import describe_years

    if (fit := results.model) is None:
        return
    with speaking(_language(results)):
        sentences = [
            translate(describe_years(fit.trend.data, fit.data, results.years[0])),
            tr("National model: {verdict}", verdict=fit.trend.diagnostics.verdict),
            tr("Group model: {verdict}", verdict=fit.diagnostics.verdict),
        ]
        show(tr("The fits"), sentences=sentences)


def show_report(results: "Results", out: Path) -> None:
    """Print where the report, or else the tables, were written."""
    with speaking(_language(results)):
        if (out / "report.html").exists():
            click.echo("\n" + tr("The report is {path!s}", path=out / "report.html"))
        else:  # one life table has no report
            click.echo("\n" + tr("The tables are in {path!s}", path=out / "tables"))


def _language(results: "Results") -> str | None:
    return results.study.get("report", {}).get("language")


def _text(table: "Table", results: "Results") -> str:
    if spoken() == "en":  # groups keep the labels that they have in the files
        return table.as_text().to_string()
    import pandas as pd

    from bayes_ndc.report.printed import in_words
    from bayes_ndc.report.sources import names_of

    with pd.option_context("display.unicode.east_asian_width", True):
        return in_words(table, names_of(results)).as_text().to_string()
