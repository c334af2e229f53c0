"""Tell the user what is being waited for."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic


def say(text: str, wanted: bool) -> None:
    if wanted:
        print(text, file=sys.stderr, flush=True)


@contextmanager
def waiting(text: str, wanted: bool) -> Iterator[None]:
    """Print `text`, and then the seconds that the block has taken so far, if `wanted`."""
    say(text, wanted)
    if not wanted:
        yield
        return
    start, over, live = monotonic(), threading.Event(), sys.stderr.isatty()

    def count() -> None:
        while not over.wait(1 if live else 10):
            # The cursor goes back to the start, so that the next line covers the clock.
            end = "\r" if live else "\n"
            print(f"  {monotonic() - start:.0f} s", end=end, file=sys.stderr, flush=True)
        if live:
            print(" " * 10, end="\r", file=sys.stderr, flush=True)

    clock = threading.Thread(target=count, daemon=True)
    clock.start()
    try:
        yield
    finally:
        over.set()
        clock.join()
