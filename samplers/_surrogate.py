"""Moves under a quick approximation of a costly marginal likelihood, each then accepted or undone.

If a move is reversible under the approximate posterior, accepting it by the change in the ratio of
the true posterior to that makes it reversible under the true one (Liu's surrogate transitions). So
the true marginal is needed once for each changed cluster, and not for each item and cluster.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..core import Array
from ..core.compilation import inline
from ..core.errors import InputError
from ..core.threads import spans
from ..models import Model
from ..models.compiled.statistics import Layout, log_marginal, pack_index
from ..models.kinds.state import State, Target, copy, refresh, score, score_alone
from ._allocation import SEQUENTIAL
from ._driver import Move, call_move, move
from ._gibbs import update_items
from ._resplit import merge_and_split
from ._split_merge import split_or_merge
from .kernel import Kernel

_ITEMS_PER_STRETCH, MOST_STRETCHES = 128, 16
"""The approximation's errors add up over a stretch of Gibbs updates, and each costs a pass."""


@dataclass(frozen=True)
class Surrogate(Kernel):
    """Moves under an approximate marginal likelihood, each then accepted by the true one.

    It is for the likelihoods whose marginal needs a quadrature. Its acceptance rate is that of the
    stretches of Gibbs updates.

    Parameters
    ----------
    sams, resplit : int
        The numbers of those two kinds of proposal in each sweep.
    gibbs : int
        The number of Gibbs sweeps that follow.
    stretches : int
        The most parts, each accepted by itself, into which a Gibbs sweep is cut.
    """

    name = "surrogate"
    sams: int = 1
    resplit: int = 1
    gibbs: int = 1
    stretches: int = MOST_STRETCHES

    def __post_init__(self) -> None:
        self._require_count("sams")
        self._require_count("resplit")
        self._require_count("stretches", least=1)
        self._require_count("gibbs", least=0 if self.sams or self.resplit else 1)

    def _moves(self, model: Model) -> list[Move]:
        if not model.terms:
            raise InputError(
                "surrogate approximates a likelihood, which a custom log f does not have"
            )
        length = max(_ITEMS_PER_STRETCH, math.ceil(model.n / self.stretches))
        stretches = [(_stretch.address, *span) for span in spans(model.n, length)] * self.gibbs
        steps = [
            *[(split_or_merge.address, SEQUENTIAL, 0)] * self.sams,
            *[(merge_and_split.address, 0, 0)] * self.resplit,
            *stretches,
        ]
        index = pack_index([block.roughly() for block in model.kind.blocks], gains=True)
        alone = model.kind.rough_alone.view(np.int64)
        arguments = np.concatenate([index, alone, steps], axis=None)
        return [Move(_corrected, arguments, proposes=len(stretches))]


@move
def _stretch(target: Target, state: State, arguments: Array, rng: np.random.Generator) -> int:
    """Forwards or backwards at random, which makes it reversible."""
    start, stop = arguments[0], arguments[1]
    first, step = (start, 1) if rng.random() < 0.5 else (stop - 1, -1)
    update_items(target, state, first, step, stop - start, rng)
    return 1


@move.allocating
def _corrected(target: Target, state: State, arguments: Array, rng: np.random.Generator) -> int:
    """The arguments are the rough layout's index, the bits of `rough_alone`, and then each step's
    address and two arguments."""
    exact, n, cells = target.layout, len(state.labels), target.layout.blocks.size
    layout = Layout(
        arguments[:cells].reshape(exact.blocks.shape), exact.constants, exact.width, exact.notes
    )
    alone = arguments[cells : cells + n].view(np.float64).copy()
    rough = Target(layout, target.rows, target.log_v, target.log_cohesion, alone)
    if math.isnan(alone[0]):
        score_alone(rough, state.spare[0])
    excess, new_excess = np.zeros(n + 1), np.empty(n + 1)  # True less rough, by slot.
    for slot in state.slots[: state.k[0]]:
        rough_score = score(rough, state.stats[slot], state.sizes[slot])
        excess[slot], state.scores[slot] = state.scores[slot] - rough_score, rough_score

    before, changed, accepted = np.empty((3, n + 1), np.int64), np.zeros(n + 1, np.bool_), 0
    for at in range(cells + n, len(arguments), 3):
        k = state.k[0]
        copy(state.labels, before[0])
        copy(state.slots, before[1])
        copy(state.places, before[2])
        if not call_move(arguments[at], (rough, state, arguments[at + 1 : at + 3], rng)):
            continue
        for item in range(n):
            if state.labels[item] != before[0, item]:
                changed[state.labels[item]] = changed[before[0, item]] = True
        gain = 0.0
        for slot in before[1, :k]:
            gain -= excess[slot]
        for slot in state.slots[: state.k[0]]:
            new_excess[slot] = excess[slot]
            if changed[slot]:
                new_excess[slot] = _excess(exact, layout, n, state.stats[slot])
            gain += new_excess[slot]
        changed[:] = False
        if math.log(1 - rng.random()) <= gain:
            for slot in state.slots[: state.k[0]]:
                excess[slot] = new_excess[slot]
            accepted += arguments[at + 2] > 0  # Only a stretch has an end.
        else:
            copy(before[0, :n], state.labels)
            copy(before[1], state.slots)
            copy(before[2], state.places)
            state.k[0] = k
            refresh(rough, state)

    for slot in state.slots[: state.k[0]]:
        state.scores[slot] += excess[slot]
    return accepted


@inline
def _excess(exact: Layout, rough: Layout, n: int, stats: Array) -> float:
    return log_marginal(exact, n, stats) - log_marginal(rough, n, stats)
