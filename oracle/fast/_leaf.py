"""The work for one vector of signs: the top coefficient of every power of F, and the derivative.

Only the even powers are formed. An odd one's top coefficient is a dot product, and the derivative
is A + F·B, where A and B are sums of the even powers.
"""

from typing import Any

from ...core import Array
from ...core.compilation import inline, pointer, subroutine
from ...core.lanes import (
    LANES,
    absolute,
    add,
    aligned_zeros,
    load,
    load_four,
    multiply_add,
    splat,
    store,
    store_four,
)

_PAD = 4


@subroutine
def make_room(n: int) -> Array:
    """Five series with zeros before them, and room after for a tile to overreach."""
    return aligned_zeros(5 * LANES * (n + 3 * _PAD)).reshape(5, -1)


@inline
def _series(room: Array, row: int) -> Any:
    return pointer(room, row * room.shape[1] + LANES * _PAD)


@inline
def leaf(f: Any, v: Array, most: int, signs: Any, room: Array, by_k: Any, sizes: Any) -> None:
    """by_k[k] += σ·v[k]·[z^n] F^k for σ = ∏ s_i, and f[r] gives way to its derivative.

    That is σ·Σ_k v[k]·[z^(n−r)] F^(k−1), and sizes[r] gathers its product with f[r]. by_k[0]
    gathers the magnitudes of all that is summed. v is zero beyond `most`.
    """
    n, zero = len(v) - 3, splat(0.0)
    g = pointer(f, LANES)  # F/z
    square, a, b = _series(room, 0), _series(room, 1), _series(room, 2)
    power, spare = _series(room, 3), _series(room, 4)  # Each power F^k is kept as F^k/z^k.
    for m in range(n):
        store(power, m, load(g, m))
        store(a, m, zero)
        store(b, m, zero)
    store(a, 0, splat(v[1]))
    store(b, 0, splat(v[2]))
    magnitude = _count(by_k, 1, v, signs, load(g, n - 1), load(by_k, 0))
    _multiply(power, g, n - 1, square)
    latest = square
    for k in range(2, most + 1, 2):
        odd, even, dot = splat(v[k + 1]), splat(v[k + 2]), zero
        for m in range(n - k):
            term = load(latest, m)
            dot = multiply_add(term, load(g, n - k - 1 - m), dot)
            store(a, k + m, multiply_add(odd, term, load(a, k + m)))
            store(b, k + m, multiply_add(even, term, load(b, k + m)))
        magnitude = _count(by_k, k, v, signs, load(latest, n - k), magnitude)
        magnitude = _count(by_k, k + 1, v, signs, dot, magnitude)
        if k + 2 <= most:
            _multiply(latest, square, n - k - 1, spare)
            latest, power, spare = spare, spare, power
    _multiply(b, g, n - 1, spare)
    for r in range(1, n + 1):
        slope = multiply_add(signs, add(load(a, n - r), load(spare, n - r - 1)), zero)
        term = multiply_add(load(f, r), slope, zero)
        store(sizes, r, add(load(sizes, r), term))
        store(f, r, slope)
        magnitude = add(magnitude, absolute(term))
    store(f, 0, zero)
    store(by_k, 0, magnitude)


@inline
def _count(by_k: Any, k: int, v: Array, signs: Any, coefficient: Any, magnitude: Any) -> Any:
    zero = splat(0.0)
    term = multiply_add(multiply_add(splat(v[k]), signs, zero), coefficient, zero)
    store(by_k, k, add(load(by_k, k), term))
    return add(magnitude, absolute(term))


@inline
def _multiply(p: Any, g: Any, terms: int, out: Any) -> None:
    """out[m] = Σ_{i≤m} p[i]·g[m − i], for m < terms.

    It goes in tiles of four m by four i, counted from the top, so the last ones reach into the
    zeros before p and out. Two sets of sums keep the processor from waiting on either.
    """
    zero = splat(0.0)
    for m in range(terms - 4, -4, -4):
        p0, p1, p2, p3 = load_four(p, m)
        g0, g1, g2, g3 = load_four(g, 0)
        first = _add_multiples((zero, zero, zero, zero), g0, (p0, p1, p2, p3))
        second = (
            zero,
            multiply_add(p0, g1, zero),
            multiply_add(p1, g1, multiply_add(p0, g2, zero)),
            multiply_add(p2, g1, multiply_add(p1, g2, multiply_add(p0, g3, zero))),
        )
        for j in range(1, m + 1, 4):
            g0, g1, g2, g3 = load_four(g, j)
            first = _add_multiples(first, load(p, m - j), (g0, g1, g2, g3))
            g4 = load(g, j + 4)
            second = _add_multiples(second, load(p, m - j - 1), (g1, g2, g3, g4))
            g5 = load(g, j + 5)
            first = _add_multiples(first, load(p, m - j - 2), (g2, g3, g4, g5))
            second = _add_multiples(second, load(p, m - j - 3), (g3, g4, g5, load(g, j + 6)))
        totals = (
            add(first[0], second[0]),
            add(first[1], second[1]),
            add(first[2], second[2]),
            add(first[3], second[3]),
        )
        store_four(out, m, totals)


@inline
def _add_multiples(totals: Any, factor: Any, values: Any) -> Any:
    return (
        multiply_add(factor, values[0], totals[0]),
        multiply_add(factor, values[1], totals[1]),
        multiply_add(factor, values[2], totals[2]),
        multiply_add(factor, values[3], totals[3]),
    )
