"""Run a study into each folder `STAGE-SIGNAL`, and send that signal at that stage.

The fits are loaded and the report is a stub, so that only the command's own steps take time.
"""

import os
import shutil
import signal
import sys
from pathlib import Path

import bayes_ndc as bn
from bayes_ndc.cli import main
from bayes_ndc.report import folder as report
from bayes_ndc.study import fitting
from bayes_ndc.study.plan import Plan

STAGES = ["national", "groups", "saving", "later", "writing"]


def run(study, fit, saved, out):
    fatal, name = out.name.split("-")

    def reach(stage, result=None):
        if stage == fatal:
            os.kill(os.getpid(), signal.Signals[name])
        return result

    def write(_results, folder, **_):
        (folder / "report.html").write_text("new")
        reach("writing")

    Plan.fit_trend = lambda *_: reach("national", fit.trend)
    Plan.fit_groups = lambda *_: reach("groups", fit)
    fitting.refit = lambda *_, **__: reach("later", fit)
    type(fit).save = lambda _, path: reach("saving", shutil.copy(saved, path))
    report.write_results = write
    main(["run", str(study), "--out", str(out), "--set", "checks.unordered=true"])


if __name__ == "__main__":
    study, saved, *folders = map(Path, sys.argv[1:])
    fit = bn.load(saved)
    assert fit.diagnostics.ok and not fit.warnings  # worked out once, for all the forks
    for out in folders:
        if not os.fork():
            signal.signal(signal.SIGINT, signal.default_int_handler)
            run(study, fit, saved, out)
        print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
