"""Algorithm 8 of Neal (2000): clusters keep parameters, and auxiliary ones offer new clusters.

A sweep first draws every cluster's parameters from their conditional, so labels are the whole
state between sweeps.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..core import Array
from ..core.compilation import inline, pointer
from ..core.errors import InputError
from ..models import Model
from ..models.compiled.statistics import (
    CONSTANTS,
    ROW,
    SIZE,
    STATS,
    Layout,
    density,
    parameter_draw,
)
from ..models.kinds.state import State, Target, close_slot, copy, growth, open_slot, refresh
from ._choices import pick
from ._driver import Move, move
from .kernel import Kernel

_call_draw, _call_density = parameter_draw.caller(), density.caller()


@dataclass(frozen=True)
class Neal8(Kernel):
    """Algorithm 8 of Neal (2000), which keeps the clusters' parameters.

    It needs a conjugate likelihood with fixed settings.

    Parameters
    ----------
    auxiliary : int
        The number of fresh parameters that each item is offered.
    """

    name = "neal8"
    auxiliary: int = 3

    def __post_init__(self) -> None:
        self._require_count("auxiliary", least=1)

    def _moves(self, model: Model) -> list[Move]:
        if not model.terms:
            raise InputError("neal8 draws cluster parameters, which a custom log f does not have")
        draws, densities = [], []
        for term, block in zip(model.terms, model.kind.blocks, strict=True):
            draw, log_density = block.routines.draw_parameters, block.routines.log_density
            if not (draw and log_density) or block.places:
                raise InputError(
                    f"neal8 needs a conjugate likelihood with fixed settings, not "
                    f"{term.likelihood}: use gibbs, split-merge, sams or exact-block"
                )
            draws.append(draw.address)
            densities.append(log_density.address)
        return [Move(_sweep, [self.auxiliary, *draws, *densities])]


@move.allocating
def _sweep(target: Target, state: State, arguments: Array, rng: np.random.Generator) -> int:
    blocks = len(target.layout.blocks)
    auxiliary, draws, densities = arguments[0], arguments[1 : 1 + blocks], arguments[1 + blocks :]
    layout, sizes, n = target.layout, state.sizes, len(state.labels)
    parameters = np.empty(state.stats.shape)
    offered = np.empty((auxiliary, layout.width))
    nothing, weights = np.zeros(layout.width), np.empty(n + auxiliary)
    for slot in state.slots[: state.k[0]]:
        _draw_parameters(layout, draws, n, state.stats[slot], rng, parameters[slot])
    for item in range(n):
        row, home = target.rows[item], state.labels[item]
        sizes[home] -= 1
        kept = int(sizes[home] == 0)
        if kept:  # A singleton's parameters stay on offer.
            copy(parameters[home], offered[0])
            close_slot(state, home)
        for j in range(kept, auxiliary):
            _draw_parameters(layout, draws, n, nothing, rng, offered[j])
        k = state.k[0]
        for place in range(k):
            slot = state.slots[place]
            prior = target.log_v[k] + growth(target, sizes[slot])
            weights[place] = prior + _log_density(layout, densities, parameters[slot], row)
        opening = target.log_v[k + 1] + target.log_cohesion[1] - math.log(auxiliary)
        for j in range(auxiliary):
            weights[k + j] = opening + _log_density(layout, densities, offered[j], row)
        place = pick(weights, k + auxiliary, rng)
        if place < k:
            slot = state.slots[place]
        else:
            slot = open_slot(state)
            copy(offered[place - k], parameters[slot])
        sizes[slot] += 1
        state.labels[item] = slot
    refresh(target, state)
    return 0


@inline
def _log_density(layout: Layout, addresses: Array, parameters: Array, row: Array) -> float:
    total = 0.0
    for block in range(len(addresses)):
        block_row = layout.blocks[block]
        arguments = (
            pointer(parameters, block_row[STATS]),
            pointer(row, block_row[ROW]),
            block_row[SIZE],
        )
        total += _call_density(addresses[block], arguments)
    return total


@inline
def _draw_parameters(
    layout: Layout, addresses: Array, n: int, stats: Array, rng: np.random.Generator, out: Array
) -> None:
    for block in range(len(addresses)):
        at, d = layout.blocks[block, STATS], layout.blocks[block, SIZE]
        constants = pointer(layout.constants, layout.blocks[block, CONSTANTS])
        _call_draw(addresses[block], (pointer(stats, at), constants, d, n, rng, pointer(out, at)))
