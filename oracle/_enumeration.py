"""The direct sum for a few items: list every partition. NumPy does it, so nothing is compiled."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..core import Array
from ..core.progress import Progress
from ..models.compiled.partitions import all_labels, all_masks, index_of
from ..models.kinds import Product
from ._summary import Solution, Summary, Tables, require_support

MOST_ITEMS = 9
"""21,147 partitions. Beyond that, subset convolution is quicker once it is compiled."""


def _totals(scores: Array) -> Array:
    """Each partition's sum of cluster scores."""
    scores = np.append(0.0, scores[1:])
    return sum((scores[masks] for masks in all_masks(len(scores).bit_length() - 1)), np.zeros(()))


@cache
def cluster_counts(n: int) -> Array:
    return all_labels(n).max(axis=1) + 1


@dataclass(frozen=True, eq=False)
class Listing:
    n: int
    logs: Array
    """Of each partition's probability."""

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        p = np.exp(self.logs)
        return all_labels(self.n)[rng.choice(len(p), count, p=p / p.sum())]

    def log_probability(self, draws: Array) -> Array:
        return self.logs[index_of(draws)]

    def best(self, most: int) -> dict[int, Array]:
        """For each k up to `most` that has a finite score, the labels of the best k-partition."""
        k = cluster_counts(self.n)
        scores = ((j, np.where(k == j, self.logs, -np.inf)) for j in range(1, most + 1))
        return {j: all_labels(self.n)[of_k.argmax()] for j, of_k in scores if of_k.max() > -np.inf}


def solve(model: Product, progress: Progress | None) -> Solution:
    logs = _totals(model.log_f_table()) + model.log_v[cluster_counts(model.n)]
    if progress:
        progress(1.0)
    return from_weights(model.n, logs)


def from_weights(n: int, logs: Array) -> Solution:
    require_support(logs)
    largest = logs.max()
    logs = logs - largest
    log_total = np.log(np.exp(logs).sum())
    logs -= log_total
    p = np.exp(logs)
    clusters = np.sum([np.bincount(masks, p, 1 << n) for masks in all_masks(n)], axis=0)
    clusters[0] = 0.0
    members = np.arange(1 << n) >> np.arange(n)[:, None] & 1
    pairs, possible = np.tril(members * clusters @ members.T), logs > -np.inf
    summary = Summary(
        engine="direct",
        log_evidence=float(largest + log_total),
        p_k=np.bincount(cluster_counts(n), p, n + 1)[1:],
        cooccurrence=pairs + np.tril(pairs, -1).T,
        cluster_sizes=np.bincount(members.sum(axis=0), clusters, n + 1)[1:],
        rounding_error=max(np.abs(pairs.diagonal() - 1).max(), n * np.finfo(float).eps),
        mean_log_probability=float(p[possible] @ logs[possible]),
        least_log_probability=float(logs[possible].min()),
    )
    return Solution(summary, Listing(n, logs), clusters)


def build_tables(model: Product) -> Tables | None:
    return solve(model, None).tables


def best_partitions(scores: Array, most: int, progress: Progress | None) -> dict[int, Array]:
    return Listing(len(scores).bit_length() - 1, _totals(scores)).best(most)
