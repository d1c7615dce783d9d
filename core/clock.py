"""CPU time, with that of a sampler's own threads and child processes."""

import os
import time
from contextlib import suppress

import psutil


def seconds_of_children() -> float:
    """Of this process's descendants, whether they have ended or not."""
    times = os.times()
    total = times.children_user + times.children_system
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):  # It may end at any time.
            total += sum(child.cpu_times()[:4])
    return total


class Stopwatch:
    """The CPU time of its blocks so far. Nothing else may run in the process meanwhile."""

    def __init__(self, children: bool = True) -> None:
        """To look for `children` takes about a millisecond, which is not counted."""
        self.seconds, self._of_children = 0.0, seconds_of_children if children else float

    def __enter__(self) -> "Stopwatch":
        self._began = self._of_children() + time.process_time()
        return self

    def __exit__(self, *_: object) -> None:
        self.seconds += max(0.0, time.process_time() + self._of_children() - self._began)
