"""The statistics of a partition that are held against their means. None depends on labelling.

In order: whether k is 1, 2, ...; whether each pair shares a cluster; k; the number of clusters of
size 1, 2, ...; co-occurrence pooled by type, among many tied items; and the log posterior, where
its mean is known. The first two kinds are the events.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import Array
from ..core.threads import spans
from ..models import Model
from ..oracle import ExactPosterior
from ..oracle.posterior import MOST_ITEMS_IN_JSON, summary_of
from ._monte_carlo import BATCHES, Averages, Tally, batch_length
from ._pairs import Pairs, Pools
from .verdict import Finding, FollowedPairs, strongest, total_variation

UNCERTAIN = 0.01
"""An event whose variance is under this says next to nothing about a sampler."""
_MOST_SIZES = _MOST_ITEMS_UNPOOLED = 30
_CELLS_PER_PASS, _MOST_BATCH_SUMS = 1 << 20, 1 << 23


class Statistics:
    def __init__(
        self,
        model: Model,
        followed: Pairs,
        most_k: int,
        with_log: bool = True,
        pools: Pools | None = None,
    ) -> None:
        self.model, self.followed, self._with_log = model, followed, with_log
        count = most_k + len(followed)
        self.p_k, self.pairs, self.events = slice(most_k), slice(most_k, count), slice(count)
        self.k, self.sizes = count, slice(count + 1, count + 1 + min(model.n, _MOST_SIZES))
        self.pools, self.pooled = pools, slice(self.sizes.stop, self.sizes.stop + len(pools or ()))

    def __len__(self) -> int:
        return self.pooled.stop + self._with_log

    def events_in(self, draws: Array) -> Array:
        """(events, draws) of booleans."""
        return np.vstack([self._of_k(draws), self.followed.together(draws)])

    def _of_k(self, draws: Array) -> Array:
        return draws.max(axis=1) == np.arange(self.p_k.stop)[:, None]

    def _counts_in(self, draws: Array, logs: Array) -> Array:
        """The statistics that are not events, in the same shape."""
        count, slots, most = len(draws), int(draws.max()) + 1, self.sizes.stop - self.sizes.start
        rows = np.arange(count)[:, None]
        sizes = np.bincount((draws + slots * rows).ravel(), minlength=count * slots)
        cells = sizes.reshape(count, slots).clip(max=most + 1) * count + rows
        of_size = np.bincount(cells.ravel(), minlength=(most + 2) * count).reshape(-1, count)
        last = [np.nan_to_num(logs, neginf=0.0)] if self._with_log else []
        pooled = [self.pools.shares(draws)] if self.pools else []
        return np.vstack([slots - of_size[0], of_size[1:-1], *pooled, *last])

    def tally(self, draws: Array, logs: Array, batch: int) -> Tally:
        per_pass = batch * max(1, _CELLS_PER_PASS // (batch * max(64, draws.shape[1])))
        parts = []
        for start, stop in spans(len(draws), per_pass):
            own = slice(max(start - 1, 0), stop)  # The draw before shows whether the first changed.
            skip = start > 0
            of_k = Tally.of(self._of_k(draws[own]), batch, skip=skip)
            counts = Tally.of(self._counts_in(draws[own], logs[own]), batch, skip=skip)
            pairs = self.followed.tally(draws[own], batch, skip=skip)
            parts.append(Tally.beside([of_k, pairs, counts]))
        return Tally.after(parts)

    def averages(self, chains: Sequence[Array], logs: Sequence[Array]) -> Averages:
        batch = batch_length(chains, min(BATCHES, max(256, _MOST_BATCH_SUMS // len(self))))
        return Averages([self.tally(*own, batch) for own in zip(chains, logs, strict=True)])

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
                own[index - self.pooled.start] for own in (self.pools.first, self.pools.second)
            )
            first, second = (items[np.argmax(self.pools.types == kind)] for kind in kinds)
            return f"the co-occurrence of rows like item {first} with rows like item {second}"
        return "the mean log posterior"


@dataclass(frozen=True, eq=False, kw_only=True)
class Expected:
    """The statistics' means under the posterior, and their ranges."""

    statistics: Statistics
    mean: Array
    low: Array
    high: Array
    slack: Array
    """The means are rounded too, and that must never count against a sampler."""
    averages: Averages | None = None
    """Of the reference run, if the means are not exact."""

    @classmethod
    def of(cls, posterior: ExactPosterior, most_k: int = 0) -> "Expected":
        """Among many items, k is followed only as far as it is probable, or up to `most_k`."""
        n, summary = posterior.n, summary_of(posterior)
        with_log, types = summary.mean_log_probability is not None, summary.types
        if types is None or n <= _MOST_ITEMS_UNPOOLED:
            followed, pools, most_k, pooled = Pairs.of(n), None, n, np.zeros(0)
            pairs = posterior.cooccurrence[followed.first, followed.second]
        else:
            followed = Pairs.beside_types(types)
            pools = Pools(types)
            by_type = summary.cooccurrence.clip(0, 1)
            most_k = max(most_k, int(np.flatnonzero(posterior.p_k)[-1]) + 1)
            pairs = by_type[types[followed.first], types[followed.second]]
            pooled = by_type[pools.first, pools.second]
        mean_k = posterior.p_k @ np.arange(1, n + 1)
        log = [summary.mean_log_probability or 0.0] * with_log
        return cls._with_ranges(
            Statistics(posterior.model, followed, most_k, with_log, pools),
            np.hstack(
                [
                    posterior.p_k[:most_k],
                    pairs,
                    mean_k,
                    posterior.cluster_sizes[:_MOST_SIZES],
                    pooled,
                    log,
                ]
            ),
            (min(summary.least_log_probability or 0.0, 0.0), 0.0),
            1e-9 + 1e-13 * abs(posterior.log_evidence) + posterior.quadrature_error,
        )

    @classmethod
    def from_run(cls, statistics: Statistics, averages: Averages) -> "Expected":
        """A run knows no range for the log posterior, and takes eight standard deviations."""
        log, spread = averages.mean[-1], 8 * np.sqrt(averages.variance[-1]) + 1
        rounding = 1e-9 + 1e-13 * abs(log)
        return cls._with_ranges(
            statistics, averages.mean, (log - spread, log + spread), rounding, averages
        )

    @classmethod
    def _with_ranges(
        cls,
        statistics: Statistics,
        mean: Array,
        of_log: tuple[float, float],
        rounding: float,
        averages: Averages | None = None,
    ) -> "Expected":
        most_k, sizes = statistics.p_k.stop, np.arange(1, statistics.sizes.stop - statistics.k)
        of_sizes = np.minimum(statistics.model.n // sizes, most_k)
        pooled = np.ones(len(statistics.pools or ()))
        low = np.hstack([np.zeros(statistics.k), 1, 0 * sizes, 0 * pooled, of_log[0]])[: len(mean)]
        high = np.hstack([np.ones(statistics.k), most_k, of_sizes, pooled, of_log[1]])[: len(mean)]
        slack = rounding * np.maximum(high - low, 1)
        return cls(
            statistics=statistics, mean=mean, low=low, high=high, slack=slack, averages=averages
        )

    @property
    def certain(self) -> bool:
        p = self.mean[self.statistics.events]
        return bool((p * (1 - p)).max() < UNCERTAIN)

    @property
    def shares(self) -> Array:
        """Of the false-alarm rate. Families get equal ones, so the many pairs do not drown k."""
        statistics, shares = self.statistics, np.ones(len(self.mean))
        for family in (statistics.p_k, statistics.pairs, statistics.sizes, statistics.pooled):
            mean = self.mean[family]  # Within one, more goes to what varies more.
            within = mean * (1 if family == statistics.sizes else 1 - mean) + 0.005
            shares[family] = within / within.sum()
        return shares / shares.sum()

    def pair_results(self, sampled: Array) -> FollowedPairs:
        followed, own = self.statistics.followed, self.statistics.pairs
        pairs = np.column_stack([followed.first, followed.second])
        return FollowedPairs(pairs, self.mean[own], (sampled - self.mean)[own])

    def findings(self, sampled: Array, strength: Array, least: float) -> tuple[Finding, ...]:
        order = strongest(strength, least)
        name = self.statistics.name
        return tuple(Finding(name(i), float(self.mean[i]), float(sampled[i])) for i in order)

    def errors(self, sampled: Array) -> tuple[Array, Array]:
        """The total variation of p(k) and the largest co-occurrence error, along the last axis."""
        statistics, gaps = self.statistics, np.abs(sampled - self.mean)
        of_pairs = gaps[..., statistics.pairs].max(axis=-1, initial=0.0)
        return total_variation(sampled[..., statistics.p_k], self.mean[statistics.p_k]), of_pairs
