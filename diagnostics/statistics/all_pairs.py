"""The co-occurrence of every pair, a few rows of the matrix at a time.

Among thousands of items the worst pair is between two uncertain ones, and may be any of millions.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ...core import Array
from ...core.compilation import hot_kernel, inline
from ...core.threads import map_threads, spans
from .pairs import Pairs

Rows = Callable[[int, int], Array]
"""From `start` and `stop`: those items against all items before `stop`."""
_MOST_WORK = 1e11
"""In operations on 64 bits, which is some ten seconds."""
_ROWS, _WORK_PER_WEIGHT = 64, 0.25


def representatives(chains: Sequence[Array]) -> Array:
    """Of items that are together in every draw, one can stand for all. The first two are kept."""
    rng = np.random.default_rng(0)
    hashes = [np.einsum("di,d->i", x, rng.integers(1 << 63, size=len(x))) for x in chains]
    return np.union1d([0, 1], np.unique(np.sum(hashes, axis=0), return_index=True)[1])


def cooccurrence(chains: Sequence[Array], weights: Sequence[Array] | None = None) -> Rows | None:
    """None if it would take too long."""
    n, draws = chains[0].shape[1], sum(map(len, chains))
    k = max(int(chain.max()) for chain in chains) + 1
    bits = max(1, (k - 1).bit_length())
    work = draws * (bits / 64 if weights is None else k * _WORK_PER_WEIGHT)
    if n * n / 2 * work > _MOST_WORK:
        return None
    if weights is not None:
        return _weighted(np.concatenate(chains).T, np.concatenate(weights) / draws, k)
    planes = np.concatenate([_bit_planes(chain, bits) for chain in chains], axis=2)

    def rows(start: int, stop: int) -> Array:
        apart = np.zeros((stop - start, stop), np.int64)
        _count_apart(planes, start, np.empty(planes.shape[2], np.uint64), apart)
        return 1 - apart / draws

    return rows


def times_together(pairs: Pairs, draws: Array) -> Array:
    """In how many of the draws each pair shares a cluster."""
    apart = np.zeros(len(pairs), np.int64)
    planes = _bit_planes(draws, max(1, int(draws.max()).bit_length()))
    _count_pairs_apart(
        planes, pairs.first, pairs.second, np.empty(planes.shape[2], np.uint64), apart
    )
    return len(draws) - apart


def furthest_pairs(n: int, one: Rows, other: Rows, count: int) -> tuple[Pairs, Array, Array]:
    """Those on which two matrices differ most, and their entries in each."""

    def largest(found: Array) -> Array:
        gaps = np.abs(found[2] - found[3])
        return found[:, np.argpartition(-gaps, min(count, len(gaps) - 1))[:count]]

    def part(span: tuple[int, int]) -> Array:
        rows, columns = np.tril_indices(span[1] - span[0], span[0] - 1, span[1])
        entries = (matrix(*span)[rows, columns] for matrix in (one, other))
        return largest(np.array([columns, span[0] + rows, *entries]))

    first, second, *entries = largest(np.hstack(list(map_threads(part, spans(n, _ROWS)))))
    return Pairs(n, first.astype(int), second.astype(int), np.arange(0)), entries[0], entries[1]


def _weighted(by_item: Array, shares: Array, k: int) -> Rows:
    def rows(start: int, stop: int) -> Array:
        members = (by_item[:stop] == cluster for cluster in range(k))
        return np.sum([(inside[start:] * shares) @ inside.T for inside in members], axis=0)

    return rows


def _bit_planes(draws: Array, bits: int) -> Array:
    """(items, bits, words): each bit of the labels, for 64 draws in a word."""
    planes = np.zeros((draws.shape[1], bits, -(-len(draws) // 64) * 8), np.uint8)
    by_item = np.ascontiguousarray(draws.T, np.min_scalar_type((1 << bits) - 1))
    for bit in range(bits):
        packed = np.packbits(by_item & (1 << bit), axis=1)
        planes[:, bit, : packed.shape[1]] = packed
    return planes.view(np.uint64)


@intrinsic
def _ones_in(typing: Any, word: Any) -> Any:
    return types.int64(word), lambda context, builder, signature, args: builder.ctpop(args[0])


@inline
def _times_apart(planes: Array, item: int, other: int, differ: Array) -> int:
    """Two labels differ in the draws where any of their bits does."""
    for word in range(len(differ)):
        differ[word] = 0
    for bit in range(planes.shape[1]):
        a, b = planes[item, bit], planes[other, bit]
        for word in range(len(differ)):
            differ[word] |= a[word] ^ b[word]
    count = 0
    for word in range(len(differ)):
        count += _ones_in(differ[word])
    return count


@hot_kernel
def _count_apart(planes: Array, start: int, differ: Array, out: Array) -> None:
    for other in range(out.shape[1]):
        for item in range(max(start, other + 1), start + len(out)):
            out[item - start, other] = _times_apart(planes, item, other, differ)


@hot_kernel
def _count_pairs_apart(
    planes: Array, first: Array, second: Array, differ: Array, out: Array
) -> None:
    for pair in range(len(out)):
        out[pair] = _times_apart(planes, first[pair], second[pair], differ)
