"""Compilation, threads, memory and progress: what every numerical subpackage runs on."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, TypeAlias, TypeVar, cast

import numba
import psutil
from numpy.typing import NDArray

from ._errors import InputError

Array: TypeAlias = NDArray[Any]
Progress: TypeAlias = Callable[[float], None]
"""Called now and then with the share of the work that is done, from 0 to 1."""

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
R = TypeVar("R")

# Never "nnan" or "ninf": minus infinity is the logarithm of an impossible cluster. Nor
# "reassoc", under which fresh and cached code round differently.
_FASTMATH = {"contract"}


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy", "fastmath": _FASTMATH}
    options |= {"no_cfunc_wrapper": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # A read-only install with no writable cache folder.
        return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    """Compile a function that Python calls."""
    return _compile(function)


def subroutine(function: F) -> F:
    """Compile a function for compiled callers only. Having no Python entry, it compiles faster."""
    return _compile(function, no_cpython_wrapper=True)


def hot(function: F) -> F:
    """A `subroutine` that allocates nothing, and so need not count references."""
    return _compile(function, no_cpython_wrapper=True, _nrt=False)


def inline(function: F) -> F:
    """A `hot` function that is merged into its callers."""
    return _compile(function, no_cpython_wrapper=True, _nrt=False, forceinline=True)


def thread_count() -> int:
    """All cores, unless NUMBA_NUM_THREADS says otherwise."""
    return int(numba.config.NUMBA_NUM_THREADS)


def map_threads(function: Callable[[T], R], jobs: Iterable[T]) -> Iterator[R]:
    """Results in the order of the jobs, so that sums do not depend on the number of threads.

    Jobs are short and the waiting is done in Python, which keeps Ctrl-C working.
    """
    jobs = list(jobs)
    if len(jobs) == 1 or thread_count() == 1:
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


class Meter:
    """Adds up units of work and reports their share of the total."""

    def __init__(self, total: float, progress: Progress | None) -> None:
        self._total, self._progress, self._done = total, progress, 0.0

    def __call__(self, units: float) -> None:
        self._done += units
        if self._progress:
            self._progress(min(1.0, self._done / self._total))

    def part(self, units: float) -> Progress:
        """A callback for the next stage, which is worth this many units."""
        before = self._done
        return lambda share: self(before + share * units - self._done)


def require_memory(needed: float, work: str, fix: str) -> None:
    free = psutil.virtual_memory().available
    if needed > free:
        raise InputError(
            f"{work} needs {needed / 1e9:,.1f} GB of memory and {free / 1e9:.1f} GB is free: {fix}"
        )
