"""Share jobs among the cores by forking, so that nothing is imported or copied to do so.

`ProcessPoolExecutor` cannot serve: its thread would make a job's own forks unsafe.
"""

import multiprocessing
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import chain
from multiprocessing.connection import Connection
from typing import Any

from bayes_ndc.progress import waiting

Jobs = Mapping[str, Callable[[], Any]]
_MOST_HELPERS = 3


def run_jobs(jobs: Jobs, notice: str = "") -> dict[str, Any]:
    """Run the jobs on spare cores, and return each one's result by name.

    The first job runs in this process, so that whatever it caches is kept. A job that fails or
    warns in a forked process is run again here, so errors and warnings are those of a plain loop.
    The `notice` is shown with a clock. That needs a thread, so it starts only after the forks.
    """
    names, done = list(jobs), {}
    queue, filling = os.pipe()  # a byte for each job, which only one reader can take
    os.write(filling, bytes(range(1, len(names))))
    os.close(filling)
    helpers = []
    try:
        with suppress(OSError):  # no memory or processes to spare
            for _ in range(min(_spare_cores(), len(names) - 1)):
                helpers.append(_start(jobs, queue))
        with waiting(notice, bool(notice)):
            for name in chain(names[:1], _taken(names, queue)):
                done[name] = jobs[name]()
            for _, results in helpers:
                with suppress(EOFError, OSError):
                    done |= results.recv()
    finally:
        os.close(queue)
        for process, results in helpers:
            results.close()
            process.kill()
            process.join()
    return {name: done[name] if name in done else jobs[name]() for name in names}


def _spare_cores() -> int:
    # A fork is safe only on Linux, and only while no other thread may hold a lock.
    alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
    if sys.platform != "linux" or not alone:
        return 0
    return min(len(os.sched_getaffinity(0)) - 1, _MOST_HELPERS)


def _start(jobs: Jobs, queue: int) -> tuple[Any, Connection]:
    context = multiprocessing.get_context("fork")
    results, sending = context.Pipe(duplex=False)
    process = context.Process(target=_help, args=(jobs, queue, results, sending), daemon=True)
    # Python counts the idle thread pools of native libraries too, and no job uses those.
    with sending, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
        process.start()
    return process, results


def _help(jobs: Jobs, queue: int, results: Connection, sending: Connection) -> None:
    results.close()  # so that sending fails, and does not wait, if the parent was killed
    done = {}
    with suppress(BaseException):
        for name in _taken(list(jobs), queue):
            with suppress(Exception), warnings.catch_warnings(record=True) as warned:
                result = jobs[name]()
                if not warned:
                    done[name] = result
        sending.send(done)


def _taken(names: list[str], queue: int) -> Iterator[str]:
    while taken := os.read(queue, 1):
        yield names[taken[0]]
