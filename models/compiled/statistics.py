"""Sufficient statistics of a cluster, and its log marginal likelihood, in compiled code.

A cluster's statistics are one vector, in which each likelihood owns a stretch. An empty cluster's
are all zero. An item's row is the statistics of the cluster that holds it alone, unless its
likelihood has a shorter form for rows.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numba import float64, int64, types

from ...core import Array
from ...core.compilation import DOUBLES, Interface, Routine, hot_kernel, inline, pointer
from ...core.lanes import LANES, splat, store

Doubles = Array
"""A bare pointer in compiled code: it can be indexed, and moved along with `pointer`."""

# Each routine sees only its own likelihood's stretch, and `d` is its block's `size`.
combiner = Interface(types.none(DOUBLES, DOUBLES, float64, DOUBLES, int64))
"""(a, b, sign, out, d): a with b added (sign 1) or taken away (sign −1). `out` may be `a`."""
marginal = Interface(float64(DOUBLES, DOUBLES, int64, int64))
"""(stats, constants, d, n): the log marginal likelihood, without the rows' `log_constant`."""
predictive = Interface(
    types.none(DOUBLES, int64, int64[::1], int64, DOUBLES, DOUBLES, int64, int64, *[DOUBLES] * 3)
)
"""(stats, stride, slots, home, row, constants, d, n, spare, notes, out): adds to out[place] the
row's gain, its log predictive density given the other items of slots[place]. The row is in the
cluster at the place `home`, if that is not −1. It may spoil the rest of the last vector of `out`.

`notes` has the block's number of rows, each of n + NOTES_PAD, in which it may keep what it likes
about each place. The first row says whether that still holds, and in its last entry, for all.
"""
NOTES_PAD = LANES + 1
UNKNOWN, KNOWN, TOGGLED = 0.0, 1.0, 2.0
"""The last says that the cluster has just gained or lost the row that was last asked about."""
RNG = types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")
parameter_draw = Interface(types.none(DOUBLES, DOUBLES, int64, int64, RNG, DOUBLES))
"""(stats, constants, d, n, rng, out): parameters from their conditional, in as wide a stretch."""
density = Interface(float64(DOUBLES, DOUBLES, int64))
"""(parameters, row, d): an item's log density, up to a term that depends on the item alone."""
_MOST_UNROLLED = 4


class Routines(NamedTuple):
    combine: Routine
    log_marginal: Routine
    draw_parameters: Routine | None = None
    log_density: Routine | None = None
    gains: Routine | None = None
    """A quicker way than by `combine` and `log_marginal`, if there is one."""
    include: Routine | None = None
    """A `combiner` of statistics, in place, with a row that has a shorter form."""
    rough_marginal: Routine | None = None
    """A far quicker approximation, for proposals."""


@cache
def _gains_by_marginals(combine: Routine, log_marginal: Routine, size: int = 0) -> Routine:
    """One call for all clusters, with a likelihood's two routines merged into the loop.

    Given a block's `size`, it is compiled for that alone, which unrolls the loops over columns.
    """
    combined, marginal_of = combine.inlined, log_marginal.inlined

    def gains(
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
        d = size or d
        now, toggled = pointer(notes, n + NOTES_PAD), pointer(notes, 2 * (n + NOTES_PAD))
        for place in range(len(slots)):
            cluster, sign = pointer(stats, slots[place] * stride), -1.0 if place == home else 1.0
            if notes[place] != KNOWN:
                just_toggled = notes[place] == TOGGLED
                now[place] = (
                    toggled[place] if just_toggled else marginal_of(cluster, constants, d, n)
                )
                notes[place] = KNOWN
            combined(cluster, row, sign, spare, d)
            toggled[place] = marginal_of(spare, constants, d, n)
            out[place] += sign * (toggled[place] - now[place])

    gains.__qualname__ = f"gains{size}.{log_marginal.full_name}"  # Its name in the cache.
    return predictive(gains)


class Block(NamedTuple):
    """One likelihood on one data set."""

    routines: Routines
    size: int
    """What its routines loop over: usually the number of columns."""
    rows: Array
    constants: Array
    log_constant: Array | float = 0.0
    """Each row's factor that is the same in every partition."""
    places: Mapping[str, Array] = {}
    """Where in the flat constants each hyperparameter stands. Nothing else depends on it."""
    width: int = 0
    """Of the statistics, if not that of a row."""
    notes: int = 3
    """The rows of them that its gains need."""
    cost: float = 0.0
    rough_cost: float = 0.0
    """Nanoseconds for one gain by either marginal, if not in proportion to the width."""

    def roughly(self) -> "Block":
        """With any approximation in place of its marginal."""
        if not (rough := self.routines.rough_marginal):
            return self
        size = self.size if self.size <= _MOST_UNROLLED else 0
        gains = _gains_by_marginals(self.routines.combine, rough, size)
        routines = self.routines._replace(log_marginal=rough, gains=gains, rough_marginal=None)
        return self._replace(routines=routines, cost=self.rough_cost)

    def gain_cost(self, rough: bool) -> float:
        """In nanoseconds, on the machine of docs/benchmarks.md."""
        return (self.roughly() if rough else self).cost or 15.0 + 1.5 * self.rows.shape[1]


class Layout(NamedTuple):
    """Several blocks side by side. It holds addresses, so it must stay in this process."""

    blocks: Array
    """A row for each, with the columns below."""
    constants: Array
    width: int
    notes: int


STATS, CONSTANTS, SIZE, ROW, NOTES, COMBINE, INCLUDE, MARGINAL, GAINS = range(9)
"""Where its statistics, constants, row and notes start; its size; and its routines."""
LAYOUT = types.NamedTuple((int64[:, ::1], float64[::1], int64, int64), Layout)
_combine, _log_marginal, _gains = combiner.caller(), marginal.caller(), predictive.caller()


def pack(blocks: Sequence[Block], *, gains: bool = False) -> tuple[Layout, Array]:
    """The layout of these blocks side by side, and each item's row in it."""
    index = pack_index(blocks, gains=gains)
    constants = np.concatenate([block.constants.ravel() for block in blocks], dtype=float)
    rows = np.ascontiguousarray(np.hstack([block.rows for block in blocks]), dtype=float)
    width = sum(block.width or block.rows.shape[1] for block in blocks)
    return Layout(index, constants, width, sum(block.notes for block in blocks)), rows


def pack_index(blocks: Sequence[Block], *, gains: bool) -> Array:
    """Only with `gains` does it serve `item_gains`, for which more must be compiled."""
    index, stats, constants, row, notes = [], 0, 0, 0, 0
    for block in blocks:
        offered, marginal = block.routines, block.routines.log_marginal
        routines = [offered.combine, offered.include or offered.combine, marginal]
        if gains:
            routines.append(offered.gains or _gains_by_marginals(offered.combine, marginal))
        addresses = [routine.address for routine in routines]
        index.append((stats, constants, block.size, row, notes, *addresses))
        stats, row = stats + (block.width or block.rows.shape[1]), row + block.rows.shape[1]
        constants, notes = constants + block.constants.size, notes + block.notes
    return np.array(index, dtype=np.int64)


@inline
def combine(layout: Layout, a: Array, b: Array, sign: float, out: Array) -> None:
    """The statistics of a with b added (sign 1) or taken away (sign −1). `out` may be `a`."""
    blocks = layout.blocks
    for block in range(len(blocks)):
        at, d = blocks[block, STATS], blocks[block, SIZE]
        arguments = pointer(a, at), pointer(b, at), sign, pointer(out, at), d
        _combine(blocks[block, COMBINE], arguments)


@inline
def include(layout: Layout, stats: Array, row: Array, sign: float) -> None:
    """Add an item's row to a cluster's statistics, or take it away."""
    blocks = layout.blocks
    for block in range(len(blocks)):
        stretch, part = pointer(stats, blocks[block, STATS]), pointer(row, blocks[block, ROW])
        _combine(blocks[block, INCLUDE], (stretch, part, sign, stretch, blocks[block, SIZE]))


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
    stretch = pointer(stats, blocks[block, STATS])
    constants = pointer(layout.constants, blocks[block, CONSTANTS])
    return _log_marginal(blocks[block, MARGINAL], (stretch, constants, blocks[block, SIZE], n))


@inline
def item_gains(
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
    """out[place] = the item's gain in slots[place]. `out` has room for whole vectors."""
    blocks = layout.blocks
    store(out, 0, splat(0.0))  # Apart, as the loop becomes a call.
    for at in range(1, (len(slots) + LANES - 1) // LANES):
        store(out, at, splat(0.0))
    for block in range(len(blocks)):
        at, part = blocks[block, STATS], pointer(row, blocks[block, ROW])
        constants = pointer(layout.constants, blocks[block, CONSTANTS])
        arguments = pointer(stats, at), stats.shape[1], slots, home, part, constants
        room = pointer(spare, at), pointer(notes[blocks[block, NOTES]], 0), pointer(out, 0)
        _gains(blocks[block, GAINS], (*arguments, blocks[block, SIZE], n, *room))


@inline
def mark(layout: Layout, notes: Array, place: int, change: float) -> None:
    """Tell `item_gains` that the cluster at this place is now UNKNOWN or TOGGLED."""
    for block in range(len(layout.blocks)):
        first = layout.blocks[block, NOTES]
        notes[first, place], notes[first, notes.shape[1] - 1] = change, UNKNOWN


def add_log_products(
    layout: Layout, rows: Array, n: int, log_cohesion: Array, draws: Array, totals: Array
) -> None:
    """totals += Σ log f over each draw's clusters, without the rows' `log_constant`."""
    clusters = int(draws.max(initial=0)) + 1
    stats, sizes = np.zeros((clusters, layout.width)), np.zeros(clusters, np.int64)
    _add_log_products(layout, rows, n, log_cohesion, draws, stats, sizes, totals)


@hot_kernel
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
            include(layout, stats[label], rows[item], 1.0)
            sizes[label] += 1
        for label in range(len(sizes)):
            if sizes[label]:
                totals[draw] += log_marginal(layout, n, stats[label]) + log_cohesion[sizes[label]]
                sizes[label] = 0
                for j in range(stats.shape[1]):
                    stats[label, j] = 0.0
