"""Time the commands as whole processes. Run as ``python -m benchmarks.processes DATA``."""

import compileall
import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
LAST_RELEASE = "4e2d27c"
STUDIES = ("china_census", "china_provinces", "us", "nhanes")  # CHARLS's records are not public
SEEDS = (1, 2, 3)
ROUNDS = {"run": 5, "sweep": 3}


class Finished(NamedTuple):
    seconds: float
    processor: float  # seconds on all cores
    megabytes: float
    output: str


def run_module(*arguments: object, source: Path = ROOT, **environment: str) -> Finished:
    """`source` is the checkout whose code is run."""
    command, start = [sys.executable, "-P", "-m", *map(str, arguments)], perf_counter()
    environment = os.environ | environment | {"PYTHONPATH": str(source)}
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment)
    output = process.stdout.read() if process.stdout else ""
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed.")
    unit = 1e6 if sys.platform == "darwin" else 1e3
    processor = usage.ru_utime + usage.ru_stime
    return Finished(perf_counter() - start, processor, usage.ru_maxrss / unit, output)


def command(folder: Path, *arguments: object, source: Path = ROOT) -> Finished:
    """A command whose caches are all in `folder`, and so are cold the first time."""
    caches = {
        "BAYES_NDC_CACHE": f"{folder}/cache",
        "NUMBA_CACHE_DIR": f"{folder}/numba",
        "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor",
    }
    return run_module("bayes_ndc", *arguments, source=source, **caches)


def last_release(folder: Path) -> Path:
    archive, source = folder / "release.zip", folder / "release"
    export = ["git", "-C", str(ROOT), "archive", "--output", str(archive), LAST_RELEASE]
    if not shutil.which("git") or subprocess.run(export, check=False).returncode:
        raise SystemExit(f"Run this in a git clone that has commit {LAST_RELEASE}.")
    shutil.unpack_archive(archive, source)
    return source


def show(name: str, now: Finished, other: Finished | None = None, against: str = "") -> None:
    def told(finished: Finished) -> str:
        return "{:5.1f} s, {:5.1f} s on all cores, {:4.0f} MB".format(*finished[:3])

    ratio = f"  {now.seconds / other.seconds:.2f} of {against}: {told(other)}" if other else ""
    print(f"  {name:26} {told(now)}{ratio}", flush=True)


def against_last_release(folder: Path) -> None:
    sources = {"now": ROOT, "released": last_release(folder)}
    for source in sources.values():
        compileall.compile_dir(source / "bayes_ndc", quiet=1)

    def in_turn(verb: str) -> list[Finished]:  # so that a slow spell falls on both alike
        for name in sources:  # or a sweep would resume
            shutil.rmtree(folder / name / verb, ignore_errors=True)
        return [
            command(folder / name, verb, "--quiet", "--out", folder / name / verb, source=source)
            for name, source in sources.items()
        ]

    print("\nThe China study, whose groups are simulated, as whole processes (target 0.7)")
    now, released = in_turn("run")
    show("run, the first time", now, released, LAST_RELEASE)
    for verb, count in ROUNDS.items():
        rounds = zip(*(in_turn(verb) for _ in range(count)), strict=True)
        now, released = (sorted(runs)[count // 2] for runs in rounds)
        show(f"{verb}, median of {count}", now, released, LAST_RELEASE)


def commands(data: Path) -> None:
    with TemporaryDirectory() as name:
        against_last_release(Path(name))
        folder = Path(name) / "now"
        output = "--quiet", "--out", folder / "other"
        show("compare", command(folder, "compare", *output))
        show("value", command(folder, "value", folder / "run/posterior.nc", "--rate", "0.04"))
        print("\nThe first run of each other study, after that one (target 2)")
        for study in STUDIES:
            first, second = (command(folder, "run", study, "--data", data, *output) for _ in "12")
            show(study, first, second, "its second")
        stages = run_module("benchmarks.stages").output
        print(f"\nProcessor time in the stages of the China study\n{stages.rstrip()}")


if __name__ == "__main__":
    commands(Path(sys.argv[1]))
