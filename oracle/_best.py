"""The partitions that maximise a sum of cluster scores, by the max form of the convolution."""

import numpy as np

from ..models._labels import labels_of
from ..models._runtime import Array, Meter, Progress, kernel
from ..models._subsets import subset_sums
from ._convolution import MAXIMA
from ._direct import removals


def best_partitions(scores: Array, most: int, progress: Progress | None) -> dict[int, Array]:
    """For each k up to `most` that has a finite score, the labels of the best k-partition."""
    n = len(scores).bit_length() - 1
    layers = list(removals(scores, MAXIMA, most, Meter(3.0**n / 4, progress)))
    best = {}
    for k in range(1, most + 1):
        if layers[k - 1][0] > -np.inf:
            clusters, covered = [], 0
            for layer in reversed(layers[: k - 1]):
                clusters.append(_last_removed(np.ascontiguousarray(layer), scores, covered))
                covered += clusters[-1]
            best[k] = labels_of([*clusters, len(scores) - 1 - covered], n)
    return best


@kernel
def _last_removed(before: Array, scores: Array, left: int) -> int:
    """The cluster whose removal best led from the layer `before` to the set `left`."""
    free = cluster = len(before) - 1 - left
    best, best_score = 0, -np.inf
    while cluster > left:  # Of two disjoint sets, the larger number holds the top item.
        score = before[left + cluster] + scores[cluster]
        if score > best_score:
            best, best_score = cluster, score
        cluster = (cluster - 1) & free
    return best


def binder_loss(labels: Array, cooccurrence: Array) -> float:
    """The expected number of pairs that the partition wrongly joins or wrongly parts."""
    return float(np.abs((labels[:, None] == labels) - cooccurrence).sum() / 2)


def minimise_binder_loss(cooccurrence: Array, progress: Progress | None) -> Array:
    # The loss is a constant less Σ (2·p_ij − 1) over the pairs that share a cluster.
    n = len(cooccurrence)
    gains = np.zeros(1 << n)
    for item in range(n):
        with_item = subset_sums(2 * cooccurrence[item, :item] - 1)
        gains[1 << item : 2 << item] = gains[: 1 << item] + with_item
    candidates = best_partitions(gains, n, progress).values()
    return min(candidates, key=lambda labels: binder_loss(labels, cooccurrence))
