"""The conditional density of a model's hyperparameters given a partition, and steps that keep it.

Those of the prior, and those of each likelihood, are independent given the partition. Each group is
slice-sampled (Neal 2003) on its laws' lines: along each axis, and along the diagonals on which two
scales tend to trade off.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import float64, int64, types

from ...core import Array
from ...core.compilation import hot, hot_kernel, inline, kernel, pointer, subroutine
from ..compiled.statistics import CONSTANTS, Block, Layout, block_marginal, include, log_marginal
from .hyperparameter import PRIOR, Hyperparameter, partner_indices
from .lines import REACH, WHOLE, drawn_in, value_and_log_density
from .weights import CompiledPrior, call_weight

_VAGUE_REACH, _MOST_STEPS_OUT = 30.0, 8
_PLAIN, _COUNTED = -1, -2


class Walk(NamedTuple):
    """The hyperparameters as compiled code sees them. It holds addresses, as a `Layout` does."""

    lines: Array
    owners: Array
    partners: Array
    """The index of each one's partner, or its own."""
    places: Array
    """A row for each use of a hyperparameter: its index, and its place in the constants."""
    directions: Array
    ways: Array
    """For each direction: its owner, and _PLAIN, _COUNTED or the axis to slice by its arcsinh."""
    start: Array
    prior: Array
    """The place of the prior's settings, and its two routines. Zeros if none is random."""
    landmarks: Array
    leap: int
    """See `peaks.py`. The routine's address is 0 where there is one peak."""


_REALS, _ROWS, _WHOLES, _TABLE = float64[::1], float64[:, ::1], int64[::1], int64[:, ::1]
WALK = types.NamedTuple(
    (_ROWS, _WHOLES, _WHOLES, _TABLE, _ROWS, _TABLE, _REALS, _WHOLES, _ROWS, int64), Walk
)


def make_walk(
    hyperparameters: Sequence[Hyperparameter],
    prior: CompiledPrior | None,
    blocks: Sequence[Block],
    layout: Layout,
) -> tuple[Walk, Layout]:
    """With a layout whose constants end in the prior's settings, if any of those is random."""
    places, of_prior = list[tuple[int, int]](), [0, 0, 0]
    if prior:
        of_prior = [len(layout.constants), prior.log_v.address, prior.log_cohesion.address]
        layout = layout._replace(constants=np.append(layout.constants, prior.settings))
    for index, (_, key, _, owner, *_) in enumerate(hyperparameters):
        if prior and owner == PRIOR:
            places.append((index, of_prior[0] + prior.keys.index(key)))
        else:
            places += [
                (index, layout.blocks[owner, CONSTANTS] + at) for at in blocks[owner].places[key]
            ]
    whole = [hyper.law.line.link == WHOLE for hyper in hyperparameters]
    axes = np.diag(np.where(whole, 1.0, [hyper.law.line.reach for hyper in hyperparameters]))
    directions = [(axis, hyper.owner) for axis, hyper in zip(axes, hyperparameters, strict=True)]
    for (i, a), (j, b) in itertools.combinations(enumerate(hyperparameters), 2):
        scales = not (whole[i] or {"normal", "student-t"} & {a.law.name, b.law.name})
        if a.owner == b.owner and scales:
            first, second = np.eye(len(hyperparameters))[[i, j]] * min(axes[i, i], axes[j, j])
            directions += [(first + second, a.owner), (first - second, a.owner)]
    ways = [(way, owner, _PLAIN) for way, owner in directions]
    if whole[0]:
        ways[0] = (axes[0], PRIOR, _COUNTED)
    # From far out in a vague law's tail, slices of the plain line only halve the distance.
    ways += [
        (way, owner, int(way.argmax())) for way, owner in directions if way.max() > _VAGUE_REACH
    ]
    walk = Walk(
        lines=np.array([hyper.law.line for hyper in hyperparameters], float),
        owners=np.array([hyper.owner for hyper in hyperparameters], np.int64),
        partners=partner_indices(hyperparameters),
        places=np.array(places, np.int64).reshape(-1, 2),
        directions=np.array([way for way, *_ in ways]),
        ways=np.array([rest for _, *rest in ways], np.int64),
        start=np.zeros(len(hyperparameters)),
        prior=np.array(of_prior, np.int64),
        landmarks=np.empty((0, len(hyperparameters))),
        leap=0,
    )
    return walk, layout


def first_state(walk: Walk) -> Array:
    """A row of places on the lines, one for the values there, and room for leaps."""
    return np.tile(walk.start, (4 + 2 * len(walk.landmarks), 1))


def private(layout: Layout) -> Layout:
    """A copy whose hyperparameters one thread may change."""
    return layout._replace(constants=layout.constants.copy())


class Clusters(NamedTuple):
    n: int
    slots: Array
    """Those that are occupied."""
    stats: Array
    sizes: Array


CLUSTERS = types.NamedTuple((int64, _WHOLES, _ROWS, _WHOLES), Clusters)


@subroutine
def room_for(layout: Layout, n: int, k: int) -> Clusters:
    return Clusters(n, np.arange(k), np.empty((k, layout.width)), np.empty(k, np.int64))


@hot
def fill(layout: Layout, rows: Array, labels: Array, room: Clusters) -> int:
    """With the clusters of labels that count from 0 without gaps. Returns k."""
    k = 0
    for slot in room.slots:
        room.sizes[slot] = 0
        for j in range(layout.width):
            room.stats[slot, j] = 0.0
    for item, label in enumerate(labels):
        include(layout, room.stats[label], rows[item], 1.0)
        room.sizes[label], k = room.sizes[label] + 1, max(k, label + 1)
    return k


def clusters_of(layout: Layout, rows: Array, labels: Array) -> Clusters:
    room = room_for(layout, len(rows), int(labels.max()) + 1)
    _fill(layout, rows, labels.astype(np.int64), room)
    return room


@hot_kernel
def _fill(layout: Layout, rows: Array, labels: Array, room: Clusters) -> None:
    fill(layout, rows, labels, room)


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
    """Of one owner's, at a step along a direction from state[0]. state[1] gets the values."""
    owner, n, total = walk.ways[direction, 0], clusters.n, 0.0
    step, pivot = _distance(walk, state, direction, step), walk.ways[direction, 1]
    for j in range(len(walk.lines)):
        t = state[0, j] + step * walk.directions[direction, j]
        line = pointer(walk.lines, j * walk.lines.shape[1])
        other = walk.partners[j]
        near = drawn_in(t, state[0, other] + step * walk.directions[direction, other])
        state[1, j], log_density = value_and_log_density(line, t)
        if other != j:
            state[1, j] = value_and_log_density(line, near)[0]
        total += log_density if walk.owners[j] == owner else 0.0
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
def log_density_here(walk: Walk, layout: Layout, clusters: Clusters, state: Array) -> float:
    """Of them all at state[0], with every likelihood, and the prior if it is random."""
    total = 0.0
    for owner in range(PRIOR, len(layout.blocks)):
        axis = 0
        while axis < len(walk.owners) and walk.owners[axis] != owner:
            axis += 1
        if axis < len(walk.owners):  # The first directions are the axes.
            total += _log_density(walk, layout, clusters, state, axis, 0.0)
        elif owner != PRIOR:
            for slot in clusters.slots:
                total += block_marginal(layout, owner, clusters.n, clusters.stats[slot])
    return total


@hot
def _draw_count(
    walk: Walk,
    layout: Layout,
    clusters: Clusters,
    state: Array,
    temperature: float,
    rng: np.random.Generator,
) -> None:
    """A number of components, which comes first, from all its values by Gumbel's trick."""
    least = len(clusters.slots) - np.floor(state[0, 0] + 0.5)
    highest, chosen = -np.inf, least
    for spare in range(int(walk.lines[0, REACH]) + 1):
        height = _log_density(walk, layout, clusters, state, 0, least + spare)
        height -= temperature * math.log(rng.standard_exponential())
        if height > highest:
            highest, chosen = height, least + spare
    _log_density(walk, layout, clusters, state, 0, chosen)
    state[0, 0] += chosen


@hot
def slices(
    walk: Walk,
    layout: Layout,
    clusters: Clusters,
    state: Array,
    first: int,
    turns: int,
    temperature: float,
    rng: np.random.Generator,
) -> None:
    """Along the directions in turn. The last values are left in the layout as well as the state."""
    for turn in range(first, first + turns):
        direction = turn % len(walk.directions)
        if walk.ways[direction, 1] == _COUNTED:
            _draw_count(walk, layout, clusters, state, temperature, rng)
            continue
        level = _log_density(walk, layout, clusters, state, direction, 0.0)
        level -= temperature * rng.standard_exponential()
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


@kernel
def marginals_at(
    walk: Walk, layout: Layout, n: int, stats: Array, values: Array, out: Array
) -> None:
    """out[c, g] += the log marginal likelihood of the statistics stats[c] at values[g]."""
    for node in range(len(values)):
        put(walk, layout, values[node])
        for cluster in range(len(stats)):
            out[cluster, node] += log_marginal(layout, n, stats[cluster])
