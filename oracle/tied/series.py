"""Products of power series in several variables, cut off at the tables' shape.

    out[c] = Σ_{a ≤ c} f[a]·g[c − a]

Tables hold logarithms. The last two axes make a slab, and slabs are multiplied in tiles of 4 by 12
sums that stay in registers.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core import Array
from ...core.compilation import inline, kernel, pointer
from ...core.lanes import LANES, load, multiply_add, splat, store
from ...core.threads import map_threads, spans

_ROWS, _COLUMNS = 4, 3 * LANES
_FLUSHED = -345.0
"""Entries under 1e-150 of the largest count as zero, so that no product is a slow denormal."""
_TERMS_PER_JOB = 3e8


def terms(shape: tuple[int, ...]) -> float:
    return math.prod(size * (size + 1.0) / 2 for size in shape)


def tiled_terms(shape: tuple[int, ...]) -> float:
    """With what the tiles' edges waste."""
    *outer, rows, columns = (1, *shape)
    return terms((*outer, rows + _ROWS, columns + _COLUMNS))


def multiply(f: Array, g: Array, in_logs: bool, done: Callable[[float], None]) -> Array:
    """In logarithms nothing underflows, and it takes about fifty times as long."""
    *outer, rows, columns = shape = (1, 1, *f.shape)
    if in_logs:
        flat, limits = np.empty(f.size), np.array(shape) - 1
        jobs = spans(f.size, int(max(1, _TERMS_PER_JOB / 50 / f.size)))
        for _ in map_threads(
            lambda span: _in_logs(f.ravel(), g.ravel(), limits, *span, flat), jobs
        ):
            done(1 / len(jobs))
        return flat.reshape(f.shape)
    first, second = (_padded(table.reshape(-1, rows, columns)) for table in (f, g))
    out, used = np.zeros(first.shape), np.array([x.any(axis=(1, 2)) for x in (first, second)])
    tiles, limits = math.ceil(rows / _ROWS), np.array(outer) - 1
    jobs = spans(
        len(out) * tiles, int(max(1, _TERMS_PER_JOB * len(out) * tiles / tiled_terms(f.shape)))
    )
    # The later jobs are the longer, and go first.
    for _ in map_threads(
        lambda span: _in_tiles(first, second, used, limits, *span, out), jobs[::-1]
    ):
        done(1 / len(jobs))
    with np.errstate(divide="ignore"):
        return np.log(out[:, _ROWS - 1 :, _COLUMNS - 1 :]).reshape(f.shape) + (f.max() + g.max())


def _padded(slabs: Array) -> Array:
    """Tiles are counted from the far corner, so the last ones reach into zeros before the slab."""
    logs = slabs - max(slabs.max(), -1e300)
    values = np.exp(logs, out=np.zeros(logs.shape), where=logs > _FLUSHED)
    return np.pad(values, ((0, 0), (_ROWS - 1, 0), (_COLUMNS - 1, 0)))


@inline
def start_below(index: int, limits: Array, top: Array, digits: Array) -> None:
    """Set `top` to the digits of a flat index, and `digits` to zero."""
    for axis in range(len(limits) - 1, -1, -1):
        index, top[axis] = divmod(index, limits[axis] + 1)
        digits[axis] = 0


@inline
def next_below(index: int, limits: Array, top: Array, digits: Array) -> int:
    """The next flat index whose digits are all at most those of `top`, or −1."""
    stride = 1
    for axis in range(len(limits) - 1, -1, -1):
        if digits[axis] < top[axis]:
            digits[axis] += 1
            return index + stride
        index, digits[axis] = index - stride * digits[axis], 0
        stride *= limits[axis] + 1
    return -1


@kernel
def _in_logs(f: Array, g: Array, limits: Array, start: int, stop: int, out: Array) -> None:
    top, digits = limits.copy(), limits.copy()
    for c in range(start, stop):
        start_below(c, limits, top, digits)
        a, largest, total = 0, -np.inf, 0.0
        while a >= 0:
            term = f[a] + g[c - a]
            if term > largest:
                largest, total = term, total * math.exp(largest - term) + 1
            elif term > largest - 50:
                total += math.exp(term - largest)
            a = next_below(a, limits, top, digits)
        out[c] = largest + math.log(total)


@kernel
def _in_tiles(
    f: Array, g: Array, used: Array, limits: Array, start: int, stop: int, out: Array
) -> None:
    """`start` and `stop` count the bands of four rows, through all of the slabs."""
    _, height, width = out.shape
    bands, top, digits = height // _ROWS, limits.copy(), limits.copy()
    for c in range(start // bands, math.ceil(stop / bands)):
        start_below(c, limits, top, digits)
        a = 0
        while a >= 0:
            if used[0, a] and used[1, c - a]:
                slabs = pointer(f, a * height * width), pointer(g, (c - a) * height * width)
                for band in range(max(start - c * bands, 0), min(stop - c * bands, bands)):
                    row = height - _ROWS * (bands - band)
                    for column in range(width - _COLUMNS, -1, -_COLUMNS):
                        into = pointer(out, (c * height + row) * width + column)
                        _add_tile(slabs[0], slabs[1], row, column, width, into)
            a = next_below(a, limits, top, digits)


@inline
def _add_tile(f: Any, g: Any, row: int, column: int, width: int, out: Any) -> None:
    t0, t1 = _load_three(out), _load_three(pointer(out, width))
    t2, t3 = _load_three(pointer(out, 2 * width)), _load_three(pointer(out, 3 * width))
    for down in range(row + 1):
        factors = pointer(f, (row - down) * width + _COLUMNS - 1)
        other = pointer(g, (down + _ROWS - 1) * width + column)
        for i in range(column + 1):
            values = _load_three(pointer(other, -i))
            t0 = _add_multiples(t0, splat(factors[i]), values)
            t1 = _add_multiples(t1, splat(factors[i + width]), values)
            t2 = _add_multiples(t2, splat(factors[i + 2 * width]), values)
            t3 = _add_multiples(t3, splat(factors[i + 3 * width]), values)
    _store_three(out, t0)
    _store_three(pointer(out, width), t1)
    _store_three(pointer(out, 2 * width), t2)
    _store_three(pointer(out, 3 * width), t3)


@inline
def _load_three(source: Any) -> Any:
    return load(source, 0), load(source, 1), load(source, 2)


@inline
def _store_three(out: Any, values: Any) -> None:
    store(out, 0, values[0])
    store(out, 1, values[1])
    store(out, 2, values[2])


@inline
def _add_multiples(totals: Any, factor: Any, values: Any) -> Any:
    return (
        multiply_add(factor, values[0], totals[0]),
        multiply_add(factor, values[1], totals[1]),
        multiply_add(factor, values[2], totals[2]),
    )
