"""Repeated runs' errors against time, with intervals and ranks. See docs/methods/benchmarks.md."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, stdtrit

from ...core import Array

LEVEL = 0.95
_POINTS = 200
_LEAST_ERROR = 1e-6
_POOLED_WITHIN = np.log(10)
"""The runs' spread is pooled over times within this factor, on the log scale."""
_CLOCK_NOISE = 1.2
"""The same work takes more or less CPU time, with whatever else the machine is doing."""
_MARGIN_OF_ONE_RUN = np.log(2)
"""One run has no interval, yet only a clear difference should part it from another."""


class Curve(NamedTuple):
    """One run's error at some times. A run that was not timed has its shares of the draws."""

    seconds: Array
    errors: Array


class Interval(NamedTuple):
    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Band:
    """The root mean square error over the runs."""

    seconds: Array
    errors: Array
    low: Array
    high: Array
    runs: int
    timed: bool

    @classmethod
    def of(cls, curves: Sequence[Curve], timed: bool = True) -> "Band":
        ends, runs = [curve.seconds[-1] for curve in curves], len(curves)
        first = min(np.mean(ends), *(curve.seconds[0] for curve in curves))
        times = np.log(np.geomspace(max(first, 1e-9), max(np.mean(ends), 1e-9), _POINTS))
        errors = np.array(
            [np.interp(times, np.log(x.seconds.clip(1e-9)), x.errors, left=1.0) for x in curves]
        )
        errors[:, -1] = [curve.errors[-1] for curve in curves]
        middle, margin = np.sqrt((errors**2).mean(axis=0)), _MARGIN_OF_ONE_RUN
        if runs > 1:
            own = np.log(errors.clip(_LEAST_ERROR)).var(axis=0, ddof=1)
            near = np.abs(times - times[:, None]) <= _POOLED_WITHIN
            # A median, as the spread is vast while only some runs have begun.
            usual = np.array([np.median(own[row]) for row in near]) / _median_share(runs - 1)
            variance = np.maximum(own, usual)
            margin = stdtrit(2 * (runs - 1), (1 + LEVEL) / 2) * np.sqrt(variance / runs)
        low, high = middle * np.exp(-margin), (middle * np.exp(margin)).clip(max=1)
        return cls(np.exp(times), middle, low, high, runs, timed)

    def at(self, seconds: float = np.inf) -> Interval:
        """Before its first draw, a run has told nothing."""
        curves = self.errors, self.low, self.high
        return Interval(*(float(np.interp(seconds, self.seconds, x, left=1.0)) for x in curves))

    def time_to(self, target: float) -> Interval:
        """The value is NaN if the error is not under the target at the end, and the upper limit is
        infinite unless it surely is."""
        if not self.timed:
            return Interval(np.nan, 0.0, np.inf)

        def for_good(errors: Array) -> float:
            above = np.flatnonzero(errors >= target)
            return float(np.append(self.seconds, np.inf)[above[-1] + 1 if len(above) else 0])

        value, may_be_under = for_good(self.errors), np.append(self.low[1:] < target, True)
        earliest = float(self.seconds[may_be_under.argmax()])
        limits = earliest / _CLOCK_NOISE, for_good(self.high) * _CLOCK_NOISE
        return Interval(value if value < np.inf else np.nan, *limits)

    def shown(self, interval: Interval) -> Interval:
        return interval if self.runs > 1 else Interval(interval.value, np.nan, np.nan)


def _median_share(freedom: int) -> float:
    """The median of an estimated variance, over the true one."""
    return float(chdtri(freedom, 0.5) / freedom)


def ranks(bands: Sequence[Band], sound: Sequence[bool], target: float) -> list[int]:
    """One more than the number that are clearly better. All that are `sound` beat the others."""
    times = [band.time_to(target) for band in bands]

    def beats(a: int, b: int) -> bool:
        if sound[a] != sound[b]:
            return sound[a]
        if times[a].high < times[b].low or times[b].high < times[a].low:
            return times[a].high < times[b].low
        both = bands[a], bands[b]
        common = min(x.seconds[-1] for x in both) if all(x.timed for x in both) else np.inf
        at_end = bands[a].at().high < bands[b].at().low
        return at_end and bands[a].at(common).high < bands[b].at(common).low

    return [1 + sum(beats(a, b) for a in range(len(bands))) for b in range(len(bands))]
