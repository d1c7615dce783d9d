"""Split-merge moves: restricted Gibbs scans (Jain and Neal 2004) or sequential allocation (Dahl).

Two items are drawn as anchors. If they share a cluster a split is proposed, and otherwise a merge,
for which the same allocation is run with its choices forced, to get the reverse probability.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core import Array
from ..core.compilation import hot, inline
from ..models import Model
from ..models.state import State, Target, clear, close_slot, copy, open_slot, score
from ..models.statistics import combine
from ._choices import shuffle, uniform_index
from ._driver import Move, move
from ._gibbs import gibbs_sweep
from ._kernel import Kernel

SEQUENTIAL = -1
"""In place of a number of scans."""
_FREE = -1


@dataclass(frozen=True)
class SplitMerge(Kernel):
    """Jain and Neal's split-merge. A sweep is `proposals` proposals, each launched by `scans`
    restricted scans, and then `gibbs` Gibbs sweeps; `gibbs=0` runs it alone."""

    name = "split-merge"
    scans: int = 3
    proposals: int = 1
    gibbs: int = 1

    def __post_init__(self) -> None:
        self._require_count("scans")
        self._require_count("proposals", least=1)
        self._require_count("gibbs")

    def _moves(self, model: Model) -> list[Move]:
        return [
            Move(split_or_merge, [self.scans], self.proposals, proposes=True),
            Move(gibbs_sweep, repeats=self.gibbs),
        ]


@dataclass(frozen=True)
class Sams(Kernel):
    """Dahl's sequentially allocated merge-split, then `gibbs` Gibbs sweeps."""

    name = "sams"
    proposals: int = 1
    gibbs: int = 1

    def __post_init__(self) -> None:
        self._require_count("proposals", least=1)
        self._require_count("gibbs")

    def _moves(self, model: Model) -> list[Move]:
        return [
            Move(split_or_merge, [SEQUENTIAL], self.proposals, proposes=True),
            Move(gibbs_sweep, repeats=self.gibbs),
        ]


class _Halves(NamedTuple):
    members: Array
    """The items of the anchors' clusters, the two anchors first."""
    sides: Array
    """The half that each member is in."""
    stats: Array
    sizes: Array
    scores: Array


@move
def split_or_merge(target: Target, state: State, settings: Array, rng: np.random.Generator) -> int:
    """Make one proposal, and say whether it was accepted."""
    labels, k, scans, log_v = state.labels, state.k[0], settings[0], target.log_v
    n = len(labels)
    if n < 2:
        return False
    first = uniform_index(n, rng)
    second = (first + 1 + uniform_index(n - 1, rng)) % n
    a, b = labels[first], labels[second]
    if log_v[k + 1 if a == b else k - 1] == -np.inf:
        return False
    members, count = state.indices[0], 2
    members[0], members[1] = first, second
    for item in range(n):
        if (labels[item] == a or labels[item] == b) and item != first and item != second:
            members[count] = item
            count += 1
    halves = _Halves(
        members[:count], state.indices[1], state.spare, state.indices[2], state.weights
    )
    log_u, merging = math.log(1 - rng.random()), a != b
    merged, merged_score, gain = state.stats[state.slots[k]], 0.0, 0.0
    if merging:
        combine(target.layout, state.stats[a], state.stats[b], 1.0, merged)
        merged_score = score(target, merged, len(halves.members))
        gain = merged_score - state.scores[a] - state.scores[b] + log_v[k - 1] - log_v[k]
        if not log_u < gain:  # The reverse probability is at most 1, so most merges end here.
            return False
    log_q = _allocate(target, labels, halves, scans, merging, rng)
    if merging:
        if not log_u < gain + log_q:
            return False
        _assign(state, a, merged, len(halves.members), merged_score)
        close_slot(state, b)
        b = a
    else:
        _fill(target, halves, len(halves.members))
        gain = halves.scores[0] + halves.scores[1] - state.scores[a]
        if not log_u < gain + log_v[k + 1] - log_v[k] - log_q:
            return False
        b = open_slot(state)
        _assign(state, a, halves.stats[0], halves.sizes[0], halves.scores[0])
        _assign(state, b, halves.stats[1], halves.sizes[1], halves.scores[1])
    for at in range(count):
        labels[members[at]] = b if halves.sides[at] else a
    return True


@inline
def _assign(state: State, slot: int, stats: Array, size: int, log_f: float) -> None:
    copy(stats, state.stats[slot])
    state.sizes[slot], state.scores[slot] = size, log_f


@hot
def _allocate(
    target: Target,
    labels: Array,
    halves: _Halves,
    scans: int,
    forced: bool,
    rng: np.random.Generator,
) -> float:
    """Share the members between the halves, and return the log probability of the last pass."""
    members, sides = halves.members, halves.sides
    sides[0], sides[1] = 0, 1
    if scans == SEQUENTIAL:
        shuffle(members[2:], rng)
    else:
        for at in range(2, len(members)):
            sides[at] = uniform_index(2, rng)
    _fill(target, halves, 2 if scans == SEQUENTIAL else len(members))
    log_q = 0.0
    for scans_left in range(max(scans, 0), -1, -1):
        log_q = 0.0
        for at in range(2, len(members)):
            side = _FREE
            if forced and scans_left == 0:
                side = int(labels[members[at]] != labels[members[0]])
            log_q += _place(target, halves, at, scans != SEQUENTIAL, side, rng)
    return log_q


@hot
def _fill(target: Target, halves: _Halves, count: int) -> None:
    """Compute both halves from their first `count` members."""
    for side in range(2):
        clear(halves.stats[side])
        halves.sizes[side] = 0
    for at in range(count):
        stats = halves.stats[halves.sides[at]]
        combine(target.layout, stats, target.rows[halves.members[at]], 1.0, stats)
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
        combine(target.layout, halves.stats[half], row, float(sign), halves.stats[2 + half])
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
