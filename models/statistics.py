"""Sufficient statistics of a cluster, and its log marginal likelihood, in compiled code.

A cluster's statistics are one vector, in which each likelihood owns a stretch. An empty cluster's
are all zero, and an item's are those of the cluster that holds it alone.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numba import float64, int64, types

from ..core import Array
from ..core.compilation import DOUBLES, Interface, Routine, inline, kernel, pointer

Doubles = Array
"""A bare pointer in compiled code: it can be indexed, and moved along with `pointer`."""

# Each routine sees only its own likelihood's stretch, and `d` is its block's `size`.
combiner = Interface(types.none(DOUBLES, DOUBLES, float64, DOUBLES, int64))
"""(a, b, sign, out, d): a with b added (sign 1) or taken away (sign −1). `out` may be `a`."""
marginal = Interface(float64(DOUBLES, DOUBLES, int64, int64))
"""(stats, constants, d, n): the log marginal likelihood, without the rows' `log_constant`."""
toggler = Interface(
    types.none(DOUBLES, int64, int64[::1], int64, DOUBLES, DOUBLES, int64, int64, *[DOUBLES] * 3)
)
"""(stats, stride, slots, home, row, constants, d, n, spare, notes, out): adds to out[place] the log
marginal likelihood of each slot with the row added, or taken away if the slot is its home.

`notes` has three rows of n + NOTES_PAD for each statistic, in which it may keep what it likes about
each place. The first row is zeroed at a place whose cluster has changed.
"""
NOTES_PAD = 4
RNG = types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")
parameter_draw = Interface(types.none(DOUBLES, DOUBLES, int64, int64, RNG, DOUBLES))
"""(stats, constants, d, n, rng, out): parameters from their conditional, in as wide a stretch."""
density = Interface(float64(DOUBLES, DOUBLES, int64))
"""(parameters, row, d): an item's log density, up to a term that depends on the item alone."""


class Routines(NamedTuple):
    combine: Routine
    log_marginal: Routine
    draw_parameters: Routine | None = None
    log_density: Routine | None = None
    toggle: Routine | None = None
    """A quicker way than by `combine` and `log_marginal`, if there is one."""


@cache
def _toggler_for(routines: Routines) -> Routine:
    """One call for all clusters, with a likelihood's two routines merged into the loop."""
    combined, marginal_of = routines.combine.inlined, routines.log_marginal.inlined

    def toggle(
        stats: Doubles,
        stride: int,
        slots: Array,
        home: int,
        row: Doubles,
        constants: Doubles,
        d: int,
        n: int,
        spare: Doubles,
        notes: Doubles,
        out: Doubles,
    ) -> None:
        for place in range(len(slots)):
            sign = -1.0 if slots[place] == home else 1.0
            combined(pointer(stats, slots[place] * stride), row, sign, spare, d)
            out[place] += marginal_of(spare, constants, d, n)

    toggle.__qualname__ = f"toggle.{routines.log_marginal.full_name}"  # Its name in the cache.
    return toggler(toggle)


class Block(NamedTuple):
    """One likelihood on one data set."""

    routines: Routines
    size: int
    """What its routines loop over: usually the number of columns."""
    rows: Array
    """Each item's statistics."""
    constants: Array
    log_constant: Array | float = 0.0
    """Each row's factor that is the same in every partition."""
    places: Mapping[str, Array] = {}
    """Where in the flat constants each random setting stands. Nothing else depends on it."""


class Layout(NamedTuple):
    """Several blocks side by side. It holds addresses, so it must stay in this process."""

    blocks: Array
    """A row for each: its first statistic, first constant, size, and three routines."""
    constants: Array


LAYOUT = types.NamedTuple((int64[:, ::1], float64[::1]), Layout)
_combine, _log_marginal, _toggle = combiner.caller(), marginal.caller(), toggler.caller()


def pack(blocks: Sequence[Block], *, toggled: bool = False) -> tuple[Layout, Array]:
    """The layout of these blocks side by side, and each item's statistics in it.

    Only a `toggled` layout serves `toggle_item`, which is compiled for it.
    """
    index, start, first_constant = [], 0, 0
    for block in blocks:
        own = block.routines
        toggle = (own.toggle or _toggler_for(own)).address if toggled else 0
        addresses = own.combine.address, own.log_marginal.address, toggle
        index.append((start, first_constant, block.size, *addresses))
        start, first_constant = start + block.rows.shape[1], first_constant + block.constants.size
    constants = np.concatenate([block.constants.ravel() for block in blocks], dtype=float)
    rows = np.ascontiguousarray(np.hstack([block.rows for block in blocks]), dtype=float)
    return Layout(np.array(index, dtype=np.int64), constants), rows


@inline
def combine(layout: Layout, a: Array, b: Array, sign: float, out: Array) -> None:
    """The statistics of a with b added (sign 1) or taken away (sign −1). `out` may be `a`."""
    blocks = layout.blocks
    for block in range(len(blocks)):
        at, d = blocks[block, 0], blocks[block, 2]
        _combine(blocks[block, 3], (pointer(a, at), pointer(b, at), sign, pointer(out, at), d))


@inline
def log_marginal(layout: Layout, n: int, stats: Array) -> float:
    """The log marginal likelihood of a cluster, without its rows' `log_constant`."""
    total = 0.0
    for block in range(len(layout.blocks)):
        total += block_marginal(layout, block, n, stats)
    return total


@inline
def block_marginal(layout: Layout, block: int, n: int, stats: Array) -> float:
    blocks = layout.blocks
    own, constants = pointer(stats, blocks[block, 0]), pointer(layout.constants, blocks[block, 1])
    return _log_marginal(blocks[block, 4], (own, constants, blocks[block, 2], n))


@inline
def toggle_item(
    layout: Layout,
    n: int,
    stats: Array,
    slots: Array,
    home: int,
    row: Array,
    spare: Array,
    notes: Array,
    out: Array,
) -> None:
    """out[place] = the log marginal of slots[place], with the item's presence in it reversed."""
    blocks = layout.blocks
    for place in range(len(slots)):
        out[place] = 0.0
    for block in range(len(blocks)):
        at, constants = blocks[block, 0], pointer(layout.constants, blocks[block, 1])
        own = pointer(stats, at), stats.shape[1], slots, home, pointer(row, at), constants
        room = pointer(spare, at), pointer(notes, 3 * at * notes.shape[1]), pointer(out, 0)
        _toggle(blocks[block, 5], (*own, blocks[block, 2], n, *room))


@inline
def forget(layout: Layout, notes: Array, place: int) -> None:
    """Tell `toggle_item` that the cluster at this place has changed."""
    for block in range(len(layout.blocks)):
        pointer(notes, 3 * layout.blocks[block, 0] * notes.shape[1])[place] = 0.0


def add_log_products(
    layout: Layout, rows: Array, n: int, log_cohesion: Array, draws: Array, totals: Array
) -> None:
    """totals += Σ log f over each draw's clusters, without the rows' `log_constant`."""
    clusters = int(draws.max(initial=0)) + 1
    stats, sizes = np.zeros((clusters, rows.shape[1])), np.zeros(clusters, np.int64)
    _add_log_products(layout, rows, n, log_cohesion, draws, stats, sizes, totals)


@kernel
def _add_log_products(
    layout: Layout,
    rows: Array,
    n: int,
    log_cohesion: Array,
    draws: Array,
    stats: Array,
    sizes: Array,
    totals: Array,
) -> None:
    """`stats` and `sizes` start and end at zero."""
    for draw in range(len(draws)):
        for item in range(len(rows)):
            label = draws[draw, item]
            combine(layout, stats[label], rows[item], 1.0, stats[label])
            sizes[label] += 1
        for label in range(len(sizes)):
            if sizes[label]:
                totals[draw] += log_marginal(layout, n, stats[label]) + log_cohesion[sizes[label]]
                sizes[label] = 0
                for j in range(stats.shape[1]):
                    stats[label, j] = 0.0
