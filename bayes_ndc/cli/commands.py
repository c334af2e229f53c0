"""The commands."""

import atexit
import gc
from collections.abc import Callable
from functools import partial, wraps
from pathlib import Path
from typing import Any

import click

import bayes_ndc
from bayes_ndc.cli.terminal import Commands, show, show_fits, show_report, show_results
from bayes_ndc.files import command_line
from bayes_ndc.progress import waiting

PATH = click.Path(path_type=Path)
set_option = partial(click.option, "--set", "settings", metavar="KEY=VALUE", multiple=True)
SET = set_option(help="Any key of a study, such as baseline.level=national. May be repeated.")
LANGUAGE = click.option("--language", type=click.Choice(["en", "zh"]), help="Of the report.")
FIGURES = click.option("--figures", type=click.Choice(["png", "svg", "pdf"]), help="File format.")

# The study's key that each flag stands for.
KEYS = {
    "data": "data_folder",
    "seed": "sampling.seed",
    "draws": "sampling.draws",
    "language": "report.language",
    "figures": "report.figures",
}


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(bayes_ndc.__version__)
def main() -> None:
    """Bayesian mortality by income group, and the fairness of pension divisors.

    Start with `bayes-ndc run`, which needs no files, or with `bayes-ndc init` beside your own.
    """
    # Searching the libraries' objects for cycles, while running and at exit, costs seconds.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def with_study(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the study that its argument and the common options describe."""

    @click.argument("study", type=PATH, required=False)
    @click.option("--out", type=PATH, default="results", show_default=True, help="Output folder.")
    @click.option("--data", type=PATH, help="The folder that holds the study's files.")
    @click.option("--national", type=PATH, multiple=True, help="National table. May be repeated.")
    @click.option("--groups", type=PATH, multiple=True, help="Group table, or survey records.")
    @click.option("--seed", type=int, help="Seed of the sampler.")
    @click.option("--draws", type=int, help="Draws for each chain.")
    @LANGUAGE
    @FIGURES
    @SET
    @click.option("--quiet", is_flag=True, help="Show no progress.")
    @wraps(command)
    def wrapper(
        study: Path | None, national: Any, groups: Any, quiet: bool, **options: Any
    ) -> None:
        from bayes_ndc.study.document import Document

        changes = _changes(options)
        records = any(key.startswith("survey.") for key in changes)
        document = Document.open(study).with_files(national, groups, records).changed(changes)
        command(document, progress=not quiet, **options)

    return wrapper


@main.command()
@click.argument("files", type=PATH, nargs=-1)
@click.option("--out", type=PATH, default="study.toml", show_default=True, help="File to write.")
@SET
def init(files: tuple[Path, ...], out: Path, **options: Any) -> None:
    """Look at your files, and write a commented study for them.

    FILES are tables, records or folders. With none, look in the working folder. What had to be
    guessed is marked TO CHECK in the study.
    """
    from bayes_ndc.study.checking import describe_files
    from bayes_ndc.study.drafting import draft_study

    with waiting("Reading the files.", True):
        guesses = draft_study(files or [Path()], out, _changes(options))
        read = "\n\n".join(describe_files([out], None, {}, {}))
    click.echo(read)
    show(f"Wrote {out}", sentences=guesses)
    click.echo(f"\nRead it through, then: {command_line('bayes-ndc', 'run', out)}")


@main.command()
@with_study
def run(study: Any, out: Path, progress: bool) -> None:
    """Run a study from data to report.

    STUDY is a file, or the name of a bundled study such as china_census. With none, run the
    bundled China study, whose income groups are simulated.
    """
    from bayes_ndc.study.run import run_study

    results = run_study(study, out=out, progress=progress)
    show_results(results)
    show_fits(results)
    show_report(results, out)


@main.command()
@click.argument("files", type=PATH, nargs=-1, required=True)
@click.option("--sex", help="Read one sex: female or male.")
@click.option("--ages", type=(int, int), metavar="FIRST LAST", help="Ages to keep in a table.")
@click.option("--years", type=(int, int), metavar="FIRST LAST", help="Years to keep in a table.")
@click.option("--encoding", help="Text encoding, where it cannot be detected.")
@click.option("--decimal", help="Decimal mark, where it cannot be detected.")
@click.option("--data", type=PATH, help="The folder that holds a study's files.")
@SET
def check(files: tuple[Path, ...], data: Path | None, **options: Any) -> None:
    """Show what is read from tables, survey records or a study's files."""
    from bayes_ndc.study.checking import describe_files

    keys = _changes(options)
    click.echo("\n\n".join(describe_files(files, data, _given(options), keys)))


@main.command()
@click.argument("posterior", type=PATH, metavar="FILE")
@click.option("--rate", type=float, help="Discount rate, as a fraction: 0.04.")
@click.option(
    "--age",
    "--retirement-age",
    "retirement_age",
    multiple=True,
    help="60 or 60y1m. May be repeated.",
)
@click.option("--year", type=int, help="Year of retirement.")
@click.option("--horizon", type=int, help="Last year of the projection.")
@click.option("--table", type=click.Choice(["period", "cohort"]), help="Kind of life table.")
@click.option("--indexation", type=float, help="Yearly rise in benefits, as a fraction.")
@click.option("--statutory", is_flag=True, default=None, help="Retire at China's legal age.")
@click.option("--category", type=click.Choice(["worker", "cadre"]), help="For women's legal age.")
@click.option("--inheritance/--no-inheritance", default=None, help="Heirs get the unpaid balance.")
@click.option("--credited-rate", type=float, help="Interest on that balance, as a fraction.")
@click.option("--show-law/--no-show-law", default=None, help="Show inheritance alongside.")
@click.option("--divisor", help="official, national, pooled, months, a file, or 60=139,65=101.")
@click.option("--schedule", help="A file of your own brackets or knots, to score as a reform.")
@click.option("--retirees", help="A file of how many retire in each year, for yearly costs.")
@click.option("--phi", type=float, help="The balance at retirement, in years of income.")
@click.option("--probability", type=float, help="Probability inside the intervals: 0.95.")
@click.option("--out", type=PATH, help="Folder for a report, with its tables and posterior.")
@LANGUAGE
@FIGURES
@set_option(help="A key that needs no new fit, such as valuation.currency=yuan. May be repeated.")
def value(posterior: Path, out: Path | None, **terms: Any) -> None:
    """Value a saved posterior on other terms, or a file of life tables, without sampling.

    FILE may also be the folder that a run wrote. Terms that are not given stay as in the study
    that made it.
    """
    from bayes_ndc.study.output import write_folder
    from bayes_ndc.study.revaluing import posterior_in, value_file

    changes = _changes(terms)
    if "=" in (terms["divisor"] or ""):
        terms["divisor"] = dict(row.partition("=")[::2] for row in terms["divisor"].split(","))
    flags = {f"valuation.{name}": term for name, term in _given(terms).items()}
    results = value_file(posterior, flags | changes)
    show_results(results, in_full=True, last_use=not out)
    if out:
        write_folder(results, out, progress=True, source=posterior_in(posterior))
        show_report(results, out)


@main.command()
@with_study
def compare(study: Any, out: Path, progress: bool) -> None:
    """Fit a study's variants and rank them by LOO."""
    from bayes_ndc.study.comparison import compare_variants

    table, stacked = compare_variants(study.study(), out, progress)
    show("Variants by PSIS-LOO, best first", table)
    show("The gap in months, stacked over the variants", stacked.round(1))
    click.echo(f"\nThe tables and the figure are in {out / 'comparison'}")


@main.command()
def paper() -> None:
    """Print the paper's published figures beside ours."""
    from bayes_ndc.paper import paper_tables

    for title, table in paper_tables().items():
        show(title, table.to_string(float_format="{:z.2f}".format))


@main.command()
@with_study
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
@click.option(
    "--patience", type=float, metavar="SECONDS", help="How long to wait with no worker: 120."
)
def sweep(study: Any, out: Path, progress: bool, **cluster: Any) -> None:
    """Run the grid in a study's [sweep] table.

    Run it again to resume. Exits with 1 if any run failed.
    """
    from bayes_ndc.study import sweeping
    from bayes_ndc.summary import caveats

    table = sweeping.sweep(study, out=out, progress=progress, **_given(cluster))
    hidden = set(sweeping.COLUMNS) - {"retirement_age", "median", "lower", "upper", "converged"}
    shown = sweeping.headline(table).drop(columns=list(hidden))
    shown = shown.round(dict.fromkeys(["median", "lower", "upper"], 1))
    show("The gap in months", shown.to_string(index=False), caveats(table.attrs))
    click.echo(f"\nThe table and the forest plot are in {out}")
    if table.error.any():
        raise SystemExit(1)


def _changes(options: dict[str, Any]) -> dict[str, Any]:
    """Remove from `options` the flags that stand for a study's keys, and return those keys."""
    from bayes_ndc.study.document import parse_settings

    flags = _given({key: options.pop(flag, None) for flag, key in KEYS.items()})
    return flags | parse_settings(options.pop("settings"))


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value not in (None, ())}
