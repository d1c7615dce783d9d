"""Whether the order of a chain's draws says anything about their dependence."""

import numpy as np

from ...core import Array
from .monte_carlo import Averages

_LEAST_CORRELATION, _Z_OF_CORRELATION = 0.1, 4.0
"""Between successive draws. Under either, shuffled draws could show as much."""
_LEAST_TIME = 2.0
"""Interleaved chains are dependent only at longer lags."""


def looks_independent(series: Array) -> bool:
    """Whether one chain's (series, draws) vary, yet show no serial dependence.

    They may then be independent, or a slow chain that was shuffled or resampled.
    """
    averages = Averages.of([series - series[:, :1]])
    varies = averages.varies
    if not varies.any():
        return False
    correlation = 1 - averages.jumps[varies] / (2 * averages.variance[varies] * averages.draws)
    least = max(_LEAST_CORRELATION, _Z_OF_CORRELATION / np.sqrt(averages.draws))
    return bool(correlation.max() < least and averages.time.max() < _LEAST_TIME)
