"""Processor time in each stage of the bundled study. Run as ``python -m benchmarks.stages``."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time


@contextmanager
def stage(name: str) -> Iterator[None]:
    start = process_time()
    yield
    print(f"  {name:24} {process_time() - start:5.1f} s")


def main() -> None:
    gc.set_threshold(100_000)  # as the command does
    with stage("imports"):
        import bayes_ndc.inference.model_density  # noqa: F401
        from bayes_ndc.fits.loading import complete_saved_fit
        from bayes_ndc.inference.threads import one_thread
        from bayes_ndc.report.explorer import explorer_jobs
        from bayes_ndc.report.figures import figure_jobs
        from bayes_ndc.report.tables import table_files
        from bayes_ndc.report.workbook import workbook
        from bayes_ndc.results.valuation import value
        from bayes_ndc.study.document import Document
        from bayes_ndc.study.fitting import add_companions, main_fit
        from bayes_ndc.study.plan import Plan
        from bayes_ndc.study.reading import group_data, national_data
    with stage("data and national fit"):
        study = Document.open(None).study()
        plan = Plan.checked(study, national_data(study), group_data(study))
        trend = plan.fit_trend(progress=False)
    with stage("group fit"):
        fit = main_fit(plan, trend, progress=False)
    with TemporaryDirectory() as folder:
        with stage("saving the main fit"):
            fit.save(path := Path(folder) / "posterior.nc")
        with stage("further fits"):
            add_companions(fit, plan, {}, progress=False)
        with stage("adding those to the file"):
            complete_saved_fit(fit, path)

    results = value(fit)
    with one_thread():
        with stage("valuation"):
            tables = results.tables(basis=True)
        with stage("the controls' values"):
            for year in explorer_jobs(results).values():
                year()
        with stage("figures"):
            for draw in figure_jobs(results, "png").values():
                draw()
        with stage("workbook and CSV files"):
            workbook(tables, {})
            table_files(tables)


if __name__ == "__main__":
    main()
