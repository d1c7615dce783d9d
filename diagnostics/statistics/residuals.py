"""A trace held against its exact conditionals. See "Residuals" in docs/methods.md.

The series are each feature summed over the items, and then the first few item by item.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...core.labels import distinct
from ...core.threads import map_threads, spans
from .features import FEATURES, LOG_SIZE, Conditioner
from .findings import Finding, Suspect, surprise, suspects
from .monte_carlo import BATCHES, Averages, Tally, batch_length

POOLED = slice(len(FEATURES))
_BY_ITEM = 3
_POOLED_SHARE = 0.75
"""Of the residuals' false-alarm rate. Most faults touch every item, and show best in the sums."""
_ROUNDING_PER_ITEM = 1e-8
_LEAST_SHARE_OF_VARIANCE = 0.5
"""A series that varies less, beside what the conditionals say, has not yet made some rare move."""
_ITEMS_PER_JOB, _MOST_BATCH_SUMS, _LEAST_BATCHES = 1 << 16, 1 << 22, 128


class _Part(NamedTuple):
    residuals: Tally
    totals: Tally
    variances: Array


class Residuals:
    def __init__(
        self,
        conditioner: Conditioner,
        chains: Sequence[Array],
        settings: Sequence[Array] | None = None,
    ) -> None:
        """If the conditionals depend on random `settings`, each draw needs values of them."""
        self.n = n = chains[0].shape[1]
        self._conditioner, self._chains, self._settings = conditioner, chains, settings
        batches = min(BATCHES, max(_LEAST_BATCHES, _MOST_BATCH_SUMS // (_BY_ITEM * n)))
        self._batch = batch_length(chains, batches)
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
        """Of the features themselves."""
        self._variance_by_item = np.maximum(variances, 0) / self.averages.draws
        """(items, features): under the conditionals, averaged over the draws."""
        self._variance_due = _as_series(self._variance_by_item)

    def _part(self, job: tuple[int, int, int]) -> _Part:
        chain, start, stop = job
        span, skip = slice(max(start - 1, 0), stop), start > 0
        draws = self._chains[chain][span]
        if self._settings is None:
            draws, index = distinct(draws)
            found = self._conditioner.features(draws)
        else:
            index = np.arange(len(draws))
            found = self._conditioner.features(draws, self._settings[chain][span])
        counts = np.bincount(index[skip:], minlength=len(draws)).astype(float)
        return _Part(
            residuals=Tally.of(_as_series(found.residuals)[index].T, self._batch, skip=skip),
            totals=Tally.of(found.totals[index].T, self._batch, skip=skip),
            variances=np.einsum("d,dif->if", counts, found.variances),
        )

    def well_sampled(self) -> Array:
        """In the others, a move not yet made leaves a steady residual with next to no noise."""
        varies_enough = self.averages.variance > _LEAST_SHARE_OF_VARIANCE * self._variance_due
        should_have_moved = self._variance_due * self.averages.draws > 1
        return varies_enough & should_have_moved

    def z_scores(self, slowness: Array | float = 1.0) -> Array:
        """Zero where the chains have not mixed. `slowness` is each item's, beside a Gibbs sweep.

        A chain that seldom makes the moves that a feature measures sees neither their variance nor
        their autocorrelation. The conditionals give the first, and the second has two floors.
        """
        averages = self.averages
        variance = np.maximum(averages.variance, self._variance_due).clip(1e-300)

        time = np.maximum(averages.time, self._time_of_slow_items(slowness, variance))
        time[POOLED] = np.maximum(time[POOLED], self._time_of_seldom_changes())

        beyond_rounding = (np.abs(averages.mean) - _ROUNDING_PER_ITEM * self.n).clip(0)
        standard_error = np.sqrt(variance * time / averages.draws)
        z = np.sign(averages.mean) * beyond_rounding / standard_error
        mixed = averages.draws >= averages.draws_to_trust(time)
        return np.where(mixed, z, 0.0)

    def _time_of_slow_items(self, slowness: Array | float, variance: Array) -> Array:
        """What is redrawn once in s sweeps has the autocorrelation time 2s − 1."""
        time_by_item = 2 * np.reshape(slowness, (-1, 1)) - 1
        return _as_series(self._variance_by_item * time_by_item) / variance

    def _time_of_seldom_changes(self) -> Array:
        """The same for the pooled features, with s taken from how little they changed."""
        jumps_of_gibbs = 2 * self._variance_due[POOLED] * self.averages.draws
        slowness = jumps_of_gibbs / self._totals.jumps.clip(1e-100)
        # Less than 2s − 1, since s is rough: a sampler half as quick as Gibbs gets no floor.
        time = 1.5 * slowness - 2
        if self._settings is not None:  # New settings change some features even if no item moves.
            time = np.maximum(time, time[LOG_SIZE])
        return time

    def furthest_by_item(self, z_scores: Array) -> Array:
        by_item = z_scores[POOLED.stop :].reshape(self.n, _BY_ITEM)
        return by_item[np.arange(self.n), np.abs(by_item).argmax(axis=1)]

    def surprise(self, z_scores: Array) -> Array:
        pooled, single = len(FEATURES), _BY_ITEM * self.n
        shares = np.repeat([_POOLED_SHARE / pooled, (1 - _POOLED_SHARE) / single], [pooled, single])
        return surprise(z_scores**2, self.averages.freedom, shares)

    def suspects(self, z_scores: Array, items: Sequence[str]) -> tuple[Suspect, ...]:
        """What the conditionals imply stands for the exact value."""
        sampled = self._totals.sums.sum(axis=0) / self.averages.draws / self.n

        def finding(index: int) -> Finding:
            residual = float(self.averages.mean[index])
            if index < POOLED.stop:
                name, value = f"for the average item, {FEATURES[index]}", float(sampled[index])
                return Finding(name, value - residual / self.n, value)
            item, feature = divmod(index - POOLED.stop, _BY_ITEM)
            name = f"for item {items[item]}, the residual of {FEATURES[feature]}"
            return Finding(name, 0.0, residual)

        return suspects(self.surprise(z_scores), finding)


def _as_series(by_item: Array) -> Array:
    """From (..., items, features) to (..., series)."""
    single = by_item[..., :_BY_ITEM].reshape(*by_item.shape[:-2], -1)
    return np.concatenate([np.einsum("...if->...f", by_item), single], axis=-1)
