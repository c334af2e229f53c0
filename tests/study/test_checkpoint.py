import itertools
import os
import subprocess
import sys

import pytest

import bayes_ndc as bn
from bayes_ndc.files import workspace
from tests.files.test_folders import hidden_folders, write
from tests.study import killed_runs

pytestmark = pytest.mark.slow

EARLIER = {"report.html": "earlier", "posterior.nc": "earlier", "tables/gap.csv": "earlier"}
MINE = {"report.html": "edited", "notes.txt": "mine", "tables/life_expectancy.csv": "mine"}
EXITS = {"SIGINT": [1], "SIGTERM": [-15, 143], "SIGKILL": [-9]}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="the runs are forked")
def test_a_run_killed_at_any_stage_loses_nothing(study, known_fit):
    known_fit.save(saved := study.parent / "fit.nc")
    cases = list(itertools.product(killed_runs.STAGES, EXITS))
    folders = [study.parent / "-".join(case) for case in cases]
    for out in folders:
        write(out, EARLIER)
        for name, text in MINE.items():
            (out / name).write_text(text)
    command = [sys.executable, killed_runs.__file__, study, saved, *folders]
    done = subprocess.run(command, capture_output=True, text=True, check=True)

    for (stage, name), out, code in zip(cases, folders, done.stdout.split(), strict=True):
        assert int(code) in EXITS[name], done.stderr
        assert {file: (out / file).read_text() for file in EARLIER | MINE} == EARLIER | MINE
        if name == "SIGKILL":  # it cannot be caught, so the next writer tidies up
            with workspace(out):
                pass
        assert not hidden_folders(out)
        kept = list(out.glob("unfinished-*.nc"))
        assert len(kept) == (stage in ("later", "writing"))
        assert not kept or name == "SIGKILL" or f"bayes-ndc value {kept[0]}" in done.stderr
    assert bn.load(kept[0]).idata.posterior.equals(known_fit.idata.posterior)
