"""The test of a trace against exact conditionals. It cannot mistake a missed mode for a fault."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core import Array
from ..core.labels import distinct
from ..core.threads import map_threads, spans
from ._conditionals import FEATURES, Conditioner
from ._monte_carlo import BATCHES, Averages, Tally, batch_length, surprise
from .verdict import Finding, strongest

_BY_ITEM = 3
"""The first features are also tested item by item."""
_POOLED_SHARE = 0.75
_ITEMS_PER_JOB, _MOST_BATCH_SUMS = 1 << 16, 1 << 22
_ROUNDING = 1e-8


class _Part(NamedTuple):
    residuals: Tally
    totals: Tally
    variances: Array


class Residuals:
    """The series are each feature summed over the items, and then some of each item's own."""

    def __init__(
        self,
        conditioner: Conditioner,
        chains: Sequence[Array],
        values: Sequence[Array] | None = None,
    ) -> None:
        """A mixture needs `values` of its random settings, drawn given each draw."""
        self.n = n = chains[0].shape[1]
        self._conditioner, self._chains, self._values = conditioner, chains, values
        self._batch = batch_length(chains, min(BATCHES, max(128, _MOST_BATCH_SUMS // (3 * n))))
        per_job = self._batch * max(1, _ITEMS_PER_JOB // (n * self._batch))
        cuts = [spans(len(chain), per_job) for chain in chains]
        jobs = [(chain, *span) for chain, own in enumerate(cuts) for span in own]
        parts, tallies, totals, variances = map_threads(self._part, jobs), [], [], 0.0
        for own in cuts:
            pieces = [next(parts) for _ in own]
            tallies.append(Tally.after([piece.residuals for piece in pieces]))
            totals += [piece.totals for piece in pieces]
            variances = variances + np.sum([piece.variances for piece in pieces], axis=0)
        self.averages = Averages(tallies, wary=True)
        self._totals = Tally.after(totals)
        self._variances = np.maximum(variances, 0) / self.averages.draws

    def _part(self, job: tuple[int, int, int]) -> _Part:
        chain, start, stop = job
        own, skip = slice(max(start - 1, 0), stop), start > 0
        if self._values is None:
            draws, which = distinct(self._chains[chain][own])
            found = self._conditioner(draws)
        else:
            draws = self._chains[chain][own]
            found, which = self._conditioner(draws, self._values[chain][own]), np.arange(len(draws))
        series = np.hstack(
            [
                np.einsum("dif->df", found.residuals),
                found.residuals[:, :, :_BY_ITEM].reshape(len(draws), -1),
            ]
        )
        counts = np.bincount(which[skip:], minlength=len(draws)).astype(float)
        return _Part(
            residuals=Tally.of(series[which].T, self._batch, skip=skip),
            totals=Tally.of(found.totals[which].T, self._batch, skip=skip),
            variances=np.einsum("d,dif->if", counts, found.variances),
        )

    def _spread(self, per_item: Array) -> Array:
        """(items, features) in the order of the series."""
        return np.append(per_item.sum(axis=0), per_item[:, :_BY_ITEM])

    def well_sampled(self) -> Array:
        """The series that vary about as much as the conditionals say. In the others a rare move has
        not yet happened, which leaves a steady residual with next to no noise."""
        expected = self._spread(self._variances)
        return (self.averages.variance > expected / 2) & (expected * self.averages.draws > 1)

    def z_scores(self, slowness: Array | float = 1.0) -> Array:
        """Zero where the chains have not mixed in a feature.

        A chain that seldom makes the moves that a feature measures sees neither their variance nor
        their autocorrelation. The conditionals give the first. For the second there are two floors:
        from how seldom the feature changed, and from each item's `slowness` beside Gibbs.
        """
        averages, expected = self.averages, self._spread(self._variances)
        variance = np.maximum(averages.variance, expected).clip(1e-300)
        slow = self._spread(self._variances * (2 * np.reshape(slowness, (-1, 1)) - 1))
        time, pooled = np.maximum(averages.time, slow / variance), slice(len(FEATURES))
        seldom = 3 * expected[pooled] * averages.draws / self._totals.jumps.clip(1e-100) - 2
        if self._values is not None:  # New settings change some features even if no item moves.
            seldom = seldom.clip(seldom[1])
        time[pooled] = np.maximum(time[pooled], seldom)
        excess = (np.abs(averages.mean) - _ROUNDING * self.n).clip(0) * np.sign(averages.mean)
        mixed = averages.draws >= averages.draws_to_trust(time)
        return np.where(mixed, excess * np.sqrt(averages.draws / (variance * time)), 0.0)

    def furthest_by_item(self, z_scores: Array) -> Array:
        own = z_scores[len(FEATURES) :].reshape(self.n, -1)
        return own[np.arange(self.n), np.abs(own).argmax(axis=1)]

    def surprise(self, slowness: Array | float = 1.0) -> Array:
        pooled, items = len(FEATURES), _BY_ITEM * self.n
        shares = np.repeat([_POOLED_SHARE / pooled, (1 - _POOLED_SHARE) / items], [pooled, items])
        return surprise(self.z_scores(slowness) ** 2, self.averages.freedom, shares)

    def findings(self, strength: Array, least: float, items: Sequence[str]) -> tuple[Finding, ...]:
        """What the conditionals imply stands for the exact value."""
        sampled = self._totals.sums.sum(axis=0) / self.averages.draws / self.n
        found = []
        for index in strongest(strength, least):
            residual = float(self.averages.mean[index])
            if index < len(FEATURES):
                name, value = f"for the average item, {FEATURES[index]}", float(sampled[index])
                found.append(Finding(name, value - residual / self.n, value))
            else:
                item, feature = divmod(index - len(FEATURES), _BY_ITEM)
                name = f"for item {items[item]}, the residual of {FEATURES[feature]}"
                found.append(Finding(name, 0.0, residual))
        return tuple(found)
