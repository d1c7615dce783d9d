"""From the drift of short chains to a bound on the error in the long run.

A chain that still remembers a share m of its start has drifted only 1 − m of the way. We take the
memory of the slowest combination of events, so a slow mode cannot hide behind quick ones. It is
measured between sweeps, never against a start, which in a file might be another chain's.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...core import Array
from ...core.labels import distinct
from ..statistics.mixing import UNCERTAIN
from ..statistics.standard import Standard

MOST_LOOKS = 32
_CLEAR_ABSENCE = 40
"""Crossings that chains would make if they forgot their starts, for none to be suspect."""
_CHAINS_PER_EVENT = 20
"""With more events than this allows, noise would pass for a slow combination of them."""
_LEAST_CLEAR_MEMORY, _Z_OF_CLEAR_MEMORY = 0.2, 4
"""A memory under either says too little about its rate of fading."""
_UNFADED = 0.99
_AIM = 0.85
"""Advice aims this far under the tolerance, so that following it settles the matter."""
_LEAST_GROWTH, _MOST_BLIND_GROWTH, _SWEEPS_TO_SEE_MOVEMENT = 1.5, 20, 10
_SHORT, _LONG_ENOUGH = 2.0, 3.0
"""In relaxation times. Chains under the first are advised to grow to the second."""
_SPARE_CHAINS = 1.2
_LONGEST_USEFUL = 20.0
"""In relaxation times. Beyond this a chain has forgotten its start, and more chains help more."""
_LUCK = 2.5
"""The largest observed error of a right sampler, in standard errors."""


class FrozenEvent(NamedTuple):
    name: str
    probability: float


class GapInK(NamedTuple):
    one: Array
    other: Array


class ClosedSets(NamedTuple):
    """Of partitions, with the share of the chains in each."""

    one: float
    other: float


Obstacle = FrozenEvent | GapInK | ClosedSets


@dataclass(frozen=True, eq=False)
class Batch:
    """Chains of one length from exact starts."""

    sweeps: int
    starts: Array
    looks: Array
    """(chains, up to MOST_LOOKS, n): the labels after equally spaced sweeps."""
    before: Array
    after: Array
    """(chains, statistics): of the start, and averaged over the chain."""


class LongRun:
    def __init__(self, standard: Standard, batch: Batch, rate: float) -> None:
        statistics = standard.statistics
        self._exact = standard.mean[statistics.events]
        self._statistics, self._rate, self._sweeps = statistics, rate, batch.sweeps
        self._chains, looks, _ = batch.looks.shape
        self.one_look = looks < 2
        self.moved = bool((batch.looks[:, 1:] != batch.looks[:, :-1]).any())
        events = [statistics.events_in(batch.looks[:, look]) for look in range(looks)]
        chosen = _spanning_events(events[0])
        self.uncertain = len(chosen) > 0
        self.obstacle: Obstacle | None = None
        """Why the chains do not forget their starts, if they never crossed some line."""
        self.length = _LONGEST_USEFUL
        """Of a chain, in relaxation times."""
        self.memory = 0.0
        """Of its start, in a chain's average."""
        if self.uncertain and self.one_look:
            self.length, self.memory = 0.5, 1.0
        elif self.uncertain:
            self._measure(np.stack([look[chosen] for look in events]))
            if absence := _closed_sets(standard, batch.looks, events):
                crossings_due, self.obstacle = absence
                self.length, self.memory = 1 / crossings_due, 1.0
        self.bound = min(1.0, self._drift_bound(batch) / max(1 - self.memory, 1e-9))

    def _measure(self, events: Array) -> None:
        memory = _memory_by_lag(events)
        lags, half = len(memory), len(memory) // 2
        self.memory = float(np.append(memory, memory[-1]).mean())
        # The first clear lags give the rate if it is quick. If much is left at the end, the tail's
        # own rate counts: a memory that has stopped fading marks a slow mode that is partly hidden.
        clear = max(_LEAST_CLEAR_MEMORY, _Z_OF_CLEAR_MEMORY / np.sqrt(self._chains))
        last = max(1, int(np.sum(memory > clear)))
        per_look = memory[last - 1] ** (1 / last)
        if half and memory[-1] > clear:
            per_look = max(
                per_look, (memory[-1] / max(memory[-1], memory[half - 1])) ** (1 / (lags - half))
            )
            self.memory = max(self.memory, float(np.mean(per_look ** np.arange(1, lags + 2))))
        self.length = float(max(-np.log(max(per_look, 1e-9)) * (lags + 1), 2 / self._chains))

    def _drift_bound(self, batch: Batch) -> float:
        """On p(k)'s total variation and on any pair, with each start regressed out."""
        statistics, exact = self._statistics, self._exact
        p_k, events = statistics.p_k, statistics.events
        # Total variation is the error of some set of k: a tail, or those that came out too high.
        too_high = batch.after[:, p_k].mean(axis=0) > exact[p_k]
        sets = np.vstack([np.tri(p_k.stop), too_high]).T

        def errors(values: Array) -> Array:
            """Of the events, and then of the sets."""
            of_events = values[:, events] - exact
            return np.hstack([of_events, of_events[:, p_k] @ sets])

        before, after = errors(batch.before), errors(batch.after)
        covariance = (before * after).mean(axis=0) - before.mean(axis=0) * after.mean(axis=0)
        slope = (covariance / before.var(axis=0).clip(1e-12)).clip(0, 1)
        drifts = after - slope * before

        gaps = np.abs(drifts.mean(axis=0))
        margins = -ndtri(self._rate) * drifts.std(axis=0) / np.sqrt(max(1, self._chains - 1))
        of_k = gaps[p_k].sum() / 2 + max(margins[p_k].max(), margins[events.stop :].max())
        of_pairs = (gaps + margins)[statistics.pairs].max(initial=0)
        return float(max(of_k, of_pairs) + self._unseen)

    @property
    def _unseen(self) -> float:
        """The share of chains that could do something which none of ours did."""
        return float(-np.log(self._rate) / self._chains)

    def _predicted(self, length: Array | float) -> Array:
        """The bound for a right sampler with one relaxation time, at this length of chain."""
        p = self._exact
        memory = -np.expm1(-length) / length
        variance = np.maximum(2 * (1 - memory) / length - memory**2, 0) * (p * (1 - p)).max()
        drift = (_LUCK - ndtri(self._rate)) * np.sqrt(variance / self._chains) + self._unseen
        return drift / (1 - memory)

    def sweeps_to_pass(self, tolerance: float) -> float | None:
        """For as many chains of a right sampler. None if it is more chains that would help."""
        lengths = np.geomspace(1e-3, _LONGEST_USEFUL, 200)
        enough = (self._predicted(lengths) < _AIM * tolerance) & (
            lengths > _LEAST_GROWTH * self.length
        )
        if enough.any():
            return float(self._sweeps * lengths[enough.argmax()] / self.length)
        return None

    @property
    def unfaded(self) -> bool:
        """Whether the chains move, yet show no rate of forgetting to extrapolate from."""
        return self.memory > _UNFADED and self.moved

    def next_run(self, tolerance: float) -> tuple[float, float]:
        """The chains and the sweeps with which a right sampler should pass."""
        chains, sweeps = float(self._chains), self.sweeps_to_pass(tolerance)
        if sweeps is None:
            chains, sweeps = self._chains_to_pass(tolerance)
        if self.one_look:
            sweeps = max(sweeps, _SWEEPS_TO_SEE_MOVEMENT)
        return chains, min(sweeps, _MOST_BLIND_GROWTH * self._sweeps) if self.unfaded else sweeps

    def _chains_to_pass(self, tolerance: float) -> tuple[float, float]:
        """With their sweeps, which grow too if these chains remember their starts."""
        if self.length < _SHORT:
            bound = float(self._predicted(_LONG_ENOUGH))
            sweeps = self._sweeps * _LONG_ENOUGH / self.length
        else:
            bound, sweeps = self.bound, self._sweeps
        shortfall = _SPARE_CHAINS * max(bound / tolerance, 1)
        return self._chains * (shortfall**2 if self.uncertain else shortfall), sweeps


def _spanning_events(events: Array) -> list[int]:
    """A few events that leave little uncertain in any other: Cholesky's method with pivoting."""
    count = events.shape[1]
    rest, chosen = np.atleast_2d(np.cov(events, bias=True)), list[int]()
    while len(chosen) < max(1, count // _CHAINS_PER_EVENT):
        best = int(rest.diagonal().argmax())
        if rest[best, best] < (UNCERTAIN / 2 if chosen else UNCERTAIN * 0.9):
            break
        chosen.append(best)
        rest = rest - np.outer(rest[best], rest[best]) / rest[best, best]
    return chosen


def _memory_by_lag(events: Array) -> Array:
    """The autocorrelation of the slowest combination of (looks, events, chains), from lag 1 on.

    It is found in half of the chains and measured in the others, or noise would pass for memory.
    """
    first, later = events[0].astype(float), events[1:].mean(axis=0)
    scores = np.empty(events.shape[::2])
    for measured, other in ((np.s_[::2], np.s_[1::2]), (np.s_[1::2], np.s_[::2])):
        a, b = (x[:, other] - x.mean(axis=1, keepdims=True) for x in (first, later))
        sizes, axes = np.linalg.eigh(a @ a.T + np.eye(len(a)))
        whiten = axes / np.sqrt(sizes)
        slowest = whiten @ np.linalg.eigh(whiten.T @ (a @ b.T + b @ a.T) @ whiten)[1][:, -1]
        values = np.array([slowest @ look[:, measured] for look in events])
        scores[:, measured] = values - values.mean() if values.size else 0.0
    # From squared changes, which are exactly zero for what never changes.
    changes = ((scores[1:] - scores[0]) ** 2).mean(axis=1)
    return (1 - changes / max(2 * scores.var(), 1e-300)).clip(0, 1)


def _closed_sets(
    standard: Standard, looks: Array, events: list[Array]
) -> tuple[float, Obstacle] | None:
    """The clearest line that no chain crossed, after the crossings that were due."""
    chains, count, n = looks.shape
    found: list[tuple[float, Obstacle]] = []

    frozen = np.all([look == events[0] for look in events], axis=(0, 2))
    p = events[0].mean(axis=1) * frozen
    event = int((p * (1 - p)).argmax())
    name, probability = standard.statistics.name(event), standard.mean[event]
    found.append((2 * chains * p[event] * (1 - p[event]), FrozenEvent(name, probability)))

    k = looks.max(axis=2) + 1
    due, inside, outside = _two_largest_parts(k)
    found.append((due, GapInK(np.unique(k[inside]), np.unique(k[outside]))))

    states = distinct(looks.reshape(-1, n))[1].reshape(-1, count)
    due, inside, outside = _two_largest_parts(states)
    due *= (states != states[:, :1]).any(axis=1).mean()  # Few moves leave parts apart by chance.
    found.append((due, ClosedSets(inside.mean(), outside.mean())))

    clearest = max(found, key=lambda entry: round(entry[0], 6))
    return clearest if clearest[0] >= _CLEAR_ABSENCE else None


def _two_largest_parts(states: Array) -> tuple[float, Array, Array]:
    """Of the graph that (chains, looks) walk on: the crossings due, and the chains in each."""
    from scipy.sparse import coo_array, csgraph  # Slow to import.

    edges = states[:, :-1].ravel(), states[:, 1:].ravel()
    graph = coo_array((np.ones(len(edges[0]), bool), edges), shape=(int(states.max()) + 1,) * 2)
    parts = csgraph.connected_components(graph, directed=False)[1][states[:, 0]]
    second, first = np.argsort(np.bincount(parts, minlength=2), kind="stable")[-2:]
    inside, outside = parts == first, parts == second
    return float(2 * inside.sum() * outside.mean()), inside, outside
