"""Collapsed Gibbs sampling: algorithm 3 of Neal (2000), for any V(k)."""

import math
from dataclasses import dataclass

import numpy as np

from ..core import Array
from ..core.compilation import inline
from ..core.lanes import (
    LANES,
    add,
    largest,
    load,
    maximum,
    minimum,
    splat,
    store,
    subtract,
    total,
    weight,
    where_at,
    where_below,
)
from ..models import Model
from ..models.compiled.statistics import TOGGLED, UNKNOWN, include, item_gains, mark
from ..models.kinds.state import State, Target, close_slot, growth, open_slot
from ._driver import Move, move
from ._on_density import gibbs_on_density
from .kernel import Kernel

_MOST_LOG_WEIGHT = 600.0


@dataclass(frozen=True)
class Gibbs(Kernel):
    """Collapsed Gibbs sampling, which is algorithm 3 of Neal (2000)."""

    name = "gibbs"

    def _moves(self, model: Model) -> list[Move]:
        return [Move(gibbs_sweep)]

    def _moves_on_density(self, model: Model) -> list[Move]:
        return [Move(gibbs_on_density)]


@move
def gibbs_sweep(target: Target, state: State, arguments: Array, rng: np.random.Generator) -> int:
    update_items(target, state, 0, 1, len(state.labels), rng)
    return 0


@inline
def update_items(
    target: Target, state: State, first: int, step: int, count: int, rng: np.random.Generator
) -> None:
    """Redraw `count` items in turn. Nothing changes unless one moves.

    joins[place] is the log cohesion's growth there.
    """
    layout, joins, gains, n = target.layout, state.joins, state.gains, len(state.labels)
    for place in range(state.k[0]):
        _note_change(target, state, place, UNKNOWN)
    for item in range(first, first + step * count, step):
        row, slot = target.rows[item], state.labels[item]
        home = state.places[slot]
        if state.sizes[slot] == 1:
            close_slot(state, slot)
            _note_change(target, state, home, UNKNOWN)
            home = -1
        k = state.k[0]
        to_stay = growth(target, state.sizes[slot] - 1)
        item_gains(
            layout, n, state.stats, state.slots[:k], home, row, state.spare[0], state.notes, gains
        )
        alone = target.alone[item] + target.log_cohesion[1]
        place = _choose(target, state, home, to_stay, alone, rng)
        if place == home:
            continue
        if home >= 0:
            _shift(target, state, home, row, -1, to_stay + gains[home])
        if place < k:
            _shift(target, state, place, row, 1, joins[place] + gains[place])
        else:
            state.scores[open_slot(state)] = 0.0
            _shift(target, state, place, row, 1, alone)
            _note_change(target, state, place, UNKNOWN)
        state.labels[item] = state.slots[place]


@inline
def _choose(
    target: Target, state: State, home: int, to_stay: float, alone: float, rng: np.random.Generator
) -> int:
    """A place from the item's conditional: one of the k clusters, or k for a new one."""
    k, weights, u = state.k[0], state.weights, rng.random()
    existing, new = target.log_v[k], target.log_v[k + 1] + alone
    # Weights relative to one at hand spare the search for the largest, unless they overflow.
    top, of_new = new, 1.0
    if new == -np.inf:  # An item that was alone may always be so again, so it has a home.
        top, of_new = existing + to_stay + state.gains[home], 0.0
    while True:
        totals, tops = splat(0.0), splat(-np.inf)
        for at in range((k + LANES - 1) // LANES):
            joins = where_at(home - at * LANES, splat(to_stay), load(state.joins, at))
            logs = add(add(splat(existing), joins), load(state.gains, at))
            logs = where_below(k - at * LANES, logs, splat(-np.inf))
            relative = weight(minimum(splat(_MOST_LOG_WEIGHT), subtract(logs, splat(top))))
            store(weights, at, relative)
            totals, tops = add(totals, relative), maximum(logs, tops)
        if total(totals) < math.exp(_MOST_LOG_WEIGHT - 1):
            break
        top, of_new = largest(tops), 0.0
    left = u * (total(totals) + of_new)
    if home >= 0:  # Most items stay, so that is tried first.
        if left < weights[home]:
            return home
        left, weights[home] = left - weights[home], 0.0
    chosen = home
    for place in range(k):
        chosen = place if weights[place] and left >= 0 else chosen
        left -= weights[place]
    return k if of_new and left >= 0 else chosen


@inline
def _shift(target: Target, state: State, place: int, row: Array, sign: int, log_f: float) -> None:
    slot = state.slots[place]
    include(target.layout, state.stats[slot], row, float(sign))
    state.sizes[slot] += sign
    state.scores[slot] += sign * log_f
    _note_change(target, state, place, TOGGLED)


@inline
def _note_change(target: Target, state: State, place: int, change: float) -> None:
    mark(target.layout, state.notes, place, change)
    state.joins[place] = growth(target, state.sizes[state.slots[place]])
