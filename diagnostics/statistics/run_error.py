"""The error of these very draws. It assumes nothing about their order, mixing or independence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...core.compilation import hot_kernel
from ...core.threads import map_threads, spans
from ...oracle.posterior import summary_of
from .errors import COMMON_K, Errors, t_quantiles
from .standard import Standard

_MOST_COMPARISONS = 1e11
"""Pairs times draws, which is some seconds. Beyond it, only the pairs that are followed count."""


class Measure(NamedTuple):
    value: float
    low: float
    high: float


class RunError(NamedTuple):
    """Each side of an interval is wrong at no more than the false-alarm rate."""

    of_k: Measure
    of_pairs: Measure

    @property
    def whole(self) -> Measure:
        return Measure(*map(max, self.of_k, self.of_pairs))


def run_error(
    errors: Errors, rate: float, chains: Sequence[Array], weights: Sequence[Array] | None
) -> RunError:
    standard, (of_k, of_pairs) = errors.standard, errors.size
    if standard.absent:
        of_k = of_pairs = np.nan
    if not standard.trusted:
        return RunError(Measure(of_k, 0.0, 1.0), Measure(of_pairs, 0.0, 1.0))
    if not standard.exact:
        rate /= 2 * standard.looks  # For p(k) and for the pairs.
        return RunError(_of_k(standard, of_k, rate), _of_pairs(standard, errors.mean, rate))
    if standard.statistics.pools:
        of_pairs = max(of_pairs, _worst_of_tied_pairs(standard, chains, weights))
    return RunError(Measure(of_k, of_k, of_k), Measure(of_pairs, of_pairs, of_pairs))


def _margins(standard: Standard, chosen: slice, rate: float) -> Array:
    """Wilson's: the second term allows for what the reference saw too seldom."""
    t, noise = t_quantiles(standard.freedom[chosen], rate), standard.noise[chosen]
    p = standard.mean[chosen]
    half = t * t * noise / 2
    return np.sqrt(2 * half * p * (1 - p) + half * half) + half * np.abs(1 - 2 * p)


def _of_pairs(standard: Standard, sampled: Array, rate: float) -> Measure:
    """The truly worst pair is one pair, but the one that looks worst was picked from all."""
    pairs = standard.statistics.pairs
    gaps = np.abs(sampled - standard.mean)[pairs]
    if not len(gaps):
        return Measure(0.0, 0.0, 0.0)
    low = (gaps - _margins(standard, pairs, rate / (2 * len(gaps)))).max()
    high = (gaps + _margins(standard, pairs, rate)).max()
    return Measure(float(gaps.max()), float(max(low, 0)), float(min(high, 1)))


def _of_k(standard: Standard, total_variation: float, rate: float) -> Measure:
    """It is the error of one set of k, again picked from all where it is the observed one.

    The reference's own error on the worst set exceeds its mean by no more than one set's margin
    (Borell's inequality). That mean is half the sum of each k's mean absolute error.
    """
    statistics, p_k = standard.statistics, standard.mean[standard.statistics.p_k]
    seen, common = np.flatnonzero(p_k), [*np.flatnonzero(p_k > COMMON_K), statistics.k]
    noise, freedom = standard.noise[common].max(), standard.freedom[common].min(keepdims=True)
    variance = min(0.25, 1 - p_k.max())  # A set, or its complement, leaves out the likeliest k.

    half = float(t_quantiles(freedom, rate)[0] ** 2 * noise / 2)
    margin = np.sqrt(2 * half * variance + half * half) + half
    by_picking = standard.standard_error[seen].sum() / np.sqrt(2 * np.pi)
    low, high = total_variation - by_picking - margin, total_variation + margin
    return Measure(total_variation, float(max(low, 0)), float(min(high, 1)))


def _worst_of_tied_pairs(
    standard: Standard, chains: Sequence[Array], weights: Sequence[Array] | None
) -> float:
    """The tests pool the pairs of tied items, but an item that sticks shows only in its own."""
    assert standard.posterior
    summary, n = summary_of(standard.posterior), standard.posterior.n
    if n * n / 2 * sum(map(len, chains)) > _MOST_COMPARISONS:
        return 0.0
    by_item = np.ascontiguousarray(np.concatenate(chains).T)
    shares = np.zeros(0) if weights is None else np.concatenate(weights) / by_item.shape[1]
    types, by_type = summary.types, np.ascontiguousarray(summary.cooccurrence)
    assert types is not None
    parts = map_threads(lambda span: _worst(by_item, shares, types, by_type, *span), spans(n, 16))
    return max(parts)


@hot_kernel
def _worst(
    by_item: Array, shares: Array, types: Array, by_type: Array, start: int, stop: int
) -> float:
    """With no `shares`, the draws have equal weights."""
    worst = 0.0
    for i in range(start, stop):
        for j in range(i):
            a, b, count, share = by_item[i], by_item[j], np.int32(0), 0.0
            for t in range(len(a)):
                count += np.int32(a[t] == b[t])
            for t in range(len(shares)):
                share += shares[t] * (a[t] == b[t])
            sampled = share if len(shares) else count / len(a)
            worst = max(worst, abs(sampled - by_type[types[i], types[j]]))
    return worst
