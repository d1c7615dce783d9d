"""Runs a cycle of compiled moves, and records the partition after each sweep."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import float64, int64

from ..core import Array
from ..core.compilation import Interface, Routine, inline, kernel
from ..core.labels import label_type
from ..models.compiled.statistics import RNG
from ..models.hyperparameters.drawing import ROUNDS_FROM_AFAR, update
from ..models.hyperparameters.walk import WALK, Clusters, Walk, first_state
from ..models.kinds.state import (
    STATE,
    TARGET,
    State,
    Target,
    make_state,
    private_target,
    refresh,
    retarget,
)
from .sampler import Steps

_SWEEPS_PER_REFRESH = 16
TURNS, EVERY_TURN = 4, 0b1111
"""Sweeps are counted in fours, and a move may sit some of them out."""

move = Interface(int64(TARGET, STATE, int64[::1], RNG))
"""(target, state, arguments, rng): changes the state, and counts the accepted proposals."""
joint_move = Interface(int64(TARGET, WALK, float64[:, ::1], STATE, int64[::1], RNG))
"""The same with the walk and its state, for a move that changes the hyperparameters too."""
call_move, _call_joint_move = move.caller(), joint_move.caller()


class Move(NamedTuple):
    routine: Routine
    arguments: Sequence[int] | Array = ()
    repeats: int = 1
    proposes: int = 0
    """How many Metropolis–Hastings proposals each repeat makes."""
    joint: bool = False
    """Whether it is a `joint_move`. Those come first in a sweep."""
    turns: int = EVERY_TURN
    """A bit for each sweep in which it is made."""


class Schedule(NamedTuple):
    """A sweep, as compiled code sees it."""

    moves: Array
    """A row for each: its address, repeats, where its arguments start and stop, and turns."""
    arguments: Array
    proposals: float
    """In the average sweep."""

    @classmethod
    def of(cls, moves: Sequence[Move]) -> "Schedule":
        moves = [entry for entry in moves if entry.repeats]
        stops = np.cumsum([len(entry.arguments) for entry in moves])
        rows = [
            (entry.routine.address, entry.repeats, stop - len(entry.arguments), stop, entry.turns)
            for entry, stop in zip(moves, stops, strict=True)
        ]
        arguments = np.concatenate([np.array(entry.arguments, np.int64) for entry in moves])
        proposals = sum(m.repeats * m.proposes * m.turns.bit_count() for m in moves) / TURNS
        return cls(np.array(rows, np.int64), arguments, proposals)


@inline
def repeats_in(sweep: int, row: Array) -> int:
    """Of the move that has this row of a schedule."""
    return row[1] * (row[4] >> sweep % TURNS & 1)


class Sweeper:
    """With a `walk`, each sweep starts by updating the hyperparameters."""

    def __init__(self, target: Target, moves: Sequence[Move], walk: Walk | None = None) -> None:
        self._target, self._walk = target, walk
        self._joint = sum(entry.joint for entry in moves if entry.repeats)
        in_order = sorted(moves, key=lambda entry: not entry.joint)
        self._moves, self._arguments, self._proposals = Schedule.of(in_order)

    def run(self, start: Array, sweeps: int, rng: np.random.Generator) -> Steps:
        state = make_state(self._target, start)
        out = np.empty((sweeps, len(start)), label_type(len(start)))
        if self._walk is None:
            accepted = _run(self._target, state, self._moves, self._arguments, 0, rng, out)
        else:
            target, values = private_target(self._target), first_state(self._walk)
            accepted = _run_hierarchical(
                target,
                self._walk,
                values,
                state,
                self._moves,
                self._joint,
                self._arguments,
                rng,
                out,
            )
        return Steps(out, accepted, round(sweeps * self._proposals))


@kernel
def _run(
    target: Target,
    state: State,
    moves: Array,
    arguments: Array,
    sweeps_before: int,
    rng: np.random.Generator,
    out: Array,
) -> int:
    accepted = 0
    for sweep in range(len(out)):
        if sweep % _SWEEPS_PER_REFRESH == 0:
            refresh(target, state)
        for step in range(len(moves)):
            given = arguments[moves[step, 2] : moves[step, 3]]
            for _ in range(repeats_in(sweeps_before + sweep, moves[step])):
                accepted += call_move(moves[step, 0], (target, state, given, rng))
        k, renamed = 0, state.indices[0]
        for place in range(state.k[0]):
            renamed[state.slots[place]] = -1
        for item in range(len(state.labels)):
            slot = state.labels[item]
            if renamed[slot] < 0:
                renamed[slot] = k
                k += 1
            out[sweep, item] = renamed[slot]
    return accepted


@kernel
def _run_hierarchical(
    target: Target,
    walk: Walk,
    values: Array,
    state: State,
    moves: Array,
    joint: int,
    arguments: Array,
    rng: np.random.Generator,
    out: Array,
) -> int:
    """The first sweep draws them from their conditional, so the labels are the whole state."""
    accepted, n = 0, len(state.labels)
    refresh(target, state)
    for sweep in range(len(out)):
        clusters = Clusters(n, state.slots[: state.k[0]], state.stats, state.sizes)
        update(walk, target.layout, clusters, values, 1 if sweep else ROUNDS_FROM_AFAR, rng)
        for step in range(joint):
            given = arguments[moves[step, 2] : moves[step, 3]]
            for _ in range(repeats_in(sweep, moves[step])):
                accepted += _call_joint_move(
                    moves[step, 0], (target, walk, values, state, given, rng)
                )
        retarget(target, walk, values[1], n, state.spare[0])
        accepted += _run(
            target, state, moves[joint:], arguments, sweep, rng, out[sweep : sweep + 1]
        )
    return accepted
