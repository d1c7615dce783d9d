"""Priors that are uniform on the number of clusters, or on the partitions."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from ...core import Array
from .base import Prior


def _log_stirling(n: int) -> Array:
    """log S(n, k) for k = 1..n, Stirling numbers of the second kind."""
    row = np.full(n + 1, -np.inf)
    row[0] = 0.0
    log_k = np.log(np.arange(1, n + 1))
    for m in range(1, n + 1):
        row[1 : m + 1] = np.logaddexp(log_k[:m] + row[1 : m + 1], row[:m])
        row[0] = -np.inf
    return row[1:]


@dataclass(frozen=True)
class UniformK(Prior):
    """Every number of clusters is equally likely, and so is every partition with that number."""

    name = "uniform-k"

    def log_v(self, n: int) -> Array:
        return -np.log(n) - _log_stirling(n)


@dataclass(frozen=True)
class UniformPartitions(Prior):
    """Every partition is equally likely."""

    name = "uniform-partitions"

    def log_v(self, n: int) -> Array:
        return np.full(n, -logsumexp(_log_stirling(n)))
