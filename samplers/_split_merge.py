"""Split-merge moves: restricted Gibbs scans (Jain and Neal 2004) or sequential allocation (Dahl).

Two items are drawn as anchors. If they share a cluster a split is proposed, and otherwise a merge,
for which the same allocation is run with its choices forced, to get the reverse probability.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..core import Array
from ..core.compilation import inline
from ..models import Model
from ..models.compiled.statistics import combine
from ..models.kinds.state import State, Target, close_slot, copy, open_slot, score
from ._allocation import SEQUENTIAL, allocate, gather, score_half
from ._choices import uniform_index
from ._driver import Move, move
from ._gibbs import gibbs_sweep
from ._on_density import gibbs_on_density, split_or_merge_on_density
from .kernel import Kernel


@dataclass(frozen=True)
class SplitMerge(Kernel):
    """The split-merge sampler of Jain and Neal (2004).

    Parameters
    ----------
    scans : int
        The number of restricted Gibbs scans that launch each proposal.
    proposals : int
        The number of proposals in each sweep.
    gibbs : int
        The number of Gibbs sweeps that follow. With 0, the other move runs alone.
    """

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
            Move(split_or_merge, [self.scans], self.proposals, proposes=1),
            Move(gibbs_sweep, repeats=self.gibbs),
        ]

    def _moves_on_density(self, model: Model) -> list[Move]:
        return [
            Move(split_or_merge_on_density, [self.scans], self.proposals, proposes=1),
            Move(gibbs_on_density, repeats=self.gibbs),
        ]


@dataclass(frozen=True)
class Sams(Kernel):
    """Dahl's sequentially allocated merge-split.

    Parameters
    ----------
    proposals : int
        The number of proposals in each sweep.
    gibbs : int
        The number of Gibbs sweeps that follow. With 0, the other move runs alone.
    """

    name = "sams"
    proposals: int = 1
    gibbs: int = 1

    def __post_init__(self) -> None:
        self._require_count("proposals", least=1)
        self._require_count("gibbs")

    def _moves(self, model: Model) -> list[Move]:
        return [
            Move(split_or_merge, [SEQUENTIAL], self.proposals, proposes=1),
            Move(gibbs_sweep, repeats=self.gibbs),
        ]


@move
def split_or_merge(target: Target, state: State, arguments: Array, rng: np.random.Generator) -> int:
    """Make one proposal, and say whether it was accepted."""
    labels, k, scans, log_v = state.labels, state.k[0], arguments[0], target.log_v
    n = len(labels)
    if n < 2:
        return False
    first = uniform_index(n, rng)
    second = (first + 1 + uniform_index(n - 1, rng)) % n
    a, b = labels[first], labels[second]
    merging, count = a != b, state.sizes[a] + state.sizes[b] * (a != b)
    if log_v[k - 1 if merging else k + 1] == -np.inf:
        return False
    log_u = math.log(1 - rng.random())
    merged, merged_score, gain = state.spare[2], 0.0, 0.0
    if merging:
        combine(target.layout, state.stats[a], state.stats[b], 1.0, merged)
        merged_score = score(target, merged, count)
        gain = merged_score - state.scores[a] - state.scores[b] + log_v[k - 1] - log_v[k]
        if not log_u < gain:  # The reverse probability is at most 1, so most merges end here.
            return False
    halves = gather(state, a, b, first, second, 0)
    log_q = allocate(target, state, halves, scans, merging, log_u - gain, rng)
    if merging:
        if not log_u < gain + log_q:
            return False
        _assign(state, a, merged, count, merged_score)
        close_slot(state, b)
        b = a
    else:
        scores = score_half(target, halves, 0), score_half(target, halves, 1)
        gain = scores[0] + scores[1] - state.scores[a]
        if not log_u < gain + log_v[k + 1] - log_v[k] - log_q:
            return False
        b = open_slot(state)
        _assign(state, a, halves.stats[0], halves.sizes[0], scores[0])
        _assign(state, b, halves.stats[1], halves.sizes[1], scores[1])
    for at in range(count):
        labels[halves.members[at]] = b if halves.sides[at] else a
    return True


@inline
def _assign(state: State, slot: int, stats: Array, size: int, log_f: float) -> None:
    copy(stats, state.stats[slot])
    state.sizes[slot], state.scores[slot] = size, log_f
