"""Whether the order of a chain's draws says anything about their dependence."""

import numpy as np
from scipy.special import chdtri

from ...core import Array
from .mixing import UNCERTAIN
from .monte_carlo import Averages

_LEAST_CORRELATION, _Z_OF_CORRELATION = 0.1, 4.0
"""Between successive draws. Under either, shuffled draws could show as much."""
_LEAST_TIME = 2.0
"""Interleaved chains are dependent only at longer lags."""
_RATE_OF_DISAGREEMENT = 0.01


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
    return bool(np.abs(correlation).max() < least and averages.time.max() < _LEAST_TIME)


def time_by_disagreement(averages: Averages) -> float:
    """The autocorrelation time that the spread of several chains' means implies.

    Each series gives a rough one. Their mean counts, or the largest if chance cannot explain it.
    """
    informative, freedom = averages.variance >= UNCERTAIN, averages.chains - 1
    if not informative.any():
        return 1.0
    lengths = np.array([tally.lengths.sum() for tally in averages.tallies])
    means = np.array([tally.sums.sum(axis=0) for tally in averages.tallies]) / lengths[:, None]
    between = lengths @ (means - averages.mean)[:, informative] ** 2 / freedom
    times = between / averages.variance[informative]
    by_chance = chdtri(freedom, _RATE_OF_DISAGREEMENT / len(times)) / freedom
    stands_out = times.max() > by_chance * np.median(averages.time[informative])
    return float(times.max() if stands_out else max(times.mean(), 1.0))
