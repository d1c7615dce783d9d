"""Runs a cycle of compiled moves, and records the partition after each sweep."""

import numpy as np

from ..models._runtime import Array, hot, kernel
from ._block import Segmentations, item_blocks, make_units, shift_groups
from ._gibbs import gibbs_sweep
from ._neal8 import neal8_sweep
from ._split_merge import split_or_merge
from ._state import State, Target, make_state, refresh

GIBBS, SPLIT_MERGE, NEAL8, ITEM_BLOCKS, SHIFT_GROUPS = range(5)
_SWEEPS_PER_REFRESH = 16


@kernel
def run_sweeps(
    target: Target,
    moves: Array,
    segmentations: Segmentations | None,
    start: Array,
    rng: np.random.Generator,
    out: Array,
    with_splits: bool | None,
    with_neal8: bool | None,
) -> tuple[int, int]:
    """Each row of `moves` is (move, its setting, repeats). Returns accepted and proposed moves.

    Moves whose flag or segmentations are None are not compiled, which shortens a first run.
    """
    state, renamed = make_state(target, start), np.full(len(start) + 1, -1)
    accepted = proposed = largest_block = 0
    for step in range(len(moves)):
        if moves[step, 0] in (ITEM_BLOCKS, SHIFT_GROUPS):
            largest_block = max(largest_block, moves[step, 1])
    if segmentations is not None:
        units = make_units(target, largest_block)
    for sweep in range(len(out)):
        if sweep % _SWEEPS_PER_REFRESH == 0:
            refresh(target, state)
        for step in range(len(moves)):
            move, setting = moves[step, 0], moves[step, 1]
            for _ in range(moves[step, 2]):
                if move == GIBBS:
                    gibbs_sweep(target, state, rng)
                if with_splits is not None and move == SPLIT_MERGE:
                    accepted += split_or_merge(target, state, setting, rng)
                    proposed += 1
                if with_neal8 is not None and move == NEAL8:
                    neal8_sweep(target, state, setting, rng)
                if segmentations is not None and move == ITEM_BLOCKS:
                    item_blocks(target, state, units, setting, rng)
                if segmentations is not None and move == SHIFT_GROUPS:
                    shift_groups(target, state, units, segmentations, setting, rng)
        _record(state, renamed, out, sweep)
    return accepted, proposed


@hot
def _record(state: State, renamed: Array, out: Array, sweep: int) -> None:
    k = 0
    for item in range(len(state.labels)):
        slot = state.labels[item]
        if renamed[slot] < 0:
            renamed[slot] = k
            k += 1
        out[sweep, item] = renamed[slot]
    for place in range(k):
        renamed[state.slots[place]] = -1
