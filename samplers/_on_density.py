"""Moves under a log density, which can only be asked about all the labels at once."""

import math
from collections.abc import Sequence

import numpy as np
from numba import int64

from ..core import Array
from ..core.compilation import Interface, hot, inline, kernel
from ..core.errors import InputError
from ..core.labels import canonical, label_type
from ..models.compiled.statistics import RNG
from ..models.kinds import Density
from ..models.kinds.labelling import (
    LABELLING,
    Labelling,
    adopt,
    exchange,
    log_weight_of,
    make_canonical,
    weigh_places,
)
from ._choices import pick, uniform_index
from ._driver import Move, Schedule, repeats_in
from .sampler import Steps

label_move = Interface(int64(LABELLING, int64[::1], RNG))
"""(state, arguments, rng): changes the state, and returns the proposals that it accepted."""
_call = label_move.caller()


class DensitySweeper:
    """Labels that have a meaning keep it, in the draws and from one call to the next."""

    def __init__(self, kind: Density, moves: Sequence[Move]) -> None:
        exchanges = Move(_exchange_two, repeats=kind.components if kind.components > 1 else 0)
        self._kind, self._schedule = kind, Schedule.of([exchanges, *moves])

    def run(self, start: Array, sweeps: int, rng: np.random.Generator) -> Steps:
        kind, labels = self._kind, canonical(start, self._kind.n)
        if not kind.score_is_exact and np.isin(start, range(kind.components)).all():
            labels = np.asarray(start)
        if labels.ndim != 1 or not kind.allows(labels[None]):
            raise InputError("a start must be a partition that the log density allows")
        if kind.components and kind.score_is_exact:
            labels = kind.with_names(labels, rng)
        out = np.empty((sweeps, kind.n), label_type(max(kind.n, kind.components)))
        moves, arguments, proposals = self._schedule
        accepted = _run(kind.labelling(), labels.astype(np.int64), moves, arguments, rng, out)
        return Steps(out, accepted, round(sweeps * proposals))


@kernel
def _run(
    state: Labelling,
    start: Array,
    moves: Array,
    arguments: Array,
    rng: np.random.Generator,
    out: Array,
) -> int:
    adopt(state, start, log_weight_of(state, start))
    accepted = 0
    for sweep in range(len(out)):
        for row in moves:
            for _ in range(repeats_in(sweep, row)):
                accepted += _call(row[0], (state, arguments[row[2] : row[3]], rng))
        _record(state, out[sweep])
    return accepted


@hot
def _record(state: Labelling, out: Array) -> None:
    make_canonical(state, state.labels)
    for item, label in enumerate(state.labels if state.components else state.canonical):
        out[item] = label


@label_move
def _exchange_two(state: Labelling, arguments: Array, rng: np.random.Generator) -> int:
    """Two labels trade places, which leaves the partition as it was."""
    first = uniform_index(state.components, rng)
    second = (first + 1 + uniform_index(state.components - 1, rng)) % state.components
    log_weight = exchange(state, first, second)
    if math.log(1 - rng.random()) < log_weight - state.log_weight[0]:
        adopt(state, state.renamed, log_weight)
    return 0


@label_move.allocating
def gibbs_on_density(state: Labelling, arguments: Array, rng: np.random.Generator) -> int:
    logs = np.empty(len(state.weights))
    for item in range(len(state.labels)):
        weigh_places(state, item)
        for label, log_weight in enumerate(state.weights):
            logs[label] = log_weight
        label = pick(logs, len(state.weights), rng)
        state.sizes[state.labels[item]] -= 1
        state.sizes[label] += 1
        state.labels[item], state.log_weight[0] = label, state.weights[label]
    return 0


@label_move
def split_or_merge_on_density(state: Labelling, arguments: Array, rng: np.random.Generator) -> int:
    """Jain and Neal's move. The second anchor's half takes a random empty label, or gives it up."""
    n, scans = len(state.labels), arguments[0]
    if n < 2:
        return False
    first = uniform_index(n, rng)
    second = (first + 1 + uniform_index(n - 1, rng)) % n
    a, b, log_u = state.labels[first], state.labels[second], math.log(1 - rng.random())
    merging, empty = a != b, 0
    for size in state.sizes:
        empty += size == 0
    if not (merging or empty):
        return False
    log_choices = math.log(empty + merging) if state.components else 0.0
    trial, members, count = state.trial, state.members, 0
    for item, label in enumerate(state.labels):
        trial[item] = a if label == b else label
        if trial[item] == a and item != first and item != second:
            members[count], count = item, count + 1

    if merging:
        merged = log_weight_of(state, trial)
        least = log_u - (merged - state.log_weight[0] - log_choices)
        if not least < 0:  # The reverse probability is at most 1, so most merges end here.
            return False
        trial[second] = b
        if not least < _scans(state, trial, members[:count], a, b, scans, True, rng)[0]:
            return False
        for item, label in enumerate(trial):
            trial[item] = a if label == b else label
        adopt(state, trial, merged)
        return True

    b = trial[second] = _empty_label(state, uniform_index(empty, rng))
    log_q, split = _scans(state, trial, members[:count], a, b, scans, False, rng)
    if not log_u < split - state.log_weight[0] + log_choices - log_q:
        return False
    adopt(state, trial, split)
    return True


@inline
def _empty_label(state: Labelling, rank: int) -> int:
    label = -1
    while rank >= 0:
        label += 1
        rank -= state.sizes[label] == 0
    return label


@hot
def _scans(
    state: Labelling,
    trial: Array,
    members: Array,
    a: int,
    b: int,
    scans: int,
    forced: bool,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Restricted Gibbs scans from random halves: the last one's log probability, and the log weight
    that it ends on. If `forced`, that scan follows the state's own labels."""
    for item in members:
        trial[item] = a if rng.random() < 0.5 else b
    now, log_q = log_weight_of(state, trial), 0.0
    for scans_left in range(scans, -1, -1):
        log_q = 0.0
        for item in members:
            trial[item] = a + b - trial[item]
            other = log_weight_of(state, trial)
            log_odds = 0.0 if other == now else other - now  # Both may be impossible.
            if forced and not scans_left:
                moves = trial[item] == state.labels[item]
            else:
                moves = rng.random() * (1 + math.exp(-log_odds)) < 1
            log_q -= np.logaddexp(0.0, -log_odds if moves else log_odds)
            now, trial[item] = (other, trial[item]) if moves else (now, a + b - trial[item])
    return log_q, now
