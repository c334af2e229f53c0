"""All the output of one result: the report, its figures and its tables."""

from pathlib import Path

import pandas as pd

from bayes_ndc import pension
from bayes_ndc.errors import InputError
from bayes_ndc.language import _, speaking
from bayes_ndc.report.figures import FORMATS
from bayes_ndc.report.latex import to_latex
from bayes_ndc.report.page import render
from bayes_ndc.report.sources import preference
from bayes_ndc.report.tables import table_files, write_files
from bayes_ndc.results.valuation import Results


def write_results(
    results: Results,
    folder: Path,
    *,
    language: str | None = None,
    figure_format: str | None = None,
    progress: bool = False,
) -> None:
    """Write `report.html`, `figures` and `tables` into a folder that the caller makes atomic.

    The language and the format are by default those of the study.
    """
    figure_format = figure_format or preference(results, "figures") or "png"
    if figure_format not in FORMATS:
        raise InputError(f"Unknown figure format {figure_format!r}. Use one of {list(FORMATS)}.")
    with speaking(language or preference(results, "language")):
        report = render(results, figure_format, progress)
        draws = {"draws": _draws(results)} if results.has_intervals and results.gap else {}
        tables = table_files(report.tables | draws) | {"tables.xlsx": report.workbook}
        for name, printed in report.printed.items():
            tables[f"{name}.tex"] = to_latex(printed.table).encode()
    drawn = {name: picture.files for name, picture in report.pictures.items() if picture.files}
    figures = {f"{name}.{figure_format}": files[figure_format] for name, files in drawn.items()}
    write_files({"report.html": report.html.encode()}, folder)
    write_files(figures, folder / "figures")
    write_files(tables, folder / "tables")


def _draws(results: Results) -> pd.DataFrame:
    """A row for each draw of the headline, with its basis in the last columns."""
    first = results.headline
    columns = {f"months_{one.group.item()}": one for one in first["months"].transpose("group", ...)}
    columns |= {f"gap_{name}": pension.gap(draws) for name, draws in first.items()}
    table = pd.DataFrame({name: draws.to_series() for name, draws in columns.items()})
    table = table.round(6).reset_index().assign(**results.basis_columns())
    about = _(
        "Every posterior draw of each group's fair counting months at the first age and year, and "
        "of the gap, richest minus poorest, in months and in subsidy (a fraction)."
    )
    table.attrs = {"description": about, "simulated": results.fit.simulated}
    return table
