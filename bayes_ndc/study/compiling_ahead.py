"""Compile a study's group models in a second process, while the first is busy with the nation."""

import hashlib
import json
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import xarray as xr

from bayes_ndc.fits.trend import TrendFit
from bayes_ndc.inference import cache
from bayes_ndc.inference.sampling import compile_only
from bayes_ndc.inference.storage import library_versions
from bayes_ndc.mortality.lee_carter import lee_carter_mle
from bayes_ndc.mortality.surface import LeeCarterSurface
from bayes_ndc.study.plan import Plan


@contextmanager
def compiling_ahead(plan: Plan) -> Iterator[None]:
    """Help the block's fits along. A failure here costs only time."""
    changes: list[dict] = [{}, {"ordered": False}] if plan.study.checks.unordered else [{}]
    key = _forms(plan, changes)
    with ExitStack() as stack:
        if cache.read(key) is not None or (os.cpu_count() or 1) < 2:
            yield
            return
        with suppress(OSError):
            stack.enter_context(_helper(plan, changes))
        yield
    cache.write(key, b"")


def _forms(plan: Plan, changes: list[dict]) -> str:
    """A name that tells, nearly always, whether such models were compiled before."""
    baseline = plan.study.baseline.model_dump(include={"ordered", "likelihood"})
    about = json.dumps([library_versions(), baseline, changes, "died" in plan.groups])
    return f"study-{hashlib.sha256(about.encode()).hexdigest()[:24]}"


@contextmanager
def _helper(plan: Plan, changes: list[dict]) -> Iterator[subprocess.Popen]:
    # A new interpreter on this one's path, since multiprocessing would run the user's script again.
    command = [sys.executable, "-P", "-m", __name__]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with tempfile.TemporaryFile() as work:
        pickle.dump((plan, changes), work)
        work.seek(0)
        unseen = subprocess.DEVNULL
        process = subprocess.Popen(
            command, stdin=work, stdout=unseen, stderr=unseen, env=environment
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def compile_groups(plan: Plan, changes: list[dict]) -> None:
    # Compiled code does not depend on the data, so a point estimate stands in for the trend.
    settings = json.dumps({"reference_year": plan.reference_year, "seed": 0})
    trend = TrendFit(xr.DataTree(xr.Dataset(attrs={"settings": settings})), plan.national)
    trend.surface = LeeCarterSurface.at_point(lee_carter_mle(plan.national))
    for keywords in changes:
        with compile_only():
            plan.fit_groups(trend, progress=False, **keywords)


if __name__ == "__main__":
    compile_groups(*pickle.load(sys.stdin.buffer))
