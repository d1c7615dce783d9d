"""A user's own score of a cluster or of the labels, as Python and compiled code call it."""

import ctypes
import math
import re
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property
from typing import Any, Literal

import numba
import numpy as np
from numba.core.errors import NumbaError
from numba.extending import is_jitted

from ...core import Array
from ...core.compilation import hot, hot_kernel, pointer
from ...core.errors import InputError, listing
from ...core.foreign import CALLBACK, SIGNATURE, call_on
from ..compiled.statistics import Doubles
from . import memo

_QUICK, _CAREFUL, MEMO = range(3)
"""Places in a handle: the two entries' addresses, and then the memo's own handle."""
_MOST_SHOWN = 300
_SECONDS_TO_TIME = 0.005
_failures = threading.local()


class Items(frozenset[int]):
    """It can also index an array, so that a function written for numba works without it."""

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.array(sorted(self), dtype or np.int64)


class Function:
    def __init__(
        self, source: Callable[[Any], Any], n: int, takes: Literal["items", "labels"]
    ) -> None:
        if not callable(source):
            raise InputError(f"expected a function of the {takes}, not {type(source).__name__}")
        self.source, self.n, self.takes = source, n, takes
        self.compiled = is_jitted(source)
        self._seconds: dict[int, float] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Addresses mean nothing in another process."""
        return Function, (self.source, self.n, self.takes)

    def __call__(self, entries: Any) -> float:
        """From item numbers in order, or from labels."""
        as_set = self.takes == "items" and not self.compiled
        try:
            value = self.source(Items(entries) if as_set else np.array(entries, np.int64))
        except Exception as error:
            raise self._failure(f"raised {_described(error)}", entries, type(error)) from error
        if not isinstance(value, float):
            try:
                value = float(np.asarray(value).item())
            except (TypeError, ValueError):
                problem = f"must return one number, but gave {value!r:.60}"
                raise self._failure(problem, entries) from None
        if not value < np.inf:
            found = "NaN" if math.isnan(value) else "+inf"
            raise self._failure(f"must be finite or -inf, but is {found}", entries)
        return value

    def _failure(self, problem: str, entries: Iterable[int], *also: type[Exception]) -> InputError:
        """It is `also` what the function raised, for programs that catch that."""
        kind: Any = FunctionError
        with suppress(TypeError):  # Their layouts may clash.
            kind = type(kind.__name__, (kind, *also), {}) if also else kind
        what = "log f" if self.takes == "items" else "the log density"
        shown = listing(entries, _MOST_SHOWN)
        return kind(f"{what} {problem} for the {self.takes} [{shown}]", np.array(entries))

    @cached_property
    def handle(self) -> Array:
        """What `evaluate` takes. It holds for as long as this object lives."""
        self._careful = CALLBACK(self._from_kernel)
        careful = quick = ctypes.cast(self._careful, ctypes.c_void_p).value
        if self.compiled:
            self._quick = _native_entry(self.source, self.takes)
            quick = self._quick.address
        # Hashing the labels would take about as long as a compiled density does.
        self._memo = memo.room(0 if self.compiled and self.takes == "labels" else self.n)
        return np.array([quick, careful, *memo.handle(self._memo)], float)

    def _from_kernel(self, address: int, count: int, out: Any) -> None:
        """No exception can cross C, so it waits for the kernel to raise `_Failed`."""
        try:
            entries = memoryview(ctypes.string_at(address, 8 * count)).cast("q")
            out[0] = self(entries)
        except BaseException as error:
            _failures.latest = error

    def seconds(self, size: float) -> float:
        """Of a call from a kernel, on a cluster of about this size or with that many clusters.

        It is rounded to a power of 2, so that most runs plan the same work.
        """
        size = 2 ** int(math.log2(min(max(size, 1), self.n)))  # More labels might not exist.
        if size not in self._seconds:
            entries = np.arange(size if self.takes == "items" else self.n)
            entries = entries if self.takes == "items" else entries * size // self.n
            self._seconds[size] = 2.0 ** round(math.log2(self._time(entries)))
        return self._seconds[size]

    def _time(self, entries: Array) -> float:
        _repeat(self.handle, entries, times := 1)  # The first call may compile.
        while True:
            began = time.perf_counter()
            _repeat(self.handle, entries, times)
            if (taken := time.perf_counter() - began) > _SECONDS_TO_TIME:
                return taken / times
            times *= 4


class FunctionError(InputError):
    """`input` has the item numbers or the labels on which a user's function failed."""

    def __init__(self, message: str, entries: Array) -> None:
        Exception.__init__(self, message)
        self.input = entries

    def __str__(self) -> str:
        return str(self.args[0])

    def __reduce__(self) -> tuple[Any, ...]:
        return FunctionError, (str(self), self.input)


def _described(error: Exception) -> str:
    """Numba's messages run to pages, in colour."""
    lines = re.sub(r"\x1b\[\d*m", "", str(error)).splitlines()
    text = next((line for line in lines if line.strip() and "mode pipeline" not in line), "")
    return f"{type(error).__name__} ({text})" if text else type(error).__name__


def _native_entry(source: Any, takes: str) -> Any:
    def entry(first: Any, count: int, out: Any) -> None:
        try:  # noqa: SIM105 - numba has no `suppress`.
            out[0] = float(source(numba.carray(first, count).copy()))  # It may write there.
        except Exception:
            pass

    try:
        return numba.cfunc(SIGNATURE)(entry)
    except (NumbaError, TypeError) as error:
        raise InputError(
            f"a compiled function must take an int64 array of the {takes} and return one number, "
            f"but numba gives {_described(error)}"
        ) from error


class _Failed(Exception):
    """Kernels can raise only constants, so making this one raises the error that is waiting."""

    def __init__(self) -> None:
        # None is waiting if Ctrl-C came before the callback's first line.
        raise vars(_failures).pop("latest", KeyboardInterrupt())


@hot
def evaluate(handle: Doubles, entries: Array) -> float:
    """A call that fails is made again from Python, which can say why."""
    value = call_on(int(handle[_QUICK]), entries)
    if not value < np.inf and handle[_QUICK] != handle[_CAREFUL]:
        value = call_on(int(handle[_CAREFUL]), entries)
    if not value < np.inf:
        raise _Failed()
    return value


@hot_kernel
def _repeat(handle: Array, entries: Array, times: int) -> None:
    for _ in range(times):
        evaluate(pointer(handle, 0), entries)
