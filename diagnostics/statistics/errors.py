"""A trace's means, held against a standard. See docs/methods/trace.md."""

from functools import cached_property

import numpy as np
from scipy.special import ndtri, rel_entr, stdtrit

from ...core import Array
from .findings import surprise
from .mixing import Mixing
from .monte_carlo import Averages, welch_freedom
from .standard import Standard

_TIMES_TO_START = 2
"""A chain may spend this many autocorrelation times on its way from a bad start."""
_CHANGES_WHEN_STARVED = 20
"""An event that changed less often was met in a handful of visits."""
_SHORTFALL_WHEN_STARVED = 5
"""So was one that came up this many times too seldom."""
_RATE_OF_BOUND, _GRACE_OF_BOUND = 0.025, 1.25
"""The bound is exceeded at the first rate, and by this factor at the false-alarm rate."""
COMMON_K = 0.02
"""The p(k) from which a value of k has been seen enough for its own autocorrelation to count."""
_Z_OF_TOTAL_VARIATION = 0.75
"""Above its mean, in standard errors of a set of k, which exceed its own."""
_POINTS_OF_CURVE = 40


class Errors:
    def __init__(self, standard: Standard, averages: Averages) -> None:
        self.standard, self.statistics, self.averages = standard, standard.statistics, averages
        self.mean, self.draws, self.mixing = averages.mean, averages.draws, Mixing(averages)
        self._gap = self.mean - standard.mean

        # A stuck event has no sampled variance, but the posterior's is known.
        events, self._variance = self.statistics.events, averages.variance.copy()
        p = standard.mean[events]
        self._variance[events] = np.maximum(self._variance[events], p * (1 - p))

        # The errors of both sides count, with Welch's degrees of freedom.
        self._noise = self.mixing.noise + standard.noise
        from_trace = self.mixing.noise / self._noise
        self._freedom = welch_freedom(from_trace, self.mixing.freedom, standard.freedom)

    @property
    def standard_error(self) -> Array:
        """Of the trace's own means."""
        return np.sqrt(self._variance * self.mixing.noise)

    @cached_property
    def size(self) -> tuple[float, float]:
        """The total variation of p(k), and the worst pair's error."""
        total_variation, of_pairs = self.standard.errors(self.mean)
        return float(total_variation), float(of_pairs)

    @property
    def largest_z(self) -> float:
        """Of any event, with the standard's own error counted."""
        events = self.statistics.events
        noise = self._noise[events]
        return float(
            (np.abs(self._gap[events]) / np.sqrt((self._variance[events] + noise) * noise)).max()
        )

    def by_chance(self, false_alarm_rate: float) -> tuple[float, float]:
        """The error that a right sampler seldom exceeds at this length, and its bound with it."""
        statistics, errors = self.statistics, self.standard_error
        of_k, of_pairs = errors[statistics.p_k], errors[statistics.pairs].max(initial=0.0)
        of_set = np.sqrt(
            min(0.25, 1 - self.standard.mean[statistics.p_k].max())
            * self.mixing.noise[statistics.k]
        )
        of_set = max(of_set, of_k.max())
        total_variation = np.sqrt(2 / np.pi) * of_k.sum() / 2 + _Z_OF_TOTAL_VARIATION * of_set
        z_of_worst = np.sqrt(2 * np.log(1 + statistics.model.n))  # Pairs vary by item.
        z_of_bound = max(-ndtri(_RATE_OF_BOUND), -ndtri(false_alarm_rate) / _GRACE_OF_BOUND)
        error = max(total_variation, z_of_worst * of_pairs)
        return float(error), float(error + z_of_bound * max(of_set, of_pairs))

    def starved(self) -> float:
        """The probability of outcomes that the chains hardly visited."""
        events, p_k = self.statistics.events, self.statistics.p_k
        sampled, expected = self.mean[events], self.standard.mean[events]
        # Of an event and its complement, it is the rarer that can be starved.
        rare = sampled < 0.5
        seen = np.where(rare, sampled, 1 - sampled)
        due = np.where(rare, expected, 1 - expected)
        seldom_changed = self.averages.jumps[events] < _CHANGES_WHEN_STARVED
        far_short = _SHORTFALL_WHEN_STARVED * seen < due
        deficit = (due - seen).clip(0) * (seldom_changed | far_short)
        of_all_k = deficit[p_k] @ rare[p_k]  # They exclude each other, so they add up.
        return float(max(deficit.max(), of_all_k))

    def surprise(self, missed: float = 0.0) -> Array:
        """Of each error, less what start-up and a `missed` probability could explain."""
        squared_z = self._exponent(self._unexplained(missed)) / self._noise
        return surprise(squared_z, self._freedom, self.standard.shares)

    def _unexplained(self, missed: float) -> Array:
        standard, mixing = self.standard, self.mixing
        time = np.maximum(mixing.time, mixing.slowest_time)
        share_starting = _TIMES_TO_START * self.averages.chains * time / self.draws
        by_start_up = share_starting * (standard.high - standard.low)
        # Whatever was missed would have pulled the mean towards the far end of its range.
        to_far_end = np.where(self._gap > 0, self.mean - standard.low, standard.high - self.mean)
        by_missing = missed * to_far_end
        return (np.abs(self._gap) - standard.slack - by_start_up - by_missing).clip(0)

    def _exponent(self, excess: Array) -> Array:
        """What stands in for z² of one draw, as z² itself misleads on rare events."""
        standard, events = self.standard, self.statistics.events
        span = standard.high - standard.low
        bernstein = excess**2 / np.maximum(self._variance + excess * span, 1e-300)
        if not standard.exact:
            return bernstein
        # An event whose probability is known gets Chernoff's: twice a Kullback–Leibler divergence.
        expected = standard.mean[events].clip(standard.slack[events], 1 - standard.slack[events])
        sampled = (expected + np.sign(self._gap[events]) * excess[events]).clip(0, 1)
        divergence = rel_entr(sampled, expected) + rel_entr(1 - sampled, 1 - expected)
        return np.append(2 * divergence.clip(0), bernstein[events.stop :])

    def bound(self, false_alarm_rate: float) -> float:
        """On the larger of p(k)'s total variation and the worst co-occurrence error."""
        usual = self._bound_at(_RATE_OF_BOUND)
        return max(usual, self._bound_at(false_alarm_rate) / _GRACE_OF_BOUND)

    def _bound_at(self, rate: float) -> float:
        """The true error is that of one pair or one set of k, so no multiplicity is needed."""
        statistics, total_variation = self.statistics, self.size[0]
        t_squared_over_draws = t_quantiles(self._freedom, rate) ** 2 * self._noise

        margins = _wilson_margin(self._variance, t_squared_over_draws)
        of_pairs = (np.abs(self._gap) + margins)[statistics.pairs].max(initial=0.0)

        # Any set of k, or its complement, lies outside the likeliest k.
        outside_likeliest = 1 - self.standard.mean[statistics.p_k].max() + total_variation
        variance_of_set = min(0.25, outside_likeliest)
        of_k = [*np.flatnonzero(self.mean[statistics.p_k] > COMMON_K), statistics.k]
        margin = _wilson_margin(variance_of_set, t_squared_over_draws[of_k].max())
        return float(min(1.0, max(of_pairs, total_variation + margin)))

    def running(self) -> tuple[Array, Array]:
        """Numbers of draws, and the error after that many, taking all chains in step."""
        tallies = self.averages.tallies
        longest = max(len(tally.sums) for tally in tallies)
        stops = np.unique(np.geomspace(1, longest, _POINTS_OF_CURVE).round().astype(int))
        sums, draws = np.zeros((len(stops), len(self.mean))), np.zeros(len(stops))
        for tally in tallies:
            last = np.minimum(stops, len(tally.sums)) - 1
            sums += tally.sums.cumsum(axis=0)[last]
            draws += tally.lengths.cumsum()[last]
        errors = np.maximum(*self.standard.errors(sums / draws[:, None].clip(1e-300)))
        return draws.round().astype(int), errors


def t_quantiles(freedom: Array, rate: float) -> Array:
    freedoms, index = np.unique(np.floor(freedom), return_inverse=True)  # Each is slow.
    return -stdtrit(freedoms, rate)[index]


def _wilson_margin(variance: Array | float, t_squared_over_draws: Array) -> Array:
    """The second term allows for what was too rare to have been seen."""
    return np.sqrt(variance * t_squared_over_draws) + t_squared_over_draws / 2
