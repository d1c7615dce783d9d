"""Calls in processes of their own, where each has its CPU time to itself and may crash alone.

They are plain subprocesses, as Dask's workers may have no children by `multiprocessing`, and as
that would run the user's script again.
"""

import faulthandler
import os
import pickle
import signal
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any, NamedTuple

import cloudpickle
from numba.core import event

from .errors import InputError
from .threads import thread_count

_START = f"import sys; sys.path[:0] = sys.argv[1:]; from {__name__} import serve; serve()"
_STATUS_OF_TIMEOUT = 1


class Mishap(NamedTuple):
    """In place of a call's result."""

    error: BaseException | None
    """None if its process ended."""
    text: str
    overran: bool = False


class _Worker:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )

    def call(self, job: bytes) -> Any:
        assert self._process.stdin
        assert self._process.stdout
        pickle.dump(job, self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def stop(self) -> int:
        """With any processes that it left. Returns its exit status."""
        with suppress(OSError):
            if os.name == "posix":
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.kill()
        with suppress(OSError), self._process:
            pass
        return self._process.wait()

    def status(self) -> int:
        """Once it has closed its pipe."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        return self.stop()


_idle: list[_Worker] = []
"""They are used again, as it takes a second or two to start one."""
_busy: dict[_Worker, int] = {}


def _call(job: bytes, limit: float, batch: int) -> Any:
    try:
        worker = _idle.pop()
    except IndexError:
        worker = _Worker()
    began, _busy[worker] = time.monotonic(), batch
    try:
        result = worker.call(job)
    except (EOFError, OSError, pickle.UnpicklingError):
        status = worker.status()
        if status == _STATUS_OF_TIMEOUT and time.monotonic() - began > limit:
            return Mishap(None, f"it was stopped after {limit:.0f} s", overran=True)
        ending = signal.Signals(-status).name if status < 0 else f"the status {status}"
        return Mishap(None, f"its process ended with {ending}")
    finally:
        del _busy[worker]
    _idle.append(worker)
    return result


def map_apart(
    jobs: Sequence[Callable[[], Any]], executor: Executor | None, limit: float = float("inf")
) -> Generator[tuple[int, Any], None, None]:
    """Each job's index with its result or `Mishap`, as they come. A job is stopped after `limit`
    seconds in `watched`."""
    with ExitStack() as stack:
        pool = executor or stack.enter_context(ThreadPoolExecutor(thread_count()))
        futures: dict[Any, int] = {}
        stack.callback(_stop_all, futures)
        for at, job in enumerate(jobs):
            futures[pool.submit(_call, _pickled(job), limit, id(futures))] = at
        for future in as_completed(futures):
            yield futures[future], future.result()


def all_apart(
    jobs: Sequence[Callable[[], Any]], executor: Executor, done: Callable[[int], None]
) -> list[Any]:
    """Their results in order. The first mishap is raised."""
    found = {}
    with closing(map_apart(jobs, executor)) as results:
        for at, result in results:
            if isinstance(result, Mishap):
                raise result.error or RuntimeError(f"a run did not finish: {result.text}")
            found[at] = result
            done(1)
    return [found[at] for at in range(len(jobs))]


def _stop_all(futures: dict[Any, int]) -> None:
    for future in futures:
        future.cancel()
    for worker in [each for each, batch in _busy.copy().items() if batch == id(futures)]:
        worker.stop()
    while _idle:
        _idle.pop().stop()


def _pickled(job: Callable[[], Any]) -> bytes:
    try:
        return bytes(cloudpickle.dumps(job))
    except (TypeError, ValueError, pickle.PicklingError) as error:
        raise InputError(
            f"a sampler runs in a process of its own, and must be picklable ({error}): put it in "
            "a module that can be imported"
        ) from None


def serve() -> None:
    """The worker's side. What a job prints goes to stderr, and it reads nothing."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if os.name == "posix":  # A job's own children must not keep the pipe open after a crash.
        os.register_at_fork(after_in_child=replies.close)
    with suppress(EOFError, BrokenPipeError):
        while True:
            replies.write(_reply(pickle.load(requests)))
            replies.flush()


def _reply(job: bytes) -> bytes:
    try:
        return bytes(cloudpickle.dumps(pickle.loads(job)()))
    except BaseException as error:
        text = "".join(traceback.format_exception_only(error)).strip()
        error.add_note(traceback.format_exc())
        with suppress(Exception):  # Not every error survives the journey.
            pickle.loads(reply := cloudpickle.dumps(Mishap(error, text)))
            return bytes(reply)
        return pickle.dumps(Mishap(RuntimeError(text), text))


class _Watchdog(event.Listener):
    """It needs no lock, and so also ends a loop in compiled code. It waits while numba compiles."""

    def __init__(self, limit: float) -> None:
        self._limit, self._depth, self._nowhere = limit, 0, os.open(os.devnull, os.O_WRONLY)

    def arm(self) -> None:
        faulthandler.dump_traceback_later(self._limit, exit=True, file=self._nowhere)

    def close(self) -> None:
        faulthandler.cancel_dump_traceback_later()
        os.close(self._nowhere)

    def on_start(self, _: Any) -> None:
        self._depth += 1
        faulthandler.cancel_dump_traceback_later()

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self.arm()


@contextmanager
def watched(limit: float) -> Iterator[None]:
    """For a job of `map_apart`: its process ends if the block takes this many seconds."""
    watchdog = _Watchdog(limit)
    watchdog.arm()
    try:
        with event.install_listener("numba:compile", watchdog):
            yield
    finally:
        watchdog.close()
