"""Exact block moves: take a few units out, and put them back by a draw from their conditional.

A unit is one item, or a piece: the items that a cluster shares with a segment. Segments are fixed
without looking at the state. No cluster may take two pieces of one segment, so a move leaves the
pieces as they were, and choosing among them is as good as choosing independently of the state.
"""

from typing import NamedTuple

import numpy as np

from ..models._runtime import Array, hot, inline, subroutine
from ..oracle._convolution import log_convolution_at
from ._state import (
    State,
    Target,
    close_slot,
    copy,
    merge,
    open_slot,
    pick,
    score,
    shuffle,
    uniform_index,
)


class _Units(NamedTuple):
    """Arrays over the subsets of the units, so unit u is at 1 << u."""

    stats: Array
    sizes: Array
    allowed: Array
    """False where a subset holds two pieces of one segment."""
    slots: Array
    """By unit, not by subset: the slot that it is in."""
    barred: Array
    """By slot: the units whose segment is already in it."""


@subroutine
def _make_units(target: Target, most: int) -> _Units:
    n, width = target.rows.shape
    return _Units(
        np.zeros((1 << most, width)),
        np.zeros(1 << most, np.int64),
        np.ones(1 << most, np.bool_),
        np.empty(most, np.int64),
        np.zeros(n + 1, np.int64),
    )


@subroutine
def item_blocks(target: Target, state: State, size: int, rng: np.random.Generator) -> None:
    """Redraw every item once, in random blocks."""
    order, units = np.arange(len(state.labels)), _make_units(target, size)
    shuffle(order, rng)
    for first in range(0, len(order), size):
        block = order[first : first + size]
        for u, item in enumerate(block):
            copy(target.rows[item], units.stats[1 << u])
            units.sizes[1 << u], units.slots[u] = 1, state.labels[item]
        _recluster(target, state, units, len(block), rng)
        for u, item in enumerate(block):
            state.labels[item] = units.slots[u]


@subroutine
def shift_groups(
    target: Target, state: State, segmentations: Array, most: int, rng: np.random.Generator
) -> None:
    """Recluster the pieces that `most` random items lie in, under a random segmentation."""
    labels, segments = state.labels, segmentations[uniform_index(len(segmentations), rng)]
    units, unit_segments, count = _make_units(target, most), np.empty(most, np.int64), 0
    for _ in range(most):
        item = uniform_index(len(labels), rng)
        if _find(units.slots, unit_segments, count, labels[item], segments[item]) < 0:
            units.slots[count], unit_segments[count] = labels[item], segments[item]
            count += 1
    in_segment = np.zeros(len(labels), np.int64)
    for u in range(count):
        for subset in range(1 << u):
            clash = subset & in_segment[unit_segments[u]]
            units.allowed[subset + (1 << u)] = units.allowed[subset] and not clash
        in_segment[unit_segments[u]] |= 1 << u
    unit_of = np.empty(len(labels), np.int64)
    for item in range(len(labels)):
        u = unit_of[item] = _find(units.slots, unit_segments, count, labels[item], segments[item])
        if u < 0:
            units.barred[labels[item]] |= in_segment[segments[item]]
        else:
            merge(target.layout, units.stats[1 << u], target.rows[item], 1.0, units.stats[1 << u])
            units.sizes[1 << u] += 1
    _recluster(target, state, units, count, rng)
    for item in range(len(labels)):
        if unit_of[item] >= 0:
            labels[item] = units.slots[unit_of[item]]


@inline
def _find(slots: Array, segments: Array, count: int, slot: int, segment: int) -> int:
    for u in range(count):
        if slots[u] == slot and segments[u] == segment:
            return u
    return -1


@hot
def _shift(target: Target, state: State, units: _Units, subset: int, slot: int, sign: int) -> None:
    """Add a subset of the units to a slot, or take it away."""
    stats = state.stats[slot]
    merge(target.layout, stats, units.stats[subset], float(sign), stats)
    state.sizes[slot] += sign * units.sizes[subset]
    if state.sizes[slot]:
        state.scores[slot] = score(target, stats, state.sizes[slot])
    else:
        close_slot(state, slot)


@subroutine
def _recluster(
    target: Target, state: State, units: _Units, count: int, rng: np.random.Generator
) -> None:
    for u in range(count):
        _shift(target, state, units, 1 << u, units.slots[u], -1)
    k = state.k[0]
    tables = np.empty((2 * k + count + 3, 1 << count))
    _fill_tables(target, state, units, count, tables)
    _draw(target, state, units, count, tables, rng)


@hot
def _fill_tables(target: Target, state: State, units: _Units, count: int, tables: Array) -> None:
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
            merge(target.layout, units.stats[lower], units.stats[unit], 1.0, stats)
            units.sizes[unit + lower] = units.sizes[lower] + units.sizes[unit]
    gains[:] = -np.inf
    gains[:k, 0] = 0.0
    for x in range(1, subsets):
        if units.allowed[x]:
            copy(units.stats[x], joined)
            gains[k, x] = score(target, joined, units.sizes[x])
            for c in range(k):
                slot = state.slots[c]
                if not units.barred[slot] & x:
                    merge(target.layout, state.stats[slot], units.stats[x], 1.0, joined)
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
    target: Target, state: State, units: _Units, count: int, tables: Array, rng: np.random.Generator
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
