"""Hyperparameter choices in compiled code."""

import math

import numpy as np

from ..core import Array
from ..core.compilation import inline


@inline
def uniform_index(count: int, rng: np.random.Generator) -> int:
    return int(rng.random() * count)


@inline
def shuffle(items: Array, rng: np.random.Generator) -> None:
    for i in range(len(items) - 1, 0, -1):
        j = uniform_index(i + 1, rng)
        items[i], items[j] = items[j], items[i]


@inline
def pick(log_weights: Array, count: int, rng: np.random.Generator) -> int:
    """One of the first `count` indices, in proportion to its weight. Overwrites the weights."""
    largest, total = -np.inf, 0.0
    for j in range(count):
        largest = log_weights[j] if log_weights[j] > largest else largest
    for j in range(count):
        gap = log_weights[j] - largest
        if gap > -40:  # Anything smaller is lost in the total.
            total += math.exp(gap) if gap < 0 else 1.0
        log_weights[j] = total
    threshold, chosen = rng.random() * total, 0
    for j in range(count - 1):
        chosen += log_weights[j] <= threshold
    return chosen
