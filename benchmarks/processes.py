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
FIRST_RELEASE = "e85301e"
SEEDS = (1, 2, 3)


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


def first_release(folder: Path) -> Finished | None:
    """Its first run. None outside a clone that has that commit."""
    archive = folder / "release.zip"
    export = ["git", "-C", str(ROOT), "archive", "--output", str(archive), FIRST_RELEASE]
    if not shutil.which("git") or subprocess.run(export, check=False).returncode:
        return None
    shutil.unpack_archive(archive, source := folder / "release")
    compileall.compile_dir(source / "bayes_ndc", quiet=1)
    return command(source, "run", "--quiet", "--out", source / "out", source=source)


def commands(data: Path) -> None:
    with TemporaryDirectory() as name:
        folder = Path(name)
        output = "--quiet", "--out", folder / "out"
        banded = "china_provinces", "--data", data, "--set", "checks.assumptions=false"
        released, cold = first_release(folder), command(folder, "run", *output)
        rounds = [  # in turn, so that a slow spell of the machine falls on all alike
            {
                "plain model's fit": run_module("benchmarks.one_fit", "plain", data, seed),
                "run": command(folder, "run", *output),
                "compare": command(folder, "compare", *output),
                "value": command(folder, "value", folder / "out/posterior.nc", "--rate", "0.04"),
                "run, in bands": command(folder, "run", *banded, *output),
            }
            for seed in SEEDS
        ]
        stages = {
            when: run_module("benchmarks.stages", BAYES_NDC_CACHE=f"{folder}/stages").output
            for when in ("first", "second")
        }
    medians = {name: sorted(r[name] for r in rounds)[len(rounds) // 2] for name in rounds[0]}
    done = {f"first run at {FIRST_RELEASE}": released} if released else {}
    done |= {"first run": cold} | medians
    print("\nThe China study, whose groups are simulated, as whole processes")
    for name, finished in done.items():
        times = f"{finished.seconds:6.1f} s, {finished.processor:5.1f} s of processor time,"
        print(f"  {name:20} {times} {finished.megabytes:5.0f} MB")
    run, plain = done["run"].seconds, done["plain model's fit"].seconds
    if released:
        print(f"  the first run takes {cold.seconds / released.seconds:.2f} of that (target 0.6)")
    print(f"  run takes {run / plain:.2f} of the plain model's one fit (target 0.7)")
    print(f"  in bands, it takes {done['run, in bands'].seconds / run:.2f} of one run (target 1)")
    print(f"  compare takes {done['compare'].seconds / run:.2f} of one run (target 2)")
    for when, table in stages.items():
        print(f"\nProcessor time in the stages of a {when} run\n{table.rstrip()}")


if __name__ == "__main__":
    commands(Path(sys.argv[1]))
