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
LAST_RELEASE = "4ccb494"
STUDIES = ("china_census", "china_provinces", "nhanes")  # CHARLS's records are not public
SEEDS = (1, 2, 3)
ROUNDS = 3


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


def against_last_release(folder: Path, data: Path) -> None:
    sources = {"now": ROOT, "released": last_release(folder)}
    for source in sources.values():
        compileall.compile_dir(source / "bayes_ndc", quiet=1)

    def in_turn(*words: object) -> list[Finished]:  # so that a slow spell falls on both alike
        """`{}` in a word is each release's own folder."""
        return [
            command(folder / name, *(str(w).format(folder / name) for w in words), source=source)
            for name, source in sources.items()
        ]

    demonstration = "run", "--quiet", "--out", "{}/china"
    cases = {
        "the demonstration": demonstration,
        "value, on its fit": ("value", "{}/china/posterior.nc", "--rate", "0.04"),
        "the US study": ("run", "us", "--data", data, "--quiet", "--out", "{}/us"),
    }
    print(f"\nWhole processes, as medians of {ROUNDS}. The demonstration's groups are simulated")
    now, released = in_turn(*demonstration)
    show("the first run of all", now, released, LAST_RELEASE)
    for name, words in cases.items():
        rounds = zip(*(in_turn(*words) for _ in range(ROUNDS)), strict=True)
        now, released = (sorted(runs)[ROUNDS // 2] for runs in rounds)
        show(name, now, released, LAST_RELEASE)


def commands(data: Path) -> None:
    with TemporaryDirectory() as name:
        against_last_release(Path(name), data)
        folder = Path(name) / "now"
        output = "--quiet", "--out", folder / "other"
        for study in STUDIES:
            show(study, command(folder, "run", study, "--data", data, *output))
        stages = run_module("benchmarks.stages").output
        print(f"\nProcessor time in the stages of the China study\n{stages.rstrip()}")


if __name__ == "__main__":
    commands(Path(sys.argv[1]))
