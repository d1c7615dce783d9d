"""Binder's loss at equal costs."""

import numpy as np

from ..core import Array
from ..models.kinds.subsets import subset_sums


def binder_loss(labels: Array, cooccurrence: Array) -> float:
    """The expected number of pairs that the partition wrongly joins or wrongly parts."""
    return float(np.abs((labels[:, None] == labels) - cooccurrence).sum() / 2)


def binder_gains(cooccurrence: Array) -> Array:
    """Σ (2·p_ij − 1) over the pairs in each subset. The loss is a constant less these."""
    n = len(cooccurrence)
    gains = np.zeros(1 << n)
    for item in range(n):
        with_item = subset_sums(2 * cooccurrence[item, :item] - 1)
        gains[1 << item : 2 << item] = gains[: 1 << item] + with_item
    return gains
