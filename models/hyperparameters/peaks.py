"""Hyperparameters whose conditional has several peaks, between which slices seldom cross.

A prior and the data may conflict, and then either a location gives way or a scale grows. Landmarks
are found once for a model: points from which a climb reaches each peak. Given a partition, the
peaks above them make a proposal for Metropolis–Hastings leaps. It ignores the current values, so
the leaps keep the conditional however good or bad it is.
"""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from ...core import Array
from ...core.compilation import hot, hot_kernel, inline
from ..compiled.statistics import Layout
from .hyperparameter import PRIOR
from .walk import Clusters, Walk, clusters_of, first_state, log_density_here, private, slices

_COLD = 0.05
"""The temperature of a climb. It ends about this far under the top, for each hyperparameter."""
_FURTHEST_CORNER = 10.0
_TURNS_ON_AN_AXIS = 8
"""A slice from far down is wide, so one turn could land anywhere, and lead to another peak."""
_ROUNDS_FROM_CORNER, _ROUNDS_FROM_LANDMARK = 12, 2
_POINTS_BETWEEN, _DEEPEST_DIP = 24, 1.0
"""Two tops are one peak if the straight line between them dips less than this under the lower."""
_IRRELEVANT = 60.0
"""How far under the highest a peak may be, for one partition, and yet matter for a similar one."""
_MOST_LANDMARKS = 5
_BOUTS, _LEAPS_PER_BOUT = 3, 12
_FREEDOM, _WIDENING = 3.0, 1.3
"""The proposal is a Student's t, and wider than the peak, so that its tails are the heavier."""


def with_landmarks(walk: Walk, layout: Layout, rows: Array, partitions: Iterable[Array]) -> Walk:
    """Those that reach every peak that any of these partitions has. One peak needs none."""
    rng, layout, landmarks = np.random.default_rng(0), private(layout), list[Array]()
    for labels in partitions:
        climber = _Climber(walk, layout, clusters_of(layout, rows, labels), rng)
        known = [climber.top(landmark, 0) for landmark in landmarks]
        found = [climber.top(corner, axis) for corner, axis in _corners(walk)]
        heights = np.array([climber.height(top) for top in found])
        for index in np.argsort(-heights):
            top = found[index]
            matters = heights[index] > heights.max() - _IRRELEVANT
            if matters and not any(climber.same_peak(top, other) for other in known):
                known.append(top)
                landmarks.append(top)
    return walk._replace(landmarks=np.array(landmarks[:_MOST_LANDMARKS])) if landmarks[1:] else walk


def _corners(walk: Walk) -> Iterable[tuple[Array, int]]:
    """The middle and the ends of each likelihood hyperparameter's law, with an axis to climb first.

    A location must reach the data before a scale can grow to cover the distance.
    """
    axes = np.flatnonzero(walk.owners != PRIOR)
    reach = walk.directions.diagonal()[axes].clip(max=_FURTHEST_CORNER)
    for index, signs in enumerate(itertools.product((0, -1, 1), repeat=len(axes))):
        corner = walk.start.copy()
        corner[axes] = reach * signs
        for axis in axes if len(axes) < 3 else axes[[index % 3]]:
            yield corner, int(axis)


class _Climber:
    def __init__(self, walk: Walk, layout: Layout, clusters: Clusters, rng: np.random.Generator):
        self._given, self._state, self._rng = (walk, layout, clusters), first_state(walk), rng

    def top(self, start: Array, first_axis: int) -> Array:
        self._state[0] = start
        _climb(*self._given, self._state, first_axis, self._rng)
        return self._state[0].copy()

    def height(self, place: Array) -> float:
        self._state[0] = place
        return _height(*self._given, self._state)

    def same_peak(self, one: Array, other: Array) -> bool:
        heights = [self.height(place) for place in np.linspace(one, other, _POINTS_BETWEEN)]
        return min(heights) >= min(heights[0], heights[-1]) - _DEEPEST_DIP


@hot_kernel
def _climb(
    walk: Walk,
    layout: Layout,
    clusters: Clusters,
    state: Array,
    first_axis: int,
    rng: np.random.Generator,
) -> None:
    _ascend(walk, layout, clusters, state, first_axis, _ROUNDS_FROM_CORNER, rng)


@hot
def _ascend(
    walk: Walk,
    layout: Layout,
    clusters: Clusters,
    state: Array,
    first_axis: int,
    rounds: int,
    rng: np.random.Generator,
) -> None:
    """To the top of each axis in turn, and then in all directions."""
    for turn in range(_TURNS_ON_AN_AXIS * len(walk.lines)):
        axis = (first_axis + turn // _TURNS_ON_AN_AXIS) % len(walk.lines)
        slices(walk, layout, clusters, state, axis, 1, _COLD, rng)
    slices(walk, layout, clusters, state, 0, rounds * len(walk.ways), _COLD, rng)


@hot_kernel
def _height(walk: Walk, layout: Layout, clusters: Clusters, state: Array) -> float:
    return log_density_here(walk, layout, clusters, state)


def leap(
    walk: Walk, layout: Layout, clusters: Clusters, state: Array, rng: np.random.Generator
) -> None:
    """state[2:4] is a second state for trials, and then come the peaks' tops and widths."""
    count, trial = len(walk.landmarks), state[2:4]
    tops, widths = state[4 : 4 + count], state[4 + count :]
    for peak in range(count):
        for j in range(len(walk.lines)):
            trial[0, j] = walk.landmarks[peak, j]
        _ascend(walk, layout, clusters, trial, 0, _ROUNDS_FROM_LANDMARK, rng)
        for j in range(len(walk.lines)):
            tops[peak, j], widths[peak, j] = trial[0, j], _width(walk, layout, clusters, trial, j)
    for _ in range(_BOUTS):
        now = log_density_here(walk, layout, clusters, state)
        now -= _log_proposal(tops, widths, state[0])
        for _ in range(_LEAPS_PER_BOUT):
            peak = int(rng.random() * count)
            stretch = math.sqrt(_FREEDOM / (2 * rng.standard_gamma(_FREEDOM / 2)))
            for j in range(len(walk.lines)):
                trial[0, j] = tops[peak, j] + widths[peak, j] * stretch * rng.standard_normal()
            new = log_density_here(walk, layout, clusters, trial)
            new -= _log_proposal(tops, widths, trial[0])
            if new - now > -rng.standard_exponential():
                now = new
                for j in range(len(walk.lines)):
                    state[0, j] = trial[0, j]
        slices(walk, layout, clusters, state, 0, len(walk.ways), 1.0, rng)


@hot
def _width(walk: Walk, layout: Layout, clusters: Clusters, state: Array, axis: int) -> float:
    """The step at which the density falls by about half a unit, as a normal does at its sd."""
    centre, step = state[0, axis], 1.0
    top = log_density_here(walk, layout, clusters, state)
    for _ in range(12):
        fall = top
        for side in (-1, 1):
            state[0, axis] = centre + side * step
            fall -= log_density_here(walk, layout, clusters, state) / 2
        step *= min(max(math.sqrt(0.5 / max(fall, 1e-9)), 0.1), 3.0)
        if 0.2 < fall < 1.2:
            break
    state[0, axis] = centre
    return _WIDENING * step


@inline
def _log_proposal(tops: Array, widths: Array, place: Array) -> float:
    density = 0.0
    for peak in range(len(tops)):
        squares, volume = 0.0, 1.0
        for j in range(len(place)):
            squares += ((place[j] - tops[peak, j]) / widths[peak, j]) ** 2
            volume *= widths[peak, j]
        density += (1 + squares / _FREEDOM) ** (-(_FREEDOM + len(place)) / 2) / volume
    return math.log(density)
