"""The error of these very draws. It assumes nothing about their order, mixing or independence."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...oracle.posterior import summary_of
from .all_pairs import cooccurrence, furthest_pairs, representatives
from .errors import COMMON_K, Errors, t_quantiles
from .mixing import Mixing
from .monte_carlo import Averages, batch_length
from .standard import Standard

_CANDIDATES = 500
"""Of all pairs, those that look worst get errors of their own."""


class Measure(NamedTuple):
    value: float
    low: float
    high: float


class RunError(NamedTuple):
    """Each side of an interval is wrong at no more than the false-alarm rate."""

    of_k: Measure
    of_pairs: Measure
    every_pair: bool
    """False if there was time only for those that are followed."""

    @property
    def whole(self) -> Measure:
        return Measure(*map(max, self.of_k, self.of_pairs))


def run_error(
    errors: Errors, rate: float, chains: Sequence[Array], weights: Sequence[Array] | None
) -> RunError:
    """With no `chains`, only the pairs that are followed count."""
    standard, (of_k, of_pairs) = errors.standard, errors.size
    every_pair = standard.statistics.followed.complete
    if standard.absent:
        of_k = of_pairs = np.nan
    if not standard.trusted:
        least_in_k, least_in_pairs = standard.least_errors
        return RunError(
            Measure(of_k, least_in_k, 1.0), Measure(of_pairs, least_in_pairs, 1.0), every_pair
        )
    if standard.exact:
        worst = None if every_pair else _of_tied_pairs(standard, chains, weights)
        of_pairs = max(of_pairs, worst or 0.0)
        return RunError(
            Measure(*[of_k] * 3), Measure(*[of_pairs] * 3), every_pair or worst is not None
        )

    rate /= 2 * standard.looks  # For p(k) and for the pairs.
    pairs, n = standard.statistics.pairs, standard.statistics.model.n
    figures = np.array([errors.mean, standard.mean, standard.noise, standard.freedom])[:, pairs]
    count = figures.shape[1]
    if (others := _worst_of_all_pairs(standard, chains, weights)) is not None:
        figures, count, every_pair = np.hstack([figures, others]), count + n * (n - 1) // 2, True
    return RunError(_of_k(standard, of_k, rate), worst_event(figures, count, rate), every_pair)


def worst_event(figures: Array, count: int, rate: float) -> Measure:
    """From rows of the sampled and the standard's probabilities, its noise and its freedom.

    The truly worst event is one event, but the one that looks worst was picked from `count`.
    """
    if not count:
        return Measure(0.0, 0.0, 0.0)
    sampled, p, noise, freedom = figures

    def margins(rate: float) -> Array:
        """Wilson's: the second term allows for what the reference saw too seldom."""
        half = t_quantiles(freedom, rate) ** 2 * noise / 2
        return np.sqrt(2 * half * p * (1 - p) + half * half) + half * np.abs(1 - 2 * p)

    gaps = np.abs(sampled - p)
    low, high = (gaps - margins(rate / (2 * count))).max(), (gaps + margins(rate)).max()
    return Measure(float(gaps.max()), float(max(low, 0)), float(min(high, 1)))


def _worst_of_all_pairs(
    standard: Standard, chains: Sequence[Array], weights: Sequence[Array] | None
) -> Array | None:
    """By the draws that a reference kept: the figures of the pairs that look worst."""
    if not (standard.draws and chains):
        return None
    items = representatives([*chains, *standard.draws])
    sampled = cooccurrence([chain[:, items] for chain in chains], weights)
    expected = cooccurrence([chain[:, items] for chain in standard.draws])
    if not (sampled and expected):
        return None
    among, of_run, _ = furthest_pairs(len(items), sampled, expected, _CANDIDATES)
    pairs = replace(among, first=items[among.first], second=items[among.second])
    batch = batch_length(standard.draws)
    averages = Averages([pairs.tally(chain, batch, skip=False) for chain in standard.draws])
    mixing = Mixing(averages)
    return np.array([of_run, averages.mean, mixing.noise, mixing.freedom])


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


def _of_tied_pairs(
    standard: Standard, chains: Sequence[Array], weights: Sequence[Array] | None
) -> float | None:
    """The tests pool the pairs of tied items, but an item that sticks shows only in its own."""
    assert standard.posterior
    summary, sampled = summary_of(standard.posterior), cooccurrence(chains, weights)
    if not sampled or (types := summary.types) is None:
        return None

    def expected(start: int, stop: int) -> Array:
        return summary.cooccurrence[np.ix_(types[start:stop], types[:stop])]

    _, of_run, exact = furthest_pairs(len(types), sampled, expected, 1)
    return float(abs(of_run[0] - exact[0]))
