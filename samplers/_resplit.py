"""Merge two clusters and split one, in a single proposal that leaves k as it was.

A finite mixture whose components are all in use cannot split, and a merge by itself may be too
unlikely. The cluster that is split may be the merged one. The reverse proposal merges the two new
halves, and splits the merged cluster as it was before.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..core import Array
from ..core.compilation import inline
from ..models import Model
from ..models.compiled.statistics import combine
from ..models.kinds.state import State, Target, refresh, score
from ._allocation import SEQUENTIAL, allocate, gather, score_half
from ._choices import uniform_index
from ._driver import Move, move
from ._gibbs import gibbs_sweep
from .kernel import Kernel


@dataclass(frozen=True)
class Resplit(Kernel):
    """Proposals to merge two clusters and split one at once, for a mixture that is nearly full.

    Parameters
    ----------
    proposals : int
        The number of proposals in each sweep.
    gibbs : int
        The number of Gibbs sweeps that follow. With 0, the other move runs alone.
    """

    name = "resplit"
    proposals: int = 1
    gibbs: int = 1

    def __post_init__(self) -> None:
        self._require_count("proposals", least=1)
        self._require_count("gibbs")

    def _moves(self, model: Model) -> list[Move]:
        return [
            Move(merge_and_split, repeats=self.proposals, proposes=1),
            Move(gibbs_sweep, repeats=self.gibbs),
        ]


@move
def merge_and_split(
    target: Target, state: State, arguments: Array, rng: np.random.Generator
) -> int:
    """Clusters are chosen evenly, and then anchors within them."""
    k, sizes = state.k[0], state.sizes
    if k < 2:
        return False
    place = uniform_index(k, rng)
    a, b = state.slots[place], state.slots[(place + 1 + uniform_index(k - 1, rng)) % k]
    c = state.slots[(state.places[b] + 1 + uniform_index(k - 1, rng)) % k]  # a is the merged one.
    merged_size = sizes[a] + sizes[b]
    split_size, also = (merged_size, b) if c == a else (sizes[c], c)
    if split_size < 2:
        return False

    rank = uniform_index(split_size, rng)
    first = _member(state.labels, c, also, rank)
    second = _member(
        state.labels, c, also, (rank + 1 + uniform_index(split_size - 1, rng)) % split_size
    )
    new = gather(state, c, also, first, second, 0)
    log_ratio = -allocate(target, state, new, SEQUENTIAL, False, -np.inf, rng)
    log_ratio += score_half(target, new, 0) + score_half(target, new, 1)
    log_ratio -= state.scores[a] + state.scores[b]
    if c != a:
        combine(target.layout, state.stats[a], state.stats[b], 1.0, state.spare[2])
        log_ratio += score(target, state.spare[2], merged_size) - state.scores[c]
    ways_there = float(sizes[a] * sizes[b]) * split_size * (split_size - 1)
    ways_back = float(new.sizes[0] * new.sizes[1]) * merged_size * (merged_size - 1)
    least = math.log(1 - rng.random()) - log_ratio - math.log(ways_there / ways_back)
    if not least < 0:  # The reverse allocation has probability at most 1.
        return False

    first = _member(state.labels, a, a, uniform_index(sizes[a], rng))
    second = _member(state.labels, b, b, uniform_index(sizes[b], rng))
    old = gather(state, a, b, first, second, 1)
    if not least < allocate(target, state, old, SEQUENTIAL, True, least, rng):
        return False
    for item in old.members:
        state.labels[item] = a
    for at in range(split_size):
        state.labels[new.members[at]] = b if new.sides[at] else c
    refresh(target, state)
    return True


@inline
def _member(labels: Array, a: int, b: int, rank: int) -> int:
    """Of the items in the slots a and b, counting from 0."""
    item = -1
    while rank >= 0:
        item += 1
        rank -= (labels[item] == a) | (labels[item] == b)
    return item
