"""The pairs whose co-occurrence is followed: all, or among many items a telling few."""

from dataclasses import dataclass

import numpy as np

from ...core import Array
from ...core.compilation import kernel
from ...core.threads import for_spans
from ...models.kinds import Kind
from .monte_carlo import Tally

MOST_ITEMS_WITH_ALL_PAIRS = 300
_MAPPED_ITEMS, _WATCHED = 150, 150
_RIVALS, _LEAST_CHANCE = 2, 0.01
"""An item is followed in up to this many other clusters, if it is this likely to join them."""
_MOST_PAIRS_UNCOMPILED = 500


@dataclass(frozen=True, eq=False)
class Pairs:
    n: int
    first: Array
    second: Array
    mapped: Array
    """The items among which every pair is followed. Those pairs come first."""

    @classmethod
    def of(cls, n: int) -> "Pairs":
        return cls(n, *np.tril_indices(n, -1)[::-1], np.arange(n))

    @classmethod
    def anchored(
        cls, model: Kind, partitions: Array, seed: int, beside: "Pairs | None" = None
    ) -> "Pairs":
        """All pairs, or among many items: all within a seeded sample, each item with anchors of
        the clusters that it could join in these partitions, and those `beside`."""
        if model.n <= MOST_ITEMS_WITH_ALL_PAIRS:
            return cls.of(model.n)
        mapped = np.sort(np.random.default_rng(seed).choice(model.n, _MAPPED_ITEMS, replace=False))
        among = mapped[np.array(np.tril_indices(_MAPPED_ITEMS, -1)[::-1])]
        found = [among, *([beside.items.T] if beside else [])]
        if len(partitions):
            auxiliaries = model.typical_auxiliaries(partitions).values
            for labels, given in zip(partitions, auxiliaries, strict=True):
                found.append(_with_anchors(labels, model.place_probabilities(labels, given)))
        others = np.sort(np.hstack(found), axis=0)
        others = np.unique(others[:, ~np.isin(others, mapped).all(axis=0)], axis=1)
        first, second = np.hstack([among, others])
        return cls(model.n, first, second, mapped)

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
            chosen = slice(start, stop)
            _count(
                by_item, self.first[chosen], self.second[chosen], edges, sums[chosen], jumps[chosen]
            )

        for_spans(count, len(self), max(1, (1 << 24) // len(draws)))
        return Tally(sums.T, np.diff(edges), sums.sum(axis=1, dtype=float), jumps)

    def matrix(self, values: Array, diagonal: float) -> Array:
        """Over the `mapped` items."""
        matrix = np.full((len(self.mapped),) * 2, diagonal)
        rows, columns = np.tril_indices(len(matrix), -1)
        matrix[rows, columns] = matrix[columns, rows] = values[: len(rows)]
        return matrix


def _with_anchors(labels: Array, p: Array) -> Array:
    """(2, pairs), from each item's probability of each place.

    An anchor is a cluster's surest item, so a pair with it says whether the other item is there.
    """
    items, k = np.arange(len(labels)), int(labels.max()) + 1
    order = np.lexsort((-p[items, labels], labels))
    firsts, sizes = np.searchsorted(labels[order], np.arange(k)), np.bincount(labels)
    anchors, deputies = order[firsts], order[firsts + (sizes > 1)]
    at_home = np.where(anchors[labels] == items, deputies[labels], anchors[labels])

    elsewhere = np.where(np.arange(k) == labels[:, None], -1.0, p[:, :k])
    rivals = np.argsort(-elsewhere, axis=1, kind="stable")[:, :_RIVALS]
    likely = np.take_along_axis(elsewhere, rivals, axis=1) >= _LEAST_CHANCE
    likely[:, 0] |= at_home == items  # An item that is alone has no other pair.
    pairs = np.hstack([[items, at_home], [np.nonzero(likely)[0], anchors[rivals[likely]]]])
    return pairs[:, pairs[0] != pairs[1]]


class Pools:
    """For each two types of tied items, the share of such pairs that are in one cluster."""

    def __init__(self, types: Array) -> None:
        self.types, counts = types, np.bincount(types)
        pairs = np.outer(counts, counts) - np.diag(counts)
        self.first, self.second = np.nonzero(np.tril(pairs))
        self._pairs, self._with_itself = (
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
            np.einsum("pdc,pdc->pd", counts[self.first], counts[self.second]) - self._with_itself
        ) / self._pairs

    def matrix(self, values: Array) -> Array:
        by_type = np.zeros((self.types.max() + 1,) * 2)
        by_type[self.first, self.second] = by_type[self.second, self.first] = values
        return by_type[np.ix_(self.types, self.types)]


@kernel
def _count(
    by_item: Array, first: Array, second: Array, edges: Array, sums: Array, jumps: Array
) -> None:
    """The sums are kept to 32 bits, so that twice as many fit in a vector."""
    for pair in range(len(first)):
        a, b = by_item[first[pair]], by_item[second[pair]]
        for batch in range(len(edges) - 1):
            batch_a = a[edges[batch] : edges[batch + 1]]
            batch_b = b[edges[batch] : edges[batch + 1]]
            total = np.int32(0)
            for t in range(len(batch_a)):
                total = np.int32(total + (batch_a[t] == batch_b[t]))
            sums[pair, batch] = total
        later_a, later_b, changes = a[1:], b[1:], np.int32(0)
        for t in range(len(later_a)):
            changes = np.int32(changes + ((a[t] == b[t]) != (later_a[t] == later_b[t])))
        jumps[pair] = changes
