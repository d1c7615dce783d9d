"""Draws of a model's random settings, from their conditional law given a partition.

Those of the prior, and those of each likelihood, are independent given the partition. Each group is
slice-sampled (Neal 2003) on its laws' lines: along each axis, and along the diagonals on which two
scales tend to trade off.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core import Array
from ...core.compilation import hot, inline, kernel, pointer
from ...core.threads import map_threads, spans
from ..statistics import CONSTANTS, Block, Layout, block_marginal, include, log_marginal
from .laws import drawn_in, log_density_at, value_at
from .randoms import PRIOR, Random, partner_indices
from .weights import CompiledPrior, call_weight

ROUNDS_FROM_AFAR, _ROUNDS_FROM_NEAR = 24, 8
"""Each round forgets most of the last, so these leave no trace that a test could find."""
_DRAWS_PER_JOB, _DRAWS_TO_SETTLE = 256, 40
_VAGUE_REACH, _MOST_STEPS_OUT = 30.0, 8


class Walk(NamedTuple):
    """The random settings as compiled code sees them. It holds addresses, as a `Layout` does."""

    lines: Array
    owners: Array
    partners: Array
    """The index of each one's partner, or its own."""
    places: Array
    """A row for each use of a setting: the setting, and its place in the constants."""
    directions: Array
    ways: Array
    """For each direction: its owner, and the setting on whose arcsinh it is sliced, or −1."""
    start: Array
    prior: Array
    """The place of the prior's settings, and its two routines. Zeros if none is random."""


def make_walk(
    randoms: Sequence[Random], prior: CompiledPrior | None, blocks: Sequence[Block], layout: Layout
) -> tuple[Walk, Layout]:
    """With a layout whose constants end in the prior's settings, if any of those is random."""
    places, own = list[tuple[int, int]](), [0, 0, 0]
    if prior:
        own = [len(layout.constants), prior.log_v.address, prior.log_cohesion.address]
        layout = layout._replace(constants=np.append(layout.constants, prior.settings))
    for index, (_, key, _, owner, *_) in enumerate(randoms):
        if prior and owner == PRIOR:
            places.append((index, own[0] + prior.keys.index(key)))
        else:
            places += [
                (index, layout.blocks[owner, CONSTANTS] + at) for at in blocks[owner].places[key]
            ]
    axes = np.diag([random.law.line.reach for random in randoms])
    directions = [(axis, random.owner) for axis, random in zip(axes, randoms, strict=True)]
    for (i, a), (j, b) in itertools.combinations(enumerate(randoms), 2):
        if a.owner == b.owner and "normal" not in (a.law.name, b.law.name):
            first, second = np.eye(len(randoms))[[i, j]] * min(axes[i, i], axes[j, j])
            directions += [(first + second, a.owner), (first - second, a.owner)]
    ways = [(way, owner, -1) for way, owner in directions]
    # From far out in a vague law's tail, slices of the plain line only halve the distance.
    ways += [
        (way, owner, int(way.argmax())) for way, owner in directions if way.max() > _VAGUE_REACH
    ]
    walk = Walk(
        lines=np.array([random.law.line for random in randoms], float),
        owners=np.array([random.owner for random in randoms], np.int64),
        partners=partner_indices(randoms),
        places=np.array(places, np.int64).reshape(-1, 2),
        directions=np.array([way for way, *_ in ways]),
        ways=np.array([rest for _, *rest in ways], np.int64),
        start=np.zeros(len(randoms)),
        prior=np.array(own, np.int64),
    )
    return walk, layout


def settled_walk(walk: Walk, layout: Layout, rows: Array) -> Walk:
    """With a start on the scale of the data, which the laws' own modes may be far from."""
    one_cluster = np.zeros((_DRAWS_TO_SETTLE, len(rows)), np.int64)
    return walk._replace(start=_run(walk, layout, rows, one_cluster, np.random.default_rng(0))[1])


def first_state(walk: Walk) -> Array:
    """A row of places on the lines, and one for the values there."""
    return np.vstack([walk.start, walk.start])


def private(layout: Layout) -> Layout:
    """A copy whose settings one thread may change."""
    return layout._replace(constants=layout.constants.copy())


class Clusters(NamedTuple):
    n: int
    slots: Array
    """Those that are occupied."""
    stats: Array
    sizes: Array


@inline
def put(walk: Walk, layout: Layout, values: Array) -> None:
    for use in range(len(walk.places)):
        layout.constants[walk.places[use, 1]] = values[walk.places[use, 0]]


@inline
def prior_weight(walk: Walk, layout: Layout, routine: int, n: int, count: int) -> float:
    """Routine 1 gives log V, and routine 2 the log cohesion."""
    return call_weight(walk.prior[routine], (pointer(layout.constants, walk.prior[0]), n, count))


@inline
def _distance(walk: Walk, state: Array, direction: int, step: float) -> float:
    pivot = walk.ways[direction, 1]
    if pivot < 0:
        return step
    t = state[0, pivot]
    return (math.sinh(math.asinh(t) + 10 * step) - t) / walk.directions[direction, pivot]


@hot
def _log_density(
    walk: Walk, layout: Layout, clusters: Clusters, state: Array, direction: int, step: float
) -> float:
    """Of one owner's settings, a step along a direction from state[0]. state[1] gets the values."""
    owner, n, total = walk.ways[direction, 0], clusters.n, 0.0
    step, pivot = _distance(walk, state, direction, step), walk.ways[direction, 1]
    for j in range(len(walk.lines)):
        t = state[0, j] + step * walk.directions[direction, j]
        line = pointer(walk.lines, j * walk.lines.shape[1])
        other = walk.partners[j]
        near = drawn_in(t, state[0, other] + step * walk.directions[direction, other])
        state[1, j] = value_at(line, t if other == j else near)
        total += log_density_at(line, t) if walk.owners[j] == owner else 0.0
        total += math.log1p(t * t) / 2 if j == pivot else 0.0
    put(walk, layout, state[1])
    if owner == PRIOR:
        total += prior_weight(walk, layout, 1, n, len(clusters.slots))
    for slot in clusters.slots:
        if owner == PRIOR:
            total += prior_weight(walk, layout, 2, n, clusters.sizes[slot])
        else:
            total += block_marginal(layout, owner, n, clusters.stats[slot])
    return total if total < np.inf else -np.inf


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
    for turn in range(rounds * len(walk.directions)):
        direction = turn % len(walk.directions)
        level = (
            _log_density(walk, layout, clusters, state, direction, 0.0) - rng.standard_exponential()
        )
        low, left = -rng.random(), int(rng.random() * _MOST_STEPS_OUT)
        high, right = low + 1, _MOST_STEPS_OUT - 1 - left
        while left and _log_density(walk, layout, clusters, state, direction, low) > level:
            low, left = low - 1, left - 1
        while right and _log_density(walk, layout, clusters, state, direction, high) > level:
            high, right = high + 1, right - 1
        while True:
            step = low + (high - low) * rng.random()
            height = _log_density(walk, layout, clusters, state, direction, step)
            if height >= level or high - low < 1e-15:
                break
            low, high = (step, high) if step < 0 else (low, step)
        step = _distance(walk, state, direction, step)
        for j in range(len(walk.lines)):
            state[0, j] += step * walk.directions[direction, j]


def draw_values(
    walk: Walk, layout: Layout, rows: Array, draws: Array, rng: np.random.Generator
) -> Array:
    """(draws, settings) from their conditional law given each of some canonical draws."""
    parts = [draws[slice(*span)] for span in spans(len(draws), _DRAWS_PER_JOB)]
    jobs = zip(parts, rng.spawn(len(parts)) if len(parts) > 1 else [rng], strict=True)
    return np.vstack(
        [own for own, _ in map_threads(lambda job: _run(walk, layout, rows, *job), jobs)]
    )


def _run(
    walk: Walk, layout: Layout, rows: Array, draws: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The values for each draw, and the places where the last ones lie."""
    values = np.empty((len(draws), len(walk.lines)))
    n, width = len(rows), layout.width
    most = int(draws.max()) + 1
    room = Clusters(n, np.arange(most), np.zeros((most, width)), np.zeros(most, np.int64))
    state = first_state(walk)
    _draw_values(walk, private(layout), rows, draws.astype(np.int64), room, state, rng, values)
    return values, state[0]


@kernel
def _draw_values(
    walk: Walk,
    layout: Layout,
    rows: Array,
    draws: Array,
    room: Clusters,
    state: Array,
    rng: np.random.Generator,
    out: Array,
) -> None:
    for draw in range(len(draws)):
        room.stats[:], room.sizes[:], k = 0.0, 0, 0
        for item in range(len(rows)):
            label = draws[draw, item]
            include(layout, room.stats[label], rows[item], 1.0)
            room.sizes[label], k = room.sizes[label] + 1, max(k, label + 1)
        clusters = Clusters(room.n, room.slots[:k], room.stats, room.sizes)
        update(walk, layout, clusters, state, _ROUNDS_FROM_NEAR if draw else ROUNDS_FROM_AFAR, rng)
        for j in range(out.shape[1]):
            out[draw, j] = state[1, j]


@kernel
def marginals_at(
    walk: Walk, layout: Layout, n: int, stats: Array, values: Array, out: Array
) -> None:
    """out[c, g] += the log marginal likelihood of the statistics stats[c] at values[g]."""
    for node in range(len(values)):
        put(walk, layout, values[node])
        for cluster in range(len(stats)):
            out[cluster, node] += log_marginal(layout, n, stats[cluster])
