"""Sharing some items between two halves, each held by an anchor, for moves that split a cluster."""

import math
from typing import NamedTuple

import numpy as np

from ..core import Array
from ..core.compilation import hot, inline
from ..models.compiled.statistics import TOGGLED, UNKNOWN, include, item_gains, mark
from ..models.kinds.state import State, Target, clear, growth, score
from ._choices import shuffle, uniform_index

SEQUENTIAL = -1
"""In place of a number of scans: each member is placed once, given those before it."""
_FREE = -1


class Halves(NamedTuple):
    members: Array
    """The two anchors first."""
    sides: Array
    """The half that each member is in."""
    stats: Array
    sizes: Array
    slots: Array
    """0 and 1."""


@inline
def gather(state: State, a: int, b: int, first: int, second: int, room: int) -> Halves:
    """The items of the slots a and b. Two sets can be kept at once, in room 0 and room 1."""
    labels, members, count = state.labels, state.indices[2 * room], 2
    members[0], members[1] = first, second
    for item in range(len(labels)):
        members[count] = item
        count += ((labels[item] == a) | (labels[item] == b)) & (item != first) & (item != second)
    sizes, slots = state.indices[4, :2], state.indices[4, 2:4]
    slots[0], slots[1] = 0, 1
    return Halves(members[:count], state.indices[2 * room + 1], state.spare, sizes, slots)


@hot
def allocate(
    target: Target,
    state: State,
    halves: Halves,
    scans: int,
    forced: bool,
    least: float,
    rng: np.random.Generator,
) -> float:
    """Share the members out, and return the log probability of the last pass.

    If `forced`, that pass follows the state's own clusters, and gives up once it is under `least`.
    """
    members, sides, labels = halves.members, halves.sides, state.labels
    sides[0], sides[1] = 0, 1
    if scans == SEQUENTIAL:
        shuffle(members[2:], rng)
    else:
        for at in range(2, len(members)):
            sides[at] = uniform_index(2, rng)
    for side in range(2):
        clear(halves.stats[side])
        halves.sizes[side] = 0
        mark(target.layout, state.notes, side, UNKNOWN)
    for at in range(2 if scans == SEQUENTIAL else len(members)):
        include(target.layout, halves.stats[sides[at]], target.rows[members[at]], 1.0)
        halves.sizes[sides[at]] += 1

    log_q = 0.0
    for scans_left in range(max(scans, 0), -1, -1):
        log_q, follows = 0.0, forced and scans_left == 0
        for at in range(2, len(members)):
            home = -1 if scans == SEQUENTIAL else sides[at]
            side = int(labels[members[at]] != labels[members[0]]) if follows else _FREE
            log_q += _place(target, state, halves, at, home, side, rng)
            if follows and log_q < least:
                return -np.inf
    return log_q


@inline
def score_half(target: Target, halves: Halves, side: int) -> float:
    return score(target, halves.stats[side], halves.sizes[side])


@inline
def _place(
    target: Target,
    state: State,
    halves: Halves,
    at: int,
    home: int,
    side: int,
    rng: np.random.Generator,
) -> float:
    """A Gibbs update of one member between the halves; its log probability."""
    layout, n, gains, sizes = target.layout, len(target.rows), state.gains, halves.sizes
    row = target.rows[halves.members[at]]
    item_gains(layout, n, halves.stats, halves.slots, home, row, state.spare[3], state.notes, gains)
    log_odds = gains[1] + growth(target, sizes[1] - (home == 1))
    log_odds -= gains[0] + growth(target, sizes[0] - (home == 0))
    smaller = math.exp(-abs(log_odds))
    if side == _FREE:
        side = int(rng.random() * (1 + smaller) < (1.0 if log_odds > 0 else smaller))
    if side != home:
        for half, sign in ((side, 1), (home, -1)):
            if half >= 0:
                include(layout, halves.stats[half], row, float(sign))
                sizes[half] += sign
                mark(layout, state.notes, half, TOGGLED)
    halves.sides[at] = side
    return min(log_odds if side else -log_odds, 0.0) - math.log(1 + smaller)
