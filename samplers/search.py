"""A search for the posterior's modes: short chains from many starts, some suggested by the data."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..core import Array
from ..core.labels import distinct
from ..core.progress import announce
from ..core.threads import map_threads, thread_count
from ..models import Model
from ._gibbs import Gibbs
from ._nearby import Nearby
from ._resplit import Resplit
from ._split_merge import Sams, SplitMerge
from ._surrogate import MOST_STRETCHES, Surrogate
from .kernel import Kernel
from .sampler import Steps
from .starts import NoStartError, dispersed_start

_RANDOM_STARTS, _MOST_SWEEPS, _LEAST_SWEEPS = 8, 40, 3
_SHARE_REALLOCATED, _MOST_SPLITS = 0.4, 128
"""A sweep has as many split-merge proposals as should reallocate this share of the items."""
_SCANS_ON_DENSITY = 1
_MANY_CLUSTERS, _NEARBY = 128, Nearby()
_SMALL_CLUSTER = 16
"""Finding the neighbours costs as many Gibbs sweeps as the mean cluster has items."""
_LARGE_PER_STRETCH = 4
_LEAST_ACCEPTANCE = 0.5
"""Under it, an approximate marginal is too poor to lead the moves."""
_SECONDS_PER_ITEM = 2e-7
"""For a jump, and for summing the statistics."""
_PLACES_FOR_PROPOSALS = 4.0
"""They cost about as much as this many more clusters do in a Gibbs sweep."""


class LocalMoves(NamedTuple):
    """Our best sampler within a mode."""

    model: Model
    approximate: bool

    @classmethod
    def best(cls, model: Model) -> "LocalMoves":
        """Until a search has shown how good any approximation is."""
        return cls(model, model.kind.has_rough_marginal)

    def sampler(self, like: Array) -> Kernel:
        """For partitions like this. Among many clusters most proposals are cheap merges."""
        reallocated = ((np.bincount(like) / len(like)) ** 3).sum()
        splits = int(
            min(_MOST_SPLITS, 2 ** max(0, round(np.log2(_SHARE_REALLOCATED / reallocated))))
        )
        if self.model.kind.target() is None:
            return SplitMerge(scans=_SCANS_ON_DENSITY, proposals=splits)
        full = bool(self.model.kind.possible_k[-1] <= 2 * (like.max() + 1))  # Or it may soon be.
        if self.approximate:
            return Surrogate(splits, resplit=int(full), stretches=_stretches(like))
        local = Sams(splits, gibbs=0) + _NEARBY if self._sparse(like.max() + 1) else Sams(splits)
        return Resplit(gibbs=0) + local if full else local

    def updates(self, like: Array) -> Kernel:
        """The part of that which moves one item at a time."""
        if self.approximate:
            return Surrogate(sams=0, resplit=0, stretches=_stretches(like))
        return _NEARBY if self._sparse(like.max() + 1) else Gibbs()

    def _sparse(self, clusters: float) -> bool:
        """Whether to pass over most clusters, which would hardly ever take an item."""
        many_small = clusters >= max(_MANY_CLUSTERS, self.model.n / _SMALL_CLUSTER)
        return many_small and not self.approximate and bool(self.model.kind.blocks)

    def seconds(self, clusters: float) -> float:
        """Of a sweep and a jump, in counted work."""
        if self._sparse(clusters):  # A neighbour's cluster must first be scored by itself.
            clusters = clusters / _NEARBY.stride + 2 * _NEARBY.neighbours
        places = clusters + _PLACES_FOR_PROPOSALS
        moves = self.model.kind.sweep_seconds(places, rough=self.approximate)
        return moves + _SECONDS_PER_ITEM * self.model.n

    def run_for(self, seconds: float, start: Array, rng: np.random.Generator) -> Steps:
        """The first few sweeps show what the rest will cost, as k can change greatly."""
        first = self.run(start, _LEAST_SWEEPS, rng)
        affordable = int(seconds / self.seconds(first.labels[-1].max() + 1.0))
        rest = self.run(
            first.labels[-1], max(min(affordable, _MOST_SWEEPS) - _LEAST_SWEEPS, 0), rng
        )
        labels = np.vstack([first.labels, rest.labels])
        return Steps(labels, first.accepted + rest.accepted, first.proposed + rest.proposed)

    def run(self, start: Array, sweeps: int, rng: np.random.Generator) -> Steps:
        return self.sampler(start).bind(self.model)(start, sweeps, rng)


def _stretches(like: Array) -> int:
    """The approximation errs mostly where a small cluster changes, however many items there are."""
    sizes = np.bincount(like)
    small = int((sizes < 2 * _SMALL_CLUSTER).sum())
    return min(MOST_STRETCHES, small + math.ceil(len(sizes) / _LARGE_PER_STRETCH))


class Found(NamedTuple):
    partitions: Array
    """Where the chains ended, with the most unlike first."""
    moves: LocalMoves
    sweeps: int


def explore(
    model: Model, more_starts: Sequence[Array], seconds: float, rng: np.random.Generator
) -> Found:
    """In about this many seconds' work, shared evenly. Starts that are too fine for it are left."""
    starts = list(more_starts)
    with suppress(*[NoStartError] * bool(starts)):
        starts += [dispersed_start(model, j, rng) for j in range(_RANDOM_STARTS)]
    given = len(starts)
    starts += model.kind.suggestions()
    moves = LocalMoves.best(model)
    each, costs = seconds / len(starts), [moves.seconds(labels.max() + 1.0) for labels in starts]
    kept = [at for at, cost in enumerate(costs) if cost <= each or at < given]
    jobs = [(starts[at], stream) for at, stream in zip(kept, rng.spawn(len(kept)), strict=True)]
    work = sum(np.clip(each, _LEAST_SWEEPS * costs[at], _MOST_SWEEPS * costs[at]) for at in kept)
    announce("the search for modes", work / thread_count())
    moves.sampler(starts[0]).bind(model)  # It compiles here, and not on every thread.
    runs = list(map_threads(lambda job: moves.run_for(each, *job), jobs))
    ends = np.array([run.labels[-1] for run in runs])
    if moves.approximate:
        rates = [run.accepted / run.proposed for run in runs]
        moves = LocalMoves(model, float(np.median(rates)) >= _LEAST_ACCEPTANCE)
    return Found(most_unlike_first(distinct(ends)[0]), moves, sum(len(run.labels) for run in runs))


def most_unlike_first(partitions: Array) -> Array:
    """Each next one is the furthest from all before it, so any first few span the rest."""
    order, nearest = [0], np.full(len(partitions), np.inf)
    for _ in range(len(partitions) - 1):
        nearest = np.minimum(nearest, distances(partitions, partitions[order[-1]]))
        nearest[order[-1]] = -np.inf
        order.append(int(nearest.argmax()))
    return partitions[order]


def distances(partitions: Array, other: Array) -> Array:
    """The variation of information, times n."""

    def concentrations(keys: Array) -> Array:
        """Σ size·log size over the clusters of each row."""
        keys = np.sort(keys, axis=1)
        opens = np.flatnonzero(np.diff(keys, axis=1, prepend=-1))
        sizes = np.diff(opens, append=keys.size)
        return np.bincount(opens // keys.shape[1], sizes * np.log(sizes))

    both = partitions.astype(np.int64) * (int(other.max()) + 1) + other
    return concentrations(partitions) + concentrations(other[None]) - 2 * concentrations(both)
