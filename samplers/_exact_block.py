"""Exact block moves: take a few units out, and put them back by a draw from their conditional.

A unit is one item, or a piece: the items that a cluster shares with a segment. Segments are fixed
without looking at the state. No cluster may take two pieces of one segment, so a move leaves the
pieces as they were, and choosing among them is as good as choosing independently of the state.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core import Array
from ..core.compilation import hot, inline
from ..models import Model
from ..models.compiled.statistics import include
from ..models.kinds.state import State, Target, clear
from ._allocation import SEQUENTIAL
from ._choices import shuffle, uniform_index
from ._driver import Move, Sweeper, move
from ._gibbs import gibbs_sweep
from ._reclustering import Units, make_units, recluster
from ._split_merge import split_or_merge
from .kernel import Kernel
from .starts import dispersed_start

_LARGEST_BLOCK = 12
_PILOTS, _PILOT_PROPOSALS = 100, 20


@dataclass(frozen=True)
class ExactBlock(Kernel):
    """Moves that redraw blocks of items, or of whole groups, from their exact conditional.

    Parameters
    ----------
    size : int
        A sweep redraws all items in random blocks of this size. With 0 it skips that.
    groups : int
        The number of moves of whole groups that follow.
    pieces : int
        The most groups that one such move reclusters.
    """

    name = "exact-block"
    size: int = 2
    groups: int = 40
    pieces: int = 2

    def __post_init__(self) -> None:
        self._require_count("size", most=_LARGEST_BLOCK)
        self._require_count("groups", least=0 if self.size else 1)
        self._require_count("pieces", least=1, most=_LARGEST_BLOCK)

    def _moves(self, model: Model) -> list[Move]:
        moves = [Move(_item_blocks, [self.size])] if self.size else []
        if self.groups:
            cuts = _flat_segmentations(_pilot_partitions(model))
            moves.append(Move(_group_moves, np.append([self.groups, self.pieces], cuts)))
        return moves


class Segmentations(NamedTuple):
    """Several ways to cut the items into segments, a row for each."""

    segments: Array
    """The segment of each item."""
    members: Array
    """The items, sorted by segment."""
    bounds: Array
    """Segment s is members[bounds[s] : bounds[s + 1]]."""


def _pilot_partitions(model: Model) -> Array:
    """Segments that follow the data, yet ignore the chain's state.

    They are the states of a pilot chain whose split moves favour more clusters, by a varying
    amount, so that it also shows the splits that the posterior is unsure of.
    """
    rng, k, target = np.random.default_rng(0), np.arange(model.n + 2), model.kind.proxy.target()
    assert target
    labels, pilots = dispersed_start(model, 1, rng), []
    splits = [Move(split_or_merge, [SEQUENTIAL], _PILOT_PROPOSALS)]
    gibbs = Sweeper(target, [Move(gibbs_sweep)])
    for _ in range(_PILOTS):
        favoured = target._replace(log_v=target.log_v + k * rng.uniform(0, np.sqrt(model.n)))
        labels = Sweeper(favoured, splits).run(labels, 1, rng).labels[0]
        labels = gibbs.run(labels, 1, rng).labels[0]
        pilots.append(labels)
    return np.array(pilots)


def _flat_segmentations(segments: Array) -> Array:
    """The three arrays of `Segmentations`, end to end."""
    bounds = [np.searchsorted(np.sort(row), np.arange(segments.max() + 2)) for row in segments]
    return np.concatenate([segments, np.argsort(segments, kind="stable"), bounds], axis=None)


@move.allocating
def _item_blocks(target: Target, state: State, arguments: Array, rng: np.random.Generator) -> int:
    """Redraw every item once, in random blocks."""
    size = arguments[0]
    units = make_units(target, size)
    order = units.per_item
    for item in range(len(order)):
        order[item] = item
    shuffle(order, rng)
    for first in range(0, len(order), size):
        block = order[first : first + size]
        for u in range(len(block)):
            clear(units.stats[1 << u])
            include(target.layout, units.stats[1 << u], target.rows[block[u]], 1.0)
            units.sizes[1 << u], units.slots[u] = 1, state.labels[block[u]]
        recluster(target, state, units, len(block), rng)
        for u in range(len(block)):
            state.labels[block[u]] = units.slots[u]
    return 0


@move.allocating
def _group_moves(target: Target, state: State, arguments: Array, rng: np.random.Generator) -> int:
    groups, pieces, cells = arguments[0], arguments[1], _PILOTS * len(state.labels)
    cuts = Segmentations(
        arguments[2 : 2 + cells].reshape(_PILOTS, -1),
        arguments[2 + cells : 2 + 2 * cells].reshape(_PILOTS, -1),
        arguments[2 + 2 * cells :].reshape(_PILOTS, -1),
    )
    units = make_units(target, pieces)
    for _ in range(groups):
        _shift_groups(target, state, units, cuts, pieces, rng)
    return 0


@hot
def _shift_groups(
    target: Target,
    state: State,
    units: Units,
    cuts: Segmentations,
    most: int,
    rng: np.random.Generator,
) -> None:
    """Recluster the pieces that `most` items lie in, under a random segmentation.

    The first item is random. The others are random among its neighbours: the items that share a
    segment with it under other segmentations. So which items are chosen ignores the state.
    """
    labels, unit_of = state.labels, units.per_item
    cut, first = uniform_index(len(cuts.segments), rng), uniform_index(len(labels), rng)
    item, count = first, 0
    for _ in range(most):
        if _find(units, count, labels[item], cuts.segments[cut, item]) < 0:
            units.slots[count], units.segments[count] = labels[item], cuts.segments[cut, item]
            units.stats[1 << count], units.sizes[1 << count] = 0.0, 0
            count += 1
        other = uniform_index(len(cuts.segments), rng)
        start, stop = _span(cuts, other, cuts.segments[other, first])
        item = cuts.members[other, start + uniform_index(stop - start, rng)]
    for place in range(state.k[0]):
        units.barred[state.slots[place]] = 0
    for u in range(count):
        peers = _peers(units, count, u)
        for subset in range(1 << u):
            units.allowed[subset + (1 << u)] = units.allowed[subset] and not subset & peers
        if not peers & ((1 << u) - 1):  # Visit each segment once.
            start, stop = _span(cuts, cut, units.segments[u])
            for item in cuts.members[cut, start:stop]:
                unit = unit_of[item] = _find(units, count, labels[item], units.segments[u])
                if unit < 0:
                    units.barred[labels[item]] |= peers
                else:
                    stats = units.stats[1 << unit]
                    include(target.layout, stats, target.rows[item], 1.0)
                    units.sizes[1 << unit] += 1
    recluster(target, state, units, count, rng)
    for u in range(count):
        start, stop = _span(cuts, cut, units.segments[u])
        for item in cuts.members[cut, start:stop]:
            if unit_of[item] == u:
                labels[item] = units.slots[u]


@inline
def _span(cuts: Segmentations, cut: int, segment: int) -> tuple[int, int]:
    return cuts.bounds[cut, segment], cuts.bounds[cut, segment + 1]


@inline
def _peers(units: Units, count: int, unit: int) -> int:
    """The units of this unit's segment, as a bit mask."""
    peers = 0
    for u in range(count):
        peers |= (units.segments[u] == units.segments[unit]) << u
    return peers


@inline
def _find(units: Units, count: int, slot: int, segment: int) -> int:
    for u in range(count):
        if units.slots[u] == slot and units.segments[u] == segment:
            return u
    return -1
