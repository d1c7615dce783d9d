"""A reference's chains. Their statistics are summed as they go, so no draws need be kept."""

import math
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...core.labels import canonical, distinct
from ...core.progress import Meter
from ...core.threads import map_jobs, spans
from ...samplers.auto import STARTS, with_jumps
from ...samplers.kernel import Alternating, Kernel
from ...samplers.sampler import Chain
from ..statistics.monte_carlo import Averages, Estimates, Tally
from ..statistics.parts import evenly
from ..statistics.series import Statistics

CHAINS = STARTS
_BATCHES, _MOST_BATCH_SUMS = 64, 1 << 23
"""A chain has from half this many batches to all of them, or half that if there are many series."""
_MOST_WARMUP = 1 / 8
"""The first rounds are dropped once they are no more than this share of the whole. More could hide
that a chain was slow to leave a mode, to which none has had the time to return."""
_MOST_KEPT, _MOST_CELLS_KEPT = 1 << 16, 8e7
"""Of the draws, for the pairs that are not followed, and those draws times the items."""
_KEPT_FOR_ESTIMATES = 16_000
"""Enough to settle the accuracy of a parameter whose error is near its limit."""
_SECONDS_PER_JOB, _CELLS_PER_CALL = 0.5, 1 << 21


class _Job(NamedTuple):
    chain: Chain
    statistics: Statistics
    start: Array
    sweeps: int
    batch: int
    rng: np.random.Generator
    share_kept: float


class _Stretch(NamedTuple):
    tally: Tally
    early: Array
    """Two draws from well before the last."""
    last: Array
    kept: Array


def _run(job: _Job) -> _Stretch:
    """Its result depends on the job alone, wherever it runs."""
    model, labels = job.statistics.model, job.start
    most = max(1, _CELLS_PER_CALL // model.n)
    whole_batches = spans(job.sweeps, job.batch * max(1, most // job.batch))
    calls = [(at + a, at + b) for at, end in whole_batches for a, b in spans(end - at, most)]
    parts, early, kept = [], [], []
    for start, stop in calls:
        named = job.chain(labels, stop - start, job.rng).labels
        draws = canonical(named) if model.kind.components else named
        logs, labels = model.kind.score(draws), named[-1]
        parts.append(job.statistics.tally(draws, logs, min(job.batch, len(draws))))
        kept.append(_evenly(draws, job.share_kept * len(draws)))
        early += [
            named[at - start] for at in (job.sweeps // 4, job.sweeps // 2) if start <= at < stop
        ]
    tally = Tally.after(parts).in_batches_of(job.batch)
    return _Stretch(tally, np.array(early), labels.copy(), np.concatenate(kept))


def _evenly(draws: Array, count: float) -> Array:
    """In as few bytes as they need."""
    chosen = evenly(draws, math.ceil(count))
    return chosen.astype(np.min_scalar_type(chosen.max(initial=0)))


class Chains:
    def __init__(
        self,
        local: Kernel,
        updates: Kernel,
        states: Array,
        modes: Array,
        statistics: Statistics,
        rng: np.random.Generator,
        executor: Executor | None,
    ) -> None:
        self._local, self._updates, self._states, self._modes = local, updates, list(states), modes
        self._statistics, self._rng, self._executor = statistics, rng, executor
        self._batches = _BATCHES // (1 + (CHAINS * _BATCHES * len(statistics) > _MOST_BATCH_SUMS))
        self._rounds: list[list[Tally]] = []
        self._kept: list[list[Array]] = []
        self._first_batch = self.length = self.sweeps = self._dropped = 0
        self.partitions = states[:0]
        """Two recent draws of each chain, from which the jumps' proposals are made too."""
        self.sampler = str(with_jumps(local, modes))

    def lengths(self, first: float, limit: int) -> list[int]:
        """Those that fill their batches, from about `first` to the limit, by 3/2 and 4/3."""
        limit = int(limit - _MOST_WARMUP * min(first, limit))  # The first round has its own.
        batch = self._first_batch = max(1, int(min(first, limit)) // self._batches)
        found = [self._batches * batch]
        while found[-1] < limit:
            batch *= 2
            found += [self._batches * batch * 3 // 4, self._batches * batch]
        last = limit // batch * batch
        return [*(length for length in found if length < last), max(last, found[0])]

    def grow_to(self, length: int, of_sweep: float, done: Meter, *, lean: bool = False) -> None:
        """`of_sweep` is a sweep's work in seconds. If `lean`, most sweeps make no proposals."""
        library = np.vstack([self.partitions, self._modes])
        library = library[np.sort(np.unique(distinct(library)[1], return_index=True)[1])]
        full = with_jumps(self._local, library)
        chain = (Alternating((full, self._updates)) if lean else full).bind(self._statistics.model)
        if not self.length:
            self._advance(chain, warmup := int(_MOST_WARMUP * length), warmup, 0.0)
        batch = self._first_batch
        while batch * self._batches < length:
            batch *= 2

        per_job = batch * max(1, int(_SECONDS_PER_JOB / (of_sweep * batch)))
        most = min(_MOST_KEPT, _MOST_CELLS_KEPT / self._statistics.model.n)
        most = _KEPT_FOR_ESTIMATES if self._statistics.followed.complete else most
        steps, share = [], most / (CHAINS * length)
        for start, stop in spans(length - self.length, per_job):
            steps.append(self._advance(chain, stop - start, batch, share))
            done(stop - start)
        self.partitions = np.vstack([stretch.early for stretch in steps[len(steps) // 2]])
        self._rounds.append([Tally.after([step[c].tally for step in steps]) for c in range(CHAINS)])
        self._kept.append([np.concatenate([step[c].kept for step in steps]) for c in range(CHAINS)])
        self.length = length

        while self._dropped + self._rounds[0][0].lengths.sum() <= _MOST_WARMUP * length:
            self._dropped += self._rounds.pop(0)[0].lengths.sum()
            del self._kept[0]
        for tallies, kept in zip(self._rounds[:-1], self._kept, strict=False):
            kept[:] = (_evenly(draws, share * tallies[0].lengths.sum()) for draws in kept)
        self._rounds = [
            [tally.in_batches_of(batch) for tally in tallies] for tallies in self._rounds
        ]

    def _advance(self, chain: Chain, sweeps: int, batch: int, share_kept: float) -> list[_Stretch]:
        jobs = [
            _Job(chain, self._statistics, state, sweeps, batch, rng, share_kept)
            for state, rng in zip(self._states, self._rng.spawn(CHAINS), strict=True)
        ]
        stretches = list(map_jobs(_run, jobs, self._executor))
        self._states = [stretch.last for stretch in stretches]
        self.sweeps += CHAINS * sweeps
        return stretches

    def draws(self) -> tuple[Array, ...]:
        return tuple(map(np.concatenate, zip(*self._kept, strict=True)))

    def estimates(self) -> Estimates:
        return Averages(
            [Tally.after(rounds) for rounds in zip(*self._rounds, strict=True)]
        ).estimates()
