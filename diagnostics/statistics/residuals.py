"""A trace held against its exact conditionals. See docs/methods/trace.md.

The series are each feature summed over the items, and then the first few item by item.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...core.labels import distinct
from ...core.threads import map_threads, spans
from .features import FEATURES, Conditioner
from .findings import Finding, Suspect, surprise, suspects
from .monte_carlo import BATCHES, SHARE_FOR_INTERVAL, Averages, Tally, batch_length
from .pace import pace

POOLED = slice(len(FEATURES))
_BY_ITEM = 3
_POOLED_SHARE = 0.75
"""Of the residuals' false-alarm rate. Most faults touch every item, and show best in the sums."""
_ROUNDING_PER_ITEM = 1e-8
_LEAST_SHARE_OF_VARIANCE = 0.5
"""A series that varies less, beside what the conditionals say, has not yet made some rare move."""
_LEAST_WITHOUT_ORDER = 20
"""Effective draws. These are a worst case and not an estimate, so few are enough."""
_ITEMS_PER_JOB, _MOST_BATCH_SUMS, _LEAST_BATCHES = 1 << 16, 1 << 22, 128


class ResidualErrors(NamedTuple):
    standard_error: Array
    z_scores: Array
    """Zero for a series that does not count."""
    freedom: Array
    usable: Array
    """Whether it has enough effective draws for a rough interval, which is fewer than to count."""


class _Part(NamedTuple):
    residuals: Tally
    totals: Tally
    variances: Array


class Residuals:
    def __init__(
        self,
        conditioner: Conditioner,
        chains: Sequence[Array],
        auxiliaries: Sequence[Array] | None = None,
    ) -> None:
        """If the conditionals depend on random `auxiliaries`, each draw needs values of them."""
        self.n = n = chains[0].shape[1]
        self._conditioner, self._chains, self._auxiliaries = conditioner, chains, auxiliaries
        batches = min(BATCHES, max(_LEAST_BATCHES, _MOST_BATCH_SUMS // (_BY_ITEM * n)))
        self._batch = batch_length(chains, batches)
        per_job = self._batch * max(1, _ITEMS_PER_JOB // (n * self._batch))
        cuts = [spans(len(chain), per_job) for chain in chains]
        jobs = [(chain, *span) for chain, of_chain in enumerate(cuts) for span in of_chain]
        parts, tallies, totals, variances = map_threads(self._part, jobs), [], [], 0.0
        for of_chain in cuts:
            pieces = [next(parts) for _ in of_chain]
            tallies.append(Tally.after([piece.residuals for piece in pieces]))
            totals += [piece.totals for piece in pieces]
            variances = variances + np.sum([piece.variances for piece in pieces], axis=0)
        self.averages = Averages(tallies, wary=True)
        self._totals = Tally.after(totals)
        """Of the features themselves."""
        self._variance_due = _as_series(np.divide(variances, self.averages.draws))
        """Under the conditionals, averaged over the draws."""

    def _part(self, job: tuple[int, int, int]) -> _Part:
        chain, start, stop = job
        span, skip = slice(max(start - 1, 0), stop), start > 0
        draws = self._chains[chain][span]
        if self._auxiliaries is None:
            draws, index = distinct(draws)
            found = self._conditioner.features(draws)
        else:
            index = np.arange(len(draws))
            found = self._conditioner.features(draws, self._auxiliaries[chain][span])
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

    def errors(
        self, *, paced: bool = False, ordered: bool = True, least_time: float = 1.0
    ) -> ResidualErrors:
        """A chain that seldom makes some moves sees neither their variance nor their
        autocorrelation. The conditionals give the first, and if `paced`, a floor for the second."""
        averages = self.averages
        variance = np.maximum(averages.variance, self._variance_due).clip(1e-300)
        time, freedom = averages.time.clip(least_time), averages.freedom
        if paced:
            found = pace(self._conditioner, self._chains, self._auxiliaries, ordered)
            time = np.maximum(time, _as_series(found.long_run_variance()) / variance)
        counts = averages.draws >= averages.draws_to_trust(time)
        if not ordered:  # Its floors are those of the slowest chain that could leave these draws.
            time[POOLED] = np.maximum(time[POOLED], self._variance_of_copies() / variance[POOLED])
            freedom = averages.draws / time
            counts = (freedom >= _LEAST_WITHOUT_ORDER) & (np.arange(len(time)) < POOLED.stop)
        usable = np.less_equal(SHARE_FOR_INTERVAL * averages.draws_to_trust(time), averages.draws)
        standard_error = np.sqrt(variance * time / averages.draws)
        beyond_rounding = (np.abs(averages.mean) - _ROUNDING_PER_ITEM * self.n).clip(0)
        z_scores = np.where(counts, np.sign(averages.mean) * beyond_rounding / standard_error, 0.0)
        return ResidualErrors(standard_error, z_scores.clip(-1e100, 1e100), freedom, usable)

    def _variance_of_copies(self) -> Array:
        """The pooled series' long-run variance, with all copies of a partition as one draw."""
        (chain,), auxiliaries = self._chains, None
        draws, index = distinct(chain)
        copies = np.bincount(index)
        if self._auxiliaries is not None:
            auxiliaries = self._auxiliaries[0][np.unique(index, return_index=True)[1]]
        deviations = self._conditioner.pooled(draws, auxiliaries) - self.averages.mean[POOLED]
        return copies**2 @ deviations**2 / len(index)

    def furthest_by_item(self, z_scores: Array) -> Array:
        by_item = z_scores[POOLED.stop :].reshape(self.n, _BY_ITEM)
        return by_item[np.arange(self.n), np.abs(by_item).argmax(axis=1)]

    def surprise(self, errors: ResidualErrors) -> Array:
        pooled, single = len(FEATURES), _BY_ITEM * self.n
        shares = np.repeat([_POOLED_SHARE / pooled, (1 - _POOLED_SHARE) / single], [pooled, single])
        return surprise(errors.z_scores**2, errors.freedom, shares)

    def suspects(self, errors: ResidualErrors, items: Sequence[str]) -> tuple[Suspect, ...]:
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

        return suspects(self.surprise(errors), finding)


def _as_series(by_item: Array) -> Array:
    """From (..., items, features) to (..., series)."""
    single = by_item[..., :_BY_ITEM].reshape(*by_item.shape[:-2], -1)
    return np.concatenate([np.einsum("...if->...f", by_item), single], axis=-1)
