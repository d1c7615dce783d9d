"""The statistics of a partition that are held against their means. None depends on labelling.

In order: whether k is 1, 2, ...; whether each pair shares a cluster; k; the number of clusters of
size 1, 2, ...; co-occurrence pooled by type, among many tied items; and the log posterior, where
its mean is known. The first two kinds are the events.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core import Array
from ...core.labels import sizes_of
from ...core.threads import map_threads, spans
from ...models import Model
from ...oracle.posterior import MOST_ITEMS_IN_JSON
from .monte_carlo import BATCHES, Averages, Tally, batch_length
from .pairs import Pairs, Pools

MOST_SIZES = 30
_CELLS_PER_PASS, _MOST_BATCH_SUMS = 1 << 20, 1 << 23


def room_for_k(n: int, most_k: int) -> int:
    """A round number, so that runs of one model seldom need different statistics."""
    return min(n, max(64, 1 << most_k.bit_length()))


class Statistics:
    def __init__(
        self,
        model: Model,
        followed: Pairs,
        most_k: int,
        with_log: bool = True,
        pools: Pools | None = None,
    ) -> None:
        self.model, self.followed, self.with_log = model, followed, with_log
        count = most_k + len(followed)
        self.p_k, self.pairs, self.events = slice(most_k), slice(most_k, count), slice(count)
        self.k, self.sizes = count, slice(count + 1, count + 1 + min(model.n, MOST_SIZES))
        self.pools, self.pooled = pools, slice(self.sizes.stop, self.sizes.stop + len(pools or ()))

    def __len__(self) -> int:
        return self.pooled.stop + self.with_log

    @property
    def log_name(self) -> str:
        """A run of a model with hyperparameters makes do with its `score`."""
        exact = self.model.kind.score_is_exact and not self.model.program
        return "log posterior" if exact else "log score of the partition"

    def same_as(self, other: "Statistics") -> bool:
        return len(self) == len(other) and np.array_equal(self.followed.items, other.followed.items)

    def ranges(self, least_log: float, most_log: float) -> tuple[Array, Array]:
        """The least and the greatest value of each statistic."""
        low, high, most_k = np.zeros(len(self)), np.ones(len(self)), self.p_k.stop
        low[self.k], high[self.k] = 1, most_k
        sizes = np.arange(1, self.sizes.stop - self.k)
        high[self.sizes] = np.minimum(self.model.n // sizes, most_k)
        if self.with_log:
            low[-1], high[-1] = least_log, most_log
        return low, high

    def events_in(self, draws: Array) -> Array:
        """(events, draws) of booleans."""
        return np.vstack([self._of_k(draws), self.followed.together(draws)])

    def _of_k(self, draws: Array) -> Array:
        return draws.max(axis=1) == np.arange(self.p_k.stop)[:, None]

    def _counts_in(self, draws: Array, logs: Array) -> Array:
        """The statistics that are not events, in the same shape."""
        slots, most = int(draws.max()) + 1, self.sizes.stop - self.sizes.start
        of_size = sizes_of(sizes_of(draws, slots).clip(max=most + 1), most + 2).T
        last = [np.nan_to_num(logs, neginf=0.0)] if self.with_log else []
        pooled = [self.pools.shares(draws)] if self.pools else []
        return np.vstack([slots - of_size[0], of_size[1:-1], *pooled, *last])

    def tally(self, draws: Array, logs: Array, batch: int) -> Tally:
        per_pass = batch * max(1, _CELLS_PER_PASS // (batch * max(64, draws.shape[1])))
        parts = []
        for start, stop in spans(len(draws), per_pass):
            # The draw before shows whether the first changed.
            span, skip = slice(max(start - 1, 0), stop), start > 0
            of_k = Tally.of(self._of_k(draws[span]), batch, skip=skip)
            counts = Tally.of(self._counts_in(draws[span], logs[span]), batch, skip=skip)
            pairs = self.followed.tally(draws[span], batch, skip=skip)
            parts.append(Tally.beside([of_k, pairs, counts]))
        return Tally.after(parts)

    def _weighted_tally(self, draws: Array, logs: Array, weights: Array, batch: int) -> Tally:
        per_pass, parts = max(1, _CELLS_PER_PASS // len(self)), []
        for first, last in spans(len(draws), batch * max(1, per_pass // batch)):
            pieces = []
            for start, stop in spans(last - first, per_pass):
                span = slice(first + start, first + stop)
                values = np.vstack(
                    [self.events_in(draws[span]), self._counts_in(draws[span], logs[span])]
                )
                pieces.append(Tally.weighted(values, weights[span], batch))
            parts.append(Tally.after(pieces).coarser(len(pieces)))
        return Tally.after(parts)

    def averages(
        self,
        chains: Sequence[Array],
        logs: Sequence[Array],
        weights: Sequence[Array] | None = None,
        redrawn: Sequence[Sequence[Array]] = (),
    ) -> Averages:
        """`redrawn` has more copies of the chains, which share their logs and weights."""
        batch = batch_length(chains, min(BATCHES, max(256, _MOST_BATCH_SUMS // len(self))))

        def tally(index: int, draws: Array, batch: int) -> Tally:
            copies = len(draws) // len(logs[index])
            repeated, length = logs[index].repeat(copies), batch * copies
            if weights is None:
                return self.tally(draws, repeated, length)
            return self._weighted_tally(draws, repeated, weights[index].repeat(copies), length)

        def mean_of_copies(index: int) -> Tally:
            """A draw's copies are put side by side. Only one copy's steps are the chain's own."""
            if not redrawn:
                return tally(index, chains[index], batch)
            copies = [each[index] for each in (chains, *redrawn)]
            whole = tally(index, np.stack(copies, axis=1).reshape(-1, self.model.n), batch)
            count, jumps = len(copies), tally(index, copies[0], BATCHES).jumps
            return Tally(whole.sums / count, whole.lengths / count, whole.squares / count, jumps)

        return Averages(list(map_threads(mean_of_copies, range(len(chains)))))

    def by_k(self, values: Array) -> Array:
        """For k = 1..n."""
        return np.pad(values[self.p_k], (0, self.model.n - self.p_k.stop))

    def matrix(self, values: Array, diagonal: float) -> Any:
        """Over all items, or None. A pair that was not followed by itself has its pool's value."""
        if self.followed.complete:
            return self.followed.matrix(values[self.pairs], diagonal)
        if not self.pools or self.model.n > MOST_ITEMS_IN_JSON:
            return None
        matrix = self.pools.matrix(values[self.pooled])
        first = self.followed.first
        second = self.followed.second
        matrix[first, second] = matrix[second, first] = values[self.pairs]
        np.fill_diagonal(matrix, diagonal)
        return matrix

    def name(self, index: int) -> str:
        items, pair = self.model.items, index - self.pairs.start
        if pair < 0:
            return f"p(k = {index + 1})"
        if index < self.k:
            first, second = items[self.followed.first[pair]], items[self.followed.second[pair]]
            return f"the co-occurrence of items {first} and {second}"
        if index == self.k:
            return "the mean number of clusters"
        if index < self.sizes.stop:
            return f"the mean number of clusters of size {index - self.k}"
        if self.pools and index < self.pooled.stop:
            kinds = (
                types[index - self.pooled.start] for types in (self.pools.first, self.pools.second)
            )
            first, second = (items[np.argmax(self.pools.types == kind)] for kind in kinds)
            return f"the co-occurrence of rows like item {first} with rows like item {second}"
        return f"the mean {self.log_name}"
