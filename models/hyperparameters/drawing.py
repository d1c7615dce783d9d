"""Draws of a model's hyperparameters, from their conditional law given a partition."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numba import float64, types

from ...core import Array
from ...core.compilation import Interface, hot, hot_kernel
from ...core.threads import map_threads, spans
from ..compiled.statistics import LAYOUT, RNG, Layout
from . import peaks
from .walk import CLUSTERS, WALK, Clusters, Walk, fill, first_state, private, room_for, slices

ROUNDS_FROM_AFAR, _ROUNDS_FROM_NEAR = 24, 8
"""Each round forgets most of the last, so these leave no trace that a test could find."""
_ROUNDS_PER_LEAP = 8
_DRAWS_PER_JOB, _DRAWS_TO_SETTLE = 256, 40

_leaper = Interface(types.none(WALK, LAYOUT, CLUSTERS, float64[:, ::1], RNG))
_call_leap, _leap = _leaper.caller(), _leaper(peaks.leap)


class Drawn(NamedTuple):
    """(draws, hyperparameters)"""

    places: Array
    values: Array


def settled_walk(walk: Walk, layout: Layout, rows: Array) -> Walk:
    """With a start on the scale of the data, which the laws' own modes may be far from."""
    one_cluster = np.zeros((_DRAWS_TO_SETTLE, len(rows)), np.int64)
    drawn = _run(walk, layout, rows, one_cluster, np.random.default_rng(0))
    return walk._replace(start=drawn.places[-1])


def leaping_walk(walk: Walk, layout: Layout, rows: Array, partitions: Iterable[Array]) -> Walk:
    """Leaps are compiled only for a model that needs them."""
    walk = peaks.with_landmarks(walk, layout, rows, partitions)
    return walk._replace(leap=_leap.address) if len(walk.landmarks) else walk


@hot
def update(
    walk: Walk,
    layout: Layout,
    clusters: Clusters,
    state: Array,
    rounds: int,
    rng: np.random.Generator,
) -> None:
    """The last values are left in the layout as well as in the state."""
    for done in range(rounds):
        slices(walk, layout, clusters, state, 0, len(walk.ways), 1.0, rng)
        if walk.leap and done % _ROUNDS_PER_LEAP == 0:
            _call_leap(walk.leap, (walk, layout, clusters, state, rng))


def draw_given(
    walk: Walk, layout: Layout, rows: Array, draws: Array, rng: np.random.Generator
) -> Drawn:
    """Given each of some canonical draws."""
    parts = [draws[slice(*span)] for span in spans(len(draws), _DRAWS_PER_JOB)]
    jobs = zip(parts, rng.spawn(len(parts)) if len(parts) > 1 else [rng], strict=True)
    found = map_threads(lambda job: _run(walk, layout, rows, *job), jobs)
    return Drawn(*map(np.vstack, zip(*found, strict=True)))


def _run(walk: Walk, layout: Layout, rows: Array, draws: Array, rng: np.random.Generator) -> Drawn:
    out = Drawn(*np.empty((2, len(draws), len(walk.lines))))
    room = room_for(layout, len(rows), int(draws.max()) + 1)
    _draw(walk, private(layout), rows, draws.astype(np.int64), room, first_state(walk), rng, out)
    return out


@hot_kernel
def _draw(
    walk: Walk,
    layout: Layout,
    rows: Array,
    draws: Array,
    room: Clusters,
    state: Array,
    rng: np.random.Generator,
    out: Drawn,
) -> None:
    for index in range(len(draws)):
        k = fill(layout, rows, draws[index], room)
        clusters = Clusters(room.n, room.slots[:k], room.stats, room.sizes)
        update(walk, layout, clusters, state, _ROUNDS_FROM_NEAR if index else ROUNDS_FROM_AFAR, rng)
        for j in range(len(walk.lines)):
            out.places[index, j], out.values[index, j] = state[0, j], state[1, j]
