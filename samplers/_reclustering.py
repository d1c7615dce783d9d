"""Take a few units out of their clusters, and put them back by an exact draw."""

from typing import NamedTuple

import numpy as np

from ..core import Array
from ..core.compilation import hot, subroutine
from ..models.compiled.statistics import combine
from ..models.kinds.state import State, Target, close_slot, copy, open_slot, score
from ..oracle.direct.convolution import log_convolution_at
from ._choices import pick


class Units(NamedTuple):
    """Room for one move. The first three arrays are over subsets of units: unit u is at 1 << u."""

    stats: Array
    sizes: Array
    allowed: Array
    """False where a subset holds two pieces of one segment."""
    slots: Array
    segments: Array
    """The slot and the segment of each unit."""
    barred: Array
    """For each slot, the units whose segment is already in it."""
    per_item: Array
    tables: Array


@subroutine
def make_units(target: Target, most: int) -> Units:
    n, width = len(target.rows), target.layout.width
    return Units(
        np.zeros((1 << most, width)),
        np.zeros(1 << most, np.int64),
        np.ones(1 << most, np.bool_),
        np.empty(most, np.int64),
        np.empty(most, np.int64),
        np.zeros(n + 1, np.int64),
        np.empty(n, np.int64),
        np.empty((2 * n + most + 3, 1 << most)),
    )


@hot
def _shift(target: Target, state: State, units: Units, subset: int, slot: int, sign: int) -> None:
    """Add a subset of the units to a slot, or take it away."""
    stats = state.stats[slot]
    combine(target.layout, stats, units.stats[subset], float(sign), stats)
    state.sizes[slot] += sign * units.sizes[subset]
    if state.sizes[slot]:
        state.scores[slot] = score(target, stats, state.sizes[slot])
    else:
        close_slot(state, slot)


@hot
def recluster(
    target: Target, state: State, units: Units, count: int, rng: np.random.Generator
) -> None:
    for u in range(count):
        _shift(target, state, units, 1 << u, units.slots[u], -1)
    tables = units.tables[: 2 * state.k[0] + count + 3]
    _fill_tables(target, state, units, count, tables)
    _draw(target, state, units, count, tables, rng)


@hot
def _fill_tables(target: Target, state: State, units: Units, count: int, tables: Array) -> None:
    """Fill, for each subset X of the units, these log weights.

    gains[c]  for X joining cluster c, and gains[k] for X as a new cluster
    rest[j]   for j ≤ count, of making new clusters of X when count − j are already made
    rest[count + c]   of sharing X among the first c clusters and new ones
    """
    k, subsets, joined = state.k[0], 1 << count, state.spare[0]
    gains, rest = tables[: k + 1], tables[k + 1 :]
    for u in range(count):
        unit = 1 << u
        for lower in range(1, unit):
            stats = units.stats[unit + lower]
            combine(target.layout, units.stats[lower], units.stats[unit], 1.0, stats)
            units.sizes[unit + lower] = units.sizes[lower] + units.sizes[unit]
    gains[:, :subsets] = -np.inf
    gains[:k, 0] = 0.0
    for x in range(1, subsets):
        if units.allowed[x]:
            copy(units.stats[x], joined)
            gains[k, x] = score(target, joined, units.sizes[x])
            for c in range(k):
                slot = state.slots[c]
                if not units.barred[slot] & x:
                    combine(target.layout, state.stats[slot], units.stats[x], 1.0, joined)
                    total = score(target, joined, state.sizes[slot] + units.sizes[x])
                    gains[c, x] = total - state.scores[slot]
    for j in range(count + 1):
        rest[j, 0] = target.log_v[k + count - j]
        for u in range(j):  # A new cluster always takes the top unit that is left.
            topped = gains[k, 1 << u :]
            for lower in range(1 << u):
                rest[j, (1 << u) + lower] = log_convolution_at(topped, rest[j - 1], lower)
    for c in range(k - 1):
        for x in range(subsets):
            rest[count + c + 1, x] = log_convolution_at(gains[c], rest[count + c], x)


@hot
def _draw(
    target: Target, state: State, units: Units, count: int, tables: Array, rng: np.random.Generator
) -> None:
    k = state.k[0]
    gains, rest, weights = tables[: k + 1], tables[k + 1 :], tables[len(tables) - 1]
    left, layer = (1 << count) - 1, count + k
    while left:
        layer -= 1
        c, top = layer - count, 0
        if c < 0:
            c, top = k, 1
            while 2 * top <= left:
                top *= 2
        for x in range(left + 1):
            possible = x & left == x and x & top == top
            weights[x] = gains[c, x] + rest[layer, left - x] if possible else -np.inf
        chosen = pick(weights, left + 1, rng)
        if chosen:
            slot = open_slot(state) if top else state.slots[c]
            _shift(target, state, units, chosen, slot, 1)
            for u in range(count):
                if chosen >> u & 1:
                    units.slots[u] = slot
            left -= chosen
