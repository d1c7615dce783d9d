"""Any distribution over the partitions of a few items, as the list of their log weights."""

from collections.abc import Iterator

import numpy as np

from ...core import Array
from ...core.compilation import kernel
from ..partitions import all_labels, completions, index_of, look_up_places
from .base import Conditionals, Kind, blocks_of_conditionals

_LEAST_GAIN = -40.0
"""An impossible place needs a finite gain, which its weight of zero then cancels."""


class Density(Kind):
    listed: Array

    def __init__(self, n: int, log_weights: Array) -> None:
        self.n, self.listed = n, log_weights
        possible = np.bincount(all_labels(n).max(axis=1) + 1, log_weights > -np.inf, n + 1) > 0
        self.log_v, self.log_cohesion = np.where(possible, 0.0, -np.inf), np.zeros(n + 1)

    def log_joint(self, draws: Array) -> Array:
        return self.listed[index_of(draws)]

    def own_scores(self) -> Array:
        return self.listed

    def conditionals(self, draws: Array, settings: Array | None = None) -> Iterator[Conditionals]:
        """It has no predictive density, so the fall from the likeliest place stands in."""
        for own, out in blocks_of_conditionals(draws):
            labels = draws[own].astype(np.int64)
            _fill(self.listed, completions(self.n), labels, out.log_weights, out.gains)
            yield out


@kernel
def _fill(table: Array, ways: Array, draws: Array, log_weights: Array, gains: Array) -> None:
    n = draws.shape[1]
    renamed, sizes = np.empty(n, np.int64), np.empty(n, np.int64)
    weights = np.full(max(n, gains.shape[2]), -np.inf)
    for draw in range(len(draws)):
        for item in range(n):
            look_up_places(table, ways, draws[draw], item, renamed, sizes, weights)
            top = weights.max()
            for place in range(log_weights.shape[2]):
                log_weights[draw, item, place] = weights[place]
                gains[draw, item, place] = max(weights[place] - top, _LEAST_GAIN)
