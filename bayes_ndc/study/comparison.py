"""Fit a study's variants and rank them."""

from pathlib import Path
from typing import Any

import pandas as pd

from bayes_ndc import checks
from bayes_ndc.errors import warn
from bayes_ndc.files import replacing_files, require_writable
from bayes_ndc.language import _, joined, speaking
from bayes_ndc.report import plots
from bayes_ndc.report.tables import table_files, write_files
from bayes_ndc.study.cli_hints import working_on
from bayes_ndc.study.plan import Plan
from bayes_ndc.study.schema import Study
from bayes_ndc.summary import summarise


def compare_variants(
    study: Study, out: Path | None, progress: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The LOO table and the stacked gap, at the study's headline age and year."""
    if out:
        require_writable(out)
    plan, terms = Plan.read(study), study.valuation
    basis, trend = plan.headline, plan.fit_trend(progress)
    fits = {name: plan.fit_groups(trend, progress, **_form(name)) for name in study.checks.variants}
    for sentence in dict.fromkeys(said for fit in fits.values() for said in plan.warnings_of(fit)):
        with working_on("baseline"):
            warn(sentence)
    table = checks.compare(fits, progress=progress, probability=terms.probability, **basis)
    stacked = summarise(checks.stacked_gap(fits, table, **basis), probability=terms.probability)
    if out:
        with replacing_files(out, "compare") as folder, speaking(study.report.language):
            _write(table, stacked, folder / "comparison", study.report.figures)
    return table, stacked


def _form(name: str) -> dict[str, Any]:
    """The settings for a variant alone, or for "smooth": the study's variant with a residual."""
    return {"smooth": True} if name == "smooth" else {"variant": name, "smooth": False}


def _write(table: pd.DataFrame, stacked: pd.DataFrame, folder: Path, figures: str) -> None:
    table, stacked = table.copy(), stacked.rename_axis("quantity")
    table.attrs["description"] = joined([table.attrs["verdict"], *table.attrs["notes"]])
    stacked.attrs["description"] = _(
        "The gap in months, over the variants by their stacking weights."
    )
    write_files(table_files({"loo": table, "stacked_gap": stacked}), folder)
    plots.comparison(table).savefig(folder / f"loo.{figures}")
