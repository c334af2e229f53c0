"""Fit what a study describes, and write it out."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from bayes_ndc.files import require_writable
from bayes_ndc.progress import say, waiting
from bayes_ndc.results.valuation import Results, value
from bayes_ndc.study.document import Document, StudySource
from bayes_ndc.study.fitting import add_companions, main_fit
from bayes_ndc.study.nation import NationalPlan
from bayes_ndc.study.output import checkpoint, write_folder
from bayes_ndc.study.plan import Plan
from bayes_ndc.study.reading import group_data, national_data
from bayes_ndc.study.revaluing import value_life_tables


def run_study(
    study: StudySource = None,
    *,
    out: str | Path | None = None,
    changes: Mapping[str, Any] | None = None,
    language: str | None = None,
    progress: bool = True,
) -> Results:
    """Run a study from its data to its results, as `bayes-ndc run` does.

    Parameters
    ----------
    study
        A study file, the name of a bundled one, or its keys as a mapping. By default, the bundled
        China study, whose income groups are simulated.
    out
        A folder for `posterior.nc`, `report.html`, `figures` and `tables`. Earlier results in it
        are replaced only once all the new ones are written. Any other file that is in the way
        moves to a folder `kept-DATE`.
    changes
        Keys to set, such as ``{"baseline.variant": "HSM-IV"}``.
    language
        "en" or "zh", for the report, figures and tables. By default the study's.
    progress
        Whether to say what is being done.

    Returns
    -------
    Results
        The study's fit, valued on its `[valuation]` terms. The fit itself is `results.fit`.

    Examples
    --------
    The bundled study, whose groups are simulated, at another discount rate:

    >>> results = run_study(changes={"valuation.rate": 0.04}, progress=False)
    >>> results.headline["months"].dims
    ('chain', 'draw', 'group')
    """
    document = Document.open(study).changed(changes)
    keys = document.changed({"report.language": language} if language else None).study()
    folder = None if out is None else Path(out)
    if folder:
        require_writable(folder)
    if keys.is_of_a_nation:
        return _written(NationalPlan.read(keys).results(progress), folder, progress)
    with waiting("Reading the data.", progress):
        groups = group_data(keys)
    if "hazard" not in groups:
        return _fit(Plan.checked(keys, national_data(keys), groups), folder, progress)
    return _written(value_life_tables(keys, groups), folder, progress)


def _written(results: Results, folder: Path | None, progress: bool) -> Results:
    if folder:
        write_folder(results, folder, progress)
    return results


def _fit(plan: Plan, folder: Path | None, progress: bool) -> Results:
    sexes = plan.by_sex()
    say(plan.years, progress)
    with ExitStack() as until_written:
        fit = main_fit(plan, plan.fit_trend(progress), progress)
        saved = until_written.enter_context(checkpoint(fit, folder))
        add_companions(fit, plan, sexes, progress)
        results = value(fit)
        if folder:
            write_folder(results, folder, progress, checkpoint=saved)
    return results
