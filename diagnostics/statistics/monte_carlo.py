"""Means of series from Markov chains, with errors that allow for autocorrelation.

ArviZ is not used here: it takes one series at a time, and gives a stuck one a perfect score.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ...core import Array
from ...core.threads import for_spans

BATCHES, _SERIES_PER_JOB = 1024, 512
_LEAST_EFFECTIVE_DRAWS, _LEAST_TIMES_PER_CHAIN = 200, 30
"""With fewer in all or in each chain, an autocorrelation time is itself too far off to use."""
SHARE_FOR_INTERVAL = 0.25
"""Of those, that are enough for a rough interval."""
_COARSER, _LEAST_COARSE_BATCHES = 16, 32
"""The second, closer look takes batches this many times as long, if that leaves this many."""
_CLEARLY_SLOWER = 2
"""Its estimate is noisier, so it counts only if it is this many times the first."""


@dataclass(frozen=True, eq=False)
class Tally:
    """Series summed over consecutive batches of one chain's draws."""

    sums: Array
    """(batches, series)"""
    lengths: Array
    squares: Array
    jumps: Array
    """The sum of squared differences between successive draws: for an event, its changes."""

    @classmethod
    def of(cls, values: Array, batch: int, *, skip: bool = False) -> Self:
        """From (series, draws). With `skip`, the first draw is only there to jump from."""
        counted = values[:, skip:]
        whole, rest = divmod(counted.shape[1], batch)
        kind = np.int32 if values.dtype == bool else float
        sums = (
            counted[:, : whole * batch].reshape(len(counted), whole, batch).sum(axis=2, dtype=kind)
        )
        if rest:
            sums = np.column_stack([sums, counted[:, whole * batch :].sum(axis=1)])
        steps = np.diff(values)
        if values.dtype == bool:
            squares, jumps = sums.sum(axis=1), steps.sum(axis=1, dtype=kind)
        else:
            squares, jumps = (np.einsum("st,st->s", x, x) for x in (counted, steps))
        lengths = np.append(np.full(whole, batch), [rest] if rest else []).astype(int)
        return cls(sums.T.astype(float), lengths, squares.astype(float), jumps.astype(float))

    @classmethod
    def weighted(cls, values: Array, weights: Array, batch: int) -> Self:
        """With weights whose mean is 1, a batch is as long as its weights' sum."""
        starts, weighted = np.arange(0, len(weights), batch), values * weights
        sums, lengths = np.add.reduceat(weighted, starts, axis=1), np.add.reduceat(weights, starts)
        return cls(sums.T, lengths, np.einsum("st,st->s", weighted, values), np.zeros(len(values)))

    @classmethod
    def beside(cls, parts: Sequence["Tally"]) -> Self:
        """Other series of the same draws."""
        sums, squares, jumps = zip(*((t.sums, t.squares, t.jumps) for t in parts), strict=True)
        return cls(
            np.hstack(sums, dtype=float), parts[0].lengths, np.hstack(squares), np.hstack(jumps)
        )

    @classmethod
    def after(cls, parts: Sequence["Tally"]) -> Self:
        """Later draws of the same series."""
        return cls(
            sums=np.vstack([part.sums for part in parts]),
            lengths=np.hstack([part.lengths for part in parts]),
            squares=np.sum([part.squares for part in parts], axis=0),
            jumps=np.sum([part.jumps for part in parts], axis=0),
        )

    def in_batches_of(self, length: int) -> "Tally":
        """Batches that are no longer than that, and do not straddle its multiples, are merged."""
        starts = np.flatnonzero((np.cumsum(self.lengths) - self.lengths) % length == 0)
        if len(starts) == len(self.lengths):
            return self
        sums, lengths = (np.add.reduceat(x, starts) for x in (self.sums, self.lengths))
        return Tally(sums, lengths, self.squares, self.jumps)

    def coarser(self, factor: int) -> "Tally":
        starts = np.arange(0, len(self.sums), factor)
        sums, lengths = (np.add.reduceat(x, starts) for x in (self.sums, self.lengths))
        return Tally(sums, lengths, self.squares, self.jumps)


def welch_freedom(share: Array, freedom: Array | float, of_rest: Array) -> Array:
    """Of a sum of two estimated variances, of which the first is this share. The second may be
    exact, with infinite degrees of freedom."""
    return freedom / (share**2 + (1 - share) ** 2 * freedom / of_rest)


def batch_length(chains: Sequence[Array], batches: int = BATCHES) -> int:
    return math.ceil(sum(map(len, chains)) / batches)


@dataclass(eq=False, kw_only=True)
class Estimates:
    """Each series' mean, variance and autocorrelation time."""

    draws: int
    chains: int
    mean: Array
    variance: Array
    time: Array
    freedom: Array
    """The degrees of freedom of the mean's error."""
    jumps: Array

    @property
    def varies(self) -> Array:
        return self.variance > 1e-12 * np.maximum(self.variance + self.mean**2, 1e-6)

    @property
    def standard_error(self) -> Array:
        return np.sqrt(self.variance * self.time / self.draws)

    def draws_to_trust(self, time: Array | float) -> Array | float:
        """How many draws would make an error trustworthy, at this autocorrelation time."""
        return time * max(_LEAST_EFFECTIVE_DRAWS, _LEAST_TIMES_PER_CHAIN * self.chains)

    def with_zeros(self, at: int, count: int) -> "Estimates":
        """With more series, which were always zero."""
        constants = {"mean": 0.0, "variance": 0.0, "time": 1.0, "freedom": 1.0, "jumps": 0.0}
        wider = {
            name: np.insert(getattr(self, name), at, np.full(count, value))
            for name, value in constants.items()
        }
        return Estimates(draws=self.draws, chains=self.chains, **wider)


class Averages(Estimates):
    """From chains of any lengths."""

    def __init__(self, tallies: Sequence[Tally], *, wary: bool = False) -> None:
        self.tallies, self.chains = tallies, len(tallies)
        self.draws = round(float(sum(tally.lengths.sum() for tally in tallies)))
        self.mean = np.sum([tally.sums.sum(axis=0) for tally in tallies], axis=0) / self.draws
        self.jumps = np.sum([tally.jumps for tally in tallies], axis=0)
        squares = np.sum([tally.squares for tally in tallies], axis=0) / self.draws
        self.variance = np.maximum(squares - self.mean**2, 0.0)
        long_run, self.freedom = self._long_run_variance(tallies)
        if wary:
            self._look_closer(long_run)
        self.time = np.where(self.varies, long_run / self.variance.clip(1e-300), 1).clip(1)

    def _look_closer(self, long_run: Array) -> None:
        """A faint but slow part of a series hides in the noise of short batches."""
        coarse = [tally.coarser(_COARSER) for tally in self.tallies]
        if sum(len(tally.sums) for tally in coarse) >= _LEAST_COARSE_BATCHES:
            slow, freedom = self._long_run_variance(coarse)
            hidden = slow > _CLEARLY_SLOWER * long_run
            long_run[hidden], self.freedom[hidden] = slow[hidden], freedom[hidden]

    @classmethod
    def of(cls, series: Sequence[Array], *, wary: bool = False) -> Self:
        """From a (series, draws) array for each chain."""
        batch = batch_length([values.T for values in series])
        return cls([Tally.of(values, batch) for values in series], wary=wary)

    def _long_run_variance(self, tallies: Sequence[Tally]) -> tuple[Array, Array]:
        """Geyer's initial monotone sequence on batch sums, and its degrees of freedom.

        Deviations are from the mean of all chains, so chains that disagree never decorrelate.
        """
        total, window = np.zeros(len(self.mean)), np.ones(len(self.mean))
        varying = np.flatnonzero(self.varies)

        def estimate(start: int, stop: int) -> None:
            series = varying[start:stop]
            products = _lagged_products(tallies, series, self.mean[series])
            total[series], window[series] = _initial_monotone_sum(products)

        for_spans(estimate, len(varying), _SERIES_PER_JOB)
        batches = sum(len(tally.sums) for tally in tallies)
        return total / self.draws, np.maximum(batches / window, 1.0)

    def estimates(self) -> Estimates:
        """Without the batches."""
        return Estimates(**{field.name: getattr(self, field.name) for field in fields(Estimates)})


def _lagged_products(tallies: Sequence[Tally], series: Array, mean: Array) -> Array:
    """[s, lag] = Σ over chains and batches b of d_b·d_(b+lag), for an even number of lags."""
    longest = max(len(tally.sums) for tally in tallies)
    lags = longest + longest % 2
    padded = 1 << (2 * lags - 1).bit_length()  # So that no lag wraps round.
    power = np.zeros((len(series), padded // 2 + 1))
    for tally in tallies:
        deviations = tally.sums[:, series].T - np.outer(mean, tally.lengths)
        spectrum = np.fft.rfft(deviations, padded)
        power += spectrum.real**2 + spectrum.imag**2
    return np.fft.irfft(power)[:, :lags]


def _initial_monotone_sum(products: Array) -> tuple[Array, Array]:
    """Over negative and positive lags, and how many lags that took in."""
    pair_sums = products[:, ::2] + products[:, 1::2]
    falling = np.minimum.accumulate(pair_sums, axis=1).clip(0)
    at_lag_zero = products[:, 0]
    total = np.maximum(2 * falling.sum(axis=1) - at_lag_zero, at_lag_zero)
    window = np.maximum(4 * (falling > 0).sum(axis=1) - 1, 1)
    return total, window
