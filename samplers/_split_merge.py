"""Split-merge moves: restricted Gibbs scans (Jain and Neal 2004) or sequential allocation (Dahl).

Two items are drawn as anchors. If they share a cluster a split is proposed, and otherwise a merge,
for which the same allocation is run with its choices forced, to get the reverse probability.
"""

import math
from typing import NamedTuple

import numpy as np

from ..models._runtime import Array, hot, inline, subroutine
from ._state import State, Target, close_slot, copy, merge, open_slot, score, shuffle, uniform_index

SEQUENTIAL = -1
"""In place of a number of scans."""
_FREE = -1


class _Halves(NamedTuple):
    members: Array
    """The items of the anchors' clusters, the two anchors first."""
    sides: Array
    """The half that each member is in."""
    stats: Array
    sizes: Array
    scores: Array


@subroutine
def split_or_merge(target: Target, state: State, scans: int, rng: np.random.Generator) -> bool:
    """Make one proposal, and say whether it was accepted."""
    labels, k = state.labels, state.k[0]
    n = len(labels)
    if n < 2:
        return False
    first = uniform_index(n, rng)
    second = (first + 1 + uniform_index(n - 1, rng)) % n
    a, b = labels[first], labels[second]
    if target.log_v[k + 1 if a == b else k - 1] == -np.inf:
        return False
    members, count = np.empty(n, np.int64), 2
    members[0], members[1] = first, second
    for item in range(n):
        if (labels[item] == a or labels[item] == b) and item != first and item != second:
            members[count] = item
            count += 1
    sides = np.zeros(count, np.int64)
    halves = _Halves(members[:count], sides, state.spare, np.zeros(2, np.int64), np.empty(2))
    log_u = math.log(1 - rng.random())
    if a == b:
        return _split(target, state, halves, scans, log_u, rng)
    return _merge(target, state, halves, scans, log_u, rng)


@hot
def _split(
    target: Target,
    state: State,
    halves: _Halves,
    scans: int,
    log_u: float,
    rng: np.random.Generator,
) -> bool:
    whole, k = state.labels[halves.members[0]], state.k[0]
    log_q = _allocate(target, state, halves, scans, False, rng)
    _fill(target, halves, len(halves.members))
    gain = halves.scores[0] + halves.scores[1] - state.scores[whole]
    if not log_u < gain + target.log_v[k + 1] - target.log_v[k] - log_q:
        return False
    slots = whole, open_slot(state)
    for side in range(2):
        copy(halves.stats[side], state.stats[slots[side]])
        state.sizes[slots[side]], state.scores[slots[side]] = (
            halves.sizes[side],
            halves.scores[side],
        )
    for at in range(len(halves.members)):
        state.labels[halves.members[at]] = slots[halves.sides[at]]
    return True


@hot
def _merge(
    target: Target,
    state: State,
    halves: _Halves,
    scans: int,
    log_u: float,
    rng: np.random.Generator,
) -> bool:
    a, b, k = state.labels[halves.members[0]], state.labels[halves.members[1]], state.k[0]
    size, merged = len(halves.members), state.stats[state.slots[k]]
    merge(target.layout, state.stats[a], state.stats[b], 1.0, merged)
    merged_score = score(target, merged, size)
    gain = merged_score - state.scores[a] - state.scores[b] + target.log_v[k - 1] - target.log_v[k]
    # The reverse probability is at most 1, so most merges are refused without computing it.
    if not (log_u < gain and log_u < gain + _allocate(target, state, halves, scans, True, rng)):
        return False
    copy(merged, state.stats[a])
    state.sizes[a], state.scores[a] = size, merged_score
    for item in halves.members:
        state.labels[item] = a
    close_slot(state, b)
    return True


@hot
def _allocate(
    target: Target,
    state: State,
    halves: _Halves,
    scans: int,
    forced: bool,
    rng: np.random.Generator,
) -> float:
    """Share the members between the halves, and return the log probability of the last pass."""
    members, sides = halves.members, halves.sides
    sides[1] = 1
    if scans == SEQUENTIAL:
        shuffle(members[2:], rng)
        _fill(target, halves, 2)
    else:
        for at in range(2, len(members)):
            sides[at] = uniform_index(2, rng)
        _fill(target, halves, len(members))
    log_q = 0.0
    for scans_left in range(max(scans, 0), -1, -1):
        log_q = 0.0
        for at in range(2, len(members)):
            side = _FREE
            if forced and scans_left == 0:
                side = int(state.labels[members[at]] != state.labels[members[0]])
            log_q += _place(target, halves, at, scans != SEQUENTIAL, side, rng)
    return log_q


@hot
def _fill(target: Target, halves: _Halves, count: int) -> None:
    """Compute both halves from their first `count` members."""
    halves.stats[:2] = 0.0
    halves.sizes[:] = 0
    for at in range(count):
        stats = halves.stats[halves.sides[at]]
        merge(target.layout, stats, target.rows[halves.members[at]], 1.0, stats)
        halves.sizes[halves.sides[at]] += 1
    for side in range(2):
        halves.scores[side] = score(target, halves.stats[side], halves.sizes[side])


@inline
def _place(
    target: Target, halves: _Halves, at: int, placed: bool, side: int, rng: np.random.Generator
) -> float:
    """A Gibbs update of one member between the halves; its log probability."""
    row, home = target.rows[halves.members[at]], halves.sides[at] if placed else -1
    # stats[2 + h] is half h with this member's presence reversed.
    first = second = log_odds = 0.0
    for half in range(2):
        sign = -1 if half == home else 1
        merge(target.layout, halves.stats[half], row, float(sign), halves.stats[2 + half])
        first, second = second, score(target, halves.stats[2 + half], halves.sizes[half] + sign)
        log_odds = sign * (second - halves.scores[half]) - log_odds
    smaller = math.exp(-abs(log_odds))
    if side == _FREE:
        side = int(rng.random() * (1 + smaller) < (1.0 if log_odds > 0 else smaller))
    for half in range(2):
        if (half == side) != (half == home):
            copy(halves.stats[2 + half], halves.stats[half])
            halves.sizes[half] += 1 if half == side else -1
            halves.scores[half] = second if half else first
    halves.sides[at] = side
    return min(log_odds if side else -log_odds, 0.0) - math.log(1 + smaller)
