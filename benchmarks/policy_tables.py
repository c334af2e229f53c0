"""What the table of divisors, the costs and the winners add to a run that asks for nothing more.

Run as ``python -m benchmarks.policy_tables [PAIRS [ARGUMENTS OF run]]``.
"""

import gc
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NoReturn
from unittest.mock import patch

import numpy as np

from benchmarks.processes import Finished, run_module

EXPORTED = ("divisor_table", "reform_pensions", "reform_cost")
PRINTED = ("_notice", "_some_years", "_pensions", "_costs")


def run_command(side: str, arguments: list[str]) -> None:
    """Run `bayes-ndc run` in this process, "with" those tables or "without" them."""
    gc.set_threshold(100_000)  # before the imports, as the command does
    import bayes_ndc.report.page  # noqa: F401  # on both sides, so that they import alike
    from bayes_ndc.cli import main
    from bayes_ndc.results import topics

    def refuse(*_arguments: object) -> NoReturn:
        raise SystemExit("A run without the table of divisors still made it.")

    if side == "without":
        for name in EXPORTED:
            del topics.EXPORTS[name]
        for topic in topics.TOPICS:
            topic.tables[:] = [make for make in topic.tables if make.__name__ not in PRINTED]
        patch("bayes_ndc.report.page.divisor_table").start()
        patch("bayes_ndc.results.notice.divisor_table", lambda _results: None).start()
        patch("bayes_ndc.results.divisor_table._fair", refuse).start()
    main(["run", "--quiet", *arguments])


def timed(side: str, arguments: list[str]) -> Finished:
    with TemporaryDirectory() as folder:
        finished = run_module("benchmarks.policy_tables", side, *arguments, "--out", folder)
        if Path(folder, "tables/divisor_table.csv").exists() != (side == "with"):
            raise SystemExit(f"The run {side} the table of divisors wrote the wrong files.")
    return finished


def compare(pairs: int, arguments: list[str]) -> None:
    timed("with", arguments)  # so that the caches are warm
    runs: dict[str, list[Finished]] = {"with": [], "without": []}
    for pair in range(pairs):
        for side in sorted(runs, reverse=pair % 2 == 1):  # so that a drift falls on both alike
            runs[side].append(timed(side, arguments))
    print(f"A run with the divisors, costs and winners, in {pairs} pairs (target 1.05)")
    for measure in "seconds", "processor", "megabytes":
        whole, bare = (np.array([getattr(run, measure) for run in own]) for own in runs.values())
        logs = np.log(whole / bare)
        ratio, error = np.exp(logs.mean()), logs.std(ddof=1) / np.sqrt(pairs)
        print(
            f"  {measure:10} {np.median(whole):5.1f} against {np.median(bare):5.1f}: "
            f"{ratio:.3f} times, with a standard error of {error:.3f}"
        )


if __name__ == "__main__":
    first, *rest = sys.argv[1:] or ["20"]
    if first.isdigit():
        compare(int(first), rest)
    else:
        run_command(first, rest)
