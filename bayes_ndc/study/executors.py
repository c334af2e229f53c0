"""Where a sweep's runs happen: here, or on a Dask cluster. Both yield runs as they finish."""

import time
from collections.abc import Iterator, Sequence
from contextlib import nullcontext, suppress
from typing import Any

from bayes_ndc.errors import InputError
from bayes_ndc.progress import say
from bayes_ndc.study.job import Job, Outcome, failure, run_job

Finished = Iterator[tuple[Job, Outcome]]

_LOOK_EVERY, _SPEAK_EVERY, _ANSWER_WITHIN = 0.5, 60, 10  # seconds


class Stalled(InputError):
    """The cluster cannot finish the remaining runs."""


def locally(jobs: Sequence[Job]) -> Finished:
    return ((job, run_job(job)) for job in jobs)


def on_cluster(jobs: Sequence[Job], scheduler: Any, patience: float, progress: bool) -> Finished:
    """Run the jobs on Dask. `scheduler` is an address, or a client that is left open."""
    if not jobs:
        return
    with _connect(scheduler) if isinstance(scheduler, str) else nullcontext(scheduler) as client:
        watch = _Watch(client, patience, progress)
        waiting = {client.submit(run_job, job, pure=False): job for job in jobs}
        try:
            while waiting:
                finished = [future for future in waiting if future.done()]
                watch.look(len(waiting) - len(finished))
                for future in finished:
                    try:
                        outcome = future.result(timeout=_ANSWER_WITHIN)
                    except TimeoutError:  # its worker died with the result, so it is run again
                        continue
                    except Exception as error:  # it kills every worker, or they lack the package
                        outcome = Outcome(failure(error), None)
                    yield waiting.pop(future), outcome
                time.sleep(0 if finished else _LOOK_EVERY)
        finally:
            if waiting and client.status == "running":
                with suppress(OSError):
                    client.cancel(list(waiting))


class _Watch:
    """Says what is being waited for, and gives up when nothing can come of waiting."""

    def __init__(self, client: Any, patience: float, progress: bool) -> None:
        self.client, self.patience, self.progress = client, patience, progress
        self.address = client.scheduler.address
        self.workers: int | None = None
        self.changed = self.spoke = time.monotonic()

    def look(self, runs: int) -> None:
        workers, now = self._count_workers(), time.monotonic()
        changed = workers != self.workers
        if changed:
            self.workers, self.changed = workers, now
        if runs and not workers and now - self.changed > self.patience:
            raise Stalled(
                f"The Dask scheduler at {self.address} has had no worker for {self.patience:g} "
                f"seconds. Start one with `dask worker {self.address}`, or allow more time with "
                "--patience SECONDS."
            )
        if runs and (changed or now - self.spoke > _SPEAK_EVERY):
            self.spoke, left = now, self.patience - (now - self.changed)
            busy = f"Waiting for {runs} runs on {workers} workers."
            idle = f"Waiting for a worker to join {self.address}, for up to {left:.0f} seconds."
            say(busy if workers else idle, self.progress)

    def _count_workers(self) -> int:
        client = self.client
        with suppress(OSError, RuntimeError):
            if client.status == "running" and (scheduler := client.scheduler):
                return len(client.sync(scheduler.ncores, callback_timeout=self._time_to_answer))
        raise Stalled(f"The Dask scheduler at {self.address} stopped answering. Start it again.")

    @property
    def _time_to_answer(self) -> float:
        return max(self.patience, _ANSWER_WITHIN)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask. Install the extra: bayes-ndc[dask].") from None
    try:
        return Client(address, set_as_default=False, timeout=_ANSWER_WITHIN)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answered at {address}. Start one with `dask scheduler`, and give "
            "the address that it prints."
        ) from error
