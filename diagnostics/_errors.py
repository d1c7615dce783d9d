"""A trace's statistics, held against their means. docs/methods.md reasons each safeguard."""

from functools import cached_property

import numpy as np
from scipy.special import rel_entr, stdtrit

from ..core import Array
from ._monte_carlo import Averages, surprise
from ._statistics import UNCERTAIN, Expected

_CHANGES_TO_TRUST = 400
"""A statistic that changed less often than this says too little about its own autocorrelation."""
_CHANGES_WHEN_STARVED, _SHORTFALL_WHEN_STARVED = 20, 5


class Mixing:
    """How far a run's Monte Carlo errors can be trusted."""

    def __init__(self, averages: Averages) -> None:
        informative = averages.variance >= UNCERTAIN
        self.slowest = int(np.argmax(averages.time * (informative if informative.any() else 1)))
        self.slowest_time = float(averages.time[self.slowest])
        cautious = np.maximum(averages.time, self.slowest_time)
        self.time = np.where(averages.jumps < _CHANGES_TO_TRUST, cautious, averages.time)
        self.freedom = np.where(averages.varies, averages.freedom, averages.freedom[self.slowest])
        self.draws_needed = float(averages.draws_to_trust(self.slowest_time))
        self.mixed = averages.draws >= self.draws_needed
        self.share = self.time / averages.draws
        """One over each statistic's effective draws."""


class Errors:
    def __init__(self, expected: Expected, averages: Averages) -> None:
        self.expected, self.statistics, self.averages = expected, expected.statistics, averages
        self.mean, self.draws, self.mixing = averages.mean, averages.draws, Mixing(averages)
        # A stuck event has no sampled variance, but the posterior's is known.
        events, self._variance = self.statistics.events, averages.variance.copy()
        p = expected.mean[events]
        self._variance[events] = np.maximum(self._variance[events], p * (1 - p))
        self._share, self._freedom = self.mixing.share, self.mixing.freedom
        if expected.averages is not None:
            # Both runs' errors count, with Welch's degrees of freedom.
            own, other = self.mixing, Mixing(expected.averages)
            self._share = own.share + other.share
            self._freedom = self._share**2 / sum(x.share**2 / x.freedom for x in (own, other))

    @property
    def standard_error(self) -> Array:
        """Of the trace's own means."""
        return np.sqrt(self._variance * self.mixing.share)

    @cached_property
    def size(self) -> tuple[float, float]:
        total_variation, of_pairs = self.expected.errors(self.mean)
        return float(total_variation), float(of_pairs)

    def starved(self) -> float:
        """The probability of events that the chains hardly visited."""
        stats, which = self.statistics, self.statistics.events
        rare = self.mean[which] < 0.5
        seen, due = (
            np.where(rare, x[which], 1 - x[which]) for x in (self.mean, self.expected.mean)
        )
        seldom = self.averages.jumps[which] < _CHANGES_WHEN_STARVED
        deficit = (due - seen).clip(0) * (seldom | (_SHORTFALL_WHEN_STARVED * seen < due))
        return float(max(deficit.max(), deficit[stats.p_k] @ rare[stats.p_k]))

    def surprise(self, missed: float = 0.0) -> Array:
        """Of each error, less what start-up transients and a `missed` probability could explain."""
        expected, which, mixing = self.expected, self.statistics.events, self.mixing
        gap, span = self.mean - expected.mean, expected.high - expected.low
        # Whatever was missed would have pulled the mean towards the far end of its range.
        reach = np.where(gap > 0, self.mean - expected.low, expected.high - self.mean)
        transient = 2 * self.averages.chains * mixing.time.clip(mixing.slowest_time) / self.draws
        excess = (np.abs(gap) - expected.slack - span * transient - reach * missed).clip(0)
        # Bernstein's and Chernoff's exponents stand in for z², which misleads on rare events.
        squared = excess**2 / np.maximum(self._variance + excess * span, 1e-300)
        if expected.averages is None:
            p = expected.mean[which].clip(expected.slack[which], 1 - expected.slack[which])
            q = (p + np.sign(gap[which]) * excess[which]).clip(0, 1)
            squared[which] = 2 * (rel_entr(q, p) + rel_entr(1 - q, 1 - p)).clip(0)
        return surprise(squared / self._share, self._freedom, expected.shares)

    def bound(self, rate: float) -> float:
        """Bounds the larger of p(k)'s total variation and the worst co-occurrence error.

        The true error is over it with probability 0.025 at most, and a quarter over it with `rate`.
        """
        return max(self._bound_at(0.025), self._bound_at(rate) / 1.25)

    def _bound_at(self, rate: float) -> float:
        """The true error is that of one statistic or set of k, so no multiplicity is needed."""
        stats, expected = self.statistics, self.expected.mean
        freedom, which = np.unique(np.floor(self._freedom), return_inverse=True)
        width = stdtrit(freedom, rate)[which] ** 2 * self._share
        margins = np.sqrt(self._variance * width) + width / 2
        pairs = (np.abs(self.mean - expected) + margins)[stats.pairs].max(initial=0.0)
        spread = min(0.25, 1 - expected[stats.p_k].max() + self.size[0])
        of_k = width[[*np.flatnonzero(self.mean[stats.p_k] > 0.02), stats.k]].max()
        return float(min(1.0, max(pairs, self.size[0] + np.sqrt(spread * of_k) + of_k / 2)))

    def running(self, points: int = 40) -> tuple[Array, Array]:
        """Numbers of draws, and the error after that many, taking all chains in step."""
        tallies = self.averages.tallies
        longest = max(len(tally.sums) for tally in tallies)
        stops = np.unique(np.geomspace(1, longest, points).round().astype(int))
        sums, draws = np.zeros((len(stops), len(self.mean))), np.zeros(len(stops), int)
        for tally in tallies:
            last = np.minimum(stops, len(tally.sums)) - 1
            sums += tally.sums.cumsum(axis=0)[last]
            draws += tally.lengths.cumsum()[last]
        return draws, np.maximum(*self.expected.errors(sums / draws[:, None]))
