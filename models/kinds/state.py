"""A partition with running sufficient statistics, and what every compiled move does to it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import float64, int64, types

from ...core import Array
from ...core.compilation import hot, hot_kernel, inline
from ...core.lanes import LANES
from ..compiled.statistics import LAYOUT, NOTES_PAD, Block, Layout, include, log_marginal, pack
from ..hyperparameters.walk import Walk, prior_weight, private, put


class Target(NamedTuple):
    """The model as arrays. `log_v` and `log_cohesion` run from 0 to n + 1."""

    layout: Layout
    rows: Array
    log_v: Array
    log_cohesion: Array
    alone: Array
    """The log marginal likelihood of each item by itself."""


class State(NamedTuple):
    """Clusters live in slots, and keep their slot while others come and go."""

    labels: Array
    """The slot of each item."""
    slots: Array
    """All slots, the k[0] occupied ones first."""
    places: Array
    """The inverse of `slots`."""
    k: Array
    sizes: Array
    stats: Array
    scores: Array
    """log f of each slot."""
    joins: Array
    gains: Array
    weights: Array
    """Room for three numbers for each place, in whole vectors."""
    spare: Array
    """Room for four vectors of statistics."""
    notes: Array
    """For `item_gains`."""
    indices: Array
    """Room for five vectors of n + 4 whole numbers."""


_REALS, _ROWS, _WHOLES = float64[::1], float64[:, ::1], int64[::1]
TARGET = types.NamedTuple((LAYOUT, _ROWS, _REALS, _REALS, _REALS), Target)
STATE = types.NamedTuple((*[_WHOLES] * 5, _ROWS, *[_REALS] * 4, _ROWS, _ROWS, int64[:, ::1]), State)


def make_target(
    blocks: Sequence[Block], log_v: Array, log_cohesion: Array, *, user_scores: bool
) -> Target:
    """A user's `user_scores` are the constants, and may be −inf."""
    layout, rows = pack(blocks, gains=True)
    log_v, log_cohesion = np.append(log_v, -np.inf), np.append(log_cohesion, 0.0)
    alone = np.empty(len(rows))
    _score_alone(Target(layout, rows, log_v, log_cohesion, alone), np.empty(layout.width))
    # Moves work with differences of scores, so an impossible cluster gets a finite score, so low
    # that exp gives 0 whatever the other clusters gain.
    scores = layout.constants if user_scores else alone
    floor = _floor(np.append(log_cohesion, scores), log_v, len(rows))
    if user_scores:
        layout, alone = layout._replace(constants=scores.clip(floor)), alone.clip(floor)
    return Target(layout, rows, log_v, log_cohesion.clip(floor), alone)


def _floor(scores: Array, log_v: Array, n: int) -> float:
    largest = np.abs(scores[np.isfinite(scores)]).max(initial=0)
    return float(-8 * n * largest - np.ptp(log_v[np.isfinite(log_v)]) - 1e4)


@hot_kernel
def _score_alone(target: Target, spare: Array) -> None:
    score_alone(target, spare)


@hot
def score_alone(target: Target, spare: Array) -> None:
    """Fill in `alone`. Taking the one row away again leaves exact zeros."""
    clear(spare)
    for item in range(len(target.rows)):
        include(target.layout, spare, target.rows[item], 1.0)
        target.alone[item] = log_marginal(target.layout, len(target.rows), spare)
        include(target.layout, spare, target.rows[item], -1.0)


def private_target(target: Target) -> Target:
    """For one thread to change."""
    changing = target.log_v, target.log_cohesion, target.alone
    return Target(private(target.layout), target.rows, *(array.copy() for array in changing))


@hot
def retarget(target: Target, walk: Walk, values: Array, most_k: int, spare: Array) -> None:
    """To these values of the hyperparameters, and V(k) as far as `most_k`.

    The clusters' scores are left to `refresh`.
    """
    layout, n = target.layout, len(target.rows)
    put(walk, layout, values)
    score_alone(target, spare)
    if walk.prior[1]:
        for count in range(1, n + 1):
            target.log_cohesion[count] = prior_weight(walk, layout, 2, n, count)
            if count <= most_k:
                target.log_v[count] = prior_weight(walk, layout, 1, n, count)


def make_state(target: Target, labels: Array) -> State:
    """The state for canonical labels. `refresh` fills in the statistics."""
    n, width = len(target.rows), target.layout.width
    return State(
        labels=labels.astype(np.int64),
        slots=np.arange(n + 1),
        places=np.arange(n + 1),
        k=np.array([int(labels.max()) + 1], np.int64),
        sizes=np.zeros(n + 1, np.int64),
        stats=np.empty((n + 1, width)),
        scores=np.empty(n + 1),
        joins=np.empty(n + LANES),
        gains=np.zeros(n + LANES),
        weights=np.empty(n + LANES),
        spare=np.zeros((4, width)),
        notes=np.zeros((target.layout.notes, n + NOTES_PAD)),
        indices=np.empty((5, n + 4), np.int64),
    )


@hot
def refresh(target: Target, state: State) -> None:
    """Recompute every cluster from its items, which clears the rounding that removals leave."""
    for place in range(state.k[0]):
        clear(state.stats[state.slots[place]])
        state.sizes[state.slots[place]] = 0
    for item in range(len(state.labels)):
        stats = state.stats[state.labels[item]]
        include(target.layout, stats, target.rows[item], 1.0)
        state.sizes[state.labels[item]] += 1
    for place in range(state.k[0]):
        slot = state.slots[place]
        state.scores[slot] = score(target, state.stats[slot], state.sizes[slot])


@inline
def score(target: Target, stats: Array, size: int) -> float:
    return log_marginal(target.layout, len(target.rows), stats) + target.log_cohesion[size]


@inline
def growth(target: Target, size: int) -> float:
    """What the log cohesion gains when an item joins this many."""
    return target.log_cohesion[size + 1] - target.log_cohesion[size]


@inline
def clear(stats: Array) -> None:
    for j in range(len(stats)):
        stats[j] = 0.0


@inline
def copy(source: Array, out: Array) -> None:
    for j in range(len(source)):
        out[j] = source[j]


@inline
def open_slot(state: State) -> int:
    slot = state.slots[state.k[0]]
    state.k[0] += 1
    state.sizes[slot] = 0
    clear(state.stats[slot])
    return slot


@inline
def close_slot(state: State, slot: int) -> None:
    state.k[0] -= 1
    place, last = state.places[slot], state.slots[state.k[0]]
    state.slots[place], state.places[last] = last, place
    state.slots[state.k[0]], state.places[slot] = slot, state.k[0]
