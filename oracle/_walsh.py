"""One piece of the fast engine's sum over signs, in compiled code.

With F_s(z) = Σ_A f(A)·z^|A|·∏_{i∈A} s_i for s in {−1, 1}^n, the weight of the k-partitions of all
items is the mean over s of (∏ s_i)·[z^n] F_s^k/k!. Since s and −s agree, the top item's sign is +1.

The high bits of a set are, from the top: that item, the items whose signs the piece fixes, and two
items whose four sign patterns lie in the vector lanes. The signs of the low items are walked as a
binary tree. A node holds, for each set of the items still unsigned, a polynomial in z over the
items already signed; at a leaf that is F_s. The derivative of the evidence flows back up the same
tree, and f(A) times the derivative at A is the piece's share of A's weight as a cluster.
"""

from typing import Any

import numpy as np

from ..models._runtime import Array, hot, inline, kernel
from ..models._subsets import popcount
from ._convolution import aligned_zeros
from ._lanes import LANES, absolute, add, load, multiply_add, splat, store, subtract, vector
from ._pairs import ROW_BITS, add_row, finish_pairs

FIXED_HIGH_BITS = 3
_LEAVES_PER_SUBTOTAL = 512  # Summing in two stages keeps the sum's own rounding negligible.


@inline
def _sign(bits: int) -> float:
    return 1.0 - 2.0 * (popcount(bits) & 1)


@kernel
def piece_sums(f: Array, v: Array, high: int, piece: int) -> tuple[Array, Array, Array, float]:
    """The piece's terms of p(k, y), the pair sums and the size sums, and its terms' magnitude.

    `v[k]` is V(k)/(k − 1)!. All are to be divided by 2^(n−1).
    """
    n = len(v) - 1
    low = n - high
    # Level d of the tree has d low items signed: 2^(low−d) polynomials of high + d + 1 terms.
    starts = np.zeros(low + 2, np.int64)
    for d in range(low + 1):
        starts[d + 1] = starts[d] + ((high + d + 1) << (low - d))
    values = aligned_zeros(LANES * starts[-1])
    # Below the root each level keeps the derivatives of both children.
    slopes = aligned_zeros(LANES * (2 * starts[-1] - starts[1]))
    _fold(f, high, low, piece, values)
    totals = np.zeros((n + 1, LANES))
    scratch = aligned_zeros(3 * LANES * (n + 1)).reshape(3, LANES * (n + 1))
    _walk(values, slopes, starts, v, high, _sign(piece), scratch, totals)
    by_k = totals.sum(axis=1)
    sizes = np.zeros(n + 1)
    _add_sizes(values, slopes, high, low, sizes)
    return by_k[1:] / np.arange(1, n + 1), _unfold(f, high, low, piece, slopes), sizes[1:], by_k[0]


@kernel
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


@kernel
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
def _add_sizes(values: Array, slopes: Array, high: int, low: int, sizes: Array) -> None:
    for a in range(1 << low):
        for r in range(high + 1):
            at, total = LANES * (a * (high + 1) + r), 0.0
            for lane in range(LANES):
                total += values[at + lane] * slopes[at + lane]
            sizes[popcount(a) + r] += total


@inline
def _slopes_at(starts: Array, level: int, child: int) -> int:
    if level == 0:
        return 0
    return 2 * starts[level] - starts[1] + child * (starts[level + 1] - starts[level])


@hot
def _walk(
    values: Array,
    slopes: Array,
    starts: Array,
    v: Array,
    high: int,
    sign: float,
    scratch: Array,
    totals: Array,
) -> None:
    """Visit the leaves in order. Bit j of `leaf` is set where item j has sign −1."""
    low, subtotals = len(starts) - 2, scratch[2]
    f_s = values[LANES * starts[low] :]
    for leaf in range(1 << low):
        changed = min(low, popcount(leaf ^ (leaf - 1))) if leaf else low
        for item in range(changed - 1, -1, -1):
            d = low - 1 - item
            parent, child = values[LANES * starts[d] :], values[LANES * starts[d + 1] :]
            _descend(parent, child, 1 << item, high + d + 1, _sign(leaf >> item & 1))
        slope = slopes[LANES * _slopes_at(starts, low, leaf & 1) :]
        _leaf(f_s, v, sign * _sign(leaf), scratch[0], scratch[1], slope, subtotals)
        item = 0
        while leaf >> item & 1:
            d = low - 1 - item
            plus = slopes[LANES * _slopes_at(starts, d + 1, 0) :]
            minus = slopes[LANES * _slopes_at(starts, d + 1, 1) :]
            parent = slopes[LANES * _slopes_at(starts, d, leaf >> (item + 1) & 1) :]
            _ascend(plus, minus, parent, 1 << item, high + d + 1)
            item += 1
        if (leaf + 1) % _LEAVES_PER_SUBTOTAL == 0 or leaf + 1 == 1 << low:
            for k in range(len(v)):
                store(totals, k, add(load(totals, k), load(subtotals, k)))
                store(subtotals, k, splat(0.0))


@inline
def _descend(parent: Array, child: Array, count: int, terms: int, sign: float) -> None:
    """child[a](z) = parent[a](z) + sign·z·parent[a + count](z)"""
    s = splat(sign)
    for a in range(count):
        without, within, out = a * terms, (a + count) * terms, a * (terms + 1)
        store(child, out, load(parent, without))
        for r in range(1, terms):
            term = multiply_add(s, load(parent, within + r - 1), load(parent, without + r))
            store(child, out + r, term)
        store(child, out + terms, multiply_add(s, load(parent, within + terms - 1), splat(0.0)))


@inline
def _ascend(plus: Array, minus: Array, parent: Array, count: int, terms: int) -> None:
    """`_descend` transposed, for both signs at once."""
    for a in range(count):
        without, within, at = a * terms, (a + count) * terms, a * (terms + 1)
        p, m = load(plus, at), load(minus, at)
        for r in range(terms):
            store(parent, without + r, add(p, m))
            p, m = load(plus, at + r + 1), load(minus, at + r + 1)
            store(parent, within + r, subtract(p, m))


@inline
def _leaf(
    f_s: Array, v: Array, sign: float, power: Array, spare: Array, slope: Array, totals: Array
) -> None:
    """totals[k] += σ·v[k]·[z^n] F^k and slope[r] = σ·Σ_k v[k]·[z^(n−r)] F^(k−1), for σ = ∏ s_i.

    `power` holds F^k/z^k. totals[0] gathers the magnitudes of everything that is summed.
    """
    n, zero = len(v) - 1, splat(0.0)
    signs = vector(sign, -sign, -sign, sign)
    base, magnitude = f_s[LANES:], load(totals, 0)
    for r in range(n):
        store(power, r, multiply_add(signs, load(base, r), zero))
        store(slope, r, zero)
    store(slope, n, multiply_add(signs, splat(v[1]), zero))
    for k in range(1, n + 1):
        term = multiply_add(splat(v[k]), load(power, n - k), zero)
        store(totals, k, add(load(totals, k), term))
        magnitude = add(magnitude, absolute(term))
        if k < n:
            weight = splat(v[k + 1])
            for m in range(n - k):
                store(slope, n - k - m, multiply_add(weight, load(power, m), load(slope, n - k - m)))
            _multiply(power, base, n - k, spare)
            power, spare = spare, power
    for r in range(1, n + 1):
        magnitude = multiply_add(absolute(load(f_s, r)), absolute(load(slope, r)), magnitude)
    store(totals, 0, magnitude)


@inline
def _multiply(p: Array, g: Array, terms: int, out: Array) -> None:
    """out[m] = Σ_{i≤m} p[i]·g[m − i] for m < terms, four values of m at a time."""
    zero = splat(0.0)
    for m in range(terms & 3):
        total = zero
        for i in range(m + 1):
            total = multiply_add(load(p, i), load(g, m - i), total)
        store(out, m, total)
    for m in range(terms & 3, terms, 4):
        g0, g1, g2 = load(g, 0), load(g, 1), load(g, 2)
        p1, p2, p3 = load(p, m + 1), load(p, m + 2), load(p, m + 3)
        t0, t1 = zero, multiply_add(p1, g0, zero)
        t2 = multiply_add(p1, g1, multiply_add(p2, g0, zero))
        t3 = multiply_add(p1, g2, multiply_add(p2, g1, multiply_add(p3, g0, zero)))
        for j in range(m + 1):
            factor, g3 = load(p, m - j), load(g, j + 3)
            t0, t1 = multiply_add(factor, g0, t0), multiply_add(factor, g1, t1)
            t2, t3 = multiply_add(factor, g2, t2), multiply_add(factor, g3, t3)
            g0, g1, g2 = g1, g2, g3
        store(out, m, t0)
        store(out, m + 1, t1)
        store(out, m + 2, t2)
        store(out, m + 3, t3)
