"""One piece of the fast engine's sum over signs, in compiled code.

With F_s(z) = Σ_A f(A)·z^|A|·∏_{i∈A} s_i for s in {−1, 1}^n, the weight of the k-partitions of all
items is the mean over s of (∏ s_i)·[z^n] F_s^k/k!. Since s and −s agree, the top item's sign is +1.

The high bits of a set are, from the top: that item, the items whose signs the piece fixes, and two
items whose four sign patterns lie in the vector lanes. The signs of the low items are walked as a
tree, three at a time. A node holds, for each set of the items still unsigned, a polynomial in z
over the items already signed; at a leaf that is F_s. The derivative of the evidence flows back up
the same tree, and f(A) times the derivative at A is the piece's share of A's weight as a cluster.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core import Array
from ...core.compilation import hot, inline, kernel, pointer, subroutine
from ...core.lanes import (
    LANES,
    add,
    aligned_zeros,
    load,
    splat,
    store,
    subtract,
    vector,
)
from ...models.kinds.subsets import popcount
from .._pairs import ROW_BITS, add_row, finish_pairs
from ._leaf import leaf, make_room

FIXED_HIGH_BITS = 3
BITS_PER_LEVEL = 3
_PAD = 8
_LEAVES_PER_SUBTOTAL = 512  # Summing in two stages keeps the sum's own rounding negligible.


@inline
def _sign(bits: int) -> float:
    return 1.0 - 2.0 * (popcount(bits) & 1)


class Tree(NamedTuple):
    """Room for one piece. Level d holds the eight children of one node of the level above, from
    vector `starts[d]` on. Their polynomials have high + 3d + 1 terms, and give way to slopes."""

    starts: Array
    values: Array


def make_tree(n: int, high: int) -> Tree:
    low = n - high
    sizes = [(high + 1 + bits) << min(low, low - bits + 3) for bits in range(0, low + 1, 3)]
    starts = np.cumsum([0, *sizes])
    # NumPy asks for huge pages, which numba's allocator does not.
    return Tree(starts, aligned_zeros(LANES * (starts[-1] + _PAD)))


@kernel
def piece_sums(f: Array, v: Array, tree: Tree, piece: int) -> tuple[Array, Array, Array, float]:
    """The piece's terms of p(k, y), the pair sums and the size sums, and its terms' magnitude.

    `v[k]` is V(k)/(k − 1)!, and then two zeros. All are to be divided by 2^(n−1).
    """
    n, low = len(v) - 3, BITS_PER_LEVEL * (len(tree.starts) - 2)
    _fold(f, n - low, low, piece, tree.values)
    totals, subtotals = np.zeros((2, n + 2, LANES)), np.zeros((2, n + 2, LANES))
    most = np.flatnonzero(v)[-1] if v.any() else 0
    for first in range(0, 1 << low, _LEAVES_PER_SUBTOTAL):
        subtotals[:] = 0.0
        stop = min(first + _LEAVES_PER_SUBTOTAL, 1 << low)
        _walk(tree, v, most, _sign(piece), first, stop, make_room(n), subtotals)
        totals += subtotals
    sums = totals.sum(axis=2)
    by_k, sizes = sums[0, : n + 1], sums[1, : n + 1]
    pairs = _unfold(f, n - low, low, piece, tree.values)
    return by_k[1:] / np.arange(1, n + 1), pairs, sizes[1:], by_k[0]


@subroutine
def _fold(f: Array, high: int, low: int, piece: int, root: Array) -> None:
    """root[a][r] = Σ f(b, a)·(the signs of b), over the sets b of r high items."""
    width = 1 << min(low, ROW_BITS)
    sums = np.empty((high + 1, LANES, width))
    for first in range(0, 1 << low, width):
        sums[:] = 0.0
        for b in range(1 << high):
            row, into = f[(b << low) + first :], sums[popcount(b), b & 3]
            sign = _sign(b >> 2 & piece)
            for i in range(width):
                into[i] += sign * row[i]
        for r in range(high + 1):
            part = sums[r]
            for i in range(width):
                a, b, c, d = _hadamard(part[0, i], part[1, i], part[2, i], part[3, i])
                store(root, (first + i) * (high + 1) + r, vector(a, b, c, d))


@inline
def _hadamard(a: float, b: float, c: float, d: float) -> Any:
    return (a + b) + (c + d), (a - b) + (c - d), (a + b) - (c + d), (a - b) - (c - d)


@subroutine
def _unfold(f: Array, high: int, low: int, piece: int, root: Array) -> Array:
    """Pair sums of f times the derivative, which is `_fold` transposed."""
    n, bits = high + low, min(low, ROW_BITS)
    width = 1 << bits
    slopes, w = np.empty((high + 1, LANES, width)), np.empty(width)
    columns, part, margins = np.empty(width), np.empty((n, n)), np.empty(n)
    pairs = np.zeros((n, n))
    for first in range(0, 1 << low, width):
        for r in range(high + 1):
            out = slopes[r]
            for i in range(width):
                at = LANES * ((first + i) * (high + 1) + r)
                lanes = _hadamard(root[at], root[at + 1], root[at + 2], root[at + 3])
                out[0, i], out[1, i], out[2, i], out[3, i] = lanes
        columns[:], part[:] = 0.0, 0.0
        for b in range(1 << high):
            row, slope = f[(b << low) + first :], slopes[popcount(b), b & 3]
            sign = _sign(b >> 2 & piece)
            for i in range(width):
                w[i] = sign * row[i] * slope[i]
            add_row(w, ((b << low) + first) >> bits, bits, columns, part, margins)
        finish_pairs(columns, bits, part)
        pairs += part
    return pairs


@hot
def _walk(
    tree: Tree, v: Array, most: int, sign: float, first: int, stop: int, room: Array, totals: Array
) -> None:
    """Visit some leaves in order. Bit j of a leaf's number is set where item j has sign −1."""
    depth, by_k, sizes = len(tree.starts) - 2, pointer(totals, 0), pointer(totals, totals[0].size)
    n = len(v) - 3
    for number in range(first, stop):
        for level in range(depth):
            if not number & ((1 << 3 * (depth - level)) - 1):
                _descend(*_step(tree, n, level, number))
        signed = sign * _sign(number)
        f = pointer(tree.values, LANES * (tree.starts[depth] + (number & 7) * (n + 1)))
        leaf(f, v, most, vector(signed, -signed, -signed, signed), room, by_k, sizes)
        for level in range(depth - 1, -1, -1):
            if not (number + 1) & ((1 << 3 * (depth - level)) - 1):
                _ascend(*_step(tree, n, level, number))


@inline
def _step(tree: Tree, n: int, level: int, number: int) -> Any:
    """A leaf's ancestor, its children, the polynomials in each of those, and its own terms."""
    bits = 3 * (len(tree.starts) - 2 - level)
    terms = n + 1 - bits
    node = tree.starts[level] + ((number >> bits & 7) * terms << bits)
    children = pointer(tree.values, LANES * tree.starts[level + 1])
    return pointer(tree.values, LANES * node), children, 1 << (bits - 3), terms


@hot
def _descend(parent: Any, children: Any, count: int, terms: int) -> None:
    """children[c][a](z) = Σ_b (−1)^|b ∩ c|·z^|b|·parent[b][a](z), over the sets b of three items"""
    zero, apart, step = splat(0.0), count * terms, count * (terms + 3)
    for a in range(count):
        for r in range(terms + 3):
            x0 = x1 = x2 = x3 = x4 = x5 = x6 = x7 = zero
            source = pointer(parent, LANES * (a * terms + r))
            if r < terms:
                x0 = load(source, 0)
            if 1 <= r <= terms:
                x1 = load(source, apart - 1)
                x2 = load(source, 2 * apart - 1)
                x4 = load(source, 4 * apart - 1)
            if 2 <= r <= terms + 1:
                x3 = load(source, 3 * apart - 2)
                x5 = load(source, 5 * apart - 2)
                x6 = load(source, 6 * apart - 2)
            if r >= 3:
                x7 = load(source, 7 * apart - 3)
            x0, x1, x2, x3, x4, x5, x6, x7 = _hadamard_8(x0, x1, x2, x3, x4, x5, x6, x7)
            out = pointer(children, LANES * (a * (terms + 3) + r))
            _store_spaced(out, step, x0, x1, x2, x3)
            _store_spaced(pointer(out, 4 * LANES * step), step, x4, x5, x6, x7)


@hot
def _ascend(parent: Any, children: Any, count: int, terms: int) -> None:
    """`_descend` transposed."""
    apart, step = count * terms, count * (terms + 3)
    for a in range(count):
        for r in range(terms + 3):
            source = pointer(children, LANES * (a * (terms + 3) + r))
            x0, x1, x2, x3 = _load_spaced(source, step)
            x4, x5, x6, x7 = _load_spaced(pointer(source, 4 * LANES * step), step)
            x0, x1, x2, x3, x4, x5, x6, x7 = _hadamard_8(x0, x1, x2, x3, x4, x5, x6, x7)
            out = pointer(parent, LANES * (a * terms + r))
            if r < terms:
                store(out, 0, x0)
            if 1 <= r <= terms:
                store(out, apart - 1, x1)
                store(out, 2 * apart - 1, x2)
                store(out, 4 * apart - 1, x4)
            if 2 <= r <= terms + 1:
                store(out, 3 * apart - 2, x3)
                store(out, 5 * apart - 2, x5)
                store(out, 6 * apart - 2, x6)
            if r >= 3:
                store(out, 7 * apart - 3, x7)


@inline
def _load_spaced(source: Any, step: int) -> Any:
    return load(source, 0), load(source, step), load(source, 2 * step), load(source, 3 * step)


@inline
def _store_spaced(out: Any, step: int, a: Any, b: Any, c: Any, d: Any) -> None:
    store(out, 0, a)
    store(out, step, b)
    store(out, 2 * step, c)
    store(out, 3 * step, d)


@inline
def _hadamard_8(a: Any, b: Any, c: Any, d: Any, e: Any, f: Any, g: Any, h: Any) -> Any:
    (a, b), (c, d), (e, f), (g, h) = _both(a, b), _both(c, d), _both(e, f), _both(g, h)
    (a, c), (b, d), (e, g), (f, h) = _both(a, c), _both(b, d), _both(e, g), _both(f, h)
    (a, e), (b, f), (c, g), (d, h) = _both(a, e), _both(b, f), _both(c, g), _both(d, h)
    return a, b, c, d, e, f, g, h


@inline
def _both(a: Any, b: Any) -> Any:
    return add(a, b), subtract(a, b)
