"""Spreading work over the cores, in a way that changes no result."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

import numba

T = TypeVar("T")
R = TypeVar("R")
_alone = ContextVar("alone", default=False)


def thread_count() -> int:
    """All cores, unless NUMBA_NUM_THREADS says otherwise."""
    return 1 if _alone.get() else int(numba.config.NUMBA_NUM_THREADS)


@contextmanager
def one_thread(wanted: bool) -> Iterator[None]:
    """For kernels that call back into Python, where threads would only fight over its lock."""
    token = _alone.set(wanted or _alone.get())
    try:
        yield
    finally:
        _alone.reset(token)


def map_threads(function: Callable[[T], R], jobs: Iterable[T]) -> Iterator[R]:
    """Results in the order of the jobs, so that sums do not depend on the number of threads.

    Jobs are short and the waiting is done in Python, which keeps Ctrl-C working.
    """
    jobs = list(jobs)
    if len(jobs) <= 1 or thread_count() == 1:
        yield from map(function, jobs)
        return
    pool = ThreadPoolExecutor(thread_count())
    try:
        yield from pool.map(function, jobs)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def map_jobs(
    function: Callable[[T], R], jobs: Iterable[T], executor: Executor | None
) -> Iterator[R]:
    """Results in order, from the executor if there is one and otherwise from threads."""
    return map_threads(function, jobs) if executor is None else executor.map(function, jobs)


def spans(total: int, length: int) -> list[tuple[int, int]]:
    """Consecutive (start, stop) ranges that cover range(total)."""
    return [(start, min(start + length, total)) for start in range(0, total, length)]


def for_spans(function: Callable[[int, int], object], total: int, length: int) -> None:
    """Call function(start, stop) over range(total), on all cores."""
    for _ in map_threads(lambda span: function(*span), spans(total, length)):
        pass
