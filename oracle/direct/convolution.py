"""Subset convolution, out(X) = Σ_{A⊆X} f(A)·g(X∖A), in three arithmetics.

`SUMS` is the formula as written. `LOGS` takes and gives logarithms, for weights beyond the range
of float64. `MAXIMA` takes logarithms and keeps the largest term in place of the sum.

A set splits into high bits and a block of low ones. A block of `out` is a sum of small
convolutions, one for each split of its high bits, and four of these run side by side in lanes.
"""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from ...core import Array
from ...core.compilation import hot, inline, kernel
from ...core.lanes import (
    LANES,
    add,
    aligned_zeros,
    load,
    load_four,
    maximum,
    multiply_add,
    splat,
    store,
    store_four,
    vector,
)
from ...core.threads import map_threads
from ...models.kinds.subsets import subset_sums

_MOST_LOW_BITS = 10
_TERMS_PER_JOB = 2e7
_NEGLIGIBLE = -60.0  # 2^26 terms this far below the largest sum to under 1e-18 of it.


@dataclass(frozen=True)
class Arithmetic:
    plus: np.ufunc
    times: np.ufunc
    zero: float
    blocks: Callable[[Array, Array, Array, int, int, int, Any], None]

    @property
    def in_logs(self) -> bool:
        return self.zero < 0

    def convolve(self, f: Array, g: Array, done: Callable[[float], None]) -> Array:
        """Convolve on all cores, telling `done` how many terms each job has added."""
        bits = len(f).bit_length() - 1
        f, g, out = np.ascontiguousarray(f), np.ascontiguousarray(g), np.empty(len(f))
        low = min(bits, _MOST_LOW_BITS, max(3, bits - 5))
        if 3**bits < _TERMS_PER_JOB / 20:
            self.blocks(f, g, out, low, 0, len(f) >> low, _room(threading.get_ident()))
            done(3**bits)
            return out
        # A block's work doubles with each high bit that is set, so jobs are cut by work.
        work = np.append(0, np.cumsum(2.0 ** subset_sums(np.ones(bits - low)) * 3**low))
        jobs = 2 * math.ceil(work[-1] / _TERMS_PER_JOB / 2)
        cuts = np.unique(np.searchsorted(work, np.linspace(0, work[-1], jobs + 1)))

        def run(span: tuple[int, int]) -> float:
            self.blocks(f, g, out, low, *span, _room(threading.get_ident()))
            return float(work[span[1]] - work[span[0]])

        for terms in map_threads(run, reversed(list(pairwise(cuts)))):
            done(terms)
        return out


@inline
def _step(total: Any, f: Any, g: Any, maxima: bool) -> Any:
    return maximum(total, add(f, g)) if maxima else multiply_add(f, g, total)


@inline
def _two_bits(totals: Any, f: Array, at: int, g: Any, maxima: bool) -> Any:
    """totals(X) += Σ_{A⊆X} f(at + A)·g(X∖A), for the four subsets X of two bits."""
    t0, t1, t2, t3 = totals
    f0 = load(f, at)
    t0, t1 = _step(t0, f0, g[0], maxima), _step(t1, f0, g[1], maxima)
    t2, t3 = _step(t2, f0, g[2], maxima), _step(t3, f0, g[3], maxima)
    f1 = load(f, at + 1)
    t1, t3 = _step(t1, f1, g[0], maxima), _step(t3, f1, g[2], maxima)
    f2 = load(f, at + 2)
    t2, t3 = _step(t2, f2, g[0], maxima), _step(t3, f2, g[1], maxima)
    return t0, t1, t2, _step(t3, load(f, at + 3), g[0], maxima)


@inline
def _accumulate_lanes(f: Array, g: Array, totals: Array, size: int, maxima: bool) -> None:
    """totals += f ∗ g in each lane, with the three lowest bits unrolled."""
    for x in range(0, size, 8):
        without, within = load_four(totals, x), load_four(totals, x + 4)
        # The fullest subset takes eight terms a turn; two running totals halve the wait on it.
        spare = splat(-np.inf if maxima else 0.0)
        a = x
        while True:
            g_without = load_four(g, x - a)
            without = _two_bits(without, f, a, g_without, maxima)
            t0, t1, t2, t3 = _two_bits(within, f, a + 4, g_without, maxima)
            g_within = load_four(g, x - a + 4)
            t0, t1, t2, spare = _two_bits((t0, t1, t2, spare), f, a, g_within, maxima)
            within = t0, t1, t2, t3
            if a == 0:
                break
            a = (a - 1) & x
        t3 = maximum(t3, spare) if maxima else add(t3, spare)
        store_four(totals, x, without)
        store_four(totals, x + 4, (t0, t1, t2, t3))


@inline
def _gather(source: Array, starts: Array, size: int, lanes: Array) -> None:
    a, b, c, d = source[starts[0] :], source[starts[1] :], source[starts[2] :], source[starts[3] :]
    for i in range(size):
        store(lanes, i, vector(a[i], b[i], c[i], d[i]))


@inline
def _blocks(
    f: Array, g: Array, out: Array, low: int, start: int, stop: int, room: Any, maxima: bool
) -> None:
    f_lanes, g_lanes, totals, f_starts, g_starts = room
    size = 1 << low
    for block in range(start, stop):
        for i in range(size):
            store(totals, i, splat(-np.inf if maxima else 0.0))
        whole = part = block << low
        used = 0
        while True:
            # A block with one or two splits repeats them, and only the first lanes are read.
            for lane in range(LANES):
                f_starts[lane], g_starts[lane] = part, whole - part
                part = (part - 1) & whole
                if used == 0 and part == whole:
                    used = lane + 1
            _gather(f, f_starts, size, f_lanes)
            _gather(g, g_starts, size, g_lanes)
            _accumulate_lanes(f_lanes, g_lanes, totals, size, maxima)
            if used:
                break
        for i in range(size):
            total = totals[LANES * i]
            for lane in range(1, used):
                other = totals[LANES * i + lane]
                total = max(total, other) if maxima else total + other
            out[whole + i] = total


@lru_cache(maxsize=64)
def _room(thread: int) -> Any:
    """A thread's four lanes each of f, g and their totals, and where those of f and g start."""
    return (
        *aligned_zeros(3 * (LANES << _MOST_LOW_BITS)).reshape(3, -1),
        *np.empty((2, LANES), np.int64),
    )


@hot
def _plain(f: Array, g: Array, out: Array, maxima: bool) -> None:
    for x in range(len(out)):
        total = -np.inf if maxima else 0.0
        for a in range(x + 1):
            if a & x == a:
                total = max(total, f[a] + g[x - a]) if maxima else total + f[a] * g[x - a]
        out[x] = total


@kernel
def _sum_blocks(f: Array, g: Array, out: Array, low: int, start: int, stop: int, room: Any) -> None:
    if low < 3:
        _plain(f, g, out, False)
    else:
        _blocks(f, g, out, low, start, stop, room, False)


@kernel
def _max_blocks(f: Array, g: Array, out: Array, low: int, start: int, stop: int, room: Any) -> None:
    if low < 3:
        _plain(f, g, out, True)
    else:
        _blocks(f, g, out, low, start, stop, room, True)


@inline
def log_convolution_at(f: Array, g: Array, x: int) -> float:
    """log Σ_{A⊆x} exp(f(A) + g(x∖A))"""
    largest, total, a = -np.inf, 0.0, x
    while True:
        term = f[a] + g[x - a]
        if term > largest:
            total = 1 + total * math.exp(largest - term) if largest - term > _NEGLIGIBLE else 1.0
            largest = term
        elif term - largest > _NEGLIGIBLE:
            total += math.exp(term - largest)
        if a == 0:
            return largest + math.log(total) if total > 1 else largest
        a = (a - 1) & x


@kernel
def _log_blocks(f: Array, g: Array, out: Array, low: int, start: int, stop: int, room: Any) -> None:
    for x in range(start << low, stop << low):
        out[x] = log_convolution_at(f, g, x)


SUMS = Arithmetic(np.add, np.multiply, 0.0, _sum_blocks)
LOGS = Arithmetic(np.logaddexp, np.add, -np.inf, _log_blocks)
MAXIMA = Arithmetic(np.maximum, np.add, -np.inf, _max_blocks)
