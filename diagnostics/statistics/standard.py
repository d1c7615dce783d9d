"""What a run is held against: the statistics' means, whose errors are zero if they are exact."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from ...core import Array
from ...oracle import ExactPosterior
from ...oracle.posterior import summary_of
from .findings import Finding, Suspect, suspects
from .mixing import UNCERTAIN, Mixing
from .monte_carlo import Estimates
from .pairs import Pairs, Pools
from .series import MOST_SIZES, Statistics

Refuted = Literal["given", "ours"] | None
_MOST_ITEMS_UNPOOLED = 30
_ROUNDING, _RELATIVE_ROUNDING = 1e-9, 1e-13
"""Of a probability, and what a large log evidence adds to that."""
_RANGE_OF_LOG = 8
"""In standard deviations. A run knows no true range for the log posterior."""
_LEAST_WEIGHT = 0.005
"""In the sharing of the false-alarm rate, so that what should never happen is tested too."""


class FollowedPairs(NamedTuple):
    items: Array
    """(pairs, 2)"""
    expected: Array
    errors: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Standard:
    """Each array has an entry for each of the statistics."""

    statistics: Statistics
    mean: Array
    low: Array
    high: Array
    slack: Array
    """The means are rounded too, and that must never count against a sampler."""
    standard_error: Array
    noise: Array
    """One over the effective draws behind each mean."""
    freedom: Array
    changes: Array
    """How often each was seen to change. The oracle has seen everything."""
    trusted: bool = True
    """If not, the errors mean nothing, and it supports no verdict."""
    refuted: Refuted = None
    """Which reference it is, if it is not trusted because the trace found more than it did."""
    least_errors: tuple[float, float] = (0.0, 0.0)
    """In p(k) and in a pair, that a challenge established although it is not trusted."""
    draws: Sequence[Array] = ()
    """Some of each of a reference's chains, if not all pairs are followed."""
    absent: bool = False
    """Whether there is none at all, and these are only the trace's own means."""
    looks: int = 1
    """How many times a trace may be held against it as it grows."""
    posterior: ExactPosterior | None = None
    """Where it is exact, it also knows the probability of any partition."""

    @classmethod
    def of_posterior(cls, posterior: ExactPosterior, most_k: int = 0) -> "Standard":
        """Among many items, k is followed only as far as it is probable, or up to `most_k`."""
        statistics, mean = _exact_means(posterior, most_k)
        least_log = min(summary_of(posterior).least_log_probability or 0.0, 0.0)
        low, high = statistics.ranges(least_log, 0.0)
        rounding = _rounding(posterior.log_evidence) + posterior.quadrature_error
        zeros, endless = np.zeros(len(mean)), np.full(len(mean), np.inf)
        return cls(
            statistics=statistics,
            mean=mean,
            low=low,
            high=high,
            slack=rounding * np.maximum(high - low, 1),
            standard_error=zeros,
            noise=zeros,
            freedom=endless,
            changes=endless,
            posterior=posterior,
        )

    @classmethod
    def of_run(cls, statistics: Statistics, averages: Estimates, looks: int) -> "Standard":
        mixing, mean_log = Mixing(averages), averages.mean[-1]
        spread = _RANGE_OF_LOG * np.sqrt(averages.variance[-1]) + 1
        low, high = statistics.ranges(mean_log - spread, mean_log + spread)
        # What was seldom or never seen may have the probability of one effective draw.
        variance, events = averages.variance.copy(), statistics.events
        variance[events] += mixing.noise[events]
        saw_every_k = abs(averages.mean[statistics.p_k].sum() - 1) < _ROUNDING
        return cls(
            statistics=statistics,
            mean=averages.mean,
            low=low,
            high=high,
            slack=_rounding(mean_log) * np.maximum(high - low, 1),
            standard_error=np.sqrt(variance * mixing.noise),
            noise=mixing.noise,
            freedom=mixing.freedom,
            changes=averages.jumps,
            trusted=bool(mixing.mixed and saw_every_k),
            looks=looks,
        )

    @classmethod
    def missing(cls, statistics: Statistics, of_trace: Estimates) -> "Standard":
        return replace(cls.of_run(statistics, of_trace, 1), trusted=False, absent=True)

    @property
    def exact(self) -> bool:
        return self.posterior is not None

    @property
    def certain(self) -> bool:
        p = self.mean[self.statistics.events]
        return bool((p * (1 - p)).max() < UNCERTAIN)

    @property
    def shares(self) -> Array:
        """Of the false-alarm rate. Families get equal ones, so the many pairs do not drown k."""
        statistics, shares = self.statistics, np.ones(len(self.mean))
        for family in (statistics.p_k, statistics.pairs, statistics.sizes, statistics.pooled):
            mean = self.mean[family]
            variance = mean if family == statistics.sizes else mean * (1 - mean)  # Roughly.
            weights = variance + _LEAST_WEIGHT
            shares[family] = weights / weights.sum()
        return shares / shares.sum()

    def pair_results(self, sampled: Array) -> FollowedPairs:
        pairs = self.statistics.pairs
        return FollowedPairs(
            self.statistics.followed.items, self.mean[pairs], (sampled - self.mean)[pairs]
        )

    def suspects(self, sampled: Array, surprises: Array) -> tuple[Suspect, ...]:
        def finding(index: int) -> Finding:
            name = self.statistics.name(index)
            return Finding(name, float(self.mean[index]), float(sampled[index]))

        return suspects(surprises, finding)

    def errors(self, sampled: Array) -> tuple[Array, Array]:
        """The total variation of p(k) and the largest co-occurrence error, along the last axis."""
        p_k, pairs = self.statistics.p_k, self.statistics.pairs
        of_pairs = np.abs(sampled[..., pairs] - self.mean[pairs]).max(axis=-1, initial=0.0)
        return total_variation(sampled[..., p_k], self.mean[p_k]), of_pairs


def total_variation(sampled: Array, expected: Array) -> Array:
    """Along the last axis. Values of k too improbable to be followed may be missing from both."""
    return (expected - sampled).clip(0).sum(axis=-1)


def _rounding(log_scale: float) -> float:
    return _ROUNDING + _RELATIVE_ROUNDING * abs(log_scale)


def _exact_means(posterior: ExactPosterior, most_k: int) -> tuple[Statistics, Array]:
    n, summary = posterior.n, summary_of(posterior)
    if summary.types is None or n <= _MOST_ITEMS_UNPOOLED:
        followed, pools, most_k = Pairs.of(n), None, n
        pairs, pooled = posterior.cooccurrence[followed.first, followed.second], np.zeros(0)
    else:
        types, by_type = summary.types, summary.cooccurrence.clip(0, 1)
        followed, pools = Pairs.beside_types(types), Pools(types)
        most_k = max(most_k, int(np.flatnonzero(posterior.p_k)[-1]) + 1)
        pairs = by_type[types[followed.first], types[followed.second]]
        pooled = by_type[pools.first, pools.second]
    mean_k = posterior.p_k @ np.arange(1, n + 1)
    sizes = posterior.cluster_sizes[:MOST_SIZES]
    log = [] if summary.mean_log_probability is None else [summary.mean_log_probability]
    statistics = Statistics(posterior.model, followed, most_k, bool(log), pools)
    return statistics, np.hstack([posterior.p_k[:most_k], pairs, mean_k, sizes, pooled, log])
