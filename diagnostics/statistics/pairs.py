"""The pairs of items whose co-occurrence is followed: all of them, or a seeded sample."""

from dataclasses import dataclass

import numpy as np

from ...core import Array
from ...core.compilation import kernel
from ...core.threads import for_spans
from .monte_carlo import Tally

MOST_ITEMS_WITH_ALL_PAIRS = 300
_MAPPED_ITEMS, _PARTNERS, _WATCHED = 150, 2, 150
_MOST_PAIRS_UNCOMPILED = 500


@dataclass(frozen=True, eq=False)
class Pairs:
    n: int
    first: Array
    second: Array
    mapped: Array
    """The items among which every pair is followed. Those pairs come first."""

    @classmethod
    def of(cls, n: int, seed: int = 0) -> "Pairs":
        """A sample also gives every item some partners."""
        if n <= MOST_ITEMS_WITH_ALL_PAIRS:
            return cls(n, *np.tril_indices(n, -1)[::-1], np.arange(n))
        rng = np.random.default_rng(seed)
        mapped = np.sort(rng.choice(n, _MAPPED_ITEMS, replace=False))
        items = np.tile(np.arange(n), _PARTNERS)
        others = np.sort([items, (items + rng.integers(1, n, len(items))) % n], axis=0)
        others = np.unique(others[:, ~np.isin(others, mapped).all(axis=0)], axis=1)
        among = mapped[np.array(np.tril_indices(_MAPPED_ITEMS, -1)[::-1])]
        first, second = np.hstack([among, others])
        return cls(n, first, second, mapped)

    @classmethod
    def beside_types(cls, types: Array) -> "Pairs":
        """One pair for each two types, and a few more to watch items that might stick."""
        n, rng = len(types), np.random.default_rng(0)
        firsts = np.unique(types, return_index=True)[1]
        lasts = n - 1 - np.unique(types[::-1], return_index=True)[1]
        rows, columns = np.tril_indices(len(firsts))
        spread = rng.permutation(n)[: 2 * min(n // 2, _WATCHED)].reshape(2, -1)
        both = np.sort(np.hstack([[firsts[rows], lasts[columns]], spread]), axis=0)
        first, second = np.unique(both[:, both[0] != both[1]], axis=1)
        return cls(n, first, second, np.arange(0))

    def __len__(self) -> int:
        return len(self.first)

    @property
    def complete(self) -> bool:
        return len(self.mapped) == self.n

    @property
    def items(self) -> Array:
        """(pairs, 2)"""
        return np.column_stack([self.first, self.second])

    def together(self, draws: Array) -> Array:
        """(pairs, draws) of booleans."""
        by_item = np.ascontiguousarray(draws.T)
        return by_item[self.first] == by_item[self.second]

    def tally(self, draws: Array, batch: int, *, skip: bool) -> Tally:
        """`Tally.of(together(draws))`, without ever holding that."""
        if len(self) <= _MOST_PAIRS_UNCOMPILED:
            return Tally.of(self.together(draws), batch, skip=skip)
        by_item, edges = np.ascontiguousarray(draws.T), np.arange(skip, len(draws), batch)
        edges = np.append(edges, len(draws))
        sums, jumps = np.empty((len(self), len(edges) - 1), np.float32), np.empty(len(self))

        def count(start: int, stop: int) -> None:
            own = slice(start, stop)
            _count(by_item, self.first[own], self.second[own], edges, sums[own], jumps[own])

        for_spans(count, len(self), max(1, (1 << 24) // len(draws)))
        return Tally(sums.T, np.diff(edges), sums.sum(axis=1, dtype=float), jumps)

    def matrix(self, values: Array, diagonal: float) -> Array:
        """Over the `mapped` items."""
        matrix = np.full((len(self.mapped),) * 2, diagonal)
        rows, columns = np.tril_indices(len(matrix), -1)
        matrix[rows, columns] = matrix[columns, rows] = values[: len(rows)]
        return matrix

    def largest_by_item(self, values: Array) -> Array:
        largest = np.zeros(self.n)
        for items in (self.first, self.second):
            np.maximum.at(largest, items, values)
        return largest


class Pools:
    """For each two types of tied items, the share of such pairs that are in one cluster."""

    def __init__(self, types: Array) -> None:
        self.types, counts = types, np.bincount(types)
        pairs = np.outer(counts, counts) - np.diag(counts)
        self.first, self.second = np.nonzero(np.tril(pairs))
        self._pairs, self._own = (
            x[self.first, self.second, None] for x in (pairs, np.diag(counts))
        )

    def __len__(self) -> int:
        return len(self.first)

    def shares(self, draws: Array) -> Array:
        """(pools, draws)"""
        shape = int(self.types.max()) + 1, len(draws), int(draws.max()) + 1
        cells = (self.types * shape[1] + np.arange(shape[1])[:, None]) * shape[2] + draws
        counts = np.bincount(cells.ravel(), minlength=np.prod(shape)).reshape(shape)
        return (
            np.einsum("pdc,pdc->pd", counts[self.first], counts[self.second]) - self._own
        ) / self._pairs

    def matrix(self, values: Array) -> Array:
        by_type = np.zeros((self.types.max() + 1,) * 2)
        by_type[self.first, self.second] = by_type[self.second, self.first] = values
        return by_type[np.ix_(self.types, self.types)]


@kernel
def _count(
    by_item: Array, first: Array, second: Array, edges: Array, sums: Array, jumps: Array
) -> None:
    for pair in range(len(first)):
        a, b = by_item[first[pair]], by_item[second[pair]]
        for batch in range(len(edges) - 1):
            own_a, own_b = a[edges[batch] : edges[batch + 1]], b[edges[batch] : edges[batch + 1]]
            total = np.int32(0)
            for t in range(len(own_a)):
                total += np.int32(own_a[t] == own_b[t])
            sums[pair, batch] = total
        later_a, later_b, changes = a[1:], b[1:], np.int32(0)
        for t in range(len(later_a)):
            changes += np.int32((a[t] == b[t]) != (later_a[t] == later_b[t]))
        jumps[pair] = changes
